"""A script's default inputs: the data that was typed or loaded, at the grain of one meaning."""

import importlib
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from small_models import close, sides

import sensitivity as sn

SCRIPTS = Path(__file__).parent / "scripts"
# The optimum of `make(cost)` is `cost`.
MAKE = """
import dataclasses
import numpy as np
import pandas as pd
from pyomo.environ import *
m = ConcreteModel()
m.x = Var(bounds=(1, None))
def make(cost):
    m.cost = Objective(expr=cost * m.x)
"""


@pytest.fixture
def solved(tmp_path):
    def solve(text):
        (tmp_path / "m.py").write_text(MAKE + text)
        return sn.solve(tmp_path / "m.py")

    return solve


def ranking(solution):
    """The counted rows and the others, each per 100% of the input, and the notes."""
    table = sn.indices(solution)
    marked = table.get("total", table["index"].isna())
    assert table["dim"][marked].isna().all()
    rows = (100 * table["index"][flags] for flags in (~marked, marked))
    return *(each.to_dict() for each in rows), " ".join(table.attrs["notes"])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("in_main.py", {"price": 30, "need": 30}),
        ("imported.py", {"settings_mod.PRICE": 30, "NEED": 30}),
        ("notebook.ipynb", {"PRICE": 30}),
        ("uses_display.py", {"PRICE": 30}),
        ("derived_column.py", {"RATE": 800, "techs[*,capex]": 800, "techs[*,fuel]": 500}),
        ("one_param.py", {"PRICE": 30, "NEED": 30, "big": 0}),
        ("lumped.py", {"cfg[price]": 60, "cfg[demand]": 60, "cfg[efficiency]": -60}),
        ("hull.py", {"PRICE": 30}),
        ("kernel_model.py", {"price": 30}),
    ],
)
def test_the_default_rows(name, expected):
    assert ranking(sn.solve(SCRIPTS / name))[0] == close(expected)


@pytest.mark.parametrize(
    ("library", "name", "selector"),
    [
        ("pulp", "with_pulp.py", "PRICE"),
        pytest.param("pypsa", "csv_network", "generators.marginal_cost", marks=pytest.mark.pypsa),
        pytest.param(
            "pypsa", "loads_a_network.py", "generators.marginal_cost", marks=pytest.mark.pypsa
        ),
    ],
)
def test_a_price_in_another_framework(library, name, selector):
    pytest.importorskip(library)
    assert sn.indices(sn.solve(SCRIPTS / name), selector)["index"].tolist() == close([0.3], 1e-7)


def test_a_model_whose_only_params_are_its_librarys_has_a_matrixs_inputs():
    pytest.importorskip("oemof.solph")
    assert sn.indices(sn.solve(SCRIPTS / "oemof_literal.py"), "cost")["index"].iloc[0] == close(0.3)


