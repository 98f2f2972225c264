"""Follows the optimum along a ray, from one active set to the next, up to the first kink."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sensitivity.arrays import Bools, Floats
from sensitivity.batch import along
from sensitivity.kkt.one_sided import Ray
from sensitivity.kkt.point import Point
from sensitivity.outcomes import Status
from sensitivity.resolve.reuse import Reuse

_GRID = 33
_PAST = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3)  # how far to step over an end, until the solver sees it
_MOST_PIECES = 500


@dataclass(frozen=True, eq=False)
class Kink:
    step: float
    proven: bool
    before: Point  # the optimum on the way there
    after: Point | Status | None  # just past it; None at a corner of a coefficient, or on giving up
    gave_up: bool = False


def first_kink(ray: Ray, point: Point, start: float, limit: float) -> Kink | None:
    """`point` is optimal at step `start`. A change of active set is a kink only if the
    objective's formula changes with it, and in a degenerate model it often does not."""
    held, positions = ray.held, np.flatnonzero(ray.direction)
    moving, tape = held.tape.restrict(held.values, positions)

    def values(steps: Floats) -> Floats:
        return along(ray.direction, steps).values(held.values)

    branches = tape.branches(values(np.array([start + 1e-8 * ray.scale])))
    for _ in range(_MOST_PIECES):
        known = Reuse(held, moving, ray.coefficients(start), point)

        def holds(steps: Floats, known: Reuse = known) -> Bools:
            optimal = known(tape.evaluate(values(steps)), np.empty(0, np.intp))[0]
            return np.asarray(optimal & (tape.branches(values(steps)) == branches).all(axis=0))

        end = _last_good(holds, start, limit)
        if end is None:
            return None
        for past in _PAST:
            step = end + past * ray.scale
            if (tape.branches(values(np.array([step]))) != branches).any():
                return Kink(end, False, point, None)
            after = ray.solve(step, point.sides)
            if isinstance(after, Status):
                return Kink(end, ray.is_linear, point, after)
            continued = ray.follow(point, step)
            if after.optimal or (continued is not None and continued.optimal):
                break
        assert isinstance(after, Point)
        if continued is not None and continued.optimal:
            after = continued  # only the iteration on the old factors gave out
        elif not _same_formula(ray, point, after, step, limit):
            return Kink(end, ray.is_linear, point, after)
        if step >= limit:
            return None
        point, start = after, step
    return Kink(start, False, point, None, gave_up=True)


def _last_good(holds: Callable[[Floats], Bools], low: float, high: float) -> float | None:
    """The end of the stretch from `low` on which `holds`, or None if it reaches `high`."""
    for round_number in range(9):
        steps = np.linspace(low, high, _GRID)
        good = holds(steps[1:])
        if good.all():
            return high if round_number else None
        low, high = steps[good.argmin()], steps[good.argmin() + 1]
    return float(low)


def _same_formula(ray: Ray, old: Point, new: Point, step: float, limit: float) -> bool:
    """Compare the slopes here and further on, where a change of curvature shows too."""
    for at in (step, step + 0.01 * min(limit, ray.scale)):
        first, second = ray.follow(old, at), ray.follow(new, at)
        if first is None or second is None:
            return False
        slopes = ray.slope(first, at), ray.slope(second, at)
        if not np.isclose(*slopes, rtol=1e-8, atol=0):
            return False
    return True
