"""The reduction over three generations, against the thresholds of the Red List's categories."""

from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from sem_abundance._types import Array
from sem_abundance.output.plots.histories import interval_name
from sem_abundance.output.plots.layout import heading, legend_below, plain_number
from sem_abundance.output.plots.style import INK, RULE, new_axes, room, set_height, share
from sem_abundance.records import RedList

CATEGORIES = {
    "CR": "Critically Endangered",
    "EN": "Endangered",
    "VU": "Vulnerable",
    "NT": "Near Threatened",
    "LC": "Least Concern",
}
# From dark to light, so that the order survives grey print and colour blindness.
_COLOURS = {"CR": "#8C1D18", "EN": "#D55E00", "VU": "#E69F00", "NT": "#F0D98C", "LC": "#A8CBE2"}
_BIN = 2.5  # percent; every threshold is a multiple, so that no bar lies in two categories
_LEFTMOST = -100  # percent: a doubling


def plot_red_list(
    result: RedList, reductions: Array, thresholds: Mapping[str, float], level: float, ax: Axes | None = None
) -> Axes:
    """`reductions` are the draws, and `thresholds` each category's least reduction, the worst first, as fractions."""
    ax, percent = new_axes(ax), 100 * reductions
    left = float(np.clip(20 * np.floor(np.quantile(percent, 0.002) / 20), _LEFTMOST, 0))
    edges = np.arange(left, 100 + _BIN / 2, _BIN)
    chances = 100 * np.histogram(np.minimum(percent, 100), edges)[0] / len(percent)
    tallest, upper = max(chances.max(), 1.0), 100.0
    handles: list[Artist] = []
    for code, least in thresholds.items():
        lower = max(round(100 * least, 6), left)
        first, last = np.searchsorted(edges, [lower, upper])
        ax.stairs(chances[first:last], edges[first : last + 1], fill=True, color=_COLOURS[code], label=code, zorder=2)
        ax.axvline(upper, color=RULE, linewidth=1, zorder=1)
        ax.text((lower + upper) / 2, 1.2 * tallest, code, ha="center", va="center", size="small", weight="bold")
        name = f"{code}, {CATEGORIES[code]}: {share(result.probabilities[code])}"
        handles.append(Patch(color=_COLOURS[code], label=name))
        upper = lower
    height = 1.08 * tallest
    ax.plot([100 * result.lower, 100 * result.upper], [height, height], color=INK, linewidth=1.5, zorder=3)
    handles += ax.plot(100 * result.reduction, height, "o-", color=INK, label=f"median and {interval_name(level)}")

    ax.set(xlim=(left, 100), ylim=(0, 1.28 * tallest), ylabel="Probability of each bar (%)")
    ax.set_xlabel(f"Reduction from {result.years[0]} to {result.years[1]} (%)")
    ax.xaxis.set_major_locator(MaxNLocator(12 if room(ax) > 5 else 6, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(plain_number)
    words = f"The probability of each category under criterion {result.criterion}."
    if left < 0:
        words += " A negative reduction is an increase."
    if (beyond := float((percent < left).mean())) >= 0.005:
        words += f" An increase of more than {-left:.0f}% is beyond the axis, and has probability {share(beyond)}."
    heading(ax, words)
    set_height(ax, min(3.6, 1.6 + 0.4 * room(ax)) + legend_below(ax, handles, drop=38))
    return ax
