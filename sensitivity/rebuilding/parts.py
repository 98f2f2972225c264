"""Divides a batch into parts, each with a program that has the coefficients of its points."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from weakref import WeakKeyDictionary

import numpy as np

from sensitivity.core.arrays import Ints
from sensitivity.core.batch import Batch, Move
from sensitivity.core.errors import InputError, NoOptimumError
from sensitivity.core.notes import add_note
from sensitivity.core.outcomes import Status
from sensitivity.core.progress import progress
from sensitivity.expressions import recorder as tape
from sensitivity.expressions.recorder import Recorder
from sensitivity.nonlinear.solution import Solved, solved
from sensitivity.program.program import Program
from sensitivity.rebuilding.checks import FEW, Policy, Purpose, Surrogate, is_line, policy_for
from sensitivity.rebuilding.edits import Editor
from sensitivity.rebuilding.frame import NO_CHANGE, Entries, Frame
from sensitivity.rebuilding.model import Rebuilt
from sensitivity.rebuilding.surrogates import Surrogates, rising
from sensitivity.solver.milp import best_plan

_TABLE_NUMBERS = 2e5  # points times coefficients in a part whose points are built one by one
_LINE_FIT = 9  # builds that a polynomial may always take, since later batches can use it
_KEPT_SHAPES = 16
_CHECKED_AT_ONCE = 250_000  # numbers, against their domains
_INTERPOLATED = (
    "The model was not built again at every point. At the others its coefficients are "
    "interpolated, and were checked against real builds at the extremes and in between. A change "
    "confined to a narrow range of an input could be missed."
)

Shape = tuple[Frame, Solved]  # a set of rows and columns, and one solved build of it


@dataclass(frozen=True, eq=False)
class Part:
    points: Ints  # of the whole batch, in rising order
    solution: Solved
    batch: Batch  # the points in that solution's parameters
    interpolated: Ints = field(default_factory=lambda: np.empty(0, np.intp))  # never built
    base_shape: bool = True  # whether it has the base model's rows and columns
    one_by_one: bool = False  # whether each point is a build, with a move of its own


@dataclass(frozen=True, eq=False)
class Failure:
    point: int
    status: Status
    message: str = ""


class BatchDivider:
    def __init__(self, model: Rebuilt, base: Solved, surrogates: Surrogates) -> None:
        self._model, self._base, self._surrogates = model, base, surrogates
        self._solutions: WeakKeyDictionary[Program, Solved] = WeakKeyDictionary()
        self._shapes: list[Shape] = []

    def solution(self, program: Program, like: Solved | None = None) -> Solved:
        """Of a program that has the base numbers at its own base point. It costs no solve."""
        like = like or self._base
        if program is like.program:
            return like
        if program not in self._solutions:
            # A copy, since a value that held its own key would never be dropped.
            own = replace(program)
            case = replace(like.case, model=own)
            self._solutions[program] = solved(case, own, like.search, like=like)
        return self._solutions[program]

    def parts(
        self, batch: Batch, purpose: Purpose, finished: Ints | None = None
    ) -> Iterator[Part | Failure]:
        """Every point once, but for `finished` ones that would need a build of their own."""
        model, failures = self._model, list(self._outside_domains(batch))
        yield from failures
        points = np.setdiff1d(np.arange(len(batch)), [each.point for each in failures])
        if not len(points):
            return
        if trace := model.exact_trace(batch.positions):
            yield self._part(trace, batch[points] if failures else batch, points)
            return
        batch, rest = rising(batch), []
        for found in self._on_surrogates(batch, points, policy_for(model, batch, purpose)):
            if isinstance(found, Part):
                if len(found.interpolated) and purpose is not Purpose.HOLDING:
                    add_note(_INTERPOLATED)
                yield found
            else:
                rest.append(found)
        if rest:
            # A line is followed only after its slopes, whose builds would have shown changed data.
            if purpose is not Purpose.HOLDING and not is_line(batch):
                model.require_same_base()
            unfinished = np.setdiff1d(np.concatenate(rest), [] if finished is None else finished)
            yield from self._one_by_one(batch, unfinished)

    def _on_surrogates(self, whole: Batch, points: Ints, policy: Policy) -> Iterator[Part | Ints]:
        """Parts, and the points that no surrogate serves. A long sweep of one input is halved
        until its threshold, if it has one, lies among a few points."""
        batch = whole[points]
        most_builds = 0 if len(points) <= policy.all_up_to else max(len(points) // 2, _LINE_FIT)
        if found := self._surrogates.find(batch, policy, most_builds):
            part = self._part(found[0], batch, points)
            yield replace(part, interpolated=np.delete(points, found[1]))
        elif len(batch.moves) == 1 and len(points) > FEW:
            order = points[np.argsort(batch.amounts[:, 0], kind="stable")]
            for half in np.array_split(order, 2):
                yield from self._on_surrogates(whole, np.sort(half), policy.share(0.5))
        else:
            yield points

    def _part(self, surrogate: Surrogate, batch: Batch, points: Ints) -> Part:
        own = surrogate.translated(batch)
        assert own is not None
        return Part(points, self.solution(surrogate.program), own)

    def _one_by_one(self, batch: Batch, points: Ints) -> Iterator[Part | Failure]:
        model, editor = self._model, Editor(self._model.parameters, batch.moves)
        size = int(np.clip(_TABLE_NUMBERS / len(model.frame.numbers), 8, 128))
        edits = editor.at_each(batch.amounts[points])
        twice = not is_line(batch) and model.worth_repeating(len(points))
        builds = model.twice_at_each([*edits]) if twice else model.at_each(edits, len(points))
        with progress("Building", len(points)) as advance:
            for start in range(0, len(points), size):
                tables: dict[Shape, dict[int, Entries]] = defaultdict(dict)
                for point in points[start : start + size].tolist():
                    build = next(builds)
                    if build.change is not None:
                        tables[model.frame, self._base][point] = build.change
                    elif build.reshaped is None:
                        yield Failure(point, Status.ERROR, build.failure)
                    elif found := self._shape_of(build.reshaped):
                        tables[found[0]][point] = found[1]
                    else:
                        yield Failure(point, self._status(build.reshaped))
                    advance(1)
                yield from (self._table(*shape, changes) for shape, changes in tables.items())

    def _shape_of(self, program: Program) -> tuple[Shape, Entries] | None:
        """The first build of its shape that has an optimum, and its change from that."""
        for shape in self._shapes:
            if (change := shape[0].change(program)) is not None:
                return shape, change
        case = replace(self._base.case, model=program)
        try:
            solution = solved(case, program, self._base.search)
        except (InputError, NoOptimumError):
            return None
        self._shapes = [(Frame(program), solution), *self._shapes[:_KEPT_SHAPES]]
        return self._shapes[0], NO_CHANGE

    def _status(self, program: Program) -> Status:
        """Of a program for which no optimum was found."""
        arrays = program.layout.unpack(program.coefficients)
        status = best_plan(arrays, program.layout.integers, self._base.search).status
        # A nonlinear program's arrays are a relaxation, which proves only infeasibility.
        is_proven = status is (Status.INFEASIBLE if program.terms else status)
        return status if is_proven and status is not Status.OPTIMAL else Status.ERROR

    def _table(self, frame: Frame, like: Solved, changes: dict[int, Entries]) -> Part:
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
        points, solution = np.array(list(changes)), self.solution(program, like)
        return Part(points, solution, batch, base_shape=like is self._base, one_by_one=True)

    def _outside_domains(self, batch: Batch) -> Iterator[Failure]:
        parameters = self._model.parameters
        size = max(_CHECKED_AT_ONCE // max(len(batch.positions), 1), 16)
        for start in range(0, len(batch), size):
            with np.errstate(all="ignore"):
                values = batch[start : start + size].values(parameters.values)
            reasons = dict(parameters.outside_domain(batch.positions, values))
            yield from (Failure(start + at, Status.ERROR, text) for at, text in reasons.items())
