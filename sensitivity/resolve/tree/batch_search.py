"""A batch solved by the tree: first without its lazy rows, and with them where they matter.

Dropping rows relaxes the problem. So a solution of the smaller problem is optimal if the dropped
rows can be met with it, and that is a feasibility problem with a few bases of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.batch import Batch
from sensitivity.core.outcomes import PENDING, Status
from sensitivity.core.process import shared
from sensitivity.core.proof import is_proven
from sensitivity.program.fixed_integer import FixedIntegerProblem
from sensitivity.program.scaling import has_small_costs
from sensitivity.resolve.tree.budget import TreeBudget
from sensitivity.resolve.tree.parametric import ParametricProgram, parametric_program
from sensitivity.resolve.tree.presolve import presolve
from sensitivity.resolve.tree.search import Tree

_libraries = cache(ThreadpoolController)
_one_blas_thread = shared(lambda: _libraries().limit(limits=1, user_api="blas"))


@dataclass(frozen=True, eq=False)
class TreeResults:
    status: NDArray[np.int8]  # optimal, infeasible, or pending where the tree gave up
    objective: Floats
    bound: Floats
    x: Floats  # columns by points


@dataclass(frozen=True, eq=False)
class BatchSearch:
    """Presolves, scales and searches batches of one MILP. `fixed` has its base plan."""

    fixed: FixedIntegerProblem
    lazy_rows: Bools | None
    counts: Sequence[Ints]

    def solve(
        self, batch: Batch, gap: float, budget: TreeBudget, plan: Floats | None = None
    ) -> TreeResults:
        """With a `plan`, that one is held. Otherwise the base plan wins any tie."""
        size, layout = len(batch), self.fixed.layout
        objective, bound = np.full((2, size), np.nan)
        x = np.full((layout.column_count, size), np.nan)
        found = TreeResults(np.full(size, PENDING, np.int8), objective, bound, x)
        # A basis that is singular at a point overflows there, and proves nothing. More threads
        # would only slow products this small, and could change a last digit.
        with np.errstate(all="ignore"), _one_blas_thread():
            program, points = parametric_program(self.fixed, batch)
            if len(points) and self.lazy_rows is not None:
                broken = self._search(program, self.lazy_rows, points, found, gap, budget, plan)
                program, points = program.only_points(broken), points[broken]
            if len(points):
                self._search(program, None, points, found, gap, budget, plan)
        return found

    def core_size(self, batch: Batch) -> int:
        """The number of constraints that the tree would work with."""
        program = parametric_program(self.fixed, batch)[0]
        if self.lazy_rows is not None:
            program = program.only_rows(~self.lazy_rows)[0]
        return presolve(program)[0].layout.constraint_count

    def _search(
        self,
        program: ParametricProgram,
        dropped: Bools | None,
        points: Ints,
        found: TreeResults,
        gap: float,
        budget: TreeBudget,
        plan: Floats | None,
    ) -> Ints:
        """Fills in what it proves. Returns the program's points that the dropped rows rule out."""
        core, columns = program, np.arange(program.layout.column_count)
        if dropped is not None:
            core, columns = program.only_rows(~dropped)
        core, reductions = presolve(core)
        column_of = np.zeros(program.layout.column_count, np.intp)
        column_of[program.layout.integers] = core.layout.integers
        counts = [column_of[group] for group in self.counts] if plan is None else []
        core, scale = core.with_counts(counts).scaled()

        tree, before = Tree(core, len(counts), gap), budget.spent
        holding = TreeBudget(budget.search, len(points), np.inf, budget.time_limit)
        tree.search(holding, self.fixed.plan if plan is None else plan)
        budget.spent, budget.holding = before + holding.spent, budget.holding + holding.spent
        if plan is None:
            tree.search(budget)
        found.status[points[tree.finished & np.isinf(tree.objective)]] = Status.INFEASIBLE

        # The simplex method's absolute tolerance could hide a real gap in a tiny objective.
        cost = core.at(0).cost
        is_tiny = has_small_costs(cost) & (np.abs(tree.objective) < 1)
        terms = np.abs(cost) @ np.abs(tree.x)
        roundoff = np.where(terms > tol.FEASIBILITY, tol.SAME * terms, tol.FEASIBILITY)
        proven = is_proven(tree.objective, tree.bound, gap, roundoff)
        solved = np.flatnonzero(tree.finished & proven & ~is_tiny)
        broken = solved[:0]
        if not len(solved):
            return broken
        x = tree.x[:, solved] * scale.columns[:, None]
        x[core.layout.integers] = np.round(x[core.layout.integers]) + 0.0
        for reduction in reversed(reductions):
            x = reduction.restore(x, solved)
        if dropped is not None:
            rest, by = program.only_points(solved).completing(dropped, columns, x).scaled()
            completion = Tree(rest, 0, gap)
            completion.search(replace(holding), np.empty(0), floor=0.0)
            whole, met = completion.x * by.columns[:, None], np.isfinite(completion.objective)
            whole[program.layout.integers] = x[np.searchsorted(columns, program.layout.integers)]
            x, solved, broken = whole[:, met], solved[met], solved[~met]
        at = points[solved]
        found.status[at], found.x[:, at] = Status.OPTIMAL, x
        found.objective[at] = tree.objective[solved] / scale.cost
        found.bound[at] = np.minimum(tree.bound, tree.objective)[solved] / scale.cost
        return broken
