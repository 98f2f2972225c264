"""The next-best plans, how far each decision can move, and what was left out."""

import math

import pandas as pd

from sensitivity.analysis.alternatives.result import Alternatives
from sensitivity.core.solution import Solution
from sensitivity.reporting import numbers, tables
from sensitivity.reporting.tables import MOST_ROWS, Column, Table, View, amounts, percents, words

_REMARKS = {"optimal": "", "infeasible": "cannot be forced in"}


def alternatives(solution: Solution, found: Alternatives) -> View:
    vocabulary = solution.vocabulary
    best = numbers.amount(found.objective, vocabulary.unit, digits=6)
    lead = [f"{vocabulary.objective}: {best}. The base plan: {found.rows['description'].iloc[0]}."]
    return tables.view(
        found.notes,
        lead,
        alternatives=_plans(solution, found),
        spans=_spans(found),
        left_out=_left_out(solution, found),
    )


def sheets(solution: Solution, found: Alternatives) -> dict[str, pd.DataFrame]:
    """Whole, unrounded tables for files. The main one comes first."""
    plans = {f"plan_{rank}": plan for rank, plan in found.rows["plan"].items()}
    every = {
        "alternatives": found.rows.drop(columns="plan"),
        "alternative_plans": pd.DataFrame(plans).rename_axis("decision"),
        "spans": found.spans,
        "left_out": found.left_out,
    }
    return {name: table for name, table in every.items() if len(table)}


def titles(table: pd.DataFrame) -> list[str]:
    """Of the decisions: in plain words where the model has any."""
    return [title or str(name) for name, title in table["title"].items()]


def _remarks(table: pd.DataFrame) -> Column:
    return words("Remark", (_REMARKS.get(status, "not proven") for status in table["status"]))


def _plans(solution: Solution, found: Alternatives) -> Table | None:
    rows, vocabulary = found.rows.head(MOST_ROWS), solution.vocabulary
    if len(rows) == 1 and "mean" not in rows:
        return None
    unit, caption = numbers.for_estimates(vocabulary.unit, found.objective), ""
    columns: list[Column | None] = [
        words("Plan", rows.index),
        amounts("Loss", rows["loss"], vocabulary.unit, change=True),
    ]
    if "mean" in rows:
        caption = f"The tail is the worst {numbers.level(1 - found.confidence)} of the samples."
        columns += [
            amounts("Mean", rows["mean"], unit, digits=4 if unit != vocabulary.unit else 6),
            amounts(
                "Tail mean", rows["tail_mean"], unit, digits=4 if unit != vocabulary.unit else 6
            ),
            percents("Chance of a loss", rows["chance_of_loss"]) if found.maximize else None,
            percents("No value in", rows["infeasible"]) if rows["infeasible"].any() else None,
        ]
    else:
        columns.insert(1, amounts(vocabulary.objective, rows["objective"], vocabulary.unit))
    columns += [
        percents("Gap", rows["gap"]) if (rows["status"] != "optimal").any() else None,
        words("Change from the base plan", (each or "none" for each in rows["change"])),
        _remarks(rows),
    ]
    return tables.table("The best plans", columns, len(found.rows), caption)


def _spans(found: Alternatives) -> Table:
    spans = found.spans
    rows = spans.iloc[(spans["low"] == spans["high"]).argsort(kind="stable")].head(MOST_ROWS)

    def ends(header: str, values: pd.Series) -> Column:
        return tables.figures(
            header, ("no limit" if math.isinf(v) else numbers.figure(v) for v in values)
        )

    columns = [
        words("Decision", titles(rows)),
        ends("Base plan", rows["value"]),
        ends("Least", rows["low"]),
        ends("Most", rows["high"]),
        words("Unit", rows["unit"]),
        _remarks(rows),
    ]
    title = f"How far each decision can move within {numbers.level(found.within)} of the optimum"
    return tables.table(
        title, columns, len(spans), "The other decisions are chosen again for each end."
    )


def _left_out(solution: Solution, found: Alternatives) -> Table:
    rows = found.left_out.sort_values("loss", kind="stable").head(MOST_ROWS)
    forced = (f"{numbers.figure(row.amount)} {row.unit}".strip() for row in rows.itertuples())
    columns = [
        words("Decision", titles(rows)),
        tables.figures("Forced in", forced),
        amounts("Loss", rows["loss"], solution.vocabulary.unit, change=True),
    ]
    caption = ""
    if rows["cost_factor"].notna().any():
        caption = (
            "The fall in cost is worked out for PV only. A site's PV with no figure there is not "
            "chosen even if it is free."
        )
        columns.append(percents("Chosen if its capital cost falls by", 1 - rows["cost_factor"]))
    return tables.table(
        "What is left out", [*columns, _remarks(rows)], len(found.left_out), caption
    )
