"""Follows the optimum along a ray, from one active set to the next, up to the first kink.

A change of active set is a kink only if the objective's formula changes with it, and in a
degenerate model it often does not.

There are two ways to find where an active set ends. A scan of its critical region also sees a
stretch on which it fails and then holds again, which curved coefficients allow. In a large
program, making that region costs more than the few solves of a ratio test.
"""

import math
from collections.abc import Callable

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats
from sensitivity.core.errors import listing
from sensitivity.core.outcomes import Status
from sensitivity.core.scanning import fine_parts, first_failure
from sensitivity.core.solution import End
from sensitivity.kkt.directional import Ray
from sensitivity.kkt.point import Point
from sensitivity.program.program import Program
from sensitivity.resolve.regions.critical_region import CriticalRegion

_PARTS, _PASSES = 32, 9  # a scan divides its interval into so many parts, so many times over
_FURTHER = 0.01  # two active sets with the same slope are compared again this share further on
# The first number of each pair is how many changes of basis are followed one by one. The second is
# how often after that `_skip_to_kink` may pass over many at once.
_EFFORT, _EFFORT_IF_CONVEX, _EFFORT_IF_LARGE = (24, 60), (4, 60), (2, 4)
_NEWTON_STEPS = 8
_SOLVES_TO_SKIP = 20
_GROWTH = 8  # while skipping, each step is this many times the last
CORNER = "a coefficient has a corner or a jump"


def first_kink(program: Program, ray: Ray, point: Point, start: float, limit: float) -> End | None:
    """The first kink between the steps `start` and `limit`. `point` is optimal at `start`."""
    fixed, proven = ray.fixed, ray.is_linear
    branches = ray.branches(np.array([start + min(tol.SIDE_STEPS) * ray.scale]))

    def same_branches(steps: Floats) -> Bools:
        return np.asarray((ray.branches(steps) == branches).all(axis=0))

    corner = _scan(ray, same_branches, start, limit) if len(branches) else None
    last = limit if corner is None else corner
    # Skipping misses no kink of a convex or concave optimum: if it has the same tangent at two
    # steps, it is straight between them.
    positions = np.flatnonzero(ray.direction)
    convex = fixed.moves_costs_only(positions) or fixed.moves_bounds_only(positions)
    convex &= not len(fixed.layout.hessian)
    singly, skips = _EFFORT_IF_LARGE if fixed.large else _EFFORT_IF_CONVEX if convex else _EFFORT
    for changes in range(singly + skips):
        if changes >= singly:
            point, start = _skip_to_kink(ray, point, start, last)
            proven &= convex
        end = (_end_by_ratio_tests if fixed.large else _end_by_scan)(ray, point, start, last)
        if end is None:
            return None if corner is None else End(corner, CORNER, proven=False)
        for past in tol.STEPS_PAST_END:
            step = end + past * ray.scale
            if not same_branches(np.array([step]))[0]:
                return End(end, CORNER, proven=False)
            after = ray.solve(step, point)
            if isinstance(after, Status):
                state = "has no solution" if after is Status.ERROR else f"becomes {after}"
                return End(
                    end, f"the {'held plan' if len(fixed.plan) else 'model'} {state}", proven
                )
            continued = ray.follow(point, step)
            if after.optimal or (continued is not None and continued.optimal):
                break
        assert isinstance(after, Point)
        if continued is not None and continued.optimal:
            after = continued  # the active set still holds, so its end was found too early
        elif not _same_formula(ray, continued, after, step, limit):
            return End(end, _change_in_words(program, point, after), proven)
        if step >= limit:
            return None
        point, start = after, step
    event = "no kink so far, but the active set changes too often to follow further"
    return End(start, event, proven=False)


def _end_by_scan(ray: Ray, point: Point, start: float, limit: float) -> float | None:
    """Where `point` stops being optimal, by testing its critical region on ever finer grids."""
    moving, tape = ray.restricted
    region = CriticalRegion(ray.fixed, moving, ray.coefficients(start), point)

    def holds(steps: Floats) -> Bools:
        coefficients = tape.evaluate(ray.moved_values(steps))
        coefficients = ray.fixed.layout.with_infinities(moving, coefficients)
        return region(coefficients, np.empty(0, np.intp))[0]

    return _scan(ray, holds, start, limit)


