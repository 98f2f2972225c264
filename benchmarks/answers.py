"""`seek` and `compare` on basin, against the base solves that they start from."""

import sensitivity as sn
from benchmarks.resolves import timed

CHANGES = {"unit_cost": 1.15, "market_price": 1.1, "storage_cost": 0.9, "discount_rate": 1.05}


def run() -> dict[str, dict[str, float]]:
    """Each ratio is a whole command's CPU time over that of its base solves, on one core."""
    old, first = timed(lambda: sn.solve("basin"))
    goal, seeking = timed(lambda: sn.seek(old, "fit", 0.12, metric="irr", jobs=1))
    assert abs(goal.achieved - 0.12) < 1e-9

    old, first_again = timed(lambda: sn.solve("basin"))  # so that nothing of `seek` is reused
    new, second = timed(lambda: sn.solve("basin", scale=CHANGES))
    bridge, comparing = timed(lambda: sn.compare(old, new, jobs=1))
    assert len(bridge) == len(CHANGES)
    assert bridge.attrs["other"] == 0
    both = first_again + second
    return {
        "seek": {"solve_seconds": first, "seconds": seeking, "ratio": 1 + seeking / first},
        "compare": {"solve_seconds": both, "seconds": comparing, "ratio": 1 + comparing / both},
    }
