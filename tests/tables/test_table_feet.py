"""Totals, averages and notes below a table are never data without a warning."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sample_case import (
    KINDS,
    SAMPLE,
    as_text,
    as_workbook,
    copy_sample,
    entries,
    plan_inputs,
    refusal,
    rows_of,
    sample_parameters,
    save,
    understood,
)

import sensitivity as sn
from sensitivity.inputs.scenarios import read_scenarios
from sensitivity.tables.cells import among
from sensitivity.tables.table import text_table

pytestmark = pytest.mark.filterwarnings("error::sensitivity.SensitivityWarning")
FAULTS = Path(__file__).parent / "faults"
LOADS = [["name", "load", "limit"], ["North", 512.0, 1300.0], ["East", 1206.0, 4250.0]]
LOADS += [["South", 5642.0, 8700.0]]


def read(rows, separator=",", **options):
    """The first column, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = text_table(as_text(rows, separator, **options), "t", among(rows[0][0]))
        names = table.labels(0, optional=True)
    return names, " ".join(str(each.message) for each in caught)


def scenarios(tmp_path, text):
    return read_scenarios(save(tmp_path / "s.csv", text), sample_parameters())


@pytest.mark.parametrize(("name", "row"), [("footnote", 6), ("average", 5)])
def test_a_study_leaves_out_a_source_and_an_average(name, row):
    with pytest.warns(sn.SensitivityWarning, match=f"row {row}: .* left out"):
        rows = sn.study(sn.solve(FAULTS / "three-zones"), FAULTS / f"scenarios_{name}.csv", jobs=1)
    assert rows.index.tolist() == ["base", "low", "dear"]


def test_a_source_line_in_a_workbook_is_skipped():
    with pytest.warns(sn.SensitivityWarning, match="sheet zones, row 13: 'Source: IESO"):
        assert plan_inputs(FAULTS / "zones_footnote.xlsx").zones[-2:] == ("Niagara", "West")


@pytest.mark.parametrize("label", ["System total", "Gesamt", "合計", "Ontario", "Kokku", ""])
def test_a_row_of_totals_is_refused_as_a_zone(tmp_path, label):
    for file in (FAULTS / "totals-row").iterdir():
        save(tmp_path / file.name, file.read_text().replace("System total", label))
    assert "row 5, column A (zone): a row of totals" in refusal(entries, tmp_path / "case.toml")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "note",
    [
        [["Quelle: Netzbetreiber", "2026"]],
        [[], ["Données provisoires"], ["IESO"]],
        [["* assumed"], ["Source:", "our own"]],
        [["来源\uff1a财务部"]],
        [["All figures are from the planning outlook"]],
    ],
    ids=range(5),
)
def test_a_note_below_any_table_is_left_out(tmp_path, kind, note):
    folder = copy_sample(tmp_path)
    save(folder / f"{kind}.csv", as_text([*rows_of(kind), *note]))
    with pytest.warns(sn.SensitivityWarning, match=f"{kind}.csv, row .* taken for a note"):
        assert understood(folder, kind) == understood(SAMPLE, kind)


@pytest.mark.parametrize("kind", ["lines", "yearly", "demand", "scenarios", "history"])
@pytest.mark.parametrize("form", [as_text, as_workbook])
def test_a_total_and_an_average_below_any_table_are_left_out(tmp_path, kind, form):
    folder, rows = copy_sample(tmp_path), rows_of(kind)
    columns = [[c for c in column if isinstance(c, float)] for column in zip(*rows, strict=True)]
    for label, summed in (("Summe", np.sum), ("Moyenne", np.mean), ("Max", np.max)):
        rows.append([label, *(float(summed(c)) if c else "" for c in columns[1:])])
    save(folder / f"{kind}.csv", form(rows))
    with pytest.warns(sn.SensitivityWarning, match="'Summe' holds the total .* rows below it"):
        assert understood(folder, kind) == understood(SAMPLE, kind)


@pytest.mark.parametrize(
    "row", [["Kokku", 7360.0, 14250.0], ["Keskmine", 2453.3, 4750.0], ["", 7360.0, ""]]
)
@pytest.mark.parametrize("marks", [",.", ".,"])
def test_numbers_tell_a_summary_whatever_its_label(row, marks):
    def number(value):
        return f"{value:,.10g}".translate(str.maketrans(",.", marks))

    names, told = read([*LOADS, row], ";", number=number)
    assert names == ["North", "East", "South"]
    assert "row 5" in told


@pytest.mark.parametrize(
    "rows",
    [
        [["North", 100, 200], ["East", 300, 200], ["South", 400, 400]],
        [["dry", 0.385, 950], ["wet", 0.445, 1150], ["usual", 0.415, 1050]],
        [["North", 100, 200], ["East", 300, 200], ["Total, as of May", 390, 380]],
    ],
)
def test_a_row_that_may_be_data_is_kept_with_a_warning(rows):
    names, told = read([LOADS[0], *rows])
    assert len(names) == 3
    assert "is read as data, but looks like" in told


