"""The keys for tax and debt, which the PV plan and the solar plant share."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from sensitivity.core import limits
from sensitivity.core import tolerances as tol
from sensitivity.core.errors import listing, warn
from sensitivity.finance.tax import MACRS_5, TaxRules, straight_line
from sensitivity.inputs.case_file import CaseFile, Section
from sensitivity.tables.cells import folded
from sensitivity.tables.problems import quoted

DebtYears = Annotated[int, Field(ge=1, le=limits.YEARS)]
TITLES = {
    "tax_rate": "tax rate",
    "tax_credit": "tax credit",
    "debt_share": "share of debt",
    "debt_rate": "interest rate on debt",
}
_SCHEDULES = 'Give a list of yearly shares, "macrs-5", or "straight-line-N" with N in years.'


class Tax(Section):
    depreciation: list[float] | str | None = None
    basis_reduction: Annotated[float, Field(ge=0, le=1)] = 0
    exclude: list[str] | str | None = None  # a cell of a workbook need not hold a list


@dataclass(frozen=True)
class Financing:
    taxed: bool
    credited: bool
    rules: TaxRules
    debt_years: int  # 0 for no loan
    excluded: tuple[str, ...] = ()  # the costs that earn no credit and are not depreciated

    def spans(self) -> dict[str, int]:
        """What runs on after capital is spent, and for how many years."""
        shares = self.rules.depreciation if self.taxed else ()
        spans = {
            "depreciation": max((age for age, s in enumerate(shares, start=1) if s), default=0),
            "the tax credit": 1 if self.credited else 0,
            "the loan": self.debt_years,
        }
        return {what: years for what, years in spans.items() if years}

    def omissions(self) -> list[str]:
        tax = "There is no income tax, so every figure is before tax."
        if self.taxed:
            tax = "A tax loss is used in the year that it arises, as if against other income."
        debt = "There is no debt: the owner pays for everything."
        if self.debt_years:
            debt = (
                "The loan has no fees, reserves or interest during construction, and is not sized "
                "to a cover ratio."
            )
        return [tax, debt]


def read_financing(
    case_file: CaseFile,
    tax: Tax,
    debt_years: int | None,
    given: Collection[str],
    costs: Sequence[str],
) -> Financing:
    """`given` names the case's inputs, and `costs` the model's capital costs.

    Problems are left for `case_file.check`.
    """
    taxed, credited = "tax_rate" in given, "tax_credit" in given
    if taxed and tax.depreciation is None and ("tax", "depreciation") not in case_file.faulty:
        warn(
            f"{case_file.place('inputs.tax_rate')}: there is a tax_rate but no [tax] "
            f"depreciation, so no capital is written off. {_SCHEDULES}"
        )
    if not taxed and tax.model_fields_set - ({"exclude"} if credited else set()):
        but = ", apart from exclude" if credited and tax.exclude is not None else ""
        warn(f"{case_file.place('tax')}: there is no tax_rate, so [tax] is not used{but}.")
    terms = {"inputs.debt_rate": "debt_rate" in given, "horizon.debt_years": debt_years is not None}
    if "debt_share" in given:
        require(case_file, "inputs.debt_share", terms)
    elif unused := [key for key, is_given in terms.items() if is_given]:
        warn(
            f"{case_file.place(unused[0])}: there is no debt_share, so there is no loan. Give "
            "debt_share in [inputs], or remove the loan's other keys."
        )
    rules = TaxRules(_depreciation(case_file, tax.depreciation), tax.basis_reduction)
    term = debt_years if debt_years and "debt_share" in given else 0
    return Financing(taxed, credited, rules, term, _excluded(case_file, tax.exclude, costs))


def warn_of_land(case_file: CaseFile, tax: Tax, financing: Financing) -> None:
    """For a case that pays for land."""
    gains = ["earns the tax credit"] * financing.credited
    gains += ["is depreciated"] * (financing.taxed and any(financing.rules.depreciation))
    if gains and tax.exclude is None:
        warn(
            f"{case_file.place('tax')}: land_cost {listing(gains)} as if it were equipment. "
            'Give [tax] exclude = ["land_cost"], or exclude = [] if that is meant.'
        )


def require(case_file: CaseFile, key: str, others: dict[str, bool]) -> None:
    """Complain, at `key`, of the keys that must go with it and are not given."""
    for other, is_given in others.items():
        section, name = other.split(".")
        if not is_given and (section, name) not in case_file.faulty:
            case_file.complain(key, f"{key.split('.')[1]} needs {name}. Give it in [{section}].")


def horizon_notes(spans: dict[str, int], spent: int, last: int, years: int) -> list[str]:
    """On what the horizon cuts off, for capital spent in the year `spent`. It ends in `last`."""
    cut = {what: spent + span for what, span in spans.items() if spent + span > last}
    if not cut:
        return []
    lost = listing([f"{what} (to year {end})" for what, end in cut.items()])
    unpaid = ", so the equity metrics count a loan that is not repaid" if "the loan" in cut else ""
    return [
        f"The horizon ends in year {last}, and cuts off {lost} for what is built in year {spent}. "
        f"Nothing later is counted{unpaid}. To count it all, set horizon.years to "
        f"{years + max(cut.values()) - last}."
    ]


def _excluded(
    case_file: CaseFile, written: list[str] | str | None, costs: Sequence[str]
) -> tuple[str, ...]:
    names = re.split("[,;]", written) if isinstance(written, str) else written or []
    known = {folded(cost): cost for cost in costs}
    for name in names:
        if folded(name) not in known:
            problem = f"exclude names {quoted(name.strip())}, which is not a capital cost."
            case_file.complain("tax.exclude", f"{problem} Choose among {listing(costs, 9)}.")
    return tuple(cost for key, cost in known.items() if key in map(folded, names))


def _depreciation(case_file: CaseFile, written: list[float] | str | None) -> tuple[float, ...]:
    key = "tax.depreciation"
    if isinstance(written, str):
        if folded(written) == "macrs5":
            return MACRS_5
        match = re.fullmatch(r"straightline([1-9][0-9]{0,2})", folded(written))
        if match is None:
            case_file.complain(key, f"there is no depreciation {quoted(written)}. {_SCHEDULES}")
        return straight_line(int(match[1])) if match else ()
    shares = tuple(written or ())
    if min(shares, default=0) < 0:
        case_file.complain(
            key, f"depreciation has the share {min(shares):g}. None may be negative."
        )
    elif sum(shares) > 1 + tol.SAME:
        remedy = "Write 20% as 0.2." if max(shares) > 1 else "Lower them."
        case_file.complain(
            key,
            f"depreciation writes off {100 * sum(shares):.10g}% of the capital, but its shares may "
            f"add up to 100% at most. {remedy}",
        )
    return shares
