"""The facts for a decision, unrounded. The first part of the page shows these and no others."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sensitivity.analysis.risk.uncertainty import Draw
from sensitivity.analysis.tails import value_met, worst_first
from sensitivity.core.errors import listing
from sensitivity.core.selectors import Selection, select
from sensitivity.core.solution import Solution
from sensitivity.core.vocabulary import Decision
from sensitivity.finance.ledger import CAPITAL, LOAN
from sensitivity.finance.metrics import LOWER_IS_BETTER, METRIC_TITLES, METRIC_UNITS
from sensitivity.reporting import numbers, summary
from sensitivity.reporting.analyses import Analyses
from sensitivity.reporting.views.slopes import capital, named

_MEASURES = ("npv", "irr", "equity_irr", "min_dscr", "lcoe", "repayment_time", "simple_payback")
_TITLES = METRIC_TITLES | {"min_dscr": "Lowest DSCR"}
# The terms of a deal, which are stated whether or not they are uncertain.
_TERMS = ("fit", "contract_share", "discount_rate", "debt_share", "debt_rate", "capital_budget")
_MOST_UNCERTAIN, _DRIVERS = 8, 3  # among the assumptions
_FEW_ENTRIES = 30  # a family of variables with more is taken for operation, not design
_ON_A_METHOD = re.compile("`|Monte Carlo|bootstrap")
_CODE = re.compile(r"`|\w_\w|--\w|\w=| = |\[uncertainty\]")


@dataclass(frozen=True, eq=False)
class Brief:
    """Every figure of risk is that of the plan shown, committed. Money is in $. What a case lacks
    is None or an empty table, and a figure with no value is NaN. Names are in plain words."""

    title: str
    capacity: dict[str, float]  # MW built, by kind
    capital: float | None  # spent in all years, undiscounted
    debt: float | None  # the part of it that is borrowed
    # By measure, the objective first: `title`, `unit`, `base`, `p50`, `p90`, and the count of
    # samples with `no_value`. P90 is what 90% of the samples meet or do better than.
    returns: pd.DataFrame
    samples: int
    spreads_stated: bool  # if not, the samples show sensitivity and no real risk
    chance_of_loss: float | None
    overruns: dict[str, float]  # the chance of passing each limit; such a sample keeps its value
    # By site: MW of `pv` and of `storage`, the `years` of building, and the first year's
    # `capacity_factor` and PV `cost` in $/kW. For one that is left out, the `loss` from building
    # `amount` MW there, and the `status` of that search, which is "" if it was not made.
    sites: pd.DataFrame
    choices: pd.DataFrame  # in place of sites, by variable: `title`, `value`, `unit`
    next_best: pd.DataFrame  # by rank: `change` from the plan shown, `loss`, `status`
    # By input: `title`, `unit`, its `low` and `high` first-year values, its yearly `growth` (NaN
    # if it changes unevenly), and its `spread` in words, which is "" if it is taken as certain.
    assumptions: pd.DataFrame
    periods: dict[str, int]  # in years, such as the contract's length
    drivers: pd.DataFrame  # by input: `title`, the change for 1% `lower` and `higher`, `uncertain`
    cautions: list[str]

    @property
    def equity(self) -> float | None:
        return None if self.capital is None else self.capital - (self.debt or 0.0)


def brief_of(found: Analyses) -> Brief:
    solution, flows = found.solution, found.solution.cash_flows
    risk = None if found.whole_matrix or _builds_nothing(solution) else found.own_risk
    samples = None if risk is None else risk.samples
    committed = risk and risk.methods.get("committed")
    spent = None if flows is None else flows.filter([CAPITAL, "capital"])
    drivers, sites = _drivers(found), _sites(found)
    ranked = None if found.alternatives is None else found.alternatives.rows.iloc[1:]
    return Brief(
        solution.case.title,
        solution.vocabulary.capacity(solution.plan),
        None if spent is None or spent.empty else -float(spent.to_numpy().sum()) + 0.0,
        float(flows[LOAN].sum()) if flows is not None and LOAN in flows else None,
        _returns(solution, samples),
        0 if samples is None else len(samples),
        bool(found.settings.get("sigma") or solution.case.uncertainty),
        None if risk is None else (committed or risk).chance_of_loss,
        {_limit(solution, n): p for n, p in ((committed and committed.breaches) or {}).items()},
        sites,
        _choices(solution) if sites.empty and solution.optimized else pd.DataFrame(),
        pd.DataFrame() if ranked is None else ranked[["change", "loss", "status"]],
        _assumptions(found, drivers),
        dict(solution.vocabulary.periods),
        drivers,
        list(dict.fromkeys(_cautions(found))),
    )


def _builds_nothing(solution: Solution) -> bool:
    """Such a plan has no risk to show, and that it has no IRR is no news."""
    capacity = solution.vocabulary.capacity(solution.plan)
    return bool(capacity) and not any(capacity.values()) and not solution.objective


def _returns(solution: Solution, samples: pd.DataFrame | None) -> pd.DataFrame:
    vocabulary = solution.vocabulary
    known = [name for name in _MEASURES if not math.isnan(solution.metrics.get(name, math.nan))]
    if "repayment_time" in solution.metrics:
        known = [name for name in known if name != "simple_payback"]
    measures = {"objective": (vocabulary.objective, vocabulary.unit, solution.objective)} | {
        name: (_TITLES[name], METRIC_UNITS[name], solution.metrics[name])
        for name in known
        if METRIC_TITLES[name] != vocabulary.objective
    }
    rows = {}
    for name, facts in measures.items():
        values = np.array([np.nan]) if samples is None else samples[name].to_numpy(float)
        high_is_good = solution.maximize if name == "objective" else name not in LOWER_IS_BETTER
        points = (value_met(worst_first(values, high_is_good), level) for level in (0.5, 0.9))
        rows[name] = (*facts, *points, 0 if samples is None else int(np.isnan(values).sum()))
    columns = ["title", "unit", "base", "p50", "p90", "no_value"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def _limit(solution: Solution, row: str) -> str:
    """'the annual budget in 2027', if the row is named for the input that bounds it."""
    rows, titles = solution.rows, solution.vocabulary.titles
    if row not in rows or not (title := titles.get(rows.family_of[row].removesuffix("_limit"))):
        return row
    labels = rows.labels[rows.index(row)]
    return f"the {title} in {', '.join(labels)}" if labels else f"the {title}"


def _pv_decisions(solution: Solution) -> list[tuple[Decision, str]]:
    """Each site's total of PV, with the site."""
    vocabulary = solution.vocabulary
    if (schedule := vocabulary.schedule(solution)) is None:
        return []
    column_of = {name: column for (_, column), name in vocabulary.schedule_variables().items()}
    pairs = ((each, column_of[each.variables[0]]) for each in vocabulary.decisions())
    return [pair for pair in pairs if pair[1] not in schedule.attrs.get("storage", [])]


