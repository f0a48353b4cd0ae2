"""Redis: reaching it, and what is kept under which name."""
