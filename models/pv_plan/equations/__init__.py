"""The plan's equations: the paper's in `paper`, and each addition in a file of its own.

An addition declares its variables and rows, and changes the named expressions before it, such as
`capital_cost` or `delivered`. The rows that hold those expressions follow.

A year is `k`, a zone `i`, and the year in which a plant was built `v`. A period `t` is `(k,)`, or
`(k, slice)` in a case with time slices.
"""
