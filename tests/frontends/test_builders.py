"""Builder functions whose optimum has a closed form: each is a product, such as price x need."""

import importlib.util
import itertools
import json
import math
import time

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from small_models import close, sides

import sensitivity as sn
from sensitivity.rebuilding.branches import Branches

pytestmark = pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")


def buying(price, need, efficiency=1.0, lots=0):
    """The optimum is price x need / efficiency, plus 1 for each lot."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=pyo.NonNegativeReals)
    m.lot = pyo.Var(range(lots), within=pyo.Integers, bounds=(0.5, 3))
    m.enough = pyo.Constraint(expr=efficiency * m.x >= need)
    m.cost = pyo.Objective(expr=price * m.x + sum(m.lot.values()))
    return m


def annuity(rate, life):
    return rate / (1 - (1 + rate) ** -life)


def plant(capex=900.0, rate=0.06, life=25.0, fuel=30.0, efficiency=0.5, need=2.0):
    return buying(capex * annuity(rate, life) + fuel / efficiency, need, math.sqrt(efficiency))


def plant_cost(capex, rate, life, fuel, efficiency, need):
    return (capex * annuity(rate, life) + fuel / efficiency) * need / efficiency**0.5


def solved_dearly(build, **options):
    """Its builds count as linopy's do, a second each, so only the fewest checks are made."""
    solution = sn.solve(build, **options)
    solution.model.source.by_linopy = True
    return solution


def test_indices_of_an_annuity_are_those_of_its_formula():
    solution = sn.solve(plant)
    table = sn.indices(solution)
    assert solution.model.builds <= 4 * 6
    base = dict(zip(solution.parameters.names, solution.parameters.values, strict=True))
    for name, value in base.items():
        slope = plant_cost(**base | {name: value * (1 + 1e-20j)}).imag / 1e-20
        assert table.loc[name, "index"] == close(slope / 100)


def test_samples_of_products_reciprocals_and_annuities_need_few_builds():
    solution, random = solved_dearly(plant), np.random.default_rng(0)
    values = solution.parameters.values * random.normal(1, 0.03, (400, 6))
    scenarios = pd.DataFrame(values, columns=solution.parameters.names)
    rows = sn.study(solution, scenarios, jobs=1)
    assert rows["objective"].to_numpy() == close(plant_cost(*values.T))
    assert solution.model.builds < 150  # the file tests a `need`, so 30 rows are built
    assert rows["how"].value_counts().to_dict() == {"interpolated": 370, "solved": 30}
    assert any("not built again at every point" in note for note in rows.attrs["notes"])
    assert not any("not built again" in note for note in sn.indices(solution).attrs["notes"])


@pytest.mark.parametrize(
    "price",
    [
        lambda a, b: min(a, 1.08) + b,  # a cap in the far tail
        lambda a, b: 5 if a / b > 1.13 else a,  # a threshold that neither crosses alone
        lambda a, b: 1 + (a - 1) * (b - 1),  # no effect along either axis
        lambda a, b: round(a, 2) + b,
    ],
)
def test_what_few_samples_meet_is_not_missed(price):
    solution = solved_dearly(lambda a=1.0, b=1.0: buying(price(a, b), 1))
    found = sn.risk(solution, sigma={"a": "5%", "b": "5%"}, samples=150, jobs=1)
    assert max(found.draws["a"]) > 1.08
    assert max(found.draws["a"] / found.draws["b"]) > 1.13
    expected = [price(a, b) for a, b in found.draws.to_numpy()]
    assert found.samples["objective"].tolist() == close(expected)


def test_a_long_sweep_is_halved_around_a_threshold():
    solution = solved_dearly(lambda size=9.5: buying(0.8 if size <= 10 else 0.4, size))
    sizes = np.linspace(5, 20, 1000)
    rows = sn.study(solution, sweep={"size": sizes}, jobs=1)
    assert rows["objective"].to_numpy() == close(np.where(sizes <= 10, 0.8, 0.4) * sizes)
    assert solution.model.builds < 1000 / 3


def test_one_row_in_a_window_is_found_where_the_code_tests_the_input():
    solution = solved_dearly(lambda p=5.0: buying(9 if p == 37 else p, 1))
    rows = sn.study(solution, sweep={"p": "1:70:70"}, jobs=1)
    assert rows["objective"].iloc[35:38].tolist() == close([36, 9, 38])


