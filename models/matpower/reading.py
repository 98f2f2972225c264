"""A MATPOWER case as tables of what is in service. What the model cannot honour is refused."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sensitivity.core.errors import InputError, listing

from .syntax import Field, read_fields

# By table: how many columns it needs, and MATPOWER's names for those that are read.
_COLUMNS = {
    "bus": (13, "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin"),
    "gen": (10, "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2"),
    "branch": (11, "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax"),
}
_LIMITS = ("Qmax", "Qmin", "Pmax", "Pmin", "Vmax", "rateA", "angmin", "angmax")  # may be infinite
_UNUSED = ("area", "baseKV", "zone", "Vg", "mBase", "rateB", "rateC")
# Labels, and the results of an earlier solve.
_HARMLESS = ("version", "areas", "name", "gentype", "genfuel", "f", "et", "success", "iterations")
_HARMLESS_ENDINGS = ("_name", "_names", "_geo", "_coords")
_EXTENSIONS = ("user_constraints", "userfcn", "softlims")  # whose text changes the problem
REFERENCE, _ISOLATED = 3, 4  # types of bus
_PIECEWISE, _POLYNOMIAL = 1, 2
_ROUNDED_SLOPES = (
    1e-6  # share by which a convex cost's slope may fall, since its points are rounded
)


@dataclass(frozen=True, eq=False)
class Network:
    ac: bool
    base_power: float  # MVA
    buses: pd.DataFrame  # by number
    generators: pd.DataFrame  # by row, from 1
    branches: pd.DataFrame
    polynomials: dict[int, list[float]]  # by generator: its cost's coefficients, the constant first
    segments: dict[int, list[tuple[float, float]]]  # or each piece's slope and value at 0 MW
    notes: tuple[str, ...]


def read_network(path: Path, ac: bool) -> Network:
    fields = read_fields(path)
    _check_fields(path, fields)
    base = [number for _, row in fields["baseMVA"].rows() for number in row]
    if len(base) != 1 or not 0 < base[0] < np.inf:
        raise fields["baseMVA"].error("it must be one number above 0, such as 100.")
    bus, gen, branch = (_table(fields[name], *_COLUMNS[name]) for name in _COLUMNS)

    def refuse(name: str, table: pd.DataFrame, wrong: pd.Series, problem: str) -> None:
        for row in table.index[wrong]:
            raise fields[name].error(f"row {row} {problem}", int(table.line[row]))

    unnumbered = (bus.bus_i % 1 != 0) | bus.bus_i.duplicated()
    refuse("bus", bus, unnumbered, "needs a whole number that no other bus has.")
    refuse("bus", bus, ~bus.type.isin([1, 2, 3, 4]), "has a type other than 1, 2, 3 or 4.")
    unknown = "names a bus that is not in the bus table. Correct its number."
    refuse("gen", gen, ~gen.bus.isin(bus.bus_i), unknown)
    refuse("branch", branch, ~(branch.fbus.isin(bus.bus_i) & branch.tbus.isin(bus.bus_i)), unknown)

    count, live = len(gen), bus.bus_i[bus.type != _ISOLATED]
    cut_off = bus.bus_i[(bus.type == _ISOLATED) & (bus.Pd != 0)]
    bus = bus[bus.type != _ISOLATED]
    gen = gen[(gen.status > 0) & gen.bus.isin(live)]
    branch = branch[(branch.status != 0) & branch.fbus.isin(live) & branch.tbus.isin(live)]
    if gen.empty:
        raise fields["gen"].error("no generator is in service. Set the status of one to 1.")
    shorted = (branch.x == 0) & ((branch.r == 0) | (not ac))
    refuse("branch", branch, shorted, "has no reactance. Give it a small one, or merge its buses.")
    refuse("branch", branch, branch.rateA < 0, "has a negative rateA. Use 0 for no limit.")
    if ac:
        curve = "has a PQ capability curve, which is not modelled. Set Pc1 and Pc2 to 0."
        refuse("gen", gen, gen.Pc1 != gen.Pc2, curve)
        is_load = (gen.Pmin < 0) & (gen.Pmax == 0) & ((gen.Qmin != 0) | (gen.Qmax != 0))
        load = "is a dispatchable load with a constant power factor, which is not modelled."
        refuse("gen", gen, is_load, f"{load} Set its Qmin and Qmax to 0.")

    notes = []
    if len(cut_off):
        names = listing([f"{number:.0f}" for number in cut_off])
        notes.append(f"The demand of isolated buses (type 4) is not served: {names}.")
    if len(halves := branch.index[(branch.angmin == 0) != (branch.angmax == 0)]):
        notes.append(
            "An angle limit of 0 counts as a limit unless the other is 0 too. Early releases of "
            f"MATPOWER ignore it. This concerns branch {listing([*map(str, halves)])}."
        )
    buses = bus.set_index(bus.bus_i.astype(int))
    gen, branch = gen.astype({"bus": int}), branch.astype({"fbus": int, "tbus": int})
    costs = _costs(fields["gencost"], gen.index.tolist(), count, ac)
    return Network(ac, base[0], buses, gen, branch, *costs, tuple(notes))


def _check_fields(path: Path, fields: dict[str, Field]) -> None:
    needed = ["baseMVA", *_COLUMNS, "gencost"]
    if missing := [name for name in needed if name not in fields]:
        raise InputError(
            f"{path} has no {listing(missing)}. An optimal power flow needs a MATPOWER case with "
            f"{listing([f'mpc.{name}' for name in needed])}."
        )
    dc_lines = fields["dcline"].rows() if "dcline" in fields else []
    for name, field in fields.items():
        is_text = field.text[0] in "{'\""
        is_label = is_text and name.partition(".")[0] not in _EXTENSIONS
        is_harmless = name in _HARMLESS or name.endswith(_HARMLESS_ENDINGS) or is_label
        if name in needed or is_harmless or not (is_text or field.rows()):
            continue
        if name in ("dcline", "dclinecost") and not any(row[2:3] != [0] for _, row in dc_lines):
            continue  # none is in service
        what = "DC lines are" if name == "dcline" else "it is"
        raise field.error(f"{what} not modelled, and may change the answer. Delete the field.")


def _table(field: Field, needed: int, names: str) -> pd.DataFrame:
    """By row from 1, with each row's `line`. Optional columns that the file lacks are 0."""
    rows, columns = field.rows(), names.split()
    for line, row in rows:
        if len(row) < needed or len(row) != len(rows[0][1]):
            expected = (
                f"at least {needed}" if len(row) < needed else f"the first's {len(rows[0][1])}"
            )
            raise field.error(f"the row has {len(row)} numbers, and needs {expected}.", line)
        for name, number in zip(columns, row, strict=False):
            if name not in _UNUSED and not (
                np.isfinite(number) or (name in _LIMITS and number == number)
            ):
                raise field.error(f"{name} is {number}. Give a finite number.", line)
    padded = [(row + [0.0] * len(columns))[: len(columns)] for _, row in rows]
    table = pd.DataFrame(padded, pd.RangeIndex(1, len(rows) + 1), columns, dtype=float)
    return table.assign(line=[line for line, _ in rows])


