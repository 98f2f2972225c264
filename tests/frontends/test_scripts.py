"""Scripts as people write them: where the model is, what its inputs are, and what a run leaves."""

import logging
import math
import pickle
import sys
from pathlib import Path

import pytest
from small_models import close, sides

import sensitivity as sn
from sensitivity.analysis.selecting import build_cost

ABSTRACT = """
from pyomo.environ import *
print("building")
model = AbstractModel()
model.n = Param()
model.I = RangeSet(model.n)
model.price = Param(model.I)
model.limit = Param()
model.x = Var(model.I, within=NonNegativeReals)
model.row = Constraint(rule=lambda m: sum(m.x.values()) <= m.limit)
model.goal = Objective(rule=lambda m: summation(m.price, m.x), sense=maximize)
"""


def test_an_abstract_model_with_immutable_params(tmp_path, capsys):
    (tmp_path / "m.py").write_text(ABSTRACT)
    data = "param n := 2;\r\nparam limit := 4; param price := 1 3 2 5;"
    (tmp_path / "m.DAT").write_text(data, encoding="utf-8-sig")
    solution = sn.solve(sn.load(tmp_path / "m.py", data=tmp_path / "m.DAT"))
    assert sides(solution, "limit") == close([5, 5])
    assert sides(solution, "price[2]") == close([4, 4])
    assert sn.solve(solution.case, set={"limit": 2}).objective == close(10)
    with pytest.raises(sn.InputError, match=r"With n = 1: .*cannot be built"):  # it has a price[2]
        sn.solve(solution.case, set={"n": 1})
    assert capsys.readouterr().out == ""


HIDING = """
import math
from pyomo.environ import *
model = ConcreteModel()
model.plain = Param([1, 2], default=2, within=Integers)
model.p = Param(initialize=3)
model.derived = Param(initialize={derived})
model.x = Var(bounds=(model.plain[1], None))
model.goal = Objective(expr=model.p * model.x + model.derived + {term})
"""


@pytest.mark.parametrize(
    ("derived", "term", "hidden"),
    [
        ("1", "value(model.p)", 1),
        ("1", "math.exp(model.p)", math.exp(3)),
        ("lambda m: 2 * m.p", "0", 2),
    ],
)
def test_a_param_with_a_hidden_effect_gets_its_whole_index(tmp_path, derived, term, hidden):
    (tmp_path / "m.py").write_text(HIDING.format(derived=derived, term=term))
    solution = sn.solve(tmp_path / "m.py")
    assert sides(solution, "plain[1]") == close([3, 3])
    assert sides(solution, "p") == close([2 + hidden] * 2)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("x = 1\ny = 1 / 0", "line 2.*ZeroDivisionError"),
        ("def (", "SyntaxError"),
        ("x = 1", "gives no Pyomo model"),
        ("raise SystemExit(0)", "SystemExit"),
        (ABSTRACT, "give data="),
    ],
)
def test_a_faulty_script_is_explained(tmp_path, script, message):
    (tmp_path / "m.py").write_text(script)
    with pytest.raises(sn.InputError, match=message):
        sn.load(tmp_path / "m.py")


# The optimum of `make(need)` is 3 x need.
MAKE = """
import sys
from pyomo.environ import *
NEED = 2
def make(need):
    m = ConcreteModel()
    m.x = Var(bounds=(need, None))
    m.cost = Objective(expr=3 * m.x)
    return m
"""


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text):
        (tmp_path / "m.py").write_text(MAKE + text)
        return tmp_path / "m.py"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "site = make(NEED); same = site",
        "other = make(9); model = make(NEED)",
        "other = make(9)\ndef build_model(): return make(NEED)",
        "a, b = make(9), make(NEED); SolverFactory('no_such').solve(b); raise ValueError",
        "a, b = make(9), make(NEED)\nfor m in b, a: SolverFactory('appsi_highs').solve(m)",
        "if __name__ == '__main__':\n    m = make(NEED)",
        "def main():\n    SolverFactory('appsi_highs').solve(make(NEED))\n"
        "if __name__ == '__main__':\n    sys.exit(main())",
        "try:\n    SolverFactory('no_such').solve(make(NEED))\nexcept:\n    sys.exit('no solver')",
        "model = m = AbstractModel(); m.p = Param(); m.x = Var(bounds=lambda m: (m.p, 9))\n"
        "m.cost = Objective(rule=lambda m: 3 * m.x)\nif __name__ == '__main__':\n"
        "    instance = m.create_instance({None: {'p': {None: NEED}}})",
        "s = SolverFactory('cplex'); assert s.available(); s.solve(make(NEED), tee=True)",
        "s = SolverFactory('cplex_persistent'); s.set_instance(make(NEED)); s.solve()",
        "from pyomo.contrib.appsi.solvers import Highs\nHighs().solve(make(NEED))",
        "model = make(1); SolverFactory('appsi_highs').solve(model)\n"
        "model.x.setlb(NEED * model.x.value)",
    ],
)
@pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")
def test_the_model_is_found_however_the_script_ends(script, text):
    solution = sn.solve(script(text))
    assert (solution.objective, sides(solution, "NEED")) == (close(6), close([3, 3]))


