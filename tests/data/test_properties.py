"""Random tables written in every format and read back, and damaged files."""

import contextlib
import io

import numpy as np
import pandas as pd
import pytest
import xlwt
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import sem_abundance as sa
from sem_abundance.data import ReadOptions, csv_text, read_columns, read_stacked, read_table
from sem_abundance.output.text.table_summary import describe

reusing_files = settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])


@st.composite
def frames(draw):
    """Positive values of any size, a quarter of them missing, but none in the first and last years."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    years, names = draw(st.integers(3, 12)), ["rv", "Küste", "b2", "catch"][: draw(st.integers(1, 4))]
    values = rng.lognormal(size=(years, len(names))) * 10.0 ** rng.integers(-2, 8, len(names))
    values = values.round(5) + 1 / 64
    values[1:-1][rng.random(values[1:-1].shape) < 0.25] = np.nan
    return pd.DataFrame(values, pd.Index(np.arange(years) + draw(st.integers(1900, 2020)), name="year"), names)


def fields(frame, gap):
    return [" ".join(map(repr, row)) for row in frame.fillna(gap).to_numpy().tolist()]


def excel(frame, engine):
    out = io.BytesIO()
    frame.to_excel(out, engine=engine)
    return out.getvalue()


def old_excel(frame):
    book, out = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("s")
    for down, row in enumerate([["year", *frame], *frame.reset_index().to_numpy().tolist()]):
        for across, cell in enumerate(row):
            sheet.write(down, across, None if pd.isna(cell) else cell)
    book.save(out)
    return out.getvalue()


def rct3(frame):
    frame = frame.assign(extra=1.0)
    rows = [f"{year} {row}" for year, row in zip(frame.index, fields(frame, -11), strict=True)]
    return "\n".join(["Title", f"{frame.shape[1] - 1} {len(frame)} 2", *rows, *frame])


def lowestoft(frame):
    lines = ["Title", str(100 + frame.shape[1])]
    for name in frame:
        lines += [name, f"{frame.index[0]} {frame.index[-1]}", "1 1 0 1", "-1 -1"]
        lines += [f"4 {catch}" for catch in fields(4 * frame[[name]], -1)]
    return "\n".join(lines)


def synthesis(frame):
    fleets = list(enumerate(frame, 1))
    lines = ["1900 #_StartYr", "2040", "1", "12", "2", "1", "1", "20", "1", str(len(fleets))]
    lines += [f"3 1 1 1 0 {name}" for _, name in fleets] + ["-9999 0 0 0 0"] + [f"{at} 1 0 0" for at, _ in fleets]
    lines += [f"{year} 7 {at} {value!r} 0.2" for at, name in fleets for year, value in frame[name].dropna().items()]
    return "\n".join([*lines, "-9999 1 1 1 1"])


WRITERS = {
    "csv": csv_text,
    "european": lambda frame: frame.to_csv(sep=";", decimal=",", lineterminator="\r\n").encode("cp1252"),
    "unicode text": lambda frame: frame.to_csv(sep="\t", na_rep="#N/A").encode("utf-16"),
    "aligned": lambda frame: frame.reset_index().to_string(index=False, na_rep="", float_format="{:,.6f}".format),
    "printed": lambda frame: frame.to_string(float_format="{:.6f}".format),
    "turned": lambda frame: frame.T.to_csv(),
    "long": lambda frame: frame.reset_index().melt("year").dropna().to_csv(),
    "xlsx": lambda frame: excel(frame, "xlsxwriter"),
    "ods": lambda frame: excel(frame, "odf"),
    "xls": old_excel,
    "rct3": rct3,
    "lowestoft": lowestoft,
    "stock-synthesis": synthesis,
}


@pytest.mark.parametrize("format", WRITERS)
@reusing_files
@given(frame=frames())
def test_round_trip(read, format, frame):
    found = read(WRITERS[format](frame)).frame
    assert set(found.index) <= set(frame.index)
    np.testing.assert_allclose(found.reindex(frame.index)[list(frame)], frame, rtol=1e-13)


@given(frames(), st.booleans())
def test_a_clean_frame_is_read_as_any_other(frame, as_column):
    frame = frame.reset_index() if as_column else frame
    quick, full = read_table(frame), read_table(frame, ReadOptions(format="wide"))
    pd.testing.assert_frame_equal(quick.frame, full.frame)
    assert (quick.notes, quick.gaps, quick.skipped) == (full.notes, full.gaps, full.skipped)


PIECES = [
    b"",
    b"\n",
    b",",
    b";",
    b"\t",
    b" ",
    b'"',
    b"#",
    b"-",
    b"9999",
    b"1e999",
    b"year",
    b"NA",
    b"\xff",
    b"\0",
    b".",
]
SAMPLE = pd.DataFrame({"a": [1.5, np.nan, 3, 1200], "b": [4.0, 5, 6, 7]}, pd.Index(range(1990, 1994), name="year"))


@pytest.mark.parametrize("format", WRITERS)
@settings(reusing_files, max_examples=50)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES)), max_size=5))
def test_damage_raises_only_our_errors(save, format, edits):
    content = WRITERS[format](SAMPLE)
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for place, length, piece in edits:
        start = int(place * len(content))
        content[start : start + length] = piece
    path = save(bytes(content))
    with contextlib.suppress(sa.Error):
        table = read_table(path)
        assert (np.diff(table.years) > 0).all()
        assert not np.isinf(table.values).any()
        assert table.values.shape == (len(table.years), len(set(table.columns)))
        assert describe(table).startswith(path.name)
    with contextlib.suppress(sa.Error):
        read_columns(path)
    with contextlib.suppress(sa.Error):
        list(read_stacked(path, "variable"))
