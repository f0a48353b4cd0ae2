"""Which currency each value is in, which the account is kept in, and the rates between them.

A column of currencies does not say whether the values beside it are in those, or have been
converted. The file's other numbers do: its prices, its cash and its weights.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median

from intgarch.errors import InputError
from intgarch.files.positions.amounts import is_amount
from intgarch.files.positions.entries import Entry
from intgarch.files.positions.kinds import is_priced_per
from intgarch.files.positions.money import HUNDREDTHS, code_in, code_of, is_currency, mark_of
from intgarch.market.positions import Lot

# Rounding moves the ratio of a value to its price or its weight by less than this.
_SAME_RATIO = 0.01
# A price that is further than this from the value is in another currency.
_SAME_PRICE = 0.1
# A usual holding has not gained or lost this many times its cost, so only a rate explains it.
_LARGEST_GAIN = 4
# What the signs that several currencies share mean beside others.
_USUAL = {"$": "USD", "¥": "JPY"}
_WRITTEN = ("value", "exposure")

Rates = dict[str, float]


@dataclass
class _Row:
    entry: Entry
    lot: Lot
    own: str
    """The currency that it trades in, or nothing if the row does not say."""
    stated: str
    """The one that its value is said to be in."""
    is_converted: bool
    """Whether its value is in the account's currency, named or not."""
    local: float | None
    """What it is worth in its own currency, where the file gives that beside the value."""


def in_one_currency(
    entries: Sequence[Entry], lots: Sequence[Lot], account: str | None, rates: Rates
) -> tuple[list[Lot], str | None, Rates]:
    """The lots, converted wherever the file has a rate, and the account's currency and its rates.

    `account` and `rates` are what the file says outside its tables.
    """
    rows = [_row(entry, lot) for entry, lot in zip(entries, lots, strict=True)]
    _name_signs(rows)
    rates = rates | {row.own: rate for row in rows if (rate := row.entry.number("rate_to_base"))}
    _find_converted([row for row in rows if row.lot.value and not row.is_converted], rates)
    converted = [row for row in rows if row.is_converted]
    rates = _shown_rates(converted) | (rates or _rates_either_way(rows))
    named = _codes(code for row in rows for code in (row.own, row.stated))
    candidates = (
        _codes(row.stated for row in converted),
        _codes([account or "", *(code_of(row.entry.cell("account_currency")) for row in rows)]),
        _codes(code for code, rate in rates.items() if math.isclose(rate, 1, rel_tol=1e-3)),
        # Cash in dollars is no sign of a foreign account, while cash in euros may be one.
        set() if rates or (converted and named != {"USD"}) else named,
    )
    account = next((each.pop() for each in candidates if len(each) == 1), None)
    rates = {code: rate for code, rate in rates.items() if code and code != account}
    result = [_converted(row, account, rates) for row in rows]
    if account is None and any(lot.is_local for lot in result):
        _check_all_named(rows)
    return result, account, rates


def _codes(codes: Iterable[str]) -> set[str]:
    return set(codes) - {""}


def _currency_in(cell: str) -> str:
    return mark_of(cell) if is_amount(cell) else code_of(cell)


def _row(entry: Entry, lot: Lot) -> _Row:
    column, market = map(_currency_in, (entry.cell("currency"), entry.cell("own_currency")))
    mark = mark_of(entry.cell("value")) if "value" in entry.numbers else ""
    if not is_currency(mark) and (column or market):
        mark = ""
    # Of two columns, one is the holding's currency and the other the value's.
    stated = entry.header.value_currency or mark or (column if "own_currency" in entry.text else "")
    marks = (mark_of(entry.cell(role)) for role in ("local_value", "price"))
    own = market or next(filter(is_currency, marks), column)
    is_written = "value" in entry.numbers or "exposure" in entry.numbers
    is_converted = is_written and (entry.header.is_converted or not (own or stated))
    local = entry.number("local_value") if entry.header.is_converted else None
    if lot.kind == "cash":
        # The value of a trade in a currency that has yet to settle is only its gain.
        if entry.asset_class != "currency" or is_priced_per(entry, 1):
            local = local or lot.quantity
        named = (code_of(each) if is_currency(each) else code_in(each) for each in entry.names)
        own = next(filter(None, named), own)
    return _in_whole_units(_Row(entry, lot, own or stated, stated, is_converted, local))


def _in_whole_units(row: _Row) -> _Row:
    """London quotes in pence, and a file may or may not say so."""
    is_whole = row.lot.kind == "security" and is_priced_per(row.entry, 0.01)
    if row.own not in HUNDREDTHS and not (row.own in HUNDREDTHS.values() and is_whole):
        return row
    value, price = row.lot.value, row.lot.price
    is_as_priced = row.entry.value_per_point is None or is_priced_per(row.entry, 1)
    if value and (
        row.stated in HUNDREDTHS if row.stated else is_as_priced and not row.is_converted
    ):
        value /= 100
    if row.local and row.own in HUNDREDTHS and not is_whole:
        row.local /= 100
    row.lot = replace(row.lot, price=price and price / 100, value=value)
    row.own, row.stated = (HUNDREDTHS.get(code, code) for code in (row.own, row.stated))
    return row


def _name_signs(rows: list[_Row]) -> None:
    """A lone sign such as $ or kr does not say which currency it is, and need not."""
    marks = _codes(row.stated for row in rows)
    signs = {mark for mark in marks if not (len(mark) == 3 and mark.isalpha())}
    meant = _USUAL if len(marks) > 1 else dict.fromkeys(signs, "")
    for row in rows if signs else ():
        row.own, row.stated = (meant.get(code, code) for code in (row.own, row.stated))
        row.is_converted |= len(marks) == 1 and "value" in row.entry.numbers


