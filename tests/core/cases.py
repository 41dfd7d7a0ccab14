"""Seeded random data for each kind of model, drawn by the dense oracle."""

import re
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from oracle import FORWARD, INVERSE, Dense, by_name, sampling_variance

import sem_abundance as sa

TERRA_NOVA = Path(__file__).resolve().parents[2] / "specs/terra_nova"
THREE, FOUR = "x =~ a + b + c", "x =~ a + b + c + d"
AR1, AR2, WALK = {"x ~ lag(x)": 0.6}, {"x ~ lag(x)": 0.9, "x ~ lag(x, 2)": -0.5}, {"x ~ lag(x)": 1, "x ~~ x": 0.04}
WANDER = {"a ~~ wander(a)": 0.02, "c ~~ wander(c)": 0.02}

# Each kind's spec, and the true values that it needs beyond random loadings, variances and means.
KINDS = {
    "static": (FOUR, {}),
    "trend": (f"{FOUR}; x ~ year", {"x ~ year": 0.03}),
    "covariates": (f"{FOUR}; x ~ temp + year; b ~ temp", {"x ~ temp": 0.1, "x ~ year": -0.02, "b ~ temp": 0.05}),
    "drift": (f"{FOUR}; a + c ~ year; transform: sqrt", {"a ~ year": 0.01, "c ~ year": -0.02}),
    "covariance": (f"{FOUR}; b ~~ c; transform: log1p", {"b ~~ c": 0.012}),
    "labels": ("x =~ a + q*b + q*c + d; a ~~ v*a; d ~~ v*d", {}),
    "bounds": ("x =~ a + upper(0.4)*b + lower(0)*c + d; d ~~ lower(0.15)*d", {}),
    "unit variance": ("x =~ NA*a + b + c + d; x ~~ 1*x", {}),
    "fixed": ("x =~ 2*a + 2*b + c; a ~~ 0.03*a; x ~ 0.01*year", {"x =~ b": 1, "x ~ year": 0.02}),
    "negative loading": (FOUR, {"x =~ b": -1}),
    "ar1": (f"{THREE}; x ~ lag(x); transform: log", AR1),
    "ar1 trend": (f"{THREE}; x ~ year + lag(x); c ~ year", {**AR1, "x ~ year": 0.03}),
    "ar2": (f"{THREE}; x ~ lag(x) + lag(x, 2)", AR2),
    "second lag": (f"{THREE}; x ~ lag(x, 2) + temp", {"x ~ lag(x, 2)": 0.5, "x ~ temp": 0.1}),
    "walk": (f"{THREE}; x ~ 1*lag(x); transform: log", WALK),
    "walk trend": ("x =~ a + 1*b + 1*c; x ~ 1*lag(x) + year; b ~ year", {**WALK, "x =~ b": 1, "x =~ c": 1}),
    "walk ar errors": (
        f"{FOUR}; x ~ 1*lag(x); b ~~ lag(b) + c; transform: log",
        {**WALK, "b ~~ lag(b)": 0.4, "b ~~ c": 0.01},
    ),
    "ar errors": (
        f"{FOUR}; a ~~ lag(a) + b; b ~~ lag(b)",
        {"a ~~ lag(a)": 0.5, "b ~~ lag(b)": -0.3, "a ~~ b": 0.01},
    ),
    "ar2 ar errors": (
        f"{FOUR}; x ~ lag(x) + lag(x, 2); c ~~ r*lag(c); d ~~ r*lag(d) + a + cv(d_err); transform: log",
        {**AR2, "c ~~ lag(c)": 0.4, "d ~~ lag(d)": 0.4, "d ~~ a": 0.01},
    ),
    "wander": (f"{THREE}; a ~~ wander(a); c ~~ wander(c)", WANDER),
    "walk wander": (f"{THREE}; x ~ 1*lag(x) + year; a ~~ w*wander(a); c ~~ w*wander(c); transform: log", WALK | WANDER),
    "wander ar errors": (
        f"{FOUR}; x ~ lag(x); a ~~ wander(a); c ~~ wander(c) + 0.4*lag(c) + cv(c_err); transform: log",
        {**AR1, **WANDER, "c ~~ lag(c)": 0.4},
    ),
    "one series": ("x =~ a; x ~ lag(x); a ~~ 0*a + cv(a_err); transform: log", {**AR1, "a ~~ a": 0}),
    "two series": ("x =~ a + b; x ~ lag(x)", AR1),
    **{
        f"sampling {transform}": (
            f"{THREE}; a ~~ se(a_err); b ~~ cv(b_err); c ~~ 0*c + log_se(c_err); transform: {transform}",
            {"c ~~ c": 0},
        )
        for transform in FORWARD
    },
}
MOMENT_KINDS = ("static", "trend", "covariates", "drift", "covariance", "labels", "bounds", "unit variance", "fixed")


