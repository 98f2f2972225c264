"""Benders decomposition (the L-shaped method of Van Slyke and Wets, 1969).

The master proposes a plan, and its optimum is a lower bound. The batch engine values the plan in
every sample, which gives an upper bound and new cuts. The search ends when the bounds meet.
If whole plans do not close the gap soon, some rounds relax the integers: their masters are cheap,
and their cuts stay valid (McDaniel and Devine, 1977).

A sample in which the plan x0 is infeasible gives the cut D(x0) + D'(x0) (x - x0) <= 0, from the
distance D to the plans that suit it. The slope is a Farkas ray, scaled so that the cut is deep.
"""

import time
from dataclasses import replace

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.outcomes import Status
from sensitivity.core.progress import progress
from sensitivity.resolve.recourse.blocks import Block, mean_block, numbers_of
from sensitivity.resolve.recourse.criterion import (
    ROUND_LIMIT,
    STALLED,
    Choice,
    Criterion,
    closed,
    cost_unit,
)
from sensitivity.resolve.recourse.extensive import solved
from sensitivity.resolve.recourse.master import Master
from sensitivity.resolve.recourse.problem import Problem
from sensitivity.solver.milp import Best

_EARLY_ROUNDS = 20
_FEASIBILITY_CUTS = 4  # in a round; each rules out about half of the samples that are left
_PATIENCE = 4  # rounds, or infeasible rounds, after which the master keeps a second stage whole
_KEPT_SAMPLES, _KEPT_NUMBERS = 4, 20_000  # at most so many, each of at most this size
_WIDEST = 1e9  # times the base plan's size: a master still unbounded at this reach is so for good


