"""Which inputs matter, whether re-solves agree, and how far the indices reach."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sensitivity.analysis.indices import counted
from sensitivity.analysis.ranges.range_ends import ACCURACY
from sensitivity.core import tolerances as tol
from sensitivity.core.errors import InputError, suggestion
from sensitivity.core.solution import Solution
from sensitivity.reporting.figures import style
from sensitivity.reporting.figures.style import NothingToDraw
from sensitivity.reporting.views.slopes import in_a_sentence, measured, origin

MOST_BARS = 14
_LARGEST_ERROR = 0.5  # the error curves leave the figure here


def tornado(solution: Solution, indices: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The change for a step down and a step up in each input. At a kink the two bars differ.

    Parameters
    ----------
    solution : Solution
        What `solve` returned.
    indices : pandas.DataFrame
        What `indices` returned. The 14 largest are shown.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> solution = sn.solve("yanbu")
    >>> ax = sn.figures.tornado(solution, sn.indices(solution))
    """
    indices = counted(indices)
    shown = indices[(indices[["left", "right"]] != 0).any(axis=1)].head(MOST_BARS)
    if not shown[["left", "right"]].abs().max(axis=None) > 0:
        raise NothingToDraw("None of these inputs has an effect.")
    step, at = "1 unit" if indices.attrs["per_unit"] else "1%", np.arange(len(shown))
    down, up = -shown["left"].to_numpy(), shown["right"].to_numpy()
    shared = down * up > 0  # both bars point one way, so each takes half of the row
    ax = style.axes(ax, style.rows_height(len(shown)), grid="x")
    entries = []
    for values, way, colour, word in (
        (down, -1, style.ORANGE, "lower"),
        (up, 1, style.BLUE, "higher"),
    ):
        heights = np.where(shared, 0.33, 0.66)
        bars = ax.barh(at + way * shared * 0.165, np.nan_to_num(values), heights, color=colour)
        entries.append((bars, f"Input {step} {word}"))
    ax.axvline(0, color=style.INK, linewidth=0.8)
    lacking = np.isnan(down) | np.isnan(up)
    style.rows(
        ax, [f"{name} †" if flag else name for name, flag in zip(shown.index, lacking, strict=True)]
    )
    reach = 1.06 * np.nanmax(np.abs([down, up]))
    ax.set_xlim(-reach, reach)
    name, unit = measured(solution, indices.attrs["metric"])
    style.measure(ax.xaxis, f"Change in {in_a_sentence(name)[4:]}", unit, change=True, signed=True)
    if lacking.any():
        ax.set_xlabel(f"{ax.get_xlabel()}\n† a side has no slope, and no bar")
    style.legend(ax, entries)
    return ax


