"""Case files, as TOML and as workbooks: reading, refusing and copying them."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook
from sample_case import SAMPLE, copy_sample, edit, entries, refusal, save

import sensitivity as sn

pytestmark = pytest.mark.filterwarnings("error::sensitivity.SensitivityWarning")


@pytest.fixture
def folder(tmp_path):
    return copy_sample(tmp_path)


def sample_npv(fit=(0.5, 0.48, 0.465, 0.45), land=90, panels=1000):
    """The budgets allow 10 MW and then 5 MW in South, and each plant runs for two years."""
    energy = 8760e3 * 0.291 * np.array([0, 10, 15, 5])
    capital = 1e3 * np.array([10 * (panels + 110 + land), 5 * (900 + 110 + land), 0, 0])
    discount = np.array([1.05, 1.05**2, 1.06**3, 1.06**4])
    return (((np.array(fit) - 0.01) * energy - capital) / discount).sum()


@pytest.mark.parametrize("name", ["case.toml", "workbook.xlsx"])
def test_files_stored_in_format_1_still_open(name):
    case = sn.load(SAMPLE / name)
    assert case.title == "Three zones, four years"
    assert case.uncertainty == {
        "fit": "2%",
        "pv_capacity_factor[South]": {"distribution": "uniform", "low": "90%", "high": "110%"},
        "unit_cost": {"sd": 50},
    }
    assert case.correlation == (("fit", "unit_cost", 0.5),)
    assert case.groups == {"costs": ("unit_cost", "labour_cost")}
    assert entries(SAMPLE / name)["line_limit[2033,North-South-2]"] == 1400
    rows = sn.study(sn.solve(case), SAMPLE / "scenarios.csv", jobs=1)
    assert rows["objective"].to_dict() == pytest.approx(
        {
            "base": sample_npv(),
            "low tariff": sample_npv(fit=[0.425] * 4),
            "dear land": sample_npv(land=99),
            # The first year's budget now buys one block.
            "dear panels": sample_npv(panels=1050.5) - half_of_first_plant(1050.5),
        },
        rel=1e-9,
    )


def half_of_first_plant(panels):
    earned = 8760e3 * 0.291 * (0.47 / 1.05**2 + 0.455 / 1.06**3)
    return 5 * (earned - 1e3 * (panels + 200) / 1.05)


def edit_workbook(folder, sheet, cells):
    book = load_workbook(folder / "workbook.xlsx")
    for cell, value in cells.items():
        book[sheet][cell] = value
    book.save(folder / "workbook.xlsx")
    return folder / "workbook.xlsx"


def test_the_format_is_optional_and_a_newer_one_is_refused_before_all_else(folder):
    edit(folder / "case.toml", "format = 1\n", "")
    assert entries(folder / "case.toml") == entries(SAMPLE / "case.toml")
    written = load_workbook(sn.init(folder, folder / "copy", xlsx=True)[0])["case"]
    assert (written["A2"].value, written["B2"].value) == ("format", 1)

    edit(folder / "case.toml", 'model = "pv-plan"', 'format = 2\nmodel = "to-come"')
    edit_workbook(folder, "inputs", {"B1": "a header to come"})
    for path in (folder, edit_workbook(folder, "case", {"B2": 2})):
        assert refusal(sn.load, path).endswith(
            "in format 2, and this release reads up to format 1. Upgrade pv-sensitivity."
        )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_from_windows_reads_from_any_folder(folder, encoding, monkeypatch):
    (folder / "my tables").mkdir()
    (folder / "zones.csv").rename(folder / "my tables" / "zones.csv")
    edit(folder / "case.toml", '"zones.csv"', r"'my tables\zones.csv' # vérifié")
    text = (folder / "case.toml").read_text(encoding="utf-8")
    save(folder / "case.toml", text.replace("\n", "\r\n").encode(encoding))
    monkeypatch.chdir(folder.parent)
    assert entries(folder.relative_to(folder.parent) / "case.toml") == entries(SAMPLE / "case.toml")


@pytest.mark.parametrize(
    ("old", "new", "line", "remedy"),
    [
        ("format = 1", 'format = "2"', 2, "whole number"),
        ('"pv-plan"', '"pv_plan"', 3, "Did you mean 'pv-plan'?"),
        ('"pv-plan"', '"os:system"', 3, "no model is 'os:system'"),
        ('"zones.csv"', '"Zones.csv"', 5, "Did you mean 'zones.csv'?"),
        ('"lines.csv"', "3", 6, "text in quotes"),
        ("years = 4", "years = 4.5", 11, "whole number"),
        ("build_years = 2", "build_years = 5", 12, "at most years (4)"),
        ("dead_band = 0", "dead_band = 2", 13, "no year to build in"),
        ("lifetime = 2\n", "", 9, "lifetime is missing"),
        ("block_size = 5", "block_size = 0", 15, "greater than 0"),
        ("0.06, 0.06]", "0.06]", 18, "each of the 4 years 2030-2033"),
        ("0.06, 0.06]", "0.06, 6]", 18, "For 6%, write 0.06"),
        ("50e6", "50,000,000", 19, "no thousands separator"),
        ("labour_cost = 100", "labor_cost = 100", 21, "Did you mean 'labour_cost'?"),
        ("labour_cost = 100", "lifetime = 100", 21, "Move it to [horizon]"),
        ("labour_cost = 100", "labour_cost = true", 21, "must be a number"),
        ("labour_cost = 100", "labour_cost = nan", 21, "finite"),
        ("labour_cost = 100", "unit_cost = 100", 21, "given twice"),
        ("om_cost = 0.01", 'om_cost = "0,01"', 23, "plain number"),
        ("unit_cost = 1000    # $/kW\n", "", 17, "unit_cost is missing"),
        ("unit_cost = -0.1", "fit = -0.1", 30, "cannot grow too"),
        ("unit_cost = -0.1", "unit_cost = -10%", 30, "0.08 for 8%"),
        ('fit = "2%"', "fit = \u201c2%\u201d", 33, "straight quotation marks"),
        ("[South]", "[Soth]", 34, "Did you mean 'South'?"),
        ('["fit",', '["fti",', 38, "no input named 'fti'"),
        ("coefficient = 0.5", "coefficient = 50", 39, "less than or equal to 1"),
    ],
)
def test_a_slip_in_a_case_file_gets_its_line_and_remedy(folder, old, new, line, remedy):
    edit(folder / "case.toml", old, new)
    lines = refusal(sn.load, folder).splitlines()
    assert any(f"case.toml, line {line}:" in text and remedy in text for text in lines), lines


@pytest.mark.parametrize(
    ("sheet", "cells", "place", "remedy"),
    [
        ("inputs", {"B4": None}, "sheet inputs, row 4, column B", "empty"),
        ("inputs", {"B4": "=2*500"}, "sheet inputs, row 4, column B", "no saved value"),
        ("inputs", {"C4": "$/MW"}, "sheet inputs, row 4", "must be in $/kW"),
        ("inputs", {"A5": "unit_cost"}, "sheet inputs, row 5, column A", "given twice"),
        ("inputs", {"A5": "labor_cost"}, "sheet inputs, row 5", "Did you mean 'labour_cost'?"),
        ("zones", {"B3": 29}, "sheet zones, row 3, column B", "For 29%, write 0.29"),
    ],
)
def test_a_slip_in_a_workbook_gets_its_cell(folder, sheet, cells, place, remedy):
    lines = refusal(sn.load, edit_workbook(folder, sheet, cells)).splitlines()
    assert any(place in line and remedy in line for line in lines), lines


def test_a_percentage_typed_into_a_workbook_stays_relative(folder):
    book = load_workbook(folder / "workbook.xlsx")
    book["uncertainty"]["B2"] = 0.03
    book["uncertainty"]["B2"].number_format = "0%"
    book.save(folder / "workbook.xlsx")
    assert sn.load(folder / "workbook.xlsx").uncertainty["fit"] == "3%"


def test_what_is_no_case_is_refused(folder):
    assert "Did you mean 'ontario'?" in refusal(sn.load, "ontaryo")
    assert "Did you mean 'case.toml'?" in refusal(sn.load, folder / "cases.toml")
    assert "has no case.toml" in refusal(sn.load, folder.parent)
    assert "not a kind of file" in refusal(sn.load, folder / "zones.csv")
    assert "data is for a .py case" in refusal(sn.load, folder, data="x.dat")
    farmer = SAMPLE.parents[1] / "analysis" / "farmer" / "farmer.py"
    assert "takes no history" in refusal(sn.load, farmer, history=folder / "history.csv")


def test_a_case_file_runs_no_code(folder):
    save(folder / "zones.py", f"open({str(folder / 'ran')!r}, 'w')\n")
    edit(folder / "case.toml", "zones.csv", "zones.py")
    assert "no column 'zone'" in refusal(sn.load, folder)
    assert not (folder / "ran").exists()


def test_ontario_as_a_workbook_has_the_same_npv_and_indices(tmp_path, ontario):
    (path,) = sn.init("ontario", tmp_path, xlsx=True)
    assert "demand (MW)" in [cell.value for cell in load_workbook(path)["zones"][1]]
    again = sn.solve(tmp_path)
    assert again.objective == ontario.objective
    pd.testing.assert_frame_equal(sn.indices(again), sn.indices(ontario))


@pytest.mark.parametrize("name", sn.list_cases().index.drop(["ontario", "ontario-today", "basin"]))
def test_a_finance_case_survives_a_workbook(tmp_path, name):
    case, again = sn.load(name), sn.load(sn.init(name, tmp_path, xlsx=True)[0])
    assert again.model.parameters.names == case.model.parameters.names
    assert again.model.parameters.values.tolist() == case.model.parameters.values.tolist()
    for part in ("title", "uncertainty", "correlation", "groups"):
        assert getattr(again, part) == getattr(case, part)


def test_odd_zone_names_survive_a_workbook(folder):
    for name in ("zones.csv", "lines.csv", "demand.csv"):
        edit(folder / name, "North", "=1+1")
        edit(folder / name, "East", "01")
    (path,) = sn.init(folder, folder / "copy", xlsx=True)
    assert entries(path) == entries(folder / "case.toml")
    assert all(c.data_type != "f" for sheet in load_workbook(path) for row in sheet for c in row)


def test_init_never_replaces_an_edited_case(tmp_path):
    files = sn.init(SAMPLE, tmp_path)
    assert sn.init(SAMPLE, tmp_path) == files
    edit(tmp_path / "zones.csv", "0.291", "0.3")
    (tmp_path / "lines.csv").unlink()
    assert "zones.csv, which may hold your edits" in refusal(sn.init, SAMPLE, tmp_path)
    assert "0.3," in (tmp_path / "zones.csv").read_text()
    assert not (tmp_path / "lines.csv").exists()

    save(tmp_path / "case.xlsx", "mine")
    assert "may hold your edits" in refusal(sn.init, SAMPLE, tmp_path, xlsx=True)
    assert (tmp_path / "case.xlsx").read_text() == "mine"


def test_ontario_today_builds_a_plausible_plan():
    solution = sn.solve("ontario-today")
    built = solution.variables.filter(like="new_capacity")
    by_zone = built.groupby(lambda name: name.rstrip("]").split(",")[1]).sum()
    limits = pd.read_csv(solution.case.sources[1], index_col="zone")["zone_limit"]
    assert (by_zone <= limits[by_zone.index] + 1e-6).all()
    assert (by_zone > 1).sum() >= 3
    assert 0.06 < solution.metrics["irr"] < 0.12
    assert 0.06 < solution.metrics["lcoe"] < 0.115


def test_every_value_of_ontario_today_is_marked_as_assumed(tmp_path):
    text = sn.init("ontario-today", tmp_path)[0].read_text(encoding="utf-8")
    values = [line for line in text.partition("[horizon]")[2].splitlines() if " = " in line]
    assert len(values) > 20
    assert [line for line in values if "assumed" not in line] == []
