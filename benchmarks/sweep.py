"""Left and right slopes on the Netlib, MIPLIB and Maros-Mészáros files, against plain HiGHS.

The re-solves share no code with the toolkit: HiGHS reads the file, and one number is changed.
Run it with `make sweep`, with PVSENS_TEST_DATA set to the folder that holds the collections.
"""

import csv
import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import highspy
import numpy as np

import sensitivity as sn

COLLECTIONS = {"netlib": ".mps", "miplib3": ".mps", "maros_meszaros": ".QPS"}
STEPS = 10.0 ** -np.arange(2, 8)  # of the parameter's size, or of 1
TOLERANCE = 1e-5
OMITTED_CONSTANT = {"e226": 7.113}  # from the published optimum


@dataclass
class Tally:
    counts: Counter[str] = field(default_factory=Counter)
    disagreements: list[str] = field(default_factory=list)


def published(folder: Path) -> Iterator[tuple[Path, float, float]]:
    """Each file, its published optimum, and one unit in the last digit printed (or roundoff)."""
    for collection, suffix in COLLECTIONS.items():
        with (folder / collection / "optimal_values.csv").open() as table:
            for row in csv.DictReader(table):
                digits, _, power = row["published"].lower().partition("e")
                unit = 10.0 ** (int(power or 0) - len(digits.partition(".")[2]))
                optimum = float(row["published"]) + OMITTED_CONSTANT.get(row["name"], 0)
                yield folder / collection / (row["name"] + suffix), optimum, max(unit, 1e-12)


class Plain:
    """The file in HiGHS, with the integers fixed at a plan."""

    def __init__(self, path: Path, plan: dict[str, float]) -> None:
        self.highs = highs = highspy.Highs()
        highs.silent()
        for name in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            highs.setOptionValue(name, 1e-10)
        highs.setOptionValue("qp_regularization_value", 1e-12)
        highs.setOptionValue("qp_iteration_limit", 20_000)
        with tempfile.TemporaryDirectory() as folder:
            highs.readModel(str(shutil.copy(path, Path(folder, "model.mps"))))
        self.lp = lp = highs.getLp()
        self.columns = {name: j for j, name in enumerate(lp.col_names_)}
        self.rows = {name: i for i, name in enumerate(lp.row_names_)}
        self.plan = {self.columns[name]: value for name, value in plan.items()}
        for column, value in self.plan.items():
            highs.changeColIntegrality(column, highspy.HighsVarType.kContinuous)
            highs.changeColBounds(column, value, value)
        self.objective = self._solve()
        self.solution, self.basis = highs.getSolution(), highs.getBasis()

    def dual(self, kind: str, label: tuple[str, ...]) -> float:
        """The slope that the solver's own solution and duals give."""
        found = self.solution
        if kind == "rhs":
            return found.row_dual[self.rows[label[0]]]
        column = self.columns[label[-1]]
        if kind == "cost":
            return found.col_value[column]
        if kind == "coefficient":
            return -found.row_dual[self.rows[label[0]]] * found.col_value[column]
        price = 0 if column in self.plan else found.col_dual[column]
        return max(price, 0) if kind == "lower" else min(price, 0)

    def change(self, kind: str, label: tuple[str, ...], value: float, step: float) -> float:
        """Of the optimum, when one number moves by `step`; NaN if there is then none."""
        feasible = self._move(kind, label, value, step)
        self.highs.setBasis(self.basis)
        change = self._solve() - self.objective if feasible else np.nan
        self._move(kind, label, value, 0)
        return change

    def _move(self, kind: str, label: tuple[str, ...], value: float, step: float) -> bool:
        highs, lp = self.highs, self.lp
        if kind == "rhs":
            row = self.rows[label[0]]
            highs.changeRowBounds(row, lp.row_lower_[row] + step, lp.row_upper_[row] + step)
            return True
        column = self.columns[label[-1]]
        if kind == "cost":
            highs.changeColCost(column, value + step)
        elif kind == "coefficient":
            highs.changeCoeff(self.rows[label[0]], column, value + step)
        else:
            lower = lp.col_lower_[column] + step * (kind == "lower")
            upper = lp.col_upper_[column] + step * (kind == "upper")
            if column in self.plan or lower > upper:
                return lower <= self.plan.get(column, upper) <= upper
            highs.changeColBounds(column, lower, upper)
        return True

    def _solve(self) -> float:
        self.highs.run()
        optimal = self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.highs.getObjectiveValue() if optimal else np.nan


