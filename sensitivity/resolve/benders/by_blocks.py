"""The best plan of one MILP, by Benders decomposition over the blocks that its integers leave.

Without the linking rows that are set aside, the blocks are a relaxation, so their cuts are always
valid. At a plan where they break such a row, the whole LP gives the value and one more cut.
The result has the same proof as a search of the whole model: a dual bound, and a value confirmed
by the model's own LP with the plan held.
"""

import time
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.core.limits import seconds_until
from sensitivity.core.outcomes import Status
from sensitivity.program.factor import at_factor, largest_factor
from sensitivity.program.layout import Arrays, linear_program, without_objective
from sensitivity.resolve.benders.criterion import Criterion
from sensitivity.resolve.benders.decomposition import Choice, Decomposition, tidied
from sensitivity.resolve.benders.enumeration import Enumeration, GaveUpError
from sensitivity.resolve.benders.master import Master
from sensitivity.resolve.benders.split import Split, split
from sensitivity.resolve.benders.subproblem import Subproblem
from sensitivity.resolve.benders.valuation import Tangent, Valuation
from sensitivity.solver.lp import Answer, crossed_bounds, solve_lp
from sensitivity.solver.milp import Best, Search, best_plan

# Decomposition pays where the LP is large, the integers are few, and no block is most of it.
_FEWEST_COLUMNS, _COLUMNS_PER_INTEGER, _MOST_INTEGERS = 5_000, 50, 400
_LARGEST_SHARE = 0.5
_MOST_ROUNDS = 300  # of one search; after that, the whole model is searched
_CONFIRMING = 5  # seconds past a time limit in which to confirm the plan found by then
_DIVING = 0.02  # a gap at which a tree soon finds some plan, where any under a ceiling will do
_CONCLUSIVE = Status.OPTIMAL, Status.INFEASIBLE, Status.TIME_LIMIT, Status.NODE_LIMIT


class _SubproblemError(Exception):
    """A subproblem gave no cut. A search of the whole model will find out why."""


