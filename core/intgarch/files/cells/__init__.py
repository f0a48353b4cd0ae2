"""From a column of text to numbers, dates and times."""