def agrees(plain: Plain, kind: str, label: tuple[str, ...], value: float, sign: int, slope: float):
    """Whether ever smaller steps on one side approach the slope, or show that there is none.

    A large step can pass a kink, so the steps shrink until roundoff would swamp the comparison.
    """
    size, previous = max(abs(value), 1) * sign, np.nan
    roundoff = 1e-13 * max(abs(plain.objective), 1)
    for step in size * STEPS:
        whole, half = (plain.change(kind, label, value, step * part) for part in (1, 0.5))
        estimate = (4 * half - whole) / step  # Richardson's
        if np.isnan(slope):
            jumps = abs(estimate) > 5 * abs(previous) > 1e4 * roundoff / abs(step)
            if abs(step / size) <= 1.1e-5 and (np.isnan(estimate) or jumps):
                return True
        elif abs(estimate - slope) <= TOLERANCE * abs(slope) + 10 * roundoff / abs(step):
            return True
        if abs(step / size) <= 1.1e-5 and 10 * roundoff > 0.01 * abs(estimate * step) > 0:
            break
        previous = estimate
    return False


def check(path: Path, count: int = 20, seed: int = 0) -> Tally:
    """`count` random parameters of each kind, or all of a kind that has fewer."""
    solution, tally, random = sn.solve(path), Tally(), np.random.default_rng(seed)
    plain, parameters = Plain(path, dict(solution.plan)), solution.parameters
    for family in parameters.families:
        chosen = random.permutation(len(family.labels))[:count]
        names = [parameters.names[at] for at in parameters.positions[family.name][chosen]]
        table = sn.indices(solution, names, per_unit=True)
        for name, at in zip(names, chosen, strict=True):
            label, (left, right) = family.labels[at], table.loc[name, ["left", "right"]]
            for sign, slope in ((-1, left), (1, right)):
                if not agrees(plain, family.name, label, family.values[at], sign, slope):
                    side = "left" if sign < 0 else "right"
                    tally.disagreements.append(f"{path.name}: {name}, {side} slope {slope:.9g}")
            dual = plain.dual(family.name, label)
            wrong = ~np.isclose([left, right], dual, rtol=1e-4, atol=1e-6)
            one_sided = bool(np.isnan(left + right))
            tally.counts.update(
                parameters=1,
                kinks=int(not one_sided and np.isnan(table.loc[name, "index"])),
                without_a_side=int(one_sided),
                dual_wrong=int(wrong.any()),
                dual_wrong_on_both=int(wrong.all()),
            )
    return tally


def main() -> int:
    if not (folder := os.environ.get("PVSENS_TEST_DATA")):
        sys.exit("Set PVSENS_TEST_DATA to the folder of public test data.")
    totals, problems = {name: Counter[str]() for name in COLLECTIONS}, []
    for path, optimum, unit in published(Path(folder)):
        if sys.argv[1:] and path.stem not in sys.argv[1:]:
            continue
        objective, tally = sn.solve(path).objective, check(path)
        if abs(objective - optimum) > unit:
            problems.append(f"{path.name}: the optimum is {objective}, not {optimum}")
        print(f"{path.name:14}{objective:18.10g}  {dict(tally.counts)}", flush=True)
        totals[path.parent.name].update(tally.counts, files=1)
        totals[path.parent.name].update(disagreements=len(tally.disagreements))
        problems += tally.disagreements
    print(*(f"{name}: {dict(counts)}" for name, counts in totals.items()), *problems, sep="\n")
    return int(bool(problems))


if __name__ == "__main__":
    sys.exit(main())
