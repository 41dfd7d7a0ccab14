"""Each indicator against each other: as scatters, or as a grid of correlations where they are many."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sem_abundance.output.plots.layout import LETTER, heading, letters, names_down, panel, plain_number
from sem_abundance.output.plots.style import COLOURS, INK, MUTED, labels, new_axes, room, set_height

_LEAST_PANEL = 1.2  # inches; where a scatter would have less, the grid is drawn
_MOST_SCATTERED = 6  # indicators, which make 15 panels
_LEAST_COMMON = 4  # fewer common years than this give no correlation worth showing
_DIVERGING = LinearSegmentedColormap.from_list("correlation", [COLOURS[1], "#F2F2F2", COLOURS[0]])


def plot_pairs(values: pd.DataFrame, transform: str, ax: Axes | None = None) -> Axes:
    """`values` are on the fitted scale, a column for each of two or more indicators."""
    ax = new_axes(ax)
    correlations = values.corr(min_periods=_LEAST_COMMON).to_numpy()
    scale = "" if transform == "none" else f", on the {transform} scale"
    if values.shape[1] <= min(_MOST_SCATTERED, 1 + room(ax) / _LEAST_PANEL):
        _scatters(ax, values, correlations)
        heading(ax, f"A point for each year that two indicators share{scale}.")
    else:
        _grid(ax, list(values), correlations)
        key = "Correlation × 100 (blue is positive, orange negative)"
        heading(ax, f"{key}{scale}. Blank: under {_LEAST_COMMON} years in common.", 0.4 + 0.27 * room(ax))
    return ax


def _scatters(ax: Axes, values: pd.DataFrame, correlations: np.ndarray) -> None:
    n = values.shape[1] - 1
    inches = (room(ax) - 0.8) / n
    tall = min(0.85 * inches, 1.5 if n > 1 else 3.2)
    names = labels(values, letters(tall - 0.1))
    for row, column in np.transpose(np.tril_indices(n)).tolist():
        inner, r = panel(ax, (n, n), (row, column), (0.14, 0.26), top=0.18), correlations[row + 1, column]
        x, y = values.iloc[:, column], values.iloc[:, row + 1]
        inner.plot(x, y, "o", color=COLOURS[int(r < 0)], markersize=4 if n < 4 else 2.8, alpha=0.8)
        inner.update_datalim([(x.min(), y.min()), (x.max(), y.max())])  # so that a row or column shares its limits
        inner.margins(0.07)
        common = f"n = {(x.notna() & y.notna()).sum()}"
        words = (
            common if np.isnan(r) else f"r = {round(r, 2) + 0.0:.2f}".replace("-", "−") + f", {common}" * (inches > 1.3)
        )
        inner.set_title(words, loc="right", fontsize="x-small", color=MUTED, pad=2)
        for axis in (inner.xaxis, inner.yaxis):
            axis.set_major_locator(MaxNLocator(3 if inches > 1.3 else 2))
            axis.set_major_formatter(FuncFormatter(plain_number))
        inner.tick_params(labelsize="x-small", labelleft=column == 0, labelbottom=row == n - 1)
        inner.set_xlabel(names[column] if row == n - 1 else "", fontsize="small")
        inner.set_ylabel(names[row + 1] if column == 0 else "", fontsize="small")
    set_height(ax, 0.9 + n * tall)


def _grid(ax: Axes, names: list[str], correlations: np.ndarray) -> None:
    """Rows carry a number and the name; columns the number alone."""
    n, most = len(names), min(letters(0.27 * room(ax)), max(8, *map(len, names)))
    shown = np.where(np.tri(n, k=-1, dtype=bool), correlations, np.nan)
    edges = np.arange(n + 1) - 0.5
    ax.pcolormesh(edges, edges, np.ma.masked_invalid(shown), cmap=_DIVERGING, vmin=-1, vmax=1, ec="white", lw=0.5)
    cell = (room(ax) - (most + 6) * LETTER) / n
    size = min(8.0, 72 * cell / 2.3)
    for row, column in zip(*np.nonzero(~np.isnan(shown) & (size >= 5)), strict=True):
        r = shown[row, column]
        ink = "white" if abs(r) > 0.8 else INK
        ax.text(column, row, plain_number(round(100 * r)), ha="center", va="center", size=size, color=ink)
    names_down(ax, names, most)
    numbered = [f"{name} ({number})" for number, name in enumerate(labels(names, most), 1)]
    ax.set_yticks(range(n), numbered, fontsize="small")
    step = 1 if size >= 5 else 5
    ax.set_xticks(range(step - 1, n - 1, step), map(str, range(step, n, step)), fontsize="x-small")
    ax.tick_params(length=0)
    ax.spines["bottom"].set_visible(False)
    set_height(ax, 0.7 + n * float(np.clip(cell, 0.17, 0.34)))
