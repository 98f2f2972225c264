"""Many re-solves: basis reuse, a pool of plans, workers and a journal."""
