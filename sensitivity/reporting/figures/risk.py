"""The objective's distribution, and how well each method knows it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sensitivity.analysis.risk.result import Risk
from sensitivity.core import tolerances as tol
from sensitivity.core.arrays import Floats
from sensitivity.core.errors import InputError, suggestion
from sensitivity.core.solution import Solution
from sensitivity.finance.metrics import METRIC_UNITS
from sensitivity.reporting import numbers
from sensitivity.reporting.figures import style
from sensitivity.reporting.figures.style import NothingToDraw
from sensitivity.reporting.views.risk import headline_level, in_order, method_title
from sensitivity.reporting.views.slopes import measured

_METHODS = ("monte_carlo", "normal", "paper", "bootstrap", "block_bootstrap", "retrospective")
_COLOURS = (style.BLUE, style.INK, style.RED, style.ORANGE, style.GREEN, style.PINK)
_LOOKS: dict[str, dict[str, Any]] = {
    method: {"color": colour, "linestyle": dashes, "linewidth": 1.5}
    for method, colour, dashes in zip(_METHODS, _COLOURS, style.DASHES, strict=True)
}
_LOOKS["committed"] = {"color": style.RED, "linestyle": "-", "linewidth": 1.5}
_BINS = 40


def distribution(
    solution: Solution, risk: Risk, metric: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The samples and the normal curve, with the level that each method meets.

    The confidence is 95% if that was asked for, or else the highest. Where something is
    committed, the committed plan's samples are filled and those with foresight are an outline.

    Parameters
    ----------
    solution : Solution
        The solved case.
    risk : Risk
        What `risk` returned for it.
    metric : str, optional
        A metric, such as "repayment_time", whose Monte Carlo histogram to draw instead.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> roof = sn.solve("belem-rooftop")
    >>> ax = sn.figures.distribution(roof, sn.risk(roof, samples=200))
    """
    if metric is not None:
        return _of_metric(solution, risk, metric, ax)
    normal, level = risk.methods["normal"], headline_level(risk)
    samples = {
        name: values
        for name in ("committed", "monte_carlo", "bootstrap")
        if name in in_order(risk) and (values := risk.methods[name].values) is not None
    }
    reach = normal.mean + normal.sd * np.array([-3.5, 3.5])
    edges = _edges(np.concatenate([reach, *samples.values()]))
    ax = style.axes(ax, style.HEIGHT + 0.3)
    entries = [
        _histogram(ax, values, edges, name, method_title(name, risk), filled=at == 0)
        for at, (name, values) in enumerate(samples.items())
    ]
    if normal.sd > 0:
        x = np.linspace(edges[0], edges[-1], 200)
        density = np.exp(-(((x - normal.mean) / normal.sd) ** 2) / 2) / np.sqrt(2 * np.pi)
        (curve,) = ax.plot(x, density / normal.sd * (edges[1] - edges[0]), color=style.GREY, lw=1.3)
        entries.append((curve, "Normal curve"))
    shown = [name for name in in_order(risk) if name != "paper" or "committed" not in samples]
    for name, value in risk.levels["value"].xs(level, level="confidence")[shown].dropna().items():
        line = ax.axvline(value, **_LOOKS[name])
        if name == "monte_carlo" and "committed" in samples:  # its samples are a solid outline
            line.set_linestyle(":")
        entries.append((line, f"{method_title(name, risk)}, {numbers.level(level)}"))
    return _finished(ax, entries, *_measured(solution, risk))


def formula_errors(solution: Solution, risk: Risk, *, ax: Axes | None = None) -> Axes:
    """The error of each formula's value at risk against Monte Carlo, by confidence.

    Parameters
    ----------
    solution : Solution
        The solved case.
    risk : Risk
        What `risk` returned for it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> roof = sn.solve("belem-rooftop")
    >>> ax = sn.figures.formula_errors(roof, sn.risk(roof, samples=200))
    """
    if risk.errors is None or risk.errors["var_error"].isna().all():
        raise NothingToDraw("There is no value at risk from Monte Carlo to compare with.")
    ax, entries = style.axes(ax), []
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    for (method, rows), marker in zip(risk.errors.groupby("method"), "os", strict=True):
        if rows["var_error"].notna().any():
            x, y = rows["confidence"], rows["var_error"]
            (line,) = ax.plot(x, y, marker=marker, markersize=3.5, **_LOOKS[method])
            entries.append((line, method_title(method)))
    style.fraction(ax.xaxis, "Confidence")
    style.fraction(ax.yaxis, "VaR's error against Monte Carlo", signed=True)
    style.legend(ax, entries)
    return ax


