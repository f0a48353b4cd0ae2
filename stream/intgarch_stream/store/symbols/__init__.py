"""Reading and writing what is stored of each symbol."""
