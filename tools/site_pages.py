"""MkDocs hooks that bring the README, the case studies and other linked files from outside docs/ into the site.

The pages link to each other as they lie in the repository, so that they also work as plain Markdown.
"""

import os
import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
STUDIES = sorted(ROOT.glob("case_studies/*/README.md"))
LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+(?=(?:#[^)]*)?\))")


def on_config(config: MkDocsConfig) -> None:
    config["nav"].insert(-1, {"Case studies": [_address(study) for study in STUDIES]})


def on_files(files: Files, config: MkDocsConfig) -> Files:
    waiting = [*DOCS.rglob("*.md"), ROOT / "README.md", ROOT / "CONTRIBUTING.md", *STUDIES]
    seen = set()
    while waiting:
        path = waiting.pop()
        if path in seen or not path.is_file():  # MkDocs itself reports a broken link
            continue
        seen.add(path)
        if not path.is_relative_to(DOCS):
            listing = InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, _address(path), abs_src_path=str(path), inclusion=listing))
        if path.suffix == ".md":
            waiting += [_target(path, link) for link in LINK.findall(path.read_text(encoding="utf-8"))]
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    source, folder = Path(str(page.file.abs_src_path)), posixpath.dirname(page.file.src_uri)
    return LINK.sub(lambda link: posixpath.relpath(_address(_target(source, link[0])), folder or "."), markdown)


def _target(page: Path, link: str) -> Path:
    path = (page.parent / link).resolve()
    return path / "README.md" if path.is_dir() else path


def _address(path: Path) -> str:
    """Where a file of the repository lies in the site."""
    if path == ROOT / "README.md":
        return "start.md"  # as README.md it would take the place of index.md
    return Path(os.path.relpath(path, DOCS if path.is_relative_to(DOCS) else ROOT)).as_posix()
