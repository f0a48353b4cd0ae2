"""Chats, mail and the rest, through Apprise. A person reads these, so they get digests."""

import asyncio
import logging
from collections.abc import Sequence

from intgarch.errors import InputError, install_hint
from intgarch_stream.config.schema import NotifyConfig
from intgarch_stream.notify.address import TIMEOUT_SECONDS, Address, Notification, NotifyError
from intgarch_stream.notify.digest import digest

_LONGEST_BODY = 3000


class Chat(Address):
    takes_digests = True

    def __init__(self, key: str, config: NotifyConfig) -> None:
        try:
            import apprise
        except ImportError:
            hint = install_hint("notify")
            raise InputError(f"url: any address but a webhook needs Apprise. {hint}") from None
        for name in "apprise", "urllib3":  # Their log lines may quote a token.
            logging.getLogger(name).propagate = False
            logging.getLogger(name).addHandler(logging.NullHandler())
        if config.secret:
            raise InputError("secret: only a webhook is signed. Leave it out.")
        if (service := apprise.Apprise.instantiate(config.url)) is None:
            raise InputError(
                "url: Apprise cannot use it. Write it as Apprise's manual shows for your service, "
                "as in slack://…, tgram://… or mailtos://…, or give an https:// webhook."
            )
        super().__init__(f"{key} ({service.service_name})", config)
        self._apprise = apprise.Apprise(service)
        # Escaping makes the text longer.
        self._room = min(_LONGEST_BODY, service.body_maxlen * 3 // 4)

    async def send(self, notifications: Sequence[Notification]) -> None:
        await asyncio.to_thread(self._send, notifications)

    def _send(self, notifications: Sequence[Notification]) -> None:
        title, body, mood = digest(notifications, self._room)
        # Told that the body is text, Apprise escapes it for a service of Markdown or HTML.
        with self._apprise.notify(
            body, title, mood, body_format="text", timeout=TIMEOUT_SECONDS
        ) as result:
            if not result:
                causes = [each.message for each in result.logs()] or ["Apprise gave no reason"]
                raise NotifyError(f"{self._masked(causes[0])[:300].rstrip('.')}.")
