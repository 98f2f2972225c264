"""A program with its integers fixed at a plan: an LP or a QP at any parameter values."""

from dataclasses import dataclass

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.solution import Structure
from sensitivity.expressions.tape import Tape
from sensitivity.program.layout import Arrays, Layout

# With more variables and rows than this, a basis is seldom optimal twice, and trying one on a
# batch costs more than a hot start.
LARGE = 8000


@dataclass(frozen=True, eq=False)
class FixedIntegerProblem:
    layout: Layout
    tape: Tape
    values: Floats  # the parameters at the base point
    plan: Floats

    @property
    def large(self) -> bool:
        return self.layout.constraint_count > LARGE

    def arrays(self, coefficients: Floats) -> Arrays:
        return self.layout.unpack(coefficients).holding(self.layout.integers, self.plan)

    def moves_costs_only(self, positions: Ints) -> bool:
        """Whether these parameters enter the objective alone, and linearly."""
        return self._linear_in(self.tape.degrees(positions), "offset", "cost")

    def moves_bounds_only(self, positions: Ints) -> bool:
        """Whether these parameters enter the bounds of rows and columns alone, and linearly."""
        return self._linear_in(self.tape.degrees(positions), "lower", "upper")

    def structure(self, direction: Floats, base: Arrays, sign: int) -> Structure:
        """Of the whole program's optimum, times `sign`. `base` has its numbers at `values`."""
        degrees, part = self.tape.degrees(np.flatnonzero(direction)), self.layout.part
        costs_only = self._linear_in(degrees, "offset", "cost")
        bounds_only = self._linear_in(degrees, "lower", "upper")
        equality = base.lower >= base.upper
        equality[: self.layout.column_count] = False
        limits = np.concatenate([part["lower"][~equality], part["upper"][~equality]])
        limits_only = bool(degrees.any() and np.isin(np.flatnonzero(degrees), limits).all())
        trend = 0
        if bounds_only:
            rates = self.layout.unpack(self.tape.one_sided(self.values, direction))
            loosening = np.concatenate([-rates.lower, rates.upper])
            # More room can only lower a minimum, and less room can only raise it.
            trend = -1 if (loosening >= 0).all() else int((loosening <= 0).all())
        # A minimum is concave in its costs. Without integers it is also convex in its bounds.
        one_way = costs_only or (bounds_only and not len(self.plan))
        return Structure(costs_only, limits_only, one_way, sign * trend)

    def _linear_in(self, degrees: Floats, *parts: str) -> bool:
        return bool(self.layout.is_in(np.flatnonzero(degrees), *parts).all() and degrees.max() <= 1)

    def without_plan_bounds(self, rates: Floats) -> Floats:
        """Coefficient rates with the plan's own bounds at rest, since the plan does not move."""
        rates = rates.copy()
        for side in ("lower", "upper"):
            rates[self.layout.part[side][self.layout.integers]] = 0
        return rates
