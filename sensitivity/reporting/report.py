"""The main job: every analysis of a case, written up in one folder."""

import math
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sensitivity.analysis.risk.risk import Sampling, sample_count
from sensitivity.analysis.risk.tables import Period
from sensitivity.analysis.selecting import Selectors, chosen
from sensitivity.core import files
from sensitivity.core.errors import InputError, SensitivityError, listing, option, warn
from sensitivity.core.outcomes import Method, PlanOption, SolveOptions
from sensitivity.core.progress import progress
from sensitivity.core.selectors import selector_text
from sensitivity.core.solution import Solution
from sensitivity.reporting import contents, folder, page, summary
from sensitivity.reporting.background import ranges_in_background
from sensitivity.reporting.findings import Report
from sensitivity.reporting.parts import Parts, begun
from sensitivity.reporting.pictures import Gallery
from sensitivity.reporting.spreadsheet.summary import summary_workbook
from sensitivity.reporting.views.slopes import capital


def _announce(found: Report) -> None:
    if found.work and found.solution.optimized and sys.stderr:
        print(*summary.opening(found).values(), summary.ahead(found.work), file=sys.stderr)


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
    A whole report with the optimum, the indices and the risk is written first, and Ctrl-C keeps
    it. The dearer parts follow, as far as the model's size allows.

    Parameters
    ----------
    solution : Solution
        What `solve` returned.
    parameters : selector or list of selectors, optional
        The inputs to analyse. By default those of `sigma`, or else the case's.
    out : str or Path, optional
        The folder, by default results/NAME. It gets report.html, summary.xlsx, tables.xlsx, a CSV
        file for each table and the figures. An earlier report's files are replaced, unless they
        were edited.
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
    samples = None if samples is None else sample_count(samples)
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
        found = begun(found, parameters or [*map(selector_text, sigma or ())])
    on_start.get()(found)
    if found.work is None:
        return replace(found, files=write(found, Gallery()))
    parts, ranged = Parts(found.work, parameters, solve_options), found.leading(found.work.ranged)
    reach = found.given("span", "per_unit", "target")
    reach |= {"commit": commit} if found.work.plan == "commit" else {}
    with ranges_in_background(solution, ranged, parts.options, **reach) as ranges:
        later = parts.later(found)
        if ranged:
            later["the ranges"] = partial(parts.with_ranges, ranges=ranges)
        with progress("Risk", 1):
            found = parts.own_risk(found)
        return _completed(found, later)


def _completed(found: Report, later: Mapping[str, Callable[[Report], Report]]) -> Report:
    """Writes a whole report of the results so far, adds the later parts, and writes it again."""
    gallery, first = Gallery(), None
    if found.solution.optimized:  # a cash-flow model's later parts take a moment only
        lacking = listing([*later, "the workbook, whose tables are in the CSV files"], 99)
        unfinished = f"This page was written before the run had ended. It lacks {lacking}."
        first = write(found.noting(unfinished), gallery, workbook=False)
    try:
        with progress("Report", len(later)) as advance:
            for name, part in later.items():
                try:
                    with progress(capital(name), 1):
                        found = part(found)
                except SensitivityError as error:  # the rest of the report stands without it
                    found = found.noting(f"The report leaves out {name}. {error}")
                    warn(found.left_out[-1])
                advance(1)
        return replace(found, files=write(found, gallery))
    except KeyboardInterrupt as interrupt:
        if first:
            interrupt.add_note(f"{first[0]} has the optimum, the indices and the risk.")
        raise


def write(found: Report, gallery: Gallery, workbook: bool = True) -> tuple[Path, ...]:
    with progress("Writing the report", 1):
        views = contents.views(found)
        html, pictures = page.render(found, views, gallery)
        tables = contents.every_sheet(found, views)
        others = {f"{name}.csv": table for name, table in tables.items()} | pictures
        others["summary.xlsx"] = summary_workbook(found)
        main = ({found.workbook.name: tables} if workbook else {}) | {found.page.name: html}
        return folder.publish(found.folder, main, others, found.solution.case.sources)
