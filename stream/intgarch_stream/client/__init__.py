"""The subscriber client. It reads the history streams when the channels announce news."""
