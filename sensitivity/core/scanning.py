"""Where a property stops holding along a line, if it is cheap to test at many points at once."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sensitivity.core.arrays import Bools, Floats

FEWEST_PARTS, _MOST_PARTS = 200, 1000


def fine_parts(span: float) -> int:
    """How many parts resolve 0.1% of an input over a span that is this share of it."""
    return math.ceil(min(max(round(span / 0.001, 6), FEWEST_PARTS), _MOST_PARTS))


def first_failure(
    holds: Callable[[Floats], Bools], low: float, high: float, parts: Sequence[int]
) -> tuple[float, float] | None:
    """The last step from `low` at which it holds, and the next; None if it holds up to `high`.

    Each pass divides what is left into its number of `parts`. The first pass decides how narrow
    a window can be missed.
    """
    for number, count in enumerate(parts):
        steps = np.linspace(low, high, count + 1)
        if (good := holds(steps[1:])).all():
            return (high, high) if number else None
        low, high = steps[good.argmin() :][:2].tolist()
    return low, high
