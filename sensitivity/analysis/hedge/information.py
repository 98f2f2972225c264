"""What it is worth to learn one input before committing: the expected value of partial perfect
information.

    E over the input [ best conditional mean of any plan ] - best mean of any plan

Each value of the input has a risk-neutral hedge of its own, over the outcomes that remain possible.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr

from sensitivity.analysis.hedge.sources import SampleSet
from sensitivity.analysis.risk.sampling import scores_of
from sensitivity.analysis.risk.uncertainty import amounts_at, batch_of, by_input
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.batch import Batch
from sensitivity.core.cost import Budget
from sensitivity.core.errors import NoOptimumError, SensitivityError, listing
from sensitivity.core.progress import progress
from sensitivity.inputs.scenarios import SCALE
from sensitivity.resolve.benders.criterion import Criterion
from sensitivity.resolve.benders.decomposition import Choice
from sensitivity.resolve.benders.valuation import Valuation
from sensitivity.resolve.recourse.frontier import best_plans
from sensitivity.resolve.recourse.problem import Problem

_FEWEST_STRATA, _MOST_STRATA = 8, 24  # of an input's values; two values are drawn from each
_STRATA = Budget(10)  # nominal seconds, where a stratum counts as one search
_FEWEST_OUTCOMES = 20  # of the other inputs, at each value of the one that is learnt
_OUTER_SCORE = 3.0  # the strata divide the normal scores from minus this to plus this


class Worth(NamedTuple):
    value: float
    low: float = np.nan
    high: float = np.nan


def value_by_input(
    problem: Problem, source: SampleSet, uninformed: Choice, seed: int
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each input, the most valuable first, and notes. `uninformed` has the best mean."""
    if (neutral := uninformed.best) is None or uninformed.status != "optimal":
        reason = "the risk-neutral plan that they are measured against was not proven best"
        return _table({}, source), [f"The inputs' values of information are left out, as {reason}."]
    if source.draws:
        rng = np.random.default_rng([seed, 3])
        work: dict[str, Callable[[], Worth]] = {
            selection.name: partial(_estimated, problem, source, neutral.plan, columns, rng)
            for selection, columns in by_input(source.draws).items()
        }
        notes = [
            "The value of learning each input is an estimate from samples, with a 95% interval."
        ]
    else:
        groups = dict(_groups(problem, source))
        work = {name: partial(_exact, problem, neutral, each) for name, each in groups.items()}
        telling = [name for name, each in groups.items() if len(each) == len(source.batch)]
        notes = []
        if telling and len(groups) > 1:
            notes.append(
                f"No two scenarios share a value of {listing(telling)}. Such an input tells which "
                "scenario holds, so it is worth as much as learning everything."
            )
    rows = {}
    with progress("Valuing information", len(work)) as advance:
        for name, valued in work.items():
            try:
                rows[name] = valued()
            except SensitivityError as error:
                rows[name] = Worth(np.nan)
                notes.append(f"The value of learning {name} could not be found. {error}")
            advance(1)
    return _table(rows, source), notes


def _table(rows: dict[str, Worth], source: SampleSet) -> pd.DataFrame:
    table = pd.DataFrame([*rows.values()], pd.Index([*rows], name="parameter"), Worth._fields)
    table = table.sort_values("value", ascending=False, kind="stable")
    return table if source.draws else table[["value"]]


def _best(problem: Problem) -> Valuation:
    """The plan with the best mean, which must be proven."""
    mean = Criterion(problem.probabilities, tail=1.0, weight=0.0)
    choice = best_plans(problem, [mean]).choices[0.0]
    if choice.best is None or choice.status != "optimal":
        raise NoOptimumError(f"A search for the best plan ended with the status {choice.status}.")
    return choice.best


def _saved(costs: Floats, instead: Floats, probabilities: Floats) -> float:
    """The mean saving, without the roundoff of two equal costs."""
    saved = float(probabilities @ (costs - instead))
    if np.isnan(saved):
        raise NoOptimumError(
            "A plan is infeasible in some of the outcomes that it is judged on. Let the model "
            "fall short at a penalty cost, so that every outcome has a value."
        )
    return 0.0 if abs(saved) <= tol.OBJECTIVE_ROUNDOFF * (probabilities @ np.abs(costs)) else saved


