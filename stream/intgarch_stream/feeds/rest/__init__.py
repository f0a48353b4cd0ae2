"""A venue's REST API, and the bars that its candles give."""
