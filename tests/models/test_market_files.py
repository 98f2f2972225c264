"""Hourly files as their publishers write them, with invented numbers: every layout is one year."""

import io
import re

import market_layouts as markets
import numpy as np
import pandas as pd
import pytest
from market_layouts import HOUR, PRICE, SUN, TIMES, plain, write
from sample_case import edit, plan_inputs, refusal
from sensitivity.models.pv_plan import clocks, publishers

import sensitivity as sn
from benchmarks.slices import edited
from sensitivity.tables.cells import among
from sensitivity.tables.table import sheet_table

pytestmark = pytest.mark.filterwarnings("ignore:.*unit_cost is 10")
WEST, PACIFIC = 'node = "HB_WEST"\n', 'timezone = "America/Los_Angeles"\n'
OTHER = PRICE[::-1] + 5


def frame(text, **options):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False, **options)


def csv(table, **options):
    return table.to_csv(index=False, **options)


def hubs():
    return markets.ercot(HB_HOUSTON=OTHER, HB_WEST=PRICE)


def check(path, **expected):
    slices = plan_inputs(path).slices
    for kind, values in ({"price_shape": PRICE, "pv_shape": SUN} | expected).items():
        np.testing.assert_allclose(slices.shapes[kind][:, 0], values / values.mean(), atol=1e-12)
    return " ".join(slices.notes)


def aemo_in_two_steps():
    """Half hours until the last week, and then five minutes."""
    rows = frame(markets.aemo())
    return csv(rows[(rows.SETTLEMENTDATE > "2023/12/25 00:00:00") | (rows.index % 6 == 5)])


def caiso_with_components():
    rows = frame(markets.caiso())
    parts = [rows, rows.assign(LMP_TYPE="MCC", MW="3"), rows.assign(NODE="NODE_B", MW="7")]
    return csv(pd.concat(parts).sample(frac=1, random_state=0))


def entsoe_new():
    """The platform's newer export, with a second auction, sorted as text by a spreadsheet."""
    starts = TIMES.tz_localize("Etc/GMT-1").tz_convert("Europe/Berlin")
    form = "%d/%m/%Y %H:%M:%S (%Z)"
    stamps = starts.strftime(form) + " - " + (starts + HOUR).strftime(form)
    rows = pd.DataFrame({"MTU (CET/CEST)": stamps, "Area": "BZN|DE-LU"})
    both = [
        rows.assign(Sequence=f"Sequence Sequence {n}", **{"Day-ahead Price (EUR/MWh)": prices})
        for n, prices in ((1, PRICE), (2, OTHER))
    ]
    return csv(pd.concat(both).sort_values("MTU (CET/CEST)"))


def ercot_quarters():
    rows = frame(markets.ercot(LZ_WEST=PRICE))
    rows["Delivery Hour"] = rows.pop("Hour Ending").str[:2].astype(int)
    return csv(pd.concat([rows.assign(**{"Delivery Interval": n}) for n in (1, 2, 3, 4)]))


def ercot_resaved():
    rows = frame(hubs())
    clock = pd.to_datetime(rows["Hour Ending"].replace("24:00", "00:00"), format="%H:%M")
    rows["Hour Ending"] = clock.dt.strftime("%I:%M:%S %p")
    rows["Settlement Point Price"] = rows["Settlement Point Price"].str.replace(".", ",")
    return csv(rows[::-1], sep=";")


def in_utc(header="time", top=""):
    rows = pd.DataFrame({header: TIMES + 8 * HOUR, "price_shape": PRICE})
    return top + csv(rows)


