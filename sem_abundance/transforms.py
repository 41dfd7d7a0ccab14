"""The transforms of an indicator, and the way back from a normal estimate to the data's units."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from sem_abundance._types import Array


@dataclass(frozen=True)
class Transform:
    """A rising function g, its inverse and its slope g′, for values above `floor`."""

    name: str
    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    floor: float

    def __reduce__(self) -> tuple[Callable[[str], "Transform"], tuple[str]]:
        return _named, (self.name,)

    @property
    def is_log(self) -> bool:
        """Whether the data's units drop out, so that loadings and variances can be compared between series."""
        return self.name.startswith("log")

    def moments(self, centre: Array, sd: Array) -> tuple[Array, Array]:
        """The mean and standard deviation of g⁻¹(z), for z ~ normal(centre, sd²)."""
        if self.name == "none":
            return centre, sd
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            if self.name == "sqrt":
                return _censored_square_moments(centre, sd)
            mean = np.exp(centre + sd**2 / 2)
            return mean + self.floor, mean * np.sqrt(np.expm1(sd**2))

    def summary(self, centre: Array, sd: Array, level: float) -> dict[str, Array]:
        """`estimate, lower, upper, mean, se, cv, log_se` in the data's units, for a normal estimate of g(value)."""
        reach = NormalDist().inv_cdf((1 + level) / 2) * sd
        with np.errstate(over="ignore"):
            estimate, lower, upper = (self.inverse(z) for z in (centre, centre - reach, centre + reach))
        return {"estimate": estimate, "lower": lower, "upper": upper, **error_columns(*self.moments(centre, sd))}


def error_columns(mean: Array, se: Array) -> dict[str, Array]:
    """`mean, se, cv, log_se`, tied as in a spec: se = cv × mean and log_se² = log(1 + cv²)."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        cv = np.where(mean > 0, np.divide(se, mean), np.nan)
        return {"mean": mean, "se": se, "cv": cv, "log_se": np.sqrt(np.log1p(cv**2))}


def _censored_square_moments(m: Array, s: Array) -> tuple[Array, Array]:
    """Moments of max(z, 0)², from the normal's partial moments."""
    from scipy.special import ndtr

    z = np.where(s == 0, np.copysign(np.inf, m), np.divide(m, s))
    mass, density = ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    second = (m**2 + s**2) * mass + m * s * density
    fourth = (m**4 + 6 * m**2 * s**2 + 3 * s**4) * mass + (m**3 * s + 5 * m * s**3) * density
    return second, np.where(s == 0, 0.0, np.sqrt(np.maximum(fourth - second**2, 0)))


def _named(name: str) -> Transform:
    return TRANSFORMS[name]


TRANSFORMS = {
    "none": Transform("none", lambda y: y, lambda z: z, np.ones_like, -np.inf),
    "log": Transform("log", np.log, np.exp, lambda y: 1 / y, 0.0),
    "log1p": Transform("log1p", np.log1p, np.expm1, lambda y: 1 / (1 + y), -1.0),
    "sqrt": Transform("sqrt", np.sqrt, lambda z: np.maximum(z, 0) ** 2, lambda y: 0.5 / np.sqrt(y), 0.0),
}