class BlockSearch:
    """Searches of one model, which share their cuts."""

    def __init__(self, arrays: Arrays, integers: Ints, parts: Split) -> None:
        self._arrays, self._integers, self._split = arrays, integers, parts
        self._first = parts.first_stage()
        self._subproblems = [
            Subproblem(parts.part(parts.of_row == k, parts.of_column == k), parts.width)
            for k in range(len(parts.groups))
        ]
        self._criterion = Criterion.total(len(parts.groups))
        self._decomposition: Decomposition | None = None
        self._deadline, self._pivots = np.inf, 0
        self._tree_pays = True  # until one has given up without finding a plan

    @classmethod
    def where_it_pays(cls, arrays: Arrays, integers: Ints) -> "BlockSearch | None":
        """Decided from the model's shape alone."""
        fewest = max(_FEWEST_COLUMNS, _COLUMNS_PER_INTEGER * len(integers))
        if not 0 < len(integers) <= _MOST_INTEGERS or len(arrays.cost) < fewest:
            return None
        if crossed_bounds(arrays).any() or (parts := split(arrays, integers)) is None:
            return None
        sizes = np.bincount(parts.of_column)
        pays = sizes.sum() >= fewest / 2 and sizes.max() <= _LARGEST_SHARE * sizes.sum()
        return cls(arrays, integers, parts) if pays else None

    @property
    def rounds(self) -> int:
        """The plans valued so far, in all searches."""
        return self._decomposition.rounds if self._decomposition else 0

    def best(
        self,
        search: Search,
        incumbent: Floats | None = None,
        rows: Arrays | None = None,
        whole: Ints | None = None,
    ) -> Best | None:
        """The optimum, or the best plan within a limit. None if the cuts cannot settle it.

        `rows` restrict this search alone. They are on the model's columns and then any new ones,
        of which `whole` are integers, and may hold only columns that the model's integers
        determine. The result's `answer` is for the model without them.
        """
        if (stage := self._first_stage(rows, whole)) is None:
            return None
        (first, integers), inner = stage, self._begin(search)
        # Start from the incumbent if the first stage allows it, and else from any plan.
        anywhere, brief = without_objective(first), Search(0.0, search.time_limit, quick=True)
        start = best_plan(anywhere, integers, brief, incumbent if rows is None else None)
        if start.plan is None:
            return start if start.status is Status.INFEASIBLE else None
        try:
            width = self._split.width
            plan = tidied(start.plan[:width], first, integers[:width])
            benders = self._started(plan)
            known, last = [benders.value(plan)], benders.rounds + _MOST_ROUNDS
            inner = replace(inner, time_limit=seconds_until(self._deadline))
            choice = benders.minimize(self._criterion, first, integers, inner, known, last)
        except _SubproblemError:
            return None
        return self._confirmed(choice, search, benders.master)

    def begin_at(self, plan: Floats) -> bool:
        """Take the cuts at a feasible plan, which the next methods need. False if it fails."""
        try:
            benders = self._started(plan)
        except _SubproblemError:
            return False
        benders.master.add_cuts(plan, self._criterion)
        return benders.start.is_feasible

    def next_best(
        self, search: Search, sums: Sparse, count: int, rows: Arrays | None = None
    ) -> list[Best]:
        """Up to so many plans, the best first, that differ in one of these sums of columns from
        the plan begun at and from each other. One that has no plan ends the list: it is infeasible
        if there are no more, and an error if the cuts cannot settle that. Any `rows` are on
        the model's columns, and restrict this search alone."""
        if (tree := self._tree(search, sums, rows)) is None:
            return [Best.failed(Status.ERROR)]
        benders = self._decomposition
        assert benders is not None
        plans, found = tree.plans(search.gap, search.time_limit / 2, search.node_limit), []
        try:
            for choice in islice(plans, count):
                if (best := self._confirmed(choice, search, benders.master)) is None:
                    raise GaveUpError
                found.append(best)
        except (GaveUpError, _SubproblemError):
            self._tree_pays = bool(found)
            return [*found, Best.failed(Status.ERROR)]
        return found if len(found) == count else [*found, Best.failed(Status.INFEASIBLE)]

    def largest_factor(
        self,
        search: Search,
        free: Arrays,
        sums: Sparse,
        rows: Arrays,
        ceiling: float,
        low: float,
        step: float,
    ) -> float | None:
        """The largest factor on a cost, up to 1 and to within `step`, at which a plan that meets
        `rows` is under the ceiling. `free` is the model at the factor 0, and `low` is known to be
        reached. Below 0 if there is none, and None if the cuts cannot settle it.

        A higher factor makes no plan better or feasible, so one tree serves while it is raised.
        """
        other = self.where_it_pays(free, self._integers)
        if other is None or not _is_same(self._second, other._second):
            return None
        start, end = other._restricted(rows), self._restricted(rows)
        if start is None or end is None or not _has_same_bounds(start, end):
            return None
        if (tree := self._tree(search, sums, rows, ceiling)) is None:
            return None
        tree.narrow(at_factor(start, end, trial := 0.0 if low < 0 else low + step))
        plans = tree.plans(_DIVING, search.time_limit / 2, search.node_limit)
        try:
            while trial < 1 and (choice := next(plans, None)):
                best = choice.best
                assert best is not None
                room = ceiling - best.objective(self._criterion) + best.first_cost
                low = max(trial, largest_factor(start, end, best.plan, room))
                tree.narrow(at_factor(start, end, trial := low + step))
        except (GaveUpError, _SubproblemError):
            return None
        return low

    def within(self, search: Search, ceiling: float, rows: Arrays) -> Best | None:
        """Any plan that meets `rows` with an objective of at most `ceiling`. None if the cuts
        cannot settle that."""
        if (benders := self._decomposition) is None or not (stage := self._first_stage(rows, None)):
            return None
        try:
            inner, last = self._begin(search), benders.rounds + _MOST_ROUNDS
            choice = benders.within(self._criterion, *stage, inner, ceiling, last)
        except _SubproblemError:
            return None
        return self._confirmed(choice, search, benders.master)

    def bound_within(self, search: Search, ceiling: float, direction: Floats) -> float:
        """A lower bound on `direction @ x` where the objective is at most `ceiling`, or -inf."""
        parts, benders = self._split, self._decomposition
        along, rest = np.split(direction @ parts.expansion, [parts.width])
        if benders is None or rest.any():
            return -np.inf
        self._begin(search)
        try:
            found = benders.relaxed_within(self._criterion, self._first, ceiling, along)
        except _SubproblemError:
            return -np.inf
        is_known = found.status is Status.OPTIMAL
        return found.bound + float(direction @ parts.constants) if is_known else -np.inf

    def repriced(self, arrays: Arrays) -> "BlockSearch | None":
        """Searches of the same model with other numbers. They share these cuts if only the first
        stage differs, as it does when a capital cost changes."""
        other = self.where_it_pays(arrays, self._integers)
        if other is None or self._decomposition is None:
            return other
        if not _is_same(self._second, other._second):
            return other if other.begin_at(self._decomposition.start.plan) else None
        other._subproblems = self._subproblems
        other._decomposition = self._decomposition.repriced(other._value, other._first)
        return other

    def _begin(self, search: Search) -> Search:
        """Starts the clock, and gives the search in terms of the master's columns."""
        self._deadline = time.monotonic() + search.time_limit
        place = np.zeros(len(self._arrays.cost), dtype=np.intp)
        place[self._integers] = np.arange(self._split.width)
        return replace(search, counts=tuple(place[group] for group in search.counts))

    def _tree(
        self, search: Search, sums: Sparse, rows: Arrays | None, ceiling: float = np.inf
    ) -> Enumeration | None:
        """None unless the sums, and any rows, are of the master's integers alone."""
        if not self._tree_pays:
            return None
        parts, benders, inner = self._split, self._decomposition, self._begin(search)
        assert benders is not None
        self._deadline = np.inf  # the tree keeps its own time
        weights = (sums @ parts.expansion).toarray()
        telling = weights[:, : parts.width].round()
        is_whole = np.allclose(weights[:, : parts.width], telling, 0, tol.SAME)
        if not is_whole or (telling < 0).any() or weights[:, parts.width :].any():
            return None
        if (stage := self._first_stage(rows, None)) is None:
            return None
        counts = (np.isin(np.arange(parts.width), group) for group in inner.counts)
        others = [each for each in counts if not (each == telling).all(axis=1).any()]
        branched = sparse.csr_array(np.vstack([*others, telling]))
        return Enumeration(benders, self._criterion, stage[0], branched, len(telling), ceiling)

    def _started(self, plan: Floats) -> Decomposition:
        if self._decomposition is None:
            master = Master(len(plan), self._criterion.probabilities, self._split.groups)
            self._decomposition = Decomposition(self._value, master, plan, costly_rounds=False)
        return self._decomposition

    def _first_stage(self, rows: Arrays | None, whole: Ints | None) -> tuple[Arrays, Ints] | None:
        """With any more rows, and its integers."""
        width = self._split.width
        if (first := self._first if rows is None else self._restricted(rows)) is None:
            return None
        added = np.empty(0, np.intp) if whole is None else whole - len(self._arrays.cost) + width
        return first, np.append(np.arange(width), added)

    def _confirmed(self, choice: Choice, search: Search, master: Master) -> Best | None:
        """With the plan's value taken from the model as it was given."""
        if choice.proof.status not in _CONCLUSIVE:
            return None
        if choice.best is None:
            return Best(choice.proof)
        answer = self._held(plan := choice.best.plan, search)
        if answer.status is not Status.OPTIMAL:
            return None
        proof = replace(choice.proof, objective=self._arrays.objective(answer.x))
        pivots = self._pivots + master.pivots + answer.pivots
        found = Best(proof, plan, answer, master.most_nodes, pivots, by_blocks=True)
        return found if proof.status in _CONCLUSIVE else None

    def _held(self, plan: Floats, search: Search) -> Answer:
        seconds = max(seconds_until(self._deadline), _CONFIRMING)
        return solve_lp(self._arrays.holding(self._integers, plan), search.start, seconds)

    def _value(self, plan: Floats) -> Valuation:
        parts, count = self._split, len(self._subproblems)
        costs, slopes = np.full(count, np.nan), np.zeros((count, len(plan)))
        y, distances = np.zeros(len(parts.of_column)), []
        for k, subproblem in enumerate(self._subproblems):
            if (answer := self._solved(subproblem, plan)).status is Status.OPTIMAL:
                costs[k], slopes[k] = subproblem.arrays.objective(answer.x), answer.multipliers
                y[parts.of_column == k] = answer.x[len(plan) :]
            else:
                distances.append(self._distance(subproblem, plan))
        linked = None
        if not distances and self._breaks_linking_row(np.append(plan, y)):
            if (answer := self._solved(self._linked, plan)).status is Status.OPTIMAL:
                linked = self._linked.arrays.objective(answer.x), answer.multipliers
            else:
                linked, distances = (np.nan, plan), [self._distance(self._linked, plan)]
        return Valuation(plan, costs, slopes, self._first.objective(plan), distances, linked)

    def _solved(self, subproblem: Subproblem, plan: Floats) -> Answer:
        """Optimal or infeasible. A round that has begun may finish a little past the time limit."""
        answer = subproblem.solve(plan, seconds_until(self._deadline + _CONFIRMING))
        if answer.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            raise _SubproblemError
        self._pivots += answer.pivots
        return answer

    def _distance(self, subproblem: Subproblem, plan: Floats) -> Tangent:
        distance, slope = subproblem.distance(plan, seconds_until(self._deadline + _CONFIRMING))
        if not np.isfinite(distance):
            raise _SubproblemError
        return distance, slope

    def _breaks_linking_row(self, point: Floats) -> bool:
        rows, count = self._linking, len(point)
        activities, slack = rows.matrix @ point, tol.ROUNDOFF * (abs(rows.matrix) @ np.abs(point))
        excess = np.maximum(rows.lower[count:] - activities, activities - rows.upper[count:])
        return bool((excess > slack).any())

    @cached_property
    def _linking(self) -> Arrays:
        parts = self._split
        return parts.part(parts.of_row == Split.SET_ASIDE, parts.of_column >= 0)

    @cached_property
    def _second(self) -> Arrays:
        parts = self._split
        return parts.part(parts.of_row != Split.FIRST, parts.of_column >= 0)

    @cached_property
    def _linked(self) -> Subproblem:
        return Subproblem(self._second, self._split.width)

    def _restricted(self, rows: Arrays) -> Arrays | None:
        """The first stage with more rows and columns. None if those rows hold any y."""
        first, parts, count = self._first, self._split, len(self._arrays.cost)
        width, end = parts.width, len(rows.cost)
        own = sparse.csc_array(rows.matrix[:, :count] @ parts.expansion)
        if own[:, width:].count_nonzero():
            return None
        shift = rows.matrix[:, :count] @ parts.constants
        lower, upper = (
            np.r_[old[:width], new[count:end], old[width:], new[end:] - shift]
            for old, new in ((first.lower, rows.lower), (first.upper, rows.upper))
        )
        matrix = sparse.block_array(
            [[first.matrix, None], [own[:, :width], rows.matrix[:, count:]]]
        )
        arrays = linear_program(np.append(first.cost, np.zeros(end - count)), lower, upper, matrix)
        return replace(arrays, offset=first.offset)


def _has_same_bounds(one: Arrays, other: Arrays) -> bool:
    return np.array_equal(one.lower, other.lower) and np.array_equal(one.upper, other.upper)


def _is_same(one: Arrays, other: Arrays) -> bool:
    has_same_vectors = np.array_equal(one.cost, other.cost) and _has_same_bounds(one, other)
    return has_same_vectors and not (one.matrix != other.matrix).nnz


def best_plan_by_blocks(
    arrays: Arrays, integers: Ints, search: Search, incumbent: Floats | None = None
) -> Best:
    """By decomposition where that pays and succeeds, and else by a search of the whole model."""
    deadline = time.monotonic() + search.time_limit
    blocks = BlockSearch.where_it_pays(arrays, integers)
    if blocks and (found := blocks.best(search, incumbent)):
        return found
    left = seconds_until(deadline) if blocks else search.time_limit
    return best_plan(arrays, integers, replace(search, time_limit=left), incumbent)
