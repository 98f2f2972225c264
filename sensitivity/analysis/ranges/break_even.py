"""Where, along an input, the objective reaches a target: the root finder of `ranges` and `seek`.

Each side is solved at ever longer steps until one passes the target, and `Line.narrow` then closes
in. A window in which the target is passed and left again can hide between two steps.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sensitivity.analysis.ranges.line_search import Line, Probe, in_order
from sensitivity.analysis.ranges.range_ends import RangeSearch
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats

_WIDER = 10  # than a range's precision, since the steps here are far apart
# In percent of the input: down to zero, and up to a hundred times its value.
_DOWN, _UP = np.linspace(20, 100, 5), np.array([25, 100, 300, 900, 2900, 9900.0])
_BETWEEN = np.array([30, 50, 70, 90, 95, 99, 150, 200, 500])  # for `root`, where solves are cheap
_PAST_NEWTON = np.array([1.001, 2, 10])  # multiples of the step at which the slope meets the target
_SECANT_STEPS = 8

Bracket = tuple[Probe, Probe]  # the optima just short of the target, and at or just past it


@dataclass(frozen=True)
class BreakEven:
    step: float = np.nan  # NaN if the target is not reached while the model has a value
    first: float | None = None  # where a stretch on the target begins, if `step` ends one
    undecided: bool = False  # whether a search that bears on it ended at a limit


@dataclass(frozen=True)
class Root:
    """The nearest point at which the target is met, or else passed in a jump."""

    step: float = np.nan  # negative on the low side, and NaN if none was found
    achieved: float = np.nan  # from a solve at that step
    jumps_from: float | None = None
    undecided: bool = False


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
        found = _on_one_side(search, _up_to(far, line.room, abs(nearest.step)), target)
        undecided = nearest.undecided or found.undecided
        if not (np.isnan(found.step) or found.step >= abs(nearest.step)):
            nearest = BreakEven(search.sign * found.step, found.first and search.sign * found.first)
        nearest = replace(nearest, undecided=undecided)
    return nearest


def root(searches: list[RangeSearch], target: float) -> Root:
    """Unlike `break_even`, this gives up on no side for leading away from the target, goes on
    below zero where the input may, and ends with a solve at the very point."""
    base = searches[0].line.solution.objective
    if abs(base - target) <= tol.noise(base):
        return Root(0.0, base)
    sign, nearest, undecided = np.sign(base - target), Root(), False
    threshold = target + sign * tol.noise(max(abs(base), abs(target)))
    # Start with the side whose slope leads to the target. The other need then go only as far.
    for search in sorted(searches, key=lambda each: not each.slope * sign < 0):
        line = search.line
        if not search.can_move or line.structure.trend == sign:
            continue
        newton = (target - base) / search.slope if search.slope * sign < 0 else np.inf
        stages = _stages(search, newton, np.fmin(line.room, abs(nearest.step)))
        found, in_doubt = _passing(line, [], stages, threshold, search.grid.precision)
        undecided |= in_doubt
        if found and not (own := _solved_exactly(line, found, target)).step >= abs(nearest.step):
            nearest = replace(own, step=search.sign * own.step)
    return replace(nearest, undecided=undecided)


def _stages(search: RangeSearch, newton: float, reach: float) -> list[Floats]:
    """The steps of `root`, in groups: up to just past Newton's step, and then ever further."""
    line, near = search.line, search.grid.coarse(search.limit)
    predicted = _PAST_NEWTON * newton if newton < np.inf else np.empty(0)
    steps = np.concatenate([near, _DOWN, _UP, predicted, [] if line.large else _BETWEEN])
    steps = np.unique(np.minimum(steps, reach))
    if line.large and not line.holds_plan:
        return list(steps[:, None])
    ends = np.searchsorted(steps, sorted([near[-1], _DOWN[-1], *predicted[:1]]), side="right")
    return np.split(steps, ends)


