"""What a reader would not expect of a plan, and what the model leaves out."""

from collections.abc import Iterable, Iterator

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.errors import listing

from ..financing import horizon_notes
from .inputs import BASE_MVA, KILO, PRICE, PV, PlanInputs
from .results import Results

_CLEAR_NOON = 0.8  # of its capacity, about what PV gives at noon under a clear sky
_ABOVE_CAPACITY = 1.1  # more than cold, clear weather explains
_SUN, _LOAD = 0, 1  # nodes that no zone's name can equal


def plan_notes(results: Results) -> list[str]:
    inputs = results.inputs
    made = inputs.slices.notes if inputs.slices else ()
    return [
        *_on_curtailment(results),
        *_on_option(results),
        *_on_noon_at_connections(results),
        *(_on_noon(results) if inputs.has_network else ()),
        *on_horizon(inputs),
        *_on_negative_prices(inputs),
        *on_peak(inputs),
        *made,
    ]


def on_peak(inputs: PlanInputs, most: float = _ABOVE_CAPACITY) -> list[str]:
    if inputs.slices is None:
        return []
    peaks = inputs.slices.shapes[PV] * inputs.families["pv_capacity_factor"].values
    part, zone = np.unravel_index(peaks.argmax(), peaks.shape)
    if peaks[part, zone] <= most:
        return []
    return [
        f"In the slice '{inputs.slices.names[part]}', PV in {inputs.zones[zone]} gives "
        f"{peaks[part, zone]:.0%} of its capacity. pv_shape is scaled to a mean of "
        "pv_capacity_factor, so check that the two belong together."
    ]


def _on_negative_prices(inputs: PlanInputs) -> list[str]:
    if inputs.slices is None or not inputs.has_market:
        return []
    hours = inputs.slices.hours @ (inputs.slices.shapes[PRICE] < 0).any(axis=1)
    return [f"The market price is below zero for {hours:,.0f} hours a year."] if hours else []


def on_horizon(inputs: PlanInputs) -> list[str]:
    """It holds even if nothing is built in that year, as the cut may be the reason."""
    last, count = inputs.years[-1], len(inputs.years)
    return horizon_notes(inputs.horizon_spans(), inputs.building[-1], last, count)


def omissions(inputs: PlanInputs) -> Iterator[str]:
    if inputs.slices:
        yield "Every year repeats the same slices, and they are known in advance."
    else:
        yield "Power is balanced on each year's average, so noon peaks and congestion are not seen."
    if inputs.has_storage:
        yield (
            "Storage charges only from the plan's own PV, and within a day. It has no O&M or "
            "wear, and earns nothing for capacity or reserves."
        )
    else:
        yield "There is no storage."
    if inputs.has_market:
        yield "The market price is given: the plan's own output does not lower it."
    else:
        yield "Plants earn the tariff for their whole lives."
    if "fixed_om_cost" not in inputs.families:
        yield "O&M is paid on energy alone, so an idle plant costs nothing."
    if "degradation" not in inputs.families:
        yield "Output does not degrade."
    yield from inputs.financing.omissions()
    if inputs.has_share:
        yield "The buyer takes its share as it is produced, with no guaranteed volume or penalty."
    if inputs.has_network:
        yield (
            "The network is a DC power flow without losses, outages or new lines. Other "
            "generation gives way to PV at no cost, with no least output or limit on ramping."
        )
    else:
        yield "There is no network: the market takes all that a zone delivers, without losses."
    yield "Nothing is replaced, and nothing has a value after the horizon."


def span(years: Iterable[int]) -> str:
    """'2012-2015', or '2012, 2014 and 2015' or '2012-2015 and 2018' where there is a gap."""
    listed = np.array(list(years))
    parts: list[str] = []
    for run in np.split(listed, np.flatnonzero(np.diff(listed) != 1) + 1):
        parts += [f"{run[0]}-{run[-1]}"] if len(run) > 2 else map(str, run)
    return listing(parts)


def _on_curtailment(results: Results) -> list[str]:
    possible, made = results.possible_energy.sum(axis=1), results.energy.sum(axis=1)
    curtailed = possible - made > tol.NEGLIGIBLE * possible
    if not curtailed.any():
        return []
    years = np.array(results.inputs.years)
    share = f"{1 - made.sum() / possible.sum():.1%} of its possible output"
    budget_binds = abs(results.solution.duals.get("total_budget_limit", 0)) > tol.NONZERO_DUAL
    outlet = "the network" if results.inputs.has_network else "the connection"
    cause = (
        "because the total budget, which also pays for O&M, runs out"
        if budget_binds
        else f"because {outlet} cannot take it or it does not pay"
    )
    remedy = "Set must_run = true to forbid curtailment."
    zones = results.curtailment().sort_values("curtailed", ascending=False, kind="stable")
    if len(zones) > 1:
        shares = [f"{part:.1%} in {zone}" for zone, part in zones["share"].items() if part]
        remedy = f"Of each zone's own output, that is {listing(shares, 5)}. {remedy}"
    elif results.inputs.slices:
        share += f" in {zones.index[0]}"
    running, able = years[made > tol.NEGLIGIBLE * possible], years[possible > 0]
    if len(running) and running[-1] < able[-1]:
        when = "during" if curtailed[years == running[-1]][0] else "after"
        return [
            f"The plan stops generating {when} {running[-1]}, although its plants could run "
            f"until {able[-1]}, {cause}. It curtails {share}. {remedy}"
        ]
    return [f"The plan curtails {share}, in {span(years[curtailed])}, {cause}. {remedy}"]


