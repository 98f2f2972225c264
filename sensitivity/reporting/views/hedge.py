"""The plan that hedges best, beside the base plan, and the frontier from neutral to cautious."""

import math

import pandas as pd

from sensitivity.analysis.hedge.result import Hedge
from sensitivity.core import tolerances as tol
from sensitivity.core.solution import Solution
from sensitivity.reporting import numbers, tables
from sensitivity.reporting.tables import MOST_ROWS, Table, View, amounts, percents, words
from sensitivity.reporting.views.risk import breaches
from sensitivity.reporting.views.slopes import in_a_sentence

_NO_INTERVAL = math.nan, math.nan


def hedge(solution: Solution, found: Hedge) -> View:
    lead = [f"The best hedge at a risk weight of {found.risk_weight:g}: {found.description}."]
    for value, sentence in (
        ("value_of_hedging", "Hedging is worth {} over the base case's plan."),
        ("value_of_information", "Perfect information would add {} to the best mean."),
    ):
        if not math.isnan(getattr(found, value)):
            lead.append(sentence.format(_estimate(solution, found, value)))
    return tables.view(
        found.notes,
        lead,
        hedge=_compared(solution, found),
        hedged_plan=_plan(solution, found),
        frontier=_frontier(solution, found),
        information=_information(solution, found),
        hedge_breaches=breaches(found.breaches),
    )


def changes(solution: Solution, found: Hedge) -> View:
    """For a report, which has the base plan's own figures from other samples."""
    rows, unit = found.frontier, _unit(solution)
    if all(plan == found.base_plan for plan in rows["plan"]):
        return View({})
    same = [plan == found.base_plan for plan in rows["plan"]]
    columns = [
        words("Risk weight", (f"{weight:g}" for weight in rows["risk_weight"])),
        amounts("Change in the mean", rows["mean"] - found.base["mean"], unit, True, 3),
        amounts("In the tail mean", rows["tail_mean"] - found.base["tail_mean"], unit, True, 3),
        percents("Infeasible in", rows["infeasible"]) if rows["infeasible"].any() else None,
        words("Plan", rows["description"].mask(same, "the plan shown")),
    ]
    caption = f"The tail is the worst {tail_share(found)} of the outcomes."
    frontier = tables.table("Each plan against the one shown", columns, caption=caption)
    return tables.view(found.notes, frontier=frontier, hedged_plan=_plan(solution, found))


def cautious(solution: Solution, found: Hedge) -> str:
    """One sentence on what an investor with this risk weight would do."""
    vocabulary, tail = solution.vocabulary, f"the worst {tail_share(found)} of outcomes"
    who = f"A cautious investor, who gives {tail} a weight of {found.risk_weight:g},"
    if not found.risk_weight:
        who = "An investor who looks to the mean alone"
    builds = bool(vocabulary.capacity(found.plan))
    if found.plan == found.base_plan:
        best = "" if found.status == "optimal" else ", as far as a limited search can tell"
        return f"{who} would {'build' if builds else 'choose'} the same{best}."
    if not builds:
        what = f"choose {found.description}"
    else:
        what = f"build {found.description}" if any(found.plan.values()) else "build nothing"

    def moved(name: str) -> str:
        change = getattr(found, name) - found.base[name]
        size = numbers.amount(abs(change), vocabulary.unit, change=True, digits=3)
        return f"{'up' if change > 0 else 'down'} by {size}"

    if math.isnan(found.value_of_hedging):
        base, own = (numbers.percent(found.infeasible[each]) for each in ("base", "plan"))
        return f"{who} would {what}, which is infeasible in {own} of outcomes, against {base}."
    doubt = ", a gain that is within sampling error" if found.within_error else ""
    if found.value_of_hedging < 0 and not found.within_error:
        return f"{who} was found no plan that does better on fresh samples."
    return (
        f"{who} would {what}, which takes the mean of those outcomes {moved('tail_mean')} and the "
        f"mean of all {moved('mean')}{doubt}."
    )


def sheets(solution: Solution, found: Hedge) -> dict[str, pd.DataFrame]:
    """Whole, unrounded tables for files. The main one comes first."""
    plans = pd.DataFrame({"value": found.plan, "base": found.base_plan}).rename_axis("variable")
    plans["unit"] = [solution.unit_of(name) for name in plans.index]
    for row in found.frontier.itertuples():
        plans[f"risk_weight_{row.risk_weight:g}"] = pd.Series(row.plan)
    names = [*found.base, "value_of_hedging", "value_of_information", "gap"]
    rows = [
        (getattr(found, name), *found.intervals.get(name, _NO_INTERVAL), found.base.get(name))
        for name in names
    ]
    index, columns = pd.Index(names, name="figure"), ["value", "low", "high", "base"]
    every = {
        "hedged_plan": plans,
        "hedge": pd.DataFrame(rows, index, columns, dtype=float),
        "frontier": found.frontier.drop(columns="plan"),
        "information": found.information,
        "hedge_breaches": pd.DataFrame(found.breaches.items(), columns=["constraint", "chance"]),
    }
    return {name: table for name, table in every.items() if table is not None and len(table)}


