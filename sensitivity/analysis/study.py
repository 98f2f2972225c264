"""One re-solve for each row of a scenario table, or each point of a sweep."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.analysis.plans import MOST_PLANS, compare_plans
from sensitivity.analysis.results import records, result
from sensitivity.analysis.risk.resampling import history_spread
from sensitivity.core import files
from sensitivity.core.errors import InputError, listing, option
from sensitivity.core.notes import collects_notes
from sensitivity.core.outcomes import How, Method, Outcomes, PlanOption, SolveOptions
from sensitivity.core.selectors import select_entries, selector_text, selector_texts
from sensitivity.core.solution import Solution
from sensitivity.inputs.scenarios import Scenarios, read_scenarios
from sensitivity.inputs.solving import warn_of_untraced
from sensitivity.inputs.sweeps import sweep_scenarios
from sensitivity.resolve.journal import Fingerprint, digest, open_journal
from sensitivity.resolve.recourse.commitment import BREAKS, commitment_of, committing
from sensitivity.tables import writing

Sweeps = Mapping[Any, str | Sequence[float]]


@collects_notes
def study(
    solution: Solution,
    scenarios: pd.DataFrame | str | Path | None = None,
    *,
    sweep: Sweeps | None = None,
    outputs: Any = (),
    out: str | Path | None = None,
    plan: PlanOption = "optimize",
    commit: Any = None,
    method: Method = "exact",
    samples: int = 2000,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Re-solve a case for each row of a scenario table, or each point of a sweep.

    Parameters
    ----------
    solution : Solution
        The base case, from `solve`.
    scenarios : DataFrame or path, optional
        A row for each scenario. A column `fit` sets values, a column `scale:fit` holds factors,
        and an empty cell leaves the input alone.
    sweep : mapping, optional
        In place of `scenarios`: the same keys, each with a list or with "FROM:TO:COUNT". Every
        combination is run.
    outputs : str or list of str, optional
        Variables, constraints (for their duals) or metrics to bring back.
    out : path, optional
        Where to write the rows. A journal is kept beside them, so that the same call continues
        an interrupted study. With a longer time limit, it solves only the rows that timed out.
    plan : {"optimize", "hold", "commit"}
        Whether the integer variables are chosen anew in each row, or held at the base plan. With
        "commit", the first-stage variables keep their base values and all others are chosen anew.
        A row in which they break a budget keeps its value, and its `message` names the budget.
    commit : selector or list of selectors, optional
        The first-stage variables. By default the integers, and for the PV plan what is built.
    method : {"exact", "screened", "auto"}
        "screened" gives each row the best of a few plans, and audits that by full solves. "auto"
        is exact wherever that costs at most about twice as much.
    samples : int
        The size of the bootstrap at each point, for a case with a history.
    seed : int
        For that bootstrap, and for the audit.
    jobs : int, optional
        The number of worker processes; by default one for each core. The rows do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler, to use in place of local workers.

    Returns
    -------
    DataFrame
        A row for each scenario, in order: `status`, `objective`, `plan`, `plan_number`, `how`,
        `message`, the outputs and the inputs. `attrs["plans"]` compares the plans that were met.

    Examples
    --------
    >>> rows = sn.study(sn.solve("ontario"), sweep={"total_budget": [450e6, 500e6]})
    >>> list(rows["status"]), rows["objective"].is_monotonic_increasing
    (['optimal', 'optimal'], True)
    """
    options = committing(solution, SolveOptions(plan, method, jobs, scheduler, seed), commit)
    points = _scenarios(solution, scenarios, sweep)
    warn_of_untraced(
        solution.case.model, dict(zip(points.columns, points.batch.moves, strict=True))
    )
    names = _output_names(solution, outputs)
    protected = list(solution.case.sources)
    if isinstance(scenarios, str | Path):
        protected.append(Path(scenarios).expanduser())
    with ExitStack() as stack:
        journal = None
        if out is not None:
            out = files.destination(Path(out), "study")
            beside = out.with_name(f"{out.name}.journal")
            for path in (out, beside):
                files.check_writable(path, protected)
            solution.evaluate(
                points.batch[:0], options, names
            )  # a wrong name must start no journal
            fingerprint = _fingerprint(solution, points, options, names)
            journal = stack.enter_context(open_journal(beside, fingerprint))
        outcomes = solution.evaluate(points.batch, options, names, journal)
        rows = _rows(solution, points, outcomes)
        for name, column in history_spread(
            solution, points.batch, samples=samples, seed=seed
        ).items():
            rows[name] = column.to_numpy()
        if out is not None:
            writing.write_tables({"study": rows}, out, protected)
    return result(
        rows,
        solution,
        [*_notes(solution, outcomes, names), *_on_commitment(solution, outcomes, options)],
        inputs=list(points.columns),
        failures=outcomes.failures(),
        audit=outcomes.audit and asdict(outcomes.audit),
        plans=records(compare_plans(solution, points.batch, outcomes, options)),
    )


