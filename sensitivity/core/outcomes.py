"""How to evaluate a batch of points, and what comes back."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from numbers import Integral
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.errors import InputError, option

# "hold" fixes the integer variables and keeps every constraint. "commit" fixes the first-stage
# variables, and a constraint on those alone is then only watched: see `Outcomes.breaches`.
PlanOption = Literal["optimize", "hold", "commit"]
# "auto" is exact wherever that costs at most about twice screening, judged by counts of work.
Method = Literal["auto", "exact", "screened"]
PENDING = -1  # in place of a status


class Status(IntEnum):
    OPTIMAL = 0
    INFEASIBLE = 1  # also a project with no value: never repaid, or without an IRR
    UNBOUNDED = 2
    TIME_LIMIT = 3
    ERROR = 4
    NODE_LIMIT = 5  # still open; like TIME_LIMIT, it keeps the best value found and the bound
    STALLED = 6  # the search ended, but its bound does not meet its value; both are kept

    def __str__(self) -> str:
        return self.name.lower()

    @property
    def cause(self) -> str:
        """What stopped a search that is `UNFINISHED`."""
        return "roundoff" if self is Status.STALLED else f"the {str(self).replace('_', ' ')}"


# With these, a point may have a value and a bound, which do not meet.
UNFINISHED = Status.TIME_LIMIT, Status.NODE_LIMIT, Status.STALLED


class How(IntEnum):
    SOLVED = 0  # by branch and bound, by a basis checked to be optimal there, or by formula
    PROVEN = 1  # optimal by convexity, without a solve
    SCREENED = 2  # the best of the known plans: feasible, and perhaps short of the optimum
    INTERPOLATED = 3  # solved with coefficients that were interpolated between builds of the model

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class SolveOptions:
    """The options that every analysis with re-solves shares."""

    plan: PlanOption = "optimize"
    method: Method = "exact"
    jobs: int | None = None  # None is every core
    scheduler: str | None = None
    seed: int = 0
    # If given, a search may stop once it knows on which side of this value the optimum lies.
    threshold: float | None = None
    node_limit: int | None = None  # of branch and bound, for each point
    gap: float | None = None  # in place of the relative gap that the solution was solved to
    # The values of the variables that `plan` fixes, if not the base case's: see `holding`.
    fixed: Floats | None = field(default=None, compare=False)
    # Whether only the points' spread is reported. A model that must be built again may then
    # build fewer of them.
    statistics_only: bool = False
    commit: tuple[str, ...] | None = None  # selects the first stage, if not the model's own

    def __post_init__(self) -> None:
        if self.plan not in ("optimize", "hold", "commit"):
            raise InputError(f"{option('plan')} is '{self.plan}'. Use optimize, hold or commit.")
        if self.method not in ("auto", "exact", "screened"):
            raise InputError(f"{option('method')} is '{self.method}'. Use auto, exact or screened.")
        if self.jobs is not None and not _is_whole(self.jobs, least=1):
            raise InputError(
                f"{option('jobs')} is {self.jobs}. Use 1 or more, or leave it out for all cores."
            )
        if not _is_whole(self.seed, least=0):
            raise InputError(f"{option('seed')} is {self.seed}. Use a whole number from 0 up.")

    def holding(self, plan: Floats) -> "SolveOptions":
        """The same options, with one of `Outcomes.plans` held."""
        return replace(self, plan="hold", fixed=plan)


def _is_whole(number: object, least: int) -> bool:
    return isinstance(number, Integral) and int(number) >= least


@dataclass(frozen=True)
class Audit:
    """How screened values were checked by full solves."""

    plans: int  # in the pool at the end
    solves: int  # full solves in all
    size: int  # random samples solved in the last audit, none of which had a better plan
    misses: int  # earlier audited samples that had one; each added its plan to the pool
    fell_back: bool  # plans changed too often, so every sample was solved
    tail: int = 0  # of the worst values, which VaR reads, those confirmed by full solves
    failed: int = 0  # audit solves that reached a limit or failed, and so show nothing

    def __str__(self) -> str:
        if self.fell_back:
            return "The best plan changed too often to screen, so every point was solved in full."
        return (
            "Screened values are feasible, but may fall short of the optimum. They are the best "
            f"of {self.plans:,} plan(s). {audit_evidence([self])}"
        )


def audit_evidence(audits: Iterable[Audit]) -> str:
    """What these audits show, together. Those that fell back left nothing screened."""
    kept = [audit for audit in audits if not audit.fell_back]
    size, tail, misses, failed = (
        sum(getattr(audit, count) for audit in kept)
        for count in ("size", "tail", "misses", "failed")
    )
    if failed:
        return (
            f"The audit is no evidence that they are optimal: {failed:,} of its full solves "
            "reached a limit or failed."
        )
    worst = f", and of the {tail:,} worst," if tail else ""
    earlier = f", after {misses:,} earlier miss(es), whose plans were added" if misses else ""
    return f"Full solves of {size:,} random samples{worst} found none better{earlier}."


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One entry for each point of a batch, in its order. None is ever left out."""

    objective: Floats  # NaN where there is none
    status: NDArray[np.int8]
    how: NDArray[np.int8]
    plan: Ints  # a position in `plans`, or -1
    plans: tuple[Floats, ...] = ()  # the integer variables' values; the base plan comes first
    outputs: dict[str, Floats] = field(default_factory=dict)  # the extra values asked for
    messages: dict[int, str] = field(default_factory=dict)  # why it has no value, or what it breaks
    audit: Audit | None = None
    # The points at which a committed plan breaks each of its own constraints, such as a budget.
    breaches: dict[str, Ints] = field(default_factory=dict, kw_only=True)
    # The proven dual bound: no plan does better. It is infinite where nothing is proven, and NaN
    # where there is no optimum to bound.
    bound: Floats = field(kw_only=True)

    @property
    def screened(self) -> Bools:
        """The points whose value is the best of the known plans, interpolated ones included."""
        unproven = (self.status == Status.OPTIMAL) & np.isinf(self.bound)
        unproven &= any(map(len, self.plans))  # a local optimum has no bound, and no plans either
        return np.asarray((self.how == How.SCREENED) | ((self.how == How.INTERPOLATED) & unproven))

    @property
    def method(self) -> Literal["exact", "screened"]:
        """The one that was used."""
        return "screened" if self.screened.any() else "exact"

    def failures(self) -> dict[str, int]:
        """How many points have each status other than optimal."""
        return dict(Counter(str(Status(code)) for code in self.status[self.status != 0]))


