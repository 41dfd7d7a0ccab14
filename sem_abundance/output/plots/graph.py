"""A model as two columns of variables and the links between them, each with a place of its own. Sizes are in inches.

The right column holds the indicators, and the left one all else. A link within a column runs down a lane beside it.
Every end of a link has its own height on its variable, so that the numbers written there cannot collide.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from sem_abundance.spec import Spec, Term

PITCH = 0.17  # between two ends of links on one variable
_CAPTION_LINE, _LATENT_LINE = 0.12, 0.19
_GAP, _ARROW_GAP = 0.09, 0.55  # between neighbours, and between those that a straight arrow joins
_MOST_CORRELATIONS = 15  # in a column; more would bury the rest


class Drawn(NamedTuple):
    """A term and its standardised estimate. `acts_on` and `comes_from` are each indicator, latent or covariate."""

    term: Term
    value: float
    acts_on: str
    comes_from: str
    caption: str  # what to write with its variable, with {} for the value; empty if it is drawn as a line


@dataclass(eq=False)
class Node:
    name: str
    role: str  # indicator, latent, covariate, outcome or total
    captions: list[str] = field(default_factory=list)
    near: list["End"] = field(default_factory=list)  # on the side that faces the other column
    far: list["End"] = field(default_factory=list)  # on the side of the lanes
    y: float = 0.0  # of its middle, downwards

    @property
    def height(self) -> float:
        ends = PITCH * max(len(self.near), len(self.far))
        if self.role == "latent":  # an oval needs more room than a box
            return max(0.2 + _LATENT_LINE * (1 + len(self.captions)), ends + 0.1)
        if self.role == "indicator":
            return max(0.25, ends + 0.04)
        return max(0.14 + 0.15 * (1 + len(self.captions)), ends + 0.04)

    @property
    def room(self) -> float:
        """An indicator's captions stand beside it, and may be taller."""
        return max(self.height, _CAPTION_LINE * len(self.captions))


@dataclass(eq=False)
class End:
    node: Node
    has_head: bool
    value: float | None = None  # None where the link has no estimate
    tag: str = ""

    @property
    def y(self) -> float:
        side = self.node.near if self in self.node.near else self.node.far
        return self.node.y + PITCH * (side.index(self) - (len(side) - 1) / 2)


@dataclass(eq=False)
class Link:
    """One trunk from a hub to its spokes."""

    hub: End
    spokes: list[End]
    lane: int | None = None  # None for a straight arrow between neighbours

    @property
    def ends(self) -> list[End]:
        return [self.hub, *self.spokes]


class Graph(NamedTuple):
    left: list[Node]
    right: list[Node]
    across: list[tuple[Node, End]]  # from the left column to an indicator
    left_links: list[Link]
    right_links: list[Link]
    undrawn: int  # correlations


def number(value: float) -> str:
    return "?" if math.isnan(value) else f"{round(value, 2) + 0.0:.2f}".replace("-", "−")


def arrange(drawn: Sequence[Drawn], spec: Spec) -> Graph:
    nodes = _nodes(drawn, spec)
    lines = [one for one in drawn if not one.caption and one.term.target != one.term.source]
    across = [
        (nodes[one.term.source], _end(one, nodes))
        for one in lines
        if one.acts_on == "indicator" and one.comes_from != "indicator"
    ]
    left_links, left_out = _links([one for one in lines if one.acts_on != "indicator"], nodes)
    right_links, right_out = _links([one for one in lines if one.comes_from == "indicator"], nodes)
    for total in spec.totals:
        parts = [End(nodes[name], False, tag="" if weight == 1 else f"×{weight:.3g}") for name, weight in total.parts]
        left_links.append(Link(End(nodes[total.name], True), parts))

    homes: dict[Node, Node] = {}  # an indicator stands beside the first latent variable that it measures
    for source, end in across:
        homes.setdefault(end.node, source)
        end.node.near.append(end)
    left = [node for node in nodes.values() if node.role != "indicator"]
    left.sort(key=lambda node: node.role not in ("covariate", "latent") or node in homes.values())
    groups = {node: [one for one, home in homes.items() if home is node] for node in left}
    straight = _straight(left, left_links)
    in_lanes = [link for link in left_links if link not in straight.values()]
    for link in (*in_lanes, *right_links):
        for end in link.ends:
            end.node.far.append(end)
    _stack(groups, {node: _ARROW_GAP if node in straight else _GAP for node in left})
    _assign_lanes(in_lanes)
    _assign_lanes(right_links)
    sources = {end: source.y for source, end in across}
    for node in homes:
        node.near.sort(key=sources.__getitem__)
    right = [one for group in groups.values() for one in group]
    return Graph(left, right, across, left_links, right_links, left_out + right_out)


