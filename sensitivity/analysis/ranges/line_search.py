"""The optimum along one input, and the first step at which something stops being true of it."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from sensitivity.analysis.metric import Measured
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.batch import Batch, along
from sensitivity.core.outcomes import How, Outcomes, SolveOptions, Status
from sensitivity.core.solution import LOCALLY_OPTIMAL, Solution, Structure

# Says at which steps a property holds. Its arguments are the steps, the best value at each, and
# a function that gives the base plan's values there.
Test = Callable[[Floats, Floats, Callable[[], Floats]], Bools]

_FIRST_ROUND, _ROUND = 10, 32  # parts of a scan; few at first, while each may need its own basis
_PARTS_BETWEEN_PROBES = 5  # for `likely_failures`
_MOST_TRIES = 40
_TRUSTED_GUESSES = 5  # in a large program, `narrow` adds the midpoint only after this many tries
_KEPT_FUNCTIONS = 4  # value functions of plans; each keeps factorizations, which are large


@dataclass(frozen=True, eq=False)
class Probe:
    """The optimum at one step, or the best that is known of it."""

    step: float
    objective: float  # NaN if there is none
    plan: Floats | None
    status: Status = Status.OPTIMAL
    message: str = ""
    bound: float = np.nan  # no plan does better
    interpolated: bool = False  # whether the coefficients here were interpolated, and not built

    @property
    def closed(self) -> bool:
        """Whether the dual bound proves the objective, to the default gap."""
        allowed = 2 * tol.MIP_GAP * abs(self.objective) + tol.noise(self.objective)
        return bool(abs(self.bound - self.objective) <= allowed)

    @property
    def stopped(self) -> bool:
        """Whether a limit ended the search."""
        return self.status in (Status.TIME_LIMIT, Status.NODE_LIMIT, Status.STALLED)

    @property
    def open(self) -> bool:
        """Whether a limit, or a wide gap, left the optimum here unknown."""
        return (self.status is Status.OPTIMAL or self.stopped) and not self.closed


@dataclass(frozen=True, eq=False)
class Line:
    """The model at `base + step * direction`."""

    solution: Solution
    direction: Floats
    options: SolveOptions
    probed: list[Probe] = field(default_factory=list)  # every solve so far
    # Those of the searches for a target, each of which may stop once it knows its side of that.
    scouted: list[Probe] = field(default_factory=list)
    # By plan: its value function, and the values that are known already, by step.
    _functions: dict[bytes, Callable[[Batch], Floats]] = field(default_factory=dict)
    _values: dict[bytes, dict[float, float]] = field(default_factory=lambda: defaultdict(dict))

    @cached_property
    def base(self) -> Probe:
        solution = self.solution
        gap = 0.0 if self.holds_plan else solution.gap
        bound = solution.objective + self.better * gap * (abs(solution.objective) or 1)
        return Probe(0.0, solution.objective, np.array(list(solution.plan.values())), bound=bound)

    @cached_property
    def bounded_base(self) -> Probe:
        """The base point, with a bound from a second solve if the first one's gap was wide."""
        if self.base.closed or self.large:
            return self.base
        return replace(self.base, bound=self.with_options().probe(np.zeros(1))[0].bound)

    @cached_property
    def structure(self) -> Structure:
        if self.options.plan == "commit":  # a budget that gave the optimum its shape may be gone
            return Structure()
        return self.solution.structure(self.direction)

    @property
    def large(self) -> bool:
        return self.solution.cost.large

    @cached_property
    def holds_plan(self) -> bool:
        """Whether a probe's value is the base plan's, since there is no other or it is held."""
        return self.options.plan != "optimize" or not self.solution.plan

    @cached_property
    def _chooser(self) -> "Line | None":
        """For a metric, the line of the model's own objective, by which plans are chosen."""
        if not isinstance(self.solution, Measured):
            return None
        return Line(self.solution.unmeasured, self.direction, replace(self.options, threshold=None))

    @property
    def better(self) -> int:
        """The sign of an improvement."""
        return 1 if self.solution.maximize else -1

    @cached_property
    def room(self) -> float:
        """How many steps forward the input stays within its domain."""
        parameters, room = self.solution.parameters, np.inf
        for family in parameters.families:
            rates = self.direction[parameters.positions[family.name]]
            limits = np.where(rates > 0, family.domain.high, family.domain.low)[rates != 0]
            steps = (limits - family.values[rates != 0]) / rates[rates != 0]
            room = min(room, steps.min(initial=np.inf))
        return float(room * (1 - tol.ROUNDOFF))

    def with_options(self, **options: Any) -> "Line":
        """The same line, solved another way. What is known of its plans' values is shared."""
        return replace(self, options=replace(self.options, **options), probed=[])

    def evaluate(self, steps: Floats) -> Outcomes:
        return self.solution.evaluate(along(self.direction, steps), self.options)

    def probe(self, steps: Floats) -> list[Probe]:
        """The optimum at each step. No step is solved twice."""
        found = {probe.step: probe for probe in self.probed}
        new = np.array([step for step in steps.tolist() if step not in found])
        probes = self._settled_by_holding(new) if len(new) else []
        if len(rest := np.setdiff1d(new, [probe.step for probe in probes])):
            probes += self._solved(rest)
        self.probed.extend(probes)
        found |= {probe.step: probe for probe in probes}
        return [found[step] for step in steps.tolist()]

    def held(self, steps: Floats, plan: Floats | None = None) -> Floats:
        """The value of a plan, by default the base one; NaN where it has none."""
        plan = self.base.plan if plan is None else plan
        assert plan is not None
        known = self._values[key := plan.tobytes()]
        if new := [step for step in steps.tolist() if step not in known]:
            function = self._functions.pop(key, None)
            moved = np.flatnonzero(self.direction)
            self._functions[key] = function or self._value_function(plan, moved)
            if len(self._functions) > _KEPT_FUNCTIONS:
                del self._functions[next(iter(self._functions))]  # the longest unused
            values = self._functions[key](along(self.direction, np.array(new)))
            known.update(zip(new, values.tolist(), strict=True))
        return np.array([known[step] for step in steps.tolist()])

    def _value_function(self, plan: Floats, moved: Ints) -> Callable[[Batch], Floats]:
        if self.options.plan != "commit":
            return self.solution.value_function(plan, moved)
        return self.solution.committed_value_function(replace(self.options, threshold=None), moved)

    def bracket(
        self, test: Test, probes: Iterable[Probe], start: Probe | None = None
    ) -> tuple[Probe, Probe] | None:
        """The first of these probes to fail `test`, and the one before it or else `start`."""
        probes = in_order(probes)
        steps = np.array([probe.step for probe in probes])
        values = np.array([probe.objective for probe in probes])
        passed = test(steps, values, partial(self.held, steps))
        if passed.all():
            return None
        first = int(passed.argmin())
        return [start or self.base, *probes][first], probes[first]

    def narrow(self, test: Test, low: Probe, high: Probe, precision: float) -> tuple[Probe, Probe]:
        """The optima just before and just after `test` first fails, from two that bracket it.

        The values of the two ends' plans predict the place, and a solve on each side of it either
        confirms that or finds a better plan. A third solve, at the midpoint, ensures progress.
        """
        for tries in range(_MOST_TRIES):
            if (width := high.step - low.step) <= precision:
                break
            steps = np.array(self._guess(test, low, high, precision / 2))
            steps = steps[(steps > low.step) & (steps < high.step)]
            trusted = self.large and (tries < _TRUSTED_GUESSES or tries % 2 == 0)
            if not (trusted and len(steps)):
                steps = np.union1d(steps, [low.step + width / 2])
            inside = [self._improved(probe, high.plan) for probe in self.probe(steps)]
            low, high = self.bracket(test, inside, low) or (inside[-1], high)
            if all(probe.stopped for probe in inside) and high.step - low.step > precision:
                return self._by_known_plans(test, low, high, precision)
        return low, high

    def likely_failures(self, test: Test, probes: list[Probe]) -> Floats:
        """Steps between these probes, in order, at which their plans suggest that `test` fails."""
        found = []
        for low, high in pairwise([self.base, *probes]):
            steps = np.linspace(low.step, high.step, _PARTS_BETWEEN_PROBES + 1)[1:-1]
            found += steps[~self._predicted(test, low, high, steps)][:1].tolist()
        return np.array(found)

    def undecided(self, test: Test, up_to: float) -> tuple[float, ...]:
        """The steps up to this one at which a plan within the bound could change the verdict."""
        found = []
        for probe in in_order(p for p in self.probed if p.open and p.step <= up_to):
            steps, values = np.full(2, probe.step), np.array([probe.objective, probe.bound])
            best, bound = test(steps, values, partial(self.held, steps))
            if best != bound or np.isnan(probe.objective):
                found.append(probe.step)
        return tuple(found)

    def _settled_by_holding(self, steps: Floats) -> list[Probe]:
        """Probes for the steps that need no search. A large program with its plan held goes here
        to reuse its bases. And where the base plan beats a threshold, so does the best plan."""
        plan, threshold = self.base.plan, None if self._chooser else self.options.threshold
        furthest = max((probe.step for probe in self.probed), default=0)
        if self.holds_plan and self.large:
            values = self.held(steps)
            settled, bounds = ~np.isnan(values), values
        elif threshold is not None and not self.holds_plan and steps.min() > furthest:
            values = self.held(steps)
            settled = self.better * (values - threshold) > 0
            bounds = np.full(len(steps), self.better * np.inf)
        else:
            return []
        return [
            Probe(float(steps[at]), float(values[at]), plan, bound=float(bounds[at]))
            for at in np.flatnonzero(settled)
        ]

    def _solved(self, steps: Floats) -> list[Probe]:
        found, probes = self.evaluate(steps), []
        for at, step in enumerate(steps.tolist()):
            plan = found.plans[found.plan[at]] if found.plan[at] >= 0 else None
            probe = Probe(step, float(found.objective[at]), plan, Status(found.status[at]))
            if plan is not None:
                self._values[plan.tobytes()][step] = probe.objective
            elif probe.stopped and not self.holds_plan:
                held = float(self.held(np.array([step]))[0])
                if not np.isnan(held):
                    probe = replace(probe, objective=held, plan=self.base.plan)
            message, bound = found.messages.get(at, ""), float(found.bound[at])
            if self._chooser and probe.status is Status.OPTIMAL:
                bound = probe.objective  # a metric is that of the best plan, and has no gap
            if self.solution.status == LOCALLY_OPTIMAL:  # the ranges are of that optimum alone
                bound = probe.objective
            interpolated = bool(found.how[at] == How.INTERPOLATED)
            probes.append(replace(probe, message=message, bound=bound, interpolated=interpolated))
        return probes

    def _improved(self, probe: Probe, plan: Floats | None) -> Probe:
        """The probe, or `plan` if that is known to be better there, as it can be within the gap."""
        value = np.nan if plan is None else self._values[plan.tobytes()].get(probe.step, np.nan)
        if self._chooser or not self.better * (value - probe.objective) > 0:
            return probe
        better = replace(probe, objective=value, plan=plan)
        self.probed[self.probed.index(probe)] = better
        return better

    def _guess(self, test: Test, low: Probe, high: Probe, width: float) -> tuple[float, float]:
        """Two steps, at most `width` apart, between which `test` is likely to fail first."""
        predicted: Callable[[Floats], Bools] = partial(self._predicted, test, low, high)
        parts, later = _FIRST_ROUND, _ROUND
        if self.large and not self.holds_plan:
            parts = later = 2  # each held value may take a solve
        elif self.solution.status == LOCALLY_OPTIMAL and np.isnan(high.objective):
            parts = later = 2  # each point without a solution takes IPOPT a long time
        elif self.large:
            if np.isnan(high.objective):
                return low.step, high.step
            predicted = self._by_parabola(test, low, high)
        start, end = low.step, high.step
        while end - start > width:
            steps = np.linspace(start, end, min(parts, int((end - start) / width) + 1) + 1)
            first = int(np.append(predicted(steps[1:-1]), False).argmin())
            start, end, parts = steps[first], steps[first + 1], later
        return float(start), float(end)

    def _predicted(self, test: Test, low: Probe, high: Probe, steps: Floats) -> Bools:
        """The test's verdicts if no plan beats those of two probes."""
        return test(steps, self._best_of(low, high, steps)[0], partial(self.held, steps))

    def _best_of(self, low: Probe, high: Probe, steps: Floats) -> tuple[Floats, list[Floats]]:
        """The better of two probes' plans at each step: its value, and which it is."""
        plans = [each.plan for each in (low, high) if each.plan is not None]
        values = np.array([self.held(steps, plan) for plan in plans])
        judge = self if self.holds_plan else self._chooser or self
        merits = judge.better * np.array([judge.held(steps, plan) for plan in plans])
        best = np.nan_to_num(merits, nan=-np.inf).argmax(axis=0)
        return values[best, np.arange(len(steps))], [plans[at] for at in best]

    def _by_parabola(self, test: Test, low: Probe, high: Probe) -> Callable[[Floats], Bools]:
        """The test's verdicts on a parabola through the three values nearest the latest guess."""
        centre = next((p for p in reversed(self.probed) if p in (low, high)), low).step
        known = in_order(p for p in (self.base, *self.probed) if not np.isnan(p.objective))
        nearest = sorted(known, key=lambda probe: abs(probe.step - centre))[:3]
        steps, values = [p.step for p in nearest], [p.objective for p in nearest]
        curve = np.polynomial.Polynomial.fit(steps, values, len(nearest) - 1)
        return lambda steps: test(steps, curve(steps), partial(curve, steps))

    def _by_known_plans(
        self, test: Test, low: Probe, high: Probe, precision: float
    ) -> tuple[Probe, Probe]:
        """The bracket that the two ends' plans give, for when every search ends at its limit."""
        steps = np.array(self._guess(test, low, high, precision))
        bound, message = self.better * np.inf, "it lies between two searches that ended at a limit"
        stopped = partial(Probe, status=Status.NODE_LIMIT, message=message, bound=bound)
        inside = [
            stopped(float(step), float(value), None if np.isnan(value) else plan)
            for step, value, plan in zip(steps, *self._best_of(low, high, steps), strict=True)
            if low.step < step < high.step
        ]
        self.probed.extend(inside)
        return self.bracket(test, [*inside, high], low) or (low, high)


def in_order(probes: Iterable[Probe]) -> list[Probe]:
    """By step, and one for each."""
    by_step = {probe.step: probe for probe in probes}
    return [by_step[step] for step in sorted(by_step)]
