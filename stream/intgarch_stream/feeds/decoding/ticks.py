"""Generic ticks: JSON frames whose layout is given by the config, from a socket or from Kafka."""

import math
from collections.abc import Callable, Container
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from intgarch.errors import InputError, error_prefix
from intgarch.market.calendars.parsing import parse_zone
from intgarch.market.ticks import is_sound_quote
from intgarch.units import MILLISECOND
from intgarch_stream.config.schema import FeedConfig, FieldPaths
from intgarch_stream.engine import Engine
from intgarch_stream.feeds.decoding.messages import (
    UNREADABLE,
    TradeId,
    parse_json,
    to_number,
    to_text,
)
from intgarch_stream.feeds.decoding.stamps import (
    FIRST_MICROSECONDS,
    FIRST_MILLISECONDS,
    parse_local_time,
    parse_time,
)
from intgarch_stream.skips import Skips

TICK_KEYS = frozenset({"fields", "skip_conditions", "timezone"})
"""The config keys that say how ticks are read."""
_FROM_FRAME = "$."

Finder = Callable[[Any, Any], Any]
"""Takes a frame and one of its ticks, and gives the value at a path or `None`."""


def check_fields(config: FeedConfig) -> None:
    for name, path in msgspec.structs.asdict(config.fields).items():
        if path is not None and not all(path.partition("=")[0].split(".")):
            raise InputError(f"fields.{name}: {path!r} is not a path. Write it as data.price.")
    if config.skip_conditions and config.fields.conditions is None:
        raise InputError("skip_conditions: say where a tick has its codes, in fields.conditions.")
    if (config.fields.bid is None) != (config.fields.ask is None):
        raise InputError("fields: a midpoint needs both bid and ask. Give the other.")
    with error_prefix("timezone: "):
        parse_zone(config.timezone or "UTC")


class TickDecoder:
    """Gives the engine every tick of each frame passed to `receive`, and counts what it skips."""

    def __init__(self, config: FeedConfig, engine: Engine) -> None:
        self.heard = False
        """Every tick that can be read sets this, so a change of layout counts as silence."""
        self._tick = engine.tick
        self._skips = engine.skips
        self._skip_conditions = frozenset(config.skip_conditions)
        paths = config.fields
        self._decode = _typed_decoder(paths)
        self._ticks = _finder(paths.ticks) if paths.ticks else lambda frame, tick: frame
        self._symbol, self._price = _finder(paths.symbol), _finder(paths.bid or paths.price)
        self._ask = _finder(paths.ask)
        self._midpoints = Midpoints(engine.symbols, engine.skips) if paths.bid else None
        self._zone = ZoneInfo(config.timezone) if config.timezone else None
        self._clock = engine.clock if engine.on_wall_clock else None
        self._latest_time = engine.now() or engine.clock()
        self._time, self._sequence = _finder(paths.time), _finder(paths.sequence)
        self._size, self._conditions = _finder(paths.size), _finder(paths.conditions)
        error_path, _, self._error_value = (paths.error or "").partition("=")
        self._error = _finder(error_path)

    def receive(self, frame: bytes) -> None:
        try:
            tick = self._decode(frame)
        except UNREADABLE:
            tick = None
        if tick is None:
            self._receive_untyped(frame)
        elif type(tick) is list:
            for each in tick:
                self._take(each.symbol, each.price, each.time, each.sequence)
        elif type(time := tick.time) is int and FIRST_MILLISECONDS <= time < FIRST_MICROSECONDS:
            # This is the commonest frame, and calling `_take` would slow it by a quarter.
            self.heard = True
            self._tick(tick.symbol, tick.price, time * MILLISECOND, tick.sequence)
        else:
            self._take(tick.symbol, tick.price, time, tick.sequence)

    def on_error(self, frame: bytes) -> None:
        """The frame matches `fields.error`."""
        self._skips.add("malformed", frame)

    def on_not_json(self, frame: bytes) -> None:
        self._skips.add("malformed", frame)

    def on_other(self, frame: bytes, document: Any) -> None:
        """The frame is JSON, but holds nothing like a tick."""
        self._skips.add("malformed", frame)

    def _receive_untyped(self, frame: bytes) -> None:
        try:
            document = parse_json(frame)
        except UNREADABLE:
            self.on_not_json(frame)
            return
        error, ticks = self._error(document, document), self._ticks(document, document)
        if error is not None and (
            to_text(error) == self._error_value if self._error_value else error
        ):
            self.on_error(frame)
        elif type(ticks) is list and ticks and type(ticks[0]) is not list and self._is_row(ticks):
            self._take_untyped(document, ticks)
        elif type(ticks) is list:
            for tick in ticks:
                self._take_untyped(document, tick)
        elif self._price(document, ticks) is None and self._time(document, ticks) is None:
            self.on_other(frame, document)
        else:
            self._take_untyped(document, ticks)

    def _is_row(self, values: list[Any]) -> bool:
        """Whether a list is one tick, whose parts are found by position."""
        return self._price(None, values) is not None

    def _take_untyped(self, document: Any, tick: Any) -> None:
        symbol, price = self._symbol(document, tick), self._price(document, tick)
        time, ask = self._time(document, tick), self._ask(document, tick)
        if type(symbol) not in (str, int) or (price is None and ask is None) or time is None:
            self._skips.add("malformed", tick)
        elif self._is_excluded(self._size(document, tick), self._conditions(document, tick)):
            self.heard = True
            self._skips.add("condition")
        else:
            symbol, sequence = str(symbol), _to_sequence(self._sequence(document, tick))
            if self._midpoints is None:
                self._take(symbol, to_number(price), time, sequence)
            elif (midpoint := self._midpoints.of(symbol, price, ask)) is not None:
                self._take(symbol, midpoint, time, sequence)

    def _is_excluded(self, size: Any, conditions: Any) -> bool:
        if size is not None and to_number(size) == 0:
            return True
        if conditions is None:
            return False
        codes = conditions if type(conditions) is list else [conditions]
        return not self._skip_conditions.isdisjoint(map(to_text, codes))

    def _take(self, symbol: str, price: float, stamp: object, sequence: int) -> None:
        try:
            if self._zone is None:
                time = parse_time(stamp)
            else:
                near = self._clock() if self._clock else self._latest_time
                time = self._latest_time = parse_local_time(stamp, self._zone, near)
        except ValueError:
            self._skips.add("bad_time", (symbol, stamp))
        else:
            self.heard |= not math.isnan(price)
            self._tick(symbol, price, time, sequence)


