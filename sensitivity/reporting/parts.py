"""The analyses of a report. Each takes the results so far, and returns them with its own."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import Any

import pandas as pd

from sensitivity.analysis.alternatives.alternatives import alternatives
from sensitivity.analysis.hedge.hedge import hedge
from sensitivity.analysis.indices import counted, indices
from sensitivity.analysis.limit_values import limit_values, limits_among
from sensitivity.analysis.metric import Measured
from sensitivity.analysis.ranges.ranges import break_evens, seeks_profit
from sensitivity.analysis.risk.loss_map import loss_map
from sensitivity.analysis.risk.result import Risk
from sensitivity.analysis.risk.risk import risk
from sensitivity.analysis.risk.uncertainty import uncertain_inputs
from sensitivity.analysis.selecting import breakdown, chosen, families
from sensitivity.analysis.validation import validate
from sensitivity.core.errors import SensitivityWarning, listing
from sensitivity.core.outcomes import SolveOptions
from sensitivity.core.process import warnings_ignored
from sensitivity.core.selectors import select
from sensitivity.core.solution import Solution
from sensitivity.reporting.brief import unused_sites
from sensitivity.reporting.findings import Report
from sensitivity.reporting.views.risk import headline_level
from sensitivity.reporting.workload import HEDGE_ROUNDS, Workload, can_rank_all, workload
from sensitivity.resolve.recourse.commitment import commitment_of, committing

_MOST_ENTRIES = 20_000
_LEADING_ENTRIES = 15  # among which a user's model is searched for limits
_SEARCHES_A_PLAN = 2
_NODES, _TIMES_THE_BASE = 500, 20  # for each of them: nodes, or this many times the base case's
_TOO_LARGE = "To suit the model's size, the report leaves out {}. Run `{}` for that."
_HEDGE: dict[str, Any] = {
    "frontier": 3,
    "foresight": False,
    "round_limit": HEDGE_ROUNDS,
    "node_limit": 500,
}


def begun(found: Report, named: list[str]) -> Report:
    """With all that one solve gives, and the plan for the rest."""
    solution, given = found.solution, found.settings
    ranked = indices(solution, named or None, per_unit=given["per_unit"])
    singled_out = bool(named or solution.case.uncertainty)
    inputs = chosen(solution, named or None)
    work = workload(solution, inputs, bool(named), given)
    drivers = None
    if singled_out and solution.case.named_inputs and can_rank_all(solution):
        with warnings_ignored(category=SensitivityWarning):  # of inputs that nobody asked about
            drivers = indices(solution, [each.name for each in families(solution)], groups={})
    return replace(
        found,
        drivers=drivers,
        settings=given | {"samples": work.samples},
        inputs=tuple(each.name for each in inputs),
        indices=ranked,
        entries=None if singled_out else _entries(solution, given["per_unit"]),
        work=work,
        whole_matrix=not (singled_out or solution.case.named_inputs),
    )


def _entries(solution: Solution, per_unit: bool) -> pd.DataFrame | None:
    """Whole families say little about a model whose author has singled out no inputs."""
    if (parts := breakdown(solution, _MOST_ENTRIES)) is None:
        return None
    if solution.case.named_inputs:
        return indices(solution, entries=True, per_unit=per_unit, groups={})
    return indices(solution, [each.name for each in parts], per_unit=per_unit, groups={})


class Parts:
    """`parameters` are the inputs as the caller named them, if at all."""

    def __init__(self, work: Workload, parameters: list[str] | None, options: SolveOptions) -> None:
        self._work, self._parameters = work, parameters
        self.options = replace(options, plan=work.plan)
        self._workers: dict[str, Any] = {"jobs": options.jobs, "scheduler": options.scheduler}

    def later(self, found: Report) -> dict[str, Callable[[Report], Report]]:
        """Those that can wait until the first page is written, each by its name in a sentence."""
        work = self._work
        has_choice = work.commits and found.solution.plan and not found.whole_matrix
        wanted = {
            "the map of two risks": (self._loss_map, work.map_side and not found.whole_matrix),
            "the next-best plans": (self._alternatives, has_choice),
            "foresight": (self._foresight, work.foresight_samples),
            "a more cautious plan": (self._hedge, work.hedge_samples and not found.whole_matrix),
            "the checks by re-solves": (self._validation, work.checked),
            "the worth of the limits": (self._limits, found.solution.optimized),
        }
        return {name: part for name, (part, applies) in wanted.items() if applies}

    def own_risk(self, found: Report) -> Report:
        """That of the plan shown: committed, wherever there is something to commit."""
        work = self._work  # with no samples, one run gives the scenarios of both kinds
        own = self._risk(found, plan="commit" if work.commits and work.samples else work.plan)
        draws = uncertain_inputs(found.solution, self._parameters, found.settings["sigma"]).draws
        return replace(found, risk=own, own_risk=own, draws=draws)

    def _loss_map(self, found: Report) -> Report:
        """Of the two largest risks. If there is only one, the largest other input joins it."""
        assert found.own_risk is not None
        assert found.ranking is not None
        solution, shares, target = found.solution, found.own_risk.shares, found.settings["target"]
        uncertain = {draw.selection.name: draw.selection for draw in found.draws}
        moving = found.ranking.index[(found.ranking[["left", "right"]] != 0).any(axis=1)]
        others = (name for name in moving if not found.is_uncertain(name))
        pair = [uncertain[name] for name in shares.index[shares["sd"] != 0][:2]]
        pair += [select(solution.parameters, name) for name in islice(others, 2 - len(pair))]
        if len(pair) < 2:
            return found
        options, metric = self.options, None
        if self._work.commits:
            options = committing(
                solution, replace(options, plan="commit"), found.settings["commit"]
            )
        if target is None and not solution.optimized and "npv" in solution.metrics:
            solution, metric = Measured(solution, "npv"), "npv"
        if target is None and solution.maximize and (metric or solution.optimized):
            target = 0.0
        table = loss_map(solution, pair, found.draws, target, options, self._work.map_side)
        table.attrs["metric"] = metric
        return replace(found, loss_map=table)

    def _alternatives(self, found: Report) -> Report:
        solution, cost, searches = found.solution, found.solution.cost, self._work.searches
        sites = [*unused_sites(solution)]
        if len(sites) > searches:
            found = found.noting(
                _TOO_LARGE.format("what each unused site would lose", "alternatives")
            )
            sites = []
        count = min(2 if cost.large else 3, (searches - len(sites)) // _SEARCHES_A_PLAN)
        if not count:
            found = found.noting(_TOO_LARGE.format("the next-best plans", "alternatives"))
        if not (count or sites):
            return found
        asked = found.given("commit")
        asked |= {"spans": False, "cost_factors": False, "samples": 0}
        asked["node_limit"] = max(_NODES, _TIMES_THE_BASE * cost.nodes)
        others = alternatives(solution, count=1 + count, left_out=sites, **asked, **self._workers)
        return replace(found, alternatives=others)

    def _risk(self, found: Report, **changes: Any) -> Risk:
        options = {k: v for k, v in found.settings.items() if k not in ("per_unit", "span", "step")}
        return risk(found.solution, self._parameters, **options | changes, **self._workers)

    def _foresight(self, found: Report) -> Report:
        """`risk` as its own command gives it, but with all of the committed plan's samples."""
        own = found.own_risk
        assert own is not None
        with warnings_ignored(category=SensitivityWarning):  # its own section says these
            both = self._risk(found, samples=self._work.foresight_samples)
        merged = replace(
            both,
            methods=both.methods | {"committed": own.methods["committed"]},
            committed_metrics=own.committed_metrics,
            committed_samples=own.committed_samples,
        )
        return replace(found, risk=merged, foresight=both)

    def _hedge(self, found: Report) -> Report:
        assert found.own_risk is not None
        options = found.given("sigma", "correlation", "sampling", "commit", "seed") | _HEDGE
        options |= {"parameters": self._parameters, "confidence": headline_level(found.own_risk)}
        with warnings_ignored(category=SensitivityWarning):  # its own section says these
            hedged = hedge(
                found.solution, samples=self._work.hedge_samples, **options, **self._workers
            )
        return replace(found, hedge=hedged)

    def _validation(self, found: Report) -> Report:
        work, options = self._work, found.given("step", "per_unit", "method", "seed")
        options |= {"plan": "hold" if work.plan == "commit" else work.plan, **self._workers}
        inputs = found.leading(work.checked)
        checks = validate(found.solution, inputs, samples=work.check_samples, **options)
        return replace(found, validation=checks)

    def _limits(self, found: Report) -> Report:
        assert found.indices is not None
        solution, most = found.solution, self._work.limits
        entries = [] if found.entries is None else list(found.entries.index[:_LEADING_ENTRIES])
        candidates = entries if found.whole_matrix else [*counted(found.indices).index, *entries]
        every = limits_among(solution, list(dict.fromkeys(candidates)))
        if untried := [each.name for each in every[most:]]:
            worth = f"what more of {listing(untried)} would be worth"
            found = found.noting(_TOO_LARGE.format(worth, "study"))
        if not (limits := every[:most]):
            return found
        places = (most - len(limits)) // len(limits)
        return replace(found, limits=limit_values(solution, limits, self.options, places))

    def with_ranges(self, found: Report, ranges: Callable[[], pd.DataFrame]) -> Report:
        """And with the break-even points of the committed plan."""
        solution, given, table = found.solution, found.settings, ranges()
        found, target = replace(found, ranges=table), given["target"]
        breaks_even = target is not None or seeks_profit(solution)
        if found.whole_matrix or not (breaks_even and commitment_of(solution, given["commit"])):
            return found
        if table.attrs.get("committed") and not given["per_unit"]:
            return replace(found, break_evens=table["break_even"].astype(float))
        options = committing(solution, SolveOptions("commit", jobs=1), given["commit"])
        factors = break_evens(solution, list(table.index), options, target or 0.0)
        return replace(found, break_evens=factors)
