"""Sees which models a script solves, and can end the script at one of those solves."""

import contextlib
import functools
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
import pyomo.opt
from pyomo.opt.base.solvers import UnknownSolver
from pyomo.opt.parallel.async_solver import AsynchronousSolverManager

from sensitivity.core.process import Patch, if_inside, patched
from sensitivity.frontends.frameworks.models import is_model
from sensitivity.frontends.scripts.running import callers

# The parts of Pyomo that rewrite or study a model. What they create or solve is not the user's.
PYOMO_TOOLS = tuple(
    f"pyomo.{part}."
    for part in ("contrib", "core.plugins", "dae", "gdp", "mpec", "network", "util")
)


@dataclass(frozen=True)
class Framework:
    """One whose model has a method that solves it. `frameworks.models` must know the model too."""

    module: str
    kind: str  # the model's class
    method: str
    words: tuple[
        str, ...
    ]  # the module is imported, which may be slow, if the code has one of these
    has_solver: Callable[..., bool]  # takes the method's arguments, the model first
    prepare: Callable[..., None] | None = None  # the same, and is called even if we stop there


def _linopy_has_solver(model: Any, /, solver_name: str | None = None, *_: Any, **__: Any) -> bool:
    installed = sys.modules["linopy"].available_solvers
    return bool(installed) if solver_name is None else solver_name in installed


def _pulp_has_solver(problem: Any, /, solver: Any = None, **_: Any) -> bool:
    solver = solver or problem.solver or sys.modules["pulp.pulp"].LpSolverDefault
    return bool(solver and solver.available())


def _pulp_keeps_solver(problem: Any, /, solver: Any = None, **_: Any) -> None:
    """As its solve would. The solver says whether whole numbers are relaxed."""
    problem.solver = solver or problem.solver


FRAMEWORKS = (
    Framework("linopy", "Model", "solve", ("linopy", "pypsa"), _linopy_has_solver),
    Framework("pulp", "LpProblem", "solve", ("pulp",), _pulp_has_solver, _pulp_keeps_solver),
)


class Stop(BaseException):
    """Not an Exception, so that the script's own handlers let it pass."""


class SolverCalls:
    def __init__(self, stop_at: int | None, all_available: bool) -> None:
        """With `all_available`, a script that asks is told that any solver is installed."""
        self.models: list[Any] = []  # one for each solve so far
        self.instances: dict[int, Any] = {}  # the model that each persistent solver was given
        self.stopped = False
        self.lacked = False  # whether it asked about a solver that is not installed
        self.rolling = False  # whether it began PyPSA's rolling horizon
        self.failure: BaseException | None = None  # of the latest solve
        self._stop_at, self._all_available, self._in_solver = stop_at, all_available, False

    @contextlib.contextmanager
    def watching(self, code: str) -> Iterator[None]:
        wrappers: dict[str, Callable[..., Any]] = {
            "solve": functools.partial(self._solving, has_solver=_pyomo_has_solver),
            "set_instance": self._given_instance,
            "available": self._asked,
        }
        patches = [self._patch(kind, name, wrappers[name]) for kind, name in _pyomo_methods()]
        for module in (pyomo.opt, pyomo.opt.base, pyomo.opt.base.solvers):
            patches.append(self._patch(module, "check_available_solvers", self._asked_about_many))
        for each in FRAMEWORKS:
            named = any(word in code for word in each.words)
            if each.module in sys.modules or (named and importlib.util.find_spec(each.module)):
                kind = getattr(importlib.import_module(each.module), each.kind)
                solving = functools.partial(
                    self._solving, has_solver=each.has_solver, prepare=each.prepare
                )
                patches.append(self._patch(kind, each.method, solving))
        with patched(*patches):
            yield

    def _patch(self, owner: Any, name: str, wrapper: Callable[..., Any]) -> Patch:
        """`wrapper` gets the method and its arguments, for the calls that are the script's own."""
        method = vars(owner)[name]

        def call(*arguments: Any, **options: Any) -> Any:
            if self._in_solver or any(module.startswith(PYOMO_TOOLS) for module, _ in callers()):
                return method(*arguments, **options)
            self._in_solver = True
            try:
                return wrapper(method, arguments, options)
            finally:
                self._in_solver = False

        return owner, name, if_inside(call, method)

    def _asked(self, method: Callable[..., Any], arguments: Any, options: Any) -> Any:
        if not _pyomo_has_solver(arguments[0]):
            self.lacked = True
            if self._all_available:
                return True
        return method(*arguments, **options)

    def _asked_about_many(self, method: Callable[..., Any], names: Any, _: Any) -> Any:
        installed = method(*names)
        self.lacked |= len(installed) < len(names)
        return installed or (list(names) if self._all_available else [])

    def _given_instance(self, method: Callable[..., Any], arguments: Any, options: Any) -> Any:
        """The model may still grow, so only the solve counts."""
        solver = arguments[0]
        self.instances[id(solver)] = next(filter(is_model, (*arguments, *options.values())), None)
        if _pyomo_has_solver(solver):
            return method(*arguments, **options)
        solver.__class__ = _absent(type(solver), self._solving)
        return None

    def _solving(
        self,
        method: Callable[..., Any],
        arguments: Any,
        options: Any,
        has_solver: Callable[..., bool],
        prepare: Callable[..., None] | None = None,
    ) -> Any:
        if prepare:
            prepare(*arguments, **options)
        given = (*arguments, *options.values(), self.instances.get(id(arguments[0])))
        if (model := next(filter(is_model, given), None)) is not None and not self.stopped:
            self.models.append(model)
            self.rolling |= any("rolling_horizon" in name and "pypsa" in m for m, name in callers())
            self.stopped = len(self.models) == self._stop_at or not has_solver(
                *arguments, **options
            )
        if self.stopped:
            raise Stop
        try:
            return method(*arguments, **options)
        except Exception as error:
            self.failure = error
            raise


def _absent(kind: type, solving: Callable[..., Any]) -> type:
    """In place of a persistent solver that is not installed. It takes any call up to the solve."""
    removed: dict[int, Any] = {}

    def solve(*arguments: Any, **options: Any) -> None:
        for constraint in removed.values():  # the solver would not see them
            constraint.deactivate()
        solving(solve, arguments, options, lambda *_, **__: False)

    def nothing(*_: Any, **__: Any) -> None:
        pass

    changing = ("add_", "remove_", "set_", "update")
    methods: dict[str, Any] = {name: nothing for name in dir(kind) if name.startswith(changing)}
    methods["add_constraint"] = lambda _, con: removed.pop(id(con), None)
    methods["remove_constraint"] = lambda _, con: removed.update({id(con): con})
    return type(kind.__name__, (kind,), methods | {"solve": solve})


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


def _pyomo_has_solver(solver: Any, /, *_: Any, **__: Any) -> bool:
    if isinstance(solver, AsynchronousSolverManager):
        return False  # it would send the model to a server, such as NEOS
    try:
        return bool(solver.available())
    except Exception:  # the older solvers raise, each in its own way
        return False
