"""Each argument and option, once, under the name of the Python argument that it stands for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer

from sensitivity.cli import assignments
from sensitivity.core import tolerances as tol

_NEEDED = Parameter.empty


@dataclass(frozen=True)
class Option:
    name: str
    usage: str  # its flags, then what follows them; or only the name of a positional argument
    help: str
    kind: Any = bool
    default: Any = None
    parse: Callable[[Any], Any] = lambda value: value
    hidden: bool = False

    @property
    def parameter(self) -> Parameter:
        """As Typer reads it from a function's signature."""
        flags = [word for word in self.usage.split() if word.startswith("-")]
        shown: dict[str, Any] = {"help": self.help, "hidden": self.hidden}
        shown["metavar"] = None if self.kind is bool else self.usage.split()[-1]
        how = typer.Option(*flags, **shown) if flags else typer.Argument(**shown)
        default = bool(self.default) if self.kind is bool else self.default
        kind = self.kind | None if default is None else self.kind
        annotation = Annotated[kind, how]  # type: ignore[valid-type]
        return Parameter(self.name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _many(name: str, usage: str, help: str, parse: Callable[[Any], Any] = list) -> Option:
    return Option(name, usage, f"{help} Repeatable.", list[str], parse=parse)


CASE = Option(
    "case",
    "CASE",
    "A bundled case, a case file or its folder, a script or notebook, a PyPSA .nc file, or an "
    ".mps, .qps or .lp file.",
    str,
    _NEEDED,
)
SOLVING = (
    _many("set", "--set INPUT=X", "Give an input another value.", assignments.values),
    _many("scale", "--scale INPUT=X", "Multiply an input by X.", assignments.factors),
    _many("require", "--require 'VARIABLES>=X'", "Their sum must be >=, <= or = a number."),
    Option("decisions", "--decisions FILE", "Your own plan, in columns variable and value.", Path),
    Option(
        "model",
        "--model NAME",
        "A script's model: a variable, a function, or a solve's number.",
        str,
    ),
    Option("args", "--args TEXT", "A script's own arguments, in quotes.", str),
    Option("data", "--data FILE", "The .dat file of an abstract Pyomo model.", Path),
    Option("history", "--history FILE", "A record of insolation, in place of the case's.", Path),
    Option("gap", "--gap X", "The relative MILP gap.", float, tol.MIP_GAP),
    Option("time_limit", "--time-limit SECONDS", "A limit on each solve.", float),
)
JSON = Option("json", "--json", "Print strict JSON, and nothing else.")
OUT = Option(
    "out", "--out FILE", "Write the table as .csv, all tables as .xlsx, or else .json.", Path
)

PARAMETERS = _many(
    "parameters",
    "-p --param SELECTOR",
    "An input, such as fit or 'unit_cost[2012,*]'. By default the case's uncertain inputs, or "
    "else every family.",
)
PER_UNIT = Option("per_unit", "--per-unit", "Per +1 unit of an input, not per +1%.")

SAMPLES = Option("samples", "--samples N", "Monte Carlo samples; 0 skips them.", int, 2000)
PLAN = Option(
    "plan",
    "--plan optimize|hold|commit",
    "Choose the plan again at each point, hold its integers, or commit to it: a committed plan "
    "keeps its value where it breaks a budget.",
    str,
    "optimize",
)
METHOD = Option(
    "method",
    "--method auto|exact|screened",
    "Prove every point's optimum, or give it the best known plan and audit that. By default "
    "exact, unless that would cost much more.",
    str,
)
SEED = Option("seed", "--seed N", "The same seed gives the same samples.", int, 0)
WORKERS = (
    Option("jobs", "--jobs N", "Worker processes; by default one for each core.", int),
    Option("scheduler", "--scheduler ADDRESS", "Run on a Dask cluster: tcp://HOST:PORT.", str),
)
SAMPLING = (SAMPLES, PLAN, METHOD, SEED, *WORKERS)

# So that a script can give all commands the same options, those with no use for them take them.
SHARED = (*SOLVING, OUT, JSON, *(replace(each, hidden=True) for each in (PARAMETERS, *SAMPLING)))

SPAN = Option("span", "--span X", "How far to look each way; 0.2 is 20%.", float, 0.2)
STEP = Option("step", "--step X", "The step, and each input's sd; 0.01 is 1%.", float, 0.01)
COMMIT = _many(
    "commit",
    "--commit SELECTOR",
    "Variables that are decided before the inputs are known. By default the integers, and in a "
    "PV plan what is built.",
)
METRIC = Option(
    "metric",
    "--metric NAME",
    "In the objective's place: a metric such as irr, a variable or a sum of them, or dual:NAME.",
    str,
)
FIGURE = Option("figure", "--figure FILE", "Draw the result, as .png or .svg.", Path)
UNCERTAINTY = (
    _many(
        "sigma",
        "--sigma INPUT=SD",
        "An uncertain input, as in 'fit=2%'. Replaces the case's list.",
        assignments.spreads,
    ),
    Option(
        "confidence",
        "--confidence X",
        "A fraction; by default 0.85, 0.9, 0.95 and 0.99. Repeatable.",
        list[float],
    ),
    Option("tau", "--tau X", "The length of the tail in the `paper` method.", float, 4.0),
    Option("target", "--target X", "Give the confidence of doing at least this well.", float),
    _many(
        "correlation",
        "--correlation A,B=R",
        "Two inputs' correlation. Replaces the case's.",
        assignments.correlation,
    ),
    Option("sampling", "--sampling NAME", "random, latin-hypercube or sobol.", str, "random"),
    Option("period", "--period year|quarter", "The step of cash flow at risk.", str, "year"),
    Option("block_length", "--block-length YEARS", "For the block bootstrap of a history.", int),
    Option("sobol", "--sobol", "Add Sobol' indices, with the sobol extra."),
)

INDICES = (
    PARAMETERS,
    PER_UNIT,
    Option("all", "--all", "Every family of inputs."),
    Option("entries", "--entries", "Every single entry."),
    METRIC,
    _many("changes", "--change INPUT=X", "An input's own change for DIM.", assignments.changes),
    _many("groups", "--group NAME=A,B", "Inputs to total under one name.", assignments.groups),
)
DERIVATIVES = (
    Option("parameter", "-p --param SELECTOR", "The input.", list[str], _NEEDED),
    PER_UNIT,
)
RANGES = (
    PARAMETERS,
    SPAN,
    PER_UNIT,
    Option("target", "--target X", "The objective at break-even; 0 for a profit.", float),
    PLAN,
    COMMIT,
    *WORKERS,
)
VALIDATE = (PARAMETERS, STEP, PER_UNIT, *SAMPLING)
RISK = (
    PARAMETERS,
    *UNCERTAINTY,
    COMMIT,
    METRIC,
    *SAMPLING,
)
REPORT = (
    replace(OUT, usage="--out DIR", help="The report's folder; by default results/NAME."),
    *(PARAMETERS, PER_UNIT, SPAN, STEP, *UNCERTAINTY, COMMIT),
    Option("samples", SAMPLES.usage, "By default 2,000, or fewer to suit a large model.", int),
    *(PLAN, METHOD, SEED, *WORKERS),
)
HEDGE = (
    Option("scenarios", "FILE", "Scenarios, with their `probability`. Without it, samples.", Path),
    COMMIT,
    Option("risk_weight", "--risk-weight W", "On the tail mean, from 0 to 1.", float, 0.5),
    Option("confidence", "--confidence X", "The tail is the worst 1 - X.", float, 0.95),
    PARAMETERS,
    *(each for each in UNCERTAINTY if each.name in ("sigma", "correlation", "sampling")),
    replace(SAMPLES, help="Samples to choose the plan on. As many fresh ones judge it."),
    Option("frontier", "--frontier N", "How many weights from 0 to 1 to solve for.", int, 5),
    Option("foresight", "--foresight/--no-foresight", "Value perfect information.", default=True),
    Option("information", "--information", "Value learning each input alone."),
    Option("round_limit", "--round-limit N", "On the rounds of a decomposition.", int),
    Option("node_limit", "--node-limit N", "On the nodes of each search for a plan.", int),
    *(METHOD, SEED, *WORKERS),
)
SEEK = (
    DERIVATIVES[0],
    Option("target", "--target X", "What to reach; 0.08 is an IRR of 8%.", float, _NEEDED),
    METRIC,
    replace(PLAN, default="commit"),
    *(COMMIT, FIGURE, WORKERS[0]),
)
COMPARE = (
    Option("old", "OLD", "The earlier case, of any kind that `solve` takes.", str, _NEEDED),
    Option("new", "NEW", "The later one. --set and --scale change it alone.", str, _NEEDED),
    COMMIT,
    Option("entries", "--entries", "A row for each entry that differs, not for each family."),
    *(FIGURE, WORKERS[0]),
)
DUALS = (_many("outputs", "--output NAME", "Only these variables or constraints."),)
ALTERNATIVES = (
    replace(
        COMMIT,
        help="The variables that are decisions. By default the integers, and in a PV "
        "plan each zone's totals. Repeatable.",
    ),
    Option("count", "--count N", "How many plans, with the base plan.", int, 5),
    Option("within", "--within X", "The loss that the spans allow; 0.05 is 5%.", float, 0.05),
    Option("spans", "--spans/--no-spans", "Find how far each decision can move.", default=True),
    Option("left_out", "--left-out/--no-left-out", "Force in each decision at 0.", default=True),
    replace(PARAMETERS, help="An uncertain input. By default the case's. Repeatable."),
    *(each for each in UNCERTAINTY if each.name in ("sigma", "correlation", "sampling")),
    Option("confidence", "--confidence X", "The tail is the worst 1 - X.", float, 0.95),
    replace(FIGURE, help="Draw the spans, or with --no-spans the plans, as .png or .svg."),
    *(SAMPLES, METHOD, SEED, *WORKERS),
)
STUDY = (
    Option("scenarios", "FILE", "A table with a row for each scenario.", Path),
    _many(
        "sweep",
        "--sweep INPUT=VALUES",
        "FROM:TO:COUNT, or a list. Several sweeps give every combination.",
        assignments.sweeps,
    ),
    _many("outputs", "--output NAME", "A variable, constraint or metric to add to each row."),
    replace(OUT, help="Write the rows as .csv or .xlsx, with a journal to continue from."),
    replace(SAMPLES, help="Bootstrap paths at each point of a case with a history."),
    *(PLAN, COMMIT, replace(METHOD, help="By default exact."), SEED, *WORKERS),
)
KKT = (
    _many("parameters", PARAMETERS.usage, "A column of S; by default one for every entry."),
    Option("per_unit", "--per-unit/--per-percent", "The unit of S's columns.", default=True),
    Option("output", "--output NAME", "A variable, dual or 'objective' against every input.", str),
    Option("symbolic", "--symbolic", "Show U and S in symbols, for a small model."),
    replace(OUT, usage="--out DIR", help="Write U.mtx and S.mtx there, with their labels."),
)
INIT = (
    replace(CASE, help="A bundled case, or a case file or its folder."),
    Option("directory", "DIR", "The folder for the copy.", Path, _NEEDED),
    Option("xlsx", "--xlsx", "Write the whole case as one workbook."),
    JSON,
)
