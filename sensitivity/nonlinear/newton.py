"""Newton steps on the optimality conditions of many points, with the matrix of one point nearby.

Each step solves K (dx, dm) = (-dL/dx, activity - bound) on the point's active set. The residuals
are exact, so an old K slows the convergence and does not change its limit. A step is cut short
where an inactive constraint reaches its bound or a multiplier reaches 0, and that constraint then
joins or leaves the active set. Where K is singular and the equations have no solution, the step is
huge, and so the same ratio test makes the exchange that the simplex method would.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.nonlinear.conditions import Conditions, State
from sensitivity.nonlinear.functions import Numbers
from sensitivity.solver.lp import INACTIVE, LOWER, UPPER

_PROGRESS, _PATIENCE = 0.8, 4  # a point is given up if so many steps do not cut its error so far
_DISTURBANCE, _STILL = 1e-4, 1e-7  # of a variable: at the start, and a step too small to judge


@dataclass(frozen=True, eq=False)
class Steps:
    """Where each point stands after its last step."""

    state: State
    objective: Floats  # NaN unless the equations hold
    margins: Floats  # of each constraint, relative: its slack, or if it is active its price
    growing: Bools  # whether some last step went on from the one before it, and no shorter

    @property
    def converged(self) -> Bools:
        return np.asarray(~np.isnan(self.objective))

    @property
    def optimal(self) -> Bools:
        return np.asarray(self.converged & (self.margins >= -tol.TIGHT).all(axis=0))


def follow(near: Conditions, numbers: Numbers, accuracy: float, *, hold: bool = False) -> Steps:
    """From the optimum `near`, to the optimum next to it at each point.

    The start is disturbed a little. Where a minimum has turned into a saddle point, the steps then
    lead away from it. That need not show in the residuals, if the variables concerned are a small
    part of the model, so a point whose steps did not shrink has its own curvature checked.
    """
    starts = _disturbed(near).repeated(numbers.lower.shape[1])
    is_unique = near.factors(near.sides != INACTIVE).null[: len(near.x)] == 0
    still = np.where(is_unique, _STILL * near.x_size, np.inf)[:, None]  # roundoff moves the rest
    found = newton(near, numbers, starts, 60 + len(near.sides) // 20, accuracy, hold, still)
    # A constraint that has lost its price no longer rules out the directions that leave it.
    priced = found.state.sides * (np.abs(found.margins) > tol.TIGHT)
    for held, points in _groups(priced, np.flatnonzero(found.converged)):
        if (near.strong & ~held).any() and not near.factors(held).curves_upward:
            found.objective[points] = np.nan
    for point in np.flatnonzero(found.converged & found.growing).tolist():
        at = Conditions(numbers[np.array([point])], found.state[point])
        if not at.factors(at.sides != INACTIVE).curves_upward:
            found.objective[point] = np.nan
    return found


def _disturbed(near: Conditions) -> State:
    """With each free variable moved by a share of its own size, and not past a bound. Those that
    are not unique move together instead, so as not to arrive at another optimum."""
    count, factors = len(near.x), near.factors(near.sides != INACTIVE)
    probe = factors.probe[:count] * (near.sides[:count] == INACTIVE)
    together = probe / max(np.abs(probe / near.x_size).max(), tol.ROUNDOFF)
    alone = probe / factors.scale[:count] * near.x_size
    nudge = _DISTURBANCE * np.where(factors.null[:count] == 0, alone, together)
    nudge[(near.x + nudge < near.lower[:count]) | (near.x + nudge > near.upper[:count])] *= -1
    return State(near.x + nudge, near.multipliers, near.sides)


def newton(
    near: Conditions,
    numbers: Numbers,
    start: State,
    most: int,
    accuracy: float,
    hold: bool = False,
    still: Floats | None = None,
) -> Steps:
    """Up to `most` steps for each point. With `hold`, no active set changes.

    Given the steps that count as `still`, a point goes on for a while if larger ones do not shrink.
    """
    count, total = start.x.shape
    live, state = np.arange(total), start[np.arange(total)]
    last: Floats = np.zeros((count, total))
    unknown = np.full(total, np.nan), np.zeros(start.sides.shape), np.full(total, still is not None)
    found = Steps(start[live], *unknown)
    best, stalls = np.full(total, np.inf), np.zeros(total, dtype=int)
    gradient_size, activity_size = near.gradient_size[:, None], near.activity_size[:, None]
    for taken in range(most + 1):
        x, multipliers, sides = state.x, state.multipliers, state.sides
        u = numbers.functions.values(x, numbers.entries)[1]
        gradient = numbers.functions.gradient(u, multipliers[count:], numbers.entries)[0]
        gradient -= multipliers[:count]
        activities = np.vstack([x, u[numbers.functions.outputs[:-1]]])
        below, above = activities - numbers.lower, numbers.upper - activities
        misses = np.where(sides == LOWER, below, np.where(sides == UPPER, -above, 0))
        error = np.maximum(
            np.abs(gradient / gradient_size).max(axis=0), np.abs(misses / activity_size).max(axis=0)
        )
        is_decided = ~found.growing[live] | (stalls >= _PATIENCE // 2)
        if len(at := np.flatnonzero((error <= accuracy) & is_decided)):
            margins = _margins(near, numbers[at], state[at], below[:, at], above[:, at])
            done = hold | (margins >= -tol.TIGHT).all(axis=0)
            at = at[done]
            # The Lagrangian is right to second order in the residuals, and the objective to first.
            found.objective[live[at]] = u[-1, at] - (multipliers * misses)[:, at].sum(axis=0)
            found.margins[:, live[at]] = margins[:, done]
        stalls = np.where(error < _PROGRESS * best, 0, stalls + 1)
        best = np.fmin(best, error)
        going = np.isfinite(error) & (stalls < _PATIENCE) & (taken < most)
        going[at] = False
        if not going.all():
            for kept, now in zip(vars(found.state).values(), vars(state).values(), strict=True):
                kept[:, live[~going]] = now[:, ~going]
            if not len(at := np.flatnonzero(going)):
                break
            live, state, numbers, best, stalls = (
                live[at],
                state[at],
                numbers[at],
                best[at],
                stalls[at],
            )
            gradient, misses, below, above, last = (
                a.take(at, 1) for a in (gradient, misses, below, above, last)
            )
        dx, dm = np.empty(gradient.shape), np.zeros(misses.shape)
        for active, points in _groups(state.sides, np.arange(len(live))):
            factors = near.factors(active)
            rows = np.ix_(factors.active, points)
            step = factors.step(np.vstack([-gradient[:, points], misses[rows]]))
            dx[:, points], dm[rows] = step[:count], step[count:]
        if still is not None:
            found.growing[live] = ((dx * last >= last**2) & (np.abs(dx) > still)).any(axis=0)
            last = dx
        if hold:
            state = State(state.x + dx, state.multipliers + dm, state.sides)
        else:
            state, changed = _advanced(near, numbers, state, dx, dm, below, above)
            best[changed] = np.inf
    return found


def _margins(
    near: Conditions, numbers: Numbers, state: State, below: Floats, above: Floats
) -> Floats:
    slack = np.minimum(below, above) / near.activity_size[:, None]
    price = state.sides * state.multipliers / near.price_size[:, None] * tol.TIGHT / tol.ZERO_PRICE
    price[numbers.lower == numbers.upper] = np.inf
    return np.where(
        state.sides == INACTIVE, slack, np.where(numbers.lower > numbers.upper, -1, price)
    )


def _advanced(
    near: Conditions,
    numbers: Numbers,
    state: State,
    dx: Floats,
    dm: Floats,
    below: Floats,
    above: Floats,
) -> tuple[State, Ints]:
    """The states after the ratio test, and the points whose active sets have changed."""
    rise, sides = near.normals @ dx, state.sides.copy()
    whole = State(state.x + dx, state.multipliers + dm, sides)
    after = _margins(near, numbers, whole, below + rise, above - rise)
    at = np.flatnonzero((after < -tol.TIGHT).any(axis=0))
    if len(at):
        before = _margins(near, numbers[at], state[at], below[:, at], above[:, at])
        # A constraint may cross its whole range, so take the slack to the bound that it nears.
        ahead = np.where(below[:, at] + rise[:, at] < 0, below[:, at], above[:, at])
        before = np.where(sides[:, at] == INACTIVE, ahead / near.activity_size[:, None], before)
        before = np.maximum(before, 0) + tol.TIGHT / 2  # so that among ties the steepest goes first
        shares = np.where(after[:, at] < -tol.TIGHT, before / (before - after[:, at]), np.inf)
        first, share = shares.argmin(axis=0), shares.min(axis=0)
        whole.x[:, at] = state.x[:, at] + share * dx[:, at]
        whole.multipliers[:, at] = state.multipliers[:, at] + share * dm[:, at]
        whole.multipliers[first, at] = 0
        joins = np.where(below[first, at] + rise[first, at] < 0, LOWER, UPPER)
        sides[first, at] = np.where(sides[first, at] == INACTIVE, joins, INACTIVE)
    # Roundoff must not take a variable past a bound, beyond which a function may have no value.
    np.clip(whole.x, numbers.lower[: len(dx)], numbers.upper[: len(dx)], out=whole.x)
    return whole, at


def _groups(sides: np.ndarray, points: Ints) -> list[tuple[Bools, Ints]]:
    """Each active set among these points, and those that have it."""
    active, groups = np.ascontiguousarray(sides.T != INACTIVE), defaultdict(list)
    for point in points.tolist():
        groups[active[point].tobytes()].append(point)
    return [(active[members[0]], np.array(members)) for members in groups.values()]
