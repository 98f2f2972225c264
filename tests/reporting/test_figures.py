import itertools
from types import SimpleNamespace

import matplotlib as mpl
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hostile_cases import KINKED_LP
from matplotlib.figure import Figure

import sensitivity as sn
from sensitivity.core.vocabulary import Network


@pytest.fixture
def ax():
    return Figure((5.2, 4.4), layout="constrained").add_subplot()


@pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")
def test_each_figure_returns_its_axes_with_units_and_leaves_the_settings(plan_report, farm_report):
    plan, farm, settings = plan_report.solution, farm_report.solution, mpl.rcParams.copy()
    budgets = sn.study(plan, sweep={"annual_budget": [30e6, 52e6]}, jobs=1)
    hedged = sn.hedge(plan, sigma={"fit": "30%"}, samples=200, frontier=2, foresight=False, jobs=1)
    near = sn.alternatives(plan, count=2, left_out=False, samples=100, jobs=1)
    calls = {
        "alternatives": (plan, near),
        "spans": (plan, near),
        "goal": (farm, sn.seek(farm, "fit", 1.1 * farm.objective)),
        "waterfall": (farm, sn.compare(farm, sn.solve(farm.case, scale={"fit": 1.1}))),
        "frontier": (plan, hedged),
        "typical_day": (sn.solve("mesa"),),
        "schedule": (plan,),
        "cash_flows": (plan,),
        "network": (plan,),
        "tornado": (plan, plan_report.indices),
        "validation": (plan, plan_report.validation),
        "value_curve": (plan, plan_report.ranges, "annual_budget"),
        "error_curves": (plan, plan_report.ranges),
        "plans": (plan, budgets),
        "sweep": (plan, budgets),
        **dict.fromkeys(
            ["distribution", "formula_errors", "cash_flow_at_risk", "convergence"],
            (farm, farm_report.risk),
        ),
    }
    assert set(calls) == set(sn.figures.__all__)
    for name, arguments in calls.items():
        ax = Figure().add_subplot()
        assert getattr(sn.figures, name)(*arguments, ax=ax) is ax
        labels = [
            label for label in (ax.get_xlabel(), ax.get_ylabel()) if label not in ("", "Year")
        ]
        assert labels or name == "network"
        assert all(label.endswith(")") for label in labels), name
    assert mpl.rcParams.copy() == settings


def test_the_bars_of_a_kink_differ(ax, tmp_path):
    (path := tmp_path / "kinked.lp").write_text(KINKED_LP)
    solution = sn.solve(path)
    sn.figures.tornado(solution, sn.indices(solution, ["rhs[a]", "rhs[c]"], per_unit=True), ax=ax)
    lower, higher = ([bar.get_width() for bar in bars] for bars in ax.containers)
    assert (lower, higher) == ([-3, -2], [0, 2])


def test_the_value_curve_marks_the_change_of_plan(plan_report, ax):
    sn.figures.value_curve(plan_report.solution, plan_report.ranges, "annual_budget", ax=ax)
    upright = [line.get_xdata()[0] for line in ax.lines if list(line.get_ydata()) == [0, 1]]
    assert upright == pytest.approx([50 / 52 - 1, 60 / 52 - 1], abs=1e-4)


def test_a_figure_that_does_not_apply_says_so(farm_report, ax):
    with pytest.raises(sn.InputError, match="no lines"):
        sn.figures.network(farm_report.solution, ax=ax)


@pytest.mark.parametrize("zones", [2, 12, 100, 200])
def test_no_labels_of_a_network_overlap(ax, zones):
    grid, random = (
        nx.random_geometric_graph(zones, 1.5 / zones**0.5, seed=1),
        np.random.default_rng(1),
    )
    ends = pd.DataFrame([(f"Zone {a}", f"Zone {b}") for a, b in grid.edges], columns=["from", "to"])
    lines = ends.assign(
        flow=random.normal(0, 500, len(ends)), binding=random.random(len(ends)) < 0.1
    )
    built = pd.DataFrame({"built": 35.0 * (np.arange(zones) % 7 == 0)}, [f"Zone {n}" for n in grid])
    vocabulary = SimpleNamespace(network=lambda _: Network(2030, "MW", built, lines))
    sn.figures.network(SimpleNamespace(vocabulary=vocabulary), ax=ax)
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_text()]
    assert len(boxes) >= min(zones, 10)
    assert not [pair for pair in itertools.combinations(boxes, 2) if pair[0].overlaps(pair[1])]
