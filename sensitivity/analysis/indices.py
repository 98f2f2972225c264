"""Sensitivity indices, ranked, with elasticities and the differential importance measure."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.analysis import importance, selecting
from sensitivity.analysis.metric import Measured
from sensitivity.analysis.results import common, records, result
from sensitivity.analysis.selecting import PERCENT, Selectors
from sensitivity.core import tolerances as tol
from sensitivity.core.batch import Batch, Move
from sensitivity.core.cost import Budget
from sensitivity.core.errors import InputError, listing, option
from sensitivity.core.notes import collects_notes
from sensitivity.core.outcomes import SolveOptions, Status
from sensitivity.core.selectors import Selection
from sensitivity.core.solution import Slopes, Solution
from sensitivity.rebuilding.model import Rebuilt

_RESOLVING, _MOST_NODES = Budget(10.0), 20_000  # for the changes on a re-solve
KINK = "a kink: the slopes differ on the two sides"


@collects_notes
def indices(
    solution: Solution,
    parameters: Selectors = None,
    *,
    per_unit: bool = False,
    all: bool = False,
    entries: bool = False,
    metric: str | None = None,
    changes: Mapping[Any, str | float] | None = None,
    groups: Mapping[str, Selectors] | None = None,
) -> pd.DataFrame:
    """The objective's change for +1% of each input, or for +1 unit, with the plan held.

    Parameters
    ----------
    solution : Solution
        From `solve`.
    parameters : selector or list of selectors, optional
        By default the case's uncertain inputs, or else the model's default inputs.
    per_unit : bool
        For +1 unit of each entry, not +1%.
    all : bool
        Take every family of inputs.
    entries : bool
        Split the inputs into single entries.
    metric : str, optional
        In the objective's place: one of `solution.metrics`, a variable, a selector for the sum of
        several, or "dual:NAME".
    changes : dict, optional
        For `dim`, each input's own change by selector: "20%", or a number in the input's unit.
    groups : dict, optional
        Lists of inputs to total in `attrs["groups"]`, by name, in place of the case's.

    Returns
    -------
    DataFrame
        A row for each input, from the largest to the smallest. `index` is NaN where `left` and
        `right` differ, and `reason` says why. `elasticity` is in percent per percent. `dim` is
        the input's share of the total change if all rise by the same proportion (Guindon and
        Wright, 2020). `attrs["notes"]` has what must go with the figures.
        Two more columns appear where they apply. `resolved` is the change on solving again after
        the step, for an input with no slope because whole numbers move with it. `total` marks the
        last rows, which repeat the effect of others and have no share.

    Examples
    --------
    >>> table = sn.indices(sn.solve("ontario"), ["fit", "total_budget"])
    >>> table.index[0]
    'fit'
    """
    measured = solution if metric is None else Measured(solution, metric)
    rows, remarks = _selections(solution, parameters, all, entries, changes)
    selections = [each for each in rows if each.name not in remarks]
    table = _table(measured, rows, per_unit)
    is_total = table.index.isin(list(remarks))
    narrow = list(table.index[table.pop("near_kink")])
    effects = table.pop("per_percent").to_numpy()[~is_total]
    if changes:
        directions = importance.directions(solution, selections, changes)
        effects = _common(measured, measured.slopes(directions))
    shares, warnings, notes = importance.shares(selections, effects)
    table.insert(4, "dim", pd.Series(shares, table.index[~is_total]))
    if is_total.any():
        table["total"] = is_total
        for name in table.index[is_total]:
            table.loc[name, "reason"] = "; ".join(filter(None, [remarks[name], table.reason[name]]))
    if isinstance(measured, Measured):
        notes += _on_metric(measured, table)
    elif solution.plan:
        notes += _add_changes_on_resolving(solution, rows, per_unit, table)
    if narrow:
        warnings.append(
            "These indices hold only while the input changes by less than a millionth, as their "
            f"`reason` explains: {listing(narrow)}."
        )

    totals = None
    if grouped := importance.groups(solution, groups):
        totals = _table(measured, grouped, per_unit).drop(columns=["per_percent", "near_kink"])
        totals.insert(4, "dim", [importance.total(each, selections, shares) for each in grouped])
        totals = totals.rename_axis("group")
    size = table.filter(["left", "right", "resolved"]).abs().max(axis=1).fillna(np.inf)
    return result(
        table.iloc[np.lexsort((-size.to_numpy(), is_total))],
        solution,
        [*notes, *_notes(solution, selections, per_unit, table[~is_total])],
        warnings,
        per_unit=per_unit,
        metric=measured.metric.name if isinstance(measured, Measured) else None,
        groups=records(totals),
    )


def _selections(
    solution: Solution, parameters: Selectors, every: bool, entries: bool, changes: Any
) -> tuple[list[Selection], Mapping[str, str]]:
    """The rows, and a remark for each that is not counted."""
    if every and parameters is not None:
        raise InputError(
            f"{option('all')} and {option('parameters')} contradict each other. Give one of them."
        )
    if parameters is None and changes and not every:
        parameters = list(changes)
    if every:
        selections = selecting.every_family(solution.parameters)
    elif parameters is None and (entries or not solution.case.uncertainty):
        selections = selecting.families(solution, stepwise=True, uncounted=not entries)
        if not entries:
            return selections, selecting.uncounted_remarks(solution)
    else:
        selections = selecting.chosen(solution, parameters)
    return selecting.every_entry(solution.parameters, selections) if entries else selections, {}


def counted(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of `indices` without those that repeat the effect of others."""
    return table[~table["total"]] if "total" in table else table


