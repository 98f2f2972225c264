"""MPS, QPS and LP files. `make sweep` runs the public collections in full."""

import bz2
import gzip
import lzma
import re
import textwrap
import zipfile
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo
import pytest
from small_models import close, sides

import sensitivity as sn
from benchmarks import sweep
from sensitivity.frontends.matrix.inputs import with_matrix_inputs

FILES = Path(__file__).parent / "matrix"  # synthetic, each with the trait of a public bug report
MPS = """NAME demo
ROWS
 N cost
 L cap
 G need
COLUMNS
 x cost -3 cap 1
 x need 1
 y cost -1 cap 2
RHS
 rhs cap 10 need 1
RANGES
 range cap 4
BOUNDS
 UP bound x 4
ENDATA
"""
LP = "Maximize\n obj: 3 x + y\nSubject To\n cap: x + 2 y <= 10\nBounds\n x <= 4\nEnd\n"


@pytest.mark.parametrize("name", ["a.mps", "a.MPS", "a.Qps", "a.mps.gz", "a.lp", "a.LP.GZ"])
def test_every_kind_of_parameter(tmp_path, name):
    text, sign = (LP, 1) if ".lp" in name.lower() else (MPS, -1)
    data = text.replace("\n", "\r\n").encode()
    (tmp_path / name).write_bytes(gzip.compress(data) if name.lower().endswith("gz") else data)
    solution = sn.solve(tmp_path / name)
    assert solution.objective == close(15 * sign)
    slopes = {"rhs[cap]": 0.5, "upper[x]": 2.5, "lower[y]": 0, "coefficient[cap,y]": -1.5}
    for selector, slope in slopes.items():
        assert sides(solution, selector) == close([sign * slope] * 2)
    assert sides(solution, "cost[y]") == close([3, 3])


def test_rhs_moves_both_sides_of_a_ranged_row(tmp_path):
    (tmp_path / "a.mps").write_text(MPS.replace("y cost -1", "y cost 1"))
    solution = sn.solve(tmp_path / "a.mps")  # now the low side, 6, binds
    assert sn.indices(solution, "rhs[cap]")["index"].iloc[0] == close(0.5 * 10 / 100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MPS.replace("cap 2", "cap 2,5"), r"line 9: '2,5' is not a number"),
        (MPS.replace("ENDATA", ""), "cut short"),
        (MPS.replace("x need", "x nede"), "nede"),
        ("", "empty|ENDATA"),
    ],
)
def test_a_file_that_highs_would_misread_is_refused(tmp_path, text, message):
    (tmp_path / "a.mps").write_text(text)
    with pytest.raises(sn.InputError, match=message):
        sn.solve(tmp_path / "a.mps")


def test_published_optima(public_data):
    files = [each for each in sweep.published(public_data) if each[0].stem not in ("bell5", "rgn")]
    assert len(files) == 28
    for path, optimum, unit in files:
        assert sn.solve(path).objective == pytest.approx(optimum, abs=unit), path.name


@pytest.mark.parametrize(
    "name",
    ["netlib/afiro.mps", "netlib/recipe.mps", "miplib3/p0033.mps", "maros_meszaros/QAFIRO.QPS"],
)
def test_slopes_match_one_sided_re_solves(public_data, name):
    tally = sweep.check(public_data / name, count=10)
    assert tally.disagreements == []
    assert tally.counts["dual_wrong"] > 0


def test_the_sweep_rejects_a_wrong_slope(tmp_path):
    (tmp_path / "a.mps").write_text(MPS)
    plain = sweep.Plain(tmp_path / "a.mps", {})
    verdicts = [
        sweep.agrees(plain, "rhs", ("cap",), 10, 1, s) for s in (-0.5, -0.501, float("nan"))
    ]
    assert verdicts == [True, False, False]


def test_a_compiled_model_can_be_given_the_same_inputs(flip):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 1e30))
    m.cap = pyo.Constraint(expr=m.x + 2 * m.y <= 10)
    m.goal = pyo.Objective(expr=flip * (3 * m.x + m.y + 1), sense=-flip)
    case = sn.solve(m).case
    solution = sn.solve(replace(case, model=with_matrix_inputs(sn.solve(m).program)))
    assert solution.objective == close(16 * flip)
    assert "upper[y]" not in solution.parameters.names
    assert sides(solution, "rhs[cap]") == close([0.5 * flip] * 2)
    assert sides(solution, "cost[y]") == close([3, 3])


