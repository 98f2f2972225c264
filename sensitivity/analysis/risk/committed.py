"""Risk for someone who must commit: the base plan is built first, and the inputs learnt after."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.analysis.selecting import Selectors, chosen
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.batch import Batch
from sensitivity.core.errors import SensitivityError, listing
from sensitivity.core.outcomes import Outcomes, SolveOptions
from sensitivity.core.solution import Solution
from sensitivity.resolve.recourse.commitment import Commitment, commitment_of

_PARTS, _PASSES = 8, 4  # of the search for a break-even


def losses(values: Floats) -> Any:
    """Which of these gains are below zero or missing. Building nothing loses nothing."""
    return ~(values >= -tol.noise(np.nanmax(np.abs(values), initial=0)))


def on_breaches(breaches: dict[str, float] | None) -> Iterator[str]:
    if breaches:
        shares = listing([f"{name} ({chance:.1%})" for name, chance in breaches.items()], 5)
        yield (
            f"The committed plan can break {shares}. A constraint on committed variables alone "
            "binds at the base values, so a sample that breaks one keeps its value."
        )


def on_commitment(commitment: Commitment, outcomes: Outcomes) -> Iterator[str]:
    yield (
        f"`committed` keeps {listing(list(commitment.first.columns.members), 4)} as in the base "
        "case, and chooses the rest again in each sample. `monte_carlo` chooses the plan anew "
        "too, with foresight that an investor does not have."
    )
    if outcomes.audit:
        yield f"In `committed`, integers are chosen again. {outcomes.audit}"
    yield from on_ties(commitment)


def on_ties(commitment: Commitment) -> Iterator[str]:
    """Only continuous variables that the user chose are looked at, as this can take solves."""
    solution, first = commitment.solution, commitment.first
    if solution.vocabulary.committed or len(first.integers) == len(first.columns):
        return
    try:
        tied = sorted({*solution.not_unique} & {*first.columns})
    except SensitivityError:
        return
    if tied:
        yield (
            f"The base case has other optima with other values of {listing(tied, 4)}. The base "
            "plan is one of them, and another can carry a different risk."
        )


def committed_break_evens(
    solution: Solution,
    parameters: Selectors = None,
    *,
    commit: Any = None,
    target: float = 0.0,
    span: float = 1.0,
) -> pd.Series | None:
    """For each input, the factor nearest to 1 at which the committed plan reaches `target`.

    The plan keeps its value where it breaks a constraint of its own, such as a yearly budget.
    NaN stands where a search within `span` of 1 finds no crossing before the plan has no value.
    The result is None if nothing is committed.
    """
    if (commitment := commitment_of(solution, commit)) is None:
        return None
    selections = chosen(solution, parameters)
    moves = tuple(selection.scaling() for selection in selections)
    side = np.sign(solution.objective - target)

    def margins_at(inputs: Ints, factors: Floats) -> Floats:
        """Above 0 on the base case's side of the target. Each row of factors is one input's."""
        amounts = np.full((factors.size, len(moves)), np.nan)
        amounts[np.arange(factors.size), np.repeat(inputs, factors.shape[1])] = factors.ravel()
        found = commitment.over(Batch(moves, amounts)).evaluate(
            commitment.plan, SolveOptions(jobs=1)
        )
        return np.asarray(side * (found.objective.reshape(factors.shape) - target))

    # Each input has a search down and a search up. All share one batch in each pass, and each
    # keeps the first part of its bracket in which the objective crosses the target.
    inputs = np.repeat(np.arange(len(moves)), 2)
    ends = np.column_stack([np.ones(len(inputs)), np.tile([1 - span, 1 + span], len(moves))])
    margins = np.full(ends.shape, abs(solution.objective - target))
    for _ in range(_PASSES if side else 0):
        if not len(inputs):
            break
        factors = np.linspace(ends[:, 0], ends[:, 1], _PARTS + 1, axis=1)
        grid = np.column_stack([margins[:, 0], margins_at(inputs, factors[:, 1:])])
        beyond = ~(grid > 0)
        step = beyond.argmax(axis=1)[:, None] + [-1, 0]
        crosses = beyond.any(axis=1)
        inputs = inputs[crosses]
        ends, margins = (
            np.take_along_axis(each, step, axis=1)[crosses] for each in (factors, grid)
        )

    found = np.full(len(moves), np.nan if side else 1.0)
    for at, (near, far), (above, below) in zip(inputs, ends, margins, strict=True):
        if side and below <= 0:
            factor = near + (far - near) * above / (above - below)
            if not abs(found[at] - 1) <= abs(factor - 1):
                found[at] = factor
    names = pd.Index([selection.name for selection in selections], name="parameter")
    return pd.Series(found, names, name="break_even")
