"""What is known about prices: bars, calendars, ticks, bad prints and splits."""
