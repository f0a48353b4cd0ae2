"""From one file's table to rows of prices: what cannot be read, and what is not plausible."""
