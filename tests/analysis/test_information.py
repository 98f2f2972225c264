"""The value of learning one input, against enumeration and closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from small_models import BINARY, POSITIVE, model

import sensitivity as sn
from sensitivity.reporting.views import hedge as view

QUICK = {"risk_weight": 0, "frontier": 0, "foresight": False, "information": True, "jobs": 1}


@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize("seed", range(3))
def test_a_table_gives_the_values_of_enumeration(seed, flip):
    rng = np.random.default_rng(seed)
    sizes, costs = rng.integers(20, 60, 3), rng.integers(20, 90, 3)  # whole, so that plans can tie

    def built(m, each):
        return each[0] * m.a + each[1] * m.b + each[2] * m.c

    plants = model(
        {"demand": 70, "price": 2},
        {"a": BINARY, "b": BINARY, "c": BINARY, "sold": POSITIVE},
        "max",
        lambda m: m.price * m.sold - built(m, costs),
        lambda m: [m.sold <= built(m, sizes), m.sold <= m.demand],
        flip,
    )
    rows = list(itertools.product([20, 70, 130], [0.5, 2, 3]))[seed:]  # so the two are dependent
    table = pd.DataFrame(rows, columns=["demand", "price"])
    table["probability"] = rng.dirichlet(np.ones(len(rows)))

    def best_mean(part):
        return max(
            part.probability @ (part.price * np.minimum(part.demand, sizes @ x) - costs @ x)
            for x in itertools.product([0, 1], repeat=3)
        )

    found = sn.hedge(sn.solve(plants), table, **QUICK).information
    assert list(found.columns) == ["value"]
    for name in ("demand", "price"):
        informed = sum(best_mean(part) for _, part in table.groupby(name))
        assert found.value[name] == pytest.approx(informed - best_mean(table), abs=1e-9)


def test_a_blank_cell_tells_no_more_than_the_base_value():
    table = pd.DataFrame({"scale:gain": [0.5, 1.5], "other": [np.nan, 10]})
    found = sn.hedge(venture(), table, **QUICK)
    assert found.information.value.to_dict() == {"gain": pytest.approx(2.5), "other": 0}


def venture():
    """Go ahead, for gain + other - 20, or do not."""
    inputs = {"gain": 10, "other": 10}
    return sn.solve(model(inputs, {"go": BINARY}, "max", lambda m: (m.gain + m.other - 20) * m.go))


@pytest.mark.slow
def test_samples_estimate_the_normal_loss_integral():
    """The mean that is known before deciding is normal about 0, so it is worth its sd x phi(0)."""
    solution, sigma, correlation = venture(), {"gain": "20%", "other": "10%"}, -0.8
    pairs = [("gain", "other", correlation)]
    found = sn.hedge(solution, sigma=sigma, correlation=pairs, samples=1000, **QUICK)
    known = {"gain": 2 + correlation, "other": abs(1 + 2 * correlation)}  # 2 and 1 if independent
    for name, row in found.information.iterrows():
        exact = known[name] * stats.norm.pdf(0)
        # One interval in twenty misses, but hardly one in a thousand by its whole width.
        assert abs(row.value - exact) <= row.high - row.low < 0.15
    assert [*found.to_dict()["information"][0]] == ["parameter", "value", "low", "high"]
    assert any("is an estimate" in note for note in found.notes)
    assert len(view.sheets(solution, found)["information"]) == 2


def test_a_continuous_decision_gains_all_that_the_newsvendor_loses():
    shop = model(
        {"demand": 100},
        {"stock": POSITIVE, "sold": {}},
        "max",
        lambda m: 3 * m.sold - m.stock,
        lambda m: [m.sold <= m.stock, m.sold <= m.demand],
    )
    found = sn.hedge(sn.solve(shop), commit="stock", sigma={"demand": "10%"}, **QUICK)
    exact = 3 * 10 * stats.norm.pdf(stats.norm.ppf(2 / 3))
    row = found.information.loc["demand"]
    assert abs(row.value - exact) <= row.high - row.low < 0.15 * exact
