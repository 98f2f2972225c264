"""Tries one known active set on a batch of points: where is it optimal, or proof of no solution?

With activities a = (x, A x) and multipliers m = (d, y), an active set solves

    Q x + c = d + A' y,    a[k] = its bound if k is active,    m[k] = 0 if it is not

for any coefficients (see `update`). Its *critical region* is the set of coefficients at which
that solution meets the rest of the optimality conditions:

    lower <= a <= upper,    m[k] >= 0 at a lower bound,    m[k] <= 0 at an upper bound.

An equality's multiplier may have either sign. With c = 0, Q = 0 and the multiplier of one violated
constraint set to 1 or -1, the same equations give a Farkas ray. Its region is where the signs hold
and that constraint is still violated, and there the program is infeasible.

Gal and Nedoma, "Multiparametric linear programming", Management Science 18 (1972); for QPs,
Bemporad, Morari, Dua and Pistikopoulos, Automatica 38 (2002).
"""

from dataclasses import replace

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.outcomes import Status
from sensitivity.kkt.point import Point, point_at
from sensitivity.program.fixed_integer import FixedIntegerProblem
from sensitivity.program.layout import without_objective
from sensitivity.resolve.regions.conditions import equations, objective_terms
from sensitivity.resolve.regions.update import RegionUpdate
from sensitivity.solver.lp import INACTIVE, LOWER, PINNED, UPPER, Answer

_SAFETY_FACTOR = 1e3  # times roundoff: the least violation by which a Farkas ray is believed


class CriticalRegion:
    """An active set found at the `reference` coefficients, of which only `moving` ever change.

    With `conflict`, the active set instead proves that this constraint cannot reach its bound.
    Then the multipliers are a Farkas ray, and only they need to keep their signs.
    """

    def __init__(
        self,
        fixed: FixedIntegerProblem,
        moving: Ints,
        reference: Floats,
        point: Point,
        conflict: int | None = None,
    ) -> None:
        layout, basis = fixed.layout, point.basis
        self.status = Status.OPTIMAL if conflict is None else Status.INFEASIBLE
        self._u = u = np.concatenate([point.activities, point.multipliers, [1]])
        self._slots = np.full(layout.size, -1)  # each coefficient's place among the moving ones
        self._slots[moving] = np.arange(len(moving))
        self._bound_slots = self._slots[layout.part["lower"]], self._slots[layout.part["upper"]]
        self._point, self._conflict = point, conflict

        terms = equations(layout)
        if conflict is not None:
            multipliers = u[len(basis) : -1]
            multipliers[conflict] = 1.0 if _is_below(point, conflict) else -1.0
            terms = terms[~layout.is_in(terms.coefficients, "cost", "hessian")]
        # An active constraint whose bound moves follows that bound, unless it fixes an integer.
        on_bound = (basis == LOWER) | (basis == UPPER)
        bounds = np.where(basis == LOWER, layout.part["lower"], layout.part["upper"])
        follows = on_bound & (self._slots[bounds] >= 0)
        follows[layout.integers] = False
        followed = np.full(len(u), -1)
        followed[np.flatnonzero(follows)] = bounds[follows]
        # The unknowns are the inactive constraints' activities and the active ones' multipliers.
        unknown = np.concatenate([basis == INACTIVE, basis != INACTIVE, [False]])
        self._roundoff = np.concatenate([point.activity_tolerance, point.multiplier_tolerance])
        self._update = RegionUpdate(terms, reference, moving, u, self._roundoff, unknown, followed)
        self._set_limits(layout.integers)
        self._set_objective(fixed, reference)

    def __call__(self, coefficients: Floats, wanted: Ints) -> tuple[Bools, Floats, Floats]:
        """For each point: whether this holds there, the objective, and the wanted entries of u."""
        with np.errstate(all="ignore"):
            shift = self._update(coefficients)
            # objective = constant + the sum of weight * coefficient * u[column] * u[row]
            terms = self._objective
            sizes = np.repeat(self._sizes[:, None], shift.shape[1], axis=1)
            sizes[self._moving_terms] = coefficients[self._term_slots]
            sizes *= self._read(shift, terms.columns)
            sizes[self._squares] *= self._read(shift, terms.rows[self._squares])
            objective = self._constant + terms.weights @ sizes
            harmless = self._point.arrays.harmless_violation(objective)
            checked = shift[self._checked]
            excess = np.maximum(self._least - checked, checked - self._most)
            holds = (excess <= self._tolerance).all(axis=0)
            holds &= excess[self._is_activity].max(axis=0, initial=0) <= harmless
            converged = ~np.isnan(shift[-1])  # the last row is otherwise all zeros
            holds &= converged & self._meets_moving_bounds(coefficients, shift, harmless)
            return holds, objective, self._read(shift, wanted)

    def _read(self, shift: Floats, entries: Ints) -> Floats:
        """These entries of u, by points."""
        return np.asarray(self._u[entries, None] + shift[self._update.row_of[entries]])

    def _set_limits(self, integers: Ints) -> None:
        """How far each entry of u may shift before it meets a constant bound, or changes sign."""
        point, (lower_slots, upper_slots) = self._point, self._bound_slots
        arrays, basis = point.arrays, point.basis
        equality = (arrays.lower >= arrays.upper) & (basis != PINNED)
        farkas = self._conflict is not None
        least = np.concatenate(
            [
                np.where((lower_slots >= 0) | farkas, -np.inf, arrays.lower),
                np.where(equality | (basis == UPPER), -np.inf, 0),
            ]
        )
        most = np.concatenate(
            [
                np.where((upper_slots >= 0) | farkas, np.inf, arrays.upper),
                np.where(equality | (basis == LOWER), np.inf, 0),
            ]
        )
        moved = self._update.moved
        # The reference itself passes: HiGHS has accepted it, within its own tolerance.
        least = np.minimum(least[moved] - self._u[moved], 0)
        most = np.maximum(most[moved] - self._u[moved], 0)
        self._checked = np.flatnonzero(np.isfinite(least) | np.isfinite(most))
        self._least, self._most = least[self._checked, None], most[self._checked, None]
        self._tolerance = self._roundoff[moved[self._checked], None]
        self._is_activity = moved[self._checked] < len(basis)

        # An equality's multiplier has a free sign only for as long as it stays an equality.
        equality &= (basis != INACTIVE) & ((lower_slots >= 0) | (upper_slots >= 0))
        equality[integers] = False
        self._equalities = np.flatnonzero(equality)

    def _set_objective(self, fixed: FixedIntegerProblem, reference: Floats) -> None:
        """Sum the objective's terms that never change, and keep the others."""
        terms, u = objective_terms(fixed.layout), self._u
        moves = self._update.row_of < len(self._update.moved)
        nonzero = moves | (u != 0)
        terms = terms[nonzero[terms.rows] & nonzero[terms.columns]]
        varies = moves[terms.rows] | moves[terms.columns] | (self._slots[terms.coefficients] >= 0)
        still = terms[~varies]
        self._constant = still.sizes(reference) @ (u[still.rows] * u[still.columns])
        self._objective = terms = terms[varies]
        self._sizes = reference[terms.coefficients]
        self._moving_terms = np.flatnonzero(self._slots[terms.coefficients] >= 0)
        self._term_slots = self._slots[terms.coefficients[self._moving_terms]]
        self._squares = np.flatnonzero(terms.rows < len(u) - 1)  # the quadratic terms

    def _meets_moving_bounds(self, coefficients: Floats, shift: Floats, harmless: Floats) -> Bools:
        point, (lower_slots, upper_slots) = self._point, self._bound_slots

        def gaps(constraints: Ints, side: int) -> Floats:
            """The room between each of these constraints and its bound on one side."""
            slots = (lower_slots if side == LOWER else upper_slots)[constraints]
            at_reference = point.arrays.lower if side == LOWER else point.arrays.upper
            bounds = at_reference[constraints, None]
            if (slots >= 0).any():
                bounds = np.where(slots[:, None] >= 0, coefficients[slots], bounds)
            above = self._read(shift, constraints) - bounds
            return np.asarray(above if side == LOWER else -above)

        tolerance = point.activity_tolerance[:, None]
        meets = np.ones(shift.shape[1], dtype=bool)
        for side, slots in ((LOWER, lower_slots), (UPPER, upper_slots)):
            meets &= (gaps(self._equalities, side) <= tolerance[self._equalities]).all(axis=0)
            if self._conflict is None:
                moving = np.flatnonzero(slots >= 0)
                meets &= (gaps(moving, side) >= -np.minimum(tolerance[moving], harmless)).all(
                    axis=0
                )
        if self._conflict is not None:
            side = LOWER if _is_below(point, self._conflict) else UPPER
            margin = _SAFETY_FACTOR * tolerance[self._conflict] + tol.FARKAS_MARGIN
            meets &= gaps(np.array([self._conflict]), side)[0] < -margin
        return meets


