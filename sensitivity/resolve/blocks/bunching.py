"""Solves many LPs that share a matrix, calling the solver only where no known basis is optimal.

This is *bunching*: each basis that the solver finds is tried on all the LPs that are left. Where
that settles few, the solver is given ever more of them at once; see `stacking`.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.outcomes import PENDING, Status
from sensitivity.resolve.blocks.anchors import Anchors
from sensitivity.resolve.blocks.bases import Basis, LPs, SharedMatrix, proves_infeasible
from sensitivity.resolve.blocks.stacking import Starts, solve_stacked
from sensitivity.solver.lp import BasisStatus
from sensitivity.solver.repeated import RepeatedLP

_FEW = 24  # points that are quicker to try in full than to predict
_AT_ONCE = 60_000  # numbers in a working array: small enough to stay in the CPU's cache
_ROUGH = 1e-4  # the accuracy of a trial that only chooses where to try in full
_PATIENCE = 8  # known bases that may fail in a row before the solver takes over
_RAYS = 8  # kept
_STACK = 6000  # constraints that the solver is given at once, at most
_A_BASIS = 600  # constraints that a stack solves in the time of finding and trying one basis


@dataclass(frozen=True, eq=False)
class Solutions:
    status: NDArray[np.int8]
    activities: Floats  # points by constraints; 0 where there is no optimum
    multipliers: Floats  # likewise, if they were asked for


class Bunching:
    """Keeps at most `room` bases from call to call, with the blocks that each has served."""

    def __init__(self, matrix: SharedMatrix, room: int, time_limit: float) -> None:
        self.matrix, self._room, self._time_limit = matrix, room, time_limit
        self.solves = 0  # LPs that the solver has been given so far
        self._known: dict[bytes, Basis] = {}  # the one that was last of use comes last
        self._served: dict[bytes, Counter[int]] = {}  # how many points of each block
        self._rays: list[Floats] = []
        self._starts, self._size = Starts(matrix), matrix.width + matrix.height
        self._fruitless = 0  # new bases in a row that settled too few points to pay

    def suggest(self, block: int, status: BasisStatus) -> None:
        """A basis to try on this block first."""
        if self._learn(status, np.zeros(len(self.matrix.moving))):
            self._served[status.tobytes()].setdefault(block, 0)

    def solve(self, lps: LPs, blocks: Ints, wanted: Ints, duals: bool) -> Solutions:
        """The `wanted` points are solved. `blocks` says which block each point belongs to."""
        shape = len(lps), len(lps.lower)
        found = Solutions(np.full(len(lps), PENDING, np.int8), np.zeros(shape), np.zeros(shape))
        is_open, block_count = np.zeros(len(lps), dtype=bool), int(blocks.max()) + 1
        is_open[wanted] = True
        anchors = Anchors.of(lps, wanted) if len(wanted) > _FEW else None

        def settle(key: bytes, points: Ints) -> int:
            served = _fill(found, self._known[key], lps, points, anchors, duals)
            found.status[served], is_open[served] = Status.OPTIMAL, False
            self._credit(key, blocks[served])
            return len(served)

        def open_in(some: Iterable[int], invert: bool = False) -> Ints:
            """The open points of these blocks, or else of all the others."""
            points, chosen = np.flatnonzero(is_open), np.full(block_count, invert)
            chosen[[block for block in some if block < block_count]] = not invert
            return np.asarray(points[chosen[blocks[points]]])

        def refute(ray: Floats) -> None:
            points = np.flatnonzero(is_open)
            at = points[proves_infeasible(self.matrix, ray, lps[points])]
            found.status[at], is_open[at] = Status.INFEASIBLE, False

        for key, own in self._by_merit(blocks):
            if len(points := open_in(own)):
                settle(key, points)
        for ray in self._rays:
            refute(ray)
        failures = 0
        for key in list(reversed(self._known)):
            if failures >= min(_PATIENCE, is_open.sum()):
                break
            if len(others := open_in(self._served[key], invert=True)):
                failures = 0 if settle(key, others) else failures + 1

        def try_new(status: BasisStatus, at: int) -> bool:
            """Whether the optimal basis of one point pays for its trial on the others."""
            self._fruitless += 1
            if self._learn(status, lps.changes[:, at]):
                self._credit(key := status.tobytes(), blocks[[at]])
                if settle(key, np.flatnonzero(is_open)) * self._size >= _A_BASIS:
                    self._fruitless = 0
            return not self._fruitless

        last = next(reversed(self._known.values()), None)
        solver = RepeatedLP(last.status if last else None, self._time_limit)
        while len(points := np.flatnonzero(is_open)):
            if (count := min(self._stack_size(), len(points))) > 1:
                # Spread evenly, so that later points have near neighbours to start from.
                points = points[np.arange(count) * len(points) // count]
                done, bases = self._stacked(found, lps, points)
                found.status[done], is_open[done] = Status.OPTIMAL, False
                for at, status in zip(done.tolist(), bases.T, strict=True):
                    if not (is_open.any() and try_new(status.copy(), at)):
                        break
                if 2 * len(done) > count:
                    continue
                self._fruitless //= 4  # some may be infeasible, which only a solve each can tell
                points = np.flatnonzero(is_open)
            if len(points):
                at = int(points[0])
                answer = solver.solve(arrays := self.matrix.arrays(lps, at))
                found.status[at], is_open[at] = answer.status, False
                self.solves += 1
                if answer.ray is not None:
                    self._rays = [answer.ray, *self._rays[: _RAYS - 1]]
                    refute(answer.ray)
                if answer.status is Status.OPTIMAL and answer.basis is not None:
                    found.activities[at] = arrays.activities(answer.x)
                    found.multipliers[at] = answer.multipliers
                    self._starts.keep(lps[points[:1]], answer.basis[:, None], answer.x[:, None])
                    try_new(answer.basis, at)
        return found

    def _stack_size(self) -> int:
        """It doubles with each fruitless basis, after the first few."""
        doublings = np.clip(self._fruitless - _PATIENCE // 2, 0, 20)
        return int(min(2**doublings, max(_STACK // self._size, 1)))

    def _stacked(self, found: Solutions, lps: LPs, points: Ints) -> tuple[Ints, BasisStatus]:
        """Write the optima of these points. Returns those that have one, and their bases."""
        some = lps[points]
        self.solves += len(points)
        stack = solve_stacked(self.matrix, some, *self._starts.nearest(some), self._time_limit)
        if stack is None:
            return points[:0], np.empty((self._size, 0), np.int8)
        trial, at = stack[0], np.flatnonzero(stack[0].optimal)
        found.activities[points[at]] = trial.activities.T[at]
        found.multipliers[points[at]] = trial.multipliers.T[at]
        self._starts.keep(some[at], stack[1][:, at], trial.activities[: self.matrix.width, at])
        return points[at], stack[1][:, at]

    def _by_merit(self, blocks: Ints) -> list[tuple[bytes, list[int]]]:
        """The bases that have served any of these blocks, and which; the most useful first."""
        present, own, hits = set(np.unique(blocks).tolist()), {}, {}
        for key, served in self._served.items():
            if shared := sorted(present & served.keys()):
                own[key], hits[key] = shared, sum(served[block] for block in shared)
        return sorted(own.items(), key=lambda each: -hits[each[0]])

    def _learn(self, status: BasisStatus, change: Floats) -> bool:
        if (key := status.tobytes()) not in self._known or change.any():
            try:
                self._known[key] = Basis(self.matrix, status, change)
            except np.linalg.LinAlgError:
                return False
            self._served.setdefault(key, Counter())
        if len(self._known) > self._room:
            oldest = next(each for each in self._known if each != key)
            del self._known[oldest], self._served[oldest]
        return True

    def _credit(self, key: bytes, blocks: Ints) -> None:
        if len(blocks):
            self._known[key] = self._known.pop(key)
            counts = np.bincount(blocks)
            for block in np.flatnonzero(counts).tolist():
                self._served[key][block] += int(counts[block])


def _fill(
    found: Solutions, basis: Basis, lps: LPs, points: Ints, anchors: Anchors | None, duals: bool
) -> Ints:
    """Write the basis' solution at those of the points where it is optimal, and return them."""
    if anchors is not None and len(points) > len(anchors.lps):
        trial = basis.trial(anchors.lps, tol.DATA_ROUNDOFF if anchors.exact else _ROUGH)
        points = anchors.within_margins(trial, points)
        if anchors.exact and trial.solved.all():
            found.activities[points] = anchors.at(points, trial.activities)
            if duals:
                found.multipliers[points] = anchors.at(points, trial.multipliers)
            return points
    size, served = max(_AT_ONCE // len(lps.lower), _FEW), points[:0]
    # Without anchors a few points go first, so that a basis that serves none costs little.
    start, end = 0, size if anchors else _FEW
    while len(some := points[start:end]) and (anchors or not start or len(served)):
        trial = basis.trial(lps[some])
        holds = trial.optimal
        found.activities[some[holds]] = trial.activities.T[holds]
        if duals:
            found.multipliers[some[holds]] = trial.multipliers.T[holds]
        start, end, served = end, end + size, np.append(served, some[holds])
    return served
