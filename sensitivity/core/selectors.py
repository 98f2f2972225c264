"""Selectors: `fit`, `pv_capacity_factor[Bruce]`, `unit_cost[2012,*]`, `plant[*].cost`.

In a label, `*` matches any run of characters, unless a label has exactly that name:
`cost[Generator_p(*gas*]`. The entries that a selector picks move together.
"""

import fnmatch
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.batch import Move
from sensitivity.core.errors import InputError, listing, option, suggestion
from sensitivity.core.names import Names
from sensitivity.core.parameters import YEAR, Family, Label, Parameters, entry_name, label_of

Pattern = tuple[str | None, ...]  # None is the wildcard

_BARE = r"""(?:[^,\[\]"]++|\[[^\[\]]*+\])++"""  # brackets in pairs need no quotes: Mesa [AZ]
_LABEL = re.compile(rf"""\s*+(?:"((?:[^"]|"")*+)"|'([^']*+)'|({_BARE}))\s*+(,|\]\Z)""")
_FORMS = 'Write NAME, NAME[LABEL] or NAME[LABEL,*], with "double quotes" around an odd label.'


@dataclass(frozen=True, eq=False)
class Selection:
    """The entries that a selector picks, under the name that it was typed as."""

    name: str
    positions: Ints
    growth: Floats | float = 1.0  # turns a first-year value into each entry's value

    def setting(self) -> Move:
        """The move that gives these entries a value, as editing the case file would."""
        return Move(self.positions, "set", self.growth)

    def scaling(self) -> Move:
        return Move(self.positions, "scale")


def select(parameters: Parameters, selector: str) -> Selection:
    """The entries that a selector picks, or an `InputError` that suggests the nearest name."""
    text = selector.strip()
    families, pattern = split_selector(parameters, text)
    positions, growth = [], []
    for family in families:
        full = _complete(family, pattern, text)
        picked = _matching(family, full, text)
        positions.append(_positions(parameters, family)[picked])
        names_year = YEAR in family.axes and bool(full) and full[family.axes.index(YEAR)]
        grows = family.growth is not None and not names_year
        growth.append(np.asarray(family.growth)[picked] if grows else np.ones(len(picked)))
    return Selection(selector, np.concatenate(positions), np.concatenate(growth))


def select_entries(names: Names, selector: str, what: str = "variable") -> Ints:
    """The places of the variables, or constraints, that `new_capacity[*,Eastgate]` picks.

    A name as it is printed comes first, then a selector as for an input, then a pattern such as
    `*_nom` for the name of a family or an entry. Otherwise the error suggests the nearest name.
    """
    text = selector.strip()
    if text in names:
        return np.array([names.index(text)])
    try:
        return np.sort(names.table.values[select(names.table, text).positions].astype(np.intp))
    except InputError as error:
        fits = _wildcard(text).match
        if places := [at for at, n in enumerate(names) if fits(n) or fits(names.families[at])]:
            return np.array(places)
        stem = text.partition("[")[0]
        remedy = str(error).removeprefix(f"Selector '{text}': ")
        remedy = remedy if stem in names.members else suggestion(stem, names.members)
        raise InputError(f"The model has no {what} '{text}'. {remedy}") from None


def selector_texts(selectors: Any) -> list[str]:
    """One selector or several, as texts."""
    is_component = hasattr(selectors, "parent_component") or hasattr(selectors, "labels")
    single = is_component or isinstance(selectors, str) or not isinstance(selectors, Iterable)
    return [selector_text(each) for each in ([selectors] if single else selectors)]


def selector_text(selector: Any) -> str:
    """A selector as text; a component of Pyomo or linopy stands for its own name."""
    if isinstance(selector, str):
        return selector
    if not (hasattr(selector, "parent_component") or hasattr(selector, "labels")):
        raise InputError(f"{selector!r} is not a selector. Give a variable, a Param or a name.")
    if hasattr(selector, "labels") or selector.parent_component() is selector:
        return str(selector.name)
    return entry_name(selector.parent_component().name, label_of(selector.index()))


