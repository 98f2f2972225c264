"""summary.xlsx, as it is saved and as LibreOffice recalculates it."""

import io
import shutil
import subprocess
import zipfile
from numbers import Real

import pytest
import pyxirr
from openpyxl import load_workbook

import sensitivity as sn
from sensitivity.reporting.analyses import Analyses
from sensitivity.reporting.spreadsheet.summary import summary_workbook

pytestmark = pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")

RESULTS = {
    "NPV ($)": "npv",
    "IRR": "irr",
    "Equity NPV ($)": "equity_npv",
    "Equity IRR": "equity_irr",
    "Lowest DSCR": "min_dscr",
}
# A plan with debt, a project with debt, and one whose land is paid in advance at its own rate.
CASES = ("mesa", "solar-plant", "crete-farm")


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    solutions = {case: sn.solve(case) for case in CASES}
    folder = tmp_path_factory.mktemp("summary")
    return {
        case: (solution, summary_workbook(Analyses(solution, folder, {})))
        for case, solution in solutions.items()
    }


def results(book):
    rows = book["Cash flows"].iter_rows(max_col=2, values_only=True)
    return {RESULTS[name]: value for name, value in rows if name in RESULTS}


def column(sheet, header):
    (cell,) = (cell for row in sheet.iter_rows() for cell in row if cell.value == header)
    return [row[0] for row in sheet.iter_rows(cell.row + 1, sheet.max_row - 1, *[cell.column] * 2)]


@pytest.mark.parametrize("case", CASES)
def test_the_saved_values_are_the_solution_s(written, case):
    solution, data = written[case]
    saved = results(load_workbook(io.BytesIO(data), data_only=True))
    assert set(saved) == set(RESULTS.values()) & {*solution.metrics, "npv", "irr"}
    assert saved == pytest.approx({name: solution.metrics[name] for name in saved}, rel=1e-12)
    assert all(each.startswith("=") for each in results(load_workbook(io.BytesIO(data))).values())


def test_libreoffice_recalculates_our_figures_and_follows_an_edit(written, tmp_path):
    if not (office := shutil.which("soffice")):
        pytest.skip("LibreOffice is not installed")
    for case, (_, data) in written.items():
        # openpyxl drops the saved values, so what comes back has been calculated.
        load_workbook(io.BytesIO(data)).save(tmp_path / f"{case}.xlsx")
    edited = load_workbook(io.BytesIO(written["solar-plant"][1]))
    edited["Cash flows"]["B4"] = 0.1
    column(edited["Cash flows"], "Revenue ($)")[3].value -= 1e6
    edited.save(tmp_path / "edited.xlsx")
    profile, out = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", tmp_path / "out"
    command = [office, profile, "--headless", "--convert-to", "xlsx", "--outdir", out]
    subprocess.run([*command, *tmp_path.glob("*.xlsx")], check=True, capture_output=True)

    for case, (solution, data) in written.items():
        calculated = load_workbook(out / f"{case}.xlsx", data_only=True)
        found = results(calculated)
        assert found == pytest.approx({name: solution.metrics[name] for name in found}, rel=1e-8)
        for sheet in load_workbook(io.BytesIO(data), data_only=True):
            for cell in (c for row in sheet.iter_rows() for c in row if isinstance(c.value, Real)):
                again = calculated[sheet.title][cell.coordinate].value
                assert again == pytest.approx(cell.value, rel=1e-8, abs=1e-5), cell

    flows = written["solar-plant"][0].cash_flows["net"].to_numpy(copy=True)
    flows[3] -= 1e6
    found = results(load_workbook(out / "edited.xlsx", data_only=True))
    assert found["npv"] == pytest.approx(pyxirr.npv(0.1, flows), rel=1e-9)
    assert found["irr"] == pytest.approx(pyxirr.irr(flows), rel=1e-7)


def test_a_report_writes_it_with_charts_and_the_user_s_text_as_text(tmp_path):
    sn.init("solar-plant", tmp_path / "plant")
    case = tmp_path / "plant" / "case.toml"
    lines = [each for each in case.read_text().splitlines() if not each.startswith("title")]
    case.write_text("\n".join(['title = "=1+1"', *lines]))
    found = sn.report(sn.solve(case), out=tmp_path / "out", samples=50, jobs=1)
    path = tmp_path / "out" / "summary.xlsx"
    assert path in found.files
    book = load_workbook(path)
    assert book.sheetnames == ["Summary", "Cash flows", "What matters", "Assumptions"]
    assert (book["Summary"]["A1"].value, book["Summary"]["A1"].data_type) == ("=1+1", "s")
    assert sum("charts/chart" in name for name in zipfile.ZipFile(path).namelist()) == 2


def rows_of(data, sheet):
    rows = load_workbook(io.BytesIO(data), data_only=True)[sheet].iter_rows(values_only=True)
    return [[cell for cell in row if cell is not None] for row in rows]


def test_the_plan_says_how_much_is_built_in_each_year(written):
    solution, data = written["mesa"]
    rows = rows_of(data, "Plan")
    listed = [row for row in rows[rows.index(["Year by year"]) + 2 :] if row]
    built = {f"new_capacity[{row[-1]},{row[0]}]": row[1] for row in listed if row[1]}
    every = solution.variables.filter(like="new_capacity[")
    assert built == pytest.approx(every[every > 1e-6].to_dict())


def test_the_summary_says_what_the_model_and_the_run_leave_out(written, tmp_path):
    solution = written["mesa"][0]
    text = str(
        rows_of(summary_workbook(Analyses(solution, tmp_path, {}).noting("Cut.")), "Summary")
    )
    assert "What the model leaves out" in text
    assert "Some of the analysis was not done" in text


def test_an_effect_per_unit_is_not_called_that_of_one_percent(written, tmp_path):
    solution = written["solar-plant"][0]
    ranked = sn.indices(solution, "discount_rate", per_unit=True)
    rows = rows_of(summary_workbook(Analyses(solution, tmp_path, {}, ranked)), "What matters")
    assert rows[2][2].startswith("If 1 unit higher")
    assert "1%" not in str(rows)
