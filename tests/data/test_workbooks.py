import datetime
import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt

import sem_abundance as sa
from sem_abundance.data.formats import workbook

TABLE = [["year", "a"], [1985, 871], [1986, 972]]


def book(**sheets):
    made, out = openpyxl.Workbook(), io.BytesIO()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    made.save(out)
    return out.getvalue()


def test_titles_dates_and_numbers_as_text(read):
    rows = [[], [None, "Salmon"], [None, "Date", "a"], [None, datetime.date(1985, 6, 1), " 1,5"]]
    table = read(book(s=[*rows, [None, datetime.datetime(1986, 6, 1, 12), 2], [None, "Source: DFO"]]))
    assert table.frame["a"].to_dict() == {1985: 1.5, 1986: 2}


def test_the_only_sheet_with_a_table_is_read(read):
    table = read(book(about=[["Counted at the fishway"]], counts=TABLE))
    assert (table.column("a").tolist(), 'sheet "counts"' in table.notes[0]) == ([871, 972], True)


@pytest.mark.parametrize("first", [TABLE, [*TABLE, ["19B7", 1]], [*TABLE, [1987, "1.089"]]])
def test_several_sheets_need_a_choice(read, first):
    content = book(cod=first, hake=[["year", "b"], [1990, 1]])
    with pytest.raises(sa.DataError, match=r"cod and hake.*`sheet: cod`"):
        read(content)
    assert read(content, sheet="HAKE").columns == read(content, sheet=2).columns == ("b",)
    with pytest.raises(sa.DataError, match='Did you mean "hake"'):
        read(content, sheet="hak")


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("#DIV/0!", 'row 5, column "a": "#DIV/0!" is not a number'),
        (datetime.date(2024, 5, 1), '"2024-05-01" is not a number'),
        (True, '"TRUE" is not a number'),
        ("1.089", "could mean 1089 or 1.089"),
    ],
)
def test_cells_that_are_not_numbers(read, cell, cause):
    with pytest.raises(sa.DataError, match=cause):
        read(book(s=[[], *TABLE, [1987, cell]])).check_readable()


def xls_with(error, as_formula, rows=0):
    made, out = xlwt.Workbook(), io.BytesIO()
    made.add_sheet("about").write(0, 0, "Counted at the fishway")
    sheet = made.add_sheet("s")
    for at, row in enumerate([*TABLE, [1987], *([1988 + n, n + 0.1] for n in range(rows))], 1):
        for column, cell in enumerate(row, 2):
            sheet.write(at, column, cell)
    if as_formula:
        sheet.write(4, 3, xlwt.Formula("1/0"))
    else:
        sheet.row(4).set_cell_error(3, error)
    made.save(out)
    no_result = b"\x03\0\0\0\0\0\xff\xff"  # xlwt computes nothing
    return out.getvalue().replace(no_result, bytes([2, 0, error, 0, 0, 0, 255, 255]))


def ods_with(attributes, text):
    plain, out = io.BytesIO(), io.BytesIO()
    pd.DataFrame([["Salmon", None], *TABLE, [1987, "HERE"]]).to_excel(plain, engine="odf", header=False, index=False)
    cell = f"<table:table-cell {attributes}><text:p>{text}</text:p>".encode()
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(out, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb"<table:table-cell[^<>]*><text:p>HERE</text:p>", cell, source.read(name)))
    return out.getvalue()


AS_BLANK, AS_ZERO = 'office:value-type="string" office:string-value=""', 'office:value-type="float" office:value="0"'


@pytest.mark.parametrize(
    "saved",
    [
        lambda code, text: xls_with(code, False),
        lambda code, text: xls_with(code, True, rows=300),
        lambda code, text: ods_with(AS_BLANK, text),
        lambda code, text: ods_with(AS_ZERO, text),
    ],
)
def test_an_error_cell_is_neither_a_gap_nor_a_zero(read, saved):
    with pytest.raises(sa.DataError, match='row 5, column "a": "#DIV/0!" is not a number'):
        read(saved(7, "#DIV/0!")).check_readable()
    for table in read(saved(7, "#DIV/0!"), missing="#DIV/0!"), read(saved(42, "#N/A")):
        assert table.frame["a"].dropna().loc[:1987].to_dict() == {1985: 871, 1986: 972}


