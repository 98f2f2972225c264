"""The plans near the optimum: what each loses and risks, and how far each decision can move."""

import numpy as np
from matplotlib.axes import Axes

from sensitivity.analysis.alternatives.result import Alternatives
from sensitivity.core.solution import Solution
from sensitivity.reporting import numbers
from sensitivity.reporting.figures import style
from sensitivity.reporting.figures.style import NothingToDraw
from sensitivity.reporting.views.alternatives import titles

_MOST_ROWS = 20


def alternatives(solution: Solution, found: Alternatives, ax: Axes | None = None) -> Axes:
    """Each next-best plan against the base plan: in the base case, on average and in the tail.

    Parameters
    ----------
    solution : Solution
        The solved case.
    found : Alternatives
        What `alternatives` returned for it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> today = sn.solve("ontario-today")
    >>> found = sn.alternatives(today, count=3, samples=100, spans=False, left_out=False)
    >>> ax = sn.figures.alternatives(today, found)
    """
    base, rows = found.rows.iloc[0], found.rows.iloc[1 : _MOST_ROWS + 1]
    if not len(rows):
        raise NothingToDraw("There is no next-best plan to draw.")
    labels = {
        "objective": "Base case",
        "mean": "Mean",
        "tail_mean": f"Mean of the worst {numbers.level(1 - found.confidence)}",
    }
    shown = [name for name in labels if name in rows and (rows[name] - base[name]).notna().any()]
    ax, height = (
        style.axes(ax, style.rows_height(len(rows) * min(len(shown), 2)), "x"),
        0.75 / len(shown),
    )
    entries = []
    for at, name in enumerate(shown):
        places = np.arange(len(rows)) + height * (at - (len(shown) - 1) / 2)
        bars = ax.barh(places, rows[name] - base[name], height, color=style.COLOURS[at])
        entries.append((bars, labels[name]))
    ax.axvline(0, color=style.INK, linewidth=0.8)
    doubts = ("" if status == "optimal" else ", not proven" for status in rows["status"])
    style.rows(ax, [f"Plan {rank}{doubt}" for rank, doubt in zip(rows.index, doubts, strict=True)])
    title = f"{solution.vocabulary.objective} against the base plan"
    style.measure(ax.xaxis, title, solution.vocabulary.unit, change=True, signed=True)
    if len(entries) > 1:
        style.legend(ax, entries)
    return ax


def spans(solution: Solution, found: Alternatives, ax: Axes | None = None) -> Axes:
    """How far each decision can move near the optimum. An arrow marks an end with no limit.

    Parameters
    ----------
    solution : Solution
        The solved case.
    found : Alternatives
        What `alternatives` returned for it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> today = sn.solve("ontario-today")
    >>> ax = sn.figures.spans(today, sn.alternatives(today, count=1, samples=0, left_out=False))
    """
    if not len(rows := found.spans):
        raise NothingToDraw("These alternatives were found without their spans.")
    widest = np.argsort((rows["low"] - rows["high"]).to_numpy(), kind="stable")[:_MOST_ROWS]
    rows = rows.iloc[np.sort(widest)]
    ax, places = style.axes(ax, style.rows_height(len(rows)), "x"), np.arange(len(rows))
    ends = rows[["value", "low", "high"]].to_numpy()
    finite = ends[np.isfinite(ends)]
    margin = 0.1 * (np.ptp(finite) or 1)
    value, low, high = np.clip(ends, finite.min() - margin, finite.max() + margin).T
    bars = ax.barh(places, high - low, 0.55, left=low, color=style.SKY)
    (dots,) = ax.plot(value, places, "o", color=style.INK, markersize=5)
    for end, marker, is_open in (
        (low, "<", np.isinf(ends[:, 1])),
        (high, ">", np.isinf(ends[:, 2])),
    ):
        ax.plot(end[is_open], places[is_open], marker, color=style.BLUE)
    ax.use_sticky_edges = False
    ax.autoscale_view()
    marks = ("" if status == "optimal" else " (not proven)" for status in rows["status"])
    style.rows(ax, [title + mark for title, mark in zip(titles(rows), marks, strict=True)])
    units = set(rows["unit"])
    style.measure(ax.xaxis, "Value", units.pop() if len(units) == 1 else "")
    near = f"Within {numbers.level(found.within)} of the optimum"
    style.legend(ax, [(dots, "Base plan"), (bars, near)])
    return ax
