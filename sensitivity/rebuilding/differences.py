"""How each coefficient c moves on the two sides of the base point, from builds close to it.

With builds at steps a, b and d along a direction, Newton's divided differences give

    c(t) = c(0) + c[0,a] t + c[0,a,b] t (t - a) + c[0,a,b,d] t (t - a) (t - b) + ...

Two builds, one on each side, show that c is linear: c[0,a,b] is roundoff. A third shows that it is
smooth: the last term is negligible, which a kink, a jump or rounding would not leave it. Failing
that, each side is taken alone, at a step a thousand times smaller. The steps are in no simple
ratio, so that a staircase cannot pass for a line. (Stoer and Bulirsch, Introduction to Numerical
Analysis, section 2.1.3.)
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.rebuilding.edits import stepped
from sensitivity.rebuilding.model import Build, Rebuilt

NODES = (1.0, -0.7071, 1.8393, -1.3247)  # in steps, each a share of the input's size

_LONG_SUM = 100  # times a coefficient's roundoff, for a sum of thousands of terms

RESHAPES = "the model changes shape"
JUMPS = "a coefficient jumps or has no finite derivative"
STAIRCASE = "a coefficient moves in small steps, as a rounded number does"


@dataclass(frozen=True, eq=False)
class Side:
    """`c(t) = c(0) + slope * t + curve * t**2` for small t > 0, in shares of the input's size."""

    slots: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    slope: Floats = field(default_factory=lambda: np.empty(0))
    curve: Floats = field(default_factory=lambda: np.empty(0))
    reason: str = ""  # why there is no such expansion
    failed: bool = False  # the reason is that the build fails
    reshapes: bool = False  # or that it has another shape

    def mirrored(self) -> "Side":
        return replace(self, slope=-self.slope)


@dataclass(frozen=True, eq=False)
class Sides:
    ahead: Side
    behind: Side  # along the opposite direction
    smooth: bool = False
    rounded: bool = False  # the slope is a trend, through numbers that move in tiny steps

    def mirrored(self) -> "Sides":
        return Sides(self.behind, self.ahead, self.smooth, self.rounded)

    @property
    def flat(self) -> bool:
        return self.smooth and not self.ahead.slope.any()


def size_along(values: Floats, direction: Floats) -> float:
    """The step that changes the inputs by about their own size, or by 1 from 0."""
    sizes = np.abs(values[direction != 0])
    largest = sizes[np.isfinite(sizes)].max(initial=0) or 1.0
    return float(largest / (np.abs(direction).max(initial=0) or 1.0))


def differentiate(model: Rebuilt, unit: Floats) -> Sides:
    """`unit` is a direction of about the inputs' own size."""
    line = _Line(model, unit)
    if found := line.smooth(tol.BUILD_STEP, tol.KINK):
        return found
    failed = any(line.at(node * tol.BUILD_STEP).change is None for node in NODES[:2])
    if not failed:
        model.require_same_base()
        found = line.smooth(tol.COARSE_BUILD_STEP, tol.SLOPES_AGREE)
        if found and line.is_rounded(found.ahead):
            return Sides(found.ahead, found.behind, smooth=True, rounded=True)
    if found := line.smooth(tol.FINE_BUILD_STEP, tol.KINK):  # a kink or jump is only close by
        if not failed and line.is_staircase(found.ahead):
            return Sides(Side(reason=STAIRCASE), Side(reason=STAIRCASE))
        return found
    return Sides(line.side(*NODES[::2]), line.side(*NODES[1::2]).mirrored())


