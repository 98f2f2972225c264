"""What `alternatives` returns."""

from dataclasses import dataclass, fields
from html import escape
from typing import Any

import pandas as pd

from sensitivity.analysis.results import records
from sensitivity.analysis.risk.first_order import figure


@dataclass(frozen=True, eq=False, repr=False)
class Alternatives:
    """The plans near the optimum. Amounts are in the objective's unit, and NaN if there is none.

    Attributes
    ----------
    objective : float
        The base case's.
    status : str
        "optimal" if every search was proven, and else what stopped the first that was not.
    rows : pandas.DataFrame
        The best plans by `rank`, the base plan first: `objective`, `loss`, `plan`, `description`,
        `change` from the base plan, `gap` and `status`. Where inputs are uncertain, also `mean`,
        `tail_mean`, `chance_of_loss` and the share of samples in which it is `infeasible`.
    spans : pandas.DataFrame
        By `decision`: its `value`, and its `low` and `high` over all solutions that are `within`
        that share of the optimum's size. An end can be infinite. Also `title`, `unit`, `status`.
    left_out : pandas.DataFrame
        By `decision` that is 0: the `loss` from forcing in at least `amount`, and `status`, which
        is "infeasible" if that cannot be done. A site of a PV plan is chosen once its capital cost
        is multiplied by less than `cost_factor`.
    within, confidence : float
        As given. The tail is the worst 1 - `confidence` of the samples.
    notes, warnings : list of str
        What must go with the figures, and the part of it that was raised as warnings.
    """

    objective: float
    status: str
    rows: pd.DataFrame
    spans: pd.DataFrame
    left_out: pd.DataFrame
    maximize: bool
    within: float
    confidence: float
    settings: dict[str, Any]
    notes: list[str]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain lists and dictionaries. It can hold NaN."""
        plain = {each.name: getattr(self, each.name) for each in fields(self)}
        return plain | {name: records(plain[name]) for name in ("rows", "spans", "left_out")}

    def __repr__(self) -> str:
        texts = (each.to_string(na_rep="-", float_format=figure) for each in self._shown())
        return "\n\n".join([*texts, *self.warnings])

    def _repr_html_(self) -> str:
        texts = (each.to_html(na_rep="-", float_format=figure) for each in self._shown())
        return "".join([*texts, *(f"<p>{escape(each)}</p>" for each in self.warnings)])

    def _shown(self) -> list[pd.DataFrame]:
        hidden = ["plan", "description", "title", *["status", "gap"] * (self.status == "optimal")]
        tables = self.rows, self.spans, self.left_out
        return [each.drop(columns=hidden, errors="ignore") for each in tables if len(each)]
