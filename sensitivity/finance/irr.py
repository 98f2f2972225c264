"""Internal rates of return, for whole batches of cash flows at once.

NPV is a polynomial in 1 / (1 + r), which lies in (0, 1] for rates from zero up. For the rates
below zero, the reversed polynomial in 1 + r has the same sign and the same interval. On an
interval a polynomial has no more roots than its Bernstein coefficients have changes of sign, so
halving until at most one change is left brackets every root. Most cash flows need no halving.
"""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.core.errors import listing, warn

FALLS, TOUCHES, RISES = -1, 0, 1  # what NPV does at a root as the rate goes up

_CHUNK = 4096  # cash flows at a time, to stay in the processor's cache
_HALVINGS = 22  # roots still together after this many are one multiple root, to rounding
_TYPICAL = 0.93  # 1 / (1 + r) for a return of 7.5%


class Roots(NamedTuple):
    point: Ints  # whose cash flows each root belongs to
    rate: Floats
    crossing: Ints  # FALLS, TOUCHES or RISES


def irr(flows: ArrayLike) -> Floats:
    """The IRR, as a fraction, of yearly cash flows (years, or years by points); NaN if none.

    It is the rate at which NPV falls through zero, and the one nearest zero if there are several.
    If none falls it is one at which NPV rises: a borrowing rate.
    """
    flows = np.asarray(flows, dtype=float)
    columns = flows[:, None] if flows.ndim == 1 else flows
    rates = np.full(columns.shape[1], np.nan)
    for start in range(0, len(rates), _CHUNK):
        part, chosen = columns[:, start : start + _CHUNK], rates[start : start + _CHUNK]
        _choose(chosen, roots(part, falling_only=True), FALLS)
        if len(others := np.flatnonzero(np.isnan(chosen))):
            found = roots(part[:, others])
            for crossing in (TOUCHES, RISES):  # the second overrides the first
                _choose(chosen, found._replace(point=others[found.point]), crossing)
    return rates.reshape(flows.shape[1:])


def irr_rate(flows: Floats, changes: Floats) -> float:
    """How fast one project's IRR moves as its flows change, by implicit differentiation.

    Guindon and Wright (2020), Table 1. NaN at a multiple root, where the IRR has no slope.
    """
    rate = float(irr(flows))
    years = np.arange(len(flows))
    # Any common factor cancels; this one keeps the powers from overflowing near -100%.
    discount = (1 + rate) ** ((years[-1] if rate < 0 else 0) - years)
    weighted = years * flows * discount
    if not abs(weighted.sum()) > tol.NEGLIGIBLE * np.abs(weighted).sum():
        return np.nan
    return float((1 + rate) * (changes @ discount) / weighted.sum())


def irr_notes(flows: ArrayLike) -> list[str]:
    """What a reader of one project's IRR must know. Warns if the choice of root is arbitrary."""
    flows = np.asarray(flows, dtype=float)
    found, rate = roots(flows[:, None]), float(irr(flows))
    if np.isnan(rate):
        return [f"There is no IRR: {_why_none(flows)}."]
    same = np.abs(found.rate - rate) < tol.NEGLIGIBLE
    notes = []
    if found.crossing[same].sum() == TOUCHES:
        notes.append(f"NPV touches zero at the IRR of {rate:.4%} without crossing it.")
    elif found.crossing[same].sum() == RISES:
        notes.append(
            f"The IRR of {rate:.4%} is a borrowing rate: NPV rises through zero there, as for a "
            "loan, so a lower IRR is better."
        )
    if others := [f"{other:.4%}" for other in np.sort(found.rate[~same])]:
        notes.append(f"NPV is also zero at {listing(others)}.")
    if (found.crossing[~same] == FALLS).any():
        notes.append(
            f"NPV falls through zero at several rates. The IRR given, {rate:.4%}, is the one "
            "nearest zero; judge this project by its NPV."
        )
        warn(notes[-1])
    return notes


def roots(flows: Floats, falling_only: bool = False) -> Roots:
    """Every real rate above -100% at which NPV is zero, for flows of years by points."""
    npv_at_zero = flows.sum(axis=0)
    if not (usable := np.isfinite(npv_at_zero)).all():
        flows, npv_at_zero = np.where(usable, flows, 0.0), np.where(usable, npv_at_zero, 0.0)
    found = [Roots(np.empty(0, np.intp), np.empty(0), np.empty(0, np.intp))]
    if len(flows) > 1:
        for point, x, slope in _unit_roots(flows, npv_at_zero, RISES if falling_only else None):
            found.append(Roots(point, 1 / x - 1, -slope))
        for point, x, slope in _unit_roots(
            flows[::-1], npv_at_zero, FALLS if falling_only else None
        ):
            found.append(Roots(point, x - 1, slope))
    return _without_repeats(Roots(*map(np.concatenate, zip(*found, strict=True))))


def _choose(rates: Floats, found: Roots, crossing: int) -> None:
    """Give each point its root of this kind that is nearest zero, if it has one."""
    point, rate = (each[found.crossing == crossing] for each in (found.point, found.rate))
    nearest = np.full(len(rates), np.inf)
    np.minimum.at(nearest, point, np.abs(rate))
    best = np.abs(rate) == nearest[point]
    rates[point[best]] = rate[best]


def _without_repeats(found: Roots) -> Roots:
    """Roots that rounding cannot tell apart are one, which crosses as they do together."""
    if np.bincount(found.point).max(initial=0) < 2:
        return found
    order = np.lexsort((found.rate, found.point))
    point, rate, crossing = found.point[order], found.rate[order], found.crossing[order]
    same = (np.diff(point) == 0) & (np.diff(rate) < tol.DOUBLE_ROOT * (1 + rate[1:]))
    firsts = np.flatnonzero(np.append(True, ~same))
    return Roots(point[firsts], rate[firsts], np.sign(np.add.reduceat(crossing, firsts)))


