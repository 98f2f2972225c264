"""The first part of a report, in words that need no manual."""

import math
from collections.abc import Iterator
from typing import Any

from sensitivity.analysis.risk.result import Risk
from sensitivity.analysis.risk.uncertainty import DEFAULT
from sensitivity.core.errors import listing
from sensitivity.core.outcomes import UNFINISHED, Status
from sensitivity.core.solution import Solution
from sensitivity.reporting import numbers, tables
from sensitivity.reporting.analyses import Analyses
from sensitivity.reporting.brief import Brief
from sensitivity.reporting.tables import Table, figures, words
from sensitivity.reporting.views.slopes import capital, in_a_sentence

_MOST_ROWS = 10  # of a table, so that the part stays on two pages
_DOUBTS = {
    "optimal": "",
    "locally_optimal": " No small change improves on it, though a very different solution might.",
}
_MEANINGS = {
    "NPV": "The NPV, or net present value, is all the cash flows discounted to today.",
    "IRR": "The IRR is the yearly return on all the capital.",
    "Equity IRR": "The equity IRR is that on the owners' part.",
    "Lowest DSCR": "The DSCR is a year's revenue less running costs, over its debt payments.",
    "LCOE": "The LCOE is the lifetime cost of a kWh.",
    "Repayment time": "The repayment time counts discounted cash flows.",
}


def key_figures(brief: Brief) -> list[tuple[str, str, str]]:
    """Up to four, each with its name and a line below it."""

    def measure(name: str) -> tuple[str, str, str]:
        row = brief.returns.loc[name]
        below = f"P90: {_shown(row, 'p90')}" if brief.samples and brief.spreads_stated else ""
        return row["title"], _shown(row, "base"), below

    shown = [measure("objective")]
    if brief.capital:
        equity = f"of which equity: {_money(brief.equity)}" if brief.debt else ""
        shown.append(("Capital needed", _money(brief.capital), equity))
    others = [name for name in ("equity_irr", "irr", "npv") if name in brief.returns.index]
    shown += map(measure, others[:1])
    if (chance := brief.chance_of_loss) is not None and brief.spreads_stated:
        below = f"in {brief.samples:,} simulated outcomes"
        shown.append(("Chance of a loss", numbers.percent(chance) if chance else "None", below))
    return shown


def headline(solution: Solution, brief: Brief) -> str:
    """What to do, and what it takes."""
    objective = brief.returns.loc["objective"]
    name, value = in_a_sentence(objective["title"]), _shown(objective, "base")
    doubt = _DOUBTS.get(solution.status, " It is not proven to be the best there is.")
    if not solution.optimized:
        return f"In the base case, {name} is {value}. {_on_capital(brief, 'The project')}"
    if not brief.capacity:
        extreme = "highest" if solution.maximize else "lowest"
        return f"The {extreme} value {'found for' if doubt else 'of'} {name} is {value}.{doubt}"
    if not (sizes := [f"{numbers.figure(v)} MW of {k}" for k, v in brief.capacity.items() if v]):
        return f"The plan is to build nothing.{doubt}"
    used, sites = int((brief.sites["years"] != "").sum()), len(brief.sites)
    where = f", at {used} of the {sites} sites" if sites > 1 else ""
    return f"The plan builds {listing(sizes)}{where}.{doubt} {_on_capital(brief, 'It')}"


def _on_capital(brief: Brief, subject: str) -> str:
    if not brief.capital:
        return ""
    parts = f": {_money(brief.debt)} of debt and {_money(brief.equity)} of equity"
    return f"{subject} needs {_money(brief.capital)} of capital{parts if brief.debt else ''}."


def is_fixed(found: Analyses) -> bool:
    """Whether the plan stays as it is while the inputs vary."""
    commits = found.work is not None and found.work.commits
    return commits or bool(found.solution.plan and found.settings["plan"] == "hold")


def on_risk(found: Analyses, brief: Brief) -> str:
    if not (brief.samples and found.own_risk):
        return ""
    outcomes = f"{brief.samples:,} simulated outcomes"
    what = "project" if brief.capital else "model"
    said = [f"The {what} was run through {outcomes} of its uncertain inputs."]
    if is_fixed(found):
        said = [f"The plan was fixed, and then run through {outcomes}."]
    elif found.solution.optimized:
        said = [f"The model was solved again for {outcomes}, with every decision made anew."]
    if (chance := brief.chance_of_loss) is not None:
        said.append(f"It makes a loss in {numbers.percent(chance) if chance else 'none'} of them.")
    said += _on_failures(found.own_risk, brief, found.solution.optimized, is_fixed(found))
    if brief.overruns:
        shares = [f"{name} in {numbers.percent(p)}" for name, p in brief.overruns.items()]
        shares[0] += " of them"
        said.append(f"It overruns {listing(shares, 3)}. The figures count any overrun as paid.")
    if not brief.spreads_stated:
        said.append(
            f"No uncertainty was stated, so each input was given a spread of {DEFAULT}. The "
            "figures show how sensitive the result is, and not its real risk."
        )
    return " ".join(said)


def _on_failures(risk: Risk, brief: Brief, optimized: bool, fixed: bool) -> Iterator[str]:
    """The outcomes that have no value, or an unproven one."""
    assert risk.samples is not None
    status, is_lacking = risk.samples["status"], risk.samples["objective"].isna()
    infeasible = int((status == str(Status.INFEASIBLE)).sum()) if optimized else 0
    if infeasible:
        subject = "this plan cannot" if fixed else "no solution can"
        yield f"In {infeasible:,} of them {subject} meet all the constraints."
    if others := int(is_lacking.sum()) - infeasible:
        name = in_a_sentence(brief.returns.loc["objective", "title"])
        yield f"In {others:,} of them {name} has no value."
    if is_lacking.any():
        losses = "" if brief.chance_of_loss is None else ", and as losses"
        yield f"Those count as the worst{losses}. A figure that falls among them has no value."
    if stopped := int((status.isin([*map(str, UNFINISHED)]) & ~is_lacking).sum()):
        yield f"In {stopped:,} of them the search was cut short, so the value may not be the best."


