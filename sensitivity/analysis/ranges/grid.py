"""How finely `ranges` looks along an input. It follows from counts, never from the clock."""

import math
from dataclasses import dataclass

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.cost import Budget
from sensitivity.core.scanning import FEWEST_PARTS, fine_parts
from sensitivity.core.solution import Solution

_COARSE, _FEW = 10, 5  # points on a side that are always solved; the second in a large model
# For the fine points of a side. A plan can be best in a narrow window only, and searches for plans
# share one tree. Without integers there is little to find between two points.
_WITH_INTEGERS, _WITHOUT_INTEGERS = Budget(30), Budget(1)
_REFINING = 6  # solves that close in on the ends of a side, typically


@dataclass(frozen=True)
class Grid:
    """Evenly spaced points on one side, of which every `stride`-th is a coarse one."""

    coarse_count: int
    stride: int
    precision: float  # to which an end is located, as a share of the side
    affordable: bool  # whether it is as fine as was wanted

    @property
    def count(self) -> int:
        return self.coarse_count * self.stride

    def fine(self, limit: float) -> Floats:
        return np.linspace(0, limit, self.count + 1)[1:]

    def coarse(self, limit: float) -> Floats:
        return self.fine(limit)[self.stride - 1 :: self.stride]


def grid_for(solution: Solution, span: float, per_unit: bool) -> Grid:
    if solution.cost.large:
        return Grid(_FEW, 1, tol.ROUGH_END, affordable=False)
    budget = _WITH_INTEGERS if solution.plan else _WITHOUT_INTEGERS
    if (count := budget.buys(solution.cost.search, FEWEST_PARTS)) < FEWEST_PARTS:
        return Grid(_COARSE, max(count // _COARSE, 1), tol.RANGE_END, affordable=False)
    count = FEWEST_PARTS if per_unit else fine_parts(span)
    return Grid(_COARSE, math.ceil(count / _COARSE), tol.RANGE_END, affordable=True)


def expected_solves(solution: Solution, inputs: int, span: float = 0.2) -> int:
    """About how many points `ranges` solves for this many inputs, if it can prove no end."""
    return 2 * inputs * (grid_for(solution, span, per_unit=False).count + _REFINING)