@pytest.mark.parametrize(
    ("text", "counted", "uncounted"),
    [
        ("c = {'a': 2, 'b': 3}; make(sum(c[k] for k in c))", {"c": 5}, {}),
        (
            "t = {'a': {'p': 2, 'q': 3}, 'b': {'p': 1, 'q': 5}}\n"
            "make(sum(r['p'] + r['q'] for r in t.values()) + t['a']['p'] + t['b']['p'])",
            {"t[*,p]": 6, "t[*,q]": 8},
            {"t": 14},
        ),
        (
            "t = [('a', 2, 3), ('b', 1, 5)]; make(sum(p + q for _, p, q in t))",
            {"t[*,1]": 3, "t[*,2]": 8},
            {"t": 11},
        ),
        (
            "c = {'fee': 2, 'load': [1, 3], 'years': 2}\n"
            "make(sum(c['fee'] + sum(c['load']) for _ in range(c['years'])))",
            {"c[fee]": 4, "c[load,*]": 8},
            {},
        ),
        (
            "t = pd.DataFrame({'value': [2, 3]}, ['p', 'q'])\n"
            "make(t.loc['p', 'value'] + t.loc['q', 'value'])",
            {"t[p,*]": 2, "t[q,*]": 3},
            {"t": 5},
        ),
        (
            "t = pd.DataFrame({'n': ['a'], 'p': [2.0], 'q': [3.0]}); t = t.set_index('n')\n"
            "t['r'] = t.p * t.q; make(t.r['a'])",
            {"t[*,p]": 6, "t[*,q]": 6},
            {},
        ),
        (
            "a = np.array([[2.0, 3], [1, 5]]); p, q = a.T; make(p.sum() + q.sum())",
            {"p": 3, "q": 8},
            {"a": 11},
        ),
        (
            "class P:\n    def __init__(self, p, q): self.p = p; self.q = q\n"
            "t = [P(2, 3), P(1, 5)]; make(sum(r.p + r.q for r in t))",
            {"t[*,p]": 3, "t[*,q]": 8},
            {},
        ),
        (
            "class P:\n    def __init__(self, n, p, q): self.p = p; self.r = p * q\n"
            "t = [P('a', 2, 3), P('b', 1, q=5)]; make(sum(r.p + r.r for r in t))",
            {"p": 14, "q": 11},
            {},
        ),
        (
            "@dataclasses.dataclass\nclass P:\n    p: float\n    q: float = 3\n"
            "    def __post_init__(self): self.r = self.p * self.q\nmake(P(2).r)",
            {"p": 6, "q": 6},
            {},
        ),
        ("def f(c):\n    n = len(c); make(sum(c) / n)\nf([2, 4])", {"c": 3}, {}),
        ("c = [2]\nfor k in 1, 2:\n    c.append(2 * c[-1])\nmake(c[2])", {"c[0]": 8}, {}),
        ("class C:\n    P = 2\n    Q = 3 * P\nmake(C.Q)", {"P": 6}, {}),
        (
            "import argparse; p = argparse.ArgumentParser(); p.add_argument('--fee', default=2)\n"
            "given = p.parse_args(); make(given.fee)",
            {"given[fee]": 2},
            {},
        ),
        (
            "def f():\n    p = 2; return p\ndef g():\n    p = 3; return p\nmake(f() + f() + g())",
            {"f.p": 4, "g.p": 3},
            {},
        ),
        ("def load():\n    raw = [2, 3]; return raw\nc = load(); make(sum(c))", {"c": 5}, {}),
        (
            "c = {1: 2, 2: 3}; m.p = Param([1, 2], initialize=c); make(m.p[1] + m.p[2])",
            {"p": 5},
            {},
        ),
        ("C = 2; m.p = Param(initialize=C); make(m.p + 3 * C)", {"C": 8}, {"p": 2}),
        ("A, B = 2, 3; m.p = Param(initialize=A * B); make(m.p)", {"A": 6, "B": 6}, {"p": 6}),
        (
            "FEE = 2; c = {}\nfor k in 1, 2:\n    c[k] = k; FEE += c[k]\nmake(FEE + c[1])",
            {"FEE": 2, "c": 4},
            {},
        ),
        (
            "t = {}\nfor k in 1, 2:\n    t[k] = {'p': k}; t[k]['q'] = 3 * t[k]['p']\n"
            "make(t[1]['q'] + t[2]['q'])",
            {"t[*,p]": 9},
            {},
        ),
        (
            "def f():\n    c = []; terms = []\n    for k in 2, 3:\n"
            "        c.append(k); terms.append(c[-1] * m.x)\n"
            "    m.cost = Objective(expr=sum(terms))\nf()",
            {"c": 5},
            {},
        ),
    ],
)
def test_the_grain_and_what_is_counted(solved, text, counted, uncounted):
    assert ranking(solved(text))[:2] == (close(counted), close(uncounted))


def test_the_notes_say_why_each_number_is_left_out(solved):
    text = "A, N, IDLE = 2, 3, 4; twice = 2 * A; C = 5; m.p = Param(initialize=C)\n"
    notes = ranking(solved(text + "make(m.p + sum(twice for _ in range(N)))"))[2]
    for words in ("from others: twice.", "other inputs: C.", "change: IDLE.", "named, N will not"):
        assert words in notes


def test_numbers_without_a_name_are_not_passed_over_in_silence(solved):
    rows = "m.a = Constraint(expr=4 * m.x >= 8); m.b = Constraint(expr=m.x <= 70)\n"
    counted, totals, notes = ranking(solved(rows + "def f(price=3): make(price)\nf()"))
    assert (counted, totals["rhs"], totals["coefficient"]) == (close({"price": 6}), 6, -6)
    assert "no row of their own: 70, 8 and 4." in notes
    assert "70, 8 and 4." in ranking(solved(rows + "PRICE = 3; make(PRICE)"))[2]


