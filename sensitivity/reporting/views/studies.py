"""The rows of a study, and the plans that a study or a Monte Carlo run meets."""

import re

import pandas as pd

from sensitivity.core.solution import Solution
from sensitivity.core.vocabulary import Vocabulary
from sensitivity.finance.metrics import METRIC_TITLES, METRIC_UNITS
from sensitivity.reporting import numbers, tables
from sensitivity.reporting.tables import Column, Table, View, amounts, percents, words

_MOST_SCENARIOS, _MOST_OUTPUTS = 60, 12
_FROM_HISTORY = re.compile("bootstrap_|retrospective_|never_repaid")
_FIXED = ("status", "objective", "plan", "plan_number", "how", "message")


def study(solution: Solution, result: pd.DataFrame) -> View:
    vocabulary, shown = solution.vocabulary, result.head(_MOST_SCENARIOS)
    inputs = {prefix + name for name in result.attrs["inputs"] for prefix in ("", "set:")}
    outputs = [name for name in result if name not in _FIXED and name not in inputs]
    numbered = ("" if pd.isna(number) else str(number) for number in shown["plan_number"])
    columns = [
        words("Scenario", shown.index),
        words("Status", shown["status"]),
        amounts(vocabulary.objective, shown["objective"], vocabulary.unit, digits=7),
        tables.figures("Plan", numbered) if solution.plan else None,
        words("How", shown["how"]) if solution.optimized else None,
        *(_output(solution, name, shown[name]) for name in outputs[:_MOST_OUTPUTS]),
        words("Message", shown["message"]),
    ]
    hidden = len(outputs[_MOST_OUTPUTS:])
    caption = f"Not shown: {numbers.count(hidden, 'more output')}." if hidden else ""
    compared = pd.DataFrame(result.attrs["plans"])
    return tables.view(
        result.attrs["notes"],
        study=tables.table(numbers.count(len(result), "scenario"), columns, len(result), caption),
        plans=plans(vocabulary, compared.set_index("plan") if len(compared) else None),
    )


def plans(vocabulary: Vocabulary, rows: pd.DataFrame | None) -> Table | None:
    if rows is None:
        return None
    unit = numbers.for_estimates(vocabulary.unit, rows["mean"].abs().max())
    level = numbers.level(rows["confidence"].iloc[0])
    compared = rows["best"].notna().any()
    columns = [
        words("Plan", (f"{number}: {text}" for number, text in rows["description"].items())),
        percents("Best in", rows["best"]) if compared else None,
        amounts("Mean", rows["mean"], unit, digits=5),
        amounts(f"VaR at {level}", rows["var"], unit, change=True, digits=4),
        amounts("Worst regret", rows["worst_regret"], unit, True, 4) if compared else None,
        percents("Infeasible in", rows["infeasible"]),
    ]
    caption = (
        "Plan 0 is the base case's. Regret is the shortfall from the best plan. Regret and the "
        "mean count only the points where a plan is feasible. For VaR, the other points count as "
        "the worst outcomes."
    )
    return tables.table("Each plan, if committed to now", columns, caption=caption)


def _output(solution: Solution, name: str, values: pd.Series) -> Column:
    vocabulary = solution.vocabulary
    unit, title = solution.unit_of(name), name
    if name.removeprefix("dual:") in solution.duals and name not in solution.variables:
        unit = unit and f"{vocabulary.unit} per {unit}"
    elif name in solution.metrics and name not in solution.variables:
        title, unit = METRIC_TITLES[name], METRIC_UNITS[name]
    elif name not in solution.variables and _FROM_HISTORY.match(name):
        title = name.replace("_", " ").capitalize()
        unit = numbers.FRACTION if name == "never_repaid" else vocabulary.unit
    return amounts(title, values, unit)
