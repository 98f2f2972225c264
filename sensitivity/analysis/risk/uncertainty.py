"""The uncertain inputs of an analysis, as random numbers that move a model's parameters."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sensitivity.analysis.risk.resampling import record_of
from sensitivity.analysis.selecting import Selectors, chosen, families
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats, Ints
from sensitivity.core.batch import Batch, Move
from sensitivity.core.errors import InputError, listing, option
from sensitivity.core.parameters import YEAR, Parameters
from sensitivity.core.selectors import Selection, select, selector_text
from sensitivity.core.solution import Solution
from sensitivity.inputs import marginals
from sensitivity.inputs.distributions import Amount, Distribution, parse_distribution
from sensitivity.inputs.mismatches import mismatches

DEFAULT = "1%"  # for an input that is asked for, and that the case says nothing of
_UNSTATED = object()


@dataclass(frozen=True, eq=False)
class Draw:
    """One random number: a factor on some entries, or an amount added to them."""

    selection: Selection  # the input that it belongs to
    kind: str
    year: str | None  # if the input has one draw a year
    move: Move
    marginal: marginals.Marginal
    steps: Floats  # each entry's change for one unit of the number
    base: float  # the input's base value in units of the number; NaN if its entries differ

    @property
    def name(self) -> str:
        return self.selection.name + ("" if self.year is None else f" in year {self.year}")

    @property
    def neutral(self) -> float:
        """The number that leaves the input at its base value."""
        return float(self.move.kind == "scale")


class Uncertain(NamedTuple):
    draws: list[Draw]
    notes: list[str]  # what was assumed for the user
    warnings: list[str]  # spreads that make little sense beside their base values


def uncertain_inputs(
    solution: Solution, parameters: Selectors = None, sigma: Mapping[Any, Any] | None = None
) -> Uncertain:
    """The draws for `sigma`, or else for the case's list, narrowed to `parameters` if given."""
    if sigma is not None and not isinstance(sigma, Mapping):
        raise InputError(f"sigma is {sigma!r}. Give it by input, like {{'fit': '2%'}}.")
    listed = [
        (select(solution.parameters, selector_text(selector)), spec)
        for selector, spec in (sigma or solution.case.uncertainty).items()
    ]
    listed, from_record = (listed, []) if sigma else _with_record(solution, listed)
    if parameters is not None:
        listed = [(each, _spec_of(each, listed)) for each in chosen(solution, parameters)]
    elif not listed:
        every = families(solution)
        movable = [each for each in every if _has_size(solution.parameters, each)]
        listed = [(each, _UNSTATED) for each in movable or every]
    result = Uncertain([], from_record, [])
    has_units = any(family.unit for family in solution.parameters.families)
    for selection, spec in listed:
        given = parse_distribution(selection.name, DEFAULT if spec is _UNSTATED else spec)
        result.draws.extend(_draws(solution.parameters, selection, given))
        values = solution.parameters.values[selection.positions] / selection.growth
        for mismatch in mismatches(selection.name, given, values, has_units):
            # A spreadsheet shows 0.05 as 5%, so a case can say what its author never meant.
            if mismatch.is_absurd and not sigma:
                raise InputError(mismatch.message)
            result.warnings.append(mismatch.message)
    history = getattr(solution.case.model, "history", None)
    if history and history.typical:
        result.warnings.append(history.typical_warning())
    used = solution.case.model.used(np.concatenate([each.positions for each, _ in listed]))
    stated = [selection for selection, spec in listed if spec is not _UNSTATED]
    if idle := [each.name for each in stated if not used[each.positions].any()]:
        result.warnings.append(
            f"No active part of the model refers to {listing(idle)}, so its spread adds no risk. "
            "If the model reads a Param with value(), use the Param itself instead."
        )
    if unstated := [selection.name for selection, spec in listed if spec is _UNSTATED]:
        result.notes.append(
            f"No spread is given for {listing(unstated)}, so a standard deviation of {DEFAULT} is "
            f"assumed. Give your own with {option('sigma')} or in [uncertainty]."
        )
    return result


def by_input(draws: Sequence[Draw]) -> dict[Selection, Ints]:
    """Where each input's draws stand in the list."""
    columns = defaultdict(list)
    for column, draw in enumerate(draws):
        columns[draw.selection].append(column)
    return {selection: np.array(each) for selection, each in columns.items()}


def batch_of(draws: Sequence[Draw], amounts: Floats) -> Batch:
    return Batch(tuple(draw.move for draw in draws), amounts)


def amounts_at(draws: Sequence[Draw], scores: Floats) -> Floats:
    """The draws at these standard normal scores, both as points by draws."""
    return np.column_stack([d.marginal.at(s) for d, s in zip(draws, scores.T, strict=True)])


