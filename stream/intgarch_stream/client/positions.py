"""Positions in a history stream, and telling from them whether anything was missed. No I/O."""

import logging
import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Generic, NamedTuple, TypeVar

import msgspec

from intgarch.errors import InputError, IntGarchError
from intgarch.market.symbols import check_symbol
from intgarch_stream.message import Forecast, stream_id

log = logging.getLogger(__name__)

START, END = "0-0", "99991231"
"""Before and after every id that a forecast can have."""

Message = TypeVar("Message")
Entry = tuple[bytes, dict[bytes, bytes]]

_ID = re.compile(r"[0-9]{1,8}-[0-9]{1,18}")
_decode = msgspec.json.Decoder(Forecast).decode


class MissedError(IntGarchError):
    """Redis no longer has forecasts that a follower was owed. Iterating again goes on past them."""

    def __init__(self, symbol: str, after: str, before: str) -> None:
        super().__init__(symbol, after, before)
        self.symbol, self.after, self.before = symbol, after, before

    def __str__(self) -> str:
        since = "" if self.after == START else f" after {self.after} and"
        return (
            f"Any forecasts of {self.symbol}{since} before {self.before} were missed: its history "
            "has been trimmed, or Redis has lost data."
        )


class Step(NamedTuple, Generic[Message]):
    """What a follower meets next, and its position afterwards. A corrupt entry is `None`."""

    symbol: str
    position: str
    found: Message | MissedError | None


def checked_position(position: Mapping[str, str]) -> dict[str, str]:
    if not isinstance(position, Mapping) or not all(
        isinstance(symbol, str) and isinstance(at, str) and _ID.fullmatch(at)
        for symbol, at in position.items()
    ):
        raise InputError(
            'A position maps symbols to history ids, as in {"BTC-USD": "20260311-0"}. '
            "Pass what a follower's `position` gave."
        )
    return {check_symbol(symbol): at for symbol, at in position.items()}


def steps_after(
    symbol: str, position: str, entries: Sequence[Entry], trimmed: bool
) -> list[Step[Forecast]]:
    """Turn entries into steps. If the first is the one at `position`, none has been lost.

    No entry has the id `START`, so from there `trimmed` says whether any were dropped.
    """
    steps: list[Step[Forecast]] = []
    unbroken = position == START and not trimmed
    for raw_id, fields in entries:
        at = raw_id.decode()
        if at != position:
            forecast = _forecast(symbol, at, fields)
            # After a rewind, a day's first message goes on from the revision that was withdrawn.
            is_first = b"withdrawn" in fields
            if not (is_first and unbroken) and _missed_any(position, at, forecast, unbroken):
                steps.append(Step(symbol, position, MissedError(symbol, position, at)))
            steps.append(Step(symbol, at, forecast))
        position, unbroken = at, True
    return steps


def withdraws(fields: dict[bytes, bytes], at: str) -> bool:
    """Whether an entry says that a command has deleted the message with the id `at`."""
    try:
        withdrawn = msgspec.json.decode(fields.get(b"withdrawn", b"{}"), type=dict[date, int])
    except (msgspec.DecodeError, UnicodeError):
        return False
    revision = int(at.partition("-")[2])
    return any(
        stream_id(day, revision) == at for day, last in withdrawn.items() if revision <= last
    )


def _forecast(symbol: str, at: str, fields: dict[bytes, bytes]) -> Forecast | None:
    try:
        forecast = _decode(fields.get(b"json", b""))
        if (forecast.symbol, stream_id(forecast.day, forecast.revision)) == (symbol, at):
            return forecast
        fault = "it is another symbol's or day's"
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        fault = str(error)
    log.error("Entry %s in the history of %s is corrupt (%.200s), and skipped.", at, symbol, fault)
    return None


def _missed_any(position: str, at: str, forecast: Forecast | None, unbroken: bool) -> bool:
    if position == START or forecast is None:
        return not unbroken
    if forecast.revision:
        return position != stream_id(forecast.day, forecast.revision - 1)
    last_day, closed_day = _day(position), _day(stream_id(forecast.as_of, 0))
    if unbroken:
        # A failover can drop entries from the middle. A day that closed had a forecast of its own.
        return forecast.reason == "close" and "gap" not in forecast.flags and closed_day > last_day
    if closed_day != last_day:
        return True
    log.warning(
        "Redis no longer has the history of %s before %s. No day was missed, but a revision "
        "after %s would have been.",
        forecast.symbol,
        at,
        position,
    )
    return False


def _day(at: str) -> int:
    return int(at.partition("-")[0])
