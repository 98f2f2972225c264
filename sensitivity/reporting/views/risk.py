"""What could be lost, by each method, and what the spread comes from."""

import math

import pandas as pd

from sensitivity.analysis.risk.result import Risk
from sensitivity.core.vocabulary import Vocabulary
from sensitivity.finance.metrics import METRIC_TITLES, METRIC_UNITS
from sensitivity.reporting import numbers, tables
from sensitivity.reporting.tables import MOST_ROWS, Table, View, amounts, percents, words
from sensitivity.reporting.views.slopes import in_a_sentence
from sensitivity.reporting.views.studies import plans

_USUAL_LEVEL = 0.95
_COMMITTED = ", with the plan committed"


def risk(vocabulary: Vocabulary, result: Risk, formulas: bool = True) -> View:
    """`vocabulary` has the title and unit of what was measured."""
    left_out = {"paper"} if formulas or result.samples is None else {"paper", "normal"}
    own = [name for name in in_order(result) if name not in left_out]
    return tables.view(
        [note for note in result.notes if formulas or not _is_on_formulas(note)],
        _chances_of_loss(result),
        spread=_spread(vocabulary, result, own),
        levels=_levels(vocabulary, result, own),
        breaches=breaches(result.methods.get("committed", result.methods["normal"]).breaches),
        shares=_shares(vocabulary, result),
        scenarios=_scenarios(vocabulary, result),
        metrics=_metrics(result),
        cash_flow_at_risk=_cash_flow_at_risk(result),
        history=_history(result),
        plans=plans(vocabulary, result.plans)
        if has_foresight(result) or "committed" not in result.methods
        else None,
        **(of_formulas(vocabulary, result).tables if formulas else {}),
    )


def of_formulas(vocabulary: Vocabulary, result: Risk) -> View:
    notes = [note for note in result.notes if _is_on_formulas(note)]
    return tables.view(notes, paper=_paper(vocabulary, result), errors=_errors(result))


def _is_on_formulas(note: str) -> bool:
    return "`paper`" in note


def best_plans(result: Risk) -> View:
    """Without their means, which keep every limit and so are not those of a committed plan."""
    if (rows := result.plans) is None or len(rows) < 2:
        return View({})
    columns = [
        words("Plan", (f"{number}: {text}" for number, text in rows["description"].items())),
        percents("Best in", rows["best"]),
        percents("Breaks a limit in", rows["infeasible"]),
    ]
    table = tables.table(
        "The plans that turn out best", columns, caption="Plan 0 is the one shown."
    )
    return tables.view([str(result.audit)] if result.audit else [], best_plans=table)


def has_foresight(result: Risk) -> bool:
    """Whether Monte Carlo chose the plan anew, beside the committed one."""
    return "committed" in result.methods and result.settings["plan"] != "commit"


def in_order(result: Risk) -> list[str]:
    """The methods, led by the committed plan and then foresight if something is committed."""
    first = ["committed", "monte_carlo"] if "committed" in result.methods else []
    repeats = "monte_carlo" if first and not has_foresight(result) else ""
    return [name for name in dict.fromkeys([*first, *result.methods]) if name != repeats]


def method_title(method: str, result: Risk | None = None) -> str:
    """Beside a committed plan, Monte Carlo is named for the foresight that sets it apart."""
    if method != "monte_carlo":
        return method.replace("_", " ").capitalize()
    return "With foresight" if result and has_foresight(result) else "Monte Carlo"


def breaches(chances: dict[str, float] | None) -> Table | None:
    if not chances:
        return None
    names = list(chances)[:MOST_ROWS]
    columns = [words("Constraint", names), percents("Chance", map(chances.get, names))]
    caption = (
        "The plan meets these at the base values. Where it overruns one, it is still valued, "
        "with no penalty."
    )
    return tables.table("Limits that the committed plan can break", columns, len(chances), caption)


def _chances_of_loss(result: Risk) -> list[str]:
    def share(chance: float) -> str:
        return numbers.percent(chance) if chance else "none"

    committed, foresight = result.methods.get("committed"), result.chance_of_loss
    if committed is None or committed.chance_of_loss is None:
        if foresight is None:
            return []
        return [f"The project makes a loss in {share(foresight)} of the Monte Carlo samples."]
    said = [f"The committed plan makes a loss in {share(committed.chance_of_loss)} of the samples."]
    if foresight is not None and has_foresight(result):
        said.append(f"With foresight, a plan chosen anew in each would lose in {share(foresight)}.")
    return said


