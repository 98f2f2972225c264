"""Every tolerance, with what it decides. Each is relative unless it says otherwise.

The command line reads this file for its defaults, so it imports nothing heavy.
"""

from typing import Any

# Roundoff
LAST_DIGIT = 1e-15  # an iteration can do no better
DATA_ROUNDOFF = 1e-13  # what is left of 0.1 + 0.2 - 0.3 in the data
ROUNDOFF = 1e-12  # a sum this small beside its terms is zero; about 5,000 ulp
OBJECTIVE_ROUNDOFF = 1e-11  # and a difference between two solves' objectives
BURIED = 1e-10  # an amount this small beside the largest has too few digits to judge by
SAME = 1e-9  # two routes to one number agree
NEGLIGIBLE = 1e-6  # a share too small to show or to mention
SINGULAR = 1e11  # a componentwise condition number that leaves too few digits

# Solvers
FEASIBILITY = 1e-9  # absolute, primal and dual, on a scaled problem
INTEGRALITY = 1e-9  # absolute: a bound such as 0.3 / 0.1 is meant to be whole
SOLVER_ACCURACY = 1e-7  # HiGHS' own default, and so what its unpolished answers are good to
SMALLEST_ENTRY = 1e-12  # absolute: HiGHS drops a matrix entry below this
NONZERO_DUAL = 1e-9  # absolute: a solver's dual above this is a price
CURVATURE = 1e-9  # a scaled Hessian's eigenvalue below this is zero
MIP_GAP = 1e-9  # by default; HiGHS' own, 1e-4, can exceed a small index
CLOSED_GAP = 1e-6  # a plan with a wider gap is not called optimal without a note
PRUNED = 1e-6  # absolute, scaled: HiGHS' mip_feasibility_tolerance, by which it prunes
RELAXED_GAP = 1e-3  # at which a decomposition's rounds without integers end
INTERIOR_BOXES = (1e-6, 1e-3)  # around an interior-point answer, to hold a feasible point; in turn
FARKAS_MARGIN = 1e-8  # absolute: a proof of infeasibility by less goes to the solver

# Derivatives
KINK = 1e-7  # two slopes that differ by more meet at a kink
JUMP = 1e-6  # two limits that differ by more belong to a jump
NUDGE = 1e-9  # a step just past a corner of abs, min, max, floor or a condition
SMALL_INPUT = 1e-3  # absolute: steps from a smaller input are sized as if from this
SIDE_STEPS = (1e-4, 1e-6, 1e-2, 1e-8)  # to the basis on one side of a point, in the order tried
STEPS_PAST_END = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3)  # over a region's end, until the solver sees it
FACE_MOVE = 1e-7  # absolute, in a unit box: a value that moves this far is not unique
SETTLED_RATE = 1e-2  # rates at a step and at its half agree, so they have a limit
SLOPES_AGREE = 1e-4  # a finite difference this close to a slope bears it out
SPREADS_AGREE = 1e-3  # and a sampled spread this close to the slope's
SHRINKING_STEPS = (1, 1e-1, 1e-2, 1e-3, 1e-4)  # over which differences must approach a slope

# Nonlinear programs
TIGHT = 1e-9  # a slack this small beside its constraint's terms is none
ZERO_PRICE = 1e-11  # and a multiplier this small beside the other terms of the gradient
KKT_RESIDUAL = 1e-8  # of a re-solve for its objective alone, whose error is about the square
REGULARIZATION = 1e-10  # absolute, scaled: an eigenvalue of the KKT matrix below this is zero

# Fresh builds of a user's model
BUILD_STEP = 1e-4  # between builds for a slope, which roundoff leaves about 12 digits
FINE_BUILD_STEP = 1e-7  # for one side alone; a threshold closer than this counts as at the base
COARSE_BUILD_STEP = 1e-2  # for numbers that were rounded, as to single precision
BUILD_ROUNDOFF = 4e-15  # of a coefficient
SINGLE_PRECISION = 1e-6  # and what single precision, or `round`, may do to one
BUILD_RESIDUE = 1e-14  # absolute: left where terms of about 1 cancel, so no difference of builds
SURPLUS = 1e-11  # an interpolating term that adds less to a coefficient is left out

# Ranges
RANGE_END = 4e-8  # how closely an end is located, as a share of the stretch searched
ROUGH_END = 5e-5  # and in a large model
LAST_OPTIMUM = 1e-3  # of a bracket: how near to the end of all optima a break-even is looked for

# Internal rates of return
DOUBLE_ROOT = 1e-7  # of 1 + r: rounding splits a double root by less
OTHER_ROOT = 1e-3  # absolute: a rate that moves this far in no distance is another root


def noise(objective: Any) -> Any:
    """The size below which a difference from this objective value, or these, is roundoff.

    The absolute part is for an objective of about 0. It must not bury one that is merely tiny.
    """
    import numpy as np

    size = np.abs(objective)
    absolute = np.where(size > BURIED, np.minimum(SAME * size, ROUNDOFF), ROUNDOFF)
    return OBJECTIVE_ROUNDOFF * size + absolute


def is_kink(left: Any, right: Any, floor: Any = 0.0) -> Any:
    """Whether slopes differ, by more than an absolute `floor`. False where one is NaN."""
    apart = abs(left - right) - floor
    return (apart > KINK * abs(left)) & (apart > KINK * abs(right))
