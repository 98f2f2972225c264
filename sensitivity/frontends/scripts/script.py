"""A script as a source of builds. Its inputs are its Params, fixed Vars and plain numbers, and
the attributes of its PyPSA network."""

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.batch import Move
from sensitivity.core.errors import InputError, listing
from sensitivity.core.parameters import Family, Label
from sensitivity.core.selectors import select
from sensitivity.frontends.frameworks.models import by_linopy, compile_any, stored_objective
from sensitivity.frontends.pyomo_kernel import is_kernel, kernel_inputs
from sensitivity.frontends.scripts import inputs, params
from sensitivity.frontends.scripts.files import FileWatch
from sensitivity.frontends.scripts.finding import FUNCTION, Found, Recipe, find_model
from sensitivity.frontends.scripts.inputs import Number
from sensitivity.frontends.scripts.networks import NetworkInputs, NetworkWatch
from sensitivity.frontends.scripts.numbers import Assigned, Numbers, Variable
from sensitivity.frontends.scripts.origins import Nudged
from sensitivity.frontends.scripts.params import Change, Key, Watch
from sensitivity.frontends.scripts.running import aloud, quietly, without_windows
from sensitivity.program.program import Program
from sensitivity.rebuilding.edits import Editor, Edits, edited_values, stepped
from sensitivity.rebuilding.frame import Frame, differ
from sensitivity.rebuilding.model import Defaults, Source, Trace

_NUDGE = 1.001  # the factor at which a new trace is compared with a build
_FOLLOWS = 1e-7  # of a step; less than this is roundoff
_RELEASED_TRIES = 24
_MANY_TYPED = 3  # fewer unnamed numbers are taken for a big M or a change of unit


@dataclass(frozen=True, eq=False)
class Places:
    """Where each input gets its value as the script runs."""

    keys: Mapping[str, Key | None] = field(default_factory=dict)  # of the Params and Vars
    numbers: Mapping[str, Number] = field(default_factory=dict)
    writes: Mapping[tuple[Key, Label], int] = field(default_factory=dict)
    network: NetworkInputs = field(default_factory=NetworkInputs)


@dataclass(frozen=True, eq=False)
class Run:
    program: Program
    found: Found
    watch: Watch
    numbers: dict[Variable, Assigned]  # if they were asked for
    network: NetworkInputs  # the same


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
        variable: (assigned, partial(_within, changes[name], start))
        for name in changes.keys() & places.numbers.keys()
        for start, (variable, assigned) in places.numbers[name].places.items()
    }
    by_key = {key: changes[name] for name, key in places.keys.items() if key and name in changes}
    watch = Watch(by_key, places.writes, {key for name in mutable if (key := places.keys[name])})
    numbers, files = Numbers(by_variable, learning), FileWatch(by_variable, learning)
    networks = NetworkWatch(changes, places.network, learning)
    with aloud() if first else quietly(), watch.watching(reads=learning):
        with (
            networks.watching(recipe.code),
            files.watching(recipe.code),
            without_windows(recipe.code, drawn=first),
        ):
            found = find_model(recipe, numbers)
        network = networks.inputs(found.model)
    if missed := numbers.missed():
        raise InputError(f"{recipe.path} then no longer assigns {listing(missed)}.")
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
    named = numbers.assigned()
    return Run(program, found, watch, named | files.assigned(named), network)


def _within(change: Change, start: Label, labels: list[Label], values: Floats) -> Floats:
    return change([(*start, *label) for label in labels] if start else labels, values)


