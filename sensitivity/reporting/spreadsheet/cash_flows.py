"""The sheet of cash flows. Its lines are values; totals, NPV, IRRs and DSCR are live formulas."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.finance.debt import cover
from sensitivity.finance.ledger import (
    INTEREST,
    OM,
    PRINCIPAL,
    REVENUE,
    SOURCES,
    Ledger,
    without_rounding,
)
from sensitivity.finance.metrics import METRIC_TITLES, METRIC_UNITS, metric_values
from sensitivity.reporting.numbers import FRACTION
from sensitivity.reporting.spreadsheet.cells import BLUE, Cell, Figure, Sheet

_NAME = "Cash flows"
_TITLES = {OM: "O&M", "om": "O&M", "loan": "Loan drawn", "principal": "Loan repaid"}
_RATE, _FIRST_ROW = "$B$4", 13  # as a spreadsheet counts; the results stand between the two


@dataclass(frozen=True, eq=False)
class Column:
    title: str
    values: Floats
    # From a row's number. Other columns are named in braces, as in "{revenue}14".
    formula: Callable[[int], str] = lambda row: ""
    unit: str = "$"


def write_cash_flows(book: Workbook, ledger: Ledger, table: pd.DataFrame) -> dict[str, str]:
    """`table` is the solution's `cash_flows`. Returns the cell of each metric that is live."""
    rate = _constant_rate(ledger.discount[:, 0])
    columns = _columns(ledger, table, rate)
    letters = {name: xl_col_to_name(at) for at, name in enumerate(columns, start=1)}
    rows = range(_FIRST_ROW, _FIRST_ROW + len(ledger.years))
    spans = {name: f"{letter}{rows[0]}:{letter}{rows[-1]}" for name, letter in letters.items()}

    sheet = Sheet(book, _NAME, "Cash flows of the base case", [16] + [14] * len(columns))
    sheet.note(
        "Income is positive, and money moves at the end of its year. The net flows, totals and "
        "results are formulas, and follow any amount that you change. Tax, the loan and the plan "
        "itself are not worked out again."
    )
    sheet.row += 1
    sheet.write(["Discount rate", "by year" if rate is None else Figure(rate, FRACTION)])
    live = {}
    for name, result in _results(ledger, spans).items():
        live[name] = f"'{_NAME}'!B{sheet.row + 1}" if result.formula else ""
        title = "Lowest DSCR" if name == "min_dscr" else METRIC_TITLES[name]
        sheet.write([title + " ($)" * (result.unit == "$"), result], bold=True)

    def year(at: int) -> list[Cell]:
        cells = (
            Figure(each.values[at], each.unit, each.formula(rows[at]).format_map(letters))
            for each in columns.values()
        )
        return [Figure(ledger.years[at], "year"), *cells]

    sheet.row = _FIRST_ROW - 2
    headers = [each.title + " ($)" * (each.unit == "$") for each in columns.values()]
    body = sheet.table(["Year", *headers], map(year, range(len(rows))))
    totals = (
        Figure(each.values.sum(), "$", f"SUM({spans[name]})")
        if each.unit == "$" and name != "cumulative"
        else None
        for name, each in columns.items()
    )
    sheet.write(["Total", *totals], bold=True, top=1)
    sheet.cells.freeze_panes(0, 1)
    sheet.chart("column", "Net cash flow", body, {1 + [*columns].index("net"): BLUE}, "$")
    return live


