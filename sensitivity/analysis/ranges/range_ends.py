"""Where, along one side of an input, the plan changes or the index's estimate fails.

A search solves a grid and closes in on the first point that fails. That can miss a window between
two points. An end is *proven* only where the shape of the optimum rules such a window out, and
the dual bounds of the solves that the argument rests on are closed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sensitivity.analysis.ranges.grid import Grid
from sensitivity.analysis.ranges.line_search import LIMITS, Line, Probe, Test, in_order
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats
from sensitivity.core.outcomes import Status
from sensitivity.core.solution import End

ACCURACY = 0.05


@dataclass(frozen=True)
class Finding:
    """One side of one range."""

    end: End | None  # None if the range reaches past the span
    proven: bool  # that it holds up to there
    undecided: tuple[float, ...] = ()  # steps on the way at which it is open whether it holds
    tied: bool = False


@dataclass(frozen=True, eq=False)
class Side:
    """A line up to `limit`, with the index's slope along it and its first kink."""

    line: Line
    grid: Grid
    limit: float
    slope: float
    smooth: End | None

    def of_smoothness(self) -> Finding:
        solution, direction = self.line.solution, self.line.direction
        if self.smooth is not None:
            return Finding(self.smooth, self.smooth.proven)
        return Finding(
            None,
            solution.structure(direction).convex_or_concave
            or bool(solution.structure(direction).trend),
        )

    def of_plan(self) -> Finding:
        line, solution = self.line, self.line.solution
        if not solution.optimized:
            return Finding(None, proven=False)

        def stays_best(steps: Floats, best: Floats, held: Callable[[], Floats]) -> Bools:
            noise = tol.noise(solution.objective) + tol.noise(
                np.nan_to_num(best, posinf=0, neginf=0)
            )
            return np.asarray(line.better * (best - held()) <= noise)

        low, high, proven = self._search(stays_best, self._plan_follows_from_ends)
        undecided = tuple(probe.step for probe in line.undecided(stays_best, low.step))
        if high is None:
            return Finding(None, proven, undecided)
        at_once = self.smooth is not None and not self.smooth.step and self._is_base(high)
        if high.plan is None:
            proven = at_once or (proven and high.status in (Status.INFEASIBLE, Status.UNBOUNDED))
            return Finding(End(low.step, _no_optimum(high), proven), proven, undecided)
        change = solution.vocabulary.change(solution.plan, solution.named(high.plan))
        if np.isnan(line.held(np.array([high.step]))[0]):
            event, proven = f"the plan is infeasible, and {change}", proven or at_once
            return Finding(End(0.0 if at_once else low.step, event, proven), proven, undecided)
        # The other plan itself is the proof of these two.
        lead = line.better * (line.held(np.zeros(1), high.plan)[0] - solution.objective)
        if lead > tol.noise(solution.objective):
            event = f"a plan within the solver's gap is better: {change}"
            return Finding(End(0.0, event, proven=True), proven=True)
        if lead >= -tol.noise(solution.objective) and low.step < self.grid.fine(self.limit)[0]:
            end = End(0.0, f"the plan is tied: {change}", proven=True)
            return Finding(end, proven=True, tied=True)
        return Finding(End(low.step, change, proven), proven, undecided)

    def of_accuracy(self) -> Finding:
        """The error often peaks just where the plan changes, so every solve so far counts."""
        line, solution = self.line, self.line.solution
        if np.isnan(self.slope):
            return Finding(End(0.0, "there is no slope on this side", proven=True), proven=True)

        def is_close(steps: Floats, best: Floats, _: object) -> Bools:
            change = best - solution.objective
            allowed = ACCURACY * np.abs(change) + tol.noise(solution.objective)
            return np.asarray((np.abs(self.slope * steps - change) <= allowed) & np.isfinite(best))

        # The mean slope of a convex or concave optimum only moves away from the index. And one
        # that is monotone, with an index of 0, never comes back once it has moved.
        one_exit = solution.structure(line.direction).convex_or_concave or (
            self._monotone and not self.slope
        )
        low, high, proven = self._search(is_close, lambda step: one_exit)
        undecided = tuple(probe.step for probe in line.undecided(is_close, (high or low).step))
        if high is None:
            return Finding(None, proven, undecided)
        estimate = solution.objective + self.slope * high.step
        if high.open and (estimate - high.objective) * (estimate - high.bound) < 0:
            undecided += (high.step,)  # both are far off, but the optimum lies between them
        event = f"the estimate is more than {ACCURACY:.0%} off"
        proven &= high.closed or high.status in (Status.INFEASIBLE, Status.UNBOUNDED)
        end = End(low.step, _no_optimum(high) if np.isnan(high.objective) else event, proven)
        return Finding(end, proven, undecided)

    def _plan_follows_from_ends(self, step: float) -> bool:
        """Whether a plan that is best at the base and at this step is best in between."""
        solution, direction = self.line.solution, self.line.direction
        if (
            not solution.plan
        ):  # the steps at which a convex or concave optimum exists are an interval
            return solution.structure(direction).convex_or_concave
        straight = self.smooth is None or self.smooth.step >= step - self._precision
        # A minimum that is concave in a cost lies above its chord, which a straight line attains.
        # A monotone one that is the same at both ends is flat.
        flat = self._monotone and not self.slope
        return straight and (flat or solution.structure(direction).costs_only)

    def _search(
        self, test: Test, follows_from_ends: Callable[[float], bool]
    ) -> tuple[Probe, Probe | None, bool]:
        """The last probe to pass `test`, the first to fail it if any does, and whether it is
        proven to hold up to the former. Where it is not, the fine grid has been searched."""
        line = self.line
        line.probe(self.grid.coarse(self.limit))
        if follows_from_ends(0.0):
            low, high = self._first_failure(test)
            if follows_from_ends(low.step) and self._start.closed and low.closed:
                return low, high, True
        found = line.bracket(test, line.probed)
        passed = [
            probe for probe in in_order(line.probed) if not found or probe.step < found[1].step
        ]
        line.probe(self._fine_steps([*passed, found[1]] if found else passed))
        if not (self.grid.affordable or line.solution.cost.large):
            line.probe(line.suspects(test, [*passed, found[1]] if found else passed))
        return *self._first_failure(test), False

    def _first_failure(self, test: Test) -> tuple[Probe, Probe | None]:
        probes = [probe for probe in self.line.probed if probe.step]
        if (found := self.line.bracket(test, probes, self._start)) is None:
            return in_order(probes)[-1], None
        return self.line.narrow(test, *found, self._precision)

    def _fine_steps(self, probes: list[Probe]) -> Floats:
        """Those among these probes, but for any next to one that ended at a limit."""
        steps = self.grid.fine(self.limit)
        steps = steps[steps < probes[-1].step]
        hard = np.array([False, *(probe.status in LIMITS for probe in probes)])
        before = np.searchsorted([probe.step for probe in probes], steps)
        return np.asarray(steps[~(hard[before] | hard[before + 1])])

    def _is_base(self, probe: Probe) -> bool:
        return probe.step < max(tol.NEGLIGIBLE * self.limit, 2 * self._precision)

    @cached_property
    def _start(self) -> Probe:
        """The base plan, with a bound from a second solve if the first one's gap was wide."""
        base = self.line.base
        if base.closed or self.line.solution.cost.large:
            return base
        (again,) = self.line.with_options().probe(np.zeros(1))
        return replace(base, bound=again.bound)

    @cached_property
    def _monotone(self) -> bool:
        return bool(self.line.solution.structure(self.line.direction).trend)

    @property
    def _precision(self) -> float:
        return self.grid.precision * self.limit


def _no_optimum(probe: Probe) -> str:
    if probe.status in (Status.INFEASIBLE, Status.UNBOUNDED) and not probe.message:
        return f"the model becomes {probe.status}"
    return f"there is no value ({probe.message or probe.status})"
