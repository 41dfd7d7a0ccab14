"""Terra Nova's model 6, beside lavaan and semopy."""

import re
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from peers.jags import MissingPeer

import sem_abundance as sa
from speed_rows import cases
from speed_rows.measuring import COMMAND, Bench, Figure, Row, process, rscript, timed

SPEC = cases.MODEL_6.read_text(encoding="utf-8")


def fit_beside_lavaan(bench: Bench) -> Row:
    table = cases.terra_nova()
    seconds = _in_turns(table, lambda: float(_lavaan(bench.folder, table, "fit", 10)), bench.size(5, 1))
    return _fit_row(table, "lavaan", seconds, pd.read_csv(bench.folder / "answer.csv"))


def fit_beside_semopy(bench: Bench) -> Row:
    try:
        import semopy
    except ImportError:
        raise MissingPeer("semopy") from None
    table, description = cases.terra_nova(), sa.Model(SPEC).to_semopy()
    centred = cases.standardised(table)

    def work() -> pd.DataFrame:
        model = semopy.Model(description)
        model.fit(centred, cov=covariance)
        return model.inspect()

    covariance = centred.cov()
    seconds = _in_turns(table, lambda: timed(work, 10)[0], bench.size(15, 1))
    answer = work().set_axis(["lhs", "op", "rhs", "estimate", "se", "z", "p"], axis=1)
    loading = (answer.op == "~") & (answer.rhs != "year")
    answer.loc[loading, ["lhs", "rhs"]] = answer.loc[loading, ["rhs", "lhs"]].to_numpy()
    answer.loc[loading, "op"] = "=~"
    answer["se"] = pd.to_numeric(answer.se, errors="coerce") * np.sqrt(len(table) / (len(table) - 1))  # it counts N
    answer.loc[answer.rhs == "year", ["estimate", "se"]] /= table.year.std()
    return _fit_row(table, "semopy", seconds, answer)


def _in_turns(table: pd.DataFrame, time_peer: Callable[[], float], turns: int) -> tuple[float, float]:
    """Our median time and the peer's, taken in turns, since a shared machine's speed drifts."""
    pairs = [(timed(lambda: cases.fitted(SPEC, table)[0].chi_square, 10)[0], time_peer()) for _ in range(turns)]
    return median(pair[0] for pair in pairs), median(pair[1] for pair in pairs)


def _fit_row(table: pd.DataFrame, peer: str, seconds: tuple[float, float], answer: pd.DataFrame) -> Row:
    _, parameters = cases.fitted(SPEC, table)
    free = parameters[parameters.free & (parameters.op != "~1")]
    both = free.merge(answer, "left", ["lhs", "op", "rhs"], suffixes=("", "_peer"))
    apart = np.max(np.abs(both.estimate - both.estimate_peer).to_numpy() / both.se.to_numpy())
    se_apart = np.max(np.abs(both.se_peer / both.se - 1).to_numpy())
    return Row(
        [Figure("one fit with standard errors", *seconds, peer)],
        bool(apart < 0.02 and se_apart < 0.02),
        f"estimates differ by at most {apart:.1e} standard errors, and standard errors by {se_apart:.3%}",
    )


def bootstrap(bench: Bench) -> Row:
    table = cases.terra_nova()
    fit, folder = sa.Model(SPEC).fit(table), bench.folder
    replicates, peer_replicates, compared = bench.size((2000, 40, 20), (100, 10, 3))
    # To compare answers, the bootstrap's own refit and lavaan are given the same simulated tables.
    simulation = fit.simulate(compared, seed=1)
    tables = [simulation.table(i).reset_index().dropna().assign(replicate=i) for i in range(compared)]
    pd.concat(tables).to_csv(folder / "replicates.csv", index=False)
    mean, typical = map(float, _lavaan(folder, table, "bootstrap", peer_replicates).split())
    theirs, found = pd.read_csv(folder / "answer.csv").chi_square.to_numpy(), cases.refitted(fit, simulation.values)
    excess = (2 * found.value - theirs)[found.converged & np.isfinite(theirs)]
    seconds, result = timed(lambda: fit.bootstrap(replicates), 3)
    return Row(
        [Figure("a bootstrap replicate", seconds / replicates, typical, "lavaan")],
        bool(len(excess) >= 0.9 * np.isfinite(theirs).sum() and excess.max() < 0.01),
        f"of {compared} shared tables lavaan fits {np.isfinite(theirs).sum()} and we {found.converged.sum()}; where "
        f"both do, our χ² less lavaan's runs from {excess.min():.1e} to {excess.max():.1e}. {result.failures} of our "
        f"{replicates:,} timed replicates failed. Our mean is set against lavaan's median, since a few "
        f"replicates that it cannot fit raise its mean to {mean * 1e3:.0f} ms",
    )


def command(bench: Bench) -> Row:
    folder = bench.folder
    (folder / "model.lav").write_text(sa.Model(SPEC).to_lavaan(), encoding="utf-8")
    pairs = [
        (
            process(*COMMAND, "fit", cases.MODEL_6),
            rscript("lavaan", "lavaan_summary.R", folder / "model.lav", cases.TERRA_NOVA),
        )
        for _ in range(bench.size(6, 2))
    ]
    ours, peer = (median(run.seconds for run in side) for side in zip(*pairs[1:], strict=True))
    printed = [float(re.findall(r"(?:χ² =|Test statistic) +([\d.]+)", run.printed)[0]) for run in pairs[0]]
    return Row(
        [Figure("the command fit, whole process", ours, peer, "Rscript")],
        abs(printed[0] - printed[1]) < 0.002,
        "the printed χ² are {} and {}; our time includes calibrating its p-value".format(*printed),
    )


def _lavaan(folder: Path, table: pd.DataFrame, task: str, count: int) -> str:
    (folder / "model.lav").write_text(sa.Model(SPEC).to_lavaan(), encoding="utf-8")
    table.to_csv(folder / "data.csv", index=False)
    return rscript("lavaan", "lavaan.R", folder, task, count).printed
