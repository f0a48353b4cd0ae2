"""Commands that measure the tables in the manual. `docs/contributing.md` lists them."""
