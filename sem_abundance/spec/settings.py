"""The settings, from a spec's lines or from keywords that override them."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypedDict

from sem_abundance.errors import SpecError, did_you_mean, listing
from sem_abundance.spec.statements import Assignment
from sem_abundance.spec.tokens import LINE_END, OPENING_QUOTES, QUOTED, unquote
from sem_abundance.spec.values import LISTS, checked

_OWN = (
    "data",
    "estimator",
    "transform",
    "variances",
    "zeros",
    "years",
    "tails",
    "shocks",
    "priors",
    "scale",
    "fleets",
    "orthogonal",
)
READING = ("format", "sheet", "errors", "time", "missing", "align", "decimal", "encoding", "series", "value", "where")
NAMES = (*_OWN, *READING)


class ReadingKeywords(TypedDict, total=False):
    """How a file is read. The manual's page on data files explains each."""

    format: str | None
    sheet: str | int | None
    errors: str | os.PathLike[str] | None
    time: str | None
    missing: str | float | Iterable[str | float] | None
    align: Literal["year", "cohort"] | None
    decimal: str | None
    encoding: str | None
    series: str | Iterable[str] | None
    value: str | None
    where: str | Iterable[str] | Mapping[str, Any] | None


class SettingKeywords(ReadingKeywords, total=False):
    """The keywords that override a spec's settings. None changes nothing."""

    estimator: Literal["fiml", "ml", "gls", "uls", "wls", "adf", "functional"] | None
    transform: Literal["none", "log", "log1p", "sqrt"] | None
    variances: Literal["nonnegative", "free"] | None
    zeros: str | float | None
    years: str | range | tuple[int, int] | None
    tails: Literal["normal", "heavy"] | None
    shocks: bool | Literal["yes", "no"] | None
    priors: Literal["standard", "fisheries"] | None
    scale: Literal["reference", "common"] | None
    fleets: str | Iterable[str] | None
    orthogonal: bool | Literal["yes", "no"] | None


@dataclass(frozen=True)
class Settings:
    data: str | None = None
    estimator: str = "fiml"
    transform: str = "none"
    variances: str = "nonnegative"
    zeros: str | float = "error"
    years: tuple[int, int] | None = None
    tails: str = "normal"
    shocks: str = "no"
    priors: str = "standard"
    scale: str = "reference"
    fleets: tuple[str, ...] = ()
    orthogonal: str = "no"
    reading: Mapping[str, Any] = field(default_factory=dict)  # handed to the file reader

    @property
    def censors_zeros(self) -> bool:
        """Whether a zero stands for some unknown value below a limit."""
        return self.transform == "log" and (self.zeros == "censored" or self.zeros_below is not None)

    @property
    def zeros_below(self) -> float | None:
        """That limit, if the setting states one for all the series."""
        word, _, limit = str(self.zeros).partition(" ")
        return float(limit) if word == "below" else None

    def without_priors(self) -> "Settings":
        """These settings, less those that give a parameter a prior."""
        return replace(self, priors="standard", scale="reference", fleets=())

    def is_fleet(self, name: str) -> bool:
        return name.casefold() in (fleet.casefold() for fleet in self.fleets)

    def overridden(self, keywords: Mapping[str, Any]) -> "Settings":
        """These settings, with each keyword in place of the setting of its name. None changes nothing."""
        own, reading = dict[str, Any](), dict(self.reading)
        for name, value in keywords.items():
            if name not in NAMES:
                raise SpecError(f'unknown keyword "{name}". {_known_settings(name)}')
            if name == "fleets" and isinstance(value, str):
                value = _items(name, value)
            if value is not None:
                (reading if name in READING else own)[name] = checked(name, value)
        reading = {name: value for name, value in reading.items() if value != ()}
        return replace(self, **own, reading=reading) if keywords else self

    def lines(self) -> list[str]:
        """The settings that differ from their defaults, as a spec writes them."""
        plain = Settings()
        changed = {name: getattr(self, name) for name in _OWN if getattr(self, name) != getattr(plain, name)}
        changed |= self.reading
        if self.years:
            changed["years"] = "{}..{}".format(*self.years)
        if isinstance(codes := changed.get("missing"), tuple):
            mark = "," if changed.get("decimal") == "comma" else "."  # codes are read as the file's numbers are
            changed["missing"] = [
                repr(code).removesuffix(".0").replace(".", mark) if isinstance(code, float) else code for code in codes
            ]
        return [f"{name}: {_written(value, name in LISTS)}" for name, value in changed.items()]


def read_settings(assignments: Iterable[Assignment]) -> Settings:
    settings, seen = Settings(), dict[str, int]()
    for key, value in assignments:
        name = key.text.lower()
        if name in ("group", "level", "block"):
            raise key.span.error("lavaan's groups and levels are not supported", "To fit several stocks, use --by.")
        if name not in NAMES:
            raise key.span.error(f'unknown setting "{key.text}"', _known_settings(name))
        if name in seen:
            remedy = "List the values on one line, with commas." if name in LISTS else "Remove one."
            raise key.span.error(f"{name} is set twice, first on line {seen[name]}", remedy)
        if not value.text:
            raise key.span.error(f"{name} has no value", 'Give one. A value that holds "#", "!" or ";" needs quotes.')
        seen[name] = key.span.line
        try:
            settings = settings.overridden({name: _items(name, value.text) if name in LISTS else unquote(value.text)})
        except SpecError as error:
            cause, _, remedy = str(error).rpartition('". ')
            raise value.span.error(cause + '"', remedy) from None
    return settings


def _known_settings(word: str) -> str:
    return f"{did_you_mean(word, NAMES)}The settings are {listing(NAMES, most=len(NAMES))}."


def _items(name: str, text: str) -> list[str]:
    """A list, split at commas; codes for missing values also at spaces."""
    if name == "missing" and re.search("[0-9],[0-9]", re.sub(QUOTED, " ", text)):
        raise SpecError(
            f'a comma between digits is ambiguous in "{text}". Put a space after it for two codes, or quote one code.'
        )
    between = r",\s" if name == "missing" else ","
    items = [item.strip() for item in re.findall(rf"(?:(?<![\w.])(?:{QUOTED})|[^{between}])++", text)]
    return [_condition(item) if name == "where" else unquote(item) for item in items if item]


def _condition(item: str) -> str:
    """column=value, quoted as a whole or on either side."""
    if re.fullmatch(QUOTED, item):
        return unquote(item)
    column, equals, kept = item.partition("=")
    return unquote(column.strip()) + equals + unquote(kept.strip())


def _written(value: Any, in_list: bool) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(_written(item, in_list) for item in value)
    text = LINE_END.sub(" ", str(value))
    needs_quotes = re.search(rf"[#!;{OPENING_QUOTES}]|^\s|\s$|^$", text) or (in_list and re.search(r"[,\s]", text))
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text
