"""The functional regressions of ICES (1985), section 3.4, on Northwest Atlantic mackerel.  Usage: run.py [FOLDER]"""

import sys
from math import inf
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sem_abundance as sa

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
    decimals = {"power": 3, "lower": 2, "upper": 2, "factor": 0}
    return pd.DataFrame(rows).round(decimals).astype({"factor": int}).to_string(index=False)


def calibrations_table(x, y, lines):
    rows = []
    for index in (1, 5, 10, 22):
        result = sa.recruitment.calibrate(x, y, np.log(index))
        limits = dict(
            zip(("estimate", "lower", "upper"), np.exp([result.estimate, result.lower, result.upper]), strict=True)
        )
        least = result.likelihood([line.intercept + line.slope * np.log(index) for line in lines.values()]).min()
        rows.append({"survey": index, **limits, "least likelihood of any line": least})
    return pd.DataFrame(rows).to_string(
        index=False, float_format="%.0f", formatters={"least likelihood of any line": "{:.2f}".format}
    )


def draw(x, y, lines, path):
    """The data, three of the lines, and where the calibration's relative likelihood exceeds 0.8."""
    figure, ax = plt.subplots(figsize=(7.5, 4.2), layout="constrained")
    indices, sizes = np.linspace(0.5, 24, 150), np.linspace(300, 4000, 200)
    surface = np.array([sa.recruitment.calibrate(x, y, np.log(index)).likelihood(np.log(sizes)) for index in indices])
    ax.contourf(indices, sizes, surface.T, [0.8, 1.01], colors=["lightgrey"])
    ax.fill([], [], color="lightgrey", label="relative likelihood above 0.8")
    for ratio, colour, dashes in ((0, "C0", "-"), (0.1, "C1", "--"), (inf, "C2", ":")):
        fitted = np.exp(lines[ratio].intercept) * indices ** lines[ratio].slope
        ax.plot(indices, fitted, dashes, color=colour, label=f"λ = {ratio:g}".replace("inf", "∞"))
    ax.plot(np.exp(x), np.exp(y), "o", color="black")
    ax.set(xlabel="Survey index at age 2", ylabel="VPA at age 2")
    ax.legend(frameon=False, loc="upper left")
    figure.savefig(path, dpi=150)
    plt.close(figure)


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    logs = np.log(pd.read_csv(HERE / "mackerel.csv"))
    x, y = logs["survey"], logs["vpa"]
    lines = {ratio: sa.recruitment.functional_regression(x, y, ratio) for ratio in PRINTED}
    parts = [
        f"vpa = factor × survey^power, with 95% limits for the power. Correlation on logs: {lines[0].correlation:.2f}.",
        lines_table(lines),
        "The VPA that a new survey index points to, with 95% likelihood limits.",
        calibrations_table(x, y, lines),
    ]
    text = "\n\n".join(parts) + "\n"
    print(text)
    (folder / "tables.txt").write_text(text, encoding="utf-8")
    draw(x, y, lines, folder / "lines.png")
    print(f"The tables and the figure are in {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE / "output")
