"""Straight lines when both variables have error, and limits for a calibration (ICES 1985, section 3)."""

from dataclasses import dataclass
from math import copysign, exp, inf, sqrt
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from sem_abundance._types import Array
from sem_abundance.errors import DataError, check_level, counted
from sem_abundance.recruitment.lines import Sums, functional_slope
from sem_abundance.recruitment.options import check_error_ratio, check_number


@dataclass(frozen=True)
class FunctionalLine:
    """y = intercept + slope · x. The slope's limits take it to be log-normal, with `slope_log_se`."""

    slope: float
    intercept: float
    slope_log_se: float
    slope_lower: float
    slope_upper: float
    correlation: float
    error_ratio: float
    n: int
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Calibration:
    """The y that a new x points to, and its likelihood limits."""

    estimate: float
    lower: float
    upper: float
    notes: tuple[str, ...]
    _likelihood: "_Profile"

    def likelihood(self, y: ArrayLike) -> Array:
        """The profile likelihood of these values of y, relative to that of the estimate."""
        return self._likelihood.relative(np.asarray(y, dtype=float))


@dataclass(frozen=True, repr=False)
class _Profile:
    """With d = y − ȳ, the new x misses the line by gap − b·d, with variance σ²(base + d²/Syy)."""

    sums: Sums
    gap: float
    base: float
    n: int

    @property
    def residual_squares(self) -> float:
        return self.sums.xx * max(1 - self.sums.correlation**2, 1e-30)

    def relative(self, y: Array) -> Array:
        s, d = self.sums, y - self.sums.y
        added = (self.gap - s.xy / s.yy * d) ** 2 / (self.base + d**2 / s.yy)
        return (1 + added / self.residual_squares) ** (-(self.n + 1) / 2)


def functional_regression(
    x: ArrayLike,
    y: ArrayLike,
    error_ratio: float | str,
    *,
    weights: ArrayLike | None = None,
    through_origin: bool = False,
    level: float = 0.95,
) -> FunctionalLine:
    """Fit the most likely straight line where both variables have error.

    Parameters
    ----------
    x, y : array-like
        The pairs. One with a gap is left out.
    error_ratio : float or "geometric"
        λ, the error variance of y over that of x. 0 regresses x on y, and `math.inf` y on x. 1 is the major axis, and
        "geometric" (λ = Syy/Sxx) the reduced major axis.
    weights : array-like, optional
        One for each pair, in proportion to its precision.
    through_origin : bool
        Whether the line has no intercept.
    level : float
        The probability of the limits.

    Returns
    -------
    FunctionalLine
        The `slope` with its limits, the `intercept`, and `notes`.

    Examples
    --------
    >>> round(sa.recruitment.functional_regression([1, 2, 3, 4], [2, 6, 4, 8], "geometric").slope, 6)
    2.0
    """
    check_level(level)
    check_error_ratio(error_ratio)
    s, n, notes = _sums(x, y, weights, through_origin)
    ratio = s.yy / s.xx if isinstance(error_ratio, str) else float(error_ratio)
    slope = functional_slope(s, ratio)
    log_se = sqrt((1 - s.correlation**2) / (n * s.correlation**2))
    reach = NormalDist().inv_cdf((1 + level) / 2) * log_se
    if reach >= 1:
        notes.append("The correlation is too weak to settle the slope's sign. Its log-normal limits assume the sign.")
    lower, upper = sorted([slope * exp(-reach), slope * exp(reach) if reach < 700 else copysign(inf, slope)])
    return FunctionalLine(slope, s.y - slope * s.x, log_se, lower, upper, s.correlation, ratio, n, tuple(notes))


def calibrate(
    x: ArrayLike,
    y: ArrayLike,
    new_x: float,
    *,
    weights: ArrayLike | None = None,
    new_weight: float | None = None,
    through_origin: bool = False,
    level: float = 0.95,
) -> Calibration:
    """Estimate an exact y from a new, noisy x.

    Parameters
    ----------
    x, y : array-like
        The earlier pairs. One with a gap is left out.
    new_x : float
        The new value of x.
    weights : array-like, optional
        One for each pair, in proportion to its precision.
    new_weight : float, optional
        That of the new value. By default the mean of `weights`.
    through_origin : bool
        Whether the line has no intercept.
    level : float
        The probability of the limits.

    Returns
    -------
    Calibration
        The `estimate` and Fieller's limits: where the profile likelihood falls to the height that gives `level`.

    Examples
    --------
    >>> round(sa.recruitment.calibrate([1, 2, 3, 4], [2, 6, 4, 8], 2.5).estimate, 6)
    5.0
    """
    from scipy.special import stdtrit

    check_level(level)
    check_number("new_x", new_x, -1e150, 1e150)
    s, n, notes = _sums(x, y, weights, through_origin)
    if new_weight is not None:
        check_number("new_weight", new_weight, 1e-150)
    base = 1 / (new_weight or s.total / n) + (0 if through_origin else 1 / s.total)
    profile = _Profile(s, new_x - s.x, base, n)
    df = n - (1 if through_origin else 2)
    allowed = float(stdtrit(df, (1 + level) / 2)) ** 2 * profile.residual_squares / df
    # The limits solve (gap − b·d)² = allowed · (base + d²/Syy).
    b, gap = s.xy / s.yy, profile.gap
    curvature = b**2 - allowed / s.yy
    if curvature <= 0:
        notes.append(f"The slope does not differ from zero at the {100 * level:g}% level, so there are no limits.")
        lower, upper = -inf, inf
    else:
        reach = sqrt(allowed * (gap**2 / s.yy + base * curvature))
        lower, upper = (s.y + (b * gap + side * reach) / curvature for side in (-1, 1))
    return Calibration(s.y + gap / b, lower, upper, tuple(notes), profile)


def _sums(x: ArrayLike, y: ArrayLike, weights: ArrayLike | None, through_origin: bool) -> tuple[Sums, int, list[str]]:
    try:
        given = [np.asarray(values, dtype=float) for values in ((x, y) if weights is None else (x, y, weights))]
        columns = np.stack(given)
    except (TypeError, ValueError):
        columns = np.empty(0)
    if columns.ndim != 2 or np.isinf(columns).any() or (columns[2:] < 0).any():
        raise DataError("x, y and any weights must be lists of finite numbers of one length, with no negative weight.")
    usable = ~np.isnan(columns).any(axis=0) & (columns[2:] != 0).all(axis=0)
    n, least = int(usable.sum()), 2 if through_origin else 3
    if n < least:
        raise DataError(f"x and y have {counted(n, 'complete pair')}. A line and its error need {least}.")
    kept = columns[:, usable]
    sums = Sums.of(kept[0], kept[1], np.ones(n) if weights is None else kept[2], through_origin=through_origin)
    if sums.is_flat:
        raise DataError("x and y are uncorrelated, or one is constant, so no line relates them. Use the mean of y.")
    notes = []
    if n < len(usable):
        notes.append(f"Left out {counted(len(usable) - n, 'pair')} with a gap or a weight of 0.")
    if sums.xy < 0:
        notes.append("The slope is negative.")
    return sums, n, notes
