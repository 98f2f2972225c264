"""A case: a model with its inputs' values, and what is uncertain about them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sensitivity.finance.project import Project
    from sensitivity.program.program import Program


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """What `load` returns and `solve` takes."""

    name: str
    title: str
    model: Program | Project
    uncertainty: Mapping[str, Any] = field(default_factory=dict)  # as in [uncertainty]
    correlation: tuple[tuple[str, str, float], ...] = ()  # two selectors and their coefficient
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # selectors by group name
    sources: tuple[Path, ...] = ()  # the files read, which no output may replace
    changes: tuple[str, ...] = ()  # what `solve` was told to set or scale, in words

    def __repr__(self) -> str:
        return f"<Case {self.name}: {self.title}>"