def _columns(ledger: Ledger, table: pd.DataFrame, rate: float | None) -> dict[str, Column]:
    def line(name: str, formula: Callable[[int], str] = lambda row: "") -> Column:
        title = _TITLES.get(name, name.replace("_", " ").capitalize())
        return Column(title, without_rounding(table[name].to_numpy()), formula)

    sources = [name for name in SOURCES if name in table]
    columns = {name: line(name) for name in (*sources, *ledger.lines)}
    if sources:
        columns[REVENUE] = line(REVENUE, _total(sources))
    columns["net"] = Column("Net cash flow", ledger.net[:, 0], _total(ledger.lines))
    columns["discount"] = _discount_factors(ledger.discount[:, 0], rate)
    for name, factors in ledger.line_discounts.items():
        title = f"Discount factor, {columns[name].title}"
        columns[f"discount_{name}"] = Column(title, factors[:, 0], unit="")

    def present(row: int) -> str:
        if not ledger.line_discounts:
            return f"{{net}}{row}*{{discount}}{row}"
        own = {name: f"discount_{name}" for name in ledger.line_discounts}
        return "+".join(f"{{{n}}}{row}*{{{own.get(n, 'discount')}}}{row}" for n in ledger.lines)

    def so_far(row: int) -> str:
        return f"SUM({{present}}${_FIRST_ROW}:{{present}}{row})"

    def when_paid(row: int) -> str:
        """A line that is paid in advance moves at the end of the year before."""
        is_first, is_last = row == _FIRST_ROW, row == _FIRST_ROW + len(ledger.years) - 1
        own = [f"-{{{name}}}{row}" for name in sorted(ledger.in_advance) if not is_first]
        coming = [f"+{{{name}}}{row + 1}" for name in sorted(ledger.in_advance) if not is_last]
        return "".join([f"{{net}}{row}", *own, *coming])

    columns["present"] = Column("Present value", ledger.discounted[:, 0], present)
    columns["cumulative"] = Column("Present value so far", ledger.discounted[:, 0].cumsum(), so_far)
    flows = "flows" if ledger.in_advance else "net"
    if ledger.in_advance:
        columns[flows] = Column("Net cash flow when paid", ledger.flows[:, 0], when_paid)
    if ledger.debt:
        columns |= {name: line(name) for name in ledger.debt}
        equity = (ledger.flows + ledger.financing)[:, 0]
        columns["equity"] = Column("Cash flow to equity", equity, _total([flows, *ledger.debt]))
        columns["cover"] = Column("DSCR", cover(ledger)[:, 0], _cover, unit="")
    return columns


def _total(names: Iterable[str]) -> Callable[[int], str]:
    return lambda row: "+".join(f"{{{name}}}{row}" for name in names)


def _cover(row: int) -> str:
    payments, earnings = _total([INTEREST, PRINCIPAL])(row), _total([REVENUE, OM])(row)
    return f'IF({payments}<0,-({earnings})/({payments}),"")'


def _constant_rate(factors: Floats) -> float | None:
    """The discount rate, if one gives every factor and the first year is discounted once or not."""
    rate = float(factors[0] / factors[1] - 1) if len(factors) > 1 and factors[1] else math.nan
    for first in (0, 1):
        if np.allclose(factors, (1 + rate) ** -(first + np.arange(len(factors))), tol.ROUNDOFF, 0):
            return round(rate, 14)
    return None


def _discount_factors(factors: Floats, rate: float | None) -> Column:
    def formula(row: int) -> str:
        if rate is None:
            return ""
        if row > _FIRST_ROW:
            return f"{{discount}}{row - 1}/(1+{_RATE})"
        return "" if factors[0] == 1 else f"1/(1+{_RATE})"

    return Column("Discount factor", factors, formula, unit="")


def _results(ledger: Ledger, spans: dict[str, str]) -> dict[str, Figure]:
    """A metric that has no value gets no formula, which could only give an error or a false one."""
    names = ["npv", "irr", *(("equity_npv", "equity_irr", "min_dscr") if ledger.debt else ())]
    values = {name: float(each[0]) for name, each in metric_values(ledger, names).items()}
    flows = spans.get("flows", spans["net"])
    # A spreadsheet's search for an IRR can fail from its usual guess of 10%.
    formulas = {"npv": f"SUM({spans['present']})", "irr": f"IRR({flows},{values['irr']:.3f})"}
    if ledger.debt:
        financing = "+".join(spans[name] for name in ledger.debt)
        formulas |= {
            "equity_npv": f"{formulas['npv']}+SUMPRODUCT({financing},{spans['discount']})",
            "equity_irr": f"IRR({spans['equity']},{values['equity_irr']:.3f})",
            "min_dscr": f"MIN({spans['cover']})",
        }
    return {
        name: Figure(value, METRIC_UNITS[name], "" if math.isnan(value) else formulas[name])
        for name, value in values.items()
    }
