"""Values a committed plan in each part of a batch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sensitivity.core.assembler import Assembler
from sensitivity.core.batch import Batch
from sensitivity.core.outcomes import How, Journal, Outcomes, SolveOptions
from sensitivity.rebuilding.checks import Purpose
from sensitivity.rebuilding.evaluation import Plans, _PartOfJournal
from sensitivity.rebuilding.parts import BatchDivider, Failure
from sensitivity.resolve.recourse.commitment import Commitment


def evaluate_committed(
    divider: BatchDivider,
    plans: Plans,
    commitment: Commitment,
    batch: Batch,
    options: SolveOptions,
    outputs: Sequence[str],
    journal: Journal | None,
) -> Outcomes:
    """A point that takes a build of its own is written to the journal whole, with what it breaks,
    so that it is not built again. The other parts write their own solves as they go."""
    base_plan = plans.vector(plans.base.plan)
    results = Assembler(len(batch), outputs, commitment.sign, base_plan)
    # If integers are chosen again, a row's plan is not the one under which it would be filed.
    whole = journal if len(commitment.first.integers) == len(base_plan) else None
    finished = [np.empty(0, np.intp)]
    for rows in results.recall(whole, base_plan):
        results.store(rows, base_plan)
        finished.append(rows.points)
    purpose = Purpose.STATISTICS if options.statistics_only else Purpose.RESULTS
    for part in divider.parts(batch, purpose, np.concatenate(finished)):
        if isinstance(part, Failure):
            results.fail(part.point, part.message, part.status)
            continue
        solution, present = part.solution, list(outputs)
        if not part.base_shape:
            known = {*solution.variables.index, *solution.duals.index}
            present = [name for name in outputs if name.removeprefix("dual:") in known]
        built = part.one_by_one or not part.base_shape
        # A batch has one audit, so only a part with most of its points may be screened.
        exact = built or 2 * len(part.points) <= len(batch)
        own = replace(options, method="exact") if exact else options
        own_journal = None if built or not journal else _PartOfJournal(journal, part.points)
        found = commitment.evaluate(solution, part.batch, own, present, own_journal)
        results.add(part.points, found, [plans.vector(solution.named(p)) for p in found.plans])
        results.how[part.interpolated] = How.INTERPOLATED
        if whole and built:
            results.record(whole, base_plan, part.points)
    results.renumber(np.arange(len(batch)))
    return results.outcomes()
