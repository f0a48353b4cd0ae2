"""Redis names. The braces keep all the keys that one script touches in one Cluster slot."""

import re
from dataclasses import dataclass
from typing import NamedTuple


class Kind(NamedTuple):
    of_symbol: bool = False
    """Its key ends in a symbol, so `remove` deletes it and `rename` moves it."""
    temporary: bool = False
    """It is soon out of date, so `backup` leaves it out and `rename` only deletes it."""
    beside: str | None = None
    """The kind whose Cluster slot it shares, by having that kind's whole key in its braces."""


KINDS = {
    "record": Kind(of_symbol=True),
    "bars": Kind(of_symbol=True),
    "forecast": Kind(of_symbol=True),
    "history": Kind(of_symbol=True),
    "undo": Kind(of_symbol=True, temporary=True),
    "live": Kind(of_symbol=True, temporary=True),
    "alerts": Kind(),
    "alerted": Kind(beside="alerts"),
    "problems": Kind(temporary=True),
    "notices": Kind(temporary=True),
    "noticed": Kind(temporary=True, beside="notices"),
    "episodes": Kind(temporary=True, beside="notices"),
    "checkpoint": Kind(),
    "events": Kind(),
    "portfolios": Kind(temporary=True),
    "portfolio": Kind(temporary=True),
    "live-portfolio": Kind(temporary=True),
    "live-writer": Kind(temporary=True),
    "breaches": Kind(temporary=True),
    "portfolio-history": Kind(),
    "portfolio-days": Kind(),
    "portfolio-outcomes": Kind(),
    "anchors": Kind(temporary=True),
    "notifier": Kind(temporary=True),
    "notified": Kind(temporary=True),
    "symbols": Kind(),
    "feeds": Kind(),
}
"""Every string, hash, set or stream that is stored, as `prefix:kind` or `prefix:kind:{name}`.

`backup`, `restore`, `remove` and `rename` work from this list, so a new kind only adds a line.
"""

_KIND_AND_NAME = re.compile(r"([\w-]+)(?::\{([^{}]+)\})?")


def symbol_kinds() -> list[str]:
    return [name for name, kind in KINDS.items() if kind.of_symbol]


@dataclass(frozen=True)
class Keys:
    prefix: str = "intgarch"

    def of(self, kind: str, name: str | None = None) -> str:
        assert kind in KINDS, f"add {kind} to KINDS"
        if beside := KINDS[kind].beside:
            name = self.of(beside)
        return f"{self.prefix}:{kind}" if name is None else f"{self.prefix}:{kind}:{{{name}}}"

    def parse(self, key: str) -> tuple[str, str | None] | None:
        """The kind and the name in a key, or `None` if the key is not one of ours."""
        match = _KIND_AND_NAME.fullmatch(key.removeprefix(f"{self.prefix}:"))
        if match is None or match[1] not in KINDS:
            return None
        return match[1], None if KINDS[match[1]].beside else match[2]

    @property
    def symbols(self) -> str:
        return self.of("symbols")

    @property
    def feeds(self) -> str:
        return self.of("feeds")

    @property
    def alerts(self) -> str:
        return self.of("alerts")

    def live(self, symbol: str) -> str:
        return self.of("live", symbol)

    def forecast(self, symbol: str) -> str:
        return self.of("forecast", symbol)

    def history(self, symbol: str) -> str:
        return self.of("history", symbol)

    def record(self, symbol: str) -> str:
        return self.of("record", symbol)

    def bars(self, symbol: str) -> str:
        return self.of("bars", symbol)

    def checkpoint(self, feed: str) -> str:
        return self.of("checkpoint", feed)
