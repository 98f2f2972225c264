"""Reads the user's code for a condition or a lookup that depends on an input.

Builds at the corners of a batch find a threshold, but a narrow window, as in `if 10 < size < 11`,
is found only by a build inside it. So where the code may have one, many more points are built. This
goes by names alone, and only decides how many points are built: it proves nothing.
"""

import ast
import contextlib
import inspect
import sysconfig
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path
from types import CodeType
from typing import Any

# Functions with which a number can choose between values.
_CHOOSING = {"abs", "bisect", "bisect_left", "bisect_right", "ceil", "clip", "digitize", "floor"}
_CHOOSING |= {"get", "int", "interp", "isclose", "max", "maximum", "min", "minimum", "round"}
_CHOOSING |= {"between", "searchsorted", "select", "where"}
# What these return holds no number that the code could test while it builds.
_SYMBOLIC = {"Constraint", "Objective", "Var", "add_constraints", "add_variables"}


class Branches:
    def __init__(self, texts: Collection[str]) -> None:
        """An empty text stands for code that cannot be read, and so may do anything."""
        self._unknown = "" in texts
        self._flows: list[tuple[set[str], set[str]]] = []  # the names read, and those they reach
        self._tested: set[str] = set()
        nodes = [node for tree in _parsed(texts) for node in ast.walk(tree)]
        self._arguments = {
            node.name: [each.arg for each in node.args.args if each.arg != "self"]
            for node in nodes
            if isinstance(node, ast.FunctionDef)
        }
        for node in nodes:
            self._flows += self._flows_of(node)
            self._tested |= _names(*_tested_by(node))

    def depend_on(self, inputs: Collection[str]) -> bool:
        """Whether any of these, or anything computed from one, decides between values."""
        reached = {name.rpartition(".")[2] for name in inputs}
        while new := {n for read, to in self._flows if read & reached for n in to} - reached:
            reached |= new
        return self._unknown or bool(reached & self._tested)

    def _flows_of(self, node: ast.AST) -> Iterator[tuple[set[str], set[str]]]:
        if isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign | ast.NamedExpr):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            if node.value and _called(node.value) not in _SYMBOLIC:
                yield _names(node.value), {name for each in targets for name in _assigned(each)}
        elif isinstance(node, ast.For | ast.comprehension):
            yield _names(node.iter), _names(node.target)
        elif isinstance(node, ast.FunctionDef):
            returned = (each.value for each in ast.walk(node) if isinstance(each, ast.Return))
            yield _names(*filter(None, returned)), {node.name}
        elif isinstance(node, ast.arguments):
            for argument, default in zip(node.args[::-1], node.defaults[::-1], strict=False):
                yield _names(default), {argument.arg}
        elif isinstance(node, ast.Call):
            for value, name in zip(node.args, self._arguments.get(_called(node), ()), strict=False):
                yield _names(value), {name}
            if _called(node) in self._arguments:
                yield from ((_names(k.value), {k.arg}) for k in node.keywords if k.arg)


def code_of(function: Callable[..., Any]) -> list[str]:
    """The files or notebook cells of a function, and of the user's functions, classes and modules
    that it refers to."""
    texts, seen, waiting = set[str](), set[int](), list[Any]([function])
    while waiting:
        each = waiting.pop()
        each = each.func if isinstance(each, partial) else each
        each = each.__func__ if inspect.ismethod(each) else each
        if not (inspect.isfunction(each) or inspect.ismodule(each) or inspect.isclass(each)):
            each = type(each)
        if id(each) in seen:
            continue
        seen.add(id(each))
        with contextlib.suppress(OSError, TypeError, ValueError):  # built in, or typed at a prompt
            if is_installed(inspect.getfile(each)):
                continue
            if inspect.isfunction(each):
                # Its nested functions, such as constraint rules, refer to globals too.
                waiting += [each.__globals__.get(name) for name in _global_names(each.__code__)]
                waiting += [cell.cell_contents for cell in each.__closure__ or ()]
            else:
                waiting += vars(each).values()
            texts.add("".join(inspect.findsource(each)[0]))
    return sorted(texts) or [""]


def is_installed(file: str) -> bool:
    """Whether this is a library's file, and not the user's own."""
    ours = str(Path(__file__).parents[1])
    return "-packages" in file or file.startswith((sysconfig.get_path("stdlib"), "<frozen", ours))


def _global_names(code: CodeType) -> set[str]:
    nested = (each for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*map(_global_names, nested))


def _parsed(texts: Collection[str]) -> Iterator[ast.AST]:
    for text in texts:
        with contextlib.suppress(SyntaxError, ValueError):  # a cell with magics
            yield ast.parse(text)


def _tested_by(node: ast.AST) -> list[ast.AST]:
    """A comparison alone may be a constraint, so it counts only where it is used as a value."""
    if isinstance(node, ast.If | ast.IfExp | ast.While):
        return [node.test]
    if isinstance(node, ast.comprehension):
        return [*node.ifs]
    if isinstance(node, ast.Match):
        return [node.subject]
    if isinstance(node, ast.Subscript):
        return [node.slice]
    if isinstance(node, ast.BinOp):
        return [each for each in (node.left, node.right) if isinstance(each, ast.Compare)]
    is_chain = isinstance(node, ast.Compare) and len(node.ops) > 1
    return [node] if is_chain or isinstance(node, ast.BoolOp) or _called(node) in _CHOOSING else []


def _called(node: ast.AST) -> str:
    function = node.func if isinstance(node, ast.Call) else None
    return str(getattr(function, "attr", getattr(function, "id", "")))


def _assigned(target: ast.AST) -> set[str]:
    """`m.size = ...` sets `size`, and `cost[k] = ...` sets `cost`."""
    if isinstance(target, ast.Attribute):
        return {target.attr}
    return _assigned(target.value) if isinstance(target, ast.Subscript) else _names(target)


def _names(*trees: ast.AST) -> set[str]:
    nodes = (node for tree in trees for node in ast.walk(tree))
    return {getattr(node, "attr", getattr(node, "id", "")) for node in nodes} - {""}
