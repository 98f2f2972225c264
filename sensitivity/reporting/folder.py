"""A report's folder: nothing stale is left in it, and nothing of the user's is lost."""

import hashlib
import itertools
import json
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from sensitivity.core import files
from sensitivity.core.errors import InputError, listing, warn
from sensitivity.core.files import digest_of
from sensitivity.tables import writing

__all__ = ["MANIFEST", "digest_of", "publish"]

# Under "files", each file that the last report wrote, with its SHA-256. A run that was cut short
# leaves those that it was about to write under "pending".
MANIFEST = ".report-files.json"


def publish(
    folder: Path, main: Mapping[str, Any], others: Mapping[str, Any], protected: Collection[Path]
) -> tuple[Path, ...]:
    """Write all of a report's files or none, and return their paths, the last of `main` first.

    A file that the user made or edited stays as it is, and ours takes the next free name.
    A value is text, bytes, a table for a CSV file, or a workbook's tables by name.
    """
    inputs = {path.resolve() for path in protected}
    wanted = {name: _bytes(each, folder / name) for name, each in {**others, **main}.items()}
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in wanted.items()}
    listed = _manifest(folder)
    # A file that holds just what we would write is ours, even if the manifest is lost.
    ours = {
        name: digest
        for name, digest in [*listed, *digests.items()]
        if (folder / name).resolve() not in inputs and _holds(folder / name, digest)
    }
    names = {name: _free(folder, name, ours) for name in wanted}
    if moved := [f"{name} is {free}" for name, free in reversed(names.items()) if free != name]:
        warn(
            f"{folder} has files that you made or edited. They are kept, so the report's "
            f"{listing(moved)}."
        )
    for name in names.values():
        files.check_writable(folder / name, protected)
    written = {free: digests[name] for name, free in names.items()}
    stale = sorted({name for name, _ in listed} - {*wanted, *written})
    files.replace_files(
        {folder / MANIFEST: json.dumps({"files": ours, "pending": written}, indent=1)}
        | {folder / free: wanted[name] for name, free in names.items()}
        | {folder / name: None for name in stale if name in ours}
    )
    with suppress(InputError, OSError):  # the report is whole without this tidying
        files.replace_files({folder / MANIFEST: json.dumps({"files": written}, indent=1)})
        for place in {(folder / name).parent for name in written}:
            for draft in place.glob(files.DRAFTS):
                draft.unlink()
    if edited := [name for name in stale if (folder / name).exists()]:
        warn(f"{listing(edited)} in {folder}: from an earlier report, and kept for your edits.")
    return tuple(folder / names[name] for name in [*reversed(list(main)), *others])


def _manifest(folder: Path) -> list[tuple[str, str]]:
    try:
        record = json.loads((folder / MANIFEST).read_bytes())
        listed = [*dict(record["files"]).items(), *dict(record.get("pending", {})).items()]
        inside = folder.resolve()
        return [(n, d) for n, d in listed if (folder / n).resolve().is_relative_to(inside)]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _holds(path: Path, digest: str) -> bool:
    with suppress(OSError):
        return path.is_file() and digest_of(path) == digest
    return False


def _free(folder: Path, name: str, ours: Collection[str]) -> str:
    suffix = Path(name).suffix
    numbered = (f"{name.removesuffix(suffix)}-{n}{suffix}" for n in itertools.count(2))
    choices = itertools.chain([name], numbered)
    return next(each for each in choices if each in ours or not os.path.lexists(folder / each))


def _bytes(content: Any, path: Path) -> bytes:
    if isinstance(content, dict):
        return writing.workbook_bytes(content, path)
    return files.encoded(
        writing.csv_text(content) if isinstance(content, pd.DataFrame) else content
    )
