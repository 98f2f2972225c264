"""The plans that a batch meets, each judged as if committed to now."""

import numpy as np
import pandas as pd

from sensitivity.analysis.tails import value_met, worst_first
from sensitivity.core.batch import Batch
from sensitivity.core.outcomes import Outcomes, SolveOptions, Status
from sensitivity.core.solution import Solution

MOST_PLANS = 12  # each costs a pass over the batch
_USUAL_LEVEL = 0.95


def compare_plans(
    solution: Solution,
    batch: Batch,
    outcomes: Outcomes,
    options: SolveOptions,
    confidence: tuple[float, ...] = (_USUAL_LEVEL,),
) -> pd.DataFrame | None:
    """The base plan, which is number 0, and those that are most often best.

    `best` and `infeasible` are shares of the points. `mean` and `worst_regret` are over the points
    at which the plan is feasible; for `value` and `var`, the others rank as the worst.
    """
    valid = np.flatnonzero(outcomes.status != Status.ERROR)
    # Integers that are chosen again under one commitment are no plans to choose between.
    varies = options.plan == "commit" and len(outcomes.plans) > 1
    if not solution.plan or not len(valid) or varies:
        return None
    level = _USUAL_LEVEL if _USUAL_LEVEL in confidence else max(confidence)
    sign, batch, winners = 1 if solution.maximize else -1, batch[valid], outcomes.plan[valid]
    counts = np.bincount(winners[winners >= 0], minlength=len(outcomes.plans))
    rivals = [n for n in np.argsort(-counts, kind="stable").tolist() if n and counts[n]]
    numbers, rows = [0, *rivals[: MOST_PLANS - 1]], {}
    texts = solution.vocabulary.plans([solution.named(outcomes.plans[n]) for n in numbers])
    for number, description in zip(numbers, texts, strict=True):
        values, elsewhere = outcomes.objective[valid], np.flatnonzero(winners != number)
        if len(elsewhere) and options.plan == "optimize":
            held = solution.evaluate(batch[elsewhere], options.holding(outcomes.plans[number]))
            values[elsewhere] = held.objective
        feasible = ~np.isnan(values)
        mean = values[feasible].mean() if feasible.any() else np.nan
        value = value_met(worst_first(values, solution.maximize), level)
        regret = np.fmax.reduce(sign * (outcomes.objective[valid] - values))
        compared = options.plan == "optimize"  # otherwise no other plan was tried
        rows[number] = {
            "description": description,
            "best": counts[number] / len(valid) if compared else np.nan,
            "mean": mean,
            "confidence": level,
            "value": value,
            "var": sign * (mean - value) + 0.0,
            "worst_regret": np.maximum(regret, 0) + 0.0 if compared else np.nan,
            "infeasible": 1 - feasible.mean(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("plan")
