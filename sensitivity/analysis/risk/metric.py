"""A solution seen through one of its metrics, so that every method of risk applies to that."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sensitivity.core.arrays import Floats, Sparse
from sensitivity.core.batch import Batch
from sensitivity.core.errors import InputError, NoOptimumError, option, suggestion
from sensitivity.core.outcomes import Journal, Outcomes, SolveOptions, Status
from sensitivity.core.solution import DerivedSolution, End, Response, Slopes, Solution
from sensitivity.finance.metrics import LOWER_IS_BETTER, METRIC_TITLES, NO_VALUE


class Measured(DerivedSolution):
    """Its objective is the metric. The plan is still chosen for the model's own objective."""

    def __init__(self, solution: Solution, metric: str) -> None:
        if metric not in solution.metrics:
            remedy = suggestion(str(metric), solution.metrics) or "This model has none."
            raise InputError(f"{option('metric')}: there is no metric named '{metric}'. {remedy}")
        if np.isnan(solution.metrics[metric]):
            raise NoOptimumError(
                f"{METRIC_TITLES[metric]} has no value in the base case. {' '.join(solution.notes)}"
            )
        super().__init__(solution.case, solution)
        self.metric, self.objective = metric, solution.metrics[metric]

    @property
    def maximize(self) -> bool:
        return self.metric not in LOWER_IS_BETTER

    def slopes(self, directions: Sparse) -> Slopes:
        columns = (directions[:, [at]].toarray()[:, 0] for at in range(directions.shape[1]))
        sides = [
            (-self.response(-each).objective, self.response(each).objective) for each in columns
        ]
        left, right = np.array(sides).T + 0.0
        return Slopes(left, right)

    def response(self, direction: Floats) -> Response:
        if not direction.any():
            return replace(self.no_response(""), objective=0.0)
        found = self._base.response(direction)
        return replace(found, objective=found.metrics[self.metric])

    def smooth_end(self, direction: Floats, limit: float) -> End | None:
        return self._base.smooth_end(direction, limit)

    def evaluate(
        self,
        batch: Batch,
        options: SolveOptions,
        outputs: Sequence[str] = (),
        journal: Journal | None = None,
    ) -> Outcomes:
        names = list(dict.fromkeys([*outputs, self.metric]))
        found = self.read(self._base.evaluate(batch, options, names, journal))
        return replace(found, outputs={name: found.outputs[name] for name in outputs})

    def read(self, outcomes: Outcomes) -> Outcomes:
        """The model's outcomes, which hold the metric, with that as their objective."""
        values, status = outcomes.outputs[self.metric], outcomes.status.copy()
        lacking = np.flatnonzero(np.isnan(values) & (status == Status.OPTIMAL))
        # A project that is never repaid, say, still has its other metrics.
        regained = np.flatnonzero(~np.isnan(values) & (status == Status.INFEASIBLE))
        status[lacking], status[regained] = Status.INFEASIBLE, Status.OPTIMAL
        messages = outcomes.messages | dict.fromkeys(lacking.tolist(), _no_value(self.metric))
        bound = np.full(len(values), np.nan)  # the metric is not what was optimized
        return replace(outcomes, objective=values, status=status, messages=messages, bound=bound)

    def identity_for(self, batch: Batch) -> tuple[list[Any], Batch]:
        identity, batch = self._base.identity_for(batch)
        return [*identity, self.metric], batch


def _no_value(metric: str) -> str:
    """The words for a sample that lacks this metric."""
    return NO_VALUE.get(metric, f"no {METRIC_TITLES[metric]}")
