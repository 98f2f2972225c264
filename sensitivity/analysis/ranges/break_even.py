"""Where, along one side of an input, the objective reaches a target."""

from dataclasses import dataclass

import numpy as np

from sensitivity.analysis.ranges.line_search import Line, Probe, in_order
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats

_WIDER = 10  # than a range's precision, since the steps here are far apart


@dataclass(frozen=True)
class Crossing:
    step: float | None  # None if the target is not reached while the model has a value
    first: float | None = None  # where a stretch on the target begins, if `step` ends one
    undecided: bool = False  # whether a search that bears on it ended at a limit


def break_even(line: Line, slope: float, far: Floats, target: float, precision: float) -> Crossing:
    """From the probes of `line`, and then at the `far` steps if the target may lie that way.

    With whole numbers the objective can rest on the target and then get worse. The break-even
    point is then the end of that stretch: the last point without a loss.
    """
    solution = line.solution
    sign, noise = np.sign(solution.objective - target), tol.noise(solution.objective)
    if solution.structure(line.direction).trend == sign:
        return Crossing(None)
    if not _may_head_for(line, slope, target):
        far = far[:0]
    found, undecided = _passing(line, line.probed, far, target + sign * noise, precision)
    if found is None:
        return Crossing(None, undecided=undecided)
    _, reached = found
    if sign == line.better and solution.plan and abs(reached.objective - target) <= noise:
        beyond = [probe for probe in (reached, *line.probed) if probe.step >= reached.step]
        found, _ = _passing(line, beyond, far, target - sign * noise, precision)
        if found is not None and found[0].step > reached.step * (1 + tol.LAST_OPTIMUM):
            return Crossing(found[0].step, reached.step, undecided)
    return Crossing(reached.step, undecided=undecided)


def _may_head_for(line: Line, slope: float, target: float) -> bool:
    """A held slope of 0, or none, says nothing of other plans. And the optimum may have turned."""
    if not slope * (target - line.solution.objective) < 0:
        return True
    values = [probe.objective for probe in in_order([line.base, *line.probed])[-2:]]
    return bool(abs(values[-1] - target) < abs(values[0] - target))


def _passing(
    line: Line, known: list[Probe], far: Floats, threshold: float, precision: float
) -> tuple[tuple[Probe, Probe] | None, bool]:
    """The optima on both sides of the threshold, and whether a limit leaves them in doubt."""
    solution, sign = line.solution, np.sign(line.solution.objective - threshold)

    def falls_short(steps: Floats, best: Floats, _: object) -> Bools:
        return np.asarray(sign * (best - threshold) > 0)

    line = line.with_options(threshold=threshold)
    line.probed.extend(known)
    far = far[far > max((probe.step for probe in known), default=0)]
    found = line.bracket(falls_short, known)
    # A far point of a large program costs about a cold solve, so take those one at a time.
    for steps in far[:, None] if solution.cost.large else [far]:
        if found is None and len(steps):
            line.probe(steps)
            found = line.bracket(falls_short, line.probed)
    if found is None:
        return None, bool(line.undecided(falls_short, np.inf))
    low, high = found
    width = high.step - low.step
    if solution.optimized and np.isnan(high.objective):
        low, high = line.narrow(falls_short, low, high, tol.LAST_OPTIMUM * width)
    if not (solution.optimized and np.isnan(high.objective)):
        low, high = line.narrow(falls_short, low, high, precision * max(_WIDER * width, high.step))
    undecided = bool(line.undecided(falls_short, high.step))
    return None if np.isnan(high.objective) else (low, high), undecided
