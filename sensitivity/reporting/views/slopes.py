"""Indices and derivatives, how far they reach, and how re-solves bear them out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sensitivity.analysis.derivatives import Derivatives
from sensitivity.analysis.indices import KINK
from sensitivity.analysis.limit_values import MORE, MUCH_MORE
from sensitivity.analysis.metric import metric_named
from sensitivity.core.errors import InputError
from sensitivity.core.outcomes import UNFINISHED
from sensitivity.core.selectors import select, split_selector
from sensitivity.core.solution import Solution
from sensitivity.reporting import numbers, tables
from sensitivity.reporting.tables import MOST_ROWS, Column, Table, View, amounts, blanked, words
from sensitivity.reporting.views.optimum import NOT_UNIQUE


def measured(solution: Solution, metric: str | None = None) -> tuple[str, str]:
    """The name and the unit of what an index is of."""
    if metric:
        found = metric_named(solution, metric)
        return found.title, found.unit
    return solution.vocabulary.objective, solution.vocabulary.unit


def in_a_sentence(name: str) -> str:
    """'the repayment time', but 'the NPV'."""
    return "the " + (name if name[:2].isupper() else name[0].lower() + name[1:])


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def named(solution: Solution, selector: str) -> str:
    """'the PV capacity factor for Bruce', where the model has the words."""
    try:
        families, pattern = split_selector(solution.parameters, selector.strip())
    except InputError:  # the name of a group
        return selector
    if not (title := solution.vocabulary.titles.get(families[0].name)):
        return selector
    labels = [label for label in pattern if label]
    return f"the {title} for {', '.join(labels)}" if labels else f"the {title}"


def digits_of(solution: Solution) -> int:
    """To quote the objective to."""
    return 4 if solution.vocabulary.unit else 6


def step_of(per_unit: bool) -> str:
    return "+1 unit" if per_unit else "+1%"


def origin(per_unit: bool) -> float:
    """Where the base value lies among a range's ends, which are amounts added or else factors."""
    return 0.0 if per_unit else 1.0


def change_of(at: float, per_unit: bool) -> str:
    """A factor, or an amount added, as a change in the input."""
    return f"{at:+,.4g}" if per_unit else numbers.percent(at - 1, "+")


def indices(solution: Solution, result: pd.DataFrame) -> View:
    name, unit = measured(solution, result.attrs.get("metric"))
    title = f"Change in {in_a_sentence(name)} for {step_of(result.attrs['per_unit'])}"
    held = _held(solution)
    caption = (
        "Elasticity is the same change in percent. DIM, the differential importance measure, is "
        "an input's share of the sum of these changes."
    )
    shown = {"indices": _indices(f"{title} of each input{held}", "Input", result, unit, caption)}
    if groups := result.attrs.get("groups"):
        totals = pd.DataFrame(groups).set_index("group")
        shown["groups"] = _indices(f"{title} of each group", "Group", totals, unit)
    return tables.view(result.attrs["notes"], **shown)


def largest_entries(solution: Solution, result: pd.DataFrame, count: int) -> View:
    size = result[["left", "right"]].abs().max(axis=1)
    largest = result.loc[size[size > 0].index[:count]].assign(dim=np.nan)
    parts = "single entries" if solution.case.named_inputs else "groups of like names"
    title = f"The {parts} with most effect, for {step_of(result.attrs['per_unit'])}"
    table = _indices(title, "Input", largest, solution.vocabulary.unit)
    return tables.view([], entries=replace(table, omitted=len(result) - len(largest)))


def limits(solution: Solution, result: pd.DataFrame) -> View:
    (name, unit), shown = measured(solution), result.head(MOST_ROWS)
    remarks = {"optimal": ""} | {str(status): "the best found" for status in UNFINISHED}
    further = amounts(f"With {numbers.level(MUCH_MORE)} more", shown["much_more"], unit, True, 4)
    columns = [
        words("Limit", (named(solution, each).removeprefix("the ") for each in shown.index)),
        amounts(f"Change in {in_a_sentence(name)}", shown["change"], unit, change=True, digits=4),
        words("What changes", shown["plan"]),
        blanked(further, shown["much_more"].notna()),
        words("Remark", (remarks.get(status, status) for status in shown["status"])),
    ]
    title = f"What {numbers.level(MORE)} more of each limit is worth"
    caption = "Each is raised alone, and the model is solved again."
    return tables.view([], limits=tables.table(title, columns, len(result), caption))