def cash_flow_at_risk(solution: Solution, risk: Risk, *, ax: Axes | None = None) -> Axes:
    """How far the cumulative discounted balance can fall below its mean, by date.

    Parameters
    ----------
    solution : Solution
        The solved case.
    risk : Risk
        What `risk` returned for it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> roof = sn.solve("belem-rooftop")
    >>> ax = sn.figures.cash_flow_at_risk(roof, sn.risk(roof, samples=200))
    """
    if (table := risk.cash_flow_at_risk) is None:
        raise NothingToDraw("Cash flow at risk needs a cash-flow model, and samples.")
    level, ax, entries = headline_level(risk), style.axes(ax), []
    for method, rows in table[table["confidence"] == level].groupby("method", sort=False):
        (line,) = ax.plot(rows["year"], rows["var"].round(6), **_LOOKS[method])
        entries.append((line, method_title(method)))
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    style.years(ax.xaxis)
    style.measure(ax.yaxis, f"Balance at risk, at {numbers.level(level)}", METRIC_UNITS["npv"])
    style.legend(ax, entries)
    return ax


def convergence(solution: Solution, risk: Risk, *, ax: Axes | None = None) -> Axes:
    """The Monte Carlo mean, and the highest confidence's level, as samples are added.

    Parameters
    ----------
    solution : Solution
        The solved case.
    risk : Risk
        What `risk` returned for it.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default on new axes.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> roof = sn.solve("belem-rooftop")
    >>> ax = sn.figures.convergence(roof, sn.risk(roof, samples=200))
    """
    if (table := risk.convergence) is None or len(table) < 2 or not _varies(table["mean"]):
        raise NothingToDraw("There are no samples that differ.")
    ax, x = style.axes(ax), table["samples"]
    band = ax.fill_between(x, table["mean_low"], table["mean_high"], color=style.PALE)
    (mean,) = ax.plot(x, table["mean"], color=style.BLUE)
    (value,) = ax.plot(x, table["value"], "--", color=style.RED)
    ax.set(xscale="log", xlabel="Samples (count)")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.xaxis.set_minor_formatter("")
    style.measure(ax.yaxis, *_measured(solution, risk))
    highest = numbers.level(risk.methods["normal"].levels["confidence"].max())
    style.legend(ax, [(mean, "Mean"), (band, "Its 95% interval"), (value, f"Level at {highest}")])
    return ax


def _of_metric(solution: Solution, risk: Risk, metric: str, ax: Axes | None) -> Axes:
    if metric not in solution.metrics:
        remedy = suggestion(metric, solution.metrics) or "This model has none."
        raise InputError(f"There is no metric named '{metric}'. {remedy}")
    if risk.samples is None:
        raise NothingToDraw("A metric's histogram needs samples.")
    values = risk.samples[metric].to_numpy()
    edges = _edges(values)
    ax = style.axes(ax)
    entries = [
        _histogram(ax, values, edges, "monte_carlo", method_title("monte_carlo", risk), True)
    ]
    if np.isfinite(base := solution.metrics[metric]):
        entries.append((ax.axvline(base, color=style.INK, linewidth=1.2), "Base case"))
    return _finished(ax, entries, *measured(solution, metric))


def _measured(solution: Solution, risk: Risk) -> tuple[str, str]:
    return measured(solution) if risk.metric is None else measured(solution, risk.metric)


def _varies(values: Any) -> bool:
    known = np.asarray(values)[np.isfinite(values)]
    return bool(len(known) and np.ptp(known) > tol.SAME * np.abs(known).max() + tol.ROUNDOFF)


def _edges(values: Floats) -> Floats:
    if not _varies(values):
        raise NothingToDraw("The result does not vary, so it has no distribution.")
    edges = np.histogram_bin_edges(values[np.isfinite(values)], _BINS)
    if edges[0] < 0 < edges[-1]:  # a bin starts at 0, so that none mixes losses with the rest
        width = edges[1] - edges[0]
        return np.asarray(width * np.arange(np.floor(edges[0] / width), edges[-1] / width + 1))
    return edges


def _histogram(
    ax: Axes, values: Floats, edges: Floats, method: str, title: str, filled: bool
) -> tuple[Any, str]:
    """As shares of all the samples, so that those with no value are missed."""
    known = values[np.isfinite(values)]
    shares = np.histogram(known, edges)[0] / len(values)
    colour = "#B5DAF1" if filled else _LOOKS[method]["color"]
    label = f"{title}: samples"
    if len(known) < len(values):
        label = f"{title}: {numbers.percent(1 - len(known) / len(values))} no value"
    return ax.stairs(shares, edges, fill=filled, color=colour, linewidth=1.1), label


def _finished(ax: Axes, entries: list[tuple[Any, str]], name: str, unit: str) -> Axes:
    ax.set_ylim(bottom=0)
    style.measure(ax.xaxis, name, unit)
    style.fraction(ax.yaxis, "Share of outcomes")
    style.legend(ax, entries)
    return ax