def headline_level(result: Risk) -> float:
    """The confidence to quote where there is room for one."""
    levels = result.methods["normal"].levels["confidence"].tolist()
    return _USUAL_LEVEL if _USUAL_LEVEL in levels else float(max(levels))


def _unit(vocabulary: Vocabulary, result: Risk) -> str:
    return numbers.for_estimates(vocabulary.unit, result.objective)


def _spread(vocabulary: Vocabulary, result: Risk, methods: list[str]) -> Table:
    estimates, unit = [result.methods[name] for name in methods], _unit(vocabulary, result)
    lows, highs = zip(
        *(e.intervals.get("sd", (math.nan, math.nan)) for e in estimates), strict=True
    )
    columns = [
        words("Method", (method_title(name, result) for name in methods)),
        amounts("Mean", (each.mean for each in estimates), unit, digits=5),
        amounts("Sd", (each.sd for each in estimates), unit, change=True, digits=4),
        tables.intervals("95% interval of the sd", lows, highs, unit, 3),
        tables.counts("Samples", (0 if e.values is None else len(e.values) for e in estimates)),
        tables.counts("With no value", (sum(each.failures.values()) for each in estimates)),
    ]
    if result.target is not None:
        target = numbers.amount(result.target, vocabulary.unit, digits=7)
        chances = (each.target_confidence for each in estimates)
        columns.append(percents(f"Confidence of {target} or better", chances))
    return tables.table(f"Spread of {in_a_sentence(vocabulary.objective)}", columns)


def _levels(vocabulary: Vocabulary, result: Risk, methods: list[str]) -> Table:
    rows, unit = result.levels.loc[methods].reset_index(), _unit(vocabulary, result)
    rows = rows.sort_values("confidence", kind="stable")
    repeated = rows["confidence"].duplicated()
    columns = [
        words("Confidence", rows["confidence"].map(numbers.level).where(~repeated, "")),
        words("Method", (method_title(name, result) for name in rows["method"])),
        amounts("At least" if result.maximize else "At most", rows["value"], unit, digits=5),
        amounts("VaR", rows["var"], unit, change=True, digits=4),
        amounts("CVaR", rows["cvar"], unit, change=True, digits=4),
    ]
    caption = "VaR is the loss from the mean at that level, and CVaR the mean loss beyond it."
    if "low" in rows:
        caption += " The interval is that of the level, from sampling error."
        columns.append(tables.intervals("95% interval", rows["low"], rows["high"], unit, 5))
    title = f"Value at risk: {in_a_sentence(vocabulary.objective)} met with each confidence"
    return tables.table(title, columns, caption=caption)


def _paper(vocabulary: Vocabulary, result: Risk) -> Table | None:
    """The paper chooses the plan anew in each sample, so that is the Monte Carlo to compare."""
    paper, unit = result.methods["paper"], _unit(vocabulary, result)
    if math.isnan(paper.sd):
        return None
    levels = paper.levels["confidence"].map(numbers.level)
    bound = "At least" if result.maximize else "At most"
    columns = [words("Figure", ["Sd", *(f"{bound}, at {level}" for level in levels)])]
    for name in ("paper", "normal", "monte_carlo"):
        if (each := result.methods.get(name)) is not None:
            values = [each.sd, *each.levels["value"]]
            columns.append(amounts(method_title(name, result), values, unit, digits=5))
    caption = (
        "The paper's standard deviation is its equation (44), and its levels are its equation "
        "(48), as printed."
    )
    if result.target is not None:
        target = numbers.amount(result.target, vocabulary.unit, digits=7)
        chance = numbers.percent(paper.target_confidence)
        caption += f" Its confidence of {target} or better is {chance}."
    return tables.table("The formulas of Das et al.", columns, caption=caption)


def _errors(result: Risk) -> Table | None:
    if result.errors is None:
        return None
    asked = result.errors[result.errors["confidence"].isin(result.levels.index.levels[1])]
    columns = [words("Confidence", map(numbers.level, asked["confidence"].unique()))]
    for method, rows in asked.groupby("method", sort=False):
        columns.append(percents(f"{method_title(method)}: level", rows["error"], "+"))
        columns.append(percents(f"{method_title(method)}: VaR", rows["var_error"], "+"))
    return tables.table(f"Error of each formula against {_monte_carlo(result)}", columns)


def _monte_carlo(result: Risk) -> str:
    return "Monte Carlo with foresight" if has_foresight(result) else "Monte Carlo"


