"""What a release offers to programs: signatures, flags, results' attributes and JSON keys.

Run with a release installed, it writes that release's record: `python surface.py > FILE.json`.
"""

import inspect
import io
import json
import tempfile
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

from typer.main import get_command

import sensitivity as sn
from sensitivity.cli import main
from sensitivity.cli.commands import app

DEPOT = str(Path(__file__).resolve().parent / "depot.lp")
NEED = ["-p", "rhs[need]", "--samples", "30", "--jobs", "1"]
RUNS = {
    "cases": ["cases"],
    "init": ["init", "yanbu", "copy"],
    "solve": ["solve", DEPOT],
    "solve a project": ["solve", "yanbu"],
    "indices": ["indices", DEPOT, "--group", "both=cost,rhs"],
    "derivatives": ["derivatives", DEPOT, *NEED],
    "ranges": ["ranges", DEPOT, *NEED, "--span", "0.9"],
    "validate": ["validate", DEPOT, *NEED],
    "risk": ["risk", DEPOT, *NEED],
    "risk screened": ["risk", DEPOT, *NEED, "--samples", "300", "--method", "screened"],
    "risk with a history": ["risk", "crete-farm", "--samples", "30"],
    "study": ["study", DEPOT, "--sweep", "rhs[need]=1:9:3", "--output", "own"],
    "kkt": ["kkt", DEPOT, "--output", "objective"],
    "report": ["report", DEPOT, *NEED],
    "hedge": ["hedge", DEPOT, *NEED, "--samples", "200", "--frontier", "2"],
    "risk with Sobol indices": ["risk", DEPOT, *NEED, "--samples", "32", "--sobol"],
    "solve a plant with debt": ["solve", "solar-plant"],
    "report of a project": ["report", "solar-plant", "-p", "discount_rate", "--samples", "30"],
}


def signatures():
    functions = {name: getattr(sn, name) for name in sn.__all__}
    functions |= {f"figures.{name}": getattr(sn.figures, name) for name in sn.figures.__all__}
    return {
        name: [
            [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
            for each in inspect.signature(function).parameters.values()
        ]
        for name, function in functions.items()
        if inspect.isfunction(function)
    }


def flags():
    return {
        name: sorted(flag for each in command.params for flag in each.opts + each.secondary_opts)
        for name, command in get_command(app).commands.items()
    }


def attributes():
    solution, need = sn.solve(DEPOT), "rhs[need]"
    risk = sn.risk(solution, need, samples=30, jobs=1)
    results = {
        "derivatives": sn.derivatives(solution, need),
        "risk": risk,
        "estimate": risk.methods["monte_carlo"],
        "kkt_system": sn.kkt_system(solution),
        "hedge": sn.hedge(solution, parameters=need, samples=200, frontier=2, jobs=1),
        "case": sn.load("yanbu"),
    }
    found = {name: [a for a in dir(each) if a[0] != "_"] for name, each in results.items()}
    return found | {"package": sorted(sn.__all__)}


def json_keys(name):
    """The path to every key, with `[]` for the items of a list."""
    printed = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(io.StringIO()), suppress(SystemExit):
        main([*RUNS[name], "--json"])
    return sorted(set(_paths(json.loads(printed.getvalue()), "")))


def _paths(value, at):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{at}.{key}"
            yield from _paths(item, f"{at}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, f"{at}[]")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        record = {"signatures": signatures(), "flags": flags(), "attributes": attributes()}
        record["json"] = {name: json_keys(name) for name in RUNS}
    print(json.dumps(record, indent=1))
