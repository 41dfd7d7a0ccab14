"""The report in headless Chromium."""

import shutil
from pathlib import Path

import pytest
from report.cases import AWKWARD, MANY, TERRA_NOVA, fitted, stock

import sem_abundance as sa

CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH; install Debian's package chromium")
FLAGS = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
# For each image: its own width, and the share of its pixels that are not white.
INK = """() => [...document.images].map(image => {
    if (!image.naturalWidth) return [0, 0];
    const canvas = new OffscreenCanvas(300, 300).getContext("2d");
    canvas.drawImage(image, 0, 0, 300, 300);
    const pixels = canvas.getImageData(0, 0, 300, 300).data;
    return [image.naturalWidth, pixels.filter((red, i) => i % 4 == 0 && red < 230 && pixels[i + 3]).length / 9e4];
})"""
# The text of each element that reaches past the window, or that scrolls sideways.
TOO_WIDE = """() => [...document.body.querySelectorAll("*")].filter(one =>
    one.getBoundingClientRect().right > innerWidth
    || (getComputedStyle(one).overflowX != "visible" && one.scrollWidth > one.clientWidth + 1)
).map(one => one.textContent.trim().slice(0, 60))"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=[*FLAGS.split(), "--disable-sync"])
        yield browser
        browser.close()


def visit(browser, path, width):
    """The open page, its console errors and dialogs, and all that it asked for beyond itself."""
    page, errors, requests = browser.new_page(viewport={"width": width, "height": 900}, offline=True), [], []
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("dialog", lambda dialog: (errors.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: None if request.is_navigation_request() else requests.append(request.url))
    page.goto(path.as_uri())
    return page, errors, requests


@pytest.mark.parametrize("width", [1280, 360])
def test_the_figures_are_drawn_with_no_error_and_no_request(browser, awkward, width):
    _, written = awkward
    page, errors, requests = visit(browser, written.path, width)
    images = page.evaluate(INK)
    assert len(images) == 8 and all(ink > 0.01 for _, ink in images)
    assert all((own < 560) == (width < 560) for own, _ in images)  # a phone gets plots drawn for it
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert sorted(page.locator(".trust .name").all_inner_texts()) == sorted(AWKWARD)
    with page.expect_download() as download:
        page.get_by_text("Download the history").click()
    assert Path(download.value.path()).read_text() == written.downloads[download.value.suggested_filename]
    assert errors == [] and [url for url in requests if not url.startswith("data:")] == []


@pytest.fixture
def pages(awkward, strata, undrawn, tmp_path):
    """Long names and large numbers, a total, and the widest tables: those of a comparison."""
    fitted(1e4 * stock(MANY[2:6])).report("long.html")
    fits = [sa.read_model(TERRA_NOVA / f"model{number}.sem").fit() for number in (2, 5)]
    sa.compare(*fits, replicates=19).report("compared.html")
    return [awkward[1].path, strata[1].path, tmp_path / "long.html", tmp_path / "compared.html"]


def test_every_table_fits_a_phone_and_a_desk_without_scrolling_sideways(browser, pages):
    for path in pages:
        page, *_ = visit(browser, path, 390)
        for width in (390, 360, 1280):
            page.set_viewport_size({"width": width, "height": 900})
            assert page.evaluate(TOO_WIDE) == [], (path.name, width)
        page.close()


def test_a_phone_shows_every_number_of_a_wide_table_under_its_heading(browser, awkward):
    fit, written = awkward
    page, *_ = visit(browser, written.path, 390)
    cells = page.locator("#parameters .stacked tbody tr").nth(1).locator("td:visible")
    shown = dict(cells.evaluate_all("all => all.map(td => [getComputedStyle(td, ':before').content, td.innerText])"))
    for heading in ("estimate", "SE", "lower", "upper"):
        assert float(shown[f'"{heading}"']) == pytest.approx(fit.parameters[heading.lower()].iloc[1], rel=1e-3)


def test_a_table_that_scrolls_would_be_caught(browser, tmp_path):
    (tmp_path / "wide.html").write_text('<div style="overflow-x: auto"><table width="600"><tr><td>wide</table></div>')
    assert "wide" in visit(browser, tmp_path / "wide.html", 390)[0].evaluate(TOO_WIDE)


def test_a_page_that_needs_another_file_would_be_caught(browser, tmp_path):
    (tmp_path / "broken.html").write_text('<img src="absent.png">')
    page, errors, requests = visit(browser, tmp_path / "broken.html", 800)
    assert page.evaluate(INK) == [[0, 0]]
    assert errors and requests == [(tmp_path / "absent.png").as_uri()]
