"""Weather as its publishers write it, rates, and columns that are not insolation.

The values written here are synthetic.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sample_case import as_text, as_workbook, refusal, save
from sensitivity.models.insolation import read_history
from sensitivity.models.insolation.units import find_unit

import sensitivity as sn

pytestmark = pytest.mark.filterwarnings("error::sensitivity.SensitivityWarning")
FAULTS = Path(__file__).parents[1] / "tables" / "faults"
HOURS = pd.date_range("2019-01-01 00:10", "2020-12-31 23:10", freq="h")
SITE = "Latitude (decimal degrees):\t45.0\nLongitude (decimal degrees):\t8.0\nElevation (m):\t250\n"
MONTHS = [["month", "GHI (kWh/m²/day)"], *([month, 4] for month in range(1, 13))]


@pytest.fixture
def read(tmp_path):
    return lambda content: read_history(save(tmp_path / "sun.csv", content))


def pvgis_hourly(header, values):
    lines = [f"{time},{values},0.0" for time in HOURS.strftime("%Y%m%d:%H%M")]
    top = f"{SITE}Radiation database:\tPVGIS-SARAH2\n\n\nSlope: 30 deg.\ntime,{header},Int"
    return "\n".join([top, *lines, "", "Int: 1 means reconstructed", "PVGIS (c) European Union"])


@pytest.mark.parametrize(
    ("name", "total"),
    [("pvgis_tmy.csv", 1435.9), ("pvgis_tmy.epw", 1435.9), ("tmy3_greensboro.csv", 1566.2)],
)
def test_published_typical_years(public_data, name, total):
    pytest.importorskip("pvlib")
    history = read_history(public_data / "insolation" / name)
    assert (history.totals.round(1).tolist(), history.typical) == ([total], True)


def test_part_of_a_year_is_refused(public_data, read):
    pytest.importorskip("pvlib")
    folder = public_data / "insolation"
    assert "no complete year" in refusal(read_history, folder / "pvgis_hourly_excerpt.csv")
    lines = (folder / "pvgis_tmy.csv").read_text().splitlines()
    assert "8,660 of its 8,760 hours are missing" in refusal(read, "\n".join(lines[:118]))
    lines = (folder / "pvgis_tmy.epw").read_text().splitlines()
    assert "24 of its 8,760 hours are missing" in refusal(read, "\n".join(lines[:-24]))


@pytest.mark.parametrize(
    ("header", "values"), [("P,G(i)", "900,150"), ("Gb(i),Gd(i),Gr(i)", "100,45,5")]
)
def test_pvgis_hourly(read, header, values):
    pytest.importorskip("pvlib")
    text = pvgis_hourly(header, values)
    history = read(text)
    assert (history.years.tolist(), history.typical) == ([2019, 2020], False)
    assert history.totals == pytest.approx([0.15 * 8760, 0.15 * 8784])
    assert "ends after 8,760" in refusal(read, text.replace("\n20200101:0010", "\n\n20200101:0010"))


def test_pvgis_hourly_saved_as_a_workbook(read):
    pytest.importorskip("pvlib")
    lines = pvgis_hourly("Gb(i),Gd(i),Gr(i)", "100,45,5").splitlines()
    rows = [line.split(",") for line in [*lines[:20], *lines[-3:]]]
    assert "records are missing in 2019" in refusal(read, as_workbook(rows))


def test_pvgis_json(read):
    pytest.importorskip("pvlib")
    hourly = [{"time": t, "G(i)": 150, "Int": 0} for t in HOURS[:8760].strftime("%Y%m%d:%H%M")]
    monthly = [{"year": 2019, "month": m, "H(h)_m": 100.5, "Kd": 0.4} for m in range(1, 13)]
    for outputs, total in (({"hourly": hourly}, 1314), ({"monthly": monthly}, 1206)):
        text = json.dumps({"inputs": {}, "outputs": outputs, "meta": {"inputs": {}}})
        assert read(text).totals == pytest.approx([total])


def test_without_pvlib_the_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pvlib", None)
    assert "pv-sensitivity[weather]" in refusal(read, pvgis_hourly("G(i)", 150))


def test_pvgis_monthly(read):
    text = (FAULTS / "pvgis_monthly.csv").read_text()
    assert read(text).totals.tolist() == [1200, 1260, 1320]
    rows = [[y, m, 130, 100, 120] for y in (2018, 2019) for m in range(1, 13)]
    header = ["year", "month", "H(i_opt)_m", "H(h)_m", "Hb(n)_m"]
    assert read(as_workbook([header, *rows])).totals.tolist() == [1200, 1200]
    assert "not insolation" in refusal(
        read, text.replace("H(h)_m: Irr", "H(h)_m: Beam irr").replace("H(h)", "Hb(n)")
    )


def test_months_of_different_years_are_a_typical_year(read):
    rows = [[2004 + month % 5, month, 4] for month in range(1, 13) if month != 2]
    history = read(as_text([["year", *MONTHS[0]], *rows, [2007, 2, 4]]))
    assert (history.totals.tolist(), history.typical) == (pytest.approx([4 * 365]), True)
    rows = [[2004 + (month < 7), month, 4] for month in range(1, 13)]
    assert "no complete year" in refusal(read, as_text([["year", *MONTHS[0]], *rows]))


def test_a_typical_year_gives_a_mean_and_is_not_resampled(tmp_path):
    sn.init("london-farm", tmp_path)
    case = tmp_path / "case.toml"
    lines = [line for line in case.read_text().splitlines() if not line.startswith("insolation")]
    save(case, "\n".join(['history = "sun.csv"', *lines]))
    save(tmp_path / "sun.csv", as_text(MONTHS))
    with pytest.warns(sn.SensitivityWarning, match="typical year.* no history to resample"):
        (book,) = sn.init(case, tmp_path / "book", xlsx=True)
    for source in (case, book):
        with pytest.warns(sn.SensitivityWarning, match="typical year"):
            solution = sn.solve(source)
        assert solution.objective == pytest.approx(
            sn.solve("london-farm", set={"insolation": 1460}).objective
        )
    with pytest.warns(sn.SensitivityWarning, match="typical year"):
        result = sn.risk(solution, sigma={"fit": "1%"}, samples=20)
    assert "bootstrap" not in result.methods
    assert any("no history to resample" in note for note in result.notes)


@pytest.mark.parametrize(
    ("unit", "kilowatts"),
    [
        *((unit, 1 / 3600) for unit in ("kJ/m²/h", "kJ m-2 h-1", "kJ m⁻² h⁻¹", "kJ/m2 per hour")),
        ("kJ/(m²·h)", 1 / 3600),
        ("kJ/h/m2", 1 / 3600),
        ("(MJ/hr)", 1 / 3.6),
        ("Wh/m2/hr", 1e-3),
        ("J/cm²/min", 1 / 6),
        ("J/m2/s", 1e-3),
        ("kWh/day/m²", 1 / 24),
    ],
)
def test_an_amount_per_time_is_a_rate(unit, kilowatts):
    found = find_unit(unit)
    assert (found.factor, found.is_rate) == (pytest.approx(kilowatts), True)


@pytest.mark.parametrize("header", ["kwh_m2_horizontal", "kWh/m² sum", "kWh/m2/mo", "Wh/m2 hourly"])
def test_other_words_after_a_unit_make_no_rate(header):
    assert not find_unit(header).is_rate


def test_rates_per_hour_in_half_hours_and_from_nasa_power(read):
    times = pd.date_range("2018-01-01", periods=2 * 8760, freq="30min")
    mean = 1663.5 / 8760  # kW/m²
    rows = [["date", "Global radiation (kJ/m²/h)"], *([t, 3600 * mean] for t in times.astype(str))]
    assert read(as_text(rows)).totals == pytest.approx([1663.5])
    top = """-BEGIN HEADER-
