"""From symbols and positions to the answers."""

from collections.abc import Mapping
from datetime import date
from functools import cached_property
from itertools import compress

import numpy as np

from intgarch.errors import InputError
from intgarch.market.bars import Floats
from intgarch.market.positions import Positions, check_amount
from intgarch.risk.assets import Asset
from intgarch.risk.book import Book, Losses, as_share
from intgarch.risk.question import Question
from intgarch.risk.replay import Record, recent_record
from intgarch.risk.results import PortfolioRisk, PositionRisk, Risk, Side

# A history with fewer known returns than this is flagged.
_SHORT_HISTORY = 200


def symbol_risk(
    asset: Asset, question: Question, side: Side | None = None, value: float | None = None
) -> Risk:
    """With no `side`, a negative `value` is a short."""
    if side not in (None, "long", "short"):
        raise InputError(f"The side is 'long' or 'short', and not {side!r}.")
    value = None if value is None else check_amount(asset.symbol, value)
    negative = value is not None and value < 0
    if side == "long" and negative:
        raise InputError(f"A value of {value:,} is a short, but the side is 'long'. Change one.")
    short, book = side == "short" or negative, Book([asset], question.days)
    if question.days == 1:
        volatility = float(np.sqrt(book.outlooks[0].variance[0]))
        var, es = (each * volatility for each in asset.tails(short=short).at(question.level))
    else:
        losses = book.losses(np.array([-1.0 if short else 1.0]))
        volatility, (var, es) = losses.volatility, losses.log_returns(question.level)
    var_value, es_value = (
        None if value is None else abs(value) * as_share(each, 1 if short else -1)
        for each in (var, es)
    )
    return Risk(
        symbol=asset.symbol,
        day=book.coming[0],
        as_of=asset.as_of,
        level=question.level,
        days=question.days,
        side="short" if short else "long",
        flags=_flags(book, 0, None),
        return_volatility=volatility,
        var=var,
        es=es,
        var_value=var_value,
        es_value=es_value,
    )


class Portfolio:
    """Positions, matched with what is known of their symbols."""

    def __init__(self, positions: Positions, assets: Mapping[str, Asset], days: int) -> None:
        self._positions = positions
        known = [assets[symbol] for symbol in positions.symbols if symbol in assets]
        if not known:
            first, *others = positions.symbols
            more = f" or for the {len(others):,} other symbols" if others else ""
            raise InputError(
                f"There is no forecast for {first}{more}. Check the spelling, and that there are "
                "prices for two days or more."
            )
        self._values = np.array([positions.value_of(each.symbol, each.price) for each in known])
        self.book = Book(known, days, held=list(compress(known, self._values)))
        self.gross = float(np.abs(self._values).sum())
        self.weights: Floats = self._values / (self.gross or 1.0)

    def risk(self, level: float, now: int | None = None) -> PortfolioRisk:
        """With the time, a symbol whose market is still open is not taken for stale."""
        book, volatility, var, es = self.book, 0.0, 0.0, 0.0
        if self.gross:
            volatility, (var, es) = self._losses.volatility, self._losses.shares(level)
        parts = self.weights * self._losses.covariance.times(self.weights)
        contributions = es * self.gross * parts / parts.sum() if es and parts.sum() else np.zeros(len(parts))
        volatilities = np.sqrt(book.shared + book.own).tolist()
        measured = {
            asset.symbol: PositionRisk(
                symbol=asset.symbol,
                value=float(self._values[row]),
                contribution=float(contributions[row]),
                return_volatility=volatilities[row],
                as_of=asset.as_of,
                flags=_flags(book, row, now),
            )
            for row, asset in enumerate(book.assets)
        }
        positions = tuple(
            measured.get(symbol) or self._missing(symbol) for symbol in self._positions.symbols
        )
        return PortfolioRisk(
            day=book.coming[0],
            as_of=book.as_of,
            level=level,
            days=book.days,
            gross=self.gross,
            return_volatility=volatility,
            var=var,
            es=es,
            var_value=var * self.gross,
            es_value=es * self.gross,
            flags=tuple(sorted({flag for each in positions for flag in each.flags})),
            positions=positions,
            _covariance=self._losses.covariance,
        )

    def record(self, level: float) -> Record:
        """How the positions would have done against their VaR. It needs a horizon of one day."""
        if not self.gross:
            return Record([], [], [])
        return recent_record(self.book, self.weights, self._losses, level)

    @cached_property
    def _losses(self) -> Losses:
        return self.book.losses(self.weights)

    def _missing(self, symbol: str) -> PositionRisk:
        positions = self._positions
        return PositionRisk(
            symbol=symbol,
            value=None if symbol in positions.quantities else positions.values[symbol],
            contribution=0.0,
            return_volatility=None,
            as_of=None,
            flags=("missing",),
        )


def _flags(book: Book, row: int, now: int | None) -> tuple[str, ...]:
    asset = book.assets[row]
    flags = list(asset.flags)
    if _is_behind(asset, book.as_of, now):
        flags.append("stale")
    if np.count_nonzero(~np.isnan(asset.past.change)) < _SHORT_HISTORY:
        flags.append("short_history")
    if book.outlooks[row].has_event:
        flags.append("event")
    return tuple(dict.fromkeys(flags))


def _is_behind(asset: Asset, as_of: date, now: int | None) -> bool:
    following = asset.calendar.day_after(asset.as_of)
    return following.day <= as_of and (now is None or following.end <= now)