def solved(tmp_path, name, text):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return sn.solve(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("sense_in_comment.mps", 26),
        ("sense_on_one_line.mps", 26),
        ("constant_on_left.lp", 20),
        ("named_objective.mps", 20),
        ("negative_upper.mps", -18),
        ("brackets.lp", 26),
        ("lazy.lp", 23),
        ("lazy.mps", 23),
        ("space_in_name.mps", -11),
        ("unnamed_rhs.mps", -20),
        ("column_called_name.mps", -20),
        ("tiny_entry.mps", -14),
        ("ortools_no_lower_bound.lp", -8),
        ("gurobi_fixed_binary.mps", 5),
        ("xpress_delayed_rows.lp", 2),
    ],
)
def test_files_that_other_readers_get_wrong(name, best):
    assert sn.solve(FILES / name).objective == close(best)


def test_a_misspelt_column_is_refused(pvsens):
    run = pvsens("solve", FILES / "misspelt_column.mps")
    assert run.status == 2
    assert "line 11: there is no column 'yy'. Did you mean 'y'?" in " ".join(run.err.split())


@pytest.mark.parametrize(
    ("name", "best", "unit"),
    [
        ("forplan.mps.gz", -664.2189613, 1e-7),
        ("sierra.mps.gz", 15394362.18, 1e-2),
        ("DPKLO1.QPS", 0.37009622, 1e-8),
        ("QGROW7.QPS", -42798714, 1),
        ("QSCSD1.QPS", 8.6666667, 1e-7),
    ],
)
def test_awkward_public_files(public_data, name, best, unit):
    path = public_data.parent / "faults" / "public" / name
    assert sn.solve(path).objective == pytest.approx(best, abs=unit)


GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
MARKED = MPS.replace(" y cost", " M 'MARKER' 'INTORG'\n y cost").replace(
    "RHS\n", " M 'MARKER' 'INTEND'\nRHS\n"
)


@pytest.mark.parametrize(
    ("text", "best", "note"),
    [
        ("*SENSE:Maximize\n" + MPS, -5.5, "PuLP's comment"),
        (MPS.replace("ROWS", "OBJSENSE\nMAX\nROWS"), -5.5, None),
        (MPS.replace("ENDATA", "objsense Maximize\nENDATA"), -5.5, None),
        (MPS.replace("need 1\nRANGES", "need 1\n rhs cost 5\nRANGES"), -20, "constant is -5"),
        (MPS.replace(" G need", " N need"), -15, "left out: 'need'"),
        (MPS.replace("ROWS", "OBJNAME need\nROWS").replace(" G need", " N need"), -1, "'need'"),
        (MPS.replace(" G need", "USERCUTS\n G need"), -15, "ordinary constraints"),
        (MARKED, -13, "is binary.*'y'"),
        (MARKED.replace("ENDATA", " PL bound y\nENDATA"), -15, None),
        (MPS.replace("ENDATA", " UI bound y -1\nENDATA").replace("cap 4", "cap 9"), -11, "minus"),
        (MPS.replace(" UP bound x", " FR bound x\n UP bound x"), -15, "the number holds"),
        (MPS.replace("x need 1", "x need 1D0 $ a comment"), -15, None),
        (MPS.replace("\n ", "\n"), -15, None),
        (textwrap.indent(MPS.replace(" ", "\t"), "  "), -15, None),
        (MPS.replace("ENDATA", "SOS\nENDATA\n* the end"), -15, None),
        (MPS.replace(" L cap", " E cap").replace("cap 4", "cap -4"), -15, None),
        (MPS.replace(" L cap", " E cap"), -17, None),
        (MPS.replace(" L cap", " G cap").replace("cap 4", "cap -4"), -17, None),
    ],
)
def test_conventions_of_mps(tmp_path, recwarn, text, best, note):
    solution = solved(tmp_path, "a.mps", text)
    assert solution.objective == close(best)
    notes = solution.notes
    assert re.search(note, " ".join(notes)) if note else not notes
    assert not recwarn


