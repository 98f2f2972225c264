"""The contract between a solved model and the analyses: results, slopes and `evaluate`.

`tests/core/test_solution_contract.py` checks that every kind of solution keeps it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.core.batch import Batch
from sensitivity.core.case import Case
from sensitivity.core.cost import Cost
from sensitivity.core.names import Names
from sensitivity.core.outcomes import Journal, Outcomes, SolveOptions, Status
from sensitivity.core.parameters import Parameters
from sensitivity.core.ranging import Ranging
from sensitivity.core.vocabulary import Plan, Vocabulary

# Jupyter asks the object how to show it, but that is the reporting layer's to say.
_DISPLAY = "sensitivity.reporting.markup:solution_html"
LOCALLY_OPTIMAL = "locally_optimal"  # the status of a result that is not known to be global


@dataclass(frozen=True, eq=False)
class Slopes:
    """The objective's slope just before and just after the base point, for each direction."""

    left: Floats  # NaN where that side has none
    right: Floats
    reasons: dict[int, str] = field(default_factory=dict)  # why a side is NaN
    # Where a slope holds over less than about a millionth of the input: what lies beyond.
    near_kinks: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Response:
    """How fast everything changes on leaving the base point along one direction."""

    objective: float  # NaN, like all the rest, if this side has no derivative
    variables: Floats  # in the order of Solution.variables
    duals: Floats
    metrics: dict[str, float]
    not_unique: frozenset[str] = frozenset()  # other optima give these another value or rate
    start: Floats | None = None  # variables then duals, at the optimum that this side leaves from
    reason: str = ""  # why there is no derivative


@dataclass(frozen=True)
class End:
    """Where a range stops, in steps along a direction, and what happens there."""

    step: float
    event: str
    proven: bool  # otherwise found by search


@dataclass(frozen=True)
class Structure:
    """What the model's equations prove about the optimum along one direction. The defaults claim
    nothing, and are always safe."""

    costs_only: bool = False  # the input enters the objective alone, and linearly
    limits_only: bool = False  # it moves only bounds of variables and of inequality rows
    convex_or_concave: bool = False
    trend: int = 0  # 1 if the optimum can only rise, and -1 if it can only fall


