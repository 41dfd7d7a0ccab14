"""Notes on the series left out, and a digest of the notes of many predictions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from sem_abundance.data.limits import MAX_INDICATORS
from sem_abundance.errors import listing, year_ranges


def left_out_notes(series: Iterable[Mapping[str, Any]]) -> list[str]:
    """A sentence for each reason that a series was left out."""
    by_reason = defaultdict(list)
    for row in series:
        if row["left_out"]:
            by_reason[row["left_out"]].append(row["series"])
    return [f"Left out {listing(names, most=MAX_INDICATORS)}: {reason}." for reason, names in by_reason.items()]


class Digest:
    """Says each thing once, with the year classes and the methods that it is about."""

    def __init__(self, methods: tuple[str, ...]) -> None:
        self._names_methods = len(methods) > 1
        # note → method → year classes; reason → method → series → year classes
        self._remarks: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._left_out: dict[str, dict[str, dict[str, list[int]]]] = defaultdict(
            lambda: defaultdict(lambda: defaultdict(list))
        )

    def add(self, method: str, year: int, notes: Iterable[str], series: Iterable[Mapping[str, Any]] = ()) -> None:
        for note in notes:
            self._remarks[note][method].append(year)
        for row in series:
            if row["left_out"]:
                self._left_out[row["left_out"]][method][row["series"]].append(year)

    def notes(self) -> list[str]:
        notes = []
        for reason, by_method in self._left_out.items():
            gaps = {
                method: "; ".join(f"{name} in {year_ranges(years)}" for name, years in by_series.items())
                for method, by_series in by_method.items()
            }
            notes += [f"Left out{methods}, having {reason}: {text}." for text, methods in self._alike(gaps)]
        for note, years_by_method in self._remarks.items():
            spans = {method: year_ranges(years) for method, years in years_by_method.items()}
            notes.append(f"{'; '.join(span + methods for span, methods in self._alike(spans))}: {note}")
        return notes

    def _alike(self, texts: Mapping[str, str]) -> list[tuple[str, str]]:
        """Each distinct text, with the methods that share it in brackets."""
        groups = defaultdict(list)
        for method, text in texts.items():
            groups[text].append(method)
        return [(text, f" ({listing(methods)})" if self._names_methods else "") for text, methods in groups.items()]