@pytest.fixture
def banded(tmp_path):
    """A builder whose price is 9 in a narrow band of sizes, by a function of another module."""
    path = tmp_path / "tariffs.py"
    path.write_text("def price(kw):\n    return 9 if 10.45 < kw < 10.65 else 2\n")
    spec = importlib.util.spec_from_file_location("tariffs", path)
    spec.loader.exec_module(tariffs := importlib.util.module_from_spec(spec))
    return lambda size=10.0: buying(tariffs.price(size), size)


def test_the_rows_of_a_band_are_the_same_however_slow_a_build_is(banded, monkeypatch):
    sizes, ticks = np.linspace(5, 20, 400), itertools.count()
    quick = sn.study(sn.solve(banded), sweep={"size": sizes}, jobs=1)
    for clock in ("process_time", "perf_counter"):  # each reading is a second later than the last
        monkeypatch.setattr(time, clock, lambda: float(next(ticks)))
    slow = sn.study(sn.solve(banded), sweep={"size": sizes}, jobs=1)
    pd.testing.assert_frame_equal(quick, slow)
    inside = (sizes > 10.45) & (sizes < 10.65)
    assert slow["objective"].to_numpy() == close(np.where(inside, 9, 2) * sizes)
    assert "interpolated" not in set(slow["how"])


def test_ranges_find_a_band_in_another_module(banded):
    table = sn.ranges(sn.solve(banded), jobs=1)
    assert table.loc["size", "smooth"] == [None, close(1.045, 1e-6)]
    assert table.loc["size", "accurate"] == [None, close(1.045, 1e-5)]
    assert table.attrs["resolution"] == close(0.001)


@pytest.mark.parametrize(
    ("code", "branches"),
    [
        ("m.c = Constraint(rule=lambda m, t: m.x[t] <= size if t > 0 else Skip)", False),
        ("m.x = Var(bounds=(0, size))\nif value(m.x) > 0: print(m.x)", False),
        ("m.area = Param(initialize=2 * size)\nrate = 1 if value(m.area) == 3 else 2", True),
        ("def tariff(kw): return TABLE[int(kw)]\nrate = tariff(size / 2)", True),
        ("rate = 1 + (size > 3) * (size < 4)", True),
    ],
)
def test_code_that_chooses_by_an_input_is_told_from_constraints(code, branches):
    assert Branches([code]).depend_on(["size"]) == branches


@pytest.mark.parametrize(
    ("price", "left", "right", "reason"),
    [
        (lambda p: min(p, 2), 1, 0, "kink"),
        (lambda p: max(p * p, 2 * p), 2, 4, "kink"),
        (lambda p: p if p <= 2 else 9, 1, np.nan, "on the right a coefficient jumps"),
        (lambda p: p if p <= 2.00002 else 9, 1, 1, ""),
        (lambda p: 1 + (p - 2) ** 2, 0, 0, ""),
        (lambda p: 1 + math.sqrt(p - 2), np.nan, np.nan, "on the left the build fails with p ="),
        (lambda p: round(p, 4), np.nan, np.nan, "as a rounded number does"),
        (lambda p: len(range(p)), np.nan, np.nan, "on both sides the build fails"),
    ],
)
def test_each_side_has_its_own_slope(price, left, right, reason):
    row = sn.indices(sn.solve(lambda p=2: buying(price(p), 1)), "p", per_unit=True).iloc[0]
    assert [row["left"], row["right"]] == pytest.approx([left, right], abs=1e-8, nan_ok=True)
    assert reason in row["reason"]


def test_an_input_that_cancels_out_of_a_number_leaves_no_jump():
    def build(total=1234.5):
        shares = [0.1 * total, 0.7 * total, 0.2 * total]
        m = buying(3, total)
        m.x.setlb(total - sum(shares))
        return m

    for total in (1234.5, 77.7, 9.1e5):
        assert sides(sn.solve(build, inputs={"total": total}), "total") == close([3, 3])


def test_single_precision_gives_the_trend_with_a_note():
    table = sn.indices(sn.solve(lambda p=2.3: buying(float(np.float32(p / 7)), 7)), per_unit=True)
    assert table.loc["p", "index"] == pytest.approx(1, rel=1e-4)
    assert any("are rounded" in note for note in table.attrs["notes"])


