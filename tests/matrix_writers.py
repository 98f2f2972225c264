"""Random small programs, and each as a file in every dialect.

PuLP, Pyomo, linopy and HiGHS write their own. The others are imitated from their manuals and from
files that they wrote.
"""

import re
import textwrap
from dataclasses import dataclass, replace

import highspy
import numpy as np

from sensitivity.program.layout import infinite_if_huge

INF = np.inf


@dataclass(frozen=True)
class Plain:
    """In the objective's own sense. Column j is called x{j} and row i r{i}, with decorations."""

    maximize: bool
    offset: float
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    whole: np.ndarray
    matrix: np.ndarray
    senses: str  # L, G or E for each row
    rhs: np.ndarray
    hessian: np.ndarray

    @property
    def limits(self):
        senses = np.array(list(self.senses))
        return np.where(senses == "L", -INF, self.rhs), np.where(senses == "G", INF, self.rhs)


def random_program(seed, quadratic=True, constant=True):
    random = np.random.default_rng(seed)
    rows, count = random.integers(1, 6), random.integers(2, 8)

    def numbers(*shape):
        sizes = random.choice([1, 1, 1, 2.5, 17, 0.125, 3e-7, 4.5e9, 1234.5678], shape)
        return sizes * random.choice([-1, 1], shape)

    matrix = numbers(rows, count) * (random.random((rows, count)) < 0.6)
    matrix[random.integers(rows, size=count), np.arange(count)] = numbers(count)
    matrix[np.arange(rows), random.integers(count, size=rows)] = numbers(rows)
    boxes = [
        (0, INF),
        (0, 1),
        (0, 7),
        (-INF, INF),
        (-INF, -3),
        (-INF, 5),
        (-4, -2),
        (2, INF),
        (3, 3),
    ]
    lower, upper = np.array(boxes)[random.integers(len(boxes), size=count)].T
    half = random.integers(-2, 3, (count, count)) * (quadratic and random.random() < 0.4)
    cost = numbers(count) * (random.random(count) < 0.8)
    cost[0] = 2
    return Plain(
        bool(random.integers(2)),
        float(random.choice([0, -7.5, 12])) if constant else 0.0,
        cost,
        lower,
        upper,
        random.random(count) < 0.4,
        matrix,
        "".join(random.choice(list("LGE"), rows)),
        numbers(rows) * (random.random(rows) < 0.8),
        (half @ half.T).astype(float),
    )


def as_plain(contents):
    """What was read, in the order of the numbers in its names, with any constant folded in."""
    arrays, count = contents.arrays, len(contents.columns)

    def order(names, letter):
        found = [
            (re.search(rf"(?<![a-z]){letter} ?(\d)", name), at) for at, name in enumerate(names)
        ]
        return [at for _, at in sorted((match[1], at) for match, at in found if match)]

    columns, rows = order(contents.columns, "x"), order(contents.rows, "r")
    extra = [j for j in range(count) if j not in columns]
    assert all("constant" in contents.columns[j].lower() for j in extra)
    lower, upper = (infinite_if_huge(b) for b in (arrays.lower, arrays.upper))
    least, most = lower[count:][rows], upper[count:][rows]
    senses = np.select([least == most, least == -INF, most == INF], list("ELG"), "?")
    return Plain(
        contents.maximize,
        arrays.offset + arrays.cost[extra].sum(),
        arrays.cost[columns],
        lower[columns],
        upper[columns],
        np.isin(columns, contents.integers),
        arrays.matrix.toarray()[np.ix_(rows, columns)],
        "".join(senses),
        np.where(senses == "L", most, least),
        arrays.hessian.toarray()[np.ix_(columns, columns)],
    )


def _objective(p, x):
    linear = sum(float(c) * x[j] for j, c in enumerate(p.cost) if c)
    pairs = zip(*np.nonzero(p.hessian), strict=True)
    return sum((float(p.hessian[i, j] / 2) * x[i] * x[j] for i, j in pairs), linear)


def _rows(p, x):
    for row, sense, rhs in zip(p.matrix, p.senses, p.rhs.tolist(), strict=True):
        total = sum(float(a) * x[j] for j, a in enumerate(row) if a)
        yield total <= rhs if sense == "L" else total >= rhs if sense == "G" else total == rhs


def _boxes(p):
    finite = [[None if np.isinf(b) else b for b in side.tolist()] for side in (p.lower, p.upper)]
    return list(zip(*finite, strict=True))


def by_pulp(p, path):
    import pulp

    problem = pulp.LpProblem("plant", pulp.LpMaximize if p.maximize else pulp.LpMinimize)
    forms = ["x{}", "flow_('x{}', 2)", "2030_x{}", "x{}_2020-01-01 00:00:00"]
    x = [
        pulp.LpVariable(forms[j % 4].format(j), *box, "Integer" if p.whole[j] else "Continuous")
        for j, box in enumerate(_boxes(p))
    ]
    problem += _objective(p, x)
    for i, row in enumerate(_rows(p, x)):
        problem += row, f"r{i}"
    problem.writeLP(str(path)) if path.suffix == ".lp" else problem.writeMPS(str(path))


