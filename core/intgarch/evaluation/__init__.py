"""How good the forecasts are: backtests, rival models, realized volatility and the report."""
