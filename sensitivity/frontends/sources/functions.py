"""A builder function, or a PyPSA network, as a source of builds."""

import contextlib
import copy
import inspect
import traceback
from collections.abc import Callable, Mapping
from typing import Any

from sensitivity.core.arrays import Floats
from sensitivity.core.errors import InputError, listing, option, suggestion
from sensitivity.core.parameters import Parameters
from sensitivity.core.process import isolated
from sensitivity.frontends.frameworks.models import (
    KINDS,
    by_linopy,
    compile_any,
    is_model,
    is_network,
    stored_objective,
)
from sensitivity.frontends.frameworks.pypsa_network import network_builder, weighting_notes
from sensitivity.frontends.scripts.running import failure_in_words, quietly
from sensitivity.frontends.sources.containers import family_of, with_numbers
from sensitivity.frontends.sources.grain import TOTAL, parts_of, spelled_keys, whole_parts
from sensitivity.program.program import Program
from sensitivity.rebuilding.branches import code_of
from sensitivity.rebuilding.edits import Edits, edited_values
from sensitivity.rebuilding.frame import Frame
from sensitivity.rebuilding.model import Defaults, Source, different_each_time


class Function(Source):
    """`make` turns the parameters' values into a model."""

    def __init__(self, name: str, make: Callable[[Floats], Any], parameters: Parameters) -> None:
        self.name, self.parameters, self._make = name, parameters, make
        with isolated():
            model = make(parameters.values)
        self.program, self.by_linopy = compile_any(model), by_linopy(model)
        self.stored_objective = stored_objective(model)
        self.notes = weighting_notes(model) if is_network(model) else ()

    def build(self, edits: Edits) -> Program:
        with quietly():
            return compile_any(self._make(edited_values(self.parameters, edits)))

    def edited(self, edits: Edits) -> "Function":
        changed = copy.copy(self)
        changed.parameters = self.parameters.with_values(edited_values(self.parameters, edits))
        changed.program, changed.stored_objective = self.build(edits), None
        return changed


def from_network(network: Any, name: str) -> Function:
    source = Function(name, *network_builder(network))
    source.stored_objective, source.notes = stored_objective(network), weighting_notes(network)
    return source


def from_function(build: Callable[..., Any], inputs: Mapping[str, Any] | None) -> Function:
    name = str(getattr(getattr(build, "func", build), "__name__", "build")).strip("<>")
    given, left_out = _arguments(name, build, inputs)
    families = [family_of(key, value) for key, value in given.items()]
    for key, family in zip(given, families, strict=True):
        if family is None:
            raise InputError(
                f"The input {key} is {given[key]!r:.60}, which holds no number. Give a number, or "
                "a list, array, dictionary or Series of them. Bind any other argument with "
                "functools.partial."
            )
    found = tuple(filter(None, families))
    code = code_of(build)
    keys = spelled_keys(code)
    parts = tuple(part for family in found for part in parts_of(family, keys))
    parameters = Parameters(found, defaults=parts)
    # Copies, so that neither the caller nor the function can change what the other has.
    given = {
        k: with_numbers(v, parameters.values[parameters.positions[k]]) for k, v in given.items()
    }

    def make(values: Floats) -> Any:
        arguments = {k: with_numbers(v, values[parameters.positions[k]]) for k, v in given.items()}
        try:
            model = build(**arguments)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)[1:]
            lines = [frame.lineno for frame in frames if frame.filename == frames[0].filename]
            place = f"{name}(), at line {lines[-1]}," if lines else f"{name}()"
            raise InputError(failure_in_words(f"{place} failed", error)) from error
        if not is_model(model):
            raise InputError(
                f"{name}() returned {model!r:.40}, which is not a model. It must return {KINDS}."
            )
        return model

    try:
        source = Function(f"{name}()", make, parameters)
        repeated = source.build({})
    except InputError as error:
        shown = [
            f"{n} = {v:.10g}" for n, v in zip(parameters.names, parameters.values, strict=True)
        ]
        at = f"With {listing(shown, 6)}: " if shown else ""
        raise InputError(f"{at}{error}") from error.__cause__
    if not Frame(source.program).same(repeated):
        raise InputError(different_each_time(source.name, parameters))
    source.text, source.code = _own_text(build), code
    totals = {each: TOTAL for family in found for each in whole_parts(family) if each not in parts}
    source.defaults = Defaults(parts, optional=totals.keys(), uncounted=totals)
    if left_out:
        source.notes += (
            f"These arguments of {name}() keep their defaults, and are not among the "
            f"{option('inputs')}: {listing(left_out)}.",
        )
    return source


def _arguments(
    name: str, build: Callable[..., Any], inputs: Mapping[str, Any] | None
) -> tuple[dict[str, Any], list[str]]:
    """The inputs, and the names of the numeric defaults that are not among them."""
    try:
        known = inspect.signature(build).parameters
    except (TypeError, ValueError):  # a callable that is not written in Python
        known = inspect.signature(lambda **_: None).parameters
    named = {k: p for k, p in known.items() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    defaults = {k: p.default for k, p in named.items() if family_of(k, p.default)}
    if not isinstance(inputs, Mapping | None):
        raise InputError(
            f"{option('inputs')} is a {type(inputs).__name__}. Give a dictionary of the arguments "
            f"of {name}(), like {{'capex': 900.0}}."
        )
    given = defaults if inputs is None else dict(inputs)
    takes_any = any(each.kind is each.VAR_KEYWORD for each in known.values())
    for key in given:
        if not isinstance(key, str) or not (key in named or takes_any):
            raise InputError(f"{name}() has no argument {key!r}. {suggestion(str(key), named)}")
    if missing := [k for k, p in named.items() if p.default is p.empty and k not in given]:
        raise InputError(
            f"{name}() needs a value for {listing(missing)}. Give it in {option('inputs')}."
        )
    return given, [key for key in defaults if key not in given]


def _own_text(build: Callable[..., Any]) -> str:
    with contextlib.suppress(OSError, TypeError):  # typed at a prompt, or not a function
        return inspect.getsource(getattr(build, "func", build))
    return ""
