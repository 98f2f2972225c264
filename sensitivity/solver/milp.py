"""The best plan of a MILP, with a value and a bound that are found independently.

HiGHS' branch and bound gives the plan and the dual bound. The value comes from an LP with the
integers rounded and fixed, at a much tighter tolerance. The two can disagree for three reasons:

- An integer was left slightly off a whole number, and a big-M made use of that.
- A row was violated within the tolerance, and a large penalty was saved by that.
- The objective is so small that HiGHS' absolute tolerance for pruning hid a better plan.

Then the search is repeated with a tighter tolerance and a rescaled objective, and branches on any
integer that is still off. Whatever disagreement remains is reported as the gap.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.limits import seconds_until
from sensitivity.core.outcomes import Status
from sensitivity.core.proof import Proof
from sensitivity.program.layout import Arrays
from sensitivity.solver.counts import KEEP_COUNTS, with_counts
from sensitivity.solver.lp import Answer, BasisStatus, crossed_bounds, solve_lp
from sensitivity.solver.session import Session, open_session

_MOST_REPEATS = 64  # searches of sub-problems, after a first search that was not confirmed
_PLAIN_NODES = 100
_CONFIRMING = 5  # seconds past a time limit in which to confirm the plan found by then
_LIMITS = Status.TIME_LIMIT, Status.NODE_LIMIT
_SCALED_OBJECTIVE = 4 * tol.PRUNED / tol.SAME  # large enough that pruning hides no better plan
_LEAST_SIZE = 1e-4  # of the largest cost: the smallest objective that a first search is scaled for
_NO_HEURISTICS = {
    f"mip_heuristic_run_{name}": False
    for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
}
# With dense rows, strong branching and cuts at the nodes cost more than the nodes that they save.
_FOR_MASTERS = {
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_improving_solution_save": True,
}


@dataclass(frozen=True, eq=False)
class Search:
    """How to run branch and bound, in terms that do not depend on the solver."""

    gap: float
    time_limit: float = np.inf
    heuristics: bool = True  # an easy search that starts from a good plan gains nothing from them
    start: BasisStatus | None = None  # for the LP that confirms a plan
    counts: tuple[Ints, ...] = ()  # groups of integers whose sum is worth branching on
    quick: bool = False  # whether it is likely to end within a few nodes
    sign_only: bool = False  # whether a hard search may end at any objective below zero
    node_limit: int | None = None
    value_only: bool = False  # whether `Best.answer` may lack multipliers and a basis
    strict: bool = False  # whether to use the tightest feasibility tolerance from the start
    objective_size: float | None = None  # the optimum's rough size, if known, for scaling
    is_master: bool = False  # whether it is a Benders master: small, dense, and soon solved again


@dataclass(frozen=True, eq=False)
class Best:
    """The best plan that a search found, and what is proven about it."""

    proof: Proof
    plan: Floats | None = None
    answer: Answer = field(default_factory=lambda: Answer(Status.ERROR))  # with the plan held
    nodes: int = 0
    pivots: int = 0
    # A column that HiGHS left just off a whole number, which improved its objective.
    integrality_violation: int | None = None
    runners_up: Sequence[Floats] = ()  # of a master: earlier incumbents' x, the best last
    by_blocks: bool = False  # whether decomposition found it; `nodes` are then its largest master's

    @classmethod
    def failed(cls, status: Status, bound: float = -np.inf) -> "Best":
        return cls(Proof.without_solution(status, bound))

    @classmethod
    def continuous(cls, arrays: Arrays, answer: Answer) -> "Best":
        """From the answer to an LP or a convex QP, whose plan is empty."""
        if answer.status is not Status.OPTIMAL:
            return cls.failed(answer.status)
        return cls(Proof.exact(arrays.objective(answer.x)), np.empty(0), answer)

    @property
    def status(self) -> Status:
        return self.proof.status

    @property
    def objective(self) -> float:
        return self.proof.objective

    @property
    def bound(self) -> float:
        return self.proof.bound

    @property
    def gap(self) -> float:
        return self.proof.gap

    @property
    def size(self) -> float | None:
        """For `Search.objective_size`. Where terms cancel, roundoff sets it instead."""
        size = max(abs(self.objective), self.proof.roundoff / tol.SAME)
        return size if np.isfinite(size) else None


def best_plan(
    arrays: Arrays, integers: Ints, search: Search, incumbent: Floats | None = None
) -> Best:
    """The optimum of a MILP, or of an LP if there are no integers."""
    if not len(integers):
        return Best.continuous(arrays, solve_lp(arrays, search.start, search.time_limit))
    deadline = time.monotonic() + search.time_limit
    first, x = _search(arrays, arrays, integers, search, incumbent)
    if not _is_in_doubt(first, x):
        return first
    best, bound, ended = first, np.inf, Status.OPTIMAL  # the bound is the least over the parts
    violation = first.integrality_violation
    parts = [arrays] if violation is None else _split(arrays, violation, x)
    for _ in range(_MOST_REPEATS):
        part, size = parts.pop(), best.size
        again = replace(
            search, time_limit=seconds_until(deadline), strict=True, objective_size=size
        )
        found, x = _search(part, arrays, integers, again)
        best = min(best, found, key=lambda each: each.objective)
        if found.proof.ended not in (Status.OPTIMAL, Status.INFEASIBLE):
            ended = found.proof.ended if found.status in _LIMITS else ended
            parts.append(part)
            break
        if found.integrality_violation is not None:
            parts += _split(part, found.integrality_violation, x)
        elif best is found and _is_in_doubt(found, x) and best.size != size:
            parts.append(part)  # the objective was scaled for a value that has been beaten
        else:
            bound = min(bound, found.bound)
        if not parts:
            break
    if bound == np.inf and not parts and best.plan is None:
        return Best.failed(Status.INFEASIBLE)
    if parts or bound == np.inf:  # unfinished, or refuted by a confirmed plan
        bound = first.bound
    proof = replace(best.proof, bound=bound, ended=ended)
    return replace(best, proof=proof, nodes=first.nodes, integrality_violation=violation)


def best_plan_without(
    dropped: Bools, arrays: Arrays, integers: Ints, search: Search, incumbent: Floats | None
) -> Best | None:
    """Search with some rows left out. The bound holds with them too, and the value is taken with
    them. None if the two do not meet."""
    found, x = _search(arrays.only_rows(~dropped), arrays, integers, search, incumbent)
    if found.status in _LIMITS:
        return found
    if found.status is not Status.OPTIMAL or _is_in_doubt(found, x):
        return None
    loss = found.objective - arrays.objective(x)
    return found if loss <= tol.BURIED * abs(found.objective) else None


def _is_in_doubt(found: Best, x: Floats) -> bool:
    """Whether HiGHS claimed an optimum, or at a limit a solution x, that was not confirmed."""
    proof = found.proof
    if found.integrality_violation is not None:
        return True
    return len(x) > 0 and proof.ended is Status.OPTIMAL and proof.gap > proof.allowed_gap + tol.SAME


def _search(
    searched: Arrays, whole: Arrays, integers: Ints, search: Search, incumbent: Floats | None = None
) -> tuple[Best, Floats]:
    """Branch and bound on `searched`, and the value of its plan in `whole`. Also HiGHS' own x."""
    if crossed_bounds(searched).any():
        return Best.failed(Status.INFEASIBLE), np.empty(0)
    deadline = time.monotonic() + search.time_limit
    session, ended = _branch(_whole_bounds(searched, integers), integers, search, incumbent)
    info = session.highs.getInfo()
    bound = info.mip_dual_bound / session.cost_scale
    if ended not in (Status.OPTIMAL, *_LIMITS):
        return Best.failed(ended), np.empty(0)
    if not session.has_solution():
        return Best.failed(ended if ended in _LIMITS else Status.ERROR, bound), np.empty(0)
    x = session.x()[: len(whole.cost)]
    plan, claimed = np.round(x[integers]) + 0.0, whole.objective(x)  # adding 0 clears a -0
    rounded = x.copy()
    rounded[integers] = plan
    is_closed = np.isfinite(bound) and claimed - bound <= tol.MIP_GAP * abs(bound)
    if search.value_only and is_closed and _is_feasible(whole, rounded):
        answer = Answer(Status.OPTIMAL, rounded)
    else:
        left = max(seconds_until(deadline), _CONFIRMING)
        answer = solve_lp(whole.holding(integers, plan), search.start, left)
    if answer.status is Status.TIME_LIMIT:
        return Best.failed(Status.TIME_LIMIT, bound), x
    confirmed = answer.status is Status.OPTIMAL
    objective = whole.objective(answer.x) if confirmed else np.inf
    roundoff = _roundoff(whole, answer.x if confirmed else x, search)

    # HiGHS discards nodes that could gain less than this, and leaves them out of its bound.
    hidden = (tol.INTEGRALITY if search.strict else tol.PRUNED) / session.cost_scale
    if hidden > max(tol.SAME * abs(claimed), roundoff):
        bound = min(bound, claimed - hidden)
    allowed_gap = np.inf if search.sign_only and objective < 0 else search.gap
    proof = Proof(objective, bound, ended, allowed_gap, roundoff)

    off = np.abs(x[integers] - plan)
    worse = objective - claimed > max(tol.SOLVER_ACCURACY * abs(claimed), roundoff)
    is_violated = worse and off.any() and (ended is Status.OPTIMAL or not confirmed)
    violation = int(integers[off.argmax()]) if is_violated else None
    work = info.mip_node_count, info.simplex_iteration_count
    others = [
        each.col_value * session.column_scale for each in session.highs.getSavedMipSolutions()
    ]
    return Best(proof, plan if confirmed else None, answer, *work, violation, others[:-1]), x


