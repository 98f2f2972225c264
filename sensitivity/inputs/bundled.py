"""The cases that come with the package."""

from importlib.resources import files
from pathlib import Path

CASE_TOML = "case.toml"
CASE_XLSX = "case.xlsx"


def bundled_cases() -> dict[str, Path]:
    """Each case's file, by the case's name."""
    root = Path(str(files("sensitivity.cases")))
    found = {path.parent.name: path for path in root.glob(f"*/{CASE_TOML}")}
    return dict(sorted(found.items()))
