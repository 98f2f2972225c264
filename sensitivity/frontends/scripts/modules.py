"""The user's own modules. Each run imports them afresh, with their numbers open to change."""

import ast
import contextlib
import importlib.machinery
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from sensitivity.core.process import is_inside
from sensitivity.frontends.scripts.numbers import Numbers
from sensitivity.frontends.scripts.syntax import HOOK, Instrumented, instrumented

_OURS = __name__.partition(".")[0]
_STANDARD = Path(os.__file__).parent


class OwnModules:
    """An import hook for one run. A module is the user's if it is not installed, and lies in the
    script's folder or in one that the script adds to `sys.path`."""

    def __init__(self, home: Path, known: dict[str, Instrumented], numbers: Numbers) -> None:
        """`known` has each module's code as it was first read, by file, and is added to."""
        self._home, self._known, self._numbers = home, known, numbers
        self._imported: list[str] = []
        self._path = set(sys.path)

    @contextlib.contextmanager
    def importing(self, expected: list[str]) -> Iterator[None]:
        """If the caller has modules with the `expected` names, they are set aside meanwhile."""
        roots = {name for name in expected if name in sys.modules}
        names = (
            [name for name in list(sys.modules) if name.partition(".")[0] in roots] if roots else []
        )
        set_aside = {name: sys.modules.pop(name) for name in names}
        finders: list[Any] = sys.meta_path
        finders.insert(finders.index(importlib.machinery.PathFinder), self)
        try:
            yield
        finally:
            finders.remove(self)
            for name in self._imported:
                sys.modules.pop(name, None)
            sys.modules.update(set_aside)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if not is_inside() or name.partition(".")[0] == _OURS:
            return None
        if (spec := importlib.machinery.PathFinder.find_spec(name, path)) is None:
            return None
        file = Path(spec.origin or next(iter(spec.submodule_search_locations or [""]))).resolve()
        added = (Path(each).resolve() for each in sys.path if each not in self._path)
        if _is_installed(file) or not any(map(file.is_relative_to, (self._home, *added))):
            return None
        if file.suffix == ".py":
            spec.loader = _Loader(name, str(file), self._known, self._numbers)
        if file.suffix == ".py" or file.is_dir():
            self._imported.append(name)
        return spec


class _Loader(importlib.machinery.SourceFileLoader):
    def __init__(self, name: str, file: str, known: dict[str, Instrumented], numbers: Numbers):
        super().__init__(name, file)
        self._known, self._numbers = known, numbers

    def exec_module(self, module: ModuleType) -> None:
        if self.path not in self._known:
            self._known[self.path] = instrumented(self.get_data(self.path), self.path, self.name)
        vars(module)[HOOK] = self._numbers.hook(self._known[self.path])
        exec(self._known[self.path].code, vars(module))


def neighbours(text: str, home: Path) -> dict[str, str]:
    """The code of the modules and packages beside a script that it imports, directly or not."""
    found, waiting = dict[str, str](), [text]
    while waiting:
        for name in _imported_by(waiting.pop()) - found.keys() - {_OURS, "__main__"}:
            files = [*home.glob(f"{name}.py")]
            if (home / name / "__init__.py").exists() or name not in sys.modules:
                files += sorted(home.glob(f"{name}/**/*.py"))
            if texts := [file.read_text("utf-8-sig", "replace") for file in files]:
                found[name] = "\n".join(texts)
                waiting += texts
    return found


def _imported_by(text: str) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):
        return set()
    names = {each.name for n in nodes if isinstance(n, ast.Import) for each in n.names}
    names |= {n.module for n in nodes if isinstance(n, ast.ImportFrom) and n.module and not n.level}
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names


def _is_installed(file: Path) -> bool:
    return bool({"site-packages", "dist-packages"} & {*file.parts}) or file.is_relative_to(
        _STANDARD
    )