def _why_none(flows: Floats) -> str:
    if not flows.any():
        return "there are no cash flows"
    if flows.min() >= 0 or flows.max() <= 0:
        return "the cash flows never change sign"
    return f"NPV is {'negative' if flows.sum() < 0 else 'positive'} at every rate"


def _unit_roots(
    coefficients: Floats, at_one: Floats, only: int | None
) -> Iterator[tuple[Ints, Floats, Ints]]:
    """Roots in (0, 1] of each column's polynomial: the column, the root and the slope's sign.

    With `only`, simple roots whose slope has the other sign are not worked out.
    """
    coefficients = _without_leading_zeros(coefficients)
    to_bernstein, to_left_half = _matrices(len(coefficients))
    # The running sums bound the number of roots too (Norstrom), and cost much less.
    control = coefficients.copy()
    for before, row in pairwise(control):
        row += before
    control[-1] = at_one  # neighbouring intervals must agree on the sign at their shared end
    unsure = _sign_changes(control) > 1
    control[:-1, unsure] = to_bernstein[:-1] @ coefficients[:, unsure]
    point, low, width = np.arange(len(at_one)), np.zeros(len(at_one)), 1.0
    # A polynomial that only touches zero at the end of an interval changes sign in neither.
    touching = np.flatnonzero((at_one == 0) & (coefficients[0] != 0))
    yield touching, np.ones(len(touching)), np.zeros(len(touching), np.intp)
    for _ in range(_HALVINGS):
        changes = _sign_changes(control)
        one = np.flatnonzero(changes == 1)
        if only is not None:
            one = one[(control[-1, one] >= 0) == (only == RISES)]
        if len(one):
            rising = control[-1, one] >= 0
            chosen, lows = coefficients.take(point[one], axis=1), low[one]
            guess = _first_guess(chosen) if width == 1 else lows + width / 2
            x = _newton(chosen, guess, lows, lows + width, rising)
            yield point[one], x, np.where(rising, 1, -1)
        if not (several := changes > 1).any():
            return
        control, width = control[:, several], width / 2
        left, right = to_left_half @ control, (to_left_half @ control[::-1])[::-1]
        right[0] = left[-1]
        zero = np.abs(left[-1]) <= tol.LAST_DIGIT * np.abs(control).max(axis=0)
        yield point[several][zero], low[several][zero] + width, np.zeros(zero.sum(), np.intp)
        control, point = np.hstack([left, right]), np.tile(point[several], 2)
        low = np.concatenate([low[several], low[several] + width])
    positive, kept = control >= 0, _sign_changes(control) > 0
    yield point[kept], low[kept] + width / 2, positive[-1, kept].astype(np.intp) - positive[0, kept]


def _sign_changes(columns: Floats) -> Ints:
    positive = columns >= 0
    return np.asarray((positive[1:] != positive[:-1]).sum(axis=0, dtype=np.int16))


def _first_guess(coefficients: Floats) -> Floats:
    """Halley's step from a typical return, which is one matrix product for the whole batch."""
    n = np.arange(len(coefficients))
    weights = np.array([n**0, n / _TYPICAL, n * (n - 1) / _TYPICAL**2]) * _TYPICAL**n
    value, slope, bend = weights @ coefficients
    with np.errstate(all="ignore"):
        guess = _TYPICAL - 1 / (slope / value - bend / (2 * slope))
    return np.where((guess > 0) & (guess < 1), guess, _TYPICAL)


def _newton(coefficients: Floats, x: Floats, low: Floats, high: Floats, rising: Bools) -> Floats:
    """The one root in each bracket, bisecting wherever Newton's step would leave it."""
    result, waiting = x.copy(), np.arange(len(x))
    for _ in range(2000):  # enough for bisection alone to cross the range of a float
        value, slope = coefficients[-1].copy(), np.zeros(len(x))
        for coefficient in coefficients[-2::-1]:
            slope *= x
            slope += value
            value *= x
            value += coefficient
        past = (value >= 0) == rising
        low, high = np.where(past, low, x), np.where(past, x, high)
        with np.errstate(all="ignore"):
            step = x - value / slope
        inside = (step > low) & (step <= high) | (step == x)
        step = np.where(inside, step, (low + high) / 2)
        # Newton's step doubles the correct digits, so a small one is the last that is needed.
        moving = np.abs(step - x) > np.where(inside, tol.SAME, tol.LAST_DIGIT) * x
        result[waiting] = x = step
        if not moving.any():
            break
        if moving.mean() < 0.5:
            coefficients = coefficients.compress(moving, axis=1)
            x, low, high = x[moving], low[moving], high[moving]
            rising, waiting = rising[moving], waiting[moving]
    return result


def _without_leading_zeros(coefficients: Floats) -> Floats:
    """Each polynomial divided by the power of x that it starts with, which only adds roots at 0."""
    if coefficients[0].all():
        return coefficients
    rows = np.arange(len(coefficients))[:, None] + (coefficients != 0).argmax(axis=0)
    return np.take_along_axis(coefficients, rows % len(coefficients), axis=0)


@cache
def _matrices(size: int) -> tuple[Floats, Floats]:
    """From powers to Bernstein coefficients, and from those to the left half's (de Casteljau)."""
    halving = np.zeros((size, size))
    halving[0, 0] = 1
    for row in range(1, size):
        halving[row] = (halving[row - 1] + np.roll(halving[row - 1], 1)) / 2
    binomials = halving * 2.0 ** np.arange(size)[:, None]
    return binomials / binomials[-1], halving
