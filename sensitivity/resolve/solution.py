"""A solved optimization model, in the user's names and the user's sense."""

import time
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints, Sparse
from sensitivity.core.batch import Batch
from sensitivity.core.case import Case
from sensitivity.core.cost import Cost
from sensitivity.core.errors import SensitivityError
from sensitivity.core.outcomes import PENDING, Journal, Outcomes, SolveOptions, Status
from sensitivity.core.parameters import Parameters
from sensitivity.core.ranging import Ranging
from sensitivity.core.solution import End, Response, Slopes, Solution, Structure
from sensitivity.core.vocabulary import Plan
from sensitivity.finance.ledger import Ledger, cash_flow_table
from sensitivity.finance.metrics import metric_notes, metric_rates, metric_values
from sensitivity.kkt.directional import Ray
from sensitivity.kkt.faces import Varying
from sensitivity.kkt.neighbourhood import Neighbourhood
from sensitivity.kkt.point import Point, point_at
from sensitivity.program.fixed_integer import FixedIntegerProblem
from sensitivity.program.program import Program
from sensitivity.resolve.base_case import prepare_job, solve_base
from sensitivity.resolve.batch_solver import BatchSolver
from sensitivity.resolve.blocks.values import SECONDS_BY_BLOCKS, BlockValues, form_at
from sensitivity.resolve.evaluation import evaluate
from sensitivity.resolve.outputs import readout
from sensitivity.resolve.ranging import completed
from sensitivity.resolve.regions.kinks import first_kink
from sensitivity.resolve.regions.plan_values import PlanValues
from sensitivity.resolve.workers import Workers
from sensitivity.solver.milp import Best, Search

if TYPE_CHECKING:
    from sensitivity.resolve.recourse.commitment import Commitment

# For `cost`, fitted to HiGHS on the bundled plans and on hourly LPs. A hot start takes a time
# for the call and a time for each coefficient, and the other solves are multiples of it.
_SECONDS_A_CALL, _SECONDS_A_NUMBER = 1e-3, 4e-7
_MANY_NUMBERS = 4e5  # with more coefficients than this, the time grows with their square
_HOT_STARTS_A_ROOT, _NODES_A_HOT_START = 6, 4  # for branch and bound
_SECONDS_A_PIVOT = 5e-5  # for a search that spends its time on cuts and heuristics, not on nodes
_HOT_STARTS_A_QP = 20  # a QP is solved from cold

_TRIAL_SOLVES = 3  # the bases that `_reuse` may learn


class MatrixSolution(Solution):
    """The solution of a program, which can give an analysis the matrix."""

    optimized = True

    @abstractmethod
    def compiled_for(self, batch: Batch) -> Iterator[tuple[Ints, "ProgramSolution", Batch]]:
        """The batch in parts: some of its points, a solution whose program equals a fresh build
        at those points, and the points in that program's parameters. A nonlinear model refuses."""

    @abstractmethod
    def linearized(self, directions: Sparse) -> tuple["MatrixSolution", Sparse]:
        """A solution whose tape has the matrix's derivatives along these directions, and the
        directions in its parameters."""

    def commitment(self, commit: tuple[str, ...] | None) -> "Commitment | None":
        """The first stage that `commit` selects, or the model's own. None if that is empty."""
        # A second stage is itself a solved program, so that module imports this one.
        from sensitivity.resolve.recourse.commitment import Commitment

        if commit is None and not (self.plan or self.vocabulary.committed):
            return None
        if commit not in self._commitments:
            self._commitments[commit] = Commitment(self, commit)
        return self._commitments[commit] if self._commitments[commit].first.columns else None

    @cached_property
    def _commitments(self) -> dict[tuple[str, ...] | None, "Commitment"]:
        return {}


