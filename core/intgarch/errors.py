"""Every error that the library raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager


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


@contextmanager
def error_prefix(prefix: str) -> Iterator[None]:
    """Start the text of any `InputError` with what caused it, such as a file or a key."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None
