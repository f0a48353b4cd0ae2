"""One row's amounts, as its kind has them: signed, a future at its notional, a bond per 100."""

import math

from intgarch.errors import InputError
from intgarch.files.column_names import name_key
from intgarch.files.positions.entries import Entry
from intgarch.files.positions.kinds import LEAST_FACE_VALUE, has_ticker, is_priced_per, is_swap
from intgarch.files.positions.naming import Name, is_abroad
from intgarch.files.positions.options import root_of, sign_of
from intgarch.files.positions.sides import SIDES
from intgarch.market.positions import Kind, Lot

_SAME_EXPOSURE = 0.05
_SHARES_IN_AN_OPTION = 100.0


def lot_of(entry: Entry, name: Name, kind: Kind) -> Lot:
    """With the value in whichever currency it is written in."""
    sign, multiplier = _sign(entry, name.symbol, kind), _multiplier(entry, kind)
    quantity, value = (
        None if size is None else sign * abs(size) + 0.0
        for size in (entry.number("quantity"), _value(entry, kind, multiplier))
    )
    is_option = kind == "option"
    return Lot(
        *(name.symbol, kind, quantity, multiplier, entry.number("price"), value),
        underlying=_underlying(entry) if is_option else None,
        delta=_delta(entry, (quantity or 0) * (multiplier or 0)) if is_option else None,
        names=name.others,
        is_abroad=kind == "security" and is_abroad(entry),
        columns=entry.columns,
    )


def _sign(entry: Entry, symbol: str, kind: Kind) -> float:
    # A future's market value may be its unsettled gain, whose sign is not the position's.
    roles = ("quantity", "exposure", "value") if kind == "future" else ("value", "quantity")
    given = [role for role in (*roles, "exposure") if role in entry.numbers]
    if not given:
        raise InputError(
            f"{entry.where} has no amount for {symbol}. Give one, or 0, or remove the row."
        )
    if math.isnan(entry.numbers[role := "value" if "value" in given else given[0]]):
        raise InputError(
            f"{entry.where} has the {role} {entry.cell(role)[:40]!r}, which is not a number as the "
            "other rows write them. Write it as -1234.5."
        )
    role = next((each for each in given if entry.number(each)), role)
    amount = entry.numbers[role]
    if entry.cell("side"):
        side = SIDES.get(name_key(entry.cell("side")))
        if side is None or (side > 0 > amount):
            raise InputError(
                f"{entry.where} has the side {entry.cell('side')[:40]!r} and the {role} "
                f"{entry.cell(role)}. Write long or short, and no minus sign beside long."
            )
        return side
    if kind == "future" and (entry.number("exposure") or 0) < 0:
        return -1
    if amount * (entry.number("quantity") or 0) < 0 and kind != "cash":
        raise InputError(
            f"{entry.where} has the value {entry.cell('value')} and the quantity "
            f"{entry.cell('quantity')}, so it could be long or short. Give both the same sign."
        )
    return math.copysign(1, amount)


def _multiplier(entry: Entry, kind: Kind) -> float | None:
    given = entry.numbers.get("multiplier")
    if given is not None and not given > 0 and "value" not in entry.numbers:
        raise InputError(
            f"{entry.where} has the multiplier {entry.cell('multiplier')[:40]!r}. Give the units "
            "in one contract, or leave it empty."
        )
    if kind == "bond":
        # A small quantity counts bonds, whose face value the file does not give.
        is_face = abs(entry.number("quantity") or 0) >= LEAST_FACE_VALUE
        return 0.01 if is_face or is_priced_per(entry, 0.01) else None
    if given is not None and given > 0:
        return given
    if kind in ("security", "cash") or entry.asset_class == "cfd":
        return 1.0
    if kind == "future":
        quantity, price, exposure = map(entry.number, ("quantity", "price", "exposure"))
        size = abs(exposure / quantity / price) if exposure and quantity and price else None
        return _rounded(size, 3, 1e-3) or _size_in_value(entry)
    # India's codes end in CE or PE, and their quantities are in shares.
    is_american = entry.cell("currency") in ("", "USD") and not entry.cell("symbol").endswith("E")
    standard = _SHARES_IN_AN_OPTION if is_american and root_of(entry.names) else None
    return _rounded(entry.value_per_point, 1, 0.02) or standard


def _size_in_value(entry: Entry) -> float | None:
    """A future's size, if its value is the notional. A gain is not so round a multiple."""
    return _rounded(entry.value_per_point, 3, 2e-6)


def _rounded(size: float | None, digits: int, tolerance: float) -> float | None:
    rounded = float(f"{size or 0:.{digits}g}")
    return rounded if size and math.isclose(size, rounded, rel_tol=tolerance) else None


def _value(entry: Entry, kind: Kind, multiplier: float | None) -> float | None:
    """None leaves it to the quantity and the last close."""
    quantity, price, value = map(entry.number, ("quantity", "price", "value"))
    exposure = None if "%" in entry.cell("exposure") else entry.number("exposure")
    at_price = quantity * price * multiplier if quantity and price and multiplier else None
    if kind == "future":
        if is_swap(entry) and not _size_in_value(entry):
            # Funds repeat a forward's gain as its notional.
            return exposure if exposure != value else None
        if exposure or value is None:
            return exposure or None
        if quantity and price:
            return value if _size_in_value(entry) else at_price
        return None if (quantity or price) and not value else value
    if value is None:
        worked_out = {"cash": quantity, "bond": at_price}.get(kind)
        return exposure if quantity is None else worked_out
    differs = exposure and abs(abs(exposure) - abs(value)) > _SAME_EXPOSURE * abs(exposure)
    if differs and kind == "security":
        raise InputError(
            f"{entry.where} has the value {entry.cell('value')[:40]} and the exposure "
            f"{entry.cell('exposure')[:40]}. If it is a future, say so in a column `type`. If not, "
            "keep only the column that moves with the price."
        )
    return value


def _underlying(entry: Entry) -> str | None:
    own = entry.cell("symbol") if has_ticker(entry) else None
    return entry.cell("underlying") or root_of(entry.names) or own


def _delta(entry: Entry, units: float) -> float | None:
    """Files differ on whether a short's delta, or a put's, has a minus sign."""
    delta = entry.number("delta")
    if units and (whole := entry.number("position_delta")) is not None:
        delta = whole / units
    elif abs(units) == _SHARES_IN_AN_OPTION and (scaled := entry.number("large_delta")) is not None:
        # In percent or for the whole position, which are the same only for 100 shares.
        delta = scaled / units
    if delta is None or abs(delta) > 1:
        return None
    sign = sign_of([entry.cell("right"), *entry.classes, *entry.names])
    return sign * abs(delta) if sign else delta
