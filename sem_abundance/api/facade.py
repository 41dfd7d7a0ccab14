"""What the public objects have in common: a working part inside, which users do not see."""

import warnings
from collections.abc import Iterable
from typing import Generic, TypeVar

from sem_abundance.output.text.document import Section, as_html, as_text

Inside = TypeVar("Inside")


class Facade(Generic[Inside]):
    def __init__(self, inside: Inside) -> None:
        self._inside = inside


class Printable(Facade[Inside]):
    """It prints as text, and shows as HTML in a notebook."""

    def _sections(self) -> list[Section]:
        raise NotImplementedError

    def __str__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())


def inside(facade: Facade[Inside]) -> Inside:
    """The one way in, for the package's own code."""
    return facade._inside  # noqa: SLF001


def warn(notes: Iterable[str]) -> None:
    """As from the line that called the public method."""
    for note in notes:
        warnings.warn(note, stacklevel=3)