class ProgramSolution(MatrixSolution):
    def __init__(
        self, case: Case, program: Program, search: Search, *, like: "ProgramSolution | None" = None
    ) -> None:
        """`like` has solved the same columns, rows and base numbers, on another tape."""
        started = time.monotonic()
        self.case, self.program, self.search = case, program, search
        self._best: Best = like._best if like else solve_base(program, search)
        self._seconds: float = like._seconds if like else time.monotonic() - started
        # With the same layout too, its factored optimality conditions serve this solution.
        self._twin = like if like and like.program.layout is program.layout else None
        best = self._best
        assert best.plan is not None
        assert best.answer.basis is not None
        self.status, self.gap = str(best.status), best.gap
        self._fixed = FixedIntegerProblem(
            program.layout, program.tape, program.parameters.values, best.plan
        )
        arrays = self._fixed.arrays(program.coefficients)
        self._point: Point | None = (
            self._twin._point if self._twin else point_at(arrays, best.answer.basis, best.answer.x)
        )
        found = self._point or best.answer
        self.objective = program.sign * arrays.objective(found.x) + 0.0
        self.columns, self.rows = program.columns, program.rows
        self.variables = pd.Series(found.x + 0.0, program.columns, name="value")
        duals = self._duals(found.multipliers)
        self.duals = pd.Series(duals, pd.Index(program.rows, dtype=str), name="dual")
        metrics = metric_values(self.ledger) if self.ledger else {}
        self.metrics = {name: float(value[0]) for name, value in metrics.items()}

    @property
    def settings(self) -> dict[str, float | None]:
        seconds = float(self.search.time_limit)
        return {"gap": float(self.search.gap), "time_limit": seconds if seconds < np.inf else None}

    @property
    def plan(self) -> Plan:
        return self.named(self._fixed.plan)

    def named(self, plan: Floats) -> Plan:
        columns = (self.program.columns[column] for column in self.program.layout.integers)
        return dict(zip(columns, plan.tolist(), strict=True))

    @property
    def notes(self) -> list[str]:
        notes = []
        if self._best.status is Status.TIME_LIMIT:
            notes.append(
                f"The time limit stopped the search at a gap of {self.gap:.2%}. Every result here "
                "is for the best plan found by then, which may not be optimal."
            )
        elif self._best.status is Status.STALLED:
            notes.append(
                f"The plan is not proven optimal: HiGHS' tolerances left a gap of {self.gap:.2g}. "
                "Use a smaller penalty or big-M, so that the numbers span fewer magnitudes."
            )
        elif self.gap > tol.CLOSED_GAP:
            notes.append(f"The plan is optimal only to within a gap of {self.gap:.2g}.")
        if (column := self._best.integrality_violation) is not None:
            notes.append(
                f"HiGHS left {self.program.columns[column]} slightly off a whole number, "
                "and rounding it broke that solution. This plan comes from a stricter search. "
                "A smaller big-M would avoid it."
            )
        return [*notes, *(metric_notes(self.ledger) if self.ledger else []), *self.case.notes]

    @property
    def cash_flows(self) -> pd.DataFrame | None:
        if not self.ledger:
            return None
        table, sources = cash_flow_table(self.ledger), self.vocabulary.revenues(self)
        return table if sources is None else table.join(sources)

    @property
    def not_unique(self) -> list[str]:
        return self._names(self.neighbourhood.varying)

    @property
    def binding(self) -> pd.DataFrame:
        program, point = self.program, self.neighbourhood.point
        count = len(program.columns)
        priced = point.binding.copy()
        # The price of holding an integer, or a fixed variable, is no constraint's.
        priced[:count] &= (point.arrays.lower < point.arrays.upper)[:count]
        at = np.r_[count : len(priced), :count]  # rows first, then bounds
        at = at[priced[at]].tolist()
        names = [program.constraint_name(k, bool(point.multipliers[k] < 0)) for k in at]
        owners = (*program.columns.families, *program.rows.families)
        columns = {
            "level": point.activities[at],
            "unit": [self.vocabulary.units.get(owners[k], "") for k in at],
            "dual": program.sign * point.multipliers[at],
            "unique": ~self.neighbourhood.varying.multipliers[at],
        }
        return pd.DataFrame(columns, pd.Index(names, name="constraint", dtype=str))

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        if self._point is None:
            raise SensitivityError(
                "The optimal basis is too ill-conditioned for derivatives that can be trusted. "
                "Rescale the model, or look for nearly parallel constraints."
            )
        twin = self._twin.neighbourhood if self._twin else None
        return Neighbourhood(self._fixed, self._point, twin)

    def slopes(self, directions: Sparse) -> Slopes:
        return self.neighbourhood.slopes(directions, self.program.sign)

    def response(self, direction: Floats) -> Response:
        found, count = self.neighbourhood.side(direction), len(self.variables)
        if found.reason:
            return self.no_response(self._with_plan(found.reason))
        unknown = np.full(count + self.program.layout.constraint_count, np.nan)
        start, rates = (unknown if each is None else each for each in (found.start, found.rates))
        varying = self.neighbourhood.varying_along(direction, found)
        names, metrics, accounts = self._names(varying), {}, self.program.accounts
        if accounts is not None:
            values, x = self.parameters.values, start[:count]
            ledger_rates = accounts.rates(values, direction, x, rates[:count])
            metrics = metric_rates(accounts.at(values, x), ledger_rates)
            if np.append(varying.x, False)[accounts.columns].any():
                names += [name for name in metrics if name != "npv"]
        return Response(
            self.program.sign * found.slope + 0.0,
            rates[:count] + 0.0,
            self._duals(rates[count:]),
            metrics,
            frozenset(names),
            np.concatenate([start[:count], self._duals(start[count:])]),
        )

    def ranging(self, columns: Ints, rows: Ints) -> Ranging:
        plain, wanted = super().ranging(columns, rows), np.append(columns, len(self.columns) + rows)
        return completed(plain, self.program, self.neighbourhood, wanted, self.cost.held)

    def smooth_end(self, direction: Floats, limit: float) -> End | None:
        if not direction.any():
            return None
        ray, near = Ray(self._fixed, direction), self.neighbourhood
        ahead, behind = near.side(direction), near.side(-direction)
        if ahead.reason:
            return End(0.0, self._with_plan(ahead.reason), proven=True)
        if not behind.reason and tol.is_kink(-behind.slope, ahead.slope):
            return End(0.0, "there is a kink", proven=True)
        start = 0.0
        point: Point | Status | None = ahead.point
        if ahead.point is None or ahead.point.arrays is not near.point.arrays:
            # No active set of the base point holds on this side.
            start = tol.SIDE_STEPS[1] * ray.scale
            point = ray.solve(start, near.point)
        if not isinstance(point, Point):
            return End(0.0, "the model cannot be solved", proven=False)
        return first_kink(self.program, ray, point, start, limit)

    def evaluate(
        self,
        batch: Batch,
        options: SolveOptions,
        outputs: Sequence[str] = (),
        journal: Journal | None = None,
    ) -> Outcomes:
        if options.plan == "commit":
            if commitment := self.commitment(options.commit):
                return commitment.evaluate(self, batch, options, outputs, journal)
            options = replace(options, plan="optimize")
        wanted = readout(self.program, outputs)
        if options.threshold is not None:  # the workers minimize
            options = replace(options, threshold=self.program.sign * options.threshold)
        run = BatchSolver(
            self._workers, batch, options, wanted, journal, self._seconds / 2, self.program.sign
        )
        return evaluate(self.program, run)

    def value_function(self, plan: Floats, positions: Ints) -> Callable[[Batch], Floats]:
        job, nothing = self._workers.job, np.empty(0, np.intp)
        sweeps: list[BlockValues | PlanValues] = [job.sweep(plan, positions, nothing)]
        if self._fixed.large and job.block_form and job.block_form.pays_for(1):
            sweeps.insert(0, job.sweep_blocks(plan, positions, nothing))

        def values(batch: Batch) -> Floats:
            status, objective = np.full(len(batch), PENDING), np.full(len(batch), np.nan)
            for sweep in sweeps:
                left = np.flatnonzero(status == PENDING)
                for at in (left[part] for part in sweep.slices(len(left))):
                    status[at], objective[at] = sweep.run(batch[at])[:2]
            return np.asarray(self.program.sign * objective + 0.0)

        return values

    def committed_value_function(
        self, options: SolveOptions, positions: Ints
    ) -> Callable[[Batch], Floats]:
        commitment = self.commitment(options.commit)
        if commitment is None or (held := commitment.stage(self).held).plan:
            return super().committed_value_function(options, positions)  # it takes a search
        return held.value_function(np.empty(0), positions)

    def compiled_for(self, batch: Batch) -> Iterator[tuple[Ints, "ProgramSolution", Batch]]:
        yield np.arange(len(batch)), self, batch

    def linearized(self, directions: Sparse) -> tuple["ProgramSolution", Sparse]:
        return self, directions

    def identity(self) -> list[Any]:
        layout = self.program.layout
        patterns = [
            at for each in (layout.matrix, layout.hessian) for at in (each.rows, each.columns)
        ]
        accounts = self.program.accounts
        loans = accounts.identity(self.parameters.values) if accounts else []
        return [*self._identity(self.program.tape.evaluate), layout.integers, *patterns, *loans]

    def identity_for(self, batch: Batch) -> tuple[list[Any], Batch]:
        parameters, tape = self.program.parameters, self.program.tape
        families = tuple(f for f in parameters.families if f.name not in parameters.implicit)
        kept = np.zeros(len(parameters.values), dtype=bool)
        for family in families:
            kept[parameters.positions[family.name]] = True
        if kept.all() or not kept[batch.positions].all():
            return self.identity(), batch
        constants = tape.constants.copy()
        constants[tape.inputs] = parameters.values
        tape = replace(tape, constants=constants, inputs=tape.inputs[kept])
        plain = copy(self)
        plain.program = replace(self.program, parameters=Parameters(families), tape=tape)
        plain.case = replace(self.case, model=plain.program)
        renumbered = np.cumsum(kept) - 1
        moves = tuple(replace(move, positions=renumbered[move.positions]) for move in batch.moves)
        return plain.identity(), Batch(moves, batch.amounts)

    def structure(self, direction: Floats) -> Structure:
        base = self.program.layout.unpack(self.program.coefficients)
        return self._fixed.structure(direction, base, int(self.program.sign))

    @property
    def cost(self) -> Cost:
        layout, best = self.program.layout, self._best
        growth = max(layout.size / _MANY_NUMBERS, 1)
        search = held = _SECONDS_A_CALL + _SECONDS_A_NUMBER * layout.size * growth
        if len(layout.hessian):
            search = held = _HOT_STARTS_A_QP * held
        elif len(layout.integers):
            nodes = 0 if best.by_blocks else best.nodes  # a master's nodes are far cheaper
            by_nodes = held * (_HOT_STARTS_A_ROOT + nodes / _NODES_A_HOT_START)
            search = max(by_nodes, _SECONDS_A_PIVOT * best.pivots)
        return Cost(search, held, best.nodes, self._fixed.large, self._reuse, self._block_cost)

    @cached_property
    def _block_cost(self) -> float | None:
        splits = self._fixed.large and form_at(self._fixed, self._best.answer)
        return SECONDS_BY_BLOCKS * self.program.layout.size if splits else None

    def _reuse(self, batch: Batch) -> float:
        if self._fixed.large:
            return 0.0
        nothing = np.empty(0, np.intp)
        sweep = self._workers.job.sweep(self._fixed.plan, batch.positions, nothing, _TRIAL_SOLVES)
        return float(np.mean(sweep.run(batch)[0] != PENDING))

    @cached_property
    def _workers(self) -> Workers:
        return Workers(prepare_job(self.program, self._fixed, self._best, self.search))

    @cached_property
    def ledger(self) -> Ledger | None:
        if (accounts := self.program.accounts) is None:
            return None
        return accounts.at(self.parameters.values, self.variables.to_numpy())

    def _with_plan(self, reason: str) -> str:
        return f"{reason} with the plan held" if len(self._fixed.plan) else reason

    def _duals(self, multipliers: Floats) -> Floats:
        return self.program.sign * multipliers[len(self.program.columns) :] + 0.0

    def _names(self, varying: Varying) -> list[str]:
        flags = np.concatenate([varying.x, varying.multipliers[len(varying.x) :]])
        names = (*self.program.columns, *self.program.rows)
        return [name for name, flag in zip(names, flags, strict=True) if flag]
