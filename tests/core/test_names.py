"""Brackets, commas, quotes and stars in a name change no result."""

import random
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import sensitivity as sn
from sensitivity.core.names import Name, Names
from sensitivity.core.parameters import entry_name
from sensitivity.core.selectors import select_entries
from sensitivity.resolve.recourse.variables import committed_columns

PIECES = ["[", "]", "[new]", ",", '"', "'", "*", "(", ")", ".", " ", "=", "\\", "a", "B", "1"]
DEMANDS = pd.DataFrame({"demand": [60, 100, 140], "probability": [0.2, 0.4, 0.4]}, list("abc"))


def odd_names(seed, count):
    draw = random.Random(seed)
    names = ("".join(draw.choices(PIECES, k=draw.randint(1, 5))).strip() for _ in range(99))
    return list(dict.fromkeys(filter(None, names)))[:count]


def stores(names, in_blocks=False):
    """Each store buys at 1 and sells at 3, up to the demand."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=100, mutable=True)
    m.sold = pyo.Var(names, bounds=(0, m.demand))
    if in_blocks:
        m.store = pyo.Block(names)
        for block in m.store.values():
            block.stock, block.cost = pyo.Var(bounds=(0, None)), pyo.Param(default=1, mutable=True)
        stock, cost = ({k: getattr(m.store[k], each) for k in names} for each in ("stock", "cost"))
    else:
        m.stock = stock = pyo.Var(names, bounds=(0, None))
        m.cost = cost = pyo.Param(names, initialize=1, mutable=True)
    m.supply = pyo.Constraint(names, rule=lambda m, k: m.sold[k] <= stock[k])
    profit = sum(3 * m.sold[k] - cost[k] * stock[k] for k in names)
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return m


def best_mean(committed, free):
    """By enumeration: a committed stock is one of the demands, and a free one follows demand."""
    demand, chance = DEMANDS["demand"], DEMANDS["probability"]
    held = max(3 * np.minimum(demand, stock) @ chance - stock for stock in demand)
    return committed * held + free * 2 * demand @ chance


def mean(solution, commit):
    return sn.hedge(solution, DEMANDS, commit=commit, risk_weight=0, frontier=2, jobs=1).mean


def test_a_label_with_brackets_is_committed():
    assert mean(sn.solve(stores(["north", "south [new]"])), "stock") == pytest.approx(368)


@pytest.mark.parametrize("seed", range(8))
def test_solve_study_and_hedge_with_odd_labels(seed):
    names = odd_names(seed, 4)
    model = stores(names)
    one = names[seed % 4]
    solution = sn.solve(model)
    assert solution.objective == pytest.approx(4 * 200)
    assert sn.solve(model, set={entry_name("cost", [one]): 2}).objective == pytest.approx(700)

    sweep = {entry_name("cost", [one]): [2, 4]}
    rows = sn.study(solution, sweep=sweep, outputs=["stock", model.supply[one]], jobs=1)
    assert rows["objective"].tolist() == pytest.approx([700, 600])
    for name in names:
        assert rows[model.stock[name].name].tolist() == [100, 0 if name == one else 100]
    assert rows[model.supply[one].name].iloc[0] == pytest.approx(2)

    assert mean(solution, "stock") == pytest.approx(best_mean(4, 0))
    for commit in (entry_name("stock", [one]), model.stock[one], model.stock[one].name):
        assert mean(solution, commit) == pytest.approx(best_mean(1, 3))


@pytest.mark.parametrize("seed", range(8, 14))
def test_a_star_finds_every_block(seed):
    solution = sn.solve(stores(odd_names(seed, 4), in_blocks=True))
    rows = sn.study(solution, sweep={"store[*].cost": [2]}, jobs=1)
    assert rows["objective"].tolist() == pytest.approx([400])
    assert mean(solution, "store[*].stock") == pytest.approx(best_mean(4, 0))


@pytest.mark.parametrize("seed", range(2))
def test_linopy_keeps_odd_families_and_labels(seed):
    linopy = pytest.importorskip("linopy")
    family, *names = ["x" + odd_names(seed, 1)[0] + "x", *odd_names(seed + 20, 2), "a", "a,b"]
    others = ["b,c", "c"]  # ("a,b", "c") and ("a", "b,c") would be printed alike

    def build(demand=100.0):
        m, axes = linopy.Model(), [pd.Index(names, name="k"), pd.Index(others, name="j")]
        stock, sold = m.add_variables(0, coords=axes, name=family), m.add_variables(0, demand, axes)
        m.add_constraints(sold <= stock)
        m.add_objective((3 * sold - stock).sum(), sense="max")
        return m

    solution = sn.solve(build)
    assert solution.variables.index.is_unique
    assert mean(solution, family) == pytest.approx(best_mean(8, 0))
    assert mean(solution, entry_name(family, ["a,b", "c"])) == pytest.approx(best_mean(1, 7))


@pytest.mark.parametrize("form", ["stock[{}]", "stock({})"])
def test_a_matrix_file_has_families(tmp_path, form):
    names = [form.format(label) for label in ("north,1", "south[new],1", "south[new],2")]
    columns = "".join(f" {name} cost 1 need 1\n" for name in [*names, "other"])
    text = f"NAME\nROWS\n N cost\n G need\nCOLUMNS\n{columns}RHS\n rhs need 1\nENDATA\n"
    (tmp_path / "m.mps").write_text(text)
    columns = sn.load(tmp_path / "m.mps").model.columns
    assert select_entries(columns, "stock").tolist() == [0, 1, 2]
    assert select_entries(columns, "stock[south[new],*]").tolist() == [1, 2]


def test_a_selector_picks_variables_or_suggests_the_nearest():
    labels = product(["2030", "2031"], ["Eastgate", "Mesa [AZ]"])
    names = Names.of(Name(entry_name("new_capacity", at), "new_capacity", at) for at in labels)
    assert select_entries(names, "new_capacity[*,Eastgate]").tolist() == [0, 2]
    assert select_entries(names, "new_capacity[*, Mesa [AZ]]").tolist() == [1, 3]
    assert select_entries(names, "new_capacity[2031]").tolist() == [2, 3]
    with pytest.raises(sn.InputError, match="Did you mean 'Eastgate'"):
        select_entries(names, "new_capacity[*,Eastgat]")
    with pytest.raises(sn.InputError, match="Did you mean 'new_capacity'"):
        select_entries(names, "new_capacty[*,Eastgate]")


def test_a_zone_with_brackets_is_committed(tmp_path):
    sn.init("mesa", tmp_path)
    for path in tmp_path.glob("*.csv"):
        path.write_text(path.read_text().replace("Mesa", "Mesa [AZ]"))
    plain, odd = (sn.load(case).model for case in ("mesa", tmp_path))
    for commit, named in [(None, None), ("new_capacity[*,Mesa]", "new_capacity[*,Mesa [AZ]]")]:
        expected = committed_columns(plain, plain.vocabulary.committed, commit)
        assert expected.any()
        assert (committed_columns(odd, odd.vocabulary.committed, named) == expected).all()


@pytest.mark.filterwarnings("ignore:The base plan is infeasible")
def test_a_pypsa_generator_with_brackets_is_committed():
    pypsa = pytest.importorskip("pypsa")
    network = pypsa.Network()
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=100)
    for name, capital in {"gas [new]": 10, "coal": 50}.items():
        network.add("Generator", name, bus="town", p_nom_extendable=True, capital_cost=capital)
    table = pd.DataFrame({"loads.p_set[homes]": [50, 150]})
    found = sn.hedge(sn.solve(network), table, commit="*_nom", risk_weight=0, frontier=2, jobs=1)
    assert found.mean == pytest.approx(10 * 150)  # with foresight it would be 10 * 100
