"""A script with no input that can move by 1% gets the inputs of a matrix file as well."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.frontends.matrix.inputs import with_matrix_inputs
from sensitivity.program.program import Program
from sensitivity.rebuilding.differences import size_along
from sensitivity.rebuilding.edits import Edits, edited_values, stepped
from sensitivity.rebuilding.model import Rebuilt, Source, Trace


def has_smooth_input(model: Rebuilt) -> bool:
    """It stops at the first, whose build is one that its index needs anyway."""
    parameters = model.parameters
    if parameters.positions.keys() - model.source.guessed.keys():
        return True
    for positions in parameters.positions.values():
        values, step = parameters.values[positions], np.zeros(len(parameters.values))
        step[positions] = np.where(np.isfinite(values), values, 0) if values.any() else 1
        step *= np.sign(step[step != 0][:1].sum()) * size_along(parameters.values, step)
        build = model.at(stepped(parameters, tol.BUILD_STEP * step))
        if build.change is not None and model.differs(build):
            return True
    return False


class WithMatrixInputs(Source):
    """The script's own inputs act first, and then those of the matrix that it builds."""

    def __init__(self, script: Source, layers: tuple[Edits, ...] = ()) -> None:
        self._script, self._layers = script, layers
        self.name, self.text, self.repeatable = script.name, script.text, script.repeatable
        self.code = script.code
        self.program = _changed(script.program, layers)
        own = self.program.parameters
        numbers = [each for each in script.parameters.families if each.name not in own.positions]
        families = (*own.families, *numbers)
        self.parameters = replace(own, families=families, defaults=tuple(own.positions))
        self.traceable, self.notes = set(own.positions), script.notes

    def build(self, edits: Edits) -> Program:
        of_script, of_matrix = self._split(edits)
        return _changed(self._script.build(of_script), (*self._layers, of_matrix))

    def edited(self, edits: Edits) -> "WithMatrixInputs":
        of_script, of_matrix = self._split(edits)
        script = self._script.edited(of_script) if of_script else self._script
        return WithMatrixInputs(script, (*self._layers, of_matrix))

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
