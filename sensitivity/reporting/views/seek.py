"""The value of an input at which a target is met."""

import pandas as pd

from sensitivity.analysis.seek import Goal
from sensitivity.core.selectors import select
from sensitivity.core.solution import Solution
from sensitivity.reporting import numbers, tables
from sensitivity.reporting.tables import View, amounts, words
from sensitivity.reporting.views.slopes import capital, in_a_sentence, measured, named


def seek(solution: Solution, goal: Goal) -> View:
    (title, unit), name = measured(solution, goal.metric), named(solution, goal.parameter)
    result = capital(in_a_sentence(title))
    if goal.value is None:
        lead = f"{result} was not found to reach {numbers.amount(goal.target, unit)}."
        return tables.view(goal.notes, [lead])
    entries = select(solution.parameters, goal.parameter).positions
    change = f"is {numbers.amount(goal.value, input_unit(solution, goal), digits=6)}"
    if goal.factor is not None and len(entries) > 1:
        change = f"changes by {numbers.percent(goal.factor - 1, '+')}"
    lead = f"{result} reaches {numbers.amount(goal.target, unit)} if {name} {change}."
    columns = [
        words("Point", ["Base case", "At the target"]),
        None if goal.factor is None else amounts("Factor", [1, goal.factor]),
        amounts(
            solution.parameters.names[entries[0]],
            [goal.base_value, goal.value],
            input_unit(solution, goal),
        ),
        amounts(title, [goal.base, goal.achieved], unit, digits=7),
    ]
    return tables.view(goal.notes, [lead], goal=tables.table("Goal seek", columns))


def input_unit(solution: Solution, goal: Goal) -> str:
    parameters = solution.parameters
    return parameters.family_at(select(parameters, goal.parameter).positions[0]).unit


def sheets(goal: Goal) -> dict[str, pd.DataFrame]:
    row = {key: each for key, each in goal.to_dict().items() if key not in ("curve", "notes")}
    return {"seek": pd.DataFrame([row]).set_index("parameter"), "curve": goal.curve}
