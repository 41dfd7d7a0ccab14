"""The indicators one by one: against their fit, their residuals, and who has data when."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sem_abundance.output.plots.histories import draw_band, draw_estimate, interval_name
from sem_abundance.output.plots.layout import LETTER, legend_below, letters, names_down, panel, value_axis, years_across
from sem_abundance.output.plots.style import (
    BAND,
    COLOURS,
    INK,
    MUTED,
    RULE,
    labels,
    new_axes,
    room,
    series_style,
    set_height,
)

_ABOVE, _BELOW = COLOURS[0], COLOURS[1]
_LARGEST = 4  # a residual's circle grows no further than this many standard deviations


def plot_fits(fits: Mapping[str, pd.DataFrame], on_logs: bool, level: float, ax: Axes | None = None) -> Axes:
    """A panel for each indicator's `observed` and its fitted `estimate, lower, upper`, in its own units.

    `observed_lower` and `observed_upper` are the limits of a known sampling error.
    """
    ax = new_axes(ax)
    columns = max(1, min(int(room(ax) / 2.4), 2 if len(fits) in (2, 4) else 3, len(fits)))
    rows, inches = math.ceil(len(fits) / columns), room(ax) / columns - 0.7
    for position, (name, one) in enumerate(zip(labels(fits, letters(0.85 * inches)), fits.values(), strict=True)):
        inner, style = panel(ax, (rows, columns), divmod(position, columns), (0.75, 0.52)), series_style(position)
        seen = one[one["observed"].notna()]
        span = one.loc[seen.index.min() : seen.index.max()]
        draw_band(inner, span)
        draw_estimate(inner, span["estimate"], width=1.3)
        inner.vlines(seen.index, seen["observed_lower"], seen["observed_upper"], style["color"], linewidth=0.7)
        inner.plot(seen.index, seen["observed"], linestyle="", markersize=3.5 if rows < 5 else 2.5, zorder=5, **style)
        core, others = span[["observed", "estimate", "lower", "upper"]], span[["observed_lower", "observed_upper"]]
        value_axis(inner, core.to_numpy().ravel(), others.to_numpy().ravel(), on_logs, small=True)
        years_across(inner, one.index.to_numpy(), inches)
        inner.set_title(name, loc="left", fontsize="small", fontweight="bold", pad=4)
    handles: list[Artist] = [
        Line2D([], [], color=MUTED, marker="o", markersize=4, linestyle="", label="observed" + " (log axes)" * on_logs),
        Line2D([], [], color=INK, linewidth=1.3, label="fitted"),
        Patch(color=BAND, label=f"{interval_name(level)} of the fit"),
    ]
    if any(one["observed_lower"].notna().any() for one in fits.values()):
        handles.append(Line2D([], [], color=MUTED, marker="|", markersize=9, linestyle="", label="sampling error"))
    set_height(ax, rows * (1.8 if rows < 4 else 1.45 if rows < 7 else 1.25) + legend_below(ax, handles) + 0.1)
    return ax


def plot_residuals(
    residuals: Mapping[str, pd.DataFrame], outliers: list[tuple[int, str]], ax: Axes | None = None
) -> Axes:
    """A panel for each kind of standardised residual, by year and indicator. `outliers` get a frame in the first."""
    ax = new_axes(ax)
    first = next(iter(residuals.values()))
    names, years = list(first), first.index.to_numpy()
    most, inches = _name_room(ax, names)
    row = 0.3 if len(names) <= 8 else 0.2 if len(names) <= 16 else 0.155
    unit = np.clip(72 * min(row, 1.3 * inches / len(years)) / 1.6, 3.5, 11)  # the diameter, in points, of 1 sd
    for position, (title, values) in enumerate(residuals.items()):
        inner = panel(ax, (len(residuals), 1), (position, 0), (0, 0.6))
        size = values.to_numpy()
        for colour, face, chosen in ((_ABOVE, _ABOVE, size >= 0), (_BELOW, "none", size < 0)):
            t, j = np.nonzero(chosen)
            area = unit**2 * np.clip(np.abs(size[t, j]), 0.03, _LARGEST)
            inner.scatter(years[t], j, area, edgecolors=colour, facecolors=face, linewidths=1, alpha=0.8, clip_on=False)
        for year, name in outliers if position == 0 else ():
            inner.scatter(year, names.index(name), (2.3 * unit) ** 2, "none", marker="s", edgecolors=INK, clip_on=False)
        _rows(inner, names, most)
        years_across(inner, years, inches)
        inner.set_title(title, loc="left", fontsize="small", fontweight="bold")
    keys = [("1 sd above", "o", unit, _ABOVE, _ABOVE), ("2 sd below", "o", unit * 2**0.5, _BELOW, "none")]
    keys += [("outlier", "s", 10.0, INK, "none")] * bool(outliers)
    handles = [
        Line2D([], [], linestyle="", label=text, marker=marker, markersize=size, mec=edge, mfc=face)
        for text, marker, size, edge, face in keys
    ]
    set_height(ax, len(residuals) * (0.65 + row * len(names)) + legend_below(ax, handles) + 0.1)
    return ax


def plot_coverage(seen: pd.DataFrame, used: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """A block for each value: filled where the estimator `used` it."""
    ax = new_axes(ax)
    names, years = list(seen), seen.index.to_numpy()
    most, inches = _name_room(ax, names)
    handles, corners = [], np.array([(-0.36, -0.31), (0.36, -0.31), (0.36, 0.31), (-0.36, 0.31)])
    for text, face, chosen in (("used in the fit", _ABOVE, used), ("not used in the fit", "white", seen & ~used)):
        t, j = np.nonzero(chosen.to_numpy())
        blocks = list(np.c_[years[t], j][:, None] + corners)
        ax.add_collection(PolyCollection(blocks, facecolor=face, edgecolor=_ABOVE, linewidth=0.7), autolim=False)
        if blocks:
            handles.append(Patch(facecolor=face, edgecolor=_ABOVE, label=text))
    _rows(ax, names, most)
    years_across(ax, years, inches)
    ax.tick_params(axis="x", labelsize="small")
    beside: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "xytext": (22, 0), "textcoords": "offset points"}
    for row, count in [(-0.9, "years"), *enumerate(seen.sum())]:
        ax.annotate(
            str(count), (1, row), ha="right", va="center", size="small", color=MUTED, annotation_clip=False, **beside
        )
    key = legend_below(ax, handles) if len(handles) > 1 else 0
    set_height(ax, 0.7 + len(names) * (0.28 if len(names) <= 10 else 0.2) + key)
    return ax


def _name_room(ax: Axes, names: list[str]) -> tuple[int, float]:
    """How many letters a row's name may have, and the inches left for the years."""
    most = min(letters(0.3 * room(ax)), max(map(len, names)))
    return max(most, 8), room(ax) - most * LETTER - 0.3


def _rows(ax: Axes, names: list[str], most: int) -> None:
    names_down(ax, names, most)
    ax.grid(axis="y", color=RULE, linewidth=0.8)
    ax.set_axisbelow(True)