def tail_share(found: Hedge) -> str:
    return numbers.level(1 - found.confidence)


def _digits(solution: Solution) -> int:
    return 4 if solution.vocabulary.unit else 6


def _unit(solution: Solution) -> str:
    return numbers.for_estimates(solution.vocabulary.unit, solution.objective)


def _estimate(solution: Solution, found: Hedge, name: str) -> str:
    value, low, high = (
        numbers.amount(each, solution.vocabulary.unit, digits=_digits(solution))
        for each in (getattr(found, name), *found.intervals.get(name, _NO_INTERVAL))
    )
    return value if low == high else f"{value} ({low} to {high})"


def _compared(solution: Solution, found: Hedge) -> Table:
    titles = {"objective": "Weighted mix", "mean": "Mean", "tail_mean": "Tail mean"}
    unit, rows = _unit(solution), list(titles.values())
    values = [*(getattr(found, name) for name in titles), *(found.base[name] for name in titles)]
    both = amounts("", values, unit).cells
    own, base = list(both[:3]), list(both[3:])
    spans = (found.intervals.get(name, _NO_INTERVAL) for name in titles)
    lows, highs = zip(*(each if each[0] < each[1] else _NO_INTERVAL for each in spans), strict=True)
    ends = list(tables.intervals("", lows, highs, unit, 4).cells)
    units = [numbers.symbol(unit)] * 3
    chances = {
        "Chance of a loss": (found.chance_of_loss, found.base["chance_of_loss"]),
        "Infeasible in": (found.infeasible["plan"], found.infeasible["base"]),
    }
    for title, (ours, theirs) in chances.items():
        is_loss = title == "Chance of a loss"
        if ours is not None and (is_loss or ours or theirs):
            span = found.intervals.get("chance_of_loss", ()) if is_loss else ()
            rows.append(title)
            own.append(numbers.percent(ours))
            base.append(numbers.percent(theirs))
            ends.append(" to ".join(map(numbers.percent, span)))
            units.append("")
    columns = [
        words("Figure", rows),
        tables.figures("Hedged plan", own),
        tables.figures("95% interval", ends),
        tables.figures("Base plan", base),
        words("Unit", units),
    ]
    caption = (
        f"The tail is the worst {tail_share(found)} of the probability. The mix gives it a weight "
        f"of {found.risk_weight:g}, and the mean the rest."
    )
    title = f"The hedge and the base plan: {in_a_sentence(solution.vocabulary.objective)}"
    return tables.table(title, columns, caption=caption)


def _plan(solution: Solution, found: Hedge) -> Table | None:
    """The variables that either plan uses, those that differ first."""
    if found.plan == found.base_plan and solution.vocabulary.capacity(found.plan):
        return None  # the first sentence has said it
    own, base = found.plan, found.base_plan
    used = [name for name in own if own[name] or base[name]]
    if solution.vocabulary.capacity(own):  # blocks repeat the megawatts
        used = [name for name in used if name not in solution.plan] or used
    used.sort(key=lambda name: math.isclose(own[name], base[name], rel_tol=tol.SAME))
    shown = used[:MOST_ROWS]
    units = [solution.unit_of(name) for name in shown]
    columns = [
        words("Variable", shown),
        tables.mixed("Hedged plan", (own[name] for name in shown), units),
        tables.mixed("Base plan", (base[name] for name in shown), units),
        words("Unit", units),
    ]
    return tables.table("What is committed", columns, len(used))


def _frontier(solution: Solution, found: Hedge) -> Table:
    rows, unit = found.frontier, _unit(solution)
    repeated = rows["plan"] == rows["plan"].shift()
    columns = [
        words("Risk weight", (f"{weight:g}" for weight in rows["risk_weight"])),
        amounts("Mean", rows["mean"], unit),
        amounts("Tail mean", rows["tail_mean"], unit),
        percents("Chance of a loss", rows["chance_of_loss"]) if found.maximize else None,
        percents("Infeasible in", rows["infeasible"]) if rows["infeasible"].any() else None,
        words("Plan", rows["description"].where(~repeated, "the same")),
    ]
    return tables.table("The frontier, from risk-neutral to cautious", columns)


def _information(solution: Solution, found: Hedge) -> Table | None:
    if (rows := found.information) is None:
        return None
    unit, is_estimate = solution.vocabulary.unit, "low" in rows
    columns = [
        words("Input", rows.index),
        amounts("Estimated gain" if is_estimate else "Gain", rows["value"], unit, digits=4),
        tables.intervals("95% interval", rows["low"], rows["high"], unit, 3)
        if is_estimate
        else None,
    ]
    caption = "The gain in the mean from learning one input, and no other, before committing."
    return tables.table("What each input is worth knowing", columns, caption=caption)
