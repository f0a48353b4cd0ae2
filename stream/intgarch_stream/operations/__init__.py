"""The ways to change what is stored. The commands and the service call the same functions."""

from collections.abc import Callable
from contextlib import AbstractContextManager

Advance = Callable[[float], None]
"""Is told of each piece of the work that is done, for a progress bar."""
Attempt = AbstractContextManager[None, bool]
"""Is entered for each symbol's part of the work, and may let the others go on after its error."""
