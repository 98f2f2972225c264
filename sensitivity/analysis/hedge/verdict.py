"""From the plans that a search found to the result: each is judged, and they are compared."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sensitivity.analysis.hedge import notes as hedge_notes
from sensitivity.analysis.hedge.judging import Judge, interval
from sensitivity.analysis.hedge.result import Hedge
from sensitivity.analysis.hedge.sources import Source
from sensitivity.analysis.risk.committed import on_breaches
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.outcomes import SolveOptions
from sensitivity.resolve.recourse.criterion import Choice, Criterion
from sensitivity.resolve.recourse.frontier import Frontier
from sensitivity.resolve.recourse.problem import Problem


def judged(
    problem: Problem,
    source: Source,
    criterion: Criterion,
    found: Frontier,
    foreseeing: SolveOptions | None,
) -> Hedge:
    """The result, with only the notes that arise here. `foreseeing` asks for foresight."""
    commitment = problem.samples.commitment
    judge = Judge(criterion, commitment.sign, sampled=source.fresh is not None)
    choices = {weight: each for weight, each in found.choices.items() if each is not None}
    chosen, base = choices[criterion.weight], Choice(commitment.plan, found.base_costs)
    known = {each.plan.tobytes(): each for each in (base, *choices.values())}
    if source.fresh is not None:
        names = [f"fresh {name}" for name in source.names]
        problem = replace(problem, samples=commitment.over(source.fresh), names=names)
        known = {key: Choice(each.plan, problem.costs(each.plan)) for key, each in known.items()}

    def costs(choice: Choice) -> Floats:
        return known[choice.plan.tobytes()].costs

    def described(choice: Choice) -> str:
        return commitment.solution.vocabulary.plan(commitment.named(choice.plan))

    is_new = not np.array_equal(chosen.plan, base.plan)
    gain, intervals = (
        criterion(costs(base)) - criterion(costs(chosen)),
        judge.intervals(costs(chosen)),
    )
    warnings = [
        *hedge_notes.on_failures("The plan", costs(chosen), judge, source.names),
        *(
            hedge_notes.on_failures("The base plan", costs(base), judge, source.names)
            if is_new
            else []
        ),
    ]
    notes = [] if is_new else ["The base case's plan is also the best hedge that was found."]
    warnings += [
        f"The {limit.replace('_', ' ')} stopped {count:,} solve(s) of a sample with a plan fixed. "
        "Each counts with the best value found by then, which can understate that plan."
        for limit, count in problem.stopped.items()
    ]
    within_error = False
    if judge.sampled:
        intervals["value_of_hedging"] = low, high = interval(
            judge.gains(costs(chosen), costs(base))
        )
        within_error = is_new and low <= 0 <= high
        warnings += hedge_notes.on_gain(gain, (low, high), within_error)

    information = np.nan
    if foreseeing is not None and 0 in choices and judge.failing(costs(choices[0])):
        notes.append(
            "There is no value of information, as the risk-neutral plan that it is measured "
            "against is infeasible in some of the fresh samples."
        )
    elif foreseeing is not None and 0 in choices:
        outcomes = problem.samples.foresight(foreseeing)
        # Whoever foresees a sample can also take any of these plans.
        ours = np.fmin.reduce([each.costs for each in known.values()])
        foreseen = np.minimum(commitment.sign * outcomes.objective, np.nan_to_num(ours, nan=np.inf))
        regrets = costs(choices[0]) - foreseen
        regrets[regrets <= tol.noise(foreseen)] = 0
        information = float(criterion.probabilities @ regrets)
        notes += hedge_notes.on_foresight(outcomes)
        if judge.sampled:
            intervals["value_of_information"] = interval(regrets)

    rows = []
    for weight, choice in sorted(found.choices.items()):
        if choice is None:
            warnings += hedge_notes.on_search("unbounded", np.inf, weight)
            continue
        gap = choice.gap(replace(criterion, weight=weight))
        warnings += hedge_notes.on_search(choice.status, gap, weight)
        row = {"risk_weight": weight, **judge.figures(costs(choice))}
        row |= {"infeasible": judge.failing(costs(choice)), "gap": gap}
        rows.append(row | {"plan": commitment.named(choice.plan), "description": described(choice)})
    breaches = problem.samples.breaches(
        chosen.plan, None if judge.sampled else source.probabilities
    )
    return Hedge(
        commitment.named(chosen.plan),
        described(chosen),
        **judge.figures(costs(chosen)),
        base=judge.figures(costs(base)),
        base_plan=commitment.named(base.plan),
        value_of_hedging=gain,
        value_of_information=information,
        frontier=pd.DataFrame(rows).drop(columns="objective"),
        gap=chosen.gap(criterion),
        status=chosen.status,
        maximize=commitment.solution.maximize,
        risk_weight=criterion.weight,
        confidence=1 - criterion.tail,
        intervals=intervals,
        within_error=within_error,
        infeasible={"plan": judge.failing(costs(chosen)), "base": judge.failing(costs(base))},
        breaches=breaches,
        in_sample=judge.figures(chosen.costs) if judge.sampled else None,
        settings={},
        notes=[*notes, *on_breaches(breaches)],
        warnings=warnings,
    )
