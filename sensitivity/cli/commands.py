"""The commands. The modules that do the work are imported on first use, so --help is quick."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

import sensitivity as sn
from sensitivity.cli import options
from sensitivity.cli.running import Work, as_command

if TYPE_CHECKING:
    from sensitivity.cli.results import Result
    from sensitivity.core.solution import Solution

QUESTIONS = {
    "Where do I start?": ("cases", "init", "report"),
    "What should we build?": ("solve", "alternatives"),
    "What does the result depend on?": ("indices", "duals", "derivatives", "ranges"),
    "What if the inputs change?": ("study", "seek", "compare"),
    "How much could we lose?": ("risk", "hedge"),
    "Can the numbers be trusted?": ("validate", "kkt"),
}


class _ByQuestion(TyperGroup):
    """Lists each command under the question that it answers."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for question, names in QUESTIONS.items():
            formatter.write(f"\n{question}\n")
            with formatter.indentation():
                formatter.write_dl(
                    [(name.ljust(width), self.commands[name].help) for name in names]
                )


app = typer.Typer(
    cls=_ByQuestion,
    help="What an optimal investment depends on, and how much could be lost.",
    epilog="\b\nExample:\n  pvsens report ontario\n\nExit status: 0 done, 1 a validation mismatch "
    "with no known cause, 2 bad input, 3 no optimum, 4 any other failure.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _command(
    own: Sequence[options.Option], *examples: str, on_a_case: bool = True
) -> Callable[[Work], Any]:
    lines = "".join(f"\n  pvsens {example}" for example in examples)
    heading = "Examples" if len(examples) > 1 else "Example"
    register = app.command(epilog=f"\b\n{heading}:{lines}")
    return lambda work: register(as_command(work, own, on_a_case))


def _version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"pvsens {sn.__version__}")
        raise typer.Exit


