"""Builds on worker processes give the rows that builds in this process give."""

import os
import sys
import threading

import pandas as pd
import pytest
from small_models import close

import sensitivity as sn
from sensitivity.rebuilding import processes

MODEL = """
import os
import pyomo.environ as pyo

LIMIT, BUILT_BY = 100.0, []

def build_model(price=3.0):
    BUILT_BY.append(os.getpid())
    if price == 7:
        raise ValueError("unlucky")
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(2, None))
    m.cost = pyo.Objective(expr=min(price, LIMIT) * m.x)
    return m
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    """The model, in a module of the user's. Its builds count as slow enough to send."""
    for threshold in ("_START_UP", "_WORTH_SENDING"):
        monkeypatch.setattr(processes, threshold, 0)
    (tmp_path / "capped.py").write_text(MODEL)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("capped")
    del sys.modules["capped"]


def sweep(solution, jobs=2):
    return sn.study(solution, sweep={"price": "4:33:30"}, jobs=jobs)


def test_workers_see_a_module_as_it_is_now_and_report_a_failure_alike(module):
    module.LIMIT = 10.0  # the base build cannot show this
    alone = sweep(sn.solve(module.build_model), jobs=1)
    module.BUILT_BY.clear()
    shared = sweep(sn.solve(module.build_model))
    assert len(module.BUILT_BY) < 20
    pd.testing.assert_frame_equal(alone, shared)
    assert shared["objective"].iloc[[2, 6, 25]].tolist() == close([12, 20, 20])
    assert "unlucky" in shared["message"].iloc[3]


@pytest.mark.parametrize("obstacle", ["cannot be pickled", "builds another model there"])
def test_a_builder_that_workers_cannot_repeat_is_built_here(module, obstacle):
    lock, here = threading.Lock() if obstacle == "cannot be pickled" else None, os.getpid()
    inner = module.build_model

    def build(price=3.0):
        return inner(price + (lock is None and os.getpid() != here))

    solution = sn.solve(build)
    solution.model._builder._portable = True  # this file writes one, which alone keeps it here
    rows = sweep(solution)
    assert rows["objective"].iloc[[2, 25]].tolist() == close([12, 58])


def test_a_script_is_sent_unless_it_writes_a_file(module, tmp_path):
    plain, writing = tmp_path / "capped.py", tmp_path / "logged.py"
    writing.write_text(MODEL + "def keep(m):\n    m.write('model.lp')\n")
    builders = [sn.load(path).model._builder for path in (plain, writing)]
    assert [each._portable for each in builders] == [True, False]
    assert builders[0].packed().unpacked is not None
