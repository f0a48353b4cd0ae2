"""How files name a currency: by its code, its sign or its name."""

import re
from functools import lru_cache

CODES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNH|CNY|HKD|SGD|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|TRY|ZAR|MXN|"
    "BRL|CLP|COP|PEN|ARS|INR|KRW|TWD|THB|MYR|IDR|PHP|VND|RUB|ILS|AED|SAR|QAR|KWD|EGP"
)
HUNDREDTHS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}
"""The small units in which some exchanges quote."""

_CODE = re.compile(rf"(?<![A-Z])(?:{CODES}|EURO)(?![A-Z])|[€£₹]")
_SPELLINGS = {
    "USD": ("US$", "US DOLLAR", "U.S. DOLLAR"),
    "EUR": ("€", "EURO"),
    "GBP": ("£", "POUND STERLING", "BRITISH POUND"),
    "JPY": ("円", "JAPANESE YEN"),
    "CHF": ("SWISS FRANC",),
    "CAD": ("C$", "CA$", "CANADIAN DOLLAR"),
    "AUD": ("A$", "AU$", "AUSTRALIAN DOLLAR"),
    "HKD": ("HK$", "HONG KONG DOLLAR"),
    "NZD": ("NZ$",),
    "SGD": ("S$",),
    "BRL": ("R$",),
    "INR": ("₹",),
    "KRW": ("₩",),
    "PLN": ("ZŁ",),
}
_CODE_OF = {each: code for code, spellings in _SPELLINGS.items() for each in spellings}
_NOT_CURRENCY = re.compile(r"""(?<=\d) ?[eEkKMB](?![A-Za-z])|[-−–+()\d\s.,;'’"=%\ufffd]""")


@lru_cache(maxsize=2**10)
def code_of(cell: str) -> str:
    """The code for a cell that names a currency. A sign that several share stays as it is.

    >>> [code_of(each) for each in ("usd", "€", "GBp", "Japanese Yen", "$", "-")]
    ['USD', 'EUR', 'GBX', 'JPY', '$', '']
    """
    word = "GBX" if cell == "GBp" else cell.upper().strip("-–. ")
    return _CODE_OF.get(word.removesuffix("S"), word)


@lru_cache(maxsize=2**10)
def is_currency(cell: str) -> bool:
    code = code_of(cell)
    return bool(_CODE.fullmatch(code)) or code in HUNDREDTHS


def code_in(text: str) -> str | None:
    """The first currency that is named among other words, as in `Cash (EUR)`."""
    found = _CODE.search(text)
    return code_of(found[0]) if found else None


def mark_of(amount: str) -> str:
    """The currency that an amount is marked with, if any.

    >>> [mark_of(each) for each in ["(HK$1.5M)", "1e5 €", "$5", "-2k"]]
    ['HKD', 'EUR', '$', '']
    """
    return code_of(_NOT_CURRENCY.sub("", amount)) if amount.strip("-0123456789.,") else ""
