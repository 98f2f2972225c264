"""Solves many LPs that share a matrix, calling the solver only where no known basis is optimal.

This is *bunching*: each basis that the solver finds is tried on all the LPs that are left.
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
from sensitivity.solver.lp import BasisStatus
from sensitivity.solver.repeated import RepeatedLP

_FEW = 24  # points that are quicker to try in full than to predict
_AT_ONCE = 60_000  # numbers in a working array: small enough to stay in the CPU's cache
_ROUGH = 1e-4  # the accuracy of a trial that only chooses where to try in full
_PATIENCE = 8  # known bases that may fail in a row before the solver takes over
_RAYS = 8  # kept


@dataclass(frozen=True, eq=False)
class Solutions:
    status: NDArray[np.int8]
    activities: Floats  # points by constraints; 0 where there is no optimum
    multipliers: Floats  # likewise, if they were asked for


class Bunching:
    """Keeps at most `room` bases from call to call, with the blocks that each has served."""

    def __init__(self, matrix: SharedMatrix, room: int, time_limit: float) -> None:
        self.matrix, self._room, self._time_limit = matrix, room, time_limit
        self.solves = 0  # calls to the solver so far
        self._known: dict[bytes, Basis] = {}  # the one that was last of use comes last
        self._served: dict[bytes, Counter[int]] = {}  # how many points of each block
        self._rays: list[Floats] = []
        self._fruitless = 0  # new bases in a row that settled no other point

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

        last = next(reversed(self._known.values()), None)
        solver = RepeatedLP(last.status if last else None, self._time_limit)
        while is_open.any():
            at = int(is_open.argmax())
            answer = solver.solve(arrays := self.matrix.arrays(lps, at))
            found.status[at], is_open[at] = answer.status, False
            self.solves += 1
            if answer.ray is not None:
                self._rays = [answer.ray, *self._rays[: _RAYS - 1]]
                refute(answer.ray)
            if answer.status is not Status.OPTIMAL or answer.basis is None:
                continue
            found.activities[at] = arrays.activities(answer.x)
            found.multipliers[at] = answer.multipliers
            # Factoring and trying a basis costs about a solve, so back off where none is reused.
            self._fruitless += 1
            worth_it = self._fruitless <= 2 * _PATIENCE or not self._fruitless % _PATIENCE
            if worth_it and self._learn(answer.basis, lps.changes[:, at]):
                self._credit(key := answer.basis.tobytes(), blocks[[at]])
                if settle(key, np.flatnonzero(is_open)):
                    self._fruitless = 0
        return found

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