def test_a_container_that_a_long_loop_has_used_already_is_refused(solved):
    text = "FEE = 2; c = []\nfor k in range(400):\n    c.append(k); FEE += c[k]\nmake(FEE)"
    solution = solved(text)
    assert sn.solve(solution.case, set={"c[5]": 105}).objective == close(102 + sum(range(400)))
    with pytest.raises(sn.InputError, match="Fill it in a loop of its own"):
        sn.solve(solution.case, scale={"c": 2})


def test_an_input_without_a_slope_is_ranked_by_its_change_on_a_resolve(solved):
    text = "NEED, FEE = 10, 0.5; m.n = Var(domain=Integers); m.a = Constraint(expr=m.n >= NEED)\n"
    table = sn.indices(solved(text + "m.cost = Objective(expr=m.n + FEE * m.x)"))
    assert (list(table.index), table["resolved"].iloc[0]) == (["NEED", "FEE"], close(1))


def test_a_total_is_in_no_share_figure_or_risk():
    solution = sn.solve(SCRIPTS / "lumped.py")
    table = sn.indices(solution)
    assert (table.index[-1], table["index"].iloc[-1]) == ("cfg", close(0.6))
    assert table["dim"].iloc[:3].sum() == close(1)
    bars = [each.get_text() for each in sn.figures.tornado(solution, table).get_yticklabels()]
    assert sorted(bars) == sorted(table.index[:3])
    shares = sn.risk(solution, samples=16, jobs=1).shares["share"]
    assert shares.to_dict() == close(dict.fromkeys(bars, 1 / 3))
    assert "total" not in sn.indices(solution, "cfg")


def test_a_builders_dictionary_is_split_too():
    def build(cfg):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(cfg["need"], None))
        m.cost = pyo.Objective(expr=cfg["price"] * m.x)
        return m

    found = ranking(sn.solve(build, inputs={"cfg": {"need": 2, "price": 3}}))
    assert found[:2] == (close({"cfg[need]": 6, "cfg[price]": 6}), close({"cfg": 12}))


def test_the_change_on_a_resolve_stands_where_whole_numbers_move():
    solution = sn.solve(SCRIPTS / "whole_demand.py")
    table = sn.indices(solution)
    assert (table["index"].isna().all(), table["resolved"].tolist()) == (True, close([30]))
    assert sn.indices(solution, per_unit=True)["resolved"].tolist() == close([3])


def test_a_star_selects_a_param_in_every_block(solved):
    text = "m.a = Block(); m.b = Block([1, 2])\nblocks = [m.a, *m.b.values()]\n"
    text += "for b in blocks: b.Setup = Param(initialize=2)\nmake(sum(b.Setup for b in blocks))"
    assert sides(solved(text), "*.Setup") == close([3, 3])


def test_a_functions_number_has_its_long_name_and_the_matrix_keeps_its_own():
    solution = sn.solve(SCRIPTS / "in_main.py")
    for selector in ("main.price", "cost"):
        assert sides(solution, selector) == close([10, 10])


def test_own_modules_are_run_afresh_and_the_callers_are_kept(solved, tmp_path, monkeypatch):
    (tmp_path / "site_data.py").write_text("FEE = 2\nTAX = 1")
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "more_data.py").write_text("RENT = 5")
    monkeypatch.syspath_prepend(tmp_path)
    mine = importlib.import_module("site_data")
    mine.FEE = 100
    text = f"import sys, site_data; sys.path.append({str(tmp_path / 'lib')!r})\n"
    text += "from more_data import *\nsite_data.TAX = 3; make(site_data.FEE + site_data.TAX + RENT)"
    expected = {"site_data.FEE": 2, "site_data.TAX": 3, "more_data.RENT": 5}
    assert ranking(solved(text))[0] == close(expected)
    assert (sys.modules.pop("site_data"), "more_data" in sys.modules) == (mine, False)


def test_numbers_that_do_nothing_cost_few_builds(solved, tmp_path):
    idle = "\n".join(f"A{k} = {k}.5; b{k} = A{k} * P" for k in range(60))
    counter = f"open({str(tmp_path / 'runs')!r}, 'a').write('.')"
    assert ranking(solved(f"{counter}\nP = 2\n{idle}\nmake(P)"))[0] == close({"P": 2})
    assert len((tmp_path / "runs").read_text()) < 20
