"""What `hedge` returns."""

from dataclasses import dataclass, fields
from html import escape
from typing import Any

import pandas as pd

from sensitivity.analysis.results import records
from sensitivity.analysis.risk.first_order import figure


@dataclass(frozen=True, eq=False, repr=False)
class Hedge:
    """The plan that hedges best. Amounts are in the objective's unit, and NaN if there is none.

    With random samples, every figure but `gap` and `in_sample` is from fresh ones.

    Attributes
    ----------
    plan : dict
        Each committed variable's value. `description` says it in words.
    objective, mean, tail_mean, chance_of_loss : float
        Of that plan. `objective` is (1 - `risk_weight`) x `mean` + `risk_weight` x `tail_mean`.
        A loss is a value below 0, so a minimized objective has a `chance_of_loss` of None.
    base : dict
        The same four for the base case's plan, which is `base_plan`.
    value_of_hedging : float
        The gain in `objective` over the base plan.
    value_of_information : float
        The gain in the mean from foresight, over the best mean without it.
    information : pandas.DataFrame or None
        If asked for, that gain from learning each `parameter` alone: its `value`, and with random
        samples the `low` and `high` ends of its 95% interval.
    frontier : pandas.DataFrame
        A row for each `risk_weight`: `mean`, `tail_mean`, `chance_of_loss`, `infeasible`, `plan`
        and `description`.
    gap, status : float, str
        The relative gap to the proven bound, and "optimal" or what stopped the search.
    intervals : dict
        With random samples, the 95% interval of each figure, by its name.
    within_error : bool
        Whether the plan is a new one whose gain over the base plan may be sampling error alone.
    infeasible : dict
        The chance that the "plan", and the "base" plan, leave a sample with no solution.
    breaches : dict
        The chance that the plan breaks each constraint that holds only committed variables.
    in_sample : dict or None
        With random samples, the four figures on those that chose the plan. They flatter it.
    notes, warnings : list of str
        What must go with the figures, and the part of it that was raised as warnings.
    """

    plan: dict[str, float]
    description: str
    objective: float
    mean: float
    tail_mean: float
    chance_of_loss: float | None
    base: dict[str, Any]
    base_plan: dict[str, float]
    value_of_hedging: float
    value_of_information: float
    frontier: pd.DataFrame
    gap: float
    status: str
    maximize: bool
    risk_weight: float
    confidence: float
    intervals: dict[str, tuple[float, float]]
    within_error: bool
    infeasible: dict[str, float]
    breaches: dict[str, float]
    in_sample: dict[str, Any] | None
    settings: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    information: pd.DataFrame | None = None

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain lists and dictionaries. It can hold NaN."""
        plain = {each.name: getattr(self, each.name) for each in fields(self)}
        intervals = {name: list(ends) for name, ends in self.intervals.items()}
        tables = {"frontier": records(self.frontier), "information": records(self.information)}
        return plain | tables | {"intervals": intervals}

    def __repr__(self) -> str:
        table = self._compared().to_string(na_rep="-", float_format=figure)
        first, *rest = self._sentences()
        return "\n".join([first, table, *rest])

    def _repr_html_(self) -> str:
        table = self._compared().to_html(na_rep="-", float_format=figure)
        first, *rest = (f"<p>{escape(each)}</p>" for each in self._sentences())
        return "".join([first, table, *rest])

    def _compared(self) -> pd.DataFrame:
        rows = {"hedged": {name: getattr(self, name) for name in self.base}, "base": self.base}
        return pd.DataFrame.from_dict(rows, orient="index", dtype=float)

    def _sentences(self) -> list[str]:
        values = {"hedging": self.value_of_hedging, "information": self.value_of_information}
        return [
            f"Plan at a risk weight of {self.risk_weight:g}: {self.description}",
            *(f"Value of {name}: {figure(v)}" for name, v in values.items() if not pd.isna(v)),
            *self.warnings,
        ]
