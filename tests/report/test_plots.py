from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.cbook import is_math_text
from pytest import approx
from report.cases import AWKWARD, MANY, TERRA_NOVA, as_in_a_report, fitted, legible_texts, stock

import sem_abundance as sa
from sem_abundance.analysis.figures import KINDS
from sem_abundance.output.plots.layout import value_axis
from sem_abundance.output.plots.style import labels, series_style, year_axis


@pytest.fixture(scope="module")
def many():
    return fitted(stock(MANY, 20), f'\nx ~ year\n"{MANY[0]}" ~~ "{MANY[2]}"\n"{MANY[1]}" ~ year')


@pytest.fixture(scope="module")
def salmon():
    return sa.read_model(TERRA_NOVA / "model6.sem").fit()


def lines(ax):
    return {line.get_label(): pd.Series(line.get_ydata(), line.get_xdata()) for line in ax.lines}


OF_ANY_FIT = [kind for kind in KINDS if kind not in ("wander", "parts", "red-list")]


@pytest.mark.parametrize(
    ("size", "kind"),
    [*product([3], OF_ANY_FIT), *product([25], sorted({*OF_ANY_FIT} - {"retrospective", "influence", "coverage"}))],
)
def test_no_text_overlaps_leaves_the_figure_or_becomes_mathematics(awkward, many, size, kind, monkeypatch):
    fit = awkward[0] if size == 3 else many
    texts = legible_texts(
        fit.plot(kind, method="regression" if kind in ("history", "indicators") else None), monkeypatch
    )
    if kind != "retrospective":
        assert any("_autumn_" in text for text in texts)
        assert len({text for text in texts if "…" in text}) >= size - 2  # every long name, and no two alike


@pytest.mark.parametrize("kind", OF_ANY_FIT)
def test_the_plots_for_a_phone_are_legible(awkward, kind, monkeypatch):
    ax = as_in_a_report(partial(awkward[0].plot, kind), 3.9)
    assert len(legible_texts(ax, monkeypatch)) > 5


def test_the_history_is_that_of_abundance(awkward):
    fit, _ = awkward
    ax, history = fit.plot(level=0.8, seed=4), fit.abundance(level=0.8, seed=4)
    assert lines(ax)["posterior median"].to_dict() == approx(history["estimate"].to_dict())
    (band,) = (one for one in ax.collections if one.get_label() == "80% interval")
    edge = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1]
    assert np.c_[edge.min(), edge.max()] == approx(history[["lower", "upper"]].to_numpy())


def test_indicators_are_rescaled_and_fitted_by_their_own_equations():
    frame = stock(["a", "b", "c"], 25)
    fit = fitted(frame, "\nc ~ year")
    of = fit.parameters.set_index(["lhs", "op", "rhs"])["estimate"]
    mean = fit.parameters.query("op == '~1'").set_index("lhs")["estimate"]
    offset = mean["c"] + of["c", "~", "year"] * (frame.index.to_numpy() - np.mean(frame.index))
    implied = np.exp(mean["a"] + (np.log(frame["c"]) - offset) / of["x", "=~", "c"])
    assert lines(fit.plot(method="regression"))["c"].to_numpy() == approx(implied.to_numpy())

    x = np.log(fit.abundance("regression")["estimate"].to_numpy()) - mean["a"]
    *_, line, points = fit.plot("indicators", method="regression").child_axes[2].lines
    assert line.get_ydata() == approx(np.exp(offset + of["x", "=~", "c"] * x))
    assert points.get_ydata() == approx(frame["c"].to_numpy())


def test_coverage_sets_apart_the_years_that_ml_leaves_out(salmon):
    used, unused = (blocks.get_paths() for blocks in salmon.plot("coverage").collections)
    assert len(used) == 17 * 4
    assert sorted(round(block.vertices[:4, 0].mean()) for block in unused) == sorted([1974, 1975, 1976, 1977] * 3)


def test_a_residual_is_a_circle_of_its_size_and_sign(salmon):
    above, below, *_ = salmon.plot("residuals").child_axes[0].collections
    residuals = salmon.diagnose().residuals.set_index(["year", "indicator"])["leave_one_out"]
    names = salmon.indicators.index
    for circles, sign in ((above, 1), (below, -1)):
        values = sign * np.array([residuals[int(year), names[int(row)]] for year, row in circles.get_offsets()])
        assert (values >= 0).all() and np.corrcoef(values, circles.get_sizes())[0, 1] > 0.999


def test_pairs_give_the_correlations_of_the_paper(salmon):
    titles = [panel.get_title("right") for panel in salmon.plot("pairs").child_axes]
    assert titles[:2] == ["r = 0.82, n = 17", "r = 0.51, n = 17"]


