"""What a subscriber can read besides the daily forecasts, and what its ACL needs for each."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic

from intgarch.forecasting.alerts import Alert
from intgarch.forecasting.live import LiveForecast
from intgarch_stream.client.positions import Message
from intgarch_stream.errors import AccessError
from intgarch_stream.message import decode_stored
from intgarch_stream.store.notices import Notice
from intgarch_stream.store.store import Store


@dataclass(frozen=True)
class Topic(Generic[Message]):
    kind: str
    """Of its keys and channels."""
    message_type: type[Message]
    noun: str
    needs: str
    """A sentence that names its ACL rules, with `{0}` for the prefix."""

    def decode(self, name: str, stored: bytes) -> Message:
        remedy = "A running service replaces it."
        return decode_stored(stored, self.message_type, f"The {self.noun} of {name}", remedy)

    @contextmanager
    def naming_acl_rules(self, store: Store) -> Iterator[None]:
        """A subscriber's ACL may be older than the topic, so a refusal says what to add."""
        try:
            yield
        except AccessError as error:
            raise AccessError(f"{error} {self.needs.format(store.keys.prefix)}") from None


_LIVE_NEEDS = "Live forecasts and alerts need &{0}:live:* %R~{0}:live:* %R~{0}:alerts"

LIVE = Topic("live", LiveForecast, "live forecast", _LIVE_NEEDS)
ALERTS = Topic("alerts", Alert, "alert", _LIVE_NEEDS)
NOTICES = Topic("notices", Notice, "notice", "Notices need %R~{0}:notices")
