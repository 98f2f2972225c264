"""A held plan's value at many points, with as few calls to the solver as its active sets allow."""

import numpy as np
from numpy.typing import NDArray

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.batch import Batch
from sensitivity.core.outcomes import PENDING, Status
from sensitivity.kkt.active_set_method import optimum
from sensitivity.program.fixed_integer import FixedIntegerProblem
from sensitivity.program.layout import Arrays
from sensitivity.program.program import nonconvex_column
from sensitivity.resolve.regions.critical_region import CriticalRegion, region_of
from sensitivity.solver.hot_start import solve_near
from sensitivity.solver.lp import Answer, BasisStatus

UNDEFINED = "a coefficient has no finite value"
_NONCONVEX = "the objective is not convex"
_CACHE_SIZE = 250_000  # numbers in a working array: small enough to stay in the CPU's cache
_SLICE = 16  # the fewest points that are worked on together
# How many critical regions are kept. Between these two, their memory decides.
_MOST_REGIONS, _FEWEST_REGIONS = 24, 2
_KEPT_NUMBERS = 1_500_000  # the most for the count of regions times the program's coefficients

# In a large program:
_STARTS = 16  # bases kept to start from
_FEW_PIVOTS = 8  # a solve that takes more shows that the points lie too far apart to share a basis
# A region is dropped once the points at which it failed have cost more than the solves it saved.
_MISSES_A_HIT = 16  # trying a region on this many points costs about one solve
_TRIAL = 2 * _MISSES_A_HIT  # the failures that a region is allowed before it has saved any


