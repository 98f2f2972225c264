"""The main job: every analysis of a case, written up in one folder."""

import math
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from sensitivity.analysis.hedge.hedge import hedge
from sensitivity.analysis.indices import counted, indices
from sensitivity.analysis.limit_values import limit_values, limits_among
from sensitivity.analysis.ranges.ranges import break_evens, seeks_profit
from sensitivity.analysis.risk.risk import Sampling, risk
from sensitivity.analysis.risk.tables import Period
from sensitivity.analysis.selecting import Selectors, breakdown, chosen
from sensitivity.analysis.validation import validate
from sensitivity.core import files
from sensitivity.core.errors import InputError, NoOptimumError, SensitivityWarning, option
from sensitivity.core.outcomes import Method, PlanOption, SolveOptions
from sensitivity.core.process import warnings_ignored
from sensitivity.core.selectors import selector_text
from sensitivity.core.solution import Solution
from sensitivity.reporting import contents, folder, page, summary
from sensitivity.reporting.background import ranges_in_background
from sensitivity.reporting.findings import Report
from sensitivity.reporting.views.risk import headline_level
from sensitivity.reporting.workload import HEDGE_ROUNDS, Workload, workload
from sensitivity.resolve.recourse.commitment import commitment_of, committing

_MOST_ENTRIES = 20_000
_LEADING_ENTRIES = 15  # among which a user's model is searched for limits
_HEDGE = {"frontier": 3, "foresight": False, "round_limit": HEDGE_ROUNDS, "node_limit": 500}


def _announce(begun: Report) -> None:
    if begun.work and begun.solution.optimized and sys.stderr:
        print(*summary.opening(begun).values(), summary.ahead(begun.work), file=sys.stderr)


# Called before the long part, with the optimum and the indices. The command line sets its own.
on_start: ContextVar[Callable[[Report], None]] = ContextVar("on_start", default=_announce)


