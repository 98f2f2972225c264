"""The two figures of a report's first part. Inputs go by their plain names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from sensitivity.analysis.risk.result import Risk
from sensitivity.core import tolerances as tol
from sensitivity.core.solution import Solution
from sensitivity.reporting import numbers
from sensitivity.reporting.brief import input_title
from sensitivity.reporting.figures import style
from sensitivity.reporting.figures.slopes import tornado
from sensitivity.reporting.views.slopes import capital, measured

MOST_DRIVERS = 8
_GAIN, _LOSS = "#DCEDF8", "#F9DCC8"
_DOTS = 300
_VISIBLE = 0.005  # of the longest bar


def drivers(solution: Solution, indices: pd.DataFrame, *, ax: Axes) -> Axes:
    sizes = indices[["left", "right"]].abs().max(axis=1)
    moving = indices[sizes > _VISIBLE * sizes.max()].head(MOST_DRIVERS)
    return tornado(solution, moving.rename(index=lambda name: _name(solution, name)), ax=ax)


def loss_map(
    solution: Solution, table: pd.DataFrame, risk: Risk, dotted: bool, *, ax: Axes
) -> Axes:
    """With `dotted`, the draws of both inputs are factors, and some samples are marked."""
    grid = table.pivot(index="second_factor", columns="first_factor", values="objective")
    grid = grid.dropna(how="all").dropna(how="all", axis=1)  # such as an efficiency above 100%
    x, y, values = grid.columns - 1, grid.index - 1, np.ma.masked_invalid(grid.to_numpy())
    if min(grid.shape) < 2 or np.ptp(values.compressed()) <= tol.noise(values.max()):
        raise style.NothingToDraw("The result does not vary with these inputs.")
    (name, unit), target = measured(solution, table.attrs["metric"]), table.attrs["target"]
    ax = style.axes(ax, grid="")
    entries: list[tuple[Artist, str]] = []
    ax.contourf(x, y, values, [values.min(), values.max()], colors=[_GAIN])
    lines = ax.contour(x, y, values, 6, colors=style.GREY, linewidths=0.6, linestyles="solid")
    is_gain = solution.maximize or table.attrs["metric"]
    if target is not None and (values.min() < target if is_gain else values.max() > target):
        worse = [values.min(), target] if is_gain else [target, values.max()]
        ax.contourf(x, y, values, worse, colors=[_LOSS], zorder=1.5)
        if values.min() < target < values.max():
            ax.contour(x, y, values, [target], colors=style.RED, linewidths=1.8, linestyles="solid")
        entries.append((Patch(fc=_LOSS, ec=style.RED), "Misses the target" if target else "A loss"))
    if dotted and risk.draws is not None:
        points = risk.draws[table.attrs["inputs"]].head(_DOTS).to_numpy().T - 1
        (dots,) = ax.plot(*points, ".", ms=2.5, alpha=0.45, color=style.BLUE)
        entries.append((dots, "Outcomes"))
    words = {each: numbers.amount(each, unit, digits=5) for each in lines.levels if each != target}
    # A line that runs into a label would read as a minus sign.
    labels = {at: style.plain("+" * bool(values.min() < 0 < at) + words[at], 40) for at in words}
    _level_labels(ax, ax.clabel(lines, list(labels), fmt=labels, inline=False, colors=style.INK))
    (base,) = ax.plot(0, 0, "o", color=style.INK, mec="white", ms=7, zorder=4)
    entries += [(base, "Base case"), (Line2D([], [], color=style.GREY, lw=0.8), style.plain(name))]
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    for axis, selector in zip((ax.xaxis, ax.yaxis), table.attrs["inputs"], strict=True):
        style.fraction(axis, f"Change in {input_title(solution, selector)}"[:44], signed=True)
    style.legend(ax, entries, 4)
    return ax


def _level_labels(ax: Axes, labels: Sequence[Text]) -> None:
    """Upright and above the dots, without any that would touch another or leave the map."""
    frame = ax.get_window_extent()
    taken: list[Bbox] = []
    for label in labels:
        label.set(rotation=0, fontsize="x-small", zorder=3, in_layout=False)
        label.set_bbox({"fc": "white", "alpha": 0.8, "lw": 0, "pad": 1})
        box = label.get_window_extent().padded(4)
        is_inside = all(frame.contains(*corner) for corner in box.get_points())
        label.set_visible(is_inside and not box.count_overlaps(taken))
        taken += [box] if label.get_visible() else []


def _name(solution: Solution, selector: str) -> str:
    title = input_title(solution, selector)
    return title if title == selector and not solution.vocabulary.titles else capital(title)
