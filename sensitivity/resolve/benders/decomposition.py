"""Benders decomposition (the L-shaped method of Van Slyke and Wets, 1969).

The master proposes a plan, and its optimum is a lower bound. In a round, the subproblems value that
plan, which gives an upper bound and new cuts. The search ends when the bounds meet.

Some rounds relax the integers: their masters are cheap, and their cuts stay valid (McDaniel and
Devine, 1977). While the gap is wide, such a round values the point halfway between the best plan
and the master's, which damps the master's swings (Ben-Ameur and Neto, 2007, Acceleration of
cutting-plane and column generation algorithms).
"""

import time
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.limits import seconds_until
from sensitivity.core.outcomes import Status
from sensitivity.core.progress import progress
from sensitivity.core.proof import Proof
from sensitivity.program.layout import Arrays
from sensitivity.resolve.benders.criterion import Criterion
from sensitivity.resolve.benders.master import Master, Proposal
from sensitivity.resolve.benders.valuation import Valuation
from sensitivity.solver.milp import Search

_WHOLE_ROUNDS_FIRST = 20  # where rounds are costly, the relaxation is tried only after so many
_RUNNERS_UP = 2  # where they are cheap, so many other plans of each master are valued too
_WIDEST = 1e9  # times the first plan's size: a master that needs a wider box is unbounded
_RELAXED_ROUNDS, _NEARLY = 40, 2e-4  # under a ceiling, they end within this share of the size
RESCALE = 16  # a bound is found again once the best objective is so many times smaller


@dataclass(frozen=True, eq=False)
class Choice:
    """The best plan found for a criterion, if any is feasible, and what is proven."""

    best: Valuation | None
    proof: Proof
    out_of_rounds: bool = False  # whether that is why the proof is unfinished

    @property
    def gap(self) -> float:
        return self.proof.gap if np.isfinite(self.proof.bound) else np.inf

    @property
    def status(self) -> str:
        is_open = self.out_of_rounds and self.proof.status is not Status.OPTIMAL
        return "round_limit" if is_open else str(self.proof.status)


class Decomposition:
    """The cuts depend on neither the criterion nor the first stage's rows, so they are kept from
    one search to the next."""

    def __init__(
        self,
        value: Callable[[Floats], Valuation],
        master: Master,
        start: Floats,
        costly_rounds: bool,
    ) -> None:
        """`costly_rounds` says whether valuing a plan costs more than solving the master."""
        self._value, self.master, self.costly_rounds = value, master, costly_rounds
        self.valued: dict[bytes, Valuation] = {}
        self.start = self.value(start)

    @property
    def rounds(self) -> int:
        return len(self.valued)

    def value(self, plan: Floats) -> Valuation:
        if plan.tobytes() not in self.valued:
            self.valued[plan.tobytes()] = self._value(plan)
            self.master.learn(self.valued[plan.tobytes()])
        return self.valued[plan.tobytes()]

    def minimize(
        self,
        criterion: Criterion,
        first: Arrays,
        integers: Ints,
        search: Search,
        known: list[Valuation],
        round_limit: float = np.inf,
    ) -> Choice:
        """The best plan that `first` allows. `known` are plans that it is known to allow."""
        state = _Search(self, criterion, first, search, known)
        ended, was_relaxed = None, any(_is_fractional(each, integers) for each in known)
        if len(integers) and not was_relaxed:
            if self.costly_rounds:
                last = min(self.rounds + _WHOLE_ROUNDS_FIRST, round_limit)
                ended = state.run(integers, search.gap, last)
            if ended is None:
                state.run(integers[:0], tol.RELAXED_GAP, (self.rounds + round_limit) / 2)
        if ended is None:
            ended = state.run(integers, search.gap, round_limit)
        best = state.incumbent(integers)
        if best is None or ended is Status.UNBOUNDED:
            ended_badly = Status.ERROR if ended in (Status.OPTIMAL, None) else ended
            return Choice(None, Proof.without_solution(ended_badly, state.bound), ended is None)
        # With no status of its own, the search is optimal only if its bounds meet.
        if ended not in (Status.TIME_LIMIT, Status.NODE_LIMIT):
            return Choice(best, state.proof(best, search.gap), ended is None)
        return Choice(best, replace(state.proof(best, search.gap), ended=ended))

    def within(
        self,
        criterion: Criterion,
        first: Arrays,
        integers: Ints,
        search: Search,
        ceiling: float,
        round_limit: float,
    ) -> Choice:
        """Any plan whose criterion is at most `ceiling`. The plan at the start must be feasible.

        The master keeps to the ceiling by its cuts, which are lower estimates. So if it has no
        plan there is none, and any that it has is valued to see if it keeps to the ceiling too.
        """
        master, deadline = self.master, time.monotonic() + search.time_limit
        size = self.start.size(criterion) or 1.0
        found = self.relaxed_within(criterion, first, ceiling, None)
        while found.status is not Status.INFEASIBLE:
            inner, cuts = _for_master(replace(search, gap=np.inf), deadline), master.cut_count
            found = master.solve(first, integers, criterion, size, inner, None, ceiling)
            if found.point is None:
                break
            plan = tidied(found.point[: len(integers)], first, integers)
            objective = (valued := self.value(plan)).objective(criterion)
            if objective <= ceiling + tol.OBJECTIVE_ROUNDOFF * size:
                return Choice(valued, Proof(objective, found.bound, Status.OPTIMAL, np.inf))
            master.add_cuts(plan, criterion, found.point)
            if master.cut_count == cuts or self.rounds >= round_limit:
                return Choice(None, Proof.without_solution(Status.ERROR))
        return Choice(None, Proof.without_solution(found.status))

    def relaxed_within(
        self, criterion: Criterion, first: Arrays, ceiling: float, direction: Floats | None
    ) -> Proposal:
        """The master's optimum without integers, under a ceiling and for any `direction`, once the
        cuts are nearly exact there. The pool's cuts are tried before a plan is valued."""
        master, none = self.master, np.empty(0, np.intp)
        size = self.start.size(criterion) or 1.0
        master.restart_at(self.start.plan, criterion)
        for _ in range(_RELAXED_ROUNDS):
            found = master.solve(first, none, criterion, size, Search(0), None, ceiling, direction)
            if found.point is None:
                break
            plan = tidied(found.point[: len(self.start.plan)], first, none)
            enough = (found.objective if direction is None else ceiling) + _NEARLY * size
            if first.objective(plan) + master.add_cuts(plan, criterion, found.point) <= enough:
                is_close = self.value(plan).objective(criterion) <= enough
                master.add_cuts(plan, criterion, found.point)
                if is_close:
                    break
        return found

    def repriced(self, value: Callable[[Floats], Valuation], first: Arrays) -> "Decomposition":
        """For a first stage with other costs, and with the same master."""
        other = copy(self)
        other._value = value
        other.valued = {
            key: replace(each, first_cost=first.objective(each.plan))
            for key, each in self.valued.items()
        }
        return other


