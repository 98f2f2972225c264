"""The rows, ends, curves and notes of `ranges`, gathered input by input."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from sensitivity.analysis.ranges.break_even import break_even
from sensitivity.analysis.ranges.grid import Grid
from sensitivity.analysis.ranges.line_search import Line, in_order
from sensitivity.analysis.ranges.range_ends import Finding, Side
from sensitivity.analysis.selecting import PERCENT
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.errors import listing, option
from sensitivity.core.outcomes import Status
from sensitivity.core.selectors import Selection
from sensitivity.core.solution import End, Solution

KINDS = ("smooth", "plan", "accurate")
_DRAWN = 40  # evenly spaced points of a side in `curves`, at most


@dataclass(frozen=True)
class Scale:
    """Turns steps along a direction into what the user reads: factors, or amounts added."""

    per_unit: bool
    span: float

    @property
    def unit(self) -> float:
        return 1.0 if self.per_unit else PERCENT

    @property
    def origin(self) -> float:
        """How the base value reads."""
        return 0.0 if self.per_unit else 1.0

    def at(self, step: float, digits: int = 7) -> float:
        """By default to as many digits of the span as a search finds."""
        places = digits - math.floor(math.log10(self.span))
        return round(self.origin + step * self.unit, places) + 0.0

    def words(self, step: float) -> str:
        change = self.at(step) - self.origin
        if not change:
            return "at the base value"
        if self.per_unit:
            return f"at {change:+,.4g}"
        return f"at {change:+.1%}" if abs(change) >= 0.01 else f"at {100 * change:+.2g}%"


@dataclass(eq=False)
class Collected:
    """The parts of the result, input by input."""

    solution: Solution
    scale: Scale
    grid: Grid
    rows: list[dict[str, Any]] = field(default_factory=list)
    ends: list[dict[str, Any]] = field(default_factory=list)
    unreached: list[dict[str, Any]] = field(default_factory=list)
    curves: list[dict[str, Any]] = field(default_factory=list)
    tied: list[str] = field(default_factory=list)
    open: list[str] = field(default_factory=list)
    stretches: list[str] = field(default_factory=list)
    failed: int = 0

    def add(
        self, selection: Selection, sides: dict[int, tuple[Line, float]], target: float | None
    ) -> None:
        name, solution, scale = selection.name, self.solution, self.scale
        row: dict[str, Any] = {kind: [None, None] for kind in KINDS}
        curve = [_point(name, scale.at(0), solution, 0.0, solution.objective, solution.objective)]
        for sign, (line, slope) in sides.items():
            limit = min(scale.span / scale.unit, line.room)
            if not line.direction.any() or limit <= 0:
                continue
            smooth = solution.smooth_end(line.direction, limit)
            side = Side(line, self.grid, limit, slope, smooth)
            best = side
            if line.options.plan == "hold" and solution.plan:
                best = Side(line.with_options(plan="optimize"), self.grid, limit, slope, smooth)
            findings = side.of_smoothness(), best.of_plan(), side.of_accuracy()
            for kind, finding in zip(KINDS, findings, strict=True):
                row[kind][1 if sign > 0 else 0] = finding.end and scale.at(sign * finding.end.step)
                self._record(name, kind, sign, finding)
            curve += self._curve(name, sign, side, [each.end for each in findings if each.end])
            probes = {*line.probed, *best.line.probed}
            self.failed += sum(probe.status is Status.ERROR for probe in probes)
        self.curves += sorted(curve, key=lambda point: point["at"])
        self.rows.append(row | self._break_even(selection, sides, target))

    def notes(self, selections: list[Selection]) -> Iterator[str]:
        if self.tied:
            yield (
                f"The plan is tied with another. On one side of {listing(_once(self.tied))} the "
                "other is better at once, and the index does not describe it."
            )
        if self.open:
            yield (
                "Some searches ended at a limit or within a wide gap, where a better plan may "
                f"exist. These are open, and may end nearer: {listing(_once(self.open))}."
            )
        if self.failed:
            yield f"{self.failed:,} point(s) could not be solved, so an end may lie nearer."
        yield from self.stretches
        values = self.solution.parameters.values
        zero = [each.name for each in selections if not values[each.positions].any()]
        if zero and not self.scale.per_unit:
            yield f"No factor changes a zero. For {listing(zero)}, use {option('per_unit', True)}."

    def _record(self, name: str, kind: str, sign: int, finding: Finding) -> None:
        where = {"parameter": name, "range": kind, "side": "high" if sign > 0 else "low"}
        end, scale, doubt = finding.end, self.scale, ""
        if finding.tied:
            self.tied.append(name)
        if finding.undecided:
            first = scale.words(sign * finding.undecided[0])
            self.open.append(f"the {kind} range of {name} ({first})")
            doubt = f"; open {first}"
        if end is None:
            self.unreached.append(where | {"proven": finding.proven, "open": bool(doubt)})
            return
        event = f"{scale.words(sign * end.step)} {end.event}{doubt}"
        self.ends.append(
            where | {"at": scale.at(sign * end.step), "event": event, "proven": end.proven}
        )

    def _curve(self, name: str, sign: int, side: Side, ends: list[End]) -> list[dict[str, Any]]:
        """Some of the grid, and the solves on both sides of each end, which keep a jump sharp."""
        probes, scale = in_order(side.line.probed), self.scale
        steps = np.array([probe.step for probe in probes])
        every = math.ceil(self.grid.count / _DRAWN)
        spaced = np.append(
            self.grid.fine(side.limit)[every - 1 :: every], self.grid.coarse(side.limit)
        )
        drawn = np.isin(steps, spaced) | self.solution.cost.large
        for end in ends:
            after = int(np.searchsorted(steps, end.step, side="right"))
            drawn[max(after - 1, 0) : after + 1] = True
        return [
            _point(
                name,
                scale.at(sign * p.step, 13),
                self.solution,
                side.slope * p.step,
                p.objective,
                held,
            )
            | {"status": str(p.status)}
            for p, held in zip(
                compress(probes, drawn), side.line.held(steps[drawn]).tolist(), strict=True
            )
        ]

    def _break_even(
        self, selection: Selection, sides: dict[int, tuple[Line, float]], target: float | None
    ) -> dict[str, float]:
        """The nearer of the two sides'."""
        solution, scale = self.solution, self.scale
        step, first = (0.0 if target == solution.objective else np.nan), None
        for sign, (line, slope) in sides.items():
            if target is None or step == 0 or not line.probed:
                continue
            far = _reach(line, scale)
            far = far[: np.searchsorted(far, abs(step)) + 1]
            crossing = break_even(line, slope, far, target, self.grid.precision)
            if crossing.undecided:
                self.open.append(f"the break-even of {selection.name}")
            if crossing.step is not None and not crossing.step >= abs(step):
                step, first = sign * crossing.step, crossing.first and sign * crossing.first
        if first is not None:
            self.stretches.append(
                f"With {selection.name}, the objective reaches the target {scale.words(first)} and "
                f"passes it {scale.words(step)}. The break-even point given is the second."
            )
        if np.isnan(step):
            return {"break_even": np.nan, "break_even_value": np.nan}
        at = selection.positions
        values = solution.parameters.values[at] + step * sides[1][0].direction[at]
        values = values / selection.growth
        shared = np.allclose(values, values[0], rtol=tol.SAME, atol=0)
        return {"break_even": scale.at(step), "break_even_value": values[0] if shared else np.nan}


def _once(names: list[str]) -> list[str]:
    return list(dict.fromkeys(names))


def _point(
    name: str, at: float, solution: Solution, estimate: float, best: float, held: float
) -> dict[str, Any]:
    """`error` is that of the estimated change, as a fraction of the true one."""
    change = best - solution.objective
    miss = 0.0 if abs(estimate - change) <= tol.noise(solution.objective) else estimate - change
    return {
        "parameter": name,
        "at": at,
        "objective": best,
        "held": held,
        "linear": float(solution.objective + estimate),
        "error": float(miss and miss / (abs(change) or np.nan)),
        "status": str(Status.OPTIMAL),
    }


def _reach(line: Line, scale: Scale) -> Floats:
    """Steps down to zero, or up to a hundred times the input; per unit, up to 500 spans."""
    moved = line.direction != 0
    shrinks = (
        not scale.per_unit and line.direction[moved] @ line.solution.parameters.values[moved] < 0
    )
    steps = np.linspace(20, 100, 5) if shrinks else np.array([25, 100, 300, 900, 2900, 9900.0])
    return np.unique(np.minimum(steps * (scale.span / 20 if scale.per_unit else 1), line.room))
