"""Whose intervals hold on real stocks? Nobody knows their true abundance, so three trials stand in for it.

gaps    A third of one index is hidden, and predicted from the rest.
ahead   The last years of every index are hidden, and the next one is predicted.
halves  Two halves of the indices are fitted apart. Honest intervals for a change agree 95 times in 100.

Each CSV file in the folder is a stock: a column `year`, a column for each index, with gaps and zeros left empty, and
`<index>_log_se` where sampling errors are known. JARA's and Conn's models need R with rjags, and arviz-stats.
"""

import argparse
import hashlib
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from peers.indices import ERROR, index_names
from peers.jags import MissingPeer
from running import count, mapped, markdown
from trials.methods import METHODS
from trials.scoring import stock_scores, summary


class Job(NamedTuple):
    method: str
    stock: Path
    folder: Path

    @property
    def scores(self) -> Path:
        """Named after the stock's contents too, so that the scores of a file that has changed are not reused."""
        digest = hashlib.sha256(self.stock.read_bytes()).hexdigest()[:8]
        return self.folder / self.method / f"{self.stock.stem}-{digest}.csv"


def read_stock(path: Path) -> pd.DataFrame:
    """The indices get plain names, since the choice of model reads words such as "absolute" in them."""
    try:
        table = pd.read_csv(path, index_col="year").astype(float).sort_index()
    except ValueError as error:
        sys.exit(f"{path} cannot be read ({error}). It needs a column called year, and numbers in all the others.")
    names = index_names(table)
    if not names or (table[names] <= 0).any(axis=None) or table[names].count().min() == 0:
        sys.exit(f"{path} needs indices whose values are above zero. Leave zeros empty, and remove empty columns.")
    if not pd.api.types.is_integer_dtype(table.index) or not table.index.is_unique:
        sys.exit(f"{path} needs one row for each year, with the year as a whole number.")
    return table.rename(
        columns={name + end: f"series{j}{end}" for j, name in enumerate(names, 1) for end in ("", ERROR)}
    )


def run(job: Job) -> Job:
    scores = stock_scores(METHODS[job.method], read_stock(job.stock))
    job.scores.parent.mkdir(parents=True, exist_ok=True)
    scores.to_csv(job.scores, index=False)
    return job


def saved_scores(jobs: list[Job]) -> pd.DataFrame:
    rows = [{"stock": job.stock.stem, **row} for job in jobs for row in pd.read_csv(job.scores).to_dict("records")]
    if not rows:
        sys.exit("No trial could be made. A stock needs two or more indices that overlap, with five years each.")
    return pd.DataFrame(rows).fillna({"index": ""})


def remarks(scores: dict[str, pd.DataFrame]) -> list[str]:
    counts = scores["plain"].groupby("trial", sort=False).stock.nunique()
    lines = ["Stocks with each trial: " + ", ".join(f"{trial} {number}" for trial, number in counts.items()) + "."]
    for method, rows in scores.items():
        trials, title = rows.drop_duplicates(["stock", "trial", "number"]), METHODS[method].title
        if rough := (trials.converged == 0).sum():
            lines.append(f"With {title}, the sampler fell short of its aim in {rough} of {len(trials)} trials.")
        for row in trials[trials.refusal.notna()].itertuples():
            lines.append(f"With {title}, one {row.trial} trial of {row.stock} was refused and left out: {row.refusal}")
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    some_methods = {"nargs": "+", "choices": METHODS, "metavar": "METHOD"}
    parser.add_argument("--methods", default=list(METHODS), help=f"the rows, from {', '.join(METHODS)}", **some_methods)
    parser.add_argument("--scores", type=Path, help="a folder in which each stock's scores are saved, and found again")
    parser.add_argument("--again", default=[], help="run these methods even where scores are saved", **some_methods)
    parser.add_argument("--jobs", type=count, default=1)
    arguments = parser.parse_args()
    if not (stocks := sorted(arguments.folder.glob("*.csv"))):
        parser.error(f"there are no CSV files in {arguments.folder}. Give a folder with one for each stock.")
    for stock in stocks:
        read_stock(stock)  # a bad file should stop the run at its start

    methods = [name for name in METHODS if name in ("plain", *arguments.methods, *arguments.again)]
    with tempfile.TemporaryDirectory() as scratch:
        jobs = [Job(method, stock, arguments.scores or Path(scratch)) for method in methods for stock in stocks]
        needed = [job for job in jobs if job.method in arguments.again or not job.scores.exists()]
        try:
            for done, job in enumerate(mapped(run, needed, arguments.jobs), 1):
                print(f"{done}/{len(needed)} {job.method}: {job.stock.stem}", file=sys.stderr)
        except MissingPeer as missing:
            sys.exit(f"{missing} is not installed. Install it, or give --methods standard default.")
        scores = {method: saved_scores([job for job in jobs if job.method == method]) for method in methods}
    print(markdown([{"method": METHODS[name].title, **summary(scores[name], scores["plain"])} for name in methods]))
    print("", *remarks(scores), sep="\n")


if __name__ == "__main__":
    main()
