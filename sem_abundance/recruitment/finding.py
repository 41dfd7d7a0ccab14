"""What a method finds for one year class."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

FIGURES = ("estimate", "lower", "upper", "mean", "se", "cv", "log_se")
POOLING = ("internal_se", "external_se", "variance_ratio")


@dataclass(frozen=True)
class Finding:
    """One method's answer for one year class."""

    figures: Mapping[str, Any]  # FIGURES in the reference's units, and POOLING where terms were pooled
    series: Sequence[Mapping[str, Any]]  # a row each, with at least `series` and `left_out`
    notes: Sequence[str] = ()
    reference_sd: float = 0.0  # the reference's own error on the fitted scale, where the interval leaves it out
    distribution: Mapping[str, Any] | None = None  # columns
