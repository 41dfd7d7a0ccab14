"""The keywords of `predict` and `hindcast`, checked, and the methods that each one is for."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from sem_abundance.data.options import NAMES as READING
from sem_abundance.errors import SpecError, check_choice, check_count, check_level, did_you_mean, listing
from sem_abundance.recruitment.curves import SHAPES
from sem_abundance.spec import ReadingKeywords
from sem_abundance.transforms import TRANSFORMS

METHODS = (
    "rct3",
    "calibration",
    "shrunk-calibration",
    "predictive",
    "functional",
    "factor",
    "multiplicative",
    "posterior",
    "historic-mean",
)
CURVES = tuple(SHAPES)  # these need a spawning stock, and so are not among METHODS, which any table of indices allows
_REGRESSIONS = ("rct3", "calibration", "shrunk-calibration", "predictive", "functional")
_OWNERS = {
    **dict.fromkeys(("taper_power", "taper_range", "shrink", "min_se", "prior_weights"), ("rct3",)),
    **dict.fromkeys(("unit_slope", "robust"), _REGRESSIONS),
    "error_ratio": ("functional",),
    "kappa": ("multiplicative",),
    "spec": ("posterior",),
    "ssb": CURVES,
    "indices": METHODS,
}


class PredictionKeywords(ReadingKeywords, total=False):
    """The options of `predict` and `hindcast`."""

    reference: str | None
    indices: str | Iterable[str] | None
    transform: str | None
    index_transform: str | None
    level: float
    seed: int
    taper_power: float
    taper_range: float | None
    shrink: bool
    min_se: float
    prior_weights: Mapping[str, float]
    unit_slope: bool
    robust: bool
    error_ratio: float | str
    kappa: float
    spec: Any
    ssb: str | None


@dataclass(frozen=True)
class Options:
    """Each field but `reading` is a keyword. None leaves the choice to the spec or the data."""

    reference: str | None = None
    indices: tuple[str, ...] | None = None
    transform: str | None = None
    index_transform: str | None = None
    level: float = 0.95
    seed: int = 0
    taper_power: float = 3
    taper_range: float | None = 20
    shrink: bool = True
    min_se: float = 0.2
    prior_weights: Mapping[str, float] = field(default_factory=dict)
    unit_slope: bool = False
    robust: bool = False
    error_ratio: float | str = "geometric"
    kappa: float = 2
    spec: Any = None
    ssb: str | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_keywords(cls, methods: tuple[str, ...], keywords: Mapping[str, Any]) -> "Options":
        """Refuse a keyword that is unknown, out of range, or of no use to any of the methods."""
        known = [*(f.name for f in fields(cls) if f.name != "reading"), *READING]
        for name in keywords:
            if name not in known:
                raise SpecError(
                    f'unknown keyword "{name}". {did_you_mean(name, known)}Choose among {listing(known, most=30)}.'
                )
        given = {name: value for name, value in keywords.items() if value is not None or name == "taper_range"}
        for name, owners in _OWNERS.items():
            if name in given and not set(owners) & set(methods):
                raise SpecError(
                    f"{name} is an option of the method {listing(owners, 'or')}, not of {listing(methods, 'or')}. "
                    f"Choose that method, or leave {name} out."
                )
        if set(CURVES) & set(methods):
            given.setdefault("ssb", "ssb")
        reading = {name: given.pop(name) for name in READING if name in given}
        if "indices" in given:
            given["indices"] = names("indices", given["indices"])
        return cls(**given, reading=reading)

    def __post_init__(self) -> None:
        for transform in (self.transform, self.index_transform):
            if transform is not None:
                check_choice("transform", transform, TRANSFORMS)
        check_level(self.level)
        check_count("seed", self.seed)
        check_number("taper_power", self.taper_power, 1, 10)
        if self.taper_range is not None:
            check_number("taper_range", self.taper_range, 3)
        check_number("min_se", self.min_se, 0)
        check_number("kappa", self.kappa, 1, 2)
        check_error_ratio(self.error_ratio)
        for name in ("shrink", "unit_slope", "robust"):
            if getattr(self, name) not in (True, False):
                raise SpecError(f"{name} is {getattr(self, name)!r}. Give True or False.")
        if not isinstance(self.ssb, str | None):
            raise SpecError(f"ssb is of type {type(self.ssb).__name__}. Give the name of the spawning stock's column.")
        if not isinstance(self.prior_weights, Mapping):
            raise SpecError(f'prior_weights is {self.prior_weights!r}. Give weights by name, such as {{"ibts": 0.5}}.')
        for name, weight in self.prior_weights.items():
            check_number(f"the prior weight of {name}", weight, 0, 1)


def chosen_methods(method: str | Iterable[str], with_ssb: bool) -> tuple[str, ...]:
    """One name, several, or "all", which has the curves where they are named or a spawning stock is."""
    chosen = names("method", method)
    for name in chosen:
        check_choice("method", name, (*METHODS, *CURVES, "all"))
    return (*METHODS, *(name for name in CURVES if with_ssb or name in chosen)) if "all" in chosen else chosen


def names(what: str, value: Any) -> tuple[str, ...]:
    """One name or several, each once."""
    several = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not several or not all(isinstance(name, str) for name in several):
        raise SpecError(f"{what} is {value!r}. Give a name, or a list of names.")
    return tuple(dict.fromkeys(several))


def check_error_ratio(ratio: float | str) -> None:
    """Refuse a λ that is not "geometric", or a number from 0 to infinity."""
    if isinstance(ratio, str):
        if ratio != "geometric":
            raise SpecError(f'error_ratio is "{ratio}". Give a number of 0 or more, or "geometric".')
    elif ratio != math.inf:
        check_number("error_ratio", ratio, 0)


def check_number(what: str, value: Any, least: float, most: float = math.inf) -> None:
    """Refuse anything but a finite number in its range."""
    is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not is_number or not least <= value <= most:
        wanted = f"of {least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
        raise SpecError(f"{what} is {value!r}. Give a number {wanted}.")
