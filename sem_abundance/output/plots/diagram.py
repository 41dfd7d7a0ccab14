"""The path diagram. It knows variables, the links between them and their captions, and no kind of term."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Polygon, Rectangle

from sem_abundance.output.plots.graph import Drawn, End, Graph, Link, Node, arrange
from sem_abundance.output.plots.layout import LETTER, LINE, heading, letters
from sem_abundance.output.plots.style import BAND, COLOURS, INK, MUTED, headroom, labels, new_axes, room, set_height
from sem_abundance.spec import Spec

Point = tuple[float, float]
_FONT = 8.33  # points: matplotlib's "small"
_LANE, _HEAD, _ELBOW, _ERROR_ARROW = 0.13, 0.075, 0.62, 0.24  # inches
_LEAST_FAN, _MOST_FAN = 0.3, 1.1


def plot_diagram(drawn: Sequence[Drawn], spec: Spec, ax: Axes | None = None) -> Axes:
    ax, graph = new_axes(ax), arrange(drawn, spec)
    nodes = [*graph.left, *graph.right]
    top, bottom = min(one.y - one.room / 2 for one in nodes) - 0.08, max(one.y + one.room / 2 for one in nodes) + 0.08
    sheet = _Sheet(ax, graph, bottom - top)
    for node in nodes:
        sheet.draw_node(node)
    for source, end in graph.across:
        sheet.draw_across(source, end)
    for link in (*graph.left_links, *graph.right_links):
        sheet.draw_link(link)
    margin = ((room(ax) - 0.1) / sheet.scale - sheet.width) / 2
    ax.set(xlim=(-margin, sheet.width + margin), ylim=(bottom, top))
    ax.set_axis_off()
    set_height(ax, sheet.scale * (bottom - top) + LINE * heading(ax, _key(graph), 0.2) + 0.15)
    return ax


def _key(graph: Graph) -> str:
    links = [*graph.left_links, *graph.right_links]
    words = [
        "Boxes were observed, and ovals were not. The numbers are standardised estimates.",
        "An error's number is its share of the indicator's variance.",
    ]
    if any(all(end.has_head for end in link.ends) for link in links):
        words.append("An arrow with two heads is a correlation.")
    if any(source.role == "covariate" for source, _ in graph.across):
        words.append("A dashed arrow is an indicator's own slope.")
    if any(node.role == "total" for node in graph.left):
        words.append("The shaded box is the sum of its parts.")
    if graph.undrawn:
        words.append(f"There are also {graph.undrawn} correlations, which are too many to draw.")
    return " ".join(words)


class _Sheet:
    """Where each part lies across the page, in inches. What cannot fit its axes is drawn to a smaller `scale`."""

    def __init__(self, ax: Axes, graph: Graph, height: float) -> None:
        self.ax = ax
        self.tags = [
            _widest([end.tag for node in column for end in node.far]) + 0.3 for column in (graph.left, graph.right)
        ]
        lanes = [
            max((tags + _LANE * link.lane + 0.05 for link in links if link.lane is not None), default=0.05)
            for tags, links in zip(self.tags, (graph.left_links, graph.right_links), strict=True)
        ]
        errors = _ERROR_ARROW + 0.85 * _widest([line for node in graph.right for line in node.captions]) + 0.1
        free = room(ax) - 0.1 - sum(lanes) - errors - _ELBOW - _LEAST_FAN
        self.names = _names(graph.left, min(max(letters((free / 2 - 0.2) / 1.2), 13), 24))
        self.oval = 1.2 * _widest([*self.names.values(), *(line for one in graph.left for line in one.captions)]) + 0.25
        self.names |= _names(graph.right, min(max(letters((free - self.oval - 0.2) / 1.1), 12), 44))
        box = _widest([self.names[node] for node in graph.right]) + 0.2
        fan = _LEAST_FAN + float(np.clip(free - self.oval - box, 0, _MOST_FAN - _LEAST_FAN))

        self.centre = lanes[0] + self.oval / 2
        self.box_left = lanes[0] + self.oval + fan + _ELBOW
        self.box_right = self.box_left + box
        self.far_right = self.box_right + errors
        self.width = self.far_right + lanes[1]
        self.scale = min(1.0, (room(ax) - 0.1) / self.width, headroom(ax) / height)

    def draw_node(self, node: Node) -> None:
        top, name = node.y - node.height / 2, self.names[node]
        look: dict[str, Any] = {"ec": INK, "lw": 0.9, "fc": BAND if node.role in ("latent", "total") else "white"}
        if node.role == "indicator":
            self.ax.add_artist(Rectangle((self.box_left, top), self.box_right - self.box_left, node.height, **look))
            self._write(((self.box_left + self.box_right) / 2, node.y), name)
            if node.captions:
                start = self.box_right + _ERROR_ARROW
                self._line([(start - 0.04, node.y), (self.box_right, node.y)], None)
                self._write((start, node.y), "\n".join(node.captions), 0.83, ha="left", color=MUTED, linespacing=1.05)
            return
        if node.role == "latent":
            self.ax.add_artist(Ellipse((self.centre, node.y), self.oval, node.height, **look))
        else:
            self.ax.add_artist(Rectangle((self.centre - self.oval / 2, top), self.oval, node.height, **look))
        self._write((self.centre, node.y), "\n".join([name, *node.captions]))

    def draw_across(self, source: Node, end: End) -> None:
        points = [(self.centre + self.oval / 2, source.y), (self.box_left - _ELBOW, end.y), (self.box_left, end.y)]
        self._line(points, end.value, dashed=source.role == "covariate")
        self._tag((self.box_left - _ELBOW / 2 - 0.03, end.y), end.tag)

    def draw_link(self, link: Link) -> None:
        if link.lane is None:
            self._draw_straight(link.hub, link.spokes[0])
            return
        on_right = link.hub.node.role == "indicator"
        side, edge = (1, self.far_right) if on_right else (-1, self.centre - self.oval / 2)
        lane = edge + side * (self.tags[on_right] + _LANE * link.lane)
        value = link.spokes[0].value if len(link.spokes) == 1 else None
        heights = [end.y for end in link.ends]
        self._line([(lane, min(heights)), (lane, max(heights))], value, has_head=False)
        joints = sorted(heights)[1:-1]  # a dot tells a branch from a crossing
        self.ax.add_artist(Line2D([lane] * len(joints), joints, color=MUTED, marker="o", ms=3 * self.scale, ls=""))
        for end in link.ends:
            rim = edge if on_right else self._left_rim(end)
            self._line([(lane, end.y), (rim, end.y)], value if end is link.hub else end.value, end.has_head)
            self._tag((edge + side * (self.tags[on_right] / 2 + 0.02), end.y), end.tag)

    def _draw_straight(self, hub: End, spoke: End) -> None:
        way = math.copysign(0.5, spoke.node.y - hub.node.y)
        rims = hub.node.y + way * hub.node.height, spoke.node.y - way * spoke.node.height
        middle = self.centre, sum(rims) / 2
        for end, rim in zip((hub, spoke), rims, strict=True):
            self._line([middle, (self.centre, rim)], spoke.value, end.has_head)
        self._tag(middle, spoke.tag)

    def _left_rim(self, end: End) -> float:
        off_centre = 2 * (end.y - end.node.y) / end.node.height if end.node.role == "latent" else 0
        return self.centre - self.oval / 2 * math.sqrt(1 - off_centre**2)

    def _line(self, points: Sequence[Point], value: float | None, has_head: bool = True, dashed: bool = False) -> None:
        """Orange for a negative estimate, and thicker for a larger one."""
        colour = MUTED if value is None else COLOURS[int(value < 0)]
        width = 0.9 if value is None else 0.6 + 1.4 * min(abs(np.nan_to_num(value)), 1)
        path = np.array(points)
        if has_head:
            tip, along = path[-1].copy(), _HEAD * np.sign(path[-1] - path[-2])  # the last stretch is never slanted
            path[-1] -= along
            wing = 0.48 * along[::-1]
            self.ax.add_artist(Polygon([tip, path[-1] + wing, path[-1] - wing], color=colour, linewidth=0))
        line = Line2D(path[:, 0], path[:, 1], color=colour, linewidth=width * self.scale)
        line.set_linestyle("--" if dashed else "-")
        self.ax.add_artist(line)

    def _tag(self, place: Point, text: str) -> None:
        if text:
            self._write(place, text, bbox={"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none"})

    def _write(self, place: Point, text: str, size: float = 1.0, **look: Any) -> None:
        look = {"ha": "center", "va": "center", "in_layout": False, **look}
        self.ax.text(*place, text, size=_FONT * size * self.scale, **look)


def _names(nodes: Sequence[Node], most: int) -> dict[Node, str]:
    return dict(zip(nodes, labels([node.name for node in nodes], most), strict=True))


def _widest(texts: Sequence[str]) -> float:
    """In inches, near enough."""
    return LETTER * max((sum(map(_letter_width, text)) for text in texts), default=0)


def _letter_width(letter: str) -> float:
    if letter in "mwMW…" or ord(letter) > 0x2E7F:  # from there on are the square scripts of East Asia
        return 1.7
    return 0.6 if letter in " .,:fijlrt" else 1.25 if letter.isupper() else 1.05
