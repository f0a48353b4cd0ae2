"""From bytes to rows of cells: archives, encodings, separators and workbooks."""
