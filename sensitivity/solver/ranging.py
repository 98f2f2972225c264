"""The classical ranging of an LP: how far one cost or one right-hand side can move before a given
optimal basis stops being optimal."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.outcomes import Status
from sensitivity.program.layout import Arrays
from sensitivity.solver.lp import LOWER, TIGHT, UPPER, BasisStatus, set_basis
from sensitivity.solver.session import failed, open_session


@dataclass(frozen=True, eq=False)
class BasisRanges:
    """Each has a row for the way down and one for the way up, and a column for each constraint.

    A basic variable's entry is for its cost, and an active row's is for both its bounds together.
    The other entries mean nothing.
    """

    steps: Floats
    blockers: Ints  # the constraint that enters or leaves the basis there


def basis_ranges(arrays: Arrays, basis: BasisStatus) -> BasisRanges | None:
    """None unless HiGHS finds this very basis optimal."""
    count, apart = len(arrays.cost), arrays.lower < arrays.upper
    is_row = np.arange(len(basis)) >= count
    # HiGHS would end an active row's range at its other bound, which here moves along with it.
    lower = np.where(is_row & apart & (basis == UPPER), -np.inf, arrays.lower)
    upper = np.where(is_row & apart & (basis == LOWER), np.inf, arrays.upper)
    session = open_session(replace(arrays, lower=lower, upper=upper), solver="simplex", **TIGHT)
    if not (arrays.matrix.count_nonzero() and set_basis(session, basis)):
        return None
    if session.run() is not Status.OPTIMAL or session.highs.getInfo().simplex_iteration_count:
        return None
    called, found = session.highs.getRanging()
    if failed(called):
        return None
    scale = np.append(session.column_scale * session.cost_scale, session.row_scale)
    start = np.append(arrays.cost, np.where(basis == UPPER, upper, lower)[count:])
    start[~np.isfinite(start)] = 0

    def side(sign: int, costs: Any, rows: Any) -> tuple[Floats, Ints]:
        limits = np.append(costs.value_[:count], rows.value_) / scale
        return np.maximum(sign * (limits - start), 0), np.append(
            costs.in_var_[:count], rows.ou_var_
        )

    down = side(-1, found.col_cost_dn, found.row_bound_dn)
    up = side(1, found.col_cost_up, found.row_bound_up)
    return BasisRanges(np.array([down[0], up[0]]), np.array([down[1], up[1]]))
