"""Loads a script: its first run, and the shortest way to run it again for the same model."""

import ast
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sensitivity.core import limits
from sensitivity.core.errors import InputError, listing, option, warn
from sensitivity.core.parameters import Parameters
from sensitivity.core.process import exclusive
from sensitivity.frontends.scripts.finding import Found, NoModelError, Recipe, RunAgainError
from sensitivity.frontends.scripts.modules import neighbours
from sensitivity.frontends.scripts.notebooks import read_notebook
from sensitivity.frontends.scripts.running import explained
from sensitivity.frontends.scripts.script import Run, Script, run
from sensitivity.frontends.scripts.syntax import instrumented
from sensitivity.rebuilding.frame import Frame
from sensitivity.rebuilding.model import different_each_time
from sensitivity.tables.decoding import decode, read_bytes

_LARGE = 50_000  # numbers in a model whose second build would be felt


def load_script(
    path: Path, data: Path | None = None, model: str | None = None, arguments: Sequence[str] = ()
) -> Script:
    """`model` names the variable or function that gives the model, or numbers one of the solves."""
    with exclusive():  # or another thread's script may have changed the working directory
        recipe = _recipe(path, data, model, arguments)
        chosen = recipe.stop_at
        recipe, first = _first_run(recipe)
        if not model and _main_solves_another(recipe, first):
            note = (
                f"{path} was run as __main__, where it solves another model than it gives when "
                f"imported. For the imported one, name it with {option('model', 'NAME')}."
            )
            recipe, first = _first_run(
                replace(recipe, as_main=True, name=None, notes=(*recipe.notes, note))
            )
        found = first.found
        if chosen and found.calls < chosen:
            raise InputError(
                f"{option('model', model)} asks for solve {chosen}, but {path} "
                f"{'lacks the solver for' if found.stopped else 'ends after'} solve {found.calls}."
            )
        if found.as_handed and not found.stopped:  # the script may have changed it since
            recipe = replace(recipe, stop_at=1)
            first = run(recipe, learning=True)
        recipe, base, obstacle = _repeated(recipe, first)
    warning = "" if model else _which_solve(recipe, found, obstacle)
    recipe = replace(recipe, notes=(*recipe.notes, *filter(None, [warning])))
    script = Script(recipe, base, obstacle=obstacle)
    for each in filter(None, [obstacle and script.notes[0], warning]):
        warn(each)
    return script


def _recipe(path: Path, data: Path | None, model: str | None, arguments: Sequence[str]) -> Recipe:
    content = read_bytes(path, limits.FILE_BYTES)
    source: bytes | str = content
    folder, places, notes = Path.cwd(), tuple[str, ...](), []
    if is_notebook := path.suffix.lower() == ".ipynb":
        source, places, skipped = read_notebook(decode(content, str(path)), path)
        path, data = path.absolute(), data and data.absolute()
        folder = path.parent  # where Jupyter runs it
        if skipped:
            shown = listing([f"'{line:.40}'" for line in skipped])
            notes.append(f"The notebook's magics and shell lines are skipped: {shown}.")
    elif b"\0" in content:
        raise InputError(f"{path} is not text that Python can read. Save it as UTF-8.")
    with explained(path, places):
        script = instrumented(source, str(path))
    is_dat = data is not None and data.suffix.lower() == ".dat"
    is_number = model is not None and model.lstrip("-").isdecimal()
    if model and is_number and int(model) < 1:
        raise InputError(
            f"{option('model', model)} does not name a solve. A script's solves are numbered from "
            "1."
        )
    return Recipe(
        path,
        script,
        folder,
        neighbours(script.text, path.resolve().parent),
        name=None if is_number else model,
        data=data,
        data_text=decode(read_bytes(data, limits.FILE_BYTES), str(data))
        if data and is_dat
        else None,
        arguments=tuple(arguments),
        places=places,
        notes=tuple(notes),
        as_main=is_notebook or is_number,
        stop_at=int(model) if model and is_number else None,
    )


def _first_run(recipe: Recipe) -> tuple[Recipe, Run]:
    try:
        return recipe, run(recipe, learning=True, first=True)
    except RunAgainError as error:
        retry = error.recipe
    except NoModelError:
        if recipe.as_main or "__name__" not in recipe.script.text:
            raise
        retry = replace(recipe, as_main=True)
    return _first_run(retry)


def _main_solves_another(recipe: Recipe, first: Run) -> bool:
    """Whether the code under `if __name__ == "__main__"` solves another model than was found."""
    if recipe.as_main or recipe.data or "__name__" not in recipe.script.text:
        return False
    solves = re.search(r"\.(solve|optimize)\b", recipe.code)
    if not solves or re.search(r"\b(import|from) sensitivity\b", recipe.code):  # it would call us
        return False
    stop_at = first.found.calls + 1
    try:
        main = run(replace(recipe, as_main=True, name=None, stop_at=stop_at))
    except InputError:  # say, for want of its arguments
        return False
    return main.found.calls == stop_at and not Frame(first.program).same(main.program)


def _repeated(recipe: Recipe, first: Run) -> tuple[Recipe, Run, str]:
    """The recipe for later builds and a run of it; or else the first run, and the obstacle."""
    found, own = first.found, first.program.parameters
    all_on_tape = own.families and not (own.immutable or first.watch.read or found.calls)
    if all_on_tape and first.program.layout.size > _LARGE and "random" not in recipe.script.text:
        return recipe, first, ""  # it may never be built again, and if so is checked then
    # Best is to stop at the model's first solve, then at its last, and else not at all.
    solves = found.solves or ([1, found.calls] if found.calls else [])
    stops: list[int | None] = [*dict.fromkeys([*solves[:1], *solves[-1:]]), None]
    obstacle = ""
    for stop_at in [found.calls] if found.stopped else stops:
        shorter = replace(recipe, stop_at=stop_at)
        try:
            again = run(shorter, learning=True)
        except InputError as error:  # say, if it will not overwrite what its first run wrote
            obstacle = f"When it is run a second time, {error} Make it able to run again."
            continue
        if Frame(first.program).same(again.program):
            return shorter, again, ""
        obstacle = different_each_time(str(recipe.path), Parameters(()))
    return recipe, first, obstacle


def _which_solve(recipe: Recipe, found: Found, obstacle: str) -> str:
    """A warning, unless the model is that of the script's only solve. `found` is its first."""
    which, path = recipe.stop_at, recipe.path
    if which is None and found.calls and not obstacle:
        return (
            f"These results are of the model as {path} leaves it, which is not the one that it "
            f"solves last. For that, give {option('model', found.calls)}."
        )
    if found.calls < 2:
        if not found.stopped or not _may_solve_again(recipe.script.text):
            return ""
        return (
            f"{path} seems to solve several models, and its solver is not installed or fails. "
            "These results are of the first alone."
        )
    other = 1 if which == found.calls else found.calls
    return (
        f"{path} solves {'two' if found.calls == 2 else found.calls} models"
        f"{' or more' if found.stopped else ''}, one after another. These results are of "
        f"{f'number {which}' if which else 'one'} alone. Choose another by its number, as with "
        f"{option('model', other)}."
    )


def _may_solve_again(text: str) -> bool:
    """Whether the code has a second call to `solve`, or one in a loop."""
    tree = ast.parse(text)
    loops = [each for each in ast.walk(tree) if isinstance(each, ast.For | ast.While)]
    return text.count(".solve(") > 1 or any(".solve(" in ast.unparse(each) for each in loops)
