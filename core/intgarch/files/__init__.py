"""Reading price files."""
