"""Records the user's numbers as the code assigns them, and changes those that are edited.

Each entry is changed where it gets its last value, so that what is computed from it follows. That
place is known by its turn among the assignments to the name, which is the same in either branch of
an `if`. In a function the turns start again with each call, since an edit acts in every call.
"""

import contextlib
import inspect
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from sensitivity.core.errors import InputError
from sensitivity.core.parameters import Family, Label
from sensitivity.frontends.scripts.params import Change
from sensitivity.frontends.scripts.syntax import HOOK, Instrumented, Kind, Site
from sensitivity.frontends.sources import containers
from sensitivity.frontends.sources.containers import carried_over, family_of, with_numbers

_MOST_CALLS = (
    200  # beyond this a function is a rule for each row, and only its scalars are followed
)
# Looking at a container each time a loop adds to it takes quadratic time, so it stops at this many
# entries in all. The turns of other statements lie as far apart, which leaves room for the loop's.
_MOST_IN_LOOP = 50_000
_NEVER = sys.maxsize  # the turn of an entry that cannot be changed before it is used


class Variable(NamedTuple):
    """A name in the user's code. The parts are those of its `Site`."""

    module: str
    scope: str
    name: str
    kind: Kind = "statement"
    call: str = ""


@dataclass(frozen=True, eq=False)
class Assigned:
    """What a run left under a name."""

    start: int  # the turn at which the name was last bound
    family: Family | None = None
    turns: Mapping[Label, int] = field(default_factory=dict)  # at which each entry got its value
    reused: bool = False  # if the name held other numbers, from which something may be computed
    of_objects: bool = False  # see `containers.holds_objects`


