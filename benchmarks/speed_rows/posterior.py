"""The posterior history, beside JAGS. Both sides' effective sizes are ArviZ's, in the bulk, of the worst year."""

import numpy as np
import pandas as pd
from peers import jags
from peers.bayesian import sample_jara
from peers.effective_size import effective_sizes
from trials.fishery import Scenario, stock

import sem_abundance as sa
from sem_abundance.posterior.draws import FULL
from speed_rows import cases
from speed_rows.measuring import HERE, Bench, Figure, Row, require_in_r, timed

INDEPENDENT_YEARS = "for (t in 1:n) { x[t] ~ dnorm(0, 1) }"
# Abundance is scaled so that its expected sample variance over the n years is 1.
AUTOREGRESSION = """
phi ~ dunif(-1, 1)
for (h in 1:(n - 1)) { shared[h] <- (n - h) * pow(phi, h) }
spread <- 1 - 2 * sum(shared) / (n * (n - 1))
x[1] ~ dnorm(0, spread)
for (t in 2:n) { x[t] ~ dnorm(phi * x[t - 1], spread / (1 - phi * phi)) }
"""
JARA_RUN = jags.Run(chains=3, burn_in=2000, kept=7000)  # its default, left unthinned


def static(bench: Bench) -> Row:
    table = np.log(sa.read_data(cases.TERRA_NOVA))
    return _same_model(bench, "x =~ lower + upper + catch + gambo", table, INDEPENDENT_YEARS)


def autoregressive(bench: Bench) -> Row:
    return _same_model(bench, *cases.autoregressive()[:2], AUTOREGRESSION)


def _same_model(bench: Bench, spec: str, table: pd.DataFrame, abundance: str) -> Row:
    """JAGS is given the better of its two sets of samplers."""
    require_in_r("rjags")
    table = cases.standardised(table)
    (years, p), (year, series) = table.shape, np.nonzero(table.notna().to_numpy())
    model = f"model {{\n{abundance}\n{(HERE / 'same_model.bug').read_text(encoding='utf-8')}}}"
    data = {"y": table.to_numpy()[year, series], "year": year + 1, "series": series + 1, "n": years, "p": p}
    data["one"], start = np.ones(p), {"half": np.full(p, 0.85), "radius": np.ones(p)}
    runs = [jags.Run(4, 500, bench.size(5000, 1000), glm) for glm in (False, True)]
    samples = [jags.sample(model, data, start, ["history"], run) for run in runs]
    peer = min(samples, key=lambda one: one.seconds / effective_sizes(one.draws["history"]).min())

    seconds, posterior = timed(lambda: sa.Model(spec).fit(table).posterior(), bench.size(3, 1))
    ours, theirs = _by_chain(posterior), peer.draws["history"]
    size, peer_size = effective_sizes(ours), effective_sizes(theirs)
    sd, peer_sd = ours.std((0, 1)), theirs.std((0, 1))
    apart = np.abs(ours.mean((0, 1)) - theirs.mean((0, 1))) / np.sqrt(sd**2 / size + peer_sd**2 / peer_size)
    widths = np.abs(sd / peer_sd - 1).max()
    return Row(
        [Figure("1,000 effective draws", 1e3 * seconds / size.min(), 1e3 * peer.seconds / peer_size.min(), "JAGS")],
        bool(apart.max() < 4.5 and widths < 0.15),
        f"the years' means differ by at most {apart.max():.1f} Monte Carlo errors, and their standard deviations by "
        f"{widths:.1%}. The least effective size is {size.min():.0f} in {seconds:.2f} s, and for JAGS "
        f"{peer_size.min():.0f} in {peer.seconds:.2f} s",
    )


def default_beside_jara(bench: Bench) -> Row:
    """The models and their units differ, so the quantities are each year's log abundance less the mean of all years."""
    require_in_r("rjags")
    table, _ = stock(Scenario(has_fleets=True), np.random.default_rng(0))
    peer = sample_jara(table, JARA_RUN)
    seconds, posterior = timed(lambda: sa.suggest(table).fit().posterior(), bench.size(3, 1))
    ours, theirs = (x - x.mean(2, keepdims=True) for x in (np.log(_by_chain(posterior)), peer.draws["x"]))
    size, peer_size = effective_sizes(ours).min(), effective_sizes(theirs).min()
    correlation = np.corrcoef(ours.mean((0, 1)), theirs.mean((0, 1)))[0, 1]
    return Row(
        [
            Figure("the default model, to convergence", seconds, peer.seconds, "JARA's model, 3 × 9,000"),
            Figure("400 effective draws, pro rata", 400 * seconds / size, 400 * peer.seconds / peer_size, "the same"),
        ],
        bool(posterior.converged and size >= 400 and correlation > 0.9),
        f"on five simulated indices over 30 years the histories correlate at {correlation:.3f}. The least effective "
        f"size is {size:.0f}, and for JAGS {peer_size:.0f}. Our time includes choosing and fitting the model. That of "
        "JAGS is for the bare model, without the projections and predictive checks that the package JARA adds",
    )


def _by_chain(posterior: sa.Posterior) -> np.ndarray:
    draws = posterior.draws.to_numpy()
    return draws.reshape(-1, FULL.chains, draws.shape[1]).swapaxes(0, 1)
