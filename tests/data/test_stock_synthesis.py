"""What the manual of Stock Synthesis says of its indices."""

import pytest

import sem_abundance as sa
from sem_abundance.data import read_table, roles

VALUES = dict(zip(range(2000, 2006), [10, 12, 9, 14, 11, 13], strict=True))


def rows(fleet, months=(7,) * 6):
    return [f"{year} {month} {fleet} {VALUES[year]} 0.2" for year, month in zip(VALUES, months, strict=True)]


def new(index, names=("A", "B"), units=1, seasons="1\n12"):
    fleets = "\n".join(f"3 1 1 1 0 {name}" for name in names)
    return (
        f"2000\n2010\n{seasons}\n2\n1\n1\n20\n1\n2\n{fleets}\n2000 1 1 100 0.01\n-9999 0 0 0 0\n"
        + f"1 {units} 0 0\n2 1 0 0\n"
        + "\n".join([*index, "-9999 1 1 1 1", "0"])
    )


def old(index, name="FISH"):
    return (
        f"2000\n2010\n4\n3 3 3 3\n1\n1\n0\n1\n{name}\n0.5\n1\n1\n0.01\n1\n20\n0\n1\n1 2000 1\n{len(index)}\n1 1 0\n"
        + ("\n".join([*index, "0"]))
    )


def by_year(table, name):
    return table.frame[name].dropna().to_dict()


@pytest.mark.parametrize(
    ("units", "is_index"), [(0, True), (30, True), (33, True), *((n, False) for n in (2, 31, 35, 36))]
)
def test_units(save, units, is_index):
    path = save(new(rows(1) + rows(2), units=units))
    assert roles(read_table(path)).indices == (("A", "B") if is_index else ("B",))
    assert by_year(read_table(path), "A") == VALUES


def test_effort_stays_effort_in_a_frame_unless_it_is_asked_for(save, read):
    text = new(rows(1) + rows(2), units=2)
    with pytest.warns(UserWarning, match="effort"):
        assert roles(read_table(sa.read_data(save(text)))).indices == ("B",)
    assert roles(read(text, where="series=A")).indices == ("A",)


def test_rows_outside_the_years_of_the_model(read):
    table = read(new(["1995 7 2 999 0.2", "1995 9 2 99 0.2", *rows(2), "2011 7 2 888 0.2"]))
    assert (table.listed, by_year(table, "B")) == (("B", "B_log_se"), VALUES)
    assert "1995 and 2011 lie outside" in table.notes[0]
    assert by_year(table, "B_month7") == VALUES
    with pytest.raises(sa.DataError, match="lie outside"):
        read(new(["1995 7 2 999 0.2"]))


@pytest.mark.parametrize("real", [2002, 2003, 2004])
def test_a_super_period_wherever_its_real_row_is(read, real):
    index = [f"{year} {month} {2 if year == real else -2} 5 0.3" for year, month in [(2002, -7), (2003, 7), (2004, -7)]]
    table = read(new(index))
    assert by_year(table, "B") == {real: 5}
    assert "super-periods (2002–2004)" in table.notes[0]


@pytest.mark.parametrize("names", [("A", "4010"), ("1", "4010")])
@pytest.mark.parametrize("seasons", ["1\n12", "6\n2 2 2 2 2 2"])
def test_a_fleet_named_by_a_number(read, names, seasons):
    table = read(new(rows(2), names, seasons=seasons))
    assert (roles(table).indices, by_year(table, "4010"), by_year(table, "fleet2")) == (("4010",), VALUES, VALUES)


@pytest.mark.parametrize("name", ["FISH", "4010"])
def test_one_fleet_in_324(read, name):
    table = read(old([*rows(1, [1] * 6), "2006 1 1 -5 0.2"], name))
    assert (roles(table).indices, by_year(table, name)) == ((name,), VALUES)


def test_seasons_in_324(read):
    table = read(old(rows(1, [1] * 6) + rows(1, [2] * 6)))
    assert roles(table).indices == ("FISH_month1", "FISH_month2")
    assert "split by season" in table.notes[0]


@pytest.mark.parametrize("extra", [10, 7.3, 6])
def test_one_extra_row_does_not_split_a_survey(save, extra):
    path = save(new([*rows(2, [7, 7.2, 6.9, 7.1, 7, 7.5]), f"2003 {extra} 2 5 0.2"]))
    with pytest.warns(UserWarning, match="several rows in a year"):
        frame = sa.read_data(path)
    assert (list(frame)[::2], frame["B"].to_dict()) == (["B", f"B_month{extra}"], VALUES)
    assert by_year(read_table(path), "B_month7") == {2000: 10, 2004: 11}


def test_two_surveys_whose_months_shift(save):
    path = save(new(rows(2, [4, 4, 4, 4, 4, 4.5]) + rows(2, [9.9, 10, 10, 10, 10, 10])))
    assert roles(read_table(path)).indices == ("B_month4to4.5", "B_month9.9to10")
    spec = "transform: log\nx =~ B_month4\nB_month4 ~~ 0*B_month4 + log_se(B_month4_log_se)"
    assert list(sa.Model(spec).fit(path).indicators.index) == ["B_month4"]


def test_a_repeated_row(read):
    with pytest.raises(sa.DataError, match="2000 is repeated for this fleet and month"):
        read(new([*rows(2, [7, 7.2, 7, 7, 7, 7]), "2000 7 2 5 0.2"]))


def test_a_fishing_fleet_is_known_from_the_file_unless_the_user_names_others(save):
    other = [f"{year} 7 2 {value + year % 3} 0.2" for year, value in VALUES.items()]
    surveys = new(rows(1) + other)
    assert "fleets" not in str(sa.suggest(save(surveys)))
    path = save(surveys.replace("3 1 1 1 0 B", "1 1 1 1 0 B"))
    assert "fleets: B" in str(sa.suggest(path))
    assert "fleets: A" in str(sa.suggest(path, fleets="A"))
