"""Runs a script once, and finds its model."""

import contextlib
import functools
import inspect
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.dataportal import parse_datacmds

from sensitivity.core.errors import InputError, listing, option, suggestion
from sensitivity.core.process import if_inside, patched
from sensitivity.frontends.frameworks.models import is_model
from sensitivity.frontends.scripts.running import as_python_would, explained
from sensitivity.frontends.scripts.solver_calls import SolverCalls, Stop
from sensitivity.frontends.scripts.syntax import HOOK, Instrumented

VARIABLE, FUNCTION = "model", "build_model"


class NoModelError(InputError):
    """The script ran, and left no model."""


class LacksSolverError(InputError):
    """It gave no model, after it had been told that a solver is not installed."""


@dataclass(frozen=True, eq=False)
class Recipe:
    """How to run a script. It holds the code and the .dat file as they were when loaded."""

    path: Path
    script: Instrumented
    folder: Path  # the working directory
    name: str | None = None  # of the variable or function that the user chose
    data: Path | None = None
    data_text: str | None = None
    as_main: bool = False
    all_available: bool = False  # see `SolverCalls`
    stop_at: int | None = None  # the call to a solver at which it ends


@dataclass(frozen=True, eq=False)
class Found:
    model: Any
    calls: int  # to a solver
    stopped: bool  # at the last of them
    as_handed: bool  # the model is known only as the first that went to a solver


def find_model(recipe: Recipe, hook: Callable[[int, Any], Any]) -> Found:
    calls = SolverCalls(recipe.stop_at, recipe.all_available)
    try:
        return _found(recipe, hook, calls)
    except InputError as error:
        if calls.lacked and not recipe.all_available:
            raise LacksSolverError(str(error)) from error.__cause__
        raise


def _found(recipe: Recipe, hook: Callable[[int, Any], Any], calls: SolverCalls) -> Found:
    path = recipe.path
    run_name = "__main__" if recipe.as_main else "pvsens_case"
    with as_python_would(path, run_name, recipe.folder) as names:
        names[HOOK], ending = hook, ""
        with calls.watching(recipe.script.text), explained(path), _until_stopped(calls):
            try:
                exec(recipe.script.code, names)
            except SystemExit as end:  # as after `sys.exit(main())`
                if end.code and isinstance(end.code, int | str):
                    raise
                ending = " It ended with SystemExit."
        model = _named(recipe, names, calls)
        handed = model is None and bool(calls.models)
        if model is None:
            model = (
                calls.models[-1 if calls.stopped else 0] if handed else _only(recipe, names, ending)
            )
        return Found(_with_data(recipe, model), len(calls.models), calls.stopped, handed)


@contextlib.contextmanager
def _until_stopped(calls: SolverCalls) -> Iterator[None]:
    try:
        yield
    except (Stop, Exception, SystemExit):  # a bare `except:` may have caught the Stop, and gone on
        if not calls.stopped:
            raise


def _named(recipe: Recipe, names: dict[str, Any], calls: SolverCalls) -> Any:
    """The model that a name picks, or None if the choice falls to the solver calls."""

    def called(name: str) -> Any:
        with calls.watching(recipe.script.text), explained(recipe.path), _until_stopped(calls):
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
    return called(FUNCTION) if callable(names.get(FUNCTION)) else None


def _only(recipe: Recipe, names: dict[str, Any], ending: str) -> Any:
    models = _models(names, abstract=False) or _models(names, abstract=True)
    if len(models) > 1:
        raise InputError(
            f"{recipe.path} has several models: {listing(list(models))}. Choose one with "
            f"{option('model', next(iter(models)))}."
        )
    if not models:
        functions = [name for name, value in names.items() if _is_own_function(value, names)]
        likely = [name for name in functions if "model" in name.lower()] or functions or ["NAME"]
        raise NoModelError(
            f"{recipe.path} gives no Pyomo model, nor one of linopy or PyPSA.{ending} Keep the "
            f"model in a top-level variable, or name a function that returns it with "
            f"{option('model', likely[0])}."
        )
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
        with _as_pyomo_reads(recipe) as name, explained(path, f"cannot be built {where}"):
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
