"""Results to standard output or a file, notes to standard error."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sem_abundance.files import write_text
from sem_abundance.notes import gravest_first


def tell(notes: Iterable[str]) -> None:
    """Print notes on standard error, the gravest first."""
    from sem_abundance.output.text.tables import paragraph

    for note in gravest_first(notes):
        opening = "warning: " if note.gravity == "warning" else "note: "
        print(paragraph(note, opening, " " * len(opening)), file=sys.stderr)


def emit(
    text: str,
    record: Mapping[str, Any],
    *,
    as_json: bool,
    output: Path | None,
    notes: Iterable[str] = (),
    inputs: Iterable[Path] = (),
    table: Any = None,
) -> None:
    """Give a result as `text`, or as the JSON of `record` with its notes. `table` is what a .csv or .xlsx gets."""
    from sem_abundance.output.json import to_json

    notes = gravest_first(notes)
    suffix = output.suffix.lower() if output else ""
    if as_json or suffix == ".json":
        text = to_json({**record, "notes": notes})
    text = text.rstrip("\n") + "\n"
    if output is None:
        sys.stdout.write(text)
        sys.stdout.flush()
    elif suffix in (".csv", ".xlsx"):
        from sem_abundance.data.writers import write_table
        from sem_abundance.errors import SpecError

        if as_json or table is None:
            raise SpecError(f"cannot write this result to {output} as a table. End the name in .json or .txt.")
        write_table(table, output, inputs, notes)
    else:
        write_text(output, text, inputs)
    tell(notes)
