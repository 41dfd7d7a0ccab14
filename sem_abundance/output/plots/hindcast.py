"""Year-class hindcasts against what the reference later showed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from sem_abundance.output.plots.style import BAND, INK, label, new_axes, series_style, year_axis

_DASHES = ("-", "--", "-.", ":")
_FARTHEST = 1.25  # the axis stops this many of the reference's ranges beyond it, so a wild method cannot flatten it


def plot_hindcasts(hindcasts: pd.DataFrame, ax: Axes | None = None, order: Sequence[str] = ()) -> Axes:
    """A line a method, and the interval where there is only one. `order` fixes each method's colour."""
    ax = new_axes(ax, (8.5, 4.2))
    reference = label(hindcasts.attrs.get("reference", "reference"))
    every_year = range(hindcasts.index.min(), hindcasts.index.max() + 1)
    observed = hindcasts["observed"].groupby(level=0).first().reindex(every_year)
    ax.plot(observed.index, observed, color=INK, marker="o", linewidth=2.2, label=reference, zorder=3)

    drawn = hindcasts[hindcasts["estimate"].notna()]
    methods = list(dict.fromkeys(drawn["method"]))
    known = list(dict.fromkeys([*order, *methods]))
    for method in methods:
        rows, position = drawn[drawn["method"] == method].reindex(every_year), known.index(method)
        style = {**series_style(position), "linestyle": _DASHES[position // 3 % len(_DASHES)]}
        ax.plot(
            rows.index, rows["estimate"], linewidth=1.2, markersize=5, fillstyle="none", label=label(method), **style
        )
        if len(methods) == 1:
            name = f"{100 * hindcasts.attrs['level']:g}% interval" if "level" in hindcasts.attrs else "interval"
            ax.vlines(rows.index, rows["observed_lower"], rows["observed_upper"], BAND, lw=6, label=name, zorder=1)

    shown = drawn[["estimate", "observed_lower", "observed_upper"] if len(methods) == 1 else ["estimate"]]
    on_logs = hindcasts.attrs.get("transform") in ("log", "log1p") and not (observed <= 0).any()
    _value_axis(ax, shown.to_numpy().ravel(), observed.dropna().to_numpy(), on_logs)
    year_axis(ax)
    ax.set(xlabel="Year class", ylabel=f"Year-class strength ({reference})")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _value_axis(ax: Axes, predicted: np.ndarray, observed: np.ndarray, on_logs: bool) -> None:
    """Limits that hold every observed value and all but the wildest predictions."""
    values = predicted[np.isfinite(predicted) & ((predicted > 0) | (not on_logs))]
    values, anchor = (np.log(v) if on_logs else v for v in (np.append(values, observed), observed))
    if len(values) == 0 or np.ptp(values) == 0:
        return
    low, high = values.min(), values.max()
    if len(anchor) > 2 and np.ptp(anchor) > 0:
        reach = _FARTHEST * np.ptp(anchor)
        low, high = max(low, anchor.min() - reach), min(high, anchor.max() + reach)
        if low > values.min() or high < values.max():
            ax.set_title("Some values lie beyond the axis", loc="right", fontsize="small")
    limits = np.array([low, high]) + np.array([-0.05, 0.05]) * (high - low)
    if on_logs:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(
            LogLocator(subs=(1, 2, 3, 5, 7) if high - low < 2 else (1, 2, 5) if high - low < 7 else (1,))
        )
        ax.yaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    ax.set_ylim(*(np.exp(limits) if on_logs else limits))
