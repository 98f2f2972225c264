"""Makes builds on worker processes, where that is sure to give the same models as here."""

import pickle
import re
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property, partial
from math import inf
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from sensitivity.core.errors import InputError
from sensitivity.core.outcomes import SolveOptions
from sensitivity.program.program import Program
from sensitivity.rebuilding.branches import is_installed
from sensitivity.rebuilding.edits import Edits
from sensitivity.rebuilding.frame import Frame

if TYPE_CHECKING:
    from sensitivity.rebuilding.model import Source

_START_UP = 6.0  # seconds, about, of a worker's imports
_WORTH_SENDING = 0.02  # seconds of one build
_AHEAD = 4  # builds for each worker in one round; an early miss wastes no more than these
# Two builds at once could overwrite each other's file, so code that seems to write one stays here.
_WRITES = re.compile(
    r"""open\(.*["'][wax]b?\+?["']|write|export|save|dump|mkdir|subprocess|os\.system"""
    r"|\.to_(csv|excel|file|hdf|json|netcdf|parquet|pickle|sql)"
)

_jobs: ContextVar[int | None] = ContextVar("jobs", default=1)


@contextmanager
def on_workers(jobs: int | None) -> Iterator[None]:
    """Builds may meanwhile use this many processes. None is one for each core."""
    token = _jobs.set(jobs)
    try:
        yield
    finally:
        _jobs.reset(token)


class Builder:
    """The clock decides only where a build is made, and so changes no result."""

    def __init__(self, source: "Source") -> None:
        self._source, self._seconds = source, inf  # of the quickest build so far
        unsafe = any(not text or _WRITES.search(text) for text in source.code)
        self._portable = source.repeatable and not unsafe

    def build(self, edits: Edits) -> Program | str:
        """In this process. A text says why it failed."""
        started, found = time.monotonic(), _build(self._source, edits)
        if isinstance(found, Program):
            self._seconds = min(self._seconds, time.monotonic() - started)
        return found

    def round_size(self, count: int) -> int:
        """How many of the next `count` builds to give the workers at once; 0 to make them here."""
        saved = (count / 2 - 1) * self._seconds  # by two workers, which first build the base model
        if not (self._portable and _WORTH_SENDING < self._seconds < inf and saved > _START_UP):
            return 0
        from sensitivity.resolve.workers import worker_count

        workers = worker_count(SolveOptions(jobs=_jobs.get()))
        return _AHEAD * workers if workers > 1 else 0

    def packed(self) -> "PackedSource":
        """The user's own modules go by value, since they may have been changed since import."""
        import cloudpickle

        registered = cloudpickle.list_registry_pickle_by_value()
        own = {
            module
            for name, module in sys.modules.copy().items()
            if type(module) is ModuleType and module.__name__ == name and name not in registered
            if (file := vars(module).get("__file__")) and not is_installed(file)
        }
        try:
            for module in own:
                cloudpickle.register_pickle_by_value(module)
            return PackedSource(cloudpickle.dumps(self._source), Path.cwd())
        except Exception:  # the user's objects may refuse in any way
            return PackedSource(b"", Path())
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)

    def build_on_workers(
        self, packed: "PackedSource", edits: Mapping[int, Edits]
    ) -> dict[int, Program | str | None]:
        """None for each that a worker cannot make. After that, no more are sent."""
        from sensitivity.resolve.workers import Workers

        found = {}
        if packed.source:
            options = SolveOptions(jobs=_jobs.get())
            tasks = [partial(_in_worker, at, each) for at, each in edits.items()]
            found = dict(Workers(packed).run(tasks, options, inf))
        self._portable &= all(found.get(at) is not None for at in edits)
        return found


@dataclass(frozen=True, eq=False)
class PackedSource:
    source: bytes  # empty if it cannot be pickled
    folder: Path  # the working directory

    @cached_property
    def unpacked(self) -> "Source | None":
        """None unless it gives the same base model in this process."""
        try:
            source: Source = pickle.loads(self.source)
            return source if Frame(source.program).same(source.build({})) else None
        except Exception:
            return None


def _in_worker(at: int, edits: Edits, packed: PackedSource) -> tuple[int, Program | str | None]:
    with chdir(packed.folder):
        return at, _build(packed.unpacked, edits) if packed.unpacked else None


def _build(source: "Source", edits: Edits) -> Program | str:
    try:
        program = source.build(edits)
        program.check()
        if program.terms and not source.program.terms:
            return f"{program.terms.cause}, so the model is nonlinear there, unlike the base case"
    except InputError as error:
        return str(error)
    return program
