"""A PyPSA network as a function from its components' attributes to a linopy model."""

import copy
import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sensitivity.core.arrays import Floats
from sensitivity.core.errors import InputError, listing, warn
from sensitivity.core.parameters import Parameters
from sensitivity.core.process import isolated, warnings_ignored
from sensitivity.frontends.frameworks.pypsa_inputs import Attribute, attributes, default_inputs


@dataclass(frozen=True, eq=False)
class NetworkBuilder:
    """Called with a value for every parameter, it gives the model of a network that has them."""

    network: Any  # a private copy, which is copied again for each build
    attributes: tuple[Attribute, ...]
    expected: list[str]  # the constraints of the user's own `network.model`, until the first build

    def __call__(self, values: Floats) -> Any:
        with _quiet():
            network, start = _copy(self.network), 0
            for attribute in self.attributes:
                end = start + len(attribute.family.values)
                if not np.array_equal(values[start:end], attribute.family.values):
                    attribute.write(network, values[start:end])
                start = end
            model = _model(network)
        _warn_of_missing(self.expected, model)
        self.expected.clear()
        return model


def network_builder(network: Any) -> tuple[NetworkBuilder, Parameters]:
    """The builder and its inputs, `COMPONENTS.ATTRIBUTE[NAME]`. The network is never changed."""
    with _quiet():
        own = _copy(network)
        found = tuple(attributes(own))
        families = tuple(attribute.family for attribute in found)
        parameters = Parameters(families, defaults=default_inputs(own, families))
    if len(own.investment_periods):
        warn(
            "The network has investment periods, so its objective is that of "
            "network.optimize(multi_investment_periods=True)."
        )
    return NetworkBuilder(own, found, _attached_constraints(network)), parameters


def network_model(network: Any) -> Any:
    """The linopy model that `network.optimize()` would solve. The network is never changed."""
    with _quiet():
        model = _model(_copy(network))
    _warn_of_missing(_attached_constraints(network), model)
    return model


def weighting_notes(network: Any) -> tuple[str, ...]:
    """PyPSA divides a dual by its snapshot's weight before it reports it as a price."""
    weights = [network.snapshot_weightings, network.investment_period_weightings]
    if all((each["objective"] == 1).all() for each in weights):
        return ()
    return (
        "The network's snapshots are weighted, so a dual of Bus-nodal_balance is PyPSA's "
        "marginal_price times the snapshot's weighting in the objective.",
    )


def read_network(path: Path) -> Any:
    """The network in a file that `export_to_netcdf` wrote, or a folder of CSV files."""
    form = "csv_folder" if path.is_dir() else "netcdf"
    for table in sorted(path.glob("*.csv")):
        _check_separator(table)
    try:
        import pypsa
    except ImportError:
        raise InputError(
            f"Reading {path} needs PyPSA. Install it: pip install 'pv-sensitivity[pypsa]'."
        ) from None
    # PyPSA would ask a server for its newest version.
    with _quiet(), pypsa.option_context("general.allow_network_requests", False):
        network = pypsa.Network()
        try:
            getattr(network, f"import_from_{form}")(path)
        except Exception as error:
            raise InputError(
                f"{path} cannot be read as a PyPSA network: {_cause(error)}. Write it with "
                f"network.export_to_{form}()."
            ) from error
    if network.components["Bus"].static.empty:
        raise InputError(
            f"{path} holds no PyPSA network, or one without buses. Write it with "
            f"network.export_to_{form}()."
        )
    return network


def _check_separator(table: Path) -> None:
    """PyPSA would read such a table as one column of names, and go on without its numbers."""
    with suppress(OSError), table.open("rb") as file:
        header = file.readline(100_000)
        if b"," not in header and (b";" in header or b"\t" in header):
            raise InputError(
                f"{table} is not separated by commas, so PyPSA cannot read it. Save it with "
                "commas between its columns, and a point in its decimals."
            )


class _Built(Exception):
    """Ends `optimize` between building the model and solving it."""


def _model(network: Any) -> Any:
    """Through `optimize` itself, so that its checks and the caller's options apply."""

    def stop(*_: object) -> None:
        raise _Built

    try:
        with suppress(_Built):
            periods = len(network.investment_periods) > 0
            network.optimize(multi_investment_periods=periods, extra_functionality=stop)
    except Exception as error:
        raise InputError(
            f"PyPSA cannot build the network's model: {_cause(error)}. Correct the network, so "
            "that network.optimize() runs."
        ) from error
    return network.model


def _attached(network: Any) -> Any:
    return getattr(network, "_model", None)  # the public `model` logs a warning if there is none


def _copy(network: Any) -> Any:
    """Without the model of an earlier solve, whose solver cannot be copied."""
    return copy.deepcopy(network, {id(_attached(network)): None})


def _attached_constraints(network: Any) -> list[str]:
    return [] if _attached(network) is None else list(_attached(network).constraints)


def _warn_of_missing(expected: list[str], fresh: Any) -> None:
    if added := [name for name in expected if name not in fresh.constraints]:
        warn(
            f"network.model has constraints that a plain network.optimize() does not build, so "
            f"they are left out: {listing(added)}. To keep them, solve a function that adds them "
            "and returns network.model."
        )


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300].rstrip('.')}"


@contextmanager
def _quiet() -> Iterator[None]:
    """PyPSA logs each build, and gives the root logger a handler when it makes a network."""
    with isolated(), warnings_ignored():
        logging.root.addHandler(logging.NullHandler())  # so that logging.basicConfig does nothing
        for name in ("pypsa", "linopy"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        yield
