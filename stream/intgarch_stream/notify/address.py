"""What every address has, whatever it speaks."""

import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar, TypeVar
from urllib.parse import quote, unquote

from intgarch.errors import IntGarchError
from intgarch.forecasting.alerts import Alert
from intgarch_stream.config.schema import NotifyConfig
from intgarch_stream.pacing import slices
from intgarch_stream.redaction import keep_secret, redact
from intgarch_stream.store.notices import Notice

T = TypeVar("T")
Notification = Notice | Alert

TIMEOUT_SECONDS = 10


class NotifyError(IntGarchError):
    """An address did not take a notification, and may have asked for a pause of `seconds`."""

    def __init__(self, text: str, seconds: float = 0) -> None:
        super().__init__(text)
        self.seconds = seconds


class RejectedError(NotifyError):
    """The address works, but will not have this notification."""


class Address(ABC):
    takes_digests: ClassVar[bool]
    """Whether all that is waiting goes in one message, rather than one message each."""

    def __init__(self, name: str, config: NotifyConfig) -> None:
        self.name = name
        """What people are told, since any part of a URL may be its token."""
        self.key = hashlib.sha256(ascii(config.url).encode()).hexdigest()[:16]
        """Its name in Redis, which is the same in every instance and after any reordering."""
        self.kinds = {*config.kinds, *["resolved"] * ("problem" in config.kinds)}
        self._url = config.url
        keep_secret(config.url)

    def batches(self, waiting: Sequence[T]) -> Iterator[Sequence[T]]:
        """What goes into each call of `send`."""
        return slices(waiting, max(1, len(waiting) if self.takes_digests else 1))

    @abstractmethod
    async def send(self, notifications: Sequence[Notification]) -> None:
        """Return once the address has taken them, or raise `NotifyError`."""

    async def close(self) -> None:  # noqa: B027
        """Let go of any connection."""

    def _masked(self, cause: str) -> str:
        """A library's words may quote any part of the URL."""
        parts = re.split(r"[/:@?&=,;#]", self._url.partition("://")[2])
        spellings = {each for part in parts for each in (part, unquote(part), quote(part))}
        return redact(cause, spellings)


def id_of(notification: Notification) -> str:
    """The same on every try, from every instance. A symbol has each kind of alert once a day."""
    if isinstance(notification, Notice):
        return notification.id
    what = f"{notification.kind} {notification.day} {notification.symbol}"
    return f"alert-{hashlib.sha256(what.encode()).hexdigest()[:24]}"
