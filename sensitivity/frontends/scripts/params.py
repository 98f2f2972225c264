"""Changes Params and fixed Vars as a script creates them, and sees whether it reads them.

A block under construction may not know its full name, so a component is known from build to build
by a key: its name at that moment, and how many had that name before it.
"""

import contextlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import NOTSET
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.kernel.parameter import parameter as kernel_parameter
from pyomo.core.kernel.variable import variable as kernel_variable

from sensitivity.core.arrays import Floats
from sensitivity.core.parameters import Family, Label
from sensitivity.core.process import if_inside, patched
from sensitivity.frontends.pyomo_kernel import is_kernel
from sensitivity.frontends.scripts.running import callers
from sensitivity.frontends.scripts.solver_calls import PYOMO_TOOLS
from sensitivity.frontends.sources.containers import like

Key = tuple[str, int]
Change = Callable[[list[Label], Floats], Floats]
_LIBRARIES = (*PYOMO_TOOLS, "oemof.")
_TAG = "_pvsens_key"  # an attribute, so that a clone of the model keeps it


class Watch:
    """One run. A script may assign an entry several times, and it is changed at the last, which
    `writes` gives from an earlier run: 0 for the Param's declaration."""

    def __init__(
        self,
        changes: Mapping[Key, Change],
        writes: Mapping[tuple[Key, Label], int],
        mutable: Collection[Key] = (),
    ) -> None:
        self._changes, self._last, self._mutable = changes, writes, mutable
        self.writes: Counter[tuple[Key, Label]] = Counter()
        self.changed: dict[tuple[Key | None, Label], float] = {}  # the new values
        self.read: set[Key | None] = set()
        self.read_in_kernel: dict[int, Any] = {}  # by id; its entries can hold no key
        self.by_library: dict[Key | None, bool] = {}  # if one made or fixed it for its own ends
        self._names: Counter[str] = Counter()
        self._declaring = False

    @contextlib.contextmanager
    def watching(self, reads: bool) -> Iterator[None]:
        construct, set_value, fix = pyo.Param.construct, ParamData.set_value, VarData.fix

        def constructed(param: Any, *arguments: Any, **options: Any) -> None:
            if param.is_constructed():
                return
            key = self._key(param)
            self._note_author(key)
            param._mutable = param._mutable or key in self._mutable
            construct(param, *arguments, **options)
            if key in self._changes or key in self._mutable:
                self._declare(param, key)

        def assigned(entry: Any, value: Any, *index: Any, **options: Any) -> None:
            set_value(entry, value, *index, **options)
            if entry.parent_component()._constructed and not self._declaring:
                known = index and index[0] is not NOTSET
                self._written(entry, index[0] if known else entry.index())

        def fixed(entry: Any, *arguments: Any, **options: Any) -> None:
            fix(entry, *arguments, **options)
            self._written(entry, entry.index())
            self._note_author(self._key(entry.parent_component()))

        def noted(method: Callable[..., Any]) -> Callable[..., Any]:
            def read(entry: Any, *arguments: Any, **options: Any) -> Any:
                if isinstance(entry, ParamData) or entry.fixed:
                    self.read.add(key_of(entry.parent_component()))
                return method(entry, *arguments, **options)

            return if_inside(read, method)

        def noted_in_kernel(value: property) -> property:
            def read(entry: Any) -> Any:
                if entry.is_fixed():
                    self.read_in_kernel[id(entry)] = entry
                return value.__get__(entry)

            return value.getter(if_inside(read, value.__get__))

        changes: list[tuple[Any, str, Any]] = [
            (pyo.Param, "construct", if_inside(constructed, construct)),
            (ParamData, "set_value", if_inside(assigned, set_value)),
            (VarData, "fix", if_inside(fixed, fix)),
        ]
        if reads:
            level = vars(VarData)["value"]
            changes += [(kind, "__call__", noted(kind.__call__)) for kind in (ParamData, VarData)]
            changes += [(VarData, "value", level.getter(noted(level.fget)))]
            kinds = kernel_parameter, kernel_variable
            changes += [(kind, "value", noted_in_kernel(vars(kind)["value"])) for kind in kinds]
        with patched(*changes):
            yield

    def _key(self, component: Any) -> Key:
        if (key := key_of(component)) is None:
            name = component.name
            key = name, self._names[name]
            self._names[name] += 1
            setattr(component, _TAG, key)
        return key

    def _note_author(self, key: Key) -> None:
        """Decided once, as a library may fix a million entries."""
        if key not in self.by_library:
            self.by_library[key] = any(name.startswith(_LIBRARIES) for name, _ in callers())

    def _declare(self, param: Any, key: Key) -> None:
        """Entries are changed past the Param's domain, which may be whole numbers."""
        self._declaring = True
        try:
            # The defaults of a Param that the script made mutable are changed as it uses them.
            stored_only = param.mutable and key not in self._mutable
            every = list(param._data) if stored_only else _indices(param)
            indices = [i for i in every if not self._last.get((key, label_of(i)))]
            # For a Param that is made mutable here, this also stores the defaults, for the tape.
            numbers = {index: _number(param, index) for index in indices}
        finally:
            self._declaring = False
        numbers = {index: value for index, value in numbers.items() if _is_number(value)}
        if key not in self._changes:
            return
        labels = [label_of(index) for index in numbers]
        values = self._changes[key](labels, np.array(list(numbers.values()), dtype=float))
        for (index, old), label, new in zip(numbers.items(), labels, values.tolist(), strict=True):
            self.changed[key, label] = float(like(old, new))
            if new == old:
                continue
            if not param.is_indexed():
                param._data[None], param._index, param._value = param, None, like(old, new)
            elif param.mutable:
                param._data[index]._value = like(old, new)
            else:
                param._data[index] = like(old, new)

    def _written(self, entry: Any, index: Any) -> None:
        key, label = self._key(entry.parent_component()), label_of(index)
        self.writes[key, label] += 1
        is_last = self.writes[key, label] == self._last.get((key, label))
        if is_last and key in self._changes and _is_number(entry._value):
            (new,) = self._changes[key]([label], np.array([entry._value], dtype=float)).tolist()
            entry._value = like(entry._value, new)
            self.changed[key, label] = float(entry._value)


