"""Notes that arise during one analysis, and belong to its result alone."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def collects_notes(analysis: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Each call starts with no notes, and those added during it are dropped when it returns."""

    @wraps(analysis)
    def collecting(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        token = _notes.set([])
        try:
            return analysis(*arguments, **keywords)
        finally:
            _notes.reset(token)

    return collecting


def add_note(note: str) -> None:
    if (notes := _notes.get()) is not None and note not in notes:
        notes.append(note)


def added_notes() -> list[str]:
    """Those of the analysis that is under way."""
    return list(_notes.get() or ())
