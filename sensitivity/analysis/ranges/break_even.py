"""Where, along an input, the objective reaches a target."""

from dataclasses import dataclass, replace

import numpy as np

from sensitivity.analysis.ranges.line_search import Line, Probe, in_order
from sensitivity.analysis.ranges.range_ends import RangeSearch
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats

_WIDER = 10  # than a range's precision, since the steps here are far apart
# In percent of the input: down to zero, and up to a hundred times its value.
_DOWN, _UP = np.linspace(20, 100, 5), np.array([25, 100, 300, 900, 2900, 9900.0])


@dataclass(frozen=True)
class BreakEven:
    step: float = np.nan  # NaN if the target is not reached while the model has a value
    first: float | None = None  # where a stretch on the target begins, if `step` ends one
    undecided: bool = False  # whether a search that bears on it ended at a limit


def break_even(
    searches: list[RangeSearch], target: float | None, per_unit: bool, span: float
) -> BreakEven:
    """The nearer of the two sides', with a negative step on the low side."""
    nearest = BreakEven(0.0 if target == searches[0].line.solution.objective else np.nan)
    for search in searches:
        line = search.line
        if target is None or nearest.step == 0 or not search.can_move:
            continue
        if not line.probed:
            line.probe(search.grid.coarse(search.limit))
        moved = line.direction != 0
        shrinks = line.direction[moved] @ line.solution.parameters.values[moved] < 0
        far = _UP * (span / 20) if per_unit else _DOWN if shrinks else _UP
        far = np.unique(np.minimum(far, line.room))
        found = _on_one_side(search, far[: np.searchsorted(far, abs(nearest.step)) + 1], target)
        undecided = nearest.undecided or found.undecided
        if not (np.isnan(found.step) or found.step >= abs(nearest.step)):
            nearest = BreakEven(search.sign * found.step, found.first and search.sign * found.first)
        nearest = replace(nearest, undecided=undecided)
    return nearest


def _on_one_side(search: RangeSearch, far: Floats, target: float) -> BreakEven:
    """From the solves of the ranges, and then at the `far` steps if the target may lie that way.

    With whole numbers the objective can rest on the target and then get worse. The break-even
    point is then the end of that stretch: the last point without a loss.
    """
    line, base, precision = search.line, search.line.solution.objective, search.grid.precision
    sign, noise = np.sign(base - target), tol.noise(base)
    if line.structure.trend == sign:
        return BreakEven()
    # Look no further if both the slope and the two furthest solves lead away from the target.
    before, last = in_order([line.base, *line.probed])[-2:]
    approaches = abs(last.objective - target) < abs(before.objective - target)
    if search.slope * sign > 0 and not approaches:
        far = far[:0]
    found, undecided = _passing(line, line.probed, far, target + sign * noise, precision)
    if found is None:
        return BreakEven(undecided=undecided)
    short, reached = found
    if line.options.plan == "commit" and sign * (short.objective - reached.objective) > noise:
        # A committed plan's value is straight between kinks, so a secant finds the very point.
        share = (short.objective - target) / (short.objective - reached.objective)
        return BreakEven(short.step + share * (reached.step - short.step), undecided=undecided)
    if sign == line.better and line.solution.plan and abs(reached.objective - target) <= noise:
        beyond = [probe for probe in (reached, *line.probed) if probe.step >= reached.step]
        found, _ = _passing(line, beyond, far, target - sign * noise, precision)
        if found is not None and found[0].step > reached.step * (1 + tol.LAST_OPTIMUM):
            return BreakEven(found[0].step, reached.step, undecided)
    return BreakEven(reached.step, undecided=undecided)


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
    for steps in far[:, None] if line.large else [far]:
        if found is None and len(steps):
            line.probe(steps)
            found = line.bracket(falls_short, line.probed)
    if found is None:
        return None, bool(line.undecided(falls_short, np.inf))
    low, high = found
    width = high.step - low.step
    # Where a program stops having an optimum, see whether it passes the threshold before that.
    if solution.optimized and np.isnan(high.objective):
        low, high = line.narrow(falls_short, low, high, tol.LAST_OPTIMUM * width)
    if not (solution.optimized and np.isnan(high.objective)):
        low, high = line.narrow(falls_short, low, high, precision * max(_WIDER * width, high.step))
    undecided = bool(line.undecided(falls_short, high.step))
    return None if np.isnan(high.objective) else (low, high), undecided
