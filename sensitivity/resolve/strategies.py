"""Ways to re-optimize a batch with fewer searches: a proof by convexity, and screening."""

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Ints
from sensitivity.core.outcomes import Audit, How, Status
from sensitivity.core.proof import relative_gap
from sensitivity.resolve.batch_solver import BatchSolver

AUDIT = 59  # none missed in 59 puts the rate of misses under 5%, with 95% confidence
_EXTREMES = 64  # the most outlying points that are solved to find the first plans
# Past any of these three limits screening no longer pays, and every point is solved.
_MOST_PLANS = 100  # each plan must be valued at every point
_MOST_AUDITS = 6  # that found a better plan
_MOST_SOLVED = 0.6  # the share of the points that have been solved in full
_TAIL = 0.05  # the share of values beyond the usual VaR
_MOST_IN_TAIL = 101  # points of that tail that are audited, which is all of it in 2,000 samples


def is_provable(solver: BatchSolver) -> bool:
    """Whether one input moves, in the objective alone and linearly."""
    fixed, batch = solver.job.fixed, solver.batch
    if len(batch.moves) != 1 or np.isnan(batch.amounts).any() or len(solver.open_points) < 4:
        return False
    return solver.options.threshold is None and fixed.moves_costs_only(batch.positions)


def prove(solver: BatchSolver) -> None:
    """Settle a batch that `is_provable`, by bisection.

    The minimum is concave in the input, so between two solved points it is never below the chord
    of their dual bounds. A known plan that reaches the chord at a point is optimal there. In each
    stretch that has other points, the middle one is solved next.
    """
    amounts, rows = solver.batch.amounts[:, 0], solver.results.rows
    order = solver.open_points[np.argsort(amounts[solver.open_points], kind="stable")]
    chosen, gap = order[[0, -1]], max(solver.gap, tol.OBJECTIVE_ROUNDOFF)
    while len(chosen):
        solver.solve(chosen)
        if (rows.status[chosen] != Status.OPTIMAL).any() or solver.offered > _MOST_PLANS:
            break
        solver.offer(solver.results.plan[chosen])
        solved = order[solver.settled[order] & (solver.results.how[order] == How.SOLVED)]
        rest = order[~solver.settled[order]]
        chord = np.interp(amounts[rest], amounts[solved], rows.bound[solved])
        proven = np.isfinite(chord) & (relative_gap(rows.objective[rest], chord) <= gap)
        solver.settled[rest[proven]], solver.results.how[rest[proven]] = True, How.PROVEN
        rows.bound[rest[proven]] = np.minimum(chord, rows.objective[rest])[proven]
        rest = rest[~proven]
        stretch = np.searchsorted(amounts[solved], amounts[rest])
        _, firsts, counts = np.unique(stretch, return_index=True, return_counts=True)
        chosen = rest[firsts + counts // 2]
    solver.solve(solver.open_points)


def screen(solver: BatchSolver) -> Audit | None:
    """Give each point the best of the plans found at the extremes, and audit that by searches."""
    count, extremes = len(solver.open_points), _extremes(solver)
    if count <= 2 * (len(extremes) + AUDIT):
        solver.solve(solver.open_points)
        return None
    random = np.random.default_rng([solver.options.seed, 1])  # not the stream that drew the points
    solver.solve(extremes)
    solver.offer(np.append(solver.results.plan[extremes], 0))
    misses, audits, draw_size = 0, 0, 4
    while True:
        solves = count - len(solver.open_points)
        if solver.offered > _MOST_PLANS or audits == _MOST_AUDITS or solves > _MOST_SOLVED * count:
            solver.solve(solver.open_points)
            return Audit(len(solver.results.plans), count, size=0, misses=misses, fell_back=True)
        unserved = solver.open_points[solver.results.plan[solver.open_points] < 0]
        if len(unserved):  # no known plan is feasible there
            chosen = _draw(random, unserved, draw_size)
            solver.solve(chosen)
            solver.offer(solver.results.plan[chosen])
            draw_size *= 2
            continue
        drawn = _draw(random, solver.open_points, AUDIT)
        tail = _draw(random, np.setdiff1d(_bad_tail(solver), drawn), _MOST_IN_TAIL)
        missed, passed = _audit(solver, np.concatenate([drawn, tail]))
        if not missed.any():
            break
        misses, audits = misses + int(missed.sum()), audits + 1
    solves = count - len(solver.open_points)
    size, in_tail = int(passed[: len(drawn)].sum()), int(passed[len(drawn) :].sum())
    return Audit(solver.offered, solves, size, misses, False, in_tail, failed=int((~passed).sum()))


def _audit(solver: BatchSolver, points: Ints) -> tuple[Bools, Bools]:
    """Where a full solve beats the screened value, and where it shows that nothing can."""
    rows = solver.results.rows
    screened = rows.objective[points]
    solver.solve(points)
    status, allowed = rows.status[points], tol.noise(screened) + solver.gap * np.abs(screened)
    missed = (rows.objective[points] < screened - allowed) | (status == Status.UNBOUNDED)
    solver.offer(solver.results.plan[points[missed]])
    return missed, ~missed & (status == Status.OPTIMAL)


def _bad_tail(solver: BatchSolver) -> Ints:
    """The open points among the worst, up to and including the one that VaR reads."""
    valued = np.flatnonzero(~np.isnan(solver.results.rows.objective))
    order = valued[np.argsort(-solver.results.rows.objective[valued], kind="stable")]
    worst = order[: int(_TAIL * len(valued)) + 1]
    return np.asarray(worst[~solver.settled[worst]])


def _draw(random: np.random.Generator, points: Ints, count: int) -> Ints:
    return random.choice(points, min(count, len(points)), replace=False)


def _extremes(solver: BatchSolver) -> Ints:
    """The points at which each input is lowest and highest; of many, the most outlying."""
    points = solver.open_points
    if not len(points):
        return points
    amounts = np.ma.masked_invalid(solver.batch.amounts[points])
    ends = np.unique(np.concatenate([amounts.argmin(axis=0), amounts.argmax(axis=0)]))
    scores = (amounts[ends] - amounts.mean(axis=0)) / amounts.std(axis=0)
    outlying = np.argsort(-np.ma.filled((scores**2).sum(axis=1), 0), kind="stable")
    return np.asarray(points[np.sort(ends[outlying[:_EXTREMES]])])