@dataclass(frozen=True, eq=False)
class _Line:
    model: Rebuilt
    unit: Floats

    def at(self, step: float) -> Build:
        return self.model.at(stepped(self.model.parameters, step * self.unit))

    def changes(self, *steps: float) -> tuple[Ints, Floats, Floats] | None:
        builds = []
        for step in steps:
            builds.append(self.at(step))
            if builds[-1].change is None:
                return None
        slots, changes, noise = changes_in(self.model, builds)
        kept = ~np.isin(slots, self._roundoff_only)
        return (slots[kept], changes[:, kept], noise[kept]) if np.isfinite(changes).all() else None

    @cached_property
    def _roundoff_only(self) -> Ints:
        """The slots that the input enters and cancels out of, as in `total - sum(parts)`. They
        change only by the roundoff of their terms, which is tiny and not linear in the step."""
        steps = tol.BUILD_STEP * np.array(NODES[:2])
        builds = [self.at(step) for step in steps]
        if any(build.change is None for build in builds):
            return np.empty(0, np.intp)
        slots, changes, noise = changes_in(self.model, builds)
        rates = np.nan_to_num(changes, posinf=1, neginf=-1) / steps[:, None]
        terms = max(np.abs(self.unit).sum(), np.abs(rates).max(initial=0))
        roundoff = np.maximum(min(tol.BUILD_ROUNDOFF * terms, tol.FEASIBILITY), _LONG_SUM * noise)
        not_linear = np.abs(rates[0] - rates[1]) > tol.COARSE_BUILD_STEP * np.abs(rates[0])
        return np.asarray(slots[not_linear & (np.abs(changes) <= roundoff).all(axis=0)])

    def smooth(self, step: float, share: float) -> Sides | None:
        a, b, d = (node * step for node in NODES[:3])
        if (found := self.changes(a, b)) is None:
            return None
        slots, (at_a, at_b), noise = found
        slope, curve = (at_a - at_b) / (a - b), np.zeros(len(slots))
        if (np.abs(at_a - slope * a) > noise + tol.BURIED * np.abs(at_a)).any():
            if (found := self.changes(a, b, d)) is None:
                return None
            slots, (at_a, at_b, at_d), noise = found
            second = (at_a / a - at_b / b) / (a - b)
            third = ((at_d / d - at_a / a) / (d - a) - second) / (d - b)
            size = np.maximum(np.abs(at_a / a), np.abs(at_b / b))
            if (np.abs(third) * step**2 > share * size + 4 * noise / step).any():
                return None
            straight = np.abs(second) * step**2 <= 2 * noise
            slope = at_a / a - second * a + third * a * b
            slope = np.where(straight, (at_a - at_b) / (a - b), slope)
            slope[np.abs(slope) <= tol.SAME * size] = 0  # at the vertex of a parabola
            curve = np.where(straight, 0, second - third * (a + b))
        ahead = Side(slots, slope, curve)
        return Sides(ahead, ahead.mirrored(), smooth=True)

    def side(self, near: float, far: float) -> Side:
        """The expansion on the side of these two nodes. The slope comes from the tiny steps, or
        from longer ones, which leave more digits, where the two agree."""
        a, b = near * tol.FINE_BUILD_STEP, far * tol.FINE_BUILD_STEP
        if (found := self.changes(a, b)) is None:
            build = self.at(a) if self.at(a).change is None else self.at(b)
            if build.failure:
                return Side(reason=f"the build fails {build.failure.rstrip('.')}", failed=True)
            return Side(reason=JUMPS) if build.change else Side(reason=RESHAPES, reshapes=True)
        steps = [a, b, near * tol.BUILD_STEP, far * tol.BUILD_STEP]
        slots, changes, noise = self.changes(*steps) or found
        rates = changes / np.array(steps[: len(changes)])[:, None]
        allowed = tol.SLOPES_AGREE * np.abs(rates[1]) + 4 * noise / tol.FINE_BUILD_STEP
        if len(rates) > 2:  # for a coefficient that leaves with a slope of 0, as t**2 does
            allowed += np.where(np.abs(rates[1]) < np.abs(rates[2]) / 100, np.abs(rates[1]), 0)
        if (np.abs(rates[0] - rates[1]) > allowed).any():
            return Side(reason=JUMPS)
        slope = (far * rates[0] - near * rates[1]) / (far - near)  # Richardson's extrapolation
        if len(rates) > 2:
            longer = (far * rates[2] - near * rates[3]) / (far - near)
            slope = np.where(
                np.abs(longer - slope) <= 4 * noise / tol.FINE_BUILD_STEP, longer, slope
            )
        return Side(slots, slope, np.zeros(len(slots)))

    def is_rounded(self, trend: Side) -> bool:
        """Whether the builds close by differ from the trend only in their last digits."""
        for step in np.array(NODES[:3]) * tol.BUILD_STEP:
            if (change := self.at(step).change) is None:
                return False
            numbers, expected = self.model.frame.filled(change), self.model.frame.numbers.copy()
            expected[trend.slots] += trend.slope * step + trend.curve * step**2
            if not np.allclose(numbers, expected, rtol=tol.SINGLE_PRECISION, atol=0):
                return False
        return True

    def is_staircase(self, fine: Side) -> bool:
        """Whether a coefficient is flat here, and yet rises through the base point close by."""
        if (found := self.changes(*(node * tol.BUILD_STEP for node in NODES[:2]))) is None:
            return False
        slots, (ahead, behind), _ = found
        return bool(len(np.setdiff1d(slots[ahead * behind < 0], fine.slots[fine.slope != 0])))


def changes_in(model: Rebuilt, builds: Sequence[Build]) -> tuple[Ints, Floats, Floats]:
    """The slots that move by more than roundoff, their changes by build, and that roundoff."""
    changed = [build.change for build in builds if build.change is not None]
    slots = np.unique(np.concatenate([each.slots for each in changed]))
    base = model.frame.numbers[slots]
    changes = np.zeros((len(changed), len(slots)))
    for row, each in zip(changes, changed, strict=True):
        at = np.searchsorted(slots, each.slots)
        row[at] = each.values - base[at]
    noise = tol.BUILD_ROUNDOFF * np.abs(np.nan_to_num(base, posinf=0, neginf=0))
    moves = (np.abs(changes) > noise).any(axis=0)
    return slots[moves], changes[:, moves], noise[moves]
