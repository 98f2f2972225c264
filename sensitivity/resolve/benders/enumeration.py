"""Plans from the best down, out of one branch-and-bound tree on the Benders master.

The open node with the least bound is taken first, so a whole plan whose cuts are exact is the best
of all that remain. Cuts are added as the tree grows (branch and Benders cut). A solver would start
a new tree for each round of cuts and for each plan, and would need binaries to rule a plan out.
Here the sums that tell plans apart are fixed before anything else is branched on. So the nodes of a
plan that has been given hold no other plan, and are simply dropped.
"""

import heapq
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.core.outcomes import Status
from sensitivity.core.proof import Proof
from sensitivity.program.layout import Arrays, without_objective
from sensitivity.program.rows import joined, limits
from sensitivity.resolve.benders.criterion import Criterion
from sensitivity.resolve.benders.decomposition import Choice, Decomposition, tidied
from sensitivity.resolve.benders.valuation import Valuation
from sensitivity.solver.lp import solve_lp
from sensitivity.solver.milp import Search, best_plan
from sensitivity.solver.nodes import NodeSolver, Vertex, with_inactive_rows

_MOST_NODES = 30_000  # for one plan; a solver's own cuts and heuristics may then do better
# If after so many nodes the bound is still this far below the plan begun at, the relaxation is too
# weak for branching alone, and a solver's own cuts are needed.
_TRIAL_NODES, _WEAK = 150, 0.01
_NODES_A_ROUND = 200  # between fractional plans that are valued, once those add little
_WORTHWHILE = 1e-4  # of the objective's size: what cuts at a fractional plan must gain


class GaveUpError(Exception):
    """The tree met a limit, or an LP that it could not solve."""


@dataclass(frozen=True, order=True)
class _Node:
    rank: float  # its bound, rounded down to a multiple of any gap that is allowed
    number: int  # falling, so that of equal ranks the newest is first and the search dives
    bound: float = field(compare=False)
    lower: Floats = field(compare=False)  # of each whole number that can be branched on
    upper: Floats = field(compare=False)
    point: Floats = field(compare=False)  # its LP's optimum, in the master's own terms
    cuts: int = field(compare=False)  # how many that LP had
    first: Arrays = field(compare=False)  # and its first stage
    basis: Any = field(compare=False)


