"""The sentences of a report on what could be lost, for someone who must commit first."""

import math
from typing import Any

import numpy as np

from sensitivity.analysis.risk.result import Risk
from sensitivity.analysis.risk.uncertainty import DEFAULT
from sensitivity.core import tolerances as tol
from sensitivity.core.errors import option
from sensitivity.core.solution import Solution
from sensitivity.reporting import numbers
from sensitivity.reporting.analyses import Analyses
from sensitivity.reporting.views.hedge import cautious
from sensitivity.reporting.views.risk import headline_level
from sensitivity.reporting.views.slopes import (
    capital,
    change_of,
    digits_of,
    in_a_sentence,
    measured,
    named,
    origin,
)

_TOPIC = "What could be lost"


def answers(found: Analyses) -> dict[str, str]:
    solution, risk = found.solution, found.own_risk
    if risk is None:
        return {}
    if found.whole_matrix:
        return {
            _TOPIC: "The model names no inputs, so nothing says which numbers are uncertain. Give "
            f"their spreads with {option('sigma')}."
        }
    method = _quoted(risk)
    sentences = [_chance(risk, method), _loss(solution, risk, method), _assumed(found, risk)]
    if method == "monte_carlo" and solution.plan:
        held = found.settings["plan"] == "hold"
        sentences.append(f"The plan is {'held' if held else 'chosen anew'} in each sample.")
    topics = {_TOPIC: " ".join(filter(None, sentences))}
    if found.foresight is not None:
        topics["With foresight"] = _foresight(solution, found.foresight)
    if found.hedge is not None:
        topics["A cautious investor"] = cautious(solution, found.hedge)
    return topics


def break_even(found: Analyses) -> str:
    """That of the plan shown, wherever something is committed."""
    solution, ranges = found.solution, found.ranges
    if ranges is None or found.whole_matrix:
        return ""
    ends, per_unit, lead = found.break_evens, False, "With this plan, "
    if ends is None:
        ends, per_unit, lead = ranges["break_even"], ranges.attrs["per_unit"], ""
    if not per_unit:  # that nothing is left of a zero input is no news
        ends = ends[ends > tol.NEGLIGIBLE]
    distances = (ends - origin(per_unit)).abs().dropna()
    if not distances.min() > 0:
        return ""
    (name, unit), cause = measured(solution), distances.idxmin()
    reaches = f"{in_a_sentence(name)} reaches {numbers.amount(ranges.attrs['target'] or 0.0, unit)}"
    change = change_of(ends[cause], per_unit)
    return capital(f"{lead}{reaches} if {named(solution, cause)} changes by {change}.")


def _quoted(risk: Risk) -> str:
    """Samples know of kinks and changes of plan, so they are quoted where there are any."""
    return next(name for name in ("committed", "monte_carlo", "normal") if name in risk.methods)


def _level(risk: Risk, method: str) -> Any:
    return risk.levels.loc[method].loc[headline_level(risk)]


def _confidence(risk: Risk) -> str:
    return numbers.level(headline_level(risk))


def _bound(solution: Solution) -> str:
    return "at least" if solution.maximize else "at most"


def _amount(solution: Solution, value: float) -> str:
    return numbers.amount(value, solution.vocabulary.unit, digits=digits_of(solution))


def _chance_of_loss(risk: Risk, method: str) -> float | None:
    return risk.methods[method].chance_of_loss if method == "committed" else risk.chance_of_loss


def _chance(risk: Risk, method: str) -> str:
    chance = _chance_of_loss(risk, method)
    if method != "committed":
        return f"The chance that it does not pay is {numbers.percent(chance)}." if chance else ""
    lead = "Committed to before the inputs are known, this plan"
    if chance is None:
        return f"{lead} stays as it is in each sample."
    if chance:
        return f"{lead} has a {numbers.percent(chance)} chance of a loss."
    return f"{lead} makes a loss in none of {risk.settings['samples']:,} samples."


def _loss(solution: Solution, risk: Risk, method: str) -> str:
    (name, unit), row = measured(solution), _level(risk, method)
    name, confidence = in_a_sentence(name), _confidence(risk)
    if math.isnan(row["value"]):
        lacking = sum(risk.methods[method].failures.values())
        reason = f"{lacking:,} of the samples have no value" if lacking else "a slope is lacking"
        return f"No level of {name} can be given with {confidence} confidence: {reason}."
    loss, formula = (
        numbers.amount(_level(risk, each)["var"], unit, change=True, digits=3)
        for each in (method, "normal")
    )
    source = {
        "committed": "",
        "monte_carlo": f" by Monte Carlo, and {formula} by the normal formula",
        "normal": ", by the normal formula",
    }
    met = f"{name} is {_bound(solution)} {_amount(solution, row['value'])}"
    return f"With {confidence} confidence {met}: a value at risk of {loss}{source[method]}."


def _foresight(solution: Solution, risk: Risk) -> str:
    """A plan chosen anew must keep every limit, and the committed one need not. So foresight may
    keep the committed plan too, or it would seem to do harm."""
    sign, (name, unit) = 1 if solution.maximize else -1, measured(solution)
    values = [risk.methods[method].values for method in ("monte_carlo", "committed")]
    chosen, kept = (sign * np.asarray(each) for each in values)
    lead = f"With foresight of the inputs, in {len(kept):,} samples,"
    if rescued := int((np.isnan(kept) & ~np.isnan(chosen)).sum()):
        return f"{lead} another plan would have a value in {rescued:,} where this one has none."
    gains = np.nan_to_num(chosen - kept)
    if not (better := gains > tol.noise(solution.objective)).any():
        return f"{lead} no other plan would do better."
    gain = numbers.amount(gains[better].sum() / len(gains), unit, change=True, digits=3)
    return (
        f"{lead} another plan would do better in {numbers.percent(better.mean())} of them. That "
        f"would improve {in_a_sentence(name)} by {gain} on average."
    )


def _assumed(found: Analyses, risk: Risk) -> str:
    """A value at risk is only as good as the spreads behind it."""
    given, names = found.settings["sigma"] or found.solution.case.uncertainty, risk.shares.index
    inputs = f"each of {len(names):,} inputs" if len(names) > 1 else str(names[0])
    if not given:
        return f"No uncertainty was given, so {DEFAULT} is assumed as the sd of {inputs}."
    spreads = {str(given.get(name)) for name in names}
    if len(spreads) == 1 and (spread := spreads.pop()).endswith("%"):
        return f"This takes a standard deviation of {spread} for {inputs}."
    return f"This rests on the uncertainty stated for {inputs}."
