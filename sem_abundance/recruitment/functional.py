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
    """The line y = intercept + slope · x, from `functional_regression`.

    Attributes
    ----------
    slope, intercept : float
        The line.
    slope_log_se : float
        The approximate standard error of the log of the slope.
    slope_lower, slope_upper : float
        The limits of the slope, which is taken to be log-normal.
    correlation : float
        The correlation of x and y.
    error_ratio : float
        The error variance of y divided by that of x, as it was used.
    n : int
        The number of pairs used.
    notes : tuple of str
        What you should know before you use this result.

    Examples
    --------
    >>> import sem_abundance as sa
    >>> line = sa.recruitment.functional_regression([1, 2, 3, 4], [2, 6, 4, 8], "geometric")
    >>> line.n, round(line.correlation, 2)
    (4, 0.8)
    """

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
    """The value of y that a new x points to, from `calibrate`.

    Attributes
    ----------
    estimate : float
        The most likely y.
    lower, upper : float
        Its limits. They are infinite if the slope does not differ clearly from zero.
    notes : tuple of str
        What you should know before you use this result.

    Examples
    --------
    >>> import sem_abundance as sa
    >>> result = sa.recruitment.calibrate([1, 2, 3, 4], [2, 6, 4, 8], 2.5)
    >>> result.upper  # four noisy pairs cannot give limits
    inf
    """

    estimate: float
    lower: float
    upper: float
    notes: tuple[str, ...]
    _likelihood: "_Profile"

    def likelihood(self, y: ArrayLike) -> Array:
        """Say how likely other values of y are, compared with the estimate.

        Parameters
        ----------
        y : array-like
            The values to judge.

        Returns
        -------
        ndarray
            The profile likelihood of each, divided by that of the estimate.

        Examples
        --------
        >>> import sem_abundance as sa
        >>> result = sa.recruitment.calibrate([1, 2, 3, 4], [2, 6, 4, 8], 2.5)
        >>> result.likelihood([5, 8]).round(2).tolist()
        [1.0, 0.38]
        """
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
    """Fit a straight line when both variables have errors.

    Parameters
    ----------
    x, y : array-like
        The pairs of values. A pair with a gap is left out.
    error_ratio : float or str
        The error variance of y divided by that of x. 0 regresses x on y, `math.inf` regresses y on x, and 1 gives the
        major axis. If you do not know it, "geometric" gives the geometric mean regression, or reduced major axis.
    weights : array-like, optional
        A weight for each pair, in proportion to its precision.
    through_origin : bool
        Whether to force the line through the origin.
    level : float
        The probability of the slope's interval.

    Returns
    -------
    FunctionalLine
        It has the `slope` with its limits `slope_lower` and `slope_upper`, the `intercept`, the `correlation`, and
        `notes`.

    Examples
    --------
    >>> import sem_abundance as sa
    >>> line = sa.recruitment.functional_regression([1, 2, 3, 4], [2, 6, 4, 8], "geometric")
    >>> round(line.slope, 6)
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
    """Estimate an exact quantity y, such as a VPA, from a new value of a noisy index x.

    Parameters
    ----------
    x, y : array-like
        The earlier pairs of values. A pair with a gap is left out.
    new_x : float
        The new value of the index.
    weights : array-like, optional
        A weight for each pair, in proportion to its precision.
    new_weight : float, optional
        The weight of the new value. By default the mean of `weights`.
    through_origin : bool
        Whether to force the line through the origin.
    level : float
        The probability of the interval.

    Returns
    -------
    Calibration
        It has the `estimate`, Fieller's limits `lower` and `upper`, `notes`, and the method `likelihood(y)`.

    Examples
    --------
    >>> import sem_abundance as sa
    >>> result = sa.recruitment.calibrate([1, 2, 3, 4], [2, 6, 4, 8], 2.5)
    >>> round(result.estimate, 6)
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
