"""The table of prices and allowable changes that Excel's Solver calls a sensitivity report."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.analysis.metric import DUAL
from sensitivity.analysis.results import records
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Ints
from sensitivity.core.errors import InputError, option, suggestion
from sensitivity.core.notes import collects_notes
from sensitivity.core.ranging import BASIS, EXACT, UNKNOWN, Ranging
from sensitivity.core.selectors import select_entries, selector_texts
from sensitivity.core.solution import Solution


@dataclass(frozen=True, eq=False, repr=False)
class Duals(Ranging):
    """What `duals` returns."""

    objective: float
    status: str
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        tables = {"variables": records(self.variables), "constraints": records(self.constraints)}
        return {"objective": self.objective, "status": self.status, **tables, "notes": self.notes}

    def __repr__(self) -> str:
        return "\n\n".join([repr(self.variables), repr(self.constraints), *self.notes])

    def _repr_html_(self) -> str:
        tables = (str(each._repr_html_()) for each in (self.variables, self.constraints))
        return "".join([*tables, *(f"<p>{escape(note)}</p>" for note in self.notes)])


@collects_notes
def duals(solution: Solution, *, outputs: Any = None) -> Duals:
    """Shadow prices and reduced costs, and how far each right-hand side and cost can move.

    Parameters
    ----------
    solution : Solution
        A solved optimization model. Its integers, if it has any, are held.
    outputs : selector or list of selectors, optional
        Only these variables and constraints. A large model then gives exact limits for them.

    Returns
    -------
    Duals
        `constraints` has `activity`, `slack`, `dual` and `rhs`. The price is `left` from `rhs` down
        to `rhs_low`, and `right` up to `rhs_high`; it is NaN where that side is infeasible.
        `variables` has `value`, `reduced_cost` and `cost`. The value is the optimal one from
        `cost_low` to `cost_high`. `unique` is False if another optimum has another value or
        reduced cost. In both, `limits` is "exact" if the limits do not depend on the solver's
        basis, "basis" if they are that basis's, or "unknown".

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.own, m.bought = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 6))
    >>> m.demand = pyo.Constraint(expr=m.own + m.bought >= 4)
    >>> m.cost = pyo.Objective(expr=2 * m.own + 5 * m.bought)
    >>> row = sn.duals(sn.solve(m)).constraints.loc["demand"]
    >>> row[["left", "right", "rhs_low", "rhs_high"]].astype(float).tolist()
    [2.0, 5.0, 0.0, 10.0]
    """
    if not solution.optimized:
        raise InputError(
            f"{solution.case.name} is a cash-flow model, which has no constraints and so no duals. "
            "For what each input is worth, use `indices`."
        )
    found = solution.ranging(*_places(solution, outputs))
    notes = [*solution.notes, *_notes(solution, found)]
    return Duals(found.variables, found.constraints, solution.objective, solution.status, notes)


def _places(solution: Solution, outputs: Any) -> tuple[Ints, Ints]:
    """Of the variables and of the constraints. A name that both have picks both."""
    kinds = {"variable": solution.columns, "constraint": solution.rows}
    picked = {kind: np.full(len(names), outputs is None) for kind, names in kinds.items()}
    for text in () if outputs is None else selector_texts(outputs):
        name, errors = text.removeprefix(DUAL), {}
        tried = ["constraint"] if text.startswith(DUAL) else list(kinds)
        for kind in tried:
            try:
                picked[kind][select_entries(kinds[kind], name, kind)] = True
            except InputError as error:
                errors[kind] = str(error)
        if len(errors) == len(tried):
            stem = name.partition("[")[0]
            families = [family for kind in tried for family in kinds[kind].members]
            unknown = (
                f"The model has no {' or '.join(tried)} '{name}'. {suggestion(stem, families)}"
            )
            by_label = (errors[kind] for kind in tried if stem in kinds[kind].members)
            raise InputError(f"{option('outputs')}: {next(by_label, unknown)}")
    return np.flatnonzero(picked["variable"]), np.flatnonzero(picked["constraint"])


def at_kink(constraints: pd.DataFrame) -> pd.Series:
    """Whether a row's two sides differ, or one of them has no price."""
    left, right = constraints["left"], constraints["right"]
    return tol.is_kink(left, right) | left.isna() | right.isna()


def _notes(solution: Solution, found: Ranging) -> Iterator[str]:
    if solution.plan:
        yield (
            "The integer variables are held, so these are the prices and limits of that plan. "
            "Another plan may become better within them, and `ranges` finds where."
        )
    rows = found.constraints
    worked_out = (rows["limits"] == EXACT) | rows[["left", "right"]].notna().all(axis=1)
    if count := int((at_kink(rows) & worked_out).sum()):
        yield (
            f"The optimum is degenerate: in {count:,} constraint(s) a decrease (`left`) and an "
            "increase (`right`) have different prices, or one of them is infeasible and has none. "
            "The solver's `dual` is then only one of the values between the two."
        )
    variables = found.variables
    if count := int((~variables["unique"]).sum()):
        yield (
            f"{count:,} variable(s) have another value, or another reduced cost, at another "
            "optimum. Where the value differs, any change of cost changes the set of optima, so "
            "both limits are the cost itself."
        )
    kinds = pd.concat([variables["limits"], found.constraints["limits"]])
    if count := int((kinds == BASIS).sum()):
        yield (
            f"The limits marked `basis`, in {count:,} row(s), are where the solver's set of active "
            "constraints changes. At a degenerate optimum the true limits can be wider, and a side "
            "with no room has its price left out. In a linear program, name the rows that matter "
            f"with {option('outputs')} for their exact limits. In a quadratic one, values and "
            "prices move in straight lines between the limits."
        )
    if count := int((kinds == UNKNOWN).sum()):
        yield (
            f"In the {count:,} row(s) marked `unknown` a limit was not found, which does not "
            "mean that there is none. `ranges` finds how far the slope in an input holds."
        )
