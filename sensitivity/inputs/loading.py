"""From whatever a user calls CASE to a `Case`."""

import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from pkgutil import resolve_name

import pandas as pd

from sensitivity.core.case import Case
from sensitivity.core.errors import InputError, option, suggestion, warn
from sensitivity.inputs.building import build_case, with_history
from sensitivity.inputs.case_file import CASE_TOML, CASE_XLSX, CaseFile
from sensitivity.inputs.case_toml import read_toml
from sensitivity.inputs.case_workbook import read_workbook
from sensitivity.inputs.copying import copy_as_workbook, copy_files
from sensitivity.tables.decoding import check_file
from sensitivity.tables.problems import quoted

_CASE_FILES = {".toml": read_toml, ".xlsx": read_workbook, ".xlsm": read_workbook}
_BUSES = "buses.csv"  # every PyPSA network that is written as a folder has one
_SCRIPTS = (".py", ".ipynb")
_MATRIX_FILES = (".mps", ".qps", ".lp")
_MATPOWER = "sensitivity.models.matpower:load"  # by name, since the library imports no model
_COMPRESSED = re.compile(r"\.(gz|bz2|xz|zip)$")


def load(
    case: str | Path,
    *,
    data: str | Path | None = None,
    history: str | Path | None = None,
    model: str | int | None = None,
    args: str | Sequence[str] | None = None,
) -> Case:
    """Read a case without solving it. Only a script, a notebook and their data run code.

    Parameters
    ----------
    case : str or Path
        A bundled case's name, a case file or its folder, a script (.py), a notebook (.ipynb), a
        PyPSA network (.nc, or a folder of CSV files), or a matrix file (.mps, .qps or .lp,
        compressed or not).
    data : str or Path, optional
        The .dat file of a script's abstract Pyomo model.
    history : str or Path, optional
        A record of one input over the years. It replaces the one that the case names.
    model : str or int, optional
        The script's variable that holds the model, its function that returns it, or the number of
        one of its solves, from 1.
    args : str or list of str, optional
        The script's own arguments, as on its command line.

    Returns
    -------
    Case
        To give to `solve`, as often as needed.

    Examples
    --------
    >>> sn.load("yanbu").name
    'yanbu'
    """
    path = locate(case)
    suffix = Path(_COMPRESSED.sub("", path.name.lower())).suffix
    data_file, history_file = (None if p is None else _expanded(p) for p in (data, history))
    is_matpower = path.suffix.lower() == ".m"
    for argument, given in (
        ("data", data),
        ("model", None if is_matpower else model),
        ("args", args),
    ):
        if given is not None and suffix not in _SCRIPTS:
            raise InputError(
                f"{option(argument)} is for a .py case, and {case} is not one. Leave it out."
            )
    read = sorted(path.glob("*.csv")) if path.is_dir() else [path, data_file]
    if path.suffix.lower() in _CASE_FILES:
        return build_case(read_case_file(path), history_file)
    if path.suffix.lower() in _SCRIPTS:
        from sensitivity.frontends.sources.cases import script_case

        if data_file:
            check_file(data_file)
        loaded = script_case(path, data_file, None if model is None else str(model), _split(args))
    elif path.suffix.lower() == ".nc" or path.is_dir():
        from sensitivity.frontends.frameworks.pypsa_network import read_network
        from sensitivity.frontends.sources.cases import network_case

        loaded = network_case(
            read_network(path), path.resolve().name if path.is_dir() else path.stem
        )
    elif is_matpower:
        loaded = resolve_name(_MATPOWER)(path, model)
    elif suffix in _MATRIX_FILES:
        from sensitivity.frontends.matrix.program import read_program

        name = path.name[: path.name.lower().rindex(suffix)]
        program = read_program(path)
        loaded = Case(name, name, program, notes=program.notes, named_inputs=False)
    else:
        raise InputError(
            f"{path} is not a kind of file that holds a case. Give a .toml, .xlsx, .py, .ipynb, "
            ".nc, .m, .mps, .qps or .lp file, or the name of a bundled case."
        )
    loaded = replace(loaded, sources=tuple(each.absolute() for each in read if each))
    return with_history(loaded, history_file) if history_file else loaded


def list_cases() -> pd.DataFrame:
    """List the bundled cases.

    Returns
    -------
    DataFrame
        The `model` and the `title` of each, by name.

    Examples
    --------
    >>> "ontario" in sn.list_cases().index
    True
    """
    cases = {name: read_toml(path).data for name, path in bundled_cases().items()}
    rows = [(data["model"], data["title"]) for data in cases.values()]
    return pd.DataFrame(rows, pd.Index(list(cases), name="name"), ["model", "title"])


def init(case: str | Path, directory: str | Path, *, xlsx: bool = False) -> list[Path]:
    """Copy a case and its tables into a folder, to edit. No file that is there is replaced.

    Parameters
    ----------
    case : str or Path
        A bundled case's name, or a case file or its folder.
    directory : str or Path
        Where the copy goes. It is made if need be.
    xlsx : bool
        Write the whole case as one workbook.

    Returns
    -------
    list of Path
        The files of the copy.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in sn.init("yanbu", folder)]
    ['case.toml']
    """
    case_file = read_case_file(bundled_cases().get(str(case)) or locate(case))
    copy = copy_as_workbook if xlsx else copy_files
    return copy(case_file, build_case(case_file), _expanded(directory))


def bundled_cases() -> dict[str, Path]:
    """Each case's file, by the case's name."""
    root = Path(str(files("sensitivity.cases")))
    found = {path.parent.name: path for path in root.glob(f"*/{CASE_TOML}")}
    return dict(sorted(found.items()))


def locate(case: str | Path) -> Path:
    """The file, or PyPSA folder, that CASE stands for. A user's folder precedes a bundled case."""
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"A case is a name or a path, not a {type(case).__name__}.")
    path, bundled = _expanded(case), bundled_cases()
    is_folder = os.path.isdir(path)  # noqa: PTH112
    inside = [
        path / name for name in (CASE_TOML, CASE_XLSX) if is_folder and (path / name).exists()
    ]
    if len(inside) > 1:
        warn(f"{path} holds both {CASE_TOML}, which is read, and {CASE_XLSX}, which is not.")
    if inside and case in bundled:
        warn(f"'{case}' is read from the folder {path.absolute()}, not from the bundled case.")
    if inside:
        return inside[0]
    if str(case) in bundled:
        return bundled[str(case)]
    if is_folder and (path / _BUSES).exists():
        return path
    if is_folder:
        raise InputError(
            f"The folder {path} has no {CASE_TOML} or {CASE_XLSX}, nor the {_BUSES} of a PyPSA "
            "network. Name the file."
        )
    if len(path.parts) == 1 and not path.suffix and not os.path.exists(path):  # noqa: PTH110
        remedy = suggestion(str(case), bundled)
        raise InputError(f"There is no bundled case, file or folder {quoted(case)}. {remedy}")
    check_file(path)
    return path


def read_case_file(path: Path) -> CaseFile:
    if path.suffix.lower() not in _CASE_FILES:
        raise InputError(f"{path} is not a case file. Give a .toml, a .xlsx or a bundled case.")
    return _CASE_FILES[path.suffix.lower()](path)


def _split(args: str | Sequence[str] | None) -> list[str]:
    try:
        return shlex.split(args) if isinstance(args, str) else [str(each) for each in args or ()]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{option('args')} is {args!r}, which cannot be read: {error}. Write the arguments as "
            "on the script's own command line."
        ) from error


def _expanded(path: str | Path) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111
