"""The results of a report's analyses, and where its files are."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from sensitivity.analysis.alternatives.result import Alternatives
from sensitivity.analysis.hedge.result import Hedge
from sensitivity.analysis.indices import counted
from sensitivity.analysis.risk.result import Risk
from sensitivity.analysis.risk.uncertainty import Draw
from sensitivity.core.selectors import select
from sensitivity.core.solution import Solution
from sensitivity.reporting.workload import Workload


@dataclass(frozen=True, eq=False, repr=False)
class Analyses:
    """An analysis is None where it does not apply, or where `notes` says that it was left out."""

    solution: Solution
    folder: Path
    settings: dict[str, Any]  # the arguments of `report` that decide its figures
    indices: pd.DataFrame | None = None
    entries: pd.DataFrame | None = None  # of finer parts, if no inputs were singled out
    ranges: pd.DataFrame | None = None
    validation: pd.DataFrame | None = None
    risk: Risk | None = None
    files: tuple[Path, ...] = ()
    _: KW_ONLY
    hedge: Hedge | None = None
    limits: pd.DataFrame | None = None  # what a tenth more of each is worth
    break_evens: pd.Series | None = None  # by input: the factor, with the base plan committed
    inputs: tuple[str, ...] = ()
    work: Workload | None = None
    whole_matrix: bool = False  # whether the inputs are all costs, all right-hand sides and so on
    # The run of `risk` that the page quotes. If a plan is committed, all of it follows that plan.
    own_risk: Risk | None = None
    foresight: Risk | None = None  # the plan chosen again and the committed one, on like samples
    draws: Sequence[Draw] = ()  # the random numbers of `risk`
    drivers: pd.DataFrame | None = None  # the indices of all inputs, where `indices` has some only
    loss_map: pd.DataFrame | None = None
    alternatives: Alternatives | None = None
    left_out: tuple[str, ...] = ()  # sentences on the parts that are missing

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self.settings[name] for name in names}

    def noting(self, left_out: str) -> Self:
        return replace(self, left_out=(*self.left_out, left_out))

    @property
    def page(self) -> Path:
        return self.files[0] if self.files else self.folder / "report.html"

    @property
    def workbook(self) -> Path:
        return self.files[1] if self.files else self.folder / "tables.xlsx"

    @property
    def ranking(self) -> pd.DataFrame | None:
        """The indices to lead with. "All costs" says nothing, so a matrix has its groups'."""
        if self.whole_matrix and self.entries is not None:
            return self.entries
        ranked = self.indices if self.drivers is None else self.drivers
        return None if ranked is None else counted(ranked)

    def is_uncertain(self, selector: str) -> bool:
        positions = select(self.solution.parameters, selector).positions
        return any(np.isin(draw.move.positions, positions).any() for draw in self.draws)

    def leading(self, count: int) -> list[str]:
        """The inputs with the largest indices, in the order in which they were given."""
        largest = [] if self.indices is None else list(counted(self.indices).index[:count])
        return [name for name in self.inputs if name in largest] or largest
