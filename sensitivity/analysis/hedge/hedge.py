"""What to build before the inputs are known: the best mix of mean and tail mean."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.analysis.hedge.information import value_by_input
from sensitivity.analysis.hedge.judging import judged
from sensitivity.analysis.hedge.result import Hedge
from sensitivity.analysis.hedge.sources import from_draws, from_table
from sensitivity.analysis.risk.committed import on_ties
from sensitivity.analysis.risk.risk import Sampling, confidences, sample_count
from sensitivity.analysis.selecting import Selectors
from sensitivity.core.errors import InputError, listing, option, warn
from sensitivity.core.notes import collects_notes
from sensitivity.core.outcomes import Method, SolveOptions
from sensitivity.core.solution import Solution
from sensitivity.resolve.benders.criterion import Criterion
from sensitivity.resolve.recourse.commitment import Commitment, commitment_of
from sensitivity.resolve.recourse.frontier import best_plans
from sensitivity.resolve.recourse.problem import Problem


@collects_notes
def hedge(
    solution: Solution,
    scenarios: pd.DataFrame | str | Path | None = None,
    *,
    commit: Any = None,
    risk_weight: float = 0.5,
    confidence: float = 0.95,
    parameters: Selectors = None,
    sigma: Mapping[Any, Any] | None = None,
    correlation: Any = None,
    samples: int = 2000,
    sampling: Sampling = "random",
    frontier: int | Sequence[float] = 5,
    foresight: bool = True,
    information: bool = False,
    round_limit: int | None = None,
    node_limit: int | None = None,
    method: Method = "auto",
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Hedge:
    """The committed values that optimize (1 - w) x mean + w x tail mean.

    All other variables are chosen again in each sample. The gap and the time limit are those that
    the solution was solved with, and hold for each risk weight.

    Parameters
    ----------
    solution : Solution
        A solved LP or MILP.
    scenarios : DataFrame or path, optional
        A scenario table as for `study`, with an optional column `probability`. Without one, the
        samples are those of `risk`, and the plan is judged on as many fresh ones.
    commit : selector or list of selectors, optional
        The variables that are decided first. By default the integers, and for the PV plan what is
        built. A constraint on these alone binds at the base values.
    risk_weight : float
        w, from 0 (risk-neutral) to 1 (only the tail counts).
    confidence : float
        The tail is the worst 1 - `confidence` of the probability.
    parameters, sigma, correlation, samples, sampling
        As for `risk`. They are not for a scenario table.
    frontier : int or list of floats
        How many risk weights to try, evenly from 0 to 1, or the weights. 0, 1 and `risk_weight`
        are always among them.
    foresight : bool
        Whether to find the value of information, which optimizes each sample on its own.
    information : bool
        Whether to find what learning each input alone is worth. It takes a hedge for each of
        several values of each input.
    round_limit : int, optional
        The most rounds of decomposition in all. A round values one plan in every sample.
    node_limit : int, optional
        The most nodes of each branch and bound.
    method : {"auto", "exact", "screened"}
        How the plans with foresight are found, as for `risk`. Where searches are costly, "auto"
        solves only some of the fresh samples, and says so. The hedge itself is never screened.
    seed : int
        The same seed gives the same samples.
    jobs : int, optional
        How many local processes to use. By default one a core.
    scheduler : str, optional
        The address of a Dask scheduler to use instead.

    Returns
    -------
    Hedge
        The plan, its figures beside the base plan's, and the frontier.

    Raises
    ------
    NoOptimumError
        If no plan is feasible in every sample. It names the constraints and the samples.

    References
    ----------
    Birge and Louveaux, Introduction to Stochastic Programming, chapter 4, for the two values.

    Examples
    --------
    >>> today = sn.solve("ontario-today")
    >>> found = sn.hedge(today, sigma={"fit": "15%"}, risk_weight=1, samples=200, foresight=False)
    >>> found.description
    'build nothing'
    """
    weights = _weights(risk_weight, frontier)
    confidence = _one_confidence(confidence)
    tail = 1 - confidence
    options = SolveOptions("optimize", method, jobs, scheduler, seed)
    _check_limits(round_limit=round_limit, node_limit=node_limit)
    commitment = _commitment(solution, commit)
    settings: dict[str, Any]
    if scenarios is None:
        count = sample_count(samples)
        source = from_draws(solution, parameters, sigma, correlation, count, sampling, seed, tail)
        settings = {"samples": count, "sampling": sampling, "seed": seed}
    else:
        drawing = {"parameters": parameters, "sigma": sigma, "correlation": correlation}
        if given := [option(name) for name, value in drawing.items() if value is not None]:
            raise InputError(
                f"A scenario table says what is uncertain, so {listing(given)} would do nothing. "
                "Give one or the other."
            )
        source = from_table(solution, scenarios, tail)
        settings = {"scenarios": len(source.batch)}

    problem = Problem(
        commitment.over(source.batch),
        source.probabilities,
        source.names,
        replace(options, method="exact"),
        replace(commitment.search, node_limit=node_limit),
        round_limit or np.inf,
    )
    criterion = Criterion(source.probabilities, tail, weights[0])
    found = best_plans(problem, [replace(criterion, weight=weight) for weight in weights])
    settings |= {"algorithm": found.algorithm, "rounds": found.rounds}
    foreseeing = replace(options, node_limit=node_limit) if foresight else None
    result = judged(problem, source, criterion, found, foreseeing)
    if information:
        table, said = value_by_input(problem, source, found.choices[0.0], seed)
        result = replace(result, information=table, notes=[*result.notes, *said])
    for warning in result.warnings:
        warn(warning)
    warnings = [*source.warnings, *result.warnings]
    notes = [*solution.notes, *warnings, *source.notes, *result.notes, *on_ties(commitment)]
    return replace(result, confidence=confidence, settings=settings, notes=notes, warnings=warnings)


def _commitment(solution: Solution, commit: Any) -> Commitment:
    if not solution.optimized:
        raise InputError(
            "A cash-flow model has no variables, so there is nothing to commit and no plan to "
            "hedge. `risk` gives its spread."
        )
    if (commitment := commitment_of(solution, commit)) is None:
        why = "the model has no integers" if commit is None else "the list is empty"
        raise InputError(
            f"There is nothing to commit: {why}. With {option('commit')}, name the variables that "
            "are decided before the uncertainty resolves. The model has "
            f"{listing(list(solution.columns.members), 12)}."
        )
    if commitment.quadratic:
        raise InputError(
            "The objective is quadratic, and `hedge` takes an LP or a MILP. Make it piecewise "
            f"linear, or see the base plan's risk by `risk` with {option('commit')}."
        )
    return commitment


def _weights(risk_weight: Any, frontier: Any) -> list[float]:
    """The one that was asked for comes first."""
    if isinstance(frontier, Integral) and int(frontier) >= 0:
        frontier = np.linspace(0, 1, int(frontier)).round(12).tolist()
    if isinstance(frontier, str) or not isinstance(frontier, Iterable):
        raise InputError(
            f"{option('frontier')} is {frontier!r}. Give a count of risk weights, or a list."
        )
    named = [("risk_weight", risk_weight), *(("frontier", each) for each in (*frontier, 0, 1))]
    for name, weight in named:
        if not (isinstance(weight, Real) and 0 <= float(weight) <= 1):
            raise InputError(
                f"{option(name)} has {weight!r}. Give a weight from 0, for the mean alone, to 1, "
                "for the tail alone."
            )
    return list(dict.fromkeys(float(weight) for _, weight in named))


def _one_confidence(confidence: Any) -> float:
    levels = confidences(confidence)
    if len(levels) > 1:
        raise InputError(
            f"A hedge uses one confidence level for its CVaR. Give one {option('confidence')}, "
            "such as 0.95."
        )
    return levels[0]


def _check_limits(**limits: Any) -> None:
    for name, limit in limits.items():
        if not (limit is None or (isinstance(limit, Integral) and int(limit) >= 1)):
            raise InputError(f"{option(name)} is {limit!r}. Give a whole number from 1 up.")
