"""Plots of forecasts, hindcasts and reference points, from plain tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sem_abundance.errors import SpecError
from sem_abundance.output.plots.style import BAND, COLOURS, INK, MUTED, new_axes, series_style, year_axis
from sem_abundance.recruitment.curves import Curve

_RECENT = 10  # years of the past beside a table of options, which more would crowd


def plot_forecast(past: pd.Series, rows: pd.DataFrame, quantity: str, title: str, method: str, ax: Axes | None) -> Axes:
    """`rows` has `estimate, lower, upper` by year and multiplier. A year's multipliers stand side by side."""
    ax, multipliers = new_axes(ax), rows.index.unique("multiplier")
    several, start = len(multipliers) > 1, rows.index[0][0]
    shown = range(max(past.index[0], start - _RECENT) if several else past.index[0], start)
    ax.plot(past.reindex(shown), color=INK, marker="o", markersize=4, label="observed")
    for position, multiplier in enumerate(multipliers):
        path, style = rows.xs(multiplier, level="multiplier"), series_style(position + 1)
        years = path.index + 0.7 * (position - (len(multipliers) - 1) / 2) / len(multipliers)
        ax.vlines(years, path["lower"], path["upper"], color=style["color"], linewidth=1.2 if several else 2)
        ax.plot(years, path["estimate"], linestyle="", label=f"{multiplier:g} × F" if several else method, **style)
    ax.set_title(f"Catch options ({method})" if several else title, loc="left")
    year_axis(ax)
    return _finish(ax, "Year", quantity.capitalize())


def plot_curve(
    curve: Curve, ssb: float, forecast: Mapping[str, float], title: str, method: str, ax: Axes | None
) -> Axes:
    """The pairs with their errors, the curve beside that of least squares, and the forecast at `ssb`."""
    ax, pairs = new_axes(ax, (8.5, 4.2)), curve.pairs
    across, up = (
        pairs[name].to_numpy() * np.exp([[-1], [1]] * pairs[f"{name}_log_se"].to_numpy())
        for name in ("ssb", "recruits")
    )
    ax.hlines(pairs["recruits"], *across, color=BAND, zorder=1)
    ax.vlines(pairs["ssb"], *up, color=BAND, zorder=1)
    ax.plot(pairs["ssb"], pairs["recruits"], "o", color=INK, markersize=4, label="year classes, ± 1 se")
    stocks = np.linspace(0, 1.05 * max(across.max(), ssb), 301)[1:]
    ax.plot(stocks, curve.median(stocks), color=COLOURS[0], linewidth=2, label="allowing for the errors")
    ax.plot(stocks, curve.median(stocks, least_squares=True), "--", color=MUTED, label="least squares")
    ax.vlines(ssb, forecast["lower"], forecast["upper"], color=COLOURS[1], linewidth=2)
    ax.plot(ssb, forecast["estimate"], "s", color=COLOURS[1], label=method)
    ax.set_title(f"{title}, from {curve.shape.equation}", loc="left")
    ax.set_xlim(0, stocks[-1])
    return _finish(ax, "Spawning biomass", "Recruits")


def plot_hindcast(forecasts: pd.DataFrame, skills: pd.Series, quantity: str, ax: Axes | None) -> Axes:
    """The column `observed`, and each method that `skills` names."""
    ax = new_axes(ax)
    ax.plot(forecasts["observed"], color=INK, linewidth=2.5, label="observed")
    for position, (method, skill) in enumerate(skills.items()):
        style = series_style(position)
        ax.plot(forecasts[method], lw=1, color=style["color"], marker=style["marker"], label=f"{method}: {skill:.2f}")
    ax.set_title("Forecasts a year ahead, with their skill", loc="left")
    year_axis(ax)
    return _finish(ax, "Year", quantity.capitalize())


def plot_per_recruit(curve: pd.DataFrame, points: pd.DataFrame, ax: Axes | None) -> Axes:
    """Both curves as percentages, so that they share an axis."""
    ax, most = new_axes(ax), curve["yield_per_recruit"].max()
    ax.plot(100 * curve["yield_per_recruit"] / most, color=INK, label=f"yield, % of its\nmaximum ({most:.3g})")
    ax.plot(curve["percent_ssb"], "--", color=INK, label="spawning biomass,\n% of unfished")
    for position, (name, point) in enumerate(points.iterrows()):
        height = 100 * point["yield_per_recruit"] / most if name in ("F0.1", "Fmax") else point["percent_ssb"]
        if point["f"] <= curve.index[-1]:
            style = series_style(position)
            ax.plot(point["f"], height, style["marker"], color=style["color"], label=f"{name} = {point['f']:.3g}")
        else:
            where = "does not exist" if pd.isna(point["f"]) else f"= {point['f']:.3g}, off the plot"
            ax.plot([], [], " ", label=f"{name} {where}")
    ax.set_xlim(0, curve.index[-1])
    return _finish(ax, "Fishing mortality F", "Per recruit (%)")


def plot_replacement(pairs: pd.DataFrame | None, points: pd.DataFrame, ax: Axes | None) -> Axes:
    """A line's slope is the recruitment per unit of spawning biomass that replaces the stock at its F."""
    if pairs is None:
        raise SpecError("there are no stock and recruit pairs to draw. Give them as stock_recruit (--stock-recruit).")
    ax = new_axes(ax)
    ax.plot(pairs["ssb"], pairs["recruits"], "o", color=INK, markersize=4, label="year classes")
    for name, colour, dashes in zip(("Fhigh", "Fmed", "Flow"), COLOURS, (":", "-", "--"), strict=False):
        f, per_recruit = points.loc[name, ["f", "ssb_per_recruit"]]
        if pd.isna(f):
            ax.plot([], [], " ", label=f"{name} does not exist")
        else:
            ax.axline((0, 0), slope=1 / per_recruit, color=colour, linestyle=dashes, label=f"{name} = {f:.3g}")
    ax.set_xlim(left=0)
    return _finish(ax, "Spawning biomass", "Recruits")


def _finish(ax: Axes, across: str, up: str) -> Axes:
    ax.set(xlabel=across, ylabel=up)
    ax.set_ylim(0, 1.05 * ax.dataLim.y1 or 1)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax
