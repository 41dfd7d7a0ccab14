"""The settings that say how to read a file."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from sem_abundance.errors import SpecError, did_you_mean, listing
from sem_abundance.spec.settings import Settings
from sem_abundance.spec.values import checked


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. Each field is a spec setting, a keyword of `read_data` and a command-line option."""

    format: str | None = None
    sheet: str | None = None
    errors: str | Path | None = None  # a second file of standard errors
    time: str | None = None
    missing: tuple[str | float, ...] = ()
    align: str = "year"
    decimal: str | None = None  # point or comma
    encoding: str | None = None
    series: tuple[str, ...] = ()  # the columns that name a series in a long table
    value: str | None = None  # the column that holds its values
    where: tuple[str, ...] = ()  # "column=value": keep only these rows

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> "ReadOptions":
        """Check values as a user gives them. None stands for the default."""
        for name in settings:
            if name not in NAMES:
                raise SpecError(
                    f'unknown setting "{name}". {did_you_mean(name, NAMES)}'
                    f"The settings for reading data are {listing(NAMES)}."
                )
        given = {name: checked(name, value) for name, value in settings.items() if value is not None}
        if "errors" in given:
            given["errors"] = Path(given["errors"])
        return cls(**given)

    def given(self) -> list[str]:
        """The names of the settings that differ from their defaults."""
        return [name for name in NAMES if getattr(self, name) != getattr(DEFAULTS, name)]


NAMES = tuple(field.name for field in fields(ReadOptions))
DEFAULTS = ReadOptions()


def setting(name: str, value: str) -> str:
    """A setting as a remedy, in the words of a spec and of the command."""
    (line,) = Settings(reading={name: value}).lines()
    word = shlex.quote(value)
    if word != value and not re.search(r'["$`!\\]', value):
        word = f'"{value}"'  # which every shell takes, Windows' too
    return f"`{line}` (`--{name} {word}`)"
