"""Follows a local optimum along a ray, up to the first change in the constraints that bind."""

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats
from sensitivity.core.solution import End
from sensitivity.expressions.operations import CORNERS
from sensitivity.kkt.directional import Ray
from sensitivity.nonlinear.conditions import Conditions
from sensitivity.nonlinear.derivatives import Neighbourhood
from sensitivity.nonlinear.newton import follow
from sensitivity.nonlinear.optimum import Failure
from sensitivity.resolve.regions.kinks import CORNER, events_in_words

_PARTS, _FIRST_PARTS, _ROUNDS = 16, 100, 60  # of a scan, and scans for one active set
_CHANGES = 24  # of active set that are no kink, before giving up


def smooth_end(near: Neighbourhood, direction: Floats, limit: float) -> End | None:
    ahead, behind = near.side(direction), near.side(-direction)
    if ahead.start is None:
        return End(0.0, ahead.reason, proven=False)
    if not behind.reason and tol.is_kink(-behind.slope, ahead.slope):
        return End(0.0, "there is a kink", proven=True)
    ray, at, step = near.ray(direction), ahead.start, 0.0
    for _ in range(_CHANGES):
        at, step, beyond, event = _end_of_active_set(near, ray, at, step, limit)
        if step >= limit:
            return None
        if event:
            return End(step, event, proven=False)
        # Just before the end a price is nearly 0, and just after it a slack is, so look further.
        before = _at(near, ray, at, step - min(tol.SIDE_STEPS[0] * ray.scale, step / 2), hold=True)
        after = _at(near, ray, at, further := beyond + tol.SIDE_STEPS[1] * ray.scale, hold=False)
        if isinstance(after, Failure):
            is_proven = not after.reason
            text = "the model becomes infeasible" if is_proven else "no solution is found beyond"
            return End(step, text, proven=False)
        if event := _change_in_words(near, at if isinstance(before, Failure) else before, after):
            return End(step, event, proven=False)
        at, step = after, further
    return End(step, "no kink so far, but the active set changes too often to follow", proven=False)


def _end_of_active_set(
    near: Neighbourhood, ray: Ray, at: Conditions, low: float, limit: float
) -> tuple[Conditions, float, float, str]:
    """The last optimum on this active set, its step, the next step tried, and any corner there.

    Each scan starts from the last good point. One that stops for want of convergence, and not at a
    margin, so comes nearer each time and gets further.
    """
    width, parts, event = limit - low, _FIRST_PARTS if len(at.x) < _FIRST_PARTS else _PARTS, ""
    pieces = ray.branches(np.array([low + tol.NUDGE * ray.scale]))
    for _ in range(_ROUNDS):
        if low >= limit or width < tol.RANGE_END * min(limit, ray.scale) / _PARTS:
            break
        steps = np.linspace(low, min(low + width, limit), parts + 1)[1:]
        numbers = near.numbers(ray, steps)
        found = follow(at, numbers, tol.ROUNDOFF, hold=True)
        u = numbers.functions.values(found.state.x, numbers.entries)[1]
        smooth = (ray.branches(steps) == pieces).all(axis=0) & (
            _same_pieces(at, u) | ~found.converged
        )
        good = int(np.append(found.optimal & smooth, False).argmin())
        if good:
            low, at = (
                steps[good - 1],
                Conditions(numbers[np.array([good - 1])], found.state[good - 1]),
            )
        spacing = steps[1] - steps[0]
        if good == parts:
            width *= 4
        else:
            event = "" if smooth[good] else CORNER
            width = spacing * (1 if found.converged[good] or not good else 4)
        parts = _PARTS
    else:
        event = "no kink so far, but the optimum changes too fast to follow"
    return at, float(low), float(low + width), event


def _same_pieces(at: Conditions, u: Floats) -> Bools:
    """By point, whether no abs, floor or condition of a variable has passed its corner."""
    same = np.ones(u.shape[1], dtype=bool)
    for level in at.functions.terms.levels:
        if level.operation in CORNERS:
            piece, rows = np.floor if level.operation == "floor" else np.sign, level.arguments[0]
            same &= (piece(u[rows]) == piece(at.u[rows, None])).all(axis=0)
    return same


def _at(
    near: Neighbourhood, ray: Ray, start: Conditions, step: float, hold: bool
) -> Conditions | Failure:
    numbers = near.numbers(ray, np.array([step]))
    if (found := follow(start, numbers, tol.ROUNDOFF, hold=hold)).optimal[0]:
        return Conditions(numbers, found.state[0])
    solved = near.solver.solve(numbers, start.state)
    return solved if isinstance(solved, Failure) else solved.at


def _change_in_words(near: Neighbourhood, before: Conditions, after: Conditions) -> str:
    """Empty if only a price has passed between constraints that stay tight, or if a constraint
    has become tight without a price. The objective then keeps its formula."""
    starts = after.binding & ~after.equal & (after.sides != before.sides) & ~before.tight
    stops = before.binding & ~before.equal & (after.sides != before.sides) & ~after.tight
    events = [
        [near.solver.name_of(at, k) for k in np.flatnonzero(chosen)[::-1].tolist()]
        for at, chosen in ((after, starts), (before, stops))
    ]
    if text := events_in_words(*events):
        return text
    if not np.allclose(after.x, before.x, rtol=0.1, atol=0.1) and not near.varying[0].any():
        return "the local optimum ends, and the solution jumps to another"
    return ""