def report(
    solution: Solution,
    parameters: Selectors = None,
    *,
    out: str | Path | None = None,
    per_unit: bool = False,
    span: float = 0.2,
    step: float = 0.01,
    sigma: Mapping[Any, Any] | None = None,
    confidence: float | Sequence[float] = (0.85, 0.9, 0.95, 0.99),
    tau: float = 4.0,
    target: float | None = None,
    correlation: Any = None,
    sampling: Sampling = "random",
    period: Period = "year",
    block_length: int | None = None,
    sobol: bool = False,
    commit: Any = None,
    samples: int | None = None,
    plan: PlanOption = "optimize",
    method: Method = "auto",
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Report:
    """Run `indices`, `ranges`, `validate`, `risk` and `hedge`, and write them up.

    Before the long part, the optimum and the number of solves to come go to standard error.

    Parameters
    ----------
    solution : Solution
        What `solve` returned.
    parameters : selector or list of selectors, optional
        The inputs to analyse. By default those of `sigma`, or else the case's.
    out : str or Path, optional
        The folder, by default results/NAME. It gets report.html, tables.xlsx, a CSV file for each
        table and the figures. An earlier report's files are replaced, unless they were edited.
    per_unit : bool
        Indices and ranges per +1 unit of each input, not per +1%.
    span : float
        How far `ranges` looks each way.
    step : float
        The step of `validate`.
    sigma, confidence, tau, correlation, sampling, period, block_length, sobol, commit
        As for `risk`.
    target : float, optional
        The objective at break-even, and the level whose confidence is given.
    samples : int, optional
        The size of each Monte Carlo run. By default 2,000, or fewer to suit a large model.
    plan, method, seed, jobs, scheduler
        How to re-solve, as for `risk`.

    Returns
    -------
    Report
        The `summary` in sentences, each analysis' result, and the `page`, `workbook` and `files`.

    Examples
    --------
    >>> found = sn.report(sn.solve("yanbu"), "discount_rate", samples=100, out="yanbu")
    >>> found.page.name, list(found.indices.index)
    ('report.html', ['discount_rate'])
    """
    if not isinstance(solution, Solution):
        raise InputError("A report is of a solution. Call report(solve(case)).")
    for name, size in (("span", span), ("step", step)):
        if not 0 < size < math.inf:
            raise InputError(
                f"{option(name)} is {size}. Give a number above 0, such as 0.1 for 10%."
            )
    name = re.sub(r"[^\w. -]|^\.", "_", solution.case.name)
    place = Path("results", name) if out is None else Path(out).expanduser()
    settings: dict[str, Any] = {"per_unit": per_unit, "span": span, "step": step, "sigma": sigma}
    settings |= {"confidence": confidence, "tau": tau, "target": target, "correlation": correlation}
    settings |= {"sampling": sampling, "period": period, "block_length": block_length}
    settings |= {"sobol": sobol, "commit": commit, "samples": samples}
    settings |= {"plan": plan, "method": method, "seed": seed}
    found = Report(solution, place, settings)
    for path in (found.page, found.workbook, place / page.FIGURES / "figure.svg"):
        files.check_writable(path, solution.case.sources)
    solve_options = SolveOptions(plan, method, jobs, scheduler, seed)

    if parameters is not None:  # it may be an iterator, and is needed more than once
        parameters = [each.name for each in chosen(solution, parameters)]
    if len(solution.parameters.values) or parameters or sigma:
        found = _begun(found, parameters or [*map(selector_text, sigma or ())])
    on_start.get()(found)
    if (work := found.work) is not None:
        reach = {"span": span, "per_unit": per_unit, "target": target}
        reach |= {"commit": commit} if plan == "commit" else {}
        ranged = found.leading(work.ranged)
        with ranges_in_background(solution, ranged, solve_options, **reach) as ranges:
            found = _with_checks(
                _with_risk(found, work, parameters, solve_options), work, solve_options
            )
            if ranged:
                found = replace(found, break_evens=_break_evens(found, ranged), ranges=ranges())
    return replace(found, files=write(found))


def write(found: Report) -> tuple[Path, ...]:
    html, pictures = page.render(found)
    tables = contents.every_sheet(found)
    others = {f"{name}.csv": table for name, table in tables.items()} | pictures
    main = {found.workbook.name: tables, found.page.name: html}
    return folder.publish(found.folder, main, others, found.solution.case.sources)


def _begun(found: Report, named: list[str]) -> Report:
    """With all that one solve gives, and the plan for the rest."""
    solution, given = found.solution, found.settings
    ranked = indices(solution, named or None, per_unit=given["per_unit"])
    singled_out = bool(named or solution.case.uncertainty)
    inputs = chosen(solution, named or None)
    work = workload(solution, inputs, given["samples"], bool(named), given["span"], given["plan"])
    return replace(
        found,
        settings=given | {"samples": work.samples},
        inputs=tuple(each.name for each in inputs),
        indices=ranked,
        entries=None if singled_out else _parts(solution, given["per_unit"]),
        work=work,
        whole_matrix=not (singled_out or solution.case.named_inputs),
    )


def _parts(solution: Solution, per_unit: bool) -> pd.DataFrame | None:
    """Whole families say little about a model whose author has singled out no inputs."""
    if (parts := breakdown(solution, _MOST_ENTRIES)) is None:
        return None
    if solution.case.named_inputs:
        return indices(solution, entries=True, per_unit=per_unit, groups={})
    return indices(solution, [each.name for each in parts], per_unit=per_unit, groups={})


def _with_risk(
    found: Report, work: Workload, parameters: list[str] | None, solve_options: SolveOptions
) -> Report:
    solution, given = found.solution, found.settings
    workers: dict[str, Any] = {"jobs": solve_options.jobs, "scheduler": solve_options.scheduler}
    options = {name: given[name] for name in given if name not in ("per_unit", "span", "step")}
    estimates = risk(solution, parameters, **options, **workers)
    found = replace(found, risk=estimates)
    if "committed" not in estimates.methods or found.whole_matrix or not work.hedge_samples:
        return found
    options = {name: given[name] for name in ("sigma", "correlation", "sampling", "commit", "seed")}
    options |= {"parameters": parameters, "confidence": headline_level(estimates), **_HEDGE}
    try:
        with warnings_ignored(category=SensitivityWarning):  # its own section says these
            hedged = hedge(solution, samples=work.hedge_samples, **options, **workers)
    except (InputError, NoOptimumError) as error:  # the rest of the report stands without it
        return replace(found, not_hedged=f"No cautious plan is given. {error}")
    return replace(found, hedge=hedged)


def _break_evens(found: Report, inputs: list[str]) -> pd.Series | None:
    solution, target, commit = found.solution, found.settings["target"], found.settings["commit"]
    if found.whole_matrix or (target is None and not seeks_profit(solution)):
        return None
    if commitment_of(solution, commit) is None:
        return None
    options = committing(solution, SolveOptions("commit", jobs=1), commit)
    return break_evens(solution, inputs, options, target or 0.0)


def _with_checks(found: Report, work: Workload, solve_options: SolveOptions) -> Report:
    """With the validation of the indices, and the worth of the limits."""
    assert found.indices is not None
    solution, given, leading = found.solution, found.settings, list(counted(found.indices).index)
    if work.checked:
        options = {name: given[name] for name in ("step", "per_unit", "plan", "method", "seed")}
        options |= {"jobs": solve_options.jobs, "scheduler": solve_options.scheduler}
        options["plan"] = "hold" if given["plan"] == "commit" else given["plan"]
        inputs = found.leading(work.checked)
        checks = validate(solution, inputs, samples=work.check_samples, **options)
        found = replace(found, validation=checks)

    entries = [] if found.entries is None else list(found.entries.index[:_LEADING_ENTRIES])
    candidates = entries if found.whole_matrix else [*leading, *entries]
    if limits := limits_among(solution, list(dict.fromkeys(candidates)))[: work.limits]:
        places = (work.limits - len(limits)) // len(limits)
        found = replace(found, limits=limit_values(solution, limits, solve_options, places))
    return found
