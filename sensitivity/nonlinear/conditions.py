"""The optimality conditions of a nonlinear program at one point, linearized and factored.

As in `kkt`, the constraints are the variables' bounds followed by the rows, and a multiplier is the
objective's derivative by a bound. With N the active constraints' gradients and H the Hessian of
the Lagrangian, the conditions' matrix is

    K = [  H  -N' ]
        [ -N   0  ].

K is singular if the gradients are dependent, or if H has no curvature along some direction that
they leave free. Both are common: parallel lines fill together, and two generators at one bus can
share its reactive power in any way. So K + D is factored, with D a tiny diagonal of + for x and -
for the multipliers. A solve then leaves such values where they are, and repeated solves with D
find K's null space.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.nonlinear.functions import Numbers, assembled
from sensitivity.solver.lp import LOWER, UPPER, BasisStatus

_SCALING_PASSES, _NULL_PASSES = 4, 5
_PENALTIES = (1e4, 1e7, 1e10)  # for `curves_upward`
_KEPT_NUMBERS = 1e6  # in the factored matrices of one point, before their fill


@dataclass(frozen=True, eq=False)
class State:
    """Of one point, or with a column for each of many."""

    x: Floats
    multipliers: Floats  # by constraint
    sides: BasisStatus  # the bound at which each constraint is held, or INACTIVE

    def __getitem__(self, points: Ints | int) -> "State":
        x, multipliers, sides = (each.take(points, axis=1) for each in vars(self).values())
        return State(x, multipliers, sides)

    def repeated(self, count: int) -> "State":
        x, multipliers, sides = (np.repeat(a[:, None], count, 1) for a in vars(self).values())
        return State(x, multipliers, sides)


class Conditions:
    """At one state, for the `numbers` of one point."""

    def __init__(self, numbers: Numbers, state: State) -> None:
        functions = numbers.functions
        self.functions, self.numbers, self.state = functions, numbers, state
        self.x, self.multipliers, self.sides = state.x, state.multipliers, state.sides
        self.lower, self.upper, count = numbers.lower[:, 0], numbers.upper[:, 0], len(state.x)
        v, u = functions.values(self.x[:, None], numbers.entries)
        gradient, weights = functions.gradient(u, self.multipliers[count:, None], numbers.entries)
        self.v, self.u, self.weights = v[:, 0], u[:, 0], weights[:, 0]
        self.objective = float(self.u[-1])
        self.activities = np.concatenate([self.x, self.u[functions.outputs[:-1]]])
        self.stationarity = gradient[:, 0] - self.multipliers[:count]
        self._factors: dict[bytes, Factors] = {}

    @property
    def is_defined(self) -> bool:
        return bool(np.isfinite(self.u).all() and np.isfinite(self.stationarity).all())

    def factors(self, active: Bools) -> "Factors":
        if (key := active.tobytes()) not in self._factors:
            if len(self._factors) > _KEPT_NUMBERS / (self.normals.nnz + self.hessian.nnz):
                del self._factors[next(iter(self._factors))]
            self._factors[key] = Factors(self, np.flatnonzero(active))
        return self._factors[key]

    # Derivatives by x

    @cached_property
    def normals(self) -> Sparse:
        """Each constraint's gradient."""
        rows = self._jacobian[self.functions.outputs[:-1]]
        return sparse.vstack([sparse.eye_array(len(self.x), format="csr"), rows], format="csr")

    @cached_property
    def gradient(self) -> Floats:
        """The objective's."""
        return np.asarray(self._jacobian[[-1]].toarray()[0])

    @cached_property
    def hessian(self) -> Sparse:
        return sparse.csr_array(self._jacobian.T @ self._curvatures @ self._jacobian)

    # Derivatives by the parameters, given the coefficients' `rates` in a column for each direction

    @cached_property
    def by_coefficient(self) -> Floats:
        """The Lagrangian's derivative by each number of the program."""
        functions, by_coefficient = self.functions, np.zeros(self.functions.layout.size)
        by_coefficient[functions.positions] = (
            self.weights[functions.rows] * self.v[functions.columns]
        )
        for side, positions in functions.bounds.items():
            by_coefficient[positions] = self.multipliers * (self.binding & (self.sides == side))
        return by_coefficient

    def envelope(self, rates: Sparse) -> Floats:
        """The Lagrangian's rate. What is only roundoff comes back as 0."""
        slopes, sizes = rates.T @ self.by_coefficient, abs(rates.T) @ np.abs(self.by_coefficient)
        return np.where(np.abs(slopes) <= tol.ROUNDOFF * sizes, 0.0, slopes)

    def drift(self, rates: Sparse) -> tuple[Sparse, Sparse, Sparse]:
        """The rates of dL/dx, the activities and the objective, with x and the prices still."""
        functions, rates = self.functions, sparse.csr_array(rates)[self.functions.positions]
        rows, columns, (height, width) = functions.rows, functions.columns, functions.shape
        each = np.arange(len(rows))
        du = self._through(assembled(self.v[columns], rows, each, (height, len(each))) @ rates)
        adjoints = assembled(self.weights[rows], columns, each, (width, len(each))) @ rates
        dv = self._selection + self._partials @ self._jacobian
        stationarity = dv.T @ adjoints + self._jacobian.T @ (self._curvatures @ du)
        still = sparse.csr_array((len(self.x), rates.shape[1]))
        return stationarity, sparse.vstack([still, du[functions.outputs[:-1]]], "csr"), du[[-1]]

    # The sizes that residuals are measured against, so that no unit changes a decision

    @cached_property
    def x_size(self) -> Floats:
        return np.abs(self.x) + tol.SMALL_INPUT

    @cached_property
    def activity_size(self) -> Floats:
        rows = abs(self._matrix[self.functions.outputs[:-1]]) @ np.abs(self.v)
        size = abs(self.normals) @ self.x_size + np.append(np.zeros(len(self.x)), rows)
        return np.where(size > 0, size, 1.0)

    @cached_property
    def gradient_size(self) -> Floats:
        size = np.abs(self.gradient) + abs(self.normals.T) @ np.abs(self.multipliers)
        size += abs(self.hessian) @ self.x_size
        # A variable with no cost and no priced constraint has no size of its own.
        whole = (size * self.x_size).max() or 1.0
        return np.asarray(np.maximum(size, tol.SMALL_INPUT * whole / (np.abs(self.x) + 1)))

    @cached_property
    def price_size(self) -> Floats:
        """The multiplier that would be as large as the other terms of dL/dx, for some x."""
        entries, most = self.normals.tocoo(), np.zeros(len(self.multipliers))
        np.maximum.at(most, entries.row, np.abs(entries.data) / self.gradient_size[entries.col])
        return np.asarray(1 / np.where(most > 0, most, 1))

    # Each constraint's condition

    @cached_property
    def equal(self) -> Bools:
        return self.lower >= self.upper

    @cached_property
    def at_lower(self) -> Bools:
        near = self.activities - self.lower <= tol.TIGHT * self.activity_size
        return np.asarray(near | self.equal | (self.sides == LOWER))

    @cached_property
    def at_upper(self) -> Bools:
        near = self.upper - self.activities <= tol.TIGHT * self.activity_size
        return np.asarray(near | self.equal | (self.sides == UPPER))

    @cached_property
    def tight(self) -> Bools:
        return self.at_lower | self.at_upper

    @cached_property
    def binding(self) -> Bools:
        return np.abs(self.multipliers) > tol.ZERO_PRICE * self.price_size

    @cached_property
    def strong(self) -> Bools:
        """The constraints that stay active under any small change."""
        return self.binding | self.equal

    @cached_property
    def _matrix(self) -> Sparse:
        return self.functions.matrix(self.numbers.entries[:, 0])

    @cached_property
    def _partials(self) -> Sparse:
        return self.functions.partials(self.u)

    @cached_property
    def _curvatures(self) -> Sparse:
        return self.functions.curvatures(self.u, self._matrix.T @ self.weights)

    @cached_property
    def _selection(self) -> Sparse:
        count, terms = len(self.x), self.functions.terms
        return assembled(np.ones(count), terms.variables, np.arange(count), (len(self.v), count))

    @cached_property
    def _jacobian(self) -> Sparse:
        return self._through(self._matrix @ self._selection)

    def _through(self, direct: Sparse) -> Sparse:
        """T times a change in the rows: that change, with all that follows from it in the terms."""
        total = direct
        while (direct := self._matrix @ (self._partials @ direct)).nnz:
            total = total + direct
        return sparse.csr_array(total)