def by_pyomo(p, path):
    import pyomo.environ as pyo

    m, boxes = pyo.ConcreteModel(), _boxes(p)
    m.v = pyo.Var([(f"x{j}", "a b") for j in range(len(boxes))])
    x = list(m.v.values())
    for each, box, whole in zip(x, boxes, p.whole, strict=True):
        each.bounds, each.domain = box, pyo.Integers if whole else pyo.Reals
    m.goal = pyo.Objective(expr=_objective(p, x) + p.offset, sense=-1 if p.maximize else 1)
    for i, row in enumerate(_rows(p, x)):
        m.add_component(f"r{i}", pyo.Constraint(expr=row))
    m.write(str(path), io_options={"symbolic_solver_labels": True})


def by_linopy(p, path):
    import linopy
    import pandas as pd
    import xarray as xr

    m = linopy.Model()
    names = pd.Index([f"x{j} wind-2 00:30" for j in range(len(p.cost))], name="unit")
    bounds = (xr.DataArray(side, [names]) for side in (p.lower, p.upper))
    x = m.add_variables(*bounds, name="Generator-p", integer=bool(p.whole[0]))
    rows = pd.Index([f"r{i}" for i in range(len(p.rhs))], name="bus")
    signs = xr.DataArray([{"L": "<=", "G": ">=", "E": "="}[s] for s in p.senses], [rows])
    total = (x * xr.DataArray(p.matrix, [rows, names])).sum("unit")
    m.add_constraints(total, signs, xr.DataArray(p.rhs, [rows]), name="Bus-balance")
    m.add_objective((x * xr.DataArray(p.cost, [names])).sum(), sense="max" if p.maximize else "min")
    m.to_file(path, explicit_coordinate_names=True, progress=False)
    return replace(p, whole=np.full(len(p.cost), p.whole[0]))


def by_highs(p, path):
    highs = highspy.Highs()
    highs.silent()
    for j, cost in enumerate(p.cost):
        kind = highspy.HighsVarType(int(p.whole[j]))
        highs.addVariable(p.lower[j], p.upper[j], cost, kind, f"x{j}")
    for i, (row, least, most) in enumerate(zip(p.matrix, *p.limits, strict=True)):
        highs.addRow(least, most, np.count_nonzero(row), np.flatnonzero(row), row[row != 0])
        highs.passRowName(i, f"r{i}")
    highs.changeObjectiveOffset(p.offset)
    highs.changeObjectiveSense(highspy.ObjSense(-1 if p.maximize else 1))
    if p.hessian.any():
        columns, rows = np.nonzero(np.triu(p.hessian))
        starts = np.searchsorted(columns, np.arange(len(p.cost)))
        highs.passHessian(len(p.cost), len(rows), 1, starts, rows, p.hessian[rows, columns])
    highs.writeModel(str(path))


def lp_text(p, style):
    """`style` is Gurobi, CPLEX, OR-Tools, or typed, which has no spaces that can be left out."""
    forms = {
        "Gurobi": ["x{}", "f[x{},a-b]", "x{}-pv", "g[(x{},1),2.5]"],
        "CPLEX": ["x{}", "x{}#4", "v(x{})(1,5)", "e_x{}"],
    }.get(style, ["x{}", "x{}_e1"])
    x = [forms[j % len(forms)].format(j) for j in range(len(p.cost))]

    def terms(pairs):
        if style == "OR-Tools":
            return " ".join(f"{a:+.12g} {name}" for a, name in pairs if a)
        sizes = [
            ("" if abs(a) == 1 and name else f"{abs(a):.12g} ", a, name) for a, name in pairs if a
        ]
        return " ".join(f"{'-' if a < 0 else '+'} {size}{name}" for size, a, name in sizes)

    def statement(label, text):
        if style == "typed":
            return f"{label}:{text.replace(' ', '').removeprefix('+')}"
        whole = f" {label}: {text.removeprefix('+ ')}"
        return textwrap.fill(whole, 50, subsequent_indent="   ", break_on_hyphens=False)

    has_constant = style in ("Gurobi", "OR-Tools") and p.offset
    goal = terms([*zip(p.cost, x, strict=True), (p.offset, "Constant" if has_constant else "")])
    if p.hessian.any():
        products = [
            (p.hessian[i, j], f"{x[i]} ^2") if i == j else (2 * p.hessian[i, j], f"{x[i]} * {x[j]}")
            for i, j in zip(*np.nonzero(np.triu(p.hessian)), strict=True)
        ]
        goal += f" + [ {terms(products).removeprefix('+ ')} ] / 2"
    lines = {
        "Gurobi": ["\\ Model m", "\\ LP format - for model browsing. Use MPS format."],
        "CPLEX": ["\\ENCODING=ISO-8859-1", "\\Problem name: ", ""],
        "OR-Tools": ["\\ Generated by MPModelProtoExporter", "\\   Name             : "],
    }.get(style, [])
    lines += ["Maximize" if p.maximize else "Minimize", statement("obj", goal), "Subject To"]
    for i, (row, sense, rhs) in enumerate(zip(p.matrix, p.senses, p.rhs, strict=True)):
        if style == "Gurobi" and i == 3:
            lines.append("Lazy Constraints")
        comparison = {"L": "<=", "G": ">=", "E": "="}[sense]
        lines.append(
            statement(f"r{i}", f"{terms(zip(row, x, strict=True))} {comparison} {rhs:.12g}")
        )
    lines += ["Bounds", *[" Constant = 1"] * bool(has_constant)]
    binary = p.whole & (p.lower == 0) & (p.upper == 1)
    for name, least, most, is_binary in zip(x, p.lower, p.upper, binary, strict=True):
        if least == most:
            bound = f" {name} = {most:g}"
        elif most == INF:
            bound = f" {name} Free" if least == -INF else f" {name} >= {least:g}"
        elif least == -INF and style == "OR-Tools":
            bound = f" {name} <= {most:g}"
        else:
            bound = f" {least:g} <= {name} <= {most:g}".replace("-inf", "-infinity")
        if not is_binary:
            lines.append(bound.replace(" ", "") if style == "typed" and "=" in bound else bound)
    for heading, chosen in (("Binaries", binary), ("Generals", p.whole & ~binary)):
        lines += [heading, " " + " ".join(np.array(x)[chosen])]
    return "\n".join([*lines, "End", ""])


