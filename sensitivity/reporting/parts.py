"""The analyses of a report. Each takes the results so far, and returns them with its own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from sensitivity.analysis.hedge.hedge import hedge
from sensitivity.analysis.indices import counted, indices
from sensitivity.analysis.limit_values import limit_values, limits_among
from sensitivity.analysis.ranges.ranges import break_evens, seeks_profit
from sensitivity.analysis.risk.result import Risk
from sensitivity.analysis.risk.risk import risk
from sensitivity.analysis.selecting import breakdown, chosen
from sensitivity.analysis.validation import validate
from sensitivity.core.errors import SensitivityWarning, listing
from sensitivity.core.outcomes import SolveOptions
from sensitivity.core.process import warnings_ignored
from sensitivity.core.solution import Solution
from sensitivity.reporting.findings import Report
from sensitivity.reporting.views.risk import headline_level
from sensitivity.reporting.workload import HEDGE_ROUNDS, Workload, workload
from sensitivity.resolve.recourse.commitment import commitment_of, committing

_MOST_ENTRIES = 20_000
_LEADING_ENTRIES = 15  # among which a user's model is searched for limits
_HEDGE = {"frontier": 3, "foresight": False, "round_limit": HEDGE_ROUNDS, "node_limit": 500}


def begun(found: Report, named: list[str]) -> Report:
    """With all that one solve gives, and the plan for the rest."""
    solution, given = found.solution, found.settings
    ranked = indices(solution, named or None, per_unit=given["per_unit"])
    singled_out = bool(named or solution.case.uncertainty)
    inputs = chosen(solution, named or None)
    work = workload(solution, inputs, bool(named), given)
    return replace(
        found,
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
        wanted = {
            "foresight": (self._foresight, work.foresight_samples),
            "a more cautious plan": (self._hedge, work.hedge_samples and not found.whole_matrix),
            "the checks by re-solves": (self._validation, work.checked),
            "the worth of the limits": (self._limits, found.solution.optimized),
        }
        return {name: part for name, (part, applies) in wanted.items() if applies}

    def own_risk(self, found: Report) -> Report:
        """That of the plan shown: committed, wherever there is something to commit."""
        own = self._risk(found, plan="commit" if self._work.commits else self._work.plan)
        return replace(found, risk=own, own_risk=own)

    def _risk(self, found: Report, **changes: Any) -> Risk:
        options = {k: v for k, v in found.settings.items() if k not in ("per_unit", "span", "step")}
        return risk(found.solution, self._parameters, **options | changes, **self._workers)

    def _foresight(self, found: Report) -> Report:
        """`risk` as its own command gives it, but with all of the committed plan's samples."""
        own = found.own_risk
        assert own is not None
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
            found = found.noting(
                f"To suit the model's size, the report leaves out what more of {listing(untried)} "
                "would be worth. `study` gives that."
            )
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
