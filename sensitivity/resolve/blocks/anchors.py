"""Many LPs as affine combinations of a few among them, the *anchors*.

The LPs of a batch usually differ by a few inputs, so few anchors are needed. A basis' solution and
its margins of optimality are affine in the costs and bounds. One trial at the anchors therefore
gives them at every point. Where matrix entries move too, it only shows where to try in full.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.resolve.blocks.bases import LPs, Trial

_MOST = 40  # anchors
_CANDIDATES = 200  # points among which they are chosen
_LARGEST_WEIGHT = 30  # a point further from the anchors would magnify their roundoff too much
_MANY, _SAMPLE, _WORST = 500, 32, 4  # points, points and margins; see `within_margins`
_CURVED = 0.03  # the error of a prediction that is not exact, as a share of the margin's range


@dataclass(frozen=True, eq=False)
class Anchors:
    """Each point is the first anchor, plus its weights times the steps to the other anchors."""

    lps: LPs
    weights: Floats  # points by steps
    reach: Floats  # the largest size of each step's weight
    exact: bool  # whether that gives every number of every point, to roundoff, with one matrix

    @classmethod
    def of(cls, lps: LPs, points: Ints) -> "Anchors | None":
        """None if these points differ in too many ways. QR with pivoting picks the anchors."""
        some, rows, exact = lps if len(points) == len(lps) else lps[points], [], True
        # Roundoff in a number's largest value must not show in its smallest, as it would where
        # some blocks have a huge limit or price in place of none.
        strictest, allowed = some.dual_tolerance.min(), []
        floors = strictest, tol.FEASIBILITY, tol.FEASIBILITY, 0.0
        for part, floor in zip(some.parts, floors, strict=True):
            least, most = part.min(axis=1), part.max(axis=1)
            size, varies = np.maximum(np.abs(least), np.abs(most)), least != most
            exact &= bool(np.isfinite(size[varies]).all())
            varies &= np.isfinite(size)
            rows.append((part[varies] - part[varies, :1]) / size[varies, None])
            smallest = np.abs(np.clip(0, least[varies], most[varies]))
            allowed.append(np.maximum(tol.SAME * smallest, floor) / size[varies])
        steps = np.vstack(rows)
        candidates = np.arange(0, len(points), max(len(points) // _CANDIDATES, 1))
        # A random projection keeps the linear relations between the points, in far fewer numbers.
        projection = np.random.default_rng(0).normal(size=(_MOST, len(steps)))
        axes, triangle, order = qr(
            projection @ steps[:, candidates], mode="economic", pivoting=True
        )
        rank = int((np.abs(triangle.diagonal()) > tol.BURIED).sum())
        if rank >= min(_MOST, len(points) / 2):
            return None
        chosen = candidates[order[:rank]]
        own = np.linalg.solve(triangle[:rank, :rank], axes[:, :rank].T) @ projection @ steps
        reach, anchors = np.abs(own).max(axis=1), some[np.append(0, chosen)]
        steps -= steps[:, chosen] @ own
        errors = np.maximum(steps.max(axis=1, initial=tol.LAST_DIGIT), -steps.min(axis=1))
        exact &= (errors <= np.minimum(np.concatenate(allowed), tol.DATA_ROUNDOFF)).all()
        exact &= not len(rows[-1]) and reach.max(initial=0) <= _LARGEST_WEIGHT
        weights = np.zeros((len(lps), rank))
        weights[points] = own.T
        # The strictest tolerance of any point, so that it is the same at all.
        anchors = replace(anchors, dual_tolerance=np.full(rank + 1, strictest))
        return cls(anchors, weights, reach, bool(exact))

    def within_margins(self, trial: Trial, points: Ints) -> Ints:
        """Those of the points where no margin of a trial at the anchors is negative."""
        margins = np.vstack(trial.margins)
        if not (margins > -np.inf).all():  # an active bound is infinite
            return points[:0]
        first, steps = margins[:, 0], margins[:, 1:] - margins[:, :1]
        ranges = np.abs(steps) @ self.reach
        if not self.exact:
            first = first + _CURVED * ranges
        can_fail = np.flatnonzero(first < ranges)  # not where a margin is infinite
        first, steps, weights = first[can_fail, None], steps[can_fail], self.weights.take(points, 0)
        if len(points) > _MANY:  # a few margins rule out most points, and a sample shows which
            fails = steps @ weights[:: len(points) // _SAMPLE].T < -first
            worst = np.argsort(-fails.sum(axis=1), kind="stable")[:_WORST]
            left = np.flatnonzero((steps[worst] @ weights.T >= -first[worst]).all(axis=0))
            points, weights = points[left], weights.take(left, 0)
        return points[(steps @ weights.T >= -first).all(axis=0)]

    def at(self, points: Ints, values: Floats) -> Floats:
        """Points by constraints, from constraints by anchors."""
        found: Floats = self.weights.take(points, 0) @ (values[:, 1:] - values[:, :1]).T
        found += values[:, 0]
        return found
