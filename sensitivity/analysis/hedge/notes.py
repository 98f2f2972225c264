"""The limits of a hedge, in sentences that go with its figures."""

from collections.abc import Iterator, Mapping

import numpy as np

from sensitivity.analysis.risk.estimates import failures
from sensitivity.analysis.risk.first_order import figure
from sensitivity.core.errors import listing, option
from sensitivity.core.outcomes import Outcomes, Status


def on_gain(gain: float, ends: tuple[float, float], within_error: bool) -> Iterator[str]:
    span = f"{figure(gain)}, with a 95% interval of {figure(ends[0])} to {figure(ends[1])}"
    if within_error:
        yield (
            f"The gain over the base plan is within sampling error: {span}. More samples could "
            "tell the two plans apart."
        )
    elif ends[1] < 0:
        yield (
            f"On fresh samples the plan does worse than the base plan: its gain is {span}. It was "
            "overfitted to the samples that chose it, so use more samples."
        )


def on_search(status: str, gap: float, weight: float) -> Iterator[str]:
    if status == "optimal":
        return
    at = f"At a risk weight of {weight:g}"
    if status == "unbounded":
        yield f"{at} the hedge is unbounded, so the frontier has no plan there."
        return
    reached = f"at a gap of {gap:.2g}" if np.isfinite(gap) else "with no bound on the gap"
    cause = _cause(status)
    yield f"{at}, {cause} stopped the search {reached}. The plan is the best found by then."


def on_foresight(outcomes: Outcomes, samples: int) -> Iterator[str]:
    if (count := len(outcomes.objective)) < samples:
        yield (
            f"The value of information, and its interval, are from the first {count:,} of the "
            f"{samples:,} fresh samples, because each needs a full solve. "
            f"{option('method', 'exact')} solves them all."
        )
    if reasons := failures(outcomes):
        counts = listing([f"{count:,} {reason}" for reason, count in reasons.items()])
        yield (
            "The value of perfect information cannot be given, because some samples have no "
            f"optimum even with foresight: {counts}."
        )
    elif short := outcomes.failures():
        yield (
            f"A limit stopped {sum(short.values()):,} solve(s) with foresight, so the value of "
            "information may be understated."
        )
    elif outcomes.audit and not outcomes.audit.fell_back:
        yield (
            "The value of information uses the best known plan for each sample, not a proven "
            f"optimum. {outcomes.audit}"
        )


def on_unproven(counts: Mapping[str, int]) -> Iterator[str]:
    for status, count in counts.items():
        yield (
            f"{_cause(status).capitalize()} stopped {count:,} solve(s) of a sample with a plan "
            "fixed. Each counts with the best value found by then, which can understate that plan."
        )


def _cause(status: str) -> str:
    return "roundoff" if status == str(Status.STALLED) else f"the {status.replace('_', ' ')}"
