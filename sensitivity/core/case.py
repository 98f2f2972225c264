"""A case: a model with its inputs' values, and what is uncertain about them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from sensitivity.core.arrays import Bools, Ints
from sensitivity.core.parameters import Parameters
from sensitivity.core.statement import Statement
from sensitivity.core.vocabulary import Vocabulary


class Model(Protocol):
    """An optimization model or a cash-flow model, before it is solved."""

    @property
    def parameters(self) -> Parameters: ...

    @property
    def vocabulary(self) -> Vocabulary: ...

    @property
    def maximize(self) -> bool: ...

    def used(self, positions: Ints) -> Bools:
        """For every parameter, whether it reaches the model. Only these need be found out."""


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """What `load` returns and `solve` takes."""

    name: str
    title: str
    model: Model
    uncertainty: Mapping[str, Any] = field(default_factory=dict)  # as in [uncertainty]
    correlation: tuple[tuple[str, str, float], ...] = ()  # two selectors and their coefficient
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # selectors by group name
    sources: tuple[Path, ...] = ()  # the files read, which no output may replace
    changes: tuple[str, ...] = ()  # what `solve` was told to set or scale, in words
    notes: tuple[str, ...] = ()  # what every result must say, such as the inputs left out
    named_inputs: bool = True  # otherwise they are a matrix's: cost, rhs, lower, upper, coefficient
    statement: Statement | None = None  # the requirements and decisions that `model` is under
    unstated: Case | None = None  # the same case without them

    def __repr__(self) -> str:
        return f"<Case {self.name}: {self.title}>"
