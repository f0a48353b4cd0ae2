"""The server that a command starts in the data folder when it is given no Redis."""
