"""The tables that go with an estimate of risk."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sensitivity.analysis.risk.estimates import (
    Estimate,
    Question,
    moment_intervals,
    moments,
    normal_estimate,
    paper_estimate,
    sample_estimate,
)
from sensitivity.analysis.risk.first_order import Linearization
from sensitivity.analysis.risk.uncertainty import amounts_at, batch_of, by_input
from sensitivity.analysis.tails import value_met, worst_first
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.outcomes import Outcomes, SolveOptions
from sensitivity.core.solution import Solution
from sensitivity.finance.metrics import LOWER_IS_BETTER

Period = Literal["year", "quarter"]
PERIODS = {"year": 1, "quarter": 4}  # dates in a year
SCENARIOS = ("pessimistic", "likely", "optimistic")

_SCENARIO_SCORE = float(ndtri(0.9))
_CURVE = tuple(percent / 100 for percent in range(85, 100))


def formula_errors(methods: Mapping[str, Estimate], question: Question, tau: float) -> pd.DataFrame:
    """Each formula against Monte Carlo by confidence, as in Figures 2, 3 and 5 of Das et al.

    `error` is a fraction of the value, as there. `var_error` is a fraction of the value at risk,
    which is the harder test.
    """
    question = Question(tuple(sorted({*_CURVE, *question.confidence})), question.maximize)
    normal, paper, values = methods["normal"], methods["paper"], methods["monte_carlo"].values
    assert values is not None
    sampled = sample_estimate(values, {}, question, independent=False).levels
    formulas = {
        "normal": normal_estimate(normal.mean, normal.sd, question).levels,
        "paper": paper_estimate(paper.mean, paper.sd, tau, question).levels,
    }
    rounding = tol.ROUNDOFF * np.abs(np.nan_to_num(values)).max()
    sizes = sampled.abs().where(sampled.abs() > rounding)
    tables = [
        levels[["confidence", "value"]].assign(
            monte_carlo=sampled["value"],
            error=(levels["value"] - sampled["value"]) / sizes["value"],
            var_error=(levels["var"] - sampled["var"]) / sizes["var"],
        )
        for levels in formulas.values()
    ]
    return stacked(dict(zip(formulas, tables, strict=True)))


def convergence(values: Floats, question: Question) -> pd.DataFrame:
    """The estimates from the first so many samples; `value` is at the highest confidence."""
    rows = []
    for count in np.unique(np.geomspace(min(10, len(values)), len(values), 30).round().astype(int)):
        first = values[:count]
        (mean, sd), (low, high) = moments(first), moment_intervals(first)["mean"]
        value = value_met(worst_first(first, question.maximize), max(question.confidence))
        rows.append((count, mean, low, high, sd, value))
    return pd.DataFrame(rows, columns=["samples", "mean", "mean_low", "mean_high", "sd", "value"])


def metric_spreads(solution: Solution, outcomes: Outcomes) -> pd.DataFrame:
    """Each metric's distribution. Samples without it are counted, and rank worst."""
    rows = {}
    for name, base in solution.metrics.items():
        values, maximize = outcomes.outputs[name], name not in LOWER_IS_BETTER
        ordered = worst_first(values, maximize)
        points = [value_met(ordered, 1 - p if maximize else p) for p in (0.05, 0.5, 0.95)]
        rows[name] = (base, *moments(values), *points, int(np.isnan(values).sum()))
    columns = ["base", "mean", "sd", "p5", "median", "p95", "no_value"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("metric")


def chance_of_loss(outcomes: Outcomes) -> float | None:
    """The share of samples with a negative NPV or none; for a model without one, likewise IRR."""
    values = outcomes.outputs.get("npv", outcomes.outputs.get("irr"))
    return None if values is None else float(np.mean(~(values >= 0)))


def balance_names(solution: Solution) -> dict[int, str]:
    """The output that holds each year's cumulative discounted cash flow, if it can be repaid."""
    flows = solution.cash_flows if "simple_payback" in solution.metrics else None
    names = {} if flows is None else {int(year): f"cumulative[{year}]" for year in flows.index}
    return names if all(name in solution.variables for name in names.values()) else {}


def cash_flow_at_risk(
    outcomes: Outcomes, names: Mapping[int, str], question: Question, period: str
) -> pd.DataFrame:
    """The cumulative discounted cash flow met with each confidence (Lu and Davison, 2013).

    It is linear between whole years. `repaid` is the chance that it is not negative at that date.
    """
    years, dates = list(names), PERIODS[period]
    rows = []
    for step in range(dates * (len(years) - 1) + 1):
        whole, part = divmod(step, dates)
        balance = outcomes.outputs[names[years[whole]]]
        if part:
            following = outcomes.outputs[names[years[whole + 1]]]
            balance = balance + part / dates * (following - balance)
        ordered, mean = worst_first(balance, maximize=True), moments(balance)[0]
        date, repaid = years[whole] + part / dates, np.mean(balance >= 0)
        for confidence in question.confidence:
            value = value_met(ordered, confidence)
            rows.append((date, confidence, mean, value, mean - value, repaid))
    return pd.DataFrame(rows, columns=["year", "confidence", "mean", "value", "var", "repaid"])


def scenarios(
    solution: Solution, linear: Linearization, options: SolveOptions
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The results and the inputs of the three scenarios of Pereira et al. (2014).

    Every draw is at its most likely value, or at its 10% or 90% point, whichever its slope says is
    worse or better. An input with several entries is shown by their mean.
    """
    draws = linear.draws
    favourable = np.sign(np.nan_to_num(linear.slopes)) * (1 if solution.maximize else -1)
    sides = np.outer([-1, 0, 1], favourable)
    modes = [draw.marginal.mode for draw in draws]
    batch = batch_of(draws, np.where(sides == 0, modes, amounts_at(draws, _SCENARIO_SCORE * sides)))
    outcomes = solution.evaluate(batch, replace(options, method="exact"), list(solution.metrics))
    statuses = [solution.status_names[code] for code in outcomes.status]
    results = pd.DataFrame(
        {"status": statuses, "objective": outcomes.objective, **outcomes.outputs},
        pd.Index(SCENARIOS, name="scenario"),
    )
    points = np.array([batch.point(solution.parameters.values, i) for i in range(len(batch))])
    inputs = {each.name: points[:, each.positions].mean(axis=1) for each in by_input(draws)}
    return results, pd.DataFrame(inputs, list(SCENARIOS)).T.rename_axis("parameter")


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["method"]).reset_index("method").reset_index(drop=True)
