"""What is known about a minimum: a feasible value above it, and a dual bound below it."""

from dataclasses import dataclass
from math import inf, isfinite

from sensitivity.core import tolerances as tol
from sensitivity.core.outcomes import Status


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
        """Relative to the objective. A bound above the objective is a disagreement too."""
        if not isfinite(self.objective):
            return inf
        distance = abs(self.objective - self.bound)
        if distance <= max(self.roundoff, tol.OBJECTIVE_ROUNDOFF * abs(self.objective)):
            return 0.0
        return distance / abs(self.objective) if self.objective else 1.0

    @property
    def safe_bound(self) -> float:
        """For those who rely on the bound. One that the objective refutes shows nothing."""
        is_refuted = self.bound > self.objective and self.gap > tol.CLOSED_GAP
        return -inf if is_refuted else min(self.bound, self.objective)

    @property
    def status(self) -> Status:
        """Optimal only if the bound meets the objective, whatever the method claimed."""
        if self.ended is not Status.OPTIMAL or self.gap <= self.allowed_gap + tol.CLOSED_GAP:
            return self.ended
        return Status.STALLED if isfinite(self.objective) else Status.ERROR
