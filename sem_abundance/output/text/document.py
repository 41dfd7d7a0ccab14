"""A result as titled sections of prose and tables, which print as text or show as HTML."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from html import escape

from sem_abundance._types import Columns
from sem_abundance.notes import gravest_first
from sem_abundance.output.text.tables import Format, bullets, cells, is_numeric, paragraph, table


@dataclass(frozen=True)
class Section:
    title: str = ""
    prose: tuple[str, ...] = ()
    columns: Columns | None = None
    formats: Mapping[str, Format] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def notes_section(notes: Iterable[str]) -> list[Section]:
    notes = tuple(f"Warning: {note}" if note.gravity == "warning" else note for note in gravest_first(notes))
    return [Section("Notes", notes=notes)] if notes else []


def as_text(sections: Iterable[Section]) -> str:
    blocks = []
    for section in sections:
        lines = [paragraph(line) for line in (section.title, *section.prose) if line]
        if section.columns is not None:
            lines.append(table(section.columns, section.formats))
        if section.notes:
            lines.append(bullets(section.notes))
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def as_html(sections: Iterable[Section]) -> str:
    """A fragment, with all text escaped."""
    parts = []
    for section in sections:
        if section.title:
            parts.append(f"<h4>{escape(section.title)}</h4>")
        parts += [f"<p>{escape(line)}</p>" for line in section.prose]
        if section.columns is not None:
            parts.append(html_table(section.columns, section.formats))
        if section.notes:
            parts.append("<ul>" + "".join(f"<li>{escape(note)}</li>" for note in section.notes) + "</ul>")
    return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"


def html_table(columns: Columns, formats: Mapping[str, Format] | None = None) -> str:
    texts = cells(columns, formats)
    sides = ["right" if is_numeric(values) else "left" for values in columns.values()]

    def row(tag: str, items: Iterable[str]) -> str:
        pairs = zip(sides, items, strict=True)
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:{side}">{escape(item)}</{tag}>' for side, item in pairs)
            + "</tr>"
        )

    body = "".join(row("td", items) for items in zip(*texts.values(), strict=True))
    return f"<table><thead>{row('th', texts)}</thead><tbody>{body}</tbody></table>"