def _up_to(steps: Floats, room: float, nearest: float) -> Floats:
    """The steps within the input's domain, as far as the first beyond the nearest point so far."""
    steps = np.unique(np.minimum(steps, room))
    return steps[: np.searchsorted(steps, nearest) + 1]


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
    # A far point of a large program costs about a cold solve, so take those one at a time.
    stages = list(far[:, None]) if line.large else [far]
    found, undecided = _passing(line, line.probed, stages, target + sign * noise, precision)
    if found is None:
        return BreakEven(undecided=undecided)
    short, reached = found
    if line.options.plan == "commit" and sign * (short.objective - reached.objective) > noise:
        # A committed plan's value is straight between kinks, so a secant finds the very point.
        return BreakEven(_secant(short, reached, target), undecided=undecided)
    if sign == line.better and line.solution.plan and abs(reached.objective - target) <= noise:
        beyond = [probe for probe in (reached, *line.probed) if probe.step >= reached.step]
        found, _ = _passing(line, beyond, stages, target - sign * noise, precision)
        if found is not None and found[0].step > reached.step * (1 + tol.LAST_OPTIMUM):
            return BreakEven(found[0].step, reached.step, undecided)
    return BreakEven(reached.step, undecided=undecided)


def _passing(
    line: Line, known: list[Probe], stages: Iterable[Floats], threshold: float, precision: float
) -> tuple[Bracket | None, bool]:
    """The optima on both sides of the threshold, and whether a limit leaves them in doubt.

    If none of the known probes passes it, the further steps are solved one stage at a time.
    """
    solution, sign = line.solution, np.sign(line.solution.objective - threshold)

    def falls_short(steps: Floats, best: Floats, _: object) -> Bools:
        return np.asarray(sign * (best - threshold) > 0)

    shared, line = line, line.with_options(threshold=threshold)
    line.probed.extend(known)
    furthest = max((probe.step for probe in known), default=0)
    found = line.bracket(falls_short, known)
    for steps in stages:
        if found is None and (steps > furthest).any():
            line.probe(steps[steps > furthest])
            found = line.bracket(falls_short, line.probed)
    shared.scouted.extend(line.probed)
    if found is None:
        return None, bool(line.undecided(falls_short, np.inf))
    low, high = found
    width = high.step - low.step
    # Where the model stops having a value, see whether it passes the threshold before that.
    if solution.optimized and np.isnan(high.objective):
        low, high = line.narrow(falls_short, low, high, tol.LAST_OPTIMUM * width)
    if not (solution.optimized and np.isnan(high.objective)):
        low, high = line.narrow(falls_short, low, high, precision * max(_WIDER * width, high.step))
    shared.scouted.extend([low, high])
    undecided = bool(line.undecided(falls_short, high.step))
    return None if np.isnan(high.objective) else (low, high), undecided


def _solved_exactly(line: Line, bracket: Bracket, target: float) -> Root:
    """Secant steps in a narrow bracket. If they come no nearer to the target, the value jumps."""
    (short, reached), base = bracket, line.solution.objective
    sign, allowed = np.sign(base - target), tol.noise(max(abs(base), abs(target)))
    nearest = None
    for _ in range(_SECANT_STEPS):
        step = np.clip(_secant(short, reached, target), short.step, reached.step)
        (probe,) = line.probe(np.array([step]))
        miss = abs(probe.objective - target)
        if not miss < (np.inf if nearest is None else abs(nearest.objective - target) / 2):
            break
        nearest = probe
        if miss <= allowed:
            break
        short, reached = (
            (probe, reached) if sign * (probe.objective - target) > 0 else (short, probe)
        )
    if nearest and abs(nearest.objective - target) <= tol.JUMP * abs(base - target) + allowed:
        return Root(nearest.step, nearest.objective)
    # The search at this end may have stopped once it knew its side of the target.
    (reached,) = line.probe(np.array([reached.step]))
    return Root(reached.step, reached.objective, short.objective)


def _secant(short: Probe, reached: Probe, target: float) -> float:
    share = (short.objective - target) / (short.objective - reached.objective)
    return short.step + share * (reached.step - short.step)
