"""A total, and under it each of its parts."""

import math
from collections.abc import Mapping

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sem_abundance.errors import counted
from sem_abundance.output.plots.histories import Backdrop, draw_band, draw_estimate, interval_name
from sem_abundance.output.plots.layout import heading, legend_below, letters, panel, value_axis, years_across
from sem_abundance.output.plots.style import BAND, COLOURS, INK, label, labels, new_axes, room, set_height, share

_GAPS = (0.68, 0.52)
_OBSERVED = {"color": COLOURS[0], "marker": "o", "linestyle": "", "markersize": 3.4, "markeredgewidth": 0}


def plot_parts(total: Backdrop, parts: Mapping[str, pd.DataFrame], ax: Axes | None = None) -> Axes:
    """Each part has `estimate, lower, upper` and `observed`, in the total's units. The largest comes first."""
    ax = new_axes(ax)
    columns = max(1, min(int(room(ax) / 1.75), len(parts), 2 if len(parts) in (2, 4) else 3 if len(parts) < 10 else 4))
    rows, inches = math.ceil(len(parts) / columns), room(ax) / columns - 0.7
    tall = 1 if rows < 3 else 2  # the rows that the total takes
    shape, years = (tall + rows, columns), total.history.index.to_numpy()

    top = panel(ax, shape, (0, 0), _GAPS, top=0.24, span=(tall, columns))
    _draw(top, total.history, label(total.name), total.on_logs, width=2.2)
    years_across(top, years, room(ax) - 1)

    sizes = pd.Series({name: part["estimate"].mean() for name, part in parts.items()})
    sizes, outside = sizes.sort_values(ascending=False, kind="stable"), 0
    for position, (name, text) in enumerate(zip(sizes.index, labels(sizes.index, letters(inches) - 3), strict=True)):
        row, column = divmod(position, columns)
        inner = panel(ax, shape, (tall + row, column), _GAPS, top=0.24)
        title = f"{text}, {share(sizes[name] / sizes.sum())}" if (sizes > 0).all() else text
        outside += _draw(inner, parts[name], title, total.on_logs, width=1.3)
        years_across(inner, years, inches)

    words = "The total, and its parts, each on its own scale."
    if (sizes > 0).all():
        words += " A percentage is the part's share over all the years."
    if outside:
        words += f" {counted(outside, 'value lies', 'values lie')} beyond the axes."
    heading(ax, words)
    handles: list[Artist] = [
        Line2D([], [], color=INK, linewidth=1.3, label="posterior median"),
        Patch(color=BAND, label=interval_name(total.level)),
        Line2D([], [], label="observed", **_OBSERVED),
    ]
    set_height(ax, shape[0] * (1.9 if rows < 3 else 1.35 if rows < 6 else 1.2) + legend_below(ax, handles) + 0.5)
    return ax


def _draw(ax: Axes, history: pd.DataFrame, title: str, on_logs: bool, width: float) -> int:
    """Returns how many observed values are left outside."""
    draw_band(ax, history)
    draw_estimate(ax, history["estimate"], width=width)
    observed = history.get("observed", pd.Series(dtype=float)).dropna()
    ax.plot(observed.index, observed, zorder=3, **_OBSERVED)
    ax.set_title(title, loc="left", fontsize="small", fontweight="bold", pad=4)
    core = history[["estimate", "lower", "upper"]].to_numpy().ravel()
    with_zeros = bool((observed <= 0).any())  # which a log axis would hide
    return value_axis(ax, core, observed.to_numpy(), on_logs and not with_zeros, small=True, from_zero=True)
