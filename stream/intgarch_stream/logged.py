"""Hearing the warnings of code that only logs them, such as the library's readers."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Wanted = Callable[[logging.LogRecord], bool]

_listeners: ContextVar[tuple[tuple[Wanted, list[str]], ...]] = ContextVar("listeners", default=())


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        for wanted, heard in _listeners.get():
            if wanted(record):
                heard.append(record.getMessage())


_handler = _Handler(logging.WARNING)


@contextmanager
def warnings_logged(wanted: Wanted = lambda record: True) -> Iterator[list[str]]:
    """The list grows with what the block logs, also in the tasks and threads that it starts."""
    for package in "intgarch", "intgarch_stream":
        logging.getLogger(package).addHandler(_handler)
    heard: list[str] = []
    before = _listeners.set((*_listeners.get(), (wanted, heard)))
    try:
        yield heard
    finally:
        _listeners.reset(before)


def from_modules(*names: str) -> Wanted:
    """Each name is a module or a package."""
    return lambda record: record.name.startswith(names)
