"""Both models together: fitting them, stepping them and forecasting."""
