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
    guessed, found = solution.model.source.guessed, solution.derivatives.along(directions)
    sides = {
        s.name: each for s, each in zip(offered, found, strict=True) if isinstance(each, Sides)
    }
    stuck = {name: _why_stuck(each) for name, each in sides.items() if _why_stuck(each)}
    family = {s.name: solution.parameters.family_at(s.positions[0]).name for s in offered}
    idle = [name for name, each in sides.items() if family[name] in guessed and each.flat]
    moving = {each.name for each in offered} - {*stuck, *idle}
    roots = {family[name] for name in moving}
    computed = [n for n in family if n in moving and roots & set(guessed.get(family[n], ()))]
    repeatable = solution.model.source.repeatable  # if not, a note says so already
    if stuck and repeatable:
        add_note(
            f"Unless named, {listing(list(stuck), 20)} will not be varied: a small change fails, "
            "jumps or changes the model's shape. "
            f"Use {option('set')} or a study."
        )
    if idle or computed:
        add_note(
            "The default inputs leave out numbers that are computed from others, or that do not "
            f"move the model: {listing([*computed, *idle], 20)}. Name one to vary it."
        )
    listed = {name for name in stuck if stepwise and repeatable and family[name] not in guessed}
    kept = [each for each in offered if each.name in (moving - set(computed)) | listed]
    if not kept:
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