def validation(solution: Solution, table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """How far the finite difference and the Monte Carlo sd lie from each index that is not 0.

    At a kink they are compared with the slope on the right.

    Parameters
    ----------
    solution : Solution
        What `solve` returned.
    table : pandas.DataFrame
        What `validate` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> solution = sn.solve("yanbu")
    >>> ax = sn.figures.validation(solution, sn.validate(solution, samples=100))
    """
    size = table["right"].abs()
    shown = table.loc[size[size > 0].sort_values(ascending=False).index].head(MOST_BARS)
    if shown.empty:
        raise NothingToDraw("There is no index other than 0 to compare with.")
    at, slope = np.arange(len(shown)), shown["right"]
    ax = style.axes(ax, style.rows_height(len(shown)), grid="x")
    entries: list[tuple[Any, str]] = [(ax.axvline(0, color=style.INK, linewidth=0.8), "Index")]
    sampled = table.attrs["samples"] > 0
    above = at - 0.14 if sampled else at
    (dots,) = ax.plot(shown["finite_difference"] / slope - 1, above, "D", ms=4.5)
    dots.set_color(style.BLUE)
    entries.append((dots, "Finite difference"))
    if sampled:
        middle, low, high = (
            shown[f"monte_carlo{k}"] / slope.abs() - 1 for k in ("", "_low", "_high")
        )
        ax.hlines(at + 0.14, low, high, color=style.ORANGE, linewidth=1.4)
        (dots,) = ax.plot(middle, at + 0.14, "o", ms=4.5, color=style.ORANGE)
        entries.append((dots, "Monte Carlo"))
    style.rows(ax, list(shown.index))
    reach = max(*np.abs(ax.get_xlim()), 0.01)
    ax.set_xlim(-reach, reach)
    style.fraction(ax.xaxis, "Difference from the index", signed=True)
    style.legend(ax, entries)
    return ax


def value_curve(
    solution: Solution, ranges: pd.DataFrame, parameter: str, *, ax: Axes | None = None
) -> Axes:
    """The objective across the span, with the nearest kink and change of plan on each side.

    Parameters
    ----------
    solution : Solution
        What `solve` returned.
    ranges : pandas.DataFrame
        What `ranges` returned.
    parameter : str
        One of its inputs.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> solution = sn.solve("yanbu")
    >>> ranges = sn.ranges(solution, "discount_rate")
    >>> ax = sn.figures.value_curve(solution, ranges, "discount_rate")
    """
    curve = _curve(ranges, parameter)
    if len(curve) < 2:
        raise NothingToDraw(f"{parameter} cannot be moved, so it has no curve.")
    ax, x = style.axes(ax), curve["change"]
    (best,) = ax.plot(x, curve["objective"], color=style.BLUE, linewidth=2.2)
    solved = curve["objective"].notna()
    alone = solved & ~solved.shift(1, fill_value=False) & ~solved.shift(-1, fill_value=False)
    ax.plot(x[alone], curve["objective"][alone], "o", color=style.BLUE, ms=3.5)
    entries: list[tuple[Any, str]] = [(best, "Re-solved" if solution.optimized else "Exact")]
    if not np.allclose(curve["held"], curve["objective"], rtol=tol.SAME, equal_nan=True):
        (held,) = ax.plot(x, curve["held"], "--", color=style.ORANGE, linewidth=1.6)
        entries.append((held, "Plan held"))
    (linear,) = ax.plot(x, curve["linear"], ":", color=style.INK, linewidth=1.2)
    ax.plot(0, solution.objective, "o", color=style.INK, ms=4.5, zorder=4)
    entries.append((linear, "Index"))

    known, marks = curve.dropna(subset="held"), {}
    for end in ranges.attrs["ends"]:
        change = end["at"] - origin(ranges.attrs["per_unit"])
        if end["parameter"] == parameter and end["range"] == "plan":
            word = "Plan changes" if solution.plan else "No optimum"
            marks[word] = ax.axvline(change, color=style.GREEN, linewidth=1, zorder=1)
        elif end["parameter"] == parameter and end["range"] == "smooth":
            height = np.interp(change, known["change"], known["held"])
            (marks["Kink"],) = ax.plot(change, height, "^", color=style.RED, ms=6, zorder=5)
    entries += [(mark, word) for word, mark in marks.items()]
    style.legend(ax, entries, (len(entries) + 1) // 2)  # two rows, so that curves line up
    low, high = ax.get_ylim()
    if high - low < (least := abs(solution.objective) / 1000):  # or roundoff would look like news
        ax.set_ylim(solution.objective - least, solution.objective + least)
    ax.set_xlim(-1.04 * ranges.attrs["span"], 1.04 * ranges.attrs["span"])
    _change_axis(ax, ranges, style.plain(parameter, 26).replace(r"\$", "$"))
    style.measure(ax.yaxis, *measured(solution))
    return ax


def error_curves(solution: Solution, ranges: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The error of each index's estimate against the size of the step, for six inputs at most.

    Parameters
    ----------
    solution : Solution
        What `solve` returned.
    ranges : pandas.DataFrame
        What `ranges` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> solution = sn.solve("yanbu")
    >>> ax = sn.figures.error_curves(solution, sn.ranges(solution, "discount_rate"))
    """
    names = by_effect(solution, ranges)[: len(style.COLOURS)]
    if not names:
        raise NothingToDraw("None of these inputs has an effect.")
    ax, entries, worst = style.axes(ax, style.HEIGHT + 0.3), [], 2 * ACCURACY
    for name, colour, dashes in zip(names, style.COLOURS, style.DASHES, strict=False):
        curve = _curve(ranges, name)
        (line,) = ax.plot(curve["change"], curve["error"], color=colour, ls=dashes, lw=1.6)
        entries.append((line, style.plain(name, 26)))
        worst = float(np.fmax(worst, 1.05 * curve["error"].abs().max()))
    band = ax.axhspan(-ACCURACY, ACCURACY, color=style.PALE, zorder=0)
    ax.set_ylim(-min(worst, _LARGEST_ERROR), min(worst, _LARGEST_ERROR))
    _change_axis(ax, ranges, "the input")
    style.fraction(ax.yaxis, "Error of the estimated change", signed=True)
    style.legend(ax, [*entries, (band, f"Within {ACCURACY:.0%}")])
    return ax


def by_effect(solution: Solution, ranges: pd.DataFrame) -> list[str]:
    """The inputs that move the objective within the span, first those that move it most."""
    curves = pd.DataFrame(ranges.attrs["curves"])
    moves = (curves["objective"] - solution.objective).abs().groupby(curves["parameter"]).max()
    moves = moves[moves > tol.SAME * abs(solution.objective) + tol.ROUNDOFF]
    return list(moves.sort_values(ascending=False, kind="stable").index)


def _curve(ranges: pd.DataFrame, parameter: str) -> pd.DataFrame:
    if parameter not in ranges.index:
        remedy = suggestion(parameter, ranges.index)
        raise InputError(f"These ranges have no input named '{parameter}'. {remedy}")
    points = pd.DataFrame([p for p in ranges.attrs["curves"] if p["parameter"] == parameter])
    return points.assign(change=points["at"] - origin(ranges.attrs["per_unit"]))


def _change_axis(ax: Axes, ranges: pd.DataFrame, name: str) -> None:
    if ranges.attrs["per_unit"]:
        style.measure(ax.xaxis, f"Change in {name}", "its units", signed=True)
    else:
        style.fraction(ax.xaxis, f"Change in {name}", signed=True)
