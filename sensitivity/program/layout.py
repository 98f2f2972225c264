"""Where each number of a program stands in its one coefficient vector.

A program always minimizes `offset + cost @ x + x @ hessian @ x / 2`; one that maximizes is
stored negated. Its *constraints* are the columns' bounds followed by the rows' bounds.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints, Sparse

INFINITE = 1e20  # absolute: a bound of this size or more is no bound, as in HiGHS and CPLEX


@dataclass(frozen=True, eq=False)
class Arrays:
    """A program's numbers at one point, or their rates of change along a direction."""

    offset: float
    cost: Floats
    lower: Floats  # by constraint
    upper: Floats
    matrix: Sparse
    hessian: Sparse

    def objective(self, x: Floats) -> float:
        return float(self.offset + x @ (self.cost + self.hessian @ x / 2))

    def gradient(self, x: Floats) -> Floats:
        return np.asarray(self.cost + self.hessian @ x)

    def activities(self, x: Floats) -> Floats:
        """What each constraint bounds: x, then the rows' activities."""
        return np.concatenate([x, self.matrix @ x])

    @cached_property
    def normals(self) -> Sparse:
        """Constraints by columns."""
        return sparse.vstack([sparse.eye_array(len(self.cost)), self.matrix], format="csr")

    def misses_priced_bounds(self, x: Floats, multipliers: Floats) -> bool:
        """Whether complementary slackness fails, by enough to show in the objective's digits."""
        levels, priced = self.activities(x), multipliers != 0
        misses = np.minimum(np.abs(levels - self.lower), np.abs(levels - self.upper))[priced]
        worth = np.abs(multipliers[priced]) @ np.where(np.isfinite(misses), misses, 0)
        return bool(worth > tol.SAME * (abs(self.offset) + np.abs(self.cost) @ np.abs(x)))

    def harmless_violation(self, objective: Floats | float) -> Floats:
        """The violation of a constraint that would not show in an objective of this size, even if
        the dearest column had to mend it. Beside a large penalty this is less than roundoff."""
        dearest = np.abs(self.cost).max(initial=0)
        worthless = tol.SOLVER_ACCURACY * np.abs(objective) / dearest if dearest else np.inf
        return np.asarray(np.maximum(worthless, tol.FEASIBILITY))

    def only_rows(self, kept: Bools) -> "Arrays":
        constraints = np.concatenate([np.ones(len(self.cost), dtype=bool), kept])
        lower, upper = self.lower[constraints], self.upper[constraints]
        return replace(self, lower=lower, upper=upper, matrix=self.matrix[kept].tocsc())

    def holding(self, columns: Ints, plan: Floats) -> "Arrays":
        """With these columns fixed. The bounds cross if the plan lies outside them."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns], upper[columns] = held_bounds(lower[columns], upper[columns], plan)
        return replace(self, lower=lower, upper=upper)


def held_bounds(lower: Floats, upper: Floats, plan: Floats) -> tuple[Floats, Floats]:
    slack = tol.INTEGRALITY
    return np.where(lower > plan + slack, lower, plan), np.where(upper < plan - slack, upper, plan)


def infinite_if_huge(bounds: Floats) -> Floats:
    """Modellers write 1e30 for no bound. Held as a number, it would swamp every sum it is in."""
    return np.where(np.abs(bounds) >= INFINITE, np.copysign(np.inf, bounds), bounds)


def without_objective(arrays: Arrays) -> Arrays:
    flat = sparse.csc_array(arrays.hessian.shape)
    return replace(arrays, offset=0.0, cost=np.zeros_like(arrays.cost), hessian=flat)


def linear_program(cost: Floats, lower: Floats, upper: Floats, matrix: Sparse) -> Arrays:
    hessian = sparse.csc_array((len(cost), len(cost)))
    return Arrays(0.0, cost, lower, upper, sparse.csc_array(matrix), hessian)


@dataclass(frozen=True, eq=False)
class Pattern:
    """The entries of a sparse matrix, by column and then by row, zero at present or not."""

    rows: Ints
    columns: Ints
    shape: tuple[int, int]

    def __len__(self) -> int:
        return len(self.rows)

    def filled(self, entries: Floats) -> Sparse:
        return sparse.csc_array((entries.copy(), self.rows.copy(), self._starts.copy()), self.shape)

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.columns, np.arange(self.shape[1] + 1))


@dataclass(frozen=True, eq=False)
class Layout:
    matrix: Pattern
    hessian: Pattern  # both triangles
    integers: Ints  # columns

    @property
    def column_count(self) -> int:
        return self.matrix.shape[1]

    @property
    def constraint_count(self) -> int:
        return sum(self.matrix.shape)

    @cached_property
    def part(self) -> dict[str, Ints]:
        """The positions of each field of `Arrays` in the coefficient vector."""
        sizes = {
            "offset": 1,
            "cost": self.column_count,
            "lower": self.constraint_count,
            "upper": self.constraint_count,
            "matrix": len(self.matrix),
            "hessian": len(self.hessian),
        }
        pieces = np.split(np.arange(sum(sizes.values())), np.cumsum(list(sizes.values()))[:-1])
        return dict(zip(sizes, pieces, strict=True))

    @property
    def size(self) -> int:
        return sum(map(len, self.part.values()))

    def unpack(self, coefficients: Floats) -> Arrays:
        offset, cost, lower, upper, matrix, hessian = (coefficients[p] for p in self.part.values())
        lower, upper = infinite_if_huge(lower), infinite_if_huge(upper)
        return Arrays(
            offset[0], cost, lower, upper, self.matrix.filled(matrix), self.hessian.filled(hessian)
        )

    def with_rows(self, count: int, rows: Ints, columns: Ints) -> tuple["Layout", Ints]:
        """With `count` more rows, numbered from 0 in `rows`, that have entries at these places.

        Also the order that makes the new coefficient vector out of the old one followed by the
        new rows' lower bounds, upper bounds and entries.
        """
        part, (height, width) = self.part, self.matrix.shape
        new = self.size + np.arange(2 * count + len(rows))
        lower, upper, entries = np.split(new, [count, 2 * count])
        rows = np.append(self.matrix.rows, height + rows)
        columns = np.append(self.matrix.columns, columns)
        at = np.lexsort((rows, columns))
        order = [part["offset"], part["cost"], part["lower"], lower, part["upper"], upper]
        order += [np.append(part["matrix"], entries)[at], part["hessian"]]
        matrix = Pattern(rows[at], columns[at], (height + count, width))
        return replace(self, matrix=matrix), np.concatenate(order)

    def only_rows(self, kept: Bools) -> tuple["Layout", Ints]:
        """Without the other rows. Also the positions of the coefficients that are left."""
        matrix, columns = self.matrix, np.ones(self.column_count, dtype=bool)
        entries, curvatures = kept[matrix.rows], np.ones(len(self.hessian), dtype=bool)
        left = np.concatenate([[True], columns, columns, kept, columns, kept, entries, curvatures])
        places = (np.cumsum(kept) - 1)[matrix.rows[entries]], matrix.columns[entries]
        pattern = Pattern(*places, (int(kept.sum()), self.column_count))
        return replace(self, matrix=pattern), np.flatnonzero(left)

    def is_in(self, positions: Ints, *parts: str) -> Bools:
        """Which of these positions belong to any of the named parts."""
        found = np.zeros(len(positions), dtype=bool)
        for at in (self.part[name] for name in parts):
            if len(at):
                found |= (positions >= at[0]) & (positions <= at[-1])
        return found

    def with_infinities(self, positions: Ints, values: Floats) -> Floats:
        """These coefficients (by points), with each huge bound infinite, as `unpack` has it."""
        if not (np.abs(values) >= INFINITE).any():
            return values
        is_bound = self.is_in(positions, "lower", "upper")
        return np.where(is_bound[:, None], infinite_if_huge(values), values)

    def undefined(self, positions: Ints, values: Floats) -> Bools:
        """Which coefficients (by points) no solver can take: NaN, or infinite and no bound."""
        values = self.with_infinities(positions, values)
        allowed = np.where(self.is_in(positions, "upper"), np.inf, np.nan)
        allowed[self.is_in(positions, "lower")] = -np.inf
        return np.asarray(~np.isfinite(values) & (values != allowed[:, None]))
