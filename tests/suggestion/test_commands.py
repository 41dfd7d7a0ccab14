import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import sem_abundance as sa
from sem_abundance.api.facade import inside
from sem_abundance.cli.examples import examples

SPECS = Path(__file__).resolve().parents[2] / "specs"


def test_check_counts_as_the_fit_does(cli):
    run = cli("check", SPECS / "terra_nova/model6.sem", "--json")
    record = json.loads(run.out)
    model = record["model"]
    assert (run.code, model["df"], model["n_observations"], model["n_parameters"]) == (0, 3, 68, 15)
    assert sum(row["free"] for row in model["parameters"]) == 11
    assert record["data"]["series"][0]["gaps"] == [1974, 1975, 1976, 1977]


def test_check_shows_the_model_that_would_be_chosen(cli, csv):
    run = cli("check", csv, "--years", "2000..2019")
    assert run.code == 0
    assert str(sa.suggest(csv, years="2000..2019")) in run.out
    assert "3 series would be used" in run.out
    Path("chosen.sem").write_text(str(sa.suggest(csv, years="2000..2019")))
    assert "15 parameters, means included, to 60 values" in cli("check", "chosen.sem").out


def test_check_shows_the_data_and_then_refuses_an_unidentified_spec(cli, csv):
    Path("two.sem").write_text("x =~ a + b")
    run = cli("check", "two.sem", csv)
    assert run.code == 2
    assert "is a wide table with 3 series" in run.out
    assert "not identified" in run.err


def test_check_of_a_sound_file_succeeds_even_if_a_choice_is_needed(cli, csv, indices):
    indices.add_prefix("age").set_axis(["age1", "age2", "age3"], axis=1).to_csv(csv)
    run = cli("check", csv, "--json")
    assert (run.code, json.loads(run.out)["model"]) == (0, None)
    assert "--align cohort" in json.loads(run.out)["refusal"]


def test_check_never_writes_over_its_inputs(cli, csv):
    cli("init", csv)
    for name in (csv, "model.sem"):
        before = Path(name).read_bytes()
        assert cli("check", "model.sem", "-o", name).code == 2
        assert Path(name).read_bytes() == before


@pytest.mark.parametrize("spec", ["model.sem", "deep/er/my model.sem", "in #1/model.sem"])
def test_init_gives_the_same_fit_wherever_the_spec_is_saved(cli, csv, indices, spec, monkeypatch):
    for folder in ("deep/er", "in #1", "elsewhere"):
        Path(folder).mkdir(parents=True)
    data, errors = Path(csv).rename("in #1/it's; here.csv"), "in #1/errors.csv"
    (indices * 0 + 0.1).to_csv(errors)
    expected = sa.suggest(data, errors=errors, where=["series=c", "series=a"]).fit()
    run = cli("init", data, "-o", spec, "--errors", errors, "--where", "series=c", "--where", "series=a")
    assert run.code == 0
    assert shlex.split(run.out.splitlines()[-1]) == ["sem-abundance", "fit", spec]
    monkeypatch.chdir("elsewhere")
    fit = sa.read_model(f"../{spec}").fit()
    assert "log_se(c_se)" in fit.spec
    assert fit.parameters.equals(expected.parameters)


@pytest.mark.parametrize(("priors", "count"), [("fisheries", 3), ("standard", 4)])
def test_each_line_that_init_offers_can_be_switched_on(cli, csv, priors, count):
    cli("init", csv, "--priors", priors)
    text = Path("model.sem").read_text()
    offered = re.findall(r"^# (\S+ ~.*)$", text, re.MULTILINE)
    assert len(offered) == count
    for line in offered:
        assert len(sa.Model(text + line).fit().parameters) == len(sa.Model(text).fit().parameters) + 1


def test_init_never_overwrites(cli, csv):
    Path("model.sem").write_text("mine")
    run = cli("init", csv)
    assert (run.code, Path("model.sem").read_text()) == (2, "mine")
    assert "-o" in run.err
    assert cli("init", "absent.csv", "-o", "new.sem").code == 2
    assert not Path("new.sem").exists()


