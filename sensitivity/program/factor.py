"""An LP whose objective and rows are linear in one factor: `free` at 0, and `full` at 1."""

from dataclasses import replace

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.program.layout import Arrays


def at_factor(free: Arrays, full: Arrays, factor: float) -> Arrays:
    return replace(
        full,
        offset=free.offset + factor * (full.offset - free.offset),
        cost=free.cost + factor * (full.cost - free.cost),
        matrix=free.matrix + factor * (full.matrix - free.matrix),
    )


def largest_factor(free: Arrays, full: Arrays, x: Floats, ceiling: float) -> float:
    """Up to 1, at which x is feasible and its objective is under the ceiling."""
    start, end = (np.append(each.objective(x), each.matrix @ x) for each in (free, full))
    lower, upper = (
        np.append(-np.inf, full.lower[len(x) :]),
        np.append(ceiling, full.upper[len(x) :]),
    )
    moves = start != end
    if not moves[0] and start[0] > ceiling + tol.noise(ceiling):
        return -np.inf
    limit = np.where(end > start, upper, lower)
    return float(((limit - start)[moves] / (end - start)[moves]).min(initial=1.0))
