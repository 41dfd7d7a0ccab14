"""Myers and Rosenberg (1985) on Terra Nova salmon: Table 3, Figure 1, and the models that fit.

Usage: run.py [FOLDER]
"""

import sys
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sem_abundance as sa

HERE = Path(__file__).resolve().parent
SPECS = HERE.parents[1] / "specs/terra_nova"
ADEQUATE, EARLY, LATE = (3, 6, 9), (1963, 1967), (1979, 1983)
CLOSE = 0.02
TERMS = {
    "λ2": "abundance =~ upper",
    "λ3": "abundance =~ catch",
    "λ4": "abundance =~ gambo",
    "σ1": "lower ~~ lower",
    "σ2": "upper ~~ upper",
    "σ3": "catch ~~ catch",
    "σ4": "gambo ~~ gambo",
    "σ12": "lower ~~ upper",
    "σ34": "catch ~~ gambo",
    "σ*": "abundance ~~ abundance",
    "β": "abundance ~ year",
}
PRINTED_CORRELATIONS = {("lower", "gambo"): 0.37, ("upper", "gambo"): 0.39, ("catch", "gambo"): 0.78}
# The entries, by model and quantity, and what accounts for them.
EXPLANATIONS = {
    ((1, "σ1"), (1, "σ3"), (1, "σ*")): (
        "Model 1's σ1, σ3 and σ* cannot be right. It is just identified, so σ1² + σ*² must equal the variance of the "
        "lower fishway, 196², and the printed values give 50². The recomputed ones are the paper's own equation 9."
    ),
    ((2, "σ*"), (5, "σ12"), (7, "σ1"), (7, "σ2"), (8, "σ1")): (
        "Model 2's σ*, model 5's σ12, model 7's σ1 and σ2, and model 8's σ1 are close: at the printed values χ² rises "
        "by less than 0.01. Rounded input, or a search that stopped a little early, would do this."
    ),
    ((5, "χ²"), (8, "χ²")): "The χ² of models 5 and 8 is printed about 0.01 too low, as rounded input could make it.",
    ((2, "σ2"),): (
        "Model 2's σ2 fits almost as well at the printed value: a misprint, or a search that stopped early on a flat "
        "likelihood. The data cannot say which."
    ),
    ((4, "σ1"), (5, "σ1"), (4, "β"), (5, "β")): "Models 4 and 5 have each other's σ1 and β.",
    ((7, "σ*"),): "Model 7's σ* has lost a zero: 0.71 for about 0.07, the size it has in models 8 and 9.",
    ((9, "σ1"),): "Model 9's σ1 has lost a digit: 0.79 for 0.179, which is what model 8 has.",
    ((9, "σ34"),): "Model 9's σ34 has lost its minus sign. It is too near zero to matter.",
}


def read_model(number):
    return sa.read_model(SPECS / f"model{number}.sem")


def data_sets():
    printed = sa.read_data(SPECS / "terra_nova.csv")
    amended = printed.copy()
    amended.loc[1983, "gambo"] = 427
    return {"with 447": printed, "with 427": amended}


def quantities(fit):
    """A fit as a column of Table 3, in which every σ is the signed square root of a variance or covariance."""
    estimates = {f"{row.lhs} {row.op} {row.rhs}": row.estimate for row in fit.parameters.itertuples()}
    found = {name: estimates[term] for name, term in TERMS.items() if term in estimates}
    roots = {name: np.sign(value) * abs(value) ** 0.5 for name, value in found.items() if name.startswith("σ")}
    test = fit.chi_square
    return {**found, **roots, "χ²": test.statistic, "d": test.df, "p": test.p_value}


def verdict(printed, value):
    """The paper now rounds and now truncates, so agreement is to one unit of the last printed digit."""
    gap = abs(float(printed) - value)
    if gap < 10.0 ** -len(printed.partition(".")[2]):
        return "agrees"
    return "close" if gap < CLOSE * abs(value) else "differs"


def table_3(data):
    printed, rows = pd.read_csv(HERE / "table3.csv", index_col=0, dtype=str), []
    for number in map(int, printed):
        found = {name: quantities(read_model(number).fit(frame)) for name, frame in data.items()}
        for quantity, text in printed[str(number)].dropna().items():
            values = {name: column[quantity] for name, column in found.items()}
            verdicts = {f"verdict {name}": verdict(text, value) for name, value in values.items()}
            rows.append({"model": number, "quantity": quantity, "printed": text, **values, **verdicts})
    return pd.DataFrame(rows).set_index(["model", "quantity"])


