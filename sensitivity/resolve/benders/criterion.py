"""How the second-stage costs Q are added up: a mix of their mean and the mean of their worst tail.

    (1 - w) E[Q] + w CVaR,    CVaR = min over t of  t + E[max(Q - t, 0)] / a

The tail holds the share a of the probability, and the best t is the value at risk. See
Rockafellar and Uryasev (2002), Conditional value-at-risk for general loss distributions.
"""

from dataclasses import dataclass

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Criterion:
    probabilities: Floats
    tail: float  # a
    weight: float  # w

    @classmethod
    def total(cls, count: int) -> "Criterion":
        """The plain sum of so many costs."""
        return cls(np.ones(count), tail=1.0, weight=0.0)

    def __call__(self, costs: Floats) -> float:
        """NaN if any cost is."""
        return float(self.weights(costs) @ costs)

    def weights(self, costs: Floats) -> Floats:
        """The factor with which each of these costs counts."""
        w = self.weight
        return np.asarray((1 - w) * self.probabilities + w * self.in_tail(costs) / self.tail)

    def in_tail(self, costs: Floats) -> Floats:
        """How much of each sample's probability lies in the tail. One sample may straddle it."""
        order = np.argsort(-costs, kind="stable")
        ordered = self.probabilities[order]
        shares = np.empty(len(costs))
        shares[order] = np.clip(self.tail - (np.cumsum(ordered) - ordered), 0, ordered)
        return np.where(shares > tol.ROUNDOFF * self.tail, shares, 0.0)

    def scores(self, costs: Floats) -> Floats:
        """Each sample's term, at the best t. Their mean is the criterion."""
        at_risk = costs[self.in_tail(costs) > 0].min()
        beyond = at_risk + np.maximum(costs - at_risk, 0) / self.tail
        return np.asarray((1 - self.weight) * costs + self.weight * beyond)
