"""Estimation: a projected Newton solver, any linear recursion fitted by it, and Int-GARCH."""

from intgarch.interval.estimation.intgarch import MIN_DAYS, Estimate, Method, estimate

__all__ = ["MIN_DAYS", "Estimate", "Method", "estimate"]
