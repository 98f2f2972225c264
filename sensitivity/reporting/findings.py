"""What `report` returns."""

from typing import Any

from sensitivity.analysis.results import records
from sensitivity.reporting import documents, markup, summary
from sensitivity.reporting.analyses import Analyses
from sensitivity.reporting.tables import View


class Report(Analyses):
    """Every result of the run, with its summary in sentences."""

    @property
    def summary(self) -> dict[str, str]:
        """The answer in a few sentences, by topic."""
        return summary.answers(self)

    def to_dict(self) -> dict[str, Any]:
        """Each part as its own command gives it. It can hold NaN."""
        tables = {"indices": self.indices, "entries": self.entries, "ranges": self.ranges}
        tables["validate"] = self.validation
        return {
            "objective": self.solution.objective,
            "status": self.solution.status,
            "summary": self.summary,
            "files": [str(path) for path in self.files],
            "solve": documents.of_solution(self.solution),
            **{name: None if t is None else documents.of_table(t) for name, t in tables.items()},
            "risk": self.risk and self.risk.to_dict(),
            "hedge": self.hedge and self.hedge.to_dict(),
            "limits": records(self.limits),
            "break_even": None if self.break_evens is None else self.break_evens.to_dict(),
            "drivers": records(self.drivers),
            "loss_map": None if self.loss_map is None else documents.of_table(self.loss_map),
            "alternatives": self.alternatives and self.alternatives.to_dict(),
            "notes": summary.notes(self),
        }

    def __repr__(self) -> str:
        return f"<Report of {self.solution.case.name}: {self.page}>"

    def _repr_html_(self) -> str:
        lead = [*self.summary.values(), f"The full report is {self.page}."]
        return markup.for_notebook(View({}, summary.notes(self), lead=lead))
