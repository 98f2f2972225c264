"""A model's inputs: named families of entries, laid end to end in one vector."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sensitivity.core.arrays import Bools, Floats, Ints

Label = tuple[str, ...]
YEAR = "year"  # the axis that growth rates and yearly draws run along

_PLAIN_LABEL = re.compile(r"""[^\s,\[\]"'*=]+( [^\s,\[\]"'*=]+)*""")


@dataclass(frozen=True)
class Domain:
    """The values that an input may take."""

    low: float = -np.inf
    high: float = np.inf
    excludes_low: bool = False

    def contains(self, values: Floats) -> Bools:
        above = values > self.low if self.excludes_low else values >= self.low
        return above & (values <= self.high)

    def __str__(self) -> str:
        low = f"{'above' if self.excludes_low else 'at least'} {self.low:g}"
        limits = [(low, self.low), (f"at most {self.high:g}", self.high)]
        return " and ".join(text for text, limit in limits if np.isfinite(limit)) or "a number"


@dataclass(frozen=True, eq=False)
class Family:
    """One named input, with a label for each entry. A scalar has the one label `()`."""

    name: str
    labels: tuple[Label, ...]
    values: Floats
    axes: tuple[str, ...] = ()
    unit: str = ""
    domain: Domain = Domain()
    growth: Floats | None = None  # each entry as a multiple of its first-year value
    nested: bool = False  # a label's first parts select all the entries that begin with them


@dataclass(frozen=True, eq=False)
class Alias:
    """A second name for entries of other families, such as a Pyomo Reference."""

    family: Family
    entries: tuple[tuple[str, int], ...]  # for each label: the family that owns it, and its place


@dataclass(frozen=True, eq=False)
class Parameters:
    families: tuple[Family, ...]
    immutable: tuple[str, ...] = ()  # names that exist in the model but cannot be moved
    defaults: tuple[str, ...] = ()  # the selectors to use if none is named; else every family
    aliases: tuple[Alias, ...] = ()
    # Families that a version 1 journal takes for constants, unless its study moves them.
    implicit: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()  # optional inputs of the model that this case does not give

    @cached_property
    def values(self) -> Floats:
        return np.concatenate([np.empty(0), *(family.values for family in self.families)])

    @cached_property
    def positions(self) -> dict[str, Ints]:
        """Where each family's entries stand in `values`."""
        ends = np.cumsum([len(family.labels) for family in self.families], dtype=np.intp)
        return {
            family.name: np.arange(end - len(family.labels), end)
            for family, end in zip(self.families, ends, strict=True)
        }

    @cached_property
    def names(self) -> list[str]:
        """A selector for each entry."""
        return [entry_name(f.name, label) for f in self.families for label in f.labels]

    def family_at(self, position: int) -> Family:
        return self.families[int(self._owner[position])]

    def with_values(self, values: Floats) -> "Parameters":
        families = (replace(f, values=values[self.positions[f.name]]) for f in self.families)
        return replace(self, families=tuple(families))

    def outside_domain(self, positions: Ints, values: Floats) -> Iterator[tuple[int, str]]:
        """Each column of `values` (entries by points) that leaves a domain, with the reason."""
        owners = self._owner[positions]
        for owner in np.unique(owners):
            family, rows = self.families[owner], np.flatnonzero(owners == owner)
            outside = ~family.domain.contains(values[rows])
            for point in np.flatnonzero(outside.any(axis=0)):
                row = rows[outside[:, point].argmax()]
                name, value = self.names[positions[row]], values[row, point]
                yield int(point), f"{name} is {value:g}, but must be {family.domain}"

    @cached_property
    def _owner(self) -> Ints:
        sizes = np.array([len(family.labels) for family in self.families], dtype=np.intp)
        return np.repeat(np.arange(len(sizes)), sizes)


def label_of(index: object) -> Label:
    """An index of Pyomo's or pandas' as a label."""
    if index is None:
        return ()
    return tuple(map(str, index)) if isinstance(index, tuple) else (str(index),)


def entry_name(name: str, label: Sequence[str]) -> str:
    """`unit_cost[2012,Bruce]`, with double quotes around a label that has odd characters."""
    parts = (p if _PLAIN_LABEL.fullmatch(p) else '"' + p.replace('"', '""') + '"' for p in label)
    return f"{name}[{','.join(parts)}]" if label else name
