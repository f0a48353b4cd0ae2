"""The files that the service follows: prices, history, events and positions."""
