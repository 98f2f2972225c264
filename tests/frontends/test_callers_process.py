"""The caller's process is left as it was, and its other threads notice nothing meanwhile."""

import logging
import random
import sys
import threading
import types
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from small_models import close

import sensitivity as sn

UNTIDY = """
import io, logging, random, sys, warnings
import numpy as np
import pyomo.environ as pyo

def build_model(need=2.0):
    logging.basicConfig(stream=io.StringIO(), level=logging.DEBUG, force=True)
    logging.disable(logging.CRITICAL)
    warnings.filterwarnings("ignore")
    sys.stdout = sys.stderr = io.StringIO()
    sys.path.append("nowhere")
    sys.argv.append("more")
    np.random.seed(1)
    random.seed(1)
    m = pyo.ConcreteModel()
    m.price = pyo.Param(initialize=3)
    import meeting
    meeting.hold()
    m.x = pyo.Var(bounds=(need, None))
    m.cost = pyo.Objective(expr=m.price * m.x + np.random.rand() + random.random())
    return m
"""
OPTIMUM = 6 + np.random.RandomState(1).rand() + random.Random(1).random()


@pytest.fixture
def meeting(monkeypatch):
    """A module whose `hold` is called in the middle of each build."""
    module = types.ModuleType("meeting")
    module.hold = lambda: None
    monkeypatch.setitem(sys.modules, "meeting", module)
    return module


@pytest.fixture(params=["script", "function"])
def case(request, tmp_path, meeting):
    (tmp_path / "m.py").write_text(UNTIDY)
    exec(UNTIDY, names := {})
    given = tmp_path / "m.py" if request.param == "script" else names["build_model"]
    sn.indices(sn.solve(given))  # libraries set up their warning filters as they are imported
    return given


def state():
    return (
        (sys.stdout, sys.stderr, type(sys), sys.argv[:], sys.path[:], Path.cwd()),
        (logging.root.handlers[:], logging.root.level, logging.root.manager.disable),
        (warnings.filters[:], sys.getrecursionlimit(), np.random.seed, threading.Thread.start),
        [dict(vars(kind)) for kind in (pyo.Param, ParamData, VarData, logging.Logger)],
    )


def generators():
    return random.getstate(), str(np.random.get_state())


def test_threads_that_analyse_at_once_leave_the_process_as_it_was(case):
    def analysed(_):
        solution = sn.solve(case)
        return solution.objective, sn.indices(solution, "need").loc["need", "index"]

    before, interval = (state(), generators()), sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(3) as pool:
            found = list(pool.map(analysed, range(9)))
    finally:
        sys.setswitchinterval(interval)
    assert np.array(found) == close(np.array([[OPTIMUM, 0.06]] * 9))
    assert (state(), generators()) == before


def test_another_thread_goes_on_undisturbed_during_a_build(case, meeting, capsys, caplog):
    def other():
        print("printed")
        logging.getLogger("mine").warning("logged")
        warnings.warn("warned", stacklevel=1)
        m = pyo.ConcreteModel()
        m.price = pyo.Param(initialize=3)
        m.x = pyo.Var(bounds=(1, None))
        m.cost = pyo.Objective(expr=m.price * m.x)
        pyo.SolverFactory("appsi_highs").solve(m)
        seen.append((m.cost(), sys.argv[:], np.random.rand(), random.random()))

    seen = []
    np.random.seed(5)
    random.seed(5)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()  # its thread is the caller's, as it starts before the build
        meeting.hold = lambda: pool.submit(other).result()
        with pytest.warns(UserWarning, match="warned") as warned:
            assert sn.solve(case, scale={"need": 2}).objective == close(OPTIMUM + 6)
    other_draws = np.random.RandomState(5), random.Random(5)
    assert seen == [(3, sys.argv, *(each.random() for each in other_draws)) for _ in seen]
    assert np.random.rand() == other_draws[0].rand()
    assert len(seen) == capsys.readouterr().out.count("printed") == len(warned) > 2
    assert caplog.messages.count("logged") == len(seen)


def test_a_thread_that_the_script_starts_is_part_of_the_script(tmp_path):
    (tmp_path / "m.py").write_text("""
from concurrent.futures import ThreadPoolExecutor
import pyomo.environ as pyo
model = pyo.ConcreteModel()
ThreadPoolExecutor().submit(lambda: model.add_component("p", pyo.Param(initialize=3))).result()
model.x = pyo.Var(bounds=(2, None))
model.cost = pyo.Objective(expr=model.p * model.x)
""")
    assert sn.solve(tmp_path / "m.py", set={"p": 4}).objective == close(8)


def test_a_module_that_is_first_imported_in_a_build_is_an_ordinary_one(tmp_path, meeting):
    (tmp_path / "places.py").write_text("path = 'mine'")
    (tmp_path / "m.py").write_text(f"import places; assert places.path == 'mine'{UNTIDY}")
    assert sn.solve(tmp_path / "m.py").objective == close(OPTIMUM)
