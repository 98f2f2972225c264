"""Many searches of one solved model, each under rows of its own or a ceiling on the objective.

Where the model decomposes they share their cuts. Everything here minimizes.
"""

import math
import time
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.core.batch import Batch
from sensitivity.core.limits import seconds_until
from sensitivity.core.outcomes import Status
from sensitivity.core.proof import Proof
from sensitivity.core.vocabulary import Vocabulary
from sensitivity.kkt.active_set_method import optimum
from sensitivity.program.layout import Arrays, without_objective
from sensitivity.program.program import Program
from sensitivity.program.rows import joined, limits, with_ceiling
from sensitivity.resolve.benders.by_blocks import BlockSearch
from sensitivity.resolve.solution import MatrixSolution
from sensitivity.solver.lp import INACTIVE
from sensitivity.solver.milp import Best, Search, best_plan

_QUICK = 30  # nodes of the base case, below which other searches are expected to be short too
_DOUBLINGS = 50  # of a step along a quadratic objective, after which it is taken to be flat


class PlanSearch:
    def __init__(self, solution: MatrixSolution, node_limit: int | None = None) -> None:
        _, compiled, point = next(solution.compiled_for(Batch((), np.empty((1, 0)))))
        self.program: Program = compiled.program
        self.base = base = compiled._best
        layout, values = self.program.layout, point.point(self.program.parameters.values, 0)
        self.arrays, self.integers = (
            layout.unpack(self.program.tape.evaluate(values)),
            layout.integers,
        )
        self._search = replace(compiled.search, start=base.answer.basis, objective_size=base.size)
        self._search = replace(self._search, node_limit=node_limit)
        if base.nodes < _QUICK and not base.by_blocks:  # heuristics would take most of the time
            self._search = replace(self._search, heuristics=False, quick=True)

    @cached_property
    def _blocks(self) -> BlockSearch | None:
        base = self.base
        blocks = BlockSearch.where_it_pays(self.arrays, self.integers) if base.by_blocks else None
        return blocks if blocks and base.plan is not None and blocks.begin_at(base.plan) else None

    def afresh(self) -> "PlanSearch":
        """A copy with no cuts yet. It lacks the model's words, which may not pickle."""
        other = copy(self)
        other.program = replace(self.program, vocabulary=Vocabulary())
        vars(other).pop("_blocks", None)
        return other

    def from_one_tree(self, sums: Sparse, count: int, rows: Arrays | None = None) -> list[Best]:
        """See `BlockSearch.next_best`. Empty if the model does not decompose."""
        return self._blocks.next_best(self._search, sums, count, rows) if self._blocks else []

    def factor_from_one_tree(
        self, free: Arrays, sums: Sparse, rows: Arrays, ceiling: float, low: float, step: float
    ) -> float | None:
        """See `BlockSearch.largest_factor`. None too if the model does not decompose."""
        if self._blocks is None:
            return None
        return self._blocks.largest_factor(self._search, free, sums, rows, ceiling, low, step)

    def repriced(self, arrays: Arrays) -> "PlanSearch":
        """For the same rows and columns with other numbers."""
        other = copy(self)
        other.arrays, other._blocks = arrays, self._blocks and self._blocks.repriced(arrays)
        return other

    def best(self, rows: Arrays, whole: Ints | None = None) -> Best:
        """The optimum under `rows`, which may have more columns, of which `whole` are integers."""

        def at_once(search: Search) -> Best:
            arrays = joined(self.arrays, rows)
            if not len(self.integers):
                return Best.continuous(arrays, optimum(arrays, search.start, search.time_limit))
            integers = self.integers if whole is None else np.append(self.integers, whole)
            return best_plan(arrays, integers, search)

        return self._either(lambda b: b.best(self._search, rows=rows, whole=whole), at_once, rows)

    def any_within(self, ceiling: float, rows: Arrays) -> Best:
        """A plan of a MILP that meets `rows`, with an objective of at most `ceiling`."""

        def at_once(search: Search) -> Best:
            found = best_plan(joined(self.arrays, rows), self.integers, search)
            if found.objective <= ceiling:
                return found
            is_settled = found.status is Status.OPTIMAL or found.proof.safe_bound > ceiling
            return Best.failed(Status.INFEASIBLE if is_settled else found.status)

        return self._either(lambda b: b.within(self._search, ceiling, rows), at_once, rows)

    def least_within(self, ceiling: float, direction: Floats, at_most: float) -> Best:
        """The least `direction @ x` with an objective of at most `ceiling`.

        A finite `at_most` says that this is a whole number, and only values up to it are wanted.
        A model that decomposes then tries each in turn, from the bound of its relaxation.
        """

        def up_to(limit: float) -> Arrays:
            return limits(sparse.csr_array(direction[None]), np.array([-np.inf]), np.array([limit]))

        def at_once(search: Search) -> Best:
            arrays = with_ceiling(joined(self.arrays, up_to(at_most)), ceiling, direction)
            start = None if search.start is None else np.append(search.start, np.int8(INACTIVE))
            return best_plan(arrays, self.integers, replace(search, start=start, objective_size=1))

        def by_levels(blocks: BlockSearch) -> Best | None:
            if at_most == np.inf:
                return None
            if (bound := blocks.bound_within(self._search, ceiling, direction)) == -np.inf:
                return None
            for level in range(math.ceil(bound - tol.NEGLIGIBLE), round(at_most) + 1):
                found = self.any_within(ceiling, up_to(level))
                if found.plan is not None:
                    return replace(found, proof=Proof.exact(level))
                if found.status is not Status.INFEASIBLE:
                    return found
            return Best.failed(Status.INFEASIBLE)

        if self.arrays.hessian.count_nonzero():
            return self._least_on_curve(ceiling, direction)
        return self._either(by_levels, at_once, up_to(at_most))

    def _either(
        self,
        by_blocks: Callable[[BlockSearch], Best | None],
        at_once: Callable[[Search], Best],
        rows: Arrays,
    ) -> Best:
        """By decomposition where that succeeds, and else by a search of the whole model."""
        search, deadline = self._search, time.monotonic() + self._search.time_limit
        if self._blocks and (found := by_blocks(self._blocks)):
            return found
        start = None
        if search.start is not None and len(rows.cost) == len(self.arrays.cost):
            start = np.append(search.start, np.full(rows.matrix.shape[0], INACTIVE, np.int8))
        return at_once(replace(search, start=start, time_limit=seconds_until(deadline)))

    def _least_on_curve(self, ceiling: float, direction: Floats) -> Best:
        """A convex QP's optimum only rises as a limit on `direction @ x` is drawn in, so the
        answer is where it meets the ceiling, unless the constraints stop it first."""
        flat = replace(without_objective(self.arrays), cost=direction)
        end = best_plan(flat, self.integers, Search(0.0, self._search.time_limit))
        if end.status not in (Status.OPTIMAL, Status.UNBOUNDED):
            return end
        row, tried = sparse.csr_array(direction[None]), []

        def excess(limit: float) -> float:
            tried.append(self.best(limits(row, np.array([-np.inf]), np.array([limit]))))
            if tried[-1].status is not Status.OPTIMAL:
                raise ArithmeticError
            return tried[-1].objective - ceiling

        near = start = float(direction @ self.base.answer.x)
        last = end.objective if end.status is Status.OPTIMAL else -np.inf
        try:
            for doubling in range(_DOUBLINGS):
                far = max(start - max(abs(start), 1.0) * 2.0**doubling, last)
                if excess(far) > 0:
                    far = brentq(excess, far, near, xtol=tol.ROUNDOFF * (near - far))
                elif far > last:
                    near = far
                    continue
                return replace(tried[-1], proof=Proof.exact(far))
        except ArithmeticError:
            return Best.failed(
                Status.TIME_LIMIT if tried[-1].status is Status.TIME_LIMIT else Status.ERROR
            )
        return end