@pytest.mark.parametrize(
    ("text", "best"),
    [
        ("max 3x+y\nst c:x+2y<=10\nbounds\nx<=4\nend", 15),
        (LP.replace("x + 2 y <= 10", "6 <= x + 2 y\n <= 10"), 15),
        (LP.replace("x + 2 y <= 10", "12 >= x + 2 + 2 * y\n other: x >= 1"), 15),
        (LP.replace("x + 2 y <= 10", "- 3 + x + y + y =< 7 \\ a comment"), 15),
        (LP.replace("3 x + y", "2 + 3 x - - y - 0.5"), 16.5),
        (LP.replace("Subject To", "Subject to:").replace("cap:", "1st-cap :"), 15),
        (LP.replace("End", "Binary\n x\nSemi-continuous\nEnd"), 7.5),
        (LP.replace("3 x + y", "3 x + y - [x^2+y^2]/2"), 5),
        (LP.replace("3 x + y", "3 x + y - [ x ^ 2 + y * y ]"), 2.5),
        *(
            (LP.replace(" x", f" {name}").replace("End", f"General\n {name}\nEnd"), 15)
            for name in ("gen", "bin", "max", "end", "st", "free", "e1", "größe", "a.b", "x[a,1]")
        ),
        (LP.replace("y", "gen").replace("10", "9").replace("End", "General\ngen\nEnd"), 14),
        (GUROBI + LP.replace("y", "north->south"), 15),
        (LP.replace("x + 2 y", "x + 3 y-y"), 15),
        (LP.replace(" x", " x_12:30").replace("cap:", ""), 15),
        ("Maximize\n  gen\nSubject To\n c:\n  gen\n  <= 3\nEnd\n", 3),
    ],
)
def test_forms_of_lp(tmp_path, recwarn, text, best):
    assert solved(tmp_path, "a.lp", text).objective == close(best)
    assert not recwarn


def test_rhs_is_the_number_on_the_right_of_a_range(tmp_path):
    solution = solved(tmp_path, "a.lp", LP.replace("x + 2 y <= 10", "6 <= x + 2 y <= 10"))
    assert sn.indices(solution, "rhs[cap]")["index"].iloc[0] == close(0.5 * 10 / 100)


OR_TOOLS = "* Generated by MPModelProtoExporter\n"


@pytest.mark.parametrize(
    ("name", "text", "best", "message"),
    [
        ("a.mps", MPS.replace("RANGES", " dry cap 6\nRANGES"), -15, "first RHS set, 'rhs'.*'dry'"),
        ("a.mps", MPS.replace("ENDATA", " UP wet x 9\nENDATA"), -15, "first BOUNDS set"),
        ("a.mps", MPS.replace("ENDATA", " UP more y 1\nENDATA"), -13, "all are used"),
        ("a.mps", "*SENSE:Maximize\nOBJSENSE\n MIN\n" + MPS, -15, "contradicts"),
        ("a.mps", OR_TOOLS + MPS.replace("ENDATA", " UP bound z 1\nENDATA"), -15, "contains 'z'"),
        ("a.lp", LP.replace("Bounds", " cap: y <= 1\nBounds"), 13, "share a name: 'cap'"),
        ("a.lp", LP.replace("Bounds", " c: x/2 <= 1\nBounds"), 15, "'x/2' is read as a variable"),
        ("a.lp", LP.replace("Bounds", " c: 2(x) <= 1\nBounds"), 15, r"'\(x\)' is read as a var"),
        ("a.lp", LP.replace("End", " spare <= 1\nEnd"), 15, "no constraint contains 'spare'"),
        ("a.lp", LP.replace("End", " x <= 2\nEnd"), 10, "bound 4, and then 2"),
        ("a.lp", LP.replace("2 y", "2 y-2"), 16, "'y-2' is read as arithmetic"),
        ("a.lp", "\\* m *\\\n" + LP.replace("<= 10", "+ 2 <= 10"), 14, "lone number on line 5"),
        ("a.lp", GUROBI + LP.replace("2 y", "2y"), 15, "'2y' is read as arithmetic"),
    ],
)
def test_what_may_be_a_mistake_is_warned_of(tmp_path, name, text, best, message):
    with pytest.warns(sn.SensitivityWarning, match=message):
        assert solved(tmp_path, name, text).objective == close(best)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ENDATA", "SOS\n S1 SOS s1 1\n x 1\nENDATA", "line 16: special ordered sets"),
        ("ENDATA", "INDICATORS\n IF cap x 1\nENDATA", "line 16: indicator"),
        ("ENDATA", "QCMATRIX cap\n x x 1\nENDATA", "line 16: quadratic constraints"),
        ("ENDATA", "QSECTION cap\n x x 1\nENDATA", "line 16: quadratic constraints"),
        ("ENDATA", "QUADOBJ\n x y 1\n y x 1\nENDATA", "line 18: .* have an entry already"),
        ("ENDATA", "QMATRIX\n x x 1\n x y 1\nENDATA", "line 18: QMATRIX must be symmetric"),
        ("ENDATA", "ENDATA\nQUADOBJ\n x x 1\nENDATA", "line 17: 'QUADOBJ' comes after ENDATA"),
        ("ENDATA", " UP bound x 5\nENDATA", "line 16: this contradicts"),
        (" UP bound", " SC bound", "line 15: semi-continuous"),
        (" UP bound x 4", " LO bound x 1e30", "line 15: 'x' must be at least 1e"),
        (" N cost", " N cost 2 1 0 0", "line 3: several objectives"),
        ("ROWS", "OBJSENSE BEST\nROWS", "line 2: OBJSENSE is 'BEST'"),
        ("ROWS", "OBJNAME costs\nROWS", "line 2: 'costs' is no N row. Did you mean 'cost'"),
        ("x need 1", "x cap 1", "line 8: 'x' has a second entry"),
        ("x need 1", "x need 1e30", "line 8: a coefficient of 'x' is 1e"),
        ("cap 2", "cap 2e15", "In cap, the coefficient of y is 2e"),
        ("RHS", " x need 2\nRHS", "line 10: the column 'x' has come before"),
        ("cap 10 need", "cap 10 cap", "line 11: RHS gives 'cap' two values"),
        ("range cap", "range cost", "line 13: the objective cannot have a range"),
    ],
)
def test_refusals_of_mps(tmp_path, old, new, message):
    with pytest.raises(sn.InputError, match=message):
        solved(tmp_path, "a.mps", MPS.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("End", "SOS\n s: S1:: x:1 y:2\nEnd", "line 7: special ordered sets"),
        ("End", "Semi-continuous\n x\nEnd", "line 7: semi-continuous"),
        ("End", "General Constraints\n g: x = MAX ( y , 1 )\nEnd", "line 7: general constraints"),
        ("End", "Binarys\n x\nEnd", "line 8: expected .* after 'Binarys'"),
        ("End", "Generals\n x\nBinarys\n y\nEnd", "line 9: .*Did you mean 'Binary'"),
        ("End", "", "no End line"),
        ("Maximize", "Maximize multi-objectives", "line 1: several objectives"),
        ("Maximize", "My model\nMaximize", "line 1: 'My model' comes before"),
        ("cap:", "cap: b = 1 ->", "line 4: indicator"),
        ("2 y", "[ y ^ 2 ]", "line 4: quadratic constraints"),
        ("2 y", "x * y", r"line 4: expected .* found '\*'"),
        ("2 y", "2,5y", "line 4: cannot read ','"),
        ("<= 10", "<= 10 y", "line 4: .* every variable on the left"),
        ("<= 10", "<= y", "line 4: .* every variable on the left"),
        ("x <= 4", "xx <= 4", "line 6: 'xx' is in no constraint.* Did you mean 'x'"),
        ("x <= 4", "1 <= x >= 4", "line 6: two comparisons"),
        ("3 x + y", "3 x + nan", "line 2: .*found 'nan'"),
        ("3 x + y", "3 x + [ y ^ 3 ]", "line 2: only squares"),
        (LP, "max: 3x + y;\ncap: x + 2y <= 10;\n", "lp_solve"),
    ],
)
def test_refusals_of_lp(tmp_path, old, new, message):
    with pytest.raises(sn.InputError, match=message):
        solved(tmp_path, "a.lp", LP.replace(old, new))


