"""Runs the user's code, and leaves the caller's process as it was."""

import contextlib
import functools
import importlib
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from sensitivity.core.errors import InputError
from sensitivity.core.process import (
    Forwarding,
    if_inside,
    isolated,
    null_stream,
    patched,
    stream_on,
)

_LONGEST_CAUSE = 500  # characters of the user's own error message


def failure_in_words(what: str, error: BaseException) -> str:
    cause = " ".join(str(error).split())[:_LONGEST_CAUSE].rstrip(".")
    return f"{what}: {type(error).__name__}{cause and ': '}{cause}."


@contextlib.contextmanager
def explained(
    path: Path, places: Sequence[str] = (), failure: str = "failed", modules: Collection[str] = ()
) -> Iterator[None]:
    """Any error of the script becomes an `InputError` that gives its line.

    A notebook has `places`, one for each line. `modules` are the files of the user's own.
    """
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno or 1 for frame in frames if frame.filename == str(path)]
        place = str(path)
        if lines:
            place += f", {places[lines[-1] - 1] if places else f'line {lines[-1]}'},"
        if inner := [frame for frame in frames if frame.filename in modules]:
            failure += f" in {Path(inner[-1].filename).name}, line {inner[-1].lineno}"
        raise InputError(failure_in_words(f"{place} {failure}", error)) from error


def callers() -> Iterator[tuple[str, str]]:
    """The module and the function of each call that led here from the script, the latest first."""
    for frame, _ in traceback.walk_stack(sys._getframe(1)):
        if (module := str(frame.f_globals.get("__name__"))).endswith("scripts.finding"):
            return
        yield module, frame.f_code.co_name


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For a repeated build, whose prints, logs and warnings have been seen once."""
    with isolated(), _printing_to(null_stream(), stream_on(_second_null_device())):
        logging.root.manager.disable = logging.CRITICAL  # `logging.disable` visits every logger
        warnings.simplefilter("ignore")
        yield


@contextlib.contextmanager
def aloud() -> Iterator[None]:
    """What the script prints goes to standard error, and so stays out of our output.

    Pyomo captures a solver's log by redirecting descriptors 1 and 2 to a pipe, and copies it to
    `sys.stdout`. Were that on descriptor 2, the copy would feed the pipe for ever. Pyomo 6.9.1
    also hangs if `sys.stdout` and `sys.stderr` share any other descriptor.
    """
    with isolated(), contextlib.ExitStack() as stack:
        stream: Any = sys.stderr
        with contextlib.suppress(AttributeError, OSError, ValueError):  # it is no file
            sys.stderr.flush()
            stack.callback(os.close, copy := os.dup(sys.stderr.fileno()))
            # A notebook's stream does not write to its descriptor, so that stream stays in use.
            stream = Forwarding("stdout", stream_on(copy) if sys.stderr.fileno() == 2 else stream)
            stream.fileno = lambda: copy
            stack.callback(_give_back, stream)
        with _printing_to(stream, sys.stderr):
            yield


@contextlib.contextmanager
def _printing_to(stdout: Any, stderr: Any) -> Iterator[None]:
    with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
        yield


def _give_back(borrowed: Forwarding) -> None:
    """A library may keep the stream after the script has run."""
    with contextlib.suppress(OSError, ValueError):  # the script closed or detached it
        borrowed.flush()
    borrowed.stream = None
    del vars(borrowed)["fileno"]


@functools.cache
def _second_null_device() -> int:
    """So that the two streams do not share a descriptor; see `aloud`."""
    return os.open(os.devnull, os.O_WRONLY)


@contextlib.contextmanager
def as_python_would(
    path: Path, name: str, folder: Path, arguments: Sequence[str]
) -> Iterator[dict[str, Any]]:
    """The globals for the script, as `python FILE` in `folder` would set things up.

    For use inside `quietly` or `aloud`, which give the caller its own settings back.
    """
    module, replaced = ModuleType(name), sys.modules.get(name)
    vars(module).update(__file__=str(path), display=_display)
    sys.argv, sys.modules[name] = [str(path), *arguments], module
    sys.path.insert(0, str((folder / path).resolve().parent))
    logging.root.handlers = []
    logging.getLogger("pyomo").setLevel(logging.CRITICAL)  # it logs each error before raising it
    try:
        with contextlib.chdir(folder):
            yield vars(module)
    finally:
        sys.modules.pop(name, None)
        sys.modules.update({name: replaced} if replaced else {})


def _display(*objects: Any, **_: Any) -> None:
    """Jupyter's, which code from a notebook uses without importing it."""
    print(*objects, sep="\n")


@contextlib.contextmanager
def without_windows(code: str, drawn: bool) -> Iterator[None]:
    """No figure waits to be closed by hand, and none stays open afterwards.

    Unless `drawn`, none is laid out or saved to a file either. That takes longer than most builds,
    and would replace the user's figure with one of changed data.
    """
    if "matplotlib.pyplot" not in sys.modules and "pyplot" not in code:
        yield
        return
    pyplot = importlib.import_module("matplotlib.pyplot")
    before = set(pyplot.get_fignums())
    show = functools.wraps(pyplot.show)(if_inside(lambda *_, **__: None, pyplot.show))
    opened: list[Any] = []

    def figure(*arguments: Any, **options: Any) -> Any:
        opened.append(new_figure(*arguments, **options))
        return opened[-1]

    def saved(own: Any, fname: Any, **options: Any) -> None:
        if not isinstance(fname, str | os.PathLike):  # the script may read a buffer back
            save(own, fname, **options)

    new_figure, kind, save = pyplot.figure, pyplot.Figure, pyplot.Figure.savefig
    patches = [(pyplot, "show", show), (pyplot, "figure", if_inside(figure, new_figure))]
    if not drawn:
        patches.append((kind, "savefig", if_inside(saved, save)))
        patches.append((kind, "tight_layout", if_inside(lambda *_, **__: None, kind.tight_layout)))
    with patched(*patches):
        if before:
            figure()  # or the script would draw on the caller's
        try:
            yield
        finally:
            for each in opened:
                pyplot.close(each)