def _find_converted(rows: list[_Row], rates: Rates) -> None:
    """Mark these rows if the file shows that their values are all in one currency."""
    stated = {row.stated for row in rows}
    if stated != {""}:
        found = len(stated) == 1 and (not rates or any(row.own not in stated for row in rows))
    else:
        scales = _values_per_weight(rows).values()
        is_weighted = len(scales) > 1 and _agree(scales)
        found = not rates and (is_weighted or _has_rate(_shown_rates(rows)) or _by_costs(rows))
    for row in rows if found else ():
        row.is_converted = True


def _by_costs(rows: list[_Row]) -> bool:
    """With no price to check against, a column such as `Cost (SEK)` leaves the values in doubt."""
    named = _codes(code_in(name) or "" for name in rows[0].entry.header.names)
    foreign = [row for row in rows if row.own not in named and row.lot.kind == "security"]
    if len(named) != 1 or not foreign or any(row.lot.price for row in foreign):
        return False
    gains = [
        abs(math.log(abs(row.lot.value / row.lot.quantity / cost)))
        for row in foreign
        if row.lot.value and row.lot.quantity and (cost := row.entry.number("cost"))
    ]
    code, entry = named.pop(), foreign[0].entry
    if not gains or median(gains) < math.log(_LARGEST_GAIN):
        raise InputError(
            f"{entry.where} has a value that could be in {foreign[0].own[:10]} or in {code}. Call "
            f"its column `value in {code}`, or add a column `price`."
        )
    for row in rows:
        row.stated = code
    return True


def _agree(ratios: Iterable[float]) -> bool:
    least, *_, most = sorted([*ratios] * 2)
    return most < (1 + 2 * _SAME_RATIO) * least


def _has_rate(ratios: Rates) -> bool:
    return any(not math.isclose(each, 1, rel_tol=_SAME_RATIO) for each in ratios.values())


def _shown_rates(rows: list[_Row]) -> Rates:
    """For each currency, its holdings' values over what they are worth in that currency."""
    local, priced = defaultdict(list), defaultdict(list)
    for row in (each for each in rows if each.own):
        lot, amount = row.lot, row.local
        # A small amount has too few digits to show a rate.
        if lot.value and amount and min(abs(amount), abs(lot.value)) * _SAME_RATIO > 0.5:
            local[row.own].append(abs(lot.value / amount))
        elif lot.value and lot.kind == "security" and lot.price and lot.units:
            priced[row.own].append(abs(lot.value / lot.units / lot.price))
    ratios = {code: median(each) for code, each in priced.items() if _agree(_middle(each))}
    # Funds convert their prices too, and one holding's price may be its cost.
    if not _has_rate(ratios) or sum(map(len, priced.values())) < 2:
        ratios = {}
    return ratios | {code: median(each) for code, each in local.items()}


def _middle(ratios: list[float]) -> list[float]:
    """Without the quarter at each end, where the prices have too few digits."""
    cut = len(ratios) // 4
    return sorted(ratios)[cut : len(ratios) - cut]


def _values_per_weight(rows: list[_Row]) -> dict[str, float]:
    """For each currency whose weights have digits enough to tell."""
    found = defaultdict(list)
    for row in rows:
        weight = row.entry.number("weight")
        if row.own and row.lot.kind != "future" and row.lot.value and weight:
            found[row.own].append((abs(weight), abs(row.lot.value)))
    largest = {code: max(each) for code, each in found.items()}
    # A weight in percent with two decimals may be out by this share of the whole.
    error = 5e-5 * sum(weight for each in found.values() for weight, _ in each)
    return {
        code: value / weight
        for code, (weight, value) in largest.items()
        if error < weight * _SAME_RATIO
    }


def _rates_either_way(rows: list[_Row]) -> Rates:
    """A column such as `FX Rate` may multiply or divide, which only the weights can show."""
    given = {row.own: rate for row in rows if (rate := row.entry.number("rate"))}
    scales = _values_per_weight([row for row in rows if not row.is_converted])
    if len(scales) > 1 and given.keys() >= scales.keys():
        for power in 1, -1:
            if _agree(scale * given[code] ** power for code, scale in scales.items()):
                return {code: rate**power for code, rate in given.items()}
    return {}


def _check_all_named(rows: list[_Row]) -> None:
    for row in rows:
        if not row.own and row.lot.value and _codes(e.own for e in rows if e.lot.kind != "cash"):
            raise InputError(
                f"{row.entry.where} names no currency, while other rows name several. Give it one."
            )


def _converted(row: _Row, account: str | None, rates: Mapping[str, float]) -> Lot:
    lot, own = row.lot, row.own or account
    value, price, is_local = lot.value, lot.price, False
    # A future's notional that was worked out from the price is in the price's currency.
    is_written = value and abs(value) in (abs(row.entry.number(r) or 0) for r in _WRITTEN)
    if row.is_converted and (is_written or lot.kind != "future"):
        worth = (lot.units or 0) * (price or 0) * rates.get(own or "", own == account)
        if value and lot.units and not math.isclose(value, worth, rel_tol=_SAME_PRICE):
            price = None
    elif value is not None and (code := row.stated or own) != account:
        if rate := row.entry.number("rate_to_base") or rates.get(code or ""):
            value *= rate
        else:
            own, is_local = code, True
    return replace(lot, value=value, price=price, currency=own, is_local=is_local)