@pytest.mark.parametrize(
    "rows",
    [
        [["low", 0.9], ["high", 1.1], ["base", 1]],
        [["small", 10], ["large", 20], ["huge", 30]],
        [["Zone 1", 125], ["Zone 2", 251], ["Zone 3", 376]],
        [[2018, 1200], [2019, 1320], [2020, 1260]],
        [[2018, 1200], [2019, 1320], [2020, ""]],
        [["Case 1: low", 0.9], ["Case 2: high", 1.1], ["Case 3: as planned", ""]],
        [["low", 0.9], ["high", 1.1], [], ["base case", ""]],
        [["North"], ["East"], [], ["New South Wales"]],
    ],
)
def test_an_honest_last_row_is_kept_without_a_word(rows):
    names, told = read([LOADS[0][: len(rows[0])], *rows])
    assert (len(names), told) == (3, "")


def test_random_tables_keep_their_rows_and_lose_their_summaries():
    random, warned = np.random.default_rng(0), 0
    for _ in range(200):
        values = random.uniform(10, 5000, (random.integers(3, 9), 3)).round(1)
        rows = [["name", "a", "b", "c"], *([chr(0x3B1 + i) * 3, *v] for i, v in enumerate(values))]
        names, told = read(rows)
        assert len(names) == len(values)
        warned += bool(told)
        for summary in (values.sum(axis=0), values.mean(axis=0).round(2)):
            assert read([*rows, ["Kõik", *summary]])[0] == names
    assert warned <= 2


@pytest.mark.parametrize("foot", ["Mean,0.5\nDraft,", "Mean,0.5\n-----", "Source: ours,\nMean,0.5"])
def test_text_beside_a_summary_does_not_hide_it(tmp_path, foot):
    with pytest.warns(sn.SensitivityWarning, match="left out"):
        found = scenarios(tmp_path, f"scenario,fit\nlow,0.4\nfair,0.45\nhigh,0.65\n{foot}")
    assert found.names == ("low", "fair", "high")


def test_an_average_harvest_is_a_scenario(tmp_path):
    with pytest.warns(sn.SensitivityWarning, match="'average' is run as a scenario"):
        found = scenarios(tmp_path, "scenario,scale:fit\ngood,1.2\nbad,0.8\naverage,1")
    assert found.names == ("good", "bad", "average")


def test_a_last_scenario_that_changes_nothing_may_be_a_note(tmp_path):
    with pytest.warns(sn.SensitivityWarning, match="'Draft' changes nothing"):
        scenarios(tmp_path, "scenario,fit\nlow,0.4\nhigh,0.5\nDraft,")


def test_probabilities_tell_a_scenario_from_a_summary(tmp_path):
    head = "scenario,probability,scale:fit\na,25%,0.8\nb,25%,0.9\n"
    assert len(scenarios(tmp_path, head + "c,25%,1.3\naverage,25%,1").names) == 4
    with pytest.warns(sn.SensitivityWarning, match="'Total' holds the total"):
        assert len(scenarios(tmp_path, head + "c,50%,1.3\nTotal,100%,").names) == 3


@pytest.mark.parametrize("given", [[0.2, 0.5, 0.3], ["20%", "50%", "30%"], [20, 50, 30]])
def test_probabilities_are_fractions_or_percentages(given):
    table = pd.DataFrame({"Probability": given, "fit": [0.4, 0.5, 0.6]})
    found = read_scenarios(table, sample_parameters())
    assert (found.probabilities.tolist(), found.columns) == (
        pytest.approx([0.2, 0.5, 0.3]),
        ("fit",),
    )
    assert read_scenarios(table[["fit"]], sample_parameters()).probabilities is None


@pytest.mark.parametrize(
    ("last", "problem"),
    [
        ("0.4", "row 1, column B (probability): the probabilities add up to 0.9"),
        ("-0.5", "row 3, column B (probability): -0.5 is negative"),
        ("", "row 3, column B (probability): the cell is empty"),
    ],
)
def test_faulty_probabilities_are_refused_with_their_place(tmp_path, last, problem):
    text = f"scenario,probability,fit\na,0.5,0.4\nb,{last},0.5"
    assert problem in refusal(scenarios, tmp_path, text)


@pytest.mark.parametrize(
    ("last", "kind"),
    [
        (["Mediana", 1206.0, 4250.0], "median"),
        (["Max", 5642.0, 8700.0], "maximum"),
        (["Écart type", 2783.0, 3725.0], "standard deviation"),
    ],
)
def test_another_statistic_stays_with_a_warning(last, kind):
    names, warned = read([*LOADS, last])
    assert names[-1] == last[0]
    assert f"looks like the {kind}" in warned
    assert read([*LOADS, [last[0], 700.0, 1500.0]])[1] == ""


@pytest.mark.parametrize("chance", ["1", "100%", ""])
def test_a_last_row_expected_is_the_total_of_a_table_with_probabilities(tmp_path, chance):
    path, top = tmp_path / "s.csv", "scenario,fit,probability\nlow,0.2,0.3\nhigh,0.5,"
    path.write_text(f"{top}0.7\nExpected,0.41,{chance}\n")
    with pytest.warns(sn.SensitivityWarning, match="row 4: 'Expected' holds the average"):
        assert read_scenarios(path, sample_parameters()).names == ("low", "high")
    path.write_text(f"{top}0.2\nExpected,0.41,0.5\n")
    assert read_scenarios(path, sample_parameters()).names == ("low", "high", "Expected")
