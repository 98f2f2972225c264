"""What the second stage reports about one plan."""

from dataclasses import dataclass, field

import numpy as np

from sensitivity.core.arrays import Floats
from sensitivity.program.layout import Arrays
from sensitivity.resolve.benders.criterion import Criterion

Tangent = tuple[float, Floats]  # a convex function's value at the plan, and a subgradient there


@dataclass(frozen=True, eq=False)
class Valuation:
    """A subproblem is a sample of a hedge, or some blocks of one model."""

    plan: Floats
    costs: Floats  # of each subproblem; NaN where the plan is infeasible
    slopes: Floats  # subproblems by first-stage variables
    first_cost: float = 0.0  # the part of the objective that is in no subproblem
    # For some infeasible subproblems, the distance to the nearest plan that is feasible in them.
    distances: list[Tangent] = field(default_factory=list)
    # The cost of all subproblems solved as one LP, where separately they break a linking row.
    linked: Tangent | None = None
    # Second stages that the master should hold whole from now on; see `Master.solve`.
    stages: list[Arrays] = field(default_factory=list)
    mean_stage: Arrays | None = None

    def objective(self, criterion: Criterion) -> float:
        """NaN if the plan is infeasible."""
        return self.first_cost + (self.linked[0] if self.linked else criterion(self.costs))

    @property
    def is_feasible(self) -> bool:
        return not np.isnan(self.linked[0] if self.linked else self.costs).any()

    def size(self, criterion: Criterion) -> float:
        """The sum of the objective's terms without their signs, which sets its roundoff."""
        return abs(self.first_cost) + float(criterion.weights(self.costs) @ np.abs(self.costs))
