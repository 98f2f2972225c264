"""`make bench` runs them all, and `make bench ONLY="resolves zones"` runs some."""

import os
import platform
import sys
import warnings
from importlib import import_module
from importlib.metadata import version

BENCHMARKS = {
    "resolves": "resolves.run",
    "other_cases": "resolves.other_cases",
    "remote_north": "resolves.remote_north",
    "screening": "resolves.screening",
    "hourly": "hourly.run",
    "hourly_growth": "hourly.growth",
    "frameworks": "frameworks.run",
    "pypsa_builds": "frameworks.builds",
    "pypsa_samples": "frameworks.scigrid",
    "hedge": "hedge.run",
    "answers": "answers.run",
    "alternatives": "alternatives.run",
    "hedge_mesa": "hedge.mesa",
    "hedge_products": "hedge.many_products",
    "slices": "slices.ontario",
    "typical_days": "slices.typical_days",
    "dispatch": "slices.against_pypsa",
    "grid": "blocks.run",
    "grid_report": "blocks.report",
    "grid_growth": "blocks.growth",
    "matrix_files": "matrix_files.matrix_files",
    "pounce": "pounce.run",
    "flow_samples": "power_flow.samples",
    "flow_indices": "power_flow.all_indices",
    "flow_pounce": "power_flow.against_pounce",
    "zones": "scale.zones",
    "million": "scale.million",
    "workers": "scale.workers",
    "commands": "commands.ontario",
    "report_mesa": "commands.mesa",
    "report_basin": "commands.basin",
    "report_hourly": "commands.hourly",
    "irr": "irr.run",
    "tables": "tables.run",
}


def show(figures: dict, indent: str = "  ") -> None:
    for name, value in figures.items():
        if isinstance(value, dict):
            print(f"{indent}{name}")
            show(value, indent + "  ")
        else:
            print(f"{indent}{name}: {value:{',.0f' if abs(value) >= 1000 else '.3g'}}", flush=True)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"No benchmark is named {unknown.pop()}. Choose from {', '.join(BENCHMARKS)}.")
    # Before NumPy starts, so that one job is one core.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", PYTHONWARNINGS="ignore")
    warnings.simplefilter("ignore")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("highspy", "pyomo", "numpy"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {libraries}")
    for name in sys.argv[1:] or BENCHMARKS:
        module, function = BENCHMARKS[name].split(".")
        print(name, flush=True)
        show(getattr(import_module(f"benchmarks.{module}"), function)())
