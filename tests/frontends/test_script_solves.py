"""Which of a script's models is taken, and notebooks and arguments."""

import json
from pathlib import Path

import pytest
from small_models import close, sides

import sensitivity as sn

SCRIPTS = Path(__file__).parent / "scripts"
MAKE = """
from pyomo.environ import *
def make(need):
    m = ConcreteModel()
    m.x = Var(bounds=(0, None))
    m.enough = Constraint(expr=m.x >= need)
    m.cost = Objective(expr=3 * m.x)
    return m
"""


@pytest.fixture
def script(tmp_path):
    def write(text):
        (tmp_path / "m.py").write_text(MAKE + text)
        return tmp_path / "m.py"

    return write


@pytest.mark.filterwarnings("error::sensitivity.SensitivityWarning")
@pytest.mark.parametrize(
    ("name", "objective"),
    [
        ("late_cut", 48),
        ("late_price", 50),
        ("late_cut_gurobi", 48),
        ("mbigm", 48),
        ("gdpopt_glpk", 48),
        ("asks_for_cplex", 40),
    ],
)
def test_the_model_is_the_one_that_the_scripts_own_solve_sees(name, objective):
    assert sn.solve(SCRIPTS / f"{name}.py").objective == close(objective)


def test_a_constraint_that_was_taken_from_a_persistent_solver_is_left_out(script):
    text = """
m = make(2); m.more = Constraint(expr=m.x >= 5)
s = SolverFactory("cplex_persistent"); s.set_instance(m); s.remove_constraint(m.more); s.solve()
"""
    assert sn.solve(script(text)).objective == close(6)


@pytest.mark.filterwarnings("error::sensitivity.SensitivityWarning")
@pytest.mark.parametrize(
    ("imported", "main"),
    [
        ("m = make(1)", "m.x.setlb(NEED)"),
        ("m = model = make(1)", "m.x.setlb(NEED)"),
        ("def build_model(need=1): return make(need)", "m = build_model(NEED)"),
        ("def build_model(need): return make(need)", "m = build_model(NEED)"),
        ("def create_model(need=1): return make(need)", "m = create_model(NEED)"),
    ],
)
def test_the_model_is_the_one_that_is_solved_under_main(script, imported, main):
    guarded = f"if __name__ == '__main__':\n    {main}\n    SolverFactory('highs').solve(m)"
    solution = sn.solve(script(f"NEED = 2\n{imported}\n{guarded}"))
    assert (solution.objective, sides(solution, "NEED")) == (close(6), close([3, 3]))


def test_several_solves_draw_a_warning_and_one_can_be_chosen():
    path = SCRIPTS / "two_runs.py"
    with pytest.warns(sn.SensitivityWarning, match="solves two models.*number 1.*model=2"):
        first = sn.solve(path)
    assert (first.objective, len(first.notes)) == (close(150), 1)
    second = sn.solve(path, model=2)
    assert (second.objective, sides(second, "budget")) == (close(300), close([1.5, 1.5]))
    with pytest.raises(sn.InputError, match="ends after solve 2"):
        sn.solve(path, model=3)
    with pytest.raises(sn.InputError, match="numbered from 1"):
        sn.solve(path, model=0)


@pytest.mark.parametrize(
    ("text", "warning", "objective"),
    [
        ("for n in 1, 2, 4: model = make(n); SolverFactory('highs').solve(model)", "number 3", 12),
        ("for n in 1, 2: SolverFactory('no_such').solve(make(n))", "the first alone", 3),
        ("model = make(1); SolverFactory('highs').solve(model); model.x.setlb(2)", "leaves it", 6),
    ],
)
def test_a_choice_between_models_is_never_silent(script, text, warning, objective):
    with pytest.warns(sn.SensitivityWarning, match=warning):
        assert sn.solve(script(text)).objective == close(objective)


