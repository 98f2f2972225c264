"""The solution of a script, a builder function or a network.

It is solved once. Each question then goes to a solved program with the same optimum, on a tape
that fresh builds confirm wherever the question looks.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.core.batch import Batch, along
from sensitivity.core.case import Case
from sensitivity.core.cost import Cost
from sensitivity.core.errors import InputError, listing, warn
from sensitivity.core.notes import add_note, added_notes
from sensitivity.core.outcomes import Journal, Outcomes, SolveOptions
from sensitivity.core.solution import DerivedSolution, End, Response, Slopes, Structure
from sensitivity.core.vocabulary import Plan
from sensitivity.nonlinear.solution import Solved, solved
from sensitivity.rebuilding import checks
from sensitivity.rebuilding.checks import FEW, Purpose
from sensitivity.rebuilding.derivatives import Derivatives, on_trace
from sensitivity.rebuilding.differences import Side, Sides
from sensitivity.rebuilding.edits import Editor, stepped
from sensitivity.rebuilding.evaluation import Plans, evaluate
from sensitivity.rebuilding.frame import columns_of
from sensitivity.rebuilding.model import Rebuilt, Trace
from sensitivity.rebuilding.parts import BatchDivider, Part
from sensitivity.rebuilding.processes import on_workers
from sensitivity.rebuilding.surrogates import Surrogates, rising
from sensitivity.resolve.recourse.commitment import Commitment
from sensitivity.resolve.solution import MatrixSolution, ProgramSolution
from sensitivity.solver.milp import Search

# How far from the optimum a solver stops with its default settings.
_USUAL_MIP_GAP, _USUAL_LP_ACCURACY = 1e-4, 1e-6


class RebuiltSolution(DerivedSolution, MatrixSolution):
    _base: Solved

    def __init__(self, case: Case, model: Rebuilt, search: Search) -> None:
        program = model.source.program
        base = solved(replace(case, model=program), program, search)
        super().__init__(case, base)
        self.model = model
        self.derivatives, self._plans = Derivatives(model), Plans(base)
        self._surrogates = Surrogates(model, self.derivatives)
        self._divider = BatchDivider(model, base, self._surrogates)
        self._warnings = _against_stored(base, model.source.stored_objective)
        for each in self._warnings:
            warn(each)

    @property
    def notes(self) -> list[str]:
        """During an analysis, with those that it has given rise to."""
        return [*self._warnings, *self._base.notes, *self.model.source.notes, *added_notes()]

    def named(self, plan: Floats) -> Plan:
        return self._plans.named(plan)

    @property
    def cost(self) -> Cost:
        return replace(self._base.cost, reuse=Cost().reuse)  # a trial batch would take builds

    def structure(self, direction: Floats) -> Structure:
        """A proof rests only on a tape that is exact, never on one tested at some points."""
        trace = self.model.exact_trace(np.flatnonzero(direction))
        if trace is None:
            return Structure()
        solution, own = self._on(trace, direction)
        return solution.structure(own)

    def _on(self, trace: Trace, direction: Floats) -> tuple[Solved, Floats]:
        own = on_trace(trace, _column(direction)).toarray()[:, 0]
        return self._divider.solution(trace.program), own

    # Derivatives

    def slopes(self, directions: Sparse) -> Slopes:
        directions, found = sparse.csc_array(directions), self.derivatives.along(directions)
        sizes, count = self.derivatives.sizes(columns_of(directions)), len(found)
        result = Slopes(np.full(count, np.nan), np.full(count, np.nan))
        tapes: dict[Trace | None, list[int]] = defaultdict(list)
        for column, each in enumerate(found):
            if isinstance(each, Trace) or each.smooth:
                tapes[each if isinstance(each, Trace) else None].append(column)
            else:
                self._one_side_at_a_time(each, sizes[column], result, column)
            if isinstance(each, Sides) and each.rounded:
                self._note_rounding(directions[:, [column]].indices)
        for trace, columns in tapes.items():
            if trace:
                solution = self._divider.solution(trace.program)
                own = on_trace(trace, directions[:, columns])
            else:
                sides = (found[column] for column in columns)
                solution, own = self._local(
                    [s.ahead for s in sides if isinstance(s, Sides)], sizes[columns]
                )
            slopes = solution.slopes(own)
            result.left[columns], result.right[columns] = slopes.left, slopes.right
            result.reasons.update({columns[at]: text for at, text in slopes.reasons.items()})
            result.near_kinks.update({columns[at]: text for at, text in slopes.near_kinks.items()})
        return result

    def response(self, direction: Floats) -> Response:
        (found,) = self.derivatives.along(_column(direction))
        if isinstance(found, Trace):
            solution, own = self._on(found, direction)
            return solution.response(own)
        return self._response(found.ahead, self.derivatives.size(direction))

    def linearized(self, directions: Sparse) -> tuple[Solved, Sparse]:
        directions, found = sparse.csc_array(directions), self.derivatives.along(directions)
        traces = {each for each in found if isinstance(each, Trace)}
        traced = all(isinstance(each, Trace) or each.flat for each in found)
        if traces and traced and (trace := self.model.trace(directions.indices)) in traces:
            assert trace is not None
            return self._divider.solution(trace.program), on_trace(trace, directions)
        sides = []
        for column, each in enumerate(found):
            direction = directions[:, [column]].toarray()[:, 0]
            both = self.derivatives.differenced(direction) if isinstance(each, Trace) else each
            if not both.smooth:
                names = listing(sorted(self.model.names(np.flatnonzero(direction))))
                why = both.ahead.reason or both.behind.reason or "a coefficient has a kink"
                raise InputError(f"The matrix has no derivative by {names}: {why}. Leave it out.")
            sides.append(both.ahead)
        return self._local(sides, self.derivatives.sizes(columns_of(directions)))

    def smooth_end(self, direction: Floats, limit: float) -> End | None:
        if not direction.any():
            return None
        if trace := self.model.exact_trace(np.flatnonzero(direction)):
            solution, own = self._on(trace, direction)
            return solution.smooth_end(own, limit)
        slopes = self.slopes(_column(direction))
        if np.isnan(slopes.right[0]):
            return End(0.0, self.response(direction).reason, proven=True)
        if tol.is_kink(slopes.left[0], slopes.right[0]):
            return End(0.0, "there is a kink", proven=True)
        surrogate, beyond = self._surrogates.smooth_stretch(direction, limit)
        if surrogate is None:
            return beyond
        step = surrogate.translated(rising(along(direction, np.array([0.0, 1.0]))))
        assert step is not None
        solution = self._divider.solution(surrogate.program)
        before, after = (step.point(np.zeros(len(solution.parameters.values)), k) for k in (0, 1))
        end = solution.smooth_end(after - before, beyond.step if beyond else limit)
        return replace(end, proven=end.proven and not end.step) if end else beyond

    def _local(self, sides: Sequence[Side], sizes: Floats) -> tuple[Solved, Sparse]:
        solution = self._divider.solution(self.derivatives.program(sides))
        return solution, sparse.csc_array(sparse.diags_array(1 / sizes))

    def _response(self, side: Side, size: float) -> Response:
        if side.reason:
            return self.no_response(side.reason)
        return self._local([side], np.ones(1))[0].response(np.array([1 / size]))

    def _one_side_at_a_time(self, sides: Sides, size: float, into: Slopes, column: int) -> None:
        behind, ahead = self._response(sides.behind, size), self._response(sides.ahead, size)
        into.left[column], into.right[column] = 0.0 - behind.objective, ahead.objective
        reasons = {"on the left": behind.reason, "on the right": ahead.reason}
        if behind.reason == ahead.reason or (sides.behind.failed and sides.ahead.failed):
            reasons = {"on both sides": ahead.reason}
        if text := "; ".join(f"{side} {reason}" for side, reason in reasons.items() if reason):
            into.reasons[column] = text

    def _note_rounding(self, positions: Ints) -> None:
        add_note(
            f"Numbers computed from {listing(sorted(self.model.names(positions)))} are rounded, "
            "so the slope is their trend over 1%, and is good to about four digits."
        )

    # Re-solves

    def evaluate(
        self,
        batch: Batch,
        options: SolveOptions,
        outputs: Sequence[str] = (),
        journal: Journal | None = None,
    ) -> Outcomes:
        if outputs:  # to refuse an unknown name before any build
            self._base.evaluate(Batch((), np.empty((0, 0))), SolveOptions(), outputs)
        commitment = self.commitment(options.commit) if options.plan == "commit" else None
        if options.plan == "commit" and not commitment:
            options = replace(options, plan="optimize")
        with on_workers(options.jobs):
            return evaluate(
                self._divider, self._plans, commitment, batch, options, outputs, journal
            )

    def value_function(self, plan: Floats, positions: Ints) -> Callable[[Batch], Floats]:
        latest: dict[Solved, Callable[[Batch], Floats]] = {}

        def values(batch: Batch) -> Floats:
            found = np.full(len(batch), np.nan)
            for part in self._divider.parts(batch, Purpose.HOLDING):
                if not isinstance(part, Part):
                    continue
                if (own := self._plans.held_in(part.solution, plan)) is not None:
                    if part.solution not in latest:
                        latest.clear()  # each keeps factorizations, which are large
                        latest[part.solution] = part.solution.value_function(
                            own, part.batch.positions
                        )
                    found[part.points] = latest[part.solution](part.batch)
            return found

        return values

    def compiled_for(self, batch: Batch) -> Iterator[tuple[Ints, ProgramSolution, Batch]]:
        for part in self._divider.parts(batch, Purpose.RESULTS):
            if isinstance(part, Part):
                for _, solution, own in part.solution.compiled_for(part.batch):
                    yield part.points, solution, own

    def commitment(self, commit: tuple[str, ...] | None) -> Commitment | None:
        is_linear = isinstance(self._base, ProgramSolution)
        return super().commitment(commit) if is_linear else self._base.commitment(commit)

    def recheck(self, direction: Floats, steps: Floats) -> None:
        """Makes sure that the value at the first of these steps will be that of a fresh build.

        Even an exact trace is tested at the steps, and is no longer trusted if it fails.
        """
        model, positions = self.model, np.flatnonzero(direction)
        if not model.source.repeatable:
            return
        model.at(stepped(self.parameters, steps[0] * direction))  # checks use any build at hand
        trace = model.exact_trace(positions)
        if trace and not checks.agrees(model, trace, along(direction, steps)):
            model.distrust(positions)
            self.derivatives.forget_traces()

    # Journals

    def identity_for(self, batch: Batch) -> tuple[list[Any], Batch]:
        """A trace that serves the batch identifies the model. Without one the base build is not
        enough, so the source's code and its builds at the batch's corners are added."""
        model = self.model
        old = model.source.released() if model.trace(batch.positions) else None
        if old and (old.positions[batch.positions] >= 0).all():
            tests = batch[checks.spread(batch)[:FEW]]
            if len(batch) > FEW:
                tests = Batch(batch.moves, np.vstack([checks.corners(batch), tests.amounts]))
            if model.exact_trace(batch.positions) or checks.agrees(model, old, tests):
                as_released = self._divider.solution(old.program)
                return as_released.identity_for(old.translated(batch))
        parameters, unrecorded = self.parameters, model.source.unrecorded
        count = sum(len(at) for name, at in parameters.positions.items() if name not in unrecorded)
        count = len(parameters.values) if (batch.positions >= count).any() else count
        identity = [*self._base.identity(), parameters.names[:count], parameters.values[:count]]
        identity.append(model.source.text)
        editor = Editor(self.parameters, batch.moves)
        corners = checks.corners(batch)
        for build in model.at_each(editor.at_each(corners), len(corners)):
            if build.change is not None:  # sorted, since slots depend on what was built before
                identity.append(np.sort(build.change.values))
            elif build.reshaped is not None:
                identity.append(np.sort(build.reshaped.coefficients))
        return identity, batch


def _against_stored(solved: Solved, stored: float | None) -> list[str]:
    """A warning if the network was solved as another model, for all that we can tell."""
    share = _USUAL_MIP_GAP if solved.plan else _USUAL_LP_ACCURACY
    if stored is None or not abs(stored - solved.objective) > share * max(abs(stored), 1):
        return []
    return [
        f"The network holds an objective of {stored:,.10g}, but a plain network.optimize() gives "
        f"{solved.objective:,.10g}, and these results are of that. It has changed since, or was "
        "solved with options that it does not keep, such as extra_functionality, "
        "transmission_losses, snapshots or linearized_unit_commitment. To keep them, give a "
        "script that loads the network and calls optimize with those options."
    ]


def _column(direction: Floats) -> Sparse:
    return sparse.csc_array(direction[:, None])
