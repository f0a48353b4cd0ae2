"""Errors as exit codes, and going on past those that concern one symbol or file."""

import logging

import typer

from intgarch.errors import InputError, IntGarchError
from intgarch_stream.errors import StoreError

log = logging.getLogger(__name__)


def exit_code_of(error: IntGarchError) -> int:
    return 2 if isinstance(error, InputError) else 1


class Failures:
    """Lets a command go on past one symbol's or file's trouble, and fail at its end."""

    def __init__(self) -> None:
        self._exit_code = 0

    def add(self, error: IntGarchError, prefix: str = "") -> None:
        log.error("%s%s", prefix, error)
        self._exit_code = max(self._exit_code, exit_code_of(error))

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if not isinstance(error, IntGarchError) or isinstance(error, StoreError):
            return False
        self.add(error)
        return True

    def exit_if_any(self) -> None:
        if self._exit_code:
            raise typer.Exit(self._exit_code)
