import inspect
import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
import pytest
import typer
from hostile_cases import HOSTILE_TITLE, HOSTILE_ZONES, NOISY_SCRIPT
from scipy.io import mmread

import sensitivity as sn
from sensitivity.cli import assignments
from sensitivity.cli.commands import app
from sensitivity.core.solution import Slopes
from sensitivity.resolve.solution import ProgramSolution

COMMANDS = typer.main.get_command(app).commands
FUNCTIONS = {name: name for name in COMMANDS} | {"kkt": "kkt_system", "cases": "list_cases"}
# The least that each analysis needs besides CASE.
NEEDS = {"derivatives": ["-p", "rhs[c]"], "study": ["--sweep", "rhs[c]=1,2"]}
ANALYSES = ["solve", "indices", "derivatives", "ranges", "validate", "risk", "study"]


def by_parameter(run):
    return {row["parameter"]: row for row in run.json["rows"]}


def test_help_lists_each_command_once_under_a_question(pvsens):
    groups = [part.splitlines() for part in pvsens("--help").out.split("\n\n")]
    rows = [row for heading, *rows in groups if heading.endswith("?") for row in rows]
    assert sorted(row.split()[0] for row in rows if row[2] != " ") == sorted(COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(pvsens, command):
    run = pvsens(command, "--help")
    assert run.status == 0
    assert f"  pvsens {command}" in run.out.partition("Example")[2]


@pytest.mark.parametrize("command", COMMANDS)
def test_each_python_argument_has_an_option_with_its_default(command):
    options = {each.name: each.default for each in COMMANDS[command].params}
    arguments = inspect.signature(getattr(sn, FUNCTIONS[command])).parameters.values()
    # `inputs` are those of a function, which a shell cannot pass.
    for argument in (each for each in arguments if each.name not in ("solution", "inputs")):
        # An option that is None is not passed on.
        if argument.default is not argument.empty:
            assert options[argument.name] in (argument.default, None), argument.name
        assert argument.name in options


def test_help_imports_nothing_heavy():
    code = "import sys, sensitivity.cli; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "pyomo", "matplotlib", "rich", "sympy"} & set(imported)


@pytest.mark.parametrize("command", ANALYSES)
def test_every_analysis_takes_the_shared_options(pvsens, command):
    shared = "--seed 1 --samples 10 --jobs 1 --plan hold --method exact --gap 1e-6 --time-limit 60"
    arguments = command, "kinked.lp", *NEEDS.get(command, []), *shared.split()
    assert "objective" in pvsens(*arguments, "--json", "--out", "table.csv").json
    assert len(pd.read_csv("table.csv"))
    run = pvsens(*arguments, "--out", "tables.xlsx")
    assert run.status == 0
    assert max(map(len, run.out.splitlines())) <= 100
    assert len(pd.read_excel("tables.xlsx")) == len(pd.read_csv("table.csv"))


def test_solve_with_changed_inputs(pvsens):
    found = pvsens("solve", "kinked.lp", "--set", "rhs[c]=5", "--scale", "cost=200%", "--json").json
    assert found["objective"] == 26
    assert found["variables"] == {"x": 1, "y": 5}
    assert found["duals"]["c"] == 4
    assert found["metrics"] == {}
    assert found["not_unique"] == ["a", "b"]
    assert "not unique" in pvsens("solve", "kinked.lp").out


def test_a_kink_is_shown_with_both_sides(pvsens):
    arguments = "indices", "kinked.lp", "-p", "rhs[a]", "-p", "rhs[c]", "--per-unit"
    rows = by_parameter(pvsens(*arguments, "--json"))
    assert [rows["rhs[a]"][key] for key in ("index", "left", "right")] == [None, 3, 0]
    assert rows["rhs[c]"]["index"] == 2
    assert {"elasticity", "dim"} <= rows["rhs[c]"].keys()
    lines = [line.split() for line in pvsens(*arguments).out.splitlines()]
    assert ["rhs[a]", "kink", "3", "0"] in [line[:4] for line in lines]


def test_derivatives_ranges_and_validation(pvsens):
    rates = pvsens("derivatives", "kinked.lp", "-p", "rhs[c]", "--per-unit", "--json").json
    assert (rates["objective"], rates["variables"]["y"], rates["duals"]["c"]) == (2, 1, 0)
    assert rates["not_unique"] == ["a", "b"]
    row = by_parameter(pvsens("ranges", "kinked.lp", "-p", "cost[y]", "--span", 2, "--json"))
    assert row["cost[y]"]["smooth"] == [pytest.approx(0, abs=1e-6), None]
    (row,) = pvsens("validate", "kinked.lp", "-p", "rhs[c]", "--samples", 0, "--json").json["rows"]
    assert row["finite_difference"] == pytest.approx(0.04)
    assert (row["monte_carlo"], row["reason"]) == (None, "")


def test_risk_reads_inline_tables_and_correlations(pvsens):
    spreads = "--sigma", "rhs[c]=10%", "--sigma", 'cost[x]={distribution = "normal", sd = 0.3}'
    options = "--correlation", "rhs[c],cost[x]=1", "--confidence", 0.9, "--samples", 0, "--json"
    normal = pvsens("risk", "kinked.lp", *spreads, *options).json["methods"]["normal"]
    assert normal["sd"] == pytest.approx(0.4 + 0.3)
    assert [level["confidence"] for level in normal["levels"]] == [0.9]


def test_a_failing_row_leaves_the_status_at_zero(pvsens):
    Path("rows.csv").write_text("scenario,rhs[c]\n[/red],3\n=1+1,-1\n")
    rows = pvsens("study", "kinked.lp", "rows.csv", "--json").json["rows"]
    outcomes = [(row["scenario"], row["status"], row["objective"]) for row in rows]
    assert outcomes == [("[/red]", "optimal", 9), ("=1+1", "infeasible", None)]
    assert "[/red]" in pvsens("study", "kinked.lp", "rows.csv").out


def test_kkt_writes_matrices_and_differentiates_an_output(pvsens):
    arguments = "kkt", "kinked.lp", "-p", "rhs[c]", "--output", "y", "--symbolic"
    found = pvsens(*arguments, "--out", "matrices", "--json").json
    assert found["gradient"] == {"rhs[c]": 1}
    assert list(mmread("matrices/U.mtx").shape) == found["U"]["shape"] == [5, 5]
    assert found["U"]["symbolic"][0][-1] == "-1"
    assert "Residual: stationarity" in pvsens(*arguments).out


def test_cases_and_init(pvsens):
    assert "yanbu" in [row["name"] for row in pvsens("cases", "--json").json["rows"]]
    assert pvsens("init", "yanbu", "mine").status == 0
    bundled, copied = (pvsens("solve", case, "--json").json for case in ("yanbu", "mine"))
    assert copied["objective"] == bundled["objective"]
    before = Path("mine/case.toml").read_bytes()
    assert pvsens("solve", "mine", "--out", "mine/case.toml").status == 2
    assert Path("mine/case.toml").read_bytes() == before


def test_what_a_model_prints_stays_out_of_the_json(pvsens):
    Path("noisy.py").write_text(NOISY_SCRIPT)
    run = pvsens("indices", "noisy.py", "--json")
    (row,) = run.json["rows"]
    assert (row["left"], row["right"]) == (None, 0)
    assert "from the script" in run.err
    assert "from a library" in run.err


def test_a_warning_is_shown_once(pvsens):
    run = pvsens("risk", "crete-farm", "--samples", 50)
    assert " ".join((run.out + run.err).split()).count("has an autocorrelation") == 1
    assert "has an autocorrelation" in run.err


def test_names_are_not_read_as_markup(pvsens, plan_case):
    out = pvsens("solve", plan_case).out
    assert HOSTILE_TITLE in out
    assert f"in {HOSTILE_ZONES[0]} " in out
    out = pvsens("indices", plan_case, "-p", "pv_capacity_factor", "--entries").out
    assert all(zone in out for zone in HOSTILE_ZONES)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("solve ontari", 2, "Did you mean 'ontario'"),
        ("solve kinked.lp --no-such-option", 2, "--no-such-option"),
        ("solve kinked.lp --set cost", 2, "SELECTOR=VALUE"),
        ("solve kinked.lp --set cost=0,3", 2, "decimal point"),
        ("solve kinked.lp --set cost=1 --set cost=2", 2, "twice"),
        ("solve kinked.lp --scale cost=+5%", 2, "not a factor"),
        ("solve kinked.lp --jobs 0", 2, "--jobs is 0"),
        ("solve kinked.lp --out kinked.lp", 2, "is an input"),
        ("solve kinked.lp --out table.xls", 2, "Use .csv, .xlsx or .json"),
        ("indices kinked.lp -p rsh", 2, "Did you mean 'rhs'"),
        ("derivatives kinked.lp -p cost -p rhs", 2, "one input at a time"),
        ("risk kinked.lp --confidence 95", 2, "write 0.95"),
        ("risk kinked.lp --correlation cost=1", 2, "two inputs"),
        ("report kinked.lp --out kinked.lp/results", 2, "is a file"),
        ("report kinked.lp --span 0", 2, "--span is 0"),
        ("study kinked.lp", 2, "a scenario table or a sweep"),
        ("kkt yanbu", 2, "no U and S"),
        ("solve kinked.lp --set rhs[c]=-1 --json", 3, "infeasible"),
    ],
)
def test_a_refusal_has_its_status_and_a_message(pvsens, arguments, status, message):
    run = pvsens(*arguments.split())
    assert (run.status, run.out) == (status, "")
    assert message in run.err