def _add_changes_on_resolving(
    solution: Solution, selections: Sequence[Selection], per_unit: bool, table: pd.DataFrame
) -> list[str]:
    """Where a side has no slope with the plan held, whole numbers have to move. Returns notes."""
    lacking = np.flatnonzero(table[["left", "right"]].isna().any(axis=1))
    rows = lacking[: _RESOLVING.buys(solution.cost.search, len(lacking))]
    if len(rows):
        moves = [Move(selections[at].positions, "add" if per_unit else "scale") for at in rows]
        amounts = np.where(np.eye(len(rows), dtype=bool), 1 if per_unit else 1 + PERCENT, np.nan)
        options = SolveOptions("optimize", "exact", jobs=1, node_limit=_MOST_NODES)
        found = solution.evaluate(Batch(tuple(moves), amounts), options)
        change = found.objective - solution.objective
        change[np.abs(change) <= tol.noise(solution.objective)] = 0
        if (optimal := found.status == Status.OPTIMAL).any():
            table["resolved"] = pd.Series(change[optimal], table.index[rows[optimal]])
    if untried := list(table.index[lacking[len(rows) :]]):
        return [f"To see what a re-solve would gain from more of {listing(untried)}, use a study."]
    return []


def _table(solution: Solution, selections: Sequence[Selection], per_unit: bool) -> pd.DataFrame:
    sides = solution.slopes(selecting.directions(solution, selections, per_unit))
    index = per_percent = _common(solution, sides)
    if per_unit:
        values = [solution.parameters.values[each.positions] for each in selections]
        firsts = np.array([each[0] if np.isfinite(each[0]) else 0 for each in values])
        per_percent = np.where(firsts == 0, 0, index * PERCENT * firsts)
        if uneven := [at for at, each in enumerate(values) if (each != each[0]).any()]:
            directions = selecting.directions(solution, [selections[at] for at in uneven], False)
            per_percent[uneven] = _common(solution, solution.slopes(directions))
    kinks = dict.fromkeys(np.flatnonzero(np.isnan(index)).tolist(), KINK)
    reasons = sides.near_kinks | kinks | sides.reasons
    columns = {
        "index": index,
        "left": sides.left,
        "right": sides.right,
        "elasticity": per_percent / PERCENT / (solution.objective or np.nan) + 0.0,
        "reason": [reasons.get(row, "") for row in range(len(index))],
        "per_percent": per_percent,
        "near_kink": np.isin(np.arange(len(index)), list(sides.near_kinks)),
    }
    return pd.DataFrame(columns, pd.Index([each.name for each in selections], name="parameter"))


def _common(solution: Solution, sides: Slopes) -> Any:
    # The objective's slopes come with their roundoff cleared. A metric's do not.
    noise = tol.DATA_ROUNDOFF * abs(solution.objective) if isinstance(solution, Measured) else 0.0
    return common(sides.left, sides.right, noise)


def _on_metric(measured: Measured, table: pd.DataFrame) -> list[str]:
    still = not table[["left", "right"]].fillna(0).to_numpy().any()
    if not (still and measured.plan and measured.metric.kind == "variable"):
        return []
    return [
        f"With the plan held, {measured.metric.name} does not move. To find where it does, use "
        f"`seek` with {option('plan', 'optimize')}, or a study."
    ]


def _notes(
    solution: Solution, selections: Sequence[Selection], per_unit: bool, table: pd.DataFrame
) -> list[str]:
    values, notes = solution.parameters.values, []
    zero = [each.name for each in selections if not values[each.positions].any()]
    flat = list(compress(selections, (table["left"] == 0) & (table["right"] == 0)))
    used = solution.case.model.used(
        np.concatenate([np.empty(0, np.intp), *(s.positions for s in flat)])
    )
    unused = [each.name for each in flat if not used[each.positions].any()]
    if isinstance(solution.case.model, Rebuilt):
        if unused:
            notes.append(
                "These have an index of 0, and builds at other values gave the same model: "
                f"{listing(unused)}."
            )
        moving = [each for each in flat if each.name not in unused + zero]
        if stepwise := selecting.only_in_steps(solution, moving, per_unit):
            notes.append(
                f"These have an index of 0, but a larger change moves the model, as a threshold "
                f"or rounding does: {listing(stepwise)}. Sweep them in a study."
            )
    elif unused:
        notes.append(
            "These have an index of 0 because no active part of the model refers to them: "
            f"{listing(unused)}. If the model reads a Param with value(), use the Param itself "
            "instead."
        )
    if zero and not per_unit:
        notes.append(f"1% of zero is zero. For {listing(zero)}, use {option('per_unit', True)}.")
    return notes
