"""The pvsens command. It parses, calls the function of the same name, and prints."""

import sys
from collections.abc import Sequence

from sensitivity.cli.commands import app

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Ends with `SystemExit`."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot show is no failure
            stream.reconfigure(errors="backslashreplace")
    # Arguments that are handed over are not globbed on Windows, as `unit_cost[2012,*]` would be.
    app(list(sys.argv[1:] if arguments is None else arguments), prog_name="pvsens")
