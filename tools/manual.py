"""Run the examples of the manual, and rewrite the outputs and the pictures that its pages show.

    python tools/manual.py [PAGE...]

A page runs from top to bottom, in an empty folder with a copy of specs/ and r/. Every block starts in that folder.

- Blocks of `python`, `sh` and `r` are run, and blocks of `sem` are parsed.
- A `text` block directly after an example shows what the example printed. To show a part, put a line such as
  `<!-- show: Recent change | note: The reference -->` between them: it keeps the paragraphs and the notes that begin
  with these words. A long table is shortened in the middle.
- A picture docs/images/NAME.png is the file NAME.png that an example wrote, or the top of its page NAME.html.
"""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
from PIL import Image

import sem_abundance as sa
from sem_abundance.cli import main

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs/images"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PROGRAMS = {"sh": "bash", "r": "Rscript"}
LONGEST_TABLE = 22  # lines

_OUTPUT = re.compile(r"\n+(?:<!-- show: (?P<starts>[^\n]+) -->\n+)?```text\n(?P<text>.*?)^```$", re.M | re.S)
_NEEDS_BASH = re.compile(r"<<|\\$|^(for|while|if|export) |^\w+=", re.MULTILINE)
_END_OF_BLOCK = "--- end of block ---"


class Printed(NamedTuple):
    out: str = ""
    err: str = ""


class Output(NamedTuple):
    span: tuple[int, int]  # in the page's text
    shown: str
    fresh: str


class ExampleError(Exception):
    pass


def missing_programs(page: Path) -> list[str]:
    languages = {language for language, _ in BLOCK.findall(page.read_text(encoding="utf-8"))}
    return [program for language, program in PROGRAMS.items() if language in languages and not shutil.which(program)]


def run_page(page: Path, folder: Path) -> list[Output]:
    """Run the examples in an empty folder, and return each output that the page shows beside the fresh one."""
    for name in ("specs", "r"):
        shutil.copytree(ROOT / name, folder / name)
    text, outputs = page.read_text(encoding="utf-8"), []
    blocks, namespace = list(BLOCK.finditer(text)), dict[str, Any]()
    r_session = _r([block[2] for block in blocks if block[1] == "r"])
    for block in blocks:
        language, code = block.groups()
        with chdir(folder):
            if language == "python":
                printed = _python(code, namespace, page.name)
            elif language == "sh":
                printed = _shell(code)
            elif language == "r":
                printed = next(r_session)
            elif language == "sem":
                sa.Model(code)
                continue
            elif language in ("text", "mermaid"):
                continue
            else:
                raise ExampleError(f"{page}: mark this block as python, sh, r, sem, text or mermaid:\n{code}")
        plt.close("all")
        if shown := _OUTPUT.match(text, block.end()):
            outputs.append(Output(shown.span("text"), shown["text"], excerpt(printed, shown["starts"])))
    return outputs


def excerpt(printed: Printed, starts: str | None) -> str:
    """All of the standard output, or the paragraphs of both streams that begin with the given words."""
    text = printed.out if starts is None else f"{printed.out}\n\n{printed.err}"
    parts = [part.strip("\n") for part in re.split(r"\n\n+|\n(?=note: |warning: )", text) if part.strip()]
    if starts is not None:
        wanted = tuple(starts.split(" | "))
        for start in wanted:
            if not any(part.startswith(start) for part in parts):
                raise ExampleError(f'no paragraph begins with "{start}" in:\n{text}')
        parts = [part for part in parts if part.startswith(wanted)]
    return "\n\n".join(map(_shortened, parts)) + "\n"


def pictures(page: Path, folder: Path) -> dict[Path, Path]:
    """The page's pictures in docs/images, each with the file that its examples wrote for it."""
    found = {}
    for link in re.findall(r"!\[[^]]*\]\(([^)]+)\)", page.read_text(encoding="utf-8")):
        picture = (page.parent / link).resolve()
        written = [*folder.rglob(picture.name), *folder.rglob(f"{picture.stem}.html")]
        if picture.parent == IMAGES and written:
            found[picture] = written[0]
    return found


def save_small(source: Path, picture: Path) -> None:
    """A plot has few colours, and with a palette it takes a third of the space."""
    with Image.open(source) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(picture, optimize=True)


def refresh(page: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, text = Path(name), page.read_text(encoding="utf-8")
        for (start, end), _, fresh in reversed(run_page(page, folder)):
            text = text[:start] + fresh + text[end:]
        for picture, source in pictures(page, folder).items():
            if source.suffix == ".html":
                _screenshot(source, picture)
            else:
                save_small(source, picture)
        page.write_text(text, encoding="utf-8", newline="\n")


def _shortened(paragraph: str) -> str:
    lines = [line.rstrip() for line in paragraph.split("\n")]
    return "\n".join(lines if len(lines) <= LONGEST_TABLE else [*lines[:7], "...", *lines[-5:]])


def _python(code: str, namespace: dict[str, Any], name: str) -> Printed:
    with redirect_stdout(io.StringIO()) as out, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        exec(compile(code, name, "exec"), namespace)
    return Printed(out.getvalue())


def _shell(code: str) -> Printed:
    """Plain `sem-abundance` lines run in this process, because starting Python takes longer than most of them."""
    if _NEEDS_BASH.search(code):
        return _program(["bash", "-ec", code])
    printed = []
    for line in filter(str.strip, code.replace(" && ", "\n").splitlines()):
        words = shlex.split(line, comments=True)
        if words[:1] == ["cd"]:
            os.chdir(words[1])
        elif words[:1] == ["sem-abundance"] and not re.search(r"[|<>*$;]", " ".join(words)):
            printed.append(_command(words[1:]))
        else:
            printed.append(_program(["bash", "-ec", line]))
    return Printed("\n".join(one.out for one in printed), "\n".join(one.err for one in printed))


def _command(arguments: list[str]) -> Printed:
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            main(arguments)
        except SystemExit as stop:
            if stop.code:
                raise ExampleError(f"sem-abundance {shlex.join(arguments)}\n{err.getvalue()}") from None
    return Printed(out.getvalue(), err.getvalue())


def _r(blocks: list[str]) -> Iterator[Printed]:
    """The blocks share their variables, so all run in one session when the first is asked for."""
    Path("examples.R").write_text(f'cat("{_END_OF_BLOCK}")\n'.join(blocks), encoding="utf-8")
    yield from map(Printed, _program(["Rscript", "examples.R"]).out.split(_END_OF_BLOCK))


def _program(command: list[str]) -> Printed:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env={**os.environ, "PATH": path})
    if done.returncode:
        raise ExampleError(f"{shlex.join(command)}\n{done.stderr}")
    return Printed(done.stdout, done.stderr)


def _screenshot(html: Path, picture: Path) -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 900, "height": 850})
        tab.goto(html.as_uri())
        tab.screenshot(path=picture)


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for one in [Path(argument).resolve() for argument in sys.argv[1:]] or PAGES:
        if missing := missing_programs(one):
            sys.exit(f"{one} needs {' and '.join(missing)}. Install that, or name the other pages.")
        print(os.path.relpath(one), flush=True)
        try:
            refresh(one)
        except ExampleError as error:
            sys.exit(f"An example of this page failed: {error}")
