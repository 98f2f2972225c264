"""The optimum: its worth, the plan, the cash flows and the binding constraints."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sensitivity.core.errors import SensitivityError
from sensitivity.core.solution import Solution
from sensitivity.finance.ledger import REVENUE, SOURCES
from sensitivity.finance.metrics import METRIC_TITLES, METRIC_UNITS
from sensitivity.reporting import numbers, tables
from sensitivity.reporting.tables import MOST_ROWS, Table, View, amounts, mixed, words
from sensitivity.reporting.views.operation import operation

NOT_UNIQUE = "not unique"
_MOST_PRICES, _FEWEST_OF_A_KIND, _MOST_LINES = 20, 3, 14
_FLOW_TITLES = {
    "om": "O&M",
    "om_cost": "O&M",
    "capital_cost": "Capital",
    "interest_tax_saving": "Tax saved on interest",
    "cumulative": "Cumulative discounted",
}


def optimum(solution: Solution, whole: bool = False) -> View:
    """`whole` adds what the terminal has no room for, such as a plan's lines and cash flows."""
    vocabulary, schedule = solution.vocabulary, _schedule(solution)
    shown = {"worth": _worth(solution), "schedule": schedule}
    notes = [*solution.notes, *vocabulary.notes(solution)]
    if whole or not solution.optimized:
        shown |= {"cash_flows": _cash_flows(solution), "lines": _lines(solution)}
    shown |= operation(solution, whole).tables
    if solution.optimized:
        try:
            shown["variables"] = None if schedule else _variables(solution)
            shown["binding"] = _binding(solution, whole)
        except SensitivityError as error:  # the optimum stands, though its prices cannot be checked
            shown["variables"] = None if schedule else _variables(solution, checked=False)
            notes.append(str(error))
    lead = [f"{solution.case.title}: {_status(solution)}"]
    if solution.plan:
        lead.append(f"Plan: {vocabulary.plan(solution.plan)}")
    return tables.view(notes, lead, **shown)


def is_discounted(flows: pd.DataFrame) -> bool:
    """A model of the IRR has no rate to discount by."""
    return not flows["net"].equals(flows["discounted"])


def by_source(flows: pd.DataFrame) -> pd.DataFrame:
    """The cash flows with the revenue's sources in its place, where the model tells them apart."""
    sources = [name for name in SOURCES if name in flows]
    return flows[[*sources, *flows.columns.drop([REVENUE, *sources])]] if sources else flows


def flow_title(name: str) -> str:
    return _FLOW_TITLES.get(name, name.replace("_", " ").capitalize())


def ranked_prices(solution: Solution) -> pd.DataFrame:
    """The binding constraints, first those whose bound is worth most for each 1% of it.

    A bound of zero is most often a definition or a balance, not a limit that anyone chose. Those
    follow, kind by kind, and first the kinds with the most prices that can be quoted.
    """
    binding = solution.binding
    kinds = _families(solution, binding)
    prices = binding["dual"].abs().to_numpy(float)
    stakes = prices * binding["level"].abs().to_numpy(float).round(9)
    quotable = binding["unique"].groupby(kinds).transform("sum").to_numpy(int)
    keys = -prices, ~binding["unique"].to_numpy(bool), -quotable, kinds == "", -stakes
    return binding.iloc[np.lexsort(keys)]


_STATES = {
    "time_limit": "stopped at the time limit",
    "stalled": "not proven optimal",
    "locally_optimal": "locally optimal",
}


def _families(solution: Solution, binding: pd.DataFrame) -> NDArray[np.str_]:
    """Of each binding constraint; "" for a bound on a variable."""
    return np.array([solution.rows.family_of.get(name, "") for name in binding.index], dtype=str)


def _status(solution: Solution) -> str:
    if not solution.optimized:
        return f"{solution.vocabulary.objective} of the base case"
    sense = "maximized" if solution.maximize else "minimized"
    state = _STATES.get(solution.status, solution.status)
    return f"{sense}, {state}" + (f", gap {solution.gap:.2g}" if solution.plan else "")


def _worth(solution: Solution) -> Table:
    vocabulary = solution.vocabulary
    rows = {vocabulary.objective: (solution.objective, vocabulary.unit)}
    for name, value in solution.metrics.items():
        rows.setdefault(METRIC_TITLES[name], (value, METRIC_UNITS[name]))
    values, units = zip(*rows.values(), strict=True)
    columns = [words("Measure", rows), mixed("Value", values, units)]
    if not solution.metrics:  # to the digits at which optima are published
        columns[1] = tables.figures("Value", [numbers.figure(solution.objective, 11)])
    return tables.table("What it is worth", [*columns, words("Unit", map(numbers.symbol, units))])


