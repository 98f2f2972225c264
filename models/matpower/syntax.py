"""The fields of a MATPOWER file. It is MATLAB code, of which only plain assignments are read."""

import re
from dataclasses import dataclass
from pathlib import Path

from sensitivity.core.errors import InputError
from sensitivity.tables.decoding import decode, read_bytes
from sensitivity.tables.problems import quoted

_TEXT = r"'(?:[^'\n]|'')*'|\"[^\"\n]*\""
_BLOCK_COMMENT = r"^[ \t]*[%#]\{[ \t]*$(?s:.*?)^[ \t]*[%#]\}[ \t]*$"
_UNREAD = re.compile(rf"({_TEXT})|{_BLOCK_COMMENT}|[%#].*|(\.\.\..*\n)", re.MULTILINE)
_CONTINUED = "\v"  # stands for a line's end that does not end a row
_FRAME = re.compile(r"(function\b[^\n]*|end(function)?\b|return\b)")
_ASSIGNMENT = re.compile(
    rf"(?P<owner>\w+\.)?(?P<name>[\w.]+)[ \t\v]*=[ \t\v]*"
    rf"(?P<value>\[[^\]]*\]|\{{(?:{_TEXT}|[^}}'\"])*+\}}|{_TEXT}|[^\s;,]+)[ \t\v]*(?=[;,\n]|$)"
)
_BETWEEN = re.compile(r"[\s;,]*")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|nan)", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Field:
    place: str  # the file and the field's name
    line: int
    text: str

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.place}, line {line or self.line}: {problem}")

    def rows(self) -> list[tuple[int, list[float]]]:
        """Each row of a matrix, with the number of its line."""
        rows, line = [], self.line
        for text in self.text.removeprefix("[").removesuffix("]").split("\n"):
            for row in text.split(";"):
                if cells := row.replace(",", " ").split():
                    rows.append((line, [self._number(cell, line) for cell in cells]))
            line += 1 + text.count(_CONTINUED)
        return rows

    def _number(self, cell: str, line: int) -> float:
        if not _NUMBER.fullmatch(cell):
            raise self.error(f"{quoted(cell)} is not a number. Write its value in its place.", line)
        return float(cell.lower().replace("d", "e"))


def read_fields(path: Path) -> dict[str, Field]:
    """By name, without the `mpc.` before it."""
    text = re.sub(r"\r\n?", "\n", decode(read_bytes(path), str(path)))
    text = _UNREAD.sub(lambda m: m[1] or (_CONTINUED if m[2] else "\n" * m[0].count("\n")), text)
    fields: dict[str, Field] = {}
    at, line, counted = 0, 1, 0
    owners: dict[str, str | None] = {}
    while (space := _BETWEEN.match(text, at)) and (at := space.end()) < len(text):
        line += text.count("\n", counted, at) + text.count(_CONTINUED, counted, at)
        counted = at
        if found := _FRAME.match(text, at):
            if found[0] == "return" or (fields and found[0].startswith("function")):
                break  # MATLAB would not run what follows
        elif found := _ASSIGNMENT.match(text, at):
            name = found["name"]
            fields[name] = Field(f"{path}, {name}", line, found["value"])
            if owners.setdefault(name, found["owner"]) != found["owner"]:
                raise fields[name].error("two variables have it. Keep only the case's own.")
        else:
            statement = text[at:].partition("\n")[0].strip()
            raise InputError(
                f"{path}, line {line}: {quoted(statement)} is not a plain assignment of numbers, "
                "or its bracket is never closed. The file is read as data and never run. Load it "
                "in MATPOWER and write it again with savecase."
            )
        at = found.end()
    return fields