def unused_sites(solution: Solution) -> dict[str, str]:
    """The sites with no PV, by the name of that decision."""
    return {
        each.name: site
        for each, site in _pv_decisions(solution)
        if solution.variables[list(each.variables)].sum() < each.step / 2
    }


def input_title(solution: Solution, selector: str) -> str:
    words = named(solution, selector)
    return words if words == selector else words.removeprefix("the ")


def _sites(found: Analyses) -> pd.DataFrame:
    vocabulary = found.solution.vocabulary
    if (schedule := vocabulary.schedule(found.solution)) is None:
        return pd.DataFrame()
    pv = schedule.drop(columns=schedule.attrs.get("storage", []))
    storage = schedule.drop(columns=pv.columns)
    storage = 0 * pv if storage.empty else storage.set_axis(pv.columns, axis=1)
    years = [listing([*map(str, mw.index[mw > 0])], 99) for _, mw in (pv + storage).items()]
    sites = pd.DataFrame({"pv": pv.sum(), "storage": storage.sum(), "years": years})

    def first(family: str, site: str) -> float:
        # Not by a selector, which is ambiguous if a site is named like a year.
        (named_so,) = (each for each in found.solution.parameters.families if each.name == family)
        return float(named_so.values[[label[-1] for label in named_so.labels].index(site)])

    for each, site in _pv_decisions(found.solution):
        sites.loc[site, "capacity_factor"] = first("pv_capacity_factor", site)
        sites.loc[site, "cost"] = sum(first(*cost) for cost in each.capital_costs)
    sites = sites.assign(amount=np.nan, loss=np.nan, status="")
    if found.alternatives is not None:
        site_of = unused_sites(found.solution)
        sites.update(found.alternatives.left_out.filter(site_of, axis=0).rename(index=site_of))
    return sites.sort_values(["pv", "loss"], ascending=[False, True], kind="stable")