def _schedule(solution: Solution) -> Table | None:
    if (schedule := solution.vocabulary.schedule(solution)) is None:
        return None
    built, unit = schedule.loc[schedule.any(axis=1), schedule.any()].T, schedule.attrs["unit"]
    built = built.loc[built.sum(axis=1).sort_values(ascending=False, kind="stable").index]
    shown = built.head(MOST_ROWS)
    years = [
        tables.figures(str(year), (numbers.figure(size) if size else "" for size in sizes), unit)
        for year, sizes in shown.items()
    ]
    columns = [words("Where", shown.index), *years, amounts("Total", shown.sum(axis=1), unit)]
    return tables.table("What is built", columns, len(built))


def _cash_flows(solution: Solution) -> Table | None:
    if (flows := solution.cash_flows) is None:
        return None
    flows = by_source(flows).loc[:, :"cumulative"]  # the debt has a table of its own
    if not is_discounted(flows):
        flows = flows.drop(columns="discounted").rename(columns={"cumulative": "balance"})
    shown, unit = flows.head(60), METRIC_UNITS["npv"]
    places = 0 if flows.abs().max(axis=None) >= 1000 else 2
    lines = [
        tables.figures(
            flow_title(name), (f"{round(v, places) + 0:,.{places}f}" for v in line), unit
        )
        for name, line in shown.items()
        if line.any()
    ]
    return tables.table("Cash flows", [words("Year", shown.index), *lines], len(flows))


def _lines(solution: Solution) -> Table | None:
    if (network := solution.vocabulary.network(solution)) is None:
        return None
    lines = network.lines.assign(load=network.lines["flow"].abs() / network.lines["limit"])
    shown = lines.sort_values(["binding", "load"], ascending=False).head(_MOST_LINES)
    columns = [
        words("Line", shown.index),
        amounts("Flow", shown["flow"].round(6), network.unit, digits=4),
        amounts("Limit", shown["limit"], network.unit),
        tables.percents("Load", shown["load"].round(6)),
        tables.remarks("binding", shown["binding"]),
    ]
    caption = "A full line is binding only if more room on it would be worth something."
    return tables.table(
        f"Lines in {network.when}, the most loaded first", columns, len(lines), caption
    )


def _variables(solution: Solution, checked: bool = True) -> Table:
    values, doubtful = solution.variables, set(solution.not_unique if checked else ())
    in_use = values[values != 0] if len(values) > MOST_ROWS else values
    shown = in_use.head(MOST_ROWS)
    columns = [
        words("Variable", shown.index),
        tables.figures("Value", map(numbers.figure, shown)),
        words("Unit", map(solution.unit_of, shown.index)),
        tables.remarks(NOT_UNIQUE, (name in doubtful for name in shown.index)),
    ]
    zeros = len(values) - len(in_use)
    caption = f"Not shown: {numbers.count(zeros, 'variable')} at zero." if zeros else ""
    return tables.table("Variables", columns, len(in_use), caption)


def _binding(solution: Solution, whole: bool) -> Table:
    ranked, definitions = ranked_prices(solution), solution.vocabulary.definitions
    shown = ranked = ranked[~np.isin(_families(solution, ranked), definitions)]
    if len(ranked) > _MOST_PRICES:
        kinds = _families(solution, ranked)
        room = max(_FEWEST_OF_A_KIND, _MOST_PRICES // len(set(kinds)))
        is_limit = ranked["level"].round(9) != 0
        allowed = np.where(is_limit | (len(set(kinds)) == 1), room, _FEWEST_OF_A_KIND)
        shown = ranked[ranked.groupby(kinds).cumcount() < allowed].head(_MOST_PRICES)
    worth = solution.vocabulary.unit
    titles = (solution.vocabulary.titles.get(family, "") for family in _families(solution, shown))
    columns = [
        words("Constraint", shown.index),
        tables.figures("Bound", (numbers.figure(round(level, 9)) for level in shown["level"])),
        words("Unit", shown["unit"]),
        tables.figures("Price", map(numbers.figure, shown["dual"])),
        words("Unit", (f"{worth} per {unit}" if worth and unit else "" for unit in shown["unit"])),
        tables.remarks(NOT_UNIQUE, ~shown["unique"].astype(bool)),
        words("What it is", titles) if whole else None,
    ]
    caption = "A shadow price, or dual, is the objective's change for one more unit of the bound"
    held = ", with the plan held. A limit that only rules out another plan has no price."
    caption += held if solution.plan else "."
    if not shown["unique"].all():
        caption += (
            " A price marked not unique is one of several valid values, so use `indices` instead."
        )
    return tables.table("Binding constraints", columns, len(ranked), caption)