class Midpoints:
    """A quote may give only the side that changed, so the last of each symbol is kept."""

    def __init__(self, symbols: Container[str], skips: Skips) -> None:
        self._symbols = symbols
        self._skips = skips
        self._standing: dict[str, tuple[float | None, float | None]] = {}

    def of(self, symbol: str, new_bid: object, new_ask: object) -> float | None:
        """The midpoint, or `None` for a quote that is one-sided so far, crossed or absurd."""
        bid, ask = self._standing.get(symbol, (None, None))
        bid = bid if new_bid in (None, "") else to_number(new_bid)
        ask = ask if new_ask in (None, "") else to_number(new_ask)
        if symbol in self._symbols:
            self._standing[symbol] = bid, ask
        if bid is None or ask is None:
            return None
        if is_sound_quote(bid, ask):
            return (bid + ask) / 2
        self._skips.add("bad_quote", (symbol, bid, ask))
        return None


@lru_cache
def _typed_decoder(paths: FieldPaths) -> Callable[[bytes], Any]:
    """Decodes flat ticks in one call. For any other layout it gives `None`."""
    names = {"symbol": paths.symbol, "price": paths.price, "time": paths.time}
    fields: list[Any] = [("symbol", str), ("price", float), ("time", int | float | str)]
    if paths.sequence:
        names["sequence"] = paths.sequence
        fields.append(("sequence", TradeId, 0))
    flat = len({name for name in names.values() if name.isidentifier()}) == len(names)
    if not flat or paths.ticks or paths.size or paths.conditions or paths.bid:
        return lambda frame: None
    constants = {} if paths.sequence else {"sequence": 0}
    tick: Any = msgspec.defstruct("Tick", fields, rename=names, namespace=constants, gc=False)
    return msgspec.json.Decoder(tick | list[tick], strict=False).decode


def _finder(path: str | None) -> Finder:
    if not path:
        return lambda frame, tick: None
    from_frame = path.startswith(_FROM_FRAME)
    steps = path.removeprefix(_FROM_FRAME).split(".")

    def find(frame: Any, tick: Any) -> Any:
        value = frame if from_frame else tick
        for step in steps:
            if type(value) is dict:
                value = value.get(step)
            elif type(value) is list and step.isdecimal() and int(step) < len(value):
                value = value[int(step)]
            else:
                return None
        return value

    return find


def _to_sequence(value: Any) -> int:
    """An id that is not a whole number cannot order trades, but the trade is still good."""
    if value is None:
        return 0
    try:
        sequence: int = msgspec.convert(value, TradeId, strict=False)
    except UNREADABLE:
        return 0
    return sequence