def _with_record(
    solution: Solution, listed: list[tuple[Selection, Any]]
) -> tuple[list[tuple[Selection, Any]], list[str]]:
    """A factor that has a history is drawn from its years, whatever the list says of it."""
    model = solution.case.model
    recorded = getattr(model, "recorded", None)
    record = record_of(solution) if recorded and recorded.is_factor else None
    if record is None:
        return listed, []
    factor = select(solution.parameters, record.name)
    kept = [pair for pair in listed if not np.isin(pair[0].positions, factor.positions).all()]
    spec = {"values": [f"{100 * each!r}%" for each in record.history.factors.tolist()]}
    replaced = ", in place of its entry in [uncertainty]" if len(kept) < len(listed) else ""
    note = (
        f"Each year's {record.name} is drawn from the {len(record.history.years)} years of "
        f"{record.history.source}, divided by their mean{replaced}. All zones share the year "
        "drawn."
    )
    return [*kept, (factor, spec | {"yearly": True})], [note]


def _spec_of(selection: Selection, listed: Sequence[tuple[Selection, Any]]) -> Any:
    """What the list says of these entries: under their own name, or as part of a wider one."""
    covering = [
        (other.name != selection.name, len(other.positions), order, spec)
        for order, (other, spec) in enumerate(listed)
        if np.isin(selection.positions, other.positions).all()
    ]
    return min(covering)[-1] if covering else _UNSTATED


def _draws(parameters: Parameters, selection: Selection, given: Distribution) -> list[Draw]:
    relative = given.relative
    growth = np.broadcast_to(selection.growth, selection.positions.shape)
    draws = []
    for year, picked in _by_year(parameters, selection, given.yearly).items():
        positions = selection.positions[picked]
        values = parameters.values[positions]
        finite = np.isfinite(values)  # an infinite limit stays infinite
        if relative:
            move, steps, base = Move(positions, "scale"), values, 1.0
        else:
            move, steps = Move(positions, "add", growth[picked]), growth[picked]
            firsts = values / steps
            base = float(firsts[0]) if np.allclose(firsts, firsts[0], tol.SAME, 0) else np.nan
        try:
            marginal = _marginal(given, base, relative)
        except InputError as error:
            raise InputError(f"The uncertainty of {selection.name}: {error}") from None
        steps = np.where(finite, steps, 0.0)
        draws.append(Draw(selection, given.kind, year, move, marginal, steps, base))
    return draws


def _has_size(parameters: Parameters, selection: Selection) -> bool:
    values = parameters.values[selection.positions]
    return bool(values[np.isfinite(values)].any())


def _by_year(
    parameters: Parameters, selection: Selection, yearly: bool
) -> dict[str | None, list[int]]:
    if not yearly:
        return {None: list(range(len(selection.positions)))}
    picked: dict[str | None, list[int]] = defaultdict(list)
    for place, position in enumerate(selection.positions):
        family = parameters.family_at(position)
        # A user's own model does not say which index is time, so it must have only one.
        is_series = not family.axes and all(len(label) == 1 for label in family.labels)
        if not (YEAR in family.axes or is_series):
            raise InputError(
                f"The uncertainty of {selection.name}: {family.name} is not given by year, so it "
                "cannot be drawn anew each year. Remove `yearly`."
            )
        axis = 0 if is_series else family.axes.index(YEAR)
        picked[family.labels[position - parameters.positions[family.name][0]][axis]].append(place)
    return picked


def _marginal(given: Distribution, base: float, relative: bool) -> marginals.Marginal:
    """The distribution of the factor on the base value, or else of the amount added to it."""
    spread = given.amounts.get("sd")
    if spread and given.kind == "normal" and len(given.amounts) == 1:
        return marginals.Normal(float(relative), spread.number)
    if not np.isfinite(base):
        remedy = (
            'percentages, like low = "90%"'
            if given.law is None
            else "a factor's distribution, as {'factor': distribution}"
        )
        raise InputError(
            "its entries have no one base value, so a number in its own unit cannot describe "
            f"them all. Give {remedy}, or select one entry."
        )
    origin = 0.0 if relative else base
    if given.law is not None:
        return marginals.of_law(given.law, origin)

    def number(amount: Amount) -> float:
        return amount.number * base if amount.relative else amount.number

    at = {"mean": base, "mode": base} | {key: number(a) for key, a in given.amounts.items()}
    if given.values:
        return marginals.empirical(np.array([number(value) for value in given.values]) - origin)
    return _checked(given.kind, at, origin)


def _checked(kind: str, at: Mapping[str, float], origin: float) -> marginals.Marginal:
    if kind == "lognormal" and at["mean"] <= 0:
        raise InputError(f"a lognormal mean must be above 0, not {at['mean']:g}. Give `mean`.")
    if kind == "lognormal" and abs(at["sd"]) > tol.LAST_DIGIT * at["mean"]:
        return marginals.lognormal(at["mean"], abs(at["sd"]), origin)
    if "sd" in at:
        return marginals.Normal(at["mean"] - origin, abs(at["sd"]))
    low, mode, high = at["low"], at["mode"], at["high"]
    if low >= high:
        raise InputError(f"low is {low:g} and high is {high:g}. Make low the smaller.")
    if kind != "uniform" and not low <= mode <= high:
        raise InputError(
            f"the mode, {mode:g}, is outside {low:g} to {high:g}. Give a `mode` between low and "
            "high; it is the base value by default, and percentages are of that value."
        )
    return marginals.bounded(kind, low, mode, high, origin)
