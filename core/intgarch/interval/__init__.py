"""The paper: interval returns, the Int-GARCH model, its estimation, theory and simulation."""