class Solution(ABC):
    """A solved case. It keeps its own copy of the model, as it was when solved."""

    case: Case
    objective: float
    optimized: bool = False  # otherwise it is evaluated, as a cash-flow model is
    status: str = "optimal"  # or LOCALLY_OPTIMAL, "time_limit" or "stalled"; see `core.proof`
    gap: float = 0.0  # the relative gap that a search for the plan reached
    variables: pd.Series
    duals: pd.Series
    columns: Names  # of `variables`
    rows: Names = Names()  # of `duals`
    metrics: dict[str, float]

    @property
    def parameters(self) -> Parameters:
        return self.case.model.parameters

    @property
    def vocabulary(self) -> Vocabulary:
        return self.case.model.vocabulary

    @property
    def maximize(self) -> bool:
        """Whether a high objective is good, so that the bad tail is the low one."""
        return self.case.model.maximize

    @property
    def notes(self) -> list[str]:
        """Sentences that must go with every result that follows from this solution."""
        return list(self.case.notes)

    @property
    def caveats(self) -> list[str]:
        """Another name for `notes`."""
        return self.notes

    @property
    def settings(self) -> dict[str, float | None]:
        """What the solver was told. A model that is evaluated, not solved, has none."""
        return {}

    @property
    def plan(self) -> Plan:
        """The integer variables' values."""
        return {}

    @property
    def not_unique(self) -> list[str]:
        """The variables, and the constraints whose duals, have other values at another optimum."""
        return []

    @property
    def binding(self) -> pd.DataFrame:
        """The constraints with a price: `level`, `unit`, `dual`, and whether that is `unique`."""
        return pd.DataFrame(columns=["level", "unit", "dual", "unique"]).rename_axis("constraint")

    @property
    def cash_flows(self) -> pd.DataFrame | None:
        """The money by year, where the model has any."""
        return None

    @property
    def ledger(self) -> Any:
        """For internal use: the `finance.Ledger` behind `cash_flows`, or None."""
        return None

    @abstractmethod
    def slopes(self, directions: Sparse) -> Slopes:
        """Per unit step along each column of a parameters-by-directions matrix, plan held."""

    @abstractmethod
    def response(self, direction: Floats) -> Response:
        """One-sided rates per unit step along `direction`, plan held."""

    @abstractmethod
    def smooth_end(self, direction: Floats, limit: float) -> End | None:
        """The first kink within `limit` steps along `direction`, plan held; at 0 if on one."""

    @abstractmethod
    def evaluate(
        self,
        batch: Batch,
        options: SolveOptions,
        outputs: Sequence[str] = (),
        journal: Journal | None = None,
    ) -> Outcomes:
        """The objective, and the named variables, duals or metrics, at each point.

        `options.plan` says which variables are fixed, and `options.fixed` at what values. This
        never uses the derivatives, so it can check them. A point outside an input's domain has
        the status `error`.
        """

    def value_function(self, plan: Floats, positions: Ints) -> Callable[[Batch], Floats]:
        """The objective that `evaluate` gives with this plan held, for batches that move these
        entries within their domains.

        A search asks for many small batches. `evaluate` starts each afresh, so that no result
        depends on an earlier call. This function may keep its bases from one to the next.
        """
        return lambda batch: self.evaluate(batch, SolveOptions(jobs=1).holding(plan)).objective

    def committed_value_function(
        self, options: SolveOptions, positions: Ints
    ) -> Callable[[Batch], Floats]:
        """The same for this solution's own plan, under options that commit to it."""
        return lambda batch: self.evaluate(batch, options).objective

    def ranging(self, columns: Ints, rows: Ints) -> Ranging:
        """The classical table for these places among `variables` and among `duals`."""
        return Ranging.plain(self.variables.iloc[columns], self.duals.iloc[rows], self.not_unique)

    def named(self, plan: Floats) -> Plan:
        """One of `Outcomes.plans`, by the variables' names."""
        return {}

    def structure(self, direction: Floats) -> Structure:
        return Structure()

    def other_starts(self, count: int, seed: int) -> Floats:
        """For a local optimum, the objective reached from each of so many random starting points;
        NaN where none is. Any other solution gives nothing."""
        return np.empty(0)

    @property
    def cost(self) -> Cost:
        return Cost()

    @abstractmethod
    def identity_for(self, batch: Batch) -> tuple[list[Any], Batch]:
        """What a journal of this batch is known by: texts and arrays that tell the model from any
        other, however it was written, and the batch in the parameters that they name."""

    def _identity(self, numbers: Callable[[Floats], Floats]) -> list[Any]:
        """The part of it that every model has, from its numbers at any parameter values."""
        values = self.parameters.values
        # Two models can agree at the base point, so look at a second one too.
        elsewhere = values * 0.999 + 0.001 * (np.arange(len(values)) % 7 + 1) / 7
        names = self.parameters.names, list(self.variables.index), list(self.duals.index)
        return [names, self.maximize, values, numbers(values), numbers(elsewhere)]

    @property
    def status_names(self) -> list[str]:
        """The word for each `Status` of a re-solve. One that follows a local optimum is local."""
        names = [str(status) for status in Status]
        return [self.status, *names[1:]] if self.status == LOCALLY_OPTIMAL else names

    def unit_of(self, name: str) -> str:
        """Of a variable, a constraint or a metric."""
        family = self.columns.family_of.get(name) or self.rows.family_of.get(name, name)
        return self.vocabulary.units.get(family, "")

    def no_response(self, reason: str) -> Response:
        variables, duals = (np.full(len(each), np.nan) for each in (self.variables, self.duals))
        metrics = dict.fromkeys(self.metrics, np.nan)
        return Response(np.nan, variables, duals, metrics, reason=reason)

    def _repr_html_(self) -> str:
        return str(resolve_name(_DISPLAY)(self))

    def __repr__(self) -> str:
        return f"<Solution of {self.case.name}: {self.status}, objective {self.objective:,.10g}>"


class DerivedSolution(Solution):
    """A solution whose results at the base point are another's."""

    def __init__(self, case: Case, base: Solution) -> None:
        self.case, self._base, self.optimized = case, base, base.optimized
        self.objective, self.status, self.gap = base.objective, base.status, base.gap
        self.variables, self.duals, self.metrics = base.variables, base.duals, base.metrics
        self.columns, self.rows = base.columns, base.rows

    @property
    def notes(self) -> list[str]:
        return self._base.notes

    @property
    def settings(self) -> dict[str, float | None]:
        return self._base.settings

    @property
    def plan(self) -> Plan:
        return self._base.plan

    @property
    def not_unique(self) -> list[str]:
        return self._base.not_unique

    @property
    def binding(self) -> pd.DataFrame:
        return self._base.binding

    @property
    def cash_flows(self) -> pd.DataFrame | None:
        return self._base.cash_flows

    @property
    def ledger(self) -> Any:
        return self._base.ledger

    def ranging(self, columns: Ints, rows: Ints) -> Ranging:
        return self._base.ranging(columns, rows)

    def named(self, plan: Floats) -> Plan:
        return self._base.named(plan)

    def other_starts(self, count: int, seed: int) -> Floats:
        return self._base.other_starts(count, seed)

    @property
    def cost(self) -> Cost:
        return self._base.cost
