"""Where, along one side of an input, the slope jumps, the plan changes or the index misleads.

A search solves a grid and closes in on the first point that fails. That can miss a window between
two points. An end is *proven* only where the shape of the optimum rules such a window out, and
the dual bounds of the solves that the argument rests on meet their objectives.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sensitivity.analysis.ranges.grid import Grid
from sensitivity.analysis.ranges.line_search import Line, Probe, Test, in_order
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats
from sensitivity.core.outcomes import Status

KINDS = ("smooth", "plan", "accurate")
ACCURACY = 0.05
_NO_OPTIMUM = Status.INFEASIBLE, Status.UNBOUNDED


@dataclass(frozen=True)
class RangeEnd:
    step: float | None  # None if the range reaches past the span
    event: str  # what happens there
    proven: bool  # that the range holds up to there
    undecided: tuple[float, ...] = ()  # steps on the way whose solves left open whether it holds
    tied: bool = False  # whether another plan is as good at the base point
    spacing: float = 0.0  # the widest stretch on the way, in steps, that a search did not look at


class RangeSearch:
    """One side of an input: `line` up to `limit` steps, along which the index gives `slope`."""

    def __init__(self, line: Line, sign: int, slope: float, grid: Grid, limit: float) -> None:
        self.line, self.sign, self.slope, self.grid = line, sign, slope, grid
        self.limit = min(limit, line.room)
        self._precision = grid.precision * self.limit
        # The plan's range compares it with other plans, even if the other ranges hold it.
        # A committed plan is compared with none, and its range is where it has a value.
        held = line.options.plan == "hold" and line.solution.plan
        self._optimized = line.with_options(plan="optimize") if held else line

    @property
    def can_move(self) -> bool:
        return bool(self.line.direction.any()) and self.limit > 0

    @cached_property
    def ends(self) -> dict[str, RangeEnd]:
        """By kind of range. There are none if the input cannot move this way."""
        if not self.can_move:
            return {}
        return {"smooth": self._smooth, "plan": self._plan_end(), "accurate": self._accurate_end()}

    @property
    def failures(self) -> int:
        probes = {*self.line.probed, *self._optimized.probed}
        return sum(probe.status is Status.ERROR for probe in probes)

    @cached_property
    def _smooth(self) -> RangeEnd:
        line = self.line
        if end := line.solution.smooth_end(line.direction, self.limit):
            return RangeEnd(end.step, end.event, end.proven)
        return RangeEnd(None, "", line.structure.convex_or_concave or bool(line.structure.trend))

    def _plan_end(self) -> RangeEnd:
        line, solution = self._optimized, self.line.solution
        if not solution.optimized:
            return RangeEnd(None, "", proven=False)
        noise = tol.noise(solution.objective)

        def stays_best(steps: Floats, best: Floats, held: Callable[[], Floats]) -> Bools:
            allowed = noise + tol.noise(np.nan_to_num(best, posinf=0, neginf=0))
            return np.asarray(line.better * (best - held()) <= allowed)

        end, low, high = self._search(line, stays_best, self._plan_is_best_between)
        end = replace(end, undecided=line.undecided(stays_best, low.step))
        if high is None:
            return end
        next_to_base = high.step < max(tol.NEGLIGIBLE * self.limit, 2 * self._precision)
        at_once = self._smooth.step == 0 and next_to_base
        if high.plan is None:
            proven = at_once or (end.proven and high.status in _NO_OPTIMUM)
            return replace(end, event=_why_no_value(high), proven=proven)
        change = solution.vocabulary.change(solution.plan, solution.named(high.plan))
        if np.isnan(line.held(np.array([high.step]))[0]):
            end = replace(end, step=0.0, proven=True) if at_once else end
            return replace(end, event=f"the plan is infeasible, and {change}")
        # In these two cases, the other plan's value at the base point is the proof.
        gain = line.better * (line.held(np.zeros(1), high.plan)[0] - solution.objective)
        if gain > noise:
            return RangeEnd(0.0, f"a plan within the solver's gap is better: {change}", proven=True)
        if gain >= -noise and low.step < self.grid.fine(self.limit)[0]:
            return RangeEnd(0.0, f"the plan is tied: {change}", proven=True, tied=True)
        return replace(end, event=change)

    def _accurate_end(self) -> RangeEnd:
        """The error often peaks just where the plan changes, so every solve so far counts."""
        line, base = self.line, self.line.solution.objective
        if np.isnan(self.slope):
            return RangeEnd(0.0, "there is no slope on this side", proven=True)

        def is_close(steps: Floats, best: Floats, _: object) -> Bools:
            change = best - base
            allowed = ACCURACY * np.abs(change) + tol.noise(base)
            return np.asarray((np.abs(self.slope * steps - change) <= allowed) & np.isfinite(best))

        # The mean slope of a convex or concave optimum only moves away from the index. And one
        # that is monotone, with an index of 0, never comes back once it has moved.
        never_returns = line.structure.convex_or_concave or self._flat_and_monotone
        end, low, high = self._search(line, is_close, lambda step: never_returns)
        end = replace(end, undecided=line.undecided(is_close, (high or low).step))
        if high is None:
            return end
        estimate = base + self.slope * high.step
        if high.open and (estimate - high.objective) * (estimate - high.bound) < 0:
            # The value and its bound are both far off, but the estimate lies between them.
            end = replace(end, undecided=(*end.undecided, high.step))
        event = f"the estimate is more than {ACCURACY:.0%} off"
        event = _why_no_value(high) if np.isnan(high.objective) else event
        proven = end.proven and (high.closed or high.status in _NO_OPTIMUM)
        return replace(end, event=event, proven=proven)

    @property
    def _flat_and_monotone(self) -> bool:
        return bool(self.line.structure.trend) and not self.slope

    def _plan_is_best_between(self, step: float) -> bool:
        """Whether a plan that is best at the base and at this step must be best in between."""
        structure, kink = self.line.structure, self._smooth.step
        if not self.line.solution.plan:
            return structure.convex_or_concave  # such an optimum exists on an interval of steps
        straight = kink is None or kink >= step - self._precision
        # A minimum that is concave in a cost lies above its chord, which a straight line attains.
        # A monotone one that is the same at both ends is flat.
        return straight and (structure.costs_only or self._flat_and_monotone)

    def _search(
        self, line: Line, test: Test, holds_between: Callable[[float], bool]
    ) -> tuple[RangeEnd, Probe, Probe | None]:
        """The end without its event, the last probe to pass `test`, and the first to fail it.

        The fine grid is needed unless `holds_between` says that the test, if passed at the base
        and at a step, must be passed in between.
        """
        line.probe(self.grid.coarse(self.limit))
        if holds_between(0.0):
            low, high = self._first_failure(line, test)
            if holds_between(low.step) and line.bounded_base.closed and low.closed:
                return RangeEnd(low.step if high else None, "", proven=True), low, high
        failed = line.bracket(test, line.probed)
        probes = [p for p in in_order(line.probed) if not failed or p.step <= failed[1].step]
        # Fine steps next to a search that reached a limit are skipped, as they would reach it too.
        steps = self.grid.fine(self.limit)
        steps = steps[steps < probes[-1].step]
        stopped = np.array([False, *(probe.stopped for probe in probes)])
        before = np.searchsorted([probe.step for probe in probes], steps)
        line.probe(steps[~(stopped[before] | stopped[before + 1])])
        if not (self.grid.affordable or line.large):
            line.probe(line.likely_failures(test, probes))
        low, high = self._first_failure(line, test)
        # An interpolated value cannot show a window that the builds on its two sides missed.
        seen = [p.step for p in in_order(line.probed) if p.step < low.step and not p.interpolated]
        spacing = float(np.diff([0.0, *seen, low.step]).max())
        return RangeEnd(low.step if high else None, "", proven=False, spacing=spacing), low, high

    def _first_failure(self, line: Line, test: Test) -> tuple[Probe, Probe | None]:
        probes = [probe for probe in line.probed if probe.step]
        if (found := line.bracket(test, probes, line.bounded_base)) is None:
            return in_order(probes)[-1], None
        return line.narrow(test, *found, self._precision)


def _why_no_value(probe: Probe) -> str:
    if probe.status in _NO_OPTIMUM and not probe.message:
        return f"the model becomes {probe.status}"
    return f"there is no value ({probe.message or probe.status})"
