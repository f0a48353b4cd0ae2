"""What may be asked: a level and a horizon."""

from dataclasses import dataclass
from numbers import Integral, Real

from intgarch.errors import InputError

LEAST_LEVEL, LARGEST_LEVEL = 90, 99.9
MOST_DAYS = 250


@dataclass(frozen=True)
class Question:
    level: float = 99
    """In percent."""
    days: int = 1
    """Trading days."""

    def __post_init__(self) -> None:
        level, days = self.level, self.days
        if not (isinstance(level, Real) and LEAST_LEVEL <= level <= LARGEST_LEVEL):
            raise InputError(
                f"The level is a percentage from {LEAST_LEVEL} to {LARGEST_LEVEL}, such as 97.5, "
                f"and not {level!r}."
            )
        if isinstance(days, bool) or not (isinstance(days, Integral) and 1 <= days <= MOST_DAYS):
            raise InputError(
                f"The horizon is a whole number of days from 1 to {MOST_DAYS}, and not {days!r}."
            )
        object.__setattr__(self, "level", int(level) if level == int(level) else float(level))
        object.__setattr__(self, "days", int(days))
