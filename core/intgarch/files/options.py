"""What a user can say about a file, where the reader would otherwise guess."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    symbol: str | None = None
    calendar: str | None = None
    guard: bool = True
