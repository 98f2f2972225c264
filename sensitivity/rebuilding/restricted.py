"""A source whose every build is put under the user's requirements and decisions."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

from sensitivity.program.program import Program
from sensitivity.program.restriction import Restriction
from sensitivity.rebuilding.edits import Edits
from sensitivity.rebuilding.model import Defaults, Source, Trace


class Restricted(Source):
    def __init__(self, free: Source, restriction: Restriction) -> None:
        self._free, self._restriction = free, restriction
        self.program, self.parameters = restriction.applied(free.program), free.parameters
        self.name, self.notes, self.text, self.code = free.name, free.notes, free.text, free.code
        self.by_linopy, self.repeatable = free.by_linopy, free.repeatable
        self.traceable, self.unrecorded = free.traceable, free.unrecorded

    @cached_property
    def defaults(self) -> Defaults:
        return self._free.defaults

    def build(self, edits: Edits) -> Program:
        return self._restriction.applied(self._free.build(edits))

    def edited(self, edits: Edits) -> "Restricted":
        return Restricted(self._free.edited(edits), self._restriction)

    def trace(self, names: Collection[str]) -> Trace | None:
        trace = self._free.trace(names)
        return trace and replace(trace, program=self._restriction.applied(trace.program))
