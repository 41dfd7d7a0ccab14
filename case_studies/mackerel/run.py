"""The functional regressions of ICES (1985), section 3.4, on Northwest Atlantic mackerel.  Usage: run.py [FOLDER]"""

import sys
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd

from sem_abundance.files import write_text
from sem_abundance.recruitment import calibrate, functional_regression
from sem_abundance.output.plots.style import BAND, COLOURS, INK, new_axes, save
from sem_abundance.output.text.tables import table

HERE = Path(__file__).resolve().parent
PRINTED = {0: (0.42, 740), 0.1: (0.35, 840), 1: (0.30, 930), 10: (0.29, 945), inf: (0.28, 950)}  # λ: power, factor


def lines_table(lines):
    rows = [
        {
            "lambda": f"{ratio:g}",
            "power": line.slope,
            "printed power": PRINTED[ratio][0],
            "lower": line.slope_lower,
            "upper": line.slope_upper,
            "factor": np.exp(line.intercept),
            "printed factor": PRINTED[ratio][1],
        }
        for ratio, line in lines.items()
    ]
    formats = {"power": ".3f", "printed power": ".2f", "lower": ".2f", "upper": ".2f", "factor": ".0f"}
    return table(pd.DataFrame(rows), formats, index=False)


def calibrations_table(x, y, lines):
    rows = []
    for index in (1, 5, 10, 22):
        result = calibrate(x, y, np.log(index))
        limits = dict(
            zip(("estimate", "lower", "upper"), np.exp([result.estimate, result.lower, result.upper]), strict=True)
        )
        least = result.likelihood([line.intercept + line.slope * np.log(index) for line in lines.values()]).min()
        rows.append({"survey": index, **limits, "least likelihood of any line": least})
    return table(pd.DataFrame(rows), {"least likelihood of any line": ".2f"}, index=False)


def draw(x, y, lines, path):
    """The data, three of the lines, and where the calibration's relative likelihood exceeds 0.8."""
    ax, indices, sizes = new_axes(), np.linspace(0.5, 24, 150), np.linspace(300, 4000, 200)
    surface = np.array([calibrate(x, y, np.log(index)).likelihood(np.log(sizes)) for index in indices])
    ax.contourf(indices, sizes, surface.T, [0.8, 1.01], colors=[BAND])
    ax.fill([], [], color=BAND, label="relative likelihood above 0.8")
    for ratio, colour, dashes in zip((0, 0.1, inf), COLOURS, ("-", "--", ":"), strict=False):
        fitted = np.exp(lines[ratio].intercept) * indices ** lines[ratio].slope
        ax.plot(indices, fitted, dashes, color=colour, label=f"λ = {ratio:g}".replace("inf", "∞"))
    ax.plot(np.exp(x), np.exp(y), "o", color=INK)
    ax.set(xlabel="Survey index at age 2", ylabel="VPA at age 2")
    ax.legend(frameon=False, loc="upper left")
    save(ax, path)


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    logs = np.log(pd.read_csv(HERE / "mackerel.csv"))
    x, y = logs["survey"], logs["vpa"]
    lines = {ratio: functional_regression(x, y, ratio) for ratio in PRINTED}
    parts = [
        f"vpa = factor × survey^power, with 95% limits for the power. Correlation on logs: {lines[0].correlation:.2f}.",
        lines_table(lines),
        "The VPA that a new survey index points to, with 95% likelihood limits.",
        calibrations_table(x, y, lines),
    ]
    text = "\n\n".join(parts) + "\n"
    print(text)
    write_text(folder / "tables.txt", text)
    draw(x, y, lines, folder / "lines.png")
    print(f"The tables and the figure are in {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE / "output")
