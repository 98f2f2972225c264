"""Tries one basis, or one proof of infeasibility, on many LPs that share a matrix.

A basis names the active rows R and the basic columns J. With K = A[R, J], and the other columns N
at their bounds,

    K x[J] = b[R] - A[R, N] x[N],      K' y[R] = c[J],      d = c - A' y.

It is accepted only where the result meets every optimality condition, within the solver's own
tolerances. Where entries of A differ from those that K was factored with, iterative refinement
makes up the difference.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.kkt.factors import regular_lu
from sensitivity.program.layout import Arrays, Pattern, linear_program
from sensitivity.program.scaling import scaling
from sensitivity.solver.lp import INACTIVE, LOWER, PINNED, UPPER, BasisStatus

NEAR_MISS = 1e3  # tolerances: infeasibility by less is left for the solver to judge
_DENSE = 200  # the largest K that is ever inverted
_REFINEMENTS = 40


class SharedMatrix:
    """The matrix of many LPs, in which only the `moving` entries differ from one to another."""

    def __init__(self, pattern: Pattern, entries: Floats, moving: Ints) -> None:
        self.pattern, self.entries, self.moving = pattern, entries, moving
        self.height, self.width = pattern.shape
        self._by_column = pattern.filled(entries)
        self._by_row, self._transposed = self._by_column.tocsr(), self._by_column.T
        free = np.full(self.height + self.width, np.inf)
        self._blank = linear_program(np.zeros(self.width), -free, free, self._by_column)
        scale = scaling(self._blank, np.empty(0, np.intp))
        self.tolerance = tol.FEASIBILITY * np.concatenate([scale.columns, 1 / scale.rows])[:, None]

    def times(self, x: Floats, changes: Floats) -> Floats:
        """A x by points, where `changes` holds what each point adds to the moving entries."""
        product: Floats = self._by_row @ x
        if len(self.moving):
            product += self._sums[0] @ (changes * x[self.pattern.columns[self.moving]])
        return product

    def transposed_times(self, y: Floats, changes: Floats) -> Floats:
        product: Floats = self._transposed @ y
        if len(self.moving):
            product += self._sums[1] @ (changes * y[self.pattern.rows[self.moving]])
        return product

    def entries_with(self, change: Floats) -> Floats:
        entries = self.entries.copy()
        entries[self.moving] += change
        return entries

    def arrays(self, lps: "LPs", point: int) -> Arrays:
        cost, lower, upper = (each[:, point].copy() for each in (lps.cost, lps.lower, lps.upper))
        matrix = self._blank.matrix
        if len(self.moving):
            matrix = self.pattern.filled(self.entries_with(lps.changes[:, point]))
        return replace(self._blank, cost=cost, lower=lower, upper=upper, matrix=matrix)

    @cached_property
    def _sums(self) -> list[Sparse]:
        """What adds up a term for each moving entry: by row, and by column."""
        count, pattern = len(self.moving), self.pattern
        return [
            sparse.csr_array((np.ones(count), (at[self.moving], np.arange(count))), (size, count))
            for at, size in zip((pattern.rows, pattern.columns), pattern.shape, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class LPs:
    """The numbers of many LPs, with one point in each column."""

    cost: Floats
    lower: Floats  # by constraint
    upper: Floats
    changes: Floats  # to the moving entries
    dual_tolerance: Floats

    @classmethod
    def of(cls, cost: Floats, lower: Floats, upper: Floats, changes: Floats) -> "LPs":
        """The dual tolerance is the solver's, but always far below the smallest cost."""
        sizes = np.abs(cost)
        largest = sizes.max(axis=0, initial=0)
        smallest = sizes.min(axis=0, initial=np.inf, where=sizes > 0)
        allowed = tol.FEASIBILITY * np.minimum(largest, 1) + tol.LAST_DIGIT * largest
        return cls(cost, lower, upper, changes, np.minimum(allowed, tol.SOLVER_ACCURACY * smallest))

    def __len__(self) -> int:
        return len(self.dual_tolerance)

    def __getitem__(self, points: Ints) -> "LPs":
        return LPs(*(each.take(points, axis=-1) for each in (*self.parts, self.dual_tolerance)))

    @property
    def parts(self) -> tuple[Floats, ...]:
        return self.cost, self.lower, self.upper, self.changes

    @cached_property
    def dearest(self) -> Floats:
        return np.asarray(np.abs(self.cost).max(axis=0, initial=0))

    @cached_property
    def equalities(self) -> Bools:
        """The constraints whose two bounds are equal at every point."""
        return np.asarray((self.lower == self.upper).all(axis=1))