def test_a_model_is_chosen_by_name(script):
    path = script("a, b = make(9), make(NEED)\ndef plan(size=5): return make(size)")
    with pytest.raises(sn.InputError, match=r"several models: a and b. Choose one with model='a'"):
        sn.solve(path)
    with pytest.raises(sn.InputError, match=r"defines no 'plans'. Did you mean 'plan'"):
        sn.load(path, model="plans")
    assert sn.solve(path, model="b").objective == close(6)
    assert sn.solve(path, model="plan", set={"size": 4}).objective == close(12)


def test_only_the_first_run_solves_prints_and_writes(script, capfd):
    ending = "SolverFactory('appsi_highs').solve(m); print('done'); open('log', 'a').write('ran ')"
    solution = sn.solve(script(f"print('built'); model = m = make(NEED); {ending}"))
    assert sn.study(solution, sweep={"NEED": [1, 3]})["objective"].tolist() == close([3, 9])
    assert (Path("log").read_text(), *capfd.readouterr()) == ("ran ", "", "built\ndone\n")


def test_the_callers_streams_logging_and_folder_are_left_as_they_were(script, caplog, tmp_path):
    text = """
import io, logging, os
logging.basicConfig(stream=sys.stdout, level=logging.DEBUG, force=True)
logging.getLogger("mine").addHandler(logging.StreamHandler(sys.stdout))
sys.stdout = sys.stderr = io.StringIO()
os.chdir("..")
model = make(NEED)
"""

    def state():
        root = logging.root
        return sys.stdout, sys.stderr, sys.argv, sys.path[:], root.handlers[:], root.level

    before = state()
    assert sides(sn.solve(script(text)), "NEED") == close([3, 3])
    assert (state(), Path.cwd(), logging.getLogger("mine").handlers) == (before, tmp_path, [])
    logging.getLogger("mine").warning("heard")
    assert caplog.messages[-1] == "heard"


def test_numbers_are_default_inputs_unless_computed_idle_or_counts(script):
    text = """
HOURS, UNUSED = 3, 7.5
TECH = {"pv": {"name": "PV", "share": 0.5}}
profile = [1.0] * HOURS
doubled = 2 * NEED
model = make(doubled * TECH["pv"]["share"] * sum(profile))
"""
    solution = sn.solve(script(text))
    table = sn.indices(solution)
    assert table["index"].to_dict() == close({"NEED": 0.18, "TECH": 0.18, "profile": 0.18})
    assert all(name in " ".join(table.attrs["notes"]) for name in ("HOURS", "UNUSED", "doubled"))
    assert sides(solution, "doubled") == close([4.5, 4.5])
    longer = sn.solve(solution.case, set={"HOURS": 5}, scale={"profile": 2})
    assert (longer.objective, sides(longer, "profile[4]")) == (close(60), close([6, 6]))


def test_a_container_that_is_filled_later_is_one_input(script):
    text = """
cost = {"pv": 1, "gas": 5}
cost["wind"] = 2 * cost["pv"]
cost["gas"] *= 2
load = []
for hour in range(NEED):
    load.append(hour + 0.5)
model = make(sum(cost.values()) + sum(load))
"""
    solution = sn.solve(script(text))
    slopes = sn.indices(solution, ["cost[pv]", "cost[wind]", "cost[gas]", "load"], per_unit=True)
    assert slopes["index"].to_dict() == close(
        {"cost[pv]": 9, "load": 6, "cost[wind]": 3, "cost[gas]": 3}
    )
    changed = sn.solve(solution.case, set={"NEED": 3}, scale={"cost[gas]": 2, "load": 2})
    assert changed.objective == close(3 * (23 + 9))


@pytest.mark.parametrize(
    ("text", "selector"),
    [
        ("a = {'k': 1}; b = a; a['k'] = 2; model = make(b['k'])", "a[k]"),
        ("a = []; b = {'a': a}; a.append(2); model = make(b['a'][0])", "a[0]"),
        ("import numpy; a = numpy.ones((1, 1)); b = a[0]; a[0, 0] = 2; model = make(b[0])", "a"),
        ("a = [5]; b = {'a': a, 'k': 2}; a[0] = 1; model = make(b['k'] * b['a'][0])", "b[k]"),
        ("a = [1]; b = {}; b['k'] = a; model = make(b['k'][0] * a[0])", "b[k,0]"),
    ],
)
def test_a_change_reaches_a_container_under_its_other_name(script, text, selector):
    assert sn.solve(script(text), set={selector: 2.5}).objective == close(7.5)


