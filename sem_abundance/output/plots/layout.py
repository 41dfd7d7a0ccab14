"""Room on the page: panels inside one axes, a legend under it, and axes for values and for names."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator
from matplotlib.transforms import Bbox, offset_copy

from sem_abundance._types import Array
from sem_abundance.output.plots.style import MUTED, RULE, labels, room, year_axis

LETTER, LINE = 0.068, 0.19  # inches that a letter and a line of small text take
_REACH = 1.0  # an axis stops this many of the history's ranges beyond it, so that a wild value cannot flatten it
_WIDE_RANGE = 30  # a history on logs that spans more than this factor gets a log axis


def letters(inches: float) -> int:
    """How many letters of small text fit."""
    return max(8, int(inches / LETTER))


def panel(
    ax: Axes,
    shape: tuple[int, int],
    place: tuple[int, int],
    gaps: tuple[float, float],
    top: float = 0.0,
    span: tuple[int, int] = (1, 1),
) -> Axes:
    """One of a grid of panels that fills `ax`. The `gaps` across and down are in inches, whatever the figure's size.

    The panel takes `span` rows and columns, and the grid leaves `top` inches free above it.
    """
    (rows, columns), (row, column) = shape, place

    def locate(*_: object) -> Bbox:
        box, dpi = ax.bbox, ax.figure.dpi
        across, down = min(gaps[0] * dpi, box.width / columns / 2), min(gaps[1] * dpi, box.height / rows / 2)
        width = (box.width - across * (columns - 1)) / columns
        height = (box.height - top * dpi - down * (rows - 1)) / rows
        corner = box.x0 + column * (width + across), box.y0 + (rows - span[0] - row) * (height + down)
        width, height = span[1] * (width + across) - across, span[0] * (height + down) - down
        return Bbox.from_bounds(*corner, width, height).transformed(ax.figure.transSubfigure.inverted())

    ax.set_axis_off()
    inner = ax.inset_axes((0, 0, 1, 1))
    inner.set_axes_locator(locate)
    inner.spines[["top", "right"]].set_visible(False)
    inner.tick_params(labelsize="small")
    return inner


def legend_below(ax: Axes, handles: Sequence[Artist], drop: float = 22) -> float:
    """A legend in as many columns as fit, `drop` points under the axes. Returns its height in inches."""
    widths = np.array([0.5 + LETTER * len(str(handle.get_label())) for handle in handles])
    fitting = (n for n in range(2, len(widths) + 1) if sum(map(max, np.array_split(widths, n))) < room(ax) - 0.7)
    rows = math.ceil(len(handles) / max(fitting, default=1))
    below = offset_copy(ax.transAxes, ax.figure.figure, y=-drop, units="points")
    ax.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=below,
        ncols=math.ceil(len(handles) / rows),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        borderpad=0.3,
        handlelength=1.8,
        handletextpad=0.5,
        columnspacing=1.4,
    )
    return rows * LINE + 0.15


def heading(ax: Axes, text: str, indent: float = 0.9) -> int:
    """Say above the plot how to read it, and count the lines. The axes begin about `indent` inches from the left."""
    lines = textwrap.fill(text, letters(room(ax) - indent) * 11 // 10)
    ax.set_title(lines, loc="left", fontsize="small", color=MUTED)
    return lines.count("\n") + 1


def years_across(ax: Axes, years: Array, inches: float) -> None:
    """Whole years, as many as `inches` have room for."""
    margin = max(0.6, 0.015 * np.ptp(years))
    ax.set_xlim(years.min() - margin, years.max() + margin)
    year_axis(ax, int(np.clip(inches / 0.55, 4 if inches > 1.5 else 3, 10)))


def names_down(ax: Axes, names: Sequence[str], most: int) -> None:
    """A row for each name, the first at the top."""
    ax.set_yticks(range(len(names)), labels(names, most), fontsize="small")
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


def plain_number(value: float, _: object = None) -> str:
    """A tick's number, with no offset or exponent to find elsewhere on the plot."""
    text = f"{value:,.10g}" if 1e-4 <= abs(value) < 1e10 or value == 0 else f"{value:.6g}"
    return text.replace("-", "−")


def value_axis(
    ax: Axes, core: Array, others: Array, on_logs: bool, small: bool = False, from_zero: bool = False
) -> int:
    """Limits that hold `core`, and `others` where they are not wild. Returns how many values are left outside.

    A `small` panel has few ticks, and is on a log axis whenever the model is. With `from_zero`, a linear axis starts
    at zero unless that would flatten the values.
    """
    core, others, ticks = core[np.isfinite(core)], others[~np.isnan(others)], 4 if small else 7
    ax.yaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    ax.grid(axis="y", color=RULE, linewidth=0.8)
    ax.set_axisbelow(True)
    if len(core):
        logged = on_logs and core.min() > 0 and (small or core.max() / _WIDE_RANGE > core.min())
        low, high = _limits(np.log(core), np.log(others[others > 0])) if logged else _limits(core, others)
        if logged:
            ax.set_yscale("log")
            ax.yaxis.set_major_locator(_log_ticks((high - low) / np.log(10), ticks))
            ax.minorticks_off()
            low, high = np.exp(np.clip([low, high], -300, 300))
        elif from_zero and core.min() >= 0 and low < high / 2 and (low > 0 or not (others < 0).any()):
            low, high = 0.0, high + 0.04 * max(low, 0)
        ax.set_ylim(low, high)
    ax.yaxis.set_major_formatter(FuncFormatter(plain_number))
    low, high = ax.get_ylim()
    return int(((others < low) | (others > high)).sum())


def _log_ticks(decades: float, most: int) -> Locator:
    if decades < 0.75:
        return MaxNLocator(most - 1, steps=[1, 2, 5, 10])
    for steps in ((1, 2, 5), (1, 3)):
        if decades * len(steps) < most + 0.5:
            return LogLocator(subs=steps, numticks=99)
    return LogLocator(numticks=most + 2)


def _limits(core: Array, others: Array) -> tuple[float, float]:
    reach = _REACH * np.ptp(core) or abs(core[0]) or 1.0
    shown = np.r_[core, others[(others > core.min() - reach) & (others < core.max() + reach)]]
    margin = 0.05 * (np.ptp(shown) or reach)
    return shown.min() - margin, shown.max() + margin
