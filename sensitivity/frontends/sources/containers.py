"""The numbers in a list, tuple, dictionary, record, array, Series or DataFrame, however nested."""

import copy
import dataclasses
import itertools
import math
from argparse import Namespace
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.parameters import Family, Label

TABLE, RECORD = ("row", "column"), ("field",)
MOST_FIELDS = 20  # a wider table is a set of like series, which move together
_MOST_POSITIONS = 8
PLAIN = "__pvsens_plain__"  # on each class of a script: whether its constructor only stores


class Field(str):
    """A part of a label that is a record's field."""


class Column(str):
    """One that is a column of a narrow table."""


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and value == value


def family_of(name: str, value: Any) -> Family | None:
    """Its numbers as an input, or None if it has none. Texts, flags and NaN are passed over."""
    entries = list(_entries(value, ()))
    if not entries:
        return None
    labels = tuple(label for label, _ in entries)
    if len(set(labels)) < len(labels):  # as at the end of summer time
        labels = tuple((str(at),) for at in range(len(labels)))
    values = np.array([number for _, number in entries], dtype=float)
    is_table = isinstance(value, pd.DataFrame) and len(labels[0]) == 2
    is_flat = is_record(value) and all(len(label) == 1 for label in labels)
    return Family(name, labels, values, TABLE if is_table else RECORD if is_flat else ())


def is_record(value: Any) -> bool:
    return isinstance(value, SimpleNamespace | Namespace) or is_plain(type(value))


def is_plain(kind: type) -> bool:
    """Whether nothing is computed as its objects are made, which would not follow a change."""
    if dataclasses.is_dataclass(kind):
        return not hasattr(kind, "__post_init__")
    if issubclass(kind, tuple):
        return hasattr(kind, "_fields")
    return PLAIN in vars(kind) and all(vars(each).get(PLAIN) for each in kind.__mro__[:-1])


def holds_objects(value: Any) -> bool:
    """Whether it has numbers in a record that is no dataclass, named tuple or SimpleNamespace."""
    if isinstance(value, Mapping | list | tuple):
        return any(map(holds_objects, value.values() if isinstance(value, Mapping) else value))
    if isinstance(value, SimpleNamespace) or dataclasses.is_dataclass(value):
        return holds_objects(_fields(value))
    return is_record(value) and any(_entries(value, ()))


def with_numbers(value: Any, numbers: Floats) -> Any:
    """A copy of the same type with these numbers, in the order of `family_of`."""
    return _filled(value, iter(numbers.tolist()))


def carried_over(old: Any, new: Any, in_place: bool = False) -> Any:
    """`new` is from `with_numbers(old, ...)`. This has its numbers, and shares parts of `old`.

    A script may know a container by a second name. So a part that is unchanged stays the same
    object, and so, if `in_place`, does the whole, provided that it can hold the new numbers.
    """
    if list(_entries(old, ())) == list(_entries(new, ())):
        return old
    if isinstance(old, dict | list):
        target = old if in_place else new
        for key in list(old) if isinstance(old, dict) else range(len(old)):
            target[key] = carried_over(old[key], new[key])
        return target
    if isinstance(old, tuple):
        items = [carried_over(*pair) for pair in zip(old, new, strict=True)]
        return getattr(old, "_make", type(old))(items)
    if fields := _fields(old):
        kept = {name: carried_over(item, getattr(new, name)) for name, item in fields.items()}
        return _with_fields(old if in_place else new, kept)
    if in_place and isinstance(old, pd.DataFrame):
        for at in range(old.shape[1]):
            old.isetitem(at, new.iloc[:, at])
        return old
    if in_place and isinstance(old, np.ndarray | pd.Series) and old.dtype == new.dtype:
        old[:] = new
        return old
    return new


def like(old: Any, new: float) -> Any:
    """A whole number stays one where it can, since it may size a range."""
    if new == old:
        return old
    is_whole = math.isfinite(new) and math.isclose(new, round(new), rel_tol=tol.LAST_DIGIT)
    return round(new) if isinstance(old, Integral) and is_whole else float(new)


