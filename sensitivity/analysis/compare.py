"""The bridge between two cases: why the objective moved.

With v(S) the old model's value when the old plan is committed and the inputs in S are the new ones,

    new - old  =  v(all) - v(none)  +  best - v(all)  +  new - best,
                  the effects          replanning        other

where `best` is the old model's optimum at all the new inputs. The first part is shared among the
inputs by their Shapley values; see `shapley`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.analysis import shapley
from sensitivity.analysis.decisions import decisions_of
from sensitivity.analysis.results import result
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.batch import Batch, Move
from sensitivity.core.cost import Budget
from sensitivity.core.errors import InputError, SensitivityError, listing, option
from sensitivity.core.notes import collects_notes
from sensitivity.core.outcomes import UNFINISHED, Outcomes, SolveOptions, Status
from sensitivity.core.parameters import Parameters
from sensitivity.core.solution import LOCALLY_OPTIMAL, Solution
from sensitivity.core.vocabulary import Decision
from sensitivity.rebuilding.model import Rebuilt
from sensitivity.resolve.recourse.commitment import commitment_of, committing
from sensitivity.resolve.solution import MatrixSolution

_SOLVES, _LEAST_SOLVES, _MOST_SOLVES = Budget(120), 2**8, 2**15
_BASE = Batch((), np.empty((1, 0)))


@dataclass(frozen=True, eq=False)
class Change:
    """The entries of one input that differ, by their positions in the old case."""

    name: str
    positions: Ints
    values: Floats  # the new ones

    @property
    def move(self) -> Move:
        return Move(self.positions, "set", self.values)


@collects_notes
def compare(
    old: Solution,
    new: Solution,
    *,
    commit: Any = None,
    entries: bool = False,
    jobs: int | None = None,
) -> pd.DataFrame:
    """Why the objective differs between two cases of one model, input by input.

    Parameters
    ----------
    old, new : Solution
        From `solve`.
    commit : selector or list of selectors, optional
        The variables that make up the old plan. By default the integers, and for the PV plan
        what is built.
    entries : bool
        A row for each entry that differs, and not for each family of inputs.
    jobs : int, optional
        The number of worker processes, by default one for each core.

    Returns
    -------
    DataFrame
        A row for each input that differs, the largest `effect` first. An effect is a Shapley
        value with the old plan committed: the input's mean over every order in which the changes
        could be made. `old` and `new` are those of its first entry that differs, and `entries`
        counts those. In `attrs`, `replanning` is the gain from choosing the plan again and `other`
        is what no input explains. With the effects they add up to `objective` less
        `old_objective`. `plan_changes` lists the decisions that differ.

    Examples
    --------
    >>> old = sn.solve("solar-plant")
    >>> bridge = sn.compare(old, sn.solve("solar-plant", scale={"discount_rate": 1.1}))
    >>> list(bridge.index), bridge.attrs["other"]
    (['discount_rate'], 0.0)
    """
    _require_one_model(old, new)
    options = committing(old, SolveOptions("commit", "exact", jobs), commit)
    commitment = commitment_of(old, options.commit)
    changes, notes = _own_changes(old, new, _changes(old.parameters, new.parameters, entries))
    moves, every = tuple(each.move for each in changes), np.ones((1, len(changes)))
    solved: list[Outcomes] = []

    def values(taken: Bools) -> Floats:
        solved.append(old.evaluate(Batch(moves, np.where(taken, 1.0, np.nan)), options))
        return np.where(solved[-1].status == Status.OPTIMAL, solved[-1].objective, np.nan)

    most = max(_SOLVES.buys(old.cost.held, _MOST_SOLVES), _LEAST_SOLVES)
    shares = shapley.shares(values, len(changes), old.objective, most)
    if any(np.isin(each.status, UNFINISHED).any() for each in solved):
        raise SensitivityError(
            "A limit stopped some solves with the old plan committed, so the effects are not "
            f"known. Raise {option('time_limit')}, or commit more with {option('commit')}."
        )
    table = _table(old, changes, shares)
    explained = old.objective + table["effect"].sum()
    # With nothing committed, the value at all the new inputs is the optimum there already.
    best = explained if commitment is None and not old.plan else np.nan
    if _same_program(old, Batch(moves, every), new):
        best = new.objective
    elif changes and (np.isnan(best) or np.isnan(shares.total)):
        found = old.evaluate(Batch(moves, every), replace(options, plan="optimize", commit=None))
        best = float(found.objective[0])
        notes += _on_best(found)
    best = explained if np.isnan(best) else best
    noise = tol.noise(max(abs(old.objective), abs(new.objective)))
    parts = np.array([best - explained, new.objective - best])
    replanning, other = np.where(np.abs(parts) > noise, parts, 0.0).tolist()

    notes += _on_shares([each.name for each in changes], shares, solved)
    notes += _on_other(old, new) if other else ()
    if changed := [each for each in new.case.changes if each not in old.case.changes]:
        notes.append(f"Only the new case has {listing(changed)}.")
    if not changes:
        notes.append("No input that both cases have differs between them.")
    if commitment is None and old.optimized and old.status != LOCALLY_OPTIMAL:
        notes.append(
            "No variable is committed, so each effect includes the change of plan. To set that "
            f"apart, name the variables with {option('commit')}."
        )
    earlier = [f"In the old case: {note}" for note in old.notes if note not in new.notes]
    return result(
        table,
        new,
        [*earlier, *notes],
        status=new.status if old.status == "optimal" else old.status,
        old_objective=old.objective,
        replanning=replanning,
        other=other,
        plan_changes=list(_plan_changes(old, new, options.commit)),
    )


def _require_one_model(old: Solution, new: Solution) -> None:
    """Cases of one model can differ in their labels, and in what an option adds. So at least half
    the families of the smaller must be in the other: of variables, constraints and inputs alike."""
    for given in (old, new):
        if not isinstance(given, Solution):
            raise InputError(f"`compare` takes two solutions, not {given!r}. Call `solve` first.")

    def families(solution: Solution) -> dict[str, set[str]]:
        inputs = set(solution.parameters.positions)
        if not solution.optimized:
            return {"inputs": inputs}
        variables, rows = set(solution.columns.members), set(solution.rows.members)
        return {"variables": variables, "constraints": rows, "inputs": inputs}

    def refused(reason: str) -> InputError:
        return InputError(
            f"{old.case.name} and {new.case.name} are cases of different models: {reason}. "
            "Compare two cases of one model, such as a case and an edited copy of it."
        )

    if old.optimized != new.optimized:
        raise refused("one is optimized, and the other is a cash-flow model")
    if old.vocabulary.objective != new.vocabulary.objective and not old.optimized:
        raise refused(f"one gives {old.vocabulary.objective}, and one {new.vocabulary.objective}")
    if old.maximize != new.maximize:
        raise refused("one maximizes, and the other minimizes")
    if old.vocabulary.committed and type(old.vocabulary) is type(new.vocabulary):
        return  # a bundled model, whose options can change much of it
    for (kind, first), second in zip(families(old).items(), families(new).values(), strict=True):
        if 2 * len(first & second) < (size := min(len(first), len(second))):
            only = listing(sorted(first - second), 3)
            raise refused(
                f"they share only {len(first & second):,} of {size:,} {kind}, and the second has "
                f"no {only}"
            )


def _changes(old: Parameters, new: Parameters, by_entry: bool) -> list[Change]:
    """Entries are matched by their labels. One that only one case has is no change of value."""
    changes, others = [], {family.name: family for family in new.families}
    for family in (each for each in old.families if each.name in others):
        given = dict(zip(others[family.name].labels, others[family.name].values, strict=True))
        pairs = zip(family.labels, family.values, strict=True)
        values = np.array([given.get(label, value) for label, value in pairs])
        differs = ~_same(family.values, values)
        at, values = old.positions[family.name][differs], values[differs]
        if by_entry:
            changes += [Change(old.names[at[k]], at[[k]], values[[k]]) for k in range(len(at))]
        elif len(at):
            changes.append(Change(family.name, at, values))
    return changes


def _same(first: Floats, second: Floats) -> Bools:
    return np.asarray(np.isclose(first, second, rtol=tol.DATA_ROUNDOFF, atol=0, equal_nan=True))


def _own_changes(
    old: Solution, new: Solution, changes: list[Change]
) -> tuple[list[Change], list[str]]:
    """Without the inputs that a script computes from others, which would take half their effect."""
    model = old.case.model
    if not isinstance(model, Rebuilt) or not model.source.code or len(changes) < 2:
        return changes, []
    kept = list(changes)
    for change in changes:
        moves = tuple(each.move for each in kept if each is not change)
        try:
            rebuilt = model.edited(Batch(moves, np.ones((1, len(moves))))).parameters
        except InputError:  # the script does not run at that mix of old and new values
            continue
        found = dict(zip(rebuilt.names, rebuilt.values, strict=True))
        values = np.array([found.get(old.parameters.names[at], np.nan) for at in change.positions])
        if _same(values, change.values).all():
            kept.remove(change)
    computed = [each.name for each in changes if each not in kept]
    note = f"These follow from other inputs, whose effects include theirs: {listing(computed)}."
    return kept, [note] if computed else []


def _same_program(old: Solution, point: Batch, new: Solution) -> bool:
    """Whether the old model at this point is the new one, whose optimum is known already."""
    if not (isinstance(old, MatrixSolution) and isinstance(new, MatrixSolution)):
        return False
    if LOCALLY_OPTIMAL in (old.status, new.status):  # two starts may lead to two optima
        return False
    found = []
    for solution, batch in ((old, point), (new, _BASE)):
        for _, compiled, own in solution.compiled_for(batch):
            program = compiled.program
            numbers = program.tape.evaluate(own.point(program.parameters.values, 0))
            shape = program.columns, program.rows, program.layout.integers.tolist()
            found.append((shape, program.layout.unpack(numbers)))
    if len(found) < 2 or found[0][0] != found[1][0]:
        return False
    (_, first), (_, second) = found
    vectors = (np.r_[each.offset, each.cost, each.lower, each.upper] for each in (first, second))
    matrices = (first.matrix, second.matrix), (first.hessian, second.hessian)
    excesses = (abs(one - two) - tol.ROUNDOFF * abs(one) for one, two in matrices)
    same_vectors = np.allclose(next(vectors), next(vectors), rtol=tol.ROUNDOFF, atol=0)
    return same_vectors and not any((each.data > 0).any() for each in excesses)


def _table(old: Solution, changes: list[Change], shares: shapley.Shares) -> pd.DataFrame:
    columns = {
        "effect": np.where(np.abs(shares.effects) <= tol.noise(old.objective), 0, shares.effects),
        "old": [old.parameters.values[each.positions[0]] for each in changes],
        "new": [each.values[0] for each in changes],
        "entries": [len(each.positions) for each in changes],
    }
    names = pd.Index([each.name for each in changes], name="parameter", dtype=str)
    table = pd.DataFrame(columns, names)
    if shares.errors is not None:
        table["standard_error"] = shares.errors
    if (joint := table["effect"].isna()).any() and not np.isnan(shares.total):
        rest = shares.total - table["effect"].sum()
        row = {"effect": rest, "entries": table["entries"][joint].sum()}
        together = pd.Index([listing(list(names[joint]), len(names))], name="parameter")
        table = pd.concat([table[~joint], pd.DataFrame(row, together)])
    return table.sort_values("effect", key=lambda effects: -effects.abs(), kind="stable")


def _on_shares(names: list[str], shares: shapley.Shares, solved: list[Outcomes]) -> Iterator[str]:
    if shares.orders:
        yield (
            f"With {len(names):,} inputs there are too many orders to try all. Each effect is an "
            f"estimate from {shares.orders:,} random ones, and they still add up exactly."
        )
    if unshared := [name for name, x in zip(names, shares.effects, strict=True) if np.isnan(x)]:
        if np.isnan(shares.total):
            yield (
                f"The old case has no value with its plan and the new {listing(unshared)}. That "
                "effect cannot be given on its own, so it is part of `replanning` or `other`."
            )
        else:
            yield (
                f"{listing(unshared)} share one row, because the old plan has no value when only "
                "some of them change."
            )
    elif shares.failed:
        yield (
            f"{shares.failed:,} mix(es) of old and new inputs leave the old plan without a value. "
            "Each effect is the mean over the orders that avoid them."
        )
    if solved:  # the last point of all has every new input
        last = len(solved[-1].status) - 1
        if broken := [name for name, at in solved[-1].breaches.items() if last in at]:
            yield (
                f"With the new inputs the old plan breaks {listing(broken, 5)}, and is valued "
                "with no penalty. The new plan must stay within the limits, so replanning can be "
                "a loss."
            )


def _on_best(found: Outcomes) -> Iterator[str]:
    if found.status[0] == Status.OPTIMAL:
        return
    outcome = found.messages.get(0, str(Status(found.status[0])))
    if np.isnan(found.objective[0]):
        yield (
            f"The old model has no optimum with the new inputs ({outcome}), so `other` includes "
            "any gain from replanning."
        )
    else:
        yield (
            f"The search for the old model's best plan with the new inputs stopped ({outcome}), "
            "so `other` may include some of the gain from replanning."
        )


def _on_other(old: Solution, new: Solution) -> Iterator[str]:
    causes = []
    if old.case.statement != new.case.statement:
        causes.append("The cases are under different requirements or decisions.")
    for which, own, others in (("new", new, old), ("old", old, new)):
        for kind, names, known in (
            ("inputs", own.parameters.names, others.parameters.names),
            ("variables", own.columns, others.columns),
            ("constraints", own.rows, others.rows),
        ):
            shared = set(known)
            if only := [name for name in names if name not in shared]:
                causes.append(f"Only the {which} case has the {kind} {listing(only, 3)}.")
                break
    cause = " ".join(causes) or "The models differ in a setting, or in a number that is no input."
    yield f"`other` is what no input explains. {cause}"


def _plan_changes(old: Solution, new: Solution, commit: Any) -> Iterator[dict[str, Any]]:
    """A decision whose total is the same, such as a build that is only put off, gives its parts."""
    decisions: dict[str, Decision] = {}
    for solution in (old, new):
        for each in _decisions(solution, commit):
            both = dict.fromkeys([*decisions.get(each.name, each).variables, *each.variables])
            decisions[each.name] = each._replace(variables=tuple(both))
    before, after = old.variables.to_dict(), new.variables.to_dict()

    def change(name: str, variables: tuple[str, ...]) -> list[dict[str, Any]]:
        was, now = (sum(each.get(v, 0.0) for v in variables) for each in (before, after))
        same = np.isclose(was, now, rtol=tol.SOLVER_ACCURACY, atol=tol.FEASIBILITY)
        return [] if same else [{"decision": name, "old": was, "new": now}]

    for each in decisions.values():
        parts = (row for name in each.variables for row in change(name, (name,)))
        yield from change(each.name, each.variables) or parts


def _decisions(solution: Solution, commit: Any) -> list[Decision]:
    if not isinstance(solution, MatrixSolution) or solution.status == LOCALLY_OPTIMAL:
        return []
    _, compiled, _ = next(solution.compiled_for(_BASE))
    try:
        return decisions_of(compiled.program, solution.vocabulary, commit)
    except InputError:  # the new case lacks what the selector names
        return []
