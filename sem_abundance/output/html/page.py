"""The report as one HTML file: tables as text, plots as embedded images, no script and nothing to fetch."""

import io
import re
import warnings
from base64 import b64encode
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from typing import Any, NamedTuple

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from matplotlib import style
from matplotlib.axes import Axes

from sem_abundance.output.html.grid import grid
from sem_abundance.output.plots.style import MISSING_GLYPH, detached_axes, fill_figure
from sem_abundance.output.text.tables import printable

_WIDE, NARROW = 7.8, 3.9  # inches: a plot is drawn again for a phone, since shrinking would leave it unreadable
# The browser sets the text, so that it can use a font that has every letter of a name.
_SVG = {"svg.hashsalt": "sem-abundance", "svg.fonttype": "none"}
_FIXED_TITLES = {"axes.titley": 1.0}  # finding a title's place would measure every tick again


class Image(NamedTuple):
    source: str
    width: int
    height: int


@dataclass(frozen=True)
class Picture:
    description: str  # for those who cannot see it
    wide: Image
    narrow: Image


def picture(draw: Callable[[Axes], Axes], description: str, narrow: float = NARROW) -> Picture:
    return Picture(description, _image(draw, _WIDE), _image(draw, narrow))


def data_address(text: str, media_type: str) -> Markup:
    """A file held in its own address, which has no character that needs escaping."""
    return Markup(f"data:{media_type};base64,{b64encode(text.encode()).decode()}")


def render(names: Sequence[str], **content: Any) -> str:
    """Fill the template. Every value is escaped. `names` are the user's, and are never typeset."""
    folder = files(__package__)
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["typeset"] = partial(typeset, names=names)
    template = environment.from_string((folder / "page.html.jinja").read_text(encoding="utf-8"))
    return template.render(css=(folder / "page.css").read_text(encoding="utf-8"), grid=grid, **content)


def typeset(text: str, names: Sequence[str]) -> Markup:
    """A sentence written for a terminal, with true minus signs, code for backticks, and no break inside `a ~ b`."""
    kept = "|".join(rf"(?<!\w){re.escape(name)}(?!\w)" for name in sorted(names, key=len, reverse=True))
    pattern = rf"(?P<name>{kept or '(?!)'})|`(?P<code>[^`]+)`|(?P<minus>(?<![^\s(])-(?=\d))|(?P<op> (?:=~|~~|~|=) )"
    text, parts, start = printable(text), [], 0
    for found in re.finditer(pattern, text):
        if found["code"]:
            piece: str = Markup("<code>{}</code>").format(found["code"])
        else:
            piece = found["name"] or ("−" if found["minus"] else found["op"].replace(" ", "\N{NO-BREAK SPACE}"))
        parts += [text[start : found.start()], piece]
        start = found.end()
    return Markup().join([*parts, text[start:]])


def _image(draw: Callable[[Axes], Axes], inches: float) -> Image:
    """The user's own matplotlib settings are set aside, so that the same fit gives the same bytes."""
    out = io.StringIO()
    with style.context(["default", _SVG, _FIXED_TITLES]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_GLYPH)
        ax = draw(detached_axes(inches))
        fill_figure(ax)
        figure = ax.figure.figure
        figure.savefig(out, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    width, height = (round(100 * size) for size in figure.get_size_inches())
    return Image(data_address(out.getvalue(), "image/svg+xml"), width, height)
