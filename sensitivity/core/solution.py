"""What an optimization model and a cash-flow model both offer the analyses."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.core.outcomes import Outcomes, PlanOption, SolveOptions

if TYPE_CHECKING:
    from sensitivity.core.batch import Batch
    from sensitivity.core.case import Case
    from sensitivity.core.outcomes import Journal
    from sensitivity.core.parameters import Parameters
    from sensitivity.core.vocabulary import Plan, Vocabulary


# Jupyter asks the object how to show it, but that is the reporting layer's to say.
_DISPLAY = "sensitivity.reporting.markup:solution_html"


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


class Solution(ABC):
    """A solved case. It keeps its own copy of the model, as it was when solved."""

    case: Case
    objective: float
    optimized: bool = False  # otherwise it is evaluated, as a cash-flow model is
    status: str = "optimal"  # or "time_limit"
    gap: float = 0.0  # the relative gap that the solver reached
    nodes: int = 0  # of its branch and bound
    variables: pd.Series
    duals: pd.Series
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

        This never uses the derivatives, so it can check them. A point outside an input's
        domain has the status `error`.
        """

    @abstractmethod
    def identity(self) -> list[Any]:
        """Texts and arrays that tell this model from any other, however it was written."""

    def identity_by(self, numbers: Callable[[Floats], Floats]) -> list[Any]:
        """The part of `identity` that every model has, from its numbers at any parameter values."""
        values = self.parameters.values
        # Two models can agree at the base point, so look at a second one too.
        elsewhere = values * 0.999 + 0.001 * (np.arange(len(values)) % 7 + 1) / 7
        names = self.parameters.names, list(self.variables.index), list(self.duals.index)
        return [names, self.maximize, values, numbers(values), numbers(elsewhere)]

    def used(self, positions: Ints) -> Bools:
        """For every parameter, whether it reaches the model. Only these need be found out."""
        return self.case.model.used(positions)

    def compiled_for(self, batch: Batch) -> Iterator[tuple[Ints, Solution, Batch]]:
        """For an analysis that needs the matrix itself: some points of the batch, a solution whose
        program equals a fresh build at those points, and the points in its parameters."""
        yield np.arange(len(batch)), self, batch

    def linearized(self, directions: Sparse) -> tuple[Solution, Sparse]:
        """For an analysis that needs the matrix's derivatives: a solution whose tape has them
        along these directions, and the directions in its parameters."""
        return self, directions

    def for_statistics(self) -> Solution:
        """The same solution, for points that give only a spread or a warning. A model that must
        be built again may then build fewer of them."""
        return self

    def identity_for(self, batch: Batch) -> tuple[list[Any], Batch]:
        """What a journal of this batch is known by: the model's identity, and the batch in the
        parameters that it names."""
        return self.identity(), batch

    def moves_costs_only(self, direction: Floats) -> bool:
        """Whether the input enters the objective alone, and linearly."""
        return False

    def moves_limits_only(self, direction: Floats) -> bool:
        """Whether the input moves only bounds of variables and of inequality rows."""
        return False

    def trend(self, direction: Floats) -> int:
        """1 if the optimum can only rise along `direction`, -1 if only fall, and 0 if not known.

        This is known of an input that only loosens limits, or only tightens them.
        """
        return 0

    def bends_one_way(self, direction: Floats) -> bool:
        """Whether the optimum is known to be convex, or concave, along `direction`."""
        return False

    @property
    def large(self) -> bool:
        """Whether each value with the plan held may cost a solve, so that none can be wasted."""
        return False

    def resolve_cost(self, plan: PlanOption = "optimize") -> float:
        """What one re-solve by the solver costs, in nominal seconds of one core.

        It is worked out from counts, so it is the same on every machine and in every run, and
        it is right only to a small factor. A batch that reuses its work can be far cheaper.
        """
        return 0.0

    def reuse(self, batch: Batch) -> float:
        """The share of a small trial batch that a few bases settle with the plan held.

        It is a count, and says how much cheaper than `resolve_cost` such points are in a batch.
        """
        return 1.0

    def hold(self, plan: Floats, batch: Batch, options: SolveOptions) -> Outcomes:
        """Like `evaluate`, but committed to one of `Outcomes.plans`."""
        return self.evaluate(batch, options)

    def holder(self, plan: Floats, positions: Ints) -> Callable[[Batch], Floats]:
        """A plan's values for a run of small batches that move these entries within their domains.

        It works in this process, and may remember from one batch what helps with the next.
        """
        return lambda batch: self.hold(plan, batch, SolveOptions(jobs=1)).objective

    def named(self, plan: Floats) -> Plan:
        """One of `Outcomes.plans`, by the variables' names."""
        return {}

    def no_response(self, reason: str) -> Response:
        variables, duals = (np.full(len(each), np.nan) for each in (self.variables, self.duals))
        metrics = dict.fromkeys(self.metrics, np.nan)
        return Response(np.nan, variables, duals, metrics, reason=reason)

    def _repr_html_(self) -> str:
        return str(resolve_name(_DISPLAY)(self))

    def __repr__(self) -> str:
        return f"<Solution of {self.case.name}: {self.status}, objective {self.objective:,.10g}>"
