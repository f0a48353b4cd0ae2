"""What is stored of a symbol, and the rules by which it changes. Nothing here does I/O."""
