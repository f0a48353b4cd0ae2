"""What a subscriber can read besides the daily forecasts, and what its ACL needs for each."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic

from intgarch.forecasting.alerts import Alert
from intgarch_stream.client.portfolios import decode_portfolio
from intgarch_stream.client.positions import Message
from intgarch_stream.errors import AccessError
from intgarch_stream.message import decode_live, decode_live_portfolio
from intgarch_stream.store.notices import Notice
from intgarch_stream.store.store import Store


@dataclass(frozen=True)
class Topic:
    kind: str
    """Of its keys and channels."""
    needs: str
    """A sentence that names its ACL rules, with `{0}` for the prefix."""

    @contextmanager
    def naming_acl_rules(self, store: Store) -> Iterator[None]:
        """A subscriber's ACL may be older than the topic, so a refusal says what to add."""
        try:
            yield
        except AccessError as error:
            raise AccessError(f"{error} {self.needs.format(store.keys.prefix)}") from None


@dataclass(frozen=True)
class Latest(Topic, Generic[Message]):
    """A key and a channel for each symbol or portfolio."""

    decode: Callable[[str, bytes], Message]
    names: str
    """The kind of the set that lists them."""


@dataclass(frozen=True)
class Stream(Topic, Generic[Message]):
    """One stream for the whole service."""

    message_type: type[Message]


_LIVE_NEEDS = "Live forecasts and alerts need &{0}:live:* %R~{0}:live:* %R~{0}:alerts"
_PORTFOLIOS_NEED = (
    "Portfolios need &{0}:portfolio:* &{0}:live-portfolio:* %R~{0}:portfolios "
    "%R~{0}:portfolio:* %R~{0}:live-portfolio:* %R~{0}:portfolio-history:* "
    "%R~{0}:portfolio-days:* +hget"
)

LIVE = Latest("live", _LIVE_NEEDS, decode_live, "symbols")
PORTFOLIOS = Latest("portfolio", _PORTFOLIOS_NEED, decode_portfolio, "portfolios")
LIVE_PORTFOLIOS = Latest("live-portfolio", _PORTFOLIOS_NEED, decode_live_portfolio, "portfolios")
ALERTS = Stream("alerts", _LIVE_NEEDS, Alert)
NOTICES = Stream("notices", "Notices need %R~{0}:notices", Notice)