LAYOUTS = {
    "plain": dict,
    "ninja": lambda: {"pv": markets.ninja()},
    "ninja without comments": lambda: {"pv": markets.ninja().split("\n", 2)[2]},
    "ninja renamed": lambda: {"pv": markets.ninja().replace(",electricity\n", ",pv_shape\n")},
    "entsoe": lambda: {"prices": markets.entsoe(2023)},
    "entsoe quarters": lambda: {"prices": markets.entsoe(2025, "2025-10-01")},
    "entsoe new": lambda: {"prices": entsoe_new(), "more": 'node = "DE-LU"\n'},
    "aemo": lambda: {"prices": markets.aemo()},
    "aemo in two steps": lambda: {"prices": aemo_in_two_steps()},
    "ieso": lambda: {"prices": markets.ieso()},
    "ercot": lambda: {"prices": hubs(), "more": WEST},
    "ercot quarters": lambda: {"prices": ercot_quarters()},
    "ercot resaved": lambda: {"prices": ercot_resaved(), "more": WEST},
    "caiso": lambda: {"prices": markets.caiso(), "more": PACIFIC},
    "caiso in no order": lambda: {
        "prices": caiso_with_components(),
        "more": PACIFIC + 'node = "node_a"\n',
    },
    "UTC in a header": lambda: {"prices": in_utc("time_utc"), "more": PACIFIC},
    "UTC in other words": lambda: {"prices": in_utc(top="# Data in UTC\n"), "more": PACIFIC},
    "UTC in a comment": lambda: {"prices": in_utc(top="# All times are UTC\n"), "more": PACIFIC},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_hours(tmp_path, layout):
    check(write(tmp_path, **LAYOUTS[layout]()))


def test_those_hours_have_the_closed_forms_npv(tmp_path):
    path = write(tmp_path, markets.entsoe(2023))
    assert sn.solve(path).objective == pytest.approx(markets.NPV, rel=1e-9)
    assert round(markets.NPV, 2) == 6_944_461.98


def test_the_sites_clock_moves_the_markets(tmp_path):
    """Ninja's file is for Arizona, an hour behind Texas. The key outranks both."""
    path = write(tmp_path, markets.ercot(HB_WEST=PRICE), markets.ninja())
    assert "UTC-7" in check(path, price_shape=np.roll(PRICE, -1))
    edit(path, "[horizon]", 'timezone = "America/Chicago"\n[horizon]')
    check(path, pv_shape=np.roll(SUN, 1))


def test_half_an_hour_between_the_market_and_the_site(tmp_path):
    path = write(tmp_path, markets.ieso(), more='timezone = "America/St_Johns"\n')
    check(path, price_shape=(np.roll(PRICE, 1) + np.roll(PRICE, 2)) / 2)


def test_a_southern_summer_clock_becomes_standard_time(tmp_path):
    clock = pd.date_range("2023", periods=8760, freq="h", tz="Australia/Sydney")
    sun = markets.sun(clock.tz_convert("Etc/GMT-10"))
    check(write(tmp_path, pv=csv(pd.DataFrame({"time": clock.tz_localize(None), "pv_shape": sun}))))


def test_a_leap_year_in_utc_loses_the_sites_29_february(tmp_path):
    local = pd.date_range("2024", periods=8784, freq="h")
    rows = pd.DataFrame({"time (UTC)": local + 8 * HOUR})
    rows["price_shape"] = np.insert(PRICE, 59 * 24, np.full(24, 500))
    check(write(tmp_path, csv(rows), more=PACIFIC))


def test_monthly_files_and_a_file_of_load(tmp_path):
    path, rows = write(tmp_path), frame(markets.ercot(HB_WEST=PRICE))
    names = [f"{month}.csv" for month in range(1, 13)]
    for name, (_, month) in zip(names, rows.groupby(rows["Delivery Date"].str[:2]), strict=True):
        (tmp_path / name).write_text(csv(month))
    again = rows["Repeated Hour Flag"].map({"Y": " DST", "N": ""})
    stamps = rows["Delivery Date"] + " " + rows["Hour Ending"] + again
    load = pd.DataFrame({"Hour Ending": stamps, "COAST": 1, "ERCOT": OTHER})
    (tmp_path / "load.csv").write_text(csv(load))
    edit(path, '"prices.csv"', str([*names, "load.csv"]))
    check(path, demand_shape=OTHER)
    edit(path, "'7.csv', ", "")
    assert "744 of the year's 8,760 hours are missing" in refusal(plan_inputs, path)


def test_a_publishers_gap_is_filled_from_the_days_around_it(tmp_path):
    """ENTSO-E's German prices lack the day on which the clocks go back, in several years."""
    rows, expected = frame(markets.entsoe(2023)), PRICE.copy()
    rows.iloc[rows.iloc[:, 0].str.startswith("29.10.2023").to_numpy(), 1] = "N/A"
    day = np.flatnonzero(TIMES.normalize() == "2023-10-29")
    expected[day] = (PRICE[day - 24] + PRICE[day + 24]) / 2
    first, last = day[0] - 1, day[-1]  # the day has 25 hours, so 23:00 is missing twice
    expected[[first, last]] = np.interp([1, 2], [0, 3], PRICE[[first - 24, last + 24]])
    with pytest.warns(sn.SensitivityWarning, match="25 hour.*filled in"):
        check(write(tmp_path, csv(rows)), price_shape=expected)


def test_rows_that_a_publisher_left_out_are_filled_up_to_a_week(tmp_path):
    rows, expected = frame(markets.caiso()), PRICE.copy()
    expected[100] = (PRICE[76] + PRICE[124]) / 2
    with pytest.warns(sn.SensitivityWarning, match="row 101: .* 1 hour"):
        check(write(tmp_path, csv(rows.drop(100)), more=PACIFIC), price_shape=expected)
    path = write(tmp_path, csv(rows.drop(range(100, 269))), more=PACIFIC)
    assert "169 of the year's 8,760 hours are missing" in refusal(plan_inputs, path)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (lambda: plain("price_shape", PRICE), lambda: plain("price_shape", OTHER), "another value"),
        (lambda: markets.ercot(A=PRICE), lambda: markets.ercot(A=OTHER), "another value"),
        (
            lambda: markets.entsoe(2023),
            lambda: markets.entsoe(2022).replace("DE-LU", "FR"),
            "price_shape is in .* and in",
        ),
    ],
)
def test_files_of_two_series_are_never_averaged(tmp_path, first, second, message):
    path = write(tmp_path, first())
    (tmp_path / "second.csv").write_text(second())
    edit(path, '"prices.csv"', '["prices.csv", "second.csv"]')
    assert re.search(message, refusal(plan_inputs, path))


