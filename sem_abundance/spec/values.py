"""What each setting may be, in one form whether a spec, an option or a keyword gave it.

A refusal reads: cause "value". Remedy.
"""

import math
import os
import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from sem_abundance.errors import SpecError, check_choice, did_you_mean
from sem_abundance.transforms import TRANSFORMS

CHOICES = {
    "estimator": ("fiml", "ml", "gls", "uls", "wls", "adf", "functional"),
    "transform": tuple(TRANSFORMS),
    "variances": ("nonnegative", "free"),
    "tails": ("normal", "heavy"),
    "priors": ("standard", "fisheries"),
    "shocks": ("no", "yes"),
    "scale": ("reference", "common"),
    "orthogonal": ("no", "yes"),
    "format": ("wide", "long", "rct3", "lowestoft", "stock-synthesis", "asap", "spict"),
    "align": ("year", "cohort"),
    "decimal": ("point", "comma"),
}
LISTS = ("missing", "series", "where", "fleets")
_NOUNS = {
    "variances": "kind of variances",
    "tails": "kind of tails",
    "priors": "set of priors",
    "shocks": "answer to shocks",
    "orthogonal": "answer to orthogonal",
    "align": "alignment",
    "decimal": "decimal mark",
}
_WORDS_FOR_ZEROS = ("error", "missing", "censored")
_SPELLINGS = {".": "point", ",": "comma", "stock_synthesis": "stock-synthesis", "stock synthesis": "stock-synthesis"}
_YEARS = re.compile(r"\s*+(-?[0-9]{1,9})\s*+(?:\.\.\.?|[-‑–—−:…])\s*+(-?[0-9]{1,9})\s*+")


def checked(name: str, value: Any) -> Any:
    """A setting's value in its plain form: text, a number, or a tuple of those."""
    if name in CHOICES:
        return _choice(name, value)
    if name in LISTS:
        return _list(name, value)
    if name in ("data", "errors"):
        return _path(name, value)
    return _zeros(value) if name == "zeros" else _years(value) if name == "years" else _text(name, value)


def _choice(name: str, value: Any) -> str:
    text = str(value).strip()
    if (name, text) == ("estimator", "WLS"):
        raise SpecError('ambiguous estimator "WLS". Write adf for lavaan\'s WLS, or wls for the overlap-weighted fit.')
    word = _SPELLINGS.get(text.lower(), text.lower())
    if "yes" in CHOICES[name]:
        word = {"true": "yes", "false": "no"}.get(word, word)
    check_choice(_NOUNS.get(name, name), word if word in CHOICES[name] else text, CHOICES[name])
    return word


def _list(name: str, value: Any) -> tuple[str | float, ...]:
    if name == "where" and isinstance(value, Mapping):
        items = [f"{column}={_text(name, one)}" for column, kept in value.items() for one in _several(kept) or [""]]
    else:
        items = _several(value)
    if name == "missing":
        return tuple(float(code) if _is_number(code) else _text(name, code) for code in items)
    texts = tuple(_text(name, item) for item in items)
    for text in texts if name == "where" else ():
        if text.find("=") < 1:
            raise SpecError(f'where is "{text}". Give a column and the value to keep, such as stock=cod.')
    return texts


def _several(value: Any) -> list[Any]:
    if getattr(value, "ndim", None) == 0:
        return [value.item()]
    if isinstance(value, set | frozenset):  # the same input must give the same spec
        return sorted(value, key=str)
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str) and not _is_number(value):
        raise SpecError(f"{name} is {value!r}. Give it as text.")
    return str(value).strip()


def _path(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        wanted = "a file of standard errors" if name == "errors" else "a file"
        raise SpecError(f"{name} is of type {type(value).__name__}. Give the path of {wanted}.")
    return os.fspath(value)


def _zeros(value: Any) -> str | float:
    text = str(value).strip().lower()
    if text in _WORDS_FOR_ZEROS:
        return text
    try:
        number = float(value if _is_number(value) else text.removeprefix("below "))
    except (ValueError, OverflowError):
        number = math.nan
    if not 0 < number < math.inf:
        hint = did_you_mean(value, _WORDS_FOR_ZEROS)
        raise SpecError(
            f'zeros cannot be "{value}". {hint}Give error, missing, censored, a positive number such as 0.5, or a '
            "limit such as below 1."
        )
    return f"below {number!r}".removesuffix(".0") if text.startswith("below ") else number


def _years(value: Any) -> tuple[int, int]:
    text = value
    if isinstance(value, range):
        if value.step != 1:
            raise SpecError(f'years cannot be "{value}". Give consecutive years; to skip some, blank them in the data.')
        text = f"{value.start}..{value.stop - 1}"
    elif isinstance(value, list | tuple) and len(value) == 2:
        text = f"{value[0]}..{value[1]}"
    match = _YEARS.fullmatch(str(text))
    if not match or int(match[1]) > int(match[2]):
        raise SpecError(f'years cannot be "{value}". Give the first and the last, as in 1963..1983.')
    return int(match[1]), int(match[2])
