"""AR(1) abundance with gaps, beside statsmodels' DynamicFactor."""

import time
from functools import partial
from statistics import median

import numpy as np

from sem_abundance.api.facade import inside
from speed_rows import cases
from speed_rows.measuring import Bench, Figure, Row, timed

# Loadings, means, error variances and the lag. The peer's own start uses only complete years, and fails on so few.
START = np.r_[np.repeat([0.6, 0, 0.4], 6), 0.6]


def _peer(values: np.ndarray):
    from statsmodels.tsa.statespace.dynamic_factor import DynamicFactor

    return DynamicFactor(values, k_factors=1, factor_order=1, exog=np.ones(len(values)))  # the constant gives means


def _peer_fit(values: np.ndarray) -> tuple[float, np.ndarray]:
    result = _peer(values).fit(START, disp=False, maxiter=500)
    return result.llf, result.bse


def fit(bench: Bench) -> Row:
    ours, theirs, gains = [], [], []
    for seed in range(bench.size(5, 1)):
        spec, table, _ = cases.autoregressive(seed=seed)
        table = cases.standardised(table)
        seconds, (fitted, _) = timed(partial(cases.fitted, spec, table), 10)
        peer_seconds, (likelihood, _) = timed(partial(_peer_fit, table.to_numpy(copy=True)), 1, warm=not seed)
        ours.append(seconds)
        theirs.append(peer_seconds)
        gains.append(fitted.log_likelihood - likelihood)
    figure = Figure("an AR(1) fit with gaps", median(ours), median(theirs), "statsmodels")
    return Row([figure], *_verdict(np.array(gains)))


def replicate(bench: Bench) -> Row:
    replicates, peer_replicates = bench.size((1000, 10), (100, 2))
    spec, table, _ = cases.autoregressive()
    fitted, _ = cases.fitted(spec, table := cases.standardised(table))
    seconds, result = timed(lambda: fitted.bootstrap(replicates), 3)
    # The peer starts from its estimates and skips the standard errors, as we do, and is handed its simulated tables.
    start = _peer(table.to_numpy()).fit(START, disp=False, maxiter=500, return_params=True)
    tables, began = fitted.simulate(peer_replicates, seed=1).values, time.process_time()
    estimates = [_peer(values.copy()).fit(start, disp=False, maxiter=500, return_params=True) for values in tables]
    peer_seconds = (time.process_time() - began) / peer_replicates
    likelihoods = [_peer(values.copy()).loglike(theta) for values, theta in zip(tables, estimates, strict=True)]
    # Our objective is the negative log likelihood, up to a constant that depends on the gaps alone.
    ours = fitted.log_likelihood + inside(fitted).solution.value - cases.refitted(fitted, tables).value
    agrees, evidence = _verdict(ours - likelihoods)
    return Row(
        [Figure("a replicate of it", seconds / replicates, peer_seconds, "statsmodels")],
        agrees,
        f"{evidence}. {result.failures} of our {replicates:,} timed replicates failed",
    )


def _verdict(gains: np.ndarray) -> tuple[bool, str]:
    """Ours must be as good every time, and the same at least once: else the two are not fitting one model."""
    evidence = (
        f"on {len(gains)} tables, our log likelihood less statsmodels' runs from {gains.min():.1e} to {gains.max():.1e}"
    )
    return bool(abs(gains.min()) < 1e-3), evidence
