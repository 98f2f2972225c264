"""How much could be lost: value at risk by every method that applies, side by side."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Literal

from sensitivity.analysis.metric import Measured
from sensitivity.analysis.risk import tables as risk_tables
from sensitivity.analysis.risk.correlation import copula_of
from sensitivity.analysis.risk.estimates import Question, normal_estimate, paper_estimate
from sensitivity.analysis.risk.first_order import disagreement, linearize, spoilers
from sensitivity.analysis.risk.resampling import record_of
from sensitivity.analysis.risk.result import Risk
from sensitivity.analysis.risk.sampling import require_domains, sample, scheme_named
from sensitivity.analysis.risk.simulation import Simulation
from sensitivity.analysis.risk.sobol import require_sobol, sobol_indices
from sensitivity.analysis.risk.stationarity import check_history
from sensitivity.analysis.risk.uncertainty import uncertain_inputs
from sensitivity.analysis.selecting import Selectors
from sensitivity.core import limits
from sensitivity.core.errors import InputError, option, warn
from sensitivity.core.notes import collects_notes
from sensitivity.core.outcomes import Method, PlanOption, SolveOptions
from sensitivity.core.solution import Solution
from sensitivity.resolve.recourse.commitment import Commitment, commitment_of, committing

Sampling = Literal["random", "latin-hypercube", "sobol"]


@collects_notes
def risk(
    solution: Solution,
    parameters: Selectors = None,
    *,
    sigma: Mapping[Any, Any] | None = None,
    confidence: float | Sequence[float] = (0.85, 0.9, 0.95, 0.99),
    samples: int = 2000,
    tau: float = 4.0,
    target: float | None = None,
    correlation: Any = None,
    sampling: Sampling = "random",
    period: risk_tables.Period = "year",
    block_length: int | None = None,
    sobol: bool = False,
    commit: Any = None,
    metric: str | None = None,
    plan: PlanOption = "optimize",
    method: Method = "auto",
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Risk:
    """The objective's spread, and what it reaches with each confidence, by every method.

    Parameters
    ----------
    solution : Solution
        A solved optimization model or cash-flow model.
    parameters : selector or list of selectors, optional
        Narrows the list of uncertain inputs. An input that is not on it gets an sd of 1%.
    sigma : dict, optional
        Replaces the case's `[uncertainty]` list, as in `{"fit": "2%"}`.
    confidence : float or list of floats
        The levels to give, as fractions.
    samples : int
        The size of Monte Carlo and of the bootstraps. 0 skips them.
    tau : float
        That of Das et al., (46), for the method `paper`.
    target : float, optional
        Asks the reverse question: the confidence of doing at least this well.
    correlation : list of triples, matrix or DataFrame, optional
        Replaces the case's pairs, as in `[("fit", "unit_cost", 0.5)]`.
    sampling : {"random", "latin-hypercube", "sobol"}
        How the samples are drawn.
    period : {"year", "quarter"}
        The step of the cash flow at risk.
    block_length : int, optional
        The block bootstrap's, in years. By default the cube root of the history's length.
    sobol : bool
        Whether to add Sobol' indices.
    commit : selector or list of selectors, optional
        The variables that the method `committed` keeps at their base values. By default the
        integers, and for the PV plan what is built.
    metric : str, optional
        What to measure in place of the objective: one of `solution.metrics`, such as "irr", a
        variable, a selector for the sum of several, or "dual:NAME".
    plan : {"optimize", "hold", "commit"}
        Whether Monte Carlo chooses the integers anew in each sample. With "commit" every figure
        is that of the committed plan, and nothing is solved with foresight.
    method : {"auto", "exact", "screened"}
        How it chooses them. "auto" is exact where that costs little more than screening.
    seed : int
        The same seed gives the same samples.
    jobs : int, optional
        How many local processes to use. By default one a core.
    scheduler : str, optional
        The address of a Dask scheduler to use instead.

    Returns
    -------
    Risk
        `methods` has each method's estimate, and `levels` has them side by side.

    Examples
    --------
    >>> found = sn.risk(sn.solve("belem-rooftop"), confidence=0.95, samples=200)
    >>> list(found.methods)
    ['normal', 'paper', 'monte_carlo']
    """
    measured = solution if metric is None else Measured(solution, metric).require_value()
    question = Question(confidences(confidence), measured.maximize, target)
    samples = sample_count(samples)
    options = SolveOptions(plan, method, jobs, scheduler, seed)
    _check_options(tau, target, period, commit, plan)
    committed = committing(solution, replace(options, plan="commit"), commit)
    options = replace(options, commit=committed.commit)
    commitment = commitment_of(solution, options.commit)
    on_metric = _on_metric(measured)
    if plan != "commit" and (unpriced := _unpriced(measured, commitment)):
        commitment, on_metric = None, [*on_metric, unpriced]
    scheme, record = scheme_named(sampling), record_of(solution, block_length)
    draws, assumptions, input_warnings = uncertain_inputs(solution, parameters, sigma)
    for warning in input_warnings:  # now, as one may explain why the draws are refused
        warn(warning)
    copula = copula_of(solution, draws, correlation)
    if sobol:
        require_sobol(copula, samples)
    batch = sample(draws, copula, samples, scheme, seed) if samples else None
    if batch is not None:
        require_domains(solution.parameters, batch)

    linear = linearize(measured, draws, copula)
    methods = {
        "normal": normal_estimate(linear.mean, linear.sd, question),
        "paper": paper_estimate(measured.objective, linear.paper_sd, tau, question),
    }
    simulation = Simulation(
        solution, measured, options, question, period, methods, batch, commitment, record
    )
    simulation.run_monte_carlo()
    # After the samples, since these points lie among them: a model that is rebuilt needs no more.
    level = max(question.confidence)
    linear_warnings = linear.warnings + spoilers(measured, linear, copula, options, level)
    if batch is not None and not linear_warnings:
        linear_warnings = disagreement(measured, linear, methods["monte_carlo"])
    simulation.run_history()

    history, history_warnings = check_history(record.history) if record else (None, [])
    warnings = [*copula.warnings, *linear_warnings, *simulation.warnings(), *history_warnings]
    for warning in warnings:
        warn(warning)
    warnings = [*input_warnings, *warnings]
    on_methods = simulation.notes(tau, len(copula.columns) > 0, scheme)
    scenarios = risk_tables.scenarios(measured, linear, options)
    committed_scenarios = None
    if commitment is not None and plan != "hold":
        own = scenarios if plan == "commit" else risk_tables.scenarios(measured, linear, committed)
        committed_scenarios = own[0]
    return Risk(
        measured.objective,
        measured.maximize,
        methods,
        linear.shares(),
        *scenarios,
        notes=[*solution.notes, *warnings, *assumptions, *on_metric, *on_methods],
        warnings=warnings,
        target=target,
        settings={"samples": samples, "sampling": scheme, "tau": tau, "seed": seed}
        | {"plan": plan, "method": method},
        sobol=sobol_indices(measured, draws, samples, options) if sobol else None,
        history=history,
        metric=measured.metric.name if isinstance(measured, Measured) else None,
        committed_scenarios=committed_scenarios,
        **simulation.results(tau, [draw.name for draw in draws]),
    )


def _on_metric(measured: Solution) -> list[str]:
    if not isinstance(measured, Measured) or measured.metric.kind == "metric":
        return []
    side = "low" if measured.maximize else "high"
    tail = f"The levels are for {side} values of {measured.metric.name}, as for the objective."
    return [tail, *measured.doubts]


def _unpriced(measured: Solution, commitment: Commitment | None) -> str:
    """A sentence, if the metric is the price of a row that a committed plan no longer heeds."""
    if not (commitment and isinstance(measured, Measured) and measured.metric.kind == "dual"):
        return ""
    if {*measured.metric.terms}.isdisjoint(commitment.first.rows):
        return ""
    return (
        f"There is no method `committed`, since {measured.metric.name} is the price of a "
        "constraint on committed variables alone."
    )


def confidences(confidence: Any) -> tuple[float, ...]:
    many = isinstance(confidence, Iterable) and not isinstance(confidence, str)
    levels = list(confidence) if many else [confidence]
    if not levels:
        raise InputError("The list of confidence levels is empty. Give one, such as 0.95.")
    for level in levels:
        if isinstance(level, Real) and 1 < float(level) < 100:
            remedy = f"For {level:g}%, write {float(level) / 100:g}."
            raise InputError(f"The confidence is {level:g}, but must be a fraction. {remedy}")
        if not (isinstance(level, Real) and 0 < float(level) < 1):
            raise InputError(
                f"The confidence is {level!r}. Give a fraction above 0 and below 1, such as 0.95."
            )
    return tuple(dict.fromkeys(map(float, levels)))


def sample_count(samples: Any) -> int:
    if not (isinstance(samples, Real) and samples % 1 == 0):
        raise InputError(f"The number of samples is {samples!r}. Give a whole number.")
    limits.check_samples(count := round(float(samples)))
    return count


def _check_options(tau: Any, target: Any, period: str, commit: Any, plan: str) -> None:
    if commit is not None and plan == "hold":
        raise InputError(
            f"{option('plan', 'hold')} keeps the integers and every constraint, so "
            f"{option('commit')} would do nothing. Leave out one of the two."
        )
    if not (isinstance(tau, Real) and 1 < float(tau) < math.inf):
        raise InputError(f"{option('tau')} is {tau!r}, but must be above 1. The paper states 4.")
    if not (target is None or (isinstance(target, Real) and math.isfinite(target))):
        raise InputError(f"The target is {target!r}. Give a number, in the objective's unit.")
    if period not in risk_tables.PERIODS:
        raise InputError(f"The period is '{period}'. Use year or quarter.")
