"""The master problem of Benders decomposition, with the cuts known so far.

Each subproblem's cost Q_s is convex, so its value and subgradient at a plan give a cut
Q_s(x) >= k_s + g_s'x. All cuts are kept in a pool. The solver sees only sums of them, over groups
G of subproblems, with the symbols of `criterion`:

    min   c'x + (1 - w) sum P_G m_G + w (t + sum P_G z_G / a)
    with  P_G m_G >= sum p_s (k_s + g_s'x),    P_G z_G >= sum u_s (k_s + g_s'x - t),    z_G >= 0

P_G is the group's probability. The second kind is valid for any 0 <= u_s <= p_s, and tight at the
plan whose tail gave u (Künzi-Bay and Mayer, 2006, Computational aspects of minimizing conditional
value-at-risk). Rows are added from the pool when a plan breaks them, which costs no re-solve.

The master can also hold a few second stages whole: a sample that keeps ruling plans out, or the
mean of all (Crainic, Hewitt, Maggioni and Rei, 2021, Partial Benders decomposition).
"""

from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.core.outcomes import Status
from sensitivity.program.layout import Arrays, linear_program
from sensitivity.program.rows import with_ceiling
from sensitivity.resolve.benders.criterion import Criterion
from sensitivity.resolve.benders.valuation import Valuation
from sensitivity.solver.milp import Search, best_plan

_SCALED_SIZE = 1e4  # of the objective, so that the solver's absolute tolerances are below the gap
# A penalty makes cuts steep. Such a row is scaled down, or its roundoff would exceed the solver's
# tolerance. Beyond the largest slope, the unit of cost grows too, or m would vanish from the row.
_LARGEST_ENTRY, _LARGEST_SLOPE = 1e5, 1e12


@dataclass(frozen=True, eq=False)
class Proposal:
    """The master's optimum."""

    status: Status
    bound: float = -np.inf
    objective: float = np.inf
    point: Floats | None = None  # x, t, m and z
    runners_up: list[Floats] = field(default_factory=list)  # good plans met on the way to it


def cost_unit(size: float) -> float:
    """The unit in which a solver is given costs of this size. A power of two loses no digit."""
    return float(np.exp2(np.round(np.log2(size / _SCALED_SIZE)))) if size else 1.0