def test_a_coefficient_that_starts_at_zero_and_a_degenerate_optimum():
    def build(a=0.0, b=4.0):
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(bounds=(None, 4)), pyo.Var(bounds=(2, 2))
        m.row = pyo.Constraint(expr=m.x + (a * m.y if a else 0) <= b)
        m.goal = pyo.Objective(expr=m.x, sense=pyo.maximize)
        return m

    solution = sn.solve(build)
    assert (sides(solution, "a"), sides(solution, "b")) == (close([0, -2]), close([1, 0]))


def test_derivatives_ranges_validation_and_the_kkt_system():
    solution = solved_dearly(lambda need=2.0, eta=0.5: buying(3 if need < 2.2 else 4, need, eta))
    rates = sn.derivatives(solution, "eta", per_unit=True)
    assert [rates.variables["x"], rates.duals["enough"]] == close([-8, -12])
    assert sn.kkt_system(solution).gradient().to_dict() == close({"need": 6, "eta": -24})
    table = sn.ranges(solution)
    assert table.loc["need", "smooth"] == [None, close(1.1, 1e-6)]
    assert table.loc["need", "accurate"] == [None, close(1.1, 1e-5)]
    assert table.loc["eta", "smooth"] == [None, None]
    checked = sn.validate(solution, samples=100, jobs=1)
    assert checked.attrs["unexplained"] == []
    assert checked.loc["eta", "finite_difference"] == close(12 / 1.01 - 12)


def test_a_kink_below_the_base_is_found_on_a_fitted_line():
    def build(need=4.0):
        m = buying(1, need**0.5)
        m.x.setlb(1.9)
        return m

    one_percent_down = np.array([-0.04])
    assert sn.solve(build).smooth_end(one_percent_down, 20).step == close(100 - 25 * 1.9**2, 1e-6)
    capped = sn.solve(lambda p=4.0: buying(max(p * p, 3.6**2), 1))
    assert capped.smooth_end(one_percent_down, 20).step == close(10, 1e-6)


def test_the_entries_of_a_long_series_share_their_builds():
    def build(need):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(len(need)), bounds=lambda _, t: (need[t], None))
        m.cost = pyo.Objective(expr=sum((t + 1) * m.x[t] for t in m.x) + max(need[:2]))
        return m

    solution = sn.solve(build, inputs={"need": np.arange(1.0, 49)})
    table = sn.indices(solution, entries=True, per_unit=True)
    expected = {f"need[{t}]": t + 1 + (t == 1) for t in range(48)}
    assert (table["index"].to_dict(), solution.model.builds) == (close(expected), 2 + 4)
    tied = sn.solve(build, inputs={"need": np.ones(48)})
    row = sn.indices(tied, entries=True, per_unit=True).loc["need[0]"]
    assert [row["left"], row["right"]] == close([1, 2])


@pytest.mark.parametrize(
    ("given", "entry"),
    [
        ([1, 2], "need[1]"),
        ((1.0, 2.0), "need[1]"),
        ({"day": 1, "night": 2}, "need[night]"),
        (np.array([1, 2]), "need[1]"),
        (pd.Series([1.0, 2.0], ["day", "night"]), "need[night]"),
    ],
)
def test_an_input_comes_back_in_its_type_and_is_never_changed(given, entry):
    before = repr(given)

    def build(need):
        assert type(need) is type(given)
        total = sum(need.values() if isinstance(need, dict) else need)
        if isinstance(need, list | dict):
            need.clear()
        return buying(3, float(total))

    solution = sn.solve(build, inputs={"need": given})
    assert (sides(solution, entry), sides(solution, "need")) == (close([3, 3]), close([6, 6]))
    assert repr(given) == before


def test_each_column_of_a_table_is_a_default_input():
    def build(site):
        return buying(site["unit price"].sum(), site["need"].sum())

    site = pd.DataFrame({"unit price": [1, 2], "need": [2.0, 3.0], "name": ["a", "b"]})
    table = sn.indices(sn.solve(build, inputs={"site": site}))
    assert table["index"].to_dict() == close({"site[*,unit price]": 0.15, "site[*,need]": 0.15})


