"""The solution that an active set gives, and which of its constraints are degenerate.

With N the normals of the active constraints and b their bounds, x and the multipliers m solve

    [  Q  -N' ] [ x ]     [ c ]
    [ -N   0  ] [ m ] = - [ b ].
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.kkt.factors import Factors, factorize
from sensitivity.program.layout import Arrays
from sensitivity.solver.lp import INACTIVE, LOWER, PINNED, UPPER, BasisStatus


@dataclass(frozen=True, eq=False)
class State:
    """Activities and multipliers by constraint, or their rates, each with its roundoff."""

    activities: Floats
    multipliers: Floats
    activity_tolerance: Floats
    multiplier_tolerance: Floats


@dataclass(frozen=True, eq=False)
class Point(State):
    arrays: Arrays
    basis: BasisStatus
    factors: Factors

    @property
    def x(self) -> Floats:
        return self.activities[: len(self.arrays.cost)]

    @property
    def objective(self) -> float:
        return self.arrays.objective(self.x)

    @cached_property
    def active(self) -> Ints:
        return np.flatnonzero(self.basis)

    @cached_property
    def at_lower(self) -> Bools:
        return self.activities - self.arrays.lower <= self.activity_tolerance

    @cached_property
    def at_upper(self) -> Bools:
        return self.arrays.upper - self.activities <= self.activity_tolerance

    @cached_property
    def binding(self) -> Bools:
        """Constraints with a price: a multiplier that is not zero, and of the right sign."""
        return np.asarray((self.multipliers != 0) & ~self.dual_infeasible)

    @cached_property
    def violated(self) -> Bools:
        beyond = np.maximum(
            self.arrays.lower - self.activities, self.activities - self.arrays.upper
        )
        return beyond > self.activity_tolerance

    @cached_property
    def dual_infeasible(self) -> Bools:
        """Constraints that it would pay to leave."""
        multipliers = self.multipliers
        return ((multipliers > 0) & ~self.at_lower) | ((multipliers < 0) & ~self.at_upper)

    @property
    def optimal(self) -> bool:
        return not (self.violated.any() or self.dual_infeasible.any())

    def rates(self, change: Arrays) -> State:
        """One column of U⁻¹S, for the arrays' rates of change along a direction."""
        count, bounds = len(self.x), active_bounds(change, self.basis, np.zeros(len(self.basis)))
        y, x = self.multipliers[count:], self.x
        # How the activities would change if x stood still, and the size of those terms.
        drift = np.concatenate([np.zeros(count), change.matrix @ x])
        drift_size = np.concatenate([np.zeros(count), abs(change.matrix) @ np.abs(x)])
        stationarity = change.matrix.T @ y - change.gradient(x)
        size = abs(change.matrix.T) @ np.abs(y) + abs(change.hessian) @ np.abs(x)
        rhs = np.concatenate([stationarity, (drift - bounds)[self.active]])
        rhs_size = np.concatenate([size, drift_size[self.active]]) + np.abs(rhs)
        state = solve_state(self.arrays, self.active, self.factors, rhs, rhs_size)
        return State(
            state.activities + drift,
            state.multipliers,
            state.activity_tolerance + tol.ROUNDOFF * drift_size,
            state.multiplier_tolerance,
        )

    def margins(self, change: Arrays, rates: State) -> Floats:
        """What must stay at 0 or above for this active set to stay optimal, and the rates of that.

        Each has three rows by constraints: the slack to the lower bound, that to the upper one, and
        the price. Roundoff comes back as 0, and a margin that does not apply is infinite.
        """
        arrays, equal = self.arrays, self.arrays.lower >= self.arrays.upper
        # An equality's price may have either sign, unless its bounds part.
        signed = np.isin(self.basis, (LOWER, UPPER)) & ~(equal & (change.lower == change.upper))
        sign = np.where(equal, np.sign(self.multipliers), self.basis)

        def of(state: State, bounds: Arrays) -> Floats:
            below, above = state.activities - bounds.lower, bounds.upper - state.activities
            found = np.array([below, above, sign * state.multipliers])
            roundoff = [state.activity_tolerance] * 2 + [state.multiplier_tolerance]
            return np.where(np.abs(found) <= roundoff, 0.0, found)

        applies = [self.basis != LOWER, self.basis != UPPER, signed]
        return np.array([np.where(applies, of(self, arrays), np.inf), of(rates, change)])

    def reach(self, change: Arrays, rates: State) -> float:
        """The step at which a margin runs out, to first order; negative if one already has."""
        margins, rising = self.margins(change, rates)
        return float((margins[rising < 0] / -rising[rising < 0]).min(initial=np.inf))


def point_at(arrays: Arrays, basis: BasisStatus, x: Floats) -> Point | None:
    """None if the active set is singular. `x` says only where pinned constraints are held."""
    active = np.flatnonzero(basis)
    factors = factorize(arrays, active)
    bounds = active_bounds(arrays, basis, arrays.activities(x))
    if factors is None or not np.isfinite(bounds[active]).all():
        return None
    rhs = -np.concatenate([arrays.cost, bounds[active]])
    state = solve_state(arrays, active, factors, rhs, np.abs(rhs), tol.DATA_ROUNDOFF)
    activities = np.where(basis == INACTIVE, state.activities, bounds)
    tolerances = state.activity_tolerance, state.multiplier_tolerance
    return Point(activities, state.multipliers, *tolerances, arrays, basis, factors)


def active_bounds(arrays: Arrays, basis: BasisStatus, pinned: Floats) -> Floats:
    choices = [basis == LOWER, basis == UPPER, basis == PINNED]
    return np.select(choices, [arrays.lower, arrays.upper, pinned])


def solve_state(
    arrays: Arrays, active: Ints, factors: Factors, rhs: Floats, size: Floats, floor: float = 0
) -> State:
    """Solve for x and the active multipliers. What is only roundoff comes back as 0."""
    solution = factors.solve(rhs)
    tolerance = factors.tolerance(solution, size) + floor
    count, is_roundoff = len(arrays.cost), np.abs(solution) <= tolerance
    if floor:  # x is a point and not a rate, so a tiny shortage at a large penalty must be kept
        amounts = np.abs(solution[:count])
        harmless = arrays.harmless_violation(np.abs(arrays.cost) @ amounts)
        is_roundoff[:count] &= (amounts <= harmless) | (arrays.cost == 0)
    solution[is_roundoff] = 0
    x, multipliers = solution[:count], np.zeros((2, len(arrays.lower)))
    multipliers[:, active] = solution[count:], tolerance[count:]
    activity_tolerance = abs(arrays.normals) @ (
        tolerance[:count] + tol.ROUNDOFF * np.abs(x) + floor
    )
    activity_tolerance[activity_tolerance == 0] = floor  # an empty row has no scale of its own
    return State(arrays.activities(x), multipliers[0], activity_tolerance, multipliers[1])
