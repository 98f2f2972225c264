"""Each index beside its finite difference (34) and its Monte Carlo estimate (32)."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import asdict, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.analysis import causes
from sensitivity.analysis.ranges.line_search import Line, Probe
from sensitivity.analysis.results import common, result
from sensitivity.analysis.risk.estimates import moment_intervals, moments
from sensitivity.analysis.selecting import PERCENT, Selectors, chosen, direction, directions
from sensitivity.core import limits
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.cost import Budget
from sensitivity.core.errors import InputError, listing, option
from sensitivity.core.notes import collects_notes
from sensitivity.core.outcomes import (
    Audit,
    Method,
    Outcomes,
    PlanOption,
    SolveOptions,
    Status,
    audit_evidence,
)
from sensitivity.core.progress import progress
from sensitivity.core.solution import LOCALLY_OPTIMAL, Solution
from sensitivity.rebuilding.solution import RebuiltSolution

_STARTS, _MOST_STARTS, _RESOLVES_A_START = Budget(20), 20, 200  # for a local optimum


@collects_notes
def validate(
    solution: Solution,
    parameters: Selectors = None,
    *,
    step: float = 0.01,
    samples: int = 2000,
    per_unit: bool = False,
    plan: PlanOption = "optimize",
    method: Method = "auto",
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Check each index by re-solves, one input at a time, and give a reason for any mismatch.

    A script, a builder function or a network is checked against fresh builds.

    Parameters
    ----------
    solution : Solution
        From `solve`.
    parameters : selector or list of selectors, optional
        By default the case's uncertain inputs, or else the model's default inputs.
    step : float
        The finite difference's step and the samples' sd, as a fraction of the input.
    samples : int
        For each input's Monte Carlo estimate; 0 for none.
    per_unit : bool
        Take `step` in the input's unit, and give the figures for +1 unit.
    plan : {"optimize", "hold"}
        Whether a re-solve may change the integer variables.
    method : {"auto", "exact", "screened"}
        How the samples are solved. The finite difference is always exact.
    seed : int
        Of the samples.
    jobs : int, optional
        Worker processes; by default one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to solve on its cluster.

    Returns
    -------
    DataFrame
        For each input: `index`; `finite_difference`, from one solve at +`step`; `monte_carlo`,
        the objective's sd; and the `reason` if they differ. All are scaled to the index's +1%, or
        +1 unit. A reason counts only if differences over ever smaller steps do approach the
        slope. The inputs for which they do not are in `attrs["unexplained"]`, and their indices
        should not be trusted. For a local optimum, `attrs["starts"]` says how many other starting
        points were `tried`, how many `converged`, and any `better` objective that they reached.

    Examples
    --------
    >>> sn.validate(sn.solve("ontario"), "fit", samples=0).attrs["unexplained"]
    []
    """
    if not 0 < step < math.inf:
        raise InputError(f"{option('step')} is {step}. Give a number above 0, such as 0.01 for 1%.")
    if not isinstance(samples, Integral) or samples == 1:
        raise InputError(f"{option('samples')} is {samples}. Give a whole number: 0, or 2 or more.")
    limits.check_samples(samples)
    if plan == "commit":
        raise InputError(
            f"An index assumes that every constraint is met, and {option('plan', 'commit')} "
            f"allows overruns, so it cannot check an index. Use {option('plan', 'hold')}."
        )
    options = SolveOptions(plan, method, jobs, scheduler, seed)
    selections, size = chosen(solution, parameters), step if per_unit else step / PERCENT
    for selection in selections:
        if isinstance(solution, RebuiltSolution):
            solution.recheck(direction(solution, selection, per_unit), np.array([size, -size]))
    slopes = solution.slopes(directions(solution, selections, per_unit))
    rows, audits, failures = {}, {}, {}
    with progress("Validating", len(selections)) as advance:
        for selection, left, right in zip(selections, slopes.left, slopes.right, strict=True):
            line = Line(solution, direction(solution, selection, per_unit), options)
            check = causes.Check(line, float(left), float(right), size, per_unit)
            row, audit, failed = _row(check, selection.name, samples)
            rows[selection.name] = row
            audits |= {selection.name: audit} if audit else {}
            failures |= {selection.name: failed} if failed else {}
            advance(1)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
    unexplained = list(table.index[table["reason"] == causes.UNEXPLAINED])
    warning = f"Re-solves do not bear out the index of {listing(unexplained)}. Do not rely on it."
    extras = {"per_unit": per_unit, "step": step, "samples": int(samples), "seed": seed}
    extras |= {"unexplained": unexplained, "failures": failures, "audits": audits}
    notes, warnings = [*_notes(table, audits, failures)], [warning] if unexplained else []
    if solution.status == LOCALLY_OPTIMAL:
        extras["starts"], text = _other_starts(solution, seed)
        (notes if extras["starts"]["better"] is None else warnings).append(text)
    return result(table, solution, notes, warnings, **extras)


