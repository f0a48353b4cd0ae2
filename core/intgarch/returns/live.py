"""What an unfinished day says of the level, for the rest of that day and for the next.

A range grows with the root of time. So by the share w of a day, `√w · level` is expected:

    rest = level + RESPONSE · (true range so far − √w · level)

The next day's level is the recursion's own step, with the missing range filled in at `rest`.
"""

from intgarch.returns.model import ReturnMemory, ReturnModel, step
from intgarch.returns.moves import Move

RESPONSE = 1 / 3
"""Volatility clusters within a day too, so this exceeds what a day's range adds to the next."""


def live_levels(
    model: ReturnModel, memory: ReturnMemory, level: float, move: Move, share: float
) -> tuple[float, ReturnMemory]:
    """The level for the rest of the day, and the memory to expect after its close.

    `level` is the morning's, and `move` is the day so far, of which `share` has passed.
    """
    after = step(model, memory, move)
    if move.unchanged:
        return level, after
    seen = share**0.5
    rest = level + RESPONSE * (move.true_range / move.factor - seen * level)
    missing = model.reaction * (1 - seen) * rest
    return rest, ReturnMemory(
        after.level + missing, after.trend, after.slow, after.slow_weight, after.surprise
    )
