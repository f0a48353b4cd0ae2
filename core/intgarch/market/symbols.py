"""What may be a symbol, and which spellings name the same one."""

import re
import unicodedata
from collections.abc import Iterable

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
    """Return the symbol unchanged if it is safe in Redis keys, logs and spreadsheets, or raise."""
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


def check_currency(code: object) -> str:
    if not (isinstance(code, str) and re.fullmatch("[A-Za-z]{3}", code)):
        raise InputError(f"A currency is a code of three letters, such as USD, and not {code!r}.")
    return code.upper()


def symbol_key(symbol: str) -> str:
    """What all spellings of a symbol share. Events are stored under it, so it must not change.

    >>> {symbol_key(each) for each in ("BRK.B", "brk-b", "BRK/B", "BRK B")}
    {'BRK-B'}
    """
    return re.sub("[./ ]", "-", unicodedata.normalize("NFKC", symbol).upper())


class KnownSymbols:
    """Finds a symbol however it is spelled, since each vendor, broker and venue has its own way."""

    def __init__(self, symbols: Iterable[str]) -> None:
        self._by_key: dict[str, list[str]] = {}
        for symbol in set(symbols):
            self._by_key.setdefault(symbol_key(symbol), []).append(symbol)

    def find(self, name: str) -> str | None:
        """The symbol of exactly this name, or else the only one with its key.

        >>> known = KnownSymbols(["BRK-B", "BCPC", "BCpC"])
        >>> [known.find(name) for name in ("brk.b", "BCpC", "bcpc")]
        ['BRK-B', 'BCpC', None]
        """
        alike = self._by_key.get(symbol_key(name), [])
        if name in alike:
            return name
        return alike[0] if len(alike) == 1 else None
