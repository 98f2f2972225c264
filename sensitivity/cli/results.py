"""Each command's result as tables to read, as JSON and as files."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sensitivity.analysis.derivatives import Derivatives
from sensitivity.analysis.results import records
from sensitivity.analysis.risk.result import Risk
from sensitivity.core import files
from sensitivity.core.solution import Solution
from sensitivity.reporting import documents, sheets, tables
from sensitivity.reporting.documents import Document
from sensitivity.reporting.tables import View, words
from sensitivity.reporting.views import optimum, risk, slopes, studies
from sensitivity.tables import writing

if TYPE_CHECKING:
    from sensitivity.analysis.alternatives.result import Alternatives
    from sensitivity.analysis.duals import Duals
    from sensitivity.analysis.hedge.result import Hedge
    from sensitivity.analysis.kkt_system import KKTSystem
    from sensitivity.analysis.seek import Goal
    from sensitivity.reporting.findings import Report


@dataclass(frozen=True)
class Result:
    """Only the forms that are wanted get made."""

    view: Callable[[], View]
    document: Callable[[], Document]
    tables: Callable[[], sheets.Sheets] = dict
    _: KW_ONLY
    written: Sequence[Path] = ()
    rest: str = "--out FILE.xlsx or --json gives them all."  # the rows that are cut
    mismatch: bool = False
    draw: Callable[..., object] | None = None  # gets the module of figures, and `ax`

    def saved(self, path: Path, protected: Collection[Path]) -> Result:
        if path.suffix.lower() == ".json":
            files.write_atomically(path, documents.dumps(self.document()), protected)
        else:
            writing.write_tables(self.tables(), path, protected)
        return replace(self, written=[path])

    def drawn(self, path: Path, protected: Collection[Path]) -> Result:
        from sensitivity.reporting import figures
        from sensitivity.reporting.pictures import Gallery

        assert self.draw is not None
        if not (found := Gallery().picture(path.stem, "", self.draw, figures, height=4.2)):
            return self
        content = found.svg if path.suffix.lower() == ".svg" else found.png
        files.write_atomically(path, content, protected)
        return replace(self, written=[*self.written, path])


def of_solution(solution: Solution) -> Result:
    return Result(
        lambda: optimum.optimum(solution),
        lambda: documents.of_solution(solution),
        lambda: sheets.optimum(solution),
    )


def of_indices(solution: Solution, table: pd.DataFrame) -> Result:
    return _of_table(slopes.indices, solution, table, lambda: sheets.indices(table))


def of_derivatives(solution: Solution, rates: Derivatives) -> Result:
    return Result(
        lambda: slopes.derivatives(solution, rates),
        lambda: {"status": solution.status, **rates.to_dict()},
        lambda: {"derivatives": rates.table},
    )


def of_ranges(solution: Solution, table: pd.DataFrame) -> Result:
    return _of_table(slopes.ranges, solution, table, lambda: sheets.ranges(table))


def of_validation(solution: Solution, table: pd.DataFrame) -> Result:
    result = _of_table(slopes.validation, solution, table, lambda: {"validation": table})
    return replace(result, mismatch=bool(table.attrs["unexplained"]))


def of_risk(solution: Solution, estimates: Risk) -> Result:
    title, unit = slopes.measured(solution, estimates.metric)
    return Result(
        lambda: risk.risk(replace(solution.vocabulary, objective=title, unit=unit), estimates),
        lambda: {"status": solution.status, **estimates.to_dict()},
        lambda: sheets.risk(estimates),
    )


def of_hedge(solution: Solution, found: Hedge) -> Result:
    from sensitivity.reporting.views import hedge

    return Result(
        lambda: hedge.hedge(solution, found), found.to_dict, lambda: hedge.sheets(solution, found)
    )


def of_alternatives(solution: Solution, found: Alternatives) -> Result:
    from sensitivity.reporting.views import alternatives as shown

    def draw(figures: Any, ax: Any) -> object:
        return (figures.spans if len(found.spans) else figures.alternatives)(solution, found, ax)

    return Result(
        lambda: shown.alternatives(solution, found),
        found.to_dict,
        lambda: shown.sheets(solution, found),
        draw=draw,
    )


def of_goal(solution: Solution, goal: Goal) -> Result:
    from sensitivity.reporting.views import seek

    return Result(
        lambda: seek.seek(solution, goal),
        goal.to_dict,
        lambda: seek.sheets(goal),
        draw=lambda figures, ax: figures.goal(solution, goal, ax=ax),
    )


def of_bridge(solution: Solution, bridge: pd.DataFrame) -> Result:
    from sensitivity.reporting.views import compare

    result = _of_table(compare.compare, solution, bridge, lambda: compare.sheets(bridge))
    return replace(result, draw=lambda figures, ax: figures.waterfall(solution, bridge, ax=ax))


def of_duals(solution: Solution, found: Duals) -> Result:
    from sensitivity.reporting.views import duals

    return Result(lambda: duals.duals(solution, found), found.to_dict, lambda: duals.sheets(found))


def of_study(solution: Solution, table: pd.DataFrame, out: Path | None) -> Result:
    written = [files.destination(out, "study")] if out else []
    return replace(_of_table(studies.study, solution, table, dict), written=written)


def of_report(report: Report) -> Result:
    from sensitivity.reporting.contents import end_for_terminal

    summaries = [path for path in report.files[2:] if path.suffix == ".xlsx"]
    return Result(
        lambda: end_for_terminal(report),
        report.to_dict,
        written=[report.page, *summaries, report.workbook],
        rest=f"{report.workbook.name} has them all.",
        mismatch=bool(report.validation is not None and report.validation.attrs["unexplained"]),
    )


def of_system(
    solution: Solution, kkt: KKTSystem, gradient: pd.Series | None, symbolic: Any
) -> Result:
    from sensitivity.reporting.views.system import system

    return Result(
        lambda: replace(system(kkt, gradient, symbolic), notes=solution.notes),
        lambda: documents.of_system(solution, kkt, gradient, symbolic),
        rest="--json gives them all.",
    )


def of_cases(cases: pd.DataFrame) -> Result:
    columns = [words("Case", cases.index), *(words(name.title(), cases[name]) for name in cases)]
    shown = tables.table("Bundled cases", columns, caption="To edit one: pvsens init CASE DIR")
    return Result(
        lambda: tables.view([], cases=shown),
        lambda: {"rows": records(cases)},
        lambda: {"cases": cases},
    )


def of_copy(directory: Path, copies: list[Path]) -> Result:
    lead = [*(f"Wrote {path}" for path in copies), f"Edit, then run: pvsens report {directory}"]
    return Result(lambda: tables.view([], lead), lambda: {"files": copies})


def _of_table(
    view: Callable[[Solution, pd.DataFrame], View],
    solution: Solution,
    table: pd.DataFrame,
    whole: Callable[[], sheets.Sheets],
) -> Result:
    return Result(lambda: view(solution, table), lambda: documents.of_table(table), whole)
