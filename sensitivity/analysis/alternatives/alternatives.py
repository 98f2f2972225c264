"""What else could be built: the next-best plans, each decision's room, and what is left out."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.analysis.alternatives.agenda import Agenda, Findings, findings
from sensitivity.analysis.alternatives.result import Alternatives
from sensitivity.analysis.alternatives.searching import Surroundings
from sensitivity.analysis.decisions import decisions_of, own_decisions
from sensitivity.analysis.risk.committed import losses
from sensitivity.analysis.risk.correlation import copula_of
from sensitivity.analysis.risk.estimates import moments
from sensitivity.analysis.risk.risk import Sampling, confidences, sample_count
from sensitivity.analysis.risk.sampling import require_domains, sample, scheme_named
from sensitivity.analysis.risk.uncertainty import uncertain_inputs
from sensitivity.analysis.selecting import Selectors
from sensitivity.analysis.tails import tail_mean, worst_first
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.batch import Batch
from sensitivity.core.errors import InputError, listing, option, suggestion, warn
from sensitivity.core.notes import collects_notes
from sensitivity.core.outcomes import Method, SolveOptions, Status
from sensitivity.core.solution import Solution
from sensitivity.core.vocabulary import Decision
from sensitivity.program.program import Program
from sensitivity.resolve.plan_search import PlanSearch
from sensitivity.resolve.recourse.commitment import commitment_of, committing
from sensitivity.resolve.solution import MatrixSolution
from sensitivity.solver.milp import Best

MOST_DECISIONS = 200  # that get a span and a forced loss, which take up to three searches each
_SETTLED = "optimal", "infeasible"


@collects_notes
def alternatives(
    solution: Solution,
    *,
    commit: Any = None,
    count: int = 5,
    within: float = 0.05,
    spans: bool = True,
    left_out: bool | Collection[str] = True,
    cost_factors: bool = True,
    node_limit: int | None = None,
    parameters: Selectors = None,
    sigma: Mapping[Any, Any] | None = None,
    correlation: Any = None,
    confidence: float = 0.95,
    samples: int = 2000,
    sampling: Sampling = "random",
    method: Method = "auto",
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Alternatives:
    """The next-best plans with their risk, how far each decision can move, and what is left out.

    The gap and the time limit are those that the solution was solved with, for each search.

    Parameters
    ----------
    solution : Solution
        A solved LP, QP or MILP.
    commit : selector or list of selectors, optional
        The variables that are decisions. By default the integers, or with none all variables.
        For the PV plan they are each zone's total of PV and of storage.
    count : int
        How many plans to give, with the base plan. They differ in a whole-numbered decision.
    within : float
        The spans are over all solutions that lose at most this share of the optimum's size.
    spans, left_out : bool
        Whether to find these two tables. `left_out` may also list the decisions that are wanted.
    cost_factors : bool
        Whether `left_out` gets its `cost_factor`, which takes several searches for each site.
    node_limit : int, optional
        Ends a search after so many nodes. What it leaves unproven is marked in `status`.
    parameters, sigma, correlation, samples, sampling, seed
        As for `risk`, whose samples these are. If neither they nor the case name an uncertain
        input, or with 0 samples, there is no risk.
    confidence : float
        The tail is the worst 1 - `confidence` of the samples.
    method : {"auto", "exact", "screened"}
        How any integers that are not committed are chosen in each sample, as for `risk`.
    jobs : int, optional
        How many local processes to use. By default one a core.
    scheduler : str, optional
        The address of a Dask scheduler to use instead.

    Returns
    -------
    Alternatives
        With the tables `rows`, `spans` and `left_out`.

    Examples
    --------
    >>> found = sn.alternatives(sn.solve("ontario-today"), count=3, spans=False, left_out=False)
    >>> found.rows["loss"].is_monotonic_increasing, found.status
    (True, 'optimal')
    """
    _check(solution, count, within)
    assert isinstance(solution, MatrixSolution)
    level, samples = _one_confidence(confidence), sample_count(samples)
    options = committing(solution, SolveOptions("commit", method, jobs, scheduler, seed), commit)
    searches = PlanSearch(solution, node_limit)
    program = searches.program
    decisions = _decisions(solution, program, commit)
    forcing = _wanted(decisions, left_out)
    notes: list[str] = []
    early: list[str] = []  # the warnings about the inputs
    batch = None
    has_history = getattr(solution.case.model, "history", None) is not None
    if samples and (sigma or parameters is not None or solution.case.uncertainty or has_history):
        draws, notes, early = uncertain_inputs(solution, parameters, sigma)
        copula = copula_of(solution, draws, correlation)
        for warning in (early := [*early, *copula.warnings]):
            warn(warning)  # now, as one may explain why the draws are refused
        batch = sample(draws, copula, samples, scheme_named(sampling), seed)
        require_domains(solution.parameters, batch)

    around = Surroundings(searches, decisions)
    base = around.counts(searches.base)
    chosen = np.sort(np.argsort(base == 0, kind="stable")[:MOST_DECISIONS]).tolist()
    wanted = [j for j in chosen if not base[j] and decisions[j].name in forcing]
    priced = [j for j in wanted if cost_factors and decisions[j].capital_costs]
    ceiling = _ceiling(searches.base, within)
    agenda = Agenda(count - 1, wanted, priced, chosen if spans else [], ceiling)
    found = findings(around, agenda, options, solution.cost.search)
    searched = [searches.base, *found.ranked]
    plans = [each for each in searched if each.plan is not None]
    rows = _rows(solution, program, decisions, around, plans)
    absent = _left_out(searches.base, decisions, around, found)
    room = _spans(base, decisions, around, found)

    warnings = list(_on_limits(rows, searched[-1], room, absent))
    others = [*plans, *found.forced.values()]
    if (gain := -min(_loss(each, searches.base) for each in others)) > 0:
        warnings.append(
            f"The base plan is not the best: another is better by {gain:,.6g}, so its loss is "
            f"negative. Solve with a smaller {option('gap')} or a longer {option('time_limit')}."
        )
    statuses = [*(str(each.status) for each in searched), *room["status"], *absent["status"]]
    if len(searched) < count:
        notes.append(_on_fewer(len(rows), bool(around.whole.any())))
    if len(chosen) < len(decisions) and (spans or left_out):
        notes.append(
            f"Only {len(chosen)} of the {len(decisions):,} decisions were examined one by one, "
            f"first those that are not 0. Choose others with {option('commit')}."
        )
    if batch is not None:
        rows = rows.join(_risks(solution, program, plans, batch, options, level, notes, warnings))
    for warning in warnings:
        warn(warning)
    return Alternatives(
        solution.objective,
        next((each for each in statuses if each not in _SETTLED), "optimal"),
        rows,
        room,
        absent,
        solution.maximize,
        float(within),
        level,
        {} if batch is None else {"samples": samples, "sampling": sampling, "seed": seed},
        [*warnings, *solution.notes, *early, *notes],
        [*warnings, *early],
    )


def _check(solution: Solution, count: Any, within: Any) -> None:
    if not solution.optimized:
        raise InputError(
            "A cash-flow model has no variables, so it has no other plans. `study` values it at "
            "other inputs."
        )
    if not isinstance(solution, MatrixSolution):
        raise InputError("`alternatives` takes an LP, a QP or a MILP, and this model is nonlinear.")
    if not (isinstance(count, Integral) and int(count) >= 1):
        raise InputError(f"{option('count')} is {count!r}. Give a whole number from 1 up.")
    if not (isinstance(within, Real) and 0 <= float(within) < math.inf):
        raise InputError(
            f"{option('within')} is {within!r}. Give a share of the optimum from 0 up, such as "
            "0.05 for 5%."
        )


def _one_confidence(confidence: Any) -> float:
    if len(levels := confidences(confidence)) > 1:
        raise InputError(
            f"Plans are compared by the CVaR of one tail. Give one {option('confidence')}."
        )
    return levels[0]


def _decisions(solution: Solution, program: Program, commit: Any) -> list[Decision]:
    if decisions := decisions_of(program, solution.vocabulary, commit):
        return decisions
    if commit is None and len(program.columns) <= MOST_DECISIONS:
        return own_decisions(program, solution.vocabulary, range(len(program.columns)))
    why = "the model has no integers" if commit is None else "the list is empty"
    raise InputError(
        f"There are no decisions: {why}. Name them with {option('commit')}. The model has "
        f"{listing(list(solution.columns.members), 12)}."
    )


def _wanted(decisions: Sequence[Decision], left_out: bool | Collection[str]) -> set[str]:
    names = [each.name for each in decisions]
    if not isinstance(left_out, Collection):
        return set(names if left_out else ())
    wanted = {left_out} if isinstance(left_out, str) else set(left_out)
    for name in sorted(wanted - set(names)):
        raise InputError(f"{option('left_out')}: {name} is no decision. {suggestion(name, names)}")
    return wanted


def _roundoff(base: Best) -> float:
    """Objectives that are no further apart are tied."""
    return max(tol.noise(base.objective), base.proof.roundoff)


def _ceiling(base: Best, within: float) -> float:
    return base.objective + within * abs(base.objective) + _roundoff(base)


def _loss(found: Best, base: Best) -> float:
    loss = found.objective - base.objective
    return 0.0 if abs(loss) <= _roundoff(base) else loss


def _committed(solution: Solution, program: Program, found: Best, commit: Any) -> Floats:
    """The values of the committed variables in a plan."""
    commitment = commitment_of(solution, commit)
    assert commitment is not None
    x = pd.Series(found.answer.x[: len(program.columns)], program.columns)
    values = x[list(commitment.first.columns)].to_numpy(copy=True)
    values[commitment.first.integers] = values[commitment.first.integers].round()
    return np.asarray(values)


def _rows(
    solution: Solution,
    program: Program,
    decisions: Sequence[Decision],
    around: Surroundings,
    plans: list[Best],
) -> pd.DataFrame:
    names, losses_ = [each.name for each in decisions], [_loss(each, plans[0]) for each in plans]
    values = [around.steps * around.counts(each) for each in plans]
    # A plan is put in words by its variables, which for a sum say when its parts are built.
    variables = [name for each in decisions for name in each.variables]
    columns = pd.Index(program.columns).get_indexer(pd.Index(variables))
    named = [
        dict(zip(variables, (each.answer.x[columns].round(9) + 0.0).tolist(), strict=True))
        for each in plans
    ]
    table = {
        "objective": [solution.objective + program.sign * loss for loss in losses_],
        "loss": losses_,
        "plan": [dict(zip(names, each.tolist(), strict=True)) for each in values],
        "description": solution.vocabulary.plans(named),
        "change": [_change(decisions, values[0], each) for each in values],
        "gap": [each.gap for each in plans],
        "status": [str(each.status) for each in plans],
    }
    return pd.DataFrame(table, pd.RangeIndex(1, len(plans) + 1, name="rank"))


def _change(decisions: Sequence[Decision], base: Floats, values: Floats) -> str:
    """Every whole-numbered decision that differs is named, so no two plans read the same."""
    moves, continuous = [], []
    for each, before, after in zip(decisions, base, values, strict=True):
        if math.isclose(before, after, rel_tol=0 if each.step else tol.NEGLIGIBLE):
            continue
        if not each.step:
            continuous.append(f"{each.name} {before:,.6g} to {after:,.6g}")
        elif each.title:
            moves.append(f"{after - before:+,.12g} {each.unit} of {each.title}")
        else:
            moves.append(f"{each.name} {before:,.15g} to {after:,.15g}")
    return "; ".join(filter(None, [*moves, listing(continuous, 3)]))


def _left_out(
    base: Best, decisions: Sequence[Decision], around: Surroundings, found: Findings
) -> pd.DataFrame:
    rows = []
    for j, forced in sorted(found.forced.items()):
        each, loss = decisions[j], np.nan if forced.plan is None else _loss(forced, base)
        factor, ended = found.factors.get(j, (np.nan, Status.OPTIMAL))
        status = forced.status if ended is Status.OPTIMAL else ended
        amount = around.steps[j] * around.least_count(j)
        rows.append((each.name, loss, factor, amount, each.unit, each.title, str(status)))
    columns = ["decision", "loss", "cost_factor", "amount", "unit", "title", "status"]
    return pd.DataFrame(rows, columns=columns).set_index("decision")


def _spans(
    base: Floats, decisions: Sequence[Decision], around: Surroundings, found: Findings
) -> pd.DataFrame:
    rows = []
    for j in sorted({j for j, _ in found.ends}):
        (low, below), (high, above) = found.ends[j, -1], found.ends[j, 1]
        each, status = decisions[j], above if below is Status.OPTIMAL else below
        amounts = around.steps[j] * np.array([base[j], low, high]) + 0.0
        rows.append((each.name, *amounts, each.unit, each.title, str(status)))
    columns = ["decision", "value", "low", "high", "unit", "title", "status"]
    return pd.DataFrame(rows, columns=columns).set_index("decision")


def _risks(
    solution: Solution,
    program: Program,
    plans: list[Best],
    batch: Batch,
    options: SolveOptions,
    level: float,
    notes: list[str],
    warnings: list[str],
) -> pd.DataFrame:
    """Each plan committed, on the same samples. It adds to the notes and the warnings."""
    if commitment_of(solution, options.commit) is None:
        notes.append(
            "The plans' risk is not given, as nothing is committed. Name the first-stage "
            f"variables with {option('commit')}."
        )
        return pd.DataFrame()
    rows = {}
    breached: dict[str, Any] = {}
    for rank, plan in enumerate(plans, 1):
        fixed = _committed(solution, program, plan, options.commit)
        outcomes = solution.evaluate(batch, replace(options, fixed=fixed, statistics_only=True))
        values, failed = outcomes.objective, np.isnan(outcomes.objective)
        rows[rank] = {
            "mean": moments(values)[0],
            "tail_mean": tail_mean(worst_first(values, solution.maximize), level),
            "chance_of_loss": float(losses(values).mean()) if solution.maximize else np.nan,
            "infeasible": float(failed.mean()),
        }
        breached |= outcomes.breaches
        if failed.any():
            warnings.append(
                f"Plan {rank} has no value in {failed.sum():,} of the {len(batch):,} samples. "
                "Those samples count as the worst outcomes, so it has no tail mean (CVaR). Its "
                "mean leaves them out, and so looks better than it is."
            )
        if unproven := np.count_nonzero(~failed & (outcomes.status != Status.OPTIMAL)):
            warnings.append(f"The value of plan {rank} is not proven in {unproven:,} samples.")
        if outcomes.audit:
            notes.append(f"For plan {rank}, integers are chosen again. {outcomes.audit}")
    notes.append(
        f"Each plan is committed, and valued on the same {len(batch):,} samples with all else "
        "chosen again."
    )
    if breached:
        notes.append(
            f"In some samples a plan breaks {listing(list(breached), 4)}. Such samples are still "
            "valued, with no penalty for the overrun."
        )
    return pd.DataFrame.from_dict(rows, orient="index")


def _on_fewer(found: int, has_whole: bool) -> str:
    if not has_whole:
        return "No decision is a whole number, so there is no next-best plan."
    return "No other plan is feasible." if found == 1 else f"Only {found} plans are feasible."


def _on_limits(
    rows: pd.DataFrame, last: Best, spans: pd.DataFrame, left_out: pd.DataFrame
) -> Iterator[str]:
    def unsettled(table: pd.DataFrame) -> Iterator[tuple[str, str]]:
        for status, part in table[~table["status"].isin(_SETTLED)].groupby("status"):
            yield _cause(str(status)), listing([str(each) for each in part.index], 6)

    for cause, ranks in unsettled(rows):
        yield f"{cause} for plan {ranks}, so the ranking is not proven: better plans may exist."
    if last.plan is None:
        yield f"{_cause(str(last.status))} before plan {len(rows) + 1} was found. More may exist."
    for cause, names in unsettled(spans):
        yield (
            f"{cause} for the span of {names}. The values shown can be reached, but the true "
            "range may be wider."
        )
    for cause, names in unsettled(left_out):
        yield (
            f"{cause} for {names}. Each loss shown is that of a feasible plan, but the least loss "
            "may be smaller."
        )


def _cause(status: str) -> str:
    if status == "time_limit":
        return f"The limit set by {option('time_limit')} stopped the search"
    return "The solver could not finish the search"
