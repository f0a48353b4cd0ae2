"""The real service on a simulated market."""
