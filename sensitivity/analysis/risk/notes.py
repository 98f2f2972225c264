"""The limits of each method of risk, in sentences that go with its figures."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from sensitivity.analysis.risk.estimates import ALPHA, Estimate, Question
from sensitivity.analysis.risk.first_order import figure
from sensitivity.analysis.risk.resampling import Record
from sensitivity.core import tolerances as tol
from sensitivity.core.errors import listing
from sensitivity.core.outcomes import UNFINISHED, Outcomes, SolveOptions, audit_evidence
from sensitivity.core.solution import Solution

_FEW_IN_TAIL = 10


def on_failures(methods: Mapping[str, Estimate]) -> Iterator[str]:
    for name, estimate in methods.items():
        if estimate.failures and estimate.values is not None:
            counts = listing([f"{n:,} {reason}" for reason, n in estimate.failures.items()])
            yield (
                f"Of the {len(estimate.values):,} samples of `{name}`, some have no value: "
                f"{counts}. They count as the worst outcomes, so a percentile that falls among "
                "them has no value. The mean and standard deviation leave them out, and so look "
                "better than they are."
            )


def on_limits(outcomes: Outcomes | None, method: str = "Monte Carlo") -> Iterator[str]:
    if outcomes is None:
        return
    for status in UNFINISHED:
        if stopped := int(((outcomes.status == status) & ~np.isnan(outcomes.objective)).sum()):
            yield (
                f"{status.cause.capitalize()} stopped {stopped:,} {method} solve(s). Each counts "
                "with the best value found by then, which can fall short of the optimum."
            )


def on_centre(base: float, normal: Estimate) -> Iterator[str]:
    if abs(normal.mean - base) > 0.01 * normal.sd:
        yield (
            f"Some inputs' means are not their base values, so the mean is {figure(normal.mean)} "
            f"to first order, where the base case gives {figure(base)}. Losses are counted from "
            "the mean, except by `paper`, which keeps to the base case."
        )


def on_paper(methods: Mapping[str, Estimate], tau: float, correlated: bool) -> Iterator[str]:
    paper, normal = methods["paper"].sd, methods["normal"].sd
    if math.isnan(paper) and not math.isnan(normal):
        yield (
            "The method `paper` does not apply: equation (44) of Das et al. needs each input's "
            "spread as one percentage of its value."
        )
        return
    spread = "is right only for one input, or for inputs whose indices are equal in size"
    if normal > 0 and abs(paper / normal - 1) >= 0.005:
        spread += (
            f"; here it is {abs(paper / normal - 1):.0%} {'low' if paper < normal else 'high'}"
        )
    yield (
        "The method `paper` is equations (44) and (48) of Das et al. as printed, with tau = "
        f"{tau:g}; quote `normal` instead. The standard deviation of (44) "
        f"{'ignores the correlation, and ' if correlated else ''}{spread}. Equation (48) holds "
        f"only from {1 - ALPHA:.2%} confidence up, and gives no CVaR."
    )


def on_samples(
    outcomes: Outcomes | None, question: Question, options: SolveOptions, scheme: str
) -> Iterator[str]:
    if outcomes is None:
        return
    count, audit = len(outcomes.objective), outcomes.audit
    if options.plan == "hold" and any(map(len, outcomes.plans)):
        yield "Monte Carlo holds the base plan in every sample, whether or not it is still best."
    if screened := int(outcomes.screened.sum()):
        yield (
            f"{screened:,} Monte Carlo values are screened, not exact: each is that of the best "
            "known plan, so it is feasible and can fall short of the optimum."
        )
    if audit and audit.fell_back:
        yield "The best plan changed too often to screen, so every sample was solved in full."
    elif audit and screened:
        yield f"Screening used {audit.plans:,} plan(s). {audit_evidence([audit])}"
    highest = max(question.confidence)
    if count * (1 - highest) < _FEW_IN_TAIL - tol.SAME:
        yield (
            f"Fewer than {_FEW_IN_TAIL} samples lie beyond the {100 * highest:g}% level, so it is "
            f"rough. Ask for {round(_FEW_IN_TAIL / (1 - highest)):,} or more."
        )
    if scheme != "random":
        yield (
            f"The intervals assume independent samples. With {scheme} sampling the true error is "
            "usually smaller."
        )


def on_cash_flows(solution: Solution) -> Iterator[str]:
    flows = solution.cash_flows
    if flows is not None and flows["discounted"].equals(flows["net"]):
        yield "The case has no discount rate, so its cash flow at risk is not discounted."


def on_history(solution: Solution, record: Record) -> Iterator[str]:
    history, name, length = record.history, record.name, len(record.positions)
    yield (
        f"The bootstraps and `retrospective` vary {name} alone, over the {len(history.years)} "
        f"complete years of {history.source} ({history.years[0]}-{history.years[-1]}). "
        f"`block_bootstrap` draws {record.block_length} neighbouring years at a time."
    )
    if solution.optimized:
        yield "Those three methods hold the plan, which is built before the weather is known."
    factors = solution.parameters.values[record.positions] / history.totals.mean()
    if not (record.is_factor or np.allclose(factors, 1)):
        yield (
            f"The case's {name} is {factors.mean():.4g} times the history's mean, so the recorded "
            "years are scaled to match."
        )
    if windows := len(record.retrospective()[0]):
        yield (
            f"`retrospective` has {windows} run(s) of {length} years. Runs overlap, so their "
            "spread understates the risk, and no interval is given."
        )
    else:
        yield f"There is no `retrospective`: {history.source} has no {length} years in a row."
