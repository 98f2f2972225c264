"""Runs the user's code, and leaves the caller's process as it was."""

import contextlib
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from sensitivity.core.errors import InputError
from sensitivity.core.process import Forwarding, isolated, null_stream, stream_on

_LONGEST_CAUSE = 500  # characters of the user's own error message


def failure_in_words(what: str, error: BaseException) -> str:
    cause = " ".join(str(error).split())[:_LONGEST_CAUSE].rstrip(".")
    return f"{what}: {type(error).__name__}{cause and ': '}{cause}."


@contextlib.contextmanager
def explained(path: Path, failure: str = "failed") -> Iterator[None]:
    """Any error of the script becomes an `InputError` that gives its line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        place = f"{path}, line {lines[-1]}," if lines else str(path)
        raise InputError(failure_in_words(f"{place} {failure}", error)) from error


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For a repeated build, whose prints, logs and warnings have been seen once."""
    with isolated(), _printing_to(null_stream(), null_stream()):
        logging.root.manager.disable = logging.CRITICAL  # `logging.disable` visits every logger
        warnings.simplefilter("ignore")
        yield


@contextlib.contextmanager
def aloud() -> Iterator[None]:
    """What the script prints goes to standard error, and so stays out of our output.

    Pyomo captures a solver's log by redirecting descriptors 1 and 2 to a pipe, and copies it to
    `sys.stdout`. Were that on descriptor 2, the copy would feed the pipe for ever.
    """
    with isolated(), contextlib.ExitStack() as stack:
        stream: Any = sys.stderr
        with contextlib.suppress(AttributeError, OSError, ValueError):  # it is no file
            if sys.stderr.fileno() == 2:
                sys.stderr.flush()
                stream = Forwarding("stdout", stream_on(copy := os.dup(2)))
                stack.callback(os.close, copy)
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


@contextlib.contextmanager
def as_python_would(path: Path, name: str, folder: Path) -> Iterator[dict[str, Any]]:
    """The globals for the script, as `python FILE` in `folder` would set things up.

    For use inside `quietly` or `aloud`, which give the caller its own settings back.
    """
    module, home = ModuleType(name), (folder / path).resolve().parent
    module.__file__ = str(path)
    imported, replaced = sys.modules.copy(), sys.modules.get(name)
    sys.argv, sys.modules[name] = [str(path)], module
    sys.path.insert(0, str(home))
    logging.root.handlers = []
    logging.getLogger("pyomo").setLevel(logging.CRITICAL)  # it logs each error before raising it
    try:
        with contextlib.chdir(folder):
            yield vars(module)
    finally:
        sys.modules.pop(name, None)
        sys.modules.update({name: replaced} if replaced else {})
        # A neighbouring module may hold the model, and must be run afresh for the next build.
        new = sys.modules.keys() - imported if len(sys.modules) != len(imported) else ()
        for neighbour in [each for each in new if _is_neighbour(each, home)]:
            del sys.modules[neighbour]


def _is_neighbour(name: str, home: Path) -> bool:
    found = vars(sys.modules[name]) if isinstance(sys.modules[name], ModuleType) else {}
    file = Path(found.get("__file__") or next(iter(found.get("__path__") or ()), ""))
    installed = "site-packages" in file.parts or file.is_relative_to(Path(os.__file__).parent)
    ours = name.partition(".")[0] == __name__.partition(".")[0]
    return file.is_relative_to(home) and not (installed or ours)
