"""The searches around an optimum. Each solution that one finds can spare another its work."""

from collections.abc import Sequence
from copy import copy
from itertools import takewhile

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.outcomes import Status
from sensitivity.core.progress import progress
from sensitivity.core.vocabulary import Decision
from sensitivity.program.factor import largest_factor
from sensitivity.program.layout import Arrays, linear_program
from sensitivity.program.rows import limits
from sensitivity.resolve.next_best import next_best
from sensitivity.resolve.plan_search import PlanSearch
from sensitivity.solver.lp import solve_lp
from sensitivity.solver.milp import Best

_FACTOR_STEP = 1e-4  # no plan is chosen at a cost factor this far above the one given
_SMALL_STEPS = 3  # of that size, before every other trial halves the interval instead


class Surroundings:
    """Decisions are counted in their steps, so that a whole-numbered one is a whole number."""

    def __init__(self, searches: PlanSearch, decisions: Sequence[Decision]) -> None:
        self._searches, self._decisions = searches, decisions
        self.whole = np.array([each.step > 0 for each in decisions])
        self.steps = np.array([each.step or 1.0 for each in decisions])
        place = {name: at for at, name in enumerate(searches.program.columns)}
        columns = [place[name] for each in decisions for name in each.variables]
        rows = np.repeat(np.arange(len(decisions)), [len(each.variables) for each in decisions])
        shape = len(decisions), len(place)
        self._sums = sparse.csr_array((1 / self.steps[rows], (rows, columns)), shape)
        self._lower, self._upper = self._bounds()
        self._known: list[tuple[float, Floats]] = []  # each solution's objective and counts
        self._forced: dict[int, Best] = {}
        self._ranked: list[Best] = []
        self._keep(searches.base)

    def afresh(self) -> "Surroundings":
        """A copy that knows only the base plan, and can be sent to another process."""
        other = copy(self)
        other._searches, other._known = self._searches.afresh(), self._known[:1]
        other._forced, other._ranked = {}, []
        return other

    def counts(self, found: Best) -> Floats:
        counts = self._sums @ found.answer.x[: self._sums.shape[1]]
        counts[np.abs(counts) < tol.FEASIBILITY] = 0
        return np.asarray(np.where(self.whole, counts.round(), counts) + 0.0)

    def ranked(self, count: int) -> list[Best]:
        """So many plans after the base plan, or all that there are. See `next_best`."""
        if not (count and (at := self.whole).any()):
            return []
        with progress("Next-best plans", 1):
            found = next_best(
                self._searches, self._sums[at], self._lower[at], self._upper[at], count
            )
        # With a gap, a later search can find a better plan than an earlier one did.
        self._ranked = sorted(map(self._keep, found), key=lambda each: each.objective)
        return self._ranked

    def least_count(self, j: int) -> float:
        """One step. A continuous decision has no least amount, so one unit, if it has the room."""
        return float(self._upper[j] if 0 < self._upper[j] < 1 else 1.0)

    def forced(self, j: int) -> Best:
        """The best plan with at least the least count of a decision. No plan is skipped in the
        ranking, so the first there that has it needs no search."""
        proven = takewhile(lambda each: each.status is Status.OPTIMAL, self._ranked)
        found = next((each for each in proven if self.whole[j] and self.counts(each)[j] > 0), None)
        self._forced[j] = found or self._keep(self._best_with(j))
        return self._forced[j]

    def end(self, j: int, side: int, ceiling: float) -> tuple[float, Status]:
        """A decision's highest count under the ceiling if `side` is 1, or its lowest if -1.

        If the search is not proven, that is the furthest count that is known to be reached.
        """
        reached = max(side * counts[j] for cost, counts in self._known if cost <= ceiling)
        bound = self._upper[j] if side > 0 else -self._lower[j]
        forced = self._forced.get(j) if side > 0 and self.whole[j] else None
        if reached >= bound or (forced and forced.proof.safe_bound > ceiling):
            return side * reached, Status.OPTIMAL
        direction = -side * self._sums[[j]].toarray()[0]
        at_most = -(reached + 1) if self.whole[j] else np.inf
        found = self._searches.least_within(ceiling, direction, at_most)
        if found.status is Status.UNBOUNDED:
            return side * np.inf, Status.OPTIMAL
        if found.plan is None:
            is_proven = found.status is Status.INFEASIBLE and self.whole[j]
            failure = Status.ERROR if found.status is Status.INFEASIBLE else found.status
            return side * reached, Status.OPTIMAL if is_proven else failure
        self._known.append((ceiling, counts := self.counts(found)))
        return side * max(reached, side * counts[j]), found.status

    def cost_factor(self, j: int) -> tuple[float, Status]:
        """The largest factor on a decision's capital cost at which it is in an optimal plan.

        Plans without it keep their value, so it is chosen where a plan with it is as good as the
        base plan. Each such plan gives the largest factor at which it stays so, and the next trial
        is above that. NaN if it is not chosen even at no cost.
        """
        searches, program = self._searches, self._searches.program
        positions, ceiling = self._cost_entries(j), searches.base.objective

        def at(factor: float) -> Arrays:
            values = program.parameters.values.copy()
            values[positions] *= factor
            return program.layout.unpack(program.tape.evaluate(values))

        free, forced = at(0.0), self._forced[j]
        low, high, trials = -np.inf, 1.0, 0
        if forced.plan is not None:
            low = largest_factor(free, searches.arrays, forced.answer.x[: len(free.cost)], ceiling)
        sums, rows = self._sums[self.whole], self._forcing(j)
        by_tree = searches.factor_from_one_tree(free, sums, rows, ceiling, low, _FACTOR_STEP)
        if by_tree is not None:
            return by_tree if by_tree >= 0 else np.nan, Status.OPTIMAL
        while low + _FACTOR_STEP < high:
            halves = trials >= _SMALL_STEPS and trials % 2
            trial = 0.0 if low < 0 else (low + high) / 2 if halves else low + _FACTOR_STEP
            found = searches.repriced(at(trial)).any_within(ceiling, rows)
            trials += 1
            if found.plan is not None:
                low = max(trial, largest_factor(free, searches.arrays, found.answer.x, ceiling))
            elif found.status is not Status.INFEASIBLE:
                return np.nan, found.status
            elif low < 0:
                return np.nan, Status.OPTIMAL
            else:
                high = trial
        return low, Status.OPTIMAL

    def _cost_entries(self, j: int) -> Ints:
        parameters, costs = (
            self._searches.program.parameters,
            dict(self._decisions[j].capital_costs),
        )
        entries = [
            position
            for family in parameters.families
            if family.name in costs
            for position, label in zip(
                parameters.positions[family.name], family.labels, strict=True
            )
            if label[-1] == costs[family.name]
        ]
        return np.array(entries, dtype=np.intp)

    def _best_with(self, j: int) -> Best:
        """The tree of the ranking is quicker than rounds of whole searches, where it serves."""
        rows, sums = self._forcing(j), self._sums[self.whole]
        found = self._searches.from_one_tree(sums, 1, rows) if self.whole[j] else []
        is_settled = found and found[0].status is not Status.ERROR
        return found[0] if is_settled else self._searches.best(rows)

    def _forcing(self, j: int) -> Arrays:
        return limits(self._sums[[j]], np.array([self.least_count(j)]), np.array([np.inf]))

    def _keep(self, found: Best) -> Best:
        if found.plan is not None:
            self._known.append((found.objective, self.counts(found)))
        return found

    def _bounds(self) -> tuple[Floats, Floats]:
        """Of each count, by its variables' bounds. A sum of variables that the model's words name
        also gets what the rows on committed variables allow, such as its budget."""
        program, arrays = self._searches.program, self._searches.arrays
        count = len(arrays.cost)
        lower, upper = self._sums @ arrays.lower[:count], self._sums @ arrays.upper[:count]
        planned = np.isin(program.columns.families, list(program.vocabulary.committed))
        own = abs(arrays.matrix) @ ~planned == 0
        kept, matrix = np.append(planned, own), arrays.matrix[own][:, planned]
        for j in np.flatnonzero(self.whole & (self._sums @ ~planned == 0)):
            cost = self._sums[[j]].toarray()[0, planned]
            for side, ends in ((1, lower), (-1, upper)):
                small = linear_program(side * cost, arrays.lower[kept], arrays.upper[kept], matrix)
                if (answer := solve_lp(small)).status is Status.OPTIMAL:
                    ends[j] = cost @ answer.x
        lower[self.whole] = np.ceil(lower[self.whole] - tol.NEGLIGIBLE)
        upper[self.whole] = np.floor(upper[self.whole] + tol.NEGLIGIBLE)
        return lower, upper
