"""Rows with one entry, folded into the bounds of their columns.

linopy and PyPSA write every bound as a row, and so does any limit on a capacity that is fixed.
The simplex method and every product with the matrix are much quicker without those rows.
"""

import numpy as np
from numpy.typing import NDArray

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.program.layout import Pattern


class Singletons:
    """Bounds, activities and multipliers here are constraints by points."""

    def __init__(self, pattern: Pattern, entries: Floats, allowed: Bools | None = None) -> None:
        """Only the `allowed` entries are folded."""
        height, self.width = pattern.shape
        single = (np.bincount(pattern.rows, minlength=height)[pattern.rows] == 1) & (entries != 0)
        if allowed is not None:
            single &= allowed
        self.rows, self.columns = self.width + pattern.rows[single], pattern.columns[single]
        self.factors = entries[single, None]
        stays = np.ones(self.width + height, dtype=bool)
        stays[self.rows] = False
        self.kept = np.flatnonzero(stays)  # the constraints of the folded LP
        self.entries = np.flatnonzero(~single)  # and its entries
        rows = (np.cumsum(stays[self.width :]) - 1)[pattern.rows[~single]]
        shape = len(self.kept) - self.width, self.width
        self.pattern = Pattern(rows, pattern.columns[~single], shape)
        # A column's first row is in the first round, and so on, so no round has a column twice.
        turn = np.arange(len(self.columns)) - np.searchsorted(self.columns, self.columns)
        self._rounds = [np.flatnonzero(turn == each) for each in range(turn.max(initial=-1) + 1)]

    def fold(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        least, most = lower[self.kept], upper[self.kept]
        for at in self._rounds:
            columns, (low, high) = self.columns[at], self._limits(at, lower, upper)
            least[columns] = np.maximum(least[columns], low)
            most[columns] = np.minimum(most[columns], high)
        # Limits that meet must not cross by roundoff.
        low, high = least[: self.width], most[: self.width]
        if (crossed := low > high).any():
            near = low - high <= tol.FEASIBILITY + tol.ROUNDOFF * np.abs(low)
            np.copyto(high, low, where=crossed & near)
        return least, most

    def activities(self, folded: Floats) -> Floats:
        whole = np.empty((len(self.kept) + len(self.rows), folded.shape[1]))
        whole[self.kept], whole[self.rows] = folded, self.factors * folded[self.columns]
        return whole

    def multipliers(self, folded: Floats, lower: Floats, upper: Floats) -> Floats:
        """A column's multiplier goes to whichever of its limits on that side is the tightest."""
        whole = np.zeros(lower.shape)
        whole[self.kept] = folded
        at_lower = folded[: self.width] >= 0
        tightest = np.where(at_lower, lower[: self.width], -upper[: self.width])
        owner = np.full(tightest.shape, -1)
        for turn, at in enumerate(self._rounds):
            columns, (low, high) = self.columns[at], self._limits(at, lower, upper)
            limit = np.where(at_lower[columns], low, -high)
            owner[columns] = np.where(limit > tightest[columns], turn, owner[columns])
            tightest[columns] = np.maximum(limit, tightest[columns])
        for turn, at in enumerate(self._rounds):
            columns = self.columns[at]
            whole[self.rows[at]] = (owner[columns] == turn) * folded[columns] / self.factors[at]
        whole[: self.width] *= owner < 0
        return whole

    def fold_sides(self, sides: NDArray[np.int8]) -> NDArray[np.int8]:
        """From 1 for each constraint at its lower bound, -1 at its upper, and 0 at neither."""
        folded, on = sides[self.kept], sides[self.rows] != 0
        folded[self.columns[on]] = sides[self.rows[on]] * np.sign(self.factors[on, 0])
        return folded

    def _limits(self, at: Ints, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """What these rows allow their columns."""
        factors = self.factors[at]
        low, high = lower[self.rows[at]] / factors, upper[self.rows[at]] / factors
        if (factors > 0).all():
            return low, high
        return np.where(factors > 0, low, high), np.where(factors > 0, high, low)
