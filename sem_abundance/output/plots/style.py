"""What every plot shares: colours, axes, labels that stay text, and saving."""

import math
import re
import sys
import warnings
from collections.abc import Iterable
from itertools import zip_longest
from typing import Any
from weakref import WeakSet

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Bbox

from sem_abundance.files import PathLike, check_output, replacing
from sem_abundance.output.text.tables import paragraph, printable

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
MISSING_GLYPH = "Glyph .* missing from"  # matplotlib's warning
# Okabe and Ito's colour-blind safe palette, less its yellow. Seven colours and eight markers give 56 pairs.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
INK, BAND = "#1A1A1A", "#C9D6E3"
MUTED, RULE = "#5F6670", "#E4E7EB"
_PAD = 0.05  # inches around a figure
_own_figures: WeakSet[object] = WeakSet()  # a plot may set their height; a caller's figure keeps its size


def new_axes(ax: Axes | None = None, size: tuple[float, float] = (7.5, 4.2)) -> Axes:
    """The caller's axes, or new ones on a pyplot figure, in the house style."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
        _own_figures.add(ax.figure)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def detached_axes(width: float) -> Axes:
    """New axes, `width` inches wide, that pyplot knows nothing of: no window opens, and nothing needs closing.

    Call `fill_figure` when the plot is complete.
    """
    figure = Figure((width, 4.2))
    figure.set_layout_engine("none")  # whatever the user's own settings say
    FigureCanvasAgg(figure)
    _own_figures.add(figure)
    return figure.add_axes((0.1, 0.1, 0.88, 0.8))


def fill_figure(ax: Axes) -> None:
    """Give the axes all the room that their labels leave.

    This measures the labels once. Matplotlib's own layout measures them twice and draws twice, at double the cost.
    """
    page, inner, pad = ax.figure.bbox, ax.bbox.frozen(), _PAD * ax.figure.dpi
    outer = ax.get_tightbbox(for_layout_only=True) or inner
    left, bottom = pad + inner.x0 - outer.x0, pad + inner.y0 - outer.y0
    right, top = page.x1 - pad - (outer.x1 - inner.x1), page.y1 - pad - (outer.y1 - inner.y1)
    ax.set_position(Bbox.from_extents(left, bottom, right, top).transformed(ax.figure.transFigure.inverted()))


def room(ax: Axes) -> float:
    """The width in inches that a plot has, labels included."""
    return float((ax.figure if ax.figure in _own_figures else ax).bbox.width / ax.figure.dpi)


def headroom(ax: Axes) -> float:
    """The height in inches that a plot may take: any, unless the axes are the caller's."""
    return math.inf if ax.figure in _own_figures else float(ax.bbox.height / ax.figure.dpi)


def set_height(ax: Axes, inches: float) -> None:
    """Make the figure as tall as its content needs, unless it is the caller's."""
    if ax.figure in _own_figures and isinstance(ax.figure, Figure):
        ax.figure.set_figheight(inches)


def series_style(position: int) -> dict[str, Any]:
    """A colour and a marker, so that no series is told apart by colour alone."""
    return {"color": COLOURS[position % len(COLOURS)], "marker": MARKERS[position % len(MARKERS)]}


def label(text: object, most: int = 32) -> str:
    """Users' text as a label: never mathtext, never hidden from a legend by a leading "_", cut in the middle."""
    words = printable(str(text))
    if len(words) > most:
        words = f"{words[: most // 2]}…{words[-(most - most // 2 - 1) :]}"
    return (" " if words.startswith("_") else "") + words.replace("$", r"\$")


def labels(names: Iterable[object], most: int = 32) -> list[str]:
    """Labels that still differ once cut: those that come out alike show where they part or, failing that, a number."""
    texts = [str(name) for name in names]
    cut, shown = [label(text, most) for text in texts], []
    for text, short in zip(texts, cut, strict=True):
        alike = {other for other, same in zip(texts, cut, strict=True) if same == short}
        shared = next((i for i, one in enumerate(zip_longest(*alike)) if len(set(one)) > 1), 0)
        start = shared - most // 3
        rest = text[start:] if len(text) - start < most else f"{text[start : start + most - 2]}…"
        shown.append(label(f"…{rest}", most) if start > 0 else short)
    return [
        one if shown.count(one) == 1 else f"{label(text, most - 4)} #{number}"
        for number, (text, one) in enumerate(zip(texts, shown, strict=True), 1)
    ]


def share(value: float) -> str:
    """A whole percentage that never claims certainty."""
    return "<1%" if value < 0.01 else ">99%" if value > 0.99 else f"{value:.0%}"


def year_axis(ax: Axes, most: int = 8) -> None:
    """Whole years on the horizontal axis."""
    ax.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=2))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda year, _: f"{year:.0f}" if year == round(year) else ""))


def save(ax: Axes, path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Write the figure that holds `ax` as PNG, SVG or PDF, the same bytes each time, and close it.

    This is for commands: what went wrong in the drawing is told on standard error.
    """
    from matplotlib import pyplot

    suffix = check_output(path, suffixes=PLOT_SUFFIXES).suffix.lower()
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    undated = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}[suffix]
    repeatable = rc_context({"svg.hashsalt": "sem-abundance"})
    with replacing(path, inputs) as scratch, repeatable, warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", MISSING_GLYPH)
        figure.savefig(scratch, dpi=150, metadata=undated)
    pyplot.close(figure)
    boxes = (
        f"The font lacks some letters of the names, which are boxes in {path}. "
        "Name a font that has them as font.family in a matplotlibrc file, or use the report."
    )
    for note in dict.fromkeys(
        boxes if re.match(MISSING_GLYPH, str(one.message)) else str(one.message) for one in caught
    ):
        print(paragraph(note, "note: ", "      "), file=sys.stderr)
