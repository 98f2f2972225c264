"""A cash-flow model at its base point, offering the analyses what a solved program does."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Bools, Floats, Sparse
from sensitivity.core.batch import Batch, along
from sensitivity.core.case import Case
from sensitivity.core.errors import InputError, NoOptimumError, listing, suggestion
from sensitivity.core.names import Names
from sensitivity.core.outcomes import Journal, Outcomes, SolveOptions, Status
from sensitivity.core.scanning import first_failure
from sensitivity.core.solution import End, Response, Slopes, Solution
from sensitivity.finance.irr import FALLS, roots
from sensitivity.finance.ledger import Ledger, cash_flow_table, present_rates
from sensitivity.finance.metrics import NO_VALUE, metric_notes, metric_rates, metric_values
from sensitivity.finance.project import Project

_CHUNK = 4096  # points at a time
_SCAN = (1024,) * 4  # parts in each pass of the search for a kink


class ProjectSolution(Solution):
    """Its variables are the entries of the cash-flow table, such as `cumulative[10]`.

    Each line of the table is there at present value too, such as `discounted_sales[10]`.
    """

    def __init__(self, case: Case) -> None:
        assert isinstance(case.model, Project)
        self.case, self._project = case, case.model
        base = self.parameters.values[:, None]
        for _, reason in self.parameters.outside_domain(np.arange(len(base)), base):
            raise InputError(f"{reason}.")
        with np.errstate(all="ignore"):
            self._ledger = self._project.ledger(base)
            if not np.isfinite(self._ledger.discounted).all():
                raise InputError("The cash flows overflow. Check the sizes of the inputs.")
        values = metric_values(self._ledger, self._project.metrics)
        self.metrics = {name: float(value[0]) for name, value in values.items()}
        self.objective = self.metrics[self._project.objective]
        if np.isnan(self.objective):
            reasons = metric_notes(self._ledger, [self._project.objective])
            raise NoOptimumError(" ".join(reasons) or f"{case.name} has no value.")
        self._notes = [*self._project.notes, *metric_notes(self._ledger, self._project.metrics)]
        ledger = self._ledger
        columns = [*self.cash_flows, *(f"discounted_{line}" for line in ledger.lines)]
        years = [str(year) for year in ledger.years]
        self.columns = names = Names.of((f"{c}[{y}]", c, (y,)) for c in columns for y in years)
        self.variables = pd.Series(
            _entries(ledger, ledger.present)[:, 0] + 0.0, names, name="value"
        )
        self.duals = pd.Series(dtype=float)

    @property
    def notes(self) -> list[str]:
        history = self._project.history
        if history is None or not history.incomplete:
            return list(self._notes)
        years = listing([str(year) for year in history.incomplete], 20)
        return [*self._notes, f"Incomplete years of {history.source} are left out: {years}."]

    @property
    def cash_flows(self) -> pd.DataFrame:
        return cash_flow_table(self._ledger)

    @property
    def ledger(self) -> Ledger:
        return self._ledger

    def slopes(self, directions: Sparse) -> Slopes:
        changes = (self._jacobian @ directions).toarray().T
        right = np.array([self._objective_rate(change) for change in changes])
        left = np.array([0.0 - self._objective_rate(-change) for change in changes])
        lacking = np.flatnonzero(np.isnan(left) | np.isnan(right))
        return Slopes(left, right, dict.fromkeys(lacking.tolist(), self._why_no_slope))

    def response(self, direction: Floats) -> Response:
        rates = self._project.formulas.ledger((self._jacobian @ direction)[:, None])
        metrics = metric_rates(self._ledger, rates, self._project.metrics)
        objective = metrics[self._project.objective]
        if np.isnan(objective):
            return self.no_response(self._why_no_slope)
        entries = _entries(rates, present_rates(self._ledger, rates))
        return Response(objective, entries[:, 0], np.empty(0), metrics)

    def smooth_end(self, direction: Floats, limit: float) -> End | None:
        change = self._jacobian @ direction
        right, left = self._objective_rate(change), -self._objective_rate(-change)
        if np.isnan(right):
            return End(0.0, self._why_no_slope, proven=True)
        if np.isnan(left + right) or tol.is_kink(left, right):
            return End(0.0, f"the repayment time is {self.objective:g} years exactly", proven=True)
        regime = self._regimes(direction, np.array([tol.NUDGE * limit]))[0]

        def unchanged(steps: Floats) -> Bools:
            regimes = self._regimes(direction, steps)
            return np.asarray(np.isclose(regimes, regime, rtol=tol.SAME, atol=0))

        found = first_failure(unchanged, 0.0, limit, _SCAN)
        return End(found[0], self._event(direction, *found), proven=False) if found else None

    def identity_for(self, batch: Batch) -> tuple[list[Any], Batch]:
        return self._identity(self._project.tape.evaluate), batch

    def evaluate(
        self,
        batch: Batch,
        options: SolveOptions,
        outputs: Sequence[str] = (),
        journal: Journal | None = None,
    ) -> Outcomes:
        known = [*self.metrics, *self.variables.index]
        for name in set(outputs).difference(known):
            raise InputError(f"There is no output named '{name}'. {suggestion(name, known)}")
        objective = self._project.objective
        results = {name: np.full(len(batch), np.nan) for name in (objective, *outputs)}
        metrics = [name for name in results if name in self.metrics]
        rows = {name: self.variables.index.get_loc(name) for name in results.keys() - metrics}
        errors: dict[int, str] = {}
        for start in range(0, len(batch), _CHUNK):
            part = slice(start, start + _CHUNK)
            with np.errstate(all="ignore"):
                ledger, reasons = self._ledger_at(batch[part])
                for name, values in metric_values(ledger, metrics).items():
                    results[name][part] = values
                entries = _entries(ledger, ledger.present) if rows else np.empty(0)
            for name, row in rows.items():
                results[name][part] = entries[row]
            errors |= {start + point: reason for point, reason in reasons.items()}
        for values in results.values():
            values[list(errors)] = np.nan
        status = np.where(np.isnan(results[objective]), Status.INFEASIBLE, 0).astype(np.int8)
        status[list(errors)] = Status.ERROR
        no_value = NO_VALUE.get(objective, f"no {self.vocabulary.objective}")
        return Outcomes(
            results[objective],
            status,
            how=np.zeros(len(batch), np.int8),
            plan=np.where(status == Status.OPTIMAL, 0, -1),
            plans=(np.empty(0),),
            outputs={name: results[name] for name in outputs},
            messages=dict.fromkeys(np.flatnonzero(status).tolist(), no_value) | errors,
            bound=results[objective].copy(),  # a formula leaves nothing to choose
        )

    @cached_property
    def _jacobian(self) -> Sparse:
        return self._project.tape.jacobian(self.parameters.values)

    @property
    def _why_no_slope(self) -> str:
        if self._project.objective == "irr":
            return "the IRR is a multiple root, where it has no slope"
        return "the repayment time jumps here, or the project is no longer repaid"

    def _objective_rate(self, change: Floats) -> float:
        rates, name = self._project.formulas.ledger(change[:, None]), self._project.objective
        return metric_rates(self._ledger, rates, [name])[name]

    def _ledger_at(self, batch: Batch) -> tuple[Ledger, dict[int, str]]:
        """The points' ledger, and why any of them is not a valid point."""
        base = self.parameters.values
        values = np.repeat(base[:, None], len(batch), axis=1)
        values[batch.positions] = moved = batch.values(base)
        ledger = self._project.ledger(values)
        overflows = np.flatnonzero(~np.isfinite(ledger.discounted).all(axis=0))
        reasons = dict.fromkeys(overflows.tolist(), "the cash flows overflow")
        return ledger, reasons | dict(self.parameters.outside_domain(batch.positions, moved))

    def _regimes(self, direction: Floats, steps: Floats) -> Floats:
        """A number for each step that stays the same while the objective is smooth."""
        name = self._project.objective
        with np.errstate(all="ignore"):
            ledger, reasons = self._ledger_at(along(direction, steps))
            values = metric_values(ledger, [name])[name]
        regimes = np.zeros(len(steps))
        if name == "irr":
            found = roots(ledger.flows)
            regimes += np.bincount(found.point[found.crossing == FALLS], minlength=len(steps))
        elif name in NO_VALUE:
            # The balance bends only between years that bring in different amounts.
            money = ledger.discounted if name == "repayment_time" else ledger.net
            bends = ~np.isclose(money[1:], money[:-1], rtol=tol.SAME, atol=0)
            regimes += (bends & (ledger.years[:-1, None] < values)).sum(axis=0)
        regimes[np.isnan(values)] = -1
        regimes[list(reasons)] = -2
        return regimes

    def _event(self, direction: Floats, before: float, after: float) -> str:
        outcomes = self.evaluate(along(direction, np.array([before, after])), SolveOptions())
        if 1 in outcomes.messages:
            return outcomes.messages[1]
        if self._project.objective == "irr":
            return "the number of rates at which NPV falls through zero changes"
        first, second = outcomes.objective
        if abs(second - first) > tol.OTHER_ROOT:
            return f"the repayment time jumps from {first:.2f} to {second:.2f} years"
        return f"the repayment time passes {first:.0f} years"


def _entries(ledger: Ledger, present: Mapping[str, Floats]) -> Floats:
    """The cash-flow table's columns and then the discounted lines, end to end, by points."""
    discounted = np.asarray(sum(present.values()))
    totals = ledger.net, discounted, discounted.cumsum(axis=0)
    return np.vstack(
        [*ledger.lines.values(), *totals, *ledger.debt_columns.values(), *present.values()]
    )
