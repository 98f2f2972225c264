"""Progress on standard error: bars on a terminal, and elsewhere a line now and then."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TextIO

_SECONDS_A_LINE = 20.0

_display: ContextVar[Any] = ContextVar("display", default=None)


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each amount done. Work opened inside other work goes below."""
    with ExitStack() as stack:
        if (display := _display.get()) is None:
            if not sys.stderr or multiprocessing.parent_process() is not None:
                yield lambda done: None
                return
            # The stream is taken now, since a script's builds redirect it meanwhile.
            display = stack.enter_context((_bars if sys.stderr.isatty() else _Log)(sys.stderr))
            stack.callback(_display.reset, _display.set(display))
        task = display.add_task(description, total=total)
        stack.callback(display.remove_task, task)
        yield lambda done: display.advance(task, done)


def _bars(stream: TextIO) -> Any:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TextColumn

    _, *usual = Progress.get_default_columns()
    columns = TextColumn("{task.description}", markup=False), *usual, MofNCompleteColumn()
    return Progress(*columns, console=Console(file=stream), transient=True, redirect_stdout=False)


@dataclass(eq=False)
class _Task:
    description: str
    total: int
    done: int = 0

    def __str__(self) -> str:
        count = f", {self.done:,} of {self.total:,}" if self.total > 1 else ""
        return self.description + count


class _Log:
    """Has the methods of Rich's bars. Work that ends before a line is due prints nothing."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._ended = stream, threading.Event()
        self._tasks: list[_Task] = []
        self._writer = threading.Thread(target=self._write, daemon=True)

    def __enter__(self) -> "_Log":
        self._writer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._writer.join()

    def add_task(self, description: str, total: int) -> _Task:
        self._tasks.append(task := _Task(description, total))
        return task

    def remove_task(self, task: _Task) -> None:
        self._tasks.remove(task)

    def advance(self, task: _Task, done: int) -> None:
        task.done += done

    def _write(self) -> None:
        start = time.monotonic()
        while not self._ended.wait(_SECONDS_A_LINE):
            doing = "; ".join(map(str, self._tasks.copy()))
            with suppress(OSError, ValueError):  # the stream is closed
                line = f"After {time.monotonic() - start:.0f} s: {doing}"
                print(line, file=self._stream, flush=True)