def _choices(solution: Solution) -> pd.DataFrame:
    """The integers in use. With none, the variables that the model has words for, the largest
    first, and failing those the variables of the small families."""
    columns, titles = solution.columns, solution.vocabulary.titles
    if solution.plan:
        places = [at for at, name in enumerate(columns) if name in solution.plan]
    elif places := [at for at, family in enumerate(columns.families) if family in titles]:
        places.sort(key=lambda at: (columns.families[at], -solution.variables.iloc[at]))
    else:
        places = [
            at for some in columns.members.values() if len(some) <= _FEW_ENTRIES for at in some
        ]
    rows = {}
    for name, family, label in columns.entries(places):
        if value := round(float(solution.variables[name]), 9):
            words = " ".join(filter(None, [titles.get(family, ""), ", ".join(label)]))
            rows[name] = capital(words) if family in titles else name, value, solution.unit_of(name)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["title", "value", "unit"])


def _drivers(found: Analyses) -> pd.DataFrame:
    if (ranked := found.ranking) is None:
        return pd.DataFrame(columns=["title", "lower", "higher", "uncertain"])
    ranked = ranked[(ranked[["left", "right"]] != 0).any(axis=1)]
    columns = {
        "title": [input_title(found.solution, name) for name in ranked.index],
        "lower": -ranked["left"] + 0.0,
        "higher": ranked["right"],
        "uncertain": [found.is_uncertain(name) for name in ranked.index],
    }
    return pd.DataFrame(columns, ranked.index)


def _assumptions(found: Analyses, drivers: pd.DataFrame) -> pd.DataFrame:
    solution, parameters = found.solution, found.solution.parameters
    if found.whole_matrix or found.own_risk is None:
        return pd.DataFrame()
    terms = _TERMS if solution.cash_flows is not None else ()
    leading = drivers.head(_DRIVERS)
    names = [
        *found.own_risk.shares.index[:_MOST_UNCERTAIN],
        *leading.index[~leading["uncertain"].astype(bool)],
    ]
    names += [name for name in terms if len(parameters.positions.get(name, ()))]
    rows = {}
    for each in (select(parameters, name) for name in dict.fromkeys(names)):
        unit = parameters.family_at(each.positions[0]).unit
        values = parameters.values[each.positions] / each.growth
        is_share = solution.cash_flows is not None and not unit and np.abs(values).max() <= 1
        unit = numbers.FRACTION if is_share else unit
        draws = [draw for draw in found.draws if draw.selection.name == each.name]
        title, spread = input_title(solution, each.name), _spread(draws, unit)
        if not draws and found.is_uncertain(each.name):
            spread = "in part, or with other inputs"
        rows[each.name] = title, unit, values.min(), values.max(), _growth(each), spread
    columns = ["title", "unit", "low", "high", "growth", "spread"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def _growth(selection: Selection) -> float:
    levels = np.array([*dict.fromkeys(np.ravel(selection.growth).tolist())])
    rates = levels[1:] / levels[:-1] - 1
    return float(rates[0] if np.allclose(rates, rates[0]) else np.nan) if len(rates) else 0.0


def _spread(draws: list[Draw], unit: str) -> str:
    if not draws:
        return ""
    draw, sd = draws[0], draws[0].marginal.sd
    size = numbers.amount(sd, unit, change=True, digits=2)
    size = f"{numbers.figure(100 * sd, 2)}%" if draw.move.kind == "scale" else size
    return f"±{size}{', each year anew' if len(draws) > 1 else ''}"


def _cautions(found: Analyses) -> Iterator[str]:
    """The notes that bear on the decision, without what they tell an analyst to type."""
    titles = found.solution.vocabulary.titles
    for note in summary.notes_on_case(found):
        if note.startswith("There is no ") and _builds_nothing(found.solution):
            continue
        sentences = re.split(r"(?<=\.) (?=[A-Z`]|\w+_)", note)
        while len(sentences) > 1 and _CODE.search(sentences[-1]):
            sentences.pop()
        if not _ON_A_METHOD.search(kept := " ".join(sentences)):
            yield re.sub(r"\w+_\w+", lambda name: titles.get(name[0], name[0]), kept)
