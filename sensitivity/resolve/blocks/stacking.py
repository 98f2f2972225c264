"""Solves LPs that no known basis serves, many in one call to the solver.

A call costs more than the few pivots that a small LP needs. So the LPs are put along the diagonal
of one, and each starts from the optimum of the most similar LP that has been solved.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.outcomes import Status
from sensitivity.program.layout import Pattern, linear_program
from sensitivity.resolve.blocks.bases import LPs, SharedMatrix, Trial, judged
from sensitivity.solver.hot_start import solve_near
from sensitivity.solver.lp import BasisStatus

_AXES = 16  # of the space in which LPs are compared
_MOST_KEPT, _KEPT_NUMBERS = 2000, 400_000  # optima to start from, and their constraints in all


class Starts:
    """The optima of some LPs. A random projection places similar LPs near each other."""

    def __init__(self, matrix: SharedMatrix) -> None:
        self._matrix, count = matrix, matrix.width + matrix.height
        self._room = int(np.clip(_KEPT_NUMBERS // count, 16, _MOST_KEPT))
        self._kept: list[tuple[Floats, BasisStatus, Floats]] = []  # place, basis and x

    def keep(self, lps: LPs, bases: BasisStatus, x: Floats) -> None:
        """`bases` and `x` have one point in each column."""
        self._kept += zip(self._places(lps), bases.T, x.T, strict=True)
        del self._kept[: -self._room]

    def nearest(self, lps: LPs) -> tuple[BasisStatus, Floats]:
        known = np.array([place for place, _, _ in self._kept])
        distances = (known**2).sum(axis=1) - 2 * self._places(lps) @ known.T
        _, bases, x = zip(*(self._kept[at] for at in distances.argmin(axis=1)), strict=True)
        return np.column_stack(bases), np.column_stack(x)

    def _places(self, lps: LPs) -> Floats:
        """By logarithms, so that changes count in proportion. The costs' unit changes no basis."""
        entries = lps.changes + self._matrix.entries[self._matrix.moving, None]
        with np.errstate(all="ignore"):
            numbers = np.vstack([lps.cost / lps.dearest, lps.lower, lps.upper, entries])
            logs = np.nan_to_num(np.log(np.abs(numbers)), posinf=0, neginf=0)
        return np.asarray(logs.T @ _projection(len(logs)))


@lru_cache(maxsize=8)
def _projection(size: int) -> Floats:
    return np.random.default_rng(0).normal(size=(size, _AXES))


def solve_stacked(
    matrix: SharedMatrix, lps: LPs, bases: BasisStatus, x: Floats, time_limit: float
) -> tuple[Trial, BasisStatus] | None:
    """Each LP's solution, judged on its own, and its basis. None unless all have an optimum."""
    count, width, pattern = len(lps), matrix.width, matrix.pattern

    def joined(by_constraint: NDArray[Any]) -> NDArray[Any]:
        return np.concatenate([part.ravel("F") for part in np.split(by_constraint, [width])])

    def repeated(places: Ints, step: int) -> Ints:
        return np.asarray(np.add.outer(step * np.arange(count), places).ravel())

    entries = np.repeat(matrix.entries[:, None], count, axis=1)
    entries[matrix.moving] += lps.changes
    shape = matrix.height * count, width * count
    whole = Pattern(repeated(pattern.rows, matrix.height), repeated(pattern.columns, width), shape)
    arrays = linear_program(
        lps.cost.ravel("F"), joined(lps.lower), joined(lps.upper), whole.filled(entries.ravel("F"))
    )
    answer = solve_near(arrays, joined(bases).astype(np.int8), x.ravel("F"), time_limit)
    if answer.status is not Status.OPTIMAL or answer.basis is None:
        return None
    places = joined(np.arange(lps.lower.size).reshape(lps.lower.shape)).argsort()

    def parted(stacked: NDArray[Any]) -> NDArray[Any]:
        return stacked[places].reshape(lps.lower.shape)

    status, activities = parted(answer.basis), parted(arrays.activities(answer.x))
    return judged(matrix, lps, status, activities, parted(answer.multipliers)), status
