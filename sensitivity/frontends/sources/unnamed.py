"""A matrix file's inputs, for a script with no Param and no top-level number that moves it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.batch import Move
from sensitivity.core.selectors import select
from sensitivity.frontends.matrix.inputs import with_matrix_inputs
from sensitivity.program.program import Program
from sensitivity.rebuilding.edits import Editor, Edits, edited_values
from sensitivity.rebuilding.model import Defaults, Rebuilt, Source, Trace

_OF_THE_MATRIX = "all such numbers of the matrix, named or not, and not counted again"


def any_moves(model: Rebuilt, names: Sequence[str]) -> bool:
    """Whether a small change in one of these inputs changes the model, but not its shape."""
    parameters, step = model.parameters, np.zeros(len(model.parameters.values))
    for weight, name in zip(np.linspace(1, 0.5, len(names)), names, strict=True):
        is_family = name in parameters.positions
        at = parameters.positions[name] if is_family else select(parameters, name).positions
        values = np.nan_to_num(parameters.values[at], posinf=0, neginf=0)
        step[at] = weight * (values if values.any() else 1)
    # Set, since an entry that follows another of its container cannot be added to with it.
    at = np.flatnonzero((step != 0) & np.isfinite(parameters.values))
    move = Move(at, "set", parameters.values[at] + tol.BUILD_STEP * step[at])
    build = model.at(Editor(parameters, [move]).at(np.ones(1)))
    if build.change is not None:
        return model.differs(build)
    half = len(names) // 2
    return half > 0 and (any_moves(model, names[:half]) or any_moves(model, names[half:]))


class WithMatrixInputs(Source):
    """The script's own inputs act first, and then those of the matrix that it builds.

    If `by_default`, the matrix's are the default inputs. Otherwise the script's keep their names.
    """

    def __init__(self, script: Source, by_default: bool, layers: tuple[Edits, ...] = ()) -> None:
        self._script, self._by_default, self._layers = script, by_default, layers
        self.name, self.text, self.repeatable = script.name, script.text, script.repeatable
        self.code, self.notes, self.by_linopy = script.code, script.notes, script.by_linopy
        self.stored_objective = None if any(layers) else script.stored_objective
        self.program = _changed(script.program, layers)
        own, named = self.program.parameters, script.parameters
        kept = [f for f in own.families if by_default or f.name not in named.positions]
        self.traceable = {family.name for family in kept}
        numbers = [each for each in named.families if each.name not in self.traceable]
        self.unrecorded = {*script.unrecorded} - self.traceable
        self.parameters = replace(own, families=(*kept, *numbers), aliases=named.aliases)

    @cached_property
    def defaults(self) -> Defaults:
        matrix = tuple(self.program.parameters.positions)
        if self._by_default:
            return Defaults(matrix)
        named = self._script.defaults
        if not named.partial:
            return named
        totals = {name: _OF_THE_MATRIX for name in matrix if name in self.traceable}
        return replace(named, uncounted={**named.uncounted, **totals})

    def build(self, edits: Edits) -> Program:
        of_script, of_matrix = self._split(edits)
        return _changed(self._script.build(of_script), (*self._layers, of_matrix))

    def edited(self, edits: Edits) -> "WithMatrixInputs":
        of_script, of_matrix = self._split(edits)
        script = self._script.edited(of_script) if of_script else self._script
        return WithMatrixInputs(script, self._by_default, (*self._layers, of_matrix))

    def trace(self, names: Collection[str]) -> Trace:
        return Trace.of(self.program, self.parameters, read=())

    def _split(self, edits: Edits) -> tuple[Edits, Edits]:
        of_matrix = {name: edit for name, edit in edits.items() if name in self.traceable}
        return {name: edit for name, edit in edits.items() if name not in of_matrix}, of_matrix


def _changed(program: Program, layers: tuple[Edits, ...]) -> Program:
    program = with_matrix_inputs(program)
    for edits in layers:
        values = edited_values(program.parameters, edits)
        program = replace(program, parameters=program.parameters.with_values(values))
    return program
