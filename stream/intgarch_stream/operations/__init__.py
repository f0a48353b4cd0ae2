"""The ways to change what is stored. The commands and the service call the same functions."""
