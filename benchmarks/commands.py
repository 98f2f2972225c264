"""Whole commands, in wall-clock seconds on every core."""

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


def _timed(words: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "hourly.py").write_text(HOURLY)
        command, start = [sys.executable, "-m", "sensitivity", *words.split()], time.perf_counter()
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        seconds = time.perf_counter() - start
    return {"seconds": seconds, "largest_process_mb": peak_mb(resource.RUSAGE_CHILDREN)}


def ontario() -> dict[str, dict[str, float]]:
    commands = "--help", "indices ontario", "ranges ontario -p demand", "report ontario"
    return {words: apart(_timed, words) for words in commands}


def mesa() -> dict[str, float]:
    return apart(_timed, "report mesa")


def basin() -> dict[str, float]:
    """A portfolio of a real size, whose report has 2,000 committed samples."""
    solve, report = (apart(_timed, f"{word} basin") for word in ("solve", "report"))
    return report | {"solves": report["seconds"] / solve["seconds"]}


def hourly() -> dict[str, float]:
    return apart(_timed, "report hourly.py")
