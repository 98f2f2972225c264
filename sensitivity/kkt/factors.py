"""One sparse LU of the optimality conditions on an active set.

With N the normals of the active constraints, the conditions' matrix is K = [[Q, -N'], [-N, 0]].
For a QP all of K is factored. At a vertex of an LP, Q = 0 and N is square, so K falls apart into
a solve with N for x and one with N' for the multipliers. The active bounds fix their variables
outright, and what is left to factor is the basis: the active rows by the other variables.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.program.layout import Arrays


@dataclass(frozen=True, eq=False)
class _BasisLU:
    """Solves K (x, d, y) = (g, p, q), which is -d - R' y = g, -x[held] = p and -R x = q."""

    held: Ints  # variables at an active bound, whose multipliers are d
    basic: Ints  # the others
    rows: Sparse  # R, the active rows, whose multipliers are y
    scale: Sparse  # diagonal
    lu: Any  # of scale @ R[:, basic], if that is not empty

    def solve(self, rhs: Floats) -> Floats:
        count = self.rows.shape[1]
        g, p, q = np.split(rhs, [count, count + len(self.held)])
        x, y = np.zeros_like(g), np.zeros_like(q)
        x[self.held] = -p
        if len(self.basic):
            x[self.basic] = self.lu.solve(self.scale @ (-q - self.rows @ x))
            y = self.scale @ self.lu.solve(-g[self.basic], "T")
        d = (-g - self._columns @ y)[self.held]
        return np.concatenate([x, d, y])

    @cached_property
    def _columns(self) -> Sparse:
        return self.rows.T


@dataclass(frozen=True, eq=False)
class Factors:
    hessian: Sparse
    normals: Sparse
    held: Ints  # variables at an active bound, which come first among the active constraints
    lu: Any

    def solve(self, rhs: Floats) -> Floats:
        solution = self.lu.solve(rhs)
        x, multipliers = np.split(solution, [self.hessian.shape[0]])
        product = [self.hessian @ x - self.normals.T @ multipliers, -(self.normals @ x)]
        # One refinement makes the error independent of how rows and columns are scaled.
        return np.asarray(solution + self.lu.solve(rhs - np.concatenate(product)))

    def tolerance(self, solution: Floats, rhs_size: Floats) -> Floats:
        """For each entry of a solution, the size below which it is roundoff.

        Each equation is disturbed in proportion to its own terms, and the disturbance is
        followed through the system. So scaling a row or a column changes no decision.
        """
        x, multipliers = np.split(np.abs(solution), [self.hessian.shape[0]])
        hessian, normals = abs(self.hessian), abs(self.normals)
        terms = np.concatenate([hessian @ x + normals.T @ multipliers, normals @ x]) + rhs_size
        probes = np.random.default_rng(0).standard_normal((len(terms), 3))
        sizes = np.abs(self.lu.solve(probes * terms[:, None])).max(axis=1)
        # A held variable and its reduced cost are outside the basis, so a huge bound or penalty
        # there buries nothing.
        outside = np.concatenate([self.held, len(x) + np.arange(len(self.held))])
        largest = np.delete(sizes, outside).max(initial=0)
        return np.asarray(tol.ROUNDOFF * (sizes + tol.BURIED * largest))


def factorize(arrays: Arrays, active: Ints) -> Factors | None:
    """None if the conditions on these constraints, in order, are singular or too nearly so."""
    count, normals = len(arrays.cost), arrays.normals[active]
    held = active[active < count]
    if len(active) == count and not arrays.hessian.count_nonzero():
        lu = _basis_lu(normals, held)
    else:
        lu = regular_lu(sparse.block_array([[arrays.hessian, -normals.T], [-normals, None]]))
    if lu is None:
        return None
    factors = Factors(arrays.hessian, normals, held, lu)
    with np.errstate(all="ignore"):
        generic = lu.solve(np.random.default_rng(1).standard_normal(count + len(active)))
        noise = factors.tolerance(generic, np.zeros(len(generic))).max() / np.abs(generic).max()
    return factors if noise < tol.ROUNDOFF * tol.SINGULAR else None


def row_scale(matrix: Sparse) -> Sparse:
    """A diagonal of powers of two that brings the sum of each row's sizes to about 1.

    Partial pivoting then passes over a dense row, which as an early pivot would fill the factors.
    """
    _, exponents = np.frexp(abs(matrix).sum(axis=1))
    at = np.arange(len(exponents) + 1)
    return sparse.csr_array((np.ldexp(1.0, -exponents), at[:-1], at), (len(exponents),) * 2)


def sparse_lu(matrix: Sparse) -> Any:
    """SuperLU's factors. A basis is nearly triangular, so dense blocks would only add zeros."""
    return splu(sparse.csc_array(matrix), relax=1, panel_size=1)


def _basis_lu(normals: Sparse, held: Ints) -> _BasisLU | None:
    basic, rows = np.delete(np.arange(normals.shape[1]), held), normals[len(held) :]
    if not len(basic):
        return _BasisLU(held, basic, rows, None, None)
    basis = rows[:, basic]
    scale = row_scale(basis)
    lu = regular_lu(scale @ basis)
    return None if lu is None else _BasisLU(held, basic, rows, scale, lu)


def regular_lu(matrix: Sparse) -> Any:
    """None for an exact zero pivot."""
    matrix = sparse.csc_array(matrix, copy=True)
    matrix.eliminate_zeros()
    if structural_rank(matrix) < matrix.shape[0]:  # SuperLU can crash on these
        return None
    try:
        return sparse_lu(matrix)
    except RuntimeError:
        return None
