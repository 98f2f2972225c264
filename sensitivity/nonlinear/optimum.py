"""A local optimum: IPOPT's answer, finished by Newton's method and checked to second order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.outcomes import Status
from sensitivity.expressions.operations import CORNERS, NUMERIC, PARTIALS
from sensitivity.nonlinear.conditions import Conditions, State
from sensitivity.nonlinear.functions import Functions, Numbers
from sensitivity.nonlinear.newton import newton
from sensitivity.program.layout import Arrays, linear_program
from sensitivity.program.program import Program
from sensitivity.solver.ipopt import Ipopt
from sensitivity.solver.lp import INACTIVE, LOWER, UPPER, solve_lp

SECOND_ORDER = "second-order sufficiency fails"
UNSETTLED = (
    "the optimality conditions are singular, since the curvature or a constraint's gradient "
    "vanishes, so second-order sufficiency or independence of the gradients fails"
)
_IF_UNCONVERGED = (
    "A solution may exist all the same. Give the variables bounds, and initial values near one."
)
_STOPPED = "is not smooth, and IPOPT did not converge, so the optimum may lie at its corner"
_IF_NOT_SMOOTH = (
    "Write abs, max or min with a new variable and two inequalities, and keep a root's argument "
    "above 0 with a bound such as 1e-6."
)
_LINEARIZATIONS, _STEPS = 12, 4  # in finishing, and steps with each
_SETTLED = 0.01  # K changes by less over the last Newton step, unless it is becoming singular
_HUGE_PRICES = 10  # times the least that would do
_FAR = 1e4  # how much more room a constraint that is not tight has, in the LP that finds those
_RECEDING = _ASIDE = 0.1  # of a variable
_RESTARTS, _KEPT = 3, 4
_AT_CORNER, _NEAR_CORNER = 1e-7, 1e-3  # of an argument, where IPOPT did and did not converge

Kept = TypeVar("Kept")


@dataclass(frozen=True, eq=False)
class Optimum:
    at: Conditions
    settled: bool  # whether Newton's method converged on it as it does on a regular solution


@dataclass(frozen=True)
class Failure:
    status: Status  # INFEASIBLE only if that is proven
    reason: str
    remedy: str = ""
    in_model: bool = False  # whether a function is at fault, and not the search
    reached: float = np.inf  # the objective where the search ended, if that point is feasible


class LocalSolver:
    """Solves one point at a time. It keeps IPOPT's compiled functions from one to the next."""

    def __init__(self, program: Program, time_limit: float) -> None:
        self.program, self.time_limit = program, time_limit
        self._functions: dict[bytes, Functions] = {}
        self._compiled: dict[bytes, Ipopt] = {}

    def __reduce__(self) -> tuple[type, tuple[Program, float]]:
        return LocalSolver, (self.program, self.time_limit)

    @cached_property
    def base(self) -> Numbers:
        return self.functions(np.empty(0, np.intp)).numbers(np.empty((0, 1)))

    def functions(self, moving: Ints) -> Functions:
        program = self.program
        assert program.terms is not None
        make = partial(Functions, program.layout, program.terms, program.coefficients, moving)
        return _remembered(self._functions, moving.tobytes(), make)

    def solve(self, numbers: Numbers, start: State | Floats) -> Optimum | Failure:
        """From a nearby optimum or from given values. If that fails, from other points near it."""
        if (numbers.lower > numbers.upper).any():
            return Failure(Status.INFEASIBLE, "")
        failures: list[Failure] = []
        for each in _starts(start):
            found = self.attempt(numbers, each)
            if isinstance(found, Optimum):
                return found
            if found.status is Status.TIME_LIMIT:
                return found
            if not failures and not found.in_model:
                relaxed = solve_lp(relaxation(numbers), time_limit=self.time_limit)
                if relaxed.status is Status.INFEASIBLE:
                    return Failure(Status.INFEASIBLE, "")
            failures.append(found)
            if isinstance(start, State) and sum(SECOND_ORDER not in f.reason for f in failures) > 1:
                break  # in a batch, many points may have no solution, and each try is slow
        # A start outside a domain explains nothing if another start got further.
        return next((each for each in failures if "starting" not in each.reason), failures[0])

    def attempt(self, numbers: Numbers, start: State | Floats) -> Optimum | Failure:
        """One run of IPOPT."""
        x, prices = (start.x, start.multipliers) if isinstance(start, State) else (start, None)
        lower, upper = numbers.lower[:, 0], numbers.upper[:, 0]
        x = np.clip(x, lower[: len(x)], upper[: len(x)])
        blank = State(x, np.zeros(len(lower)), np.zeros(len(lower), dtype=np.int8))
        # IPOPT scales a large objective down, but would take a small one for converged.
        steepest = np.abs(Conditions(numbers, blank).stationarity).max()
        weight = 1 / steepest if tol.LAST_DIGIT < steepest < tol.SMALL_INPUT else 1.0
        weight = 1.0 if prices is not None else weight
        ended = self._ipopt(numbers.functions).solve(
            numbers.entries[:, 0], lower, upper, x, prices, weight
        )
        if ended.timed_out:
            return Failure(Status.TIME_LIMIT, "the time limit was reached")
        rough = Conditions(numbers, State(ended.x, ended.multipliers, blank.sides))
        if not rough.is_defined:
            return self._undefined(rough)
        # IPOPT can give up at roundoff next to an optimum, so a feasible point is worth finishing.
        missed = self._missed(rough)
        identified = rough if ended.failure and missed else _identified(rough)
        found = Optimum(rough, settled=False) if identified is rough else finished(identified)
        if ended.failure and not found.settled:
            reason = f"IPOPT did not converge: {ended.failure}{missed}"
            failure = self._not_smooth(rough, _NEAR_CORNER if ended.stranded else np.inf, _STOPPED)
            reached = np.inf if missed else rough.objective
            return failure or Failure(Status.ERROR, reason, _IF_UNCONVERGED, reached=reached)
        if not found.settled:
            if failure := self._receding(rough, found.at):
                return failure
            found = Optimum(identified, settled=False)
        if failure := self._not_smooth(found.at, _AT_CORNER, "is not smooth at the optimum"):
            return failure
        if found.settled and not found.at.factors(found.at.tight).curves_upward:
            reason = f"IPOPT stopped at a saddle point, where {SECOND_ORDER}"
            return Failure(Status.ERROR, reason, "Give the variables other initial values.")
        return found

    def improved(self, found: Optimum) -> Optimum | Failure:
        """For a point that is not known to be a minimum. At an inflection, or where the objective
        is as flat as -x^4 at 0, only a search from beside it shows that it is none."""
        at = found.at
        aside = _ASIDE * (np.abs(at.x) + 1) * np.random.default_rng(0).uniform(-1, 1, len(at.x))
        least = at.objective - tol.NEGLIGIBLE * max(abs(at.objective), tol.SMALL_INPUT)
        for start in (at.x + aside, at.x - aside):
            other = self.attempt(at.numbers, start)
            if isinstance(other, Optimum) and other.at.objective < least:
                found, least = other, other.at.objective
            elif isinstance(other, Failure) and other.reached < least and found.at is at:
                reason = "IPOPT stopped at a point that is no optimum. From beside it, "
                return replace(other, reason=reason + other.reason)
        return found

    def name_of(self, at: Conditions, constraint: int) -> str:
        is_upper = bool(at.sides[constraint] == UPPER)
        return self.program.constraint_name(int(at.functions.own[constraint]), is_upper)

    def _not_smooth(self, at: Conditions, within: float, reason: str) -> Failure | None:
        """For the term whose argument is nearest a corner, or a place of infinite slope."""
        sizes = abs(at.functions.matrix(at.numbers.entries[:, 0])) @ np.abs(at.v)
        distances = np.full(len(at.v), np.inf)
        for level, (first, *rest) in at.functions.levels_at(at.u):
            size = np.maximum(sizes[level.arguments[0]], 1)
            if level.operation in CORNERS:
                distances[level.columns] = CORNERS[level.operation](first) / size
            elif level.operation in ("sqrt", "power"):
                is_root = ((rest[0] > 0) & (rest[0] < 1)) if rest else True
                is_zero = np.abs(first) <= min(within, _NEAR_CORNER) ** 2 * size
                distances[level.columns] = np.where(is_root & is_zero, 0, np.inf)
        if not distances.min() < within:
            return None
        name = self.program.columns[int(distances.argmin())]
        return Failure(Status.ERROR, f"{name} {reason}", _IF_NOT_SMOOTH, in_model=True)

    def _receding(self, start: Conditions, end: Conditions) -> Failure | None:
        """If Newton steps went far from IPOPT's answer, to a better point. A slope that only
        fades, like that of a square root, passes IPOPT's test."""
        moves = np.abs(end.x - start.x) / (np.abs(start.x) + 1)
        if not (moves.max() > _RECEDING and end.objective < start.objective) or self._missed(end):
            return None
        name = self.program.columns[end.functions.terms.variables[moves.argmax()]]
        reason = f"IPOPT stopped, but the objective keeps improving as {name} moves on"
        return Failure(Status.ERROR, reason, "Add the bound or constraint that is missing.")

    def _undefined(self, at: Conditions) -> Failure:
        what, reason = "", "the model has no finite value at the starting point"
        for level, arguments in at.functions.levels_at(at.u):
            values, slopes = NUMERIC[level.operation](*arguments), PARTIALS[level.operation][0]
            for what, numbers in (("value", values), ("slope", slopes(*arguments))):
                for term in np.flatnonzero(~np.isfinite(numbers)):
                    given = " and ".join(f"{each[term]:g}" for each in arguments)
                    name = self.program.columns[level.columns[term]]
                    reason = f"{name} has no {what} at the starting point, where it is of {given}"
                    remedy = "Give its variables bounds and initial values within its domain."
                    return Failure(Status.ERROR, reason, remedy, in_model=True)
        return Failure(Status.ERROR, reason, "Give the variables other initial values.")

    def _missed(self, at: Conditions) -> str:
        excess = np.maximum(at.lower - at.activities, at.activities - at.upper)
        worst = int((excess / at.activity_size).argmax())
        if excess[worst] <= tol.NEGLIGIBLE * at.activity_size[worst]:
            return ""
        return f", and its last point misses {self.name_of(at, worst)} by {excess[worst]:.3g}"

    def _ipopt(self, functions: Functions) -> Ipopt:
        terms, places = functions.terms, functions.moving_places
        make = partial(Ipopt, terms, functions.still, functions.outputs, places, self.time_limit)
        return _remembered(self._compiled, np.concatenate(places).tobytes(), make)


