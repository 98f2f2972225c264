"""Smooth nonlinear programs. docs/method.md has the equations.

functions     the objective, the constraints and their derivatives, from `program.terms`
conditions    the optimality conditions at one point, linearized and factored
newton        Newton steps on them for many points at once, with changes of active set
optimum       IPOPT's answer finished and checked, or the reason why there is none
derivatives   each side's derivative
kinks         how far along an input the same constraints bind
classical     U and S on a regular active set, and the table of costs and right-hand sides
batches       re-solves: Newton steps first, and IPOPT for the rest
solution      all this as a `Solution`
"""
