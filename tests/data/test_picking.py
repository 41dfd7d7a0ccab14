import shlex
import subprocess
import sys

import pytest

import sem_abundance as sa
from sem_abundance.data import ReadOptions, read_stacked, read_table, roles
from sem_abundance.data.options import setting
from sem_abundance.spec import parse

WIDE = "year,vpa,rv_age1,cv,rv_age2,rv_age2_cv,eggs,effort\n1990,90,1.5,.1,3.5,.3,7,11\n1991,80,2.5,.2,4.5,.4,9,14\n"


@pytest.fixture
def wide(tmp_path):
    (path := tmp_path / "wide.csv").write_text(WIDE)
    return path


def test_an_age_keeps_its_series_their_errors_the_vpa_and_what_is_no_index(wide):
    table = read_table(wide, ReadOptions(where=("age=2",)))
    assert table.columns == ("vpa", "rv_age2", "rv_age2_cv", "effort")
    assert table.values.tolist() == [[90, 3.5, 0.3, 11], [80, 4.5, 0.4, 14]]
    assert 'series "eggs", by `where`' in table.skipped


def test_series_come_in_the_order_named_and_count_as_indices(wide):
    found = roles(read_table(wide, ReadOptions(where=("series=Effort", "series=rv_age1"))))
    assert found.indices == ("effort", "rv_age1")
    assert {index: error.column for index, error in found.errors.items()} == {"rv_age1": "cv"}


@pytest.mark.parametrize(("where", "remedy"), [("age=3", "The ages are 1–2"), ("series=egs", 'Did you mean "eggs"')])
def test_a_pick_that_finds_nothing_says_what_there_is(wide, where, remedy):
    with pytest.raises(sa.DataError, match=remedy):
        read_table(wide, ReadOptions(where=(where,)))


def test_each_stock_of_a_stack_is_picked_from(tmp_path):
    (path := tmp_path / "stack.csv").write_text("stock,year,a,b\nx,1990,1.5,2\nx,1991,3,5\ny,1990,5,6\ny,1991,7,9\n")
    tables = dict(read_stacked(path, "stock", ReadOptions(where=("series=b",))))
    assert {stock: table.values.tolist() for stock, table in tables.items()} == {"x": [[2], [5]], "y": [[6], [9]]}


@pytest.mark.parametrize("name", ["missing", "where", "sheet"])
@pytest.mark.parametrize("value", ["#DIV/0!", "-99", "a=Mill, Abernathy", 'it\'s "x"; $y', "<5", "n a"])
def test_a_suggested_setting_can_be_pasted_into_a_spec_or_a_shell(name, value):
    value = f"k={value}" if name == "where" else value
    line, option = setting(name, value)[1:-2].split("` (`")
    assert parse(f"{line}\nx =~ a").settings.reading[name] in (value, (value,))
    assert shlex.split(option) == [f"--{name}", value]


def test_reading_and_describing_a_file_does_not_import_pandas(wide):
    script = (
        "import sys; from sem_abundance.data import read_table\n"
        "from sem_abundance.output.text.table_summary import describe\n"
        "describe(read_table(sys.argv[1])); print('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, wide], capture_output=True, text=True).stdout == "False\n"
