"""How a plan runs and is paid for: curtailment, full lines, the typical days, and the loan."""

import numpy as np
import pandas as pd

from sensitivity.core.solution import Solution
from sensitivity.core.vocabulary import Operation
from sensitivity.finance.ledger import (
    EQUITY,
    INTEREST,
    LOAN,
    OM,
    PRINCIPAL,
    REVENUE,
    SOURCES,
    TAX_SAVING,
)
from sensitivity.finance.metrics import METRIC_UNITS
from sensitivity.reporting import tables
from sensitivity.reporting.tables import MOST_ROWS, Table, View, amounts, words

_MOST_DAYS, _MOST_YEARS = 4, 60
_POWER = {
    "possible": "Possible",
    "sold": "Sold at once",
    "charge": "To storage",
    "curtailed": "Curtailed",
    "discharge": "From storage",
}
_DEBT = {
    "net": "Project",
    LOAN: "Loan",
    INTEREST: "Interest",
    PRINCIPAL: "Principal",
    TAX_SAVING: "Tax saved on interest",
    EQUITY: "To equity",
}


def operation(solution: Solution, whole: bool = False) -> View:
    """`whole` adds what the terminal has no room for. A table that does not apply is left out."""
    found, flows = solution.vocabulary.operation(solution), solution.cash_flows
    shown = {"revenue": _revenue(flows), "curtailment": _curtailment(solution)}
    if found is not None:
        shown |= {"full_lines": _full_lines(found), "slices": _slices(found) if whole else None}
    if flows is not None and EQUITY in flows and (whole or not solution.optimized):
        shown["debt"] = _debt(flows)
    return tables.view([], **shown)


def operation_sheets(solution: Solution) -> dict[str, pd.DataFrame]:
    """The same tables in full, to be stored. The debt's lines are in the cash flows."""
    found, curtailed = (
        solution.vocabulary.operation(solution),
        solution.vocabulary.curtailment(solution),
    )
    sheets = {"curtailment": curtailed}
    if found is not None:
        sheets |= {"slices": found.slices.assign(year=found.year), "full_lines": found.full_lines}
    return {name: sheet for name, sheet in sheets.items() if sheet is not None and len(sheet)}


def days_shown(slices: pd.DataFrame) -> list[str]:
    """Every day or, of many, the sunniest, the dullest and some evenly between them."""
    output = (slices["possible"] * slices["duration"]).groupby(slices["day"], sort=False).sum()
    if len(output) > _MOST_DAYS:
        ranks = np.linspace(0, len(output) - 1, _MOST_DAYS).round().astype(int)
        output = output.sort_values(ascending=False, kind="stable").iloc[ranks]
    return list(output.index)


def _revenue(flows: pd.DataFrame | None) -> Table | None:
    totals = pd.Series(dtype=float) if flows is None else flows.filter(SOURCES).sum().round()
    if not totals.any():
        return None
    columns = [
        words("Source", (name.removesuffix("_revenue").capitalize() for name in totals.index)),
        amounts("Revenue", totals, METRIC_UNITS["npv"]),
        tables.percents("Share", totals / totals.sum()),
    ]
    return tables.table("Revenue over all years, undiscounted", columns)


def _curtailment(solution: Solution) -> Table | None:
    zones = solution.vocabulary.curtailment(solution)
    if zones is None or not zones["curtailed"].any():
        return None
    shown = zones.sort_values("curtailed", ascending=False, kind="stable").head(MOST_ROWS)
    columns = [
        words("Zone", shown.index),
        amounts("Possible", shown["possible"].round(), "MWh"),
        amounts("Curtailed", shown["curtailed"].round(), "MWh"),
        tables.percents("Share", shown["share"]),
    ]
    return tables.table("Curtailment by zone, over all years", columns, len(zones))


def _full_lines(found: Operation) -> Table:
    full = found.full_lines
    time = (full["hours"] * full["years"]).to_numpy(float)
    shown = full.iloc[np.sort(np.argsort(-time, kind="stable")[:MOST_ROWS])]
    years = zip(shown["first_year"], shown["last_year"], shown["years"], strict=True)
    columns = [
        words("Line", shown["line"]),
        words("Slice", shown["slice"]),
        amounts("Hours a year", shown["hours"], digits=4),
        amounts("Flow", shown["flow"].astype(float).round(6), "MW", digits=4),
        words("Years", (_years(*each) for each in years)),
    ]
    caption = (
        "A line is listed only where more capacity on it would be worth something to this plan."
    )
    return tables.table("Lines that are full, and when", columns, len(full), caption)


def _years(first: int, last: int, count: int) -> str:
    if first == last:
        return str(first)
    return f"{first}-{last}" if count == last - first + 1 else f"{count} of {first}-{last}"


def _slices(found: Operation) -> Table | None:
    slices = found.slices
    if not slices["possible"].any():
        return None
    shown = slices[slices["day"].isin(days_shown(slices))].head(MOST_ROWS)
    power = [
        amounts(title, shown[name].round(1), "MW")
        for name, title in _POWER.items()
        if shown[name].round(1).any()
    ]
    columns = [
        words("Slice", shown.index),
        amounts("Hours a year", shown["hours"], digits=4),
        *power,
        amounts("Price", shown["price"], "$/kWh", digits=3)
        if shown["price"].notna().any()
        else None,
    ]
    caption = "All zones together. Where prices are equal, another dispatch can earn as much."
    return tables.table(f"Output by slice in {found.year}", columns, len(slices), caption)


def _debt(flows: pd.DataFrame) -> Table:
    owing = flows[flows[[LOAN, INTEREST, PRINCIPAL]].round(2).any(axis=1)]
    shown = owing.head(_MOST_YEARS)
    payments = -(shown[INTEREST] + shown[PRINCIPAL]).round(2)
    cover = (shown[REVENUE] + shown[OM]) / payments.where(payments > 0)
    money = [
        tables.figures(title, (f"{round(v):,}" for v in shown[name]), METRIC_UNITS["npv"])
        for name, title in _DEBT.items()
        if name in shown
    ]
    ratios = tables.figures("Cover", ("" if np.isnan(c) else f"{c:.2f}" for c in cover))
    caption = (
        "Cover (DSCR) is revenue less O&M, divided by interest and principal. Once the loan is "
        "repaid, all cash goes to equity."
    )
    return tables.table("Debt", [words("Year", shown.index), *money, ratios], len(owing), caption)
