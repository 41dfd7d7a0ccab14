"""A prior as blavaan writes it: lognormal(-1.6, 0.5)[sd]."""

import math
import re
from dataclasses import dataclass

from sem_abundance.errors import did_you_mean, listing
from sem_abundance.spec.tokens import MINUS, Token

# Each family's arguments, as Stan orders them. All but a location and a limit must be positive.
FAMILIES = {
    "normal": ("location", "sd"),
    "lognormal": ("location", "sd"),
    "student_t": ("df", "location", "scale"),
    "cauchy": ("location", "scale"),
    "gamma": ("shape", "rate"),
    "inv_gamma": ("shape", "scale"),
    "exponential": ("rate",),
    "beta": ("shape1", "shape2"),
    "uniform": ("lower", "upper"),
}
SCALES = {"sd": "standard deviation", "var": "variance", "prec": "precision"}
_PRIOR = re.compile(r"\s*(\w+)\s*\(([^()]*)\)\s*(?:\[\s*(\w+)\s*\])?\s*")
_EXAMPLE = 'Write it in quotes, as in prior("lognormal(-1.6, 0.5)[sd]").'


@dataclass(frozen=True)
class Prior:
    family: str
    arguments: tuple[float, ...]
    scale: str = ""  # for a variance, which of SCALES has this distribution

    def __str__(self) -> str:
        numbers = ", ".join(repr(value).removesuffix(".0") for value in self.arguments)
        return f"{self.family}({numbers})" + (f"[{self.scale}]" if self.scale else "")


def parse_prior(token: Token) -> Prior:
    found = _PRIOR.fullmatch(token.text)
    if not found:
        raise token.span.error(f'"{token.text}" is not a prior', _EXAMPLE)
    family, scale = found[1], found[3] or ""
    if family not in FAMILIES:
        remedy = f"{did_you_mean(family, FAMILIES)}Choose {listing(FAMILIES, 'or')}."
        raise token.span.error(f'unknown distribution "{family}"', remedy)
    if scale and scale not in SCALES:
        raise token.span.error(f'unknown scale "[{scale}]"', "Choose [sd], [var] or [prec].")
    names = FAMILIES[family]
    try:
        arguments = tuple(float(re.sub(f"[{MINUS}]", "-", text)) for text in found[2].split(","))
    except ValueError:
        arguments = ()
    if len(arguments) != len(names) or not all(math.fabs(value) < 1e100 for value in arguments):
        remedy = f"Write {family}({', '.join(names)}), with a finite number for each and a point in decimals."
        raise token.span.error(f"{family}() does not have the right numbers", remedy)
    for name, value in zip(names, arguments, strict=True):
        if name not in ("location", "lower", "upper") and value <= 0:
            raise token.span.error(f"the {name} of {family}() is {value:g}", "Give a number above zero.")
    if family == "uniform" and arguments[0] >= arguments[1]:
        raise token.span.error("uniform() has no width", "Give the lower limit, and then a larger upper one.")
    return Prior(family, arguments, scale)
