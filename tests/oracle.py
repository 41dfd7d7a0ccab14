"""The model as one dense multivariate normal: slow, plain, and sharing no code with the package.

    y[j,t] = mean[j] + loading[j] x[t] + drift[j]·c[t] + wander[j,t] + e[j,t] + s[j,t]      x[t] = slope·c[t] + u[t]

Values are a dict by the names that a spec writes, such as "x =~ b", "a ~~ lag(a)" and "a ~1". An absent one is zero.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

FORWARD = {"none": lambda y: y, "log": np.log, "log1p": np.log1p, "sqrt": np.sqrt}
INVERSE = {"none": lambda z: z, "log": np.exp, "log1p": np.expm1, "sqrt": np.square}
SLOPE = {"none": np.ones_like, "log": np.reciprocal, "log1p": lambda y: 1 / (1 + y), "sqrt": lambda y: 0.5 / y**0.5}
_MOST_LAGS, _LONG_BEFORE = 4, 150


def by_name(table, column="estimate"):
    """A column of a parameter table, by the terms' names."""
    names = (table.lhs + " " + table.op + " " + table.rhs).str.strip()
    return dict(zip(names, table[column], strict=True))


def sampling_variance(form, given, value, transform):
    """se = cv × value and log_se² = log(1 + cv²). The variance is log_se² under log, and else (se × g′(value))²."""
    cv = given / value if form == "se" else given if form == "cv" else np.sqrt(np.exp(given**2) - 1)
    return np.log(1 + cv**2) if transform == "log" else (cv * value * SLOPE[transform](value)) ** 2


def normal_log_density(residual, covariance):
    """−inf where the covariance is not positive definite."""
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return -np.inf
    white = linalg.solve_triangular(root, residual, lower=True, check_finite=False)
    return -white @ white / 2 - np.log(root.diagonal()).sum() - len(white) * np.log(2 * np.pi) / 2