def test_example_lists_copies_and_never_overwrites(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert all(name in cli("example").out for name in ("terra-nova", "kinds", "irish-sea-plaice"))
    assert 'Did you mean "terra-nova"' in cli("example", "terranova").err
    run = cli("example", "terra-nova")
    assert "cd terra-nova\n    sem-abundance fit model6.sem" in run.out
    assert sa.read_model("terra-nova/model6.sem").fit().chi_square.df == 3
    Path("terra-nova/model6.sem").write_text("mine")
    assert cli("example", "terra-nova").code == 2
    assert Path("terra-nova/model6.sem").read_text() == "mine"


@pytest.mark.parametrize("example", examples().values(), ids=lambda one: one.name)
def test_each_example_says_what_to_run_on_files_that_it_has(example):
    files = re.findall(r"\S+\.(?:sem|csv)", " ".join(example.commands))
    assert files
    assert all((example.folder / name).is_file() for name in files)


def test_every_kind_of_model_fits_and_the_true_one_finds_the_truth():
    fits = {path.stem: sa.read_model(path).fit() for path in (SPECS / "kinds").glob("*.sem")}
    assert all(fit.converged for fit in fits.values())
    page = (SPECS.parent / "docs/reference/choosing.md").read_text(encoding="utf-8")
    assert all(f"`{name}.sem`" in page for name in fits)
    ranked = sorted(("trend", "ar1", "drift", "known_errors"), key=lambda name: fits[name].aicc)
    assert set(ranked[:2]) == {"drift", "known_errors"}
    drift = fits["known_errors"].parameters.query("lhs == 'cpue' and rhs == 'year'").iloc[0]
    assert drift["lower"] < 0.02 < drift["upper"]


DISCORDANT = ("african", "butterfish", "saithe", "shortraker", "smoothhound", "swordfish")
NEEDS = {
    "examples.json": "no row of names",
    "chinook_spawners.csv": "--where",
    "cod_north_sea_survey.dat": "--align cohort",
    "mackerel_survey.dat": "--align cohort",
    "plaice_7d_fleet.txt": "--align cohort",
    "mackerel_2014_output.txt": "Give the input file",
    "mackerel_2019_output.txt": "Give the input file",
    "smoothhound_se.csv": "--errors",
    "swordfish_se.csv": "--errors",
}


def test_each_public_file_gives_a_history_or_says_what_to_do(public):
    for path in sorted(public.glob("*/*")):
        if path.name in NEEDS:
            with pytest.raises(sa.DataError, match=NEEDS[path.name]):
                sa.suggest(path)
            continue
        fit = sa.suggest(path).fit()
        assert fit.converged, path
        assert np.isfinite(fit.abundance("regression")["estimate"]).all(), path
        assert any("barely move together" in note for note in fit.notes) == path.name.startswith(DISCORDANT), path


def test_the_standard_history_of_each_public_file_is_at_the_level_of_its_reference(public):
    for path in (path for path in sorted(public.glob("*/*")) if path.name not in NEEDS):
        fit = sa.suggest(path, priors="standard").fit()
        history, reference = fit.abundance("regression"), inside(fit).problem.data.raw[:, 0]
        assert fit.converged, path
        assert abs(np.nanmean(np.log(history["estimate"] / reference))) < 0.2, path


@pytest.mark.parametrize("name", ["cod_north_sea_survey.dat", "mackerel_survey.dat", "plaice_7d_fleet.txt"])
def test_each_option_offered_for_a_tuning_file_leads_to_a_model(cli, public, name):
    offered = re.findall(r"\(`(--.*?)`\)", cli("fit", public / "lowestoft" / name).err)
    assert len(offered) == 3
    for option in offered:
        assert "series would be used" in cli("check", public / "lowestoft" / name, *shlex.split(option)).out
