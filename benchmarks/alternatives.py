"""`alternatives` on basin, in solves of the same case. The target for five plans is 15."""

import sensitivity as sn
from benchmarks.resolves import timed


def run(samples: int = 2000) -> dict[str, float]:
    """On one core. A solve is of a case that is loaded already."""
    case = sn.load("basin")
    solution, solve = timed(lambda: sn.solve(case))
    figures = {"solve_seconds": solve}
    for name, tables in (("five_plans_with_risk", False), ("with_spans_and_left_out", True)):
        asked = {"samples": samples, "spans": tables, "left_out": tables, "jobs": 1}
        found, seconds = timed(lambda asked=asked: sn.alternatives(solution, **asked))
        assert found.status == "optimal"
        assert found.rows["tail_mean"].count() == 5
        figures |= {f"{name}_seconds": seconds, f"{name}_in_solves": seconds / solve}
    return figures
