"""Splits a container into the inputs that have one meaning each.

Along some axes its entries are like things, such as the costs of plants, and move together. Along
others they are fields, such as a price and an efficiency, and each is an input. A record's
attributes and a table's columns are fields. So are a dictionary's keys, if the code spells them.
"""

import ast
import contextlib
from collections import defaultdict
from collections.abc import Collection, Iterator

from sensitivity.core.parameters import Family, Label, entry_name
from sensitivity.frontends.sources.containers import MOST_FIELDS, RECORD, TABLE, Column, Field

Pattern = tuple[str | None, ...]  # None for all the labels along an axis
TOTAL = "the total of other rows, and not counted again"
_COMPONENTS = ("Var", "Param", "Constraint", "Expression", "Objective", "Set", "LpVariable.dicts")
_MOST_POSITIONS = 6  # in a list that stands for a record


def parts_of(family: Family, keys: Collection[str]) -> list[str]:
    """A selector for each input. `keys` are those that the code spells out."""
    patterns = list(_patterns(list(family.labels), 0, keys, False))
    if len(patterns) == 1 or not any(part for pattern in patterns for part in pattern):
        return whole_parts(family) if len(family.labels) == 1 else [family.name]
    return [_selector(family.name, pattern) for pattern in patterns]


def whole_parts(family: Family) -> list[str]:
    """A record by its fields, a table by its columns, and anything else whole."""
    if family.axes == RECORD:
        return [entry_name(family.name, label) for label in family.labels]
    columns = list(dict.fromkeys(label[1] for label in family.labels if family.axes == TABLE))
    if not 1 < len(columns) <= MOST_FIELDS:
        return [family.name]
    return [_selector(family.name, (None, column)) for column in columns]


def spelled_keys(code: Collection[str]) -> set[str]:
    """What is looked up by a fixed key is a quantity of its own, unlike `cost[k]` in a loop."""
    nodes: list[ast.AST] = []
    for text in code:
        with contextlib.suppress(SyntaxError, ValueError):  # a cell with magics
            nodes += ast.walk(ast.parse(text))
    # `m.x["pv"]` and `m.pv` say nothing about a dictionary that has the key "pv".
    declared = (n for n in nodes if isinstance(n, ast.Assign) and isinstance(n.value, ast.Call))
    of_model = {
        getattr(node.targets[0], "attr", getattr(node.targets[0], "id", None))
        for node in declared
        if ast.unparse(node.value).partition("(")[0].endswith(_COMPONENTS)
    }
    unpacks = any(isinstance(each, ast.keyword) and each.arg is None for each in nodes)
    keys: set[object] = set()
    for node in nodes:
        if isinstance(node, ast.arg) and unpacks:  # as in `build(**settings)`
            keys.add(node.arg)
        elif isinstance(node, ast.Attribute) and node.attr not in of_model:
            keys.add(node.attr)
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "get":
            keys |= {each.value for each in node.args[:1] if isinstance(each, ast.Constant)}
        elif isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Load):
            if getattr(node.value, "attr", getattr(node.value, "id", "")) in of_model:
                continue
            parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
            fixed = [each.value for each in parts if isinstance(each, ast.Constant)]
            is_inner = len(parts) > 1 or isinstance(node.value, ast.Subscript)
            keys |= {key for key in fixed if isinstance(key, str) or is_inner}
    return set(map(str, keys))


def _patterns(
    labels: list[Label], at: int, keys: Collection[str], split: bool
) -> Iterator[Pattern]:
    """For the axes from `at` on. `split` says that the one before was of named fields."""
    longer = [label for label in labels if len(label) > at]
    if len(longer) < len(labels):
        yield ()
    groups: dict[str, list[Label]] = defaultdict(list)
    for label in longer:
        groups[label[at]].append(label)
    if not groups:
        return
    below = [{label[at + 1] for label in group if len(label) > at + 1} for group in groups.values()]
    inner = set[str]().union(*below)
    has_fields = _are_named(inner, at + 1, keys) or any(isinstance(key, Field) for key in inner)
    are_records = has_fields and all(2 * len(each) > len(inner) > 1 for each in below)
    mixed = len(groups) <= MOST_FIELDS and any(below) and not all(below)
    named = _are_named(groups, at, keys) and not are_records
    marked = Field if split else (Field, Column)  # a table with named rows has like columns
    if named or mixed or any(isinstance(key, marked) for key in groups):
        for key, group in groups.items():
            is_row = named and any(isinstance(each, Column) for each in inner)
            yield from ((key, *rest) for rest in _patterns(group, at + 1, keys, is_row))
    else:
        yield from ((None, *rest) for rest in _patterns(longer, at + 1, keys, False))


def _are_named(labels: Collection[str], at: int, keys: Collection[str]) -> bool:
    count = sum(label in keys for label in labels)
    if len(labels) < 2 or not count:
        return False
    if all(label.isdigit() for label in labels):
        return at > 0 and count == len(labels) <= _MOST_POSITIONS
    few = len(labels) <= MOST_FIELDS
    return (
        2 * count >= len(labels) or (count >= 3 and len(labels) <= 10 * count) or (at > 0 and few)
    )


def _selector(name: str, pattern: Pattern) -> str:
    parts = ("*" if part is None else entry_name("", [part])[1:-1] for part in pattern)
    return f"{name}[{','.join(parts)}]"
