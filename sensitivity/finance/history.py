"""A record of yearly totals for one input."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.errors import InputError

TYPICAL = "typical"  # in place of the year, in a table of totals


@dataclass(frozen=True, eq=False)
class History:
    source: str  # the file's name
    years: Ints  # the complete years, in order; there can be gaps
    totals: Floats  # in the unit of the input that they stand for, unless that is a factor
    incomplete: tuple[int, ...] = ()  # years with missing records, which are left out
    typical: bool = False  # one made-up year, which gives a mean and no spread

    def typical_warning(self) -> str:
        return (
            f"{self.source} is a typical year. It gives the mean, {self.totals.mean():,.1f}, but "
            "is no history to resample: for the risk of dull years, give a record of actual years."
        )

    @property
    def factors(self) -> Floats:
        return self.totals / float(self.totals.mean())


@dataclass(frozen=True)
class Recorded:
    """The yearly input that a history stands for, and how to read one."""

    name: str
    read: Callable[[Any], History]
    header: str  # of the totals, in a table that `read` takes
    is_factor: bool = False  # the input is a year's total over the mean, and not the total itself

    def history(self, source: Any) -> History:
        """From a file's path, a table, or a `History`."""
        history = source if isinstance(source, History) else self.read(source)
        if not len(history.totals):
            raise InputError(f"{history.source} has no complete year. Give a longer record.")
        return history
