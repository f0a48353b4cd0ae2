"""Every error that the service raises on purpose. Bad input is the library's `InputError`."""

from intgarch.errors import IntGarchError


class StoreError(IntGarchError):
    """Redis cannot be reached, or refuses. Trying again later may help."""


class RecordError(IntGarchError):
    """What Redis holds for one symbol is corrupt, or in a format newer than this program."""


class FeedError(IntGarchError):
    """A venue cannot be reached, or refuses for now. Trying again later may help."""


class FatalFeedError(FeedError):
    """A venue refuses in a way that trying again cannot change. The text gives the remedy."""