class Enumeration:
    def __init__(
        self,
        benders: Decomposition,
        criterion: Criterion,
        first: Arrays,
        sums: Sparse,
        telling: int,
        ceiling: float,
    ) -> None:
        """All of the first stage's columns are integers. `sums` of them, with whole weights above
        0, are branched on as well, and the last `telling` of those tell plans apart. Only plans
        under the ceiling count. The master must have a cut for each group."""
        self._benders, self._master, self._criterion = benders, benders.master, criterion
        self._first, self._sums, self._width = first, sums, len(first.cost)
        self._telling, self._ceiling = telling, ceiling
        self._size = benders.start.size(criterion) or 1.0
        self._wholes = np.vstack([np.eye(self._width), sums.toarray()])
        self._numbers, self._loaded = count(), -1
        # Pseudo-costs: the bound's rise for a unit of branching, as a sum and a count, down and up.
        self._rises, self._tries = (
            np.zeros((2, len(self._wholes))),
            np.zeros((2, len(self._wholes))),
        )
        self.nodes, self._band = 0, 0.0

    def narrow(self, first: Arrays) -> None:
        """Go on with a first stage that makes no plan cheaper or feasible, so that every bound
        still holds. The plan that was given last may then come again."""
        self._first, self._loaded = first, -1

    def plans(self, gap: float, seconds: float, node_limit: int | None = None) -> Iterator[Choice]:
        """Those that differ from the plan begun at, and from each other, in a telling sum. Each is
        the best of the rest to within `gap`, and may take so many seconds and nodes."""
        width, wholes, given = self._width, self._wholes, self._benders.start
        known, most_nodes = given.objective(self._criterion), node_limit or _MOST_NODES
        self._band = gap / 2 * abs(known)
        # Under a ceiling the costs are others, so the known plan's value is no measure.
        hopeless = known - _WEAK * abs(known) if self._ceiling == np.inf else -np.inf
        told = np.arange(len(wholes) - self._telling, len(wholes))
        seen = {(wholes[told] @ given.plan + 0.0).tobytes()}
        heap: list[_Node] = []
        self._push(heap, *self._root_bounds())
        last_node, next_round, deadline = most_nodes, 0, time.monotonic() + seconds
        while heap:
            node, first = heapq.heappop(heap), self._first
            is_weak = self.nodes > _TRIAL_NODES and node.bound < hopeless
            if is_weak or self.nodes > last_node or time.monotonic() > deadline:
                raise GaveUpError
            values = wholes @ node.point[:width]
            fractional = np.abs(values - values.round()) > tol.SOLVER_ACCURACY
            key = (values[told].round() + 0.0).tobytes()
            is_decided = (node.lower == node.upper)[told].all()
            if node.first is not first or self._master.breaks_a_cut(node.point, node.cuts):
                self._push(heap, node.lower, node.upper, node)
            elif not fractional[told].any() and (key in seen or not is_decided):
                alone = self._set_apart(heap, node, told, values.round())
                if key not in seen:
                    heapq.heappush(heap, alone)
            elif fractional.any():
                if self.nodes >= next_round:
                    if self._tightens(node):
                        self._push(heap, node.lower, node.upper, node)
                        continue
                    next_round = self.nodes + _NODES_A_ROUND
                among = np.flatnonzero(fractional) if is_decided else told[fractional[told]]
                self._branch(heap, node, values, among)
            else:
                cuts, plan = self._master.cut_count, tidied(values[:width], first, np.arange(width))
                found = self._value(plan)
                self._master.add_cuts(plan, self._criterion, node.point)
                if self._master.cut_count > cuts:
                    self._push(heap, node.lower, node.upper, node)
                    continue
                if not found.is_feasible:
                    raise GaveUpError
                roundoff = tol.OBJECTIVE_ROUNDOFF * self._size
                objective = found.objective(self._criterion)
                bound = min(each.bound for each in (node, *heap))
                yield Choice(found, Proof(objective, bound, Status.OPTIMAL, gap, roundoff))
                if self._first is first:
                    seen.add(key)
                else:
                    self._push(heap, node.lower, node.upper, node)
                last_node, deadline = self.nodes + most_nodes, time.monotonic() + seconds

    def _value(self, plan: Floats) -> Valuation:
        return replace(self._benders.value(plan), first_cost=self._first.objective(plan))

    def _root_bounds(self) -> tuple[Floats, Floats]:
        """Finite where the first stage makes them so, which the dual simplex method prefers."""
        first, width = self._first, self._width
        lower, upper = first.lower[:width], first.upper[:width]
        most = solve_lp(replace(first, cost=-np.ones(width)))
        if most.status is Status.OPTIMAL and np.isfinite(lower).all():
            upper = np.minimum(upper, np.ceil(lower + (most.x - lower).sum()))
        return np.append(lower, self._sums @ lower), np.append(upper, self._sums @ upper)

    def _tightens(self, node: _Node) -> bool:
        """Value a fractional plan, and add its cuts if they are worth their rows."""
        plan, cuts = (
            tidied(node.point[: self._width], self._first, np.empty(0, np.intp)),
            self._master.cut_count,
        )
        if not self._value(plan).objective(self._criterion) - node.bound < _WORTHWHILE * self._size:
            self._master.add_cuts(plan, self._criterion, node.point)
        return self._master.cut_count > cuts

    def _branch(self, heap: list[_Node], node: _Node, values: Floats, among: Ints) -> None:
        """On the number whose two sides promise the greatest product of rises."""
        tried = self._tries > 0
        rates = np.where(tried, self._rises / np.maximum(self._tries, 1), self._size)
        moves = np.array([values - np.floor(values), np.ceil(values) - values])
        rises = np.maximum(rates * moves, tol.SAME * self._size)
        j = among[rises.prod(axis=0)[among].argmax()]
        for side, (low, high) in enumerate(
            ((-np.inf, np.floor(values[j])), (np.ceil(values[j]), np.inf))
        ):
            if child := self._child(heap, node, j, low, high):
                self._rises[side, j] += (child.bound - node.bound) / moves[side, j]
                self._tries[side, j] += 1

    def _set_apart(self, heap: list[_Node], node: _Node, told: Ints, values: Floats) -> _Node:
        """The part of a node with these values of the telling sums. The rest joins the heap."""
        lower, upper = node.lower.copy(), node.upper.copy()
        for j in told:
            rest = replace(node, lower=lower, upper=upper)
            self._child(heap, rest, j, -np.inf, values[j] - 1)
            self._child(heap, rest, j, values[j] + 1, np.inf)
            lower[j] = upper[j] = values[j]
        return replace(node, lower=lower, upper=upper)

    def _child(
        self, heap: list[_Node], node: _Node, j: int, low: float, high: float
    ) -> _Node | None:
        lower, upper = node.lower.copy(), node.upper.copy()
        lower[j], upper[j] = max(lower[j], low), min(upper[j], high)
        return None if lower[j] > upper[j] else self._push(heap, lower, upper, node)

    def _push(
        self, heap: list[_Node], lower: Floats, upper: Floats, parent: _Node | None = None
    ) -> _Node | None:
        """Solve a node, and add it unless it is infeasible or over the ceiling."""
        if self._loaded != (cuts := self._master.cut_count):
            self._load()
        basis = parent.basis if parent else None
        if parent and basis is not None and parent.cuts < cuts:
            basis = with_inactive_rows(basis, cuts - parent.cuts, self._sums.shape[0])
        found = self._solver.solve(lower, upper, basis, np.inf)
        if found.status is Status.ERROR:
            found = self._solved_afresh(lower, upper)
        self.nodes += 1
        if found.status is Status.INFEASIBLE:
            return None
        if found.status is not Status.OPTIMAL:
            raise GaveUpError
        point = np.append(found.x[: self._width], self._unit * found.x[self._width :])
        if (bound := found.objective * self._unit) > self._ceiling:
            return None
        rank = bound // self._band if self._band > tol.SAME * self._size else bound
        number = -next(self._numbers)
        node = _Node(rank, number, bound, lower, upper, point, cuts, self._first, found.start)
        heapq.heappush(heap, node)
        return node

    def _load(self) -> None:
        """The master's LP with each row's largest entry at 1, and a last row for each sum."""
        arrays, self._unit = self._master.relaxation(self._first, self._criterion, self._size)
        width, columns, free = self._width, len(arrays.cost), np.full(self._sums.shape[0], np.inf)
        largest = abs(arrays.matrix).max(axis=1).toarray().ravel()
        factors = np.append(np.ones(columns), 1 / np.where(largest > 0, largest, 1))
        matrix = sparse.diags_array(factors[columns:]) @ arrays.matrix
        # Roundoff in the duals leaves tiny slopes in the cuts, which `NodeSolver` would refuse.
        matrix.data[np.abs(matrix.data) <= tol.SMALLEST_ENTRY] = 0
        matrix.eliminate_zeros()
        arrays = replace(
            arrays, lower=arrays.lower * factors, upper=arrays.upper * factors, matrix=matrix
        )
        self._lp = joined(
            arrays, limits(self._sums @ sparse.eye_array(width, columns), -free, free)
        )
        unused = np.flatnonzero(np.diff(self._lp.matrix.indptr)[width:] == 0) + width
        self._lp = self._lp.holding(unused, np.zeros(len(unused)))  # those of the tail
        self._branched = np.r_[:width, len(factors) : len(self._lp.lower)]
        self._solver = NodeSolver(self._branched, columns)
        self._solver.load(self._lp)
        self._loaded = self._master.cut_count

    def _solved_afresh(self, lower: Floats, upper: Floats) -> Vertex:
        """The simplex method can fail to prove a node infeasible. Only the rows on the plan alone
        can make it so, and a search of those few is surer."""
        low, high = self._lp.lower.copy(), self._lp.upper.copy()
        low[self._branched], high[self._branched] = lower, upper
        lp, width = replace(self._lp, lower=low, upper=high), self._width
        own = without_objective(lp.only_rows(abs(lp.matrix[:, width:]).sum(axis=1) == 0))
        if best_plan(own, np.arange(width), Search(0.0, quick=True)).status is Status.INFEASIBLE:
            return Vertex(Status.INFEASIBLE)
        answer = solve_lp(lp)
        if answer.status is not Status.OPTIMAL:
            return Vertex(answer.status)
        return Vertex(answer.status, answer.pivots, self._lp.objective(answer.x), answer.x)
