"""Which symbols a partition's engine may take on. The limit counts all of an instance's engines."""

import logging
import zlib
from collections.abc import Callable, Collection, Iterable

from intgarch.errors import InputError
from intgarch.market.symbols import check_symbol
from intgarch_stream.engine import Engine
from intgarch_stream.skips import Reason

log = logging.getLogger(__name__)


class Admission:
    def __init__(
        self,
        feed: str,
        listed: Collection[str],
        limit: int,
        engines: Callable[[], Iterable[Engine]],
    ) -> None:
        self.checksum = zlib.crc32("\n".join(sorted(listed)).encode())
        self._feed, self._listed = feed, frozenset(listed)
        self._limit, self._engines = limit, engines
        self._warned = False

    def wants(self, symbol: str) -> bool:
        if self._listed:
            return symbol in self._listed
        try:
            return check_symbol(symbol) == symbol
        except InputError:
            return False

    def refusal(self, symbol: str) -> Reason | None:
        if not self.wants(symbol):
            return "unknown_symbol"
        if not self._listed and sum(len(each.symbols) for each in self._engines()) >= self._limit:
            return "too_many_symbols"
        if not self._warned and any(symbol in each.symbols for each in self._engines()):
            self._warned = True
            log.warning(
                "%s: %s comes on more than one partition, so its days will be published in parts "
                "and then corrected. Key the topic's messages by symbol.",
                self._feed,
                symbol,
            )
        return None