class Numbers:
    """The hooks of one run."""

    def __init__(self, changes: Mapping[Variable, tuple[Assigned, Change]], learning: bool) -> None:
        self._changes, self._learning = changes, learning
        self._assigned: dict[Variable, Assigned] = {}
        self._first_call: dict[Variable, Assigned] = {}
        self._varying: set[Variable] = set()  # from call to call, so that they have no one value
        self._calls, self._turns = Counter[Variable](), Counter[Variable]()
        self._in_loop = Counter[Variable]()  # the entries looked at in the present loop
        self._last_site: dict[Variable, int] = {}
        self._changed: dict[Variable, set[Label]] = defaultdict(set)

    def assigned(self) -> dict[Variable, Assigned]:
        for variable in self._first_call:
            self._compare_calls(variable)
        return {
            k: was for k, was in self._assigned.items() if k not in self._varying and was.family
        }

    def missed(self) -> list[str]:
        """The names that were to be changed, and that the run did not assign as often."""
        return [k.name for k, (was, _) in self._changes.items() if self._turns[k] < was.start]

    def hook(self, code: Instrumented) -> Callable[..., Any]:
        def call(number: int, value: Any, owner: Any = None) -> Any:
            if not (self._learning or self._changes):
                return value
            site = code.sites[number]
            variable = _variable(code.module, site, owner)
            if variable is None or not (self._learning or variable in self._changes):
                return value
            if site.in_loop:
                if self._turns[variable] % _MOST_IN_LOOP == 0:
                    self._in_loop[variable] = 0
                if self._in_loop[variable] >= _MOST_IN_LOOP - 1:
                    return value
            elif variable.scope or variable.kind != "statement":
                if number <= self._last_site.get(variable, -1):
                    self._next_call(variable, value)
                self._last_site[variable] = number
            return self._seen(variable, value, site)

        return call

    def _next_call(self, variable: Variable, value: Any) -> None:
        self._turns[variable] = 0
        self._changed.pop(variable, None)
        self._calls[variable] += 1
        if self._calls[variable] > _MOST_CALLS and not containers.is_number(value):
            self._varying.add(variable)
        if variable in self._assigned:
            self._compare_calls(variable)
            del self._assigned[variable]

    def _compare_calls(self, variable: Variable) -> None:
        if latest := self._assigned.get(variable):
            first = self._first_call.setdefault(variable, latest)
            if _by_label(first.family) != _by_label(latest.family):
                self._varying.add(variable)

    def _seen(self, variable: Variable, value: Any, site: Site) -> Any:
        fills = site.fills and site.kind == "statement"
        turn = self._turns[variable]
        self._turns[variable] += 1 if site.in_loop else _MOST_IN_LOOP - turn % _MOST_IN_LOOP
        self._in_loop[variable] += 1
        if variable in self._varying and variable not in self._changes:
            return value
        family = None
        with contextlib.suppress(RecursionError):  # a container that holds itself
            family = family_of("", value)
        self._in_loop[variable] += len(family.labels) if family else 0
        if family and variable in self._changes:
            edited = self._edited(variable, family)
            if (edited.values != family.values).any():
                # Where the script itself writes into a container, so may we.
                changed = with_numbers(value, edited.values)
                family, value = edited, carried_over(value, changed, in_place=fills)
        if self._learning:
            objects = bool(family) and containers.holds_objects(value)
            self._record(variable, family, fills, site.too_late, objects)
        return value

    def _edited(self, variable: Variable, family: Family) -> Family:
        (was, change), turn = self._changes[variable], self._turns[variable]
        done = self._changed[variable]
        # An entry that only this run has is changed when it first appears.
        due = [
            turn >= was.turns.get(each, was.start) and each not in done for each in family.labels
        ]
        done.update(label for label, is_due in zip(family.labels, due, strict=True) if is_due)
        changed = change(list(family.labels), family.values)
        late = np.array([was.turns.get(each) == _NEVER for each in family.labels])
        if (changed != family.values)[late].any():
            raise InputError(
                f"a long loop uses the entries of {variable.name} as it fills them, so they cannot "
                "be changed in time. Fill it in a loop of its own"
            )
        return replace(family, values=np.where(due, changed, family.values))

    def _record(
        self, variable: Variable, family: Family | None, fills: bool, too_late: bool, objects: bool
    ) -> None:
        turn = self._turns[variable]
        before = self._assigned.get(variable, Assigned(turn))
        if not fills:
            before = Assigned(turn, reused=before.reused or before.family is not None)
        old, new = _by_label(before.family), _by_label(family)
        due = _NEVER if too_late else turn
        turns = {k: before.turns[k] if old.get(k) == value else due for k, value in new.items()}
        # Entries that get new values or labels leave behind what was added after them.
        lost = [before.turns[k] for k, value in old.items() if new.get(k) != value]
        outrun = bool(lost) and turn in turns.values() and min(lost) < max(before.turns.values())
        reused = before.reused or outrun
        self._assigned[variable] = Assigned(before.start, family, turns, reused, objects)


def _variable(module: str, site: Site, owner: Any) -> Variable | None:
    """`owner` is the function of an argument, or the object of an attribute."""
    if site.kind == "argument":
        return _argument(site, owner)
    if site.kind == "attribute":
        if isinstance(owner, ModuleType):
            return Variable(owner.__name__, "", site.name) if HOOK in vars(owner) else None
        if site.fills and containers.is_record(owner):
            return None  # the record has it, as a field
        if hasattr(getattr(owner, "__dict__", {}).get(site.name), "parent_component"):
            return None  # it sets a Param or a Var
    return Variable(module, site.scope, site.name, site.kind)


def _argument(site: Site, callee: Any) -> Variable | None:
    """None unless it is the user's own function, or a class whose fields are not inputs."""
    if isinstance(callee, type):
        if containers.PLAIN not in vars(callee) or containers.is_plain(callee):
            return None
    elif not inspect.isroutine(callee) or HOOK not in getattr(callee, "__globals__", ()):
        return None
    name = site.name
    if not name:
        try:
            known = inspect.signature(callee).parameters.values()
        except (TypeError, ValueError):  # its constructor is not written in Python
            return None
        names = [each.name for each in known if each.kind < each.VAR_POSITIONAL]
        name = names[site.position] if site.position < len(names) else ""
    scope = callee.__qualname__.replace(".<locals>", "")
    return Variable("", scope, name, "argument", site.call) if name else None


def _by_label(family: Family | None) -> dict[Label, float]:
    return dict(zip(family.labels, family.values.tolist(), strict=True)) if family else {}
