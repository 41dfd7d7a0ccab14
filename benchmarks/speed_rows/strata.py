"""How time and memory grow with the parts of a total."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from totals import Design

import sem_abundance as sa
from speed_rows.measuring import COMMAND, Bench, Figure, Row, process, tenfold


def independent(bench: Bench) -> Row:
    return _tenfold_row(bench, "independent strata", 0, _independent_walks)


def correlated(bench: Bench) -> Row:
    return _tenfold_row(bench, "strata with total=True", 0.5, partial(sa.suggest, total=True))


def twenty(bench: Bench) -> Row:
    strata, years = bench.size((20, 50), (3, 20))
    paths = bench.folder / "strata.csv", bench.folder / "total.csv"
    for count in (2, strata):  # the first run does any compiling
        table, truth = _simulated(0.5, count, years)
        table.to_csv(paths[0])
        run = process(*COMMAND, "reconstruct", paths[0], "--total", "-o", paths[1])
    figures = [
        Figure(f"{strata} strata over {years} years, whole process", run.seconds),
        Figure("its memory", run.peak_bytes, unit="bytes"),
    ]
    return Row(figures, *_covers(pd.read_csv(paths[1], index_col="year"), truth))


def _tenfold_row(bench: Bench, name: str, correlation: float, model: Callable[[pd.DataFrame], sa.Model]) -> Row:
    few, many, years = bench.size((2, 20, 30), (2, 4, 15))
    (small, _), (large, truth) = (_simulated(correlation, count, years) for count in (few, many))
    figures, posterior = tenfold(
        f"{many} {name}: fit and posterior",
        str(few),
        lambda table: model(table).fit(table).posterior(),
        small,
        large,
    )
    covers, evidence = _covers(posterior.abundance(), truth)
    state = "converged" if posterior.converged else "did not converge"
    return Row(figures, covers and posterior.converged, f"{evidence}; the sampler {state}")


def _simulated(correlation: float, strata: int, years: int) -> tuple[pd.DataFrame, pd.Series]:
    counts, cvs, truth = Design(correlation, strata=strata, years=years).draw(np.random.default_rng(0))
    return counts.join(cvs.add_suffix("_cv")), truth


def _independent_walks(table: pd.DataFrame) -> sa.Model:
    names = [name for name in table if not name.endswith("_cv")]
    parts = [f"x_{one} =~ {one}; x_{one} ~ 1*lag(x_{one}); {one} ~~ 0*{one} + cv({one}_cv)" for one in names]
    total = " + ".join(f"x_{one}" for one in names)
    return sa.Model("\n".join(["transform: log", "orthogonal: yes", *parts, f"total := {total}"]))


def _covers(history: pd.DataFrame, truth: pd.Series) -> tuple[bool, str]:
    """One total's errors last for years, so its coverage is rough."""
    share = truth[history.index].between(history.lower, history.upper).mean()
    return bool(share > 0.7), f"the 95% intervals cover the simulated total in {share:.0%} of the years"
