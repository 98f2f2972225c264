"""The workbook itself. It has the facts and the sentences of the page's first part, unrounded."""

import io
from datetime import datetime

import pandas as pd
from xlsxwriter import Workbook

from sensitivity.reporting import numbers
from sensitivity.reporting.analyses import Analyses
from sensitivity.reporting.brief import Brief, brief_of
from sensitivity.reporting.numbers import FRACTION
from sensitivity.reporting.spreadsheet.cash_flows import write_cash_flows
from sensitivity.reporting.spreadsheet.cells import BLUE, RED, Cell, Figure, Sheet
from sensitivity.reporting.views import brief as wording
from sensitivity.reporting.views.slopes import capital, in_a_sentence

_MOST_ROWS, _MOST_BARS = 200, 12
_CREATED = datetime(2000, 1, 1)  # fixed, so that the same results give the same bytes


def summary_workbook(found: Analyses) -> bytes:
    solution, brief, buffer = found.solution, brief_of(found), io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"title": brief.title, "created": _CREATED})
        first = Sheet(book, "Summary", brief.title, [36, 18, 18, 18, 12])
        _plan(book, brief)
        live = {}
        if (flows := solution.cash_flows) is not None:
            live = write_cash_flows(book, solution.ledger, flows)
        _summary(first, found, brief, live)
        _drivers(book, brief)
        _assumptions(book, brief)
    return buffer.getvalue()


def _summary(sheet: Sheet, found: Analyses, brief: Brief, live: dict[str, str]) -> None:
    """`live` has the cells of the cash flows' results, which the base case refers to."""
    sheet.note(wording.headline(found.solution, brief))
    sizes = [(f"{capital(kind)} built", mw, "MW") for kind, mw in brief.capacity.items()]
    if brief.capital:
        sizes.append(("Capital needed", brief.capital, "$"))
    if brief.debt:
        sizes += [("Debt", brief.debt, "$"), ("Equity", brief.equity or 0.0, "$")]
    if sizes:
        sheet.heading("What it takes")
        sheet.table(["", "Amount", "Unit"], sizes)

    sheet.heading("What it returns")
    points = {"p50": "P50", "p90": "P90"} if brief.samples else {}
    rows = []
    for name, row in brief.returns.iterrows():
        cell = live.get("npv" if row["title"] == "NPV" else name, "")
        spread = (Figure(row[point], row["unit"]) for point in points)
        base = Figure(row["base"], row["unit"], cell)
        rows.append([row["title"], base, *spread, _unit(row["unit"])])
    sheet.table(["Measure", "Base case", *points.values(), "Unit"], rows)
    sheet.note(wording.returns(brief).caption)

    chances = {f"Overrunning {limit}": chance for limit, chance in brief.overruns.items()}
    if brief.chance_of_loss is not None:
        chances = {"A loss": brief.chance_of_loss} | chances
    if said := wording.on_risk(found, brief):
        sheet.heading("What could go wrong")
        sheet.note(said)
    if chances:
        sheet.table(["Event", "Chance"], [(n, Figure(p, FRACTION)) for n, p in chances.items()])
    if brief.cautions:
        sheet.heading("Read with care")
        for caution in brief.cautions:
            sheet.note(caution)


def _plan(book: Workbook, brief: Brief) -> None:
    if brief.sites.empty and brief.choices.empty:
        return
    sheet = Sheet(book, "Plan", "The plan", [44, 16, 16, 56 if len(brief.sites) else 16])
    sheet.row += 1
    if len(sites := brief.sites):
        rows: list[list[Cell]] = [
            [name, site["pv"], site["storage"], site["years"] or wording.why_left_out(brief, site)]
            for name, site in sites.iterrows()
        ]
        headers = ["Site", "PV (MW)", "Storage (MW)", "When it is built, or why it is left out"]
        body = sheet.table(headers, rows)
        series = {1: BLUE, 2: RED} if sites["storage"].any() else {1: BLUE}
        sheet.chart("column", "What is built", body[:_MOST_BARS], series, "MW")
    else:
        _shortened(sheet, ["Decision", "Value", "Unit"], brief.choices[["title", "value", "unit"]])
    if (table := wording.next_best(brief)) is not None:
        sheet.heading("The next-best plans")
        losses = brief.next_best[["change", "loss"]].itertuples(index=False)
        sheet.table(["How the plan differs", _of_objective(brief, "given up")], losses)
        if table.caption:
            sheet.note(table.caption)


def _drivers(book: Workbook, brief: Brief) -> None:
    if (drivers := brief.drivers).empty:
        return
    objective = brief.returns.loc["objective"]
    sheet = Sheet(book, "What matters", "What matters most", [44, 20, 20, 20])
    sheet.note(
        f"The change in {in_a_sentence(objective['title'])} if one input is 1% lower or higher, "
        "and all the others stay as they are."
    )
    shown = drivers[["title", "lower", "higher"]].assign(
        title=drivers["title"].map(capital),
        uncertain=drivers["uncertain"].map({True: "uncertain", False: "taken as certain"}),
    )
    unit = numbers.symbol(objective["unit"])
    sides = [f"If 1% {side}" + f" ({unit})" * bool(unit) for side in ("lower", "higher")]
    shown[["lower", "higher"]] *= numbers.scale_of(objective["unit"])
    body = _shortened(sheet, ["Input", *sides, "In the risk figures"], shown)
    sheet.chart("bar", "The largest effects", body[:_MOST_BARS], {1: RED, 2: BLUE}, unit)


def _assumptions(book: Workbook, brief: Brief) -> None:
    if (table := wording.assumptions(brief)) is None:
        return
    sheet = Sheet(book, "Assumptions", "The key assumptions", [36, 16, 16, 12, 14, 28])
    sheet.row += 1
    rows = (
        [
            capital(row["title"]),
            *(Figure(row[end], row["unit"]) for end in ("low", "high")),
            _unit(row["unit"]),
            _growth(row["growth"]),
            row["spread"],
        ]
        for _, row in brief.assumptions.iterrows()
    )
    sheet.table(["Input", "Lowest", "Highest", "Unit", "Yearly growth", "Uncertainty"], rows)
    sheet.note(table.caption)


def _shortened(sheet: Sheet, headers: list[str], rows: pd.DataFrame) -> range:
    body = sheet.table(headers, rows.head(_MOST_ROWS).itertuples(index=False))
    if len(rows) > _MOST_ROWS:
        sheet.note(f"These are the first {_MOST_ROWS} of {len(rows):,}. tables.xlsx has them all.")
    return body


def _growth(rate: float) -> Cell:
    return "uneven" if pd.isna(rate) else Figure(rate, FRACTION) if rate else None


def _unit(unit: str) -> str:
    return "" if unit == FRACTION else unit  # the cell's own format shows the percent sign


def _of_objective(brief: Brief, words: str) -> str:
    title, unit = brief.returns.loc["objective", ["title", "unit"]]
    return f"{title} {words}" + f" ({unit})" * bool(unit)
