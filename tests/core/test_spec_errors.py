"""A faulty spec gets the line, a caret under the fault, the cause and a remedy; and never another exception."""

import contextlib
import random
import re
import sys

import pytest
from core.cases import TERRA_NOVA, THREE, one_factor
from hypothesis import given, settings
from hypothesis import strategies as st

import sem_abundance as sa
from sem_abundance.spec.tokens import LINE_END, OPENING_QUOTES, QUOTED


@pytest.mark.parametrize(
    ("line", "marked", "phrase"),
    [
        ("k := q*2", "q", "neither a latent variable nor a label"),
        ("a := x", "a", "in use already"),
        ("y =~ d; total := x * y", "x * y", "must be a sum"),
        ("y =~ d; total := x - y", "x - y", "must be a sum"),
        ("y =~ d; x ~ 1*lag(x); y ~ x", "x", "no path can start at it"),
        ("a ~~ wander(b)", "b", "its own past"),
        ("x ~~ wander(x)", "wander(x)", "belongs to an indicator"),
        ("tails: hevy", "hevy", 'Did you mean "heavy"?'),
        ('a ~~ prior("lognorml(0, 1)")*a', '"lognorml(0, 1)"', 'Did you mean "lognormal"?'),
        ('x =~ prior("normal(1, 1)[sd]")*d', "d", "takes no scale"),
        ("x <~ d", "<~", "not supported"),
        ("q == r", "==", "one label"),
        ("q > 0", ">", "lower(0)"),
        ("a | t1", "|", "not supported"),
        ("x ~ year:temp", ":", "interactions"),
        ("x =~ 0.5?d", "?", "start(0.5)*b"),
        ("x ~ year - 1", "-", "not supported"),
        ("x ~ -1 + year", "-1", "means are not supported"),
        ("model <- 'x =~ d'", "<-", "between the quotes"),
        ('x =~ equal("x=~b")*d', 'equal("x=~b")', "one label"),
        ("x =~ lower(Inf)*d", "Inf", "finite"),
        ("x =~ Inf*d", "Inf", "finite"),
        ("a ~~ lower(-Inf)*a", "lower(-Inf)", "variances: free"),
        ("x =~ q*q*q*q*q*q*r*d", "r", "6 modifiers"),
        ("x =~ ‘d", "‘", "never closed"),
        ("format: lowestof", "lowestof", 'Did you mean "lowestoft"?'),
        ("decimal: dot", "dot", "point or comma"),
        ("where: cod", "cod", "stock=cod"),
        ("missing: -99,9", "-99,9", "ambiguous"),
        ("zeros: 0,5", "0,5", "0.5"),
        ("group: 1", "group", "not supported"),
        ("x =~ c(1, 2)*d", "c(1, 2)", "groups are not supported"),
        ("a ~ 0*1", "1", "means are not supported"),
        ("estimater: ml", "estimater", 'Did you mean "estimator"?'),
        ("estimator: fmil", "fmil", 'Did you mean "fiml"?'),
        ("estimator: WLS", "WLS", "adf"),
        ("estimator:", "estimator", "no value"),
        ("estimator = ml", "=", "takes a colon"),
        ("transform: log; transform: none", "transform", "set twice"),
        ("transform: logs", "logs", 'Did you mean "log"?'),
        ("years: 1990..1980", "1990..1980", "1963..1983"),
        ("years: 1980. 1990", "1980. 1990", '"1980. 1990"'),
        ("zeros: -1", "-1", "positive number"),
        ("zeros: mising", "mising", 'Did you mean "missing"?'),
        ("x =~ lowr(0)*d", "lowr", 'Did you mean "lower"?'),
        ("x ~ lga(x)", "lga", 'Did you mean "lag"?'),
        ("a ~~ logse(d)", "logse", 'Did you mean "log_se"?'),
        ("aa ~~ b", "aa", 'Did you mean "a"?'),
        ("x =~ d +", "+", "missing term"),
        ("x =~ d e", "e", "double quotes"),
        ('x =~ "d', '"', "never closed"),
        ("x =~ d-e", "-", "double quotes"),
        ("x =~ log(d)", "log(d)", "transform: log"),
        ("x =~ b", "b", "given twice, first on line 1"),
        ("a ~~ b; b ~~ a", "a", "given twice"),
        ("x =~ x", "x", "cannot measure itself"),
        ("x =~ 1*2*d", "2", "already has"),
        ("x =~ NA*2*d", "2", "both fixed and freed"),
        ("x =~ 1e999*d", "1e999", "finite"),
        ("x =~ 0.5.1*d", "0.5.1", "not a number"),
        ("x =~ lower(0,5)*d", "lower(0,5)", "with a point"),
        ("x =~ lower(2)*upper(1)*d", "d", "Change a bound"),
        ("x =~ upper(1)*start(2)*d", "d", "cannot be started at 2"),
        ("x =~ q*1*d + q*2*e", "e", "different fixed values"),
        ("x =~ 0*a", "a", "cannot be 0"),
        ("x ~~ a", "a", "cannot covary with abundance"),
        ("x ~ a", "a", "cannot be a covariate"),
        ("a ~ lag(a)", "lag(a)", "a ~~ lag(a)"),
        ("x ~~ lag(x)", "lag(x)", "one tilde"),
        ("x ~ lag(a)", "a", "its own past"),
        ("x ~ lag(x, 13)", "lag(x, 13)", "from 1 to 12"),
        ("x ~ 1.1*lag(x)", "lag(x)", "explode"),
        ("x ~ 0.7*lag(x) + 0.4*lag(x, 2)", "lag(x)", "explode"),
        ("a ~~ 1*lag(a)", "lag(a)", "between −1 and 1"),
        ("a ~~ -1*a", "a", "cannot be fixed at -1"),
        ("a ~~ lower(-1)*a", "a", "variances: free"),
        ("a ~~ 1*a + 3*b; b ~~ 4*b", "b", "too large"),
        ("a ~~ se(s) + cv(t)", "cv(t)", "already has"),
        ("a ~~ 2*se(s)", "se(s)", "no modifier"),
    ],
)
def test_the_caret_is_under_the_fault(line, marked, phrase):
    with pytest.raises(sa.SpecError) as caught:
        sa.Model(f"{THREE}\n{line}")
    place, shown, caret, remedy = str(caught.value).split("\n")
    assert phrase in place + remedy
    assert remedy
    if place.startswith("<spec>:2:"):
        assert shown.strip() == line
    assert shown[caret.index("^") : len(caret)] == marked
    assert int(re.match(r"<spec>:\d:(\d+):", place)[1]) == caret.index("^") - 1


