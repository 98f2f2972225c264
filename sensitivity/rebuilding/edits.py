"""A point of a batch as changes to the user's numbers, to be made while the model is built.

One input may be computed from another, so a change is not a value but a rule for each entry:

    new = factor * (what the script computed) + shift

Setting has the factor 0, scaling the shift 0, and adding the factor 1.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sensitivity.core.arrays import Floats
from sensitivity.core.batch import Move
from sensitivity.core.errors import listing
from sensitivity.core.parameters import Family, Label, Parameters, entry_name


@dataclass(frozen=True, eq=False)
class Edit:
    """The rules of one family. The last is for entries that only another shape of model has."""

    family: Family
    factors: Floats
    shifts: Floats

    def apply(self, labels: Sequence[Label], values: Floats) -> Floats:
        rules = np.arange(len(labels))
        if labels is not self.family.labels:
            rules = np.array([self._rule_of.get(label, -1) for label in labels], dtype=np.intp)
        factors = self.factors[rules]
        return factors * np.where(factors == 0, 0, values) + self.shifts[rules]

    @cached_property
    def _rule_of(self) -> dict[Label, int]:
        return {label: at for at, label in enumerate(self.family.labels)}

    def __str__(self) -> str:
        family = self.family
        values = self.apply(family.labels, family.values)
        moved = np.flatnonzero(((self.factors != 1) | (self.shifts != 0))[:-1])
        first = f"{entry_name(family.name, family.labels[moved[0]])} = {values[moved[0]]:.10g}"
        if len(moved) == 1:
            return first
        return f"{first} (one of {len(moved):,} changed entries)"


Edits = Mapping[str, Edit]  # by family; empty at the base point


class Editor:
    """Turns the amounts of these moves into edits."""

    def __init__(self, parameters: Parameters, moves: Sequence[Move]) -> None:
        ends = np.cumsum([len(family.labels) for family in parameters.families])
        self._steps = []
        for column, move in enumerate(moves):
            owners = np.searchsorted(ends, move.positions, side="right")
            for owner in np.unique(owners):
                family, own = parameters.families[owner], owners == owner
                rules = move.positions[own] - (ends[owner] - len(family.labels))
                weights = np.broadcast_to(move.weights, move.positions.shape)[own]
                if len(rules) == len(family.labels) and (weights == weights[0]).all():
                    rules, weights = np.append(rules, -1), np.append(weights, weights[0])
                self._steps.append((column, move.kind, family, rules, weights))

    def at(self, amounts: Floats) -> Edits:
        edits: dict[str, Edit] = {}
        for column, kind, family, rules, weights in self._steps:
            if np.isnan(amounts[column]):
                continue
            if family.name not in edits:
                count = len(family.labels) + 1
                edits[family.name] = Edit(family, np.ones(count), np.zeros(count))
            edit, change = edits[family.name], weights * amounts[column]
            if kind == "set":
                edit.factors[rules], edit.shifts[rules] = 0, change
            elif kind == "scale":
                edit.factors[rules] *= change
                edit.shifts[rules] *= change
            else:
                edit.shifts[rules] += change
        return {n: e for n, e in edits.items() if (e.factors != 1).any() or e.shifts.any()}

    def at_each(self, amounts: Floats) -> Iterator[Edits]:
        return map(self.at, amounts)


def stepped(parameters: Parameters, step: Floats) -> Edits:
    """The edits that add `step` to the parameters."""
    positions = np.flatnonzero(step)
    return Editor(parameters, [Move(positions, "add", step[positions])]).at(np.ones(1))


def edited_values(parameters: Parameters, edits: Edits) -> Floats:
    """The parameters after the edits, where none is computed from another."""
    values = parameters.values.copy()
    for family in parameters.families:
        if family.name in edits:
            changed = edits[family.name].apply(family.labels, family.values)
            values[parameters.positions[family.name]] = changed
    return values


def key_of(edits: Edits) -> bytes:
    hashed = hashlib.blake2b(digest_size=16)
    for name in sorted(edits):
        hashed.update(ascii(name).encode())
        hashed.update(edits[name].factors.tobytes() + edits[name].shifts.tobytes())
    return hashed.digest()


def in_words(edits: Edits) -> str:
    return listing([str(edit) for edit in edits.values()], 12) or "the base values"
