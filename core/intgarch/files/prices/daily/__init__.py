"""From daily rows to bars, for files and frames alike. Nothing here imports polars."""
