"""How good the forecasts are: backtests, rival models and realized volatility."""
