"""Whole commands, in wall-clock seconds on every core.

If PVSENS_EARLIER names the Python of an earlier release, Ontario is timed with that too.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.scale import apart, peak_mb

HOURLY = f"""
import sys
sys.path.insert(0, {str(Path(__file__).parents[1])!r})
from benchmarks.hourly_model import build
model = build(8760)
"""


def _timed(python: str, words: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "hourly.py").write_text(HOURLY)
        command, start = [python, "-m", "sensitivity", *words.split()], time.perf_counter()
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        seconds = time.perf_counter() - start
    return {"seconds": seconds, "largest_process_mb": peak_mb(resource.RUSAGE_CHILDREN)}


def ontario() -> dict[str, dict[str, float]]:
    figures = {"--help": apart(_timed, sys.executable, "--help")}
    for words in ("indices ontario", "ranges ontario -p demand", "report ontario"):
        figures[words] = ours = apart(_timed, sys.executable, words)
        if (earlier := os.environ.get("PVSENS_EARLIER")) and not words.startswith("ranges"):
            ours["earlier_seconds"] = apart(_timed, earlier, words)["seconds"]
            ours["share_of_earlier"] = ours["seconds"] / ours["earlier_seconds"]
    return figures


def mesa() -> dict[str, float]:
    return apart(_timed, sys.executable, "report mesa")


def basin() -> dict[str, float]:
    """A portfolio of a real size, whose report has 2,000 committed samples."""
    solve, report = (apart(_timed, sys.executable, f"{word} basin") for word in ("solve", "report"))
    return report | {"solves": report["seconds"] / solve["seconds"]}


def hourly() -> dict[str, float]:
    return apart(_timed, sys.executable, "report hourly.py")
