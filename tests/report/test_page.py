import hashlib
import io
import json
import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from report.cases import AWKWARD, TERRA_NOVA, THREE, Page, fitted, stages, stock

import sem_abundance as sa
from sem_abundance.analysis.reconstructing import Request
from sem_abundance.analysis.report import report_on
from sem_abundance.api.facade import inside
from sem_abundance.output.html import wording
from sem_abundance.output.html.page import typeset
from sem_abundance.posterior.draws import Draws
from sem_abundance.posterior.run import Run


def history_of(page):
    (text,) = (text for name, text in page.downloads.items() if name.endswith(".csv"))
    return pd.read_csv(io.StringIO(text), index_col="year")


def test_the_page_opens_with_the_answer(awkward):
    fit, page = awkward
    last = fit.abundance(level=0.9, seed=4).iloc[-1]
    estimate, lower, upper = (wording.figure(last[name]) for name in ("estimate", "lower", "upper"))
    order = [
        f"Abundance, 2015 {estimate} 90% interval {lower} to {upper}",
        "Which indicators to trust",
        "Do the indicators agree?",
        "The model and its parameters",
        "Retrospective runs",
        f"sem-abundance {sa.__version__}",
        hashlib.sha256((page.path.parent / "a&amp;b.csv").read_bytes()).hexdigest(),
    ]
    places = [page.text.index(words) for words in order]
    assert places == sorted(places)
    assert history_of(page).to_numpy() == approx(fit.abundance(level=0.9, seed=4).to_numpy())


def test_names_and_comments_stay_text(awkward):
    _, page = awkward
    assert not {"b", "script"} & {tag for tag, _ in page.tags}
    assert all(words in page.text for words in [*AWKWARD, "</pre><script>alert(1)</script>", "from a&amp;b.csv"])
    assert len(page.pictures) == 8
    assert ">&lt;b&gt;spring&lt;/b&gt; &amp; $x^$</text>" in page.pictures["The path diagram"]


def test_every_link_stays_in_the_page(awkward):
    tags = [attributes for _, attributes in awkward[1].tags]
    places = {f"#{one['id']}" for one in tags if "id" in one}
    links = [one[key] for one in tags for key in ("href", "src", "srcset") if key in one]
    assert len(links) > 20 and [link for link in links if link not in places and not link.startswith("data:")] == []


def test_a_reader_can_repeat_it_from_the_page_and_the_data(awkward, cli, undrawn, tmp_path):
    _, page = awkward
    assert page.path.parent.name not in page.text
    shutil.copy(page.path.parent / "a&amp;b.csv", tmp_path)
    (tmp_path / "my model.sem").write_text(page.downloads["my model.sem"])
    (command,) = (text for text in page.verbatim if text.startswith("sem-abundance"))
    assert cli(*shlex.split(command)[1:]).code == 0
    assert Page(tmp_path / "my model_report.html").text == page.text


def test_several_specs_are_compared_and_averaged(cli, undrawn, tmp_path):
    specs = [TERRA_NOVA / f"model{number}.sem" for number in (2, 5)]
    run = cli("report", *specs, "--replicates", 0, "--json")
    record, page = json.loads(run.out), Page(tmp_path / "comparison_report.html")
    assert (run.code, record["model"], record["averaged"]) == (0, "model5", True)
    average = sa.compare(*(sa.read_model(spec).fit() for spec in specs), replicates=0).abundance()
    assert history_of(page).to_numpy() == approx(average.to_numpy())
    assert record["latest"]["estimate"] == approx(average["estimate"].iloc[-1])
    assert "Comparison of models" in page.text and "Diagnostics of model5" in page.text
    assert "Each model's history" in page.pictures
    assert [page.downloads[spec.name] for spec in specs] == [spec.read_text() for spec in specs]


def test_models_in_different_units_are_not_averaged(undrawn, tmp_path):
    fit = sa.read_model(TERRA_NOVA / "model1.sem").fit()
    other = sa.Model("estimator: ml\nx =~ catch + lower + upper\nx ~ year").fit(TERRA_NOVA / "terra_nova.csv")
    sa.compare(fit, other, replicates=0, names=["level", "trend"]).report("both.html")
    page = Page(tmp_path / "both.html")
    assert "The history is that of trend alone" in page.text and "In the units of “catch”" in page.text
    assert history_of(page).to_numpy() == approx(other.abundance().to_numpy())


def test_a_data_file_alone_with_an_indicator_against_the_others(cli, undrawn, tmp_path):
    frame = stock(["a", "b", "c", "d"], 24).rename_axis("year_class")
    frame.assign(d=1e6 / frame["d"]).to_csv("recruits.csv")
    run = cli("report", "recruits.csv", "--replicates", 0)
    page = Page(tmp_path / "recruits_report.html")
    assert (run.code, run.out) == (0, "The report is in recruits_report.html\n")
    assert "No spec was given" in page.text and "Year-class strength, 2023" in page.text
    assert "Do not trust “d”" in page.text and "No diagnostic check raised an alarm" not in page.text
    assert "How each indicator's catchability has wandered" in page.pictures
    assert page.downloads["model.sem"].strip() in run.err


def test_one_series_has_a_report_without_the_plots_that_need_two(tmp_path):
    fitted(stock(["a"]), "\nx ~ 1*lag(x)\na ~~ 0.04*a").report(tmp_path / "one.html")
    page = Page(tmp_path / "one.html")
    assert "The history rests on “a” alone." in page.text and "model.sem DATA.csv" in page.text
    assert "The path diagram" in page.pictures and "Each indicator against each other" not in page.pictures