@dataclass
class Dense:
    """T consecutive years of p indicators, on the fitted scale. Vectors run through a year's indicators first."""

    names: list
    y: np.ndarray  # (T, p), NaN for a gap
    known: np.ndarray | float = 0.0  # sampling variances
    covariates: dict = field(default_factory=dict)  # (T,) each, centred
    latent: str = "x"
    centred_on: np.ndarray | None = None  # (T, p), the years on which each wander is centred; by default, those seen

    @property
    def seen(self):
        return ~np.isnan(self.y).ravel()

    def is_walk(self, values):
        return self.lags(values) == (1, 0)

    def lags(self, values):
        x = self.latent
        return values.get(f"{x} ~ lag({x})", 0), values.get(f"{x} ~ lag({x}, 2)", 0)

    def loadings(self, values):
        return np.array([values[f"{self.latent} =~ {name}"] for name in self.names])

    def errors(self, values):
        """(p, p): the same-year covariance of the indicators' own errors."""
        pairs = [[values.get(f"{a} ~~ {b}", values.get(f"{b} ~~ {a}", 0)) for b in self.names] for a in self.names]
        return np.array(pairs, dtype=float)

    def regression(self, values, name):
        """(T,): what the covariates add to one variable."""
        terms = (values.get(f"{name} ~ {covariate}", 0) * c for covariate, c in self.covariates.items())
        return sum(terms, np.zeros(len(self.y)))

    def offsets(self, values):
        """(T, p): each indicator's mean and drift."""
        return np.column_stack([values.get(f"{name} ~1", 0) + self.regression(values, name) for name in self.names])

    def departures(self, values):
        """(T, T): the covariance of u. A walk's level is dealt with apart, so it may start anywhere."""
        t, variance = np.arange(len(self.y)), values[f"{self.latent} ~~ {self.latent}"]
        if self.is_walk(values):
            return variance * (1 + np.minimum.outer(t, t))
        companion = np.array([self.lags(values), (1, 0)])
        state = np.linalg.solve(np.eye(4) - np.kron(companion, companion), [variance, 0, 0, 0]).reshape(2, 2)
        by_lag = []
        for _ in t:
            by_lag.append(state[0, 0])
            state = companion @ state
        return linalg.toeplitz(by_lag)

    def wander(self, values):
        """(T p, T p): the covariance of the indicators' own walks, each less its mean over its own years."""
        (years, p), t = self.y.shape, np.arange(len(self.y))
        own_years = ~np.isnan(self.y) if self.centred_on is None else self.centred_on
        covariance = np.zeros((years * p, years * p))
        for j, name in enumerate(self.names):
            if step := values.get(f"{name} ~~ wander({name})"):
                centring = np.eye(years) - own_years[:, j] / own_years[:, j].sum()
                covariance[j::p, j::p] = step * centring @ np.minimum.outer(t, t) @ centring.T
        return covariance

    def signal(self, values):
        """What abundance adds to the mean (T, p) and to the covariance (T p, T p)."""
        loading = self.loadings(values)
        mean = np.outer(self.regression(values, self.latent), loading)
        return mean, np.kron(self.departures(values), np.outer(loading, loading))

    def moments(self, values):
        """The mean and covariance of all T × p values, gaps too."""
        (years, p), (trend, shared) = self.y.shape, self.signal(values)
        rho = np.array([values.get(f"{name} ~~ lag({name})", 0.0) for name in self.names])
        t, j = np.divmod(np.arange(years * p), p)
        own = self.errors(values)[np.ix_(j, j)]
        if rho.any():  # the later error carries the earlier year's covariance forward at its own rate
            carried = (rho[:, None] ** np.arange(years))[j[:, None], np.maximum(t[:, None] - t, 0)]
            own = own * carried * carried.T
        else:
            own = own * (t[:, None] == t)
        sampling = np.nan_to_num(np.broadcast_to(self.known, self.y.shape)).ravel()
        return (self.offsets(values) + trend).ravel(), shared + own + self.wander(values) + np.diag(sampling)

    def observed(self, values):
        """For the observed values: their departures from the mean, their covariance, and their loadings."""
        (mean, covariance), seen = self.moments(values), self.seen
        loading = np.tile(self.loadings(values), len(self.y))
        return (self.y.ravel() - mean)[seen], covariance[np.ix_(seen, seen)], loading[seen]

    def log_likelihood(self, values):
        """For a walk, the marginal likelihood: that of orthonormal contrasts which the level cannot move."""
        residual, covariance, loading = self.observed(values)
        if not self.is_walk(values):
            return normal_log_density(residual, covariance)
        contrasts = linalg.null_space(loading[None])
        return normal_log_density(contrasts.T @ residual, contrasts.T @ covariance @ contrasts)

    def log_likelihood_given(self, values, first):
        """Of the other observed values, given the one at position `first` among them."""
        residual, covariance, loading = self.observed(values)
        slope = loading / loading[first] if self.is_walk(values) else covariance[first] / covariance[first, first]
        rest = np.delete(np.eye(len(slope)) - np.outer(slope, np.arange(len(slope)) == first), first, axis=0)
        return normal_log_density(rest @ residual, rest @ covariance @ rest.T)

    def smoothed(self, values):
        """Abundance as the reference would read it, given every value: its mean and sd, (T,) each."""
        residual, covariance, loading = self.observed(values)
        u, scale = self.departures(values), self.loadings(values)[0]
        cross = np.kron(u, self.loadings(values))[:, self.seen]
        level = (np.ones(len(u)), loading) if self.is_walk(values) else None
        shift, variance = _predict(residual, covariance, cross, u.diagonal(), level)
        x = self.regression(values, self.latent) + shift
        return values[f"{self.names[0]} ~1"] + scale * x, abs(scale) * np.sqrt(np.maximum(variance, 0))

    def bartlett(self, values):
        """The same from each year's values alone, (Λ′Ψ⁻¹Λ)⁻¹Λ′Ψ⁻¹y, with its variance."""
        loading, residual = self.loadings(values), self.y - self.offsets(values)
        known = self.known + self.wander(values).diagonal().reshape(self.y.shape)
        score, variance = np.full((2, len(self.y)), np.nan)
        for t in np.flatnonzero(~np.isnan(self.y).all(1)):
            seen = ~np.isnan(self.y[t])
            pull = np.linalg.solve(self.errors(values)[np.ix_(seen, seen)] + np.diag(known[t, seen]), loading[seen])
            variance[t] = 1 / (pull @ loading[seen])
            score[t] = variance[t] * pull @ residual[t, seen]
        return values[f"{self.names[0]} ~1"] + loading[0] * score, loading[0] ** 2 * variance

    def prediction_errors(self, values, earlier_only):
        """(T, p): each value less its prediction from earlier years, or from every other value, over its sd."""
        residual, covariance, loading = self.observed(values)
        t, errors = np.flatnonzero(self.seen) // len(self.names), np.full(len(residual), np.nan)
        for i in range(len(residual)):
            given = t < t[i] if earlier_only else np.arange(len(t)) != i
            level = (loading[[i]], loading[given]) if self.is_walk(values) else None
            if given.any() or level is None:
                parts = residual[given], covariance[np.ix_(given, given)], covariance[[i]][:, given]
                (shift,), (variance,) = _predict(*parts, covariance[i, i], level)
                errors[i] = (residual[i] - shift) / np.sqrt(variance)
        full = np.full(self.y.size, np.nan)
        full[self.seen] = errors
        return full.reshape(self.y.shape)

    def draw(self, values, rng):
        """(T, p), without gaps."""
        mean, covariance = self.moments(values)
        return (mean + np.linalg.cholesky(covariance) @ rng.standard_normal(len(mean))).reshape(self.y.shape)