def _end_by_ratio_tests(ray: Ray, point: Point, start: float, limit: float) -> float | None:
    """Where `point` stops being optimal, by Newton's method on the slack or price that reaches 0
    first. Where costs and bounds move in straight lines, its first step is exact."""
    good = step = start
    here: Point | None = point
    for _ in range(_NEWTON_STEPS):
        end = (good + step) / 2
        if here is not None:
            change = ray.fixed.layout.unpack(ray.rates(step))
            reach = here.reach(change, here.rates(change))
            if here.optimal or step == start or reach < 0:
                good = step if here.optimal else good
                end = float(np.clip(step + reach, good, limit))
                if ray.is_linear or abs(end - step) <= tol.NUDGE * ray.scale:
                    return None if end >= limit else end
        step, here = end, ray.follow(point, end)
    return good


def _skip_to_kink(ray: Ray, point: Point, start: float, limit: float) -> tuple[Point, float]:
    """Skip the changes of basis that keep the objective's formula, to just short of a kink.

    Steps grow until the optimum z leaves the formula f. Its tangent there meets that of f at
    step - (z - f) / (z' - f'), which is the kink if no other lies between, and else nearer to it.
    """
    short, high, aimed = tol.NEGLIGIBLE * ray.scale, np.inf, False
    step = min(_GROWTH * max(start, tol.SIDE_STEPS[0] * ray.scale), limit)
    for _ in range(_SOLVES_TO_SKIP):
        if step - start <= short:
            break
        new, old, meeting = ray.solve(step, point), ray.follow(point, step), np.nan
        if isinstance(new, Point) and old is not None:
            slopes = ray.slope(new, step), ray.slope(old, step)
            apart = new.objective - old.objective
            if tol.is_kink(*slopes):
                meeting = step - apart / (slopes[0] - slopes[1])
            elif abs(apart) <= tol.noise(new.objective):
                point, start = new, step
                if aimed:
                    break
                step = min(_GROWTH * step, limit, (step + high) / 2)
                continue
        high, aimed = step, bool(start - short <= meeting <= step + short)
        step = min(meeting, step) - short if aimed else (start + step) / 2
    return point, start


def _scan(ray: Ray, holds: Callable[[Floats], Bools], low: float, high: float) -> float | None:
    """The end of the stretch from `low` on which `holds`, or None if it reaches `high`."""

    def in_slices(steps: Floats) -> Bools:
        return np.concatenate([*map(holds, np.array_split(steps, math.ceil(len(steps) / _PARTS)))])

    # Along a linear ray an active set holds on an interval, so a coarse pass misses nothing.
    first = _PARTS if ray.is_linear else fine_parts((high - low) / ray.scale)
    found = first_failure(in_slices, low, high, [first] + [_PARTS] * (_PASSES - 1))
    return None if found is None else found[0]


def _same_formula(ray: Ray, old: Point | None, new: Point, step: float, limit: float) -> bool:
    """Whether two active sets give the objective the same formula. Their slopes are compared at
    `step`, and again further on, where a change of curvature shows too."""

    def agree(first: Point | None, second: Point | None, at: float) -> bool:
        if first is None or second is None:
            return False
        slopes = ray.slope(first, at), ray.slope(second, at)
        return not (np.isnan(slopes).any() or tol.is_kink(*slopes))

    if old is None or not agree(old, new, step):
        return False
    further = step + _FURTHER * min(limit, ray.scale)
    return agree(ray.follow(old, further), ray.follow(new, further), further)


def _change_in_words(program: Program, before: Point, after: Point) -> str:
    movable, switched = before.arrays.lower < before.arrays.upper, after.basis != before.basis
    starts = after.binding & movable & (~before.binding | switched)
    stops = before.binding & movable & (~after.binding | switched)
    # Where several constraints meet, the price can pass between them though none moves.
    tight_before, tight_after = (p.at_lower | p.at_upper for p in (before, after))
    if (starts & ~tight_before).any() or (stops & ~tight_after).any():
        starts, stops = starts & ~tight_before, stops & ~tight_after
    names = (  # rows before bounds
        [program.constraint_name(k, point.multipliers[k] < 0) for k in np.flatnonzero(chosen)[::-1]]
        for point, chosen in ((after, starts), (before, stops))
    )
    return events_in_words(*names) or "the set of binding constraints changes"


def events_in_words(starting: list[str], stopping: list[str]) -> str:
    return "; ".join(
        f"{listing(names, 3)} {verb.format('s' if len(names) == 1 else '')}"
        for names, verb in ((starting, "start{} to bind"), (stopping, "stop{} binding"))
        if names
    )
