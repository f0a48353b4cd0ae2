"""From price files and frames to bars."""
