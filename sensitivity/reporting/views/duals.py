"""Prices and allowable changes, laid out as Excel's Solver does."""

from typing import Any

import numpy as np
import pandas as pd

from sensitivity.analysis.duals import Duals, at_kink
from sensitivity.core.ranging import BASIS, EXACT, UNKNOWN
from sensitivity.core.solution import Solution
from sensitivity.reporting import numbers, tables
from sensitivity.reporting.tables import MOST_ROWS, Column, View, blanked, figures, words
from sensitivity.reporting.views.optimum import NOT_UNIQUE

_MARKS = {BASIS: "the basis's limits", UNKNOWN: "limits unknown"}


def duals(solution: Solution, found: Duals) -> View:
    variables = _first(found.variables, found.variables["value"])
    held = variables.index.isin(list(solution.plan))
    tied = variables["cost_low"] == variables["cost_high"]
    doubts = np.where(tied | variables["cost"].isna(), NOT_UNIQUE, f"reduced cost {NOT_UNIQUE}")
    remarks = np.where(held, "held", np.where(variables["unique"], "", doubts))
    columns = [
        words("Variable", variables.index),
        _numbers("Value", variables["value"]),
        _known("Reduced cost", variables["reduced_cost"]),
        _known("Cost", variables["cost"]),
        *(blanked(each, ~held) for each in _allowable(variables, "cost")),
        _remarks(variables, remarks.tolist()),
    ]
    rows = _first(found.constraints, found.constraints[["dual", "left", "right"]].abs().max(axis=1))
    kinked = at_kink(rows)
    row_columns = [
        words("Constraint", rows.index),
        _known("Activity", rows["activity"]),
        figures("Shadow price", map(_price, rows.itertuples(), kinked)),
        _known("Right-hand side", rows["rhs"]),
        *_allowable(rows, "rhs"),
        _remarks(rows, [""] * len(rows)),
    ]
    vocabulary = solution.vocabulary
    objective = numbers.amount(found.objective, vocabulary.unit, digits=10)
    caption = (
        "A shadow price is the objective's change for each unit that the right-hand side rises."
    )
    if kinked.any():
        caption += " Of two prices, the first holds below the right-hand side and the second above."
    return tables.view(
        found.notes,
        [f"{vocabulary.objective}: {objective}"],
        variables=tables.table("Variables", columns, len(found.variables)),
        constraints=tables.table("Constraints", row_columns, len(found.constraints), caption),
    )


def sheets(found: Duals) -> dict[str, pd.DataFrame]:
    """A CSV file takes the first alone, so that is the one with the prices, if there are any."""
    both = {"constraints": found.constraints, "variables": found.variables}
    return {name: table for name, table in both.items() if len(table)}


def _first(table: pd.DataFrame, sizes: pd.Series) -> pd.DataFrame:
    """All the rows in the model's order, or of too many the largest."""
    if len(table) <= MOST_ROWS:
        return table
    return table.iloc[np.argsort(-sizes.abs().to_numpy(), kind="stable")[:MOST_ROWS]]


def _numbers(header: str, values: pd.Series) -> Column:
    return figures(header, ("no limit" if np.isinf(x) else numbers.figure(x) for x in values))


def _price(row: Any, is_kinked: bool) -> str:
    """Only an exact row shows that a side has no price. In others it was not worked out."""
    if not is_kinked:
        return numbers.figure(row.dual)
    lacking = numbers.NONE if row.limits == EXACT else UNKNOWN
    sides = (lacking if np.isnan(x) else numbers.figure(x) for x in (row.left, row.right))
    return " / ".join(sides)


def _known(header: str, values: pd.Series) -> Column:
    return blanked(_numbers(header, values), values.notna())


def _allowable(table: pd.DataFrame, key: str) -> list[Column]:
    return [
        _known("Allowable increase", table[f"{key}_high"] - table[key]),
        _known("Allowable decrease", table[key] - table[f"{key}_low"]),
    ]


def _remarks(table: pd.DataFrame, others: list[str]) -> Column:
    marks = (_MARKS.get(kind, "") for kind in table["limits"])
    return words(
        "Remark", ("; ".join(filter(None, pair)) for pair in zip(others, marks, strict=True))
    )
