"""Where the numbers of each block stand in a program, with blocks of the same matrix together."""

from dataclasses import dataclass

import numpy as np

from sensitivity.core.arrays import Bools, Floats, Ints
from sensitivity.program.blocks import find_blocks, members
from sensitivity.program.layout import Layout, Pattern
from sensitivity.program.scaling import scaling

_FEWEST_BLOCKS = 3  # of the typical size, for a program to count as split
_SET_UP = 10_000  # one kind of block costs as much as a hot start of an LP with so many numbers


@dataclass(frozen=True, eq=False)
class LikeBlocks:
    """Blocks with the same matrix at the base values, such as one typical day in many years."""

    pattern: Pattern
    numbers: Ints
    constraints: Ints  # the program's: each block's columns and then its rows, by blocks
    entries: Ints  # of the program's matrix, by blocks


class BlockForm:
    def __init__(
        self, layout: Layout, coefficients: Floats, plan_columns: Ints, keep: Bools | None = None
    ) -> None:
        """`coefficients` are the base values. For `keep`, see `find_blocks`."""
        self.layout, self.coefficients, self.plan_columns = layout, coefficients, plan_columns
        self.keep = np.zeros(layout.constraint_count, dtype=bool) if keep is None else keep
        arrays, matrix, width = layout.unpack(coefficients), layout.matrix, layout.column_count
        self.blocks = blocks = find_blocks(arrays, plan_columns, self.keep)
        self.block_of = np.concatenate([blocks.of_column, blocks.of_row])  # by constraint
        scale = scaling(arrays, plan_columns)
        self.units = np.concatenate([scale.columns, 1 / scale.rows])  # in which HiGHS has each

        # A constraint's place in its own block.
        self.place = np.full(layout.constraint_count, -1)
        constraints = members(self.block_of, blocks.count)
        for own in constraints:
            self.place[own] = np.arange(len(own))
        of_row, of_column = blocks.of_row[matrix.rows], blocks.of_column[matrix.columns]
        inner = members(np.where(of_row == of_column, of_row, -1), blocks.count)
        # The entries that join each block to the leading columns, and to the linking rows.
        self.incoming = members(np.where(of_column < 0, of_row, -1), blocks.count)
        self.outgoing = members(np.where(of_row < 0, of_column, -1), blocks.count)

        rows, columns = self.place[width + matrix.rows], self.place[matrix.columns]
        table = np.column_stack([rows, columns, arrays.matrix.data])
        alike: dict[bytes, list[int]] = {}
        for block, own in enumerate(inner):
            alike.setdefault(table[own].tobytes(), []).append(block)
        self.kinds = []
        for numbers in alike.values():
            own, count = inner[numbers[0]], len(blocks.columns[numbers[0]])
            pattern = Pattern(
                rows[own] - count, columns[own], (len(blocks.rows[numbers[0]]), count)
            )
            stacked = (np.array([each[b] for b in numbers]).T for each in (constraints, inner))
            self.kinds.append(LikeBlocks(pattern, np.array(numbers), *stacked))

    @property
    def splits(self) -> bool:
        return self.blocks.typical_size * _FEWEST_BLOCKS <= int((self.block_of >= 0).sum())

    def pays_for(self, points: int) -> bool:
        """Whether setting up the blocks costs less than solving the whole LP at each point."""
        pieces = len(self.kinds) + len(self.blocks.determined) + len(self.blocks.defined)
        return points * self.layout.size >= _SET_UP * pieces
