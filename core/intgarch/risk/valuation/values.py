"""What each kind of position is worth, and how much money each price series moves."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

from intgarch.market.bars import Bars
from intgarch.market.positions import Kind, Lot
from intgarch.risk.valuation.holdings import Holdings
from intgarch.risk.valuation.legs import Leg, exposures_of
from intgarch.risk.valuation.listings import is_american
from intgarch.risk.valuation.quantities import Anchors, Share, last_price, share_of
from intgarch.risk.valuation.rates import Rates

ENDED_AFTER = timedelta(days=14)
"""Prices that are further behind the book's newest have ended. No holiday is as long."""

# A close this many times the file's own price, or that far below it, may be another thing's.
_OTHER_PRICE = 1.5
# These currencies' shares are quoted in hundredths, as London's are in pence.
_QUOTED_IN_CENTS = "GBP", "ZAR", "ILS"


@dataclass(frozen=True, kw_only=True)
class ValuedPosition:
    symbol: str
    kind: Kind
    currency: str | None
    """The one that it trades in."""
    value: float | None
    """In the book's currency: a future's notional, or what an option's delta stands for."""
    series: str | None = None
    """The symbol whose prices stand for it."""
    flags: tuple[str, ...] = ()
    lots: tuple[Lot, ...] = ()
    legs: tuple[Leg, ...] = ()
    """One for each lot, unless it is missing or has no value."""

    @cached_property
    def exposures(self) -> dict[str, float]:
        return exposures_of(self.legs)

    @property
    def quantity(self) -> float | None:
        known = [lot.quantity for lot in self.lots if lot.quantity is not None]
        return sum(known) if known and len(known) == len(self.lots) else None

    @property
    def is_missing(self) -> bool:
        return "missing" in self.flags


@dataclass(frozen=True)
class ValuedBook:
    currency: str | None
    positions: tuple[ValuedPosition, ...]
    anchors: Anchors
    """Keep these for the next valuation of the same positions."""

    @property
    def legs(self) -> list[Leg]:
        return [leg for each in self.positions for leg in each.legs]

    @cached_property
    def exposures(self) -> dict[str, float]:
        """Of the whole book, by price series."""
        return exposures_of(self.legs)

    @cached_property
    def gross(self) -> float:
        """Cash is no part of it, unless cash in other currencies is all the book's risk."""
        return sum(map(abs, self._included), 0.0) or sum(map(abs, self.exposures.values()), 0.0)

    @property
    def net(self) -> float:
        return sum(self._included, 0.0)

    @property
    def cash_value(self) -> float:
        return sum((each.value or 0.0 for each in self.positions if each.kind == "cash"), 0.0)

    @property
    def covered(self) -> float | None:
        missing = [each.value for each in self.positions if each.is_missing]
        if None in missing:
            return None
        left_out = sum(abs(each) for each in missing if each)
        return self.gross / (self.gross + left_out) if left_out else 1.0

    @property
    def _included(self) -> list[float]:
        return [it.value or 0.0 for it in self.positions if it.kind != "cash" and not it.is_missing]


def value_book(
    holdings: Holdings,
    prices: Mapping[str, Bars],
    anchors: Anchors | None = None,
    *,
    ended_after: timedelta = ENDED_AFTER,
) -> ValuedBook:
    """Value the holdings at the last closes of `prices`, none of which may be empty."""
    valuer = _Valuer(holdings, prices, anchors or {}, ended_after)
    groups: dict[tuple[object, ...], list[ValuedPosition]] = {}
    for each in map(valuer.value, holdings.positions.lots):
        key = each.symbol, each.kind, each.currency if each.kind == "cash" else each.series
        groups.setdefault(key, []).append(each)
    positions = tuple(map(_joined, groups.values()))
    kept = {symbol: it.anchor for symbol, it in valuer.shares.items() if it.anchor}
    return ValuedBook(holdings.currency, positions, {**(anchors or {}), **kept})


