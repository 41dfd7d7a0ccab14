import re
from functools import cache, partial
from itertools import combinations

import numpy as np
import pytest
from matplotlib.patches import Ellipse, Polygon, Rectangle
from report.cases import SEVERAL, TERRA_NOVA, as_in_a_report, legible_texts, stages

import sem_abundance as sa
from sem_abundance.output.plots.diagram import plot_diagram
from sem_abundance.output.plots.graph import Drawn
from sem_abundance.spec import Kind, Term, parse


@cache
def fit_of(name):
    if name == "salmon":
        return sa.read_model(TERRA_NOVA / "model6.sem").fit()
    return sa.Model(SEVERAL[name]).fit(stages())


def shapes(ax):
    """Each variable's box or oval, by the name that is written in it."""
    return {
        text.get_text().splitlines()[0]: shape
        for shape in ax.patches
        for text in ax.texts
        if isinstance(shape, Ellipse | Rectangle) and shape.contains_point(ax.transData.transform(text.get_position()))
    }


def texts(ax):
    return [text.get_text() for text in ax.texts]


@pytest.mark.parametrize("name", ["salmon", *SEVERAL])
def test_every_standardised_estimate_is_shown_once(name):
    fit = fit_of(name)
    table = fit.standardised
    latents = {*table.query("op == '=~'")["lhs"], *["size"] * (name == "paths")}
    is_unshown = ((table["lhs"] == table["rhs"]) & table["lhs"].isin(latents)) | table["rhs"].str.startswith("wander")
    shown = re.findall(r"-?\d\.\d\d", " ".join(texts(fit.plot("diagram"))).replace("−", "-"))
    assert sorted(map(float, shown)) == pytest.approx(sorted(table.loc[~is_unshown, "estimate"]), abs=0.00501)


@pytest.mark.parametrize("width", [7.8, 4.6])
@pytest.mark.parametrize("name", SEVERAL)
def test_nothing_overlaps_and_no_line_runs_through_a_variable(name, width, monkeypatch):
    ax = as_in_a_report(partial(fit_of(name).plot, "diagram"), width)
    legible_texts(ax, monkeypatch)
    found = shapes(ax)
    assert {*"abcdef"} < set(found)
    assert not any(a.get_extents().overlaps(b.get_extents()) for a, b in combinations(found.values(), 2))
    paths = [ax.transData.transform(line.get_xydata()) for line in ax.lines if line.get_linestyle() != "None"]
    points = np.concatenate([np.linspace(path[:-1], path[1:], 40)[3:-3].reshape(-1, 2) for path in paths])
    assert [key for key, shape in found.items() if shape.contains_points(points).any()] == []


def test_an_arrow_points_from_the_cause_and_gives_its_lag():
    fit = fit_of("paths")
    ax = fit.plot("diagram")
    heads = np.array([head.get_xy()[:3] for head in ax.patches if isinstance(head, Polygon)])
    tips = ax.transData.transform(2 * heads[:, 0] - heads.mean(1))  # just ahead of each arrow
    arriving = {name: int(shape.contains_points(tips).sum()) for name, shape in shapes(ax).items()}
    # The recruits have two paths, and covary with the other outcome. An indicator has its loading and its error.
    assert [arriving[name] for name in ("warmth", "eggs", "larvae", "recruits", "a", "f")] == [0, 0, 2, 3, 2, 3]
    lagged = fit.standardised.set_index("rhs")["estimate"]["lag(eggs, 2)"]
    assert f"{lagged:.2f}, lag 2" in texts(ax)
    assert isinstance(shapes(ax)["size"], Rectangle) and isinstance(shapes(ax)["eggs"], Ellipse)


def test_a_total_its_weights_a_walk_and_wander_are_named(strata):
    assert {"total", "×0.5", "west\nrandom walk"} <= set(texts(strata[0].plot("diagram")))
    assert sum("wanders" in text for text in texts(fit_of("total").plot("diagram"))) == 1


def test_a_term_of_any_kind_is_drawn_by_its_caption():
    spec = parse("x =~ a + b")
    drawn = [Drawn(term, 0.5, "indicator", "latent", "") for term in spec.terms]
    drawn.append(Drawn(Term(Kind.MEAN, "b", "~~", "b"), -0.25, "indicator", "indicator", "jumps {}"))
    assert "jumps −0.25" in texts(plot_diagram(drawn, spec))


def test_correlations_that_are_too_many_to_draw_are_counted():
    spec = parse("\n".join(f"x{i} =~ a{i}" for i in range(7)))
    drawn = [Drawn(term, 0.5, "indicator", "latent", "") for term in spec.terms]
    pairs = combinations(spec.latents, 2)
    drawn += [Drawn(Term(Kind.COVARIANCE, one, "~~", other), 0.1, "latent", "latent", "") for one, other in pairs]
    ax = plot_diagram(drawn, spec)
    assert "21 correlations" in ax.get_title("left").replace("\n", " ") and "0.10" not in texts(ax)