def returns(brief: Brief) -> Table:
    rows = [row for _, row in brief.returns.iterrows()]
    headers = {"base": "Base case"} | ({"p50": "P50", "p90": "P90"} if brief.samples else {})
    columns = [
        words("Measure", brief.returns["title"]),
        *(figures(header, (_shown(row, key) for row in rows)) for key, header in headers.items()),
    ]
    said = ["The base case has every input at its stated value."]
    if brief.samples:
        said.append("Half of the outcomes do at least as well as P50, and nine in ten as P90.")
    said += [text for title, text in _MEANINGS.items() if title in set(brief.returns["title"])]
    return tables.table("", columns, caption=" ".join(said))


def sites(brief: Brief) -> Table | None:
    if brief.sites.empty:
        return _choices(brief)
    shown = brief.sites.head(_MOST_ROWS)
    kinds = {"pv": "PV", "storage": "Storage"}
    columns = [
        words("Site", shown.index),
        tables.percents("Capacity factor", shown["capacity_factor"]),
        figures("PV cost", (f"{cost:,.0f}" for cost in shown["cost"]), "$/kW"),
        *(
            figures(header, (numbers.figure(mw) if mw else "" for mw in shown[key]), "MW")
            for key, header in kinds.items()
        ),
        words(
            "When it is built, or why it is left out",
            (row["years"] or why_left_out(brief, row) for _, row in shown.iterrows()),
        ),
    ]
    caption = "A capacity factor is a plant's mean output as a share of its size."
    if shown["loss"].gt(0).any():
        caption += " A loss is in NPV, with the rest of the plan chosen again."
    return tables.table("", columns, len(brief.sites), caption)


def why_left_out(brief: Brief, site: Any) -> str:
    if site["status"] == "infeasible":
        return "Left out: the limits leave no room for it"
    if site["status"] != "optimal":
        return "Left out; what it would lose is not known"
    forced = f"{numbers.figure(site['amount'])} MW here"
    if not site["loss"]:
        return f"Left out, but a plan with {forced} is as good"
    return f"Left out: {forced} would lose {_change(brief, site['loss'])}"


def _choices(brief: Brief) -> Table | None:
    if (shown := brief.choices.head(_MOST_ROWS + 5)).empty:
        return None
    columns = [
        words("Decision", shown["title"]),
        figures("Value", (numbers.figure(value, 4) for value in shown["value"])),
        words("Unit", shown["unit"]),
    ]
    return tables.table("", columns, len(brief.choices), "Those that are zero are not shown.")


def next_best(brief: Brief) -> Table | None:
    if (rows := brief.next_best).empty:
        return None
    columns = [
        words("How the plan differs", rows["change"]),
        figures(
            f"{brief.returns.loc['objective', 'title']} given up",
            (_change(brief, loss) if loss else "nothing" for loss in rows["loss"]),
        ),
    ]
    proven = (rows["status"] == "optimal").all()
    doubt = "" if proven else "The search was cut short, so there may be better ones."
    return tables.table("", columns, caption=doubt)


def on_drivers(brief: Brief) -> str:
    leading = brief.drivers.head(3)
    certain = [title for _, title, *_, uncertain in leading.itertuples() if not uncertain]
    if not (certain and brief.samples):
        return ""
    return f"Taken as certain in the figures of risk: {listing(certain)}."


def assumptions(brief: Brief) -> Table | None:
    if (rows := brief.assumptions).empty:
        return None
    columns = [
        words("Input", map(capital, rows["title"])),
        words("Value", (_extent(row) for _, row in rows.iterrows())),
        words("Uncertainty", rows["spread"]),
    ]
    terms = [f"the {name} is {numbers.count(n, 'year')}" for name, n in brief.periods.items()]
    said = [f"{capital(listing(terms))}."] if terms else []
    if any(" to " in cell for cell in columns[1].cells):
        said.append("An input with several values is shown from its lowest to its highest.")
    said.append("An uncertainty is one standard deviation, and its % is a share of the value.")
    if not rows["spread"].all():
        said.append("An input with none is taken as certain.")
    return tables.table("", columns, caption=" ".join(said))


def _extent(row: Any) -> str:
    ends = dict.fromkeys(numbers.amount(row[end], row["unit"]) for end in ("low", "high"))
    if math.isnan(growth := row["growth"]):
        return f"{' to '.join(ends)} at first"
    way = "rising" if growth > 0 else "falling"
    trend = f", {way} {numbers.figure(100 * abs(growth), 3)}% a year"
    return " to ".join(ends) + (trend if growth else "")


def _shown(row: Any, column: str) -> str:
    if math.isnan(value := row[column]):
        return "never" if row["unit"] == "years" else "no value"
    if row.name == "min_dscr":
        return f"{value:.2f}"
    digits = 3 if row.name != "objective" else 4 if row["unit"] else 6
    return numbers.amount(value, row["unit"], digits=digits)


def _money(value: float | None) -> str:
    return numbers.amount(value, "$")


def _change(brief: Brief, value: float) -> str:
    return numbers.amount(value, str(brief.returns.loc["objective", "unit"]), True, digits=3)