def cost_of(number, quantity, printed, frame):
    """How much χ² rises when the parameter is held at its printed value."""
    if quantity not in TERMS:
        return np.nan
    model, term, value = read_model(number), TERMS[quantity], float(printed)
    left, right = term.rsplit(" ", 1)
    held = f"{left} {value * abs(value) if quantity.startswith('σ') else value}*{right}"
    lines = [line for line in str(model).splitlines() if line != term]
    return sa.Model("\n".join([*lines, held])).fit(frame).chi_square.statistic - model.fit(frame).chi_square.statistic


def disagreements(entries, frame):
    differing = entries.loc[entries["verdict with 427"] != "agrees", ["printed", "with 427", "verdict with 427"]].copy()
    differing["rise in χ² if held there"] = [cost_of(*key, text, frame) for key, text in differing["printed"].items()]
    notes = [words for keys, words in EXPLANATIONS.items() if set(keys) <= set(differing.index)]
    explained = {key for keys in EXPLANATIONS for key in keys}
    notes += [f"Model {n}'s {name} is not explained." for n, name in differing.index if (n, name) not in explained]
    return differing, notes


def correlations(data):
    found = {name: frame.dropna().corr() for name, frame in data.items()}
    rows = {
        f"{a}, {b}": {"printed": printed, **{name: matrix.loc[a, b] for name, matrix in found.items()}}
        for (a, b), printed in PRINTED_CORRELATIONS.items()
    }
    return pd.DataFrame(rows).T.rename_axis("correlation")


def figure_1(path):
    scores = pd.DataFrame({f"model {n}": read_model(n).fit().abundance("regression")["estimate"] for n in (1, 6)})
    _, ax = plt.subplots(figsize=(7.5, 4.2), layout="constrained")
    scores.plot(ax=ax, style=["o-", "s--"], markersize=4, xticks=range(1965, 1984, 5))
    ax.set(xlabel="Year", ylabel="Abundance, in the units of the lower fishway")
    ax.set_title("Figure 1 of Myers and Rosenberg (1985), recomputed: regression scores", loc="left", fontsize="medium")
    save(ax, path)


def save(ax, path):
    ax.figure.savefig(path, dpi=150)
    plt.close(ax.figure)


def table(frame, number="%.4g"):
    return frame.reset_index().to_string(index=False, float_format=number, na_rep="-")


def together(folder):
    """What the three models that the authors found adequate say, each and averaged."""
    fits = [read_model(number).fit() for number in ADEQUATE]
    comparison, rows = sa.compare(*fits, replicates=0), []
    for fit, (name, model) in zip(fits, comparison.models.iterrows(), strict=True):
        ratio, best = fit.posterior().ratio(LATE, EARLY), fit.posterior().reliability()["probability_best"]
        row = {"model": name, "weight": model["weight"], "ratio": ratio.estimate, "lower": ratio.lower}
        rise = {"upper": ratio.upper, "P(rise)": 1 - ratio.probability_of_decline}
        rows.append({**row, **rise, "best indicator": best.idxmax(), "P(best)": best.max()})
    save(comparison.plot(), folder / "models_3_6_9.png")
    return pd.DataFrame(rows).set_index("model"), comparison.abundance()[["estimate", "lower", "upper"]]


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    data = data_sets()
    entries = table_3(data)
    counts = pd.DataFrame({name: entries[f"verdict {name}"].value_counts() for name in data}).rename_axis("verdict")
    differing, notes = disagreements(entries, data["with 427"])
    figure_1(folder / "figure_1.png")
    models, average = together(folder)
    parts = [
        textwrap.fill(
            "Table 3 as printed, and recomputed with the Gambo catch of 1983 as printed (447) and as the authors seem "
            "to have had it (427). An entry agrees if it is within one unit of its last printed digit, and is close "
            f"if within {CLOSE:.0%}.",
            100,
        ),
        table(entries),
        table(counts),
        "The correlations that the paper prints point to 427 too.",
        table(correlations(data), "%.3g"),
        "The entries that do not agree even with 427.",
        table(differing.round({"rise in χ² if held there": 3})),
        "\n".join(textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  ") for note in notes),
        "Models 3, 6 and 9, on the data as printed. The ratio is of {}–{} to {}–{}.".format(*LATE, *EARLY),
        table(models, "%.3f"),
        "Their average, in the units of the lower fishway, with 95% limits.",
        table(average, "%.0f"),
    ]
    text = "\n\n".join(parts) + "\n"
    print(text)
    (folder / "tables.txt").write_text(text, encoding="utf-8")
    print(f"The tables and the figures are in {folder}")


if __name__ == "__main__":
    sys.stdout.reconfigure(encoding="utf-8")
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE / "output")
