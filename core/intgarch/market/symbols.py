"""What may be a symbol. The rule keeps symbols safe in Redis keys, logs and spreadsheets."""

import unicodedata

from intgarch.errors import InputError

MAX_LENGTH = 64
_INVISIBLE_CATEGORIES = {"Cc", "Cf", "Cs", "Zl", "Zp"}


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
