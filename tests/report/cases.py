"""Simulated stocks with awkward names, and a reader of the page that needs no browser."""

from base64 import b64decode
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd

import sem_abundance as sa

ROOT = Path(__file__).resolve().parents[2]
TERRA_NOVA = ROOT / "specs/terra_nova"
AWKWARD = ["<b>spring</b> & $x^$", "_autumn_ -5 `m`", "Northern Gulf bottom-trawl survey, all strata, ages 2 and older"]
MANY = [*AWKWARD, *(f"International bottom trawl survey, area {i}, first quarter, all ages" for i in range(22))]


def stock(names, years=16, seed=3):
    """Indices of one rising stock, in very different units. The second starts two years late."""
    rng = np.random.default_rng(seed)
    x = np.linspace(0, 1, years) + rng.normal(0, 0.4, years)
    logs = rng.uniform(0, 12, len(names)) + x[:, None] + rng.normal(0, 0.2, (years, len(names)))
    logs[:2, 1:2] = np.nan
    return pd.DataFrame(np.exp(logs), pd.Index(range(2000, 2000 + years), name="year"), names)


def fitted(frame, more=""):
    return sa.Model("transform: log\nx =~ " + " + ".join(f'"{name}"' for name in frame) + more).fit(frame)


class Page(HTMLParser):
    """A page's `text`, its `tags` with their attributes, and the text of each <code> and <pre>."""

    def __init__(self, path):
        super().__init__()
        self.path, self.tags, self.text, self.verbatim = path, [], "", []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data
        if self.lasttag in ("code", "pre") and data.strip():
            self.verbatim.append(data)

    @property
    def downloads(self):
        return {one["download"]: contents(one["href"]) for _, one in self.tags if "download" in one}

    @property
    def pictures(self):
        return {one["alt"]: contents(one["src"]) for tag, one in self.tags if tag == "img"}


def contents(address):
    return b64decode(address.partition(";base64,")[2]).decode()


def stages(years=40, seed=1):
    """On logs: three linked latent variables with three indicators each, an outcome and a covariate."""
    rng = np.random.default_rng(seed)
    warmth, shared = rng.normal(size=(2, years))
    x = shared[:, None] + 0.4 * warmth[:, None] + rng.normal(0, 0.6, (years, 3))
    logs = np.c_[x.repeat(3, axis=1), -x[:, 0]] + rng.normal(0, 0.4, (years, 10))
    frame = pd.DataFrame(logs, pd.Index(range(1980, 1980 + years), name="year"), [*"abcdefghi", "size"])
    return frame.assign(warmth=warmth)


THREE = "eggs =~ a + b + c\nlarvae =~ d + e + f\nrecruits =~ g + h + i\n"
SEVERAL = {
    "covarying": THREE + "eggs =~ d\na ~~ g\nb ~~ e\nc ~~ h",
    "paths": THREE + "larvae ~ eggs + warmth\nrecruits ~ larvae + lag(eggs, 2) + lag(recruits)\nf ~ year\nsize ~ eggs",
    "second order": THREE + "stock =~ eggs + larvae + recruits\nstock ~ warmth\nsize ~ stock",
    "total": "west =~ a + b + c\neast =~ d + e + f\nb ~~ wander(b)\nc ~~ lag(c)\ntotal := west + 0.5*east",
}
