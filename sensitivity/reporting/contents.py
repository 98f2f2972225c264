"""All of a report's tables, as they are shown and as they are stored."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sensitivity.reporting import sheets, summary, tables
from sensitivity.reporting.findings import Report
from sensitivity.reporting.tables import View
from sensitivity.reporting.views import alternatives, hedge, optimum, record, risk, slopes

_FEW_ENTRIES = 15
_TOP = 5  # indices in the terminal


def views(found: Report) -> dict[str, View]:
    solution = found.solution
    shown = {"optimum": optimum.optimum(solution, whole=True)}
    if found.indices is not None:
        shown["indices"] = slopes.indices(solution, found.indices)
    if found.entries is not None:
        shown["entries"] = slopes.largest_entries(solution, found.entries, _FEW_ENTRIES)
    if found.ranges is not None:
        shown["ranges"] = slopes.ranges(solution, found.ranges, found.break_evens)
    if found.validation is not None:
        shown["validation"] = slopes.validation(solution, found.validation)
    if found.own_risk is not None:
        shown["risk"] = risk.risk(solution.vocabulary, found.own_risk, formulas=False)
        shown["formulas"] = risk.of_formulas(solution.vocabulary, found.foresight or found.own_risk)
    if found.foresight is not None:
        shown["foresight"] = risk.best_plans(found.foresight)
    if found.limits is not None:
        shown["limits"] = slopes.limits(solution, found.limits)
    if found.hedge is not None:
        shown["hedge"] = hedge.changes(solution, found.hedge)
    shown["record"] = record.record(found)
    # What holds for the whole report is said once, at its head.
    said = set(summary.notes(found))
    return {
        name: replace(view, notes=[note for note in view.notes if note not in said])
        for name, view in shown.items()
    }


def start_for_terminal(begun: Report) -> View:
    """What is printed before the long part."""
    solution, ranked = begun.solution, begun.ranking
    lead = [solution.case.title, " ".join(summary.opening(begun).values())]
    if ranked is None:
        return tables.view([], lead)
    if not ranked[["left", "right"]].abs().max(axis=None) > 0:
        return tables.view([], [*lead, begun.summary[summary.LEADING_TOPIC]])
    ranked = ranked.head(_TOP).assign(dim=np.nan)
    if "resolved" in ranked and ranked["resolved"].isna().all():
        ranked = ranked.drop(columns="resolved")
    top = slopes.indices(solution, ranked).tables["indices"]
    return tables.view([], lead, indices=top)


def end_for_terminal(found: Report) -> View:
    """The rest of one screen. The page and the files have all else."""
    said = {*summary.opening(found), summary.LEADING_TOPIC, summary.OMITTED_TOPIC}
    lead = [sentences for topic, sentences in found.summary.items() if topic not in said]
    return tables.view(summary.notes(found), lead)


def every_sheet(found: Report, parts: dict[str, View]) -> sheets.Sheets:
    """`parts` are the report's `views`."""
    texts = list(found.summary.items()) + [("Note", note) for note in summary.notes(found)]
    texts += [(f"Note on {name}", note) for name, view in parts.items() for note in view.notes]
    every = {"summary": pd.DataFrame(texts, columns=["topic", "text"])}
    every |= sheets.optimum(found.solution)
    if found.indices is not None:
        every |= sheets.indices(found.indices)
    if found.entries is not None:
        every["entries"] = found.entries
    if found.ranges is not None:
        every |= sheets.ranges(found.ranges)
    if found.validation is not None:
        every["validation"] = found.validation
    if found.risk is not None:
        every |= sheets.risk(found.risk)
    if found.break_evens is not None:
        every["ranges"] = every["ranges"].assign(committed_break_even=found.break_evens)
    if found.limits is not None:
        every["limits"] = found.limits
    if found.hedge is not None:
        every |= hedge.sheets(found.solution, found.hedge)
    if found.alternatives is not None:
        every |= alternatives.sheets(found.solution, found.alternatives)
    extras = {"drivers": found.drivers, "loss_map": found.loss_map}
    every |= {name: table for name, table in extras.items() if table is not None}
    every["settings"] = pd.DataFrame(record.settings(found).items(), columns=["setting", "value"])
    if audits := record.audits(found):
        every["screening_audit"] = pd.DataFrame.from_dict(audits, "index").rename_axis("run")
    return every | sheets.inputs(found.solution)
