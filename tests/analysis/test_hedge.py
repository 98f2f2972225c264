"""`hedge` and the committed risk, against published figures, closed forms and PyPSA."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure
from scipy import stats
from small_models import BINARY, POSITIVE, WHOLE, close, model

import sensitivity as sn
from sensitivity import hedge
from sensitivity.analysis.ranges.ranges import break_evens
from sensitivity.core.outcomes import SolveOptions
from sensitivity.reporting.figures.hedge import frontier
from sensitivity.reporting.views import hedge as view
from sensitivity.resolve import workers
from sensitivity.resolve.recourse.commitment import Commitment

FARMER = Path(__file__).with_name("farmer")
pytestmark = pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")


@pytest.fixture(scope="module")
def farmer():
    return sn.solve(FARMER / "farmer.py")


@pytest.fixture(scope="module")
def today():
    return sn.solve("ontario-today")


def newsvendor(flip=1):
    """Buy at 1 before the demand is known, and sell at 3."""

    def rows(m):
        return [m.sold <= m.stock, m.sold <= m.demand]

    variables = {"stock": POSITIVE, "sold": {}}
    return sn.solve(
        model({"demand": 100}, variables, "max", lambda m: 3 * m.sold - m.stock, rows, flip)
    )


def budgeted(flip=1):
    """Three units fit the budget exactly, so any dearer price breaks it."""

    def rows(m):
        return [m.price * m.n <= 30, m.made <= m.n]

    def profit(m):
        return m.tariff * m.made - m.price * m.n

    variables = {"n": WHOLE, "made": POSITIVE}
    return sn.solve(model({"price": 10, "tariff": 12}, variables, "max", profit, rows, flip))


def test_the_farmer_of_birge_and_louveaux(farmer):
    found = hedge(farmer, FARMER / "harvests.csv", commit="acres", risk_weight=0, frontier=3)
    table = [[*row.plan.values(), row.mean, row.tail_mean] for row in found.frontier.itertuples()]
    assert np.array(table) == close(
        np.array(
            [
                [170, 80, 250, 108_390, 48_820],
                [100, 100, 300, 107_100, 56_800],
                [100, 25, 375, 86_600, 59_950],
            ]
        )
    )
    assert (found.objective, found.base["mean"]) == close((108_390, 107_240))
    assert found.value_of_hedging == close(1_150)
    assert found.value_of_information == pytest.approx(7_015.56, abs=0.005)
    assert json.loads(json.dumps(found.to_dict()))["frontier"][2]["plan"]["acres[corn]"] == close(
        25
    )
    assert "Value of hedging: 1,150" in repr(found)
    assert "108,390" in found._repr_html_()


def test_what_is_shown_of_a_hedge(farmer):
    found = hedge(farmer, FARMER / "harvests.csv", commit="acres")
    shown, sheets = view.hedge(farmer, found), view.sheets(farmer, found)
    assert shown.tables["hedge"].rows[0][:3] == ("Weighted mix", "81,950", "81,180")
    assert "up by 1,680" in view.cautious(farmer, found)  # from 55,120 to 56,800
    assert sheets["hedged_plan"].loc["acres[beet]", "risk_weight_1"] == close(375)
    ax = frontier(farmer, found, Figure().subplots())
    assert ax.lines[0].get_xydata()[-1] == close([59_950, 86_600])
    assert [text.get_text() for text in ax.texts] == ["w = 0", "w = 0.25 to 0.75", "w = 1"]


def test_a_sampled_hedge_is_judged_on_fresh_samples(flip):
    found = hedge(
        newsvendor(flip), commit="stock", sigma={"demand": 20}, risk_weight=0, frontier=2, jobs=1
    )
    stock = found.plan["stock"]
    assert stock == pytest.approx(stats.norm.ppf(2 / 3, 100, 20), abs=1.5)

    def mean(stock):
        z = (stock - 100) / 20
        return 2 * stock - 60 * (z * stats.norm.cdf(z) + stats.norm.pdf(z))

    truth = {
        "mean": flip * mean(stock),
        "tail_mean": flip * (3 * (100 - 20 * stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05) - stock),
        "value_of_hedging": mean(stock) - mean(100),
        "value_of_information": 200 - mean(stock),
    }
    for name, value in truth.items():
        low, high = found.intervals[name]
        assert getattr(found, name) == close((low + high) / 2)
        assert abs(value - getattr(found, name)) < 0.75 * (high - low)  # three standard errors
    assert found.in_sample["mean"] != found.mean
    assert not found.within_error


def test_a_gain_within_sampling_error_is_called_so():
    with pytest.warns(sn.SensitivityWarning, match="within sampling error"):
        found = hedge(
            newsvendor(), commit="stock", sigma={"demand": 20}, risk_weight=0.15, samples=200
        )
    assert found.within_error


def test_fresh_samples_that_the_plan_cannot_serve_are_counted():
    def rows(m):
        return [m.made <= m.size, m.made >= m.need]

    firm = sn.solve(
        model({"need": 5}, dict.fromkeys(["size", "made"], POSITIVE), "min", lambda m: m.size, rows)
    )
    with pytest.warns(sn.SensitivityWarning, match="is infeasible in .* of the 200 fresh samples"):
        found = hedge(firm, commit="size", sigma={"need": "10%"}, samples=200, seed=1)
    assert 0 < found.infeasible["plan"] < 0.05 < found.infeasible["base"]
    assert np.isnan([found.objective, found.tail_mean]).all()
    assert found.in_sample["objective"] == close(found.plan["size"])
    assert view.hedge(firm, found).tables["hedge"].rows[-1][0] == "Infeasible in"


def test_ontario_today_with_an_uncertain_tariff(today):
    options = {"sigma": {"fit": "15%"}, "jobs": 1}
    risk = sn.risk(today, samples=1000, **options)
    slope = sn.indices(today, ["fit"])["index"].iloc[0]
    chance = stats.norm.cdf(-today.objective / (15 * slope))
    assert chance == pytest.approx(0.16, abs=0.005)
    low, high = risk.methods["committed"].intervals["chance_of_loss"]
    assert low < chance < high
    assert risk.chance_of_loss == 0  # with foresight

    found = hedge(today, samples=400, frontier=2, foresight=False, **options)
    built = [today.vocabulary.capacity(plan)["PV"] for plan in (found.plan, found.base_plan)]
    assert built[0] < built[1]
    assert found.tail_mean > found.base["tail_mean"]
    assert (found.settings["algorithm"], found.gap) == ("decomposition", 0)
    factor = break_evens(today, "fit", SolveOptions("commit", jobs=1))["fit"]
    assert factor == close(1 - today.objective / (100 * slope))


def test_building_nothing_is_proven_best_in_spite_of_roundoff(today):
    sigma = {"fit": "15%", "unit_cost": "5%"}
    found = hedge(today, sigma=sigma, samples=200, frontier=2, foresight=False, jobs=1)
    assert found.frontier["description"].iloc[-1] == "build nothing"
    assert not found.frontier["gap"].any()


@pytest.mark.slow
def test_workers_change_no_digit_of_a_hedge(monkeypatch):
    options = {"commit": "stock", "sigma": {"demand": 20}, "samples": 21_000}
    options |= {"risk_weight": 0, "frontier": 2}
    alone = hedge(newsvendor(), jobs=1, **options)
    monkeypatch.setattr(workers, "_START_UP", 0)
    monkeypatch.setattr(workers, "_ROUND_TRIP", 0)
    assert hedge(newsvendor(), jobs=2, **options).to_dict() == alone.to_dict()


@pytest.mark.slow
def test_pypsa_finds_the_same_optimum():
    pytest.importorskip("pypsa")
    from frontends.framework_models import optimized, two_buses

    table = pd.DataFrame(
        {"generators.marginal_cost[gas]": [15, 30, 90], "probability": [0.5, 0.4, 0.1]},
        ["cheap", "usual", "dear"],
    )
    found = hedge(sn.solve(two_buses()), table, commit="*p_nom", confidence=0.8, frontier=2)

    network = two_buses()
    network.set_scenarios(table["probability"].to_dict())
    for name, cost in table.iloc[:, 0].items():
        network.generators.loc[(name, "gas"), "marginal_cost"] = cost
    network.set_risk_preference(alpha=0.8, omega=0.5)
    assert found.objective == close(optimized(network), 1e-7)
    sizes = network.generators.p_nom_opt["cheap", "pv"], network.storage_units.p_nom_opt.iloc[0]
    assert list(found.plan.values()) == close(list(sizes), 1e-6)
    assert found.value_of_hedging > 0


def test_a_broken_budget_keeps_its_value_and_is_counted(flip):
    result = sn.risk(budgeted(flip), sigma={"price": "10%"}, samples=200, jobs=1)
    prices, committed = 10 * result.draws["price"].to_numpy(), result.methods["committed"]
    assert committed.values == close(flip * 3 * (12 - prices))
    assert committed.breaches == {"c1": np.mean(prices > 10)}
    assert committed.chance_of_loss == (np.mean(prices > 12) if flip == 1 else None)
    keys = {name: set(each) for name, each in result.to_dict()["methods"].items()}
    assert keys["committed"] == keys["monte_carlo"] | {"chance_of_loss", "breaches"}
    factors = break_evens(budgeted(flip), None, SolveOptions("commit", jobs=1))
    assert factors.tolist() == close([1.2, 10 / 12])
    assert "committed" not in sn.risk(budgeted(flip), samples=20, plan="hold", jobs=1).methods


def test_foresight_is_bound_by_the_same_budget():
    table = pd.DataFrame({"price": [11, 13], "probability": [0.75, 0.25]})
    found = hedge(budgeted(), table, risk_weight=0)
    assert (found.plan, found.breaches) == ({"n": 3}, {"c1": 1})
    assert (found.mean, found.chance_of_loss) == close((1.5, 0.25))
    assert found.value_of_information == close(0.25 * 3)


def test_integers_that_are_not_committed_are_chosen_again(flip):
    def rows(m):
        return [m.made <= m.size, m.made <= 10 * m.on]

    def profit(m):
        return m.price * m.made - 20 * m.on - m.size

    variables = {"size": POSITIVE, "on": BINARY, "made": POSITIVE}
    solution = sn.solve(model({"price": 4}, variables, "max", profit, rows, flip))
    result = sn.risk(solution, sigma={"price": 2}, commit="size", samples=40, jobs=1)
    prices = 4 + result.draws["price"].to_numpy()
    assert (prices < 2).any()
    assert result.methods["committed"].values == close(
        flip * (np.maximum(10 * prices - 20, 0) - 10)
    )


def test_a_script_whose_input_leaves_no_trace(tmp_path):
    text = (FARMER / "farmer.py").read_text().replace("m.harvest[", "WEATHER * m.harvest[")
    text = text.replace("model = m =", "WEATHER = 1.0\nmodel = m =")
    (tmp_path / "weather.py").write_text(text)
    table = pd.DataFrame({"WEATHER": [1.2, 1, 0.8]})
    found = hedge(sn.solve(tmp_path / "weather.py"), table, commit="acres", risk_weight=0)
    assert (found.mean, found.value_of_hedging) == close((108_390, 1_150))


def test_a_builder_with_a_threshold_is_hedged_on_fresh_builds():
    def build(demand=100.0):
        def rows(m):
            return [m.sold <= m.stock, m.sold <= min(demand, 110)]

        price = 3 if demand > 90 else 5
        return model(
            {}, {"stock": POSITIVE, "sold": {}}, "max", lambda m: price * m.sold - m.stock, rows
        )

    table = pd.DataFrame({"demand": [80, 100, 120, 140]})
    found = hedge(sn.solve(build), table, commit="stock", risk_weight=0)
    assert (found.plan["stock"], found.mean) == close((110, (400 + 300 + 330 + 330) / 4 - 110))


@pytest.mark.parametrize(
    ("commit", "count"),
    [(None, 100), ("new_capacity", 100), ("blocks[2030,*]", 20), ("blocks[East]", 10),
     (["blocks[2028,North*]", "angle[2027,East]"], 5), ("new_*", 100), ("*energy[2027*", 20)],
)  # fmt: skip
def test_selectors_on_variables(today, commit, count):
    assert len(Commitment(today, commit).plan) == count


def test_a_pyomo_variable_is_a_selector():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a b", "c,d"], [1, 2], bounds=(0, 1))
    m.goal = pyo.Objective(expr=sum(m.x.values()))
    solution = sn.solve(m)
    commits = m.x, m.x["c,d", 2], 'x["c,d",*]', "x[a b,1]"
    assert [len(Commitment(solution, each).plan) for each in commits] == [4, 1, 2, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"commit": None}, "nothing to commit.*acres, bought, sold and over_quota"),
        ({"commit": []}, "nothing to commit"),
        ({"commit": "acre"}, "no variable 'acre'. Did you mean 'acres'"),
        ({"commit": "acres[rye]"}, r"no variable 'acres\[rye\]'"),
        ({"commit": 3}, "Give a variable"),
        ({"samples": 30}, "too few for the tail.* 200 or more"),
        ({"risk_weight": 50}, "from 0.* to 1"),
        ({"confidence": 95}, "write 0.95"),
        ({"frontier": 0.5}, "count of risk weights"),
        ({"round_limit": 0}, "from 1 up"),
        ({"scenarios": FARMER / "harvests.csv", "sigma": {"harvest": "5%"}}, "one or the other"),
        ({"scenarios": pd.DataFrame({"harvest": [1, 2], "probability": [1.2, -0.2]})}, "negative"),
        ({"scenarios": pd.DataFrame({"harvest": [1, 2], "probability": [0.5, 0.4]})}, "up to 0.9"),
    ],
)
def test_bad_input_is_refused(farmer, options, message):
    with pytest.raises(sn.InputError, match=message):
        hedge(farmer, **{"commit": "acres"} | options)


def test_what_cannot_be_hedged_says_so():
    roof = sn.solve("belem-rooftop")
    with pytest.raises(sn.InputError, match="nothing to commit"):
        hedge(roof)
    with pytest.raises(sn.InputError, match="no variables to commit"):
        sn.risk(roof, commit="x")
    curved = sn.solve(
        model({"p": 3}, {"x": {}, "y": {}}, "max", lambda m: m.p * (m.x + m.y) - m.x**2 - m.y**2)
    )
    with pytest.raises(sn.InputError, match="quadratic"):
        hedge(curved, commit="x")
    result = sn.risk(curved, commit="x", samples=10, jobs=1)
    p = 3 * result.draws["p"].to_numpy()
    assert result.methods["committed"].values == close(1.5 * p - 2.25 + p**2 / 4)


def test_p50_and_p90_of_energy():
    plant = sn.solve("solar-plant")
    result = sn.risk(plant, metric="energy", confidence=[0.5, 0.9], sigma={"specific_yield": "4%"})
    levels = plant.metrics["energy"] * (1 - 0.04 * stats.norm.ppf([0.5, 0.9]))
    assert result.levels.loc["normal", "value"].tolist() == close(levels)
    assert result.levels.loc["monte_carlo", "value"].tolist() == pytest.approx(levels, rel=0.005)
    with pytest.raises(sn.InputError, match="Did you mean 'energy'"):
        sn.risk(plant, metric="energie")


def test_a_cost_has_its_bad_tail_above(today):
    options = {"sigma": {"om_cost": "5%"}, "samples": 20, "confidence": 0.9, "jobs": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = sn.risk(today, metric="lcoe", **options)
    assert (result.objective, result.maximize) == (today.metrics["lcoe"], False)
    assert (result.levels["value"] > result.objective).all()
    slope = result.methods["normal"].sd / 0.05  # with the plan held, LCOE is linear in O&M
    factors = result.draws["om_cost"].to_numpy()
    assert result.methods["committed"].values == close(result.objective + slope * (factors - 1))