def _groups(problem: Problem, source: SampleSet) -> Iterator[tuple[str, list[Ints]]]:
    """Each input of a scenario table, with the groups of scenarios that it cannot tell apart."""
    batch, base = source.batch, problem.samples.commitment.solution.parameters.values
    names = [SCALE.sub("", header, count=1) for header in source.headers]
    for name in dict.fromkeys(names):
        own = [column for column, each in enumerate(names) if each == name]
        values = Batch(tuple(batch.moves[at] for at in own), batch.amounts[:, own]).values(base)
        group = np.unique(values.T, axis=0, return_inverse=True)[1].ravel()
        yield name, [np.flatnonzero(group == each) for each in range(group.max() + 1)]


def _exact(problem: Problem, neutral: Valuation, groups: list[Ints]) -> Worth:
    gain = 0.0
    for points in groups:
        chances = problem.probabilities[points]
        informed = replace(
            problem,
            samples=problem.samples.only(points),
            probabilities=chances / chances.sum(),
            names=[problem.names[point] for point in points],
        )
        # Whoever learns the input can still take the plan that is best without it.
        gain += max(_saved(neutral.costs[points], _best(informed).costs, chances), 0.0)
    return Worth(gain)


def _estimated(
    problem: Problem, source: SampleSet, neutral: Floats, own: Ints, rng: np.random.Generator
) -> Worth:
    """Nested sampling: values of the input's `own` draws, and for each, outcomes of the others.

    A plan looks too good on the outcomes that chose it, and on fresh ones it pays for having been
    chosen on so few. The truth lies between the two, so the interval takes an end from each.
    """
    search = problem.samples.commitment.solution.cost.search
    strata = max(_STRATA.buys(search, _MOST_STRATA), _FEWEST_STRATA)
    learnt, chances = _stratified(source, own, strata, rng)
    count = max(len(source.batch) // _MOST_STRATA, _FEWEST_OUTCOMES)
    if len(own) == len(source.draws):
        count = 1  # nothing else is uncertain
    gains = np.empty((2, len(learnt)))  # on the outcomes that chose each plan, and on fresh ones
    with progress("Values of the input", len(learnt)) as advance:
        for at, scores in enumerate(learnt):
            choosing, fresh = (_given(problem, source, own, scores, count, rng) for _ in range(2))
            best, equal = _best(choosing), choosing.probabilities
            gains[0, at] = _saved(choosing.costs(neutral), best.costs, equal)
            gains[1, at] = _saved(fresh.costs(neutral), fresh.costs(best.plan), equal)
            advance(1)
    pairs = gains.reshape(2, strata, 2)
    means = pairs.mean(axis=2) @ chances
    errors = np.sqrt((np.diff(pairs, axis=2)[:, :, 0] / 2) ** 2 @ chances**2)
    # A few strata hold most of the variance, so only a quarter count as degrees of freedom.
    widths = stats.t.ppf(0.975, strata / 4) * errors
    ends = means.mean(), (means - widths).min(), (means + widths).max()
    return Worth(*(max(float(each), 0.0) for each in ends))  # information never does harm


def _stratified(
    source: SampleSet, own: Ints, strata: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Two normal scores of the `own` draws from each stratum, and each stratum's probability.

    Information is worth most in the tails, so strata are equally wide and not equally likely. An
    input with several draws is sampled at random.
    """
    if len(own) > 1:
        scores = source.copula.mix(rng.standard_normal((2 * strata, len(source.draws))))
        return scores[:, own], np.full(strata, 1 / strata)
    edges = np.r_[0, ndtr(np.linspace(-_OUTER_SCORE, _OUTER_SCORE, strata + 1)[1:-1]), 1]
    shares = rng.uniform(edges[:-1, None], edges[1:, None], (strata, 2))
    return scores_of(shares.reshape(-1, 1)), np.diff(edges)


def _given(
    problem: Problem,
    source: SampleSet,
    own: Ints,
    learnt: Floats,
    count: int,
    rng: np.random.Generator,
) -> Problem:
    """The problem over outcomes in which the `own` draws have the scores `learnt`.

    The scores are jointly normal, so correlated draws follow by their regression on those.
    """
    width = len(source.draws)
    correlation = np.array([source.copula.times(np.eye(1, width, at)[0]) for at in own])
    scores = source.copula.mix(rng.standard_normal((count, width)))
    scores += (learnt - scores[:, own]) @ np.linalg.pinv(correlation[:, own]) @ correlation
    batch = batch_of(source.draws, amounts_at(source.draws, scores))
    return replace(
        problem,
        samples=problem.samples.commitment.over(batch),
        probabilities=np.full(count, 1 / count),
        names=["a sample"] * count,
    )
