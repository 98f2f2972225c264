"""Changes a PyPSA network's attributes as a script loads it, or makes a model of it.

Each of those is a step. An entry is changed at the first step from which it keeps the value that
the model is made with, so whatever the script computes from a loaded value follows it.
"""

import contextlib
import importlib
import importlib.util
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sensitivity.core.errors import InputError
from sensitivity.core.parameters import Family, Label
from sensitivity.core.process import Patch, if_inside, patched
from sensitivity.frontends.frameworks import pypsa_inputs
from sensitivity.frontends.frameworks.models import is_network
from sensitivity.frontends.frameworks.pypsa_network import weighting_notes
from sensitivity.frontends.scripts.params import Change

_LOADERS = ("csv_folder", "excel", "hdf5", "netcdf")
_TAG = "_pvsens_steps"  # an attribute, so that a copy of the network keeps it


@dataclass(frozen=True, eq=False)
class NetworkInputs:
    """The attributes of the network whose model is analysed."""

    families: tuple[Family, ...] = ()
    defaults: tuple[str, ...] = ()  # selectors
    last: int | None = None  # the step at which the model is made
    earlier: Mapping[str, Mapping[Label, int]] = field(default_factory=dict)  # entries' own steps
    altered: tuple[str, ...] = ()  # the families with a loaded value that the script changes
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Step:
    history: tuple[int, ...]  # the network's steps so far, with this one
    loads: bool
    families: Mapping[str, Family]
    defaults: tuple[str, ...]
    notes: tuple[str, ...]


class NetworkWatch:
    """One run. `known` is from an earlier one, and only a `learning` one finds the inputs."""

    def __init__(self, changes: Mapping[str, Change], known: NetworkInputs, learning: bool) -> None:
        self._changes = {f.name: changes[f.name] for f in known.families if f.name in changes}
        self._known, self._learning = known, learning
        self._steps: list[_Step] = []
        self._models: list[tuple[Any, int]] = []  # linopy's, each with its step
        self._replaced: dict[tuple[str, Label], float] = {}  # values before they were changed

    @contextlib.contextmanager
    def watching(self, code: str) -> Iterator[None]:
        imports = re.search(r"\b(import|from) pypsa\b", code) and importlib.util.find_spec("pypsa")
        with patched(*self._patches() if imports or "pypsa" in sys.modules else ()):
            yield

    def inputs(self, model: Any) -> NetworkInputs:
        """For the model that the script gave. A network that it never solves is changed now."""
        if is_network(model):
            last: int | None = self._step(model, loads=False)
        else:
            last = next((step for made, step in self._models if made is model), None)
        if self._changes and last != self._known.last:
            raise InputError(
                "The script then loads or solves another number of networks, so the attribute "
                "was not changed."
            )
        return self._learnt(last) if self._learning and last is not None else NetworkInputs()

    def _patches(self) -> list[Patch]:
        network_class = importlib.import_module("pypsa").Network
        accessor = importlib.import_module("pypsa.optimization.optimize").OptimizationAccessor
        create = accessor.create_model

        def creating(optimize: Any, /, *arguments: Any, **options: Any) -> Any:
            step = self._step(optimize._n, loads=False)
            self._models.append((model := create(optimize, *arguments, **options), step))
            return model

        def loading(load: Callable[..., None]) -> Callable[..., None]:
            def loaded(network: Any, /, *arguments: Any, **options: Any) -> None:
                load(network, *arguments, **options)
                self._step(network, loads=True)

            return if_inside(loaded, load)

        names = (f"import_from_{kind}" for kind in _LOADERS)
        loaders = [(network_class, n, loading(getattr(network_class, n))) for n in names]
        return [(accessor, "create_model", if_inside(creating, create)), *loaders]

    def _step(self, network: Any, loads: bool) -> int:
        step = len(self._steps)
        history = vars(network)[_TAG] = (*vars(network).get(_TAG, ()), step)
        for attribute in list(pypsa_inputs.attributes(network, self._changes)):
            self._change(network, attribute, step)
        found = pypsa_inputs.attributes(network) if self._learning else ()
        families = {each.family.name: each.family for each in found}
        defaults = pypsa_inputs.default_inputs(network, list(families.values()))
        self._steps.append(_Step(history, loads, families, defaults, weighting_notes(network)))
        return step

    def _change(self, network: Any, attribute: pypsa_inputs.Attribute, step: int) -> None:
        family, last = attribute.family, self._known.last
        earlier, due = self._known.earlier.get(family.name, {}), []
        for label, value in zip(family.labels, family.values.tolist(), strict=True):
            # The script may have assigned the loaded value again, and so undone the change.
            undone = step == last and self._replaced.get((family.name, label)) == value
            due.append(undone or earlier.get(label, last) == step)
            if due[-1]:
                self._replaced[family.name, label] = value
        if any(due):
            changed = self._changes[family.name](list(family.labels), family.values)
            attribute.write(network, np.where(due, changed, family.values))

    def _learnt(self, last: int) -> NetworkInputs:
        final, earlier, altered = self._steps[last], {}, []
        for name, family in final.families.items():
            steps: dict[Label, int] = {}
            kept = _entries(family)
            for step in reversed([each for each in final.history if each < last]):
                before = _entries(self._steps[step].families.get(name))
                if self._steps[step].loads and any(before.get(k, v) != v for k, v in kept.items()):
                    altered.append(name)
                kept = {label: value for label, value in kept.items() if before.get(label) == value}
                steps |= dict.fromkeys(kept, step)
            earlier[name] = steps
        families = tuple(final.families.values())
        return NetworkInputs(families, final.defaults, last, earlier, tuple(altered), final.notes)


def _entries(family: Family | None) -> dict[Label, float]:
    return dict(zip(family.labels, family.values.tolist(), strict=True)) if family else {}
