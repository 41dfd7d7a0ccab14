"""Models that the data cannot determine are refused in the user's terms, and hidden signs are settled."""

import numpy as np
import pandas as pd
import pytest
from core.cases import said
from oracle import Several, by_name
from several.cases import FOLDER, ONE, TWO

import sem_abundance as sa

TABLE = np.exp(0.3 * pd.read_csv(FOLDER / "short.csv", index_col="year").head(32))
LONE_WANDER = "x =~ a1; x ~ 1*lag(x); a1 ~~ wander(a1)"


@pytest.mark.parametrize(
    ("spec", "phrases"),
    [
        (f"{TWO}; y ~ x; x ~ y", ["more indicators would not help", "fix y ~ x or x ~ y", "a covariate"]),
        (f"{TWO}; y ~ x; x ~~ y", ["more indicators would not help", "fix y ~ x or x ~~ y"]),
        (f"{TWO}; g =~ x + y", ["add a third indicator of g"]),
        (f"{ONE}; y =~ b1 + b2; orthogonal: yes", ["two and a link", "add a third indicator of y"]),
        (f"{TWO}; z =~ c1; c1 ~~ c1; y ~ x + z", ["indicators of z", "c1 ~~ 0.04*c1"]),
        (f"{ONE}; y =~ NA*b1 + b2 + b3", ["y has no units", "1*b1"]),
        (LONE_WANDER, ["catchability looks just like", "remove a1 ~~ wander(a1)"]),
        (f"{LONE_WANDER}; transform: log; priors: fisheries", ["catchability looks just like"]),
        ('x =~ a1 + a2; a1 ~~ prior("lognormal(-1, 0.5)[sd]")*a1', ["add a third indicator"]),
    ],
)
def test_the_cause_and_the_remedy_are_named_and_priors_hide_nothing(spec, phrases):
    with pytest.raises(sa.IdentificationError) as caught:
        sa.Model(spec).fit(TABLE)
    assert [phrase for phrase in phrases if phrase not in str(caught.value)] == []


def test_latent_variables_that_share_no_year():
    early = TABLE.index.to_numpy()[:, None] <= 16
    table = TABLE.mask(early == TABLE.columns.str.startswith("a"))
    with pytest.raises(sa.IdentificationError, match=r"share no year.*write x ~~ 0\*y\."):
        sa.Model(TWO).fit(table)
    assert sa.Model(f"{TWO}; x ~~ 0*y").fit(table).converged


def test_fixed_lags_that_explode_only_together():
    with pytest.raises(sa.SpecError, match="together, these lags make abundance explode"):
        sa.Model(f"{TWO}; x ~ 0.9*lag(x) + 0.9*lag(y); y ~ 0.9*lag(x)").fit(TABLE)


def test_a_latent_variable_that_hides_a_column():
    assert said(sa.Model(f"{ONE}; size =~ b1 + b2 + b3; x ~ size").fit(TABLE), '"size" is a latent', "is not used")


def test_a_defined_parameter_with_no_value():
    assert said(sa.Model(f"{TWO}; y ~ p*x; k := log(-p)").fit(TABLE), "k := log(-p) has no value")


def sampled(truth, a_years, b_years, years=72):
    """x and y have two indicators each, which are seen in these slices of the years."""
    names, measured = ["a1", "a2", "b1", "b2"], {"x =~ a1": 1, "x =~ a2": 1, "y =~ b1": 1, "y =~ b2": 1}
    values = measured | {f"{name} ~~ {name}": 0.1 for name in names} | {"x ~~ x": 1, "y ~~ y": 1} | truth
    full, y = Several(names, np.zeros((years, 4))).draw(values, np.random.default_rng(3)), np.full((years, 4), np.nan)
    y[a_years, :2], y[b_years, 2:] = full[a_years, :2], full[b_years, 2:]
    return pd.DataFrame(y, pd.RangeIndex(years, name="year") + 1901, names)


EVEN, ODD, THIRD, FOURTH = np.s_[::2], np.s_[1::2], np.s_[::3], np.s_[::4]
X, XY = "x =~ a1 + 1*a2", "x =~ a1 + 1*a2; y =~ b1 + 1*b2"
OWN = {"x ~ lag(x)": -0.85, "y ~ lag(y)": -0.8, "x ~~ y": 0.3}
CARRIED = {"x ~ lag(x)": 0.8, "y ~ lag(x)": -0.7}


@pytest.mark.parametrize(
    ("spec", "truth", "years", "hidden"),
    [
        (f"{X}; x ~ lag(x)", OWN, (EVEN, EVEN), ["x ~ lag(x)"]),
        (f"{X}; x ~ lag(x)", OWN, (FOURTH, FOURTH), ["x ~ lag(x)"]),
        (f"{X}; x ~ lag(x, 2)", {"x ~ lag(x, 2)": -0.85}, (FOURTH, FOURTH), ["x ~ lag(x, 2)"]),
        (f"{XY}; x ~ lag(x); y ~ lag(y)", OWN, (EVEN, EVEN), ["x ~ lag(x)", "y ~ lag(y)"]),
        (f"{XY}; y ~ lag(x); x ~ lag(x)", CARRIED, (EVEN, EVEN), ["x ~ lag(x)"]),
        (f"{XY}; y ~ lag(x); x ~ lag(x)", CARRIED, (EVEN, ODD), ["x ~ lag(x)"]),
        (f"{XY}; x ~ lag(x); y ~ x", {"x ~ lag(x)": 0.8, "y ~ x": 0.7}, (EVEN, ODD), ["x ~ lag(x)"]),
    ],
)
def test_a_sign_that_the_years_hide_is_positive_at_no_cost(spec, truth, years, hidden):
    table = sampled(truth, *years)
    fit = sa.Model(spec).fit(table)
    assert said(fit, f"cannot show the sign of {' and '.join(hidden)}:")
    for name in hidden:
        spec = spec.replace(name, name.replace("~ ", "~ upper(0)*"))
    turned = sa.Model(spec).fit(table)
    assert turned.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-6)
    for name in hidden:
        assert by_name(fit.parameters)[name] > 0.3
        assert by_name(turned.parameters)[name] == pytest.approx(-by_name(fit.parameters)[name], abs=1e-4)


def test_a_path_keeps_its_sign_when_the_own_lag_is_taken_as_positive():
    fit = sa.Model(f"{XY}; y ~ lag(x); x ~ lag(x)").fit(sampled(CARRIED, EVEN, EVEN))
    assert by_name(fit.parameters)["y ~ lag(x)"] < -0.3
    assert said(fit, "If x ~ lag(x) were negative, y ~ lag(x) would change sign too.")


@pytest.mark.parametrize("years", [THIRD, np.r_[0:72:2, 7, 21]])
def test_a_sign_that_the_years_show_is_kept(years):
    fit = sa.Model(f"{X}; x ~ lag(x)").fit(sampled(OWN, years, years))
    assert by_name(fit.parameters)["x ~ lag(x)"] < -0.5
    assert not said(fit, "sign of")