def derivatives(solution: Solution, result: Derivatives) -> View:
    every = result.table
    moving = every[(every[["derivative", "left", "right"]] != 0).any(axis=1)]
    moving = moving.assign(size=moving[["left", "right"]].abs().max(axis=1).fillna(np.inf))
    step = f"for {step_of(result.per_unit)} of {result.parameter}"
    kinds, shown = every.index.get_level_values("kind"), {}
    headline = every[kinds.isin(["objective", "metric"])]
    shown["objective"] = _rates(solution, f"Change {step}", "Measure", headline, 0)
    for kind, header in (("variable", "Variable"), ("dual", "Constraint")):
        rows = moving[moving.index.get_level_values("kind") == kind]
        rows = rows.sort_values(["unique", "size"], ascending=False)
        still = int((kinds == kind).sum()) - len(rows)
        title = f"Change in each {kind} {step}"
        shown[kind] = _rates(solution, title, header, rows.head(MOST_ROWS // 2), len(rows), still)
    unmoved = [f"No {kind} changes." for kind in shown if kind in kinds and not shown[kind].rows]
    return tables.view([*result.notes, *unmoved], **shown)


def ranges(solution: Solution, result: pd.DataFrame, committed: pd.Series | None = None) -> View:
    """`committed` has the factors at which the base plan breaks even, if it is built first."""
    per_unit, span, target = (result.attrs[key] for key in ("per_unit", "span", "target"))
    shown, compared = result.head(MOST_ROWS), solution.plan and "committed" not in result.attrs

    def reach(header: str, kind: str) -> Column:
        return tables.figures(header, (_reach(low, high, per_unit) for low, high in shown[kind]))

    changes = [change_of(at, per_unit) for at in shown["break_even"]]
    values = [_input_at(solution, *each) for each in shown["break_even_value"].items()]
    columns = [
        words("Input", shown.index),
        reach("Smooth", "smooth"),
        reach("Same plan" if compared else "Has an optimum", "plan")
        if solution.optimized
        else None,
        reach("Accurate", "accurate"),
    ]
    best = blanked(tables.figures("Break-even", changes), shown["break_even"].notna())
    if committed is None:
        there = tables.figures("Input there", values)
        columns += [best, blanked(there, shown["break_even_value"].notna())]
    else:
        factors = committed[shown.index]
        cells = tables.figures("Break-even of this plan", (change_of(f, False) for f in factors))
        columns += [blanked(cells, factors.notna()), replace(best, header="With foresight")]
    caption = (
        "Smooth: up to the nearest kink. Accurate: the index's estimate is within 5% of the "
        "change. An end that is not proven comes from a search."
    )
    if shown["break_even"].notna().any():
        name, unit = measured(solution)
        caption += f" Break-even: {in_a_sentence(name)} is {numbers.amount(target, unit)}."
    within = numbers.figure(span) if per_unit else numbers.level(span)
    title = f"How far each index can be trusted, within {within} either way"
    reaches = tables.table(title, columns, len(result), caption)
    ends = "Where the plan changes" if solution.plan else "Where the optimum ends"
    return tables.view(
        result.attrs["notes"],
        ranges=reaches,
        ends=_ends(result, "plan", ends),
        kinks=_ends(result, "smooth", f"The nearest kinks{_held(solution)}"),
    )


def validation(solution: Solution, result: pd.DataFrame) -> View:
    name, unit = measured(solution)
    per_unit, step, samples = (result.attrs[key] for key in ("per_unit", "step", "samples"))
    # An index that failed must not be among the rows that are cut.
    failed = result.index.isin(result.attrs["unexplained"])
    shown = result.iloc[np.argsort(~failed, kind="stable")].head(MOST_ROWS)
    columns = [
        words("Input", shown.index),
        *_sides(shown, "index", "Index", unit),
        amounts("Finite difference", shown["finite_difference"], unit, change=True),
        amounts("Monte Carlo sd", shown["monte_carlo"], unit, change=True) if samples else None,
        words("Cause of any mismatch", shown["reason"]),
    ]
    size = numbers.figure(step) if per_unit else numbers.level(step)
    caption = f"The finite difference is from a re-solve at +{size}."
    if samples:
        caption += f" Monte Carlo draws {samples:,} values of each input with an sd of {size}."
    title = f"Indices beside re-solves: change in {in_a_sentence(name)} for {step_of(per_unit)}"
    detailed = shown[shown["detail"] != ""]
    details = [words("Input", detailed.index), words("What was seen", detailed["detail"])]
    return tables.view(
        result.attrs["notes"],
        validation=tables.table(title, columns, len(result), caption),
        causes=tables.table("Causes in detail", details),
    )


def _held(solution: Solution) -> str:
    return ", with the plan held" if solution.plan else ""


def _sides(rows: pd.DataFrame, common: str, header: str, unit: str) -> list[Column]:
    """The common slope, and both sides of each row that has none."""
    parted = rows[common].isna().tolist()
    both = amounts(header, rows[[common, "left", "right"]].to_numpy().T.ravel(), unit, change=True)
    middle, left, right = (both.cells[n * len(rows) : (n + 1) * len(rows)] for n in range(3))
    kinks = rows[["left", "right"]].notna().all(axis=1) & rows[common].isna()
    middle = ["kink" if kink else cell for cell, kink in zip(middle, kinks, strict=True)]
    return [
        replace(both, cells=middle),
        blanked(replace(both, header="Left", cells=left), parted),
        blanked(replace(both, header="Right", cells=right), parted),
    ]


def _indices(title: str, header: str, rows: pd.DataFrame, unit: str, caption: str = "") -> Table:
    shown = rows.head(MOST_ROWS)
    kinks = shown["reason"] == KINK
    has_dim = shown["dim"].notna().any()
    has_resolved = "resolved" in shown and shown["resolved"].notna().any()
    columns = [
        words(header, shown.index),
        *_sides(shown, "index", "Index", unit),
        amounts("Elasticity", shown["elasticity"], digits=4),
        amounts("DIM", shown["dim"], digits=4) if has_dim else None,
        amounts("Solved again", shown["resolved"], unit, True) if has_resolved else None,
        words("Remark", shown["reason"].where(~kinks, "")),
    ]
    captions = [caption] if has_dim else []
    if shown["index"].isna().any():
        captions.append("Left and right are the slopes below and above the base value.")
    if has_resolved:
        captions.append(
            "'Solved again' is the change after the whole step, with the plan chosen anew."
        )
    return tables.table(title, columns, len(rows), " ".join(filter(None, captions)))


def _rates(
    solution: Solution, title: str, header: str, rows: pd.DataFrame, total: int, still: int = 0
) -> Table:
    labels = [label(solution, kind, name) for kind, name in rows.index]
    first = [[name for name, _ in labels].index(name) == at for at, (name, _) in enumerate(labels)]
    rows, labels = rows[np.array(first, bool)], list(dict(labels).items())  # NPV is there twice
    units, parted = [unit for _, unit in labels], rows["derivative"].isna().tolist()
    columns = [words(header, (name for name, _ in labels))]
    for side in ("derivative", "left", "right"):
        column = tables.mixed(side.capitalize(), rows[side], units)
        columns.append(column if side == "derivative" else blanked(column, parted))
    columns.append(words("Unit", (numbers.symbol(unit, change=True) for unit in units)))
    columns.append(tables.remarks(NOT_UNIQUE, ~rows["unique"].astype(bool)))
    return tables.table(title, columns, total, f"{still:,} more do not change." if still else "")


def label(solution: Solution, kind: str, name: str) -> tuple[str, str]:
    """The name and the unit of the objective, a metric, a variable or a dual."""
    if kind in ("objective", "metric"):
        return measured(solution, name if kind == "metric" else None)
    worth, unit = solution.vocabulary.unit, solution.unit_of(name)
    return name, f"{worth} per {unit}" if kind == "dual" and unit else unit


def _input_at(solution: Solution, selector: str, value: float) -> str:
    family = solution.parameters.family_at(select(solution.parameters, selector).positions[0])
    return f"{numbers.figure(value, 4)} {family.unit}".rstrip()


def _reach(low: float | None, high: float | None, per_unit: bool) -> str:
    start, end = (None if at is None else change_of(at, per_unit) for at in (low, high))
    if start and end:
        return "at the base only" if low == high else f"{start} to {end}"
    return f"from {start}" if start else f"up to {end}" if end else "throughout"


def _ends(result: pd.DataFrame, kind: str, title: str) -> Table:
    ends = [end for end in result.attrs["ends"] if end["range"] == kind]
    shown = ends[:MOST_ROWS]
    columns = [
        words("Input", (end["parameter"] for end in shown)),
        words("As it", ("rises" if end["side"] == "high" else "falls" for end in shown)),
        words("What happens", (end["event"] for end in shown)),
        words("Found by", ("proof" if end["proven"] else "search" for end in shown)),
    ]
    return tables.table(title, columns, len(ends))
