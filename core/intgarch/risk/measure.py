"""From symbols and positions to the answers."""

import time
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from intgarch.errors import InputError
from intgarch.market.bars import Bars, Floats
from intgarch.market.positions import check_amount
from intgarch.risk.assets import Asset
from intgarch.risk.book import Book, Losses, as_share
from intgarch.risk.correlation import Covariance
from intgarch.risk.question import Question
from intgarch.risk.results import PortfolioRisk, PositionRisk, Risk, Side, warnings_about
from intgarch.risk.valuation import ValuedBook, ValuedPosition
from intgarch.units import SECOND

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
    """A valued book, with what is known of the price series that move it."""

    def __init__(
        self,
        valued: ValuedBook,
        assets: Mapping[str, Asset],
        days: int,
        prices: Mapping[str, Bars] | None = None,
    ) -> None:
        """`assets` may have series that the book does not hold. Only a stress needs `prices`."""
        self.valued, self.known, self.prices, self._days = valued, assets, prices or {}, days
        missing = [each.symbol for each in valued.positions if each.is_missing]
        if missing and all(it.is_missing or it.kind == "cash" for it in valued.positions):
            more = f" or for the {len(missing) - 1:,} other symbols" if missing[1:] else ""
            remedy = why_missing(valued.positions) or (
                "Check the spelling, and that there are prices for two days or more. If the "
                "prices have other names, give --aliases."
            )
            raise InputError(f"There is no forecast for {missing[0]}{more}. {remedy}")
        self.assets = [assets[symbol] for symbol in valued.exposures]
        exposures = np.array(list(valued.exposures.values()))
        self._size = float(np.abs(exposures).sum())
        self._weights: Floats = exposures / (self._size or 1.0)

    @cached_property
    def book(self) -> Book:
        return self._book_of(self.assets)

    def risk(self, level: float, now: int | None = None) -> PortfolioRisk:
        """With the time, a symbol whose market is still open is not taken for stale."""
        valued, volatility, var, es = self.valued, 0.0, 0.0, 0.0
        if self._size:
            shares = self.losses.volatility, *self.losses.shares(level)
            volatility, var, es = (each * (self._size / valued.gross) for each in shares)
        if self.assets:
            day, as_of, covariance = self.book.coming[0], self.book.as_of, self.losses.covariance
            series = self._series(es * valued.gross, now)
        else:  # Cash alone has no bars to date it.
            day = as_of = datetime.fromtimestamp((now or time.time_ns()) / SECOND, UTC).date()
            covariance, series = Covariance(np.zeros((0, 0)), np.zeros(0), np.zeros(0)), {}
        positions = tuple(_position_risk(each, series) for each in valued.positions)
        return PortfolioRisk(
            day=day,
            as_of=as_of,
            level=level,
            days=self._days,
            gross=valued.gross,
            return_volatility=volatility,
            var=var,
            es=es,
            var_value=var * valued.gross,
            es_value=es * valued.gross,
            flags=tuple(sorted({flag for each in positions for flag in each.flags})),
            positions=positions,
            currency=valued.currency,
            net=valued.net,
            cash_value=valued.cash_value,
            covered=valued.covered,
            _covariance=covariance,
            _series=tuple(series),
        )

    @cached_property
    def losses(self) -> Losses:
        return self.book.losses(self._weights)

    def covariance_with(self, symbols: Sequence[str]) -> tuple[list[str], Covariance]:
        """The book's series followed by any of these that it lacks, and their covariance."""
        series = list(dict.fromkeys([*self.valued.exposures, *symbols]))
        if len(series) == len(self.assets):
            return series, self.losses.covariance
        weights = np.append(self._weights, np.zeros(len(series) - len(self.assets)))
        return series, self._book_of([self.known[it] for it in series]).losses(weights).covariance

    def es_per_unit(self, es_value: float) -> dict[str, float]:
        """Each series takes a part of the ES in proportion to its part of the variance."""
        slopes = self.losses.covariance.times(self._weights) if self.assets else self._weights
        total = float(self._weights @ slopes) * self._size
        slopes = slopes * (es_value / total if total else 0.0)
        return dict(zip(self.valued.exposures, slopes.tolist(), strict=True))

    def _book_of(self, assets: Sequence[Asset]) -> Book:
        """Rates of exchange do not set its days, since they trade on most markets' holidays."""
        held = {each.series for each in self.valued.positions if any(each.exposures.values())}
        return Book(assets, self._days, [it for it in assets if it.symbol in held])

    def _series(self, es_value: float, now: int | None) -> dict[str, "_Series"]:
        book, slopes = self.book, list(self.es_per_unit(es_value).values())
        volatilities = np.sqrt(book.shared + book.own).tolist()
        return {
            asset.symbol: _Series(slopes[at], volatilities[at], asset.as_of, _flags(book, at, now))
            for at, asset in enumerate(book.assets)
        }


def why_missing(positions: Sequence[ValuedPosition]) -> str:
    """Any cause but a lack of prices, as sentences."""
    _, *causes = warnings_about([each for each in positions if each.is_missing])
    return " ".join(causes)


class _Series(NamedTuple):
    es_per_unit: float
    """What each unit of money that is exposed to it adds to the ES."""
    volatility: float
    as_of: date
    flags: tuple[str, ...]


def _position_risk(position: ValuedPosition, series: Mapping[str, _Series]) -> PositionRisk:
    moving = [series[symbol] for symbol in position.exposures]
    parts = (series[symbol].es_per_unit * each for symbol, each in position.exposures.items())
    flags = *position.flags, *(flag for each in moving for flag in each.flags)
    return PositionRisk(
        symbol=position.symbol,
        value=position.value,
        contribution=sum(parts, 0.0),
        return_volatility=moving[0].volatility if moving else None,
        as_of=moving[0].as_of if moving else None,
        flags=tuple(dict.fromkeys(flags)),
        kind=position.kind,
        currency=position.currency,
        priced_as=position.series,
        quantity=position.quantity,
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