ALLSKY_SFC_SW_DWN     All Sky Surface Shortwave Downward Irradiance (MJ/hr)
ALLSKY_SFC_LW_DWN     All Sky Surface Longwave Downward Irradiance (W/m^2)
-END HEADER-
YEAR,MO,DY,HR,ALLSKY_SFC_LW_DWN,ALLSKY_SFC_SW_DWN
"""
    rows = [[t.year, t.month, t.day, t.hour, 300, 3.6 * mean] for t in times[::2]]
    assert read(top + as_text(rows)).totals == pytest.approx([1663.5])


def test_sunshine_hours_are_refused(pvsens):
    run = pvsens("solve", "london-farm", "--history", FAULTS / "sunshine_hours.csv")
    assert (run.status, "not insolation" in run.err) == (2, True)


@pytest.mark.parametrize(
    "header",
    [
        *("Sonnenstunden", "Niederschlag", "rainfall (mm)", "insolation (heures)", "日照時間"),
        *("PV yield (kWh/kWp)", "Heating demand (kWh/m²)", "DNI (kWh/m²)", "ClearskyGHI (kWh/m2)"),
        *("net radiation (kWh/m²)", "Extraterrestrial irradiation (kWh/m²)", "global_temperature"),
    ],
)
def test_a_column_that_is_not_insolation_is_refused_or_passed_over(read, header):
    assert "not insolation" in refusal(read, f"year,{header}\n2019,1500\n2020,1600")
    assert read(f"year,{header},GHI\n2019,1500,1200\n2020,1600,1300").totals.tolist() == [
        1200,
        1300,
    ]


def test_a_title_can_say_what_a_column_holds(read):
    table = "\nyear,London\n2019,1200\n2020,1300"
    assert np.sum(read(f"Globalstrahlung (kWh/m²){table}").totals) == 2500
    assert "not insolation" in refusal(read, f"Diffuse radiation (kWh/m²){table}")
    with pytest.warns(sn.SensitivityWarning, match="taken for insolation"):
        assert read("year,value\n2019,1200").totals.tolist() == [1200]
    with pytest.warns(sn.SensitivityWarning, match="taken for insolation"):
        assert read(table.strip()).totals.tolist() == [1200, 1300]


@pytest.mark.parametrize("name", ["pvgis_tmy.csv", "pvgis_tmy.epw"])
def test_a_typical_year_saved_with_semicolons_and_decimal_commas(public_data, read, name):
    pytest.importorskip("pvlib")
    text = (public_data / "insolation" / name).read_text()
    history = read(text.replace(",", ";").replace(".", ","))
    assert (history.totals.round(1).tolist(), history.typical) == ([1435.9], True)


@pytest.mark.parametrize(
    "unit",
    [
        "kJ/m²/hora",
        "kJ/m² pro Stunde",
        "kJ/m2/Std",
        "kJ/hr-m2",
        "kJ/(h·m²)",
        "kJ/m2/heure",
        "kJ/m2; hourly rate",
    ],
)
def test_an_hourly_rate_in_other_words(read, unit):
    rows = [["month", f"GHI ({unit})"], *([month, 540] for month in range(1, 13))]
    assert read(as_text(rows)).totals == pytest.approx([540 / 3600 * 8760])


@pytest.mark.parametrize("name", ["Load", "Gas use", "Heat", "Radiation balance"])
def test_other_energy_by_area_is_not_insolation(read, name):
    assert "not insolation" in refusal(read, f"year,{name} (kWh/m2)\n2019,1100\n2020,1180\n")


def test_pvgis_typical_year_as_json(read):
    pytest.importorskip("pvlib")
    hours = [{"time(UTC)": t, "G(h)": 150} for t in HOURS[:8760].strftime("%Y%m%d:%H%M")]
    months = [{"month": month, "year": 2019} for month in range(1, 13)]
    meta = {"inputs": {}, "outputs": {"months_selected": {"timestamp": "monthly"}}}
    outputs = {"months_selected": months, "tmy_hourly": hours}
    history = read(json.dumps({"inputs": {"location": {}}, "outputs": outputs, "meta": meta}))
    assert (history.totals.tolist(), history.typical) == (pytest.approx([1314]), True)
