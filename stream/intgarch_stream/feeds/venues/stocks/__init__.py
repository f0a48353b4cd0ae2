"""The venues of US stocks, and what they share."""
