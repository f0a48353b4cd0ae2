"""Rows that cannot be read. A few are skipped; more mean that the others may be misread."""

from collections import Counter
from collections.abc import Callable

import polars as pl

from intgarch.errors import InputError
from intgarch.files.cells.dates import is_a_month
from intgarch.files.cells.epochs import is_rounded
from intgarch.files.cells.numbers import is_blank
from intgarch.files.prices.parsing.skipped import FEW_ROWS, Skipped, to_blame, tolerated
from intgarch.wording import counted

MALFORMED = "cut short, malformed or longer than the header"
DAILY_REMEDY = "The model needs each day's low and high, so export it with a daily interval."

_BAD_DATE, _BAD_PRICE = "the date or time cannot be read", "a price cannot be read"
_REMEDIES = {
    _BAD_DATE: "If another column has the dates, name it with --columns date=NAME.",
    _BAD_PRICE: "Its prices may be ruined. If they are in other columns, give --columns.",
    MALFORMED: "Numbers with commas in them need quotes, or another separator.",
}
_SPREADSHEET_REMEDY = "Download it again, and do not save it from a spreadsheet."
_MANGLED = r"^[1-9]\d{0,2}(?:\.\d{3}){4,}$"
# Bonds are quoted in 32nds, as 110'165 or 110-16+, and grains in eighths, as 450'2.
_FRACTION = r"^\d{1,4}['-](?:[0-7]|(?:[0-2]\d|3[01])[\d+]?)$"
_ENOUGH_FRACTIONS = 12
# The years of Japan's emperors, of Taiwan and of Thailand.
_OTHER_ERA = r"^(?:[RHS]|令和|平成|昭和)\d|^1\d\d[/年]\d|^25\d\d[-/]|^\d\d?[-/. ]\S+[-/. ]25\d\d\b"


def check_sample(dates: pl.Series, prices: pl.Series) -> None:
    """Refuse the known kinds of damaged or unsupported cells, with a message for each."""
    if is_rounded(dates):
        raise InputError(
            f"Its times are ruined: a spreadsheet has rounded them, as in {dates[0]}. "
            + _SPREADSHEET_REMEDY
        )
    if len(mangled := prices.filter(prices.str.contains(_MANGLED))) > FEW_ROWS:
        raise InputError(
            "Its prices are ruined: a spreadsheet has taken their decimal points for thousands "
            f"separators, as in {mangled[0]}. {_SPREADSHEET_REMEDY}"
        )
    if len(dates) and all(map(is_a_month, dates.head(5))):
        raise InputError(f"It holds monthly data, with dates such as {dates[0]}. {DAILY_REMEDY}")
    if len(of_era := dates.filter(dates.str.contains(_OTHER_ERA))) > len(dates) / 2:
        raise InputError(
            f"Its dates, such as {of_era[0]}, count the years of another era. Save them with "
            "Western years, as in 2024-12-31."
        )


def check_not_fractions(prices: pl.Series) -> None:
    fractions = prices.filter(prices.str.contains(_FRACTION))
    if fractions.n_unique() >= _ENOUGH_FRACTIONS and len(fractions) > 0.95 * len(prices):
        raise InputError(
            f"Its prices, such as {fractions[0]}, seem to be in 32nds or eighths. Export them as "
            "decimals or, if an apostrophe only groups thousands, give --decimal point."
        )


class UnreadableRows:
    def __init__(self, skipped: Skipped) -> None:
        self._skipped = skipped
        self._examples: dict[str, str] = {}
        self._lost: dict[str, Counter[str | None]] = {cause: Counter() for cause in _REMEDIES}

    def well_formed(self, batch: pl.DataFrame) -> pl.DataFrame:
        if batch["malformed"].any():
            self._lost[MALFORMED].update(batch["symbol"].filter(batch["malformed"]))
        return self._skipped.without(batch, batch["malformed"], MALFORMED)

    def readable(
        self, rows: pl.DataFrame, needed: list[str], dates: pl.Series, prices: pl.DataFrame
    ) -> pl.DataFrame:
        """The rows with a stamp, a symbol and `needed`. `dates` and `prices` are the raw cells."""
        if not any(rows[name].has_nulls() for name in ("wall", "symbol", *needed)):
            return rows
        faulty = rows.select(pl.any_horizontal(pl.col("wall", "symbol", *needed).is_null()))[:, 0]
        dates, prices = dates.filter(faulty).cast(pl.String), prices.filter(faulty)
        has_date = pl.col("wall").is_not_null()
        has_prices = pl.all_horizontal(pl.col(needed).is_not_null())
        cause = (
            pl.when(pl.any_horizontal(map(is_blank, prices)) & (has_date | is_blank(dates)))
            .then(pl.lit("empty"))
            .when(has_date & has_prices)
            .then(pl.lit("no symbol"))
            .when(has_date)
            .then(pl.lit(_BAD_PRICE))
            .when(has_prices & dates.str.contains(r"\d|##"))
            .then(pl.lit(_BAD_DATE))
            .otherwise(pl.lit("not a row of prices"))
        )
        causes = rows.filter(faulty).select("line", "symbol", cause=cause).with_row_index()
        for (name,), each in causes.group_by("cause", maintain_order=True):
            self._skipped.add(name, each["line"])
            self._lost.get(name, Counter()).update(each["symbol"])
            first = each["index"][0]
            cells = prices.row(first) if name == _BAD_PRICE else [dates[first]]
            self._examples.setdefault(name, ", ".join(repr(str(cell)[:40]) for cell in cells))
        return rows.filter(~faulty)

    def check_few(
        self, total: int, count: Callable[[], Counter[str | None]]
    ) -> dict[str, InputError]:
        """Refuse the file if too many rows were lost, or return the only symbols that lost them.

        `count` reads the file again, to say how many of the `total` rows each symbol has.
        """
        errors = {}
        for cause, lost in self._lost.items():
            if lost.total() > tolerated(total) or lost.total() == total > 0:
                counts = count()
                symbols = to_blame(lost, counts, tolerated)
                if not symbols:
                    raise self._error(cause, counted(total, "row"), lost.total())
                for symbol in symbols:
                    rows = f"{counted(counts[symbol], 'row')} of {symbol}"
                    errors[symbol] = self._error(cause, rows, lost[symbol])
        return errors

    def _error(self, cause: str, rows: str, lost: int) -> InputError:
        example = f", as in {self._examples[cause]}" if cause in self._examples else ""
        return InputError(
            f"Of {rows}, {lost:,} cannot be used: {cause} ({self._skipped.lines(cause)})"
            f"{example}. {_REMEDIES[cause]}"
        )
