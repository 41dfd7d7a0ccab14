"""How often a diagnosis raises an alarm under a true model, and how often it finds a planted fault.

    python benchmarks/alarms.py [--replicates 120] [--seed 0]

The data are simulated here, on logs, without the package's own simulator.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from running import count, markdown, one_thread

import sem_abundance as sa
from sem_abundance.api.facade import inside

CHECKS = ("coherence", "agreement", "residuals", "residual_tests", "modifications", "retrospective")
SPREAD = 0.5  # abundance's standard deviation on logs


@dataclass(frozen=True)
class Case:
    """Indicators a, b, c..., the first the best."""

    years: int = 30
    indicators: int = 5
    errors: tuple[float, float] = (0.25, 0.5)  # the first and last sd: reliabilities of 0.8 and 0.5
    lag: float = 0.0  # of abundance, in the data and in the model; 1 is a random walk
    gaps: float = 0.0
    loading: str = ""
    estimator: str = "fiml"
    cv: bool = False  # half of the error variance is stated, year by year
    fault: Callable[["Stock"], None] | None = None
    named: str = ""  # what a warning must say for the fault to count as named


class Stock:
    def __init__(self, case: Case, rng: np.random.Generator) -> None:
        self.rng, self.time = rng, np.linspace(-0.5, 0.5, case.years)
        self.x = SPREAD * self.autoregression(case.lag)
        self.sd = np.linspace(*case.errors, case.indicators)
        self.loading, self.errors = np.ones(case.indicators), rng.standard_normal((case.years, case.indicators))

    def autoregression(self, lag: float) -> np.ndarray:
        """With variance 1, or for a walk about that over thirty years."""
        series = self.rng.standard_normal(len(self.time))
        for t in range(1, len(series)):
            series[t] = lag * series[t - 1] + (np.sqrt(1 - lag**2) if lag < 1 else 0.45) * series[t]
        return series


def correlated(stock: Stock) -> None:
    stock.errors[:, 3] = 0.7 * stock.errors[:, 2] + np.sqrt(1 - 0.7**2) * stock.errors[:, 3]


def drifting(stock: Stock) -> None:
    stock.errors[:, 2] += np.log(3) * stock.time / stock.sd[2]


def trending(stock: Stock) -> None:
    stock.x += np.log(4) * stock.time


def persistent(stock: Stock) -> None:
    stock.x = SPREAD * stock.autoregression(0.7)


def persistent_errors(stock: Stock) -> None:
    stock.errors[:, 2] = stock.autoregression(0.7)


def mistyped(stock: Stock) -> None:
    stock.errors[14, 2] += np.log(10) / stock.sd[2]


def noisier(stock: Stock) -> None:
    stock.errors[stock.time > 0, 2] *= 4


def stepped(stock: Stock) -> None:
    stock.errors[-5:, 0] += np.log(3) / stock.sd[0]


def collapsed(stock: Stock) -> None:
    stock.x[-5:] -= np.log(10) * np.linspace(0.2, 1, 5)


def dominant(stock: Stock) -> None:
    stock.sd[:] = [0.02, *[0.5] * (len(stock.sd) - 1)]


def colonies(stock: Stock) -> None:
    stock.errors += np.column_stack([2 * SPREAD * stock.autoregression(1) / sd for sd in stock.sd])


def loaded(value: float) -> Callable[[Stock], None]:
    return lambda stock: stock.loading.put(2, value)


BASE = Case()
TRUE = {
    "15 years, 3 indicators": Case(15, 3),
    "17 years, 4, ml": Case(17, 4, estimator="ml"),
    "20 years, 4, reliabilities 0.5 to 0.3": Case(20, 4, (0.5, 0.76)),
    "20 years, 10, loadings 1": Case(20, 10, loading="1*"),
    "30 years, 5": BASE,
    "30 years, 4, wls, 20% gaps": Case(30, 4, gaps=0.2, estimator="wls"),
    "25 years, 4, AR(1), loadings 1, CVs": Case(25, 4, lag=0.7, loading="1*", cv=True),
    "40 years, 6, AR(1), 30% gaps": Case(40, 6, lag=0.7, gaps=0.3),
    "30 years, 3, random walk, loadings 1": Case(30, 3, lag=1, loading="1*"),
}
FAULTS = {
    "errors of c and d correlate at 0.7": replace(BASE, fault=correlated, named="add c ~~ d"),
    "c's catchability triples over the years": replace(BASE, fault=drifting, named="add c ~ year"),
    "abundance quadruples over the years": replace(BASE, fault=trending, named="add x ~ year"),
    "abundance is AR(1) at 0.7": replace(BASE, fault=persistent, named="add x ~ lag(x)"),
    "c's errors are AR(1) at 0.7": replace(BASE, fault=persistent_errors, named="add c ~~ lag(c)"),
    "c's loading is 0.4, fixed at 1": replace(BASE, fault=loaded(0.4), loading="1*", named="NA*c"),
    "one value of c is ten times too large": replace(BASE, fault=mistyped, named="c in 2004"),
    "c's error sd quadruples half way": replace(BASE, fault=noisier, named="c change in size"),
    "a triples for the last five years": replace(BASE, fault=stepped, named="add a ~"),
    "AR(1) abundance falls to a tenth in five years": replace(BASE, lag=0.7, fault=collapsed, named="revised"),
    "c runs against the others": replace(BASE, fault=loaded(-1), named="other indicators: c."),
    "c is noise": replace(BASE, fault=loaded(0), named="see it: c."),
    "a is nearly exact, the rest poor": replace(BASE, fault=dominant, named="a has taken all"),
    "each series has its own random walk too": replace(BASE, fault=colonies, loading="1*", named="one thing"),
}


def fitted(case: Case, rng: np.random.Generator) -> sa.Fit:
    stock, names = Stock(case, rng), list("abcdefghij"[: case.indicators])
    if case.fault:
        case.fault(stock)
    lines = ["transform: log", f"estimator: {case.estimator}", "x =~ " + " + ".join(case.loading + n for n in names)]
    if case.lag:
        lines.append("x ~ 1*lag(x)" if case.lag == 1 else "x ~ lag(x)")
    sampling = stock.sd**2 * rng.uniform(0.2, 0.8, stock.errors.shape) if case.cv else stock.sd**2 / 2
    y = stock.x[:, None] * stock.loading + stock.errors * np.sqrt(stock.sd**2 / 2 + sampling)
    y[rng.random(y.shape) < case.gaps] = np.nan
    data = pd.DataFrame(np.exp(y), pd.RangeIndex(1990, 1990 + case.years, name="year"), names)
    if case.cv:
        data[[f"{name}_se" for name in names]] = np.sqrt(sampling)
        lines += [f"{name} ~~ log_se({name}_se)" for name in names]
    return sa.Model("\n".join(lines)).fit(data)


def rates(case: Case, replicates: int, rng: np.random.Generator) -> dict[str, float]:
    """Shares of the data sets that could be fitted."""
    outcomes = []
    for _ in range(replicates):
        try:
            diagnosis = fitted(case, rng).diagnose()
        except sa.FitError:
            continue
        named = {"named": any(case.named in warning for warning in diagnosis.warnings)} if case.named else {}
        checks = {name: bool(inside(diagnosis).check(name).warnings) for name in CHECKS}
        outcomes.append({"any": bool(diagnosis.warnings), **named, **checks})
    return {"fits": len(outcomes), **pd.DataFrame(outcomes).mean()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=count, default=120, help="for each true model; a fault gets a third")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    one_thread()
    rng = np.random.default_rng(arguments.seed)
    for title, cases, replicates in (
        ("true model", TRUE, arguments.replicates),
        ("fault", FAULTS, arguments.replicates // 3),
    ):
        rows = [{title: name, **rates(case, max(replicates, 1), rng)} for name, case in cases.items()]
        print(markdown(rows, ".1%"), end="\n\n", flush=True)
    print(f"{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