@dataclass(frozen=True, eq=False)
class Case:
    text: str
    frame: pd.DataFrame
    dense: Dense
    transform: str

    @cached_property
    def fit(self):
        return sa.Model(self.text).fit(self.frame)

    @cached_property
    def estimates(self):
        return by_name(self.fit.parameters)


@cache
def case(kind, seed=0, years=36, gaps=0.15):
    """Gaps fall at random, and with any gaps the tenth year is absent from the table."""
    text, stated = KINDS[kind]
    rng = np.random.default_rng([seed, *kind.encode()])
    names = re.findall(r"\b[a-d]\b", text.partition(";")[0])
    transform = next(iter(re.findall(r"transform: (\w+)", text)), "none")
    truth = {"x ~~ x": 0.12}
    for name in names:
        truth[f"x =~ {name}"] = 1 if name == "a" else rng.uniform(0.7, 1.4)
        truth[f"{name} ~~ {name}"], truth[f"{name} ~1"] = rng.uniform(0.03, 0.06), rng.uniform(4, 6)
    frame = pd.DataFrame({"temp": rng.normal(9, 2, years)}, pd.RangeIndex(1981, 1981 + years, name="year"))
    covariates = {"year": np.arange(years) - (years - 1) / 2, "temp": (frame.temp - frame.temp.mean()).to_numpy()}
    sampling = {column[0]: form for form, column in re.findall(r"(se|cv|log_se)\((\w+)\)", text)}
    known = rng.uniform(0.01, 0.04, (years, len(names))) * np.isin(names, list(sampling))
    y = Dense(names, np.zeros(known.shape), known, covariates).draw(truth | stated, rng)
    y[1:-1][rng.random((years - 2, len(names))) < gaps] = np.nan
    frame[names] = INVERSE[transform](y)
    for name, form in sampling.items():  # a column of about the right size, and then its exact variance
        j, value = names.index(name), frame[name].to_numpy()
        given = np.sqrt(known[:, j] / sampling_variance("cv", 0.01, value, transform)) * 0.01
        frame[f"{name}_err"] = given = given * value if form == "se" else given
        known[:, j] = sampling_variance(form, given, value, transform)
    if gaps:
        y[9] = np.nan
        frame = frame.drop(index=1990) if "temp" not in text else frame.assign(**dict(zip(names, y.T, strict=True)))
    return Case(text, frame, Dense(names, y, known, covariates), transform)


def with_covariance(covariance, years=20, seed=0):
    """A table of a, b, c, … whose sample covariance matrix, with divisor N − 1, is exactly this."""
    z = np.random.default_rng(seed).standard_normal((years, len(covariance)))
    z -= z.mean(0)
    z = z @ np.linalg.inv(np.linalg.cholesky(np.cov(z.T))).T @ np.linalg.cholesky(covariance).T
    return pd.DataFrame(10 + z, pd.RangeIndex(1981, 1981 + years, name="year"), list("abcdef"[: len(covariance)]))


def one_factor(years=30, p=4, seed=0):
    """Complete years of a, b, c, …, all positive."""
    rng = np.random.default_rng(seed)
    y = 10 + rng.standard_normal((years, 1)) * rng.uniform(0.8, 1.3, p) + 0.6 * rng.standard_normal((years, p))
    return pd.DataFrame(y, pd.RangeIndex(1981, 1981 + years, name="year"), list("abcdef"[:p]))


def only(frame, **spans):
    """The table with some series blanked outside their (first, last) years."""
    return frame.assign(**{name: frame[name].loc[first:last] for name, (first, last) in spans.items()})


@cache
def terra_nova(number, **settings):
    return sa.read_model(TERRA_NOVA / f"model{number}.sem").fit(**settings)


def free_vector(table):
    """The free parameters as one vector, a label counted once, and a function from such a vector to all the values."""
    values, labels = by_name(table), by_name(table, "label")
    groups = {}
    for name, free in by_name(table, "free").items():
        if free:
            groups.setdefault(labels[name] or name, []).append(name)
    members = list(groups.values())

    def fill(vector):
        return values | {name: value for names, value in zip(members, vector, strict=True) for name in names}

    return [names[0] for names in members], np.array([values[names[0]] for names in members]), fill


def said(result, *phrases):
    """Whether one of a result's notes holds all these phrases."""
    notes = result.attrs["notes"] if isinstance(result, pd.DataFrame) else result.notes
    return any(all(phrase in note for phrase in phrases) for note in notes)
