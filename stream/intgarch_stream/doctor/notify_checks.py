"""A test message to an address under `notify`."""

import secrets
from datetime import UTC, datetime

from intgarch_stream.doctor import Finding
from intgarch_stream.notify.address import Address, NotifyError
from intgarch_stream.store.notices import Notice


async def check_address(address: Address) -> list[Finding]:
    message = "This is a test from `intgarch doctor --notify`. Nothing is wrong."
    id = f"test-{secrets.token_hex(8)}"
    try:
        await address.send([Notice(id=id, time=datetime.now(UTC), kind="test", message=message)])
    except NotifyError as error:
        return [Finding(address.name, "failed", f"{error} Check the address and its token.")]
    finally:
        await address.close()
    return [Finding(address.name, "ok", "It took a test message.")]