RECORD = "import dataclasses\n@dataclasses.dataclass({})\nclass Site: name: str; k: float; n: int\n"


@pytest.mark.parametrize(
    "text",
    [
        RECORD.format("frozen=True, slots=True") + "a = Site('x', 2, 1)",
        RECORD.format("") + "a = b = Site('x', 9, 1); a.k = 2; a.n = 1; assert a.k == b.k",
        "import types; a = types.SimpleNamespace(n=1); a.k = 2",
        "import collections; a = collections.namedtuple('Site', 'k n')(2, 1)",
        "import pandas; a = pandas.Series({'name': 'x', 'k': 2, 'n': 1})",
    ],
)
def test_a_records_fields_are_inputs(script, text):
    solution = sn.solve(script(f"{text}\nmodel = make(a.k * a.n)"))
    assert sides(solution, "a[k]") == close([3, 3])
    assert sn.solve(solution.case, set={"a[k]": 2.5}).objective == close(7.5)


def test_a_name_that_is_used_twice_is_noted(script):
    solution = sn.solve(script("first = NEED; NEED = 5; model = make(first + NEED)"))
    assert sn.solve(solution.case, set={"NEED": 6}).objective == close(24)
    assert "more than once: NEED" in " ".join(solution.notes)


def test_a_number_is_changed_in_whichever_branch_assigns_it(script):
    path = script("if NEED > 3:\n    rate = 4\nelse:\n    rate = 8\nmodel = make(NEED * rate)")
    assert sn.solve(path, set={"NEED": 5}, scale={"rate": 0.5}).objective == close(30)


def test_a_sparse_param_stays_sparse(script):
    text = """
model = m = make(0)
m.fee = Param(range(5), initialize={1: 2}, default=7, mutable=True)
m.cost.expr += sum(value(m.fee[i]) for i in m.fee.sparse_keys())
"""
    assert sn.solve(script(text), scale={"fee": 2}).objective == close(4)


def test_a_script_with_nothing_to_vary_gets_a_matrix_files_inputs(script):
    solution = sn.solve(script("model = make(len(range(NEED)))"))
    assert sn.indices(solution)["index"].to_dict() == close({"cost": 0.06, "lower": 0.06})
    assert sn.solve(solution.case, set={"NEED": 4}, scale={"cost": 2}).objective == close(24)


DERIVED = """
model = m = make(0)
m.p = Param(initialize=3, mutable=True)
m.twice = Param(initialize=2 * value(m.p), mutable=True)
m.cost.expr += m.p + 10 * m.twice
"""


def test_a_computed_param_follows_its_source_unless_it_is_set(script):
    case = pickle.loads(pickle.dumps(sn.load(script(DERIVED))))
    assert sn.solve(case, set={"p": 4}).objective == close(84)
    assert sn.solve(case, set={"p": 4, "twice": 6}).objective == close(64)
    assert sn.solve(case, set={"p": 4}, scale={"twice": 0.5}).objective == close(44)
    table = sn.indices(sn.solve(case, set={"p": 4}))
    assert table["index"].to_dict() == close({"p": 0.84, "twice": 0.8})


def test_a_param_that_is_never_read_needs_no_builds_until_validate_asks(script):
    text = (
        "model = make(0); model.p = Param(initialize=4, mutable=True); model.cost.expr += model.p"
    )
    solution = sn.solve(script(text))
    sn.risk(solution, "p", samples=100, jobs=1)
    assert solution.model.builds == 0
    assert build_cost(solution) == 0
    assert build_cost(sn.solve(script("model = make(NEED)"))) > 0
    peeking = sn.solve(script(text + " + model.p._value"))
    assert sn.validate(peeking, samples=0).loc["p", "index"] == close(0.08)


def test_a_journal_is_not_continued_once_the_script_differs_past_a_threshold(script):
    text = "model = make(NEED if NEED < 5 else {})"
    sn.study(sn.solve(script(text.format(1))), sweep={"NEED": [3, 6]}, out="rows.csv")
    with pytest.raises(sn.InputError, match="another study"):
        sn.study(sn.solve(script(text.format(0))), sweep={"NEED": [3, 6]}, out="rows.csv")


def test_a_model_in_a_neighbouring_package_is_built_afresh(script, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "site.py").write_text(MAKE + DERIVED)
    assert sides(sn.solve(script("from parts.site import model")), "p") == close([21, 21])