class Decomposition:
    """The cuts do not depend on the criterion, so they serve a whole frontier."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._commitment = problem, problem.samples.commitment
        self._first = self._commitment.first
        self._feasible: list[Choice] = []  # every plan met that all samples allow
        self._suspects: list[int] = []  # the samples that gave feasibility cuts
        self._valued: dict[bytes, Floats] = {}
        self._size = max(float(np.abs(self._commitment.plan).max()), 1.0)
        self._radius, self._deadline = self._size, np.inf
        costs, slopes = problem.linearized(self._commitment.plan)
        unit = cost_unit(np.append(costs, self._commitment.solution.objective))
        self._master = Master(self._first, problem.probabilities, unit)
        self._learn(self._commitment.plan, costs, slopes)
        self.base_costs = costs

    @property
    def rounds(self) -> int:
        return len(self._valued)

    def best(self, criterion: Criterion) -> Choice | None:
        """None if the criterion is unbounded."""
        self._deadline = time.monotonic() + self._problem.search.time_limit
        self._radius = self._size
        whole, gap, limit = (
            self._first.integers,
            self._problem.search.gap,
            self._problem.round_limit,
        )
        early = min(self.rounds + _EARLY_ROUNDS, limit) if len(whole) else limit
        bound, status = self._search(criterion, whole, gap, -np.inf, early)
        if status == ROUND_LIMIT and early < limit:
            halfway = (early + limit) / 2
            bound, _ = self._search(criterion, whole[:0], tol.RELAXED_GAP, bound, halfway)
            bound, status = self._search(criterion, whole, gap, bound, limit)
        if status == str(Status.UNBOUNDED):
            return None
        if (best := self._incumbent(criterion, whole)) is None:
            raise self._problem.no_plan(status)
        return replace(best, bound=bound, status=status).settled(criterion, self._master.unit)

    def _search(
        self, criterion: Criterion, integers: Ints, gap: float, bound: float, last_round: float
    ) -> tuple[float, str]:
        """The lower bound reached, and why the search ended."""
        master, width = self._master, len(self._first.columns)
        primed = False
        while True:
            best = self._incumbent(criterion, integers)
            value = np.inf if best is None else criterion(best.costs)
            allowed = 0.0 if best is None else max(gap * abs(value), closed(best.costs))
            if value - bound <= allowed:
                return bound, str(Status.OPTIMAL)
            if time.monotonic() >= self._deadline:
                return bound, str(Status.TIME_LIMIT)
            if self._feasible and not primed:
                primed = True
                master.refine((best or self._feasible[-1]).plan, criterion)
            found, is_bound = self._propose(criterion if primed else None, integers, best)
            if is_bound:
                bound = max(bound, found.bound * master.unit)
            if found.plan is None:
                return bound, STALLED if found.status is Status.ERROR else str(found.status)
            if value - bound <= allowed:
                continue
            point, rows = found.answer.x, master.size
            plan = self._problem.tidied(point[:width], integers)
            if primed:
                # While the pool shows that a plan gains little, it is not worth a round.
                claimed, pooled = (
                    found.objective * master.unit,
                    master.refine(plan, criterion, point),
                )
                if master.size > rows and pooled - claimed > (value - claimed) / 2:
                    continue
            if plan.tobytes() not in self._valued:
                if self.rounds >= last_round:
                    return bound, ROUND_LIMIT
                with progress(_title(self.rounds, value, bound), 1):
                    self._learn(plan, *self._problem.linearized(plan))
                if primed:
                    master.refine(plan, criterion, point)
            elif master.size == rows and (is_bound or not primed):
                return bound, STALLED if found.status is Status.OPTIMAL else str(found.status)

    def _propose(
        self, criterion: Criterion | None, integers: Ints, best: Choice | None
    ) -> tuple[Best, bool]:
        """The master's optimum, and whether it bounds every plan."""
        left = max(self._deadline - time.monotonic(), 0)
        search = replace(self._problem.search, time_limit=left, counts=self._first.counts)
        search = replace(search, gap=search.gap / 2, heuristics=best is None)
        start = None if best is None else best.plan[integers]

        def within(radius: float) -> Best:
            arrays = self._master.problem(criterion, radius, self._commitment.plan)
            return solved(arrays, integers, search, start)

        found = within(np.inf)
        if found.status is Status.INFEASIBLE:
            raise self._problem.infeasible(np.unique(self._suspects))
        if found.status is not Status.UNBOUNDED:
            return found, criterion is not None
        while found.status in (Status.UNBOUNDED, Status.INFEASIBLE):  # look further each time
            if self._radius > _WIDEST * self._size:
                return Best.failed(Status.UNBOUNDED), False
            found = within(self._radius)
            self._radius *= 2
        return found, False

    def _incumbent(self, criterion: Criterion, integers: Ints) -> Choice | None:
        whole = (each for each in self._feasible if not (each.plan[integers] % 1).any())
        return min(whole, key=lambda each: criterion(each.costs), default=None)

    def _learn(self, plan: Floats, costs: Floats, slopes: Floats) -> None:
        self._valued[plan.tobytes()] = costs
        self._master.learn(plan, costs, slopes)
        if not len(failed := np.flatnonzero(np.isnan(costs))):
            self._feasible.append(Choice(plan, costs))
        self._keep_stages(failed)
        spaced = np.linspace(0, len(failed) - 1, min(len(failed), _FEASIBILITY_CUTS))
        for point in failed[spaced.round().astype(int)].tolist():
            self._suspects.append(point)
            distance, slope = self._problem.distance(plan, point)
            if np.isfinite(distance):
                self._master.forbid(-slope, distance - float(slope @ plan))

    def _keep_stages(self, failed: Ints) -> None:
        samples = self._problem.samples
        if samples.parts[0].stage.program.layout.size > _KEPT_NUMBERS:
            return
        turns, rest = divmod(self.rounds - len(self._feasible), _PATIENCE)
        if len(failed) and not rest and turns <= _KEPT_SAMPLES:
            (part,) = samples.only(failed[:1]).parts
            self._master.keep(Block.of(part.stage, numbers_of(part)))
            self._suspects.append(int(failed[0]))
        is_due = self.rounds == _PATIENCE and len(self._first.integers)
        if is_due and (mean := mean_block(samples, self._problem.probabilities)):
            self._master.keep(mean, is_mean=True)


def _title(rounds: int, value: float, bound: float) -> str:
    gap = (value - bound) / abs(value) if value and np.isfinite(value) else np.inf
    return f"Round {rounds + 1}" + (f", gap {gap:.2g}" if np.isfinite(gap) else "")
