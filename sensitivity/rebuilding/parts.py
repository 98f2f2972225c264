"""Divides a batch into parts, each with a solution whose program equals fresh builds there."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.batch import Batch, Move
from sensitivity.core.errors import NoOptimumError
from sensitivity.core.outcomes import Status
from sensitivity.core.progress import progress
from sensitivity.expressions import recorder as tape
from sensitivity.expressions.recorder import Recorder
from sensitivity.kkt.active_set_method import optimum
from sensitivity.program.program import Program
from sensitivity.rebuilding import confirming
from sensitivity.rebuilding.confirming import StandIn, Traced
from sensitivity.rebuilding.edits import Editor
from sensitivity.rebuilding.efforts import (
    FEW,
    THOROUGH,
    Effort,
    Purpose,
    effort_for,
    is_line,
)
from sensitivity.rebuilding.frame import Entries, Frame
from sensitivity.rebuilding.model import Rebuilt
from sensitivity.resolve.solution import ProgramSolution
from sensitivity.solver.milp import best_plan

_TABLE_NUMBERS = 2e5  # points times coefficients in a part whose points are built one by one
_LINE_FIT = 9  # builds that a fit may always take, since later batches can use it
_KEPT_SHAPES, _KEPT_REGIONS = 16, 64
_CHECKED_AT_ONCE = 250_000  # numbers, against their domains


@dataclass(frozen=True, eq=False)
class Part:
    points: Ints
    solution: ProgramSolution
    batch: Batch  # the points in that solution's parameters
    on_base: bool = True  # whether it has the base model's shape and starts from its optimum
    unbuilt: bool = False  # whether some points rest on the test of others
    tabled: bool = False  # whether each point is a build of its own, with a move of its own


@dataclass(frozen=True, eq=False)
class Failure:
    point: int
    status: Status
    message: str = ""


@dataclass(frozen=True, eq=False)
class _Region:
    """A box of amounts in which a stand-in was confirmed."""

    moves: tuple[bytes, ...]
    low: Floats
    high: Floats
    stand_in: StandIn


class Divider:
    def __init__(self, model: Rebuilt, base: ProgramSolution) -> None:
        self._model, self._base = model, base
        self._solutions: WeakKeyDictionary[Program, ProgramSolution] = WeakKeyDictionary()
        self._regions: list[_Region] = []
        # By moves: the amounts at which a stand-in has failed, and where the next is tested first.
        self._witnesses: dict[tuple[bytes, ...], list[Floats]] = defaultdict(list)
        self._shapes: list[tuple[Frame, ProgramSolution]] = []

    def solution(self, program: Program, like: ProgramSolution | None = None) -> ProgramSolution:
        """Of a program that has the base numbers at its own base point. It costs no solve."""
        like = like or self._base
        if program is like.program:
            return like
        if program not in self._solutions:
            # A copy, since a value that held its own key would never be dropped.
            own = replace(program)
            case = replace(like.case, model=own)
            self._solutions[program] = ProgramSolution(case, own, like.search, like=like)
        return self._solutions[program]

    def parts(self, batch: Batch, purpose: Purpose, known: Ints) -> Iterator[Part | Failure]:
        """Every point once, except that those already `known` are not built one by one."""
        model, points = self._model, np.arange(len(batch))
        failures = list(self._outside_domains(batch))
        yield from failures
        points = np.setdiff1d(points, [each.point for each in failures])
        if not len(points):
            return
        if trace := model.exact_trace(batch.positions):
            own = Traced(trace).translated(batch if not failures else batch[points])
            yield Part(points, self.solution(trace.program), own)
            return
        # A line is followed only after its slopes, whose builds would have shown changed data.
        if purpose is not Purpose.HOLDING and not is_line(batch):
            model.require_same_base()
        batch, effort = forward(batch), effort_for(model, batch, purpose)
        rest = []
        for some, part in self._confirmed(batch, points, effort, len(points)):
            if part:
                yield part
            else:
                rest.append(some)
        if rest:
            yield from self._one_by_one(batch, np.setdiff1d(np.concatenate(rest), known))

    def stand_in(self, batch: Batch, count: int, most_builds: int) -> StandIn | None:
        """One that fresh builds bear out at the batch's corners and at `count` of its points."""
        known = self._known(batch)
        if known and self._passes(known, batch, count):
            return known
        for stand_in in confirming.candidates(self._model, batch, most_builds):
            if self._passes(stand_in, batch, count):
                if count < len(batch) or len(batch) > THOROUGH.checks:
                    region = _Region(_signature(batch), *confirming.box(batch), stand_in)
                    self._regions = [region, *self._regions[:_KEPT_REGIONS]]
                return stand_in
        return None

    def _passes(self, stand_in: StandIn, batch: Batch, count: int) -> bool:
        (low, high), witnesses = confirming.box(batch), self._witnesses[_signature(batch)]
        inside = [each for each in witnesses if not ((each < low) | (each > high)).any()]
        tests = confirming.checks(batch, count)
        if count < len(batch):
            tests = Batch(batch.moves, np.vstack([*inside, tests.amounts]))
        if (miss := confirming.first_miss(self._model, stand_in, tests)) is None:
            return True
        if count >= len(batch) or miss >= len(inside):
            witnesses.append(tests.amounts[miss])
        self._regions = [each for each in self._regions if each.stand_in is not stand_in]
        return False

    def _known(self, batch: Batch) -> StandIn | None:
        moves, (low, high) = _signature(batch), confirming.box(batch)
        for region in self._regions:
            if region.moves == moves and ((region.low <= low) & (high <= region.high)).all():
                return None if np.isnan(batch.amounts).any() else region.stand_in
        return None

    def _confirmed(
        self, whole: Batch, points: Ints, effort: Effort, total: int
    ) -> Iterator[tuple[Ints, Part | None]]:
        """Along one line, a stretch with a threshold in it is halved."""
        batch, few = whole[points], len(points) <= effort.all_up_to
        # A single point is the finite difference that `validate` must build.
        stand_in, count = self._known(batch) if effort.trusting and total > 1 else None, 0
        if stand_in is None:
            count = len(points) if few else effort.checks
            stand_in = self.stand_in(batch, count, 0 if few else max(len(points) // 2, _LINE_FIT))
        # Only now is it known what a build costs.
        more = effort.count(len(points), total, self._model.seconds_a_build)
        if stand_in and more > count:
            stand_in, count = stand_in if self._passes(stand_in, batch, more) else None, more
        if stand_in:
            solution, own = self.solution(stand_in.program), stand_in.translated(batch)
            yield points, Part(points, solution, own, unbuilt=count < len(points))
        elif len(batch.moves) == 1 and len(points) > FEW:
            order = points[np.argsort(batch.amounts[:, 0], kind="stable")]
            for half in np.array_split(order, 2):
                yield from self._confirmed(whole, np.sort(half), effort, total)
        else:
            yield points, None

    def _one_by_one(self, batch: Batch, points: Ints) -> Iterator[Part | Failure]:
        model, editor = self._model, Editor(self._model.parameters, batch.moves)
        size = int(np.clip(_TABLE_NUMBERS / len(model.frame.numbers), 8, 128))
        twice = not is_line(batch) and model.worth_repeating(len(points))
        built = model.repeated if twice else model.at
        with progress("Building", len(points)) as advance:
            for start in range(0, len(points), size):
                tables: dict[tuple[Frame, ProgramSolution], dict[int, Entries]] = defaultdict(dict)
                for point in points[start : start + size].tolist():
                    build = built(editor.at(batch.amounts[point]))
                    if build.change is not None:
                        tables[model.frame, self._base][point] = build.change
                    elif build.reshaped is None:
                        yield Failure(point, Status.ERROR, build.failure)
                    elif found := self._shape_of(build.reshaped):
                        tables[found[0]][point] = found[1]
                    else:
                        yield Failure(point, self._status(build.reshaped))
                    advance(1)
                for (frame, anchor), changes in tables.items():
                    yield self._table(frame, anchor, changes)

    def _shape_of(self, program: Program) -> tuple[tuple[Frame, ProgramSolution], Entries] | None:
        """The first build of its shape that has an optimum, and its change from that."""
        for shape in self._shapes:
            if (change := shape[0].change(program)) is not None:
                return shape, change
        try:
            solved = ProgramSolution(
                replace(self._base.case, model=program), program, self._base.search
            )
        except NoOptimumError:
            return None
        self._shapes = [(Frame(program), solved), *self._shapes[:_KEPT_SHAPES]]
        return self._shapes[0], Entries(np.empty(0, np.intp), np.empty(0))

    def _status(self, program: Program) -> Status:
        """Of a program for which no optimum was found."""
        arrays, search = program.layout.unpack(program.coefficients), self._base.search
        if len(program.layout.integers):
            status = best_plan(arrays, program.layout.integers, search).status
        else:
            status = optimum(arrays, time_limit=search.time_limit).status
        return Status.ERROR if status is Status.OPTIMAL else status

    def _table(self, frame: Frame, anchor: ProgramSolution, changes: dict[int, Entries]) -> Part:
        """A program whose parameters are the numbers that differ, and a move for each point."""
        slots = np.unique(np.concatenate([[0], *(each.slots for each in changes.values())]))
        constants = frame.numbers.copy()
        constants[slots] = 0
        terms = [
            (tape.parameter(k), Entries(slots[k : k + 1], np.ones(1))) for k in range(len(slots))
        ]
        program = frame.program(frame.numbers[slots], Recorder(len(slots)), terms, constants)
        moves = tuple(
            Move(np.searchsorted(slots, each.slots), "set", each.values)
            for each in changes.values()
        )
        batch = Batch(moves, np.where(np.eye(len(moves)), 1.0, np.nan))
        solution = self.solution(program, anchor)
        return Part(
            np.array(list(changes)), solution, batch, on_base=anchor is self._base, tabled=True
        )

    def _outside_domains(self, batch: Batch) -> Iterator[Failure]:
        parameters = self._model.parameters
        size = max(_CHECKED_AT_ONCE // max(len(batch.positions), 1), 16)
        for start in range(0, len(batch), size):
            with np.errstate(all="ignore"):
                values = batch[start : start + size].values(parameters.values)
            reasons = dict(parameters.outside_domain(batch.positions, values))
            yield from (Failure(start + at, Status.ERROR, text) for at, text in reasons.items())


def forward(batch: Batch) -> Batch:
    """The same points. Those on a line go by the direction that rises, so that what is confirmed
    serves the opposite direction too."""
    move = batch.moves[0] if is_line(batch) else None
    if move is None or np.ravel(move.weights)[:1].sum() >= 0:
        return batch
    return Batch((replace(move, weights=-move.weights),), -batch.amounts)


def _signature(batch: Batch) -> tuple[bytes, ...]:
    return tuple(
        move.kind.encode() + move.positions.tobytes() + np.asarray(move.weights).tobytes()
        for move in batch.moves
    )
