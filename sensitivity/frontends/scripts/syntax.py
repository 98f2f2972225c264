"""Finds where the user's code gives a name to numbers, so that each build can change them there.

The syntax tree gets a call, `RATE = HOOK(site, RATE)`, after each statement that binds or fills a
name. It gets one around a function's default, an argument that is typed into a call, and a value
that is assigned to an attribute. The file is never changed.
"""

import ast
import builtins
import re
from dataclasses import dataclass, field
from types import CodeType
from typing import Any, Literal, TypeVar

from sensitivity.frontends.sources.containers import PLAIN, is_number

HOOK = "__pvsens_number__"
_FILLING = ("append", "extend", "insert", "update")
_SIZE = re.compile(r"len\([\w.]+\)|[\w.]+\.shape(\[\d\])?")
_Node = TypeVar("_Node", bound=ast.AST)
_Simple = ast.Assign | ast.AnnAssign | ast.AugAssign | ast.Expr
Kind = Literal["statement", "argument", "attribute", "default"]


@dataclass(frozen=True)
class Site:
    """A place where a name gets a value."""

    name: str  # empty for an argument that is given by its position
    scope: str = ""  # the function or class, if it is not the top level
    kind: Kind = "statement"
    fills: bool = False  # if it only sets or adds entries, as `cost["wind"] = 1300` does
    in_loop: bool = False  # one that goes on to use the new entries
    too_late: bool = False  # if it follows such a loop
    position: int = 0  # of an argument
    call: str = ""  # what tells an argument's call from others: its first text, or else its line


@dataclass(frozen=True, eq=False)
class Instrumented:
    code: CodeType
    text: str
    module: str  # empty for the script itself
    sites: list[Site]
    sums: set[str]  # the names that are added to later
    arguments: tuple[bytes | str, str, str]  # that it was made from

    def __reduce__(self) -> tuple[Any, ...]:
        return instrumented, self.arguments  # compiled code cannot be pickled


def instrumented(source: bytes | str, filename: str, module: str = "") -> Instrumented:
    tree, editor = ast.parse(source, filename), _Editor()
    text = ast.unparse(tree)  # without comments and layout, which change no model
    added_to = (node.target for node in ast.walk(tree) if isinstance(node, ast.AugAssign))
    sums = {each.id for each in added_to if isinstance(each, ast.Name)}
    code = compile(
        ast.fix_missing_locations(editor.visit(tree)), filename, "exec", dont_inherit=True
    )
    return Instrumented(code, text, module, editor.sites, sums, (source, filename, module))


@dataclass
class _Scope:
    name: str = ""
    watched: bool = True  # whether its statements get calls
    bound: set[str] = field(default_factory=set)  # the names so far
    used: set[str] = field(default_factory=set)  # in a loop: those that it both fills and uses


