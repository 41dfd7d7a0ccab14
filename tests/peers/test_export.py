import re
import shutil
import subprocess

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from peers.cases import FOLDER, MODELS

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.interop.export import plain_names
from sem_abundance.spec import quoted

AWKWARD = ["Spring survey (1+)", "Spring_survey_1", "høst'); stop() #", "if", "2nd"]
AWKWARD_SPEC = (
    'estimator: ml\nvariances: free\n"the stock" =~ {} + label("a b")*{} + label("a b")*{} + -0.00001*{} + {}'.format(
        *map(quoted, AWKWARD)
    )
)


def renamed(text, table):
    return table.rename(columns=dict(re.findall(r'# Rename the column "(.*)" to (\w+)\.', text.replace("?", "'"))))


@pytest.fixture
def awkward():
    return pd.read_csv(FOLDER / "short.csv").rename(columns=dict(zip("abcde", AWKWARD, strict=True)))


def loadings(fit):
    return fit.parameters.query("op == '=~'").estimate.tolist()


@pytest.mark.parametrize("spec", [*MODELS.values(), "x =~ a + upper(0.6)*b + c + d; c ~~ lower(0.9)*c"])
def test_semopy_fits_the_export_to_the_same_statistic(spec):
    semopy = pytest.importorskip("semopy")
    model, table = sa.Model(f"estimator: ml\nvariances: free\n{spec}"), pd.read_csv(FOLDER / "short.csv")
    result = semopy.Model(model.to_semopy()).fit(table, cov=table.cov(), obj="MLW", tol=1e-12)
    assert (len(table) - 1) * result.fun == pytest.approx(model.fit(table).chi_square.statistic, rel=1e-6)


def test_semopy_is_given_a_start_for_every_loading_when_none_is_fixed():
    """Without them its fit never returns."""
    semopy = pytest.importorskip("semopy")
    peer = semopy.Model(sa.Model("x =~ NA*a + start(-0.25)*b + upper(0.5)*c; x ~~ 1*x").to_semopy())
    assert [float(peer.parameters[label].start) for label in ("p1", "p2", "p3")] == [1, -0.25, 0.5]


def test_semopy_reads_awkward_names(awkward):
    semopy = pytest.importorskip("semopy")
    model = sa.Model(AWKWARD_SPEC)
    table, peer = renamed(model.to_semopy(), awkward), semopy.Model(model.to_semopy())
    peer.fit(table, cov=table.cov(), tol=1e-12)
    assert peer.inspect().query("op == '~'").Estimate.tolist() == pytest.approx(loadings(model.fit(awkward)), abs=1e-5)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_lavaan_reads_awkward_names_pasted_between_quotes(awkward, tmp_path):
    model = sa.Model(AWKWARD_SPEC)
    renamed(model.to_lavaan(), awkward).to_csv(tmp_path / "data.csv", index=False)
    script = f"""if (!requireNamespace("lavaan", quietly = TRUE)) quit(status = 77)
        fit <- lavaan::sem('{model.to_lavaan()}', read.csv("data.csv"), likelihood = "wishart")
        cat(fit@ParTable$est[1:5])"""
    (tmp_path / "fit.R").write_text(script, encoding="utf-8")
    done = subprocess.run(["Rscript", "fit.R"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    if done.returncode == 77:
        pytest.skip("lavaan is not installed")
    assert list(map(float, done.stdout.split())) == pytest.approx(loadings(model.fit(awkward)), abs=1e-5), done.stderr


@given(
    st.lists(st.text("aé1_. -+'#ø鱈", min_size=1, max_size=4).filter(str.strip), min_size=3, max_size=6, unique=True)
)
def test_names_stay_distinct_and_plain(names):
    try:
        model = sa.Model("x =~ " + " + ".join(map(quoted, names)))
    except sa.SpecError:
        return
    plain = list(plain_names(inside(model).structure()).values())
    assert len(set(plain)) == len(names) + 1
    assert all(re.fullmatch("[A-Za-z][A-Za-z0-9_.]*", name) for name in plain)
    assert "'" not in model.to_lavaan()


@pytest.mark.parametrize("peer", ["lavaan", "semopy"])
@pytest.mark.parametrize("term", ["x ~ lag(x)", "x ~ 1*lag(x)", "a ~~ lag(a)", "a ~~ cv(a_cv)"])
def test_a_term_the_peer_lacks_is_refused_at_its_line(peer, term):
    with pytest.raises(sa.SpecError, match=rf"<spec>:2:\d+: {peer} cannot express"):
        getattr(sa.Model(f"x =~ a + b + c\n{term}"), f"to_{peer}")()


@pytest.mark.parametrize("peer", ["lavaan", "semopy"])
def test_settings_that_change_the_result_are_stated(peer):
    spec = "transform: log\nzeros: 0.5\nyears: 1970..1990\nalign: cohort\nestimator: wls\nx =~ a + b + c + d; a ~~ b"
    comments = "".join(re.findall("#.*", getattr(sa.Model(spec), f"to_{peer}")()))
    for stated in ("log of each", "by 0.5", "1970 to 1990", "align", "nothing like the estimator wls", "correlations"):
        assert stated in comments


@pytest.mark.parametrize("constant", ["pi", "T", "F", "Inf", "NaN", "TRUE", "NULL", "letters"])
def test_no_label_or_definition_is_one_of_the_constants_of_r(constant):
    labelled = f'x =~ a + label("{constant}")*b + label("{constant}")*c + pi_2*d'
    for spec in (labelled, f'x =~ a + q*b + q*c; "{constant}" := 2*q'):
        text = sa.Model(spec).to_lavaan()
        first, second, *others = re.findall(r"([A-Za-z]\w*)(?:\*[bcd]\b| :=)", text)
        assert first == second
        assert len({first, *others, constant}) == 3, text


def test_a_definition_follows_a_label_that_was_renamed():
    lines = sa.Model("x =~ a + pi*b + c; twice := 2*pi").to_lavaan().splitlines()
    assert {"x =~ 1*a + pi_2*b + c", "twice := 2 * pi_2"} <= set(lines)