def split_assignment(text: str, example: str) -> tuple[str, str]:
    """'fit=0.3' as its selector and its value."""
    selector, equals, value = text.rpartition("=")
    if not (equals and selector.strip() and value.strip()):
        raise InputError(f"'{text}' is not of the form SELECTOR=VALUE. Write it like '{example}'.")
    return selector.strip(), value.strip()


def split_selector(parameters: Parameters, text: str) -> tuple[list[Family], Pattern]:
    """A family's name can hold brackets too (`plant[1].cost`), so try each place to split."""
    cuts = [len(text), *(match.start() for match in re.finditer(r"\[", text[:1000]))]
    for cut in cuts:
        if families := _named(parameters, text[:cut].strip()):
            return families, _parse_index(text, cut) if cut < len(text) else ()
    for name in (text[:cut].strip() for cut in cuts):
        if name in parameters.immutable:
            raise InputError(immutable_message([name]))
        if name in parameters.left_out:
            raise InputError(
                f"Selector '{text}': the case leaves {name} out, so it has no value to change. "
                "First give it one in the case's [inputs]: 0 for a cost, or a large number for "
                "an upper limit."
            )
    name = text[: text.rfind("[")] if text.endswith("]") and "[" in text else text
    remedy = suggestion(name, parameters.positions) or "This model has no named inputs."
    raise InputError(f"Selector '{text}': there is no input named '{name}'. {remedy}")


def immutable_message(names: Sequence[str]) -> str:
    return (
        f"Immutable Params have no index, because Pyomo replaced them by numbers when it built "
        f"the model: {listing(names)}. Declare them with Param(..., mutable=True)."
    )


def _named(parameters: Parameters, name: str) -> list[Family]:
    if "*" not in name:
        aliases = (alias.family for alias in parameters.aliases)
        return [family for family in (*parameters.families, *aliases) if family.name == name]
    if name.startswith("*."):  # in any block, as in `*.cost`
        return [family for family in parameters.families if family.name.endswith(name[1:])]
    # A block's label, as in `plant[*].cost` or `plant[north*].cost`.
    pieces = re.split(r"([^,\[\]]*\*[^,\[\]]*)(?=[^\[]*\])", name)
    if "*" in "".join(pieces[::2]):
        return []
    pattern = "".join(_block(p) if at % 2 else re.escape(p) for at, p in enumerate(pieces))
    return [family for family in parameters.families if re.fullmatch(pattern, family.name)]


def _block(label: str) -> str:
    """A pattern for a block's label with stars. Pyomo quotes one that has odd characters."""
    parts = [re.escape(part) for part in re.split(r"\*+", label)]
    quoted = (mark + rf"(?:[^{mark}\\]|\\.)*".join(parts) + mark for mark in "'\"")
    return "(?:{}|{}|{})".format(r"[^,\[\]]*".join(parts), *quoted)


def _positions(parameters: Parameters, family: Family) -> Ints:
    for alias in parameters.aliases:
        if alias.family is family:
            return np.array([parameters.positions[name][at] for name, at in alias.entries])
    return parameters.positions[family.name]


def _parse_index(text: str, bracket: int) -> Pattern:
    labels: list[str | None] = []
    at = bracket + 1
    while match := _LABEL.match(text, at):
        double, single, bare, end = match.groups()
        if bare is not None:
            labels.append(None if bare.strip() == "*" else bare.strip())
        else:
            labels.append(single if double is None else double.replace('""', '"'))
        if end == "]":
            return tuple(labels)
        at = match.end()
    raise InputError(f"Selector '{text}' cannot be read from character {at + 1}. {_FORMS}")


