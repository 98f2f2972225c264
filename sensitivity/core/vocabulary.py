"""How a model's results are put in words. A model overrides what it can say better."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol

from sensitivity.core.errors import listing

if TYPE_CHECKING:
    import pandas as pd

    from sensitivity.core.names import Names
    from sensitivity.core.parameters import Parameters

Plan = Mapping[str, float]  # by name: every integer variable, or every committed one


class Optimum(Protocol):
    """The results of a `Solution` that a vocabulary puts in words."""

    variables: pd.Series
    duals: pd.Series
    columns: Names
    rows: Names

    @property
    def parameters(self) -> Parameters: ...

    @property
    def plan(self) -> Plan: ...


class Meaning(NamedTuple):
    text: str
    unit: str = ""  # an input's is its family's


class Decision(NamedTuple):
    """What a planner chooses: a committed variable, or the sum of several."""

    name: str  # a selector that picks the variables
    variables: tuple[str, ...]
    step: float = 0.0  # its values are whole multiples of this; 0 if it is continuous
    unit: str = ""
    capital_costs: tuple[tuple[str, str], ...] = ()  # inputs, and the last label of its entries
    title: str = ""  # in plain words


@dataclass(frozen=True)
class Vocabulary:
    objective: str = "Objective"
    unit: str = ""  # of the objective; "fraction" is shown as a percentage
    units: Mapping[str, str] = field(default_factory=dict)  # by variable, constraint or metric
    titles: Mapping[str, str] = field(default_factory=dict)  # plain words, by input or constraint
    committed: tuple[str, ...] = ()  # variables decided before uncertainty resolves, or integers
    limits: tuple[str, ...] = ()  # the inputs that are limits a planner could change
    definitions: tuple[str, ...] = ()  # rows that only define a total, so that none is a limit
    periods: Mapping[str, int] = field(default_factory=dict)  # in years, such as "loan's term"
    provenance: str = ""  # the case's own sentence on where its inputs come from
    omitted: tuple[str, ...] = ()  # sentences on what the model leaves out at any solution
    # For a workbook: by a case's key, as "horizon.years", or a table's column, as "columns.day".
    meanings: Mapping[str, Meaning] = field(default_factory=dict)

    def plan(self, plan: Plan) -> str:
        """A plan in a line. It says nothing of the variables that the plan does not hold."""
        if chosen := [f"{name} = {value:g}" for name, value in plan.items() if value]:
            return listing(chosen, 6)
        return f"{listing(list(plan), 3)} = 0" if plan else ""

    def plans(self, plans: Sequence[Plan]) -> list[str]:
        """A line for each, and never the same line for two plans that differ. Those that `plan`
        would put alike end with the variables that tell them apart."""
        texts = [self.plan(each) for each in plans]
        by_text: dict[str, list[Plan]] = {}
        for each, text in zip(plans, texts, strict=True):
            by_text.setdefault(text, []).append(each)

        def told_apart(plan: Plan, text: str) -> str:
            alike = by_text[text]
            differing = [
                f"{name} = {value + 0.0:.15g}"
                for name, value in plan.items()
                if any(other.get(name) != value for other in alike)
            ]
            return f"{text} ({listing(differing, len(differing))})" if differing else text

        return [told_apart(*each) for each in zip(plans, texts, strict=True)]

    def capacity(self, plan: Plan) -> dict[str, float]:
        """The MW that a plan builds, by kind, such as "PV". Empty if the model cannot tell."""
        return {}

    def change(self, before: Plan, after: Plan) -> str:
        """What happens when one plan gives way to another."""
        moves = [
            f"{name} goes from {value:g} to {after[name]:g}"
            for name, value in before.items()
            if value != after[name]
        ]
        return listing(moves, 4)

    def notes(self, solution: Optimum) -> list[str]:
        """Sentences on what a reader would not expect of this optimum."""
        return []

    def omissions(self, solution: Optimum) -> list[str]:
        """Sentences on what the model leaves out, with the options in use."""
        return list(self.omitted)

    def schedule(self, solution: Optimum) -> pd.DataFrame | None:
        """What is built: a row a year, a column a place, the unit in `attrs["unit"]`.

        Storage has columns of its own, which `attrs["storage"]` names.
        """
        return None

    def schedule_variables(self) -> dict[tuple[str, str], str]:
        """The variable in each cell of the schedule, by the texts of its year and its column."""
        return {}

    def decisions(self) -> list[Decision]:
        """The sums that stand for the variables in `committed`. Without any, each is its own."""
        return []

    def revenues(self, solution: Optimum) -> pd.DataFrame | None:
        """The revenue of each year of the cash flows, in a column for each of its sources."""
        return None

    def network(self, solution: Optimum) -> Network | None:
        return None

    def curtailment(self, solution: Optimum) -> pd.DataFrame | None:
        """By zone with PV: `possible` and `curtailed` in MWh over all years, and their `share`."""
        return None

    def operation(self, solution: Optimum) -> Operation | None:
        """Only a model with time slices has one."""
        return None


@dataclass(frozen=True, eq=False)
class Network:
    """A network in the year and slice with the most binding lines, or else the most output."""

    year: int
    unit: str
    nodes: pd.DataFrame  # by name: `built`, and `storage` if the model has any
    lines: pd.DataFrame  # by name: `from`, `to`, `flow`, `limit`, `binding`
    time_slice: str = ""

    @property
    def when(self) -> str:
        return f"{self.year}, {self.time_slice}" if self.time_slice else str(self.year)


@dataclass(frozen=True, eq=False)
class Operation:
    """How the plants run through the time slices."""

    year: int  # the one with the most possible output
    # That year by slice, over all zones: `day`; `duration` in a day and `hours` in a year;
    # `possible`, `sold`, `charge`, `curtailed` and `discharge` in MW, the first being the sum of
    # the next three; `stored` in MWh at its end; `tariff` and market `price` in $/kWh.
    slices: pd.DataFrame
    # A row for each line and slice in which more room would be worth something: `line`, `slice`,
    # `hours` a year, `first_year`, `last_year`, the count of `years`, and the `flow` in the first.
    full_lines: pd.DataFrame
