"""What a user states about the plan: sums that it must meet, and variables with given values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Requirement:
    """The sum of the variables that a selector picks, against a number."""

    selector: str
    sense: Literal[">=", "<=", "="]
    amount: float

    def __str__(self) -> str:
        return f"{self.selector}{self.sense}{self.amount:.15g}"


@dataclass(frozen=True)
class Statement:
    requirements: tuple[Requirement, ...] = ()
    decisions: Mapping[str, float] | None = None  # by selector: a variable, or a sum of several
    source: str = ""  # the file that the decisions came from
    places: Mapping[str, str] = field(default_factory=dict)  # where in it, by selector
