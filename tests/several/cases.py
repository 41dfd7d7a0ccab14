"""Models with several latent variables that lavaan has fitted, from the same lines as the spec.

After changing them, run `python tests/several/cases.py`, which needs R.
"""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

import sem_abundance as sa

FOLDER = Path(__file__).with_name("lavaan")
ONE = "x =~ a1 + a2 + a3"
TWO = f"{ONE}; y =~ b1 + b2 + b3"
THREE = f"{TWO}; z =~ c1 + c2 + c3"
UNDER_EVERY_ESTIMATOR = {
    "two": TWO,
    "cross-loading": f"{ONE} + size; y =~ b1 + b2 + b3 + size; a1 ~~ b1",
    "mediation": f"{THREE}; y ~ p*x; z ~ q*y + d*x; indirect := p*q; share := indirect/(d + indirect)",
    "outcomes": f"{TWO}; y ~ x; size ~ x; fat ~ y",
    "labels": "x =~ a1 + q*a2 + a3; y =~ b1 + q*b2 + b3; a1 ~~ v*a1; b1 ~~ v*b1; x ~~ w*x; y ~~ w*y",
    "second order": f"{THREE}; g =~ x + y + z",
    "covariates": f"{TWO}; x ~ temp; y ~ x + wind; b2 ~ temp",
}
UNDER_ML = {
    "two indicators each": "x =~ a1 + a2; y =~ b1 + b2; z =~ c1 + c2",
    "two that depend on one": f"{THREE}; y ~ x; z ~ x",
    "one that depends on two": f"{THREE}; z ~ x + y",
    "outcomes that covary": f"{ONE}; size + fat ~ x + temp",
    "an observed mediator": f"{TWO}; size ~ p*x; y ~ q*size + x; indirect := p*q",
    "a mediator of a covariate": f"{ONE}; size ~ temp; x ~ size",
    "a lone indicator": f"{TWO}; z =~ c1; y ~ x + z",
    "a lone indicator with error": f"{ONE}; y =~ b1; b1 ~~ 0.2*b1; y ~ x",
    "orthogonal": f"{THREE}; x ~~ y; orthogonal: yes",
    "orthogonal outcomes": f"{THREE}; y ~ x; z ~ x; orthogonal: yes",
    "unit variances": "x =~ NA*a1 + a2 + a3; y =~ NA*b1 + b2 + b3; x ~~ 1*x; y ~~ 1*y; y ~ x",
    "second order with an outcome": f"{THREE}; g =~ x + y + z; g ~ temp; size ~ g",
    "feedback": f"{TWO}; x ~ y + temp; y ~ x + wind",
    "a correlation": f"{TWO}; x ~~ v*x + c*y; y ~~ w*y; r := c/sqrt(v*w)",
}
ESTIMATORS = {  # the table, and lavaan's arguments
    "ml": ("short", 'likelihood = "wishart"'),
    "gls": ("short", 'estimator = "GLS"'),
    "uls": ("short", 'estimator = "ULS"'),
    "adf": ("long", 'estimator = "WLS"'),
    "fiml": ("gappy", 'missing = "fiml"'),
}
# A name gives the estimator and the spec.
CASES = {f"{one}, {name}": (one, spec) for one in ESTIMATORS for name, spec in UNDER_EVERY_ESTIMATOR.items()}
CASES |= {f"ml, {name}": ("ml", spec) for name, spec in UNDER_ML.items()}


def given_to_lavaan() -> pd.DataFrame:
    """Each spec as it stands, and under ml also as `to_lavaan` writes it."""
    rows = []
    for case, (estimator, spec) in CASES.items():
        (table, arguments), (model, orthogonal, _) = ESTIMATORS[estimator], spec.partition("; orthogonal: yes")
        call = f"sem(model, data, {arguments}, fixed.x = TRUE"
        rows.append((case, table, f"{call}, orthogonal = {'TRUE' if orthogonal else 'FALSE'})", model))
        if estimator == "ml":
            lines = sa.Model(f"{spec}; variances: free").to_lavaan().splitlines()
            rows.append((f"{case}, exported", table, f"{call})", "; ".join(one for one in lines if one[0] != "#")))
    return pd.DataFrame(rows, columns=["case", "table", "call", "model"])


def simulated(years: int, missing: float, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    temp, shared = rng.normal(size=(2, years))
    x = 0.5 * temp + 0.7 * shared + 0.6 * rng.normal(size=years)
    y = 0.4 * x + 0.5 * shared + 0.6 * rng.normal(size=years)
    z = 0.3 * x + 0.5 * y + 0.6 * rng.normal(size=years)
    indices = np.repeat(np.c_[x, y, z], 3, axis=1) * [1, 0.9, 1.2, 1, 0.7, 1.1, 1, 1.3, 0.8]
    values = np.c_[indices, 0.8 * x + 0.3 * y, 0.5 * y + 0.3 * temp] + 0.5 * rng.standard_t(8, (years, 11))
    values[:, 10] += 0.4 * values[:, 9]
    values[rng.random(values.shape) < missing] = np.nan
    names = [*(f"{letter}{i}" for letter in "abc" for i in (1, 2, 3)), "size", "fat"]
    table = pd.DataFrame(values + np.arange(5, 16), pd.RangeIndex(1, years + 1, name="year"), names)
    return table.assign(temp=temp, wind=rng.normal(size=years) + 0.3 * y).round(2)


if __name__ == "__main__":
    for seed, (name, years, missing) in enumerate([("long", 250, 0), ("short", 70, 0), ("gappy", 90, 0.1)]):
        simulated(years, missing, seed).to_csv(FOLDER / f"{name}.csv", lineterminator="\n")
    given_to_lavaan().to_csv(FOLDER / "models.csv", index=False, lineterminator="\n")
    subprocess.run(["Rscript", "../../peers/lavaan/reference.R", "--no-residuals"], cwd=FOLDER, check=True)
