"""Problems gathered while reading, so that one run reports them all."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from sensitivity.core.errors import InputError

_MOST_SHOWN = 40
_MOST_ALIKE = 10  # a fault in more of a column's rows is reported once
_PARTICULARS = re.compile(r"'.*'|[-+]?\d[\d.,e+-]*")


class Problems:
    def __init__(self) -> None:
        self._lines: dict[str, Hashable] = {}  # each with the kind of its fault
        self._kinds: Counter[Hashable] = Counter()

    def __len__(self) -> int:
        return self._kinds.total()

    def add(self, place: str, message: str, column: Hashable = None) -> None:
        """`column` identifies the column of a table, in whose rows the fault may repeat."""
        line = f"{place}: {message}" if place else message
        kind = line if column is None else (column, _PARTICULARS.sub("", message))
        if line not in self._lines:
            self._kinds[kind] += 1
            if self._kinds[kind] <= _MOST_ALIKE:
                self._lines[line] = kind

    @contextmanager
    def gathering(self, place: str = "") -> Iterator[None]:
        """Note an InputError from the block, and go on."""
        try:
            yield
        except InputError as error:
            self.add(place, str(error))

    def check(self) -> None:
        """Raise what was gathered, if anything, and start afresh."""
        found, kinds, told, lines = self._lines, self._kinds, set(), []
        self._lines, self._kinds = {}, Counter()
        for line, kind in found.items():
            if kinds[kind] <= _MOST_ALIKE:
                lines.append(line)
            elif kind not in told:
                told.add(kind)
                lines.append(f"{line} {kinds[kind] - 1:,} more rows have this fault.")
        count = len(lines)
        if count > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"and {count - _MOST_SHOWN:,} more."]
        if count:
            heading = [f"{count:,} problems:"] if count > 1 else []
            raise InputError("\n  ".join([*heading, *lines]))


def quoted(value: object) -> str:
    """A user's text for a message: short, and on one line."""
    text = "".join(c if c.isprintable() else " " for c in str(value)[:61])
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"
