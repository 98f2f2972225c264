"""Ways to re-optimize a batch with fewer searches: a proof by convexity, and screening."""

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Ints
from sensitivity.core.outcomes import Audit, How, Status
from sensitivity.resolve.run import Run

AUDIT = 59  # none missed in 59 puts the rate of misses under 5%, with 95% confidence
_EXTREMES = 64
_MOST_PLANS = 100  # each costs a pass over the batch
_MOST_AUDITS = 6
_MOST_SOLVED = 0.6  # of the points; beyond that the rest are solved too
_TAIL = 0.05  # the share of values beyond the usual VaR
_MOST_IN_TAIL = 101  # all of that tail in 2,000 samples, and a random part of a longer one


def is_provable(run: Run) -> bool:
    """Whether one input moves, in the objective alone and linearly."""
    fixed, batch = run.job.fixed, run.batch
    if len(batch.moves) != 1 or np.isnan(batch.amounts).any() or len(run.open_points) < 4:
        return False
    return run.options.threshold is None and fixed.moves_costs_only(batch.positions)


def prove(run: Run) -> None:
    """The minimum is then concave in the input, so between two solved points it is never below
    the chord of their dual bounds. A plan that reaches it is optimal. Else solve the middle."""
    amounts, objective = run.batch.amounts[:, 0], run.rows.objective
    order = run.open_points[np.argsort(amounts[run.open_points], kind="stable")]
    chosen, gap = order[[0, -1]], max(run.gap, tol.OBJECTIVE_ROUNDOFF)
    while len(chosen):
        run.solve(chosen)
        if (run.rows.status[chosen] != Status.OPTIMAL).any() or run.offered > _MOST_PLANS:
            break
        run.offer(run.plan[chosen])
        solved = order[run.settled[order] & (run.how[order] == How.SOLVED)]
        rest = order[~run.settled[order]]
        chord = np.interp(amounts[rest], amounts[solved], run.rows.bound[solved])
        proven = objective[rest] - chord <= gap * np.abs(chord)
        run.settled[rest[proven]], run.how[rest[proven]] = True, How.PROVEN
        run.rows.bound[rest[proven]] = np.minimum(chord, objective[rest])[proven]
        rest = rest[~proven]
        stretch = np.searchsorted(amounts[solved], amounts[rest])
        _, firsts, counts = np.unique(stretch, return_index=True, return_counts=True)
        chosen = rest[firsts + counts // 2]
    run.solve(run.open_points)


def screen(run: Run) -> Audit | None:
    """Give each point the best of the plans found at the extremes, and audit that by searches."""
    count, extremes = len(run.open_points), _extremes(run)
    if count <= 2 * (len(extremes) + AUDIT):
        run.solve(run.open_points)
        return None
    random = np.random.default_rng([run.options.seed, 1])  # not the stream that drew the points
    run.solve(extremes)
    run.offer(np.append(run.plan[extremes], 0))
    misses, audits, orphans_at_once = 0, 0, 4
    while True:
        solves = count - len(run.open_points)
        if run.offered > _MOST_PLANS or audits == _MOST_AUDITS or solves > _MOST_SOLVED * count:
            run.solve(run.open_points)
            return Audit(len(run.pool), count, size=0, misses=misses, fell_back=True)
        orphans = run.open_points[run.plan[run.open_points] < 0]
        if len(orphans):  # no known plan is feasible there
            chosen = _draw(random, orphans, orphans_at_once)
            run.solve(chosen)
            run.offer(run.plan[chosen])
            orphans_at_once *= 2
            continue
        drawn = _draw(random, run.open_points, AUDIT)
        tail = _draw(random, np.setdiff1d(_bad_tail(run), drawn), _MOST_IN_TAIL)
        missed, passed = _audit(run, np.concatenate([drawn, tail]))
        if not missed.any():
            break
        misses, audits = misses + int(missed.sum()), audits + 1
    solves = count - len(run.open_points)
    run.how[run.open_points] = How.SCREENED
    size, in_tail = int(passed[: len(drawn)].sum()), int(passed[len(drawn) :].sum())
    return Audit(run.offered, solves, size, misses, False, in_tail, failed=int((~passed).sum()))


def _audit(run: Run, points: Ints) -> tuple[Bools, Bools]:
    """Where a full solve beats the screened value, and where it shows that nothing can."""
    screened = run.rows.objective[points]
    run.solve(points)
    status, allowed = run.rows.status[points], tol.noise(screened) + run.gap * np.abs(screened)
    missed = (run.rows.objective[points] < screened - allowed) | (status == Status.UNBOUNDED)
    run.offer(run.plan[points[missed]])
    return missed, ~missed & (status == Status.OPTIMAL)


def _bad_tail(run: Run) -> Ints:
    """The open points among the worst, up to and including the one that VaR reads."""
    valued = np.flatnonzero(~np.isnan(run.rows.objective))
    order = valued[np.argsort(-run.rows.objective[valued], kind="stable")]
    worst = order[: int(_TAIL * len(valued)) + 1]
    return np.asarray(worst[~run.settled[worst]])


def _draw(random: np.random.Generator, points: Ints, count: int) -> Ints:
    return random.choice(points, min(count, len(points)), replace=False)


def _extremes(run: Run) -> Ints:
    """The points at which each input is lowest and highest; of many, the most outlying."""
    points = run.open_points
    if not len(points):
        return points
    amounts = np.ma.masked_invalid(run.batch.amounts[points])
    ends = np.unique(np.concatenate([amounts.argmin(axis=0), amounts.argmax(axis=0)]))
    scores = (amounts[ends] - amounts.mean(axis=0)) / amounts.std(axis=0)
    outlying = np.argsort(-np.ma.filled((scores**2).sum(axis=1), 0), kind="stable")
    return np.asarray(points[np.sort(ends[outlying[:_EXTREMES]])])
