"""Each result as whole, unrounded tables for files. The main one comes first."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from sensitivity.analysis.ranges.ranges import KINDS
from sensitivity.analysis.results import stacked
from sensitivity.analysis.risk.result import Risk
from sensitivity.analysis.selecting import default_selectors
from sensitivity.core import files
from sensitivity.core.errors import InputError, SensitivityError, option
from sensitivity.core.parameters import Family, entry_name
from sensitivity.core.selectors import split_selector
from sensitivity.core.solution import Solution
from sensitivity.reporting.tables import MOST_ROWS
from sensitivity.reporting.views.operation import operation_sheets
from sensitivity.reporting.views.optimum import ranked_prices
from sensitivity.reporting.views.slopes import label

Sheets = dict[str, pd.DataFrame]


def optimum(solution: Solution) -> Sheets:
    vocabulary, binding, doubtful = solution.vocabulary, None, None
    with suppress(SensitivityError):  # the view says why these are missing
        binding, doubtful = ranked_prices(solution), solution.not_unique
    values = stacked(solution).to_frame("value")
    values["unit"] = [label(solution, kind, name)[1] for kind, name in values.index]
    if doubtful is not None:
        values["unique"] = ~values.index.get_level_values("name").isin(doubtful)
    flows = None
    if network := vocabulary.network(solution):
        flows = network.lines.rename_axis("line").assign(year=network.year)
        flows = flows.assign(slice=network.time_slice) if network.time_slice else flows
    return _present(
        solution=values,
        schedule=vocabulary.schedule(solution),
        cash_flows=solution.cash_flows,
        binding=binding,
        flows=flows,
    ) | operation_sheets(solution)


def inputs(solution: Solution) -> Sheets:
    parameters, families = solution.parameters, offered_families(solution)
    at = np.concatenate([np.empty(0, np.intp), *(parameters.positions[f.name] for f in families)])
    units = [family.unit for family in families for _ in family.labels]
    names = [entry_name(family.name, label) for family in families for label in family.labels]
    columns = {"value": parameters.values[at], "unit": units}
    return _present(inputs=pd.DataFrame(columns, pd.Index(names, name="parameter")))


def offered_families(solution: Solution) -> list[Family]:
    """A network has hundreds of attributes at their defaults, which would bury the others."""
    parameters, defaults = solution.parameters, default_selectors(solution)
    wanted = {f.name for text in defaults for f in split_selector(parameters, text)[0]}
    families = [family for family in parameters.families if family.labels]
    if len(families) <= MOST_ROWS or not wanted:
        return families
    return [family for family in families if family.name in wanted]


def indices(result: pd.DataFrame) -> Sheets:
    return {"indices": result} | _present(groups=pd.DataFrame(result.attrs["groups"]))


def ranges(result: pd.DataFrame) -> Sheets:
    ends = {
        f"{kind}_{side}": [pair[at] for pair in result[kind]]
        for kind in KINDS
        for at, side in enumerate(("low", "high"))
    }
    return _present(
        ranges=pd.DataFrame(ends, result.index).join(result.drop(columns=list(KINDS))),
        range_ends=pd.DataFrame(result.attrs["ends"]),
        value_curves=pd.DataFrame(result.attrs["curves"]),
    )


def risk(result: Risk) -> Sheets:
    moments = [
        {"method": name, "mean": each.mean, "sd": each.sd}
        | {"target_confidence": each.target_confidence, "failed": sum(each.failures.values())}
        | {
            "chance_of_loss": result.chance_of_loss
            if name == "monte_carlo"
            else each.chance_of_loss
        }
        for name, each in result.methods.items()
    ]
    breaches = result.methods.get("committed", result.methods["normal"]).breaches or {}
    return _present(
        risk=result.levels.reset_index().merge(pd.DataFrame(moments), on="method"),
        breaches=pd.Series(breaches, dtype=float).rename_axis("constraint").to_frame("chance"),
        formula_errors=result.errors,
        variance_shares=result.shares,
        sobol=result.sobol,
        three_scenarios=result.scenarios,
        three_scenarios_inputs=result.scenario_inputs,
        metric_spreads=result.metrics,
        committed_three_scenarios=result.committed_scenarios,
        committed_metric_spreads=result.committed_metrics,
        cash_flow_at_risk=result.cash_flow_at_risk,
        history_checks=result.history,
        retrospective=result.retrospective,
        convergence=result.convergence,
        plans=result.plans,
    )


def check(path: Path, protected: Collection[Path]) -> None:
    files.check_writable(path, protected)
    if path.suffix.lower() not in (".csv", ".txt", ".xlsx", ".json"):
        raise InputError(
            f"{option('out')} cannot write a {path.suffix} file. Use .csv, .xlsx or .json."
        )


def _present(**tables: pd.DataFrame | None) -> Sheets:
    return {name: table for name, table in tables.items() if table is not None and len(table)}
