"""Every error that the library raises on purpose."""


class IntGarchError(Exception):
    """The base of them all. Its text names the cause and, where there is one, the remedy."""


class InputError(IntGarchError, ValueError):
    """The data, a file, an option or the config cannot be used as given."""


class FitError(IntGarchError):
    """The data were usable, but the estimate did not converge or is not finite."""


def install_hint(extra: str) -> str:
    """The remedy for a missing optional package. The project is not on PyPI, so it names a folder.

    >>> install_hint("plot")
    "In your clone of intgarch, run: pip install '.[plot]'"
    """
    return f"In your clone of intgarch, run: pip install '.[{extra}]'"
