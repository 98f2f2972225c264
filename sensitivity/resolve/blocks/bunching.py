"""Solves many LPs that share a matrix, calling the solver only where no known basis is optimal.

This is *bunching*. To try a basis costs far less than a solve, but most trials fail, so a cheaper
test comes first. The LPs of a batch usually differ by a few inputs, so that each is an affine
combination of a few *anchors* among them. A basis' margins of optimality are affine in the costs
and bounds, so their values at the anchors predict where it holds. Only there is it tried in full.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.outcomes import PENDING, Status
from sensitivity.resolve.blocks.bases import Basis, LPs, SharedMatrix, proves_infeasible
from sensitivity.solver.lp import BasisStatus
from sensitivity.solver.repeated import RepeatedLP

_MOST_ANCHORS = 40
_CANDIDATES = 200  # points among which the anchors are chosen
_FEW = 24  # points that are quicker to try in full than to predict
_AT_ONCE = 60_000  # numbers in a working array: small enough to stay in the CPU's cache
_CURVED = 0.03  # a prediction's error where matrix entries move, as a share of the margin's range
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
        self._served: dict[bytes, dict[int, int]] = {}  # how many points of each block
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
        is_open = np.zeros(len(lps), dtype=bool)
        is_open[wanted] = True
        predictor = _Predictor.of(lps, wanted) if len(wanted) > _FEW else None

        def settle(key: bytes, points: Ints) -> int:
            basis, hits = self._known[key], 0
            if predictor is not None and len(points) > max(_FEW, len(predictor.anchors)):
                points = predictor.likely(basis, points)
            # A small part goes first, so that a basis that serves none of it costs little.
            start, size = 0, len(lps) if predictor else _FEW
            while start < len(points) and (hits or not start or predictor):
                some = points[start : start + min(size, max(_AT_ONCE // len(lps.lower), _FEW))]
                holds, activities, multipliers = basis.optimal(lps[some])
                at = some[holds]
                found.activities[at] = activities.T[holds]
                if duals:
                    found.multipliers[at] = multipliers.T[holds]
                found.status[at], is_open[at] = Status.OPTIMAL, False
                self._credit(key, blocks[at])
                hits, start, size = hits + len(at), start + len(some), len(lps)
            return hits

        def refute(ray: Floats) -> None:
            points = np.flatnonzero(is_open)
            at = points[proves_infeasible(self.matrix, ray, lps[points])]
            found.status[at], is_open[at] = Status.INFEASIBLE, False

        for key, own in self._by_merit(blocks):
            if len(points := np.flatnonzero(is_open & np.isin(blocks, own))):
                settle(key, points)
        for ray in self._rays:
            refute(ray)
        failures = 0
        for key in list(reversed(self._known)):
            if failures >= min(_PATIENCE, is_open.sum()):
                break
            others = is_open & ~np.isin(blocks, list(self._served[key]))
            if others.any():
                failures = 0 if settle(key, np.flatnonzero(others)) else failures + 1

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
            self._served.setdefault(key, defaultdict(int))
        if len(self._known) > self._room:
            oldest = next(each for each in self._known if each != key)
            del self._known[oldest], self._served[oldest]
        return True

    def _credit(self, key: bytes, blocks: Ints) -> None:
        if len(blocks):
            self._known[key] = self._known.pop(key)
            for block, count in zip(*np.unique(blocks, return_counts=True), strict=True):
                self._served[key][int(block)] += int(count)


@dataclass(frozen=True, eq=False)
class _Predictor:
    """Each point is the first anchor, plus its weights times the steps to the other anchors."""

    anchors: LPs
    weights: Floats  # points by steps
    reach: Floats  # the largest size of each step's weight

    @classmethod
    def of(cls, lps: LPs, points: Ints) -> "_Predictor | None":
        """None if the points differ in too many ways. QR with pivoting picks the anchors."""
        rows = []
        for part in lps.parts:
            spread = np.ptp(part, axis=1)
            varies = np.isfinite(spread) & (spread > tol.BURIED * np.abs(part[:, points[0]]))
            rows.append((part[varies] - part[varies, points[0], None]) / spread[varies, None])
        steps = np.vstack(rows)
        # A random projection keeps the linear relations between the points, in far fewer numbers.
        projected = np.random.default_rng(0).normal(size=(_MOST_ANCHORS, len(steps))) @ steps
        candidates = points[:: max(len(points) // _CANDIDATES, 1)]
        axes, triangle, order = qr(projected[:, candidates], mode="economic", pivoting=True)
        pivots = np.abs(triangle.diagonal())
        rank = int((pivots > tol.SAME * pivots[0]).sum())
        if rank >= min(_MOST_ANCHORS, len(points) / 2):
            return None
        weights = projected.T @ np.linalg.solve(triangle[:rank, :rank], axes[:, :rank].T).T
        anchors = lps[np.append(points[0], candidates[order[:rank]])]
        return cls(anchors, weights, np.abs(weights).max(axis=0))

    def likely(self, basis: Basis, points: Ints) -> Ints:
        margins = basis.margins(self.anchors)
        first, steps = margins[:, 0], margins[:, 1:] - margins[:, :1]
        ranges = np.abs(steps) @ self.reach
        first = first + (_CURVED if len(self.anchors.changes) else tol.SAME) * ranges
        can_fail = first < ranges  # false where a margin is infinite at any anchor
        predicted = self.weights[points] @ steps[can_fail].T
        return points[(predicted >= -first[can_fail]).all(axis=1)]
