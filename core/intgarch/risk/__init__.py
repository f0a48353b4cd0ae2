"""From volatilities to losses: tails, value at risk and expected shortfall, and portfolios."""
