"""What a report gives so that a reader, on another machine, can repeat it."""

import hashlib
import shlex
from collections.abc import Sequence
from itertools import takewhile
from pathlib import PureWindowsPath

from sem_abundance.data import Table
from sem_abundance.data.writers import csv_text
from sem_abundance.spec import Settings

UNSAVED = "DATA.csv"  # what the command calls a table that came from no file


def checksums(table: Table) -> dict[str, str]:
    """The file's, and the numbers' own where one file does not hold them all."""
    numbers = hashlib.sha256(csv_text(table.frame).encode()).hexdigest()
    return {
        **({"SHA-256 of the file": table.checksum} if table.checksum else {}),
        **({"SHA-256 of the table as read": numbers} if len(table.paths) != 1 else {}),
    }


def portable(spec: str, settings: Settings) -> str:
    """The spec with bare file names: the author's folders are no use to a reader, and may be private."""
    paths = [str(path) for path in (settings.data, settings.reading.get("errors")) if path]
    names = [PureWindowsPath(path).name for path in paths]  # splits at either kind of slash
    if len(set(names)) == len(names):
        for path, name in sorted(zip(paths, names, strict=True), key=lambda pair: -len(pair[0])):
            spec = spec.replace(path, name)
    return spec


def opening_comment(spec: str) -> str:
    """The author's own description of the model, without any statement that was commented out."""
    lines = takewhile(lambda line: line.startswith(("#", "!")), spec.strip().splitlines())
    return " ".join(line.strip("#!=- \t") for line in lines if "~" not in line).strip()


def command(names: Sequence[str], table: Table, options: Sequence[str]) -> str:
    specs = [f"{'./' * name.startswith('-')}{name}.sem" for name in names]
    return shlex.join(["sem-abundance", "report", *specs, *[UNSAVED] * (not table.paths), *options])
