"""Optimal power flow as a Pyomo model, by MATPOWER's conventions, in MW, degrees and $/h.

A branch is a pi model, with a series admittance g + jb = 1 / (r + jx) and a charging b_c, behind a
transformer at its `from` end f with the ratio t and the shift s. With u = V_f / t, v = V_t and
d = angle_f - angle_t - s, the power that enters it at each end is, per unit,

    P_f = g u^2 - u v (g cos d + b sin d)     Q_f = -(b + b_c/2) u^2 - u v (g sin d - b cos d)
    P_t = g v^2 - u v (g cos d - b sin d)     Q_t = -(b + b_c/2) v^2 + u v (g sin d + b cos d).

The DC model has P_f = -P_t = d / (x t), and counts a shunt's conductance as a demand.
"""

from collections import defaultdict
from dataclasses import replace
from math import radians
from typing import Any

import numpy as np
import pyomo.core as pyo

from sensitivity.core.parameters import Domain
from sensitivity.core.vocabulary import Vocabulary
from sensitivity.frontends.pyomo_model import compile_model
from sensitivity.program.program import Program

from .reading import REFERENCE, Network

_NO_RATING = 1e10  # MVA: from here up a rating is no limit, as 0 is
_FULL_TURN = 360
# Added to both sides of a limit, under the root, to keep it smooth where nothing flows. In MVA^2.
_SMOOTHING = 1e-4
_INPUTS = {  # title and unit
    "demand": ("Demand", "MW"),
    "reactive_demand": ("Reactive demand", "MVAr"),
    "voltage_min": ("Lowest voltage", "p.u."),
    "voltage_max": ("Highest voltage", "p.u."),
    "linear_cost": ("Linear cost", "$/MWh"),
    "quadratic_cost": ("Quadratic cost", "$/MW²h"),
    "max_output": ("Generator capacity", "MW"),
    "line_limit": ("Branch rating", "MVA"),
    "reactance": ("Branch reactance", "p.u."),
}
_UNITS = {
    **dict.fromkeys(("output", "balance", "flow"), "MW"),
    **dict.fromkeys(("reactive_output", "reactive_balance"), "MVAr"),
    **dict.fromkeys(("flow_from", "flow_to"), "MVA"),
    **dict.fromkeys(("angle", "angle_difference"), "degrees"),
    **dict.fromkeys(("piecewise_cost", "cost_segment"), "$/h"),
    "voltage": "p.u.",
}
_VOCABULARY = Vocabulary(
    "Cost",
    "$/h",
    _UNITS,
    {name: title for name, (title, _) in _INPUTS.items()} | {"output": "Output of generator"},
    limits=("line_limit", "max_output"),
    definitions=("cost_segment",),
    omitted=("One hour is dispatched, with no start-up costs, ramping, reserves or outages.",),
)


def compile_flow(network: Network) -> Program:
    program = compile_model(build_model(network))
    # The file's 0 for no limit is no small rating, so a rating cannot be moved there.
    domains = {"line_limit": Domain(0, excludes_low=True)}
    families = tuple(
        replace(each, unit=_INPUTS[each.name][1], domain=domains.get(each.name, each.domain))
        for each in program.parameters.families
    )
    parameters = replace(program.parameters, families=families)
    if (terms := program.terms) is not None:  # IPOPT takes far fewer steps in per-unit and radians
        sizes = {"voltage": 1.0, "angle": 1 / radians(1)}
        own = program.columns.take(terms.variables).families
        terms = replace(terms, sizes=np.array([sizes.get(f, network.base_power) for f in own]))
    return replace(program, parameters=parameters, vocabulary=_VOCABULARY, terms=terms)


def build_model(network: Network) -> Any:
    m = pyo.ConcreteModel()
    _add_inputs(m, network)
    _add_variables(m, network)
    # By bus: the real and the reactive power that each device puts in.
    real, reactive = defaultdict[int, list[Any]](list), defaultdict[int, list[Any]](list)
    for number, bus in network.generators.bus.items():
        real[bus].append(m.output[number])
        if network.ac:
            reactive[bus].append(m.reactive_output[number])
    squares = {bus: m.voltage[bus] ** 2 for bus in network.buses.index} if network.ac else {}
    for bus in network.buses.itertuples():
        real[bus.Index].append(-bus.Gs * squares.get(bus.Index, 1) if bus.Gs else 0)
        reactive[bus.Index].append(bus.Bs * squares[bus.Index] if network.ac and bus.Bs else 0)

    limits: dict[str, dict[int, Any]] = defaultdict(dict)
    ratings = dict(m.line_limit.items())
    for branch in network.branches.itertuples():
        number, across = branch.Index, m.angle[branch.fbus] - m.angle[branch.tbus]
        rating = ratings.get(number)
        for name, bus, p, q in _ends(m, network, branch, across, squares):
            real[bus].append(-p)
            reactive[bus].append(-q)
            if rating is not None and network.ac:
                apparent = pyo.sqrt(p**2 + q**2 + _SMOOTHING)
                limits[name][number] = apparent <= pyo.sqrt(rating**2 + _SMOOTHING)
            elif rating is not None and name == "flow_from":
                limits["flow"][number] = (-rating, p, rating)
        low = branch.angmin if branch.angmin > -_FULL_TURN else None
        high = branch.angmax if branch.angmax < _FULL_TURN else None
        if (branch.angmin or branch.angmax) and (low, high) != (None, None):
            limits["angle_difference"][number] = (low, across, high)

    buses = network.buses.index.tolist()
    m.balance = pyo.Constraint(buses, rule=lambda m, at: (sum(real[at]), m.demand[at]))
    if network.ac:
        m.reactive_balance = pyo.Constraint(
            buses, rule=lambda m, at: (sum(reactive[at]), m.reactive_demand[at])
        )
    for name, rows in limits.items():
        m.add_component(name, pyo.Constraint(list(rows), rule=rows))
    _add_costs(m, network)
    return m


