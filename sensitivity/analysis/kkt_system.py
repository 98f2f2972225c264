"""U and S of Das et al., (17)-(25), with labelled rows and columns.

With f the objective and h = bound - activity for each active constraint, the conditions are
z = f, grad f + h_x' dual = 0 and h = 0. U is their derivative by (x, duals, z), and S is minus
their derivative by the parameters, so that U⁻¹S holds every sensitivity.
"""

import io
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.io import mmwrite
from scipy.sparse.linalg import LinearOperator, onenormest, splu

from sensitivity.analysis import selecting
from sensitivity.core import files
from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.core.errors import InputError, suggestion, warn
from sensitivity.core.notes import collects_notes
from sensitivity.core.solution import Solution
from sensitivity.kkt.envelope import lagrangian_gradient
from sensitivity.kkt.point import Point
from sensitivity.nonlinear.classical import regular_point
from sensitivity.nonlinear.conditions import Conditions
from sensitivity.nonlinear.solution import NonlinearSolution, Solved
from sensitivity.program.layout import Layout
from sensitivity.resolve.solution import MatrixSolution
from sensitivity.solver.lp import LOWER, PINNED, UPPER
from sensitivity.tables import writing

OBJECTIVE = "objective"


@dataclass(frozen=True, eq=False, repr=False)
class KKTSystem:
    """One optimal active set's system. Where `degenerate` is not empty, a column of U⁻¹S may
    hold on one side only, or on neither; `indices` and `derivatives` work out each side."""

    U: Sparse  # rows by columns
    S: Sparse  # rows by parameters
    rows: list[str]
    columns: list[str]  # the variables, `dual:` and each active constraint, then the objective
    parameters: list[str]
    degenerate: list[str]  # constraints that are tight but not active, or active without a price
    _solution: Solved
    _directions: Sparse
    _active: Ints
    _point: Point
    _lagrangian: Floats  # its derivative by each coefficient

    def solve(self) -> pd.DataFrame:
        """U⁻¹S, columns by parameters."""
        self._warn_if_degenerate()
        return pd.DataFrame(self._lu.solve(self.S.toarray()) + 0.0, self.columns, self.parameters)

    def gradient(self, output: str = OBJECTIVE) -> pd.Series:
        """One row of U⁻¹S by one transposed solve: an output against every parameter."""
        names = [name for name in (output, f"dual:{output}") if name in self.columns]
        if not names and output.removeprefix("dual:") not in self._solution.duals:
            raise InputError(
                f"'{output}' is not a variable or a constraint. {suggestion(output, self.columns)}"
            )
        self._warn_if_degenerate()
        row = self._row(self.columns.index(names[0])) if names else 0.0  # a slack row's dual
        return pd.Series(row, pd.Index(self.parameters, name="parameter"), name=output)

    @cached_property
    def condition(self) -> float:
        """An estimate of U's condition number in the 1-norm. It depends on the model's units."""
        transposed = {"rmatvec": lambda rhs: self._lu.solve(rhs, "T")}
        inverse = LinearOperator(self.U.shape, self._lu.solve, dtype=float, **transposed)
        return float(abs(self.U).sum(axis=0).max() * onenormest(inverse, t=1))

    @cached_property
    def residuals(self) -> dict[str, float]:
        """The worst violation of each KKT condition, relative to the largest term in it.

        `envelope` is the difference between dz/dp from U and S and the envelope formula's.
        """
        arrays, x, prices = self._point.arrays, self._point.x, self._point.multipliers
        activities, gradient = arrays.activities(x), arrays.gradient(x)
        sizes = abs(arrays.normals) @ np.abs(x)
        below, above = activities - arrays.lower, arrays.upper - activities
        slack = np.select([prices > 0, prices < 0], [below, above])
        rates = self._solution.neighbourhood.jacobian @ self._directions
        weights = self._solution.program.sign * self._lagrangian
        pairs = {
            "stationarity": (
                gradient - arrays.normals.T @ prices,
                np.abs(gradient) + abs(arrays.normals.T) @ np.abs(prices),
            ),
            "feasibility": (np.minimum(np.minimum(below, above), 0), sizes),
            "complementarity": (prices * slack, np.abs(prices) * sizes),
            "envelope": (self._row(-1) - rates.T @ weights, abs(rates.T) @ np.abs(weights)),
        }
        return {
            name: float(np.abs(errors).max(initial=0) / (terms.max(initial=0) or 1))
            for name, (errors, terms) in pairs.items()
        }

    def symbolic(self) -> tuple[Any, Any]:
        """U and S as SymPy matrices, in symbols named like `columns` and the parameters."""
        from sensitivity.analysis.kkt_symbolic import symbolic_system

        return symbolic_system(
            self._solution.program, self._point, self._active, self.columns, self._directions
        )

    def write(self, directory: str | Path) -> list[Path]:
        """U.mtx and S.mtx in Matrix Market format, and their labels as CSV."""
        folder, protected = Path(directory).expanduser(), self._solution.case.sources
        written = []
        for name, matrix in (("U", self.U), ("S", self.S)):
            mmwrite(buffer := io.BytesIO(), matrix, symmetry="general")
            written.append(folder / f"{name}.mtx")
            files.write_atomically(written[-1], buffer.getvalue(), protected)
        for name in ("rows", "columns", "parameters"):
            labels = getattr(self, name)
            numbers = pd.RangeIndex(1, len(labels) + 1, name="number")
            written.append(folder / f"{name}.csv")
            writing.write_csv(pd.DataFrame({"label": labels}, numbers), written[-1], protected)
        return written

    def __repr__(self) -> str:
        size, count = self.S.shape
        return f"<KKTSystem: U is {size} x {size}, S is {size} x {count}>"

    @cached_property
    def _lu(self) -> Any:
        return splu(self.U)

    def _row(self, column: int) -> Any:
        unit = np.zeros(len(self.columns))
        unit[column] = 1
        weights = self._lu.solve(unit, "T")
        weights += self._lu.solve(unit - self.U.T @ weights, "T")
        return self.S.T @ weights + 0.0

    def _warn_if_degenerate(self) -> None:
        if self.degenerate:
            warn(
                f"The optimum is degenerate in {len(self.degenerate):,} constraint(s), so these "
                "rates may hold on one side only. `indices` and `derivatives` give both sides."
            )


