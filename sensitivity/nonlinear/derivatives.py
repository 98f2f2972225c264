"""The derivatives of a local optimum on each side, in the sense of minimizing.

They rest on four things: the active set, independent gradients on it, strict complementarity and
second-order sufficiency. With all four, the objective's slope is the Lagrangian's (the envelope
formula), and the rates of x and the multipliers solve one system with K.

Otherwise each side's rates solve a QP over the constraints that are tight (Ralph and Dempe,
Mathematical Programming 70, 1995). Its Hessian is indefinite, so it is solved as in
`kkt.directional`: take a small step, and bring that step's active set back to the base point. The
rates that this set gives are accepted only if they meet the QP's optimality conditions.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Sparse
from sensitivity.core.outcomes import Status
from sensitivity.core.progress import progress
from sensitivity.core.solution import Slopes
from sensitivity.kkt.directional import JUMP, Ray
from sensitivity.nonlinear.conditions import Conditions, State
from sensitivity.nonlinear.functions import Numbers
from sensitivity.nonlinear.newton import follow, newton
from sensitivity.nonlinear.optimum import (
    SECOND_ORDER,
    UNSETTLED,
    Failure,
    LocalSolver,
    Optimum,
    finished,
)
from sensitivity.program.fixed_integer import FixedIntegerProblem
from sensitivity.solver.lp import INACTIVE, LOWER, UPPER

DEPENDENT = "the active constraints' gradients are not independent"
_WEAK = "strict complementarity fails"
_INFEASIBLE = "the model is infeasible"
_STEPS = (1e-3, 1e-5, 1e-7)  # of the input, to the active set on one side, in the order tried
_ASIDE, _STEPS_ASIDE = 1e-3, 20  # how far to another optimum, and Newton steps to settle there


@dataclass(frozen=True, eq=False)
class Side:
    slope: float  # NaN if there is none
    start: Conditions | None = None  # the optimum that this side leaves from, with its active set
    x: Floats | None = None  # rates
    multipliers: Floats | None = None
    reason: str = ""


class Neighbourhood:
    def __init__(self, solver: LocalSolver, state: State, settled: bool) -> None:
        self.solver, self.program, self.settled = solver, solver.program, settled
        self.state = state

    def __reduce__(self) -> tuple[type, tuple[LocalSolver, State, bool]]:
        return Neighbourhood, (self.solver, self.state, self.settled)  # factors do not pickle

    @cached_property
    def at(self) -> Conditions:
        return Conditions(self.solver.base, self.state)

    @cached_property
    def jacobian(self) -> Sparse:
        """Coefficients by parameters."""
        return self.program.tape.jacobian(self.program.parameters.values)

    # The conditions

    @cached_property
    def is_minimum(self) -> bool:
        """Whether the objective curves upward in each direction that no price rules out, apart
        from those that lead to other optima."""
        at = self.at
        return self.settled and at.factors(at.strong).curves_upward and self._others is not None

    @cached_property
    def varying(self) -> tuple[Bools, Bools]:
        """The variables and the multipliers that may differ at another optimum nearby."""
        at, count = self.at, len(self.at.x)
        x, multipliers = np.zeros(count, dtype=bool), np.zeros(len(at.sides), dtype=bool)
        for factors in (at.factors(at.strong), at.factors(at.tight)):
            x |= factors.null[:count] != 0
            multipliers[factors.active] |= factors.null[count:] != 0
        return x, multipliers

    @cached_property
    def failed(self) -> str:
        """The conditions that do not hold, in words."""
        if not self.settled:
            return UNSETTLED
        x, multipliers = self.varying
        conditions = {
            DEPENDENT: multipliers.any(),
            _WEAK: (self.at.tight & ~self.at.strong).any(),
            SECOND_ORDER: x.any() or not self.is_minimum,
        }
        return " and ".join(text for text, fails in conditions.items() if fails)

    @cached_property
    def _others(self) -> list[Conditions] | None:
        """Solutions of the same equations a little way along K's null space. None if there are
        none, so that K is singular for another reason, such as a term of higher order."""
        at, count, found = self.at, len(self.at.x), []
        for active in {each.tobytes(): each for each in (at.strong, at.tight)}.values():
            factors = at.factors(active)
            if not factors.null.any():
                continue
            move = factors.scale * factors.null
            sizes = np.append(np.abs(at.x) + 1, at.price_size[active])
            move *= _ASIDE / np.abs(move / sizes).max()
            multipliers = at.multipliers * active
            multipliers[active] += move[count:]
            sides = np.where(at.sides, at.sides, np.where(at.at_lower, LOWER, UPPER)) * active
            start = State(at.x + move[:count], multipliers, sides.astype(np.int8)).repeated(1)
            steps = newton(at, at.numbers, start, _STEPS_ASIDE, tol.ROUNDOFF, hold=True)
            if not steps.converged[0]:
                return None
            found.append(Conditions(at.numbers, steps.state[0]))
            if factors.differs(found[-1]) > 1 and not found[-1].factors(active).null.any():
                return None
        return found

    @cached_property
    def _is_plain(self) -> bool:
        """Whether K is the same at every optimum nearby, so that any one of them will do."""
        at = self.at
        return self.is_minimum and not any(
            abs(other.hessian - at.hessian).max() > tol.SAME * abs(at.hessian).max()
            or abs(other.normals - at.normals).max() > tol.SAME * abs(at.normals).max()
            for other in self._others or ()
        )

    # Derivatives

    def slopes(self, directions: Sparse, sign: float) -> Slopes:
        """The envelope formula, wherever it gives the same at other optima. The rest by sides."""
        at, directions = self.at, sparse.csc_array(directions)
        rates = sparse.csr_array(self.jacobian @ directions)
        right = at.envelope(rates)
        lower, upper = (rates[at.functions.bounds[side][at.equal]] for side in (LOWER, UPPER))
        doubtful = ~np.isfinite(right) | (abs(lower - upper).sum(axis=0) != 0)
        if not self.is_minimum or self._at_corner:
            doubtful[:] = True
        for other in (self._others or ()) if self.is_minimum else ():
            doubtful |= tol.is_kink(right, other.envelope(rates))
        left, reasons = right.copy(), {}
        with progress("Differentiating", int(doubtful.sum())) as advance:
            for column in np.flatnonzero(doubtful).tolist():
                direction = directions[:, [column]].toarray()[:, 0]
                below, above = self.side(-direction), self.side(direction)
                left[column], right[column] = -below.slope, above.slope
                sides = {"on the left": below.reason, "on the right": above.reason}
                if below.reason == above.reason:
                    sides = {"on both sides": above.reason}
                if text := "; ".join(f"{where} {why}" for where, why in sides.items() if why):
                    reasons[column] = text
                advance(1)
        return Slopes(sign * left + 0.0, sign * right + 0.0, reasons)

    def side(self, direction: Floats) -> Side:
        at, values = self.at, self.program.parameters.values
        if self._at_corner:
            rates = self.program.tape.one_sided(values, direction)
        else:
            rates = self.jacobian[:, direction != 0] @ direction[direction != 0]
        if not np.isfinite(rates).all():
            return Side(np.nan, reason="a coefficient jumps or has no finite derivative")
        if not rates.any() and not self.settled:
            return Side(0.0, at, np.zeros(len(at.x)), np.zeros(len(at.sides)))
        if not self.settled:
            return Side(np.nan, reason=UNSETTLED)
        lower, upper = (rates[at.functions.bounds[side]] for side in (LOWER, UPPER))
        if (at.equal & (lower > upper)).any():
            return Side(np.nan, reason=_INFEASIBLE)
        if not np.isfinite(at.envelope(sparse.csc_array(rates[:, None]))).all():
            return Side(np.nan, reason="a power of a negative number has no slope by its exponent")
        if self._is_plain and (found := _on_active_set(at, rates)):
            return found
        ray, reasons = self.ray(direction), []
        for step in _STEPS:
            nearby = self.solved(self.numbers(ray, np.array([step * ray.scale])))
            if isinstance(nearby, Failure):
                is_proven = nearby.status is Status.INFEASIBLE
                reasons.append(_INFEASIBLE if is_proven else "no solution was found")
                continue
            back = finished(Conditions(at.numbers, nearby), hold=True)
            if not back.settled:
                continue
            size = (at.gradient_size * at.x_size).max() + abs(at.objective)
            if abs(back.at.objective - at.objective) > tol.SAME * size:
                reasons.append(JUMP)
            elif found := _on_active_set(back.at, rates):
                return found
        if reasons[:1] == [_INFEASIBLE]:
            return Side(np.nan, reason=_INFEASIBLE)
        what = reasons[0] if reasons else "no active set gives a derivative"
        return Side(np.nan, reason=f"{what}, as {self.failed}" if self.failed else what)

    def solved(self, numbers: Numbers) -> State | Failure:
        """The optimum that follows from the base one, at one point."""
        if self.is_minimum and (steps := follow(self.at, numbers, tol.ROUNDOFF)).optimal[0]:
            return steps.state[0]
        found = self.solver.solve(numbers, self.state)
        return found.at.state if isinstance(found, Optimum) else found

    def ray(self, direction: Floats) -> Ray:
        program = self.program
        fixed = FixedIntegerProblem(
            program.layout, program.tape, program.parameters.values, _NO_PLAN
        )
        return Ray(fixed, direction)

    def numbers(self, ray: Ray, steps: Floats) -> Numbers:
        moving, tape = ray.restricted
        return self.solver.functions(moving).numbers(tape.evaluate(ray.moved_values(steps)))

    @cached_property
    def _at_corner(self) -> bool:
        return self.program.tape.at_corner(self.program.parameters.values)


_NO_PLAN = np.empty(0)


def _on_active_set(at: Conditions, rates: Floats) -> Side | None:
    """None unless this active set stays optimal to first order."""
    column, count = sparse.csc_array(rates[:, None]), len(at.x)
    stationarity, drift, _ = (each.toarray()[:, 0] for each in at.drift(column))
    lower, upper = (rates[at.functions.bounds[side]] for side in (LOWER, UPPER))
    factors, target = at.factors(at.sides != INACTIVE), np.where(at.sides == LOWER, lower, upper)
    solution = factors.solve(np.append(-stationarity, (drift - target)[factors.active]))
    if solution is None:
        return None
    dx, prices = solution[:count], np.zeros(len(at.sides))
    prices[factors.active] = solution[count:]
    held = at.sides[:count] != INACTIVE
    dx[held] = target[:count][held]
    rise = at.normals @ dx + drift
    slack = tol.KINK * (abs(at.normals) @ np.abs(dx) + np.abs(drift) + np.abs(target))
    crosses = (at.at_lower & (rise < lower - slack)) | (at.at_upper & (rise > upper + slack))
    # A price of 0 must not take the wrong sign, unless it is that of an equality which stays one.
    signed = ~at.binding & ~(at.equal & (lower == upper))
    if (crosses & (at.sides == INACTIVE)).any() or (signed & (at.sides * prices < 0)).any():
        return None
    return Side(float(at.envelope(column)[0]), at, dx, prices)
