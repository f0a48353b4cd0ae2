"""The limits and conventions by which ticks make bars, in a file and in the service alike."""

from intgarch.units import DAY, HOUR, SECOND

LOWEST_PRICE, HIGHEST_PRICE = 1e-18, 1e18
"""Wider than any market's prices, and narrow enough that no ratio of two overflows."""
EARLIEST_TIME, LATEST_TIME = 3652 * DAY, 84_006 * DAY
"""The years 1980 and 2200."""
GRACE = 5 * SECOND
"""How long after its end a day is closed, unless a feed says otherwise."""
AUCTION_WINDOW = HOUR
"""How long after the bell the closing auction's print may be stamped."""
CORRECTION_WINDOW = 4 * HOUR
"""How long after the bell a corrected close may be stamped."""
AUCTION_SEQUENCE = 2**63 - 2**34
"""The sequence number that puts the auction's print after every other trade of its day.

A corrected close adds its stamp in seconds, so it outranks the auction and earlier corrections.
"""
LATE_START_SHARE = 0.1
"""A recording's first day is partial if the recording starts later than this share of it."""
