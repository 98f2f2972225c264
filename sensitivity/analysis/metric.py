"""A solution seen through one of its results, so that every analysis of the objective applies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Sparse
from sensitivity.core.batch import Batch
from sensitivity.core.errors import InputError, NoOptimumError, option, suggestion
from sensitivity.core.outcomes import Journal, Outcomes, SolveOptions, Status
from sensitivity.core.progress import progress
from sensitivity.core.selectors import select_entries, selector_text
from sensitivity.core.solution import DerivedSolution, End, Response, Slopes, Solution
from sensitivity.finance.metrics import LOWER_IS_BETTER, METRIC_TITLES, METRIC_UNITS, NO_VALUE

DUAL = "dual:"
NOT_UNIQUE = "another optimum with the same objective may give another value"


@dataclass(frozen=True)
class Metric:
    """A financial metric, or the sum of some variables or of some constraints' duals."""

    name: str
    kind: Literal["metric", "variable", "dual"]
    title: str
    unit: str
    terms: tuple[str, ...]  # the metric itself, or the variables or constraints
    places: tuple[int, ...] = ()  # of the terms, among the variables followed by the duals

    @property
    def outputs(self) -> list[str]:
        """The terms, as `Solution.evaluate` knows them."""
        return [DUAL + term if self.kind == "dual" else term for term in self.terms]

    def of(self, metrics: Mapping[str, float], variables: Any, duals: Any) -> float:
        """From a solution's results, or from their rates."""
        if self.kind == "metric":
            return metrics[self.name]
        return float(np.concatenate([variables, duals])[list(self.places)].sum())


def metric_named(solution: Solution, selector: Any) -> Metric:
    """A financial metric comes before a variable of the same name."""
    name = selector_text(selector).strip()
    if name in solution.metrics:
        return Metric(name, "metric", METRIC_TITLES[name], METRIC_UNITS[name], (name,))
    is_dual = name.startswith(DUAL)
    names, text = (solution.rows if is_dual else solution.columns), name.removeprefix(DUAL)
    try:
        places = select_entries(names, text, "constraint" if is_dual else "variable").tolist()
    except InputError as error:
        stem = text.partition("[")[0]
        if is_dual or stem in names.members:
            raise InputError(f"{option('metric')}: {error}") from None
        remedy = suggestion(stem, [*solution.metrics, *names.members])
        if text in solution.rows or stem in solution.rows.members:
            remedy = f"For the price of that constraint, write '{DUAL}{text}'."
        raise InputError(
            f"{option('metric')}: there is no metric or variable named '{name}'. {remedy}"
        ) from None
    terms = tuple(names[at] for at in places)
    unit, *others = {solution.unit_of(term) for term in terms}
    unit = "" if others else unit
    if not is_dual:
        title = f"{'Value' if len(terms) == 1 else 'Sum'} of {text}"
        return Metric(name, "variable", title, unit, terms, tuple(places))
    title = f"{'Dual' if len(terms) == 1 else 'Sum of the duals'} of {text}"
    unit = unit and f"{solution.vocabulary.unit} per {unit}"
    places = [len(solution.variables) + at for at in places]
    return Metric(name, "dual", title, unit, terms, tuple(places))


