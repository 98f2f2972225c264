"""How much could be lost: value at risk by every method that applies, side by side."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from sensitivity import limits
from sensitivity.analysis import risk_notes, risk_tables
from sensitivity.analysis.correlation import copula_of
from sensitivity.analysis.estimates import (
    Question,
    normal_estimate,
    paper_estimate,
    sample_estimate,
)
from sensitivity.analysis.linear import linearize, spoilers
from sensitivity.analysis.plans import compare_plans
from sensitivity.analysis.resampling import record_of
from sensitivity.analysis.risk_result import Risk
from sensitivity.analysis.sampling import require_domains, sample, scheme_named
from sensitivity.analysis.selecting import Selectors
from sensitivity.analysis.sobol import require_sobol, sobol_indices
from sensitivity.analysis.stationarity import check_history
from sensitivity.analysis.uncertainty import uncertain_inputs
from sensitivity.errors import InputError, warn
from sensitivity.finance.metrics import NO_VALUE
from sensitivity.outcomes import Outcomes, Resolving, Status
from sensitivity.solution import Solution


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
    sampling: str = "random",
    period: str = "year",
    sobol: bool = False,
    plan: str = "optimize",
    method: str = "screened",
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Risk:
    """The objective's spread, and what it reaches with each `confidence` (a fraction).

    `sigma` replaces the case's `[uncertainty]` list, as in `{"fit": "2%"}`, and `parameters`
    narrows the list; an input that is not on it gets 1%. `correlation` replaces the case's pairs
    with triples like `("fit", "unit_cost", 0.5)`, or with a matrix. `target` asks the reverse
    question: the confidence of doing at least that well. `tau` is that of Das et al., (46).

    `sampling` is "random", "latin-hypercube" or "sobol"; `samples=0` skips Monte Carlo. `period`,
    "year" or "quarter", is the step of the cash flow at risk, and `sobol` adds Sobol' indices.
    """
    question = Question(_confidences(confidence), solution.maximize, target)
    _check_options(samples, tau, target, period)
    resolving = Resolving(plan, method, jobs, scheduler, seed)
    scheme, record = scheme_named(sampling), record_of(solution)
    draws = uncertain_inputs(solution, parameters, sigma)
    copula = copula_of(solution, draws, correlation)
    if sobol:
        require_sobol(copula, samples)
    batches = {"monte_carlo": sample(draws, copula, samples, scheme, seed)} if samples else {}
    if samples:
        require_domains(solution.parameters, batches["monte_carlo"])
    if record:
        batches |= record.batches(samples, seed)

    linear = linearize(solution, draws, copula)
    methods = {
        "normal": normal_estimate(linear.mean, linear.sd, question),
        "paper": paper_estimate(solution.objective, linear.paper_sd, tau, question),
    }
    balances = risk_tables.balance_names(solution)
    wanted = {
        "monte_carlo": [*solution.metrics, *balances.values()],
        "bootstrap": [*balances.values()],
    }
    sampled = {
        name: solution.evaluate(batch, resolving, wanted.get(name, ()))
        for name, batch in batches.items()
    }
    for name, outcomes in sampled.items():
        independent = name != "retrospective"  # its windows overlap
        methods[name] = sample_estimate(
            outcomes.objective, _failures(outcomes), question, independent
        )

    history, history_warnings = check_history(record.history) if record else (None, [])
    warnings = [
        *linear.warnings,
        *spoilers(solution, linear, copula, resolving),
        *risk_notes.on_failures(methods),
        *history_warnings,
    ]
    for warning in warnings:
        warn(warning)
    notes = [
        *solution.caveats,
        *warnings,
        *risk_notes.on_paper(methods, tau, correlated=len(copula.columns) > 0),
        *risk_notes.on_samples(sampled.get("monte_carlo"), question, resolving, scheme),
        *(risk_notes.on_history(solution, record) if record else []),
    ]
    scenarios, scenario_inputs = risk_tables.scenarios(solution, linear, resolving)
    with_balances = {name: sampled[name] for name in wanted if balances and name in sampled}
    result = Risk(
        solution.objective,
        solution.maximize,
        methods,
        linear.shares(),
        scenarios,
        scenario_inputs,
        notes,
        warnings,
        target,
        settings={"samples": samples, "sampling": scheme, "tau": tau, "seed": seed}
        | {"plan": plan, "method": method},
        cash_flow_at_risk=risk_tables.cash_flow_at_risk(with_balances, balances, question, period),
        sobol=sobol_indices(solution, draws, samples, resolving) if sobol else None,
        history=history,
    )
    if record and "retrospective" in sampled:
        starts = pd.Index(record.retrospective()[0], name="first_year")
        windows = pd.DataFrame({"objective": sampled["retrospective"].objective}, starts)
        result = replace(result, retrospective=windows)
    if not samples:
        return result
    batch, outcomes = batches["monte_carlo"], sampled["monte_carlo"]
    return replace(
        result,
        errors=risk_tables.formula_errors(methods, question, tau),
        convergence=risk_tables.convergence(outcomes.objective, question),
        metrics=risk_tables.metric_spreads(solution, outcomes) if solution.metrics else None,
        chance_of_loss=risk_tables.chance_of_loss(outcomes),
        plans=compare_plans(solution, batch, outcomes, resolving, question.confidence),
        audit=outcomes.audit,
        samples=_sample_table(solution, outcomes),
        draws=pd.DataFrame(batch.amounts, columns=[draw.name for draw in draws], copy=False),
    )


def _confidences(confidence: Any) -> tuple[float, ...]:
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


def _check_options(samples: Any, tau: Any, target: Any, period: str) -> None:
    if not isinstance(samples, Integral):
        raise InputError(f"The number of samples is {samples!r}. Give a whole number.")
    limits.check_samples(int(samples))
    if not (isinstance(tau, Real) and 1 < float(tau) < math.inf):
        raise InputError(f"tau is {tau!r}, but must be above 1. The paper states 4.")
    if not (target is None or (isinstance(target, Real) and math.isfinite(target))):
        raise InputError(f"The target is {target!r}. Give a number, in the objective's unit.")
    if period not in risk_tables.PERIODS:
        raise InputError(f"The period is '{period}'. Use year or quarter.")


def _failures(outcomes: Outcomes) -> dict[str, int]:
    """A project has its own words for a sample with no value, such as "never repaid"."""
    reasons: Counter[str] = Counter()
    for point in np.flatnonzero(np.isnan(outcomes.objective)).tolist():
        message = outcomes.messages.get(point, "")
        reasons[
            message if message in NO_VALUE.values() else str(Status(outcomes.status[point]))
        ] += 1
    return dict(reasons)


def _sample_table(solution: Solution, outcomes: Outcomes) -> pd.DataFrame:
    status = pd.Categorical.from_codes(outcomes.status, [str(each) for each in Status])
    metrics = {name: outcomes.outputs[name] for name in solution.metrics}
    return pd.DataFrame({"status": status, "objective": outcomes.objective, **metrics})
