"""What goes out between closes: live forecasts, portfolios and staleness."""
