"""Any built model as a program. No framework is imported unless the caller has imported it."""

import sys
from collections.abc import Sequence
from typing import Any

from sensitivity.core.errors import InputError
from sensitivity.program.program import Program

KINDS = "a Pyomo, oemof, linopy or PuLP model, or a PyPSA network"


def is_model(candidate: object) -> bool:
    """Whether this is one of the `KINDS`."""
    return _is_pyomo(candidate) or by_linopy(candidate) or _is(candidate, "pulp", "LpProblem")


def by_linopy(model: object) -> bool:
    return _is(model, "linopy", "Model") or is_network(model)


def is_network(candidate: object) -> bool:
    """Whether this is a PyPSA network."""
    return _is(candidate, "pypsa", "Network")


def as_solved(model: Any, solved: Sequence[Any]) -> Any:
    """A network stands for the linopy model of its latest solve, if that is among these."""
    own = getattr(model, "_model", None) if is_network(model) else None
    return own if any(each is own for each in solved) else model


def stored_objective(model: Any) -> float | None:
    """That of a network's last solve, whose options it does not keep."""
    return float(model.objective) if is_network(model) and model.is_solved else None


def compile_any(model: Any) -> Program:
    """The program of anything that `is_model`. Only a Pyomo model's has parameters."""
    if _is_pyomo(model):
        from sensitivity.frontends.pyomo_model import compile_model

        return compile_model(model)
    if is_network(model):
        from sensitivity.frontends.frameworks.pypsa_network import network_model

        model = network_model(model)
    if _is(model, "linopy", "Model"):
        from sensitivity.frontends.frameworks.linopy_model import compile_linopy

        return compile_linopy(model)
    if _is(model, "pulp", "LpProblem"):
        from sensitivity.frontends.frameworks.pulp_problem import compile_pulp

        return compile_pulp(model)
    if _is(model, "oemof.solph", "EnergySystem"):
        raise InputError("An EnergySystem is not a model yet. Give solph.Model(energy_system).")
    what = "None" if model is None else f"An object of type {type(model).__name__}"
    raise InputError(f"{what} is not a model. Give {KINDS}.")


def _is_pyomo(candidate: object) -> bool:
    return _is(candidate, "pyomo.core.base.block", "BlockData") or _is(
        candidate, "pyomo.core.kernel.block", "IBlock"
    )


def _is(candidate: object, module: str, name: str) -> bool:
    """An instance of a class can exist only once the class's module has been imported."""
    kind = getattr(sys.modules.get(module), name, None)
    return isinstance(kind, type) and isinstance(candidate, kind)
