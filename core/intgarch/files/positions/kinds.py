"""What kind of holding a row is, from its class, its names and how its numbers fit together."""

import math
import re

from intgarch.errors import InputError
from intgarch.files.positions.entries import Entry
from intgarch.files.positions.money import CODES, is_currency
from intgarch.files.positions.options import MONTH, names_an_option, sign_of
from intgarch.market.positions import Kind
from intgarch.market.symbols import never_splits

LEAST_FACE_VALUE = 1000

_FUND = re.compile(r"(?i)\b(etf|etn|ucits|fund|fonds)\b")
_FUTURE = re.compile(rf"(?i)^/[A-Z\d]{{2,6}}(:\w+)?$|\b(FUTR?|FUTURES?|E-?MINI)\b.*{MONTH}\W?\d\d")
_SWAP = re.compile(r"(?i)\bSWAP\b")
# A government's paper by name, or a coupon and then a maturity.
_BOND = re.compile(
    r"(?i)\b((treasury|govt) (bill|note|bond)|t-bill)s?\b"
    r"|\d ?%.*\d\d[-/.]\d\d|[\d/] \d\d/\d\d/\d\d"
)
_CUSIP_OR_ISIN = re.compile(r"([A-Z]{2})?[A-Z\d]{8}\d\d?")
_CASH = re.compile(
    rf"(?i)(({CODES}) )?cash( balance| account| collateral.*| ?[(&,].*| (and|or) .*| ({CODES}))?"
    r"|pending activity|money market|(net )?other assets.*"
)
_PERHAPS_CASH = re.compile(
    r"(?i)\b(cash|money ?(market|mkt)|mmf|sweep|deposit|liquidity|trsy|treasury|govt|government|"
    r"dollar|euro|yen|sterling|franc|krona|krone)\b"
)
# The tickers of American money-market funds end in XX, and a broker marks its sweep with stars.
_MONEY_FUND = re.compile(r"[A-Z]{3}XX|.+\*\*")
_TICKER = re.compile(r"(?i)[A-Z]{1,5}|\w{1,4}|\w{1,6}[.:-][A-Z]{1,4}")


def kind_of(entry: Entry) -> Kind:
    said = entry.asset_class
    if said == "option" or _is_option(entry):
        return "option"
    if said in ("future", "cfd") or is_swap(entry) or _is_named(entry, _FUTURE):
        return "future"
    if _is_surely_bond(entry):
        return "bond"
    if _is_cash(entry):
        return "cash"
    if said == "bond" and not _is_fund_of_bonds(entry):
        return "bond"
    return "future" if said is None and (entry.number("multiplier") or 1) > 1 else "security"


def is_swap(entry: Entry) -> bool:
    """Or a forward. Neither has a contract's size, and its market value is only its gain."""
    return entry.asset_class == "swap" or (entry.asset_class is None and _is_named(entry, _SWAP))


def has_ticker(entry: Entry) -> bool:
    return _TICKER.fullmatch(entry.cell("symbol")) is not None


def is_priced_per(entry: Entry, size: float) -> bool:
    """Whether its value is about `size` times quantity times price, give or take interest."""
    return math.isclose(entry.value_per_point or 0, size, rel_tol=0.1)


def _is_named(entry: Entry, pattern: re.Pattern[str]) -> bool:
    """A fund may have any of these words in its name."""
    return any(pattern.search(name) and not _FUND.search(name) for name in entry.names)


def _is_option(entry: Entry) -> bool:
    right = entry.cell("right")
    if (entry.number("strike") or 0) > 0 or (right and sign_of([right])):
        return True
    if entry.asset_class in ("shares", "bond", "future"):
        return False
    # A bond's name may give the day on which it can be called.
    if is_priced_per(entry, 0.01) or (has_ticker(entry) and is_priced_per(entry, 1)):
        return False
    return any(map(names_an_option, entry.names))


def _is_surely_bond(entry: Entry) -> bool:
    if entry.asset_class == "shares" or entry.number("price") == 1:
        return False
    if any("money market" in name.casefold() for name in entry.names):
        return False
    is_per_hundred = is_priced_per(entry, 0.01)
    if is_per_hundred and _CUSIP_OR_ISIN.fullmatch(entry.cell("symbol")):
        # Shares that are priced in pence are per 100 too, but seldom near par and in round lots.
        is_round = (entry.number("quantity") or 0) % LEAST_FACE_VALUE == 0
        if is_round and 50 < (entry.number("price") or 0) < 150:
            return True
    is_likely = is_per_hundred or not has_ticker(entry)
    return is_likely and bool(entry.cell("maturity") or _is_named(entry, _BOND))


def _is_cash(entry: Entry) -> bool:
    symbol, price = entry.cell("symbol"), entry.number("price")
    quantity, value = entry.number("quantity"), entry.number("value")
    at_par = price == 1 or bool(quantity and value and math.isclose(quantity, value, rel_tol=0.002))
    is_listed = has_ticker(entry) and symbol.isupper()
    if entry.asset_class in ("cash", "currency") and is_currency(symbol):
        return True
    if (is_listed and price and not at_par) or never_splits(symbol):
        # A fund of bills may be filed under cash, but it has a price that moves.
        return False
    if entry.asset_class == "cash":
        return True
    if _MONEY_FUND.fullmatch(symbol):
        return at_par or not price
    if is_listed and (symbol == "CASH" or is_currency(symbol)):
        # Both CASH and USD are tickers too.
        is_described = any(_CASH.fullmatch(each) for each in entry.labels if each != symbol)
        return at_par or entry.lacks_quantity or is_described
    is_hinted = any(map(_PERHAPS_CASH.search, entry.names))
    if is_listed:
        return at_par and is_hinted and entry.asset_class is None
    if re.fullmatch(r"[Cc]ash(\W.*)?", symbol) and (at_par or not price):
        return True
    if any(_CASH.fullmatch(each) or is_currency(each) for each in entry.names):
        return at_par or not price or not entry.has_code
    if not symbol and not entry.has_code and price == 1:
        return True
    return is_hinted and (at_par or (entry.lacks_quantity and "price" in entry.text and not symbol))


def _is_fund_of_bonds(entry: Entry) -> bool:
    """`Bond` is also the class of such a fund, which trades in shares as any security does."""
    if is_priced_per(entry, 0.01):
        return False
    if is_priced_per(entry, 1) or any(map(_FUND.search, entry.names)):
        return True
    # A bond's name has its coupon or its year, if it is not a code.
    is_numbered = entry.has_code or any(re.search(r"\d", each) for each in entry.names)
    if is_numbered and not has_ticker(entry):
        return False
    quantity = abs(entry.number("quantity") or 0)
    is_round = quantity >= 10 * LEAST_FACE_VALUE and quantity % LEAST_FACE_VALUE == 0
    if is_round and "value" not in entry.numbers and entry.number("price"):
        raise InputError(
            f"{entry.where} could hold {quantity:,.0f} shares of a fund of bonds, or a bond of "
            "that face value. Give its value, or call its class `Fund`."
        )
    return True
