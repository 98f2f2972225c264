"""A table's index is that of editing its file, wherever the script derives a column from it."""

import runpy

import pytest
from small_models import close, sides

import sensitivity as sn

pytestmark = pytest.mark.filterwarnings("ignore:DIM's denominator")

HEAD = "import csv, json\nimport pandas as pd\nfrom pyomo.environ import *\nCRF = 0.1\n"
MODEL = """
m = ConcreteModel()
m.x = Var(bounds=(1, None), initialize=1)
m.cost = Objective(expr=m.x * sum(t["annual"][k] + 0.01 * t["capex"][k] for k in ("pv", "wind")))
"""
STYLES = {
    "chained": "t = pd.read_csv('t.csv', index_col=0).assign(annual=lambda d: CRF * d.capex)",
    "relabelled": "t = pd.read_csv('t.csv'); t['annual'] = CRF * t.capex\n"
    "t = t.set_index('tech'); t['half'] = t.annual / 2",
    "overwritten": "t = pd.read_csv('t.csv', index_col=0); t['annual'] = CRF * t.capex\n"
    "t['capex'] = 1.2 * t.capex",
    "one loader": "def load(f):\n    d = pd.read_csv(f, index_col=0); d['annual'] = CRF * d.capex\n"
    "    return d\nother = load('u.csv'); t = load('t.csv')",
    "by rows": "t = {'capex': {}, 'annual': {}}\nwith open('t.csv') as f:\n"
    "    for r in csv.DictReader(f):\n        c = float(r['capex'])\n"
    "        t['capex'][r['tech']], t['annual'][r['tech']] = c, CRF * c",
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def written(text, pv=800, wind=1300):
        (tmp_path / "t.csv").write_text(f"tech,year,capex\npv,2030,{pv}\nwind,2040,{wind}\n")
        (tmp_path / "u.csv").write_text("tech,capex\npv,1\n")
        (tmp_path / "m.py").write_text(HEAD + text + MODEL)
        return "m.py"

    return written


def counted(solution):
    table = sn.indices(solution)
    return table["index"][table["dim"].notna()].to_dict()


@pytest.mark.parametrize("style", STYLES)
def test_a_column_that_is_derived_early_follows_the_file(write, style):
    edited = runpy.run_path(write(STYLES[style], 808, 1313))["m"].cost()
    solution = sn.solve(write(STYLES[style]))
    assert counted(solution) == close({"t.csv[*,capex]": edited - solution.objective, "CRF": 2.1})


@pytest.mark.parametrize("chain", ["", ".dropna()"])
def test_a_table_with_an_entry_of_its_own_is_not_counted_twice(write, chain):
    text = f"t = pd.read_csv('t.csv', index_col=0){chain}\nt.loc['pv', 'capex'] = 700\n"
    solution = sn.solve(write(text + "t['annual'] = CRF * t.capex"))
    assert counted(solution) == close({"t[*,capex]": 2.2, "CRF": 2})


def test_a_column_that_labels_the_rows_does_not_hide_a_copy(write):
    text = "c = pd.read_csv('t.csv').set_index('year').capex\npv, wind = c.to_numpy()\n"
    text += "t = {'capex': {'pv': pv, 'wind': wind}, 'annual': {'pv': 0, 'wind': 0}}"
    assert sum(counted(sn.solve(write(text))).values()) == close(0.21)


def test_equal_lines_of_a_file_are_changed_apart(write, tmp_path):
    text = "t = {'capex': {}, 'annual': {}}\nwith open('v.csv', newline='') as f:\n"
    text += (
        "    next(f)\n    for k, w, r in zip(['pv', 'wind'], [1, 2], csv.reader(f, delimiter=';')):"
    )
    text += "\n        t['capex'][k], t['annual'][k] = 0, w * float(r[1])"
    (tmp_path / "v.csv").write_bytes(b'name;cost\r\n"a;b";5\r\n"a;b";5\r\n')
    solution = sn.solve(write(text))
    assert sides(solution, "v.csv[0,cost]") == close([1, 1])
    assert sides(solution, "v.csv[1,cost]") == close([2, 2])


def test_a_series_that_grows_from_itself_is_not_changed_twice(write):
    text = "c = [2]\nfor k in 1, 2:\n    c.append(2 * c[-1])\n"
    text += "t = {'capex': {'pv': 0, 'wind': 0}, 'annual': {'pv': c[2], 'wind': 0}}"
    solution = sn.solve(write(text))
    whole = sn.indices(solution, ["c"])
    assert whole["index"].isna().all()
    assert "would act twice" in whole["reason"]["c"]
    assert list(sn.indices(solution, ["c[0]", "c[2]"])["index"]) == close([0.08, 0.08])


def test_typed_rows_that_are_relabelled_late_draw_a_note(write):
    text = "t = pd.DataFrame({'tech': ['pv', 'wind'], 'capex': [8, 13]})\n"
    text += "t['annual'] = CRF * t.capex; t = t.set_index('tech'); t['half'] = t.annual / 2"
    assert "assigns these more than once: t." in " ".join(sn.solve(write(text)).notes)