def test_rows_that_fail_or_change_shape_leave_the_rest_and_a_journal_continues(tmp_path):
    def build(price=3.0, lots=1):
        if price > 5:
            raise ValueError("too dear")
        return None if price == 5 else buying(price, 2, 0 if lots == 3 else 1, lots)

    solution = sn.solve(build)
    options = {"sweep": {"price": [4, 5, 6], "lots": [0, 1, 2, 3]}, "outputs": ["x", "lot[0]"]}
    options |= {"out": tmp_path / "rows.csv", "jobs": 1}
    rows = sn.study(solution, **options)
    good = rows[rows["price"] == 4]
    assert good["status"].tolist() == ["optimal"] * 3 + ["infeasible"]
    assert good["objective"].tolist()[:3] == close([8, 9, 10])
    assert good["plan"].iloc[2] == "lot[0] = 1 and lot[1] = 1"
    assert good["lot[0]"].isna().tolist() == [True, False, False, True]
    assert set(rows.loc[rows["price"] > 4, "status"]) == {"error"}
    assert rows.loc[rows["price"] == 5, "message"].str.contains("price = 5.*returned None").all()
    assert rows.loc[rows["price"] == 6, "message"].str.contains("price = 6.*too dear").all()

    journal = tmp_path / "rows.csv.journal"
    header, line = journal.read_text().splitlines()
    journal.write_text(f"{header}\n{json.dumps(json.loads(line) | {'objective': [99]})}\n")
    again = sn.study(sn.solve(build), **options)
    assert again.loc[again["price"] == 4, "objective"].tolist()[:3] == close([8, 99, 10])
    held = sn.study(solution, sweep={"lots": [1, 2]}, plan="hold", jobs=1)
    assert held["status"].tolist() == ["optimal", "error"]


def test_an_input_that_sizes_the_model_is_left_out_of_risk_by_name():
    found = sn.risk(sn.solve(lambda price=3.0, lots=2: buying(price, 2, 1, lots)), samples=0)
    assert found.methods["normal"].sd == close(0.06)
    assert any("lots will not be varied" in note for note in found.notes)


COUNTER = itertools.count(1)


@pytest.mark.parametrize(
    ("build", "inputs", "message"),
    [
        (lambda p: buying(1 / p, 1), {"p": 0}, r"With p = 0: .*line \d+.*ZeroDivisionError"),
        (lambda p: 7, {"p": 2}, "With p = 2: .*returned 7"),
        (lambda p: buying(next(COUNTER), p), {"p": 2}, r"different model each time.*\(p = 2\)"),
        (buying, {"price": 1}, "needs a value for need"),
        (buying, {"prize": 1, "need": 1}, "Did you mean 'price'"),
        (buying, {"price": "1", "need": 1}, "price is '1', which holds no number"),
        (buying, [1, 2], "Give a dictionary"),
        (buying(1, 1), {"price": 1}, "built already"),
    ],
)
def test_a_bad_builder_is_explained(build, inputs, message):
    with pytest.raises(sn.InputError, match=message):
        sn.solve(build, inputs=inputs)


def test_a_row_that_gives_another_model_each_time_fails_alone():
    solution = sn.solve(lambda p=2.0: buying(p if p < 4 else next(COUNTER), 1))
    rows = sn.study(solution, sweep={"p": [3, 5]}, jobs=1)
    assert rows["status"].tolist() == ["optimal", "error"]
    assert rows["message"].str.contains("p = 5.*different model each time").tolist() == [0, 1]
    with pytest.raises(sn.InputError, match=r"p = 5.*different model each time"):
        sn.solve(solution.case, set={"p": 5})


def test_data_that_change_after_the_solve_are_noticed():
    data = {"need": 2}
    solution = sn.solve(lambda price=3.0: buying(price, data["need"]))
    data["need"] = 5
    with pytest.raises(sn.InputError, match="solve it again"):
        sn.indices(solution)
    with pytest.raises(sn.InputError, match="solve it again"):
        sn.study(solution, sweep={"price": "1:2:100"}, jobs=1)


def test_a_model_with_no_inputs_gets_a_matrix_files_and_they_group_by_stem():
    from sensitivity.analysis.selecting import breakdown

    solution = sn.solve(buying(3, 2, lots=3))
    assert not solution.case.named_inputs
    assert sides(solution, "rhs[enough]") == close([3, 3])
    table = sn.indices(solution, [each.name for each in breakdown(solution, 100)])
    assert table.loc[['cost["lot[*]"]', "cost[x]"], "index"].tolist() == close([0.03, 0.06])
