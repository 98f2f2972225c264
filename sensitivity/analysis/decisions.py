"""The decisions of a solved model: its committed variables, or the sums that stand for them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sensitivity.core.vocabulary import Decision, Vocabulary
from sensitivity.program.program import Program
from sensitivity.resolve.recourse.variables import committed_columns


def decisions_of(program: Program, vocabulary: Vocabulary, commit: Any = None) -> list[Decision]:
    """Where `commit` takes only a part of a sum, each variable of that part is a decision."""
    committed = committed_columns(program, vocabulary.committed, commit)
    names, sums = program.columns, vocabulary.decisions()
    chosen, decisions = {names[at] for at in np.flatnonzero(committed)}, []
    for each in sums:
        if len(own := [name for name in each.variables if name in chosen]) == len(each.variables):
            decisions.append(each)
        else:
            decisions += [Decision(name, (name,), each.step, each.unit) for name in own]
    if sums:
        committed &= ~np.isin(names.families, list(vocabulary.committed))
    return decisions + own_decisions(program, vocabulary, np.flatnonzero(committed).tolist())


def own_decisions(
    program: Program, vocabulary: Vocabulary, columns: Iterable[int]
) -> list[Decision]:
    """A decision for each of these columns."""
    names, integers = program.columns, set(program.layout.integers.tolist())
    return [
        Decision(
            names[at],
            (names[at],),
            float(at in integers),
            vocabulary.units.get(names.families[at], ""),
        )
        for at in columns
    ]