class _Valuer:
    def __init__(
        self,
        holdings: Holdings,
        prices: Mapping[str, Bars],
        anchors: Anchors,
        ended_after: timedelta,
    ) -> None:
        self._holdings, self._prices, self._anchors = holdings, prices, anchors
        self._series, pairs = holdings.match(prices)
        held = {self._series.get(lot.symbol) for lot in holdings.positions.lots if _is_held(lot)}
        self._ended = _ended(prices, held, ended_after)
        current = {pair: [s for s in some if s not in self._ended] for pair, some in pairs.items()}
        quotes = {pair: (it[0], last_price(prices[it[0]])) for pair, it in current.items() if it}
        self._rates = Rates(holdings.currency, holdings.positions, quotes)
        self.shares: dict[str, Share] = {}

    def value(self, lot: Lot) -> ValuedPosition:
        series, stated = self._series_of(lot), self._stated_value(lot)
        is_other = series is not None and self._is_listed_elsewhere(lot, series)
        if series and is_other and not _may_be_priced_by(lot, last_price(self._prices[series])):
            series = None
        value, flags = stated, list[str]()
        if lot.kind == "option" or (lot.value is None and lot.kind != "cash"):
            value, flags = self._by_quantity(lot, series)
        if not _is_held(lot):
            value = stated = 0.0
        rate, has_ended = self._rates.of(lot.currency), series in self._ended
        if value is None and rate is None:
            flags.append("no_rate")
        if is_other:
            flags.append("other_listing")

        legs: tuple[Leg, ...] = ()
        if lot.kind != "cash" and (series is None or value is None or has_ended):
            flags = ["missing", *(["ended"] if has_ended else flags)]
            value = stated if stated is not None or lot.kind == "option" else value
        elif value is not None:
            # A future is not paid for, and an option only by its premium.
            paid = {"future": 0.0, "option": stated or 0.0}.get(lot.kind, value)
            converted_by = rate.series if rate else ()
            legs = (Leg(series, value, paid, converted_by, lot.quantity is not None),)
            if value and not converted_by and self._rates.is_foreign(lot.currency):
                flags.append("no_currency_risk")
            if self._holdings.positions.doubts:
                flags.append("file_in_doubt")

        keeps_its_name = lot.kind == "option" or lot.symbol in self._holdings.aliased
        return ValuedPosition(
            symbol=lot.symbol if keeps_its_name else series or lot.symbol,
            kind=lot.kind,
            currency=self._currency_of(lot),
            value=value,
            series=series,
            flags=tuple(flags),
            lots=(lot,),
            legs=legs,
        )

    def _series_of(self, lot: Lot) -> str | None:
        """A bond may bear its issuer's ticker and a future that of a stock, but not its price."""
        series = None if lot.kind == "cash" else self._series.get(lot.symbol)
        in_doubt = lot.kind in ("bond", "future") and lot.symbol not in self._holdings.aliased
        if series and in_doubt and _is_far(last_price(self._prices[series]), lot.price):
            return None
        return series

    def _is_listed_elsewhere(self, lot: Lot, series: str) -> bool:
        """Whether the holding is foreign and its prices are American. An alias settles it."""
        is_foreign = lot.is_abroad or lot.currency not in (None, "USD")
        if lot.kind != "security" or not is_foreign or lot.symbol in self._holdings.aliased:
            return False
        return is_american(series, self._prices[series])

    def _currency_of(self, lot: Lot) -> str | None:
        return lot.currency or self._holdings.positions.currency or self._holdings.currency

    def _stated_value(self, lot: Lot) -> float | None:
        """By the file's own value, or else its own price."""
        if lot.value is not None and not lot.is_local:
            return _times(lot.value, self._rates.of_account_money(lot.currency))
        local = _times(lot.units, lot.price) if lot.value is None else lot.value
        return self._converted(local, lot)

    def _by_quantity(self, lot: Lot, series: str | None) -> tuple[float | None, list[str]]:
        if series is None or lot.units is None:
            return None, []
        if series not in self.shares:
            anchor = self._anchors.get(series)
            self.shares[series] = share_of(self._prices[series], self._holdings, anchor)
        price, flags, _ = self.shares[series]
        if lot.kind == "option":
            value = self._converted(_times(lot.units, lot.delta, price), lot)
            return value, [*flags, "delta_only"]
        if self._currency_of(lot) in _QUOTED_IN_CENTS and 50 < price / (lot.price or price) < 200:
            price /= 100
        if _is_far(price, lot.price):
            # A fund that stands for a future moves as it does, but has a price of its own.
            if lot.kind == "future":
                return self._stated_value(lot), []
            flags = (*flags, "other_price")
        return self._converted(lot.units * price, lot), list(flags)

    def _converted(self, amount: float | None, lot: Lot) -> float | None:
        rate = self._rates.of(lot.currency)
        return _times(amount, rate.price if rate else None)


def _is_far(close: float, stated: float | None) -> bool:
    return not 1 / _OTHER_PRICE < close / (stated or close) < _OTHER_PRICE


def _may_be_priced_by(lot: Lot, close: float) -> bool:
    """A currency alone proves little, since an account may state every value in its own."""
    if not lot.price:
        return not lot.is_abroad
    is_in_cents = lot.currency in _QUOTED_IN_CENTS and not _is_far(close / 100, lot.price)
    return is_in_cents or not _is_far(close, lot.price)


def _is_held(lot: Lot) -> bool:
    """An option may be worth nothing and still have a delta."""
    if lot.value is None or (lot.kind == "option" and lot.delta):
        return lot.quantity != 0
    return lot.value != 0


def _ended(prices: Mapping[str, Bars], held: Collection[str | None], after: timedelta) -> set[str]:
    lasts = {symbol: bars.bar(-1).day for symbol, bars in prices.items()}
    newest = max((day for symbol, day in lasts.items() if symbol in held), default=date.min)
    return {symbol for symbol, day in lasts.items() if newest - day > after}


def _joined(parts: Sequence[ValuedPosition]) -> ValuedPosition:
    """One holding's lots. If any of them is missing, so is the whole."""
    first, *others = parts
    if not others:
        return first
    values = [each.value for each in parts if each.value is not None]
    is_missing = any(each.is_missing for each in parts)
    return replace(
        first,
        currency=first.currency if all(it.currency == first.currency for it in others) else None,
        value=sum(values) if len(values) == len(parts) else None,
        flags=tuple(dict.fromkeys(flag for each in parts for flag in each.flags)),
        lots=tuple(lot for each in parts for lot in each.lots),
        legs=() if is_missing else tuple(leg for each in parts for leg in each.legs),
    )


def _times(*factors: float | None) -> float | None:
    known = [each for each in factors if each is not None]
    return math.prod(known) if len(known) == len(factors) else None