def test_refits_are_those_of_the_diagnostics(salmon):
    diagnosis = salmon.diagnose()
    run = lines(salmon.plot("retrospective"))["to 1980"]
    assert run.dropna().to_dict() == approx(diagnosis.retrospective[1980].dropna().to_dict())
    assert lines(salmon.plot("influence"))["without upper"].to_dict() == approx(diagnosis.influence["upper"].to_dict())


def test_models_with_different_references_are_drawn_relative_and_not_averaged():
    frame = stock(["a", "b", "c"])
    ax = sa.compare(fitted(frame), fitted(frame[["c", "b", "a"]]), replicates=0, names=["$1$", "_2"]).plot()
    assert [line.mean() for line in lines(ax).values()] == approx([1, 1])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [r"\$1\$ (50%)", " _2 (50%)"]
    assert "no average" in ax.get_title("left").replace("\n", " ")


def test_among_many_runs_only_the_most_influential_are_named(monkeypatch):
    texts = legible_texts(fitted(stock(MANY[:7], 20), "").plot("influence"), monkeypatch)
    assert "the other 2" in texts and len({text for text in texts if "without" in text or "…" in text}) == 5


def test_a_plot_with_nothing_to_draw_says_why():
    with pytest.raises(sa.FitError, match=r"no run to draw.*alone"):
        sa.Model("x =~ a; x ~ lag(x); a ~~ 0.1*a").fit(stock(["a"], 20)).plot("influence")


@pytest.mark.parametrize("kind", ["history", "indicators"])
def test_a_callers_axes_are_used_and_their_figure_is_left_alone(salmon, kind):
    figure, (ax, other) = pyplot.subplots(1, 2, figsize=(12, 5))
    assert salmon.plot(kind, ax=ax, method="bartlett") is ax
    assert ax.has_data() or ax.child_axes
    assert not other.has_data() and list(figure.get_size_inches()) == [12, 5] and pyplot.get_fignums() == [1]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"kind": "residual"}, "residuals"),
        ({"kind": "pairs", "method": "bartlett"}, "takes no method"),
        ({"kind": "pairs", "level": 0.8}, "takes no level"),
        ({"kind": "wander"}, "no indicator wanders"),
        ({"kind": "parts"}, "not a total"),
        ({"kind": "red-list"}, "needs a generation length"),
        ({"level": 95}, "level"),
        ({"ax": [1, 2]}, "one matplotlib Axes"),
    ],
)
def test_bad_arguments_are_refused_before_a_figure_opens(salmon, keywords, words):
    with pytest.raises(sa.SpecError, match=words):
        salmon.plot(**keywords)
    assert pyplot.get_fignums() == []


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_commands_write_each_format_the_same_every_time(cli, tmp_path, suffix, start):
    paths = [tmp_path / f"{name}.{suffix}" for name in "ab"]
    for path in paths:
        assert cli("fit", TERRA_NOVA / "model1.sem", "--kind", "diagram", "--plot", path).code == 0
    assert paths[0].read_bytes().startswith(start) and paths[0].read_bytes() == paths[1].read_bytes()


def test_a_letter_that_the_font_lacks_is_told(cli, tmp_path):
    stock(["a", "b", "春"]).to_csv(tmp_path / "spring.csv")
    run = cli("fit", tmp_path / "spring.csv", "--kind", "diagram", "--plot", tmp_path / "a.png", "--replicates", 0)
    assert run.code == 0 and run.err.count("The font lacks") == 1


PIECES = st.sampled_from(["a long shared start ", "1", "2", "$", "\\", "_", " ", "\t", AWKWARD[2]])


@given(st.lists(st.lists(PIECES, min_size=1, max_size=6).map("".join), unique=True, max_size=12), st.integers(8, 40))
def test_labels_stay_short_distinct_and_plain(names, most):
    shown = labels(names, most)
    assert len(set(shown)) == len(names)
    assert all(len(one.replace(r"\$", "$")) <= most + 1 for one in shown)
    assert not any(is_math_text(one) or one.startswith("_") for one in shown)


def test_series_differ_by_more_than_colour():
    styles = [tuple(series_style(position).values()) for position in range(50)]
    assert len(set(styles)) == 50 and len({marker for _, marker in styles[:8]}) == 8


@pytest.mark.parametrize("span", [0, 1, 3, 12, 150])
def test_ticks_are_whole_years(span):
    _, ax = pyplot.subplots()
    ax.set_xlim(1990 - 0.6, 1990.6 + span)
    year_axis(ax, 4)
    ticks = [(tick.get_text(), tick.get_position()[0]) for tick in ax.get_xticklabels() if tick.get_text()]
    assert all(int(text) == place for text, place in ticks)
    assert sum(1990 <= place <= 1990 + span for _, place in ticks) >= min(span + 1, 2)


def test_a_wild_value_is_counted_and_does_not_flatten_the_history():
    _, ax = pyplot.subplots()
    assert value_axis(ax, np.array([10.0, 20]), np.array([25, 1e6, np.nan]), on_logs=False) == 1
    assert 25 < ax.get_ylim()[1] < 30