def _other_starts(solution: Solution, seed: int) -> tuple[dict[str, Any], str]:
    """Whether a search from elsewhere finds a better local optimum: the counts, and in words."""
    count = max(_STARTS.buys(_RESOLVES_A_START * solution.cost.search, _MOST_STARTS), 2)
    found = solution.other_starts(count, seed)
    found = found[~np.isnan(found)]
    gains = (found - solution.objective) * (1 if solution.maximize else -1)
    noise = tol.NEGLIGIBLE * abs(solution.objective) + tol.FEASIBILITY * np.abs(found).max(
        initial=1
    )
    best = float(found[gains.argmax()]) if (gains > noise).any() else None
    text = f"Of {count} other starting points, {len(found)} led to a local optimum"
    if best is not None:
        text += (
            f", and {(gains > noise).sum()} to a better one. The best has an objective of "
            f"{best:,.10g}, against {solution.objective:,.10g}. Change the variables' initial "
            "values or bounds to reach it."
        )
    else:
        text += ", and none to a better one." if len(found) else ", so that check was not made."
    return {"tried": count, "converged": len(found), "better": best}, text


def _row(check: causes.Check, name: str, samples: int) -> tuple[dict[str, Any], Any, Any]:
    line, size = check.line, check.size
    # A stream for each name, so that a row does not depend on which others were asked for.
    random = np.random.default_rng([line.options.seed, zlib.crc32(name.encode(errors="replace"))])
    steps = size * random.standard_normal(samples)
    stepped, sampled = _solved(line, size, steps)
    low, high = moment_intervals(sampled.objective)["sd"]

    by_step, by_samples = check.of_difference(stepped), check.of_samples(steps, sampled)
    reasons = [", ".join(by_step), ", ".join(cause for cause in by_samples if cause not in by_step)]
    reason = "; ".join(filter(None, [reasons[0], reasons[1] and f"Monte Carlo: {reasons[1]}"]))
    details = dict.fromkeys(filter(None, (by_samples | by_step).values()))
    mismatch = check.mismatch(steps, sampled)
    row = {
        "index": float(common(np.array(check.left), np.array(check.right))),
        "finite_difference": (stepped.objective - line.solution.objective) / size,
        "monte_carlo": moments(sampled.objective)[1] / size,
        "reason": causes.UNEXPLAINED if mismatch else reason,
        "detail": mismatch or "; ".join(details),
        "left": check.left,
        "right": check.right,
        "monte_carlo_low": low / size,
        "monte_carlo_high": high / size,
        "screened": int(sampled.screened.sum()),
        "failed": sum(sampled.failures().values()),
    }
    return row, sampled.audit and asdict(sampled.audit), sampled.failures()


def _solved(line: Line, size: float, steps: Floats) -> tuple[Probe, Outcomes]:
    """The exact optimum at the finite difference's step, and the samples."""
    solution, exact = line.solution, line.with_options(method="exact")
    if isinstance(solution, RebuiltSolution):  # that step alone is sure to be built afresh
        sampled = line.with_options(statistics_only=True).evaluate(steps)
        return exact.probe(np.array([size]))[0], sampled
    # One more point in a batch costs far less than a search of its own.
    both = line.evaluate(np.append(steps, size))
    arrays = {
        name: getattr(both, name)[:-1] for name in ("objective", "status", "how", "plan", "bound")
    }
    sampled = replace(both, **arrays)
    if both.status[-1] != Status.OPTIMAL or both.screened[-1]:
        return exact.probe(np.array([size]))[0], sampled
    return Probe(
        size, float(both.objective[-1]), both.plans[both.plan[-1]] if both.plan[-1] >= 0 else None
    ), sampled


def _notes(table: pd.DataFrame, audits: dict[str, Any], failures: dict[str, Any]) -> Iterator[str]:
    for name, failed in failures.items():
        counts = listing([f"{count:,} {status}" for status, count in failed.items()])
        yield (
            f"Some samples of {name} have no optimum: {counts}. Its standard deviation leaves "
            "them out."
        )
    if screened := int(table["screened"].sum()):
        evidence = audit_evidence(Audit(**audit) for audit in audits.values())
        yield (
            f"{screened:,} Monte Carlo values are screened, not exact: each is that of the best "
            f"known plan. {evidence}"
        )
    if solved := [name for name, audit in audits.items() if audit["fell_back"]]:
        yield f"Plans changed too often to screen {listing(solved)}, so every sample was solved."