def _add_inputs(m: Any, network: Network) -> None:
    buses, branches, costs = network.buses, network.branches, network.polynomials
    values = {"demand": buses.Pd}
    if network.ac:
        values |= {
            "reactive_demand": buses.Qd,
            "voltage_min": buses.Vmin,
            "voltage_max": buses.Vmax,
        }
    values |= {
        "linear_cost": {number: each[1] for number, each in costs.items()},
        "quadratic_cost": {number: each[2] for number, each in costs.items()},
        "max_output": network.generators.Pmax,
        "line_limit": branches.rateA[(branches.rateA != 0) & (branches.rateA < _NO_RATING)],
        "reactance": branches.x,
    }
    for name, given in values.items():
        entries = dict(given.items())
        m.add_component(name, pyo.Param(list(entries), initialize=entries, mutable=True))


def _add_variables(m: Any, network: Network) -> None:
    """They start from the middle of their limits, and with all angles equal, as in MATPOWER."""
    buses, generators = network.buses, network.generators
    held = buses.Va[buses.type == REFERENCE].to_dict()

    def add(name: str, lower: Any, upper: Any, limits: tuple[Any, Any]) -> None:
        middle = np.nan_to_num((limits[0] + limits[1]) / 2, posinf=0, neginf=0).tolist()
        start = dict(zip(limits[0].index.tolist(), middle, strict=True))
        variable = pyo.Var(list(start), bounds=lambda _, at: (lower[at], upper[at]))
        m.add_component(name, variable)
        variable.set_values(start, skip_validation=True)

    add("output", generators.Pmin.to_dict(), m.max_output, (generators.Pmin, generators.Pmax))
    if network.ac:
        limits = generators.Qmin, generators.Qmax
        add("reactive_output", limits[0].to_dict(), limits[1].to_dict(), limits)
        add("voltage", m.voltage_min, m.voltage_max, (buses.Vmin, buses.Vmax.clip(upper=1.5)))
    m.angle = pyo.Var(buses.index.tolist(), initialize=next(iter(held.values()), 0.0))
    for bus, angle in held.items():
        m.angle[bus].bounds = angle, angle


def _ends(
    m: Any, network: Network, branch: Any, across: Any, squares: dict[int, Any]
) -> list[tuple[str, int, Any, Any]]:
    """For each end: its limit's name, its bus, and the MW and MVAr that enter the branch there."""
    base, ratio, x = network.base_power, branch.ratio or 1.0, m.reactance[branch.Index]
    d = radians(1) * (across - branch.angle)
    if not network.ac:
        flow = base / ratio / x * d
        return [("flow_from", branch.fbus, flow, 0), ("flow_to", branch.tbus, -flow, 0)]
    size = branch.r**2 + x**2
    g, b = base * branch.r / size, -base * x / size
    shunt, both = b + base * branch.b / 2, m.voltage[branch.fbus] * m.voltage[branch.tbus]
    uu, vv = squares[branch.fbus] / ratio**2, squares[branch.tbus]
    cos, sin = both * pyo.cos(d) / ratio, both * pyo.sin(d) / ratio
    return [
        ("flow_from", branch.fbus, g * uu - g * cos - b * sin, b * cos - shunt * uu - g * sin),
        ("flow_to", branch.tbus, g * vv - g * cos + b * sin, b * cos - shunt * vv + g * sin),
    ]


def _add_costs(m: Any, network: Network) -> None:
    """A convex piecewise-linear cost is a variable that lies above each of its pieces."""
    m.piecewise_cost = pyo.Var(list(network.segments))
    pieces = {
        (number, piece): m.piecewise_cost[number] - slope * m.output[number] >= at_zero
        for number, segments in network.segments.items()
        for piece, (slope, at_zero) in enumerate(segments, 1)
    }
    m.cost_segment = pyo.Constraint(list(pieces), rule=pieces)
    costs = list(m.piecewise_cost.values())
    for number, (constant, _, _, *higher) in network.polynomials.items():
        output = m.output[number]
        costs += [constant, m.linear_cost[number] * output, m.quadratic_cost[number] * output**2]
        costs += [each * output**power for power, each in enumerate(higher, 3) if each]
    m.cost = pyo.Objective(expr=sum(costs))
