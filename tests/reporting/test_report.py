import html
import json
from pathlib import Path

import openpyxl
import pandas as pd
import pyomo.environ as pyo
import pytest
from hostile_cases import HOSTILE_TITLE, HOSTILE_ZONES

import sensitivity as sn
from sensitivity.reporting.folder import MANIFEST, publish


def text_of(report):
    return html.unescape(report.page.read_text(encoding="utf-8"))


def test_it_opens_with_the_answer(plan_report):
    # 30 MW at 30% is held to the line's 8.5 MW, and 20 MW at 20% give 4 MW, for five years.
    yearly = 12.5 * 8760 * 1000 * (0.42 - 0.01)
    npv = sum(yearly / 1.05**year for year in range(2, 7)) - 50e6 / 1.05
    summary, page = plan_report.summary, text_of(plan_report)
    assert "30 MW in =1+1 in 2030; 20 MW in <script> in 2030" in summary["What to build"]
    assert f"${npv / 1e6:.1f} million" in summary["What it is worth"]
    assert "most with the feed-in tariff" in summary["What matters most"]
    assert "With 95% confidence the NPV is at least" in summary["What could be lost"]
    assert "annual budget: at -3.8%" in summary["How firm it is"]  # 50 of 52 million is spent
    opening = page[: page.index("<main")]
    assert "The plan builds 50 MW of PV" in opening
    assert "It needs $50 million of capital" in opening
    assert f"${npv / 1e6:.1f} million" in opening
    assert "The plan curtails" in opening
    assert "inputs were changed for this run: fit" in opening


def test_it_has_what_is_needed_to_repeat_it(plan_report):
    settings = pd.read_csv(plan_report.folder / "settings.csv", index_col="setting")["value"]
    assert (settings["seed"], settings["samples"], settings["gap"]) == ("7", "40", "1e-09")
    assert "highspy" in settings["versions"]
    assert "SHA-256" in settings["file zones.csv"]
    inputs = pd.read_csv(plan_report.folder / "inputs.csv", index_col="parameter")["value"]
    assert inputs["fit[2030]"] == pytest.approx(0.42)


def test_the_workbook_and_the_csv_files_hold_the_same_results(plan_report):
    sheets = pd.read_excel(plan_report.workbook, sheet_name=None)
    assert set(sheets) == {path.stem for path in plan_report.folder.glob("*.csv")}
    assert {"schedule", "binding", "indices", "ranges", "validation", "risk"} <= set(sheets)
    for table in (sheets["indices"], pd.read_csv(plan_report.folder / "indices.csv")):
        assert list(table["index"]) == pytest.approx(list(plan_report.indices["index"]))
    assert set(plan_report.files) == {
        path for path in plan_report.folder.rglob("*.*") if path.name != MANIFEST
    }


def test_names_stay_text(plan_report):
    source = plan_report.page.read_text(encoding="utf-8")
    assert "<script" not in source
    assert HOSTILE_TITLE in text_of(plan_report)
    assert "<script" not in plan_report._repr_html_() + plan_report.solution._repr_html_()
    assert "&lt;script&gt;" in plan_report.solution._repr_html_()
    figure = html.unescape((plan_report.folder / "figures/network.svg").read_text(encoding="utf-8"))
    assert all(f">{zone}<" in figure for zone in HOSTILE_ZONES)
    book = openpyxl.load_workbook(plan_report.workbook)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert "=1+1" in {cell.value for cell in cells}
    assert not [cell for cell in cells if cell.data_type == "f"]


def test_a_project_gets_only_what_applies(farm_report):
    figures = {path.stem for path in farm_report.files if path.suffix == ".png"}
    assert {"cash_flows", "tornado", "distribution", "cash_flow_at_risk"} <= figures
    assert not {"schedule", "network", "plans"} & figures
    page = text_of(farm_report)
    assert "the repayment time is at most" in farm_report.summary["What could be lost"]
    assert "Binding constraints" not in page
    # The second part has it again, with the remedy.
    assert [part.count("has an autocorrelation") for part in page.split("<main")] == [1, 1]


def test_the_command_reports_on_a_matrix_file(pvsens):
    Path("flat.lp").write_text("Minimize\n obj: x\nSubject To\n a: x + y <= 4\nEnd\n")
    run = pvsens("report", "flat.lp", "--samples", 10, "--jobs", 1)
    assert run.status == 0
    assert "has no slope other than 0" in run.out
    assert Path("results/flat/entries.csv").exists()
    assert Path("results/flat/convergence.csv").exists()

    options = "--sigma", "rhs[a]=2%", "--samples", 0, "--out", "results/flat", "--json"
    found = pvsens("report", "kinked.lp", *options).json
    assert [row["parameter"] for row in found["indices"]["rows"]] == ["rhs[a]"]
    assert "rhs[a] (0 for a rise, -0.03 for a fall)" in found["summary"]["What matters most"]
    assert not Path("results/flat/convergence.csv").exists()


def test_a_model_with_no_inputs_still_has_an_optimum(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = pyo.ConcreteModel("../up")
    model.size = pyo.Param(initialize=4)
    model.x = pyo.Var(bounds=(0, model.size))
    model.cost = pyo.Objective(expr=-model.x)
    report = sn.report(sn.solve(model))
    assert report.folder.resolve().parent == tmp_path.resolve() / "results"
    assert report.summary == {"What it is worth": "The minimum is -4."}
    assert "mutable=True" in text_of(report)


def test_an_earlier_report_is_cleared_but_edits_are_kept(tmp_path):
    publish(tmp_path, {"page": "old"}, {"a.csv": "old", "b.csv": "old", "c.csv": "old"}, [])
    (tmp_path / "c.csv").write_text("edited")
    with pytest.warns(sn.SensitivityWarning, match="c.csv.*from an earlier report"):
        publish(tmp_path, {"page": "new"}, {"a.csv": "new"}, [])
    contents = {path.name: path.read_text() for path in tmp_path.glob("[!.]*")}
    assert contents == {"page": "new", "a.csv": "new", "c.csv": "edited"}


def test_a_file_of_the_user_or_an_input_is_never_replaced(tmp_path):
    publish(tmp_path, {}, {"flows.csv": "now an input"}, [])
    (tmp_path / "inputs.csv").write_text("mine")
    for _ in range(2):
        with pytest.warns(sn.SensitivityWarning, match="inputs-2.csv"):
            publish(
                tmp_path, {}, {"inputs.csv": "ours", "flows.csv": "ours"}, [tmp_path / "flows.csv"]
            )
    contents = {path.stem: path.read_text() for path in tmp_path.glob("*.csv")}
    assert contents == {"inputs": "mine", "flows": "now an input"} | dict.fromkeys(
        ["inputs-2", "flows-2"], "ours"
    )


def test_a_manifest_cannot_reach_outside_its_folder(tmp_path):
    publish(tmp_path, {}, {"kept.csv": "kept"}, [])
    digest = json.loads((tmp_path / MANIFEST).read_text())["files"]["kept.csv"]
    (inner := tmp_path / "inner").mkdir()
    (inner / MANIFEST).write_text(json.dumps({"files": {"../kept.csv": digest}}))
    publish(inner, {"page": "new"}, {}, [])
    assert (tmp_path / "kept.csv").exists()
