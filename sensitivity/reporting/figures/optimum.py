"""What is built, and the money that follows."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.container import BarContainer

from sensitivity.core.solution import Solution
from sensitivity.finance.ledger import EQUITY
from sensitivity.finance.metrics import METRIC_UNITS
from sensitivity.reporting.figures import style
from sensitivity.reporting.figures.style import NothingToDraw
from sensitivity.reporting.views.optimum import by_source, flow_title, is_discounted

_MOST_PLACES = 6
_DEBT = "#B4BDC7"  # paler than the project's own lines


def schedule(solution: Solution, *, ax: Axes | None = None) -> Axes:
    """What is built each year, by place. Beyond five places, the smaller ones are summed.

    Storage has a bar of its own, on top of the PV.

    Parameters
    ----------
    solution : Solution
        A solved case of the PV plan.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> sn.figures.schedule(sn.solve("ontario-today")).get_ylabel()
    'New capacity (MW)'
    """
    table = solution.vocabulary.schedule(solution)
    if table is None or not table.any(axis=None):
        raise NothingToDraw(f"{solution.case.name} builds nothing, so it has no schedule.")
    storage = table[table.attrs.get("storage", [])]
    totals = table.drop(columns=storage.columns).sum()
    places = totals[totals > 0].sort_values(ascending=False, kind="stable").index
    named = places if len(places) <= _MOST_PLACES else places[: _MOST_PLACES - 1]
    parts = [(style.plain(p, 18), table[p], c) for p, c in zip(named, style.COLOURS, strict=False)]
    if len(others := places[len(named) :]):
        parts.append((f"{len(others):,} other places", table[others].sum(axis=1), style.GREY))
    if len(stores := storage.columns[storage.any()]):
        label = style.plain(stores[0], 28) if len(stores) == 1 else f"Storage, {len(stores)} places"
        parts.append((label, storage.sum(axis=1), style.INK))
    ax = style.axes(ax)
    style.legend(ax, _stack(ax, parts))
    style.years(ax.xaxis)
    style.measure(ax.yaxis, "New capacity", table.attrs["unit"])
    return ax


def cash_flows(solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Each year's income and costs, and the discounted balance that they add up to.

    With debt, the loan and its payments after tax are shown too. The balance stays the project's.

    Parameters
    ----------
    solution : Solution
        A solved case of the PV plan, or of a cash-flow model.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> sn.figures.cash_flows(sn.solve("london-farm")).get_xlabel()
    'Year'
    """
    table = solution.cash_flows
    if table is None or not table.any(axis=None):
        raise NothingToDraw(f"{solution.case.name} has no cash flows.")
    lines = by_source(table).loc[:, :"net"].drop(columns="net")
    lines = lines[lines.sum()[lines.any()].sort_values(ascending=False).index]
    colours = [*style.COLOURS, *[style.GREY] * len(lines.columns)]
    titles = map(flow_title, lines)
    parts = list(zip(titles, (line for _, line in lines.items()), colours, strict=False))
    if EQUITY in table:
        parts.append(("Loan and its payments", table[EQUITY] - table["net"], _DEBT))
    ax = style.axes(ax)
    entries = _stack(ax, parts)
    (balance,) = ax.plot(table.index, table["cumulative"], color=style.INK, linewidth=1.8)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    label = "Cumulative discounted" if is_discounted(table) else "Balance"
    style.legend(ax, [*entries, (balance, label)], 4)
    style.years(ax.xaxis)
    style.measure(ax.yaxis, "Cash flow", METRIC_UNITS["npv"])
    return ax


def _stack(ax: Axes, parts: list[tuple[str, pd.Series, str]]) -> list[tuple[BarContainer, str]]:
    """Bars, with what is negative stacked downwards."""
    years = parts[0][1].index.to_numpy()
    above, below, entries = np.zeros(len(years)), np.zeros(len(years)), []
    for label, series, colour in parts:
        values = series.to_numpy()
        base, drawn = np.where(values > 0, above, below), values != 0
        bars = ax.bar(years[drawn], values[drawn], 0.8, base[drawn], color=colour)
        entries.append((bars, label))
        above, below = above + values.clip(min=0), below + values.clip(max=0)
    ax.set_xlim(years[0] - 0.7, years[-1] + 0.7)
    margin = 0.05 * (above.max() - below.min())
    ax.update_datalim([(years[0], above.max() + margin), (years[0], below.min())])
    ax.use_sticky_edges = not below.any()
    return entries
