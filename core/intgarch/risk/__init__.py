"""From a volatility to losses: tails, value at risk and expected shortfall."""
