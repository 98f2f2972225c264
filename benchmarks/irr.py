"""Batched IRR against a loop over pyxirr, on samples of a 33-year solar project."""

import time

import numpy as np
import pyxirr

from sensitivity.finance.irr import irr


def run(samples: int = 100_000) -> dict[str, float]:
    """Seconds for each, the best of three interleaved runs, and how far apart the answers are."""
    rng = np.random.default_rng(0)
    savings, growth = rng.normal(11_450, 1_100, samples), rng.normal(1.023, 0.005, samples)
    flows = savings * growth ** np.arange(33)[:, None] - 1_600
    flows[0] -= rng.normal(185_000, 18_000, samples)
    flows[15] -= rng.normal(9_400, 1_900, samples)
    flows[32] -= rng.normal(14_000, 2_800, samples)  # a second change of sign in some samples
    rows = np.ascontiguousarray(flows.T)

    batched = loop = np.inf
    for _ in range(3):
        start = time.process_time()
        ours = irr(flows)
        middle = time.process_time()
        theirs = [pyxirr.irr(row) for row in rows]
        batched, loop = min(batched, middle - start), min(loop, time.process_time() - middle)
    return {
        "samples": samples,
        "batched_seconds": batched,
        "pyxirr_seconds": loop,
        "speedup": loop / batched,
        "largest_difference": float(np.abs(ours - np.array(theirs)).max()),
    }
