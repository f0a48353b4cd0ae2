"""One file for each venue: how to subscribe, read its frames and ask for its candles."""