@collects_notes
def kkt_system(
    solution: Solution, parameters: selecting.Selectors = None, *, per_unit: bool = True
) -> KKTSystem:
    """The matrices U and S of Das et al. at the optimum, with the plan held.

    Parameters
    ----------
    solution
        A solved optimization model, from `solve`.
    parameters
        A selector such as ``"demand[Toronto,*]"``, a Pyomo Param, or a list of these. S has a
        column for each, or by default for every single entry.
    per_unit
        Whether a column of S is for +1 unit of the input, as in the paper, or else for +1%.

    Returns
    -------
    KKTSystem
        `U` and `S` as SciPy sparse arrays, with their labels. Its `solve` gives U⁻¹S, and its
        `gradient` one row of that.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.b = pyo.Param(initialize=3, mutable=True)
    >>> m.x, m.y = pyo.Var(), pyo.Var()
    >>> m.need = pyo.Constraint(expr=m.x + m.y >= m.b)
    >>> m.cost = pyo.Objective(expr=m.x**2 + m.y**2)
    >>> sn.kkt_system(sn.solve(m)).solve()["b"].round(9).to_dict()
    {'x': 0.5, 'y': 0.5, 'dual:need': 1.0, 'objective': 3.0}
    """
    if not isinstance(solution, MatrixSolution):
        raise InputError(f"{solution.case.name} is not optimized, so it has no U and S.")
    selections = selecting.chosen(solution, parameters)
    if parameters is None:
        families = selecting.families(solution)
        selections = selecting.every_entry(solution.parameters, families)
    directions = selecting.directions(solution, selections, per_unit)
    solution, directions = solution.linearized(directions)
    assert isinstance(solution, Solved)
    program, sign = solution.program, solution.program.sign
    rates = solution.neighbourhood.jacobian @ directions
    if isinstance(solution, NonlinearSolution):
        at, point = regular_point(solution.neighbourhood)
        active, lagrangian = _in_order(point), at.by_coefficient
        by_parameter = _by_parameter(at, active, sign, rates)
    else:
        near = solution.neighbourhood
        point, active = near.point, _in_order(near.point)
        lagrangian = near.fixed.without_plan_bounds(lagrangian_gradient(program.layout, point))
        by_parameter = _by_coefficient(program.layout, point, active, sign) @ rates
    arrays, equal = point.arrays, point.arrays.lower >= point.arrays.upper
    h_x = -arrays.normals[active]
    blocks = [
        [sign * arrays.gradient(point.x)[None], None, -np.ones((1, 1))],
        [sign * arrays.hessian, h_x.T, None],
        [h_x, None, None],
    ]
    columns, rows = solution.columns, solution.rows

    def label(constraint: int) -> str:
        if constraint >= len(columns):
            return rows[constraint - len(columns)]
        at_upper = point.basis[constraint] == UPPER or not point.at_lower[constraint]
        free = equal[constraint] or point.basis[constraint] == PINNED
        side = "upper" if at_upper else "lower"
        return f"{'held' if free else side}:{columns[constraint]}"

    tight = point.at_lower | point.at_upper
    degenerate = np.where(point.basis == 0, tight, (point.multipliers == 0) & ~equal)
    names = [label(constraint) for constraint in active.tolist()]
    return KKTSystem(
        sparse.block_array(blocks, format="csc"),
        sparse.csc_array(-by_parameter),
        [OBJECTIVE, *(f"stationarity:{name}" for name in columns), *names],
        [*columns, *(f"dual:{name}" for name in names), OBJECTIVE],
        [selection.name for selection in selections],
        [label(constraint) for constraint in np.flatnonzero(degenerate).tolist()],
        solution,
        directions,
        active,
        point,
        lagrangian,
    )