@pytest.mark.pypsa
@pytest.mark.slow
def test_a_rolling_horizon_is_refused_unless_a_window_or_the_whole_is_chosen():
    path = SCRIPTS / "rolling.py"
    with pytest.raises(sn.InputError, match="rolling horizon, which is 3 models"):
        sn.solve(path)
    assert sn.solve(path, model="n").objective == close(3000)
    assert sn.solve(path, model=2).objective == close(1000)


def test_the_only_function_named_for_a_model_is_called(script):
    solution = sn.solve(script("def create_model(need=2): return make(need)"))
    assert sides(solution, "need") == close([3, 3])


def test_a_script_gets_its_arguments(script):
    path = script("import sys; NEED = float(sys.argv[1]); model = make(NEED * len(sys.argv[2]))")
    with pytest.raises(sn.InputError, match=r"IndexError.*give them with args="):
        sn.load(path)
    assert sides(sn.solve(sn.load(path, args="2 'a b'")), "NEED") == close([9, 9])
    assert sn.solve(sn.load(path, args=[2, "ab"])).objective == close(12)


@pytest.mark.parametrize("library", ["cvxpy", "gurobipy"])
def test_a_script_of_another_library_is_advised_to_export(script, library):
    with pytest.raises(sn.InputError, match=f"{library} cannot be read. Export an MPS or LP file"):
        sn.load(script(f"import {library}"))


def notebook(folder, *cells):
    listed = [{"cell_type": "code", "source": cell.splitlines(keepends=True)} for cell in cells]
    listed.insert(0, {"cell_type": "markdown", "source": "# A heading\nwith text"})
    (folder / "n.ipynb").write_text(json.dumps({"cells": listed}))
    return folder / "n.ipynb"


def test_a_notebook_runs_in_its_folder_without_its_magics(tmp_path):
    (tmp_path / "need.txt").write_text("2")
    path = notebook(
        tmp_path,
        "if True:\n    %pip install \\\n      pyomo\n    !echo no > made\nfiles = !ls\nlen?",
        "%%bash\necho no > made",
        f"%%time\n{MAKE}",
        "NEED = float(open('need.txt').read())\nodd = (7\n% 4)\ndisplay_ = display\n",
        "%time m = make(NEED * odd)",
    )
    solution = sn.solve(path)
    assert sides(solution, "NEED") == close([9, 9])
    assert all(each in solution.notes[0] for each in ("%pip", "!echo", "!ls", "%%bash"))
    assert not (tmp_path / "made").exists()


def test_a_notebooks_figures_neither_wait_nor_stay_open(tmp_path):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    mine = pyplot.figure()
    before = pyplot.get_fignums()
    drawing = "import matplotlib.pyplot as plt\nNEED = 2; plt.figtext(0, 0, f'need {NEED}')\n"
    drawing += "plt.savefig('need.svg'); plt.show()"
    solution = sn.solve(notebook(tmp_path, drawing, MAKE + "m = make(NEED)"), set={"NEED": 5})
    assert solution.objective == close(15)
    assert "need 2" in (tmp_path / "need.svg").read_text()
    assert (pyplot.get_fignums(), mine.axes) == (before, [])
    pyplot.close(mine)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("x = 1\ny = 1 / 0", "code cell 2, line 2, failed: ZeroDivisionError"),
        ("x = 1\ndef (", "code cell 2, line 2, is not Python"),
    ],
)
def test_a_fault_in_a_notebook_is_given_by_its_cell(tmp_path, cell, message):
    with pytest.raises(sn.InputError, match=message):
        sn.load(notebook(tmp_path, MAKE, cell))


@pytest.mark.parametrize("text", ["", "[]", '{"cells": [{}]}', '{"cells": 3}'])
def test_a_damaged_notebook_is_refused(tmp_path, text):
    (tmp_path / "n.ipynb").write_text(text)
    with pytest.raises(sn.InputError, match=r"n\.ipynb"):
        sn.load(tmp_path / "n.ipynb")
