"""The methods of risk that solve the model at every sample, with their notes and tables."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from sensitivity.analysis.plans import compare_plans
from sensitivity.analysis.risk import notes, tables
from sensitivity.analysis.risk.committed import losses, on_breaches, on_commitment
from sensitivity.analysis.risk.estimates import (
    Estimate,
    Question,
    failures,
    sample_estimate,
    share_interval,
)
from sensitivity.analysis.risk.resampling import Record
from sensitivity.core.batch import Batch
from sensitivity.core.outcomes import Outcomes, SolveOptions
from sensitivity.core.solution import Solution
from sensitivity.resolve.recourse.commitment import Commitment


@dataclass(eq=False)
class Simulation:
    """Each method adds its estimate to `methods`, and its table to `cash_flows`, by its name."""

    solution: Solution
    measured: Solution  # the same, or one of its metrics
    options: SolveOptions
    question: Question
    period: tables.Period
    methods: dict[str, Estimate]
    batch: Batch | None  # the samples of Monte Carlo, unless none were asked for
    commitment: Commitment | None
    record: Record | None  # of a history
    cash_flows: dict[str, pd.DataFrame] = field(default_factory=dict)
    outcomes: Outcomes | None = None  # of `monte_carlo`
    committed: Outcomes | None = None

    def run_monte_carlo(self) -> None:
        if self.batch is not None:
            self.outcomes = self._run("monte_carlo", self.batch)
            if self.commitment is not None and self.options.plan != "hold":
                self._add_committed(self.batch, self.outcomes)

    def run_history(self) -> None:
        count = 0 if self.batch is None else len(self.batch)
        for method, paths in self.record.batches(count, self.options.seed) if self.record else ():
            self._run(method, paths)
            del paths  # before the next method's are drawn

    def warnings(self) -> Iterator[str]:
        yield from notes.on_failures(self.methods)
        yield from notes.on_limits(self.outcomes)
        if self.committed is not self.outcomes:
            yield from notes.on_limits(self.committed, "`committed`")

    def notes(self, tau: float, correlated: bool, scheme: str) -> Iterator[str]:
        if self.commitment and self.committed:
            yield from on_commitment(self.commitment, self.committed, self.options.plan != "commit")
            yield from on_breaches(self.methods["committed"].breaches)
        yield from notes.on_centre(self.measured.objective, self.methods["normal"])
        yield from notes.on_paper(self.methods, tau, correlated)
        yield from notes.on_samples(self.outcomes, self.question, self.options, scheme)
        yield from notes.on_cash_flows(self.solution) if self.cash_flows else ()
        yield from notes.on_history(self.solution, self.record) if self.record else ()

    def results(self, tau: float, draws: list[str]) -> dict[str, Any]:
        """The fields of `Risk` that come from these methods. `draws` names the batch's columns."""
        solution, question, batch, outcomes = (
            self.solution,
            self.question,
            self.batch,
            self.outcomes,
        )
        found: dict[str, Any] = {}
        if self.cash_flows:
            found["cash_flow_at_risk"] = tables.stacked(self.cash_flows)
        if self.record and (windows := self.methods.get("retrospective")):
            starts = pd.Index(self.record.retrospective()[0], name="first_year")
            found["retrospective"] = pd.DataFrame({"objective": windows.values}, starts)
        if batch is None or outcomes is None:
            return found
        if self.measured is solution:  # plans are compared by the objective
            found["plans"] = compare_plans(
                solution, batch, outcomes, self.options, question.confidence
            )
        if self.committed is not None:
            found["committed_samples"] = _by_sample(solution, self.committed)
            if solution.metrics:
                found["committed_metrics"] = tables.metric_spreads(solution, self.committed)
        return found | {
            "errors": tables.formula_errors(self.methods, question, tau),
            "convergence": tables.convergence(outcomes.objective, question),
            "metrics": tables.metric_spreads(solution, outcomes) if solution.metrics else None,
            "chance_of_loss": tables.chance_of_loss(outcomes),
            "audit": outcomes.audit,
            "samples": _by_sample(solution, outcomes),
            "draws": pd.DataFrame(batch.amounts, columns=draws, copy=False),
        }

    def _run(self, method: str, batch: Batch) -> Outcomes:
        """The outcomes keep the metrics, but not the yearly balances, which are large."""
        independent = method != "retrospective"  # its windows overlap
        metrics = list(self.solution.metrics) if method == "monte_carlo" else []
        years = tables.balance_names(self.solution) if independent else {}
        # A plan is built before any year's weather is known, so the recorded years cannot pick it.
        free = method != "monte_carlo" and self.options.plan == "optimize"
        options = replace(self.options, plan="hold") if free else self.options
        found = self.measured.evaluate(batch, options, [*metrics, *years.values()])
        question = self.question
        self.methods[method] = sample_estimate(
            found.objective, failures(found), question, independent
        )
        if years:
            self.cash_flows[method] = tables.cash_flow_at_risk(found, years, question, self.period)
        return replace(found, outputs={name: found.outputs[name] for name in metrics})

    def _add_committed(self, batch: Batch, outcomes: Outcomes) -> None:
        solution, options = self.solution, replace(self.options, plan="commit")
        if self.options.plan != "commit":
            outcomes = self.measured.evaluate(batch, options, list(solution.metrics))
        estimate = sample_estimate(outcomes.objective, failures(outcomes), self.question)
        if solution.maximize:  # a loss is the objective's, whatever is measured
            values = (
                outcomes.objective if self.measured is solution else outcomes.outputs.get("npv")
            )
            lost = losses(solution.evaluate(batch, options).objective if values is None else values)
            chance = {"chance_of_loss": share_interval(lost.sum(), len(lost))}
            intervals = estimate.intervals | chance
            estimate = replace(estimate, chance_of_loss=float(lost.mean()), intervals=intervals)
        counts = {name: len(points) for name, points in outcomes.breaches.items()}
        breaches = {name: n / len(batch) for name, n in Counter(counts).most_common()}
        self.methods["committed"], self.committed = replace(estimate, breaches=breaches), outcomes


def _by_sample(solution: Solution, outcomes: Outcomes) -> pd.DataFrame:
    status = pd.Categorical.from_codes(outcomes.status, solution.status_names)
    return pd.DataFrame({"status": status, "objective": outcomes.objective, **outcomes.outputs})