def _families(built: Run) -> dict[str, tuple[Family, Key | None]]:
    """Those of the Params and the fixed Vars."""
    own, found = built.program.parameters, {}
    declared = {family.name: family for family in own.families}
    for name, component in params.components(built.found.model).items():
        key, family = params.key_of(component), declared.get(name)
        if name in own.immutable and key:
            family = params.immutable_family(component)
        if family:
            found[name] = family, key
    if is_kernel(built.found.model):  # changed only on the tape, which has all of an unread one
        for name, entries in kernel_inputs(built.found.model).items():
            if built.watch.read_in_kernel.keys().isdisjoint(map(id, entries.values())):
                found[name] = declared[name], (name, 0)
    return found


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
        self.text = recipe.script.text + (recipe.data_text or "") + "\0".join(recipe.arguments)
        every = [recipe.script, *recipe.modules.values()]
        self.code = [each.text for each in every]
        self._recipe, self._layers, own = recipe, layers, base.program.parameters

        declared = _families(base)
        keys = {name: key for name, (_, key) in declared.items()}
        self.by_linopy, self.traceable = by_linopy(base.found.model), set(keys)
        self.stored_objective = None if layers else stored_objective(base.found.model)
        self.network = base.network
        self.user_params = [name for name in keys if not base.watch.by_library.get(keys[name])]
        sums = {name for each in every for name in each.sums}
        assigned = {
            variable: was
            for variable, was in base.numbers.items()
            if variable.name not in sums or (was.family and was.family.values.any())
        }
        self.numbers = inputs.named_numbers(
            assigned, {*keys, *own.positions}, recipe.name or FUNCTION
        )
        self.unrecorded = {name for name, each in self.numbers.items() if not each.top_level}
        self.unrecorded |= {family.name for family in self.network.families}
        earlier = earlier or Places()
        self._places = Places(
            {**earlier.keys, **keys},
            {**earlier.numbers, **self.numbers},
            base.watch.writes,
            self.network,
        )
        self.parameters = replace(
            own,
            families=(
                *(family for family, _ in declared.values()),
                *(each.family for each in self.numbers.values()),
                *self.network.families,
            ),
            immutable=tuple(name for name in own.immutable if name not in keys),
            aliases=(*own.aliases, *inputs.aliases(self.numbers, {*keys, *self.numbers})),
        )
        self.notes = tuple(self._notes())
        self._followers: dict[bytes, list[str]] = {}
        self._base_trace = self._as_trace(base)

    @cached_property
    def defaults(self) -> Defaults:
        mutable, read = self.program.parameters.positions, self._base_trace.read
        own = {name: name in read or name not in mutable for name in self.user_params}
        build = self._nudged if self.repeatable else None
        found = inputs.default_inputs(
            self.parameters, own, self.numbers, self.network.defaults, self.code, build
        )
        if not (typed := self._typed_into_equations(found.counted)):
            return found
        note = (
            "Numbers that are typed straight into the equations have no name, and so no row of "
            f"their own: {listing([f'{each:g}' for each in typed])}. Name those that matter."
        )
        return replace(found, notes=(*found.notes, note), partial=True)

    def _typed_into_equations(self, named: Sequence[str]) -> list[float]:
        """The code's constants that are in the model and move with no input, if they are many."""
        sizes = np.abs(self.program.coefficients)
        constants = np.array(sorted(inputs.operands(self.code) - {0, 1}))
        if not self.repeatable or np.isin(constants, sizes).sum() < _MANY_TYPED:
            return []
        moves = [Move(select(self.parameters, name).positions, "scale") for name in named]
        factors = 1 + tol.BUILD_STEP * np.linspace(1, 2, len(moves))
        edits = Editor(self.parameters, moves).at(factors)
        try:
            change = self._frame.change(self._on_tape(edits) or self.build(edits))
        except InputError:
            return []
        if change is None:
            return []
        still = np.delete(sizes, change.slots[change.slots < len(sizes)])
        typed: list[float] = constants[np.isin(constants, still)][::-1].tolist()
        return typed if len(typed) >= _MANY_TYPED else []

    def _nudged(self, edits: Edits) -> Nudged | None:
        try:
            built = run(self._recipe, self._places, (*self._layers, edits), learning=True)
        except InputError:
            return None
        if (change := self._frame.change(built.program)) is None:
            return None
        now: dict[str, list[tuple[Label, Family]]] = {
            name: [((), family)] for name, (family, _) in _families(built).items()
        }
        now |= {family.name: [((), family)] for family in built.network.families}
        for name, number in self.numbers.items():
            found = ((start, built.numbers.get(v)) for start, (v, _) in number.places.items())
            now[name] = [(start, was.family) for start, was in found if was and was.family]
        values: list[float] = []
        for family in self.parameters.families:
            by_label = {
                (*start, *label): value
                for start, each in now.get(family.name, ())
                for label, value in zip(each.labels, each.values.tolist(), strict=True)
            }
            values += [by_label.get(label, np.nan) for label in family.labels]
        same = not differ(change.values, self._frame.numbers[change.slots]).any()
        return Nudged(np.array(values), same)

    @cached_property
    def _frame(self) -> Frame:
        return Frame(self.program)

    def build(self, edits: Edits) -> Program:
        if self.repeatable:
            self._refuse_twice(edits)
            return run(self._recipe, self._places, (*self._layers, edits)).program
        if (program := self._on_tape(edits)) is None:
            raise InputError(self._obstacle)
        return program

    def edited(self, edits: Edits) -> "Script":
        layers = (*self._layers, edits)
        if (program := self._on_tape(edits)) is not None:
            changed = copy.copy(self)
            for cached in ("_released", "_frame", "defaults"):
                vars(changed).pop(cached, None)
            changed.program, changed._layers = program, layers
            changed.parameters = self.parameters.with_values(edited_values(self.parameters, edits))
            changed._base_trace = replace(self._base_trace, program=program)
            return changed
        if not self.repeatable:
            raise InputError(self._obstacle)
        self._refuse_twice(edits)
        base = run(self._recipe, self._places, layers, learning=True)
        return Script(self._recipe, base, layers, self._places)

    def _refuse_twice(self, edits: Edits) -> None:
        """An entry that follows another of its container would move with it, and then again."""
        for name in sorted(edits.keys() & self.numbers.keys()):
            factors, shifts = edits[name].factors[:-1], edits[name].shifts[:-1]
            turns, moved = self.numbers[name].turns, (factors != 1) | (shifts != 0)
            if not moved.any() or not (factors[moved & (turns > turns[moved].min())] != 0).any():
                continue  # an entry that is set keeps nothing of what it followed
            at = self.parameters.positions[name][moved]
            if (key := at.tobytes()) not in self._followers:
                self._followers[key] = self._following(at)
            if followers := self._followers[key]:
                raise InputError(
                    f"{self.name} computes {listing(followers)} from other entries of {name}, so a "
                    "change to them all would act twice. Name only the entries that you typed."
                )

    def _following(self, at: Ints) -> list[str]:
        """Those of these entries that are computed from others of them."""
        values, step = self.parameters.values, np.zeros(len(self.parameters.values))
        at = at[np.isfinite(values[at])]
        step[at] = tol.BUILD_STEP * np.where(values[at] == 0, 1, values[at])
        if (built := self._nudged(stepped(self.parameters, step))) is None:
            return []
        off = np.abs(built.values[at] - values[at] - step[at]) > _FOLLOWS * np.abs(step[at])
        return [self.parameters.names[each] for each in at[off]]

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

    def _notes(self) -> list[str]:
        notes = [*self._recipe.notes, *self.network.notes]
        if not self.repeatable:
            notes.insert(
                0,
                f"{self._obstacle} Until then every result is of "
                "one build, unconfirmed, in which only mutable Params can be varied.",
            )
        places = {name: each.places.values() for name, each in self.numbers.items()}
        if reused := [name for name, own in places.items() if any(was.reused for _, was in own)]:
            notes.append(
                f"The script assigns these more than once: {listing(reused, 20)}. Only the last "
                "value is the input, so what was built from an earlier one does not move with it."
            )
        if altered := self.network.altered:
            notes.append(
                f"The script changes these after loading the network: {listing(altered, 20)}. The "
                "input is the value that it solves with, and nothing else is computed from that."
            )
        if read := [
            name for name in self.program.parameters.positions if name not in self._places.keys
        ]:
            notes.append(
                "The script reads the values of these pyomo.kernel components, so they are not "
                f"inputs: {listing(read)}. Vary the numbers that they are made from."
            )
        if stuck := self.parameters.immutable:
            notes.append(
                "These Params exist before the script runs, so they are not inputs: "
                f"{listing(stuck)}."
            )
        return notes
