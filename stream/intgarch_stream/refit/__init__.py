"""Refits, and the worker processes that keep them away from the ticks."""
