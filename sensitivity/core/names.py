"""The names of variables and constraints: each is a family and its labels, and a text to print.

The text is in the style of the model's own library, and a label in it may hold any character.
So the text only identifies an entry, and is never taken apart.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sensitivity.core.parameters import Family, Label, Parameters


class Name(NamedTuple):
    text: str
    family: str
    label: Label = ()

    def __str__(self) -> str:
        return self.text

    def part(self, word: str, number: int | None = None) -> "Name":
        """A row or column that stands for a part of this one, such as `rule[a].choice[2]`."""
        index, label = ("", ()) if number is None else (f"[{number}]", (str(number),))
        return Name(f"{self.text}.{word}{index}", f"{self.family}.{word}", (*self.label, *label))


class Names(tuple[str, ...]):
    """The texts, with `families` and `labels` in the same order. Bare texts are scalars."""

    @classmethod
    def of(cls, entries: Iterable[tuple[str, str, Label]]) -> "Names":
        texts, families, labels = tuple(zip(*entries, strict=True)) or ((), (), ())
        names = cls(texts)
        names._parts = families, labels
        return names

    @property
    def families(self) -> tuple[str, ...]:
        return self._parts[0]

    @property
    def labels(self) -> tuple[Label, ...]:
        return self._parts[1]

    @cached_property
    def members(self) -> dict[str, list[int]]:
        """The places of each family's entries."""
        members: dict[str, list[int]] = {}
        for place, family in enumerate(self.families):
            members.setdefault(family, []).append(place)
        return members

    @cached_property
    def family_of(self) -> dict[str, str]:
        return dict(zip(self, self.families, strict=True))

    @cached_property
    def table(self) -> Parameters:
        """The entries laid out as inputs are, for selectors. Each one's value is its place."""
        families = (
            Family(family, tuple(self.labels[at] for at in places), np.array(places, dtype=float))
            for family, places in self.members.items()
        )
        return Parameters(tuple(families))

    def entries(self, places: Iterable[int] | None = None) -> list[Name]:
        places = range(len(self)) if places is None else places
        return [Name(self[at], self.families[at], self.labels[at]) for at in places]

    def take(self, places: Iterable[int]) -> "Names":
        return Names.of(self.entries(places))

    def __getstate__(self) -> dict[str, object]:
        return {key: kept for key, kept in vars(self).items() if key == "_parts"}  # no caches

    @cached_property
    def _parts(self) -> tuple[tuple[str, ...], tuple[Label, ...]]:
        return tuple(self), ((),) * len(self)
