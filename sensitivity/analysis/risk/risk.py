"""How much could be lost: value at risk by every method that applies, side by side."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Literal

import pandas as pd

from sensitivity.analysis.plans import compare_plans
from sensitivity.analysis.risk import notes as risk_notes
from sensitivity.analysis.risk import tables as risk_tables
from sensitivity.analysis.risk.committed import losses, on_breaches, on_commitment
from sensitivity.analysis.risk.correlation import copula_of
from sensitivity.analysis.risk.estimates import (
    Estimate,
    Question,
    failures,
    normal_estimate,
    paper_estimate,
    sample_estimate,
    share_interval,
)
from sensitivity.analysis.risk.first_order import disagreement, linearize, spoilers
from sensitivity.analysis.risk.metric import Measured
from sensitivity.analysis.risk.resampling import record_of
from sensitivity.analysis.risk.result import Risk
from sensitivity.analysis.risk.sampling import require_domains, sample, scheme_named
from sensitivity.analysis.risk.sobol import require_sobol, sobol_indices
from sensitivity.analysis.risk.stationarity import check_history
from sensitivity.analysis.risk.uncertainty import uncertain_inputs
from sensitivity.analysis.selecting import Selectors
from sensitivity.core import limits
from sensitivity.core.batch import Batch
from sensitivity.core.errors import InputError, option, warn
from sensitivity.core.outcomes import Method, Outcomes, PlanOption, SolveOptions, Status
from sensitivity.core.solution import Solution
from sensitivity.resolve.recourse.commitment import Commitment, commitment_of

Sampling = Literal["random", "latin-hypercube", "sobol"]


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
        One of `solution.metrics`, such as "irr", to measure in place of the objective.
    plan : {"optimize", "hold"}
        Whether Monte Carlo chooses the integers anew in each sample.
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
    measured = solution if metric is None else Measured(solution, metric)
    question = Question(confidences(confidence), measured.maximize, target)
    samples = sample_count(samples)
    _check_options(tau, target, period)
    options = SolveOptions(plan, method, jobs, scheduler, seed)
    commitment = commitment_of(solution, commit)
    if commit is not None and plan == "hold":
        raise InputError(
            f"{option('plan', 'hold')} keeps the integers and every constraint, so "
            f"{option('commit')} would do nothing. Leave out one of the two."
        )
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
    run = partial(_run, solution, measured, options, question, period)
    flows, outcomes, held = {}, None, None
    if batch is not None:
        methods["monte_carlo"], flows["monte_carlo"], outcomes = run("monte_carlo", batch)
        if commitment is not None and plan == "optimize":
            methods["committed"], held = _committed(commitment, measured, batch, options, question)
    # After the samples, since these points lie among them: a model that is rebuilt needs no more.
    level = max(question.confidence)
    linear_warnings = linear.warnings + spoilers(measured, linear, copula, options, level)
    if batch is not None and not linear_warnings:
        linear_warnings = disagreement(measured, linear, methods["monte_carlo"])
    for name, paths in record.batches(samples, seed) if record else ():
        methods[name], flows[name], _ = run(name, paths)
        del paths  # before the next method's are drawn
    tables = {name: table for name, table in flows.items() if table is not None}

    history, history_warnings = check_history(record.history) if record else (None, [])
    warnings = [
        *copula.warnings,
        *linear_warnings,
        *risk_notes.on_failures(methods),
        *risk_notes.on_limits(outcomes),
        *risk_notes.on_limits(held, "`committed`"),
        *history_warnings,
    ]
    for warning in warnings:
        warn(warning)
    warnings = [*input_warnings, *warnings]
    notes = [
        *solution.notes,
        *warnings,
        *assumptions,
        *(on_commitment(commitment, held) if commitment and held else []),
        *on_breaches(methods["committed"].breaches if held else None),
        *risk_notes.on_centre(measured.objective, methods["normal"]),
        *risk_notes.on_paper(methods, tau, correlated=len(copula.columns) > 0),
        *risk_notes.on_samples(outcomes, question, options, scheme),
        *(risk_notes.on_cash_flows(solution) if tables else []),
        *(risk_notes.on_history(solution, record) if record else []),
    ]
    result = Risk(
        measured.objective,
        measured.maximize,
        methods,
        linear.shares(),
        *risk_tables.scenarios(measured, linear, options),
        notes=notes,
        warnings=warnings,
        target=target,
        settings={"samples": samples, "sampling": scheme, "tau": tau, "seed": seed}
        | {"plan": plan, "method": method},
        cash_flow_at_risk=risk_tables.stacked(tables) if tables else None,
        sobol=sobol_indices(measured, draws, samples, options) if sobol else None,
        history=history,
        metric=metric,
    )
    if record and "retrospective" in methods:
        starts = pd.Index(record.retrospective()[0], name="first_year")
        windows = pd.DataFrame({"objective": methods["retrospective"].values}, starts)
        result = replace(result, retrospective=windows)
    if batch is None or outcomes is None:
        return result
    if metric is None:  # plans are compared by the objective
        plans = compare_plans(solution, batch, outcomes, options, question.confidence)
        result = replace(result, plans=plans)
    return replace(
        result,
        errors=risk_tables.formula_errors(methods, question, tau),
        convergence=risk_tables.convergence(outcomes.objective, question),
        metrics=risk_tables.metric_spreads(solution, outcomes) if solution.metrics else None,
        chance_of_loss=risk_tables.chance_of_loss(outcomes),
        audit=outcomes.audit,
        samples=_sample_table(solution, outcomes),
        draws=pd.DataFrame(batch.amounts, columns=[draw.name for draw in draws], copy=False),
    )


def _run(
    solution: Solution,
    measured: Solution,
    options: SolveOptions,
    question: Question,
    period: str,
    method: str,
    batch: Batch,
) -> tuple[Estimate, pd.DataFrame | None, Outcomes]:
    """A sampled method's estimate, its cash flow at risk, and its outcomes without the balances."""
    independent = method != "retrospective"  # its windows overlap
    metrics = list(solution.metrics) if method == "monte_carlo" else []
    balances = risk_tables.balance_names(solution) if independent else {}
    outcomes = measured.evaluate(batch, options, [*metrics, *balances.values()])
    return (
        sample_estimate(outcomes.objective, failures(outcomes), question, independent),
        risk_tables.cash_flow_at_risk(outcomes, balances, question, period) if balances else None,
        replace(outcomes, outputs={name: outcomes.outputs[name] for name in metrics}),
    )


