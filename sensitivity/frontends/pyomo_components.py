"""Which components of a Pyomo model are read, and in what order. Any other is refused by name."""

import sys
from collections.abc import Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.component import ActiveComponent

from sensitivity.core.errors import InputError, option
from sensitivity.frontends.pyomo_kernel import is_kernel

# Kinds go by name, so that Pyomo's extensions are imported only by the models that use them.
_PLAIN = ("Block", "Constraint", "Objective", "Suffix")
_LOGIC = ("Disjunct", "Disjunction", "LogicalConstraint", "SOSConstraint")
_DISCRETIZE = "Discretize the model first, with TransformationFactory('dae.finite_difference')."
_REMEDIES = {
    "DerivativeVar": _DISCRETIZE,
    "Integral": _DISCRETIZE,
    "Complementarity": "Write it as a Disjunction, as 'mpec.simple_disjunction' does.",
}


def prepared(model: Any) -> Any:
    """The model, or a copy with its Arcs expanded, once all of it is known to be readable."""
    if is_kernel(model):  # it has no kinds of component beyond those that are read
        return model
    if not model.is_constructed():
        raise InputError(
            "The model is abstract and has no data. Solve model.create_instance('FILE.dat'), "
            f"or load its script with {option('data', 'FILE.dat')}."
        )
    if any(component.ctype.__name__ == "Arc" for component in _acting(model)):
        model = _with_arcs_expanded(model)
    for component in _acting(model):
        if (kind := component.ctype.__name__) not in _PLAIN + _LOGIC:
            remedy = "Transform it into linear constraints first, or deactivate it."
            raise InputError(
                f"{component.name} is of the kind {kind}, which cannot be analysed. "
                + _REMEDIES.get(kind, remedy)
            )
    return model


def has_logic(model: Any) -> bool:
    """Whether the model has disjunctions, logical constraints or special ordered sets."""
    if is_kernel(model):
        return any(True for _ in model.component_data_objects(pyo.SOSConstraint, active=True))
    return any(each.ctype.__name__ in _LOGIC or is_sos_suffix(each) for each in _acting(model))


def is_sos_suffix(component: Any) -> bool:
    """Whether this declares special ordered sets, as AMPL's `sosno` does."""
    is_suffix = component.ctype is pyo.Suffix and component.local_name == "sosno"
    return is_suffix and component.export_enabled()


def params_and_vars(block: Any, whole_model: bool = True) -> Iterator[Any]:
    """Those of the whole model, then those inside its active disjuncts, indicators apart."""
    top = block.model() if whole_model else block
    indicator = getattr(top, "binary_indicator_var", None)
    yield from (c for c in top.component_objects((pyo.Param, pyo.Var)) if c is not indicator)
    for disjunct in _disjuncts(block):
        yield from params_and_vars(disjunct, whole_model=False)


def in_order(model: Any, kind: Any) -> list[Any]:
    """The active variables or constraints, in an order that is the same for each build."""
    containers = list(model.component_objects(kind, active=True))
    if any(type(container).__name__ == "MatrixConstraint" for container in containers):
        # Pyomo's own walk over a model's entries fails on one of these.
        return list({id(e): e for each in containers for e in each.values() if e.active}.values())
    entries = list(model.component_data_objects(kind, active=True))
    solph = sys.modules.get("oemof.solph")
    if solph is None or not isinstance(model, solph.Model):
        return entries
    # oemof fills its blocks from sets of nodes, whose order changes from run to run.
    first: dict[int, int] = {}

    def place(entry: Any) -> tuple[int, list[str]]:
        component, index = entry.parent_component(), entry.index()
        parts = index if isinstance(index, tuple) else (index,)
        is_own = component.parent_block() is model
        nodes = [] if is_own else [str(part) for part in parts if not isinstance(part, int)]
        return first.setdefault(id(component), len(first)), nodes

    return sorted(entries, key=place)


def _acting(block: Any) -> Iterator[Any]:
    """Every component that a solver would have to obey, inside disjuncts too."""
    for component in block.component_objects(active=True):
        if isinstance(component, ActiveComponent):
            # A container stays active when a transformation has deactivated all its entries.
            if component.ctype is pyo.Suffix or any(each.active for each in component.values()):
                yield component
        elif component.ctype.__name__ in _REMEDIES:  # discretizing changes the kind
            yield component
    for disjunct in _disjuncts(block):
        yield from _acting(disjunct)


def _disjuncts(block: Any) -> list[Any]:
    gdp = sys.modules.get("pyomo.gdp")
    return list(block.component_data_objects(gdp.Disjunct, active=True)) if gdp else []


def _with_arcs_expanded(model: Any) -> Any:
    import pyomo.environ

    try:
        return pyomo.environ.TransformationFactory("network.expand_arcs").create_using(model)
    except Exception as error:
        raise InputError(
            f"The model's Arcs cannot be expanded into constraints: {error}. Correct its Ports."
        ) from error
