"""Small scripts in many styles, against editing the script and solving it in plain Pyomo."""

import random

import numpy as np
import pyomo.environ as pyo
import pytest

import sensitivity as sn

pytestmark = pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")

# How an input is declared, its selector, and how the script gets its number.
STYLES = [
    ("{n} = {v}", "{n}", "{n}"),
    ("{n} = dict(low={v}, other=1)", "{n}[low]", "{n}['low']"),
    ("{n} = np.array([1, {v}])", "{n}[1]", "float({n}[1])"),
    ("m.{n} = Param(initialize={v})", "{n}", "value(m.{n})"),
    ("m.{n} = Param(initialize={v}, mutable=True)", "{n}", "value(m.{n})"),
    ("m.{n} = Param([1, 2], default={v})", "{n}", "value(m.{n}[2])"),
    ("m.{n} = Param(initialize=0, mutable=True); m.{n} = {v}", "{n}", "value(m.{n})"),
    ("m.{n} = Var(); m.{n}.fix({v})", "{n}", "value(m.{n})"),
    ("{n} = dict(pv=dict(cost={v}, life=9))", "{n}[pv,cost]", "{n}['pv']['cost']"),
    ("{n} = pd.DataFrame(dict(p=[{v}])); {n}['q'] = {n}.p * 1", "{n}[*,p]", "float({n}.q[0])"),
    ("{n} = Stores({v})", "{n}[kept]", "{n}.kept"),
    ("{n} = Computes('{n}', {v}); Computes('other', 1)", "given[{n}]", "{n}.found"),
    ("class Of_{n}:\n    {n} = {v}", "Of_{n}.{n}", "Of_{n}.{n}"),
    ("def get_{n}():\n    {n} = {v}\n    return {n}", "{n}", "get_{n}()"),
    ("def get_{n}({n}={v}): return {n}", "{n}", "get_{n}()"),
    ("m.{n} = {v}", "{n}", "m.{n}"),
]
# Of an input between 2 and 3, with any threshold or cap a little above.
USES = [
    "{}",
    "9 / {}",
    "math.sqrt({})",
    "sum((1 + {} / 50) ** -y for y in range(1, 5))",
    "min({}, 3.2)",
    "(3 if {0} > 3.3 else {0})",
    "{0} * (2 if 3.38 < {0} < 3.42 else 1)",
]
ENDINGS = ["", "model = m", "SolverFactory('no_such_solver').solve(m)"]
SCRIPT = """
import math
import numpy as np
import pandas as pd
from pyomo.environ import *
class Stores:
    def __init__(self, kept): self.kept = kept
class Computes:
    def __init__(self, name, given): self.given = given; self.found = 1 * given
m = ConcreteModel()
{declared}
m.x = Var(range(3 if {c_read} > 3.6 else 2), bounds=(0, 20))
m.y = Var(within={domain}, bounds=(0, 9))
m.need = Constraint(expr={a} * m.x[0] + sum(m.x.values()) + 2 * m.y >= 4 * {b} + {direct})
m.room = Constraint(expr=m.x[0] <= {c})
m.goal = Objective(
    expr={sign} * ({a} * {c} * m.x[0] / 3 + 4 * m.x[1] + {b} * 2.1 * m.y + 0.5 * len(m.x) * {c}),
    sense={sense},
)
"""


def written(seed):
    """The script as a function of its three inputs' values, their selectors, and those values."""
    draw = random.Random(seed)
    styles = {name: STYLES[(seed + 5 * at) % len(STYLES)] for at, name in enumerate("abc")}
    reads = {name: style[2].format(n=name) for name, style in styles.items()}
    parts = {name: draw.choice(USES).format(read) for name, read in reads.items()}
    parts["direct"] = reads["b"].removeprefix("value")  # so that the tape has a part of the effect
    parts["sign"], parts["sense"] = draw.choice([(1, "minimize"), (-1, "maximize")])
    parts["domain"], ending = draw.choice(["Reals", "Integers"]), draw.choice(ENDINGS)

    def text(values, whole=True):
        lines = [styles[name][0].format(n=name, v=repr(float(v))) for name, v in values.items()]
        script = SCRIPT.format(declared="\n".join(lines), c_read=reads["c"], **parts)
        return script + ending if whole else script

    selectors = {name: style[1].format(n=name) for name, style in styles.items()}
    return text, selectors, {name: round(draw.uniform(2, 3), 3) for name in "abc"}


@pytest.mark.parametrize("seed", range(4, 15))
def test_indices_set_and_sweeps_equal_editing_the_script(seed, tmp_path):
    text, selectors, base = written(seed)

    def edited(**changes):
        names = {}
        exec(text(base | changes, whole=False), names)
        pyo.SolverFactory("appsi_highs").solve(names["m"], options={"mip_rel_gap": 0})
        return pyo.value(names["m"].goal)

    (tmp_path / "m.py").write_text(text(base))
    solution = sn.solve(tmp_path / "m.py")
    assert solution.objective == pytest.approx(edited(), rel=1e-7)

    table = sn.indices(solution, list(selectors.values()), per_unit=True)
    for name, selector in selectors.items():
        above, below = (edited(**{name: base[name] + step}) for step in (1e-4, -1e-4))
        assert table.loc[selector, "index"] == pytest.approx((above - below) / 2e-4, abs=1e-5)
        per_percent = table.loc[selector, "index"] * base[name] / 100
        if "Computes" not in text(base).split("ConcreteModel()")[1]:  # there a row has them all
            assert np.isclose(sn.indices(solution)["index"], per_percent).any()

    changed = sn.solve(solution.case, set={selectors["a"]: 3.4}, scale={selectors["c"]: 1.5})
    assert changed.objective == pytest.approx(edited(a=3.4, c=1.5 * base["c"]), rel=1e-7)

    name, steps = "abc"[seed % 3], np.linspace(2.6, 3.9, 66)
    rows = sn.study(solution, sweep={selectors[name]: steps}, jobs=1)
    for at in (0, 33, 40, 65):
        assert rows["objective"].iloc[at] == pytest.approx(edited(**{name: steps[at]}), rel=1e-7)