def _committed(
    commitment: Commitment,
    measured: Solution,
    batch: Batch,
    options: SolveOptions,
    question: Question,
) -> tuple[Estimate, Outcomes]:
    samples = commitment.over(batch)
    metrics = [measured.metric] if isinstance(measured, Measured) else []
    outcomes = samples.evaluate(commitment.plan, options, metrics)
    lost = losses(outcomes.objective) if commitment.solution.maximize else None
    if isinstance(measured, Measured):
        outcomes = measured.read(outcomes)
    estimate = sample_estimate(outcomes.objective, failures(outcomes), question)
    estimate = replace(estimate, breaches=samples.breaches(commitment.plan))
    if lost is not None:
        intervals = estimate.intervals | {"chance_of_loss": share_interval(lost.sum(), len(lost))}
        estimate = replace(estimate, chance_of_loss=float(lost.mean()), intervals=intervals)
    return estimate, outcomes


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


def _check_options(tau: Any, target: Any, period: str) -> None:
    if not (isinstance(tau, Real) and 1 < float(tau) < math.inf):
        raise InputError(f"{option('tau')} is {tau!r}, but must be above 1. The paper states 4.")
    if not (target is None or (isinstance(target, Real) and math.isfinite(target))):
        raise InputError(f"The target is {target!r}. Give a number, in the objective's unit.")
    if period not in risk_tables.PERIODS:
        raise InputError(f"The period is '{period}'. Use year or quarter.")


def _sample_table(solution: Solution, outcomes: Outcomes) -> pd.DataFrame:
    status = pd.Categorical.from_codes(outcomes.status, [str(each) for each in Status])
    metrics = {name: outcomes.outputs[name] for name in solution.metrics}
    return pd.DataFrame({"status": status, "objective": outcomes.objective, **metrics})