def test_the_farmer_hedges_as_published(pvsens):
    farmer = Path(__file__).parents[1] / "analysis" / "farmer"
    command = "hedge", farmer / "farmer.py", farmer / "harvests.csv", "--commit", "acres"
    found = pvsens(*command, "--risk-weight", 0, "--json").json
    assert list(found["plan"].values()) == pytest.approx([170, 80, 250])
    assert (found["objective"], found["value_of_hedging"]) == pytest.approx((108_390, 1150))
    assert "81,950" in pvsens(*command, "--out", "hedged.xlsx").out
    assert Path("hedged.xlsx").exists()
    assert "is an input of this run" in pvsens(*command, "--out", command[2]).err


@pytest.mark.parametrize("command", ["validate", "report"])
def test_a_wrong_index_exits_with_one(pvsens, monkeypatch, command):
    true = ProgramSolution.slopes

    def doubled(solution, directions):
        slopes = true(solution, directions)
        return Slopes(2 * slopes.left, 2 * slopes.right)

    monkeypatch.setattr(ProgramSolution, "slopes", doubled)
    run = pvsens(command, "kinked.lp", "-p", "rhs[c]", "--samples", 0, "--json")
    assert run.status == 1
    assert any("Do not rely on it" in note for note in json.loads(run.out)["notes"])


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "The same command continues"),
        (MemoryError(), 4, "memory ran out"),
        (sn.SensitivityError("A worker ended."), 4, "A worker ended."),
    ],
)
def test_a_failure_on_the_way_has_no_traceback(pvsens, monkeypatch, error, status, message):
    def fail(*_):
        raise error

    monkeypatch.setattr(ProgramSolution, "evaluate", fail)
    run = pvsens("study", "kinked.lp", "--sweep", "rhs[c]=1,2", "--out", "rows.csv")
    assert run.status == status
    assert message in run.err


def test_a_note_goes_with_every_result(pvsens, monkeypatch):
    monkeypatch.setattr(ProgramSolution, "notes", ["The time limit stopped the search."])
    for command in [*ANALYSES, "kkt"]:
        arguments = command, "kinked.lp", *NEEDS.get(command, []), "--samples", 0
        assert "The time limit stopped" in pvsens(*arguments).out, command
        assert "The time limit stopped" in pvsens(*arguments, "--json").json["notes"][0], command


def test_a_terminal_that_is_not_unicode(pvsens):
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "ascii")) as terminal:
        assert pvsens("cases").status == 0
    assert rb"Bel\xe9m" in terminal.buffer.getvalue()


def test_a_closed_pipe():
    command = [sys.executable, "-m", "sensitivity", "cases"]
    reader, writer = os.pipe()
    os.close(reader)
    ended = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (141, b"")


def test_commas_within_a_selector_do_not_split_a_list():
    groups = assignments.groups(['costs=unit_cost[2012,*], om_cost["a],b"]', "costs=fit"])
    assert groups == {"costs": ["unit_cost[2012,*]", 'om_cost["a],b"]', "fit"]}
    assert assignments.values(['demand["=1+1"]=29.1%']) == {'demand["=1+1"]': 0.291}
