"""Any exchange that ccxt can stream. Only `venue` loads without that library."""

SPELLING = "Spell markets as ccxt does: BTC/USDT for spot, and BTC/USDT:USDT for a perpetual."