def _nodes(drawn: Sequence[Drawn], spec: Spec) -> dict[str, Node]:
    roles = dict.fromkeys(spec.covariates, "covariate")
    roles |= {name: "outcome" if name in spec.indicators else "latent" for name in spec.latents}
    roles |= {name: "indicator" for name in spec.indicators if name not in roles}
    roles |= {total.name: "total" for total in spec.totals}
    nodes = {name: Node(name, role) for name, role in roles.items()}
    for one in drawn:
        if one.caption:
            nodes[one.term.target].captions.append(one.caption.format(number(one.value)))
    for sampling in spec.sampling:
        nodes[sampling.indicator].captions.append("+ sampling")
    return nodes


def _end(one: Drawn, nodes: dict[str, Node]) -> End:
    lag = f", lag {one.term.lag}" if one.term.lag else ""
    return End(nodes[one.term.target], True, one.value, number(one.value) + lag)


def _links(lines: Sequence[Drawn], nodes: dict[str, Node]) -> tuple[list[Link], int]:
    """The paths from one variable share a trunk. Also gives the number of correlations that are left out."""
    trunks: dict[str, Link] = {}
    correlations = []
    for one in lines:
        source = nodes[one.term.source]
        if one.term.op == "~~":
            correlations.append(Link(End(source, True, one.value), [_end(one, nodes)]))
        else:
            trunks.setdefault(source.name, Link(End(source, False), [])).spokes.append(_end(one, nodes))
    if len(correlations) > _MOST_CORRELATIONS:
        return list(trunks.values()), len(correlations)
    return [*trunks.values(), *correlations], 0


def _straight(column: Sequence[Node], links: Sequence[Link]) -> dict[Node, Link]:
    """The link that is drawn straight from a variable to the one above it."""
    found: dict[Node, Link] = {}
    for above, below in pairwise(column):
        for link in links:
            if len(link.spokes) == 1 and {end.node for end in link.ends} == {above, below}:
                found.setdefault(below, link)
    return found


def _stack(groups: dict[Node, list[Node]], gap_above: dict[Node, float]) -> None:
    """Each latent variable is level with the middle of its indicators, and the others lie close above and below."""
    column = list(groups)
    first = next((i for i, node in enumerate(column) if groups[node]), 0)
    left_edge, right_edge = -math.inf, 0.0
    for node in column[first:]:
        tall = sum(one.room + _GAP for one in groups[node])
        node.y = left_edge + gap_above[node] + node.height / 2
        if groups[node] or node is column[first]:
            node.y = max(node.y, right_edge + tall / 2)
            right_edge = node.y - tall / 2
        for one in groups[node]:
            one.y = right_edge + (one.room + _GAP) / 2
            right_edge += one.room + _GAP
        left_edge = node.y + node.height / 2
    for below, node in pairwise(column[first::-1]):
        node.y = below.y - below.height / 2 - max(gap_above[below], 0.2) - node.height / 2


def _assign_lanes(links: Sequence[Link]) -> None:
    """Links that share any height take different lanes, the shortest innermost."""
    middles = {end: sum(one.node.y for one in link.ends) / len(link.ends) for link in links for end in link.ends}
    for node in {end.node for end in middles}:  # those that go up leave from the top, the nearest first: few cross
        node.far.sort(key=lambda end: (middles[end] > end.node.y, -middles[end]))
    spans = {link: (min(end.y for end in link.ends), max(end.y for end in link.ends)) for link in links}
    for link in sorted(links, key=lambda one: spans[one][1] - spans[one][0]):
        top, bottom = spans[link]
        taken = {other.lane for other, (first, last) in spans.items() if first <= bottom and top <= last}
        link.lane = next(lane for lane in range(len(links)) if lane not in taken)
