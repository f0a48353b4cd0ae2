"""What may be asked: a level and a horizon."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import ClassVar

from intgarch.errors import InputError

LARGEST_LEVEL, MOST_DAYS = 99.9, 250


@dataclass(frozen=True)
class Question:
    least_level: ClassVar[int] = 90

    level: float = 99
    """In percent."""
    days: int = 1
    """Trading days."""

    def __post_init__(self) -> None:
        level, days, least = self.level, self.days, self.least_level
        if not (isinstance(level, Real) and least <= level <= LARGEST_LEVEL):
            raise InputError(
                f"The level is a percentage from {least} to {LARGEST_LEVEL}, such as 97.5, "
                f"and not {level!r}."
            )
        if isinstance(days, bool) or not (isinstance(days, Integral) and 1 <= days <= MOST_DAYS):
            raise InputError(
                f"The horizon is a whole number of days from 1 to {MOST_DAYS}, and not {days!r}."
            )
        object.__setattr__(self, "level", int(level) if level == int(level) else float(level))
        object.__setattr__(self, "days", int(days))
