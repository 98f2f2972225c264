"""The slopes of thousands of single entries of an LP, from a few LPs for each row and column.

Moving entry (i, j) by t moves row i's bounds by -t x[j]. So the slope is the cheapest such shift
over the values that x[j] takes on the optimal face. That is exact where those values are
bounded, and the shift's cost is convex, so only their two ends and zero need trying.
A single cost's slope is the least of its rate times those values.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.outcomes import Status
from sensitivity.kkt.active_set_method import optimal_point
from sensitivity.kkt.faces import Varying, room
from sensitivity.kkt.point import Point
from sensitivity.program.layout import Arrays, Layout, linear_program
from sensitivity.solver.lp import BasisStatus, solve_lp


class Entries:
    """A slope is infinite if that side has none, and NaN if this method cannot tell."""

    def __init__(self, layout: Layout, point: Point, varying: Varying) -> None:
        self._layout, self._point, self._varying = layout, point, varying
        self._extents: dict[int, list[float]] = {}
        self._parts: dict[int, tuple[Ints, Arrays, BasisStatus | None]] = {}
        self._shifts: dict[tuple[int, float], float] = {}

    def slope(self, moved: Ints, rates: Floats) -> float:
        """When just these coefficients move, in straight lines."""
        layout, arrays = self._layout, self._point.arrays
        if len(layout.hessian) or not len(moved) or (rates != rates[0]).any():
            return np.nan
        if len(moved) == 1 and layout.is_in(moved, "cost")[0]:
            return float(
                np.min(rates[0] * np.array(self._extent(moved[0] - layout.part["cost"][0])))
            )
        if len(moved) == 1 and layout.is_in(moved, "matrix")[0]:
            entry = moved[0] - layout.part["matrix"][0]
            return self._of_entry(layout.matrix.rows[entry], layout.matrix.columns[entry], rates[0])
        constraint = (moved[0] - layout.part["lower"][0]) % layout.constraint_count
        bounds = {
            layout.part[name][constraint]
            for name in ("lower", "upper")
            if np.isfinite(getattr(arrays, name)[constraint])
        }
        if constraint >= layout.column_count and bounds == set(moved):
            return self._of_row(constraint - layout.column_count, rates[0])
        return np.nan

    def _of_entry(self, row: int, column: int, rate: float) -> float:
        low, high = self._extent(column)
        if np.isnan(low + high):
            return np.nan
        values = {low, high, np.clip(0, low, high)}
        return float(np.min([self._of_row(row, -rate * value) for value in values]))

    def _of_row(self, row: int, shift: float) -> float:
        if not shift:
            return 0.0
        if (key := (row, float(np.sign(shift)))) not in self._shifts:
            self._shifts[key] = self._shift_cost(*key)
        return abs(shift) * self._shifts[key]

    def _extent(self, column: int) -> list[float]:
        """The least and the largest value of a variable on the optimal face; NaN if unbounded."""
        x = self._point.x[column]
        if not self._varying.x[column]:
            return [x, x]
        if column not in self._extents:
            label = int(self._labels[column])
            columns, face, start = self._parts.get(label) or (*self._part_of_face(label), None)
            self._extents[column] = []
            for sign in (1.0, -1.0):
                answer = solve_lp(replace(face, cost=sign * (columns == column)), start)
                end = np.nan
                if answer.status is Status.OPTIMAL:
                    end, start = x + answer.x[columns == column][0], answer.basis
                self._extents[column].append(0.0 if abs(end) <= tol.ROUNDOFF * abs(x) else end)
            self._parts[label] = columns, face, start
        return self._extents[column]

    def _part_of_face(self, label: int) -> tuple[Ints, Arrays]:
        """Some variables, and the limits on their shift from this optimum to another."""
        point, arrays = self._point, self._point.arrays
        constraints = np.flatnonzero(self._labels == label)
        columns, rows = np.split(constraints, [np.searchsorted(constraints, len(point.x))])
        below, above = room(point, point.binding)
        matrix = arrays.normals[rows][:, columns]
        cost = np.zeros(len(columns))
        return columns, linear_program(cost, below[constraints], above[constraints], matrix)

    @cached_property
    def _labels(self) -> Ints:
        """By constraint. With the unique variables fixed, a face falls apart, often day by day."""
        links = abs(self._point.arrays.matrix) @ sparse.diags_array(self._varying.x.astype(float))
        links.eliminate_zeros()
        rows, columns = links.shape
        graph = sparse.block_array([[None, sparse.csr_array((columns, rows))], [links, None]])
        return np.asarray(connected_components(graph, directed=False)[1])

    def _shift_cost(self, row: int, sign: float) -> float:
        """The cost of following the tight constraints when this row's bounds move by 1."""
        point, constraint = self._point, len(self._point.x) + row
        if not self._varying.multipliers[constraint]:
            return float(sign * point.multipliers[constraint])
        found = after_shift(point, row, sign)
        if isinstance(found, Status):
            return np.inf if found is Status.INFEASIBLE else np.nan
        return float(sign * found.multipliers[constraint])


def after_shift(point: Point, row: int, sign: float) -> Point | Status:
    """The cheapest way to follow the tight constraints as a row's bounds move up or down. Its
    multipliers are optimal at the base point, and give that side's price."""
    arrays, constraint, bounds = point.arrays, len(point.x) + row, np.zeros(len(point.basis))
    size = abs(arrays.normals[[constraint]]).sum() or 1  # HiGHS' tolerances are absolute
    bounds[constraint] = sign * size
    lower = np.where(point.at_lower, bounds, -np.inf)
    upper = np.where(point.at_upper, bounds, np.inf)
    if not arrays.hessian.count_nonzero():
        return optimal_point(replace(arrays, lower=lower, upper=upper), point.basis)
    gradient = arrays.normals.T @ (point.multipliers * point.binding)
    return optimal_point(linear_program(gradient, lower, upper, arrays.matrix), None)