class PlanValues:
    """Tries the known critical regions on each slice of a batch, and solves the rest.

    In a large program a basis is seldom optimal twice. There each solve starts from the basis of
    the nearest point solved so far, and its count of pivots says whether a region is worth making.
    """

    def __init__(
        self,
        fixed: FixedIntegerProblem,
        start: BasisStatus | None,
        time_limit: float,
        positions: Ints,
        wanted: Ints,
        solves: float,
        *,
        start_is_optimal: bool = True,
        x: Floats | None = None,
    ) -> None:
        """`start` is a basis of the base point, and optimal there unless it is another plan's.
        `x` is its solution, which makes a large program's first solves quicker."""
        self.moving, self.tape = fixed.tape.restrict(fixed.values, positions)
        self._fixed, self._wanted, self._solves = fixed, wanted, solves
        self._coefficients = fixed.tape.evaluate(fixed.values)
        self._start, self._time_limit = start, time_limit
        self._hits: dict[CriticalRegion, int] = {}
        self._misses: dict[CriticalRegion, int] = {}
        self._room = np.clip(_KEPT_NUMBERS // fixed.layout.size, _FEWEST_REGIONS, _MOST_REGIONS)
        self._fruitless = 0  # solves since a new region last settled another point
        base = fixed.values[positions]
        self._sizes = np.where(np.isfinite(base) & (base != 0), np.abs(base), 1.0)
        # Parameter values, each with its optimal basis and x. The first is never forgotten.
        self._solved: list[tuple[Floats, BasisStatus, Floats]] = []
        if start is not None and x is not None and start_is_optimal:
            self._solved.append((base, start, x))

    def slices(self, count: int) -> list[slice]:
        size = max(_CACHE_SIZE // max(len(self.tape.constants), len(self.moving), 1), _SLICE)
        return [slice(start, start + size) for start in range(0, count, size)]

    def run(self, batch: Batch) -> tuple[NDArray[np.int8], Floats, Floats, dict[int, str]]:
        """Statuses, objectives, the wanted entries of u by points, and messages by point."""
        status, objective = np.full(len(batch), PENDING, np.int8), np.full(len(batch), np.nan)
        entries = np.full((len(self._wanted), len(batch)), np.nan)
        if self._solves <= 0 and not self._hits:
            return status, objective, entries, {}
        parameters = batch.values(self._fixed.values)
        coefficients = self.tape.evaluate(parameters)
        coefficients = self._fixed.layout.with_infinities(self.moving, coefficients)
        messages = self._unsolvable(coefficients)
        status[list(messages)] = Status.ERROR

        def settle(known: CriticalRegion) -> None:
            if not len(open_points := np.flatnonzero(status == PENDING)):
                return
            some = coefficients if len(open_points) == len(batch) else coefficients[:, open_points]
            holds, values, read = known(some, self._wanted)
            settled = open_points[holds]
            status[settled] = known.status
            if known.status is Status.OPTIMAL:
                objective[settled], entries[:, settled] = values[holds], read[:, holds]
            self._count(known, len(settled), len(open_points) - len(settled))

        for known in sorted(self._hits, key=self._hits.__getitem__, reverse=True):
            settle(known)
        while self._solves and (status == PENDING).any():
            at = int((status == PENDING).argmax())
            reference = self._whole(coefficients[:, at])
            arrays = self._fixed.arrays(reference)
            answer = self._solve(arrays, parameters[:, at].copy())
            self._solves, status[at] = self._solves - 1, answer.status
            if answer.status is Status.OPTIMAL:
                objective[at] = arrays.objective(answer.x)
                entries[:, at] = entries_of(arrays, answer)[self._wanted]
            if self._worth_a_region(answer, len(batch)) and (
                learnt := region_of(self._fixed, self.moving, reference, answer)
            ):
                if len(self._hits) == self._room:
                    self._forget(min(self._hits, key=self._hits.__getitem__))
                self._hits[learnt] = self._misses[learnt] = 0
                settle(learnt)
                if self._hits.get(learnt):
                    self._fruitless = 0
        return status, objective, entries, messages

    def _solve(self, arrays: Arrays, parameters: Floats) -> Answer:
        hot = self._fixed.large and not len(self._fixed.layout.hessian)
        if hot and self._solved:
            with np.errstate(invalid="ignore"):  # an infinite limit that stays so is no distance
                apart = [np.abs(known - parameters) / self._sizes for known, _, _ in self._solved]
            nearest = np.argmin([np.fmax.reduce(each, initial=0) for each in apart])
            answer = solve_near(arrays, *self._solved[nearest][1:], self._time_limit)
        else:
            answer = optimum(arrays, self._start, self._time_limit)
        if answer.status is Status.OPTIMAL and answer.basis is not None:
            self._start = answer.basis
            if len(self._solved) == _STARTS:
                del self._solved[1]
            if hot:
                self._solved.append((parameters, answer.basis, answer.x))
        return answer

    def _worth_a_region(self, answer: Answer, batch_size: int) -> bool:
        """Making a region costs a few solves. So once several in a row have settled no other
        point, one is made only at every eighth solve."""
        if self._fixed.large and (answer.pivots > _FEW_PIVOTS or batch_size < _SLICE):
            return False
        self._fruitless += 1
        patience = 1 if self._fixed.large else 4
        return batch_size > 3 and (self._fruitless <= patience or self._fruitless % 8 == 0)

    def _count(self, known: CriticalRegion, hits: int, misses: int) -> None:
        self._hits[known] += hits
        self._misses[known] += misses
        if self._fixed.large and self._misses[known] > _TRIAL + _MISSES_A_HIT * self._hits[known]:
            self._forget(known)

    def _forget(self, known: CriticalRegion) -> None:
        del self._hits[known], self._misses[known]

    def _whole(self, moving: Floats) -> Floats:
        coefficients = self._coefficients.copy()
        coefficients[self.moving] = moving
        return coefficients

    def _unsolvable(self, coefficients: Floats) -> dict[int, str]:
        layout, messages = self._fixed.layout, {}
        if not np.isfinite(coefficients).all():
            undefined = layout.undefined(self.moving, coefficients).any(axis=0)
            messages = dict.fromkeys(np.flatnonzero(undefined).tolist(), UNDEFINED)
        if len(layout.hessian) and layout.is_in(self.moving, "hessian").any():
            for at in set(range(coefficients.shape[1])) - set(messages):
                hessian = self._whole(coefficients[:, at])[layout.part["hessian"]]
                if nonconvex_column(layout.hessian.filled(hessian)) is not None:
                    messages[at] = _NONCONVEX
        return messages


def entries_of(arrays: Arrays, answer: Answer) -> Floats:
    """The vector u of `conditions`."""
    return np.concatenate([arrays.activities(answer.x), answer.multipliers, [1]])