def _complete(family: Family, pattern: Pattern, text: str) -> Pattern:
    """The pattern with one place for each index: a lone label goes to the index that has it."""
    widths = set(map(len, family.labels))
    width = max(widths, default=0)
    if pattern == (None,) and width:
        return ()
    if not pattern or len(pattern) in widths or (family.nested and len(pattern) <= width):
        return pattern
    if len(pattern) > 1 or not width:
        indices = f"{width} ({', '.join(family.axes)})" if family.axes else f"{width}"
        raise InputError(
            f"Selector '{text}' has {len(pattern)} label(s), but the number of indices of "
            f"{family.name} is {indices}. {_FORMS}"
        )
    lone = _canonical(pattern[0] or "")
    holders = [axis for axis in range(width) if _having(family, axis, lone)]
    forms = [tuple(lone if axis == holder else None for axis in range(width)) for holder in holders]
    if not forms:
        known = (label for axis in reversed(range(width)) for label in _labels_along(family, axis))
        raise InputError(
            f"Selector '{text}': {family.name} has no label '{lone}'. {suggestion(lone, known)}"
        )
    if len(forms) > 1:
        spelled = [f"{family.name}[{','.join(part or '*' for part in form)}]" for form in forms]
        raise InputError(f"Selector '{text}' fits several indices. Write {' or '.join(spelled)}.")
    return forms[0]


def _matching(family: Family, pattern: Pattern, text: str) -> Ints:
    wanted = [(axis, _canonical(part)) for axis, part in enumerate(pattern) if part is not None]
    having = sorted((_having(family, axis, part) for axis, part in wanted), key=len)
    # Filter the shortest list, since a table may look up each entry of a large family.
    candidates: Sequence[int] = having[0] if having else range(len(family.labels))
    allowed = [(axis, set(_matches(family, axis, part))) for axis, part in wanted]

    def fits(label: Label) -> bool:
        width_fits = len(label) >= len(pattern) if family.nested else len(label) == len(pattern)
        return width_fits and all(_canonical(label[axis]) in texts for axis, texts in allowed)

    picked = [i for i in candidates if not pattern or fits(family.labels[i])]
    if picked:
        return np.array(picked, dtype=np.intp)
    for axis, part in wanted:
        if not _matches(family, axis, part):
            known = _labels_along(family, axis)
            what = family.axes[axis] if family.axes else "label"
            raise InputError(
                f"Selector '{text}': {family.name} has no {what} '{part}'. "
                f"{suggestion(part, known)}"
            )
    raise InputError(
        f"Selector '{text}': {family.name} has no such entry. "
        f"`indices` with {option('entries', True)} lists them all."
    )


def _having(family: Family, axis: int, part: str) -> list[int]:
    """The entries whose label along one index is, or matches, `part`."""
    entries = _labels_along(family, axis)
    if part in entries:
        return entries[part]
    return sorted(entry for label in _matches(family, axis, part) for entry in entries[label])


def _matches(family: Family, axis: int, part: str) -> list[str]:
    labels = _labels_along(family, axis)
    if part in labels:
        return [part]
    if "*" not in part:
        return []
    return list(filter(_wildcard(part).match, labels))


def _wildcard(text: str) -> re.Pattern[str]:
    # fnmatch does not backtrack over many stars. Its other special characters are ours to quote.
    return re.compile(fnmatch.translate(re.sub(r"[?\[]", r"[\g<0>]", text)))


@lru_cache(maxsize=32)  # a scenario table can have a column for each entry of a large family
def _labels_along(family: Family, axis: int) -> dict[str, list[int]]:
    """Each label of one index, with the entries that have it."""
    entries: dict[str, list[int]] = {}
    for entry, label in enumerate(family.labels):
        if axis < len(label):
            entries.setdefault(_canonical(label[axis]), []).append(entry)
    return entries


def _canonical(label: str) -> str:
    # An accent can be one character or two, depending on the keyboard.
    return label if label.isascii() else unicodedata.normalize("NFC", label)
