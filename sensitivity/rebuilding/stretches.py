"""How far along a direction the builds keep to one smooth formula."""

import numpy as np

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.batch import along
from sensitivity.core.solution import End
from sensitivity.rebuilding.confirming import StandIn, agrees
from sensitivity.rebuilding.differences import RESHAPES
from sensitivity.rebuilding.edits import stepped
from sensitivity.rebuilding.efforts import Purpose, effort_for
from sensitivity.rebuilding.model import Rebuilt
from sensitivity.rebuilding.parts import Divider, forward

_POINTS = 41  # on a stretch, of which some are built
_FIT_BUILDS = 24
_SAFE_REACH = 1.02  # a fit can be followed this far past its stretch, and keep its digits


def smooth_stretch(
    model: Rebuilt, divider: Divider, direction: Floats, limit: float
) -> tuple[StandIn | None, End | None]:
    """A stand-in from the base point on, and where it ends if that is before `limit` steps.

    The end is found by bisection. The stand-in is None if it ends at once.
    """

    def up_to(step: float) -> StandIn | None:
        stretch = forward(along(direction, np.linspace(0, step, _POINTS)))
        checks = effort_for(model, stretch, Purpose.RESULTS).checks
        return divider.stand_in(stretch, checks, _FIT_BUILDS)

    if stand_in := up_to(limit):
        return stand_in, None
    low, high, confirmed = 0.0, limit, 0.0
    while high - low > tol.KINK * limit:
        middle = (low + high) / 2
        if middle <= _SAFE_REACH * confirmed:
            assert stand_in is not None
            holds = agrees(model, stand_in, forward(along(direction, np.array([middle]))))
        elif holds := bool(longer := up_to(middle)):
            stand_in, confirmed = longer, middle
        low, high = (middle, high) if holds else (low, middle)
    build = model.at(stepped(model.parameters, high * direction))
    event = "a coefficient has a corner or a jump, or bends too sharply to follow"
    if build.change is None:
        event = f"the build fails {build.failure.rstrip('.')}" if build.failure else RESHAPES
    return stand_in, End(low, event, proven=False)
