"""What a tenth more of each limit is worth, by solving again.

A dual cannot say: with the plan held, a budget that sets the pace of building has no price.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sensitivity.analysis.selecting import direction
from sensitivity.core import tolerances as tol
from sensitivity.core.batch import Batch
from sensitivity.core.notes import collects_notes
from sensitivity.core.outcomes import SolveOptions, Status
from sensitivity.core.parameters import YEAR, entry_name
from sensitivity.core.selectors import Selection, select
from sensitivity.core.solution import Solution

MORE, MUCH_MORE = 0.1, 0.5
_NODES = 2000  # after which a search ends with the best plan so far


def limits_among(solution: Solution, inputs: Sequence[str]) -> list[Selection]:
    """The model's own list if it has one, and else those of `inputs` that only bound it."""
    parameters, named = solution.parameters, solution.vocabulary.limits
    names = [name for name in named if name in parameters.positions] if named else inputs
    found = []
    for each in (select(parameters, name) for name in names):
        step = direction(solution, each, per_unit=False)
        if step.any() and (named or solution.structure(step).limits_only):
            found.append(each)
    return found


@collects_notes
def limit_values(
    solution: Solution, limits: Sequence[Selection], options: SolveOptions, parts: int
) -> pd.DataFrame:
    """By limit, the largest first: the objective's `change`, the `status`, and the `plan` if new.

    A limit that is worth something is then tried place by place, if it has at most `parts`.
    One that is worth nothing may only be short of the next whole block, so it gets `much_more` too.
    Where the status is a limit on the search, `change` is that of the best plan found.
    """
    options = replace(options, plan="optimize", method="exact", node_limit=_NODES)
    wholes = _raised(solution, limits, options)
    places = [_places(solution, each) for each in limits if wholes.loc[each.name, "change"]]
    singles = [place for some in places if 1 < len(some) <= parts for place in some]
    table = wholes.assign(much_more=np.nan)
    if solution.plan and (idle := [each for each in limits if not wholes.loc[each.name, "change"]]):
        found = _raised(solution, idle, options, MUCH_MORE)
        table["much_more"] = found["change"].where(found["status"] == str(Status.OPTIMAL))
    if singles:
        found = _raised(solution, singles, options)
        table = pd.concat([table, found[found["change"] != 0]])
    return table.sort_values("change", key=np.abs, ascending=False, kind="stable")


def _raised(
    solution: Solution, limits: Sequence[Selection], options: SolveOptions, more: float = MORE
) -> pd.DataFrame:
    factors = np.where(np.eye(len(limits), dtype=bool), 1 + more, np.nan)
    found = solution.evaluate(Batch(tuple(each.scaling() for each in limits), factors), options)
    change = found.objective - solution.objective
    unsure = tol.noise(solution.objective) + solution.gap * abs(solution.objective)
    change[np.abs(change) <= unsure] = 0
    plans = [
        solution.vocabulary.change(solution.plan, solution.named(found.plans[number]))
        if number > 0 and gain
        else ""
        for number, gain in zip(found.plan, change, strict=True)
    ]
    statuses = [str(Status(code)) for code in found.status]
    names = pd.Index([each.name for each in limits], name="limit")
    return pd.DataFrame({"change": change, "status": statuses, "plan": plans}, names)


def _places(solution: Solution, limit: Selection) -> list[Selection]:
    """A family's zones or lines, each over all years."""
    family = solution.parameters.family_at(limit.positions[0])
    axes = [at for at, axis in enumerate(family.axes) if axis != YEAR]
    if limit.name != family.name or len(axes) != 1:
        return []
    labels = dict.fromkeys(label[axes[0]] for label in family.labels)
    return [select(solution.parameters, entry_name(family.name, [label])) for label in labels]