class Measured(DerivedSolution):
    """Its objective is the metric. The plan is still chosen for the objective of `unmeasured`."""

    def __init__(self, solution: Solution, metric: Any) -> None:
        super().__init__(solution.case, solution)
        self.unmeasured, self.metric = solution, metric_named(solution, metric)
        self.objective = self.metric.of(solution.metrics, solution.variables, solution.duals)

    def require_value(self) -> "Measured":
        if np.isnan(self.objective):
            raise NoOptimumError(
                f"{self.metric.title} has no value in the base case. {' '.join(self.notes)}"
            )
        return self

    @property
    def maximize(self) -> bool:
        """A variable or a dual has no good side of its own, so it takes the objective's."""
        if self.metric.kind != "metric":
            return self.unmeasured.maximize
        return self.metric.name not in LOWER_IS_BETTER

    @property
    def doubts(self) -> list[str]:
        """A sentence, if other optima of the base case may give the metric another value."""
        if self.metric.kind == "metric" or {*self.metric.terms}.isdisjoint(self.not_unique):
            return []
        return [
            f"The base case has other optima, which may give {self.metric.name} another value. "
            "Each figure for it is that of one optimum."
        ]

    def slopes(self, directions: Sparse) -> Slopes:
        count = directions.shape[1]
        found = Slopes(np.empty(count), np.empty(count))
        with progress("Differentiating", count) as advance:
            for column in range(count):
                direction = directions[:, [column]].toarray()[:, 0]
                found.left[column], found.right[column], reason = self._sides(direction)
                if reason:
                    found.reasons[column] = reason
                advance(1)
        return found

    def _sides(self, direction: Floats) -> tuple[float, float, str]:
        below, above = self.response(-direction), self.response(direction)
        left, right = 0.0 - below.objective, above.objective + 0.0
        # A value that jumps, as a price does at a kink, can have the same rate on both sides.
        before, after = self._start(below), self._start(above)
        if _differ(before, after):
            left = np.nan if _differ(before, self.objective) else left
            right = np.nan if _differ(after, self.objective) else right
            return left, right, f"it jumps here, from {before:.6g} to {after:.6g}"
        if np.isnan(left + right):
            reason = below.reason or above.reason or f"{self.metric.name} has no slope here"
            return left, right, reason
        unique = (below.not_unique | above.not_unique).isdisjoint(self.metric.terms)
        return left, right, "" if unique else NOT_UNIQUE

    def _start(self, side: Response) -> float:
        """The metric's limit on coming back to the base point from this side."""
        if side.start is None or self.metric.kind == "metric":
            return self.objective
        start = float(side.start[list(self.metric.places)].sum())
        return self.objective if np.isnan(start) else start

    def response(self, direction: Floats) -> Response:
        if not direction.any():
            return replace(self.no_response(""), objective=0.0)
        found = self.unmeasured.response(direction)
        return replace(found, objective=self.metric.of(found.metrics, found.variables, found.duals))

    def smooth_end(self, direction: Floats, limit: float) -> End | None:
        return self.unmeasured.smooth_end(direction, limit)

    def evaluate(
        self,
        batch: Batch,
        options: SolveOptions,
        outputs: Sequence[str] = (),
        journal: Journal | None = None,
    ) -> Outcomes:
        names = list(dict.fromkeys([*outputs, *self.metric.outputs]))
        # A threshold would end a search by the model's own objective.
        found = self.unmeasured.evaluate(batch, replace(options, threshold=None), names, journal)
        values = np.sum([found.outputs[name] for name in self.metric.outputs], axis=0)
        status = found.status.copy()
        lacking = np.flatnonzero(np.isnan(values) & (status == Status.OPTIMAL))
        # A project that is never repaid, say, still has its other metrics.
        regained = np.flatnonzero(~np.isnan(values) & (status == Status.INFEASIBLE))
        status[lacking], status[regained] = Status.INFEASIBLE, Status.OPTIMAL
        no_value = NO_VALUE.get(self.metric.name, f"no {self.metric.title}")
        return replace(
            found,
            objective=values,
            status=status,
            outputs={name: found.outputs[name] for name in outputs},
            messages=found.messages | dict.fromkeys(lacking.tolist(), no_value),
            bound=np.full(len(values), np.nan),  # the metric is not what was optimized
        )

    def identity_for(self, batch: Batch) -> tuple[list[Any], Batch]:
        identity, batch = self.unmeasured.identity_for(batch)
        return [*identity, self.metric.name], batch


def _differ(first: float, second: float) -> bool:
    return bool(abs(first - second) > tol.JUMP * max(abs(first), abs(second)) + tol.FEASIBILITY)