@dataclass
class Several(Dense):
    """With r latent variables: x[t] = paths x[t] + slope c[t] + Σ lagged paths u[t − h] + an innovation.

    The departures u are written out as sums of all the innovations since long before the first year.
    """

    latents: tuple = ("x", "y")

    def loadings(self, values):
        """(p, r)"""
        return np.array([[values.get(f"{x} =~ {name}", 0.0) for x in self.latents] for name in self.names])

    def paths(self, values, lag):
        """(r, r): from each latent variable that many years before."""
        source = {0: "{}", 1: "lag({})"}.get(lag, f"lag({{}}, {lag})")
        return np.array([[values.get(f"{y} ~ {source.format(x)}", 0.0) for x in self.latents] for y in self.latents])

    def walks(self, values):
        return self.paths(values, 1).diagonal() == 1

    def trends(self, values):
        """(T, r)"""
        direct = np.array([self.regression(values, x) for x in self.latents])
        return np.linalg.solve(np.eye(len(direct)) - self.paths(values, 0), direct).T

    def departures(self, values):
        """(T r, T r)"""
        r, years, paths = len(self.latents), len(self.y), [self.paths(values, lag) for lag in range(_MOST_LAGS + 1)]
        pairs = [[values.get(f"{a} ~~ {b}", values.get(f"{b} ~~ {a}", 0)) for b in self.latents] for a in self.latents]
        responses = [np.linalg.inv(np.eye(r) - paths[0])]
        for _ in range(1, years + _LONG_BEFORE):
            responses.append(responses[0] @ sum(map(np.matmul, paths[1:], responses[: -_MOST_LAGS - 1 : -1])))
        age = np.arange(years)[:, None] - np.arange(-_LONG_BEFORE, years)
        effects = (np.array(responses)[age] * (age >= 0)[..., None, None]).swapaxes(1, 2)  # (T, r, earlier year, r)
        effects[:, self.walks(values)] -= effects[0, self.walks(values)]  # a walk may start anywhere
        return (effects @ pairs).reshape(years * r, -1) @ effects.reshape(years * r, -1).T

    def signal(self, values):
        design = np.kron(np.eye(len(self.y)), self.loadings(values))
        return self.trends(values) @ self.loadings(values).T, design @ self.departures(values) @ design.T

    def observed(self, values):
        """The last part is how the walks' unknown levels move the observed values."""
        (mean, covariance), seen = self.moments(values), self.seen
        levels = np.tile(self.loadings(values)[:, self.walks(values)], (len(self.y), 1))
        return (self.y.ravel() - mean)[seen], covariance[np.ix_(seen, seen)], levels[seen]

    def log_likelihood(self, values):
        residual, covariance, levels = self.observed(values)
        if not levels.size:
            return normal_log_density(residual, covariance)
        contrasts = linalg.null_space(levels.T)
        return normal_log_density(contrasts.T @ residual, contrasts.T @ covariance @ contrasts)

    def smoothed(self, values, weights):
        """The mean and sd, (T,) each, of a weighted sum of the latent variables, given every value."""
        residual, covariance, levels = self.observed(values)
        u, summing = self.departures(values), np.kron(np.eye(len(self.y)), weights)
        cross = summing @ u @ np.kron(np.eye(len(self.y)), self.loadings(values))[self.seen].T
        level = np.tile(np.array(weights)[self.walks(values)], (len(self.y), 1)), levels
        shift, variance = _predict(residual, covariance, cross, (summing @ u @ summing.T).diagonal(), level)
        return self.trends(values) @ weights + shift, np.sqrt(np.maximum(variance, 0))


def _predict(residual, covariance, cross, variance, level):
    """The best linear prediction and its variance. `level` gives unknown constants' effects on both sides."""
    if level is not None:  # universal kriging
        effects = level[1].reshape(len(residual), -1)
        zeros = np.zeros((effects.shape[1],) * 2)
        covariance = np.block([[covariance, effects], [effects.T, zeros]])
        residual, cross = np.r_[residual, zeros.diagonal()], np.c_[cross, level[0]]
    weights = np.linalg.solve(covariance, cross.T).T
    return weights @ residual, variance - (weights * cross).sum(1)


def gradient(function, point, step):
    """By central differences. The function may give an array; its derivatives run down the first axis."""
    steps = np.broadcast_to(step, len(point))
    return np.array([(function(point + move) - function(point - move)) / (2 * move.sum()) for move in np.diag(steps)])


def hessian(function, point, step):
    """By central second differences."""
    steps, centre = np.broadcast_to(step, len(point)), function(point)

    def bend(move):
        return function(point + move) + function(point - move) - 2 * centre

    moves = np.diag(steps)
    alone = [bend(move) for move in moves]
    result = np.diag(alone)
    for i, j in zip(*np.triu_indices(len(point), 1), strict=True):
        result[i, j] = result[j, i] = (bend(moves[i] + moves[j]) - alone[i] - alone[j]) / 2
    return result / np.outer(steps, steps)
