"""A report's answer in plain sentences, and its few key figures."""

import math

import pandas as pd

from sensitivity.analysis.limit_values import MORE, MUCH_MORE
from sensitivity.core.errors import listing
from sensitivity.core.solution import Solution
from sensitivity.finance.metrics import METRIC_TITLES, METRIC_UNITS
from sensitivity.reporting import numbers, risk_summary
from sensitivity.reporting.analyses import Analyses
from sensitivity.reporting.views.slopes import (
    capital,
    in_a_sentence,
    measured,
    named,
    origin,
)
from sensitivity.reporting.workload import Workload

_QUOTED = ("npv", "irr", "lcoe", "repayment_time", "simple_payback", "equity_irr")
_LEADING = 3  # inputs or limits named in the summary
# For each kind of range: what its end is called, and what holds if it is proven to have none.
_ENDS = {
    "plan": ("change of plan", "The plan stays the best"),
    "smooth": ("kink", "There is no kink"),
    "accurate": ("point at which an index is no good guide", "The indices are a good guide"),
}
LEADING_TOPIC, OMITTED_TOPIC = "What matters most", "What is left out"


def opening(found: Analyses) -> dict[str, str]:
    """What one solve says."""
    solution, topics = found.solution, {}
    if solution.plan:
        builds = solution.vocabulary.schedule(solution) is not None
        topics["What to build" if builds else "The plan"] = _plan(solution)
    return topics | {"What it is worth": _worth(solution)}


def ahead(work: Workload) -> str:
    solves = float(f"{work.solves:.2g}")
    builds = f", and {work.builds:,} or more builds of the model" if work.builds else ""
    return f"Risk, checks and ranges now take about {solves:,.0f} solves{builds}."


def answers(found: Analyses) -> dict[str, str]:
    solution, topics = found.solution, opening(found) | risk_summary.answers(found)
    if (ranked := found.ranking) is not None:
        topics[LEADING_TOPIC] = _leading(solution, ranked)
    if found.limits is not None:
        topics["What holds it back"] = _limits(solution, found.limits)
    if found.ranges is not None:
        sentences = _firmness(solution, found.ranges), risk_summary.break_even(found)
        topics["How firm it is"] = " ".join(filter(None, sentences))
    if omitted := solution.vocabulary.omissions(solution):
        topics[OMITTED_TOPIC] = " ".join(omitted)
    return topics


def notes_on_case(found: Analyses) -> list[str]:
    """What a reader of the figures must not miss."""
    solution = found.solution
    said = [solution.vocabulary.provenance, *solution.notes, *solution.vocabulary.notes(solution)]
    if changes := solution.case.changes:
        said.append(f"The case's inputs were changed for this run: {listing(changes)}.")
    if found.validation is not None and (failed := found.validation.attrs["unexplained"]):
        said.append(f"Re-solves do not bear out the index of {listing(failed)}. Do not rely on it.")
    if found.own_risk is not None and not found.whole_matrix:
        said += found.own_risk.warnings
    return list(dict.fromkeys(filter(None, said)))


def notes(found: Analyses) -> list[str]:
    """Those, and what the run left out."""
    cut = [*found.work.notes, *found.left_out] if found.work else ["The model has no inputs."]
    return [*notes_on_case(found), *cut]


def _metrics(solution: Solution) -> dict[str, str]:
    known = {name for name, value in solution.metrics.items() if not math.isnan(value)}
    known -= {"simple_payback"} if "repayment_time" in solution.metrics else set()
    return {
        METRIC_TITLES[name]: numbers.amount(solution.metrics[name], METRIC_UNITS[name], digits=3)
        for name in _QUOTED
        if name in known and METRIC_TITLES[name] != solution.vocabulary.objective
    }


def _plan(solution: Solution) -> str:
    schedule, plan = solution.vocabulary.schedule(solution), solution.vocabulary.plan(solution.plan)
    best = "The best plan" if solution.status == "optimal" else "The best plan found"
    if statement := solution.case.statement:
        is_given = statement.decisions is not None
        best = "The stated plan" if is_given else f"{best} that meets the requirements"
    if schedule is None:
        return f"{best} is: {plan}."
    return f"{best} builds {plan}." if schedule.any(axis=None) else f"{best} is to build nothing."


