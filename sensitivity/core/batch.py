"""Many points in parameter space, stored as a few moves and an amount for each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from sensitivity.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Move:
    """Some entries changed together: set to, multiplied by or raised by `weights * amount`."""

    positions: Ints
    kind: Literal["set", "scale", "add"]
    weights: Floats | float = 1.0


@dataclass(frozen=True, eq=False)
class Batch:
    """Moves apply in order. An amount of NaN leaves that move out of that point."""

    moves: tuple[Move, ...]
    amounts: Floats  # points by moves

    def __len__(self) -> int:
        return len(self.amounts)

    def __getitem__(self, points: slice | Ints) -> "Batch":
        part = Batch(self.moves, self.amounts[points])
        vars(part).update(positions=self.positions, _rows=self._rows)  # too slow to redo for each
        return part

    @cached_property
    def positions(self) -> Ints:
        """The entries that any move touches, in order."""
        return np.unique(np.concatenate([np.empty(0, np.intp), *(m.positions for m in self.moves)]))

    @cached_property
    def _rows(self) -> list[slice | Ints]:
        """Where each move's entries stand among `positions`. A slice spares a copy."""
        found = (np.searchsorted(self.positions, move.positions) for move in self.moves)
        return [
            slice(at[0], at[-1] + 1) if len(at) and (np.diff(at) == 1).all() else at for at in found
        ]

    def values(self, base: Floats) -> Floats:
        """The touched entries by points. Slice a long batch first."""
        values = np.repeat(base[self.positions, None], len(self), axis=1)
        for move, rows, amounts in zip(self.moves, self._rows, self.amounts.T, strict=True):
            moved = np.reshape(move.weights, (-1, 1)) * amounts
            if move.kind != "set":
                moved = values[rows] * moved if move.kind == "scale" else values[rows] + moved
            skipped = np.isnan(amounts)
            values[rows] = np.where(skipped, values[rows], moved) if skipped.any() else moved
        return values

    @property
    def neutral(self) -> Floats:
        """The amount of each move that changes nothing. Setting has none, and so NaN."""
        return np.array([{"set": np.nan, "scale": 1.0, "add": 0.0}[m.kind] for m in self.moves])

    def filled_amounts(self) -> Floats:
        """With the neutral amount where a move is left out."""
        return np.where(np.isnan(self.amounts), self.neutral, self.amounts)

    def box(self) -> tuple[Floats, Floats]:
        """The least and the greatest amount of each move."""
        amounts = self.filled_amounts()
        return np.fmin.reduce(amounts), np.fmax.reduce(amounts)

    def by_neighbourhood(self, points: Ints) -> Ints:
        """These points, with near ones together: the leaves of a k-d tree, from left to right."""
        amounts = np.nan_to_num(self.amounts[points], posinf=0, neginf=0)
        if len(points) < 2 or not amounts.size:
            return points
        from scipy.spatial import KDTree

        spread = np.ptp(amounts, axis=0)
        return np.asarray(
            points[KDTree(amounts / np.where(spread > 0, spread, 1), leafsize=1).indices]
        )

    def point(self, base: Floats, index: int) -> Floats:
        """The whole parameter vector at one point."""
        values = base.copy()
        values[self.positions] = self[index : index + 1].values(base)[:, 0]
        return values


def along(direction: Floats, steps: Floats) -> Batch:
    """The points `base + step * direction`."""
    positions = np.flatnonzero(direction)
    return Batch((Move(positions, "add", direction[positions]),), np.reshape(steps, (-1, 1)))
