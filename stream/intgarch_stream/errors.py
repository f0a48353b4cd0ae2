"""Every error that the service raises on purpose. Bad input is the library's `InputError`."""

from intgarch.errors import IntGarchError


class StoreError(IntGarchError):
    """Redis cannot be reached, or refuses. Trying again later may help."""


class AccessError(StoreError):
    """Redis refuses this user or password."""


class WrongTypeError(StoreError):
    """One key holds another type than it should. Redis itself is well."""


class LeaseLostError(IntGarchError):
    """Another service has taken over the feed."""


class RecordError(IntGarchError):
    """What Redis holds for one symbol is corrupt, or in a format newer than this program."""


class NewerFormatError(RecordError):
    """It is not corrupt, so even `remove` and `restore` leave it as it is."""


class FeedError(IntGarchError):
    """A venue cannot be reached, or refuses for now. Trying again later may help."""


class FatalFeedError(FeedError):
    """A venue refuses in a way that trying again cannot change. The text gives the remedy."""


def first_of(error: BaseException) -> BaseException:
    """The error that brought down a task group, however deeply nested."""
    return first_of(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
