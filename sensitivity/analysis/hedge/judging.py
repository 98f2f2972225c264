"""From the plans that a search found to the result: each is judged, and they are compared.

A plan that was chosen on random samples is judged on fresh ones, with their sampling error.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.analysis.hedge.notes import on_foresight, on_gain, on_search, on_unproven
from sensitivity.analysis.hedge.result import Hedge
from sensitivity.analysis.hedge.sources import SampleSet
from sensitivity.analysis.risk.committed import losses, on_breaches
from sensitivity.analysis.risk.estimates import moment_intervals, moments, share_interval
from sensitivity.analysis.risk.first_order import figure
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.cost import Budget
from sensitivity.core.errors import listing
from sensitivity.core.outcomes import Outcomes, SolveOptions
from sensitivity.core.solution import Solution
from sensitivity.resolve.benders.criterion import Criterion
from sensitivity.resolve.recourse.frontier import Frontier
from sensitivity.resolve.recourse.problem import Problem

Interval = tuple[float, float]

_FORESIGHT, _FEWEST_FORESEEN = Budget(30), 30  # nominal seconds, and samples
_TRIAL_SAMPLES, _SHARED = 64, 0.5


def judged(
    problem: Problem,
    source: SampleSet,
    criterion: Criterion,
    found: Frontier,
    foreseeing: SolveOptions | None,
) -> Hedge:
    """The result, with only the notes that arise here. `foreseeing` asks for foresight."""
    commitment = problem.samples.commitment
    judge = Judge(criterion, commitment.sign, sampled=source.fresh is not None)
    plans = {weight: each.best for weight, each in found.choices.items() if each.best}
    chosen, base = plans[criterion.weight], found.base
    costs = {each: each.costs for each in (base, *plans.values())}
    if source.fresh is not None:
        names = [f"fresh {name}" for name in source.names]
        problem = replace(problem, samples=commitment.over(source.fresh), names=names)
        costs = {each: problem.costs(each.plan) for each in costs}

    every = [commitment.named(each.plan) for each in costs]
    descriptions = commitment.solution.vocabulary.plans(every)

    def described(plan: Floats) -> dict[str, Any]:
        named = commitment.named(plan)
        return {"plan": named, "description": descriptions[every.index(named)]}

    is_new = chosen is not base
    notes = [] if is_new else ["The base case's plan is also the best hedge that was found."]
    warnings = list(_on_failures("The plan", costs[chosen], judge, source.names))
    if is_new:
        warnings += _on_failures("The base plan", costs[base], judge, source.names)
    warnings += on_unproven(problem.stopped)

    gain = criterion(costs[base]) - criterion(costs[chosen])
    intervals, within_error = judge.intervals(costs[chosen]), False
    if judge.sampled:
        low, high = _interval(judge.gains(costs[chosen], costs[base]))
        intervals["value_of_hedging"], within_error = (low, high), is_new and low <= 0 <= high
        warnings += on_gain(gain, (low, high), within_error)

    information = np.nan
    if foreseeing is not None and 0 in plans and judge.failing(costs[plans[0]]):
        notes.append(
            "There is no value of information, as the risk-neutral plan that it is measured "
            "against is infeasible in some of the fresh samples."
        )
    elif foreseeing is not None and 0 in plans:
        at = np.arange(_foreseen_count(commitment.solution, source, foreseeing))
        outcomes = problem.samples.only(at).foresight(foreseeing)
        known = [each[at] for each in costs.values()]
        regrets = _regrets(costs[plans[0]][at], outcomes, commitment.sign, known)
        information = float(np.average(regrets, weights=criterion.probabilities[at]))
        notes += on_foresight(outcomes, problem.samples.count)
        if judge.sampled:
            intervals["value_of_information"] = _interval(regrets)

    rows = []
    for weight, choice in sorted(found.choices.items()):
        warnings += on_search(choice.status, choice.gap, weight)
        if best := choice.best:
            row = {"risk_weight": weight, **judge.figures(costs[best])}
            row |= {"infeasible": judge.failing(costs[best]), "gap": choice.gap}
            rows.append(row | described(best.plan))
    weights = None if judge.sampled else source.probabilities
    breaches = problem.samples.breaches(chosen.plan, weights)
    return Hedge(
        **described(chosen.plan),
        **judge.figures(costs[chosen]),
        base=judge.figures(costs[base]),
        base_plan=commitment.named(base.plan),
        value_of_hedging=gain,
        value_of_information=information,
        frontier=pd.DataFrame(rows).drop(columns="objective"),
        gap=found.choices[criterion.weight].gap,
        status=found.choices[criterion.weight].status,
        maximize=commitment.solution.maximize,
        risk_weight=criterion.weight,
        confidence=1 - criterion.tail,
        intervals=intervals,
        within_error=within_error,
        infeasible={"plan": judge.failing(costs[chosen]), "base": judge.failing(costs[base])},
        breaches=breaches,
        in_sample=judge.figures(chosen.costs) if judge.sampled else None,
        settings={},
        notes=[*notes, *on_breaches(breaches)],
        warnings=warnings,
    )


@dataclass(frozen=True, eq=False)
class Judge:
    """It takes minimized costs, NaN where a plan is infeasible, and answers in the user's sense."""

    criterion: Criterion
    sign: float
    sampled: bool  # the samples are random and equally likely, not a table of all that can happen

    def figures(self, costs: Floats) -> dict[str, Any]:
        """A failed sample ranks worst, so it leaves no tail mean and no objective.

        As in `risk`, the mean of random samples is then that of the others.
        """
        mean = moments(costs)[0] if self.sampled else self.criterion.probabilities @ costs
        chance = None
        if self.sign < 0:
            lost, probabilities = losses(-costs), self.criterion.probabilities
            chance = float(lost.mean() if self.sampled else min(probabilities[lost].sum(), 1))
        return {
            "objective": self.sign * self.criterion(costs) + 0.0,
            "mean": self.sign * float(mean) + 0.0,
            "tail_mean": self.sign * replace(self.criterion, weight=1.0)(costs) + 0.0,
            "chance_of_loss": chance,
        }

    def failing(self, costs: Floats) -> float:
        """The chance that the plan is infeasible."""
        failed = np.isnan(costs)
        return float(failed.mean() if self.sampled else self.criterion.probabilities[failed].sum())

    def intervals(self, costs: Floats) -> dict[str, Interval]:
        """Each figure is a mean of terms by sample, so it has the usual interval of a mean."""
        if not self.sampled:
            return {}
        terms = {
            "objective": self._scores(costs, self.criterion.weight),
            "mean": costs,
            "tail_mean": self._scores(costs, 1.0),
        }
        found = {name: _interval(self.sign * each) for name, each in terms.items()}
        if self.sign < 0:
            found["chance_of_loss"] = share_interval(losses(-costs).sum(), len(costs))
        return found

    def gains(self, costs: Floats, over: Floats) -> Floats:
        """By sample, so that what two plans share drops out of the error of their difference."""
        return self._scores(over, self.criterion.weight) - self._scores(
            costs, self.criterion.weight
        )

    def _scores(self, costs: Floats, weight: float) -> Floats:
        if np.isnan(costs).any():
            return np.full(len(costs), np.nan)
        return replace(self.criterion, weight=weight).scores(costs)


