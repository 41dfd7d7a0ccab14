"""How time and memory grow with the stocks, the years, the replicates and the indicators."""

import numpy as np
import pandas as pd

import sem_abundance as sa
from speed_rows import cases
from speed_rows.measuring import COMMAND, Bench, Figure, Process, Row, process, tenfold, timed


def stocks(bench: Bench) -> Row:
    folder, many = bench.folder, bench.size(1000, 20)
    (folder / "model.sem").write_text(cases.autoregressive(30, 4)[0], encoding="utf-8")
    tables = {f"stock {seed}": cases.autoregressive(30, 4, seed)[1] for seed in range(many)}

    def run(count: int, jobs: int) -> Process:
        pd.concat(dict(list(tables.items())[:count]), names=["stock"]).to_csv(folder / "stocks.csv")
        options = "--by", "stock", "--jobs", jobs, "-o", folder / f"{count}-{jobs}.csv"
        return process(*COMMAND, "fit", folder / "model.sem", folder / "stocks.csv", *options)

    run(2, 2)  # so that any compiling is done
    few, one, two = run(many // 10, 2), run(many, 1), run(many, 2)
    same = (folder / f"{many}-1.csv").read_bytes() == (folder / f"{many}-2.csv").read_bytes()
    failed = pd.read_csv(folder / f"{many}-2.csv", usecols=["error"], dtype=str).error.count()
    return Row(
        [
            Figure(f"{many:,} stocks with --jobs 2", two.seconds, one.seconds, "one job"),
            Figure(
                "their memory", two.peak_bytes, few.peak_bytes, f"{many // 10} stocks", is_growth=True, unit="bytes"
            ),
        ],
        same and failed < many / 10,
        f"one job and two wrote {'the same' if same else 'different'} bytes, and {failed} stocks failed",
    )


def years(bench: Bench) -> Row:
    few = bench.size(40, 15)
    (spec, short, _), (_, long, truth) = cases.autoregressive(few), cases.autoregressive(10 * few)
    against = f"{few} years"
    fits, _ = tenfold(f"a fit of {10 * few} years", against, lambda table: cases.fitted(spec, table), short, long, 10)
    histories, history = tenfold(
        "its posterior", against, lambda table: sa.Model(spec).fit(table).abundance(), short, long
    )
    return Row(fits + histories, *_covers(history, truth))


def replicates(bench: Bench) -> Row:
    fit, count = sa.read_model(cases.MODEL_6).fit(), bench.size(2000, 100)
    figures, result = tenfold(f"{10 * count:,} replicates", f"{count:,}", fit.bootstrap, count, 10 * count)
    few, many = fit.bootstrap(count).chi_square.p_value, result.chi_square.p_value
    agrees = abs(few - many) < 4 * np.sqrt(many * (1 - many) / count)
    return Row(figures, bool(agrees), f"the calibrated p-values are {few:.3f} and {many:.3f}")


def wide(bench: Bench) -> Row:
    length, indicators = bench.size((60, 30), (30, 8))
    spec, table, truth = cases.autoregressive(length, indicators)
    sa.Model(cases.autoregressive()[0]).fit(table).abundance()  # loads the code
    fit_seconds, (fit, _) = timed(lambda: cases.fitted(spec, table), 1, warm=False)
    seconds, history = timed(fit.abundance, 1, warm=False)
    figure = Figure(f"{indicators} indicators over {length} years: fit and posterior", fit_seconds + seconds)
    covers, evidence = _covers(history, truth)
    converged = fit.converged and fit.posterior().converged
    state = "both converged" if converged else "one of them did not converge"
    return Row([figure], covers and converged, f"{evidence}. The fit alone took {fit_seconds:.2f} s; {state}")


def _covers(history: pd.DataFrame, truth: np.ndarray) -> tuple[bool, str]:
    share = ((history.lower <= truth) & (truth <= history.upper)).mean()
    return bool(share > 0.8), f"the 95% intervals cover the simulated truth in {share:.0%} of the years"
