"""Shares a total change among its causes, so that the order in which they act does not matter.

With v(S) the value once the causes in S have acted, cause i's Shapley value is the mean of
v(S + i) - v(S) over all orders, S being the causes before i. Each order's steps add up to the
total, and so any mean over orders does. That still holds when only the orders along which every
v(S) exists are counted, and when orders are sampled because there are too many.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sensitivity.core.arrays import Bools, Floats

# From sets by causes, v of each set, or NaN. The last set that is asked for has every cause.
Values = Callable[[Bools], Floats]

_LEAST_PAIRS = 4


@dataclass(frozen=True, eq=False)
class Shares:
    effects: Floats  # NaN for a cause that no order can take on its own
    total: float  # v(all) - v(none)
    failed: int = 0  # sets without a value
    orders: int = 0  # how many were averaged, if they were sampled
    errors: Floats | None = None  # and then the effects' standard errors


def shares(values: Values, count: int, start: float, most_sets: int) -> Shares:
    """`start` is v(none). If there are more than `most_sets` sets, orders are sampled."""
    if not count:
        return Shares(np.empty(0), 0.0)
    if 2**count > most_sets:
        return _sampled(values, count, start, max(most_sets // (2 * count), _LEAST_PAIRS))
    sets = np.arange(2**count)  # bit i says whether cause i is in the set
    members = (sets[:, None] >> np.arange(count) & 1).astype(bool)
    worth = np.append(start, values(members[1:]))
    exists = ~np.isnan(worth)
    ways_to = _chains(exists, members)
    # If no order gets to the end, share the change as far as the causes that all the longest
    # orders have in common.
    last, sizes = sets[-1], members.sum(axis=1)
    while not ways_to[last]:
        reached = sets[(ways_to > 0) & (sets & last == sets)]
        last = np.bitwise_and.reduce(reached[sizes[reached] == sizes[reached].max()])
    ways_on = _chains(exists[sets ^ last] & (sets & last == sets), members)[sets ^ last]
    effects = np.full(count, np.nan)
    for cause in np.flatnonzero(members[last]):
        before = sets[~members[:, cause]]
        after = before | 1 << cause
        weights = ways_to[before] * ways_on[after] / ways_to[last]
        effects[cause] = weights[weights > 0] @ (worth[after] - worth[before])[weights > 0]
    return Shares(effects, worth[-1] - start, int((~exists).sum()))


def _chains(allowed: Bools, members: Bools) -> Floats:
    """For each set, the number of orders that build it up through allowed sets alone."""
    ways, sizes = np.zeros(len(allowed)), members.sum(axis=1)
    ways[0] = 1
    for size in range(1, members.shape[1] + 1):
        sets = np.flatnonzero(allowed & (sizes == size))
        without_one = sets[:, None] ^ 1 << np.arange(members.shape[1])
        ways[sets] = (ways[without_one] * members[sets]).sum(axis=1)
    return ways


def _sampled(values: Values, count: int, start: float, pairs: int) -> Shares:
    """Each order goes with its reverse, which makes the interaction of any two causes exact."""
    places = np.random.default_rng(0).permuted(np.tile(np.arange(count), (pairs, 1)), axis=1)
    places = np.vstack([places, count - 1 - places])  # orders by causes
    taken = places[:, None, :] <= np.arange(count)[:, None]
    sets, which = np.unique(taken.reshape(-1, count), axis=0, return_inverse=True)
    worth = values(sets)
    steps = np.diff(worth[which.reshape(-1, count)], prepend=start, axis=1)
    by_cause = np.take_along_axis(steps, places, axis=1)
    total, failed = worth[-1] - start, int(np.isnan(worth).sum())
    samples = by_cause[~np.isnan(by_cause).any(axis=1)]
    if (orders := len(samples)) < 2:
        return Shares(np.full(count, np.nan), total, failed)
    samples = samples if failed else (samples[:pairs] + samples[pairs:]) / 2
    errors = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return Shares(samples.mean(axis=0), total, failed, orders, errors)