class _Editor(ast.NodeTransformer):
    """A loop counts as one statement, so what it fills is seen once, when it is full. Only what it
    also uses is seen as it grows."""

    def __init__(self) -> None:
        self.sites: list[Site] = []
        self._scope = _Scope()
        self._calls: set[tuple[str, str]] = set()

    def visit(self, node: Any) -> Any:
        if isinstance(node, _Simple) and (growing := _fills(node) & self._scope.used):
            seen = [self._statement(name, node, True, in_loop=True) for name in sorted(growing)]
            return [super().visit(node), *seen]
        if not (self._scope.watched and isinstance(node, _Simple | ast.For | ast.While)):
            return super().visit(node)
        bound, filled = self._bound_by(node), _fills(node) & self._scope.bound
        used = _used_in_loop(node) & filled
        # The container may have been changed since it was last seen, as `set_index` does.
        before = [self._statement(name, node, fills=True) for name in sorted(filled - bound)]
        self._within(_Scope(self._scope.name, watched=False, used=used), node)
        if isinstance(node, ast.Assign | ast.AnnAssign):
            self._attribute(node)
        after = [
            self._statement(name, node, name not in bound, too_late=name in used)
            for name in sorted(bound | filled)
        ]
        return [*before, node, *after]

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.FunctionDef:
        if any("jit" in ast.unparse(each) for each in node.decorator_list):
            return node  # it is compiled, and could not call us
        name, given = self._name_of(node), node.args
        optional = (given.posonlyargs + given.args)[::-1][: len(given.defaults)][::-1]
        self._within(_Scope(name, not getattr(node, PLAIN, False)), node)
        given.defaults = [
            self._hooked(Site(each.arg, name, "default"), value)
            for each, value in zip(optional, given.defaults, strict=True)
        ]
        given.kw_defaults = [
            value and self._hooked(Site(each.arg, name, "default"), value)
            for each, value in zip(given.kwonlyargs, given.kw_defaults, strict=True)
        ]
        return node

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.ClassDef:
        methods = {each.name: each for each in node.body if isinstance(each, ast.FunctionDef)}
        plain = "__post_init__" not in methods and _only_stores(methods.get("__init__"))
        if plain and "__init__" in methods:
            setattr(methods["__init__"], PLAIN, True)  # its object's fields are the inputs
        # A dataclass' defaults are seen in its objects, and an Enum's members are no numbers.
        ordinary = not node.decorator_list and all(ast.unparse(b) == "object" for b in node.bases)
        self._within(_Scope(node.name, ordinary or "__post_init__" in methods), node)
        node.body.append(_parsed(f"{PLAIN} = {plain}", node))
        return node

    def visit_Call(self, node: ast.Call) -> ast.Call:
        """Only the run can tell whether the function is the user's, so the call is given it too."""
        callee = ast.unparse(node.func)
        if hasattr(builtins, callee) or not all(map(str.isidentifier, callee.split("."))):
            return self._within(self._scope, node)
        values = [*node.args, *(each.value for each in node.keywords)]
        typed = {id(each) for each in values if _is_typed(each)}
        texts = (
            v.value for v in values if isinstance(v, ast.Constant) and isinstance(v.value, str)
        )
        call = next(texts, "")
        if not call or (callee, call) in self._calls:
            call = f"line {node.lineno}"
        if (callee, call) in self._calls:
            call += f":{node.col_offset + 1}"
        self._calls.add((callee, call))
        self._within(self._scope, node)
        for at, value in enumerate(node.args):
            if isinstance(value, ast.Starred):
                break
            if id(value) in typed:
                site = Site("", kind="argument", position=at, call=call)
                node.args[at] = self._hooked(site, value, callee)
        for each in node.keywords:
            if each.arg and id(each.value) in typed:
                site = Site(each.arg, kind="argument", call=call)
                each.value = self._hooked(site, each.value, callee)
        return node

    def _within(self, scope: _Scope, node: _Node) -> _Node:
        outer, self._scope = self._scope, scope
        self.generic_visit(node)
        self._scope = outer
        return node

    def _name_of(self, function: ast.FunctionDef) -> str:
        """A method goes by its class too, and a constructor by its class alone."""
        outer = self._scope.name
        return outer if function.name == "__init__" else f"{outer}.{function.name}".lstrip(".")

    def _bound_by(self, node: ast.stmt) -> set[str]:
        if not isinstance(node, ast.Assign | ast.AnnAssign) or not node.value:
            return set()
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        names = {n for each in targets for n in _names(each, ast.Store) if not n.startswith("__")}
        if self._scope.name and isinstance(node.value, ast.Name):
            return set()  # only a second name for something
        if self._scope.name and _SIZE.fullmatch(ast.unparse(node.value)):
            return set()  # it is no data, and finding that out would cost builds
        self._scope.bound |= names
        return names - _names(node, ast.Load)  # `x = 2 * x` only passes x on

    def _attribute(self, node: ast.Assign | ast.AnnAssign) -> None:
        """As in `self.demand = read(...)`, `settings.PRICE = 3` or `model.fee = 100`."""
        target, *others = node.targets if isinstance(node, ast.Assign) else [node.target]
        if (
            others
            or not isinstance(target, ast.Attribute)
            or not isinstance(target.value, ast.Name)
        ):
            return
        if node.value and not isinstance(node.value, ast.Name):
            owner = target.value.id
            if f"{owner}.{target.attr}" not in ast.unparse(node.value):
                site = Site(target.attr, self._scope.name, "attribute", owner in self._scope.bound)
                node.value = self._hooked(site, node.value, owner)

    def _statement(
        self,
        name: str,
        node: ast.stmt,
        fills: bool,
        *,
        in_loop: bool = False,
        too_late: bool = False,
    ) -> ast.stmt:
        self.sites.append(
            Site(name, self._scope.name, fills=fills, in_loop=in_loop, too_late=too_late)
        )
        call = f"{name} = {HOOK}({len(self.sites) - 1}, {name})"
        # A loop that never ran may fill a name that was never bound.
        return _parsed(
            f"try: {name}\nexcept NameError: pass\nelse: {call}" if fills else call, node
        )

    def _hooked(self, site: Site, value: ast.expr, owner: str = "None") -> ast.expr:
        self.sites.append(site)
        call: Any = _parsed(f"{HOOK}({len(self.sites) - 1}, ..., {owner})", value)
        call.value.args[1] = value
        hooked: ast.expr = call.value
        return hooked


