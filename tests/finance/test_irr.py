import numpy as np
import pytest
import pyxirr

import sensitivity as sn
from sensitivity.finance.irr import irr, irr_notes, irr_rate, roots

HARD_FLOWS = [
    ([-40, -90, 500, 260, -80], [-0.780748, 1.849938], 1.849938),
    ([-1500, 700, 1600, 3100, 3300, 3300, 4400, -1], [-0.999773, 1.007748], 1.007748),
    ([-200, 110, 100, 80, 50, 10, -30, -55, -70], [0.018469, 0.157250], 0.157250),
    ([-100, 10, 10, 10], [-0.424417], -0.424417),
    ([0, -100, 60, 60], [0.130662], 0.130662),
    ([-100, 360, -431, 171.6], [0.1, 0.2, 0.3], 0.1),
    ([100, -110], [0.1], 0.1),
    ([-100, 250, -200], [], np.nan),
    ([-100, 50, 50], [0], 0),
    ([-100, 300, -200], [0, 1], 1),
    ([100, -200, 100], [0], 0),
    ([1, -4, 4], [1], 1),
    ([-1, 1e9], [1e9 - 1], 1e9 - 1),
    ([0, 0, 0], [], np.nan),
    ([5], [], np.nan),
]


@pytest.mark.parametrize(("flows", "every_root", "chosen"), HARD_FLOWS)
def test_every_root_is_found_and_the_falling_one_chosen(flows, every_root, chosen):
    found = roots(np.array(flows, dtype=float)[:, None])
    assert sorted(found.rate) == pytest.approx(every_root, abs=1e-6)
    assert irr(flows) == pytest.approx(chosen, abs=1e-6, nan_ok=True)


@pytest.mark.filterwarnings("ignore:NPV falls through zero at several rates")
@pytest.mark.parametrize(("flows", "every_root", "chosen"), HARD_FLOWS[:8])
def test_a_case_can_hold_any_cash_flows(tmp_path, flows, every_root, chosen):
    (tmp_path / "case.toml").write_text(f"""
        model = "behind-the-meter"
        horizon = {{years = {len(flows) - 1}, replacement_year = 1}}
        [inputs]
        energy_savings = {[max(flow, 0) for flow in flows]}
        om_cost = {[max(-flow, 0) for flow in flows]}
        price_growth = 0
        degradation = 0
        demand_savings = 0
        capital_cost = 0
        replacement_cost = 0
        recycling_cost = 0
    """)
    if not every_root:
        with pytest.raises(sn.NoOptimumError, match="NPV is negative at every rate"):
            sn.solve(tmp_path)
        return
    solution = sn.solve(tmp_path)
    assert solution.objective == pytest.approx(chosen, abs=1e-6)
    assert all(f"{root:.4%}" in " ".join(solution.caveats) for root in set(every_root) - {chosen})


def test_a_batch_gives_each_column_its_own_answer_whatever_its_padding():
    batch = np.zeros((14, len(HARD_FLOWS) + 1))
    for column, (flows, _, _) in enumerate(HARD_FLOWS):
        batch[column % 4 : column % 4 + len(flows), column] = flows
    batch[3, -1] = np.nan
    expected = [*(chosen for _, _, chosen in HARD_FLOWS), np.nan]
    assert irr(np.tile(batch, 400)) == pytest.approx(expected * 400, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize(
    ("flows", "words"),
    [
        ([-40, -90, 500, 260, -80], "also zero at -78.07"),
        ([100, -110], "borrowing rate"),
        ([-100, 250, -200], "negative at every rate"),
        ([-100, -5], "never change sign"),
        ([-100, 220, -121], "touches zero"),
        ([-100, 200, -100], "touches zero"),
    ],
)
def test_notes_say_what_is_unusual(flows, words):
    (note,) = irr_notes(flows)
    assert words in note


def test_several_falling_roots_draw_a_warning():
    with pytest.warns(sn.SensitivityWarning, match="several rates"):
        notes = irr_notes([-100, 360, -431, 171.6])
    assert "20.0000% and 30.0000%" in notes[0]


def test_agrees_with_pyxirr_on_conventional_flows():
    rng = np.random.default_rng(1)
    flows = rng.uniform(0, 30, (26, 2000))
    flows[0] = -rng.uniform(20, 900, 2000)
    assert irr(flows) == pytest.approx([pyxirr.irr(column) for column in flows.T], abs=1e-8)


def test_agrees_with_eigenvalues_on_flows_of_any_sign():
    flows = np.random.default_rng(2).normal(size=(25, 300))
    found = roots(flows)
    for point, column in enumerate(flows.T):
        expected = sorted(z.real - 1 for z in np.roots(column) if z.imag == 0 and z.real > 0)
        assert sorted(found.rate[found.point == point]) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("flows", [flows for flows, _, _ in HARD_FLOWS[:7]])
def test_implicit_derivative_matches_a_central_difference(flows):
    flows, changes = np.array(flows, dtype=float), np.arange(1.0, len(flows) + 1)
    changes[flows == 0] = 0
    difference = (irr(flows + 1e-7 * changes) - irr(flows - 1e-7 * changes)) / 2e-7
    assert irr_rate(flows, changes) == pytest.approx(difference, rel=1e-5)


def test_a_double_root_has_no_derivative():
    assert np.isnan(irr_rate(np.array([-100.0, 220, -121]), np.ones(3)))
