"""The plots of wander, of the parts of a total, and of the Red List reduction."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import StepPatch
from pytest import approx
from report.cases import MANY, as_in_a_report, colonies, fitted, legible_texts

from sem_abundance.output.plots.histories import Backdrop
from sem_abundance.output.plots.parts import plot_parts
from sem_abundance.output.plots.red_list import plot_red_list
from sem_abundance.output.plots.style import share
from sem_abundance.output.plots.wander import plot_wander
from sem_abundance.posterior.red_list import THRESHOLDS
from sem_abundance.records import RedList

YEARS = pd.Index(range(1990, 2020), name="year")


def panels(ax):
    return {inner.get_title("left"): inner for inner in ax.child_axes}


def series(line):
    return pd.Series(line.get_ydata(), line.get_xdata())


def band(ax):
    edge = pd.DataFrame(ax.collections[-1].get_paths()[0].vertices).groupby(0)[1]
    return np.c_[edge.min(), edge.max()]


def limits(estimate, reach):
    columns = {"estimate": estimate, "lower": estimate - reach, "upper": estimate + reach, "observed": estimate}
    return pd.DataFrame(columns, YEARS)


def test_wander_shows_which_series_left_the_others_and_when():
    rng = np.random.default_rng(0)
    logs = rng.normal(0, 0.5, (30, 1)) + rng.normal(0, 0.05, (30, 4))
    gain = np.r_[np.zeros(20), np.linspace(0.1, 1, 10)]
    logs[:, 3] += gain
    logs[:5, 1] = np.nan
    fit = fitted(pd.DataFrame(np.exp(logs), YEARS, [*"abcd"]), "".join(f"\n{one} ~~ wander({one})" for one in "bd"))
    shown = panels(fit.plot("wander"))
    assert list(shown) == ["b", "d"] and shown["b"].get_ylim() == shown["d"].get_ylim()
    _, observed, walk, clear = map(series, shown["d"].lines)
    assert walk.to_numpy() == approx(gain - gain.mean(), abs=0.15)
    assert observed.to_numpy() == approx(gain - gain.mean(), abs=0.25)
    lower, upper = band(shown["d"]).T
    assert clear.notna().tolist() == ((lower > 0) | (upper < 0)).tolist() and clear.loc[2015:].notna().all()
    *_, still, never = map(series, shown["b"].lines)
    assert still.index[0] == 1995 and still.abs().max() < 0.1 and never.isna().all()
    ticks = shown["b"].get_yticklabels()
    assert [float(tick.get_text()[1:]) for tick in ticks] == approx(np.exp(shown["b"].get_yticks()), rel=0.02)


def test_the_parts_are_their_own_histories_weighted_and_the_largest_is_first(strata):
    fit, _ = strata
    shown = panels(fit.plot("parts", level=0.8))
    assert [title.split(",")[0] for title in shown] == ["total", "east", "west", "north"]
    total = fit.abundance(level=0.8)
    assert series(shown["total"].lines[0]).to_dict() == approx(total["estimate"].to_dict())
    assert band(shown["total"]) == approx(total[["lower", "upper"]].to_numpy())
    for (title, inner), weight in zip(list(shown.items())[1:], (1, 1, 0.5), strict=True):
        name, percent = title.split(", ")
        own = weight * fit.abundance(level=0.8, of=name)
        assert series(inner.lines[0]).to_numpy() == approx(own["estimate"].to_numpy(), rel=1e-3)
        assert band(inner) == approx(own[["lower", "upper"]].to_numpy(), rel=1e-3)
        assert series(inner.lines[1]).to_dict() == approx((weight * colonies()[f"{name}_count"]).dropna().to_dict())
        assert float(percent[:-1]) == approx(100 * own["estimate"].mean() / total["estimate"].mean(), abs=1)


def test_a_count_of_zero_is_on_its_axis():
    part = limits(np.linspace(5, 500, 30), 2).assign(observed=np.r_[0, np.linspace(5, 500, 29)])
    ax = plot_parts(Backdrop(part.drop(columns="observed"), "total", "its parts", True), {"a": part, "b": part})
    assert ax.child_axes[1].get_yscale() == "linear" and ax.child_axes[1].get_ylim()[0] <= 0


@pytest.mark.parametrize(("criterion", "edges"), [("A2", [80, 50, 30, 20]), ("A1", [90, 70, 50, 40])])
def test_the_bars_of_a_category_add_up_to_its_probability(strata, criterion, edges):
    fit, _ = strata
    ax = fit.plot("red-list", generation_length=5, criterion=criterion)
    found = fit.posterior().red_list(5, criterion)
    bars = {one.get_label(): one.get_data() for one in ax.patches if isinstance(one, StepPatch)}
    assert {code: one.values.sum() / 100 for code, one in bars.items()} == approx(found.probabilities, abs=0.003)
    assert [bars[code].edges[0] for code in ("CR", "EN", "VU", "NT")] == edges
    interval, median = (line.get_xdata() for line in ax.lines[-2:])
    assert [*interval, *median] == approx([100 * found.lower, 100 * found.upper, 100 * found.reduction])
    (key,) = (text.get_text() for text in ax.get_legend().get_texts() if text.get_text().startswith("VU"))
    assert key == f"VU, Vulnerable: {share(found.probabilities['VU'])}"


def test_an_increase_beyond_the_axis_is_told(monkeypatch):
    reductions = np.linspace(-3, 1, 400, endpoint=False)
    result = RedList(-1, -2.9, 0.9, "LC", dict.fromkeys(THRESHOLDS["A2"], 0.2), "A2", (1990, 2020), -1, ())
    ax = as_in_a_report(partial(plot_red_list, result, reductions, THRESHOLDS["A2"], 0.95), 3.9)
    assert "beyond the axis, and has probability 50%" in " ".join(legible_texts(ax, monkeypatch)).replace("\n", " ")


@pytest.mark.parametrize("width", [7.8, 3.9])
@pytest.mark.parametrize(("kind", "count"), [("wander", 2), ("wander", 30), ("parts", 2), ("parts", 20)])
def test_few_and_many_panels_are_legible(kind, count, width, monkeypatch):
    names, rng = [*MANY, *"abcde"][:count], np.random.default_rng(1)
    walks = {name: limits(rng.normal(0, 0.1, 30).cumsum(), 0.3) for name in names}
    parts = {name: 10 ** rng.uniform(1, 6) * np.exp(walk) for name, walk in walks.items()}
    total = Backdrop(sum(parts.values()).drop(columns="observed"), "total", "its parts", True)
    draw = partial(plot_wander, walks, True, 0.95) if kind == "wander" else partial(plot_parts, total, parts)
    ax = as_in_a_report(draw, width)
    legible_texts(ax, monkeypatch)
    assert len(panels(ax)) == count + (kind == "parts")
    assert min(inner.bbox.height for inner in ax.child_axes) > 0.6 * ax.figure.dpi