def test_a_formula_without_a_result_is_told(read):
    assert "no stored result (B4)" in read(book(s=[*TABLE, [1987, "=B2+B3"]])).notes[0]


def with_formulas(results, array=False):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as written:
        sheet = written.add_worksheet()
        for row, cells in enumerate([["year", "a", "b"], [1990, 1], [1991, 2], [1992, 3]]):
            sheet.write_row(row, 0, cells)
        for row, result in enumerate(results, 1):
            sheet.write_formula(row, 2, f"=B{row + 1}-1", None, result)
        if array:
            sheet.write_array_formula("C2:C4", "{=B2:B4-1}")
    return out.getvalue()


def test_the_zero_of_a_formula_that_was_never_computed(read):
    for content in with_formulas([0, 0, 0]), with_formulas([], array=True):
        table = read(content)
        assert table.frame["b"].isna().all()
        assert "3 formulas with no stored result (C2, C3 and C4)" in table.notes[0]
    table = read(with_formulas([0, 1, 2]))
    assert (table.column("b").tolist(), table.notes) == ([0, 1, 2], ())


def test_uncomputed_years_explain_the_refusal(read):
    with pytest.raises(sa.DataError, match=r"(?s)no year.*formula with no stored result \(A4\)"):
        read(book(s=[*TABLE, ["=A3+1", 5]]))


def test_uncomputed_formulas_in_xls_and_ods(read):
    written, xls, plain, ods = xlwt.Workbook(), io.BytesIO(), io.BytesIO(), io.BytesIO()
    sheet = written.add_sheet("s")
    for row, cells in enumerate([["year", "a"], [1990, 1], [1991, 2], [1992, xlwt.Formula("B2+B3")]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    written.save(xls)
    pd.DataFrame({"year": [1990, 1991, 1992], "a": [1, 2, 77]}).to_excel(plain, engine="odf", index=False)
    formula = b'<table:table-cell table:formula="of:=[.B2]" office:value-type="float" office:value="0"/>'
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(ods, "w") as target:
        for name in source.namelist():
            target.writestr(
                name, re.sub(rb'<table:table-cell[^>]*"77".*?</table:table-cell>', formula, source.read(name))
            )
    for table in read(xls.getvalue()), read(ods.getvalue()):
        assert table.frame["a"].dropna().to_dict() == {1990: 1, 1991: 2}
        assert "1 formula with no stored result" in table.notes[0]


def test_limits(read, monkeypatch):
    far, out = openpyxl.load_workbook(io.BytesIO(book(s=TABLE))), io.BytesIO()
    far.active["XFD2000"] = 1
    far.save(out)
    with pytest.raises(sa.DataError, match="stray cells"):
        read(out.getvalue())
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(sa.DataError, match="unpacks to more"):
        read(book(s=TABLE))


def test_repeated_cells_of_an_ods_file_count_towards_the_limit(read):
    plain, out = io.BytesIO(), io.BytesIO()
    pd.DataFrame(TABLE).to_excel(plain, engine="odf", header=False, index=False)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(out, "w") as target:
        for name in source.namelist():
            many = b'<table:table-row table:number-rows-repeated="99999999">'
            target.writestr(name, source.read(name).replace(b"<table:table-row>", many))
    with pytest.raises(sa.DataError, match="limit"):
        read(out.getvalue())


def test_an_xls_file_that_claims_a_vast_sheet_is_refused(read):
    made, out = xlwt.Workbook(), io.BytesIO()
    sheet = made.add_sheet("s")
    sheet.write(0, 0, 1)
    sheet.write(65535, 0, 1)
    made.save(out)
    last_cell = b"\x7e\x02\x0a\x00\xff\xff"  # a number's record and its row; its column follows
    with pytest.raises(sa.DataError, match="damaged"):
        read(out.getvalue().replace(last_cell + b"\x00\x00", last_cell + b"\xff\xff"))


def test_a_damaged_workbook(read):
    with pytest.raises(sa.DataError, match="cannot be read as a workbook"):
        read(book(s=TABLE)[:900])