class Factors:
    """K on one active set, scaled so that the largest entry of each row is about 1."""

    def __init__(self, at: Conditions, active: Ints) -> None:
        self.active, self._count = active, len(at.x)
        hessian, normals = at.hessian.tocoo(), at.normals[active].tocoo()
        rows = np.concatenate([hessian.row, self._count + normals.row, normals.col])
        columns = np.concatenate([hessian.col, normals.col, self._count + normals.row])
        data = np.concatenate([hessian.data, -normals.data, -normals.data])
        unit = np.abs(at.x) + 1
        root = np.sqrt((at.gradient_size * unit).max())
        scale = np.concatenate([unit / root, root / at.activity_size[active]])
        for _ in range(_SCALING_PASSES):  # Ruiz's equilibration
            largest = np.zeros(len(scale))
            np.maximum.at(largest, rows, np.abs(data) * scale[rows] * scale[columns])
            scale /= np.sqrt(np.where(largest > 0, largest, 1))
        self.scale, each = scale, np.arange(len(scale))
        self._shift = np.where(each < self._count, tol.REGULARIZATION, -tol.REGULARIZATION)
        entries = np.append(data * scale[rows] * scale[columns], self._shift)
        places = np.append(rows, each), np.append(columns, each)
        self._matrix = sparse.csc_array((entries, places), (len(each),) * 2)
        self._lu = splu(self._matrix, relax=1, panel_size=1)

    def step(self, rhs: Floats) -> Floats:
        """(K + D)^-1 times each column."""
        return np.asarray(self.scale[:, None] * self._lu.solve(self.scale[:, None] * rhs))

    def solve(self, rhs: Floats) -> Floats | None:
        """The shortest solution of K z = rhs, with roundoff as 0. None if it has no solution."""
        rhs, z = self.scale * rhs, np.zeros(len(rhs))
        if not np.isfinite(rhs).all():
            return None
        for _ in range(_NULL_PASSES):
            z += self._lu.solve(rhs - self._times(z))
        z -= self._null_part(z)
        if np.abs(rhs - self._times(z)).max() > tol.SOLVER_ACCURACY * np.abs(rhs).max():
            return None
        return np.where(np.abs(z) > tol.ROUNDOFF * np.abs(z).max(), self.scale * z, 0.0)

    @cached_property
    def null(self) -> Floats:
        """A random member of K's null space, in the scaled units. All 0 if K is regular."""
        z = self._null_part(np.random.default_rng(0).uniform(1, 2, len(self.scale)) * self._signs)
        return np.where(np.abs(z) > tol.NEGLIGIBLE, z, 0.0)

    @cached_property
    def probe(self) -> Floats:
        """A random change of x and the multipliers, with no part in the null space."""
        z = np.random.default_rng(1).uniform(1, 2, len(self.scale)) * self._signs
        return np.asarray(self.scale * (z - self._null_part(z)))

    def differs(self, other: Conditions) -> float:
        """How far K at another point is from this one, as about the norm of K^-1 K_other - I."""
        dx, prices = np.split(self.probe, [self._count])
        normals = other.normals[self.active]
        product = np.concatenate([other.hessian @ dx - normals.T @ prices, -(normals @ dx)])
        error = self._lu.solve(self.scale * product - self._times(self.probe / self.scale))
        return float(np.abs(error - self._null_part(error)).max())

    @cached_property
    def curves_upward(self) -> bool:
        """Whether d'H d >= 0 wherever N d = 0. That is so if H + c N'N is positive semidefinite
        for some c, and with pivots kept on the diagonal their signs are the eigenvalues'."""
        count = self._count
        hessian, normals = self._matrix[:count, :count], self._matrix[count:, :count]
        square, identity = normals.T @ normals, sparse.eye_array(count)
        for penalty in _PENALTIES:
            shift = tol.CURVATURE + 10 * tol.LAST_DIGIT * penalty
            matrix = sparse.csc_array(hessian + penalty * square + shift * identity)
            lu = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            if (lu.U.diagonal() > 0).all() and (lu.perm_r == lu.perm_c).all():
                return True
        return False

    @cached_property
    def _signs(self) -> Floats:
        return np.random.default_rng(2).choice([-1.0, 1.0], len(self.scale))

    def _times(self, z: Floats) -> Floats:
        return np.asarray(self._matrix @ z - self._shift * z)

    def _null_part(self, z: Floats) -> Floats:
        for _ in range(_NULL_PASSES):
            z = self._lu.solve(self._shift * z)
        return z