def _interval(terms: Floats) -> Interval:
    low, high = moment_intervals(terms)["mean"]
    return low + 0.0, high + 0.0


def _foreseen_count(solution: Solution, source: SampleSet, options: SolveOptions) -> int:
    """Fresh samples are independent, so the first few estimate a mean too, with a wider interval.

    Where a few bases serve all samples, the searches share their work, and all are solved.
    """
    count, cost = len(source.batch), solution.cost
    if source.fresh is None or options.method != "auto":
        return count
    affordable = max(_FORESIGHT.buys(cost.search, count), _FEWEST_FORESEEN)
    if affordable >= count or cost.reuse(source.fresh[:_TRIAL_SAMPLES]) >= _SHARED:
        return count
    return affordable


def _regrets(costs: Floats, foreseen: Outcomes, sign: float, known: list[Floats]) -> Floats:
    """What foresight saves in each sample. Whoever has it can also take any of the known plans."""
    best = np.minimum(sign * foreseen.objective, np.nan_to_num(np.fmin.reduce(known), nan=np.inf))
    return np.where(costs - best <= tol.noise(best), 0.0, costs - best)


def _on_failures(plan: str, costs: Floats, judge: Judge, names: Sequence[str]) -> Iterator[str]:
    if not len(failed := np.flatnonzero(np.isnan(costs))):
        return
    if not judge.sampled:
        where = listing([names[point] for point in failed.tolist()], 4)
        yield f"{plan} is infeasible in {where}, so it has no figures to compare with."
        return
    said = (
        f"{plan} is infeasible in {len(failed):,} of the {len(costs):,} fresh samples. Those "
        "samples count as the worst outcomes, so it has no tail mean (CVaR) and no objective."
    )
    if len(others := costs[~np.isnan(costs)]):
        equal = np.full(len(others), 1 / len(others))
        tail_mean = judge.sign * replace(judge.criterion, probabilities=equal, weight=1.0)(others)
        said += (
            " Its mean leaves them out. The tail mean of the other samples is "
            f"{figure(tail_mean)}, and both figures look better than the plan is. To give every "
            "sample a value, let the model fall short at a penalty cost."
        )
    yield said