def test_a_misspelt_column(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "terra_nova.csv").write_bytes((TERRA_NOVA / "terra_nova.csv").read_bytes())
    (tmp_path / "model.sem").write_text("# Salmon\ndata: terra_nova.csv\n\nabundance =~ lower + uper + catch\n")
    with pytest.raises(sa.Error) as caught:
        sa.read_model("model.sem").fit()
    assert str(caught.value) == (
        'model.sem:4:22: no column "uper" in terra_nova.csv\n'
        "  abundance =~ lower + uper + catch\n"
        "                       ^^^^\n"
        'Did you mean "upper"? The columns are lower, upper, catch and gambo.'
    )


def test_the_caret_allows_for_wide_letters_and_long_lines():
    with pytest.raises(sa.SpecError, match=r"\n {14}\^\n"):
        sa.Model("x =~ 資源 + ?")
    with pytest.raises(sa.SpecError) as caught:
        sa.Model("x =~ " + "long + " * 500 + "? + " + "long + " * 500)
    _, shown, caret, _ = str(caught.value).split("\n")
    assert len(shown) < 130
    assert shown[caret.index("^")] == "?"


@pytest.mark.parametrize(
    ("call", "phrase"),
    [
        (lambda: sa.Model(""), "names no indicators"),
        (lambda: sa.Model("model.sem"), "read_model"),
        (lambda: sa.Model("{\\rtf1\\ansi x =~ a + b + c}"), "plain text"),
        (lambda: sa.Model("\x1b[32mx =~ a"), r"\A[^\x1b]+\Z"),
        (lambda: sa.Model(None), "a spec is text"),
        (lambda: sa.read_model(THREE), r"Model\(text\)"),
        (lambda: sa.read_model("absent.sem"), "absent.sem"),
        (lambda: sa.Model(THREE).fit(), "names no data"),
        (lambda: sa.Model(THREE).fit(one_factor(), estimater="ml"), 'Did you mean "estimator"'),
        (lambda: sa.Model(THREE).fit(one_factor(), years=range(1985, 2001, 2)), "years"),
        (lambda: sa.Model(THREE).fit(one_factor(), zeros=True), "zeros"),
        (lambda: sa.Model(THREE).fit(one_factor(), missing=[None]), "missing"),
        (lambda: sa.Model(THREE + " " * 100_000), "100,000"),
        (lambda: sa.Model("x =~ " + " + ".join(f"s{i}" for i in range(101))), "101 indicators"),
    ],
)
def test_wrong_calls(call, phrase):
    with pytest.raises(sa.SpecError, match=phrase):
        call()


