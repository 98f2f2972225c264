"""An LP that is solved again and again with its first columns, x, fixed at a new plan."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sensitivity.core.arrays import Floats
from sensitivity.core.outcomes import Status
from sensitivity.program.layout import Arrays, linear_program
from sensitivity.program.scaling import scaling
from sensitivity.solver.lp import Answer, solve_lp
from sensitivity.solver.nodes import NodeSolver


class Subproblem:
    def __init__(self, arrays: Arrays, width: int) -> None:
        """x are the first `width` columns."""
        self.arrays, self._width, self._x = arrays, width, np.arange(width)
        self._scale = scale = scaling(arrays, self._x)
        factors, matrix = np.append(1 / scale.columns, scale.rows), arrays.matrix
        entries = scale.entries(matrix), matrix.indices, matrix.indptr
        self._solver = NodeSolver(self._x, len(arrays.cost))
        self._solver.load(
            linear_program(
                arrays.cost * scale.columns * scale.cost,
                arrays.lower * factors,
                arrays.upper * factors,
                sparse.csc_array(entries, matrix.shape),
            )
        )
        self._by_x = sparse.csr_array(matrix[:, :width].T)

    def solve(self, plan: Floats, seconds: float = np.inf) -> Answer:
        """From the last basis. The answer's multipliers are those of x alone: the cost's slopes."""
        arrays, scale = self.arrays, self._scale
        found = self._solver.solve(plan, plan, None, seconds)
        if found.status is Status.OPTIMAL:
            slopes = arrays.cost[self._x] - self._by_x @ (found.y * scale.rows / scale.cost)
            return Answer(found.status, found.x * scale.columns, slopes, pivots=found.pivots)
        if found.status is Status.INFEASIBLE:
            return Answer(found.status, pivots=found.pivots)
        lower, upper = arrays.lower.copy(), arrays.upper.copy()
        lower[self._x] = upper[self._x] = plan
        answer = solve_lp(replace(arrays, lower=lower, upper=upper), time_limit=seconds)
        return replace(answer, multipliers=answer.multipliers[: self._width])

    def distance(self, plan: Floats, seconds: float = np.inf) -> tuple[float, Floats]:
        """D(plan) = min |x - plan|_1 over the x for which the LP is feasible, and D's slope.

        D is convex, so D(plan) + slope'(x - plan) <= 0 is a feasibility cut, and a deep one.
        It is infinite if no x will do, and NaN if the solver fails.
        """
        answer = self._nearest.solve(plan, seconds)
        if answer.status is Status.OPTIMAL:
            return self._nearest.arrays.objective(answer.x), answer.multipliers
        return np.inf if answer.status is Status.INFEASIBLE else np.nan, np.zeros(len(plan))

    @cached_property
    def _nearest(self) -> "Subproblem":
        """Its columns are the plan, x, y, and the positive and negative parts of x - plan."""
        arrays, width, count = self.arrays, self._width, len(self.arrays.cost)
        eye, zeros, free = sparse.eye_array(width), np.zeros(width), np.full(width, np.inf)
        ties = [eye, -sparse.eye_array(width, count), eye, -eye]
        nearest = linear_program(
            np.r_[zeros, np.zeros(count), np.ones(2 * width)],
            np.r_[-free, arrays.lower[:count], zeros, zeros, arrays.lower[count:], zeros],
            np.r_[free, arrays.upper[:count], free, free, arrays.upper[count:], zeros],
            sparse.block_array([[None, arrays.matrix, None, None], ties]),
        )
        return Subproblem(nearest, width)
