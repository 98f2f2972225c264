"""A portfolio's deal: a contract share, connections, a capital budget, weather and land."""

import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import tomlkit
from openpyxl import load_workbook
from sample_case import plan_inputs

import sensitivity as sn

YEARS, BUILDING, LIFE, CONTRACT, BLOCK = range(2030, 2036), (2030, 2031), 4, 2, 10
SLICES = pd.DataFrame(
    {
        "day": "any",
        "hours": [4380, 1460, 1460, 1460],
        "pv_shape": [0, 1.5, 3.5, 1],
        "price_shape": [1, 0.8, 0.1, 2.1],
    },
    pd.Index(["night", "morning", "noon", "evening"], name="slice"),
)
ZONES = pd.DataFrame(
    {
        "pv_capacity_factor": [0.27, 0.25],
        "land_cost": [30, 10],
        "contract_share": [0.7, 0.4],
        "interconnection_limit": [17, 13],
    },
    pd.Index(["A", "B"], name="zone"),
)
INPUTS = {
    "fit": 0.09,
    "market_price": 0.11,
    "discount_rate": 0.06,
    "unit_cost": 410,
    "storage_cost": 230,
    "storage_hours": 4,
    "storage_efficiency": 0.85,
    "degradation": 0.01,
    "capital_budget": 47e6,
    "weather": [1, 1.04, 0.93, 1.02, 0.97, 1.01],
    "tax_rate": 0.25,
    "tax_credit": 0.3,
}
TAX = {"depreciation": [0.6, 0.4], "basis_reduction": 0.5, "exclude": ["land_cost"]}
BARE = dict.fromkeys(
    ("storage_cost", "storage_hours", "storage_efficiency", "degradation", "tax_rate", "tax_credit")
)
NO_LAND = ZONES.drop(columns="land_cost")


def write(folder, zones=ZONES, inputs=None, tax=TAX, horizon=None, **top):
    """None leaves a key out."""

    def given(keys):
        return {key: value for key, value in keys.items() if value is not None}

    zones.to_csv(folder / "zones.csv")
    SLICES.to_csv(folder / "slices.csv")
    times = {"first_year": YEARS[0], "years": len(YEARS), "build_years": len(BUILDING)}
    times |= {"lifetime": LIFE, "contract_years": CONTRACT, "block_size": BLOCK}
    case = {"model": "pv-plan", "zones": "zones.csv", "slices": "slices.csv", **top}
    case |= {"horizon": given(times | (horizon or {})), "inputs": given(INPUTS | (inputs or {}))}
    (folder / "case.toml").write_text(tomlkit.dumps(given(case | {"tax": tax})))
    return folder


def refusal(folder):
    with pytest.raises(sn.InputError) as error:
        sn.load(folder)
    return str(error.value)


def warnings_of(case):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sn.load(case)
    return [str(w.message) for w in caught if w.category is sn.SensitivityWarning]


