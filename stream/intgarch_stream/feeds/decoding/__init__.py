"""From frames to ticks."""
