"""Any exchange that ccxt can stream. Only `venue` loads without that library."""
