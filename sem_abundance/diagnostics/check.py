"""How the chance of a false alarm is shared among the checks, and how they build their tables."""

from collections.abc import Sequence

from sem_abundance._types import Columns

# Each family of tests may raise a false alarm this often, and divides its share among its tests (Bonferroni).
FALSE_ALARMS = {"outliers": 0.015, "residual_tests": 0.02, "modifications": 0.03, "retrospective": 0.01, "weight": 0.02}


def table_of(names: tuple[str, ...], rows: Sequence[tuple]) -> Columns:
    """Rows as columns. A table without rows keeps its names."""
    return {name: [row[i] for row in rows] for i, name in enumerate(names)}
