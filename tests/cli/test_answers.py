"""The commands `seek`, `compare` and `duals`, as a user types them."""

from pathlib import Path

import pandas as pd
import pytest

MERIT_ORDER = """Minimize
 cost: 2 own + 5 bought
Subject To
 demand: own + bought >= {}
 capacity: own <= 4
End
"""


@pytest.fixture
def files(pvsens):
    for name, demand in (("old.lp", 4), ("new.lp", 6)):
        Path(name).write_text(MERIT_ORDER.format(demand))


def test_seek(pvsens, files):
    arguments = "seek", "old.lp", "-p", "rhs[demand]", "--jobs", 1, "--target"
    found = pvsens(*arguments, 18, "--json", "--out", "goal.xlsx", "--figure", "goal.svg").json
    assert [found[key] for key in ("factor", "value", "achieved")] == pytest.approx([1.5, 6, 18])
    assert pd.read_excel("goal.xlsx")["value"].tolist() == pytest.approx([6])
    assert "Reached" in Path("goal.svg").read_text()
    assert "reaches 3 if rhs[demand] is 7" in pvsens(*arguments, 3, "--metric", "bought").out
    assert pvsens(*arguments, -1, "--json").json["factor"] is None
    assert pvsens(*arguments, 18, "--figure", "goal.doc").status == 2


def test_compare(pvsens, files):
    arguments = "compare", "old.lp", "new.lp", "--set", "cost[bought]=6", "--jobs", 1
    found = pvsens(*arguments, "--json", "--out", "bridge.csv").json
    assert {row["parameter"]: row["effect"] for row in found["rows"]} == {"rhs": 11, "cost": 1}
    assert (found["old_objective"], found["objective"], found["other"]) == (8, 20, 0)
    *steps, end = pd.read_csv("bridge.csv")["effect"]
    assert sum(steps) == end
    assert "from 8 to 20, a change of 12" in pvsens(*arguments).out
    refused = pvsens("compare", "old.lp", "yanbu")
    assert refused.status == 2
    assert "different models" in refused.err


def test_duals(pvsens, files):
    row = pvsens("duals", "old.lp", "--json", "--out", "prices.xlsx").json["constraints"][0]
    assert [row[key] for key in ("left", "right", "rhs_low", "rhs_high")] == [2, 5, 0, None]
    assert list(pd.read_excel("prices.xlsx", sheet_name=None)) == ["constraints", "variables"]
    assert "demand 4 2 / 5 4 no limit 4" in " ".join(pvsens("duals", "old.lp").out.split())
