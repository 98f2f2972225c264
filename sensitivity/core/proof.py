"""What is known about a minimum: a feasible value above it, and a dual bound below it."""

from dataclasses import dataclass
from math import inf, isfinite

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats
from sensitivity.core.outcomes import Status

Values = Floats | float  # of one point, or of each point of a batch


def relative_gap(objective: Values, bound: Values, roundoff: Values = 0.0) -> Floats:
    """A bound above the objective is a disagreement too. An objective of 0 has a gap of 0 or 1."""
    with np.errstate(invalid="ignore", divide="ignore"):
        distance, size = np.abs(np.subtract(objective, bound)), np.abs(objective)
        gap = np.where(size > 0, distance / size, 1.0)
    gap = np.where(distance <= np.maximum(roundoff, tol.OBJECTIVE_ROUNDOFF * size), 0.0, gap)
    return np.where(np.isfinite(objective), gap, inf)


def is_proven(objective: Values, bound: Values, allowed_gap: float, roundoff: Values) -> Bools:
    """Whether the bound meets the objective, which is what "optimal" means."""
    return np.asarray(relative_gap(objective, bound, roundoff) <= allowed_gap + tol.CLOSED_GAP)


@dataclass(frozen=True)
class Proof:
    """The status and the gap are derived from these facts, and are set nowhere else.

    >>> proof = Proof(objective=80.0, bound=20.0, ended=Status.OPTIMAL)
    >>> str(proof.status), proof.gap
    ('stalled', 0.75)
    """

    objective: float  # of a solution that was confirmed to be feasible; inf if there is none
    bound: float  # no solution has a lower objective; -inf if nothing is known
    ended: Status  # how the method ended by its own account, which `status` checks
    allowed_gap: float = 0.0  # the relative gap that was asked for
    roundoff: float = 0.0  # absolute: the two numbers cannot be told apart more finely

    @classmethod
    def exact(cls, objective: float) -> "Proof":
        """From the optimality conditions of a convex problem, whose dual has the same value."""
        return cls(objective, objective, Status.OPTIMAL)

    @classmethod
    def without_solution(cls, ended: Status, bound: float = -inf) -> "Proof":
        return cls(inf, inf if ended is Status.INFEASIBLE else bound, ended)

    @property
    def gap(self) -> float:
        return float(relative_gap(self.objective, self.bound, self.roundoff))

    @property
    def safe_bound(self) -> float:
        """For those who rely on the bound. One that the objective refutes shows nothing."""
        is_refuted = self.bound > self.objective and self.gap > tol.CLOSED_GAP
        return -inf if is_refuted else min(self.bound, self.objective)

    @property
    def status(self) -> Status:
        """Optimal only if the bound meets the objective, whatever the method claimed."""
        proven = is_proven(self.objective, self.bound, self.allowed_gap, self.roundoff)
        if self.ended is not Status.OPTIMAL or proven:
            return self.ended
        return Status.STALLED if isfinite(self.objective) else Status.ERROR