def test_downloads_that_overlap_are_joined(tmp_path):
    rows = frame(markets.caiso())
    path = write(tmp_path, csv(rows[:5000]), more=PACIFIC)
    (tmp_path / "second.csv").write_text(csv(rows[4976:]))
    edit(path, '"prices.csv"', '["prices.csv", "second.csv"]')
    check(path)


@pytest.mark.parametrize(
    ("comment", "clock"),
    [
        ("# UTC timestamps", "UTC"),
        ("# UTC", "UTC"),
        ("# tz: UTC+1", "UTC+1"),
        ("# Created at 08:00 UTC", ""),
        ("# Times are not UTC", ""),
        ("# Times are not in UTC", ""),
    ],
)
def test_what_a_comment_says_of_the_clock(comment, clock):
    assert clocks.in_comments([comment]) == clock


def test_a_markets_load_is_not_read_without_a_network(tmp_path):
    """South Australia's demand falls below zero at times."""
    rows = frame(markets.aemo())[11::12].assign(TOTALDEMAND="-20")
    path = write(tmp_path, csv(rows))
    assert "demand_shape is negative" in refusal(plan_inputs, path)
    path.with_name("zones.csv").write_text("zone,pv_capacity_factor\nSite,0.25\n")
    edit(path, "angle_min = -0.5\nangle_max = 0.5\n", "")
    check(path)


def test_a_sheet_a_month_is_one_table():
    months = pd.date_range("2023", periods=12, freq="MS").strftime("%b")
    sheets = {name: [(1, ["time", "price_shape"]), (2, [name, "1"])] for name in months}
    table = publishers.one_series(sheet_table("book", sheets, "", among("time")), [])[0]
    assert table.cells(0) == list(months)
    assert table.place(1) == "book, row 2 of sheet Feb"