def key_of(component: Any) -> Key | None:
    """None for a component that was made before the script ran, or never fixed by `fix`."""
    key: Key | None = vars(component).get(_TAG)
    return key


def components(model: Any) -> dict[str, Any]:
    """The Params and Vars of a Pyomo model by name, in the model's order."""
    if not hasattr(model, "component_objects") or is_kernel(model):
        return {}
    return {each.name: each for each in model.model().component_objects((pyo.Param, pyo.Var))}


def is_param(component: Any) -> bool:
    return component.ctype is pyo.Param


def immutable_family(param: Any) -> Family | None:
    numbers = {index: _number(param, index) for index in _indices(param)}
    numbers = {index: value for index, value in numbers.items() if _is_number(value)}
    labels, values = tuple(map(label_of, numbers)), np.array(list(numbers.values()), dtype=float)
    return Family(param.name, labels, values) if numbers else None


def label_of(index: Any) -> Label:
    if index is None:
        return ()
    return tuple(map(str, index)) if isinstance(index, tuple) else (str(index),)


def _indices(param: Any) -> list[Any]:
    has_default = param.default() is not pyo.Param.NoValue and param.index_set().isfinite()
    return list(param.index_set() if has_default else param._data)


def _number(param: Any, index: Any) -> Any:
    """An entry's value, in a way that does not count as reading it."""
    try:
        entry = param[index]
    except (LookupError, ValueError):  # a default, given by a rule or a table, that lacks it
        return None
    return entry._value if isinstance(entry, ParamData) else entry


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | np.bool_) and bool(value == value)
