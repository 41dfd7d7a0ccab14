"""Every example of the manual runs, what the pages show of them is current, and the links lead somewhere."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import sem_abundance as sa

ROOT = Path(__file__).resolve().parents[1]
MANUAL = runpy.run_path(str(ROOT / "tools/manual.py"))
PAGES, BLOCK = MANUAL["PAGES"], MANUAL["BLOCK"]
OTHER_PAGES = [ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("case_studies/*/README.md"))]
NUMBER = re.compile(r"(?<![\w.])[-+−<]?(\d+(?:\.(\d+))?(?:e[-+]?\d+)?)(%?)")
YEAR = re.compile(r"^ *(?:\d+ +)?((?:19|20)\d\d)\b|(\d{4}–\d{4})", re.MULTILINE)  # of a row, or a period
REMEDY = "is stale. Run: python tools/manual.py"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def agree(shown, fresh):
    """The same words and years, and the same numbers but for Monte Carlo error.

    A chain takes another path on another machine. That moves a limit by up to a tenth or so of its size, and a
    probability or a percentage by a few units of its last digit.
    """

    def words(text):
        return re.sub(r"-{2,}", "-", NUMBER.sub("#", text)).split()

    def value(number):
        return float(number[1]) * (-1 if number[0][0] in "-−" else 1)

    def close(old, new):
        units = 8 if old[2] or old[3] else 0  # none for a count
        return value(new) == pytest.approx(value(old), rel=0.15, abs=units * 10.0 ** -len(old[2] or ""))

    if words(shown) != words(fresh) or YEAR.findall(shown) != YEAR.findall(fresh):
        return False
    return all(map(close, NUMBER.finditer(shown), NUMBER.finditer(fresh)))


def look_alike(first, second):
    """Whether two pictures have their ink in the same places, seen from afar."""
    inks = []
    for path in (first, second):
        with Image.open(path) as image:
            inks.append(np.asarray(image.convert("L").resize((24, 24), Image.Resampling.BILINEAR), float).ravel())
    return np.corrcoef(inks)[0, 1] > 0.85


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_examples_run_and_give_what_the_page_shows(page, tmp_path):
    if missing := MANUAL["missing_programs"](page):
        pytest.skip(f"the examples need {missing}")
    for _, shown, fresh in MANUAL["run_page"](page, tmp_path):
        assert agree(shown, fresh), f"{name_of(page)} {REMEDY}\n\nIt shows:\n{shown}\nThe example gives:\n{fresh}"
    for picture, source in MANUAL["pictures"](page, tmp_path).items():
        assert source.suffix == ".html" or look_alike(picture, source), f"{picture.name} {REMEDY}"


@pytest.mark.parametrize("page", [*PAGES, *OTHER_PAGES], ids=name_of)
def test_the_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), f"{target}#{anchor}"


def test_every_picture_is_shown_by_a_page_whose_examples_write_it():
    made = set()
    for page in PAGES:
        code = " ".join(code for _, code in BLOCK.findall(page.read_text(encoding="utf-8")))
        made |= {target for target, _ in links(page) if target.stem in code}
    assert set(MANUAL["IMAGES"].iterdir()) <= made


def test_the_gallery_has_every_kind_of_plot():
    from sem_abundance.analysis.figures import KINDS

    assert set(KINDS) <= {target.stem for target, _ in links(ROOT / "docs/gallery.md")}


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: sem_abundance\.(\w+)$", prose(ROOT / "docs/api.md"), re.MULTILINE)
    assert sorted(listed) == sorted(set(sa.__all__) - {"__version__"})


def test_the_readme_shows_the_spec_that_it_runs():
    shown = dict(BLOCK.findall((ROOT / "README.md").read_text(encoding="utf-8")))["sem"]
    stored = (ROOT / "specs/terra_nova/model6.sem").read_text(encoding="utf-8")
    assert re.sub("#.*", "", shown).split() == re.sub("#.*", "", stored).split()


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ("640.0", "655.2", True),
        ("0.03", "0.06", True),
        ("----  -----", "----  ------", True),
        ("640.0", "940.0", False),
        ("0.03", "0.23", False),
        ("-0.50", "0.50", False),
        ("1985", "1986", False),
        ("  3\n", "  4\n", False),
        ("lower", "upper", False),
        ("  3\n", "  3  1\n", False),
    ],
)
def test_a_stale_output_is_told_from_monte_carlo_error(old, new, is_same):
    shown = "year  lower\n----  -----\n1985  640.0  0.03  -0.50  3\n"
    assert agree(shown, shown.replace(old, new)) == is_same


def test_different_plots_do_not_look_alike():
    assert not look_alike(*(MANUAL["IMAGES"] / name for name in ("history.png", "terra-nova.png")))


def test_a_refresh_rewrites_the_outputs_and_nothing_else(tmp_path):
    page = tmp_path / "page.md"
    example = '```python\nprint("one", 1 + 1, end="\\n\\n")\nprint("two")\n```\n\n'
    text = (
        example + "```text\n{}```\n\n" + example + "<!-- show: two -->\n\n```text\n{}```\n\nA.\n\n```text\nkept\n```\n"
    )
    page.write_text(text.format("old\n", ""), encoding="utf-8")
    MANUAL["refresh"](page)
    assert page.read_text(encoding="utf-8") == text.format("one 2\n\ntwo\n", "two\n")


def test_the_strata_are_what_their_script_simulates():
    folder = ROOT / "specs/strata"
    survey, total = runpy.run_path(str(folder / "simulate.py"))["simulate"]()
    np.testing.assert_allclose(pd.read_csv(folder / "strata.csv", index_col=0), survey)
    np.testing.assert_allclose(pd.read_csv(folder / "truth.csv")["total"], total)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_gets_the_history_that_python_gets_and_the_errors_too(tmp_path):
    data, spec = ROOT / "specs/terra_nova/terra_nova.csv", tmp_path / "a spec.sem"
    spec.write_text("estimator: ml\nabundance =~ lower + upper + catch\n", encoding="utf-8")
    script = """
        given <- commandArgs(TRUE)
        source(given[1])
        run <- function(data) reconstruct_abundance(data, given[3], c("--method", "regression"), given[4])
        counts <- read.csv(given[2])
        write.csv(run(counts), "history.csv", row.names = FALSE)
        cat(tryCatch(run(counts[names(counts) != "upper"]), error = conditionMessage))
    """
    (tmp_path / "use.R").write_text(script, encoding="utf-8")
    program = Path(sys.executable).with_name("sem-abundance")
    command = ["Rscript", "use.R", ROOT / "r/sem_abundance.R", data, spec, program]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True)
    found, expected = pd.read_csv(tmp_path / "history.csv", index_col=0), sa.read_model(spec).fit(data)
    pd.testing.assert_frame_equal(found, expected.abundance("regression"), check_dtype=False, check_index_type=False)
    assert "1974" in done.stderr  # the note on the incomplete years
    assert '"upper"' in done.stdout
