"""The workbook itself. It has the facts and the sentences of the page's first part, unrounded."""

import io
from datetime import datetime

import pandas as pd
from xlsxwriter import Workbook

from sensitivity.core.solution import Solution
from sensitivity.reporting import numbers
from sensitivity.reporting.analyses import Analyses
from sensitivity.reporting.brief import Brief, brief_of
from sensitivity.reporting.numbers import FRACTION
from sensitivity.reporting.spreadsheet.cash_flows import write_cash_flows
from sensitivity.reporting.spreadsheet.cells import BLUE, RED, Cell, Figure, Sheet
from sensitivity.reporting.views import brief as wording
from sensitivity.reporting.views.slopes import capital, in_a_sentence

_MOST_ROWS, _MOST_BARS = 200, 12
_KINDS = ["PV (MW)", "Storage (MW)"]
_CREATED = datetime(2000, 1, 1)  # fixed, so that the same results give the same bytes


def summary_workbook(found: Analyses) -> bytes:
    solution, brief, buffer = found.solution, brief_of(found), io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"title": brief.title, "created": _CREATED})
        first = Sheet(book, "Summary", brief.title, [36, 18, 18, 18, 12])
        _plan(book, solution, brief)
        live = {}
        if (flows := solution.cash_flows) is not None:
            live = write_cash_flows(book, solution.ledger, flows)
        _summary(first, found, brief, live)
        _drivers(book, found, brief)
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
    if live and points:
        sheet.note("P50 and P90 do not follow a change that you make to the cash flows.")

    chances = {f"Overrunning {limit}": chance for limit, chance in brief.overruns.items()}
    if brief.chance_of_loss is not None:
        chances = {"A loss": brief.chance_of_loss} | chances
    if said := wording.on_risk(found, brief):
        sheet.heading("What could go wrong")
        sheet.note(said)
    if chances:
        sheet.table(["Event", "Chance"], [(n, Figure(p, FRACTION)) for n, p in chances.items()])
    cautions = [*brief.cautions]
    if omitted := found.solution.vocabulary.omissions(found.solution):
        cautions.append(" ".join(["What the model leaves out:", *omitted]))
    if found.left_out:
        cautions.append("Some of the analysis was not done. Part 2 of report.html says which.")
    if cautions:
        sheet.heading("Bear in mind")
    for caution in cautions:
        sheet.note(caution)


def _plan(book: Workbook, solution: Solution, brief: Brief) -> None:
    if brief.sites.empty and brief.choices.empty:
        return
    kinds = _KINDS if len(brief.sites) and brief.sites["storage"].any() else _KINDS[:1]
    widths = [44, 14, 14, *[14] * len(kinds), 50] if len(brief.sites) else [44, 16, 16]
    sheet = Sheet(book, "Plan", "The plan", widths)
    sheet.row += 1
    if len(brief.sites):
        body = _sites(sheet, brief, kinds)
        _schedule(sheet, solution, kinds)
    else:
        _shortened(sheet, ["Decision", "Value", "Unit"], brief.choices[["title", "value", "unit"]])
    if (table := wording.next_best(brief)) is not None:
        sheet.heading("The next-best plans")
        losses = brief.next_best[["change", "loss"]].itertuples(index=False)
        sheet.table(["How the plan differs", _of_objective(brief, "given up")], losses)
        if table.caption:
            sheet.note(table.caption)
    if len(brief.sites) and (used := int((brief.sites["years"] != "").sum())):
        title = "What is built" + f" at the {_MOST_BARS} largest sites" * (used > _MOST_BARS)
        series = dict(enumerate((BLUE, RED)[: len(kinds)], start=1))
        sheet.chart("column", title, body[: min(used, _MOST_BARS)], series, "MW")


def _sites(sheet: Sheet, brief: Brief, kinds: list[str]) -> range:
    """Those in use come first."""
    sites = brief.sites.sort_values("years", key=lambda years: years == "", kind="stable")
    rows: list[list[Cell]] = [
        [
            name,
            *site[["pv", "storage"][: len(kinds)]],
            Figure(site["capacity_factor"], FRACTION),
            site["cost"],
            site["years"] or wording.why_left_out(brief, site),
        ]
        for name, site in sites.iterrows()
    ]
    last = "When it is built, or why it is left out"
    return sheet.table(["Site", *kinds, "Capacity factor", "PV cost ($/kW)", last], rows)


def _schedule(sheet: Sheet, solution: Solution, kinds: list[str]) -> None:
    """It adds nothing to the sites' table if everything is built in one year."""
    schedule = solution.vocabulary.schedule(solution)
    if schedule is None or schedule.any(axis=1).sum() < 2:
        return
    storage = schedule.attrs.get("storage", [])
    rows: list[list[Cell]] = []
    for at, site in enumerate(schedule.columns.drop(storage)):
        built = schedule[[site, *storage[at : at + 1]][: len(kinds)]]
        rows += [[site, *mw, Figure(year, "year")] for year, *mw in built.itertuples() if any(mw)]
    sheet.heading("Year by year")
    sheet.table(["Site", *kinds, "Year"], rows)


def _drivers(book: Workbook, found: Analyses, brief: Brief) -> None:
    if found.ranking is None or (drivers := brief.drivers).empty:
        return
    objective = brief.returns.loc["objective"]
    step = "1 unit" if found.ranking.attrs["per_unit"] else "1%"
    sheet = Sheet(book, "What matters", "What matters most", [44, 20, 20, 20])
    sheet.note(
        f"The change in {in_a_sentence(objective['title'])} if one input is {step} lower or "
        "higher, and all the others stay as they are."
    )
    changes = drivers[["lower", "higher"]] * numbers.scale_of(objective["unit"])
    shown = changes.assign(
        uncertain=drivers["uncertain"].map({True: "uncertain", False: "taken as certain"})
    )
    shown.insert(0, "title", drivers["title"].map(capital))
    unit = numbers.symbol(objective["unit"], change=True)
    sides = [f"If {step} {side}" + f" ({unit})" * bool(unit) for side in ("lower", "higher")]
    body = _shortened(sheet, ["Input", *sides, "In the risk figures"], shown)
    if changes.isna().any(axis=None):
        sheet.note(
            "No value is not the same as no effect. It most often means that the plan shown no "
            "longer keeps its limits after that change."
        )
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
