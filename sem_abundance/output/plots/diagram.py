"""The path diagram: covariates, then abundance, then its indicators in a column, then their errors."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, Rectangle
from matplotlib.text import Text

from sem_abundance.output.plots.layout import LETTER, heading, letters
from sem_abundance.output.plots.style import BAND, COLOURS, INK, MUTED, label, labels, new_axes, room, set_height
from sem_abundance.spec import Kind, Spec, Term

Point = tuple[float, float]
Paths = Sequence[tuple[Term, float]]
# Across the page the unit is an inch, and down it a row. These are the least widths of the diagram's parts.
_COVARIATES, _OVAL, _FAN, _ERRORS, _ARCS = 1.05, 0.6, 1.3, 1.0, 0.5
_CENTRED: dict[str, Any] = {"ha": "center", "va": "center", "size": "small"}


class Drawn(NamedTuple):
    """A term and its standardised estimate. `acts_on` and `comes_from` are each indicator, latent or covariate."""

    term: Term
    value: float
    acts_on: str
    comes_from: str
    caption: str  # what to write beside its indicator's error, with {} for the value; empty if it is drawn as a line


def plot_diagram(drawn: Sequence[Drawn], spec: Spec, ax: Axes | None = None) -> Axes:
    ax, sampled = new_axes(ax), [one.indicator for one in spec.sampling]
    of = {kind: [(one.term, one.value) for one in drawn if one.term.kind == kind] for kind in Kind}
    names = [term.rhs for term, _ in of[Kind.LOADING]]
    left = _OVAL + _COVARIATES * bool(of[Kind.SLOPE] or of[Kind.DRIFT])
    free = room(ax) - 0.3 - left - _FAN - _ERRORS - _ARCS * bool(of[Kind.ERROR_COVARIANCE])
    most = min(letters(free), 44, max(8, *map(len, names)))
    spare = free - most * LETTER
    stretch = float(np.clip(spare / 2, 0, 0.8))
    rows, centre = {name: row for row, name in enumerate(names)}, (left + stretch / 3, (len(names) - 1) / 2)
    boxes = centre[0] + _FAN + stretch
    right = boxes + most * LETTER + 0.2
    own = [_number(value) for _, value in of[Kind.AR]]
    walk = [term.fixed for term, _ in of[Kind.AR]] == [1]
    lags = "\nrandom walk" if walk else f"\nAR {', '.join(own)}" * bool(own)
    latent = label(of[Kind.LOADING][0][0].lhs, 12).center(7) + lags
    oval = ax.text(*centre, latent, bbox={"boxstyle": "ellipse,pad=0.4", "fc": BAND, "ec": INK}, **_CENTRED)

    for (term, value), name in zip(of[Kind.LOADING], labels(names, most), strict=True):
        row = rows[term.rhs]
        ax.add_patch(Rectangle((boxes, row - 0.33), right - boxes, 0.66, fc="white", ec=INK, lw=0.9, zorder=2))
        ax.text((boxes + right) / 2, row, name, **_CENTRED)
        elbow, style = (boxes - 0.62, row), _stroke(value)
        _arrow(ax, centre, elbow, oval, arrowstyle="-", **style)
        _arrow(ax, elbow, (boxes, row), **style)
        _tag(ax, (boxes - 0.35, row), value)
    _covariates(ax, of[Kind.SLOPE], of[Kind.DRIFT], rows, centre, oval, boxes)
    margin = max(spare - 4 * stretch / 3, 0) / 2
    ax.set(xlim=(-margin, room(ax) - 0.1 - margin - min(spare, 0)), ylim=(len(names) - 0.4, -0.6))
    _errors(ax, of, rows, sampled, right)
    ax.set_axis_off()
    words = "Standardised estimates. An error's figure is its share of the indicator's variance."
    words += " Arcs are correlations of errors." * bool(of[Kind.ERROR_COVARIANCE])
    heading(ax, words + " Dashed arrows are drifts." * bool(of[Kind.DRIFT]), 0.2)
    set_height(ax, 0.7 + max(1.2, len(names) * (0.55 if len(names) <= 6 else 0.4 if len(names) <= 12 else 0.3)))
    return ax


def _covariates(
    ax: Axes, slopes: Paths, drifts: Paths, rows: Mapping[str, int], centre: Point, oval: Text, boxes: float
) -> None:
    names = list(dict.fromkeys(term.rhs for term, _ in [*slopes, *drifts]))
    places = np.linspace(-0.5, len(rows) - 0.5, len(names) + 2)[1:-1]
    for name, text, row in zip(names, labels(names, 8), places, strict=True):
        start, square = (0.3, row), {"boxstyle": "square,pad=0.45", "fc": "white", "ec": INK, "lw": 0.9}
        box = ax.text(*start, text, bbox=square, **_CENTRED)
        for value in (value for term, value in slopes if term.rhs == name):
            _arrow(ax, start, centre, box, oval, **_stroke(value))
            _tag(ax, (0.6 * start[0] + 0.4 * centre[0], 0.6 * row + 0.4 * centre[1]), value, lift=9)
        for term, value in (one for one in drifts if one[0].rhs == name):
            above = rows[term.lhs] < row
            end = (boxes, rows[term.lhs] + (-0.3 if above else 0.3))
            corner = {"connectionstyle": "angle,angleA=90,angleB=0,rad=8", "linestyle": "--"}
            _arrow(ax, start, end, zorder=0.5, **corner, **_stroke(value) | {"linewidth": 0.9})
            _tag(ax, (0.75 + 0.45 * names.index(name), end[1]), value)


def _errors(ax: Axes, of: Mapping[Kind, Paths], rows: Mapping[str, int], sampled: Sequence[str], right: float) -> None:
    lagged = {term.lhs: value for term, value in of[Kind.ERROR_AR]}
    shares = {term.lhs: value for term, value in of[Kind.ERROR_VARIANCE]}
    texts = {
        name: f"error {_number(shares.get(name, 0))}"
        + (f"\nAR {_number(lagged[name])}" if name in lagged else "")
        + "\n+ sampling" * (name in sampled)
        for name in rows
    }
    start = right + 0.22
    for name, row in rows.items():
        _arrow(ax, (start, row), (right, row), color=MUTED, linewidth=0.9)
        ax.text(start + 0.04, row, texts[name], va="center", size="x-small", color=MUTED, linespacing=0.95)
    # Arcs whose rows overlap take different lanes, the shortest innermost.
    ends = [(rows[term.lhs], rows[term.rhs], value) for term, value in of[Kind.ERROR_COVARIANCE]]
    arcs = [(min(a, b), max(a, b), value) for a, b, value in ends]
    placed: list[tuple[int, int, float, int]] = []
    for top, bottom, value in sorted(arcs, key=lambda arc: arc[1] - arc[0]):
        taken = {lane for first, last, _, lane in placed if first < bottom and top < last}
        placed.append((top, bottom, value, min(set(range(len(taken) + 1)) - taken)))
    edge, turn = start + 0.75, np.linspace(0, np.pi, 40)
    for top, bottom, value, lane in placed:
        reach = min(0.35, max(0.3, ax.get_xlim()[1] - edge - 0.2) / (1 + max(arc[3] for arc in placed))) * (lane + 1)
        down = (top + bottom) / 2 - (bottom - top) / 2 * np.cos(turn)
        ax.plot(edge + reach * np.sin(turn), down, marker="<", markevery=[0, -1], markersize=4, **_stroke(value))
        _tag(ax, (edge + reach, (top + bottom) / 2), value)


def _arrow(ax: Axes, start: Point, end: Point, *nodes: Text, **style: Any) -> None:
    """From the rim of the first of the `nodes` to that of the second."""
    rims = dict(zip(("patchA", "patchB"), (node.get_bbox_patch() for node in nodes), strict=False))
    for node in nodes:
        node.set_zorder(1)  # a rim's size is known only once its text has been drawn
    style = {"arrowstyle": "-|>", "mutation_scale": 9, "shrinkA": 0, "shrinkB": 0, "zorder": 1.5, **rims, **style}
    ax.add_patch(FancyArrowPatch(start, end, **style))


def _stroke(value: float) -> dict[str, Any]:
    return {"color": COLOURS[int(value < 0)], "linewidth": 0.6 + 1.4 * min(abs(np.nan_to_num(value)), 1)}


def _tag(ax: Axes, place: Point, value: float, lift: float = 0) -> None:
    clear = {"boxstyle": "square,pad=0.12", "fc": "white", "ec": "none"}
    ax.annotate(_number(value), place, (0, lift), textcoords="offset points", bbox=clear, zorder=4, **_CENTRED)


def _number(value: float) -> str:
    return "?" if np.isnan(value) else f"{round(value, 2) + 0.0:.2f}".replace("-", "−")
