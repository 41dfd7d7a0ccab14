"""Shepherd's (1997) Tables 2 and 3 and Figure 1, and every method on the same stock.  Usage: run.py [FOLDER]"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import sem_abundance as sa

HERE = Path(__file__).resolve().parent
DATA = HERE.parents[1] / "specs/irish_sea_plaice/irish_sea_plaice.csv"
YEAR_CLASSES = range(1980, 1992)


def figure_1(folder):
    """RCT3 with and without shrinkage, and predictive regression."""
    shrunk = sa.recruitment.hindcast(DATA, YEAR_CLASSES, ["rct3", "predictive"])
    unshrunk = sa.recruitment.hindcast(DATA, YEAR_CLASSES, shrink=False).assign(method="rct3, not shrunk")
    lines = pd.concat([shrunk, unshrunk])
    lines.attrs = shrunk.attrs
    save(sa.recruitment.plot_hindcast(lines), folder / "figure_1.png")


def shepherd(folder):
    """Tables 2 and 3 and Figure 1."""
    hindcasts = sa.recruitment.hindcast(DATA, YEAR_CLASSES)
    table_3 = sa.recruitment.format_hindcast(hindcasts)
    show(f"Table 2\n\n{sa.recruitment.predict(DATA, 1988)}\n\nTable 3\n\n{table_3}", folder / "tables.txt")
    figure_1(folder)


def every_method(folder):
    hindcasts = sa.recruitment.hindcast(DATA, YEAR_CLASSES, "all")
    show(f"Every method\n\n{sa.recruitment.format_hindcast(hindcasts)}", folder / "every_method.txt")
    (folder / "notes.txt").write_text("\n".join(hindcasts.attrs["notes"]) + "\n", encoding="utf-8")
    save(sa.recruitment.plot_hindcast(hindcasts), folder / "every_method.png")


def show(text, path):
    print(text, end="\n\n")
    path.write_text(text + "\n", encoding="utf-8")


def save(ax, path):
    ax.figure.savefig(path, dpi=150)
    plt.close(ax.figure)


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    shepherd(folder)
    every_method(folder)
    print(f"The tables, notes and figures are in {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE / "output")
