"""Risk for someone who must commit: the base plan is built first, and the inputs learnt after."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.errors import SensitivityError, listing
from sensitivity.core.outcomes import Outcomes
from sensitivity.resolve.recourse.commitment import Commitment


def losses(values: Floats) -> Any:
    """Which of these gains are below zero or missing. Building nothing loses nothing."""
    return ~(values >= -tol.noise(np.nanmax(np.abs(values), initial=0)))


def on_breaches(breaches: dict[str, float] | None) -> Iterator[str]:
    if breaches:
        shares = listing([f"{name} ({chance:.1%})" for name, chance in breaches.items()], 5)
        yield (
            f"The committed plan can break {shares}. The plan is decided before the inputs are "
            "known, so such a sample is still valued, with no penalty for the overrun."
        )


def on_commitment(commitment: Commitment, outcomes: Outcomes, foresight: bool) -> Iterator[str]:
    other = "chooses the plan anew too, with foresight that an investor does not have"
    yield (
        f"`committed` keeps {listing(list(commitment.first.columns.members), 4)} as in the base "
        "case, and chooses the rest again in each sample. `monte_carlo` "
        f"{other if foresight else 'is the same here, since nothing is solved with foresight'}."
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