class _Search:
    """The bounds of one search, which carry over from its relaxed rounds to its whole ones."""

    def __init__(
        self,
        owner: Decomposition,
        criterion: Criterion,
        first: Arrays,
        search: Search,
        known: list[Valuation],
    ) -> None:
        self._owner, self._master, self._criterion = owner, owner.master, criterion
        self._first, self._search = first, search
        self._deadline = time.monotonic() + search.time_limit
        self._allowed = [each for each in known if each.is_feasible]
        self._radius = self._first_radius = max(float(np.abs(owner.start.plan).max()), 1.0)
        self.bound, self._size_at_bound = -np.inf, 0.0

    def incumbent(self, integers: Ints) -> Valuation | None:
        whole = (each for each in self._allowed if not _is_fractional(each, integers))
        return min(whole, key=lambda each: each.objective(self._criterion), default=None)

    def proof(self, best: Valuation, gap: float) -> Proof:
        size = self._size(best)
        roundoff = (tol.OBJECTIVE_ROUNDOFF if best.size(self._criterion) else tol.SAME) * size
        return Proof(best.objective(self._criterion), self.bound, Status.OPTIMAL, gap, roundoff)

    def run(self, integers: Ints, gap: float, last_round: float) -> Status | None:
        """Rounds until the gap is closed. Returns how they ended, or None at the last round."""
        owner, master, criterion = self._owner, self._master, self._criterion
        has_objective, damped = False, not len(integers)
        while True:
            best = self.incumbent(integers)
            # Until some plan is feasible, a group may have no cut, and so no lower bound.
            guide = best or next((each for each in owner.valued.values() if each.is_feasible), None)
            size = self._size(best or self.incumbent(integers[:0]) or guide) if guide else 1.0
            if best and self._is_bound_in_doubt(best, integers):
                self.bound, self._size_at_bound = -np.inf, 0.0
            if self._gap(best) <= gap:
                return Status.OPTIMAL
            if not seconds_until(self._deadline):
                return Status.TIME_LIMIT
            if guide and not has_objective:
                has_objective = True
                master.add_cuts(guide.plan, criterion)
            found, is_bound = self._propose(has_objective, integers, size, best)
            if is_bound and found.bound > self.bound and found.status is not Status.INFEASIBLE:
                self.bound, self._size_at_bound = found.bound, size
            if found.point is None:
                return found.status
            if (left := self._gap(best)) <= gap:
                return Status.OPTIMAL

            plan, cuts = self._tidied(found.point, integers), master.cut_count
            if best and owner.costly_rounds:
                # If the pooled cuts already take away half of the promised gain, skip the round.
                pooled = self._first_cost(plan) + master.add_cuts(plan, criterion, found.point)
                gain = best.objective(criterion) - found.objective
                if master.cut_count > cuts and pooled - found.objective > gain / 2:
                    continue
            is_damped = bool(best and damped and left > tol.RELAXED_GAP)
            if best and is_damped:
                plan = (plan + best.plan) / 2
            is_new = plan.tobytes() not in owner.valued
            if is_new and owner.rounds >= last_round:
                return None
            progress_text = f", gap {left:.2g}" if np.isfinite(left) else ""
            with progress(f"Round {owner.rounds + 1}{progress_text}", 1):
                is_new |= self._try(plan, found.point, has_objective)
                for other in [] if owner.costly_rounds else found.runners_up[-_RUNNERS_UP:]:
                    self._try(self._tidied(other, integers), None, has_objective)
            is_cut_off = master.cut_count > cuts
            damped = not len(integers) and is_cut_off  # or else try the master's own plan next
            if not (is_new or is_cut_off or is_damped) and (is_bound or not has_objective):
                return found.status  # the master would only propose the same plan again

    def _gap(self, best: Valuation | None) -> float:
        """A fractional plan can lie below a bound that holds for whole ones. That counts as 0."""
        if best is None:
            return np.inf
        proof = self.proof(best, 0.0)
        return proof.gap if proof.objective > proof.bound else 0.0

    def _is_bound_in_doubt(self, best: Valuation, integers: Ints) -> bool:
        """Whether it was found at a scale too coarse for this plan, or the plan refutes it."""
        is_refuted = len(integers) > 0 and self.proof(best, 0.0).safe_bound == -np.inf
        return is_refuted or self._size_at_bound > RESCALE * self._size(best)

    def _try(self, plan: Floats, point: Floats | None, with_cuts: bool) -> bool:
        """Value a plan that the first stage allows. Returns whether it is a new candidate."""
        found = self._owner.value(plan)
        if with_cuts:
            self._master.add_cuts(plan, self._criterion, point)
        is_new = found.is_feasible and found not in self._allowed
        if is_new:
            self._allowed.append(found)
        return is_new

    def _propose(
        self, has_objective: bool, integers: Ints, size: float, best: Valuation | None
    ) -> tuple[Proposal, bool]:
        """The master's optimum, and whether it bounds every plan.

        While the master is unbounded, free variables are kept in a box that doubles each time.
        """
        first, centre, width = self._first, self._owner.start.plan, len(self._owner.start.plan)
        search = _for_master(self._search, self._deadline)
        criterion = self._criterion if has_objective else None
        start = best.plan[integers] if best and (integers < width).all() else None
        found = self._master.solve(first, integers, criterion, size, search, start)
        if found.status is not Status.UNBOUNDED:
            return found, has_objective
        while found.status in (Status.UNBOUNDED, Status.INFEASIBLE):
            if self._radius > _WIDEST * self._first_radius:
                return Proposal(Status.UNBOUNDED), False
            lower, upper = first.lower.copy(), first.upper.copy()
            lower[:width] = np.where(np.isinf(lower[:width]), centre - self._radius, lower[:width])
            upper[:width] = np.where(np.isinf(upper[:width]), centre + self._radius, upper[:width])
            boxed = replace(first, lower=lower, upper=upper)
            found = self._master.solve(boxed, integers, criterion, size, search, start)
            self._radius *= 2
        return found, False

    def _size(self, best: Valuation) -> float:
        """The size of objective that the master must resolve. It comes from the best plan, since
        a bad one can cost any multiple of that. If all its terms are 0, the smallest known size."""
        if size := best.size(self._criterion):
            return size
        slopes = np.abs(self._criterion.weights(best.costs) @ best.slopes)
        sizes = [each.size(self._criterion) for each in self._allowed] + [slopes.max()]
        return float(min((size for size in sizes if size > 0), default=1.0))

    def _first_cost(self, plan: Floats) -> float:
        return float(self._first.offset + self._first.cost[: len(plan)] @ plan)

    def _tidied(self, point: Floats, integers: Ints) -> Floats:
        width = len(self._owner.start.plan)
        return tidied(point[:width], self._first, integers[integers < width])


def _for_master(search: Search, deadline: float) -> Search:
    return Search(
        search.gap / 2,
        seconds_until(deadline),
        heuristics=False,
        counts=search.counts,
        node_limit=search.node_limit,
        is_master=True,
    )


def tidied(x: Floats, first: Arrays, integers: Ints) -> Floats:
    """A solver's plan without its roundoff: within its bounds, and whole where it must be."""
    plan = np.where(np.abs(x) < tol.ROUNDOFF, 0.0, x)
    plan = np.clip(plan, first.lower[: len(x)], first.upper[: len(x)])
    plan[integers] = plan[integers].round()
    return np.asarray(plan + 0.0)


def _is_fractional(found: Valuation, integers: Ints) -> bool:
    return bool((found.plan[integers[integers < len(found.plan)]] % 1).any())
