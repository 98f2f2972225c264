"""Runs a script once, and finds its model."""

import contextlib
import functools
import inspect
import re
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.dataportal import parse_datacmds

from sensitivity.core.errors import InputError, listing, option, suggestion
from sensitivity.core.process import if_inside, patched
from sensitivity.frontends.frameworks.models import as_solved, is_model
from sensitivity.frontends.scripts.modules import OwnModules
from sensitivity.frontends.scripts.numbers import Numbers
from sensitivity.frontends.scripts.running import as_python_would, explained, failure_in_words
from sensitivity.frontends.scripts.solver_calls import SolverCalls, Stop
from sensitivity.frontends.scripts.syntax import HOOK, Instrumented

VARIABLE, FUNCTION = "model", "build_model"
_EXPORTS = {
    "cvxpy": "as its solvers' options allow",
    "gurobipy": 'with model.write("model.mps")',
    "docplex": 'with model.export_as_mps("model.mps")',
    "ortools": "with ExportModelAsMpsFormat",
}


class NoModelError(InputError):
    """The script ran, and left no model."""


class RunAgainError(InputError):
    """It gave no model, but may with this other recipe."""

    def __init__(self, error: InputError, recipe: "Recipe") -> None:
        super().__init__(str(error))
        self.recipe = recipe


@dataclass(frozen=True, eq=False)
class Recipe:
    """How to run a script. It holds the code and the .dat file as they were when loaded."""

    path: Path
    script: Instrumented
    folder: Path  # the working directory
    neighbours: Mapping[str, str]  # the code of the modules beside it that it may import, by name
    modules: dict[str, Instrumented] = field(default_factory=dict)  # see `OwnModules`
    name: str | None = None  # of the variable or function that the user chose
    data: Path | None = None
    data_text: str | None = None
    arguments: tuple[str, ...] = ()  # for `sys.argv`
    places: tuple[str, ...] = ()  # of a notebook's lines, in words
    notes: tuple[str, ...] = ()
    as_main: bool = False
    all_available: bool = False  # see `SolverCalls`
    stop_at: int | None = None  # the solve at which it ends

    @cached_property
    def code(self) -> str:
        return "\n".join([self.script.text, *self.neighbours.values()])

    def explaining(self, failure: str = "failed") -> contextlib.AbstractContextManager[None]:
        return explained(self.path, self.places, failure, self.modules)


@dataclass(frozen=True, eq=False)
class Found:
    model: Any
    calls: int  # to a solver
    solves: list[int]  # those of them that were given this model, from 1
    stopped: bool  # at the last of them
    as_handed: bool  # the model is known only as one that went to a solver


def find_model(recipe: Recipe, numbers: Numbers) -> Found:
    calls = SolverCalls(recipe.stop_at, recipe.all_available)
    try:
        found = _found(recipe, numbers, calls)
    except RunAgainError:
        raise
    except InputError as error:
        cause, count = error.__cause__, len(calls.models)
        if cause and cause is calls.failure and recipe.stop_at != count:
            note = failure_in_words("The model is taken from a solve that failed", cause)
            retry = replace(recipe, stop_at=count, notes=(*recipe.notes, note))
        elif calls.lacked and not recipe.all_available:  # as at `assert solver.available()`
            retry = replace(recipe, all_available=True)
        else:
            raise type(error)(f"{error}{_advice(recipe, cause, count)}") from cause
        raise RunAgainError(error, retry) from cause
    if calls.rolling and recipe.name is None and recipe.stop_at is None:
        raise InputError(
            f"{recipe.path} solves a rolling horizon, which is {found.calls} models and has no one "
            f"optimum. Choose a window by its number, as with {option('model', 1)}, or give the "
            "network's variable there to solve all its snapshots at once."
        )
    return found