def test_entsoe_gives_load_and_pv(tmp_path):
    stamps = [f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}" for t in TIMES - HOUR]
    load = {"Time (UTC)": stamps, "Day-ahead Total Load Forecast [MW] - BZN|FR": 1}
    load["Actual Total Load [MW] - BZN|FR"] = OTHER
    pv = {"Area": "BZN|FR", "MTU": [f"{stamp} (UTC)" for stamp in stamps]}
    pv |= {"Biomass  - Actual Aggregated [MW]": "n/e", "Solar  - Actual Aggregated [MW]": SUN}
    files = csv(pd.DataFrame(load)), csv(pd.DataFrame(pv))
    path = write(tmp_path, *files, more='timezone = "Europe/Paris"\n')
    check(path, demand_shape=OTHER, price_shape=np.ones(8760))


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        (lambda: {"prices": hubs()}, 'rows for HB_HOUSTON and HB_WEST.*node = "HB_HOUSTON"'),
        (lambda: {"prices": hubs(), "more": 'node = "West"\n'}, "no node 'West'.*HB_WEST"),
        (lambda: {"prices": markets.ercot(HB_PAN=PRICE), "more": WEST}, "no node 'HB_WEST'"),
        (lambda: {"prices": csv(frame(hubs()).iloc[:, [0, 1, 2, 4]])}, "more rows repeat a time"),
        (lambda: {"more": 'timezone = "Phoenix"\n'}, "Did you mean 'America/Phoenix'"),
        (lambda: {"more": 'timezone = "../x"\n'}, "there is no time zone '../x'"),
        (lambda: {"prices": markets.entsoe(2023), "more": 'node = "FR"\n'}, "no node 'FR'.*DE-LU"),
        (
            lambda: {"prices": csv(frame(markets.caiso()).assign(MW="-"))},
            "8,760 rows have no value",
        ),
        (lambda: {"prices": markets.caiso()}, "is in UTC, and nothing tells.*timezone ="),
        (lambda: {"prices": in_utc("time (GMT)")}, "is in UTC, and nothing tells"),
        (lambda: {"pv": markets.ninja().replace("Solar PV", "Wind")}, "wind turbines"),
        (lambda: {"prices": plain("price_shape", ["tbd"] * 8760)}, "row 2.*8,759 more rows"),
        (lambda: {"prices": markets.ieso().replace("\n2023-", "\nx-")}, "row 5.*8,759 more rows"),
    ],
)
def test_a_fault_gets_one_short_message(tmp_path, layout, message):
    said = refusal(plan_inputs, write(tmp_path, **layout()))
    assert re.search(message, said)
    assert "\n" not in said


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("pv", np.roll(SUN, 7), "PV peaks near 19:00, far from noon"),
        ("price", np.where(np.arange(8760) == 9, 9999, PRICE), "row 11.*9999.*missing value"),
        ("price", np.where(np.arange(8760) == 9, -999, PRICE), "row 11.*-999.*missing value"),
    ],
)
def test_a_doubtful_series_draws_a_warning(tmp_path, name, values, message):
    text = plain(f"{name}_shape", values)
    with pytest.warns(sn.SensitivityWarning) as caught:
        plan_inputs(write(tmp_path, **{"pv" if name == "pv" else "prices": text}))
    assert any(re.search(message, str(each.message)) for each in caught)


@pytest.mark.parametrize(
    ("names", "warns"),
    [
        ("afternoon evening morning night", True),
        ("h1 h10 h2 h3", True),
        ("morning noon evening night", False),
        ("afternoon evening night morning", False),
        ("00-06 06-12 12-18 18-24", False),
    ],
)
def test_sorted_slices_draw_a_warning(tmp_path, recwarn, names, warns):
    path = edited("mesa", tmp_path)
    rows = "".join(f"{name},all,2190\n" for name in names.split())
    path.with_name("slices.csv").write_text(f"slice,day,hours\n{rows}")
    plan_inputs(path)
    assert any("alphabetical order" in str(each.message) for each in recwarn) == warns


def test_a_line_limit_of_zero_draws_a_warning(tmp_path):
    path = edited("mesa", tmp_path)
    lines = path.with_name("lines.csv")
    table = pd.read_csv(lines)
    table[table.filter(like="line_limit").columns[0]] = 0
    lines.write_text(csv(table))
    with pytest.warns(sn.SensitivityWarning, match="row 2.*MATPOWER 0 means no limit"):
        plan_inputs(path)
