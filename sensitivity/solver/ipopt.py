"""A local optimum of a smooth program by IPOPT, through CasADi, which differentiates for it.

IPOPT is an interior-point method. Its answer has no active set, so `nonlinear.optimum` finishes it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.core.errors import InputError
from sensitivity.program.terms import Terms

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or an ipopt.opt in the working directory would change the answer
    "bound_relax_factor": 0.0,  # a bound often guards the domain of a log or a root
    "mu_strategy": "adaptive",  # about half the iterations on power flows
    "max_iter": 500,
    "acceptable_iter": 3,  # Newton steps finish the answer more quickly
}
_PUSHES = "bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push"
_WARM = {"warm_start_init_point": "yes", "mu_strategy": "monotone", "mu_init": 1e-6}
_WARM |= {f"warm_start_{name}": 1e-6 for name in _PUSHES}
_DERIVED = {"grad_f": "grad_f", "jac_g": "jac_g", "hess_lag": "hess_l"}
_NAMES = {"multiply": "times", "divide": "rdivide", "abs": "fabs"}
_ENDINGS = {
    "Infeasible_Problem_Detected": "it found no point nearby that meets the constraints",
    "Diverging_Iterates": "the variables grew without limit",
    "Maximum_Iterations_Exceeded": "it reached its limit of iterations",
    "Maximum_WallTime_Exceeded": "it reached the time limit",
    "Invalid_Number_Detected": "a function or a derivative had no value",
}


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where IPOPT stopped."""

    x: Floats
    multipliers: Floats  # d(objective)/d(bound), of the variables and then of the constraints
    failure: str  # empty if it converged
    timed_out: bool
    stranded: bool  # whether it found no way nearer to meeting the constraints


class Ipopt:
    def __init__(
        self,
        terms: Terms,
        matrix: Sparse,
        outputs: Ints,
        moving: tuple[Ints, Ints],
        time_limit: float,
    ) -> None:
        """`outputs` are the rows of `matrix` that give the constraints, and last the objective.

        The matrix has further entries at the rows and columns in `moving`, given at each solve.
        """
        self._casadi = ca = _import_casadi(terms.cause)
        self._sizes = terms.sizes * np.ones(len(terms.variables))
        x, moved = ca.SX.sym("x", len(terms.variables)), ca.SX.sym("moved", len(moving[0]))
        weight, matrix = ca.SX.sym("weight"), sparse.csr_array(matrix)
        places = moving[0], np.arange(len(moving[0]))
        scatter = sparse.csr_array(
            (np.ones(len(places[1])), places), (matrix.shape[0], moved.size1())
        )
        columns = ca.SX.zeros(matrix.shape[1])
        columns[terms.variables.tolist()], columns[terms.one] = x * self._sizes, 1

        def rows(at: Ints) -> Any:
            found = ca.mtimes(ca.DM(sparse.csc_matrix(matrix[at])), columns)
            if scatter[at].nnz:
                products = moved * columns[moving[1].tolist()]
                found += ca.mtimes(ca.DM(sparse.csc_matrix(scatter[at])), products)
            return ca.densify(found)

        for level in terms.levels:
            name = _NAMES.get(level.operation, level.operation)
            operation = (lambda a: a > 0) if name == "positive" else getattr(ca, name)
            columns[level.columns.tolist()] = operation(*map(rows, level.arguments))
        g = rows(outputs[:-1]) if len(outputs) > 1 else ca.SX(0, 1)
        f = weight * rows(outputs[-1:])
        self._problem = {"x": x, "p": ca.vertcat(moved, weight), "f": f, "g": g}
        self._limit = {"max_wall_time": time_limit} if time_limit < np.inf else {}
        self._solvers: dict[bool, Any] = {}

    def solve(
        self,
        moved: Floats,
        lower: Floats,
        upper: Floats,
        start: Floats,
        multipliers: Floats | None = None,
        weight: float = 1.0,
    ) -> Iterate:
        """Warm-started if given `multipliers`. IPOPT sees the objective times `weight`."""
        count, solver = len(start), self._solver(warm=multipliers is not None)
        equal = lower >= upper
        if equal.sum() >= count:
            # IPOPT refuses more equations than unknowns, and with as many ignores the objective.
            room = equal * tol.SOLVER_ACCURACY * np.maximum(np.abs(np.where(equal, lower, 0)), 1)
            room[:count] *= equal[:count].all()
            lower, upper = lower - room, upper + room
        sizes = np.append(self._sizes, np.ones(len(lower) - count))
        given = {"x0": start / self._sizes, "p": np.append(moved, weight)}
        given["lbx"], given["lbg"] = np.split(lower / sizes, [count])
        given["ubx"], given["ubg"] = np.split(upper / sizes, [count])
        if multipliers is not None:
            given["lam_x0"], given["lam_g0"] = np.split(-weight * sizes * multipliers, [count])
        found = solver(**given)
        x, of_bounds, of_rows = (found[key].full().ravel() for key in ("x", "lam_x", "lam_g"))
        ending = solver.stats()["return_status"]
        if ending == "NonIpopt_Exception_Thrown":  # how CasADi passes on a Ctrl-C
            raise KeyboardInterrupt
        converged = ending in ("Solve_Succeeded", "Solved_To_Acceptable_Level")
        failure = "" if converged else _ENDINGS.get(ending, f"it ended with {ending}")
        prices = -np.concatenate([of_bounds, of_rows]) / (weight * sizes)
        timed_out = ending == "Maximum_WallTime_Exceeded"
        stranded = ending == "Infeasible_Problem_Detected"
        return Iterate(x * self._sizes, prices, failure, timed_out, stranded)

    def _solver(self, warm: bool) -> Any:
        if warm not in self._solvers:
            options = {
                "ipopt": _OPTIONS | self._limit | (_WARM if warm else {}),
                **dict.fromkeys(("print_time", "show_eval_warnings", "calc_lam_p"), False),
                "inputs_check": False,
                "no_nlp_grad": True,
            }
            for other in self._solvers.values():  # deriving these takes longer than a solve
                options |= {
                    key: other.get_function(f"nlp_{name}") for key, name in _DERIVED.items()
                }
            self._solvers[warm] = self._casadi.nlpsol("local", "ipopt", self._problem, options)
        return self._solvers[warm]


def _import_casadi(cause: str) -> Any:
    try:
        import casadi
    except ImportError:
        raise InputError(
            f"{cause}, so the model is nonlinear. That needs CasADi: "
            "pip install 'pv-sensitivity[nonlinear]'."
        ) from None
    return casadi
