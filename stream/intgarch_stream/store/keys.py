"""Redis names. The braces keep all the keys that one script touches in one Cluster slot."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Keys:
    prefix: str = "intgarch"

    @property
    def symbols(self) -> str:
        return f"{self.prefix}:symbols"

    def forecast(self, symbol: str) -> str:
        return f"{self.prefix}:forecast:{{{symbol}}}"

    def history(self, symbol: str) -> str:
        return f"{self.prefix}:history:{{{symbol}}}"

    def record(self, symbol: str) -> str:
        return f"{self.prefix}:record:{{{symbol}}}"

    def bars(self, symbol: str) -> str:
        return f"{self.prefix}:bars:{{{symbol}}}"

    def checkpoint(self, feed: str) -> str:
        return f"{self.prefix}:checkpoint:{{{feed}}}"
