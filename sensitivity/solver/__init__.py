"""The solvers. Nothing outside this package imports one, or names one of its options.

A solver is a function from `Arrays` and a time limit to a value that holds nothing of its own:

    lp.solve_lp, lp.solve_qp       HiGHS      an `Answer`: status, x, multipliers, active set
    interior_point.near_optimum    Clarabel   a start for `kkt`, which finishes it
    milp.best_plan                 HiGHS      a `Best`: a plan with its `Proof`, given a `Search`
    ranging.basis_ranges           HiGHS      how far each cost and bound leaves a basis optimal
    conflict.conflict              HiGHS      constraints that cannot all hold

`session` and `watching` are HiGHS' side of these, and private to the package.

An LP can be hot-started in three ways, since what has changed decides which is fastest.
`solve_lp(start=...)` only sets a basis, which is best for a small LP. `hot_start.solve_near` pays
for a second run to avoid a first phase, which is best for a large one. `nodes.NodeSolver` keeps
HiGHS and its factorization, which is possible only while nothing but bounds changes.
"""
