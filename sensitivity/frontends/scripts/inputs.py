"""The names of a script's plain numbers, and which of its inputs are ranked by default."""

import ast
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sensitivity.core.arrays import Ints
from sensitivity.core.errors import listing
from sensitivity.core.parameters import Alias, Family, Label, Parameters
from sensitivity.core.selectors import select
from sensitivity.frontends.scripts.files import FILE
from sensitivity.frontends.scripts.numbers import Assigned, Variable
from sensitivity.frontends.scripts.origins import Nudged, Search
from sensitivity.frontends.sources.containers import MOST_FIELDS, is_number
from sensitivity.frontends.sources.grain import TOTAL, parts_of, spelled_keys, whole_parts
from sensitivity.rebuilding.edits import Edits
from sensitivity.rebuilding.model import Defaults

_KINDS = ("statement", "argument", "attribute", "default")  # in the order that they choose names
# Of an input and its copy, the lower is ranked.
_PARAM, _TOP_LEVEL, _ATTRIBUTE, _OTHER, _FILE = range(5)
_COMPUTED = "computed from other inputs, and not counted again"


@dataclass(frozen=True, eq=False)
class Number:
    """A plain number or a container of them, as an input."""

    family: Family
    # Where it is assigned, by the start of its entries' labels. An argument may be in many calls.
    places: Mapping[Label, tuple[Variable, Assigned]]
    top_level: bool  # in the script, or a default of its `build_model`
    long_name: str

    @cached_property
    def turns(self) -> Ints:
        """At which assignment each entry gets its value. Only a later one can follow another."""
        owners = [(was.turns, was.family) for _, was in self.places.values()]
        return np.array([turns.get(k, 0) for turns, own in owners if own for k in own.labels])


def named_numbers(
    assigned: Mapping[Variable, Assigned], taken: Collection[str], builder: str
) -> dict[str, Number]:
    """Each goes by its own name where that is free, and otherwise by its function's too."""
    calls: dict[Variable, dict[Variable, Assigned]] = defaultdict(dict)
    for variable, was in assigned.items():
        calls[variable._replace(call="")][variable] = was

    def is_top_level(variable: Variable) -> bool:
        scope = (variable.scope, variable.kind) in (("", "statement"), (builder, "default"))
        return scope and not variable.module and not assigned[variable].of_objects

    inner = {(each.module, each.scope, each.name) for each in calls if each.scope}
    scopes = Counter(name for _, name in {(scope, name) for _, scope, name in inner})
    found: dict[str, Number] = {}
    for each in sorted(calls, key=lambda v: (not is_top_level(v), _KINDS.index(v.kind))):
        long_name = f"{each.scope or each.module or 'script'}.{each.name}"
        names = [each.name, long_name, f"{each.module or 'script'}.{long_name}"]
        if (each.module and not each.scope) or (each.scope and scopes[each.name] > 1):
            names = names if is_top_level(each) else names[1:]
        if each.kind != "statement":
            names.insert(-1, f"{long_name}.{each.kind}")
        if name := next((n for n in names if n not in taken and n not in found), None):
            several = len(calls[each]) > 1
            places: dict[Label, tuple[Variable, Assigned]] = {
                (v.call,) if several else (): (v, was) for v, was in calls[each].items()
            }
            found[name] = Number(_joined(name, places), places, is_top_level(each), long_name)
    return found


def _joined(name: str, places: Mapping[Label, tuple[Variable, Assigned]]) -> Family:
    families = {start: was.family for start, (_, was) in places.items() if was.family}
    if () in families:
        return replace(families[()], name=name)
    labels = tuple((*start, *label) for start, each in families.items() for label in each.labels)
    return Family(name, labels, np.concatenate([each.values for each in families.values()]))


def aliases(numbers: Mapping[str, Number], taken: Collection[str]) -> list[Alias]:
    """`function.NAME` selects a number even where `NAME` would do."""
    counts = Counter(each.long_name for each in numbers.values())
    return [
        Alias(
            replace(each.family, name=each.long_name),
            tuple((name, at) for at in range(len(each.family.labels))),
        )
        for name, each in numbers.items()
        if not each.top_level and each.long_name not in taken and counts[each.long_name] == 1
    ]