def _parsed(text: str, place: ast.AST) -> ast.stmt:
    (statement,) = ast.parse(text).body
    for part in ast.walk(statement):
        ast.copy_location(part, place)
    return statement


def _used_in_loop(loop: ast.stmt) -> set[str]:
    """The names that its statements read, other than to print them, or to extend a series from its
    own entries."""
    used: set[str] = set()
    for node in ast.walk(loop) if isinstance(loop, ast.For | ast.While) else ():
        if isinstance(node, _Simple) and not ast.unparse(node).startswith("print("):
            used |= _names(node, ast.Load) - _fills(node)
            if isinstance(node, ast.Assign):  # as in `t[k]["annual"] = RATE * t[k]["capex"]`
                used |= {_root(each) for each in ast.walk(node.value) if _is_field(each)}
    return used


def _is_field(node: ast.AST) -> bool:
    keys = ast.walk(node.slice) if isinstance(node, ast.Subscript) else ()
    return any(isinstance(key, ast.Constant) and isinstance(key.value, str) for key in keys)


def _fills(statement: ast.AST) -> set[str]:
    return {_filled(each) for each in ast.walk(statement)}


def _is_typed(value: ast.expr) -> bool:
    """Whether it may hold numbers, and takes none from a name, as `0.05` or `read("a.csv")`."""
    nodes = list(ast.walk(value))
    called = {id(n) for each in nodes if isinstance(each, ast.Call) for n in ast.walk(each.func)}
    if any(isinstance(each, ast.Name) and id(each) not in called for each in nodes):
        return False
    return bool(called) or any(isinstance(n, ast.Constant) and is_number(n.value) for n in nodes)


def _only_stores(constructor: ast.FunctionDef | None) -> bool:
    """Whether changing a field of the object afterwards is the same as giving it another value."""
    used: list[str] = []
    for node in constructor.body if constructor else ():
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            continue
        if not isinstance(node, ast.Assign | ast.AnnAssign) or not node.value:
            return False
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        if any(_names(each, ast.Store) for each in targets):
            return False
        used += [each.id for each in ast.walk(node.value) if isinstance(each, ast.Name)]
    if not constructor or not constructor.args.args:
        return True
    this, *arguments = (each.arg for each in constructor.args.args + constructor.args.kwonlyargs)
    return this not in used and all(used.count(each) <= 1 for each in arguments)


def _filled(node: ast.AST) -> str:
    """The name whose entries this sets, as `cost[k] = 1`, `site.cost = 1` or `a.append(...)`."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        if node.func.attr not in _FILLING:
            return ""
        node = node.func.value
    elif isinstance(node, ast.Name) or not isinstance(getattr(node, "ctx", None), ast.Store):
        return ""
    return _root(node)


def _root(node: ast.AST) -> str:
    while isinstance(node, ast.Subscript | ast.Attribute):
        node = node.value
    return node.id if isinstance(node, ast.Name) else ""


def _names(tree: ast.AST, context: type) -> set[str]:
    nodes = ast.walk(tree)
    return {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, context)}
