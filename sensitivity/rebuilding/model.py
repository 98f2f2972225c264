"""A model that can be built again: where its builds come from, and those made so far."""

import gc
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.batch import Batch
from sensitivity.core.errors import InputError, listing
from sensitivity.core.parameters import Parameters
from sensitivity.core.vocabulary import Vocabulary
from sensitivity.program.program import Program
from sensitivity.rebuilding.branches import Branches
from sensitivity.rebuilding.edits import Editor, Edits, in_words, key_of, stepped
from sensitivity.rebuilding.frame import NO_CHANGE, Entries, Frame, differ
from sensitivity.rebuilding.processes import Builder

_KEPT_NUMBERS = 10_000_000  # of earlier builds, before they are forgotten
_REPEATED_NUMBERS = 20_000  # builds times their size, up to which making each twice costs little
_LARGE_NUMBERS = 100_000  # in a model that takes tens of megabytes
_OVERHEAD = 200  # what any build costs, as a count of numbers
# Nominal seconds of a build: for each number in Pyomo or PuLP, and at any size in linopy.
_PYOMO_SECONDS, _LINOPY_SECONDS = 1e-5, 1.0
_TRIAL_STEPS = (0.01, -0.01, 1.0, -0.5, 9.0, -1.0)  # relative, at which `used` looks for a change


@dataclass(frozen=True, eq=False)
class Trace:
    """A build whose tape follows some of the inputs."""

    program: Program
    positions: Ints  # for each input: its position among the program's parameters, or -1
    # The families whose numbers were read as the model was built, so that the tape may have only
    # a part of their effect. For the others it is exact: it equals a fresh build at every point.
    read: set[str]

    @cached_property
    def used(self) -> Bools:
        return self.program.tape.used()

    def translated(self, batch: Batch) -> Batch:
        """The batch in the program's parameters, which must include all that it moves."""
        moves = (replace(move, positions=self.positions[move.positions]) for move in batch.moves)
        return Batch(tuple(moves), batch.amounts)

    @classmethod
    def of(cls, program: Program, parameters: Parameters, read: Collection[str]) -> "Trace":
        positions, own = np.full(len(parameters.values), -1), program.parameters
        labels = {family.name: family.labels for family in own.families}
        for family in parameters.families:
            if family.name in labels:
                place = dict(zip(labels[family.name], own.positions[family.name], strict=True))
                found = [place.get(label, -1) for label in family.labels]
                positions[parameters.positions[family.name]] = found
        return cls(program, positions, set(read))


@dataclass(frozen=True)
class Defaults:
    """The inputs that a source offers if none is named, as selectors."""

    counted: tuple[str, ...]  # if empty, every family
    optional: Collection[str] = ()  # those, counted or not, kept only if they move the model
    # Rows that repeat the effect of counted ones, such as their total, each with a remark.
    uncounted: Mapping[str, str] = field(default_factory=dict)
    stuck: tuple[str, ...] = ()  # left out, since they are known not to move by 1%
    notes: tuple[str, ...] = ()  # on what else is left out
    partial: bool = False  # whether many of the model's numbers move with none of them


class Source(ABC):
    """A script, a function or a network, at its base values."""

    name: str
    program: Program  # the base build
    parameters: Parameters
    notes: tuple[str, ...] = ()
    text: str = ""  # its code, by which a journal knows it
    code: Collection[str] = ()  # all the user's Python that a build runs; none for a network
    by_linopy = False  # whose builds are slow at any size
    stored_objective: float | None = None  # that a network holds from an earlier solve
    repeatable = True  # whether the same inputs give the same model
    traceable: Collection[str] = ()  # the families for which `trace` may work
    # The last families, which are no part of a journal's identity unless its study moves them.
    unrecorded: Collection[str] = ()

    @cached_property
    def defaults(self) -> Defaults:
        return Defaults(self.parameters.defaults)

    @abstractmethod
    def build(self, edits: Edits) -> Program:
        """A fresh build. Raises `InputError` if the user's code fails."""

    @abstractmethod
    def edited(self, edits: Edits) -> "Source":
        """The same source with other base values."""

    def trace(self, names: Collection[str]) -> Trace | None:
        """The base build again, with these families on its tape, if the source allows it."""
        return None

    def released(self) -> Trace | None:
        """The program by which journals of format 1 know this model."""
        return None


@dataclass(frozen=True, eq=False)
class Build:
    """One of three: a change to the base numbers, a program of another shape, or a failure."""

    change: Entries | None = None
    reshaped: Program | None = None
    failure: str = ""