def _on_option(results: Results) -> list[str]:
    inputs = results.inputs
    share = results.contracted_share() if inputs.has_storage and not inputs.has_share else None
    if share is None:
        return []
    return [
        "There is no contract_share, so the tariff is an option that storage can bypass. The "
        f"plants under contract deliver {share:.1%} of their output at it. If the buyer takes a "
        "fixed share, give contract_share."
    ]


def _flat_capacity(results: Results) -> Floats:
    """MW of PV by years and zones, where its output has no shape."""
    slices, capacity = results.inputs.slices, results.in_service()
    return capacity * (np.ptp(slices.shapes[PV], axis=0) <= tol.NEGLIGIBLE) if slices else capacity


def _on_noon_at_connections(results: Results) -> list[str]:
    inputs = results.inputs
    if "interconnection_limit" not in inputs.families:
        return []
    capacity, limits = _flat_capacity(results), results.input("interconnection_limit")
    stuck = _CLEAR_NOON * capacity - limits
    year, zone = np.unravel_index(stuck.argmax(), stuck.shape)
    if stuck[year, zone] <= 0:
        return []
    return [
        f"In {inputs.years[year]}, {capacity[year, zone]:,.6g} MW of PV in {inputs.zones[zone]} "
        f"stands behind a {limits[year, zone]:,.6g} MW connection. {_hidden(stuck[year, zone])}"
    ]


def _hidden(stuck: float) -> str:
    return (
        f"Yearly averages hide this: at a clear noon about {stuck:,.0f} MW would be curtailed, so "
        "the NPV is too high. Give the case `slices` with a pv_shape."
    )


def _on_noon(results: Results) -> list[str]:
    """Where PV with a flat shape could not be delivered at noon, in the year that is worst."""
    inputs, capacity = results.inputs, _flat_capacity(results)
    demand, limits = results.input("demand"), results.input("line_limit")
    angles = (results.input("angle_max") - results.input("angle_min")).item()
    room = np.minimum(limits, BASE_MVA * results.input("susceptance") * angles)
    noon = _CLEAR_NOON * capacity
    years = np.flatnonzero((noon > demand).any(axis=1))
    found = {k: _bottleneck(inputs, noon[k], demand[k], room[k]) for k in years}
    year = max(found, key=lambda k: found[k][0], default=None)
    if year is None or not found[year][0]:
        return []
    stuck, behind = found[year]
    inside = np.array([zone in behind for zone in inputs.zones])
    sites = [inputs.zones[at] for at in np.flatnonzero(inside & (capacity[year] > 0))]
    cut = [n for n, a in enumerate(inputs.lines) if (a.start in behind) != (a.end in behind)]
    size, names = room[year, cut].sum(), listing([inputs.lines[n].name for n in cut], 3)
    lines = f"a {size:,.6g} MW line" if len(cut) == 1 else f"{size:,.6g} MW of lines"
    way_out = f"stands behind {lines} ({names})" if cut else "has no line out"
    return [
        f"In {inputs.years[year]}, {capacity[year, inside].sum():,.6g} MW of PV in "
        f"{listing(sites, 3)} {way_out}, with {demand[year, inside].sum():,.6g} MW of demand on "
        f"its side. {_hidden(stuck)}"
    ]


def _bottleneck(
    inputs: PlanInputs, output: Floats, demand: Floats, room: Floats
) -> tuple[float, set[str]]:
    """The MW of output that no routing can deliver, and the zones that it is stuck in.

    By max-flow min-cut, from the sun through the lines to the loads. Flows in a loop are less
    free than that, so at least this much is stuck.
    """
    import networkx as nx  # slow to import, and most plans need no cut

    graph = nx.DiGraph()
    ends = [(line.start, line.end) for line in inputs.lines]
    arcs = [
        *(((_SUN, zone), size) for zone, size in zip(inputs.zones, output, strict=True)),
        *(((zone, _LOAD), size) for zone, size in zip(inputs.zones, demand, strict=True)),
        *((way, size) for (a, b), size in zip(ends, room, strict=True) for way in ((a, b), (b, a))),
    ]
    for (a, b), size in arcs:  # in whole kW, as the algorithm is exact only on integers
        parallel = graph.get_edge_data(a, b, {"capacity": 0})["capacity"]
        graph.add_edge(a, b, capacity=parallel + round(KILO * size))
    # Reversed, because networkx gives the largest side of the source and we want the smallest.
    delivered, (_, behind) = nx.minimum_cut(graph.reverse(), _LOAD, _SUN)
    stuck = (graph.out_degree(_SUN, weight="capacity") - delivered) / KILO
    return stuck, behind - {_SUN}
