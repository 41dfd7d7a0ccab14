"""Text to a frozen Spec, in stages: tokens, statements, meaning."""

from sem_abundance.spec.meaning import parse
from sem_abundance.spec.nodes import Definition, Kind, Sampling, Spec, Term, quoted
from sem_abundance.spec.priors import Prior
from sem_abundance.spec.settings import ReadingKeywords, SettingKeywords, Settings
from sem_abundance.spec.source import Span

__all__ = [
    "Definition",
    "Kind",
    "Prior",
    "ReadingKeywords",
    "Sampling",
    "SettingKeywords",
    "Settings",
    "Span",
    "Spec",
    "Term",
    "parse",
    "quoted",
]