def _remembered(kept: dict[bytes, Kept], key: bytes, make: Callable[[], Kept]) -> Kept:
    kept[key] = kept.pop(key) if key in kept else make()
    if len(kept) > _KEPT:
        del kept[next(iter(kept))]  # the longest unused
    return kept[key]


def _starts(start: State | Floats) -> Iterator[State | Floats]:
    given = start.x if isinstance(start, State) else start
    if isinstance(start, State):
        yield start
    yield np.nan_to_num(given)
    x, random = np.nan_to_num(given, nan=1.0), np.random.default_rng(0)
    for restart in range(_RESTARTS):
        yield x + 0.1 * 3**restart * (np.abs(x) + 1) * random.uniform(-1, 1, len(x))


def relaxation(numbers: Numbers) -> Arrays:
    """One point's constraints with every term free. If they cannot hold, nor can the model's."""
    functions = numbers.functions
    lower, upper = np.full((2, functions.layout.constraint_count), np.inf) * [[-1], [1]]
    lower[functions.own], upper[functions.own] = numbers.lower[:, 0], numbers.upper[:, 0]
    matrix = functions.matrix(numbers.entries[:, 0])[:-1]
    return linear_program(np.zeros(matrix.shape[1]), lower, upper, matrix)


def finished(at: Conditions, *, hold: bool = False) -> Optimum:
    """By Newton's method from a point near the optimum. With `hold`, on its active set alone."""
    for _ in range(_LINEARIZATIONS):
        if not at.is_defined:
            break
        # One step is always taken, to see whether K has settled.
        first = newton(at, at.numbers, at.state.repeated(1), 1, -1.0, hold).state
        found = newton(at, at.numbers, first, _STEPS, tol.DATA_ROUNDOFF, hold)
        before, at = at, Conditions(at.numbers, _signed(at, found.state[0]))
        if not found.converged[0] or not at.is_defined:
            continue
        if before.factors(at.sides != INACTIVE).differs(at) < _SETTLED:
            return Optimum(at, settled=bool(found.optimal[0]))
    return Optimum(at, settled=False)


