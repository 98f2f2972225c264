"""Which of a source's inputs an analysis takes when none is named."""

from collections.abc import Sequence

from sensitivity.core.arrays import Sparse
from sensitivity.core.errors import InputError, listing, option
from sensitivity.core.notes import add_note
from sensitivity.core.selectors import Selection
from sensitivity.core.solution import Solution
from sensitivity.rebuilding.differences import Sides
from sensitivity.rebuilding.solution import RebuiltSolution


def screened(
    solution: Solution, offered: Sequence[Selection], directions: Sparse, stepwise: bool
) -> list[Selection]:
    """Those of the offered inputs that are worth varying. The others are named in the notes.

    An input such as a number of years cannot move by 1%, so it is kept only if `stepwise`.
    """
    assert isinstance(solution, RebuiltSolution)
    source, found = solution.model.source, solution.derivatives.along(directions)
    defaults = source.defaults
    sides = {
        s.name: each for s, each in zip(offered, found, strict=True) if isinstance(each, Sides)
    }
    stuck = {name: _why_stuck(each) for name, each in sides.items() if _why_stuck(each)}
    idle = [name for name, each in sides.items() if name in defaults.optional and each.flat]
    for note in defaults.notes:
        add_note(note)
    unvaried = [name for name in (*stuck, *defaults.stuck) if name not in defaults.uncounted]
    if unvaried and source.repeatable:  # if not, a note says so already
        add_note(
            f"Unless named, {listing(unvaried, 20)} will not be varied: a small change fails, "
            "jumps or changes the model's shape. "
            f"Use {option('set')} or a study."
        )
    if unmoving := [name for name in idle if name not in defaults.uncounted]:
        add_note(
            "The default inputs leave out what does not move the model with a small change: "
            f"{listing(unmoving, 20)}."
        )
    listed = stuck.keys() - defaults.optional if stepwise and source.repeatable else set()
    left_out = {*stuck, *idle} - listed
    kept = [each for each in offered if each.name not in left_out]
    if all(each.name in defaults.uncounted for each in kept):
        name, reason = next(iter(stuck.items()), (offered[0].name, "it does not move the model"))
        raise InputError(f"The model has no input that can be varied. For {name}, {reason}.")
    return kept


def flat_along(solution: Solution, directions: Sparse) -> list[bool]:
    """For each direction, whether builds close to the base point are all the same."""
    assert isinstance(solution, RebuiltSolution)
    return [
        isinstance(each, Sides) and each.flat for each in solution.derivatives.along(directions)
    ]


def _why_stuck(sides: Sides) -> str:
    both = sides.ahead, sides.behind
    if all(side.reason for side in both):
        return sides.ahead.reason
    return next((side.reason for side in both if side.reshapes), "")