def _advice(recipe: Recipe, cause: BaseException | None, solves: int) -> str:
    if cause and solves and recipe.stop_at is None:
        return f" To end it at its first solve, give {option('model', 1)}."
    for library, how in _EXPORTS.items():
        if re.search(rf"^\s*(import|from) {library}\b", recipe.code, re.MULTILINE):
            return (
                f" A model of {library} cannot be read. Export an MPS or LP file, {how}, and give "
                "that file."
            )
    reads_arguments = re.search(r"\b(argv|argparse|click|typer)\b", recipe.code)
    if reads_arguments and isinstance(cause, IndexError | SystemExit | ValueError):
        return f" If it needs arguments, give them with {option('args', 'ARGUMENTS')}."
    return ""


def _found(recipe: Recipe, numbers: Numbers, calls: SolverCalls) -> Found:
    path, run_name = recipe.path, "__main__" if recipe.as_main else "pvsens_case"
    modules = OwnModules((recipe.folder / path).resolve().parent, recipe.modules, numbers)
    with (
        as_python_would(path, run_name, recipe.folder, recipe.arguments) as names,
        modules.importing(list(recipe.neighbours)),
    ):
        names[HOOK], ending = numbers.hook(recipe.script), ""
        with _running(recipe, calls):
            try:
                exec(recipe.script.code, names)
            except SystemExit as end:  # as after `sys.exit(main())`
                if end.code and isinstance(end.code, int | str):
                    raise
                ending = " It ended with SystemExit."
        model = _named(recipe, names, calls)
        model = model if calls.rolling else as_solved(model, calls.models)
        if handed := model is None and bool(calls.models):
            model = calls.models[-1 if calls.stopped else 0]
        elif model is None:
            model = (
                next(iter(calls.instances.values()))
                if calls.instances
                else _only(recipe, names, ending)
            )
        solves = [at for at, each in enumerate(calls.models, 1) if each is model]
        return Found(_with_data(recipe, model), len(calls.models), solves, calls.stopped, handed)


@contextlib.contextmanager
def _running(recipe: Recipe, calls: SolverCalls) -> Iterator[None]:
    with calls.watching(recipe.code), recipe.explaining():
        try:
            yield
        except (Stop, Exception, SystemExit):  # a bare `except:` may have caught the Stop
            if not calls.stopped:
                raise


def _named(recipe: Recipe, names: dict[str, Any], calls: SolverCalls) -> Any:
    """The model that a name picks, or None if the choice falls to the solver calls."""

    def called(name: str) -> Any:
        with _running(recipe, calls):
            if is_model(model := names[name]()):
                return model
        if not calls.models:
            raise NoModelError(f"{name}() in {recipe.path} returns no model. Make it return one.")
        return None

    if recipe.name is not None:
        if recipe.name not in names:
            known = [k for k, v in names.items() if is_model(v) or _is_own_function(v, names)]
            raise NoModelError(
                f"{recipe.path} defines no '{recipe.name}'"
                f"{' before it calls a solver that is not installed' if calls.stopped else ''}. "
                f"{suggestion(recipe.name, known)}"
            )
        chosen = names[recipe.name]
        if not (is_model(chosen) or callable(chosen)):
            raise InputError(
                f"'{recipe.name}' in {recipe.path} is a {type(chosen).__name__}. With "
                f"{option('model')}, name a model or a function that returns one."
            )
        return chosen if is_model(chosen) else called(recipe.name)
    if recipe.data and len(abstract := _models(names, abstract=True)) == 1:
        return next(iter(abstract.values()))
    if calls.stopped:
        return None
    if is_model(model := names.get(VARIABLE)):
        has_instance = calls.models or len(_models(names, abstract=False)) == 1
        return None if _is_abstract(model) and has_instance and not recipe.data else model
    if not callable(builder := names.get(FUNCTION)) or (recipe.as_main and calls.models):
        return None
    return called(FUNCTION) if _needs_no_argument(builder) else None


