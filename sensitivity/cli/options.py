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
    "A bundled case, a case file or its folder, a script or notebook, a PyPSA network, a "
    "MATPOWER .m file, or an .mps, .qps or .lp file.",
    str,
    _NEEDED,
)
SOLVING = (
    _many("set", "--set INPUT=X", "Give an input another value.", assignments.values),
    _many("scale", "--scale INPUT=X", "Multiply an input by X.", assignments.factors),
    _many(
        "require",
        "--require 'VARIABLES>=X'",
        "Add a constraint: the sum of these variables must be >=, <= or = X.",
    ),
    Option(
        "decisions",
        "--decisions FILE",
        "Value your own plan, given as a table with the columns variable and value, or as MW by "
        "year and zone.",
        Path,
    ),
    Option(
        "model",
        "--model NAME",
        "Which of a script's models to use: a variable, a function, or the number of a solve. "
        "For a MATPOWER file, ac or dc.",
        str,
    ),
    Option("args", "--args TEXT", "A script's own arguments, in quotes.", str),
    Option("data", "--data FILE", "The .dat file of an abstract Pyomo model.", Path),
    Option(
        "history",
        "--history FILE",
        "Use this record of past insolation, in place of the case's own.",
        Path,
    ),
    Option("gap", "--gap X", "Stop a MILP's search at this relative gap.", float, tol.MIP_GAP),
    Option("time_limit", "--time-limit SECONDS", "Stop each solve after this long.", float),
)
JSON = Option("json", "--json", "Print strict JSON, and nothing else.")
OUT = Option(
    "out",
    "--out FILE",
    "Write the main table as .csv, all tables as .xlsx, or the whole result as .json.",
    Path,
)

PARAMETERS = _many(
    "parameters",
    "-p --param SELECTOR",
    "An input, such as fit or 'unit_cost[2012,*]'. By default the case's uncertain inputs, or "
    "else the model's main inputs.",
)
PER_UNIT = Option(
    "per_unit", "--per-unit", "Give each effect per +1 unit of the input, not per +1%."
)