def _entries(value: Any, label: Label) -> Iterator[tuple[Label, float]]:
    if is_number(value):
        yield label, value
    elif isinstance(value, pd.DataFrame):
        columns = [list(_entries(value.iloc[:, at], ())) for at in range(value.shape[1])]
        numeric = [each for each in zip(value.columns, columns, strict=True) if each[1]]
        for column, entries in numeric:
            name = _parts(column)
            name = tuple(map(Column, name)) if len(numeric) <= MOST_FIELDS else name
            for row, number in entries:
                yield (*label, *row, *name), number
    elif (array := _array(value)) is not None:
        for keys, number in zip(itertools.product(*_axes(value)), array.flat, strict=True):
            if number == number:
                yield (*label, *(part for key in keys for part in _parts(key))), number
    elif fields := _fields(value):
        for field, item in fields.items():
            yield from _entries(item, (*label, Field(field)))
    elif _is_mixed(value):
        for key, item in value.items():
            if is_number(item):
                yield (*label, *_parts(key)), item
    elif isinstance(value, Mapping | list | tuple):
        items = list(value.items() if isinstance(value, Mapping) else enumerate(value))
        are_rows = all(_is_row(item) and not is_record(item) for _, item in items)
        for key, item in items:
            own = {Field(at): cell for at, cell in enumerate(item)} if are_rows else item
            yield from _entries(own, (*label, *_parts(key)))


def _filled(value: Any, numbers: Iterator[float]) -> Any:
    if is_number(value):
        return like(value, next(numbers))
    if isinstance(value, pd.DataFrame):
        frame = value.copy()
        for at in range(value.shape[1]):
            frame.isetitem(at, _filled(value.iloc[:, at], numbers))
        return frame
    if (old := _array(value)) is not None:
        new = old.astype(float)
        new[old == old] = list(itertools.islice(numbers, int((old == old).sum())))
        if (
            old.dtype.kind != "f"
            and np.isfinite(new).all()
            and (new == new.astype(old.dtype)).all()
        ):
            new = new.astype(old.dtype)
        if isinstance(value, pd.Series):
            return pd.Series(new, value.index, name=value.name)
        return new if isinstance(value, np.ndarray) else value.copy(data=new)
    if not isinstance(value, tuple) and (fields := _fields(value)):
        return _with_fields(copy.copy(value), _filled(fields, numbers))
    if _is_mixed(value):
        cells = [like(item, next(numbers)) if is_number(item) else item for item in value]
        return pd.Series(cells, value.index, object, value.name)
    if isinstance(value, Mapping):
        filled = copy.copy(value) if isinstance(value, dict) else {}
        for key, item in value.items():
            filled[key] = _filled(item, numbers)
        return filled
    if isinstance(value, list | tuple):
        items = [_filled(item, numbers) for item in value]
        return getattr(value, "_make", type(value))(items)  # a named tuple has `_make`
    return value.copy() if isinstance(value, np.ndarray | pd.Series | set) else value


def _fields(value: Any) -> dict[str, Any]:
    if not is_record(value):
        return {}
    if isinstance(value, tuple):
        return dict(zip(getattr(value, "_fields", ()), value, strict=False))
    if dataclasses.is_dataclass(value):
        return {each.name: getattr(value, each.name, None) for each in dataclasses.fields(value)}
    return dict(getattr(value, "__dict__", {}))


def _is_row(value: Any) -> bool:
    """Whether its positions are fields, as in `("gas", 800, 25)`, where it is one of several."""
    if not isinstance(value, tuple | list) or not 1 < len(value) <= _MOST_POSITIONS:
        return False
    return isinstance(value, tuple) or any(isinstance(each, str) for each in value)


def _with_fields(record: Any, fields: Mapping[str, Any]) -> Any:
    for name, value in fields.items():
        object.__setattr__(record, name, value)  # it may be frozen
    return record


def _is_mixed(value: Any) -> bool:
    """As the row of a table with texts and numbers is."""
    return isinstance(value, pd.Series) and value.dtype == object


def _array(value: Any) -> Any:
    """The numbers of an array, a Series or an xarray DataArray."""
    is_data_array = type(value).__name__ == "DataArray"
    if not (isinstance(value, np.ndarray | pd.Series) or is_data_array):
        return None
    if value.dtype.kind not in "iuf":
        return None
    if isinstance(value, pd.Series) and value.hasnans:
        return value.to_numpy(dtype=float, na_value=np.nan)
    return np.asarray(value)


def _axes(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return [range(length) for length in value.shape]
    if isinstance(value, pd.Series):
        return [value.index]
    return [value.get_index(dimension) for dimension in value.dims]


def _parts(key: Any) -> Label:
    if isinstance(key, Field):
        return (key,)
    return tuple(map(str, key)) if isinstance(key, tuple) else (str(key),)
