"""The extensive form: one program with a copy of the second stage for every sample.

    min   (1 - w) sum p_s q_s + w (t + sum p_s z_s / a)
    with  q_s = c_s'x + d_s'y_s,   z_s >= q_s - t,   z_s >= 0,   and the rows of both stages

See `stages` and `benders.criterion` for the symbols.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.core.errors import listing
from sensitivity.core.outcomes import Status
from sensitivity.program.layout import Arrays, linear_program
from sensitivity.resolve.benders.criterion import Criterion
from sensitivity.resolve.recourse.commitment import Samples
from sensitivity.resolve.recourse.stacked import Stacked, mean_numbers, numbers_of
from sensitivity.solver.conflict import conflict
from sensitivity.solver.milp import Search, best_plan


@dataclass(frozen=True, eq=False)
class ExtensiveForm:
    """Its columns are x and then each y_s, and its rows the first stage's and then each sample's.

    The samples come part by part, and `order` lists them so.
    """

    samples: Samples
    arrays: Arrays  # with no objective
    integers: Ints
    order: Ints
    costs: Sparse  # q = costs @ columns + offsets
    offsets: Floats

    @classmethod
    def of(cls, samples: Samples, numbers: Floats | None = None) -> "ExtensiveForm":
        """`numbers` replace the coefficients of the samples, which must then be of one part."""
        first = samples.commitment.first
        count = len(first.columns)
        blocks = [
            Stacked.of(part.stage, numbers_of(part) if numbers is None else numbers)
            for part in samples.parts
        ]
        starts = count + np.cumsum([0, *(block.recourse.shape[1] for block in blocks)])
        own = sparse.hstack(
            [first.arrays.matrix, sparse.csr_array((len(first.rows), starts[-1] - count))]
        )

        def joined(name_x: str, name_y: str) -> Sparse:
            of_x = sparse.vstack([getattr(block, name_x) for block in blocks])
            of_y = sparse.block_diag([getattr(block, name_y) for block in blocks])
            return sparse.hstack([of_x, of_y], format="csr")

        def bounds(side: str) -> Floats:
            of_first, each = getattr(first.arrays, side), [getattr(block, side) for block in blocks]
            columns, rows = zip(*each, strict=True)
            return np.concatenate([of_first[:count], *columns, of_first[count:], *rows])

        matrix = sparse.vstack([own, joined("technology", "recourse")], format="csc")
        matrix.eliminate_zeros()
        whole = (start + block.integers for start, block in zip(starts, blocks, strict=False))
        return cls(
            samples,
            linear_program(np.zeros(starts[-1]), bounds("lower"), bounds("upper"), matrix),
            np.concatenate([first.integers, *whole]),
            np.concatenate([part.points for part in samples.parts]),
            joined("first_costs", "second_costs"),
            np.concatenate([block.offsets for block in blocks]),
        )

    def problem(self, criterion: Criterion, unit: float) -> Arrays:
        """With t and z after the other columns, if the tail counts. Costs are in `unit`s."""
        arrays, w, p = self.arrays, criterion.weight, criterion.probabilities[self.order]
        costs, offsets, count = self.costs / unit, self.offsets / unit, len(p)
        cost, offset = (1 - w) * (p @ costs), float((1 - w) * p @ offsets)
        if not w:
            return replace(arrays, cost=cost, offset=offset)
        of_tail = sparse.hstack([np.ones((count, 1)), sparse.eye_array(count)])
        matrix = sparse.block_array([[arrays.matrix, None], [-costs, of_tail]])
        width, limitless = len(cost), np.full(count, np.inf)
        lower = np.r_[arrays.lower[:width], -np.inf, np.zeros(count), arrays.lower[width:], offsets]
        upper = np.r_[arrays.upper[:width], np.inf, limitless, arrays.upper[width:], limitless]
        cost = np.r_[cost, w, w * p / criterion.tail]
        return replace(linear_program(cost, lower, upper, matrix), offset=offset)

    def constraint(self, at: int, upper: bool) -> tuple[str, int | None]:
        """The name of one of `arrays`' constraints, and its sample if it has one."""
        first, width = self.samples.commitment.first, len(self.arrays.cost)
        count, is_row = len(first.columns), at >= width
        if at < count or width <= at < width + len(first.rows):
            return first.constraint_name(at - width + count if is_row else at, upper), None
        at -= width + len(first.rows) if is_row else count
        for part in self.samples.parts:
            stage = part.stage
            own = (
                len(stage.free) + np.flatnonzero(stage.kept)
                if is_row
                else np.flatnonzero(stage.free)
            )
            if at < len(own) * len(part.points):
                point, place = divmod(at, len(own))
                return stage.program.constraint_name(own[place], upper), int(part.points[point])
            at -= len(own) * len(part.points)
        raise IndexError(at)


def entry_count(samples: Samples) -> int:
    """About how many numbers the extensive form holds."""
    return sum(len(part.points) * part.stage.program.layout.size for part in samples.parts)


def mean_stage(samples: Samples, probabilities: Floats) -> Arrays | None:
    """Both stages with mean coefficients, if their cost is a lower bound on the mean cost."""
    if len(samples.parts) != 1 or (mean := mean_numbers(samples.parts[0], probabilities)) is None:
        return None
    form = ExtensiveForm.of(samples.only(np.array([0])), mean[None, :])
    return form.problem(Criterion.total(1), unit=1.0)


def why_infeasible(samples: Samples, suspects: Ints, names: list[str]) -> str:
    """No plan serves all the `suspects`. Name a few that are enough, and what conflicts in them."""
    search = samples.commitment.search
    search = Search(search.gap, search.time_limit)
    needed, blocks = np.sort(suspects), [np.sort(suspects)]
    while blocks:  # drop samples, in halves, while no plan serves the rest
        block = blocks.pop()
        if len(rest := np.setdiff1d(needed, block)):
            form = ExtensiveForm.of(samples.only(rest))
            if best_plan(form.arrays, form.integers, search).status is Status.INFEASIBLE:
                needed = rest
                continue
        if len(block) > 1:
            blocks += np.array_split(block, 2)
    form = ExtensiveForm.of(samples.only(needed))
    found = (
        form.constraint(*each) for each in conflict(form.arrays, form.integers, search.time_limit)
    )
    where = [names[point] for point in needed]
    constraints = [
        name if point is None or len(where) == 1 else f"{name} in {where[point]}"
        for name, point in found
    ]
    cause = f"No plan is feasible in {listing(where)}{' together' if len(where) > 1 else ''}"
    if constraints:
        cause += f", as these cannot all hold: {listing(constraints, 12)}"
    return (
        f"{cause}. Relax a constraint, allow a shortfall at a penalty cost, or commit fewer "
        "variables."
    )