def written_out(must_run):
    """The best NPV from the deal's own equations, with none of the plan's code."""
    m, x = pyo.ConcreteModel(), INPUTS
    m.blocks = pyo.Var(["pv", "storage"], BUILDING, ZONES.index, within=pyo.NonNegativeIntegers)
    kinds = ["a", "b", "merchant", "charge", "discharge", "stored"]
    m.run = pyo.Var(kinds, YEARS, SLICES.index, ZONES.index, within=pyo.NonNegativeReals)
    m.rows, cash, capital = pyo.ConstraintList(), dict.fromkeys(YEARS, 0), 0
    for zone, site in ZONES.iterrows():
        for v in BUILDING:
            pv, storage = (1000 * BLOCK * m.blocks[kind, v, zone] for kind in ("pv", "storage"))
            equipment = x["unit_cost"] * pv + x["storage_cost"] * storage
            capital += equipment + site.land_cost * pv
            cash[v] -= equipment + site.land_cost * pv
            cash[v + 1] += x["tax_credit"] * equipment
            for age, share in enumerate(TAX["depreciation"], 1):
                cash[v + age] += x["tax_rate"] * share * (1 - x["tax_credit"] / 2) * equipment
        for year, weather in zip(YEARS, x["weather"], strict=True):
            ages = {v: year - v for v in BUILDING if 1 <= year - v <= LIFE}
            power = sum(BLOCK * m.blocks["storage", v, zone] for v in ages)
            for at, (name, part) in enumerate(SLICES.iterrows()):
                a, b, merchant, charge, discharge, stored = (
                    m.run[kind, year, name, zone] for kind in kinds
                )
                sun = BLOCK * site.pv_capacity_factor * part.pv_shape * weather
                for output, young in ((a, True), (b, False)):
                    most = sum(
                        sun * 0.99 ** (age - 1) * m.blocks["pv", v, zone]
                        for v, age in ages.items()
                        if (age <= CONTRACT) == young
                    )
                    m.rows.add(output == most if must_run else output <= most)
                s, before = site.contract_share, m.run["stored", year, SLICES.index[at - 1], zone]
                m.rows.add(merchant + charge == (1 - s) * a + b)
                m.rows.add(s * a + merchant + discharge <= site.interconnection_limit)
                m.rows.add(stored == before + part.hours / 365 * (0.85 * charge - discharge))
                for amount, hours in ((charge, 1), (discharge, 1), (stored, 4)):
                    m.rows.add(amount <= hours * power)
                sales = x["fit"] * s * a
                sales += x["market_price"] * part.price_shape * (merchant + discharge)
                cash[year] += (1 - x["tax_rate"]) * 1000 * part.hours * sales
    m.rows.add(capital <= x["capital_budget"])
    npv = sum(cash[year] / 1.06 ** (year - 2029) for year in YEARS)
    m.npv = pyo.Objective(expr=npv, sense=pyo.maximize)
    pyo.SolverFactory("appsi_highs").solve(m, options={"mip_rel_gap": 0})
    return m.npv()


@pytest.fixture(scope="module")
def deal(tmp_path_factory):
    return sn.solve(write(tmp_path_factory.mktemp("deal")))


def test_the_best_plan_is_that_of_the_equations_written_out(deal, tmp_path):
    assert deal.objective == pytest.approx(written_out(must_run=False), rel=1e-9)
    forced = sn.solve(write(tmp_path, must_run=True)).objective
    assert forced == pytest.approx(written_out(must_run=True), rel=1e-9)
    assert forced < deal.objective
    assert all(deal.vocabulary.capacity(deal.plan).values())


def test_the_buyer_gets_its_share_in_every_slice(tmp_path):
    """Even at a price at which the seller would rather store it all."""
    poor = sn.solve(write(tmp_path, inputs={"fit": 0.01}, horizon={"contract_years": LIFE}))
    x, checked = poor.variables, 0
    for name, sold in x[x.index.str.startswith("contracted_power[")].items():
        index = name.removeprefix("contracted_power")
        made = sold + x[f"merchant_power{index}"] + x[f"charge{index}"]
        assert sold == pytest.approx(ZONES.contract_share[index[-2]] * made, abs=1e-7)
        checked += made > 0 and x[f"charge{index}"] > 0
    assert checked


def test_the_new_inputs_indices_equal_re_solves(deal):
    names = ["contract_share[A]", "contract_share[B]", "interconnection_limit", "weather"]
    names += ["weather[2032,A]", "land_cost", "capital_budget"]
    found, step = sn.indices(deal, names), 1e-5
    for name in names:
        rows = sn.study(deal, pd.DataFrame({f"scale:{name}": [1 - step, 1 + step]}), jobs=1)
        slopes = (rows["objective"].to_numpy() - deal.objective) / [-step, step] / 100
        assert found.loc[name, ["left", "right"]].tolist() == pytest.approx(slopes, 1e-4, 1e-2)
    assert found.loc[names[:-1], "right"].abs().min() > 100


def test_the_capital_budget_holds_capital_alone(deal):
    spent = -deal.cash_flows["capital_cost"].sum()
    assert 47e6 - 1000 * BLOCK * 440 < spent <= 47e6


