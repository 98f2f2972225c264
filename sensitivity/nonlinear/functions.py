"""A nonlinear program's functions, and their first and second derivatives.

The columns v are the variables x, a 1, and the terms. The rows are u = M v, with the objective as
the last. A term is an operation on one or two rows, so v = P x + phi(u). The Lagrangian is w'u,
where w is 1 for the objective, minus its multiplier for a constraint, and 0 for an argument. With
Phi = dphi/du and T = (I - M Phi)^-1, a series that ends, the chain rule gives

    du/dx = U = T M P,    dL/du = W = T'w,    dL/dx = P'M'W,    d2L/dx2 = U'C U,

where C sums each term's second derivatives by its arguments, times its entry of M'W.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.expressions.operations import NUMERIC, PARTIALS, SECOND_PARTIALS
from sensitivity.program.layout import Layout, infinite_if_huge
from sensitivity.program.terms import Level, Terms
from sensitivity.solver.lp import LOWER, UPPER


@dataclass(frozen=True, eq=False)
class Numbers:
    """What differs between the points of a batch. Each array has a column for each point."""

    functions: "Functions"
    entries: Floats  # those of M that move
    lower: Floats  # of the variables, and then of the constraints
    upper: Floats

    def __getitem__(self, points: Ints) -> "Numbers":
        arrays = (each.take(points, axis=1) for each in (self.entries, self.lower, self.upper))
        return Numbers(self.functions, *arrays)


@dataclass(frozen=True, eq=False)
class _Product:
    """Some rows of M or of its transpose, to multiply a column for each point."""

    still: Sparse
    entries: Ints  # the moving entries in these rows, as places in `Numbers.entries`
    columns: Ints  # where they stand
    scatter: Sparse  # rows by those entries

    def __call__(self, vectors: Floats, entries: Floats) -> Floats:
        found: Floats = self.still @ vectors
        if len(self.entries):
            found += self.scatter @ (entries[self.entries] * vectors[self.columns])
        return found


class Functions:
    """For points that have these `coefficients`, apart from those at the positions in `moving`."""

    def __init__(self, layout: Layout, terms: Terms, coefficients: Floats, moving: Ints) -> None:
        self.layout, self.terms, self.moving = layout, terms, moving
        self._coefficients, part = coefficients, layout.part
        height, width = layout.matrix.shape
        self.shape, self.count = (height + 1, width), len(terms.variables)
        self.outputs = np.append(terms.constraints(layout), height)
        self.own = np.flatnonzero(terms.own(layout))  # places among the layout's constraints
        self.bounds = {LOWER: part["lower"][self.own], UPPER: part["upper"][self.own]}  # positions
        # Each entry of M: its position in the coefficient vector, its row and its column.
        self.positions = np.concatenate([part["matrix"], part["cost"], part["offset"]])
        self.rows = np.append(layout.matrix.rows, np.full(width + 1, height))
        self.columns = np.concatenate([layout.matrix.columns, np.arange(width), [terms.one]])
        moves = np.isin(self.positions, moving)
        self.moving_places = self.rows[moves], self.columns[moves]
        self._moving_entries = self.positions[moves]
        still = np.where(moves, 0, coefficients[self.positions])
        self.still = assembled(still, self.rows, self.columns, self.shape)

    def numbers(self, moved: Floats) -> Numbers:
        """From the moving coefficients, by points."""

        def at(positions: Ints) -> Floats:
            found = np.repeat(self._coefficients[positions, None], moved.shape[1], axis=1)
            moves = np.isin(positions, self.moving)
            found[moves] = moved[np.searchsorted(self.moving, positions[moves])]
            return found

        bounds = (infinite_if_huge(at(positions)) for positions in self.bounds.values())
        return Numbers(self, at(self._moving_entries), *bounds)

    def values(self, x: Floats, entries: Floats) -> tuple[Floats, Floats]:
        """v and u, by points. Callers check for NaN."""
        v, u = (np.empty((size, x.shape[1])) for size in self.shape[::-1])
        v[self.terms.variables], v[self.terms.one] = x, 1
        for level, products in zip(self.terms.levels, self._forward, strict=False):
            arguments = [product(v, entries) for product in products]
            for rows, argument in zip(level.arguments, arguments, strict=True):
                u[rows] = argument
            is_square = level in self._squares
            v[level.columns] = (
                arguments[0] ** 2 if is_square else NUMERIC[level.operation](*arguments)
            )
        u[self.outputs] = self._forward[-1][0](v, entries)
        return v, u

    def gradient(self, u: Floats, prices: Floats, entries: Floats) -> tuple[Floats, Floats]:
        """dL/dx without the bounds' part, and W, by points. `prices` are the constraints'."""
        weights = np.zeros(u.shape)
        weights[self.outputs[:-1]], weights[-1] = -prices, 1
        for level, product in zip(self.terms.levels[::-1], self._backward[-2::-1], strict=True):
            adjoint = product(weights, entries)
            if level in self._squares and u.shape[1] > 1:  # only one point needs all of W
                weights[level.arguments[0]] = 2 * adjoint * u[level.arguments[0]]
                continue
            arguments = [u[rows] for rows in level.arguments]
            for rows, partial in zip(level.arguments, PARTIALS[level.operation], strict=True):
                weights[rows] = adjoint * partial(*arguments)
        return self._backward[-1](weights, entries), weights

    def matrix(self, entries: Floats) -> Sparse:
        """M at one point."""
        if not len(entries):
            return self.still
        return self.still + assembled(entries, *self.moving_places, self.shape)

    def partials(self, u: Floats) -> Sparse:
        """Phi at one point."""
        parts = [
            (partial(*arguments), level.columns, rows)
            for level, arguments in self.levels_at(u)
            for rows, partial in zip(level.arguments, PARTIALS[level.operation], strict=True)
        ]
        return _from_parts(parts, self.shape[::-1])

    def curvatures(self, u: Floats, adjoints: Floats) -> Sparse:
        """C at one point. An infinite curvature, as of x ** 1.5 at 0, counts as none."""
        parts: list[tuple[Floats, Ints, Ints]] = []
        for level, arguments in self.levels_at(u):
            for (i, j), partial in SECOND_PARTIALS[level.operation].items():
                data = adjoints[level.columns] * partial(*arguments)
                data[~np.isfinite(data)] = 0
                rows = level.arguments
                parts += [(data, rows[a], rows[b]) for a, b in {(i, j), (j, i)}]
        return _from_parts(parts, (self.shape[0],) * 2)

    def levels_at(self, u: Floats) -> Iterator[tuple[Level, list[Floats]]]:
        return ((level, [u[rows] for rows in level.arguments]) for level in self.terms.levels)

    @cached_property
    def _squares(self) -> set[Level]:
        """Powers whose exponents are all 2 at every point. General ones take ten times as long."""
        constants = self.still[:, [self.terms.one]].toarray()[:, 0]
        is_two = (constants == 2) & (np.diff(self.still.indptr) == 1)
        is_two[self.moving_places[0]] = False
        powers = (level for level in self.terms.levels if level.operation == "power")
        return {level for level in powers if is_two[level.arguments[1]].all()}

    @cached_property
    def _forward(self) -> list[list[_Product]]:
        groups = [*(level.arguments for level in self.terms.levels), [self.outputs]]
        return [[_product(self.still, *self.moving_places, at) for at in each] for each in groups]

    @cached_property
    def _backward(self) -> list[_Product]:
        groups = [*(level.columns for level in self.terms.levels), self.terms.variables]
        transposed, (rows, columns) = sparse.csr_array(self.still.T), self.moving_places
        return [_product(transposed, columns, rows, at) for at in groups]


def assembled(data: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Sparse:
    """Without its zeros, so that none multiplies a NaN."""
    kept = data != 0
    return sparse.csr_array((data[kept], (rows[kept], columns[kept])), shape)


def _from_parts(parts: list[tuple[Floats, Ints, Ints]], shape: tuple[int, int]) -> Sparse:
    if not parts:
        return sparse.csr_array(shape)
    data, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return assembled(data, rows, columns, shape)


def _product(still: Sparse, rows: Ints, columns: Ints, wanted: Ints) -> _Product:
    place = np.full(still.shape[0], -1)
    place[wanted] = np.arange(len(wanted))
    entries = np.flatnonzero(place[rows] >= 0)
    count, scatter = len(entries), None
    if count:
        shape = len(wanted), count
        scatter = assembled(np.ones(count), place[rows[entries]], np.arange(count), shape)
    return _Product(still[wanted], entries, columns[entries], scatter)
