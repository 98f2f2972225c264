"""A script as a source of builds. Its inputs are its Params, fixed Vars and top-level numbers."""

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.batch import Move
from sensitivity.core.errors import InputError, listing, option
from sensitivity.core.parameters import Family, Label
from sensitivity.frontends.frameworks.models import compile_any
from sensitivity.frontends.scripts import params
from sensitivity.frontends.scripts.finding import Found, Recipe, find_model
from sensitivity.frontends.scripts.numbers import Assigned, Numbers
from sensitivity.frontends.scripts.params import Key, Watch
from sensitivity.frontends.scripts.running import aloud, quietly
from sensitivity.frontends.scripts.syntax import imported_numbers
from sensitivity.frontends.sources.containers import default_selectors
from sensitivity.program.program import Program
from sensitivity.rebuilding.branches import neighbours
from sensitivity.rebuilding.edits import Editor, Edits, edited_values
from sensitivity.rebuilding.frame import Frame
from sensitivity.rebuilding.model import Source, Trace

_NUDGE = 1.001  # the factor at which a new trace is compared with a build
_RELEASED_TRIES = 24


@dataclass(frozen=True, eq=False)
class Places:
    """Where each input gets its value as the script runs."""

    keys: Mapping[str, Key | None] = field(default_factory=dict)  # of the Params and Vars
    numbers: Mapping[str, tuple[str, Assigned]] = field(default_factory=dict)  # with its variable
    writes: Mapping[tuple[Key, Label], int] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Run:
    program: Program
    found: Found
    watch: Watch
    numbers: dict[str, Assigned]  # by variable, if they were asked for


def run(
    recipe: Recipe,
    places: Places | None = None,
    layers: Sequence[Edits] = (),
    *,
    mutable: Collection[str] = (),
    learning: bool = False,
    first: bool = False,
) -> Run:
    """Build the model with each of the `layers` of edits in turn, and these Params mutable.

    While `learning`, the numbers are recorded, and so is every reading of a Param.
    """
    places = places or Places()
    changes = {name: partial(_applied, layers, name) for edits in layers for name in edits}
    by_variable = {
        variable: (assigned, changes[name])
        for name, (variable, assigned) in places.numbers.items()
        if name in changes
    }
    by_key = {key: changes[name] for name, key in places.keys.items() if key and name in changes}
    watch = Watch(by_key, places.writes, {key for name in mutable if (key := places.keys[name])})
    numbers = Numbers(recipe.script.sites, by_variable, learning)
    with aloud() if first else quietly(), watch.watching(reads=learning):
        found = find_model(recipe, numbers)
    if numbers.missed:
        raise InputError(f"{recipe.path} then no longer assigns {listing(numbers.missed)}.")
    program = compile_any(found.model)
    own, now = program.parameters, params.components(found.model) if changes else {}
    values = own.values.copy()
    for family in own.families:  # an entry may have got its value in a way that is not watched
        if family.name in changes and family.name in places.keys:
            key, at = places.keys[family.name], own.positions[family.name]
            done = [watch.changed.get((key, label)) for label in family.labels] == values[at]
            values[at] = np.where(done, values[at], changes[family.name](family.labels, values[at]))
    for name in changes.keys() & places.keys.keys() & set(own.immutable):
        if params.key_of(now[name]) != places.keys[name]:
            raise InputError(
                f"{recipe.path} creates {name} in another order, so it was not changed."
            )
    if changes:
        program = replace(program, parameters=own.with_values(values))
    return Run(program, found, watch, numbers.assigned)


def _applied(layers: Sequence[Edits], name: str, labels: Sequence[Label], values: Floats) -> Floats:
    for edits in layers:
        values = edits[name].apply(labels, values) if name in edits else values
    return values