WORDS = "x a b c d year =~ ~~ ~ + * ( ) , ; : \n # \" ' 0 1 -1 .5 1e99 NA q lag se cv lower start years 1990..1995 é \0"
WORDS += " “ ” ‘ ’ « – - ? = Inf -Inf label missing where zeros format"
WORDS += " y := wander prior tails priors orthogonal ^ /"


@settings(max_examples=300)
@given(st.lists(st.sampled_from(WORDS.split(" ")) | st.text(max_size=2), max_size=12), st.sampled_from(["", " "]))
def test_any_text_gives_a_model_or_our_error(words, joint):
    text = LINE_END.sub("\n", f"{THREE}\n{joint.join(words)}")
    try:
        model = sa.Model(text)
    except sa.SpecError as error:
        place, _, caret, remedy = str(error).split("\n")
        assert re.match(r"<spec>:\d+:\d+: ", place)
        assert caret.endswith("^")
        assert remedy.endswith(".")
    else:
        assert str(model) == text


MODIFIERS = ["", "", "", "0*", "1*", "-1*", ".5*", "1e9*", "1e-9*", "NA*", "q*", "lower(1)*", "upper(0)*", "start(9)*"]
TERMS = ["x =~ {}a", "x =~ {}d", "x ~ {}year", "x ~ {}d", "a ~ {}year", "x ~ {}lag(x)", "x ~ {}lag(x, 2)", "x ~~ {}x"]
TERMS += ["a ~~ {}a", "b ~~ {}b", "a ~~ {}b", "b ~~ {}c", "b ~~ {}lag(b)", "c ~~ {}cv(d)", "{}variances: free"]
TERMS += ["y =~ {}d + e", "y =~ d + e; y ~ {}x", "y =~ d + e; y ~ {}lag(x, 2)", "d ~ {}x", "a ~~ {}wander(a)"]
MODIFIERS += ['prior("normal(0.5, 1)")*']


@pytest.mark.parametrize(
    ("estimator", "count", "least"),
    [("fiml", 40, 18), *((name, 20, 4) for name in ("ml", "gls", "uls", "wls", "adf")), ("functional", 100, 4)],
)
def test_a_random_model_gives_a_fit_or_our_error_and_many_give_a_fit(estimator, count, least):
    """The others are rightly refused: many contradict themselves, or need what the estimator cannot express."""
    rng, table, fitted = random.Random(estimator), one_factor(24, 5), 0
    base = f"{THREE}; a ~~ 0.4*a; b ~~ 0.4*b; c ~~ 0.4*c" if estimator == "functional" else THREE
    for _ in range(count):
        lines = [term.format(rng.choice(MODIFIERS)) for term in rng.sample(TERMS, rng.randint(1, 3))]
        try:
            fit = sa.Model("\n".join([base, *lines])).fit(table, estimator=estimator)
        except sa.Error as error:
            assert str(error).endswith("."), lines
        else:
            assert "Parameters" in fit.summary(replicates=0), lines
            assert fit.parameters.estimate.notna().all(), lines
            fitted += 1
    assert fitted >= least


def calls_to_parse(text):
    """Python and built-in calls: a measure of work that does not depend on the machine."""
    count = 0

    def tick(*_):
        nonlocal count
        count += 1

    previous = sys.getprofile()
    sys.setprofile(tick)
    try:
        with contextlib.suppress(sa.SpecError):
            sa.Model(text)
    finally:
        sys.setprofile(previous)
    return count


@pytest.mark.parametrize(
    "build",
    [
        lambda n: "a ~~ 1*a\n" * n,
        lambda n: "x =~ d" + "\n" * n + "+ 1*d" * n,
        lambda n: "x ~ " + "1*" * n + "year",
        lambda n: "+".join("a" * n) + " ~ " + "1*" * n + "year",
    ],
)
def test_work_is_linear_in_length(build):
    short, long = (calls_to_parse(f"{THREE}\n{build(n)}") for n in (30, 240))
    assert long <= 10 * short


@pytest.mark.parametrize("quote", OPENING_QUOTES)
def test_the_search_for_a_closing_quote_never_passes_another_opening_one(quote):
    """Otherwise each of many unclosed quotes would be a search to the end of the line."""
    for closing in OPENING_QUOTES + "»":
        assert not re.fullmatch(QUOTED, f"{quote}a {quote}b{closing}")