def _costs(
    field: Field, in_service: list[int], count: int, ac: bool
) -> tuple[dict[int, list[float]], dict[int, list[tuple[float, float]]]]:
    rows, polynomials, segments = field.rows(), {}, {}
    if len(rows) not in (count, 2 * count):
        raise field.error(f"it has {len(rows)} rows for {count} generators. Give one for each.")
    for number in in_service:
        line, row = rows[number - 1]
        if ac and len(rows) > count and any((reactive := rows[count + number - 1])[1][4:]):
            problem = (
                "costs of reactive power are not modelled. Delete the second half of the rows."
            )
            raise field.error(problem, reactive[0])
        if len(row) < 4 or row[0] not in (_PIECEWISE, _POLYNOMIAL) or row[3] % 1 or row[3] < 0:
            raise field.error("a row starts with its model (1 or 2), two costs and a count.", line)
        size = int(row[3]) * (2 if row[0] == _PIECEWISE else 1)
        if len(numbers := row[4 : 4 + size]) < size or not np.isfinite(numbers).all():
            raise field.error(f"the row's count asks for {size} finite numbers after it.", line)
        if row[0] == _POLYNOMIAL:
            polynomials[number] = [*numbers[::-1], 0.0, 0.0, 0.0][: max(size, 3)]
            continue
        power, cost = np.array(numbers[::2]), np.array(numbers[1::2])
        if len(power) < 2 or (np.diff(power) <= 0).any():
            raise field.error("a piecewise-linear cost needs two or more rising outputs.", line)
        slopes = np.diff(cost) / np.diff(power)
        if (np.diff(slopes) < -_ROUNDED_SLOPES * np.abs(slopes[1:])).any():
            problem = "the piecewise-linear cost is not convex. Make its slopes rise with output."
            raise field.error(problem, line)
        at_zero = cost[:-1] - slopes * power[:-1]
        segments[number] = list(zip(slopes.tolist(), at_zero.tolist(), strict=True))
    return polynomials, segments
