"""A Jupyter notebook as one script: its code cells in order, without what only IPython can run."""

import ast
import json
import re
from pathlib import Path

from sensitivity.core.errors import InputError

_IPYTHON = re.compile(r"(\s*)(?:[%!?]|[\w.,\s]+=\s*[%!]|[\w.*]+\?+\s*$)")
_TIMED = re.compile(r"(\s*)([\w.,\s]+=\s*)?%time\s+(.+)")  # the statement after it is the user's
_PYTHON_CELLS = ("%%time", "%%capture", "%%prun")  # the rest of such a cell is run as usual


def read_notebook(text: str, path: Path) -> tuple[str, tuple[str, ...], list[str]]:
    """The code, the place of each of its lines in words, and the lines that are skipped."""
    code, places, skipped = list[str](), list[str](), list[str]()
    for number, cell in enumerate(_cells(text, path), 1):
        lines = re.split(r"\r\n?|\n", cell)
        first = next((line.strip() for line in lines if line.strip()), "")
        if first.startswith("%%") and first.split()[0] not in _PYTHON_CELLS:
            skipped.append(first)
            continue
        # A line that begins with % may continue an expression, so the parser is asked.
        while (at := _first_fault(lines, f"{path}, code cell {number}")) is not None:
            if timed := _TIMED.fullmatch(lines[at]):
                lines[at] = "".join(filter(None, timed.groups()))
                continue
            skipped.append(lines[at].strip())
            indent = lines[at][: len(lines[at]) - len(lines[at].lstrip())]
            while at < len(lines):
                continued, lines[at], at = lines[at].endswith("\\"), f"{indent}pass", at + 1
                if not continued:
                    break
        code += lines
        places += [f"code cell {number}, line {line + 1}" for line in range(len(lines))]
    return "\n".join(code), tuple(places), list(dict.fromkeys(skipped))


def _cells(text: str, path: Path) -> list[str]:
    try:
        notebook = json.loads(text)
        language = notebook.get("metadata", {}).get("kernelspec", {}).get("language", "python")
        cells = ["".join(c["source"]) for c in notebook["cells"] if c["cell_type"] == "code"]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a notebook that can be read ({type(error).__name__}: {error}). Open it "
            "in Jupyter and save it again."
        ) from error
    if "python" not in str(language).lower():
        raise InputError(f"{path} is a notebook in {language}. Give one in Python.")
    return cells


def _first_fault(lines: list[str], cell: str) -> int | None:
    """The first line that is IPython's; None if all are Python."""
    try:
        ast.parse("\n".join(lines))
    except (SyntaxError, ValueError) as error:
        at = min(getattr(error, "lineno", None) or 1, len(lines)) - 1
        if not _IPYTHON.match(lines[at]):
            problem = getattr(error, "msg", error)
            raise InputError(f"{cell}, line {at + 1}, is not Python: {problem}.") from error
        return at
    return None