def _shares(vocabulary: Vocabulary, result: Risk) -> Table:
    shown = result.shares.head(MOST_ROWS)
    yearly = [", yearly" if draws > 1 else "" for draws in shown["draws"]]
    columns = [
        words("Input", shown.index),
        words("Distribution", shown["distribution"] + yearly),
        amounts("Sd from it alone", shown["sd"], _unit(vocabulary, result), change=True, digits=4),
        percents("Share of variance", shown["share"]),
    ]
    if result.sobol is not None:
        sobol = result.sobol.loc[shown.index]
        for header, key in (("Sobol' first order", "first_order"), ("Sobol' total", "total")):
            pairs = zip(sobol[key], sobol[f"{key}_margin"], strict=True)
            cells = (numbers.NONE if math.isnan(v) else f"{v:.3f} +/- {m:.3f}" for v, m in pairs)
            columns.append(tables.figures(header, cells))
    return tables.table("Where the spread comes from", columns, len(result.shares))


def _scenarios(vocabulary: Vocabulary, result: Risk) -> Table:
    committed = result.committed_scenarios
    scenarios = result.scenarios if committed is None else committed
    rows = {vocabulary.objective: ("objective", vocabulary.unit)}
    for name in scenarios.columns.intersection(list(METRIC_TITLES)):
        rows.setdefault(METRIC_TITLES[name], (name, METRIC_UNITS[name]))
    keys, units = zip(*rows.values(), strict=True)
    columns = [
        words("Measure", rows),
        *(
            tables.mixed(scenario.capitalize(), values[list(keys)], units)
            for scenario, values in scenarios.iterrows()
        ),
        words("Unit", map(numbers.symbol, units)),
    ]
    caption = (
        "All inputs are at their P90 together (pessimistic), at their most likely values, or at "
        "their P10 (optimistic)."
    )
    for scenario, status in scenarios["status"].items():
        if not status.endswith("optimal"):
            caption += f" The {scenario} one has the status {status}."
    return tables.table(
        f"Three scenarios{_COMMITTED * (committed is not None)}", columns, caption=caption
    )


def _metrics(result: Risk) -> Table | None:
    committed = result.committed_metrics
    if (rows := result.metrics if committed is None else committed) is None:
        return None
    units = [numbers.for_estimates(METRIC_UNITS[name], mean) for name, mean in rows["mean"].items()]
    headers = {"mean": "Mean", "sd": "Sd", "p5": "5% point", "median": "Median", "p95": "95% point"}
    columns = [
        words("Measure", (METRIC_TITLES[name] for name in rows.index)),
        *(tables.mixed(header, rows[key], units, digits=4) for key, header in headers.items()),
        words("Unit", map(numbers.symbol, units)),
        tables.counts("With no value", rows["no_value"]),
    ]
    return tables.table(
        f"Each measure over the samples{_COMMITTED * (committed is not None)}", columns
    )


def _cash_flow_at_risk(result: Risk) -> Table | None:
    if (rows := result.cash_flow_at_risk) is None:
        return None
    level = headline_level(result)
    rows = rows[rows["confidence"] == level]
    unit = numbers.for_estimates(METRIC_UNITS["npv"], rows["value"].abs().max())
    dates = rows["year"].unique()
    columns = [words("Year", (f"{date:g}" for date in dates[: 3 * MOST_ROWS]))]
    for method, each in list(rows.groupby("method", sort=False))[:2]:
        shown, title = each.head(3 * MOST_ROWS), method_title(method)
        columns.append(amounts(f"{title}: at least", shown["value"], unit, digits=4))
        columns.append(amounts(f"{title}: at risk", shown["var"].round(6), unit, digits=3))
        columns.append(percents(f"{title}: chance repaid", shown["repaid"]))
    title = f"Cash flow at risk: the cumulative discounted balance met with {numbers.level(level)}"
    return tables.table(f"{title} confidence", columns, len(dates))


def _history(result: Risk) -> Table | None:
    if (rows := result.history) is None:
        return None
    verdicts = rows["found"].map({True: "found", False: "not found"})
    columns = [
        words("Check", (name.replace("_", " ").capitalize() for name in rows.index)),
        tables.figures("Size", (numbers.figure(value, 3) for value in rows["value"])),
        tables.figures("p-value", (numbers.figure(value, 2) for value in rows["p_value"])),
        words("Result", verdicts.where(pd.notna(rows["p_value"]), "not tested")),
    ]
    caption = "A trend is a change per year. Trends and shifts are in the unit of the history."
    return tables.table("Checks of the history", columns, caption=caption)