def operands(code: Collection[str]) -> set[float]:
    """The numbers that are written into arithmetic or a comparison, as in `4 * x <= 4800`."""
    nodes = (node for text in code for node in ast.walk(ast.parse(text)))
    formulas = (node for node in nodes if isinstance(node, ast.BinOp | ast.Compare))
    parts = (part for each in formulas for part in ast.iter_child_nodes(each))
    values: list[Any] = [each.value for each in parts if isinstance(each, ast.Constant)]
    return {float(each) for each in values if is_number(each) and each < sys.maxsize}


def default_inputs(
    parameters: Parameters,
    params: Mapping[str, bool],
    numbers: Mapping[str, Number],
    attributes: Collection[str],
    code: Collection[str],
    build: Callable[[Edits], Nudged | None] | None,
) -> Defaults:
    """`params` are the user's Params and fixed Vars, each with whether the script may read it.

    `attributes` select those of its PyPSA network. Without `build`, nothing can be known to be
    computed.
    """
    keys = spelled_keys(code)
    parts = {
        name: parts_of(each.family, keys)
        for name, each in numbers.items()
        if each.top_level or each.family.values.any()  # 1% of zero is zero
    }
    ranks = dict.fromkeys(params, _PARAM) | {
        part: _TOP_LEVEL if numbers[name].top_level else _OTHER
        for name, own in parts.items()
        for part in own
    }
    files = [p for n, own in parts.items() if numbers[n].long_name == f"{FILE}.{n}" for p in own]
    ranks |= dict.fromkeys(attributes, _ATTRIBUTE) | dict.fromkeys(files, _FILE)
    whole = parameters.positions
    positions = {n: whole[n] if n in whole else select(parameters, n).positions for n in ranks}
    if build is None:
        ranks = {name: rank for name, rank in ranks.items() if rank != _FILE}
    entries = sum(1 if name in params else len(positions[name]) for name in ranks)
    if build is None or entries < 2:
        return Defaults(tuple(ranks), optional=ranks.keys() - params.keys())
    inert = {name for name, is_read in params.items() if not is_read}
    search = Search(parameters, positions, build, files)
    found = search.origins(ranks, inert)

    stuck = [name for name in found.stuck if name not in params]
    counted = [name for name in found.typed if name not in stuck]
    uncounted = {name: _COMPUTED for name in found.computed if name in params}
    for name, own in parts.items():
        if numbers[name].top_level and not params:
            barred = {at for part in {*found.computed, *stuck} & {*own} for at in positions[part]}
            for total in whole_parts(numbers[name].family):
                if total not in counted and barred.isdisjoint(select(parameters, total).positions):
                    uncounted[total] = TOTAL

    def named(selectors: Collection[str]) -> str:
        """A container by its own name, if all its parts are meant."""
        meant = {name: [p for p in own if p in selectors] for name, own in parts.items()}
        return listing(
            [s for n, own in meant.items() for s in ([n] if own == parts[n] else own)], 20
        )

    notes = []
    # A series that grows from its first entry would get the change twice if it moved as a whole.
    for name in [each for each in counted if each not in params and each not in attributes]:
        if (seeds := search.seeds(name)) is not None:
            at = counted.index(name)
            counted[at : at + 1] = [parameters.names[each] for each in seeds[:MOST_FIELDS]]
            uncounted = {k: why for k, why in uncounted.items() if why != TOTAL}
            notes.append(
                f"Some entries of {name} are computed from its others, so the default inputs have "
                f"{'only' if len(seeds) <= MOST_FIELDS else f'the first {MOST_FIELDS} of'} those "
                "others."
            )
    if computed := named({*found.computed}):
        notes.append(f"The default inputs leave out what is computed from others: {computed}.")
    if copied := named({*found.copied} - {*uncounted, *files}):
        notes.append(f"The default inputs leave out what only fills other inputs: {copied}.")
    optional = {*counted, *uncounted} - params.keys()
    return Defaults(tuple(counted), optional, uncounted, tuple(stuck), tuple(notes))
