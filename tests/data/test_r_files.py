"""Files that R itself wrote, with r/make.R."""

import gzip
from pathlib import Path

import numpy as np
import pytest

import sem_abundance as sa
from sem_abundance.data import ReadOptions, read_table
from sem_abundance.data.formats import r_files

FOLDER = Path(__file__).parent / "r"
SEVERAL = FOLDER / "several.RData"
SHAPES = ["row_names", "by_year", "across", "across_frame", "series"]
NAMES = {"spict": ("obsI1", "obsI2"), "ages": ("age1", "age2"), "latin": ("Røst", "Łeba")}


def check(table, columns=("a", "b")):
    assert (table.columns, table.years.tolist()) == (columns, [2000, 2001, 2002, 2003])
    np.testing.assert_array_equal(table.values, [[1.5, 10], [np.nan, 20], [3, np.nan], [4, 40]])


@pytest.mark.parametrize("name", ["frame", "frame_xz_version2", "frame_bzip2", "frame_ascii"])
def test_a_data_frame_however_it_is_packed(name):
    check(read_table(FOLDER / f"{name}.rds"))


def test_the_only_table_among_other_objects():
    check(table := read_table(FOLDER / "one_table.RData"))
    assert '"indices" was read' in table.notes[0]


@pytest.mark.parametrize(
    "name",
    [*SHAPES, "long", "dates", "moments", "tibble", "results$index", *NAMES],
)
def test_each_kind_of_table(name):
    check(read_table(SEVERAL, ReadOptions(sheet=name)), NAMES.get(name, ("a", "b")))


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("several.RData", {}, "holds several tables: row_names, by_year.*`--sheet row_names`"),
        ("several.RData", {"sheet": "tible"}, 'Did you mean "tibble"'),
        ("several.RData", {"sheet": "empty"}, 'table "empty" is empty'),
        ("no_table.rds", {}, "holds no data frame"),
        ("huge.rds", {}, "more than the limit"),
        ("frame.rds", {"format": "rct3"}, "the data are an R file"),
    ],
)
def test_refused(name, settings, cause):
    with pytest.raises(sa.DataError, match=cause):
        sa.read_data(FOLDER / name, **settings)


def test_a_file_that_is_cut_short_or_too_large(read, monkeypatch):
    packed = (FOLDER / "frame.rds").read_bytes()
    for content in packed[:20], packed[:-20], gzip.decompress(packed)[:-20]:
        with pytest.raises(sa.DataError, match="damaged"):
            read(content)
    monkeypatch.setattr(r_files, "MAX_FILE_BYTES", len(packed))
    with pytest.raises(sa.DataError, match="unpacks to more"):
        read(packed)