def _scenarios(solution: Solution, table: Any, sweep: Sweeps | None) -> Scenarios:
    if (table is None) == (not sweep):
        raise InputError("A study takes a scenario table or a sweep. Give one of the two.")
    if sweep:
        sweeps = {selector_text(key): values for key, values in sweep.items()}
        return sweep_scenarios(sweeps, solution.parameters)
    if not isinstance(table, pd.DataFrame | str | Path):
        raise InputError(f"Scenarios are a DataFrame or a path, not a {type(table).__name__}.")
    return read_scenarios(table, solution.parameters)


def _output_names(solution: Solution, outputs: Any) -> list[str]:
    """A selector stands for the variables and constraints that it picks."""
    names = []
    for text in selector_texts(outputs):
        found = []
        for known in (solution.columns, solution.rows):
            with suppress(InputError):
                found += [known[at] for at in select_entries(known, text)]
        names += found or [text]  # a metric, `dual:NAME`, or a mistake that `evaluate` explains
    return list(dict.fromkeys(names))


def _fingerprint(
    solution: Solution, points: Scenarios, options: SolveOptions, outputs: Sequence[str]
) -> Fingerprint:
    identity, batch = solution.identity_for(points.batch)
    moves = [
        part
        for move in batch.moves
        for part in (move.kind, move.positions, np.broadcast_to(move.weights, move.positions.shape))
    ]
    seed = options.seed if options.method != "exact" else None
    stage = commitment_of(solution, options.commit) if options.plan == "commit" else None
    # Another optimum of the same model would be another study.
    committed = [list(stage.first.columns), stage.plan] if stage else []
    return Fingerprint(
        digest(*identity),
        digest(points.names, batch.amounts, *moves),
        (options.plan, options.method, seed, outputs, *committed),
        solution.settings,
    )


def _rows(solution: Solution, points: Scenarios, outcomes: Outcomes) -> pd.DataFrame:
    def named(codes: Any, names: Sequence[str]) -> Any:
        return np.array(names, dtype=object)[codes]

    plans = [solution.named(plan) for plan in outcomes.plans]
    descriptions = solution.vocabulary.plans(plans)
    messages = np.full(len(points.names), "", dtype=object)
    messages[list(outcomes.messages)] = list(outcomes.messages.values())
    columns = {
        "status": named(outcomes.status, solution.status_names),
        "objective": outcomes.objective,
        "plan": named(outcomes.plan, [*descriptions, ""]),
        "plan_number": pd.arrays.IntegerArray(outcomes.plan, outcomes.plan < 0),
        "how": named(outcomes.how, [str(how) for how in How]),
        "message": messages,
    }
    inputs = dict(zip(points.columns, points.batch.amounts.T, strict=True))
    for prefix, more in (("output:", outcomes.outputs), ("set:", inputs)):
        taken = {"scenario", *columns}
        columns |= {prefix + name if name in taken else name: each for name, each in more.items()}
    return pd.DataFrame(columns, pd.Index(points.names, name="scenario"))


def _on_commitment(solution: Solution, outcomes: Outcomes, options: SolveOptions) -> list[str]:
    if options.plan != "commit":
        return []
    if solution.optimized and commitment_of(solution, options.commit) is None:
        return [
            "This model has no integer variables, so nothing is committed and every row is solved "
            f"afresh. Name the first-stage variables with {option('commit')}."
        ]
    if count := sum(text.startswith(BREAKS) for text in outcomes.messages.values()):
        return [
            f"In {count:,} of {len(outcomes.status):,} rows the committed plan breaks a limit of "
            "its own, such as a budget. Such a row is still valued, with no penalty, and "
            "`message` names the limit."
        ]
    return []


def _notes(solution: Solution, outcomes: Outcomes, outputs: Sequence[str]) -> list[str]:
    notes = []
    if failures := outcomes.failures():
        counts = listing([f"{count:,} {status}" for status, count in failures.items()])
        notes.append(f"Of {len(outcomes.status):,} rows, some have no optimum: {counts}.")
    if outcomes.audit is not None:
        notes.append(str(outcomes.audit))
    if (met := len({0, *np.unique(outcomes.plan).tolist()} - {-1})) > MOST_PLANS:
        notes.append(f"Of {met:,} plans, the {MOST_PLANS} that matter most are compared.")
    if failures.get("time_limit"):
        notes.append(
            f"With a longer {option('time_limit')} and the same {option('out')}, only the rows "
            "that timed out are solved again."
        )
    doubtful = set(solution.not_unique) if outputs else set()
    if flagged := [name for name in outputs if name.removeprefix("dual:") in doubtful]:
        notes.append(
            f"These are not unique in the base case, so a row may show one of several optimal "
            f"values: {listing(flagged)}."
        )
    return notes
