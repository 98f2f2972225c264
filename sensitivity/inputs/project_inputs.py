"""From a case file's `[inputs]` and `[growth]` to a project's parameters and their symbols."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import sympy
from pydantic import Field, create_model

from sensitivity.core import limits
from sensitivity.core.errors import warn
from sensitivity.core.parameters import YEAR, Domain, Family, Parameters
from sensitivity.core.vocabulary import Vocabulary
from sensitivity.finance.formulas import Formulas
from sensitivity.finance.history import Recorded
from sensitivity.finance.ledger import EQUITY, ByYear
from sensitivity.finance.metrics import METRIC_TITLES, METRIC_UNITS
from sensitivity.finance.project import Project
from sensitivity.inputs.case_file import CaseFile, Section

RATE = Domain(-1, 1, excludes_low=True)
SHARE = Domain(0, 1)
_NOT_NEGATIVE = Domain(0)


@dataclass(frozen=True)
class Usual:
    """A value outside this range, other than zero, is probably in another unit."""

    domain: Domain
    remedy: str


PRICE = Usual(Domain(0, 2), "If it is in $/MWh, divide it by 1,000; if in cents, by 100.")


@dataclass(frozen=True)
class Input:
    unit: str  # "" for a fraction
    domain: Domain = _NOT_NEGATIVE
    from_year: int | None = None  # the first year, if there is an entry for each
    default: float | None = None
    optional: bool = False  # without a default: the model does without it
    usual: Usual | None = None
    title: str = ""  # in plain words, if the name with spaces will not do


class Horizon(Section):
    """The `[horizon]` of a case. A model adds its own keys."""

    years: Annotated[int, Field(ge=1, le=limits.YEARS)]


@dataclass(frozen=True, eq=False)
class Inputs:
    """A case's inputs. `inputs[name]` is a symbol, or a symbol for each year."""

    horizon: Any
    parameters: Parameters
    symbols: Mapping[str, Any]
    titles: Mapping[str, str]
    provenance: str
    sections: Mapping[str, Any]  # the model's further sections, by name

    def __getitem__(self, name: str) -> Any:
        return self.symbols[name]

    def __contains__(self, name: str) -> bool:
        return name in self.symbols

    def project(
        self,
        formulas: Formulas,
        metrics: tuple[str, ...],
        recorded: Recorded | None = None,
        *,
        omitted: tuple[str, ...] = (),
    ) -> Project:
        """The model with this ledger, whose objective is the first of `metrics`."""
        tape = formulas.tape([sympy.Symbol(name) for name in self.parameters.names])
        lines = [prefix + line for prefix in ("", "discounted_") for line in formulas.lines]
        money = dict.fromkeys(
            [*lines, "net", "discounted", "cumulative", *formulas.debt, EQUITY], "$"
        )
        title, unit = METRIC_TITLES[metrics[0]], METRIC_UNITS[metrics[0]]
        vocabulary = Vocabulary(
            title,
            unit,
            money | METRIC_UNITS,
            titles=self.titles,
            provenance=self.provenance,
            omitted=omitted,
        )
        return Project(self.parameters, vocabulary, formulas, tape, metrics, recorded)


def read_inputs(
    case_file: CaseFile,
    specs: Mapping[str, Input],
    horizon: type[Horizon],
    **sections: type[Section],
) -> Inputs:
    """`sections` gives the schema of any further section, all of whose keys are optional."""
    case = case_file.validate(_schema(specs, horizon, sections))
    rates = dict(case.growth)
    families = [
        _family(case_file, name, specs[name], value, rates.get(name), case.horizon.years)
        for name, value in case.inputs
        if value is not None
    ]
    case_file.check()
    for name, value in case.inputs:
        if value is None and rates.get(name) is not None:
            warn(
                f"{case_file.place(('growth', name))}: there is no {name}, so it cannot grow. "
                "Give it in [inputs], or remove its growth rate."
            )
    symbols = {
        f.name: {int(year): sympy.Symbol(f"{f.name}[{year}]") for (year,) in f.labels}
        if f.axes
        else sympy.Symbol(f.name)
        for f in families
    }
    titles = {
        name: specs[name].title or re.sub("^om_", "O&M ", name).replace("_", " ")
        for name in symbols
    }
    further = {name: getattr(case, name) for name in sections}
    left_out = tuple(name for name in specs if name not in symbols)
    parameters = Parameters(tuple(families), left_out=left_out)
    return Inputs(case.horizon, parameters, symbols, titles, case.provenance, further)


def compounded(rates: ByYear) -> dict[int, Any]:
    """What 1 in year 0 has grown to by each year: (1 + r)^t where the yearly rates are equal."""
    factors = {0: sympy.Integer(1)}
    for year, rate in rates.items():
        factors[year] = factors[year - 1] * (1 + rate)
    return factors


def discounting(rates: ByYear) -> dict[int, Any]:
    return {year: 1 / factor for year, factor in compounded(rates).items()}


def _schema(
    specs: Mapping[str, Input], horizon: type[Horizon], sections: Mapping[str, type[Section]]
) -> Any:
    inputs: dict[str, Any] = {}
    growth: dict[str, Any] = {}
    for name, spec in specs.items():
        kind = float if spec.from_year is None else float | list[float]
        inputs[name] = (kind, spec.default if spec.optional or spec.default is not None else ...)
        if spec.from_year is not None:
            growth[name] = (Annotated[float, Field(gt=-1, lt=1)], None)
    rates = create_model("Growth", __base__=Section, **growth)
    further: dict[str, Any] = {name: (kind, kind()) for name, kind in sections.items()}
    return create_model(
        "ProjectCase",
        __base__=Section,
        horizon=(horizon, ...),
        inputs=(create_model("Inputs", __base__=Section, **inputs), ...),
        growth=(rates, rates()),
        provenance=(str, ""),
        **further,
    )


def _family(
    case_file: CaseFile, name: str, spec: Input, given: Any, rate: float | None, last_year: int
) -> Family:
    years = range(spec.from_year or 0, last_year + 1)
    labels = ((),) if spec.from_year is None else tuple((str(year),) for year in years)
    values = np.array(given if isinstance(given, list) else [given] * len(labels), dtype=float)
    growth = None if rate is None else (1 + rate) ** np.arange(len(values), dtype=float)
    if len(values) != len(labels):
        case_file.complain(
            ("inputs", name),
            f"{name} has {len(values)} values. Give one for each of the {len(years)} years "
            f"{years[0]} to {years[-1]}, or a single number.",
        )
    if growth is not None and isinstance(given, list):
        problem = f"{name} has a value for each year, so it cannot grow too. Remove one."
        case_file.complain(("growth", name), problem)
    values = values if growth is None else values * growth
    for value in values[~spec.domain.contains(values)][:1]:
        in_percent = not spec.unit and 1 < value <= 100
        remedy = f" For {value:g}%, write {value / 100:g}." if in_percent else ""
        problem = f"{name} is {value:g}, but must be {spec.domain}.{remedy}"
        case_file.complain(("inputs", name), problem)
    if spec.usual and spec.domain.contains(values).all():
        for value in values[(values != 0) & ~spec.usual.domain.contains(values)][:1]:
            place = case_file.place(("inputs", name))
            warn(f"{place}: {name} is {value:g} {spec.unit}, which is unusual. {spec.usual.remedy}")
    axes = () if spec.from_year is None else (YEAR,)
    return Family(name, labels, values, axes, spec.unit, spec.domain, growth)
