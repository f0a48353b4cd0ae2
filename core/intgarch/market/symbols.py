"""What may be a symbol. The rule keeps symbols safe in Redis keys, logs and spreadsheets."""

import re
import unicodedata

from intgarch.errors import InputError

MAX_LENGTH = 64
_INVISIBLE_CATEGORIES = {"Cc", "Cf", "Cs", "Zl", "Zp"}

_MONEY = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNH|CNY|HKD|SGD|SEK|NOK|DKK|PLN|CZK|HUF|TRY|ZAR|MXN|BRL"
_MONEY += "|INR|KRW|RUB|XAU|XAG|BTC|XBT|ETH"
_COINS = "USDT|USDC|BUSD"
_NEVER_SPLITS = re.compile(
    rf"\^.+|.+=[XF]"  # Yahoo's indices, currencies and futures
    rf"|(?:[A-Z]+:)?(?:[A-Z\d]+[-/](?:{_MONEY})|[A-Z\d]+[-/_]?(?:{_COINS})"
    rf"|(?:{_MONEY})_?(?:{_MONEY}))(?:[-_ .:].*)?"
)


def never_splits(symbol: str) -> bool:
    """Whether the symbol is spelled like an index, a future, a currency pair or a coin.

    >>> [never_splits(each) for each in ("^GSPC", "EURCHF_D1", "BTC-USD", "BRK-B", "AAPLUSUSD")]
    [True, True, True, False, False]
    """
    return _NEVER_SPLITS.fullmatch(symbol) is not None


def check_symbol(symbol: str) -> str:
    """Return the symbol unchanged, or raise an `InputError` that says what is wrong with it."""
    if not symbol or symbol != symbol.strip():
        fault = "is empty, or starts or ends with a space"
    elif len(symbol) > MAX_LENGTH:
        fault = f"is longer than {MAX_LENGTH} characters"
    elif "{" in symbol or "}" in symbol:
        fault = "holds a brace"
    elif any(unicodedata.category(character) in _INVISIBLE_CATEGORIES for character in symbol):
        fault = "holds a control character"
    elif symbol[0] in "=+-@":
        fault = f"starts with {symbol[0]!r}, which a spreadsheet would run as a formula"
    else:
        return symbol
    raise InputError(f"The symbol {symbol[: MAX_LENGTH + 8]!r} {fault}. Spell it another way.")