def _roundoff(arrays: Arrays, x: Floats, search: Search) -> float:
    """How finely the objective at x is known. It matters where terms cancel, or are all zero."""
    costs = np.abs(arrays.cost)
    terms = float(abs(arrays.offset) + costs @ np.abs(x))
    real = costs[costs > tol.BUILD_RESIDUE]
    least = tol.FEASIBILITY * float(real.min() if len(real) else 1)
    share = tol.SAME if search.sign_only else tol.OBJECTIVE_ROUNDOFF
    return share * terms if terms > least else least


def _is_feasible(arrays: Arrays, x: Floats) -> bool:
    """To roundoff, so that x gains nothing from a tolerance and no LP need confirm it."""
    activities = arrays.activities(x)
    slack = tol.ROUNDOFF * np.concatenate([np.abs(x), abs(arrays.matrix) @ np.abs(x)])
    slack = np.minimum(slack, arrays.harmless_violation(arrays.objective(x)))
    return bool(((activities + slack >= arrays.lower) & (activities - slack <= arrays.upper)).all())


def _branch(
    arrays: Arrays, integers: Ints, search: Search, incumbent: Floats | None
) -> tuple[Session, Status]:
    """Branching on counts and watching for Ctrl-C both slow an easy search, so they begin only
    once a plain search has used up its few nodes."""
    deadline = time.monotonic() + search.time_limit
    size = search.objective_size or _guessed_size(arrays)
    if not search.strict:  # huge scaled costs can make HiGHS fail, so they are a last resort
        size = max(size, _LEAST_SIZE * np.abs(arrays.cost).max())
    least_scale = _SCALED_OBJECTIVE / size
    options: dict[str, Any] = {"mip_rel_gap": search.gap, "mip_abs_gap": 0.0}
    if not search.heuristics:
        options |= _NO_HEURISTICS
    if search.is_master:
        options |= _FOR_MASTERS
    if search.strict:
        options["mip_feasibility_tolerance"] = tol.INTEGRALITY
    if search.node_limit is not None:
        options["mip_max_nodes"] = search.node_limit

    def opened(problem: Arrays, whole: Ints, more: dict[str, Any]) -> Session:
        chosen = {**options, **more, "time_limit": seconds_until(deadline)}
        session = open_session(problem, whole, least_scale, **chosen)
        if incumbent is not None:
            session.highs.setSolution(len(integers), integers.astype(np.int32), incumbent)
        return session

    if (search.counts or search.quick) and not search.is_master:
        plain = min(_PLAIN_NODES, search.node_limit or _PLAIN_NODES)
        session = opened(arrays, integers, {"mip_max_nodes": plain})
        status = session.run(watched=not search.quick)
        is_last = plain == search.node_limit and not search.counts
        if is_last or status is not Status.NODE_LIMIT:
            return session, status
        if session.has_solution():
            incumbent = np.round(session.x()[integers])
    enough = {"objective_target": 0.0} if search.sign_only else {}
    if search.counts:
        session = opened(*with_counts(arrays, integers, search.counts), {**KEEP_COUNTS, **enough})
    else:
        session = opened(arrays, integers, enough)
    return session, session.run(watched=True)


def _guessed_size(arrays: Arrays) -> float:
    """Of the objective, which saves most models a second search. A quartile ignores penalties."""
    costs = np.abs(arrays.cost[arrays.cost != 0])
    return float(np.quantile(costs, 0.75) * len(costs)) if len(costs) else np.inf


def _whole_bounds(arrays: Arrays, integers: Ints) -> Arrays:
    """HiGHS would let an integer pass a bound such as 0.9999999 by its tolerance."""
    lower, upper = arrays.lower.copy(), arrays.upper.copy()
    lower[integers], upper[integers] = (
        np.ceil(lower[integers] - tol.INTEGRALITY),
        np.floor(upper[integers] + tol.INTEGRALITY),
    )
    return replace(arrays, lower=lower, upper=upper)


def _split(arrays: Arrays, column: int, x: Floats) -> list[Arrays]:
    """The column below, at and above its rounded value."""
    whole, parts = np.round(x[column]), []
    for low, high in ((-np.inf, whole - 1), (whole, whole), (whole + 1, np.inf)):
        lower, upper = arrays.lower.copy(), arrays.upper.copy()
        lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
        parts.append(replace(arrays, lower=lower, upper=upper))
    return parts
