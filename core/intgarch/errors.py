"""Every error that the library raises on purpose."""


class IntGarchError(Exception):
    """The base of them all. Its text names the cause and, where there is one, the remedy."""


class InputError(IntGarchError, ValueError):
    """The data, a file, an option or the config cannot be used as given."""


class FitError(IntGarchError):
    """The data were usable, but the estimate did not converge or is not finite."""
