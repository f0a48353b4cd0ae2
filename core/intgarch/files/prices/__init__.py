"""From price files and frames to bars. The door for files is `reader`, and for frames `frames`."""