def _in_order(point: Point) -> Ints:
    """The active constraints as in the paper: equalities (lambda) before inequalities (gamma)."""
    is_inequality = point.arrays.lower < point.arrays.upper
    return point.active[np.argsort(is_inequality[point.active], kind="stable")]


@np.errstate(all="ignore")
def _by_parameter(at: Conditions, active: Ints, sign: float, rates: Sparse) -> Sparse:
    """A nonlinear program's conditions' derivatives, given those of its numbers."""
    stationarity, activities, objective = at.drift(rates)
    positions = np.where(at.sides == LOWER, *at.functions.bounds.values())[active]
    follows = sparse.diags_array(1.0 * (at.sides[active] != PINNED))
    h = follows @ sparse.csr_array(rates)[positions] - activities[active]
    return sparse.vstack([sign * objective, sign * stationarity, h])


def _by_coefficient(layout: Layout, point: Point, active: Ints, sign: float) -> Sparse:
    """The conditions' derivatives by each number of the program."""
    x, count, part = point.x, layout.column_count, layout.part
    matrix, hessian, y = layout.matrix, layout.hessian, point.multipliers[count:]
    row_of = np.full(layout.constraint_count, -1)
    row_of[active] = 1 + count + np.arange(len(active))
    follows = np.ones(layout.constraint_count)
    follows[layout.integers] = 0  # the plan stays put if its bounds move
    # Each group is (rows, coefficients, derivatives): of z = f, of stationarity, and of h = 0.
    groups: list[tuple[Any, ...]] = [
        (0, part["offset"], sign),
        (0, part["cost"], sign * x),
        (0, part["hessian"], sign * x[hessian.rows] * x[hessian.columns] / 2),
        (1 + np.arange(count), part["cost"], sign),
        (1 + hessian.rows, part["hessian"], sign * x[hessian.columns]),
        (1 + matrix.columns, part["matrix"], -sign * y[matrix.rows]),
        (row_of[count + matrix.rows], part["matrix"], -x[matrix.columns]),
        (row_of, part["lower"], follows * (point.basis == LOWER)),
        (row_of, part["upper"], follows * (point.basis == UPPER)),
    ]
    fields = zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
    rows, columns, data = map(np.concatenate, fields)
    kept = (rows >= 0) & (data != 0)
    shape = 1 + count + len(active), layout.size
    return sparse.csr_array((data[kept], (rows[kept], columns[kept])), shape)
