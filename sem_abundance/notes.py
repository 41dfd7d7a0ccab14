"""What the user must be told about a result. A note is made once, and travels with every result that it bears on."""

from collections.abc import Iterable
from typing import Literal

Gravity = Literal["warning", "caution", "information"]
GRAVITIES: tuple[Gravity, ...] = ("warning", "caution", "information")  # the gravest first


class Note(str):
    """One thing that you should know about a result. It is a string, with two further attributes.

    Attributes
    ----------
    kind : str
        What it is about, such as "shock", "convergence" or "data".
    gravity : str
        "warning" if the result may be wrong enough to change a decision. "caution" if it rests on an assumption or a
        choice that you should check. "information" if it only says what was done.

    Examples
    --------
    First get the files, with the command `sem-abundance example terra-nova`.

    >>> import sem_abundance as sa
    >>> notes = sa.read_model("terra-nova/model6.sem").fit().notes
    >>> notes[0].kind, notes[0].gravity
    ('reference', 'caution')
    """

    kind: str
    gravity: Gravity

    def __new__(cls, text: str, kind: str = "other", gravity: Gravity = "information") -> "Note":
        note = super().__new__(cls, text)
        note.kind = kind
        note.gravity = gravity
        return note


def warning(kind: str, text: str) -> Note:
    return Note(text, kind, "warning")


def caution(kind: str, text: str) -> Note:
    return Note(text, kind, "caution")


def information(kind: str, text: str) -> Note:
    return Note(text, kind, "information")


def as_notes(texts: Iterable[str], kind: str = "other", gravity: Gravity = "information") -> list[Note]:
    """Plain texts get this kind and gravity. A note keeps its own."""
    return [text if isinstance(text, Note) else Note(text, kind, gravity) for text in texts]


def gravest_first(*notes: Iterable[str]) -> tuple[Note, ...]:
    """Each note once. Those of one gravity keep their order."""
    distinct = dict.fromkeys(note for some in notes for note in as_notes(some))
    return tuple(sorted(distinct, key=lambda note: GRAVITIES.index(note.gravity)))


def note_columns(notes: Iterable[str]) -> dict[str, list[str]]:
    """As a table."""
    ordered = gravest_first(notes)
    return {
        "gravity": [note.gravity for note in ordered],
        "kind": [note.kind for note in ordered],
        "text": [str(note) for note in ordered],
    }


def about(subject: str, notes: Iterable[str]) -> list[Note]:
    """The notes of one model or one stock, for a result that has several."""
    return [Note(f"{subject}: {note}", note.kind, note.gravity) for note in as_notes(notes)]
