"""What the user may state of a stock, each value checked against what is possible."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from sem_abundance.errors import SpecError, check_count, listing


def option(name: str) -> str:
    """An option in the words of Python and of the command."""
    return f"{name} (--{name.replace('_', '-')})"


def check_number(name: str, value: Any, meaning: str, most: float = math.inf, *, zero: bool = False) -> None:
    """Refuse anything but a finite number above 0 (or at 0, with `zero`) and no greater than `most`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not is_number or not 0 <= value <= most or (value == 0 and not zero):
        wanted = ("0 or more" if zero else "above 0") + (f" and at most {most:g}" if most < math.inf else "")
        raise SpecError(f"{option(name)} is {value!r}. It is {meaning}: give a number that is {wanted}.")


def check_unused(method: str, given: Iterable[str], used: Iterable[str] = ()) -> None:
    """Refuse options that would have no effect."""
    if unused := [name for name in given if name not in used]:
        raise SpecError(
            f"{method} does not use {listing(map(option, unused))}. Leave that out, or choose another method."
        )


@dataclass(frozen=True)
class Constants:
    """None stands for a constant that was not stated."""

    yield_ratio: float | None = None
    brody: float | None = None
    total_mortality: float | None = None
    asymptotic_weight: float | None = None
    fishing_mortality: float | None = None
    plus_group: bool | None = None
    order: tuple[int, int, int] | None = None

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Constants":
        """Those among a function's keywords."""
        return cls(**{name: options.get(name) for name in NAMES})

    def __post_init__(self) -> None:
        for name, meaning, most in (
            ("yield_ratio", "the share of the exploited biomass caught in a year", 1),
            ("brody", "the slope of next year's weight on this year's", 1),
            ("total_mortality", "the yearly rate Z = F + M", 10),
            ("asymptotic_weight", "the weight that an old fish approaches", math.inf),
            ("fishing_mortality", "the mean yearly rate F", 10),
        ):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), meaning, most, zero=name == "brody")
        if self.order is not None:
            if not isinstance(self.order, tuple | list) or len(self.order) != 3:
                raise SpecError(f"{option('order')} is {self.order!r}. Give three whole numbers p, d, q, as in 1,0,1.")
            for letter, count, most in zip("pdq", self.order, (5, 2, 5), strict=True):
                check_count(f"{letter} in {option('order')}", count, 0, most)

    def given(self) -> list[str]:
        """The names of those stated."""
        return [name for name in NAMES if getattr(self, name) is not None]

    def together(self, method: str, *names: str) -> tuple[float, ...]:
        """The values of constants that are stated all together or not at all."""
        values = tuple(getattr(self, name) for name in names if name in self.given())
        if 0 < len(values) < len(names):
            lacking = listing(option(name) for name in names if name not in self.given())
            raise SpecError(
                f"{method} from stated constants also needs {lacking}. Give all {len(names)}, or none for a regression."
            )
        return values


NAMES = tuple(field.name for field in fields(Constants))
