"""An MPS file cut into its sections, and their lines into fields."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

from sensitivity.frontends.matrix import contents
from sensitivity.frontends.matrix.contents import LineError
from sensitivity.tables.problems import quoted

Key = TypeVar("Key")
Value = TypeVar("Value")
Records = Iterator[tuple[int, list[str]]]  # each line's number and fields

UNSUPPORTED = {
    "SOS": contents.SOS,
    "SETS": contents.SOS,
    "INDICATORS": contents.INDICATOR,
    "QCMATRIX": contents.QUADRATIC,
    "CSECTION": contents.QUADRATIC,
    "GENCONS": contents.GENERAL,
    "PWLOBJ": contents.PIECEWISE,
    "PWLNAM": contents.PIECEWISE,
    "PWLCON": contents.PIECEWISE,
    "SCENARIOS": contents.SCENARIOS,
}
ROW_SECTIONS = ("ROWS", "LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS")
QUADRATIC_SECTIONS = ("QUADOBJ", "QMATRIX", "QSECTION")
_OTHERS = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
# A column may be called NAME or RHS, so a keyword heads a section only with this many words after.
_ARGUMENTS = {"OBJSENSE": 1, "OBJSENS": 1, "OBJNAME": 1, "QSECTION": 1, "QCMATRIX": 1}
_KEYWORD = re.compile(
    rf"\n([^\S\n]*+)({'|'.join([*ROW_SECTIONS, *QUADRATIC_SECTIONS, *_OTHERS, *UNSUPPORTED])})"
    r"(?!\S)(.*)",
    re.IGNORECASE,
)
# Fixed format: a type in columns 2-3, names in 5-12, 15-22 and 40-47, numbers in 25-36 and 50-61.
_FIXED = re.compile(r" (.{2}) (.{8})  (.{8})  (.{14}) (.{8})  (.*)")


@dataclass(frozen=True)
class Section:
    keyword: str  # "" for what comes before the first
    argument: str  # the rest of the keyword's line
    line: int
    body: str

    def records(self, fixed: bool = False) -> Records:
        """Without comments and empty lines. In fixed format, a name can hold spaces."""
        for line, text in enumerate(self.body.split("\n"), self.line):
            fields = text.split()
            if not fields or text[0] == "*":
                continue
            if fields[0] == "*" and self.keyword != "COLUMNS":  # an indented comment
                continue
            if fixed and "'MARKER'" not in text:
                fields = _fixed_fields(text, line)
            yield line, fields

    def words(self) -> list[str]:
        """Whether they follow the keyword on its line or below it."""
        return self.argument.split() + [word for _, fields in self.records() for word in fields]


def sections(text: str) -> list[Section]:
    """Up to ENDATA, after which nothing of the model may follow."""
    text, found = "\n" + text, []
    keyword, argument, line, start = "", "", 0, 0
    for match in _KEYWORD.finditer(text):
        if not _is_heading(match, keyword):
            continue
        found.append(Section(keyword, argument, line, text[start : match.start()]))
        line += text.count("\n", start, match.end())
        keyword, argument, start = match[2].upper(), match[3].strip(), match.end()
        if keyword == "ENDATA":
            _check_tail(Section(keyword, argument, line, text[start:]))
            return found
    raise LineError(
        text.count("\n") - 1,
        "the file ends with no ENDATA line, so it is cut short or is not an MPS file. Export it "
        "again.",
    )


def _is_heading(match: re.Match[str], current: str) -> bool:
    keyword, following = match[2].upper(), match[3].split()
    if keyword == "NAME":
        return current in ("", "OBJSENSE", "OBJSENS")
    if current == "OBJNAME" and match[1] and keyword != "ROWS":
        return False
    if keyword == "LAZYCONS" and following in (["1"], ["2"], ["3"]):  # how lazy
        return True
    if keyword == "CSECTION":
        return not match[1]
    return len(following) <= _ARGUMENTS.get(keyword, 0)


def _check_tail(tail: Section) -> None:
    for line, fields in tail.records():
        if fields == ["IMPORTANCES"]:  # MIPLIB's branching priorities, which change no answer
            return
        raise LineError(
            line,
            f"{quoted(' '.join(fields))} comes after ENDATA. Move it before that, or delete it.",
        )


def has_spaced_name(text: str) -> bool:
    """Whether a line keeps to the columns of fixed format, and a name in it holds a space."""
    match = _FIXED.fullmatch(text.ljust(49))
    return match is not None and any(" " in name.strip() for name in match.group(2, 3, 5))


def _fixed_fields(text: str, line: int) -> list[str]:
    match = _FIXED.fullmatch(text.ljust(49))
    if match is None:
        raise LineError(
            line,
            "names in this file hold spaces, but this line does not keep to the columns of fixed "
            "format. Start its fields in columns 2, 5, 15, 25, 40 and 50.",
        )
    return [field for field in map(str.strip, match.groups()) if field]


def malformed(line: int, fields: list[str], expected: str) -> LineError:
    return LineError(line, f"cannot read {quoted(' '.join(fields))}. Expected {expected}.")


def chosen_set(
    keyword: str, sets: dict[str, dict[Key, Value]], warnings: list[str]
) -> dict[Key, Value]:
    """Of the named sets in an RHS, RANGES or BOUNDS section, the first.

    Sets that have no row or column in common are no alternatives, and are taken together.
    """
    if len(sets) <= 1:
        return next(iter(sets.values()), {})
    names = list(sets)
    merged = {key: value for values in sets.values() for key, value in values.items()}
    if len(merged) == sum(map(len, sets.values())):
        warnings.append(
            f"the {keyword} sets {contents.some(names)} do not overlap, so all are used. Some "
            "readers use only the first. Give them one name."
        )
        return merged
    warnings.append(
        f"only the first {keyword} set, {quoted(names[0])}, is used, and not "
        f"{contents.some(names[1:])}. Delete the sets that are not meant."
    )
    return sets[names[0]]