def test_anomalies_get_no_percentage_change():
    logs = np.log(stock(["a", "b", "c"]))
    for shift, shown in ((0, False), (10, True)):
        fit = sa.Model("x =~ a + b + c").fit(logs - logs.mean() + shift)
        assert (report_on([inside(fit)], None, Request(), 0, False).answer.ratio is not None) is shown


def test_a_sampler_that_did_not_converge_is_a_warning(awkward, monkeypatch):
    fits = [inside(awkward[0])]
    assert not any(
        "sampler" in warning for warning in report_on(fits, None, Request(level=0.9, seed=4), 0, False).warnings
    )
    monkeypatch.setattr(Draws, "converged", False)
    monkeypatch.setattr(Run, "is_over_budget", lambda run: True)
    assert "sampler" in report_on(fits, None, Request(level=0.9, seed=5), 0, False).warnings[0]


def test_a_total_has_parts_and_no_best_indicator(strata):
    fit, page = strata
    last = fit.abundance().iloc[-1]
    assert f"Total, 2019 {wording.figure(last['estimate'])}" in page.text
    assert f"not counted in that year make up {last['uncounted']:.0%} of it" in page.text
    west = fit.posterior().shares().reset_index().query("year == 2019 and part == 'west'")["estimate"].item()
    assert f"west{west:.1%}" in page.text and "The parts beside their total" in page.pictures
    assert "same units" in page.text
    for words in ("best", "most reliable", "Do the indicators agree?", "There is no history without"):
        assert words not in page.text


def test_the_red_list_reduction_is_a_headline_and_is_no_assessment(strata):
    fit, page = strata
    found = fit.posterior().red_list(8)
    assert f"Change from 1995 to 2019 −{found.reduction:.0%} 95% interval −{found.upper:.0%} to" in page.text
    assert f"({found.category}), which has probability {found.probabilities[found.category]:.0%}" in page.text
    assert page.text.count("is no assessment") == 1 and page.text.count("is extrapolated and not seen") == 1
    assert "--generation-length 8 --criterion A2" in page.text


def test_the_best_indicator_is_one_of_the_latent_variable_that_was_asked_for(undrawn, tmp_path):
    frame = stages()[[*"abcdefghi"]] + 10
    frame[["d", "f"]] += np.random.default_rng(0).normal(0, 0.8, (len(frame), 2))
    frame.loc[2019, ["d", "f"]] = np.nan
    fit = sa.Model(THREE).fit(frame)
    fit.report("larvae.html", of="larvae")
    page = Page(tmp_path / "larvae.html")
    assert history_of(page).to_numpy() == approx(fit.abundance(of="larvae").to_numpy())
    assert re.search("(most reliable indicator is|most probably) “e”", page.text)
    assert not re.search("“[abcghi]”", page.text) and "Only “e” has a value in that year." in page.text
    assert "g measures recruits" in page.text
    assert fit.plot("influence", of="larvae").lines[0].get_ydata() == approx(history_of(page)["estimate"])


def test_cross_validation_is_among_the_questions(undrawn, tmp_path):
    fit = fitted(stock(["a", "b", "c"], 14))
    fit.report("checked.html", cross_validate=True)
    text = Page(tmp_path / "checked.html").text
    assert "Does the model predict hidden values?The 95% intervals held" in text and "--cross-validate" in text


def test_the_notes_say_when_the_history_reaches_below_zero(undrawn, tmp_path):
    logs = np.log(stock(["a", "b", "c"]))
    fits = [sa.Model("x =~ a + b + c" + more).fit(logs - logs.min()) for more in ("", "\nx ~ year")]
    fits[0].report("one.html")
    sa.compare(*fits, replicates=0, names=["level", "trend"]).report("both.html")
    for page in (Page(tmp_path / "one.html"), Page(tmp_path / "both.html")):
        assert history_of(page)["lower"].min() < 0 and page.text.count("reach below zero") == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("model1.sem -o out.pdf", ".html"),
        ("model1.sem -o nowhere/out.html", "no folder"),
        ("model1.sem --level 95", "level"),
        ("model1.sem --replicates -1", "replicates"),
        ("model1.sem absent.sem", "absent.sem"),
        ("model1.sem data.html -o data.html", "an input"),
    ],
)
def test_bad_input_writes_nothing(cli, undrawn, tmp_path, arguments, words):
    for name in ("model1.sem", "terra_nova.csv"):
        shutil.copy(TERRA_NOVA / name, tmp_path)
    shutil.copy("terra_nova.csv", "data.html")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    run = cli("report", *arguments.split())
    assert run.code == 2 and words in run.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_sentences_are_typeset_but_names_are_not():
    shown = typeset("<i> is -2 in 1990-91 for at -5 `m`: add `a <b>` or a ~ b.", ["at -5 `m`"])
    assert shown == "&lt;i&gt; is −2 in 1990-91 for at -5 `m`: add <code>a &lt;b&gt;</code> or a\xa0~\xa0b."


def test_figures_claim_no_false_precision():
    shown = [wording.figure(value) for value in (0.012345, 21.04, 1042.4, 1411029, -18913)]
    assert shown == ["0.0123", "21.0", "1,042", "1,411,000", "−18,910"]


@pytest.mark.parametrize(("seen", "flagged"), [([], True), (["b"], True), (["b", "c"], True), (["a", "b"], False)])
def test_a_last_year_with_only_weak_indicators_is_flagged(seen, flagged):
    trust = pd.DataFrame({"verdict": ["fair", "weak", "against the others"]}, ["a", "b", "c"])
    assert wording.support(seen, trust)[1] is flagged
