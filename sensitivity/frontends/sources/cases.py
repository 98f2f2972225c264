"""A user's script, function, network or model as a `Case`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sensitivity.core.case import Case
from sensitivity.core.errors import InputError, listing, option
from sensitivity.core.selectors import immutable_message
from sensitivity.frontends.frameworks.models import KINDS, compile_any, is_model, is_network
from sensitivity.frontends.matrix.inputs import with_matrix_inputs
from sensitivity.frontends.sources.functions import from_function, from_network
from sensitivity.frontends.sources.grain import parts_of, spelled_keys
from sensitivity.frontends.sources.unnamed import WithMatrixInputs, any_moves
from sensitivity.program.program import Program
from sensitivity.rebuilding.model import Rebuilt

_UNNAMED = (
    "The model has no named input to vary, so its inputs are the numbers of its matrix. Each moves "
    "alone, even one that others were computed from."
)


def script_case(
    path: Path, data: Path | None, chosen: str | None, arguments: Sequence[str] = ()
) -> Case:
    from sensitivity.frontends.pyomo_import import import_pyomo

    import_pyomo()
    from sensitivity.frontends.scripts.loading import load_script

    script = load_script(path, data, chosen, arguments)
    model, names = Rebuilt(script), list(script.numbers)
    top_level = [name for name in names if script.numbers[name].top_level]
    if not script.repeatable or script.user_params or any_moves(model, top_level):
        return Case(path.stem, path.stem, model)
    # A dictionary may hold a price beside a number of years, which cannot move.
    keys = spelled_keys(script.code)
    parts = [part for each in script.numbers.values() for part in parts_of(each.family, keys)]
    if script.network.families or any_moves(model, [p for p in parts if p not in top_level]):
        return Case(path.stem, path.stem, Rebuilt(WithMatrixInputs(script, by_default=False)))
    notes = [_UNNAMED]
    if names:
        notes.append(
            f"The default inputs leave out {listing(names)}: a small change does nothing, fails or "
            f"changes the model's shape. {option('set')} and a study take them."
        )
    model = Rebuilt(WithMatrixInputs(script, by_default=True))
    return Case(path.stem, path.stem, model, notes=tuple(notes), named_inputs=False)


def network_case(network: Any, name: str) -> Case:
    return Case(name, name, Rebuilt(from_network(network, "The network")))


def object_case(given: Any, inputs: Mapping[str, Any] | None) -> Case:
    """A model is callable too, so it is asked about first."""
    if is_model(given):
        if inputs is not None:
            raise InputError(
                f"{option('inputs')} are for a function that builds a model, and this model is "
                f"built already. Give the function, or change the model with {option('set')}."
            )
        if is_network(given):
            return network_case(given, str(given.name or "network"))
        name = getattr(given, "local_name", getattr(given, "name", None))
        is_named = isinstance(name, str) and name not in ("unknown", "NoName")
        return _built_case(compile_any(given), str(name) if is_named else "model")
    if not callable(given):
        raise InputError(
            f"Cannot solve a {type(given).__name__}. Give {KINDS}; a function that builds one; a "
            "case's name or path; or the result of load()."
        )
    source = from_function(given, inputs)
    name = source.name.removesuffix("()")
    if not source.parameters.families:
        return _built_case(source.program, name)
    return Case(name, name, Rebuilt(source))


def _built_case(program: Program, name: str) -> Case:
    """A model that cannot be built again has only the inputs that are on its tape."""
    if stuck := program.parameters.immutable:
        note = f"{immutable_message(stuck)} Or give the script or function that builds the model."
        return Case(name, name, program, notes=(note,))
    if program.parameters.families:
        return Case(name, name, program)
    return Case(name, name, with_matrix_inputs(program), notes=(_UNNAMED,), named_inputs=False)