class Rebuilt:
    """The `Model` of a case whose inputs act through fresh builds."""

    def __init__(self, source: Source) -> None:
        self.source, self.frame = source, Frame(source.program)
        self.builds = 0  # made so far
        self._builder = Builder(source)
        self._kept: dict[bytes, Build] = {}
        self._kept_numbers = 0
        self._traces: dict[frozenset[str], Trace | None] = {}
        self._moving = np.zeros(len(source.parameters.values), dtype=bool)  # seen to move it

    @property
    def parameters(self) -> Parameters:
        return self.source.parameters

    @property
    def vocabulary(self) -> Vocabulary:
        return self.source.program.vocabulary

    @property
    def maximize(self) -> bool:
        return self.source.program.maximize

    @property
    def cost_of_a_build(self) -> float:
        """In nominal seconds, which follow from the model's size and never from the clock."""
        if self.source.by_linopy:
            return _LINOPY_SECONDS
        return _PYOMO_SECONDS * (self.source.program.layout.size + _OVERHEAD)

    def edited(self, batch: Batch) -> "Rebuilt":
        """The model whose base is the one point of this batch."""
        edits = Editor(self.parameters, batch.moves).at(batch.amounts[0])
        try:
            source = self.source.edited(edits)
            if self.worth_repeating(1) and not Frame(source.program).same(source.build({})):
                raise InputError(different_each_time(source.name, Parameters(())))
        except InputError as error:
            raise InputError(f"With {in_words(edits)}: {error}") from error.__cause__
        return Rebuilt(source)

    def at(self, edits: Edits, made: Program | str | None = None) -> Build:
        """The build at a point. `made` is a worker's result for it, if there is one."""
        if not edits:
            return Build(NO_CHANGE)
        if (key := key_of(edits)) not in self._kept:
            self._keep(key, self._built(edits, made))
        return self._kept[key]

    def at_each(self, edits: Iterable[Edits], count: int, again: bool = False) -> Iterator[Build]:
        """The builds at `count` points in turn, made on workers where that pays.

        A build is counted and kept only when it is taken, as if no worker had been used. With
        `again`, each is made anew and not kept.
        """
        edits, packed = iter(edits), None
        while some := list(islice(edits, max(size := self._builder.round_size(count), 1))):
            made: dict[int, Program | str | None] = {}
            new = {at: e for at, e in enumerate(some) if size and (again or not self.has_built(e))}
            if len(new) > 1:
                packed = packed or self._builder.packed()
                made = self._builder.build_on_workers(packed, new)
            for at, each in enumerate(some):
                yield self._built(each, made.get(at)) if again else self.at(each, made.get(at))
            count -= 0 if packed else len(some)  # workers that have started stay worth using

    def has_built(self, edits: Edits) -> bool:
        return not edits or key_of(edits) in self._kept

    def worth_repeating(self, builds: int) -> bool:
        """Whether to make this many builds twice, in case only some values bring in chance."""
        code = self.source.code if self.source.repeatable else ()
        small = builds * (self.source.program.layout.size + _OVERHEAD) < _REPEATED_NUMBERS
        return any(small or "random" in text for text in code)

    def twice_at_each(self, edits: Sequence[Edits]) -> Iterator[Build]:
        """Like `at_each`, but a build is a failure unless a second one is the same."""
        first, second = (self.at_each(edits, len(edits), again) for again in (False, True))
        return map(self._if_same, edits, first, second)

    def _if_same(self, edits: Edits, first: Build, second: Build) -> Build:
        if first.failure or second.failure:
            return first if first.failure else second
        if first.change and second.change:
            filled = self.frame.filled
            same = not differ(filled(first.change), filled(second.change)).any()
        else:
            one, other = first.reshaped, second.reshaped
            same = bool(one and other and Frame(one).same(other))
        reason = different_each_time(self.source.name, Parameters(()))
        return first if same else Build(failure=f"with {in_words(edits)}: {reason}")

    def require_same_base(self) -> None:
        """Raises if the user's data have changed since the solve. That would make builds seem to
        follow no formula, so it is ruled out before such builds are believed."""
        self._make_room()
        self.builds += 1
        if self.source.repeatable and not self.frame.same(self.source.build({})):
            raise InputError(
                f"{self.source.name} now builds a different model from the same inputs than when "
                "it was solved. If its data have changed, solve it again. If it draws random "
                "numbers, give them a seed."
            )

    def names(self, positions: Ints) -> frozenset[str]:
        """The families that these entries belong to."""
        families = self.parameters.families
        return frozenset(families[owner].name for owner in np.unique(self._owners[positions]))

    def trace(self, positions: Ints) -> Trace | None:
        """A build that has all these entries on its tape."""
        for trace in self._traces.values():
            if trace and (trace.positions[positions] >= 0).all():
                return trace
        names = self.names(positions)
        if not names.issubset(self.source.traceable) or any(
            known <= names for known, trace in self._traces.items() if trace is None
        ):
            return None
        if names not in self._traces:
            self._make_room()
            self._traces[names] = self.source.trace(names)
        trace = self._traces[names]
        return trace if trace and (trace.positions[positions] >= 0).all() else None

    def exact_trace(self, positions: Ints) -> Trace | None:
        """A trace that equals a fresh build wherever these entries go."""
        trace = self.trace(positions)
        return trace if trace and not trace.read & self.names(positions) else None

    def may_branch(self, positions: Ints) -> bool:
        """Whether the user's code seems to test these entries, or to look something up by them."""
        return self._branches.depend_on(self.names(positions))

    def distrust(self, positions: Ints) -> None:
        """From now on, what any trace says of these entries must be confirmed by builds."""
        for trace in filter(None, self._traces.values()):
            trace.read.update(self.names(positions))

    def mark_used(self, positions: Ints) -> None:
        self._moving[positions] = True

    def used(self, positions: Ints) -> Bools:
        """For every parameter, whether it reaches the model. Without an exact trace, False means
        only that builds at a few other values are equal."""
        used = self._moving.copy()
        if trace := self.exact_trace(positions):
            used[positions] = trace.used[trace.positions[positions]]
            return used
        for owner in np.unique(self._owners[positions]):
            own = positions[self._owners[positions] == owner]
            if used[own].all():
                continue
            if trace := self.exact_trace(own):
                used[own] = trace.used[trace.positions[own]]
            elif self._changes_somewhere(own):
                used[own] = self._moving[own] = True
        return used

    def differs(self, build: Build) -> bool:
        """Whether it is not the base model. A build that fails shows that its inputs are read."""
        change = build.change
        return change is None or bool(differ(change.values, self.frame.numbers[change.slots]).any())

    @cached_property
    def _branches(self) -> Branches:
        return Branches(self.source.code)

    @cached_property
    def _owners(self) -> Ints:
        sizes = np.array([len(family.labels) for family in self.parameters.families], np.intp)
        return np.repeat(np.arange(len(sizes)), sizes)

    def _changes_somewhere(self, positions: Ints) -> bool:
        values = self.parameters.values[positions]
        if not np.isfinite(values).all():
            return True  # no step moves an infinite limit, though setting it may
        step: Floats = np.zeros(len(self.parameters.values))
        # Unequal steps, since entries that are shares or weights do nothing if all grow alike.
        step[positions] = np.where(values == 0, 1, values) * np.linspace(1, 0.5, len(values))
        trials = (stepped(self.parameters, size * step) for size in _TRIAL_STEPS)
        return any(self.differs(self.at(edits)) for edits in trials)

    def _make_room(self) -> None:
        """A discarded Pyomo model is full of cycles, so large ones would pile up."""
        if self.source.program.layout.size > _LARGE_NUMBERS:
            gc.collect()

    def _built(self, edits: Edits, made: Program | str | None) -> Build:
        self._make_room()
        program = self._builder.build(edits) if made is None else made
        self.builds += 1
        if isinstance(program, str):
            return Build(failure=f"with {in_words(edits)}: {program}")
        change = self.frame.change(program)
        return Build(reshaped=program) if change is None else Build(change)

    def _keep(self, key: bytes, build: Build) -> None:
        size = _OVERHEAD + (len(build.change.slots) if build.change else 0)
        size += 20 * build.reshaped.layout.size if build.reshaped else 0  # with names and tape
        if self._kept_numbers + size > _KEPT_NUMBERS:
            self._kept, self._kept_numbers = {}, 0
        self._kept[key] = build
        self._kept_numbers += size


def different_each_time(name: str, parameters: Parameters) -> str:
    shown = [f"{n} = {v:.10g}" for n, v in zip(parameters.names, parameters.values, strict=True)]
    inputs = f" ({listing(shown, 4)})" if shown else ""
    return (
        f"{name} builds a different model each time from the same inputs{inputs}, so the effect "
        "of an input cannot be told from chance. Give its random numbers a seed."
    )