def mps_text(p, style):
    """`style` is fixed (with spaces in its names), free, or bare (with no names for its sets)."""
    space = " " if style == "fixed" else ""
    x = [f"x{space}{j}" for j in range(len(p.cost))]
    rows = [f"r{space}{i}" for i in range(len(p.rhs))]
    set_name = "" if style == "bare" else f"SET{space}1"

    def line(kind, name, *pairs):
        fields = [f"{each:.10g}" if isinstance(each, float) else each for each in pairs]
        if style == "fixed":
            return " {:2} {:8}  {:8}  {:>12}   {:8}  {:>12}".format(kind, name, *fields, *[""] * 4)
        return " " + " ".join(filter(None, [kind, name, *fields]))

    def entries(name, values):
        given = [(row, float(v)) for row, v in zip(["obj", *rows], values, strict=True) if v]
        return [line("", name, *sum(given[at : at + 2], ())) for at in range(0, len(given), 2)]

    sense = "MAX" if p.maximize else "MIN"
    lines = [
        "NAME          TEST",
        f"OBJSENSE {sense}" if style == "bare" else f"OBJSENSE\n    {sense}",
    ]
    lines += ["ROWS", line("N", "obj"), *map(line, p.senses, rows), "COLUMNS"]
    for j, name in enumerate(x):
        column = entries(name, [p.cost[j], *p.matrix[:, j]])
        marker = "    MARKER                 'MARKER'                 '{}'".format
        lines += [marker("INTORG"), *column, marker("INTEND")] if p.whole[j] else column
    lines += ["RHS", *entries(set_name, [-p.offset, *p.rhs]), "BOUNDS"]
    for name, least, most in zip(x, p.lower.tolist(), p.upper.tolist(), strict=True):
        if least == most:
            lines.append(line("FX", set_name, name, most))
        elif (least, most) == (-INF, INF):
            lines.append(line("FR", set_name, name))
        else:
            lines.append(
                line("LO", set_name, name, least) if least > -INF else line("MI", set_name, name)
            )
            lines.append(
                line("UP", set_name, name, most) if most < INF else line("PL", set_name, name)
            )
    if p.hessian.any():
        lines.append({"fixed": "QUADOBJ", "free": "QMATRIX", "bare": "QSECTION obj"}[style])
        shown = p.hessian if style == "free" else np.triu(p.hessian)
        lines += [
            line("", x[i], x[j], shown[i, j]) for i, j in zip(*np.nonzero(shown), strict=True)
        ]
    return "\n".join([*(each.rstrip() for each in lines), "ENDATA", ""])


def _imitating(text, style):
    def write(p, path):
        path.write_text(text(p, style))

    return write


# For each dialect: its writer, and what `random_program` must leave out for it.
_LINEAR = {"quadratic": False, "constant": False}
DIALECTS = {
    "PuLP.lp": (by_pulp, _LINEAR),
    "PuLP.mps": (by_pulp, _LINEAR),
    "Pyomo.lp": (by_pyomo, {}),
    "Pyomo.mps": (by_pyomo, {}),
    "linopy.lp": (by_linopy, _LINEAR),
    "HiGHS.lp": (by_highs, {}),
    "HiGHS.mps": (by_highs, {}),
    **{f"{s}.lp": (_imitating(lp_text, s), {}) for s in ("Gurobi", "CPLEX", "OR-Tools", "typed")},
    **{f"{s}.mps": (_imitating(mps_text, s), {}) for s in ("fixed", "free", "bare")},
}


def written(dialect, seed, folder):
    """A random program, and its file."""
    writer, without = DIALECTS[dialect]
    program, path = random_program(seed, **without), folder / dialect
    return writer(program, path) or program, path