def test_revenue_is_shown_by_its_source(deal):
    flows, x = deal.cash_flows, deal.variables
    sources = flows[["contract_revenue", "market_revenue", "storage_revenue"]]
    assert sources.sum(axis=1).tolist() == pytest.approx(flows["revenue"].tolist())
    energy = x["contracted_energy[2032,A]"] + x["contracted_energy[2032,B]"]
    assert flows.loc[2032, "contract_revenue"] == pytest.approx(90 * energy)
    weights = SLICES.hours * SLICES.price_shape
    sold = sum(w * x[f"discharge[2032,{s},{z}]"] for s, w in weights.items() for z in "AB")
    assert flows.loc[2032, "storage_revenue"] == pytest.approx(110 * sold)
    assert sold > 0


def test_without_a_share_a_note_says_what_was_delivered(deal, tmp_path):
    zones = ZONES.drop(columns="contract_share")
    option = sn.solve(write(tmp_path, zones, horizon={"contract_years": LIFE}))
    x = option.variables
    share = x.filter(like="contracted_energy[").sum() / x.filter(like="pv_energy[").sum()
    assert 0 < share < 0.9
    assert any(f"deliver {share:.1%}" in note for note in option.vocabulary.notes(option))
    assert not any("contract_share" in note for note in deal.vocabulary.notes(deal))


def test_a_site_on_yearly_averages_needs_five_inputs(tmp_path):
    zones = pd.DataFrame({"pv_capacity_factor": 0.25, "interconnection_limit": 10}, ZONES.index[:1])
    inputs = BARE | dict.fromkeys(("market_price", "capital_budget", "weather"))
    horizon = {"contract_years": None, "build_years": 1}
    site = sn.solve(write(tmp_path, zones, inputs, None, horizon, slices=None))
    sales = sum(10_000 * 8760 * 0.09 / 1.06**year for year in range(2, 6))
    assert site.objective == pytest.approx(sales - 40_000 * 410 / 1.06)
    assert any("40 MW of PV in A stands behind a 10 MW" in n for n in site.vocabulary.notes(site))


def test_an_empty_connection_limit_is_none_even_if_it_grows(tmp_path):
    def best(limit):
        zones = ZONES.assign(interconnection_limit=[17, limit])
        return sn.solve(write(tmp_path, zones, growth={"interconnection_limit": 0.01})).objective

    assert best(np.nan) == pytest.approx(best(9999))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"zones": ZONES.assign(contract_share=[70, 0.4])}, "at most 1. For 70%, write 0.7"),
        ({"zones": ZONES.assign(contract_share=[-0.1, 0.4])}, "must be at least 0"),
        ({"zones": ZONES.assign(contract_share=[np.nan, 0.4])}, "empty"),
        ({"zones": ZONES.assign(land_cost=[np.nan, 10])}, "empty"),
        ({"inputs": {"weather": 103}}, "For 103%, write 1.03"),
        ({"inputs": {"unit_cost": None}}, "unit_cost is missing"),
        ({"inputs": {"demand": 50}}, "half a network"),
        ({"inputs": {"angle_max": 0.5}}, "directly, remove angle_max"),
        ({"lines": "lines.csv"}, "directly, remove lines"),
        ({"tax": TAX | {"exclude": ["land"]}}, "'land', which is not a capital cost"),
        ({"inputs": {"market_price": None}}, "needs market_price"),
    ],
)
def test_a_slip_gets_one_message_with_its_remedy(tmp_path, changes, message):
    (tmp_path / "lines.csv").write_text("from,to\nA,B\n")
    found = refusal(write(tmp_path, **changes))
    assert message in found
    assert len(found.splitlines()) == 1


def test_land_that_is_taxed_as_equipment_draws_a_warning(tmp_path):
    silent = {key: value for key, value in TAX.items() if key != "exclude"}
    (warning,) = warnings_of(write(tmp_path, tax=silent))
    assert "land_cost earns the tax credit and is depreciated" in warning
    assert not warnings_of(write(tmp_path, tax=TAX | {"exclude": []}))
    assert not warnings_of(write(tmp_path, NO_LAND, tax=silent))


