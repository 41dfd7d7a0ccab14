import pytest
from report.cases import AWKWARD, Page, colonies, stock

import sem_abundance as sa
from sem_abundance.analysis import page
from sem_abundance.output.html.page import Image, Picture


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """A fit and its report, with markup in the names of the files and the columns, and in a comment."""
    folder = tmp_path_factory.mktemp("private")
    stock(AWKWARD).to_csv(folder / "a&amp;b.csv")
    names = " + ".join(f'"{name}"' for name in AWKWARD)
    spec = f'# </pre><script>alert(1)</script>\ndata: "{folder.as_posix()}/a&amp;b.csv"\ntransform: log\nx =~ {names}\n'
    (folder / "my model.sem").write_text(spec + "x ~ year\n")
    fit = sa.read_model(folder / "my model.sem").fit()
    fit.report(folder / "report.html", level=0.9, seed=4)
    return fit, Page(folder / "report.html")


@pytest.fixture(scope="session")
def strata(tmp_path_factory):
    """A declining total of three parts, and its report with a Red List reduction."""
    lines = [f"{name} =~ {name}_count; {name} ~ 1*lag({name})" for name in ("west", "east", "north")]
    settings = ["transform: log", "priors: fisheries", "orthogonal: yes"]
    fit = sa.Model("\n".join([*settings, *lines, "total := west + east + 0.5*north"])).fit(colonies())
    path = tmp_path_factory.mktemp("strata") / "report.html"
    fit.report(path, generation_length=8)
    return fit, Page(path)


@pytest.fixture
def undrawn(monkeypatch, tmp_path):
    """Work in an empty folder, and save the seconds that drawing takes: each picture is its description alone."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "picture", lambda _, words, *__: Picture(words, *[Image("data:,", 1, 1)] * 2))
