"""The part of the page that is for deciding, against figures worked out by hand."""

import html
import re

import numpy as np
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure

import sensitivity as sn
from sensitivity.reporting import contents, page
from sensitivity.reporting import report as reporting
from sensitivity.reporting.analyses import Analyses
from sensitivity.reporting.brief import brief_of
from sensitivity.reporting.figures.brief import loss_map
from sensitivity.reporting.pictures import Gallery
from sensitivity.reporting.views.brief import key_figures, on_risk

pytestmark = pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")

CASE = """
model = "pv-plan"
title = "Two sites"
zones = "zones.csv"
[horizon]
first_year = 2030
years = 11
build_years = 1
dead_band = 0
lifetime = 10
block_size = 10
debt_years = 5
[inputs]
fit = 0.07
discount_rate = 0.05
capital_budget = 31e6
debt_share = 0.6
debt_rate = 0.05
[uncertainty]
unit_cost = "10%"
pv_capacity_factor = "8%"
"""
ZONES = "zone,pv_capacity_factor,unit_cost,zone_limit\nSunny,0.25,1000,50\nShady,0.22,1000,50\n"
ANNUITY = sum(1.05**-year for year in range(1, 11))


def npv(megawatts, capacity_factor, cost=1.0):
    return 1000 * megawatts * (capacity_factor * 8760 * 0.07 * ANNUITY - 1000 * cost) / 1.05


class NoFigures(Gallery):
    def picture(self, *given, **options):
        return None


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two_sites")
    (folder / "case.toml").write_text(CASE)
    (folder / "zones.csv").write_text(ZONES)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reporting, "write", lambda *given, **options: ())
        return sn.report(sn.solve(folder), out=folder / "out", samples=200, jobs=1)


@pytest.fixture(scope="module")
def parts(found):
    """The text of the first part, and of the second."""
    source = page.render(found, contents.views(found), NoFigures())[0]
    halves = source[source.index("<article") :].split("<main")
    return [" ".join(html.unescape(re.sub("<[^>]*>", " ", each)).split()) for each in halves]


def test_the_risk_is_that_of_the_committed_plan_with_its_overruns(found):
    brief, draws = brief_of(found), found.own_risk.draws
    cost, sun = draws["unit_cost"], draws["pv_capacity_factor"]
    values = npv(30, 0.25 * sun, cost)
    assert (brief.capital, brief.debt, brief.equity) == pytest.approx((30e6, 18e6, 12e6))
    assert list(brief.returns.loc["objective", ["base", "p50", "p90"]]) == pytest.approx(
        [npv(30, 0.25), *np.quantile(values, [0.5, 0.1])]
    )
    payment = 18e6 * cost / sum(1.05**-year for year in range(1, 6))
    cover = 30e3 * 0.25 * sun * 8760 * 0.07 / payment
    assert brief.returns.loc["min_dscr", "p90"] == pytest.approx(np.quantile(cover, 0.1))
    assert brief.chance_of_loss == pytest.approx((values < 0).mean())
    assert brief.overruns == pytest.approx({"the capital budget": (30 * cost > 31).mean()})


def test_it_says_what_else_could_be_built_and_what_matters(found):
    brief, swap = brief_of(found), npv(10, 0.25) - npv(10, 0.22)
    assert brief.sites.loc["Shady", "loss"] == pytest.approx(swap)
    assert brief.next_best["loss"].iloc[0] == pytest.approx(swap)
    assert brief.next_best["change"].is_unique
    price = brief.drivers.loc["fit"]  # which the case does not list as uncertain
    assert price["higher"] == pytest.approx(npv(30, 0.25 * 1.01) - npv(30, 0.25))
    assert not price["uncertain"]


def test_the_map_holds_the_committed_plans_value(found):
    table = found.loss_map
    factors = dict(zip(table.attrs["inputs"], table.iloc[:, :2].T.to_numpy(), strict=True))
    expected = npv(30, 0.25 * factors["pv_capacity_factor"], factors["unit_cost"])
    assert list(table["objective"]) == pytest.approx(list(expected))
    assert expected.min() < 0 < expected.max()


def test_the_first_part_has_no_name_from_the_code(parts):
    assert all(word in parts[0] for word in ("P50", "P90", "DSCR", "equity", "$0.07/kWh"))
    assert not re.findall(r"\w_\w|`|--|Monte Carlo|VaR|normal|paper|foresight|kink", parts[0])