def _signed(at: Conditions, state: State) -> State:
    """With each equality held at the bound that its price presses on, and x on its bounds."""
    sides = np.where(at.equal, np.where(state.multipliers < 0, UPPER, LOWER), state.sides)
    bounds = np.where(sides == LOWER, at.lower, at.upper)[: len(state.x)]
    on_bound = (sides[: len(bounds)] != 0) & (np.abs(state.x - bounds) <= tol.TIGHT * at.x_size)
    return replace(state, x=np.where(on_bound, bounds, state.x), sides=sides.astype(np.int8))


def _identified(rough: Conditions) -> Conditions:
    """At an interior point, slack times price is tiny. The one that is smaller is taken for 0."""
    unit = abs(rough.normals) @ (np.abs(rough.x) + 1) + rough.activity_size
    below, above = (rough.activities - rough.lower) / unit, (rough.upper - rough.activities) / unit

    def priced(prices: Floats) -> Conditions:
        sides = np.where(prices < 0, UPPER, LOWER) * (rough.equal | (prices != 0))
        return Conditions(rough.numbers, State(rough.x, prices, sides.astype(np.int8)))

    slack = np.where(rough.multipliers < 0, above, below)
    is_active = rough.equal | (slack < np.abs(rough.multipliers) / rough.price_size)
    at = priced(rough.multipliers * is_active)
    if not at.factors(at.sides != INACTIVE).null[len(at.x) :].any():
        return at
    # Where constraints leave no interior, IPOPT's multipliers grow without limit and cancel, which
    # buries their digits. The duals of this LP are the least multipliers that balance the gradient.
    lower = np.where((below < tol.NEGLIGIBLE) | (at.sides == LOWER) | at.equal, -unit, -unit * _FAR)
    upper = np.where((above < tol.NEGLIGIBLE) | (at.sides == UPPER) | at.equal, unit, unit * _FAR)
    answer = solve_lp(linear_program(at.gradient, lower, upper, at.normals[len(at.x) :]))
    if answer.status is not Status.OPTIMAL:
        return at
    least = answer.multipliers * (np.where(answer.multipliers < 0, upper, -lower) == unit)
    is_huge = np.abs(at.multipliers) @ unit > _HUGE_PRICES * np.abs(least) @ unit
    return priced(least) if is_huge else at
