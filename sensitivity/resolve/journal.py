"""A study's finished work, appended to a file as it arrives. docs/studies.md gives the format.

A record states a fact ("these points, with this plan held, have these values"), and says nothing
of how the work was divided. So a study can continue with other workers, or a later release.
"""

import hashlib
import json
import os
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sensitivity.core.arrays import Floats
from sensitivity.core.errors import InputError, listing, option
from sensitivity.core.outcomes import Rows, Status

FORMAT, VERSION = "pv-sensitivity journal", 1


@dataclass(frozen=True)
class Fingerprint:
    """What decides a study's rows. Workers and schedulers do not."""

    model: str  # a digest
    scenarios: str
    options: tuple[Any, ...]
    settings: Mapping[str, float | None]

    @property
    def time_limit(self) -> float | None:
        return self.settings.get("time_limit")

    def parts(self, time_limit: float | None) -> dict[str, str]:
        """The three digests in a journal's header, had the study been given this time limit."""
        settings = dict(self.settings)
        if "time_limit" in settings:
            settings["time_limit"] = time_limit
        options = digest(*self.options, settings)
        return {"model": self.model, "scenarios": self.scenarios, "options": options}


class JournalFile:
    def __init__(self, path: Path, file: BinaryIO, fingerprint: Fingerprint) -> None:
        self.path, self._file, self._synced = path, file, time.monotonic()
        self._records: dict[bytes | None, list[Rows]] = defaultdict(list)
        self._timed_out: dict[bytes | None, list[Rows]] = defaultdict(list)
        self._limit = self._first_limit = limit = fingerprint.time_limit
        known_by = {"fingerprint": fingerprint.parts(limit), "time_limit": limit}
        header = _line({"format": FORMAT, "version": VERSION, **known_by})
        file.seek(0)
        content = file.read()
        *lines, torn = content.split(b"\n")  # a crash can leave half a line at the end
        if lines or not header.startswith(torn):
            self._check_header(lines[0] if lines else torn, fingerprint)
        for number, line in enumerate(lines[1:], 2):
            self._read(line, number)
        file.truncate(len(content) - len(torn))
        if not lines:
            self._append(header)

    def recall(self, held: Floats | None) -> list[Rows]:
        """What is known with this plan held, or from full searches.

        The caller takes the first row that it finds for a point, so rows that timed out come last,
        the latest first. They are left out if the study now has a longer time limit.
        """
        key = None if held is None else held.tobytes()
        return self._records[key] + self._timed_out[key][::-1]

    def record(self, held: Floats | None, rows: Rows) -> None:
        record = {
            "held": None if held is None else held.tolist(),
            "points": rows.points.tolist(),
            "status": [str(Status(code)) for code in rows.status],
            "objective": _with_nulls(rows.objective),
            "outputs": _with_nulls(rows.outputs),
            "bound": _with_nulls(rows.bound),
            "plans": {point: plan.tolist() for point, plan in rows.plans.items()},
            "messages": rows.messages,
            "time_limit": self._limit,
        }
        self._append(_line(record))

    def _append(self, line: bytes) -> None:
        try:
            while line:
                line = line[self._file.write(line) :]
            if time.monotonic() > self._synced + 1:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be written: {error.strerror}. The finished rows are kept. "
                "Make room, and run the same command again to continue."
            ) from None

    def _check_header(self, line: bytes, fingerprint: Fingerprint) -> None:
        try:
            header = json.loads(line)
            version, found = int(header["version"]), dict(header["fingerprint"])
            is_journal = header["format"] == FORMAT
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            is_journal = False
        if not is_journal:
            raise InputError(
                f"{self.path} is not a study's journal. Move it, or give another {option('out')}."
            )
        if version != VERSION:
            raise InputError(
                f"{self.path} has format version {version}, and this release reads {VERSION}. "
                f"Upgrade pv-sensitivity, or give another {option('out')}."
            )
        limits = [header["time_limit"]] if "time_limit" in header else _usual_limits(self._limit)
        fitting = (t for t in limits if fingerprint.parts(t)["options"] == found.get("options"))
        self._first_limit = next(fitting, self._limit)
        parts = fingerprint.parts(self._first_limit)
        if changed := [part for part in parts if found.get(part) != parts[part]]:
            verb = "differs" if changed == ["model"] else "differ"
            raise InputError(
                f"The journal {self.path} belongs to another study: the {listing(changed)} "
                f"{verb}. Give another {option('out')}, or delete "
                "the journal to start again."
            )

    def _read(self, line: bytes, number: int) -> None:
        try:
            record = json.loads(line)
            points = np.array(record["points"], dtype=np.intp)
            status = np.array([Status[name.upper()] for name in record["status"]], dtype=np.int8)
            rows = Rows(
                points,
                status.reshape(points.shape),
                np.array(record["objective"], dtype=float).reshape(points.shape),
                np.array(record["outputs"], dtype=float).reshape(len(points), -1),
                np.array(record.get("bound", [None] * len(points)), float).reshape(points.shape),
                {int(at): np.array(plan, dtype=float) for at, plan in record["plans"].items()},
                {int(at): str(text) for at, text in record["messages"].items()},
            )
            held = None if record["held"] is None else np.array(record["held"], dtype=float)
            _fill_bounds(rows, is_held=held is not None)
            had_seconds = float(record.get("time_limit", self._first_limit) or np.inf)
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            raise InputError(
                f"The journal {self.path} is damaged at line {number}. Delete that line, and its "
                "rows will be solved again."
            ) from None
        key, late = None if held is None else held.tobytes(), rows.status == Status.TIME_LIMIT
        self._records[key].append(rows.only(~late) if late.any() else rows)
        if late.any() and had_seconds >= (self._limit or np.inf):
            self._timed_out[key].append(rows.only(late))


