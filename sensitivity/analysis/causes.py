"""Why a re-solve differs from an index. Each cause is observed, never assumed."""

from dataclasses import dataclass

import numpy as np

from sensitivity.analysis.ranges.line_search import Line, Probe
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.outcomes import UNFINISHED, Outcomes, Status
from sensitivity.core.solution import LOCALLY_OPTIMAL

CURVATURE, KINK, PLAN = "curvature", "kink within the step", "change of plan"
INFEASIBLE, GAP, SAMPLING = "infeasibility", "solver's gap", "sampling error"
FAILED, NO_DERIVATIVE = "failed solve", "no derivative"
UNEXPLAINED = "no known cause"

_SHRINK = np.array(tol.SHRINKING_STEPS)
_NEAREST = 3  # samples

Causes = dict[str, str]  # each with any detail


@dataclass(frozen=True, eq=False)
class Check:
    """An input's two slopes, and the number of steps over which they are checked."""

    line: Line
    left: float
    right: float
    size: float
    per_unit: bool

    def mismatch(self, drawn: Floats, sampled: Outcomes) -> str:
        """What is wrong, unless differences with the plan held approach each side's slope."""
        held = np.where(sampled.plan == 0, sampled.objective, np.nan)
        for side, line, slope, ahead in (
            ("left", self._back, -self.left, -drawn),
            ("right", self.line, self.right, drawn),
        ):
            if np.isnan(slope) or not line.direction.any() or line.room <= 0:
                continue
            if self._shown_by_samples(ahead, held, slope):
                continue
            steps = min(self.size, line.room) * _SHRINK
            if self._approach(line, steps, slope):
                continue
            end = line.solution.smooth_end(line.direction, steps[0])
            if not (end and end.step > 0 and self._approach(line, end.step / 2 * _SHRINK, slope)):
                return f"differences over smaller steps do not approach the slope on the {side}"
        return ""

    def of_difference(self, stepped: Probe) -> Causes:
        solution, expected = self.line.solution, self.right * self.size
        found = self._at_base()
        if stepped.status is not Status.OPTIMAL:
            cause = GAP if stepped.status in UNFINISHED else self._no_value(stepped.status)
            return found | {cause: f"at the step: {stepped.message or stepped.status}"}
        if self._agree(stepped.objective - solution.objective, expected):
            return found
        held = self.line.held(np.array([self.size]))[0]
        if not self._agree(stepped.objective - solution.objective, held - solution.objective):
            assert stepped.plan is not None
            change = solution.vocabulary.change(solution.plan, solution.named(stepped.plan))
            within_gap = abs(stepped.objective - held) <= solution.gap * abs(solution.objective)
            found[GAP if within_gap else PLAN] = change
        if not np.isnan(held + expected) and not self._agree(held - solution.objective, expected):
            found = self._bends(0, self.size) | found
        return found or self._bends(0, self.size)

    def of_samples(self, steps: Floats, sampled: Outcomes) -> Causes:
        """Against the spread that the input really had, which leaves out sampling error."""
        found: Causes = {}
        if np.isin(sampled.status, UNFINISHED).any():
            found[GAP] = ""
        solved = ~np.isnan(sampled.objective)
        found |= {self._no_value(status): "" for status in np.unique(sampled.status[~solved])}
        if solved.sum() < 2:
            return found
        spread, drawn = sampled.objective[solved].std(ddof=1), steps[solved].std(ddof=1)
        slope = abs(self.right) if not self._at_base() else np.nan
        if self._agree(spread, slope * self.size, tol.SPREADS_AGREE):
            return found
        if not self._agree(spread, slope * drawn, tol.SPREADS_AGREE):
            if (sampled.plan > 0).any():
                found[PLAN] = f"{(sampled.plan > 0).mean():.1%} of samples have another plan"
            else:
                found |= self._at_base() or self._bends(steps[solved].min(), steps[solved].max())
        if solved.all() and not self._agree(drawn, self.size, tol.SPREADS_AGREE):
            found[SAMPLING] = ""
        return found

    @property
    def _back(self) -> Line:
        return Line(self.line.solution, -self.line.direction, self.line.options)

    @property
    def _is_local(self) -> bool:
        return self.line.solution.status == LOCALLY_OPTIMAL

    def _no_value(self, status: int) -> str:
        """A local solver that fails has not shown that there is no solution."""
        return FAILED if self._is_local and status != Status.INFEASIBLE else INFEASIBLE

    def _agree(self, a: float, b: float, tolerance: float = tol.SLOPES_AGREE) -> bool:
        return bool(
            abs(a - b) <= tolerance * max(abs(a), abs(b)) + tol.noise(self.line.solution.objective)
        )

    def _at_base(self) -> Causes:
        if np.isnan(self.left + self.right):
            sides = [n for n, s in (("left", self.left), ("right", self.right)) if np.isnan(s)]
            cause = NO_DERIVATIVE if self._is_local else INFEASIBLE
            return {cause: f"there is no slope on the {' or the '.join(sides)}"}
        if tol.is_kink(self.left, self.right):
            return {KINK: "the base point is itself a kink"}
        return {}

    def _bends(self, low: float, high: float) -> Causes:
        unit = "" if self.per_unit else "%"
        for sign, line, limit in ((1, self.line, high), (-1, self._back, -low)):
            if limit > 0 and (end := line.solution.smooth_end(line.direction, limit)):
                return {KINK: f"at {sign * end.step:+.3g}{unit} {end.event}"}
        return {CURVATURE: ""}

    def _shown_by_samples(self, steps: Floats, values: Floats, slope: float) -> bool:
        """Whether the samples nearest the base on one side have this slope, which spares solves."""
        base = self.line.solution.objective
        clear = steps * tol.SLOPES_AGREE * abs(slope) > tol.noise(base)
        nearest = np.flatnonzero(clear)[np.argsort(steps[clear])[:_NEAREST]]
        if len(nearest) < _NEAREST or steps[nearest[-1]] > self.size * _SHRINK[1]:
            return False
        quotients = (values[nearest] - base) / steps[nearest]
        return bool((np.abs(quotients - slope) <= tol.SLOPES_AGREE * abs(slope)).all())

    def _approach(self, line: Line, steps: Floats, slope: float) -> bool:
        """Richardson's extrapolation from a step and its half, at steps that roundoff allows."""
        base = line.solution.objective
        whole, half = np.split(line.held(np.concatenate([steps, steps / 2])) - base, 2)
        estimates = (4 * half - whole) / steps
        roundoff = tol.DATA_ROUNDOFF * (2 * abs(base) + 0.1) / steps
        size = np.nanmax([abs(slope), abs(whole[0]) / steps[0]])
        telling = (roundoff <= 0.01 * size) | (steps == steps[0])
        allowed = tol.SLOPES_AGREE * max(abs(slope), size / 1000) + roundoff
        return bool((telling & (np.abs(estimates - slope) <= allowed)).any())
