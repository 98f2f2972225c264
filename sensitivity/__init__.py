"""What an optimal investment depends on, and how much could be lost.

>>> import sensitivity as sn
>>> solution = sn.solve("ontario")          # or any Pyomo model
>>> sn.indices(solution, ["fit", "total_budget"])

The names in `__all__` are the public interface. Everything in the submodules is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sensitivity.core.errors import InputError, NoOptimumError, SensitivityError, SensitivityWarning

if TYPE_CHECKING:
    from sensitivity.analysis.alternatives.alternatives import alternatives
    from sensitivity.analysis.alternatives.result import Alternatives
    from sensitivity.analysis.compare import compare
    from sensitivity.analysis.derivatives import Derivatives, derivatives
    from sensitivity.analysis.duals import Duals, duals
    from sensitivity.analysis.hedge.hedge import hedge
    from sensitivity.analysis.hedge.result import Hedge
    from sensitivity.analysis.indices import indices
    from sensitivity.analysis.kkt_system import KKTSystem, kkt_system
    from sensitivity.analysis.ranges.ranges import ranges
    from sensitivity.analysis.risk.result import Risk
    from sensitivity.analysis.risk.risk import risk
    from sensitivity.analysis.seek import Goal, seek
    from sensitivity.analysis.study import study
    from sensitivity.analysis.validation import validate
    from sensitivity.core.case import Case
    from sensitivity.core.solution import Solution
    from sensitivity.inputs.loading import init, list_cases, load
    from sensitivity.inputs.solving import solve
    from sensitivity.reporting import figures
    from sensitivity.reporting.findings import Report
    from sensitivity.reporting.report import report

__version__ = "0.2.0"

__all__ = [
    "Alternatives",
    "Case",
    "Derivatives",
    "Duals",
    "Goal",
    "Hedge",
    "InputError",
    "KKTSystem",
    "NoOptimumError",
    "Report",
    "Risk",
    "SensitivityError",
    "SensitivityWarning",
    "Solution",
    "__version__",
    "alternatives",
    "compare",
    "derivatives",
    "duals",
    "figures",
    "hedge",
    "indices",
    "init",
    "kkt_system",
    "list_cases",
    "load",
    "ranges",
    "report",
    "risk",
    "seek",
    "solve",
    "study",
    "validate",
]

# Imported on first use, so that `import sensitivity` and `pvsens --help` stay quick.
_HOMES = {
    "Alternatives": "analysis.alternatives.result",
    "alternatives": "analysis.alternatives.alternatives",
    "Hedge": "analysis.hedge.result",
    "hedge": "analysis.hedge.hedge",
    "Case": "core.case",
    "Derivatives": "analysis.derivatives",
    "Duals": "analysis.duals",
    "Goal": "analysis.seek",
    "KKTSystem": "analysis.kkt_system",
    "Report": "reporting.findings",
    "Risk": "analysis.risk.result",
    "Solution": "core.solution",
    "compare": "analysis.compare",
    "derivatives": "analysis.derivatives",
    "duals": "analysis.duals",
    "indices": "analysis.indices",
    "init": "inputs.loading",
    "kkt_system": "analysis.kkt_system",
    "list_cases": "inputs.loading",
    "load": "inputs.loading",
    "ranges": "analysis.ranges.ranges",
    "report": "reporting.report",
    "risk": "analysis.risk.risk",
    "seek": "analysis.seek",
    "solve": "inputs.solving",
    "study": "analysis.study",
    "validate": "analysis.validation",
}


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("sensitivity.reporting.figures")
    if name not in _HOMES:
        raise AttributeError(f"module 'sensitivity' has no attribute '{name}'")
    return getattr(import_module(f"sensitivity.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
