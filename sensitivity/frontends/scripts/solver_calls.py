"""Sees which models a script hands to a solver, and can end the script there."""

import contextlib
import functools
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.opt.base.solvers import UnknownSolver
from pyomo.opt.parallel.async_solver import AsynchronousSolverManager

from sensitivity.core.process import if_inside, patched
from sensitivity.frontends.frameworks.models import is_model


class Stop(BaseException):
    """Not an Exception, so that the script's own handlers let it pass."""


class SolverCalls:
    def __init__(self, stop_at: int | None, all_available: bool) -> None:
        """With `all_available`, a script that asks is told that any solver is installed."""
        self.lacked = False  # whether it asked about one that is not
        self._all_available = all_available
        self.models: list[Any] = []  # one for each call so far
        self.stopped = False
        self._stop_at, self._inside = stop_at, False

    @contextlib.contextmanager
    def watching(self, text: str) -> Iterator[None]:
        """`text` is the script's, which tells whether linopy, slow to import, may be needed."""
        methods = list(_pyomo_methods())
        named = "linopy" in text or "pypsa" in text
        if "linopy" in sys.modules or (named and importlib.util.find_spec("linopy")):
            methods.append((importlib.import_module("linopy").Model, "solve"))
        changes = [
            (kind, name, (self._asked if name == "available" else self._watched)(vars(kind)[name]))
            for kind, name in methods
        ]
        with patched(*changes):
            yield

    def _asked(self, method: Callable[..., Any]) -> Callable[..., Any]:
        def available(solver: Any, *arguments: Any, **options: Any) -> Any:
            if self._inside:
                return method(solver, *arguments, **options)
            with self._in_solver():
                if not _is_installed(solver, (), {}):
                    self.lacked = True
                    if self._all_available:
                        return True
                return method(solver, *arguments, **options)

        return if_inside(available, method)

    @contextlib.contextmanager
    def _in_solver(self) -> Iterator[None]:
        self._inside = True
        try:
            yield
        finally:
            self._inside = False

    def _watched(self, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(solver: Any, *arguments: Any, **options: Any) -> Any:
            if self._inside:  # one solver's method calls another's
                return method(solver, *arguments, **options)
            given = (solver, *arguments, *options.values(), *self.models[-1:])
            model = next(filter(is_model, given), None)  # a persistent solver has it already
            with self._in_solver():
                if model is not None and not self.stopped:
                    self.models.append(model)
                    last = len(self.models) == self._stop_at
                    self.stopped = last or not _is_installed(solver, arguments, options)
                if self.stopped:
                    raise Stop
                return method(solver, *arguments, **options)

        return if_inside(call, method)


@functools.cache
def _pyomo_methods() -> tuple[tuple[type, str], ...]:
    """Pyomo has several families of solver classes, and all are registered with its factory."""
    registered = [pyo.SolverFactory.get_class(name) for name in pyo.SolverFactory]
    solvers = [*registered, UnknownSolver, AsynchronousSolverManager]
    kinds = {kind for solver in solvers if isinstance(solver, type) for kind in solver.__mro__}
    return tuple(
        (kind, name)
        for kind in kinds
        for name in ("solve", "set_instance", "available")
        if inspect.isfunction(vars(kind).get(name))
    )


def _is_installed(solver: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> bool:
    if is_model(solver):  # linopy's, which names its solver in the call
        name = arguments[0] if arguments else options.get("solver_name")
        installed = sys.modules["linopy"].available_solvers
        return bool(installed) if name is None else name in installed
    if isinstance(solver, AsynchronousSolverManager):
        return False  # it would send the model to a server, such as NEOS
    try:
        return bool(solver.available())
    except Exception:  # the older solvers raise, each in its own way
        return False
