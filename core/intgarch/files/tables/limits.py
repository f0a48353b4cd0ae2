"""Sizes far above any real price file's, past which a file is refused before it costs much."""

MEBIBYTE = 2**20

LINE_BYTES = 4 * MEBIBYTE
COLUMNS = 100_000
UNPACKED_FREELY = 64 * MEBIBYTE
PACKING_RATIO = 200
"""Past `UNPACKED_FREELY`, how many times its size on disk a file may unpack to. Ticks reach 20."""
WORKBOOK_BYTES = 1024 * MEBIBYTE
"""A workbook is read whole, so its unpacked size is limited outright."""
SHEET_CELLS = 50_000_000
JSON_BYTES = 128 * MEBIBYTE
"""A JSON document is read whole. JSON Lines are not, and have no such limit."""
JSON_DEPTH = 32