@dataclass(frozen=True, eq=False)
class Trial:
    """What a basis gives at some points: constraints by points."""

    activities: Floats
    multipliers: Floats
    solved: Bools  # where these meet the basis' equations
    margins: tuple[Floats, ...]  # of the inequalities, with the tolerances added

    @property
    def optimal(self) -> Bools:
        least = np.min([each.min(axis=0) for each in self.margins], axis=0)
        return np.asarray(self.solved & (least >= 0))


class Basis:
    def __init__(self, matrix: SharedMatrix, status: BasisStatus, change: Floats) -> None:
        """Factored with this `change` to the moving entries. Raises LinAlgError if singular."""
        self.status, self._matrix, width = status, matrix, matrix.width
        self._basic = np.flatnonzero(status[:width] == INACTIVE)
        self._active = np.flatnonzero(status[width:] != INACTIVE)
        if len(self._basic) != len(self._active):
            raise np.linalg.LinAlgError("not square")
        self._lower, self._upper = np.flatnonzero(status == LOWER), np.flatnonzero(status == UPPER)
        self._unpriced = np.concatenate([self._basic, np.flatnonzero(status == PINNED)])
        self._sides = np.where(status == PINNED, 0.0, status)[:, None]
        self._factors = regular_lu(self._kernel(matrix.entries_with(change)))
        if self._factors is None:
            raise np.linalg.LinAlgError("singular")

    def trial(self, lps: LPs, accuracy: float = tol.DATA_ROUNDOFF) -> Trial:
        matrix, width = self._matrix, self._matrix.width
        activities, multipliers = np.zeros((2, *lps.lower.shape))
        activities[self._lower] = lps.lower[self._lower]
        activities[self._upper] = lps.upper[self._upper]
        x, y, bounds = activities[:width], multipliers[width:], activities[width + self._active]

        def primal_residual() -> Floats:
            activities[width:] = matrix.times(x, lps.changes)
            return np.asarray(bounds - activities[width + self._active])

        def dual_residual() -> Floats:
            np.subtract(lps.cost, matrix.transposed_times(y, lps.changes), out=multipliers[:width])
            return np.asarray(multipliers[self._basic])

        costs, solve = lps.cost[self._basic], partial(self._solve, transposed=True)
        _refine(y, self._active, costs, dual_residual, solve, accuracy)
        left = _refine(x, self._basic, primal_residual(), primal_residual, self._solve, accuracy)
        room = matrix.tolerance + tol.ROUNDOFF * np.abs(activities)
        solved = (np.abs(left) <= room[width + self._active]).all(axis=0)
        solved &= (np.abs(multipliers[self._unpriced]) <= lps.dual_tolerance).all(axis=0)
        multipliers[self._basic] = 0
        margins = _margins(lps, activities, self._sides * multipliers, room)
        return Trial(activities, multipliers, solved, margins)

    def _kernel(self, entries: Floats) -> Sparse:
        pattern, size = self._matrix.pattern, len(self._basic)
        row, column = np.full(pattern.shape[0], -1), np.full(pattern.shape[1], -1)
        row[self._active] = column[self._basic] = np.arange(size)
        rows, columns = row[pattern.rows], column[pattern.columns]
        at = (rows >= 0) & (columns >= 0)
        return Pattern(rows[at], columns[at], (size, size)).filled(entries[at])

    def _solve(self, sides: Floats, transposed: bool = False) -> Floats:
        """With K, or K'. For many points, multiplying by a small inverse is quicker."""
        size, count = sides.shape
        if size <= min(_DENSE, count):
            return (self._inverse.T if transposed else self._inverse) @ sides
        return np.asarray(self._factors.solve(sides, "T" if transposed else "N"))

    @cached_property
    def _inverse(self) -> Floats:
        return np.asarray(self._factors.solve(np.eye(len(self._basic))))


