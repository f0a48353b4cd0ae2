"""A file or a folder for each venue: how to subscribe, read its frames and ask for its candles."""