@pytest.mark.parametrize("packing", ["bz2", "xz", "zip", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_compression_and_encoding_are_told_from_the_contents(tmp_path, packing):
    path, text = tmp_path / "a.lp", LP.replace("cap", "Kapazität")
    if packing == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("model.lp", text)
    elif pack := {"bz2": bz2.compress, "xz": lzma.compress}.get(packing):
        path.write_bytes(pack(text.encode()))
    else:
        path.write_text(text, packing)
    assert dict(sn.solve(path).duals) == {"Kapazität": close(0.5)}
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(sn.InputError):
        sn.solve(path)


def test_unnamed_rows_keep_the_names_that_journals_hold(tmp_path):
    solution = solved(tmp_path, "a.lp", LP.replace("Bounds", " y <= 9\nBounds"))
    assert list(solution.duals.index) == ["cap", "HiGHS_R1"]


def test_a_sum_in_brackets_is_not_read_as_two_new_variables(tmp_path):
    (tmp_path / "a.lp").write_text(LP.replace("Bounds", " both: (x + y) <= 4\nBounds"))
    with pytest.raises(sn.InputError, match=r"line 5: '\(x' opens a bracket"):
        sn.solve(tmp_path / "a.lp")


def test_rows_of_one_name_keep_it_and_move_together(tmp_path):
    """Stored journals hold these names, and the rows of such a sweep."""
    (tmp_path / "a.lp").write_text(LP.replace("Bounds", " cap: x <= 3\nBounds"))
    with pytest.warns(sn.SensitivityWarning, match="moves them all"):
        solution = sn.solve(tmp_path / "a.lp")
    assert list(solution.duals.index) == ["cap", "cap"]
    assert sides(solution, "rhs[cap]") == close([3, 3])
    assert sn.study(solution, sweep={"rhs[cap]": [6]})["objective"].tolist() == close([13])
