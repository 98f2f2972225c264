"""Every analysis serves the cash-flow models, and their derivatives match re-runs."""

from functools import cache

import numpy as np
import pytest

import sensitivity as sn

CASES = [
    "behind-the-meter",
    "yanbu",
    "london-farm",
    "crete-farm",
    "belem-rooftop",
    "amazon-village",
]
solved = cache(sn.solve)


def edited(folder, case, old, new):
    path = next(path for path in sn.init(case, folder) if path.suffix == ".toml")
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")
    return path


@pytest.mark.parametrize("case", CASES)
def test_every_metric_and_cash_flow_moves_as_a_rerun_does(case):
    solution = solved(case)
    names = [*solution.metrics, *solution.variables.index]
    sizes = np.abs([*solution.metrics.values(), *solution.variables])
    for parameter in solution.parameters.positions:
        found = sn.derivatives(solution, parameter)
        below, above = (sn.solve(solution.case, scale={parameter: 1 + h}) for h in (-1e-5, 1e-5))
        ends = [np.array([*each.metrics.values(), *each.variables]) for each in (below, above)]
        rates = np.array([*found.metrics.values(), *found.variables])
        wrong = ~(np.abs(rates - (ends[1] - ends[0]) * 500) <= 1e-6 * np.abs(rates) + 1e-10 * sizes)
        assert not wrong.any(), (parameter, np.array(names)[wrong])


@pytest.mark.parametrize("case", CASES)
def test_validation_finds_a_cause_for_every_mismatch(case):
    table = sn.validate(solved(case), samples=400)
    assert table.attrs["unexplained"] == []
    assert table["finite_difference"].to_numpy() == pytest.approx(
        table["index"].to_numpy(), rel=0.02
    )


@pytest.mark.filterwarnings("ignore:insolation.csv has an autocorrelation")
@pytest.mark.parametrize("case", CASES)
def test_monte_carlo_bears_out_the_linear_risk_on_the_bad_side(case):
    solution = solved(case)
    result = sn.risk(solution, confidence=0.95, sampling="sobol", samples=1024)
    normal, sampled = result.methods["normal"], result.methods["monte_carlo"]
    assert sampled.sd == pytest.approx(normal.sd, rel=0.04)
    high_is_bad = case in ("yanbu", "london-farm", "crete-farm")
    assert ((result.levels["value"] > solution.objective) == high_is_bad).all()
    assert (result.levels["var"] > 0).all()


def test_cash_flow_at_risk_needs_an_income_and_says_if_it_is_not_discounted():
    assert sn.risk(solved("yanbu"), samples=10).cash_flow_at_risk is None
    for case, undiscounted in (("behind-the-meter", True), ("london-farm", False)):
        notes = sn.risk(solved(case), samples=10).notes
        assert any("not discounted" in note for note in notes) == undiscounted


def test_the_linear_estimate_of_an_inverse_is_accurate_to_five_percent():
    row = sn.ranges(solved("yanbu"), "energy").iloc[0]
    assert row["accurate"] == pytest.approx([0.95, 1.05], abs=1e-4)
    assert row["smooth"] == [None, None]


def test_repayment_time_has_a_kink_at_each_whole_year():
    london = solved("london-farm")
    low, high = sn.ranges(london, "fit")["smooth"].item()
    times = [sn.solve(london.case, scale={"fit": factor}).objective for factor in (low, high)]
    assert times == pytest.approx([9, 8], abs=1e-4)

    balance = london.cash_flows["cumulative"]
    on_kink = sn.solve(london.case, set={"capital_cost": 40e6 + balance[9]})
    row = sn.indices(on_kink, "capital_cost", per_unit=True).iloc[0]
    assert np.isnan(row["index"])
    assert [row["left"], row["right"]] == pytest.approx(1 / balance.diff()[[9, 10]].to_numpy())


def test_a_study_counts_rows_that_are_never_repaid_or_invalid():
    rows = sn.study(solved("london-farm"), sweep={"fit": [0.1, -1, 0.44]}, outputs="npv")
    assert rows["status"].tolist() == ["infeasible", "error", "optimal"]
    assert rows["message"].iloc[0] == "never repaid"
    assert rows["npv"].iloc[0] < 0


@pytest.mark.parametrize(
    ("case", "changes", "words"),
    [
        ("london-farm", {"fit": 0.1}, "never repaid: its discounted balance is -27,999,464"),
        ("yanbu", {"energy": 0}, "no energy is generated"),
        ("behind-the-meter", {"energy_savings": 0, "demand_savings": 0}, "never change sign"),
    ],
)
def test_a_base_case_without_a_value_says_why(case, changes, words):
    with pytest.raises(sn.NoOptimumError, match=words):
        sn.solve(solved(case).case, set=changes)


def test_growth_and_a_list_give_an_input_a_value_for_each_year(tmp_path):
    grown = edited(
        tmp_path / "a", "london-farm", "[uncertainty]", "[growth]\nfit = 0.02\n[uncertainty]"
    )
    tariffs = (0.44 * 1.02 ** np.arange(20)).tolist()
    listed = edited(tmp_path / "b", "london-farm", "fit = 0.44", f"fit = {tariffs}")
    for path in (grown, listed):
        sales = sn.solve(path).cash_flows["sales"].to_numpy()
        assert sales[1:] == pytest.approx(14_069_260.8 * np.array(tariffs))


def test_a_discount_rate_adds_the_npv_to_the_irr(tmp_path):
    rate = solved("behind-the-meter").objective
    path = edited(tmp_path, "behind-the-meter", "[inputs]", f"[inputs]\ndiscount_rate = {rate}")
    metrics = sn.solve(path).metrics
    assert (metrics["npv"], metrics["benefit_cost_ratio"]) == pytest.approx((0, 1), abs=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("= 0.08", "= 8", r"line 11: discount_rate is 8.*For 8%, write 0\.08"),
        ("= 0.08", "= nan", "must be a finite number"),
        ("= 0.08", "= [0.08, 0.07]", "has 2 values. Give one for each of the 25 years"),
        ("= 24.15e6", "= -24.15e6", "capital_cost is -2.415e.07, but must be at least 0"),
        ("= 14", "= 40", "replacement_year is 40, but must be at most"),
        ("energy =", "enrgy =", "Did you mean 'energy'"),
        ('"5%"', '"-5%"', "line 21: .* cannot be negative"),
    ],
)
def test_a_slip_in_a_case_is_named_with_its_place(tmp_path, old, new, words):
    with pytest.raises(sn.InputError, match=words):
        sn.load(edited(tmp_path, "yanbu", old, new))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("= 0.44", "= 440", r"\$/MWh"), ("= 1395.76", "= 3.824", "multiply a daily mean by 365")],
)
def test_a_value_in_another_unit_draws_a_warning(tmp_path, old, new, words):
    with pytest.warns(sn.SensitivityWarning, match=words):
        sn.load(edited(tmp_path, "london-farm", old, new))
