"""How well catch options for the year after next hold, on simulated stocks whose recruits of that year are unseen."""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from simulation import simulate

import sem_abundance as sa

YEARS, F, RECRUIT_SD = 25, 0.5, 0.6
METHODS = {"shot-b": {}, "drop": {"fishing_mortality": F}, "dope": {"fishing_mortality": F}}


def trial(multiplier, run):
    """Each method's forecast over the true catch, and whether its interval holds that catch."""
    rng = np.random.default_rng(run)
    stock = simulate(rng, F * np.append(np.ones(YEARS), [multiplier] * 2), RECRUIT_SD)
    seen = stock[["catch", "catch_number"]].iloc[:YEARS].mul(rng.lognormal(0, 0.05, YEARS), axis=0)
    index = stock["number_age2"].iloc[:-1] * rng.lognormal(0, 0.15, YEARS + 1)
    seen, truth = seen.join(index.rename("recruit_index"), how="right"), stock["catch"].iloc[-1]
    for method, constants in METHODS.items():
        found = sa.forecast.catch(seen, method, multiplier=[multiplier, 1], years=2, **constants)
        covered = found.lower <= truth <= found.upper
        yield {"method": method, "multiplier": multiplier, "ratio": found.estimate / truth, "covered": covered}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="simulated stocks for each multiplier")
    cases = product((0.5, 0.8, 1, 1.2, 1.5), range(parser.parse_args().runs))
    results = pd.DataFrame([row for case in cases for row in trial(*case)])
    summary = results.groupby(["method", "multiplier"], sort=False).agg({"ratio": "median", "covered": "mean"})
    print(summary.unstack().round(2).to_string())
