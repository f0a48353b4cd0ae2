"""The subscriber client. The history streams are the truth; the channels say when to look."""