class Script(Source):
    def __init__(
        self,
        recipe: Recipe,
        base: Run,
        layers: tuple[Edits, ...] = (),
        earlier: Places | None = None,
        obstacle: str = "",
    ) -> None:
        """`base` was run while learning, with these `layers` at the `earlier` places.

        `obstacle` says why the script cannot be run again for the same model, if that is so.
        """
        self.name, self.program = str(recipe.path), base.program
        self._obstacle, self.repeatable = obstacle, not obstacle
        self.text = recipe.script.text + (recipe.data_text or "")
        home = (recipe.folder / recipe.path).resolve().parent
        self.code = [recipe.script.text, *neighbours(recipe.script.text, home)]
        self._recipe, self._layers, own = recipe, layers, base.program.parameters

        declared, families, keys = {f.name: f for f in own.families}, [], {}
        components = params.components(base.found.model)
        for name, component in components.items():
            key, family = params.key_of(component), declared.get(name)
            if name in own.immutable and key:
                family = params.immutable_family(component)
            if family:
                families.append(family)
                keys[name] = key
        self.by_pyomo = bool(components)
        numbers = self._numbers(base, taken=keys)
        earlier = earlier or Places()
        assigned = {name: (v, base.numbers[v]) for name, (v, _) in numbers.items()}
        self._places = Places(
            {**earlier.keys, **keys}, {**earlier.numbers, **assigned}, base.watch.writes
        )
        self.traceable = set(keys)

        uses_params = any(params.is_param(components[name]) for name in keys)
        origins = {name: recipe.script.origins[variable] for name, (variable, _) in numbers.items()}
        inputs = {*numbers, *(f".{name.rpartition('.')[2]}" for name in keys)}
        plain = [name for name in numbers if not origins[name] & inputs]
        self.guessed = {} if uses_params else origins
        self.parameters = replace(
            own,
            families=(*families, *(family for _, family in numbers.values())),
            immutable=tuple(name for name in own.immutable if name not in keys),
            defaults=(*keys, *(s for n in self.guessed for s in default_selectors(numbers[n][1]))),
        )
        self.notes = tuple(self._notes([n for n in plain if "." not in n] if uses_params else []))
        self._base_trace = self._as_trace(base)

    def build(self, edits: Edits) -> Program:
        if self.repeatable:
            return run(self._recipe, self._places, (*self._layers, edits)).program
        if (program := self._on_tape(edits)) is None:
            raise InputError(self._obstacle)
        return program

    def edited(self, edits: Edits) -> "Script":
        layers = (*self._layers, edits)
        if (program := self._on_tape(edits)) is not None:
            changed = copy.copy(self)
            vars(changed).pop("_released", None)
            changed.program, changed._layers = program, layers
            changed.parameters = self.parameters.with_values(edited_values(self.parameters, edits))
            changed._base_trace = replace(self._base_trace, program=program)
            return changed
        if not self.repeatable:
            raise InputError(self._obstacle)
        base = run(self._recipe, self._places, layers, learning=True)
        return Script(self._recipe, base, layers, self._places)

    def _on_tape(self, edits: Edits) -> Program | None:
        """The base build with these edits, if its tape has their whole effect."""
        own = self.program.parameters
        if edits.keys() - (own.positions.keys() - self._base_trace.read):
            return None
        return replace(self.program, parameters=own.with_values(edited_values(own, edits)))

    def trace(self, names: Collection[str]) -> Trace | None:
        immutable = [name for name in names if name not in self.program.parameters.positions]
        if not immutable:
            return self._base_trace
        trace = self._made_mutable(immutable)
        # Code can tell a mutable Param from a number without reading it, so one build must agree.
        unread = [name for name in immutable if trace and name not in trace.read]
        if trace and unread and not self._predicts(trace, unread, ()):
            trace.read.update(unread)
        return trace

    def released(self) -> Trace | None:
        return self._released

    @cached_property
    def _released(self) -> Trace:
        """A version 1 journal knows a script by the Params that were made mutable by halves, in a
        fixed number of tries and by their local names. A group whose trial build failed counts."""
        trace, mutable = self._base_trace, list[str]()
        untried = [list(self.program.parameters.immutable)]

        def namesakes(names: list[str]) -> list[str]:
            local = {name.rpartition(".")[2] for name in names}
            return [name for name in sorted(self.traceable) if name.rpartition(".")[2] in local]

        for _ in range(_RELEASED_TRIES):
            if not untried or not (group := untried.pop()):
                break
            together = namesakes([*mutable, *group])
            found = self._made_mutable(together)
            if found and self._predicts(found, namesakes(group), together) is not False:
                trace, mutable = found, [*mutable, *group]
            elif len(group) > 1:
                untried += [group[len(group) // 2 :], group[: len(group) // 2]]
        return trace

    def _made_mutable(self, names: Collection[str]) -> Trace | None:
        """None unless the script allows it, and gives the same model."""
        if not self.repeatable:
            return None
        try:
            built = run(self._recipe, self._places, self._layers, mutable=names, learning=True)
        except InputError:
            return None
        base, other = self.program, built.program
        in_order = (base.columns, base.rows) == (other.columns, other.rows)
        return self._as_trace(built) if in_order and Frame(base).same(other) else None

    def _predicts(
        self, trace: Trace, names: Sequence[str], mutable: Collection[str]
    ) -> bool | None:
        """Whether the trace gives a build with these families nudged; None if that build fails."""
        moves = [Move(self.parameters.positions[name], "scale") for name in names]
        edits = Editor(self.parameters, moves).at(np.full(len(moves), _NUDGE))
        try:
            built = run(self._recipe, self._places, (*self._layers, edits), mutable=mutable).program
        except InputError:
            return None
        own = trace.program.parameters
        predicted = replace(trace.program, parameters=own.with_values(edited_values(own, edits)))
        return Frame(predicted).same(built, tol.SAME if mutable else tol.ROUNDOFF)

    def _as_trace(self, built: Run) -> Trace:
        keys = self._places.keys
        read = [name for name, key in keys.items() if key is None or key in built.watch.read]
        return Trace.of(built.program, self.parameters, read)

    def _numbers(self, base: Run, taken: Collection[str]) -> dict[str, tuple[str, Family]]:
        """By the input's name, each with its variable. An argument's is `function.argument`."""
        found: dict[str, tuple[str, Family]] = {}
        for variable in sorted(base.numbers, key=lambda each: "." in each):
            family, (function, _, name) = base.numbers[variable].family, variable.rpartition(".")
            if not family or (variable in self._recipe.script.totals and not family.values.any()):
                continue
            if name in taken or name in found:
                name = f"{function or 'script'}.{name}"
            found[name] = variable, replace(family, name=name)
        return found

    def _notes(self, left_out: list[str]) -> list[str]:
        notes = []
        if not self.repeatable:
            notes.append(
                f"{self._obstacle} Until then every result is of "
                "one build, unconfirmed, in which only mutable Params can be varied."
            )
        if left_out:
            notes.append(
                f"The default inputs leave out the script's top-level numbers: "
                f"{listing(left_out, 20)}. Name one with {option('parameters')} to vary it."
            )
        if reused := [name for name, (_, was) in self._places.numbers.items() if was.reused]:
            notes.append(
                f"The script assigns these more than once: {listing(reused, 20)}. Only the last "
                "value is the input, so what was built from an earlier one does not move with it."
            )
        text, *modules = self.code
        imported = imported_numbers(text, modules) if modules else []
        if outside := [name for name in imported if name not in self.parameters.positions]:
            notes.append(
                f"These are set in an imported module, and are no inputs: {listing(outside, 20)}. "
                "To vary one, assign it in the script."
            )
        if stuck := self.parameters.immutable:
            notes.append(
                f"These Params exist before the script runs, and are no inputs: {listing(stuck)}."
            )
        return notes
