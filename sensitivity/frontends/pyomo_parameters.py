"""A Pyomo model's inputs: its mutable Params and fixed Vars."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo

from sensitivity.core.parameters import Alias, Family, Parameters, label_of

Entries = list[tuple[Any, Any]]  # each index with its Param or Var


def read_parameters(components: Iterable[Any]) -> tuple[Parameters, dict[int, int]]:
    """The parameters among these Params and Vars, and the position of each by its id."""
    families, immutable, references, implicit = [], [], [], []
    positions: dict[int, int] = {}
    for component in components:
        if component.ctype is pyo.Var:
            entries = [(index, data) for index, data in component.items() if data.fixed]
        elif component.is_reference():
            references.append(component)
            continue
        elif component.mutable:
            entries = _stored(component)
            if entries and not any(True for _ in component.sparse_keys()):
                implicit.append(component.name)
        else:
            stored = [*component.sparse_values(), component.default()]
            if any(is_number(getattr(each, "value", each)) for each in stored):
                immutable.append(component.name)
            continue
        labels, values = [], []
        for index, data in entries:
            if id(data) not in positions and is_number(value := data(exception=False)):
                positions[id(data)] = len(positions)
                labels.append(label_of(index))
                values.append(value)
        if labels:
            families.append(Family(component.name, tuple(labels), np.array(values, dtype=float)))
    aliases = []
    for reference in references:
        if alias := _alias(reference, families, positions):
            aliases.append(alias)
        else:
            immutable.append(reference.name)
    others: dict[str, Any] = {"aliases": tuple(aliases), "implicit": tuple(implicit)}
    return Parameters(tuple(families), tuple(immutable), **others), positions


def is_number(value: Any) -> bool:
    """Whether this is a plain number, of Python's or of NumPy's."""
    return isinstance(value, float | int | numbers.Real | np.bool_)


def _stored(param: Any) -> Entries:
    """An indexed Param stores a default once the model uses it, but a scalar one does not."""
    if param.is_indexed() or param.default() is pyo.Param.NoValue:
        return list(param.sparse_items())
    return [(None, param)]


def _alias(reference: Any, families: list[Family], positions: dict[int, int]) -> Alias | None:
    entries = [(index, data) for index, data in reference.items() if id(data) in positions]
    if not entries or len(entries) < len(reference):
        return None
    starts = np.cumsum([0, *(len(family.labels) for family in families)])
    at = np.array([positions[id(data)] for _, data in entries])
    owners = np.searchsorted(starts, at, side="right") - 1
    places = zip(owners, at - starts[owners], strict=True)
    labels = tuple(label_of(index) for index, _ in entries)
    family = Family(reference.name, labels, np.array([data() for _, data in entries], dtype=float))
    return Alias(family, tuple((families[owner].name, int(place)) for owner, place in places))