SAMPLES = Option("samples", "--samples N", "Monte Carlo samples; 0 skips them.", int, 2000)
PLAN = Option(
    "plan",
    "--plan optimize|hold|commit",
    "What a re-solve may change. optimize: everything. hold: all but the integers. commit: all "
    "but the first-stage variables, and a plan that overruns a budget is still valued.",
    str,
    "optimize",
)
METHOD = Option(
    "method",
    "--method auto|exact|screened",
    "exact proves each re-solve optimal. screened takes the best of the plans found so far, and "
    "checks a random sample by full solves. auto, the default, is exact unless that would take "
    "much longer.",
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

SPAN = Option(
    "span", "--span X", "How far to move each input, up and down; 0.2 is 20%.", float, 0.2
)
STEP = Option(
    "step",
    "--step X",
    "The step of the finite difference, and the standard deviation of the samples that check an "
    "index; 0.01 is 1%.",
    float,
    0.01,
)
COMMIT = _many(
    "commit",
    "--commit SELECTOR",
    "The first-stage variables, which are decided before the inputs are known. By default the "
    "integers, and in a PV plan what is built.",
)
METRIC = Option(
    "metric",
    "--metric NAME",
    "Analyse this in place of the objective: a metric such as irr, a variable, a sum of "
    "variables, or dual:NAME for a shadow price.",
    str,
)
FIGURE = Option("figure", "--figure FILE", "Draw the result, as .png or .svg.", Path)
UNCERTAINTY = (
    _many(
        "sigma",
        "--sigma INPUT=SD",
        "An uncertain input and its standard deviation, as in 'fit=2%'. Replaces the case's list.",
        assignments.spreads,
    ),
    Option(
        "confidence",
        "--confidence X",
        "A confidence level: 0.9 gives the P90. By default 0.85, 0.9, 0.95 and 0.99. Repeatable.",
        list[float],
    ),
    Option(
        "tau",
        "--tau X",
        "For the formulas of Das et al.: how many standard deviations the tail reaches.",
        float,
        4.0,
    ),
    Option("target", "--target X", "Also give the chance of doing at least this well.", float),
    _many(
        "correlation",
        "--correlation A,B=R",
        "Two inputs' correlation. Replaces the case's.",
        assignments.correlation,
    ),
    Option("sampling", "--sampling NAME", "random, latin-hypercube or sobol.", str, "random"),
    Option(
        "period",
        "--period year|quarter",
        "Give cash flow at risk by year or by quarter.",
        str,
        "year",
    ),
    Option(
        "block_length",
        "--block-length YEARS",
        "How many consecutive years the block bootstrap draws at a time.",
        int,
    ),
    Option("sobol", "--sobol", "Add Sobol' indices. Needs the sobol extra."),
)

INDICES = (
    PARAMETERS,
    PER_UNIT,
    Option("all", "--all", "Rank every input, not only the default ones."),
    Option("entries", "--entries", "Rank each entry of an input separately, such as each year."),
    METRIC,
    _many(
        "changes",
        "--change INPUT=X",
        "How far this input moves, for the differential importance measure (DIM).",
        assignments.changes,
    ),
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
    Option(
        "target",
        "--target X",
        "The objective's value at break-even. For a profit it is 0 by default.",
        float,
    ),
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
    Option(
        "samples",
        SAMPLES.usage,
        "Monte Carlo samples; by default 2,000, or fewer for a large model.",
        int,
    ),
    *(PLAN, METHOD, SEED, *WORKERS),
)
HEDGE = (
    Option(
        "scenarios",
        "FILE",
        "A table of scenarios, with an optional column `probability`. Without a table, the "
        "uncertain inputs are sampled.",
        Path,
    ),
    COMMIT,
    Option(
        "risk_weight",
        "--risk-weight W",
        "The weight on the mean of the worst outcomes (CVaR), from 0 for risk-neutral to 1.",
        float,
        0.5,
    ),
    Option(
        "confidence",
        "--confidence X",
        "The level of the CVaR: at 0.95 it is the mean of the worst 5%.",
        float,
        0.95,
    ),
    PARAMETERS,
    *(each for each in UNCERTAINTY if each.name in ("sigma", "correlation", "sampling")),
    replace(
        SAMPLES,
        help="How many samples to choose the plan on. It is then valued on as many fresh ones.",
    ),
    Option("frontier", "--frontier N", "How many risk weights from 0 to 1 to solve for.", int, 5),
    Option(
        "foresight",
        "--foresight/--no-foresight",
        "Find the expected value of perfect information (EVPI).",
        default=True,
    ),
    Option("information", "--information", "Find what learning each input alone is worth (EVPPI)."),
    Option(
        "round_limit", "--round-limit N", "Stop Benders decomposition after this many rounds.", int
    ),
    Option(
        "node_limit", "--node-limit N", "Stop each branch and bound after this many nodes.", int
    ),
    *(METHOD, SEED, *WORKERS),
)
SEEK = (
    DERIVATIVES[0],
    Option(
        "target",
        "--target X",
        "The value that the result must reach; 0.08 is an IRR of 8%.",
        float,
        _NEEDED,
    ),
    METRIC,
    replace(PLAN, default="commit"),
    *(COMMIT, FIGURE, WORKERS[0]),
)
COMPARE = (
    Option("old", "OLD", "The earlier case, of any kind that `solve` takes.", str, _NEEDED),
    Option("new", "NEW", "The later one. --set and --scale change it alone.", str, _NEEDED),
    COMMIT,
    Option("entries", "--entries", "Give a row to each entry that differs, not to each input."),
    *(FIGURE, WORKERS[0]),
)
DUALS = (_many("outputs", "--output NAME", "Only these variables or constraints."),)
ALTERNATIVES = (
    replace(
        COMMIT,
        help="The variables that are decisions. By default the integers, and in a PV "
        "plan each zone's totals. Repeatable.",
    ),
    Option("count", "--count N", "How many plans to list, including the best.", int, 5),
    Option(
        "within",
        "--within X",
        "The share of the optimum that may be given up to move a decision; 0.05 is 5%.",
        float,
        0.05,
    ),
    Option("spans", "--spans/--no-spans", "Find how far each decision can move.", default=True),
    Option(
        "left_out",
        "--left-out/--no-left-out",
        "Find what it costs to include each option that the plan leaves out.",
        default=True,
    ),
    Option(
        "cost_factors",
        "--cost-factors/--no-cost-factors",
        "Find the capital cost at which each site that is left out would be chosen.",
        default=True,
    ),
    Option("node_limit", "--node-limit N", "The most branch-and-bound nodes in each search.", int),
    replace(PARAMETERS, help="An uncertain input. By default the case's. Repeatable."),
    *(each for each in UNCERTAINTY if each.name in ("sigma", "correlation", "sampling")),
    Option(
        "confidence",
        "--confidence X",
        "The level of the CVaR: at 0.95 it is the mean of the worst 5%.",
        float,
        0.95,
    ),
    replace(
        FIGURE,
        help="Draw how far each decision can move, or with --no-spans the plans, as .png or .svg.",
    ),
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
    replace(
        SAMPLES, help="For a case with a history: how many bootstrap paths to draw at each point."
    ),
    *(PLAN, COMMIT, replace(METHOD, help="As for `risk`, but exact by default."), SEED, *WORKERS),
)
KKT = (
    _many(
        "parameters",
        PARAMETERS.usage,
        "An input to give a column of S. By default every entry has one.",
    ),
    Option("per_unit", "--per-unit/--per-percent", "The unit of S's columns.", default=True),
    Option(
        "output",
        "--output NAME",
        "Give the derivatives of this variable, dual or 'objective' by every input.",
        str,
    ),
    Option("symbolic", "--symbolic", "Show U and S in symbols, for a small model."),
    replace(OUT, usage="--out DIR", help="Write U.mtx and S.mtx there, with their labels."),
)
INIT = (
    replace(CASE, help="A bundled case, or a case file or its folder."),
    Option("directory", "DIR", "The folder for the copy.", Path, _NEEDED),
    Option("xlsx", "--xlsx", "Write the whole case as one workbook."),
    JSON,
)
