"""Ricker and Beverton–Holt curves, fitted where the spawning stock and the recruits both have known errors.

On logs, x = ξ + δ is the stock and y = f(ξ) + ε + η the recruits. The variances of δ and η are known, and ε, with
variance σ², is the real scatter of recruitment. Least squares takes x for ξ, which flattens the curve. Here ξ is
normal(μ, τ²), so that it has a known distribution given x, and y is fitted by its mean and variance under that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sem_abundance._types import Array
from sem_abundance.errors import DataError, FitError, counted
from sem_abundance.recruitment.delta import jacobian
from sem_abundance.transforms import TRANSFORMS

FEWEST_PAIRS = 6
_FARTHEST = 100
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_WEIGHTS /= _WEIGHTS.sum()
_TINY = 1e-12  # a variance: an exact fit must not divide by zero


class Shape(NamedTuple):
    """A curve in the stock s, relative to its geometric mean, with a bend c that is 0 for a straight line.

    Unlike a and b, the bend and the height at s = 1 are finite and nearly independent, whatever the data.
    """

    equation: str
    log_height: Callable[[Array, Array], Array]  # of log s and c: log R less its value at s = 1
    usual: Callable[[Array], tuple[Array, Array]]  # of c: a and b, were R = 1 at s = 1
    greatest_bend: float


def _ricker(x: Array, c: Array) -> Array:
    return x - c * (np.exp(x) - 1)


def _usual_ricker(c: Array) -> tuple[Array, Array]:
    return np.exp(c), c


def _beverton_holt(x: Array, c: Array) -> Array:
    return x - np.log(1 - c + c * np.exp(x))


def _usual_beverton_holt(c: Array) -> tuple[Array, Array]:
    return 1 / (1 - c), c / (1 - c)


SHAPES = {
    "ricker": Shape("R = a S exp(−b S)", _ricker, _usual_ricker, np.inf),
    "beverton-holt": Shape("R = a S / (1 + b S)", _beverton_holt, _usual_beverton_holt, 1.0),
}


@dataclass(frozen=True, eq=False)
class Curve:
    """A fitted curve. Its parameters are the log height, the bend, σ, μ and log τ."""

    shape: Shape
    pairs: pd.DataFrame  # ssb, recruits, ssb_log_se, recruits_log_se
    unit: float  # the geometric mean of ssb
    parameters: Array
    covariance: Array
    least_squares: Array  # the first three parameters, with the errors ignored

    def median(self, ssb: Array, *, least_squares: bool = False) -> Array:
        """The curve at true stock sizes."""
        height, bend = (self.least_squares if least_squares else self.parameters)[:2]
        return np.exp(height + self.shape.log_height(np.log(ssb / self.unit), bend))

    def forecast(self, ssb: float, log_se: float, level: float) -> dict[str, float]:
        """The true recruits from a stock seen with this error, as `estimate, lower, upper, mean, se, cv, log_se`."""
        from scipy.special import stdtrit

        if ssb > _FARTHEST * self.pairs["ssb"].max():
            raise DataError(f"an ssb of {ssb:.4g} is over {_FARTHEST} times the largest seen. Check its units.")
        moments = partial(_moments, self.shape, np.log([ssb / self.unit]), np.array([log_se**2]))
        (centre,), (variance,) = moments(self.parameters)
        (slopes,) = jacobian(lambda parameters: moments(parameters)[0], self.parameters)
        sd = np.sqrt(variance + slopes @ self.covariance @ slopes)
        reach = stdtrit(len(self.pairs) - 2, (1 + level) / 2) * sd
        with np.errstate(over="ignore"):
            lower, upper = np.exp([centre - reach, centre + reach])
        figures = TRANSFORMS["log"].summary(centre, sd, level) | {"lower": lower, "upper": upper}
        return {name: float(value) for name, value in figures.items()}

    def table(self) -> pd.DataFrame:
        """`estimate`, `se` and the `least_squares` estimate of a, b and sigma."""
        with np.errstate(divide="ignore", invalid="ignore"):  # a flat Beverton–Holt curve has no finite a or b
            estimates, plain = self._usual(self.parameters), self._usual(self.least_squares)
            slopes = jacobian(self._usual, self.parameters)
            errors = np.sqrt(np.diag(slopes @ self.covariance @ slopes.T))
        errors[np.isinf(estimates) | (estimates == 0)] = np.nan  # the delta method fails on a bound
        columns = {"estimate": estimates, "se": errors, "least_squares": plain}
        return pd.DataFrame(columns, pd.Index(["a", "b", "sigma"], name="term"))

    def notes(self, ssb: float) -> list[str]:
        """What limits the curve, and a forecast from it at this stock size."""
        notes, bend = [], self.parameters[1]
        if bend == 0:
            notes.append("The recruits rise in proportion to ssb or faster, so b is 0 and the curve is a line.")
        if bend == self.shape.greatest_bend:
            notes.append(
                "The recruits do not fall at the lowest ssb seen, so the curve is flat and a and b are infinite. "
                "It says nothing of a smaller stock."
            )
        if (table := self.table()).se["a"] > table.estimate["a"]:
            notes.append("The data hardly determine a and b. Use the curve only within the range of ssb that was seen.")
        if self.parameters[2] == 0:
            notes.append("The stated errors explain all the scatter, so sigma is 0 and the interval may be too narrow.")
        if (self.pairs["ssb_log_se"] ** 2).mean() > np.log(self.pairs["ssb"]).var() / 2:
            notes.append("Over half of the variation in ssb is error, so the shape of the curve is poorly known.")
        if not self.pairs["ssb"].min() <= ssb <= self.pairs["ssb"].max():
            notes.append("The ssb of the forecast is outside the range seen, where the curve is only an assumption.")
        return notes

    def _usual(self, parameters: Array) -> Array:
        a, b = self.shape.usual(parameters[1])
        return np.array([a * np.exp(parameters[0]) / self.unit, b / self.unit, parameters[2]])


def fit_curve(name: str, pairs: pd.DataFrame) -> Curve:
    """Fit positive `ssb` and `recruits`, which have the errors `ssb_log_se` and `recruits_log_se`."""
    from scipy.optimize import minimize

    shape, n = SHAPES[name], len(pairs)
    if n < FEWEST_PAIRS:
        raise DataError(
            f"a curve needs {FEWEST_PAIRS} year classes with both ssb and recruits, and has "
            f"{counted(n, 'year class', 'year classes')}. Add years, or check that the two series overlap."
        )
    x, y = np.log(pairs[["ssb", "recruits"]].to_numpy()).T
    u, v = pairs[["ssb_log_se", "recruits_log_se"]].to_numpy().T ** 2
    unit, x = float(np.exp(x.mean())), x - x.mean()
    if x.var(ddof=1) <= np.median(u) + _TINY:
        raise DataError(
            "ssb varies no more than its errors explain, so it cannot show a curve. "
            "Check its errors, or choose a method that does not use ssb."
        )

    def expected(parameters: Array) -> Array:
        """(2, 2n): the means, then the variances, of x and of y given x."""
        mean, variance = _moments(shape, x, u, parameters)
        of_x = np.exp(2 * parameters[4]) + u
        return np.array([np.append(np.full(n, parameters[3]), mean), np.append(of_x, variance + v)])

    def deviance(parameters: Array) -> Array:
        mean, variance = expected(parameters)
        # Each log has the weight df / n, so that τ² and σ² have the divisors n − 1 and n − 2.
        return (
            np.repeat([1 - 1 / n, 1 - 2 / n], n) @ np.log(variance) + ((np.append(x, y) - mean) ** 2 / variance).sum()
        )

    plain = _least_squares(shape, x, y)
    start = np.append(plain, [0.0, np.log(x.var(ddof=1) - np.median(u)) / 2])
    log_spread = np.log(x.std(ddof=1))
    found = minimize(
        deviance,
        start,
        jac=partial(jacobian, deviance),
        method="L-BFGS-B",
        bounds=[(None, None), (0, shape.greatest_bend), (None, None), (None, None), (log_spread - 3, log_spread + 1)],
        options={"ftol": 1e-14, "gtol": 1e-7, "maxiter": 2000},
    )
    if found.status == 1 or not np.isfinite(found.fun):
        raise FitError(f"the {name} curve did not converge. Check ssb and the recruits for an outlier.")
    parameters = found.x
    parameters[2] = abs(parameters[2]) if abs(parameters[2]) > 1e-4 else 0.0
    variance = expected(parameters)[1]
    of_mean, of_variance = np.split(jacobian(lambda at: expected(at).ravel(), parameters), 2)
    information = (of_mean.T / variance) @ of_mean + (of_variance.T / variance**2) @ of_variance / 2
    return Curve(shape, pairs, unit, parameters, np.linalg.pinv(information, 1e-15, hermitian=True), plain)


def _moments(shape: Shape, x: Array, u: Array, parameters: Array) -> tuple[Array, Array]:
    """The mean and variance of the true log recruits, given log stocks x (n,) with error variances u (n,)."""
    height, bend, sigma, mu, log_tau = parameters
    reliability = 1 / (1 + u * np.exp(-2 * log_tau))
    true_stocks = (mu + reliability * (x - mu))[:, None] + np.sqrt(reliability * u)[:, None] * _NODES
    logs = shape.log_height(true_stocks, bend)
    mean = logs @ _WEIGHTS
    return height + mean, (logs - mean[:, None]) ** 2 @ _WEIGHTS + sigma**2 + _TINY


def _least_squares(shape: Shape, x: Array, y: Array) -> Array:
    """The log height, the bend and σ."""
    from scipy.optimize import least_squares

    def residuals(bend: Array) -> Array:
        left = y - shape.log_height(x, bend[0])
        return left - left.mean()

    bounds, slopes = (0, shape.greatest_bend), partial(jacobian, residuals)
    found = least_squares(residuals, [0.5], slopes, bounds, method="dogbox", ftol=1e-14, xtol=1e-14, gtol=1e-14)
    return np.array([np.mean(y - shape.log_height(x, found.x[0])), found.x[0], np.sqrt(2 * found.cost / (len(x) - 2))])