@dataclass(frozen=True, eq=False)
class Rows:
    """Results for some points of a batch. The objective is the minimized one."""

    points: Ints
    status: NDArray[np.int8]
    objective: Floats
    outputs: Floats  # points by outputs
    bound: Floats  # below the objective of every plan; NaN where there is no optimum to bound
    plans: dict[int, Floats] = field(default_factory=dict)  # by point, where one was searched for
    messages: dict[int, str] = field(default_factory=dict)

    @classmethod
    def pending(cls, points: Ints, output_count: int) -> "Rows":
        count = len(points)
        outputs = np.full((count, output_count), np.nan)
        objective, bound = np.full((2, count), np.nan)
        return cls(points, np.full(count, PENDING, np.int8), objective, outputs, bound)

    def only(self, chosen: Bools) -> "Rows":
        points, status = self.points[chosen], self.status[chosen]
        kept = set(points.tolist()) if self.plans or self.messages else set()
        plans = {point: plan for point, plan in self.plans.items() if point in kept}
        messages = {point: text for point, text in self.messages.items() if point in kept}
        numbers = self.objective[chosen], self.outputs[chosen], self.bound[chosen]
        return Rows(points, status, *numbers, plans, messages)


class Journal(Protocol):
    """A study's finished work, by the plan that was held; None stands for full searches."""

    def recall(self, held: Floats | None) -> list[Rows]: ...

    def record(self, held: Floats | None, rows: Rows) -> None: ...
