import pytest

from intgarch.errors import InputError
from intgarch.market.symbols import check_symbol


@pytest.mark.parametrize(
    "symbol", ["BRK.B", "BTC/USD", "^GSPC", "EURUSD=X", "M&M.NS", "トヨタ", "X" * 64]
)
def test_symbols_are_kept_as_venues_spell_them(symbol):
    assert check_symbol(symbol) == symbol


@pytest.mark.parametrize(
    "symbol", ["", " A", "X" * 65, "A{B}", "A\nB", "A\u202eB", "=1+1", "-A", "@A"]
)
def test_a_symbol_that_is_unsafe_in_a_key_a_log_or_a_spreadsheet_is_refused(symbol):
    with pytest.raises(InputError, match="Spell it another way"):
        check_symbol(symbol)
