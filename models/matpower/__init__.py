"""Optimal power flow from a MATPOWER case file, AC or DC."""

from pathlib import Path

from sensitivity.core.case import Case
from sensitivity.core.errors import InputError, option
from sensitivity.frontends.pyomo_import import import_pyomo

from .reading import read_network


def load(path: Path, model: str | int | None) -> Case:
    kind = "ac" if model is None else str(model).lower()
    if kind not in ("ac", "dc"):
        raise InputError(f"{option('model')} is '{model}'. For a MATPOWER file, use ac or dc.")
    network = read_network(path, ac=kind == "ac")
    import_pyomo()  # it is slow to import, and a faulty file needs none of it
    from .model import compile_flow

    title = f"{path.stem}, {kind.upper()} optimal power flow"
    return Case(path.stem, title, compile_flow(network), notes=network.notes)
