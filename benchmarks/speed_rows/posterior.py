"""The posterior history, beside JAGS on the same model and prior."""

from pathlib import Path

import numpy as np
import pandas as pd

import sem_abundance as sa
from sem_abundance.posterior.mixing import mixing
from sem_abundance.posterior.sampler import CHAINS
from speed_rows import cases
from speed_rows.measuring import Figure, Row, rscript, timed

ITERATIONS = 5000


def static(folder: Path) -> Row:
    table = np.log(sa.read_data(cases.TERRA_NOVA))
    return _row(folder, "x =~ lower + upper + catch + gambo", table, lagged=False)


def autoregressive(folder: Path) -> Row:
    return _row(folder, *cases.autoregressive()[:2], lagged=True)


def _row(folder: Path, spec: str, table: pd.DataFrame, lagged: bool) -> Row:
    table = cases.standardised(table)
    table.to_csv(folder / "data.csv", index=False)

    def jags(samplers: str) -> tuple[float, np.ndarray]:
        seconds = float(rscript("rjags", "jags.R", folder, int(lagged), samplers, CHAINS, ITERATIONS).printed)
        return seconds, np.fromfile(folder / "draws.bin").reshape(CHAINS, ITERATIONS, len(table))

    peer_seconds, theirs = min(map(jags, ("base", "glm")), key=lambda run: run[0] / mixing(run[1])[1].min())
    seconds, draws = timed(lambda: sa.Model(spec).fit(table).posterior().draws, 3)
    ours = draws.to_numpy().reshape(CHAINS, -1, len(table))
    size, peer_size = mixing(ours)[1], mixing(theirs)[1]
    sd, peer_sd = ours.std((0, 1)), theirs.std((0, 1))
    apart = np.abs(ours.mean((0, 1)) - theirs.mean((0, 1))) / np.sqrt(sd**2 / size + peer_sd**2 / peer_size)
    widths = np.abs(sd / peer_sd - 1).max()
    return Row(
        [Figure("1,000 effective draws", 1e3 * seconds / size.min(), 1e3 * peer_seconds / peer_size.min(), "JAGS", 1)],
        bool(apart.max() < 4.5 and widths < 0.15),
        f"the years' means differ by at most {apart.max():.1f} Monte Carlo errors, and their standard deviations by "
        f"{widths:.1%}. The least effective size is {size.min():.0f} in {seconds:.2f} s, and for JAGS "
        f"{peer_size.min():.0f} in {peer_seconds:.2f} s",
    )