def test_a_figure_that_is_quoted_twice_is_the_same_both_times(parts):
    first, second = parts

    def quoted(text, *patterns):
        """Each pattern must be met. Amounts are in $, and compared to the digits of the first."""
        met = [re.search(pattern, text) for pattern in patterns]
        assert all(met), [p for p, each in zip(patterns, met, strict=True) if not each]
        scales = (1e6 if "million" in text[each.end(1) :][:8] else 1 for each in met)
        digits = (each[1].replace("$", "").replace(",", "") for each in met)
        return [float(text) * scale for text, scale in zip(digits, scales, strict=True)]

    n, money = r"(-?\$?[\d,.]*\d)", r"\S+(?: million)?"
    for ours, theirs, digits in (
        ([f"NPV {n}", f"Measure Base case P50 P90 NPV {n}"], [f"Value Unit NPV {n}"], 4),
        ([f"P90: {n}", f"P90 NPV {money} {money} {n}"], [f" 90% Committed {n}"], 4),
        ([f"P90 NPV {money} {n}"], [rf"95% point Unit.*? NPV \S+ \S+ \S+ {n}"], 4),
        ([f"Equity IRR {n}% P90", rf"Equity IRR {n}% \S+% "], [f"Value Unit.*?Equity IRR {n}"], 3),
        ([f"Lowest DSCR {n}"], [f"Least debt service cover {n}"], 2),
        ([f"Chance of a loss {n}%", f"a loss in {n}%"], [f"a {n}% chance of a loss"], 9),
        ([f"the capital budget in {n}%"], [f"Chance capital_budget_limit {n}%"], 9),
        ([f"Capital needed {n}", f"needs {n}"], [], 9),
        ([f"of which equity: {n}", f"of debt and {n}"], [], 9),
        ([], [f"the NPV is at least {n}", f" 95% Committed {n}"], 4),
        ([], [f"of the sd .*?Samples Committed {n}", f"95% point Unit.*? NPV {n}"], 4),
    ):
        values = [*quoted(first, *ours), *quoted(second, *theirs)]
        assert values == pytest.approx(values[:1] * len(values), rel=5.1 * 10**-digits), ours


def test_a_site_may_be_named_like_a_year(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    (tmp_path / "zones.csv").write_text(ZONES.replace("Shady,0.22,1000", "2030,0.22,1100"))
    sites = brief_of(Analyses(sn.solve(tmp_path), tmp_path, {})).sites
    assert list(sites.loc["2030", ["capacity_factor", "cost"]]) == [0.22, 1100]


def test_a_map_that_is_all_loss_is_shown_as_a_loss(found):
    table = found.loss_map.copy()
    table["objective"] -= 2 * table["objective"].max()
    ax = loss_map(found.solution, table, found.own_risk, False, ax=Figure().subplots())
    legends = [*ax.figure.legends, *filter(None, [ax.get_legend()])]
    assert "A loss" in [text.get_text() for each in legends for text in each.get_texts()]


def supply_report(folder, domain, **options):
    """Two plants of 110 meet a demand of 105. One is enough, until demand passes 110."""
    model = pyo.ConcreteModel()
    model.demand = pyo.Param(initialize=105, mutable=True)
    model.plants = pyo.Var(within=domain, bounds=(0, 2))
    model.make = pyo.Var(within=pyo.NonNegativeReals)
    model.cost = pyo.Objective(expr=100 * model.plants + 2 * model.make)
    model.meet = pyo.Constraint(expr=model.make >= model.demand)
    model.limit = pyo.Constraint(expr=model.make <= 110 * model.plants)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reporting, "_completed", lambda found, later: found)
        return sn.report(sn.solve(model), out=folder, samples=100, jobs=1, **options)


def test_it_says_how_often_the_fixed_plan_cannot_be_carried_out(tmp_path):
    found = supply_report(tmp_path, pyo.Integers, sigma={"demand": "10%"})
    short, brief = (105 * found.own_risk.draws["demand"] > 110).sum(), brief_of(found)
    assert f"In {short} of them this plan cannot meet all the constraints" in on_risk(found, brief)
    assert key_figures(brief)[0][2] == "P90: no value"


def test_decisions_made_anew_and_spreads_that_nobody_stated_are_not_passed_off_as_risk(tmp_path):
    found = supply_report(tmp_path, pyo.Reals)
    brief = brief_of(found)
    assert "with every decision made anew" in on_risk(found, brief)
    assert "P90" not in str(key_figures(brief))


def test_a_plan_to_build_nothing_has_no_figures_of_risk(tmp_path, monkeypatch):
    (tmp_path / "case.toml").write_text(CASE.replace("fit = 0.07", "fit = 0.01"))
    (tmp_path / "zones.csv").write_text(ZONES)
    monkeypatch.setattr(reporting, "_completed", lambda found, later: found)
    brief = brief_of(sn.report(sn.solve(tmp_path), out=tmp_path / "out", samples=20, jobs=1))
    assert key_figures(brief) == [("NPV", "$0", "")]
    assert not any("IRR" in note for note in brief.cautions)
