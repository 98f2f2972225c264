"""Many expressions of the parameters, evaluated and differentiated as whole arrays.

Expressions are cut into weighted sums and elementary shapes (a product, a power, ...). All
instances of a shape at one depth form one step, which is one NumPy call over index arrays.

With nodes v, outputs y = W v, and L the matrix of each node's partial derivatives by its own
arguments, the chain rule is

    dy/dv = W (I - L)^-1 = W + W L + W L^2 + ...

The series ends, since a node depends only on earlier ones. The Jacobian is its columns for the
parameters. Reference: Griewank and Walther, Evaluating Derivatives, 2nd edition (SIAM, 2008).
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Ints, Sparse
from sensitivity.expressions.operations import CORNERS, NUMERIC, PARTIALS, symbolic


@dataclass(frozen=True, eq=False)
class Step:
    """`targets = operation(*arguments)`, or `targets = weights @ nodes` for a sum."""

    operation: str
    targets: Ints
    arguments: tuple[Ints, ...] = ()
    weights: Sparse = None


@dataclass(frozen=True, eq=False)
class Tape:
    constants: Floats  # a value for every node; inputs and steps overwrite theirs
    inputs: Ints  # the node of each parameter
    steps: tuple[Step, ...]
    outputs: Sparse  # outputs by nodes

    def evaluate(self, values: Floats) -> Floats:
        """The outputs at one point, or outputs by points from parameters by points."""
        outputs: Floats = self.outputs @ self._nodes(values)
        return outputs

    def picked(self, outputs: Ints) -> "Tape":
        return replace(self, outputs=self.outputs[outputs])

    def extended(self, constants: Floats, inputs: int = 0) -> "Tape":
        """With more outputs after its own: these constants, and then so many new inputs."""
        one = len(self.constants)  # a new node that holds 1; the inputs' nodes follow it
        width = one + 1 + inputs

        def widened(weights: Sparse) -> Sparse:
            old = sparse.csr_array(weights)
            return sparse.csr_array((old.data, old.indices, old.indptr), (old.shape[0], width))

        nodes = np.append(np.full(len(constants), one), np.arange(one + 1, width))
        weights = np.append(constants, np.ones(inputs))
        more = sparse.csr_array((weights, (np.arange(len(nodes)), nodes)), (len(nodes), width))
        return Tape(
            np.concatenate([self.constants, [1.0], np.zeros(inputs)]),
            np.append(self.inputs, np.arange(one + 1, width)),
            tuple(
                step if step.weights is None else replace(step, weights=widened(step.weights))
                for step in self.steps
            ),
            sparse.vstack([widened(self.outputs), more], format="csr"),
        )

    def jacobian(self, values: Floats) -> Sparse:
        """Outputs by parameters, by the chain rule over each step's partial derivatives."""
        local = self._local_derivatives(self._nodes(values))
        total = layer = self.outputs
        while (layer := layer @ local).nnz:
            total = total + layer
        return sparse.csc_array(total[:, self.inputs])

    def at_corner(self, values: Floats) -> bool:
        """Whether some output may have different derivatives on the two sides of this point."""
        nodes = self._nodes(values)
        return any(
            (CORNERS[step.operation](nodes[step.arguments[0]]) < tol.ROUNDOFF).any()
            for step in self.steps
            if step.operation in CORNERS
        )

    def branches(self, values: Floats) -> Floats:
        """Which piece of each abs, floor or condition applies, by points. A change is a corner."""
        nodes = self._nodes(values)
        pieces = [
            (np.floor if step.operation == "floor" else np.sign)(nodes[step.arguments[0]])
            for step in self.steps
            if step.operation in CORNERS
        ]
        return np.concatenate([nodes[:0], *pieces])

    def one_sided(self, values: Floats, direction: Floats) -> Floats:
        """The outputs' rates on leaving a point along `direction`; NaN where one jumps."""
        moved = np.flatnonzero(direction)
        if not (len(moved) and self.at_corner(values)):
            return np.asarray(self.jacobian(values)[:, moved] @ direction[moved])
        step = tol.NUDGE / np.max(
            np.abs(direction[moved]) / np.maximum(np.abs(values[moved]), tol.SMALL_INPUT)
        )
        nearby = values + step * direction
        rates = self.jacobian(nearby)[:, moved] @ direction[moved]
        before, after = self.evaluate(values), self.evaluate(nearby)
        with np.errstate(invalid="ignore"):
            jumps = np.abs(after - before - step * rates) > tol.JUMP * (
                np.abs(before) + np.abs(after)
            )
            jumps &= np.abs(after - before) > 2 * np.abs(step * rates) + tol.ROUNDOFF
        return np.where(jumps, np.nan, rates)

    def degrees(self, positions: Ints) -> Floats:
        """Each output's polynomial degree in these parameters: 0 if it ignores them, or inf."""
        return _largest(self.outputs, self._node_degrees(positions))

    def used(self) -> Bools:
        """Which parameters reach any output."""
        needed = np.zeros(len(self.constants), dtype=bool)
        needed[self.outputs.indices] = True
        for step in reversed(self.steps):
            needed[_sources(step, needed[step.targets])] = True
        return needed[self.inputs]

    def restrict(self, values: Floats, positions: Ints) -> tuple[Ints, "Tape"]:
        """The outputs that these parameters move, and a tape for just those from just these."""
        moves = self._node_degrees(positions) > 0
        rows = np.flatnonzero(_largest(self.outputs, moves.astype(float)))
        outputs = self.outputs[rows]
        kept = moves.copy()
        kept[outputs.indices] = True
        for step in self.steps:
            kept[_sources(step, moves[step.targets])] = True
        renumbered = np.cumsum(kept) - 1
        steps = tuple(
            Step(
                step.operation,
                renumbered[step.targets[live]],
                tuple(renumbered[argument[live]] for argument in step.arguments),
                None if step.weights is None else step.weights[live][:, kept],
            )
            for step in self.steps
            if (live := moves[step.targets]).any()
        )
        inputs = renumbered[self.inputs[positions]]
        return rows, Tape(self._nodes(values)[kept], inputs, steps, outputs[:, kept])

    def expressions(self, symbols: list[Any]) -> list[Any]:
        """The outputs as SymPy expressions of one symbol for each parameter."""
        import sympy

        def number(value: float) -> Any:
            return sympy.Integer(int(value)) if float(value).is_integer() else sympy.Float(value)

        def sums(weights: Sparse) -> list[Any]:
            lists = weights.tolil()
            return [
                sympy.Add(*(number(w) * nodes[j] for j, w in zip(row, data, strict=True)))
                for row, data in zip(lists.rows, lists.data, strict=True)
            ]

        nodes = np.array([number(value) for value in self.constants], dtype=object)
        nodes[self.inputs] = symbols
        for step in self.steps:
            if step.weights is None:
                columns = zip(*(nodes[argument] for argument in step.arguments), strict=True)
                nodes[step.targets] = [symbolic(step.operation, *each) for each in columns]
            else:
                nodes[step.targets] = sums(step.weights)
        return sums(self.outputs)

    def _nodes(self, values: Floats) -> Floats:
        nodes = np.empty(self.constants.shape + values.shape[1:])
        nodes.T[...] = self.constants
        nodes[self.inputs] = values
        with np.errstate(all="ignore"):  # callers check for NaN, and can say where it is
            for step in self.steps:
                if step.weights is None:
                    arguments = (nodes[argument] for argument in step.arguments)
                    nodes[step.targets] = NUMERIC[step.operation](*arguments)
                else:
                    nodes[step.targets] = step.weights @ nodes
        return nodes

    def _local_derivatives(self, nodes: Floats) -> Sparse:
        """Nodes by nodes: how each depends directly on its arguments."""
        rows, columns, data = [np.empty(0, np.intp)], [np.empty(0, np.intp)], [np.empty(0)]
        for step in self.steps:
            if step.weights is not None:
                entries = step.weights.tocoo()
                rows.append(step.targets[entries.row])
                columns.append(entries.col)
                data.append(entries.data)
                continue
            arguments = [nodes[argument] for argument in step.arguments]
            for argument, partial in zip(step.arguments, PARTIALS[step.operation], strict=True):
                rows.append(step.targets)
                columns.append(argument)
                with np.errstate(all="ignore"):
                    data.append(np.broadcast_to(partial(*arguments), argument.shape))
        entries = np.concatenate(data), (np.concatenate(rows), np.concatenate(columns))
        local = sparse.csr_array(entries, shape=(len(nodes), len(nodes)))
        local.eliminate_zeros()  # a branch not taken may hold NaN
        return local

    def _node_degrees(self, positions: Ints) -> Floats:
        degrees = np.zeros(len(self.constants))
        degrees[self.inputs[positions]] = 1
        for step in self.steps:
            of = [degrees[argument] for argument in step.arguments]
            if step.weights is not None:
                degrees[step.targets] = _largest(step.weights, degrees)
            elif step.operation == "multiply":
                degrees[step.targets] = of[0] + of[1]
            elif step.operation == "divide":
                degrees[step.targets] = np.where(of[1] > 0, np.inf, of[0])
            else:
                degrees[step.targets] = np.where(np.sum(of, axis=0) > 0, np.inf, 0)
        return degrees


def _sources(step: Step, live: Bools) -> Ints:
    """The nodes that some of a step's targets are computed from."""
    if step.weights is None:
        return np.concatenate([argument[live] for argument in step.arguments])
    return np.asarray(step.weights[live].indices)


def _largest(weights: Sparse, values: Floats) -> Floats:
    """For each row of a sparse matrix, the largest of `values` over its columns."""
    largest = np.zeros(weights.shape[0])
    rows = np.repeat(np.arange(len(largest)), np.diff(weights.indptr))
    np.maximum.at(largest, rows, values[weights.indices])
    return largest