def test_a_share_or_a_limit_that_looks_lost_draws_a_warning(tmp_path):
    percent = ZONES.rename(columns={"contract_share": "contract_share (%)"})
    assert "a fraction under the unit %" in warnings_of(write(tmp_path, percent))[0]
    empty = ZONES.assign(interconnection_limit=np.nan)
    assert "there is no such limit" in warnings_of(write(tmp_path, empty))[0]
    unlimited = write(tmp_path, ZONES.iloc[:, :-1], {"capital_budget": None})
    assert "nothing limits what is built" in warnings_of(unlimited)[0]


@pytest.mark.parametrize("shape", ["pv_shape", "price_shape"])
def test_a_zone_without_the_shape_that_others_have_draws_a_warning(tmp_path, shape):
    write(tmp_path)
    SLICES.rename(columns={shape: f"{shape}[A]"}).to_csv(tmp_path / "slices.csv")
    (warning,) = warnings_of(tmp_path)
    assert f"Give {shape}[B]" in warning


def test_a_connection_limit_that_lapses_in_some_years_draws_a_warning(tmp_path):
    limits = pd.DataFrame({"A": 17.0, "B": np.nan}, pd.Index(YEARS, name="year"))
    write(tmp_path, ZONES.iloc[:, :-1], {"interconnection_limit": "limits.csv"})
    limits.to_csv(tmp_path / "limits.csv")
    assert not warnings_of(tmp_path)
    limits.loc[2032, "A"] = np.nan
    limits.to_csv(tmp_path / "limits.csv")
    (warning,) = warnings_of(tmp_path)
    assert "row 4, column B (A): the cell is empty" in warning


def test_pv_far_above_its_capacity_draws_a_warning(tmp_path):
    (warning,) = warnings_of(write(tmp_path, ZONES.assign(pv_capacity_factor=[0.25, 0.4])))
    assert "'noon', PV in B gives 140% of its capacity" in warning


def test_an_input_that_the_case_leaves_out_is_named_as_such(deal):
    for solution, name in ((deal, "labour_cost[2030,A]"), (sn.solve("solar-plant"), "land_cost")):
        with pytest.raises(sn.InputError, match=r"leaves la\w+_cost out.*\[inputs\]"):
            sn.indices(solution, [name])


def test_a_workbook_as_people_edit_it(tmp_path):
    (path,) = sn.init(write(tmp_path), tmp_path / "book", xlsx=True)
    book = load_workbook(path)
    rows = {row[0].value: row for sheet in ("horizon", "tax") for row in book[sheet].iter_rows()}
    rows["exclude"][1].value = "Land cost, storage_cost"
    rows["block_size"][2].value = "kW"
    book.save(path)
    (warning,) = warnings_of(path)
    assert "the unit is 'kW', but it is read in MW" in warning
    excluded = plan_inputs(path).financing.excluded
    assert excluded == ("land_cost", "storage_cost")


def test_a_solar_plant_gets_nothing_back_for_land(tmp_path):
    (path,) = sn.init("solar-plant", tmp_path)
    text = path.read_text().replace("[inputs]", "[inputs]\nland_cost = 50")
    path.write_text(text)
    assert "land_cost earns" in warnings_of(path)[0]
    path.write_text(text.replace("[tax]", '[tax]\nexclude = ["land_cost"]'))
    assert not warnings_of(path)
    assert sn.solve(path).objective == pytest.approx(sn.solve("solar-plant").objective - 50 * 1e5)


RECORD = 1800 * (1 + 0.05 * np.random.default_rng(3).standard_normal(30))


