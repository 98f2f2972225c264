"""An MPS, QPS or LP file as a program whose every number is a parameter."""

import bz2
import csv
import gzip
import io
import lzma
import re
import zipfile
import zlib
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from sensitivity.core import limits
from sensitivity.core.errors import InputError, warn
from sensitivity.core.names import Names
from sensitivity.core.parameters import Label
from sensitivity.core.process import room_to_build
from sensitivity.frontends.matrix.contents import Contents, LineError
from sensitivity.frontends.matrix.inputs import matrix_program
from sensitivity.frontends.matrix.lp import read_lp
from sensitivity.frontends.matrix.mps import read_mps
from sensitivity.program.program import Program
from sensitivity.tables.decoding import read_bytes

_LP_NAME = re.compile(r".*\.lp(\.(gz|bz2|xz|zip))?", re.IGNORECASE | re.DOTALL)
_ARCHIVE_ERRORS = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# Writers put an entry as `x[1,a]`, `plant[2].size[a]`, `x(1,a)` or, in linopy, `x(1,a)#7`.
_INDEXED = re.compile(r"((?:.*\]\.)?+[^\[(]+)\[(.*)\]|([^(]+)\((.*)\)(?:#\d+)?")


class _FileNames(Names):
    """A file has only texts, so its reader finds the families: once, and only if they are used."""

    @cached_property
    def _parts(self) -> tuple[tuple[str, ...], tuple[Label, ...]]:
        parts = list(map(_family_and_label, self))
        return tuple(family for family, _ in parts), tuple(label for _, label in parts)


def _family_and_label(text: str) -> tuple[str, Label]:
    if (match := _INDEXED.fullmatch(text)) is None:
        return text, ()
    family, index = (part for part in match.groups() if part is not None)
    return family, tuple(next(csv.reader([index], quotechar='"' if '"' in index else "'")))


def read_program(path: Path) -> Program:
    """The name says whether it is in LP format, and the contents whether it is compressed."""
    with room_to_build():
        contents = read_contents(path)
        for message in contents.warnings:
            warn(f"{path}: {message}")
        program = matrix_program(
            contents.arrays,
            contents.integers,
            _FileNames(contents.columns),
            _FileNames(contents.rows),
            contents.maximize,
            contents.rhs_above,
        )
    return replace(program, notes=contents.notes)


def read_contents(path: Path) -> Contents:
    text = _text(path)
    try:
        contents = read_lp(text) if _LP_NAME.fullmatch(path.name) else read_mps(text)
    except LineError as error:
        raise InputError(f"{path}, line {error.line}: {error.cause}") from None
    if not contents.columns:
        raise InputError(f"{path} holds no variables. Export it again.")
    return contents


def _text(path: Path) -> str:
    """With a line feed at the end of every line, and no NUL."""
    data = _unpacked(read_bytes(path, limits.FILE_BYTES), path)
    try:
        text = data.decode(_codec(data))
    except UnicodeDecodeError:
        text = data.decode("latin-1")  # what CPLEX writes; another code page only misspells names
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # old programs mark or pad the end
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain ASCII or UTF-8.")
    if not text.strip():
        raise InputError(f"{path} is empty. Export it again.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text if text.endswith("\n") else text + "\n"


def _codec(data: bytes) -> str:
    """Wide text shows in its byte-order mark, or in the zeros beside its first letter."""
    for codec in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        start = data[:8].decode(codec, "replace").lstrip("\ufeff")
        if data.startswith("\ufeff".encode(codec)) or (start.isascii() and "\0" not in start):
            return codec
    return "utf-8"


def _unpacked(data: bytes, path: Path) -> bytes:
    openers: dict[bytes, Any] = {
        b"\x1f\x8b": gzip.open,
        b"BZh": bz2.open,
        b"\xfd7zXZ\0": lzma.open,
        b"PK\x03\x04": _only_member,
    }
    opener = next((each for mark, each in openers.items() if data.startswith(mark)), None)
    if opener is None:
        return data
    try:
        with opener(io.BytesIO(data)) as stream:
            data = bytes(stream.read(limits.FILE_BYTES + 1))
    except _ARCHIVE_ERRORS as error:
        raise InputError(f"{path} cannot be unpacked: {error}. Compress it again.") from None
    limits.check_size(f"{path}, unpacked,", len(data), limits.FILE_BYTES, "Use a smaller model.")
    return data


def _only_member(stream: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(stream)
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if len(names) != 1:
        raise zipfile.BadZipFile(f"it holds {len(names)} files, and not one")
    return archive.open(names[0])