def _fill_bounds(rows: Rows, is_held: bool) -> None:
    """Give a bound to each row that was stored without one, because it was infinite or because
    the journal is an early one. With a plan held, an optimum is that of an LP or a QP, so it is its
    own bound. After a search nothing is known, and the bound is minus infinity."""
    has_optimum = ~np.isin(rows.status, (Status.INFEASIBLE, Status.UNBOUNDED, Status.ERROR))
    implied = np.where(is_held & (rows.status == Status.OPTIMAL), rows.objective, -np.inf)
    np.copyto(rows.bound, implied, where=has_optimum & np.isnan(rows.bound))


def _usual_limits(present: float | None) -> Iterator[float | None]:
    """Time limits to try against the digest of an early journal, which does not state its own."""
    yield from (present, None)
    yield from map(float, range(1, 3601))
    yield from (
        float(f"{digits}e{power}") for power in range(-11, 4) for digits in range(100, 1000)
    )


@contextmanager
def open_journal(path: Path, fingerprint: Fingerprint) -> Iterator[JournalFile]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b", buffering=0)
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened: {error.strerror}. Give another {option('out')}."
        ) from None
    with file:
        _lock(file, path)
        yield JournalFile(path, file, fingerprint)


def digest(*parts: Any) -> str:
    """A fingerprint of texts and arrays. Numbers are rounded to 32 bits first, since their
    last digits can differ from one machine to another."""
    hashed = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            fractions, exponents = np.frexp(np.nan_to_num(part.astype(float), nan=-1.234e308))
            rounded = np.ldexp(np.round(fractions * 2.0**32), exponents - 33) + 0.0
            hashed.update(rounded.astype("<f8").tobytes())
        else:
            hashed.update(json.dumps(part).encode())
        hashed.update(b"\n")
    return hashed.hexdigest()[:32]


def _lock(file: BinaryIO, path: Path) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(
            f"Another study is writing to {path}. Wait for it, or give another {option('out')}."
        ) from None
    except OSError:
        return  # some network file systems have no locks


def _line(record: Mapping[str, Any]) -> bytes:
    return json.dumps(record, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def _with_nulls(values: Floats) -> Any:
    plain = values.astype(object)
    plain[~np.isfinite(values)] = None
    return plain.tolist()