def _worth(solution: Solution) -> str:
    name, unit = measured(solution)
    if not solution.metrics:
        name = "maximum" if solution.maximize else "minimum"
        name = "best value found" if solution.status != "optimal" else name
    value = numbers.amount(solution.objective, unit, digits=4 if unit else 8)
    sentence = f"{capital(in_a_sentence(name))} is {value}."
    if others := [
        f"{in_a_sentence(title)} is {text}" for title, text in _metrics(solution).items()
    ]:
        sentence += f" {capital(listing(others))}."
    return sentence


def _leading(solution: Solution, indices: pd.DataFrame) -> str:
    name, unit = measured(solution)
    step, sides = "one unit" if indices.attrs["per_unit"] else "1%", indices[["left", "right"]]
    moving = indices[sides.abs().max(axis=1) > 0].head(_LEADING)

    def effect(row: pd.Series) -> str:
        if not math.isnan(row["index"]):
            return _signed(row["index"], unit)
        moves = (("rise", row["right"]), ("fall", -row["left"]))
        return ", ".join(
            f"{'no slope' if math.isnan(v) else _signed(v, unit)} for a {m}" for m, v in moves
        )

    effects = [f"{named(solution, each)} ({effect(row)})" for each, row in moving.iterrows()]
    sentence = f"For a rise of {step}, {in_a_sentence(name)} moves most with {listing(effects)}."
    lacking = [named(solution, each) for each in indices.index[sides.isna().any(axis=1)]]
    if not effects:
        sentence = f"{capital(in_a_sentence(name))} has no slope other than 0 in these inputs."
    if lacking:
        sentence += f" On one side or both, it has no slope at all in {listing(lacking, 4)}."
    return sentence


def _limits(solution: Solution, limits: pd.DataFrame) -> str:
    more, (name, unit) = numbers.level(MORE), measured(solution)
    moving = limits[limits["change"].abs() > 0].head(_LEADING)
    if moving.empty:
        verb = "changes" if (limits["status"] == "optimal").all() else "was found to change"
        sentence, further = f"{more} more of any one limit {verb} nothing.", limits["much_more"]
        if not further.abs().max() > 0:
            return sentence
        best = further.abs().idxmax()
        cause = f"{numbers.level(MUCH_MORE)} more of {named(solution, best)}"
        return f"{sentence} {cause} moves {in_a_sentence(name)} by {_signed(further[best], unit)}."
    bound = "at least " if solution.maximize else "at most "
    effects = [
        f"{named(solution, each)} ({'' if row['status'] == 'optimal' else bound}"
        f"{_signed(row['change'], unit)})"
        for each, row in moving.iterrows()
    ]
    return f"For {more} more of a limit, {in_a_sentence(name)} moves most with {listing(effects)}."


def _signed(value: float, unit: str) -> str:
    return ("+" if value > 0 else "") + numbers.amount(value + 0.0, unit, change=True, digits=3)


def _firmness(solution: Solution, ranges: pd.DataFrame) -> str:
    """A project's kinks are slight, so it is told how far its indices can be trusted instead."""
    per_unit = ranges.attrs["per_unit"]
    compared = solution.plan and not ranges.attrs.get("committed")
    kind = "plan" if compared else "smooth" if solution.optimized else "accurate"
    event, never = _ENDS[kind]
    ends, unreached = (
        [end for end in ranges.attrs[key] if end["range"] == kind] for key in ("ends", "unreached")
    )
    proven = all(end["proven"] for end in [*ends, *unreached])
    if ends:
        nearest = min(ends, key=lambda end: abs(end["at"] - origin(per_unit)))
        cause = f"{named(solution, nearest['parameter'])}: {nearest['event']}"
        return f"The nearest {event}{'' if proven else ' that a search found'} comes with {cause}."
    span, spacing = (
        f"{numbers.figure(size)} unit(s)" if per_unit else numbers.level(size)
        for size in (ranges.attrs["span"], ranges.attrs["resolution"])
    )
    within = f"within {span} of each input's value, one input at a time"
    if proven:
        return f"{never} {within}."
    unsolved = " Some points were left open." if any(end["open"] for end in unreached) else ""
    return f"A search in steps of {spacing} found no {event} {within}.{unsolved}"
