"""From what a user names to directions in parameter space."""

import re
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from sensitivity.core.arrays import Floats, Sparse
from sensitivity.core.batch import Batch
from sensitivity.core.errors import InputError
from sensitivity.core.parameters import Parameters, entry_name
from sensitivity.core.selectors import Selection, immutable_message, select, selector_texts
from sensitivity.core.solution import Solution
from sensitivity.rebuilding.model import Rebuilt

Selectors = Any  # a selector, a Pyomo Param or fixed Var (or one entry), or a list of these
PERCENT = 0.01
_MOST_REBUILT_ENTRIES = 60  # that a report ranks unasked


def chosen(solution: Solution, selectors: Selectors = None) -> list[Selection]:
    """What was asked for; by default the case's uncertain inputs, or else its default families."""
    if selectors is None:
        selectors = list(solution.case.uncertainty) or None
    if selectors is None:
        return families(solution)
    texts = dict.fromkeys(selector_texts(selectors))
    if not texts:
        raise InputError("The list of inputs is empty. Name one, or leave it out for the default.")
    return [select(solution.parameters, text) for text in texts]


def families(
    solution: Solution, *, stepwise: bool = False, uncounted: bool = False
) -> list[Selection]:
    """The inputs that an analysis takes if neither the caller nor the case names any.

    With `stepwise` they include those that cannot move by 1%, such as a number of years. With
    `uncounted` they include those that repeat the effect of others, such as a total.
    """
    parameters, model = solution.parameters, solution.case.model
    whole = parameters.positions  # a model may have a family in each of thousands of blocks
    named = (
        Selection(n, whole[n]) if n in whole else select(parameters, n)
        for n in (*default_selectors(solution), *(uncounted_remarks(solution) if uncounted else ()))
    )
    offered = list(named) or every_family(parameters)
    if not isinstance(model, Rebuilt):
        return offered
    from sensitivity.rebuilding.defaults import screened

    # 1% of zero is zero, which would show nothing.
    zero = [not parameters.values[each.positions].any() for each in offered]
    steps = [directions(solution, [s], per_unit) for s, per_unit in zip(offered, zero, strict=True)]
    return screened(solution, offered, sparse.hstack(steps, format="csc"), stepwise)


def default_selectors(solution: Solution) -> Sequence[str]:
    """Before any is left out for not moving the model. If there is none, every family is meant."""
    model = solution.case.model
    return (
        model.source.defaults.counted if isinstance(model, Rebuilt) else model.parameters.defaults
    )


def uncounted_remarks(solution: Solution) -> Mapping[str, str]:
    """For each default row that repeats the effect of others, why it does."""
    model = solution.case.model
    return model.source.defaults.uncounted if isinstance(model, Rebuilt) else {}


def by_stem(parameters: Parameters, within: Sequence[Selection]) -> list[Selection]:
    """Entries grouped by their labels without indices and numbers, as in `cost["buy[*]"]`.

    Each name is a selector for its group. A stem that one entry alone has gives that entry.
    """
    groups: dict[str, list[int]] = {}
    wanted = np.zeros(len(parameters.values), dtype=bool)
    wanted[np.concatenate([each.positions for each in within])] = True
    for family in parameters.families:
        for label, at in zip(family.labels, parameters.positions[family.name], strict=True):
            if wanted[at]:
                groups.setdefault(entry_name(family.name, [*map(_stem, label)]), []).append(at)
    names = (parameters.names[at[0]] if len(at) == 1 else name for name, at in groups.items())
    return [select(parameters, name.replace('"*"', "*")) for name in names]


def breakdown(solution: Solution, most: int) -> list[Selection] | None:
    """The default inputs in finer parts, for a report: by stem for a matrix's inputs, and else by
    entry. None if there is nothing finer, or if there would be more than `most` parts."""
    parameters, whole = solution.parameters, families(solution)
    if solution.case.named_inputs:
        count = sum(len(each.positions) for each in whole)
        if isinstance(model := solution.case.model, Rebuilt):
            # Without a trace, each entry may take builds of its own.
            untraced = (each.positions for each in whole if not model.exact_trace(each.positions))
            if sum(map(len, untraced)) > _MOST_REBUILT_ENTRIES:
                return None
        return every_entry(parameters, whole) if len(whole) < count <= most else None
    stems = by_stem(parameters, whole)
    return stems if len(stems) <= most else None


def build_cost(solution: Solution) -> float:
    """Nominal seconds of a fresh build, as in `Cost`; 0 if the default inputs need none."""
    if not isinstance(model := solution.case.model, Rebuilt):
        return 0.0
    positions = np.concatenate([each.positions for each in families(solution)])
    return 0.0 if model.exact_trace(positions) else model.cost_of_a_build


def shares_builds(solution: Solution, selections: Sequence[Selection]) -> bool:
    """Whether the inputs follow formulas that a few builds confirm for all of them at once."""
    from sensitivity.rebuilding.solution import RebuiltSolution

    batch = Batch(tuple(each.scaling() for each in selections), np.ones((1, len(selections))))
    if not isinstance(solution, RebuiltSolution) or solution.model.may_branch(batch.positions):
        return False
    return solution.derivatives.products_for(batch, may_learn=False) is not None


def only_in_steps(solution: Solution, selections: Sequence[Selection], per_unit: bool) -> list[str]:
    """The names of those inputs of a rebuilt model with which no coefficient moves at the base."""
    from sensitivity.rebuilding.defaults import flat_along

    if not selections:
        return []
    flat = flat_along(solution, directions(solution, selections, per_unit))
    return [each.name for each in compress(selections, flat)]


def _stem(label: str) -> str:
    bare = re.sub(r"(?<=\[)[^\[\]]*(?=\])|(?<=\()[^()]*(?=\))", "*", label)
    return re.sub(r"[\d*]*\d[\d*]*(?:[-_.:#][\d*]+)*", "*", bare)


def every_family(parameters: Parameters) -> list[Selection]:
    _require_any(parameters)
    return [Selection(name, at) for name, at in parameters.positions.items() if len(at)]


def every_entry(parameters: Parameters, within: Sequence[Selection]) -> list[Selection]:
    positions = np.unique(np.concatenate([selection.positions for selection in within]))
    return [Selection(parameters.names[at], np.array([at])) for at in positions]


def directions(solution: Solution, selections: Sequence[Selection], per_unit: bool) -> Sparse:
    """Parameters by selections: one step is +1 unit of each entry, or else +1% of its value."""
    values = solution.parameters.values
    positions = np.concatenate([selection.positions for selection in selections])
    steps = np.ones(len(positions)) if per_unit else PERCENT * values[positions]
    steps[~np.isfinite(values[positions])] = 0  # an infinite limit stays infinite
    starts = np.cumsum([0, *(len(selection.positions) for selection in selections)])
    matrix = sparse.csc_array((steps, positions, starts), shape=(len(values), len(selections)))
    matrix.eliminate_zeros()
    return matrix


def direction(solution: Solution, selection: Selection, per_unit: bool) -> Floats:
    return np.asarray(directions(solution, [selection], per_unit).toarray()[:, 0])


def _require_any(parameters: Parameters) -> None:
    if len(parameters.values):
        return
    if parameters.immutable:
        raise InputError(immutable_message(parameters.immutable))
    raise InputError(
        "The model has no inputs to vary. Give it a Param(..., mutable=True) or fix a Var."
    )
