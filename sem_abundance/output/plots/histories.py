"""Histories over the years: one with its indicators, or several against each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sem_abundance._types import Array
from sem_abundance.errors import counted
from sem_abundance.output.plots.layout import heading, legend_below, letters, value_axis, years_across
from sem_abundance.output.plots.style import BAND, INK, label, labels, new_axes, room, series_style, set_height

_DASHES = ("-", "--", "-.", ":")
_STORY_DASHES = ((5, 2), (1, 1.5))
_GREY = "#A9AFB7"
_FEW = 6  # up to this many indicators are joined by lines


class Backdrop(NamedTuple):
    """The history that other series are drawn against."""

    history: pd.DataFrame  # `estimate`, and perhaps `lower` and `upper`, by year
    name: str
    units: str  # the reference's name; empty for a history scaled to mean 1
    on_logs: bool
    level: float = 0.95
    quantity: str = "Abundance"
    is_total: bool = False


def interval_name(level: float) -> str:
    return f"{100 * level:.4g}% interval"


def draw_band(ax: Axes, history: pd.DataFrame, name: str = "") -> Artist:
    """A year with no neighbour would have no width, so it gets a bar."""
    known = np.isfinite(history[["lower", "upper"]]).all(axis=1)
    alone = history[known & ~known.shift(1, fill_value=False) & ~known.shift(-1, fill_value=False)]
    if len(alone):
        ax.vlines(alone.index, alone["lower"], alone["upper"], BAND, linewidth=5, zorder=1)
    return ax.fill_between(history.index, history["lower"], history["upper"], color=BAND, lw=0, label=name, zorder=1)


def draw_estimate(ax: Axes, estimate: pd.Series, name: str = "", width: float = 2.2) -> Artist:
    alone = estimate[estimate.shift(1).isna() & estimate.shift(-1).isna()].dropna()
    if len(alone):
        ax.plot(alone.index, alone, "_", color=INK, markersize=8, markeredgewidth=width, zorder=4)
    return ax.plot(estimate.index, estimate, color=INK, linewidth=width, label=name, zorder=4)[0]


def plot_with_indicators(
    backdrop: Backdrop, rescaled: pd.DataFrame, stories: pd.DataFrame, ax: Axes | None = None
) -> Axes:
    """The history and its interval, any separate stories, and each indicator as the abundance that it alone implies."""
    ax = new_axes(ax)
    handles, few = _draw_backdrop(ax, backdrop), rescaled.shape[1] <= _FEW
    for name, story, dashes in zip(labels(stories, 30), stories, _STORY_DASHES, strict=False):
        handles += ax.plot(stories.index, stories[story], color=INK, linewidth=1.3, dashes=dashes, label=name, zorder=5)
    for position, name in enumerate(_names(ax, list(rescaled))):
        series, style = rescaled.iloc[:, position], series_style(position)
        if few:
            ax.plot(series.index, series, color=style["color"], linewidth=0.7, alpha=0.45, zorder=2)
        size = 5 if few and room(ax) > 5 else 4
        look = {**style, "linestyle": "", "markersize": size, "alpha": 1 if few else 0.75, "markeredgewidth": 0.4}
        handles += ax.plot(series.index, series, label=name, zorder=3, **look)
    words = "Points: each indicator, rescaled to the abundance that it alone implies."
    words *= bool(rescaled.shape[1])
    words += " Broken lines: the two stories that the data support." * bool(stories.shape[1])
    return _finish(ax, backdrop, handles, np.hstack([rescaled, stories]), words.strip(), from_zero=True)


def plot_rivals(
    backdrop: Backdrop,
    rivals: pd.DataFrame,
    words: str,
    ax: Axes | None = None,
    mark_ends: bool = False,
    lesser: pd.DataFrame | None = None,
) -> Axes:
    """A line for each column of `rivals`, and a grey one without a name for each of `lesser`.

    With `mark_ends`, a line's marker is on its last year alone.
    """
    ax = new_axes(ax)
    handles = _draw_backdrop(ax, backdrop)
    for position, name in enumerate(_names(ax, list(rivals))):
        series = rivals.iloc[:, position]
        if not len(known := np.flatnonzero(series.notna())):
            continue
        step = 1 if rivals.size <= 200 else max(1, len(known) // 10)
        handles += ax.plot(
            series.index,
            series,
            linestyle="-" if mark_ends else _DASHES[position % len(_DASHES)],
            linewidth=1.2,
            markersize=6.5 if mark_ends else 3.8,
            markevery=(known[-1:] if mark_ends else known[position % step :: step]).tolist(),
            label=name,
            zorder=5,
            **series_style(position),
        )
    if lesser is not None and lesser.shape[1]:
        name = f"the other {lesser.shape[1]}"
        handles += ax.plot(lesser.index, lesser.to_numpy(), color=_GREY, linewidth=0.7, zorder=3)[:1]
        handles[-1].set_label(name)
        rivals = pd.concat([rivals, lesser], axis=1)
    if backdrop.history["estimate"].isna().all():
        backdrop = backdrop._replace(history=rivals)
    return _finish(ax, backdrop, handles, rivals.to_numpy(), words)


def _names(ax: Axes, names: Sequence[object]) -> list[str]:
    columns = 1 if len(names) < 5 or (room(ax) < 5 and len(names) < 8) else 2 if len(names) < 13 or room(ax) < 5 else 3
    return labels(names, min(48, letters((room(ax) - 0.7) / columns - 0.52)))


def _draw_backdrop(ax: Axes, backdrop: Backdrop) -> list[Artist]:
    history, handles = backdrop.history, []
    if history["estimate"].notna().any():
        handles.append(draw_estimate(ax, history["estimate"], backdrop.name))
    if "lower" in history and history["lower"].notna().any():
        handles.append(draw_band(ax, history, interval_name(backdrop.level)))
    return handles


def _finish(
    ax: Axes, backdrop: Backdrop, handles: list[Artist], others: Array, words: str, from_zero: bool = False
) -> Axes:
    core = backdrop.history.to_numpy(float).ravel()
    outside = value_axis(ax, core, others.astype(float).ravel(), backdrop.on_logs, from_zero=from_zero)
    years_across(ax, backdrop.history.index.to_numpy(), room(ax) - 1)
    if outside:
        words += f" {counted(outside, 'value lies', 'values lie')} beyond the axis."
    heading(ax, words)
    units = (
        f"in units of “{label(backdrop.units, 26 if room(ax) > 5 else 18)}”"
        if backdrop.units
        else "relative to its mean"
    )
    if backdrop.is_total and backdrop.units:
        units = "in the units of its parts"
    quantity = label(backdrop.quantity, 26) + " (log axis)" * (ax.get_yscale() == "log")
    ax.set_ylabel(quantity + (", " if len(quantity + units) < 34 else ",\n") + units)
    set_height(ax, min(3.8, 1.3 + 0.5 * room(ax)) + (legend_below(ax, handles) if handles else 0))
    return ax