def judged(
    matrix: SharedMatrix, lps: LPs, status: BasisStatus, activities: Floats, multipliers: Floats
) -> Trial:
    """Solutions that were found another way, each with its own basis, by the same standard."""
    room = matrix.tolerance + tol.ROUNDOFF * np.abs(activities)
    limits = np.where(status == LOWER, lps.lower, np.where(status == UPPER, lps.upper, activities))
    is_priced, width = np.abs(status) == 1, matrix.width
    y = np.where(is_priced, multipliers, 0)[width:]
    multipliers = np.vstack([lps.cost - matrix.transposed_times(y, lps.changes), y])
    holds = np.abs(activities - limits) <= room
    holds &= is_priced | (np.abs(multipliers) <= lps.dual_tolerance)
    multipliers[~is_priced] = 0
    margins = _margins(lps, activities, status * multipliers, room)
    return Trial(activities, multipliers, np.asarray(holds.all(axis=0)), margins)


def _margins(lps: LPs, activities: Floats, prices: Floats, room: Floats) -> tuple[Floats, ...]:
    """`prices` are multipliers times their sides. Only an equality's may be negative."""
    objective = np.einsum("jp,jp->p", lps.cost, activities[: len(lps.cost)])
    room, prices = np.minimum(room, harmless(objective, lps.dearest)), prices + lps.dual_tolerance
    prices[lps.equalities] = np.inf
    return activities - lps.lower + room, lps.upper - activities + room, prices


def harmless(objective: Floats, dearest: Floats) -> Floats:
    """`Arrays.harmless_violation`, where each point has its own dearest cost."""
    worthless = np.full(len(dearest), np.inf)
    np.divide(tol.SOLVER_ACCURACY * np.abs(objective), dearest, out=worthless, where=dearest > 0)
    return np.asarray(np.maximum(worthless, tol.FEASIBILITY))


def proves_infeasible(matrix: SharedMatrix, ray: Floats, lps: LPs) -> Bools:
    """Where these weights of the rows are a Farkas ray.

    With m = (-A' y, y), the sum of m times the activities is 0 for every x. No x is feasible if
    the bounds keep that sum above 0, or below it.
    """
    y = np.repeat(ray[:, None], len(lps), axis=1)
    sums = matrix.transposed_times(y, lps.changes)
    terms = np.abs(ray[matrix.pattern.rows] * matrix.entries)
    roundoff = tol.ROUNDOFF * np.bincount(matrix.pattern.columns, terms, matrix.width)
    weights = np.vstack([np.where(np.abs(sums) <= roundoff[:, None], 0, -sums), y])
    proven = np.zeros(len(lps), dtype=bool)
    for signed in (weights, -weights):
        least = signed * np.where(signed > 0, lps.lower, np.where(signed < 0, lps.upper, 0))
        margin = NEAR_MISS * matrix.tolerance * np.abs(signed) + tol.SAME * np.abs(least)
        proven |= least.sum(axis=0) > margin.sum(axis=0)
    return proven


def _refine(
    vector: Floats,
    unknown: Ints,
    left: Floats,
    residual: Callable[[], Floats],
    solve: Callable[[Floats], Floats],
    accuracy: float,
) -> Floats:
    """Correct the unknown entries until each point's residual, at first `left`, has shrunk to
    `accuracy` of its size or shrinks no further. Returns that residual."""
    before = first = np.abs(left).max(axis=0, initial=0)
    for _ in range(_REFINEMENTS):
        vector[unknown] += solve(left)
        left = residual()
        size = np.abs(left).max(axis=0, initial=0)
        if not ((size > accuracy * first) & (size < 0.8 * before)).any():
            break
        before = size
    return left
