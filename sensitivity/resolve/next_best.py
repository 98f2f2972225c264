"""The plans of a MILP from the best down, each differing from all before it in a whole number.

The whole numbers are sums d = S x. A no-good cut rules out one plan p within a box l <= d <= u:

    sum over p_j = l_j of (d_j - l_j)  +  sum over p_j = u_j of (u_j - d_j)  +  sum (a_j + b_j) >= 1
    d_j >= l_j + (p_j + 1 - l_j) a_j,    d_j <= u_j - (u_j - p_j + 1) b_j,    a_j and b_j binary

The binaries are for each p_j that is at neither end. They need a narrow box, so the far parts of a
wide one are cut off and searched on their own. A model that decomposes is spared the cuts, for as
long as one tree on its master gives the plans.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy import sparse

from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.core.outcomes import Status
from sensitivity.program.rows import limits
from sensitivity.resolve.plan_search import PlanSearch
from sensitivity.solver.milp import Best

_REACH = 1000  # from a plan to the side of its box. It is a big-M, so it must be modest.


@dataclass(frozen=True, eq=False)
class _Box:
    lower: Floats
    upper: Floats

    def holds(self, plan: Floats) -> bool:
        return bool(((self.lower <= plan) & (plan <= self.upper)).all())

    def inner(self, plan: Floats) -> Ints:
        return np.flatnonzero((self.lower < plan) & (plan < self.upper))

    def narrowed(self, plan: Floats) -> list["_Box"]:
        """The same points in boxes, of which the one with this plan is narrow enough to cut."""
        lower, upper, parts = self.lower.copy(), self.upper.copy(), []
        for j in self.inner(plan):
            at = np.arange(len(plan)) == j
            if upper[j] - lower[j] <= 2 * _REACH:
                continue
            if lower[j] < plan[j] - _REACH:
                parts.append(_Box(lower.copy(), np.where(at, plan - _REACH - 1, upper)))
                lower[j] = plan[j] - _REACH
            if upper[j] > plan[j] + _REACH:
                parts.append(_Box(np.where(at, plan + _REACH + 1, lower), upper.copy()))
                upper[j] = plan[j] + _REACH
        return [*parts, _Box(lower, upper)]


def next_best(
    searches: PlanSearch, sums: Sparse, lower: Floats, upper: Floats, count: int
) -> list[Best]:
    """So many plans after the base case's, or all. `lower` and `upper` are the sums' bounds.

    Each proof's bound holds for all plans that are not before it. If a search ends with no plan
    and no proof that there is none, the last item has no plan, and says how that ended.
    """
    found = searches.from_one_tree(sums, count)
    plans = [each for each in found if each.plan is not None]
    if found and found[-1].status is Status.INFEASIBLE:
        return plans
    rest = _by_cuts(searches, sums, _Box(lower, upper), [searches.base, *plans])
    return [*plans, *islice(rest, count - len(plans))]


def _by_cuts(searches: PlanSearch, sums: Sparse, box: _Box, known: list[Best]) -> Iterator[Best]:
    given: list[Floats] = []
    searched: dict[_Box, Best] = {}
    while True:
        parts = [box]
        for each in known:
            given.append(plan := np.round(sums @ each.answer.x[: sums.shape[1]]))
            parts = [
                new for old in parts for new in (old.narrowed(plan) if old.holds(plan) else [old])
            ]
        for part in parts:
            found = _best_other(searches, sums, part, [each for each in given if part.holds(each)])
            if found.status is not Status.INFEASIBLE:
                searched[part] = found
        if not searched:
            return
        box = min(searched, key=lambda each: searched[each].objective)
        bound = min(each.proof.safe_bound for each in searched.values())
        best = searched[box]
        proof = replace(best.proof, bound=bound)
        endings = [e.proof.ended for e in searched.values() if e.proof.ended is not Status.OPTIMAL]
        if endings and proof.status is not Status.OPTIMAL:
            proof = replace(proof, ended=endings[0])
        yield replace(best, proof=proof)
        if searched.pop(box).plan is None:
            return
        known = [best]


def _best_other(searches: PlanSearch, sums: Sparse, box: _Box, plans: list[Floats]) -> Best:
    """The best plan in a box that is none of these."""
    count, unit = len(box.lower), sparse.eye_array(len(box.lower), format="csr")
    of_sums, of_binaries = [unit], [sparse.csr_array((count, 0))]
    lower, upper = [box.lower], [box.upper]
    for plan in plans:
        inner = box.inner(plan)
        signs = (plan == box.lower).astype(float) - (plan == box.upper)
        if not (len(inner) or signs.any()):
            return Best.failed(Status.INFEASIBLE)  # the box holds nothing else
        low, high, p = box.lower[inner], box.upper[inner], plan[inner]
        switches = np.diag(np.append(low - p - 1, high - p + 1))
        of_sums += [unit[inner], unit[inner], sparse.csr_array(signs[None])]
        of_binaries.append(sparse.csr_array(np.vstack([switches, np.ones(len(switches))])))
        none = np.full(len(inner), np.inf)
        lower += [low, -none, np.array([signs @ plan + 1])]
        upper += [none, high, np.array([np.inf])]
    binaries = sparse.block_diag(of_binaries)
    matrix = sparse.hstack([sparse.vstack(of_sums) @ sums, binaries])
    rows = limits(matrix, np.concatenate(lower), np.concatenate(upper), binaries.shape[1])
    return searches.best(rows, sums.shape[1] + np.arange(binaries.shape[1]))
