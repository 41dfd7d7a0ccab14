"""One index's line against the reference, and what it predicts. x is the index and y the reference throughout."""

from collections.abc import Callable
from dataclasses import dataclass
from math import hypot, inf, nan, sqrt
from typing import NamedTuple

from sem_abundance._types import Array


@dataclass(frozen=True)
class Sums:
    """Weighted sums of squares and products about a centre."""

    total: float  # W = Σw
    x: float
    y: float
    xx: float
    xy: float
    yy: float

    @classmethod
    def of(cls, x: Array, y: Array, weights: Array, *, through_origin: bool = False) -> "Sums":
        total = float(weights.sum())
        # Measured from the first value, the mean of a constant series is that constant exactly.
        x0, y0 = (0.0 if through_origin else float(v[0] + weights @ (v - v[0]) / total) for v in (x, y))
        dx, dy = x - x0, y - y0
        return cls(total, x0, y0, float(weights @ dx**2), float(weights @ (dx * dy)), float(weights @ dy**2))

    @property
    def correlation(self) -> float:
        return max(-1.0, min(1.0, self.xy / sqrt(self.xx) / sqrt(self.yy))) if self.xx and self.yy else 0.0

    @property
    def is_flat(self) -> bool:
        """No slope, to within rounding."""
        return abs(self.correlation) < 1e-10


@dataclass(frozen=True)
class Term:
    """One estimate among those to be pooled, from the line y = intercept + slope · index."""

    series: str
    slope: float = nan
    intercept: float = nan
    residual_se: float = nan
    r_squared: float = nan
    n: int = 0
    index: float = nan
    prediction: float = nan
    se: float = nan
    weight: float = 0.0
    left_out: str = ""


class Regression(NamedTuple):
    """A way to fit the line."""

    # From the sums and the new index: the slope, the residual variance of y, and the prediction's variance.
    line: Callable[[Sums, float], tuple[float, float, float]]
    error_ratio: float  # λ, the error variance of y over that of x, where the slope is 1
    short_series: bool = False  # whether to multiply the prediction's variance by W/(W − 2)


def calibration_line(s: Sums, index: float) -> tuple[float, float, float]:
    """Regress x on y and invert. Var = σ²(1 + 1/W + (ŷ − ȳ)²/Syy), as Rosenberg et al. (1992) give it."""
    slope = s.yy / s.xy
    residual = slope**2 * s.xx * (1 - s.correlation**2) / (s.total - 2)
    return slope, residual, residual * (1 + 1 / s.total + (slope * (index - s.x)) ** 2 / s.yy)


def rct3_line(s: Sums, index: float) -> tuple[float, float, float]:
    """The same line. Var = σ²(1 + 1/W + (x − x̄)²/Sxx), from Shepherd (1997), equation 3."""
    slope, residual, _ = calibration_line(s, index)
    return slope, residual, residual * _spread(s, index)


def predictive_line(s: Sums, index: float) -> tuple[float, float, float]:
    """Regress y on x. Var = σ²(1 + 1/W + (x − x̄)²/Sxx)."""
    residual = s.yy * (1 - s.correlation**2) / (s.total - 2)
    return s.xy / s.xx, residual, residual * _spread(s, index)


def functional_line(error_ratio: float | str, s: Sums, index: float) -> tuple[float, float, float]:
    """Var = σ²(1 + 1/W) + (x − x̄)² g² (1 − r²)/(W r²), with the slope's error from ICES (1985), equation 3.4."""
    slope = functional_slope(s, s.yy / s.xx if isinstance(error_ratio, str) else error_ratio)
    residual = _squares(s, slope) / (s.total - 2)
    of_slope = slope**2 * (1 / s.correlation**2 - 1) / s.total
    return slope, residual, residual * (1 + 1 / s.total) + of_slope * (index - s.x) ** 2


def functional_slope(s: Sums, error_ratio: float) -> float:
    """g = p ± √(p² + λ) with p = (Syy − λSxx)/2Sxy and the sign of Sxy, in the forms that do not cancel."""
    if error_ratio <= s.yy / s.xx:
        half = (s.yy - error_ratio * s.xx) / 2
        return (half + hypot(half, sqrt(error_ratio) * s.xy)) / s.xy
    half = (s.xx - s.yy / error_ratio) / 2
    return s.xy / (half + hypot(half, s.xy / sqrt(error_ratio)))


def unit_line(s: Sums) -> tuple[float, float, float]:
    """The line of slope 1, which has only its height to estimate. Var = σ²(1 + 1/W)."""
    residual = _squares(s, 1) / (s.total - 1)
    return 1.0, residual, residual * (1 + 1 / s.total)


def rejects_unit_slope(s: Sums, error_ratio: float) -> bool:
    """Student's test at 5%. If the slope is 1, y − x is uncorrelated with y + λx.

    At λ = 0 and ∞ this is the usual test of the slope of x on y, and of y on x.
    """
    from scipy.special import stdtrit

    of_y, of_x = (0.0, 1.0) if error_ratio == inf else (1 / (1 + error_ratio), error_ratio / (1 + error_ratio))
    product = of_y * (s.yy - s.xy) + of_x * (s.xy - s.xx)
    squares = _squares(s, 1) * (of_y**2 * s.yy + 2 * of_y * of_x * s.xy + of_x**2 * s.xx)
    if _squares(s, 1) < 1e-12 * s.yy:  # y − x is constant, to within rounding
        return False
    critical = float(stdtrit(s.total - 2, 0.975)) ** 2
    return product**2 >= squares * critical / (critical + s.total - 2)


def _squares(s: Sums, slope: float) -> float:
    return max(0.0, s.yy - 2 * slope * s.xy + slope**2 * s.xx)


def _spread(s: Sums, index: float) -> float:
    return 1 + 1 / s.total + (index - s.x) ** 2 / s.xx
