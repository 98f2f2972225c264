"""Stated limits, far above real use. Each is checked before the memory is spent."""

import time

from sensitivity.core.errors import InputError

MB = 1_000_000

FILE_BYTES = 200 * MB  # a table, a history or a workbook, as stored
CASE_FILE_BYTES = 5 * MB
UNPACKED_BYTES = 200 * MB  # a workbook's contents
TABLE_CELLS = 20_000_000
TABLE_ROWS = 2_000_000
YEARS = 500
SWEEP_POINTS = 1_000_000
SAMPLES = 10_000_000


def seconds_until(deadline: float) -> float:
    """What is left of a time limit that ends at this reading of `time.monotonic`."""
    return max(deadline - time.monotonic(), 0.0)


def check_size(name: str, size: int, limit: int, remedy: str) -> None:
    if size > limit:
        raise InputError(
            f"{name} takes {size / MB:,.1f} MB, above the limit of {limit // MB} MB. {remedy}"
        )


def check_table(name: str, rows: int, cells: int) -> None:
    for count, limit, what in ((rows, TABLE_ROWS, "rows"), (cells, TABLE_CELLS, "cells")):
        if count > limit:
            raise InputError(
                f"{name} has more than the limit of {limit:,} {what}. "
                "Delete the rows and columns that are not needed, empty ones too."
            )


def check_sweep(points: int) -> None:
    if points > SWEEP_POINTS:
        raise InputError(
            f"The sweep has more than the limit of {SWEEP_POINTS:,} points. The counts of several "
            "sweeps multiply: use fewer points, or fewer sweeps at once."
        )


def check_samples(count: int) -> None:
    if count < 0:
        raise InputError(f"The number of samples is {count}. Give 0 (no Monte Carlo) or more.")
    if count > SAMPLES:
        raise InputError(
            f"{count:,} samples is above the limit of {SAMPLES:,}. Ask for fewer: "
            "100,000 already give a standard deviation to about 0.2%."
        )