def _only(recipe: Recipe, names: dict[str, Any], ending: str) -> Any:
    models = _models(names, abstract=False) or _models(names, abstract=True)
    if len(models) > 1:
        raise InputError(
            f"{recipe.path} has several models: {listing(list(models))}. Choose one with "
            f"{option('model', next(iter(models)))}."
        )
    if not models:
        functions = [name for name, value in names.items() if _is_own_function(value, names)]
        builders = [name for name in functions if "model" in name.lower()]
        likely = builders or functions or ["NAME"]
        error = NoModelError(
            f"{recipe.path} gives no Pyomo model, nor one of linopy, PyPSA or PuLP.{ending} Keep "
            f"the model in a top-level variable, or name a function that returns it with "
            f"{option('model', likely[0])}."
        )
        has_run_whole = recipe.as_main or "__name__" not in recipe.script.text
        if has_run_whole and len(builders) == 1 and _needs_no_argument(names[builders[0]]):
            raise RunAgainError(error, replace(recipe, name=builders[0]))
        raise error
    return next(iter(models.values()))


def _models(names: dict[str, Any], abstract: bool) -> dict[str, Any]:
    """Each whole model once, under its first name."""
    found: dict[int, tuple[str, Any]] = {}
    for name, value in names.items():
        if is_model(value) and _is_abstract(value) == abstract:
            is_block = (
                getattr(type(value), "parent_block", None) and value.parent_block() is not None
            )
            if not is_block:
                found.setdefault(id(value), (name, value))
    return dict(found.values())


def _is_abstract(model: Any) -> bool:
    return hasattr(type(model), "is_constructed") and not model.is_constructed()


def _needs_no_argument(function: Any) -> bool:
    try:
        inspect.signature(function).bind()
    except TypeError:
        return False
    return True


def _is_own_function(value: Any, names: dict[str, Any]) -> bool:
    return inspect.isfunction(value) and value.__globals__ is names


def _with_data(recipe: Recipe, model: Any) -> Any:
    path, data = recipe.path, recipe.data
    if not _is_abstract(model):
        if data is not None:
            raise InputError(
                f"The model in {path} is concrete and takes no data. Leave out {option('data')}."
            )
        return model
    remedy = option("data", "FILE.dat")
    where = f"with the data in {data}" if data else f"without data (give {remedy})"
    try:
        with _as_pyomo_reads(recipe) as name, recipe.explaining(f"cannot be built {where}"):
            instance = model.create_instance(name)
    except InputError as error:
        if data is not None:
            raise
        raise NoModelError(str(error)) from error.__cause__  # as __main__ it may load its own
    if data is None and not instance.nvariables():
        raise NoModelError(f"The model in {path} is abstract and empty. Give {remedy}.")
    if data is None and (lacking := _without_value(instance)):
        raise NoModelError(
            f"The model in {path} has no value for {listing(lacking)}. Give {remedy}."
        )
    return instance


def _without_value(instance: Any) -> list[str]:
    """Such a Param in a bound fails only when the bound is read."""
    bounds = (each for v in instance.component_data_objects(pyo.Var) for each in (v.lower, v.upper))
    params = (each for each in bounds if getattr(each, "ctype", None) is pyo.Param)
    lacking = (p for p in params if p is p.parent_component() and not len(p))
    return list(dict.fromkeys(each.name for each in lacking))


@contextlib.contextmanager
def _as_pyomo_reads(recipe: Recipe) -> Iterator[str | None]:
    """Pyomo takes no byte-order mark, no UTF-16 and no `.DAT`, and reads in the locale's encoding.
    So it gets a copy in UTF-8, and is made to read that."""
    if recipe.data_text is None:
        yield None if recipe.data is None else str(recipe.data)
        return
    in_utf8 = parse_datacmds, "open", if_inside(functools.partial(open, encoding="utf-8"), open)
    with tempfile.TemporaryDirectory() as folder, patched(in_utf8):
        copy = Path(folder, "data.dat")
        copy.write_text(recipe.data_text, encoding="utf-8")
        yield str(copy)
