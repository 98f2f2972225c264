"""The bridge between two cases, and the way to a target."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sensitivity.analysis.seek import Goal
from sensitivity.core.solution import Solution
from sensitivity.reporting import numbers
from sensitivity.reporting.figures import style
from sensitivity.reporting.views.compare import NEW, OLD, steps
from sensitivity.reporting.views.seek import input_unit
from sensitivity.reporting.views.slopes import measured

_MOST_INPUTS = 12


def waterfall(solution: Solution, bridge: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The steps from one case's objective to another's.

    Parameters
    ----------
    solution : Solution
        Either of the two that were compared.
    bridge : pandas.DataFrame
        What `compare` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> old, new = sn.solve("yanbu"), sn.solve("yanbu", scale={"energy": 0.9})
    >>> ax = sn.figures.waterfall(new, sn.compare(old, new))
    """
    (title, unit), moves = measured(solution), steps(bridge, _MOST_INPUTS)
    changes, count = moves.fillna(0).to_numpy(), len(moves)
    levels = bridge.attrs["old_objective"] + np.append(0, changes.cumsum())
    ax = style.axes(ax, style.rows_height(count + 2) + 0.3, grid="x")
    # The two ends are marks and not bars from zero, beside which a small change would vanish.
    ax.plot(levels[[0, -1]], [0, count + 1], "D", color=style.INK, ms=6)
    ax.vlines(levels, np.arange(count + 1), np.arange(count + 1) + 1, style.GREY, lw=0.8, zorder=1)
    entries, better = [], (changes > 0) == solution.maximize
    for chosen, colour, word in ((better, style.BLUE, "Better"), (~better, style.RED, "Worse")):
        if len(at := np.flatnonzero(chosen & (changes != 0))):
            entries.append((ax.barh(at + 1, changes[at], 0.62, levels[at], color=colour), word))
    texts = [
        numbers.amount(levels[0], unit),
        *(("+" if each > 0 else "") + numbers.amount(each, unit, True, 3) for each in moves),
        numbers.amount(levels[-1], unit),
    ]
    rights = [levels[0], *np.maximum(levels[:-1], levels[1:]), levels[-1]]
    for row, (text, right) in enumerate(zip(texts, rights, strict=True)):
        label = style.plain(text, 40)
        ax.annotate(
            label, (right, row), (7, 0), textcoords="offset points", va="center", size="small"
        )
    width = np.ptp(levels) or abs(levels[0]) or 1.0
    ax.set_xlim(levels.min() - 0.06 * width, levels.max() + 0.4 * width)
    style.rows(ax, [OLD, *moves.index, NEW])
    style.measure(ax.xaxis, title, unit)
    if entries:
        style.legend(ax, entries)
    return ax


def goal(solution: Solution, found: Goal, *, ax: Axes | None = None) -> Axes:
    """The points that a goal seek solved on its way, and where they meet the target.

    Parameters
    ----------
    solution : Solution
        What `solve` returned.
    found : Goal
        What `seek` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> solution = sn.solve("yanbu")
    >>> ax = sn.figures.goal(solution, sn.seek(solution, "capital_cost", 0.1))
    """
    curve, ax = found.curve, style.axes(ax)
    if found.value is not None and (reach := abs(found.value - found.base_value)):
        curve = curve[(curve["value"] - found.base_value).abs() <= 2 * reach]
    ax.plot(curve["value"], curve["achieved"], ".-", color=style.BLUE, linewidth=1)
    entries = [
        (ax.plot(found.base_value, found.base, "D", color=style.INK)[0], "Base case"),
        (ax.axhline(found.target, color=style.GREY, linestyle="--", linewidth=1), "Target"),
    ]
    if found.value is not None and found.achieved is not None:
        entries.append((ax.plot(found.value, found.achieved, "o", color=style.RED)[0], "Reached"))
    style.legend(ax, entries)
    style.measure(ax.xaxis, found.parameter, input_unit(solution, found))
    style.measure(ax.yaxis, *measured(solution, found.metric))
    return ax