@app.callback()
def _pvsens(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Typer hangs the options that come before a command on a function."""


@_command(options.REPORT, "report ontario", "report yanbu --sigma 'energy=5%' --out cautious")
def report(solution: Solution, show: Callable[..., None], **given: Any) -> Result:
    "Write the main analyses up as a page and workbooks."
    from sensitivity.cli.results import of_report
    from sensitivity.reporting import contents, summary
    from sensitivity.reporting.report import on_start

    def start(begun: sn.Report) -> None:
        ahead = summary.ahead(begun.work) if begun.work and solution.optimized else ""
        show(contents.start_for_terminal(begun), ahead)

    earlier = on_start.set(start)
    try:
        return of_report(sn.report(solution, **given))
    finally:
        on_start.reset(earlier)


@_command((), "solve ontario --set 'fit=0.3'", "solve model.py --data model.dat --json")
def solve(solution: Solution) -> Result:
    "Find the best plan, or explain why none is feasible."
    from sensitivity.cli.results import of_solution

    return of_solution(solution)


@_command(options.INDICES, "indices ontario --all", "indices ontario -p 'fit[2020]' --per-unit")
def indices(solution: Solution, **given: Any) -> Result:
    """Rank the inputs by the objective's change for +1% of each."""
    from sensitivity.cli.results import of_indices

    return of_indices(solution, sn.indices(solution, **given))


@_command(options.DERIVATIVES, "derivatives ontario -p total_budget")
def derivatives(solution: Solution, **given: Any) -> Result:
    """Show how every variable and dual moves with one input."""
    from sensitivity.cli.results import of_derivatives

    return of_derivatives(solution, sn.derivatives(solution, **given))


@_command(options.RANGES, "ranges ontario -p 'pv_capacity_factor[Bruce]' --span 0.1")
def ranges(solution: Solution, **given: Any) -> Result:
    "Find how far each input can move before the plan or its index changes."
    from sensitivity.cli.results import of_ranges

    return of_ranges(solution, sn.ranges(solution, **given))


@_command(options.VALIDATE, "validate ontario -p fit --samples 500")
def validate(solution: Solution, **given: Any) -> Result:
    "Check each input's index against re-solves."
    from sensitivity.cli.results import of_validation

    return of_validation(solution, sn.validate(solution, **given))


@_command(
    options.RISK,
    "risk ontario --sigma 'fit=2%' --sigma 'unit_cost=5%' --confidence 0.95 --target 680e6",
    "risk crete-farm --period quarter",
    "risk solar-plant --metric energy --confidence 0.5 --confidence 0.9",
)
def risk(solution: Solution, **given: Any) -> Result:
    "Estimate how much could be lost: P90, value at risk and CVaR."
    from sensitivity.cli.results import of_risk

    return of_risk(solution, sn.risk(solution, **given))


@_command(
    options.HEDGE,
    "hedge ontario-today --sigma 'fit=15%' --risk-weight 0.8",
    "hedge farmer.py harvests.csv --commit acres",
)
def hedge(solution: Solution, **given: Any) -> Result:
    "Find the plan with the best mix of mean and worst outcomes."
    from sensitivity.cli.results import of_hedge

    return of_hedge(solution, sn.hedge(solution, **given))


@_command(
    options.ALTERNATIVES,
    "alternatives basin",
    "alternatives network.nc --commit Generator-p_nom --within 0.02",
)
def alternatives(solution: Solution, **given: Any) -> Result:
    """Find the next-best plans, and how far each decision can move."""
    from sensitivity.cli.results import of_alternatives

    return of_alternatives(solution, sn.alternatives(solution, **given))


@_command(
    options.SEEK,
    "seek solar-plant -p fit --metric irr --target 0.1",
    "seek ontario-today -p unit_cost --target 0 --plan optimize",
)
def seek(solution: Solution, **given: Any) -> Result:
    """Find the value of an input at which a result meets a target."""
    from sensitivity.cli.results import of_goal

    return of_goal(solution, sn.seek(solution, **given))


@_command(
    options.COMPARE,
    "compare march/case.toml april/case.toml --figure bridge.png",
    "compare ontario-today ontario-today --scale 'fit=0.9' --scale 'unit_cost=0.8'",
)
def compare(old: Solution, new: Solution, **given: Any) -> Result:
    "Explain the difference between two cases, input by input."
    from sensitivity.cli.results import of_bridge

    return of_bridge(new, sn.compare(old, new, **given))


@_command(options.DUALS, "duals model.mps --out prices.xlsx", "duals ontario --output 'flow*'")
def duals(solution: Solution, **given: Any) -> Result:
    "Show shadow prices, reduced costs and their allowable changes."
    from sensitivity.cli.results import of_duals

    return of_duals(solution, sn.duals(solution, **given))


@_command(
    options.STUDY,
    "study ontario scenarios.csv --out results/study.csv",
    "study ontario --sweep 'fit=0.1:0.5:21' --output irr",
)
def study(solution: Solution, **given: Any) -> Result:
    "Re-solve each scenario of a table, or each point of a sweep."
    from sensitivity.cli.results import of_study

    try:
        return of_study(solution, sn.study(solution, **given), given.get("out"))
    except KeyboardInterrupt as interrupt:
        kept = "The same command continues the study."
        interrupt.add_note(kept if "out" in given else "With --out, a study can be continued.")
        raise


@_command(options.KKT, "kkt ontario -p fit --output objective", "kkt model.py --out matrices")
def kkt(
    solution: Solution,
    symbolic: bool,
    output: str | None = None,
    out: Path | None = None,
    **given: Any,
) -> Result:
    "Show the KKT matrices U and S behind the derivatives."
    from sensitivity.cli.results import of_system

    system = sn.kkt_system(solution, **given)
    gradient = None if output is None else system.gradient(output)
    result = of_system(solution, system, gradient, system.symbolic() if symbolic else None)
    return replace(result, written=system.write(out)) if out else result


@_command((options.OUT, options.JSON), "cases", on_a_case=False)
def cases(out: Path | None = None) -> Result:
    """List the bundled cases."""
    from sensitivity.cli.results import of_cases
    from sensitivity.core.files import destination

    result = of_cases(sn.list_cases())
    return result.saved(destination(out, "cases"), ()) if out else result


@_command(options.INIT, "init ontario my-case", "init ontario my-case --xlsx", on_a_case=False)
def init(case: str, directory: Path, xlsx: bool) -> Result:
    """Copy a case and its tables, to edit them."""
    from sensitivity.cli.results import of_copy

    return of_copy(directory, sn.init(case, directory, xlsx=xlsx))
