"""Each indicator's wander, on axes that all share: which has left the others, and when."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from sem_abundance.errors import counted
from sem_abundance.output.plots.histories import draw_band, draw_estimate, interval_name
from sem_abundance.output.plots.layout import heading, legend_below, letters, panel, plain_number, years_across
from sem_abundance.output.plots.style import BAND, COLOURS, INK, MUTED, labels, new_axes, room, set_height

_CLEAR = COLOURS[1]
_FACTORS = (1.01, 1.02, 1.05, 1.1, 1.25, 1.5, 2, 4, 5, 10, 20, 100, 1000)


def plot_wander(walks: Mapping[str, pd.DataFrame], on_logs: bool, level: float, ax: Axes | None = None) -> Axes:
    """A panel for each walk's `estimate, lower, upper` and the `observed` values less the fit, on the fitted scale.

    On logs the panels share one scale, marked in factors. Otherwise each is in its indicator's own units.
    """
    ax = new_axes(ax)
    spans = [_own_years(walk) for walk in walks.values()]
    columns = max(1, min(int(room(ax) / 1.75), len(walks), 2 if len(walks) < 5 else 3 if len(walks) < 10 else 4))
    rows, gap = math.ceil(len(walks) / columns), 0.36 if on_logs else 0.6
    inches, outside = (room(ax) - 0.6 + gap) / columns - gap, 0
    for position, (name, span) in enumerate(zip(labels(walks, letters(0.87 * inches)), spans, strict=True)):
        row, column = divmod(position, columns)
        inner = panel(ax, (rows, columns), (row, column), (gap, 0.5), top=0.24)
        _draw_walk(inner, span)
        reach = _reach(pd.concat(spans) if on_logs else span)
        inner.set_ylim(-reach, reach)
        _mark_values(inner, reach, on_logs, numbered=column == 0 or not on_logs)
        years_across(inner, next(iter(walks.values())).index.to_numpy(), inches)
        inner.set_title(name, loc="left", fontsize="small", fontweight="bold", pad=4)
        outside += int((span["observed"].abs() > reach).sum())
    words = "Wander is a slow change in catchability. Above the level line, an indicator reads higher than usual"
    words += " for the abundance." + (
        f" {counted(outside, 'value lies', 'values lie')} beyond the axes." if outside else ""
    )
    heading(ax, words)
    handles: list[Artist] = [
        Line2D([], [], color=INK, linewidth=1.5, label="wander"),
        Patch(color=BAND, label=interval_name(level)),
        Line2D([], [], color=MUTED, marker="o", markersize=2.5, linestyle="", label="observed, against the fit"),
    ]
    if any(_is_clear(span).any() for span in spans):
        handles.append(
            Line2D([], [], color=_CLEAR, marker="o", markersize=4, linestyle="", label="clearly differs from ×1")
        )
    set_height(ax, rows * (1.9 if rows < 3 else 1.45 if rows < 6 else 1.2) + legend_below(ax, handles) + 0.6)
    return ax


def _own_years(walk: pd.DataFrame) -> pd.DataFrame:
    return walk.loc[walk["observed"].first_valid_index() : walk["observed"].last_valid_index()]


def _is_clear(span: pd.DataFrame) -> pd.Series:
    return (span["lower"] > 0) | (span["upper"] < 0)


def _draw_walk(ax: Axes, span: pd.DataFrame) -> None:
    draw_band(ax, span)
    ax.axhline(0, color=MUTED, linewidth=0.7, zorder=2)
    ax.plot(span.index, span["observed"], "o", color=MUTED, markersize=2.2, markeredgewidth=0, zorder=3)
    draw_estimate(ax, span["estimate"], width=1.5)
    clear = span["estimate"].where(_is_clear(span))
    ax.plot(clear.index, clear, "o-", color=_CLEAR, linewidth=2, markersize=2.8, zorder=5)


def _reach(spans: pd.DataFrame) -> float:
    """Half the height of an axis that holds the bands, and the values unless they would flatten the bands."""
    band = np.nanmax(np.abs(spans[["lower", "upper"]].to_numpy()))
    values = spans["observed"].abs().max()
    return float(1.06 * max(band, min(values, 1.5 * band) if band > 0 else values)) or 1.0


def _mark_values(ax: Axes, reach: float, on_logs: bool, numbered: bool) -> None:
    if on_logs:
        factor = max((one for one in _FACTORS if math.log(one) < reach), default=_FACTORS[0])
        ticks = [-math.log(factor), 0.0, math.log(factor)]
        ax.set_yticks(ticks, [f"×{1 / factor:.2g}", "×1", f"×{factor:g}"])
    else:
        ax.yaxis.set_major_locator(MaxNLocator(4, symmetric=True, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(plain_number)
    ax.tick_params(labelleft=numbered)
