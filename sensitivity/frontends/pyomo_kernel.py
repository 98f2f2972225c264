"""What a `pyomo.kernel` model does differently: its names, and where its inputs are.

It has no indexed components. The entries of one list or dictionary are taken as a family.
"""

from typing import Any

import numpy as np
from pyomo.core.kernel.base import ICategorizedObject
from pyomo.core.kernel.homogeneous_container import IHomogeneousContainer
from pyomo.core.kernel.parameter import IParameter, functional_value
from pyomo.core.kernel.variable import IVariable

from sensitivity.core.errors import InputError
from sensitivity.core.names import Name
from sensitivity.core.parameters import Family, Label, Parameters, label_of
from sensitivity.frontends.pyomo_parameters import is_number


def is_kernel(component: object) -> bool:
    return isinstance(component, ICategorizedObject)


def kernel_name(entry: Any) -> Name:
    if (name := entry.name) is None:
        raise InputError("The model uses a variable that is on no block. Assign it to one.")
    if isinstance(entry.parent, IHomogeneousContainer):
        return Name(name, entry.parent.name, label_of(entry.storage_key))
    return Name(name, name)


def kernel_inputs(model: Any) -> dict[str, dict[Label, Any]]:
    """The parameters and fixed variables that hold a number, by family and label."""
    while model.parent is not None:
        model = model.parent
    fixed = (each for each in model.components(IVariable, active=None) if each.fixed)
    families: dict[str, dict[Label, Any]] = {}
    for entry in (*model.components(IParameter, active=None), *fixed):
        if isinstance(entry, functional_value):
            raise InputError(
                f"{entry.name} is a functional_value, which hides the parameters that it reads. "
                "Write it as a data_expression."
            )
        if is_number(entry.value):
            _, family, label = kernel_name(entry)
            families.setdefault(family, {})[label] = entry
    return families


def read_kernel_parameters(model: Any) -> tuple[Parameters, dict[int, int]]:
    """The parameters, and the position of each by its id."""
    inputs = kernel_inputs(model)
    families = (
        Family(name, tuple(own), np.array([entry.value for entry in own.values()], dtype=float))
        for name, own in inputs.items()
    )
    entries = (entry for own in inputs.values() for entry in own.values())
    return Parameters(tuple(families)), {id(entry): at for at, entry in enumerate(entries)}