@pytest.mark.parametrize("recorded", [False, True])
def test_a_year_spreads_more_than_a_lifetime(tmp_path, recorded):
    """Over n independent and equal years, the total's relative sd is a year's over root n."""
    years, samples = 16, 3000
    pd.Series(RECORD, range(1990, 2020)).rename_axis("year").to_csv(
        tmp_path / "sun.csv", header=["GHI (kWh/m2)"]
    )
    sd = RECORD.std() / RECORD.mean() if recorded else 0.04
    spread = {"uncertainty": {"weather": {"sd": "4%", "yearly": True}}}
    zones = ZONES[["pv_capacity_factor"]].assign(zone_limit=10)
    inputs = BARE | {"market_price": None, "discount_rate": 0, "weather": None if recorded else 1}
    horizon = {"years": years + 1, "build_years": 1, "lifetime": years, "contract_years": None}
    top = {"history": "sun.csv"} if recorded else spread
    plan = sn.solve(write(tmp_path, zones, inputs, None, horizon, slices=None, **top))
    total = plan.cash_flows["revenue"].sum()
    assert total == pytest.approx(years * 10_000 * 8760 * 0.52 * 0.09)

    found = sn.risk(plan, samples=samples, jobs=1)
    within = 4 / np.sqrt(2 * samples)  # four standard errors of an sd
    assert found.methods["normal"].sd / total == pytest.approx(sd / 4, 0.02 if recorded else 1e-9)
    for method in ("monte_carlo", "committed", *["bootstrap"] * recorded):
        assert found.methods[method].sd / total == pytest.approx(sd / 4, within)
    draws = found.draws["weather in year 2035"]
    if recorded:
        assert np.isclose(draws.to_numpy()[:, None], RECORD / RECORD.mean()).any(axis=1).all()
    points = pd.DataFrame({"scale:weather[2035,*]": draws})
    rows = sn.study(plan, points, outputs=["revenue[2035]"], plan="hold", jobs=1)
    assert rows["revenue[2035]"].std() / (total / years) == pytest.approx(sd, within)


@pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")
def test_a_history_survives_a_workbook_and_can_be_given_beside_the_case(tmp_path):
    (tmp_path / "sun.csv").write_text("year,GHI (kWh/m2)\n2001,1700\n2002,1800\n2003,1900\n")
    beside = sn.load(write(tmp_path, inputs={"weather": None}), history=tmp_path / "sun.csv")
    write(tmp_path, history="sun.csv")
    copied = sn.load(sn.init(tmp_path, tmp_path / "copy", xlsx=True)[0])
    for case in (beside, copied):
        assert case.model.history.totals.tolist() == [1700, 1800, 1900]


@pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")
def test_a_workbook_explains_each_key_and_column(tmp_path):
    (first,) = sn.init(write(tmp_path), tmp_path / "first", xlsx=True)
    (second,) = sn.init(first, tmp_path / "second", xlsx=True)
    books = [{s.title: list(s.values) for s in load_workbook(path)} for path in (first, second)]
    assert books[0] == books[1]
    sheets = {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in books[0].items()}
    for name in ("case", "horizon", "inputs", "tax", "notes"):
        assert sheets[name]["note"].str.len().min(skipna=False) > 9
    for name in ("horizon", "inputs"):
        assert sheets[name]["unit"].notna().all()
    assert {*sheets["notes"]["column"]} == {"zone", "slice", *ZONES, *SLICES}


@pytest.mark.filterwarnings("error::sensitivity.SensitivityWarning")
def test_basin_has_the_npv_of_a_separate_model():
    basin = sn.solve("basin")
    assert basin.status == "optimal"
    assert basin.objective == pytest.approx(96_908_580.33, abs=0.01)
    assert basin.vocabulary.capacity(basin.plan) == {"PV": 290, "storage": 150}
    notes = " ".join(basin.vocabulary.notes(basin))
    assert "below zero for 368 hours" in notes
    assert "111% of its capacity" in notes
    dearer = pd.DataFrame({"scale:unit_cost": [1.15], "capital_budget": 1e9, "annual_budget": 5e8})
    found = sn.study(basin, dearer, plan="hold", jobs=1)["objective"]
    assert found.item() == pytest.approx(81_274_834.93, abs=0.01)
