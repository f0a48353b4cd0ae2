"""From ticks and intraday bars to days, just as the service's engine would."""
