"""What `risk` returns."""

from dataclasses import KW_ONLY, asdict, dataclass, field, fields
from html import escape
from typing import Any

import pandas as pd

from sensitivity.analysis.results import records
from sensitivity.analysis.risk.estimates import Estimate
from sensitivity.analysis.risk.first_order import figure
from sensitivity.core.outcomes import Audit


@dataclass(frozen=True, eq=False, repr=False)
class Risk:
    """Amounts are in the objective's unit. What does not apply is None."""

    objective: float
    maximize: bool
    methods: dict[str, Estimate]
    shares: pd.DataFrame  # by parameter, to first order: `distribution`, `draws`, `sd`, `share`
    scenarios: pd.DataFrame  # by scenario: `status`, `objective` and each metric
    scenario_inputs: pd.DataFrame  # by parameter, a column a scenario
    notes: list[str]  # everything that must go with these figures
    warnings: list[str]  # those of the notes that were raised as warnings
    target: float | None
    settings: dict[str, Any]
    # `method`, `year`, `confidence`, `mean`, `value`, `var`, `repaid`
    cash_flow_at_risk: pd.DataFrame | None = None
    sobol: pd.DataFrame | None = None  # by parameter: `first_order`, `total` and their margins
    history: pd.DataFrame | None = None  # by check: `value`, `p_value`, `found`
    retrospective: pd.DataFrame | None = None  # by first year: `objective`
    metric: str | None = field(default=None, kw_only=True)  # what stands in for the objective
    # The rest comes from Monte Carlo.
    # `method`, `confidence`, `value`, `monte_carlo`, `error`, `var_error`
    errors: pd.DataFrame | None = None
    # `samples`, `mean`, `mean_low`, `mean_high`, `sd`, `value`
    convergence: pd.DataFrame | None = None
    # by metric: `base`, `mean`, `sd`, `p5`, `median`, `p95`, `no_value`
    metrics: pd.DataFrame | None = None
    chance_of_loss: float | None = None
    plans: pd.DataFrame | None = None
    audit: Audit | None = None
    samples: pd.DataFrame | None = None  # a row a sample: `status`, `objective` and each metric
    draws: pd.DataFrame | None = None  # its factors on the base values, or amounts added to them
    _: KW_ONLY
    # `scenarios`, `metrics` and `samples` for the committed plan, where the others have foresight.
    committed_scenarios: pd.DataFrame | None = None
    committed_metrics: pd.DataFrame | None = None
    committed_samples: pd.DataFrame | None = None

    @property
    def levels(self) -> pd.DataFrame:
        """Every method's levels, by method and confidence."""
        tables = {name: each.levels.set_index("confidence") for name, each in self.methods.items()}
        return pd.concat(tables, names=["method"])

    def to_dict(self) -> dict[str, Any]:
        """All but the single samples, as plain lists and dictionaries. It can hold NaN."""
        single = "samples", "committed_samples", "draws"
        names = [each.name for each in fields(self) if each.name not in single]
        return {name: _plain(getattr(self, name)) for name in names}

    def __repr__(self) -> str:
        table = self.levels.to_string(na_rep="-", float_format=figure)
        return "\n".join([table, *self.warnings])

    def _repr_html_(self) -> str:
        table = self.levels.to_html(na_rep="-", float_format=figure)
        return "".join([table, *(f"<p>{escape(warning)}</p>" for warning in self.warnings)])


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return records(value)
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, Estimate):
        return value.to_dict()
    return asdict(value) if isinstance(value, Audit) else value
