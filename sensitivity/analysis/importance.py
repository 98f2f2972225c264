"""The differential importance measure: (6) and (7) of Guindon and Wright (2020)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from sensitivity.analysis import selecting
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Sparse
from sensitivity.core.errors import InputError, listing
from sensitivity.core.selectors import Selection, select, selector_text
from sensitivity.core.solution import Solution

_NEAR_ZERO = 0.05  # of the sum of the effects' sizes


def shares(selections: Sequence[Selection], effects: Floats) -> tuple[Floats, list[str], list[str]]:
    """Each effect as a share of their sum, then warnings and notes."""
    total, size = np.nansum(effects), np.nansum(np.abs(effects))
    warnings: list[str] = []
    notes: list[str] = []
    if np.isnan(effects).any() and size:
        lacking = [selections[at].name for at in np.flatnonzero(np.isnan(effects)).tolist()]
        notes.append(
            "The differential importance measure (DIM) leaves out the inputs that have no index: "
            f"{listing(lacking)}."
        )
    positions = np.concatenate([each.positions for each in selections])
    if len(np.unique(positions)) < len(positions):
        notes.append("Some of these inputs overlap, and DIM counts their shared entries twice.")
    if abs(total) <= tol.SAME * size:
        notes.append(
            "There is no DIM (differential importance measure): its denominator, the sum of the "
            "effects, is zero."
        )
        return np.full(len(effects), np.nan), warnings, notes
    if abs(total) < _NEAR_ZERO * size:
        warnings.append(
            f"DIM's denominator is near zero: the effects cancel to {abs(total) / size:.2%} of "
            "their size, so the shares are large and unstable. Rank by elasticity instead."
        )
    return effects / total + 0.0, warnings, notes


def directions(
    solution: Solution, selections: Sequence[Selection], changes: Mapping[Any, str | float]
) -> Sparse:
    """Parameters by selections: each entry's own change."""
    values = solution.parameters.values
    steps = np.full(len(values), np.nan)
    for selector, change in changes.items():
        each = select(solution.parameters, selector_text(selector))
        text = str(change).strip()
        try:
            amount = float(text.removesuffix("%"))
        except ValueError:
            amount = math.nan
        if not math.isfinite(amount):
            raise InputError(
                f"The change of {each.name} is '{text}'. Give a percentage such as 20%, or a "
                "number in the input's unit."
            )
        base = values[each.positions]
        moved = base * amount / 100 if text.endswith("%") else each.growth * amount
        steps[each.positions] = np.where(np.isfinite(base), moved, 0)
    if lacking := [each.name for each in selections if np.isnan(steps[each.positions]).any()]:
        raise InputError(f"No change is given for {listing(lacking)}. Give one for every input.")
    ones = selecting.directions(solution, selections, per_unit=True)
    return sparse.csc_array(sparse.diags_array(np.nan_to_num(steps)) @ ones)


def groups(solution: Solution, given: Mapping[str, Any] | None) -> list[Selection]:
    members = {
        name: [each.positions for each in selecting.chosen(solution, selectors)]
        for name, selectors in (solution.case.groups if given is None else given).items()
    }
    return [Selection(name, np.unique(np.concatenate(each))) for name, each in members.items()]


def total(group: Selection, selections: Sequence[Selection], dims: Floats) -> float:
    """DIM is additive, so a group's is that of its members, if the rows make it up exactly."""
    entries = set(group.positions.tolist())
    inside = [at for at, each in enumerate(selections) if entries.issuperset(each.positions)]
    covered = [position for at in inside for position in selections[at].positions]
    return float(dims[inside].sum()) if sorted(covered) == sorted(entries) else np.nan
