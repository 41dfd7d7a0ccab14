"""What was understood of a data file, for a reader and as plain data."""

from typing import Any

import numpy as np

from sem_abundance.data import Table, roles
from sem_abundance.errors import counted, listing, year_ranges
from sem_abundance.output.text import tables

_FORMATS = {
    "wide": "a wide table",
    "long": "a long table",
    "rct3": "an RCT3 input file",
    "lowestoft": "a Lowestoft tuning file",
    "stock-synthesis": "a Stock Synthesis data file",
    "asap": "an ASAP 3 input file",
    "spict": "a SPiCT data file",
}


def record(table: Table) -> dict[str, Any]:
    """The layout, each series with its span and gaps, what marked a gap, and what was left out."""
    found = roles(table)
    series = []
    for name in found.indices:
        values = table.column(name)
        seen = ~np.isnan(values)
        years, error = table.years[seen].tolist(), found.errors.get(name)
        series.append(
            {
                "name": name,
                "n": len(years),
                "first_year": years[0],
                "last_year": years[-1],
                "gaps": sorted(set(range(years[0], years[-1])) - set(years)),
                "minimum": float(values[seen].min()),
                "maximum": float(values[seen].max()),
                "zeros": int((values == 0).sum()),
                "age": found.ages.get(name),
                "absolute": name == found.absolute,
                "error_column": error and error.column,
                "error_kind": error and error.kind,
            }
        )
    return {
        "file": table.name,
        "file_format": table.format,
        "sha256": table.checksum or None,
        "time": table.time,
        "first_year": int(table.years[0]),
        "last_year": int(table.years[-1]),
        "series": series,
        "other_columns": [{"name": name, "role": role} for name, role in found.others.items()],
        "missing": [{"code": code, "count": count} for code, count in table.gaps.items()],
        "left_out": list(table.skipped),
        "unreadable": [{"name": name, "error": table.unreadable[name]} for name in table.mistyped],
        "notes": [*table.notes, *(error.note for error in found.errors.values() if error.judged)],
    }


def describe(table: Table) -> str:
    """The same as text, notes included."""
    facts = record(table)
    series = facts["series"]
    opening = (
        f"{table.name} is {_FORMATS[table.format]} with {counted(len(series), 'series', 'series')}. "
        f'Time is "{table.time}", from {facts["first_year"]} to {facts["last_year"]}.'
    )
    parts = [tables.paragraph(opening), *([_series_table(series)] if series else [])]
    sections = {
        "Gaps within a series": [f"{one['name']}: {year_ranges(one['gaps'])}" for one in series if one["gaps"]],
        "Read as missing": [listing(f"{code} ({counted(count, 'cell')})" for code, count in table.gaps.items())],
        "Read, but not taken as indices": [f"{other['name']}: {other['role']}" for other in facts["other_columns"]],
        "Left out": facts["left_out"],
        "Notes": facts["notes"],
    }
    parts += [f"{title}\n{tables.bullets(lines)}" for title, lines in sections.items() if any(lines)]
    return "\n\n".join(parts)


def _series_table(series: list[dict[str, Any]]) -> str:
    rows = [
        {
            "series": one["name"] + (" (absolute)" if one["absolute"] else ""),
            "first": one["first_year"],
            "last": one["last_year"],
            "values": one["n"],
            "gaps": len(one["gaps"]),
            "zeros": one["zeros"],
            "minimum": one["minimum"],
            "maximum": one["maximum"],
            "age": one["age"],
            "error": one["error_column"] and f"{one['error_kind']}({one['error_column']})",
        }
        for one in series
    ]
    columns = {key: [row[key] for row in rows] for key in rows[0] if any(row[key] is not None for row in rows)}
    return tables.table(columns, {"minimum": _value, "maximum": _value})


def _value(value: float) -> str:
    return tables.number(int(value) if value.is_integer() and abs(value) < 1e10 else value)
