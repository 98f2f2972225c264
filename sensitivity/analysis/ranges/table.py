"""What the searches found, as the user reads it: rows, events, curves and notes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from sensitivity.analysis.ranges.break_even import BreakEven
from sensitivity.analysis.ranges.line_search import Probe, in_order
from sensitivity.analysis.ranges.range_ends import KINDS, RangeEnd, RangeSearch
from sensitivity.analysis.selecting import PERCENT
from sensitivity.core import tolerances as tol
from sensitivity.core.errors import listing, option
from sensitivity.core.selectors import Selection

_CURVE_POINTS = 40  # evenly spaced points on each side, at most


@dataclass(eq=False)
class RangeTable:
    """Filled one input at a time, since an input's searches hold large factorizations."""

    per_unit: bool
    span: float
    rows: list[dict[str, Any]] = field(default_factory=list)
    ends: list[dict[str, Any]] = field(default_factory=list)
    unreached: list[dict[str, Any]] = field(default_factory=list)
    curves: list[dict[str, Any]] = field(default_factory=list)
    resolution: float = 0.0
    _tied: list[str] = field(default_factory=list)
    _open: list[str] = field(default_factory=list)
    _flat_at_target: list[str] = field(default_factory=list)
    _zero: list[str] = field(default_factory=list)
    _failed: int = 0

    @property
    def step_size(self) -> float:
        """What one step along a direction adds to an input, or to the factor on it."""
        return 1.0 if self.per_unit else PERCENT

    def add(self, selection: Selection, searches: list[RangeSearch], even: BreakEven) -> None:
        """`searches` are those of the input's low side and of its high side."""
        name, line = selection.name, searches[1].line
        row: dict[str, Any] = {kind: [None, None] for kind in KINDS}
        curve = [self._point(name, searches[1], line.base, line.base.objective)]
        for side, search in enumerate(searches):
            for kind, end in search.ends.items():
                row[kind][side] = None if end.step is None else self._at(search.sign * end.step)
                self._add_end(name, kind, search.sign, end)
                self.resolution = max(self.resolution, round(end.spacing * self.step_size, 12))
            curve += self._curve(name, search) if search.ends else []
            self._failed += search.failures
        self.curves += sorted(curve, key=lambda point: point["at"])

        base = line.solution.parameters.values[selection.positions]
        self._zero += [] if base.any() or self.per_unit else [name]
        self._open += [f"the break-even of {name}"] if even.undecided else []
        if even.first is not None:
            self._flat_at_target.append(
                f"With {name}, the objective reaches the target {self._words(even.first)} and "
                f"passes it {self._words(even.step)}. The break-even point given is the second."
            )
        values = (base + even.step * line.direction[selection.positions]) / selection.growth
        value = values[0] if np.allclose(values, values[0], rtol=tol.SAME, atol=0) else np.nan
        self.rows.append(row | {"break_even": self._at(even.step), "break_even_value": value})

    def notes(self) -> Iterator[str]:
        if tied := listing(list(dict.fromkeys(self._tied))):
            yield (
                f"The plan is tied with another. On one side of {tied} the other is better at "
                "once, and the index does not describe it."
            )
        if unsettled := listing(list(dict.fromkeys(self._open))):
            yield (
                "Some searches ended at a limit or within a wide gap, where a better plan may "
                f"exist. These ranges are not proven, and may be narrower: {unsettled}."
            )
        if self._failed:
            yield (
                f"{self._failed:,} point(s) could not be solved, so a range may be narrower than "
                "shown."
            )
        yield from self._flat_at_target
        if zero := listing(self._zero):
            yield (
                f"An input that is zero cannot be changed by a percentage. For {zero}, use "
                f"{option('per_unit', True)}."
            )

    def _add_end(self, name: str, kind: str, sign: int, end: RangeEnd) -> None:
        where = {"parameter": name, "range": kind, "side": "high" if sign > 0 else "low"}
        self._tied += [name] if end.tied else []
        doubt = ""
        if end.undecided:
            first = self._words(sign * end.undecided[0])
            self._open.append(f"the {kind} range of {name} ({first})")
            doubt = f"; open {first}"
        if end.step is None:
            self.unreached.append(where | {"proven": end.proven, "open": bool(doubt)})
        else:
            at, event = self._at(sign * end.step), f"{self._words(sign * end.step)} {end.event}"
            self.ends.append(where | {"at": at, "event": event + doubt, "proven": end.proven})

    def _curve(self, name: str, search: RangeSearch) -> list[dict[str, Any]]:
        """Some of the grid, and the solves on both sides of each end, which keep a jump sharp."""
        line, grid = search.line, search.grid
        probes, every = in_order(line.probed), math.ceil(grid.count / _CURVE_POINTS)
        steps = np.array([probe.step for probe in probes])
        spaced = np.append(grid.fine(search.limit)[every - 1 :: every], grid.coarse(search.limit))
        drawn = np.isin(steps, spaced) | line.large
        for end in search.ends.values():
            if end.step is not None:
                after = int(np.searchsorted(steps, end.step, side="right"))
                drawn[max(after - 1, 0) : after + 1] = True
        pairs = zip(compress(probes, drawn), line.held(steps[drawn]).tolist(), strict=True)
        return [self._point(name, search, probe, held) for probe, held in pairs]

    def _point(self, name: str, search: RangeSearch, probe: Probe, held: float) -> dict[str, Any]:
        """`error` is that of the estimated change, as a fraction of the true one."""
        base, estimate = search.line.base.objective, probe.step and search.slope * probe.step
        change = probe.objective - base
        miss = 0.0 if abs(estimate - change) <= tol.noise(base) else estimate - change
        return {
            "parameter": name,
            "at": self._at(search.sign * probe.step, digits=13),
            "objective": probe.objective,
            "held": held,
            "linear": float(base + estimate),
            "error": float(miss and miss / (abs(change) or np.nan)),
            "status": search.line.solution.status_names[probe.status],
        }

    def _at(self, step: float, digits: int = 7) -> float:
        """A step as a factor, or an amount added. A search finds about 7 digits of the span."""
        places = digits - math.floor(math.log10(self.span))
        return round((0.0 if self.per_unit else 1.0) + step * self.step_size, places) + 0.0

    def _words(self, step: float) -> str:
        if not (change := self._at(step) - self._at(0)):
            return "at the base value"
        if self.per_unit:
            return f"at {change:+,.4g}"
        return f"at {change:+.1%}" if abs(change) >= 0.01 else f"at {100 * change:+.2g}%"
