"""The checks that `intgarch doctor` makes. None changes anything, or disturbs a running service."""

from typing import Literal, NamedTuple

Result = Literal["ok", "skipped", "warning", "failed"]


class Finding(NamedTuple):
    check: str
    result: Result
    detail: str
