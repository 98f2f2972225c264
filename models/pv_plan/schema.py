"""The keys of a PV plan's case file, and the indices, unit and range of each input."""

from dataclasses import dataclass
from math import inf, pi
from typing import Annotated, Any

from pydantic import Field, create_model

from sensitivity.core import limits
from sensitivity.core.parameters import YEAR, Domain
from sensitivity.inputs.case_file import Section

from ..financing import DebtYears, Tax

ZONE, LINE = "zone", "line"
FRACTION = ""

_NOT_NEGATIVE = Domain(0)
_SHARE = Domain(0, 1)


@dataclass(frozen=True)
class Input:
    axes: tuple[str, ...]
    unit: str
    domain: Domain = _NOT_NEGATIVE
    usual: tuple[float, float] = (0, inf)  # outside it, a value other than 0 draws a warning
    mistaken_for: str = ""  # the unit that such a value is probably in
    optional: bool = False
    may_be_empty: bool = False  # a limit whose empty cell means that there is none


def _site_cost(lowest: float = 0, optional: bool = True) -> Input:
    usual = (lowest, 50_000)
    return Input((YEAR, ZONE), "$/kW", usual=usual, mistaken_for="$/W or $/MW", optional=optional)


_BUDGET: dict[str, Any] = {"usual": (10_000, inf), "mistaken_for": "millions", "optional": True}
_PRICE: dict[str, Any] = {"usual": (0, 2), "mistaken_for": "$/MWh or cents"}
_POWER: dict[str, Any] = {"usual": (0, 300_000), "mistaken_for": "kW or MWh"}
_CAPACITY_FACTOR = Input((ZONE,), FRACTION, _SHARE)

# The 17 inputs of the paper's (28), then ours.
INPUTS = {
    "fit": Input((YEAR,), "$/kWh", **_PRICE),
    "discount_rate": Input((YEAR,), FRACTION, Domain(-1, 1, True), (0, 0.5), "percent"),
    "annual_budget": Input((YEAR,), "$", **_BUDGET),
    "total_budget": Input((), "$", **_BUDGET),
    "unit_cost": _site_cost(lowest=20, optional=False),
    "labour_cost": _site_cost(),
    "land_cost": _site_cost(),
    "transport_cost": _site_cost(),
    "om_cost": Input(
        (YEAR, ZONE), "$/kWh", usual=(0, 0.5), mistaken_for="$/MWh or $/kW a year", optional=True
    ),
    "pv_capacity_factor": _CAPACITY_FACTOR,
    "conventional_capacity_factor": _CAPACITY_FACTOR,
    "demand": Input((YEAR, ZONE), "MW", **_POWER),
    "conventional_capacity": Input((YEAR, ZONE), "MW", **_POWER),
    "susceptance": Input((YEAR, LINE), "p.u.", Domain(0, excludes_low=True)),
    "line_limit": Input((YEAR, LINE), "MW", **_POWER),
    "angle_min": Input((), "rad", Domain(high=0), (0, 2 * pi), "degrees"),
    "angle_max": Input((), "rad", usual=(0, 2 * pi), mistaken_for="degrees"),
    "degradation": Input((), FRACTION, _SHARE, (0, 0.05), "percent", optional=True),
    "zone_limit": Input((ZONE,), "MW", optional=True, may_be_empty=True, **_POWER),
    "market_price": Input((YEAR, ZONE), "$/kWh", optional=True, **_PRICE),
    "fixed_om_cost": Input(
        (YEAR, ZONE), "$/kW a year", usual=(1, 500), mistaken_for="$/kWh or $/MW", optional=True
    ),
    "min_capacity": Input((), "MW", optional=True, **_POWER),
    "storage_cost": _site_cost(lowest=20),
    "storage_hours": Input((), "h", usual=(0, 24), mistaken_for="MWh or minutes", optional=True),
    "storage_efficiency": Input((), FRACTION, _SHARE, (0.3, 1), "the share lost", optional=True),
    "tax_rate": Input((YEAR,), FRACTION, _SHARE, optional=True),
    "tax_credit": Input((YEAR,), FRACTION, _SHARE, optional=True),  # by the year of spending
    "debt_share": Input((), FRACTION, _SHARE, optional=True),
    "debt_rate": Input((), FRACTION, _SHARE, (0, 0.5), "percent", optional=True),
    "contract_share": Input(
        (ZONE,), FRACTION, _SHARE, (0.011, 1), "a fraction under the unit %", optional=True
    ),
    "capital_budget": Input((), "$", **_BUDGET),
    "interconnection_limit": Input((YEAR, ZONE), "MW", optional=True, may_be_empty=True, **_POWER),
    "weather": Input(
        (YEAR, ZONE), FRACTION, Domain(0, 10), (0.5, 1.5), "a change, not a factor", optional=True
    ),
}
# A case gives all of these or none. Those by line are needed only where there are lines.
NETWORK = (
    *("demand", "conventional_capacity", "conventional_capacity_factor"),
    *("susceptance", "line_limit", "angle_min", "angle_max"),
)

Rate = Annotated[float, Field(gt=-1, lt=1)]
Life = Annotated[int, Field(ge=1, le=1_000_000)]


def _forms(spec: Input) -> Any:
    """A number, a list with one for each year, or the name of a table."""
    if YEAR in spec.axes:
        return float | list[float] | str | None
    return float | str | None if spec.axes else float | None


def _section(name: str, kinds: dict[str, Any]) -> Any:
    fields: dict[str, Any] = {key: (kind, None) for key, kind in kinds.items()}
    return create_model(name, __base__=Section, **fields)


_Inputs = _section(
    "Inputs", {name: _forms(spec) for name, spec in INPUTS.items()} | {"must_run": bool | None}
)
_Growth = _section("Growth", {name: Rate | None for name, s in INPUTS.items() if YEAR in s.axes})


class Horizon(Section):
    first_year: Annotated[int, Field(ge=1, le=9000)]
    years: Annotated[int, Field(ge=1, le=limits.YEARS)]
    build_years: Annotated[int, Field(ge=1)]
    dead_band: Annotated[int, Field(ge=0)] = 0
    lifetime: Life
    block_size: Annotated[float, Field(gt=0)]
    contract_years: Annotated[int, Field(ge=0)] | None = None
    storage_lifetime: Life | None = None
    debt_years: DebtYears | None = None
    typical_days: Annotated[int, Field(ge=1, le=366)] = 4
    slices_per_day: Annotated[int, Field(ge=1, le=24)] = 6
    must_run: bool | None = None


class Options(Section):
    must_run: bool | None = None


class PlanCase(Section):
    zones: str
    lines: str | None = None
    yearly: str | None = None
    slices: str | list[str] | None = None  # several files may hold a year of hours between them
    pv_shape: str | dict[str, str] | None = None  # hourly PV output, for all zones or by zone
    node: str | int | list[str] | None = None  # whose rows to take from a market's file
    timezone: str | None = None  # the site's
    provenance: str = ""
    horizon: Horizon
    inputs: _Inputs = _Inputs()  # type: ignore[valid-type]
    growth: _Growth = _Growth()  # type: ignore[valid-type]
    tax: Tax = Tax()
    options: Options = Options()
    must_run: bool | None = None
