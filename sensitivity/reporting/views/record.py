"""What is needed to repeat a report: its inputs, settings, versions and screening audit."""

import platform
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.core.files import digest_of
from sensitivity.core.parameters import Family
from sensitivity.core.selectors import selector_text
from sensitivity.reporting import numbers, tables
from sensitivity.reporting.findings import Report
from sensitivity.reporting.sheets import offered_families
from sensitivity.reporting.tables import MOST_ROWS, Table, View, figures, words

_PACKAGES = ("pv-sensitivity", "highspy", "pyomo", "numpy", "scipy", "sympy", "pandas")


def record(found: Report) -> View:
    facts = settings(found)
    return tables.view(
        [],
        settings=tables.table(
            "Settings", [words("Setting", facts), words("Value", facts.values())]
        ),
        inputs=_inputs(found),
        audit=_audit(found),
    )


def settings(found: Report) -> dict[str, str]:
    solution, case = found.solution, found.solution.case
    given = found.settings | solution.settings
    facts = {"case": case.name, "changed inputs": "; ".join(case.changes)}
    for path in case.sources:
        with suppress(OSError):
            facts[f"file {path.name}"] = f"SHA-256 {digest_of(path)[:16]}..."
    if found.indices is not None:
        facts["inputs analysed"] = ", ".join(found.indices.index)
        spreads = (found.settings["sigma"] or case.uncertainty).items()
        facts["uncertainty"] = "; ".join(f"{selector_text(s)} = {_text(v)}" for s, v in spreads)
        pairs = case.correlation if given["correlation"] is None else given["correlation"]
        facts["correlation"] = _text(pairs)
    rest = {name: value for name, value in given.items() if name not in ("sigma", "correlation")}
    facts |= {name.replace("_", " "): _text(value) for name, value in rest.items()}
    if solution.plan and solution.status != "locally_optimal":
        facts["gap reached"] = f"{solution.gap:.3g}"
    versions = [f"{name} {version(name)}" for name in _PACKAGES]
    if solution.status == "locally_optimal":
        versions.append(f"IPOPT through casadi {version('casadi')}")
    facts["versions"] = ", ".join([*versions, f"Python {platform.python_version()}"])
    return {name: text for name, text in facts.items() if text}


def audits(found: Report) -> dict[str, dict[str, Any]]:
    checked = {} if found.validation is None else found.validation.attrs["audits"]
    every = {f"validation of {name}": audit for name, audit in checked.items()}
    return every | ({"risk": asdict(found.risk.audit)} if found.risk and found.risk.audit else {})


def _text(value: Any) -> str:
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen SciPy distribution
        arguments = [*map(str, value.args), *(f"{k}={v}" for k, v in value.kwds.items())]
        return f"{value.dist.name}({', '.join(arguments)})"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_text(each)}" for key, each in value.items()) + "}"
    if isinstance(value, pd.DataFrame | np.ndarray):
        return _text(np.asarray(value).tolist())
    if isinstance(value, list | tuple):
        return ", ".join(
            f"({_text(v)})" if isinstance(v, list | tuple) else _text(v) for v in value
        )
    if isinstance(value, bool):
        return "yes" if value else ""
    return "" if value is None else str(value)


def _inputs(found: Report) -> Table:
    families = offered_families(found.solution)
    shown = families[:MOST_ROWS]
    columns = [
        words("Input", (family.name for family in shown)),
        words(
            "What it is",
            (found.solution.vocabulary.titles.get(family.name, "") for family in shown),
        ),
        figures("Value", map(_extent, shown)),
        words("Unit", (family.unit for family in shown)),
        figures("Entries", (f"{len(family.labels):,}" for family in shown)),
    ]
    return tables.table("Inputs", columns, len(families), "The workbook has every entry.")


def _extent(family: Family) -> str:
    ends = (numbers.figure(float(end)) for end in (family.values.min(), family.values.max()))
    return " to ".join(dict.fromkeys(ends))


def _audit(found: Report) -> Table:
    every = audits(found)
    headers = {"plans": "Plans", "solves": "Full solves", "size": "Audited", "misses": "Misses"}
    columns = [
        words("Run", every),
        *(
            figures(h, (f"{audit[key]:,}" for audit in every.values()))
            for key, h in headers.items()
        ),
        words("Remark", ("every sample solved" if a["fell_back"] else "" for a in every.values())),
    ]
    caption = (
        "A screened sample takes the best of the known plans. Random samples are then checked by "
        "full solves. If one finds a better plan (a miss), that plan is added and the check "
        "starts again."
    )
    return tables.table("Screening audit", columns, caption=caption)