class Master:
    def __init__(self, width: int, probabilities: Floats, groups: Ints) -> None:
        """For `width` first-stage variables, and subproblems that each have a group's number."""
        self._width, self._probabilities = width, probabilities
        self._shares = np.bincount(groups, probabilities)  # P
        places = groups, np.arange(len(groups))
        self._averager = sparse.csr_array((1 / self._shares[groups], places))
        self._pool: list[tuple[Floats, Floats]] = []  # k and g, by subproblem
        # Each row holds its entries and then its lower limit.
        self._optimality_cuts = np.empty((0, width + 1 + 2 * len(self._shares) + 1))
        self._feasibility_cuts = np.empty((0, width + 1))
        self.most_nodes = self.pivots = 0  # of any one solve, and of all
        self._added: set[bytes] = set()
        self._linked_cuts: list[Floats] = []  # which the pool cannot give again
        self._stages: list[Arrays] = []
        self._mean_stage: Arrays | None = None

    @property
    def cut_count(self) -> int:
        return len(self._optimality_cuts) + len(self._feasibility_cuts)

    def learn(self, found: Valuation) -> None:
        plan, slopes = found.plan, np.nan_to_num(found.slopes)
        constants = np.where(np.isnan(found.costs), -np.inf, found.costs - slopes @ plan)
        self._pool.append((constants, slopes))
        for distance, slope in found.distances:  # it must fall to 0
            cut = np.append(-slope, distance - slope @ plan)
            self._feasibility_cuts = np.vstack([self._feasibility_cuts, cut])
        if found.linked and found.is_feasible:
            cost, slope = found.linked
            cut = np.r_[-slope, 0, self._shares, 0 * self._shares, cost - slope @ plan][None]
            self._linked_cuts.append(cut)
            self._add(cut)
        self._stages += found.stages
        self._mean_stage = found.mean_stage or self._mean_stage

    def restart_at(self, plan: Floats, criterion: Criterion) -> None:
        """Leave the solver only the cuts at this plan, for a search that looks elsewhere."""
        self._optimality_cuts, self._added = self._optimality_cuts[:0], set()
        for cut in self._linked_cuts:
            self._add(cut)
        self.add_cuts(plan, criterion)

    def add_cuts(self, plan: Floats, criterion: Criterion, point: Floats | None = None) -> float:
        """Add the pool's tightest cuts at a plan: all, or those that the master's `point` breaks.

        Returns the plan's second-stage criterion by those cuts, which is a lower estimate.
        """
        heights = np.array([constants + slopes @ plan for constants, slopes in self._pool])
        best, costs = heights.argmax(axis=0), heights.max(axis=0)
        constants, slopes = np.empty(len(costs)), np.empty((len(costs), self._width))
        for number in np.unique(best):
            at = best == number
            constants[at], slopes[at] = (each[at] for each in self._pool[number])
        ones = np.eye(len(self._shares))
        zeros = np.zeros_like(ones)
        if criterion.weight < 1:
            p = self._averager * self._probabilities
            cuts = np.column_stack([-(p @ slopes), zeros[0], ones, zeros, p @ constants])
            self._add(cuts, point)
        if criterion.weight > 0:
            u = self._averager * criterion.in_tail(costs)
            of_t = u.sum(axis=1)
            cuts = np.column_stack([-(u @ slopes), of_t, zeros, ones, u @ constants])
            self._add(cuts[of_t > 0], point)
        return criterion(costs)

    def solve(
        self,
        first: Arrays,
        integers: Ints,
        criterion: Criterion | None,
        size: float,
        search: Search,
        start: Floats | None = None,
        ceiling: float = np.inf,
        direction: Floats | None = None,
    ) -> Proposal:
        """Minimize a criterion whose optimum has about this `size`. With none, find any plan.

        The first stage, and any stage held whole, has x as its first columns and may have more.
        Only plans whose criterion is at most `ceiling` count. With a `direction`, the result is
        the one of those with the least `direction @ x`, which is then its objective.
        """
        width, count = self._width, len(first.cost)
        arrays, unit = self.relaxation(first, criterion, size)
        if ceiling < np.inf:
            arrays = with_ceiling(arrays, ceiling / unit, direction)
        scale, size = (unit, size / unit) if direction is None else (1.0, 1.0)
        found = best_plan(arrays, integers, replace(search, objective_size=size), start)
        self.most_nodes, self.pivots = max(self.most_nodes, found.nodes), self.pivots + found.pivots
        bound = found.proof.safe_bound * scale
        if found.plan is None:
            return Proposal(found.status, bound)
        x = found.answer.x
        point = np.append(x[:width], unit * x[count : count + 1 + 2 * len(self._shares)])
        others = [other[:width] for other in found.runners_up]
        return Proposal(found.status, bound, found.objective * scale, point, others)

    def relaxation(
        self, first: Arrays, criterion: Criterion | None, size: float
    ) -> tuple[Arrays, float]:
        """The master as an LP, and the unit of its objective and of t, m and z."""
        steepest = np.abs(self._optimality_cuts[:, : self._width]).max(initial=0)
        unit = cost_unit(max(size, _SCALED_SIZE * steepest / _LARGEST_SLOPE))
        return self._program(first, criterion, unit), unit

    def breaks_a_cut(self, point: Floats, known: int) -> bool:
        """Whether a point that was found when there were `known` cuts breaks one now."""
        if known == self.cut_count:
            return False
        pairs = (self._optimality_cuts, point), (self._feasibility_cuts, point[: self._width])
        return any(_broken(cuts, at).any() for cuts, at in pairs)

    def _program(self, first: Arrays, criterion: Criterion | None, unit: float) -> Arrays:
        """Its columns are the first stage's, t, m, z, and the y of each stage that is held."""
        width, count, shares = self._width, len(first.cost), self._shares
        cuts, feasibility = self._optimality_cuts.copy(), self._feasibility_cuts
        cuts[:, np.r_[:width, -1]] /= unit
        cuts /= np.maximum(np.abs(cuts[:, :width]).max(axis=1) / _LARGEST_ENTRY, 1)[:, None]
        w, a = (criterion.weight, criterion.tail) if criterion else (0.0, 1.0)
        free, zeros = np.full(len(shares), np.inf), np.zeros(len(shares))

        def of_x(matrix: Floats | Sparse) -> Sparse:
            return sparse.csr_array(matrix)[:, :width] @ sparse.eye_array(width, count)

        stages = [*self._stages, *([self._mean_stage] if self._mean_stage else [])]
        others: list[Sparse | None] = [None] * len(stages)
        matrix = [
            [first.matrix, None, *others],
            [of_x(cuts), sparse.csr_array(cuts[:, width:-1]), *others],
            [of_x(feasibility), None, *others],
        ]
        cost = [first.cost / unit, np.r_[w, (1 - w) * shares, w * shares / a]]
        lower = [first.lower[:count], np.r_[-np.inf, -free, zeros]]
        upper = [first.upper[:count], np.r_[np.inf, free, free]]
        row_lower = [first.lower[count:], cuts[:, -1], feasibility[:, -1]]
        row_upper = [first.upper[count:], np.full(self.cut_count, np.inf)]
        for number, stage in enumerate(stages):
            matrix.append([of_x(stage.matrix), None, *others])
            matrix[-1][2 + number], end = stage.matrix[:, width:], len(stage.cost)
            cost.append(np.zeros(end - width))
            lower.append(stage.lower[width:end])
            upper.append(stage.upper[width:end])
            row_lower.append(stage.lower[end:])
            row_upper.append(stage.upper[end:])
        if mean := self._mean_stage:  # its cost is below both the mean and the tail mean
            costs = sparse.csr_array([-mean.cost / unit] * 2)
            means = sparse.csr_array([np.r_[0, shares, zeros], np.r_[1, zeros, shares / a]])
            matrix.append([of_x(costs), means, *others[1:], costs[:, width:]])
            row_lower.append(np.full(2, mean.offset / unit))
            row_upper.append(np.full(2, np.inf))
        arrays = linear_program(
            np.concatenate(cost) * (criterion is not None),
            np.concatenate(lower + row_lower),
            np.concatenate(upper + row_upper),
            sparse.block_array(matrix),
        )
        return replace(arrays, offset=first.offset / unit)

    def _add(self, cuts: Floats, point: Floats | None = None) -> None:
        """No cut is added twice, although the solver may leave it broken within its tolerance."""
        keys = [cut.tobytes() for cut in cuts]
        new = np.array([key not in self._added for key in keys], dtype=bool)
        if point is not None:
            new &= _broken(cuts, point)
        self._added.update(compress(keys, new))
        self._optimality_cuts = np.vstack([self._optimality_cuts, cuts[new]])


def _broken(cuts: Floats, point: Floats) -> Bools:
    rows, limits = cuts[:, :-1], cuts[:, -1]
    return np.asarray(limits - rows @ point > tol.DATA_ROUNDOFF * (np.abs(rows) @ np.abs(point)))
