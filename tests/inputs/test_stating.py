"""`--require` and `--decisions`: each gives what the same model gives with that written into it."""

import itertools
from pathlib import Path

import pytest
from small_models import close

import sensitivity as sn

LP = """max
 gain: 5 a + 4 b + y
st
 budget: 3 a + 2 b <= 10
 made: y - a - 2 b <= 0
bounds
 a <= 4
 b <= 4
 y <= 6
general
 a b
end
"""
SCRIPT = """import pyomo.environ as pyo
price = 1.0
m = pyo.ConcreteModel()
m.a = pyo.Var(within=pyo.Integers, bounds=(0, 4))
m.b = pyo.Var(within=pyo.Integers, bounds=(0, 4))
m.y = pyo.Var(bounds=(0, 6))
m.budget = pyo.Constraint(expr=3 * m.a + 2 * m.b <= 10)
m.made = pyo.Constraint(expr=m.y <= m.a + 2 * m.b)
m.gain = pyo.Objective(expr=5 * m.a + 4 * m.b + price * m.y, sense=pyo.maximize)
"""
CASES = {"model.lp": (LP, "cost[y]"), "model.py": (SCRIPT, "price")}
STATEMENTS = {
    "--require a>=3": lambda a, b: a >= 3 and 3 * a + 2 * b <= 10,
    "--decisions own.csv": lambda a, b: (a, b) == (4, 0),  # over the budget
}


def best(allows, price=1.0):
    plans = (plan for plan in itertools.product(range(5), repeat=2) if allows(*plan))
    return max(5 * a + 4 * b + price * min(a + 2 * b, 6) for a, b in plans)


@pytest.fixture
def run(pvsens):
    for name, (text, _) in CASES.items():
        Path(name).write_text(text)
    Path("own.csv").write_text("variable,value\na,4\nb,0\n")
    return lambda line: pvsens(*line.split())


@pytest.mark.parametrize("statement", STATEMENTS)
@pytest.mark.parametrize("case", CASES)
def test_every_command_keeps_to_the_statement(run, case, statement):
    price, allows = CASES[case][1], STATEMENTS[statement]
    value, slope = best(allows), best(allows, 2) - best(allows)

    def answer(command, options=""):
        return run(f"{command} {case} {statement} {options} --samples 40 --jobs 1 --json").json

    assert answer("solve")["objective"] == value
    assert answer("indices", f"-p {price} --per-unit")["rows"][0]["right"] == close(slope)
    rows = answer("study", f"--sweep {price}=0.5,3")["rows"]
    assert [row["objective"] for row in rows] == close([best(allows, 0.5), best(allows, 3)])
    for command in ("ranges", "validate", "risk"):
        assert answer(command, f"-p {price}")["objective"] == value
    assert answer("derivatives", f"-p {price} --per-unit")["objective"] == close(slope)
    assert answer("duals")["objective"] == value
    assert answer("seek", f"-p {price} --target {value + slope}")["factor"] == close(2)
    assert answer("compare", f"{case} --set {price}=2")["rows"][0]["effect"] == close(slope)
    plans = [answer("hedge", f"-p {price} --confidence 0.75 --frontier 0")["plan"]]
    plans += [row["plan"] for row in answer("alternatives")["rows"]]
    assert all(allows(**plan) for plan in plans)


@pytest.mark.parametrize("statement", STATEMENTS)
@pytest.mark.filterwarnings("ignore:The optimum is degenerate")
def test_kkt_and_the_report_keep_to_the_statement(run, statement):
    allows, case = STATEMENTS[statement], f"model.lp {statement} -p cost[y]"
    name, given = statement.removeprefix("--").split()
    solution = sn.solve("model.lp", **{name: given})
    gradient = sn.kkt_system(solution, "cost[y]").gradient("objective")
    assert gradient.to_numpy().ravel() == close([best(allows, 2) - best(allows)])
    assert run(f"kkt {case}").status == 0
    text = " ".join(run(f"report {case} --samples 40 --jobs 1 --out report").out.split())
    words = "stated plan" if "decisions" in statement else "best plan that meets the requirements"
    assert f"The {words} is" in text
    assert f"The maximum is {best(allows):g}." in text


def test_a_model_in_memory_takes_both_and_is_left_as_it_was():
    exec(SCRIPT, names := {})
    assert sn.solve(names["m"], require=["a>=3"]).objective == 18
    own = sn.solve(names["m"], decisions={"a": 4, "b": 0})
    assert own.objective == 24
    assert any("breaches budget (12 against a limit of 10)" in note for note in own.notes)
    assert sn.solve(names["m"]).objective == 24


@pytest.mark.parametrize(
    ("statement", "status", "words"),
    [
        ("--require a>=4", 3, ["require[a>=4]", "budget"]),
        ("--require a>=3 --require a<=2", 3, ["require[a>=3]", "require[a<=2]"]),
        ("--require a<=1 --decisions own.csv", 3, ["require[a<=1]"]),
        ("--require yy>=1", 2, ["Did you mean 'y'?"]),
        ("--require a>3", 2, [">=, <= or ="]),
        ("--decisions none.csv", 2, ["none.csv"]),
    ],
)
def test_a_statement_that_cannot_hold_says_why(run, statement, status, words):
    ran = run(f"solve model.lp {statement}")
    assert ran.status == status
    assert all(word in " ".join(ran.err.split()) for word in words), ran.err


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,1.5", "whole number"),
        ("a,9", "from 0 to 4"),
        ("a,1\na,2", "twice"),
        ("aa,1", "Did you mean 'a'?"),
        ("a,lots", "lots"),
        ("a,", "row 2"),
    ],
)
def test_a_bad_plan_is_refused_with_its_place(run, rows, words):
    Path("own.csv").write_text(f"variable,value\n{rows}\n")
    ran = run("solve model.lp --decisions own.csv")
    assert ran.status == 2
    assert words in " ".join(ran.err.split())
    assert "own.csv" in ran.err


def test_a_pv_plan_takes_its_own_schedule_and_refuses_part_of_a_block(pvsens, plan_case):
    base = sn.solve(plan_case)
    assert pvsens("solve", plan_case, "--out", "plan.xlsx").status == 0
    assert sn.solve(plan_case, decisions="plan.xlsx").objective == close(base.objective)
    name = base.variables.filter(like="new_capacity").index[0]
    with pytest.raises(sn.InputError, match="whole number"):
        sn.solve(plan_case, decisions={name: 0.123})


@pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")
@pytest.mark.slow
def test_basin_equals_a_separate_model():
    basin = sn.load("basin")
    board = {
        "new_capacity[2027,Dry Lake]": 120,
        "new_capacity[2028,Alkali Flat]": 90,
        "new_storage[2029,Alkali Flat]": 30,
    }
    assert sn.solve(basin, decisions=board).objective == pytest.approx(39_781_016.96, abs=0.01)
    required = sn.solve(basin, require="new_capacity[*,Eastgate]>=30")
    assert required.objective == pytest.approx(91_455_778.16, abs=0.01)