def region_of(
    fixed: FixedIntegerProblem, moving: Ints, reference: Floats, answer: Answer
) -> CriticalRegion | None:
    """What a solver's answer at the reference can settle at other points, if anything."""
    if answer.basis is None:
        return None
    arrays = fixed.arrays(reference)
    if answer.ray is None:
        point = point_at(arrays, answer.basis, answer.x)
        return None if point is None else CriticalRegion(fixed, moving, reference, point)
    # The ray is the row of the basis that the dual simplex method could not make feasible. With
    # d = -A' y, it weighs the active constraints and one inactive one, which is the conflict.
    weights = np.concatenate([-(arrays.matrix.T @ answer.ray), answer.ray])
    sizes = np.abs(weights) * np.sqrt(arrays.normals.power(2).sum(axis=1) + np.finfo(float).tiny)
    conflict = int(np.where(answer.basis == INACTIVE, sizes, 0).argmax())
    weights *= np.sign(weights[conflict])
    # It is a proof if this basis is optimal for pushing the conflict towards one of its bounds,
    # and still falls short. LOWER is 1 and UPPER is -1, the signs of their multipliers.
    for side in (LOWER, UPPER):
        cost = -side * arrays.normals[[conflict]].toarray()[0]
        signs = np.where(sizes > tol.SAME * sizes.max(), np.sign(side * weights), answer.basis)
        basis = np.where(answer.basis == INACTIVE, INACTIVE, signs).astype(np.int8)
        point = point_at(replace(without_objective(arrays), cost=cost), basis, answer.x)
        if point is None or point.dual_infeasible.any() or not point.violated[conflict]:
            continue
        if _is_below(point, conflict) == (side == LOWER):
            return CriticalRegion(fixed, moving, reference, point, conflict)
    return None


def _is_below(point: Point, constraint: int) -> bool:
    return bool(point.activities[constraint] < point.arrays.lower[constraint])
