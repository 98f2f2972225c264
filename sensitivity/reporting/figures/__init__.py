"""Figures, as `sensitivity.figures`.

Each takes the solution, then the result that it shows, and draws on `ax` or on new axes, which it
returns. Fonts and sizes are those of your own Matplotlib settings, which stay as they are.
"""

from sensitivity.reporting.figures.answers import goal, waterfall
from sensitivity.reporting.figures.grid import network
from sensitivity.reporting.figures.hedge import frontier
from sensitivity.reporting.figures.near_optimal import alternatives, spans
from sensitivity.reporting.figures.operation import typical_day
from sensitivity.reporting.figures.optimum import cash_flows, schedule
from sensitivity.reporting.figures.risk import (
    cash_flow_at_risk,
    convergence,
    distribution,
    formula_errors,
)
from sensitivity.reporting.figures.slopes import error_curves, tornado, validation, value_curve
from sensitivity.reporting.figures.studies import plans, sweep

__all__ = [
    "alternatives",
    "cash_flow_at_risk",
    "cash_flows",
    "convergence",
    "distribution",
    "error_curves",
    "formula_errors",
    "frontier",
    "goal",
    "network",
    "plans",
    "schedule",
    "spans",
    "sweep",
    "tornado",
    "typical_day",
    "validation",
    "value_curve",
    "waterfall",
]
