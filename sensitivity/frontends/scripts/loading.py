"""Loads a script: its first run, and the shortest way to run it again for the same model."""

from dataclasses import replace
from pathlib import Path

from sensitivity.core import limits
from sensitivity.core.errors import InputError, warn
from sensitivity.core.parameters import Parameters
from sensitivity.core.process import exclusive
from sensitivity.frontends.scripts.finding import FUNCTION, LacksSolverError, NoModelError, Recipe
from sensitivity.frontends.scripts.running import explained
from sensitivity.frontends.scripts.script import Run, Script, run
from sensitivity.frontends.scripts.syntax import instrumented
from sensitivity.rebuilding.frame import Frame
from sensitivity.rebuilding.model import different_each_time
from sensitivity.tables.decoding import decode, read_bytes

_LARGE = 50_000  # numbers in a model whose second build would be felt


def load_script(path: Path, data: Path | None = None, model: str | None = None) -> Script:
    """`model` names the variable or function that gives the model."""
    with exclusive():  # or another thread's script may have changed the working directory
        return _loaded(path, data, model)


def _loaded(path: Path, data: Path | None, model: str | None) -> Script:
    source = read_bytes(path, limits.FILE_BYTES)
    if b"\0" in source:
        raise InputError(f"{path} is not text that Python can read. Save it as UTF-8.")
    with explained(path):
        script = instrumented(source, str(path), [model or FUNCTION])
    is_dat = data is not None and data.suffix.lower() == ".dat"
    text = decode(read_bytes(data, limits.FILE_BYTES), str(data)) if data and is_dat else None
    recipe, first = _first_run(Recipe(path, script, Path.cwd(), model, data, text))
    found = first.found
    if found.as_handed and not found.stopped:  # the script may have changed it since
        recipe = replace(recipe, stop_at=1)
        first = run(recipe, learning=True)
        found = first.found
    own = first.program.parameters
    all_on_tape = own.families and not (own.immutable or first.watch.read or found.calls)
    if all_on_tape and first.program.layout.size > _LARGE and "random" not in script.text:
        return Script(recipe, first)  # it may never be built again, and if so is checked then
    # Best is to stop at the first call to a solver, then at the last, and else not at all.
    stops: list[int | None] = list(dict.fromkeys([1, found.calls])) if found.calls else []
    obstacle = ""
    for stop_at in stops if found.stopped else [*stops, None]:
        shorter = replace(recipe, stop_at=stop_at)
        try:
            again = run(shorter, learning=True)
        except InputError as error:  # say, if it will not overwrite what its first run wrote
            obstacle = f"When it is run a second time, {error} Make it able to run again."
            continue
        if Frame(first.program).same(again.program):
            return Script(shorter, again)
        obstacle = different_each_time(str(path), Parameters(()))
    once = Script(recipe, first, obstacle=obstacle)
    warn(once.notes[0])
    return once


def _first_run(recipe: Recipe) -> tuple[Recipe, Run]:
    try:
        return recipe, run(recipe, learning=True, first=True)
    except LacksSolverError:  # as at `assert solver.available()`
        retry = replace(recipe, all_available=True)
    except NoModelError:
        if recipe.as_main or "__name__" not in recipe.script.text:
            raise
        retry = replace(recipe, as_main=True)
    return _first_run(retry)
