import pandas as pd
import pytest

from hpi_pipeline import InputError
from hpi_pipeline.intake.series.read import read_series, read_weights
from hpi_pipeline.settings.project import load_settings

QUARTERS = pd.period_range("1975Q1", periods=8, freq="Q")
MONTHS = pd.period_range("1988-01", periods=26, freq="M")
HALVES = pd.period_range("1975Q1", periods=6, freq="2Q")
YEARS = pd.period_range("1975", periods=5, freq="Y")


@pytest.fixture
def read(tmp_path):
    def read(text, settings="", file="series.csv"):
        if text:
            (tmp_path / file).write_text(text, encoding="utf-8")
        (tmp_path / "hpi.toml").write_text(f'[[series]]\nname="x"\nfiles="{file}"\n{settings}')
        project = load_settings(tmp_path)
        rows, notes = read_series(project, project.series[0])
        read.notes = "\n".join(f"{note.kind}: {note.message}" for note in notes)
        return rows

    return read


def listed(rows):
    return [(r.region, f"{r.period_start:%Y-%m}", r.value) for r in rows.itertuples()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("periods", "spell"),
    [
        *[(QUARTERS, f) for f in ("%Y:Q%q", "Q%q %Y", "%Y-Q%q", "%YQ%q", "%qQ%Y", "%Y k%q")],
        *[(QUARTERS, f) for f in ("%Y:%q", "%Y-%q", "%Y Q%q (p)", "%Y Quarter %q")],
        *[(MONTHS, f) for f in ("%Y %b", "%B %Y", "%YM%m", "%Y-%m")],
        (HALVES, lambda p: f"{p.start_time.year}-S{(p.start_time.quarter + 1) // 2}"),
        (YEARS, "%Y"),
        *[(QUARTERS, f) for f in ("%Y%q", "%Y0%q", "%q. Quartal %Y", "Q%q %y", "%Y.%m", "%b-%y")],
        (QUARTERS, lambda p: p.year + (p.quarter - 1) / 4),
        (QUARTERS, lambda p: f"{p.year} {['I', 'II', 'III', 'IV'][p.quarter - 1]}"),
        (QUARTERS, lambda p: (p.start_time - pd.Timestamp("1899-12-30")).days),
        (MONTHS, "%Y%m"),
        (MONTHS, lambda p: round(p.year + p.month / 100, 2)),
        (MONTHS, lambda p: round(p.year + (p.month - 1) / 12, 3)),
        (MONTHS, lambda p: round(p.year + (p.month - 0.5) / 12, 3)),
        (pd.period_range("2020-12-01", periods=9, freq="W"), lambda p: f"{p.end_time:%G-W%V}"),
        (pd.period_range("2005", periods=5, freq="Y-JUN"), "Year ended June %Y"),
        (pd.period_range("1975", periods=4, freq="2Y"), lambda p: p.start_time.year),
        *[(p, lambda p: p.start_time.date()) for p in (MONTHS, QUARTERS, HALVES, YEARS)],
        *[(p, lambda p: f"{p.end_time:%d/%m/%Y}") for p in (MONTHS, QUARTERS, HALVES, YEARS)],
        (pd.period_range("1975-01-01", periods=9, freq="W-THU"), lambda p: p.end_time.date()),
    ],
)
def test_periods_are_read_as_publishers_spell_them(read, periods, spell):
    labels = periods.strftime(spell) if isinstance(spell, str) else map(spell, periods)
    lines = [f"{label},{i}.5" for i, label in enumerate(labels)]
    rows = read("\n".join(["when,price", *reversed(lines)]), "lag_days = 10")
    assert rows["period_start"].tolist() == periods.start_time.tolist()
    assert rows["period_end"].tolist() == periods.end_time.normalize().tolist()
    assert (rows["published_on"] - rows["period_end"] == pd.Timedelta(days=10)).all()
    assert rows["value"].tolist() == [i + 0.5 for i in range(len(periods))]
    assert rows["line"].iloc[-1] == 2


EXPECTED = [("N", "2000-01", 1), ("N", "2000-04", 2), ("S", "2000-01", 3), ("S", "2000-04", 4)]
LONG = 'value="v"\nregion_column="r"\n'


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("q,N,S,note\n2000Q1,1,3,\n2000Q2,2,4,revised\n2000Q3,..,,\n", ""),
        ("Prices\n\n,North,x,South\n2000Q1,1,9,3\n2000Q2,2,9,4\n", 'regions={N="North",S="South"}'),
        ("q,r,v\n2000Q1,N,1\n2000Q1,S,3\n2000Q2,S,4\n2000Q2,N,2\n", LONG),
        ("r,y,qtr,v\nN,2000,1,1\nN,,2,2\nS,2000,1,3\nS,,2,4\n", LONG + 'period=["y","qtr"]'),
        ("id,r,2000Q1,2000Q2\n7,N,1,2\n8,S,3,4\n", 'region_column="r"'),
        (
            "q,r,m,v\n2000Q1,n,a,1\n2000Q2,n,a,2\n2000Q1,n,b,9\n2000Q1,S,a,3\n2000Q2,S,a,4\n"
            "2000Q1,W,a,9\n",
            LONG + 'select={m="a"}\nregions={N="n",S="S"}',
        ),
        (
            "t,N,S\nCode,A1,B2\n2000,9,9\n2000 Q1,1,3\n2000 Q2,2,4\n2000 JAN,9,9\n",
            'frequency="quarterly"',
        ),
    ],
)
def test_long_wide_and_transposed_tables_give_the_same_rows(read, text, settings):
    assert listed(read(text, settings)) == EXPECTED


def column(*cells, periods=QUARTERS):
    return "q;N\n" + "".join(f"{p};{cell}\n" for p, cell in zip(periods, cells, strict=False))


def test_a_flag_is_noted_and_its_figure_kept(read):
    rows = read(
        column("11.7 b", "38.8E", "12.5 (p)", "r13.5", "14.5*", "15.5¹", "16.5 [r]", "2 ep")
    )
    assert rows["value"].tolist() == [11.7, 38.8, 12.5, 13.5, 14.5, 15.5, 16.5, 2]
    assert "2 r (revised)" in read.notes
    assert "warning: The publisher's flag b marks a break" in read.notes
    assert "N 1975-01" in read.notes


def test_a_column_of_flags_is_noted(read):
    read("q,v,OBS_STATUS\n2000Q1,1,A\n2000Q2,2,B\n2000Q3,3,F\n", 'value="v"')
    assert "1 b (break), 1 f (forecast)." in read.notes
    assert read.notes.count("warning") == 2


def test_a_mark_in_place_of_a_figure_is_missing(read):
    rows = read(column(1, ": c", "x", "[c]", "F", "/", "(D)", 8))
    assert listed(rows) == [("N", "1975-01", 1), ("N", "1976-10", 8)]


@pytest.mark.parametrize(
    ("cells", "values", "word"),
    [
        (("101,5", "(102,5)", "103,5"), [101.5, 102.5, 103.5], "uncertain, and"),
        (("-0,1", "(2,5)", "3,5"), [-0.1, 2.5, 3.5], "uncertain, and"),
        (("0,1", "(2)", "3,5"), [0.1, -2, 3.5], "negative, as"),
    ],
)
def test_brackets_negate_only_figures_that_may_be_negative(read, cells, values, word):
    assert read(column(*cells))["value"].tolist() == values
    assert f"warning: Figures in brackets were read as {word}" in read.notes


def test_a_dash_is_counted_as_missing_until_it_is_called_zero(read):
    text = column("+0.3", "-", "-0.2", "-", "+0.1", "+0.1")
    assert read(text)["value"].tolist() == [0.3, -0.2, 0.1, 0.1]
    assert 'warning: A dash was taken as missing in 2 of 6 cells. Set zero = "-"' in read.notes
    assert read(text, 'zero="-"')["value"].tolist() == [0.3, 0, -0.2, 0, 0.1, 0.1]
    assert read.notes == ""
    assert len(read(text, 'missing="-"')) == 4
    assert read.notes == ""


@pytest.mark.parametrize(
    ("labels", "settings", "first"),
    [
        ("2005-06 2006-07 2007-08", "", "2005-04"),
        ("2011-12 2012-13 2013-14", "fiscal_year_start=7", "2011-07"),
        ("1998/99 1999/00 2000/01", "fiscal_year_start=4", "1998-04"),
        ("FY2020 FY2021 FY2022", "fiscal_year_start=10", "2019-10"),
        ("2020 2021 2022", "fiscal_year_start=7", "2019-07"),
    ],
)
def test_fiscal_years_start_in_their_month(read, labels, settings, first):
    rows = read(column(1, 2, 3, periods=labels.split()), settings)
    starts = pd.date_range(first, periods=4, freq="12MS")
    assert rows["period_start"].tolist() == starts[:-1].tolist()
    assert rows["period_end"].tolist() == (starts[1:] - pd.Timedelta(days=1)).tolist()
    assert ("warning: The years are fiscal" in read.notes) == (not settings)


@pytest.mark.parametrize(
    ("parts", "starts"),
    [
        ("Q2 Q3 Q4", ["2019-10", "2020-01", "2020-04"]),
        ("Dec Jan Feb", ["2019-12", "2020-01", "2020-02"]),
    ],
)
def test_the_parts_of_a_fiscal_year_count_from_its_start(read, parts, starts):
    text = "year,part,N\n" + "".join(f"2019-20,{part},1\n" for part in parts.split())
    assert [start for _, start, _ in listed(read(text, "fiscal_year_start=7"))] == starts


NATIONAL = "q,r,v\n" + "".join(f"{q},,1\n{q},N,2\n" for q in QUARTERS)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (LONG, {"total": 1, "N": 2}),
        (LONG + 'regions={Spain=""}', {"Spain": 1}),
        ('value="v"\nselect={r=""}', {"all": 1}),
    ],
)
def test_rows_without_a_region_are_the_whole_countrys(read, settings, expected):
    rows = read(NATIONAL, settings)
    assert rows.groupby("region")["value"].sum().to_dict() == {
        r: 8 * v for r, v in expected.items()
    }


def test_a_region_may_be_written_only_on_its_first_row(read):
    lines = [f"{r * (i == 0)},{q},{ord(r)}\n" for r in "NS" for i, q in enumerate(QUARTERS)]
    rows = read("r,q,v\n" + "".join(lines), LONG + 'period="q"')
    assert rows.groupby("region")["value"].sum().to_dict() == {"N": 8 * 78, "S": 8 * 83}


def test_years_and_months_under_blank_headings_need_no_settings(read):
    text = "Table 1\nPrices;;;\n;;N;S\n;;2015=100;in (%)\n"
    text += "2000;März;1;.\n2000;April;2;+4\n2000;Mai;3;+5"
    rows = read(text + "\n____\ncreated: 2001-01-20 / 10:00:00\n")
    assert listed(rows)[:4] == [
        ("N", "2000-03", 1),
        ("N", "2000-04", 2),
        ("N", "2000-05", 3),
        ("S", "2000-04", 4),
    ]
    assert "column_1, column_2" in read.notes


def test_a_file_without_a_header_keeps_its_first_row(read):
    assert listed(read("2000Q1,1\n2000Q2,2\n", 'region="N"')) == EXPECTED[:2]


def test_the_finest_periods_are_kept_with_a_warning_if_others_go_further_back(read):
    rows = read(
        column(
            *range(1, 40),
            periods=[*range(1980, 1990), *pd.period_range("1987Q1", "1989Q4", freq="Q")],
        )
    )
    assert rows["value"].tolist() == list(range(11, 23))
    assert "warning: Earlier values of longer periods were left out for N" in read.notes


def test_a_region_of_one_date_has_the_others_frequency_and_a_like_name_is_reported(read):
    rows = read("d,r,v\n2000-03-31,N,1\n2000-06-30,N,2\n2000-09-30,n,3\n", LONG)
    assert listed(rows) == [*EXPECTED[:2], ("n", "2000-07", 3)]
    assert "warning: These were read as different regions: 'N', 'n'" in read.notes


def test_a_change_of_unit_within_a_region_is_reported(read):
    read("q,unit,v\n2000Q1,I10,150\n2000Q2,I15,100\n", 'value="v"')
    assert "warning: The figures of all are in more than one unit: I10, I15" in read.notes


def test_eurostats_keys_are_columns_and_their_whole_is_one_too(read):
    text = "unit,geo\\time\t2000Q2 \t2000Q1 \nI,N\t2 p\t1 \nI,S\t4 \t3 e\nR,N\t9 \t: \n"
    assert listed(read(text, 'region_column="geo"\nselect={unit="I"}')) == EXPECTED
    whole = "region_column='unit,geo\\time'\nregions={N='I,N',S='I,S'}"
    assert listed(read(text, whole)) == EXPECTED


def test_eurostats_keys_need_not_come_first(read):
    text = "note\tunit,geo\\time\t2000Q1\t2000Q2\nseen\tI,N\t1\t2\nseen\tI,S\t3\t4\n"
    assert listed(read(text, 'region_column="geo"')) == EXPECTED
    assert read.notes == "info: Columns that are no periods: note."


def test_a_workbook_is_read(read, tmp_path):
    table = pd.DataFrame({"N": [1, 2], "S": [3, 4]}, pd.to_datetime(["2000-03-31", "2000-06-30"]))
    table.to_excel(tmp_path / "series.xlsx", startrow=2)
    assert listed(read(None, file="series.xlsx")) == EXPECTED


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("q,N\n2000Q1,1\n2000Q2,2\n2000-Q1,3\n", "", "more than once.*line 2, series.csv line 4"),
        ("q,N\n2000Q1,1\n2000Q5,2\n2000Q3,3\n", "", "line 3: '2000Q5' is no period"),
        ("q,N\n2000Q1,1\n2000Q2,2\n200Q3,3\n", "", "line 4: '200Q3' is no period"),
        ("q,N\n2000Q1,1\n2000Q2,two\n2000Q3,3\n", "", "line 3: 'two' under 'N' is not a number"),
        ("q,N\n2000,1\n2000Q1,2\n", "", "mixes quarterly and yearly"),
        ("q,N\n2000Q1,1\n2000Q2,2\n", 'frequency="monthly"', "periods are quarterly"),
        ("q,N\n", "", "a header but no rows"),
        ("N,q\n1,2000Q1\n2,2000Q2\n", "", "as `period`"),
        ("q,N,N\n2000Q1,1,2\n2000Q2,1,2\n", "", "several columns called"),
        ("q,N,S\n2000Q1,1,2\n2000Q2,1,2\n", 'region="UK"', "Name one as `value`"),
        ("q,r,v\n2000Q1,N,1\n2000Q2,N,1\n", LONG + 'regions=["N","W"]', "no values for W"),
        ("q,r,v\n2000Q1,N,1\n2000Q2,,1\n2000Q3,N,1\n", LONG, "line 3: the region is empty"),
        ("q,r,v\n2000Q1,N,1\n", LONG + 'select={r="n"}', "Did you mean 'N'"),
        ("q,N\n2000Q1,1\n2000Q2,inf\n", "", "'inf' under 'N' is not a number"),
        ("q,N,S\n2000Q1,1,2\n2000Q2,1,2\nq,S,N\n2000Q3,2,1\n", "", "line 4: a second table"),
        ("q,N\n2000Q1,1.2m\n2000Q2,900k\n", 'value="N"', "'1.2m' under 'N' is not a number"),
        ("q,N\n2000Q1,1\n2000Q2,1,5\n2000Q3,1\n", "", "line 3: there are more fields"),
        ("q,N\n2001 Q1,5\nQ4,4\nQ3,3\nQ2,2\n2000 Q1,1\n", "", "line 3: 'Q4' is no period"),
        ("y,N\n2000,1\n2001,2\n2001/02,2\n2002/03,3\n", "", "both calendar and fiscal years"),
        ("r,2000,2000,2001\nN,1,2,3\n", 'region_column="r"', "several columns called 2000"),
        (
            "r,2000,2001,2002,2003\nN,1,2,3,4\n,2004,2005,2006,2007\nS,5,6,7,8\n",
            'region_column="r"',
            "line 3: a second table",
        ),
        (
            "y,p,r,v\n2000,7,N,1\n"
            + "".join(f"{2000 + i // 4},{i % 4 + 1},S,1\n" for i in range(12)),
            LONG + 'period=["y","p"]',
            "'S' has only the months 1 to 4",
        ),
        ("q,price\n2000Q1,1\n", 'value="prize"', "Did you mean 'price'"),
    ],
)
def test_an_ambiguous_or_faulty_table_is_refused_by_name(read, text, settings, message):
    with pytest.raises(InputError, match=f"Series 'x'.*{message}"):
        read(text, settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "settings", "regions", "first"),
    [
        ("uk/ons_cpi.csv", 'frequency="monthly"\nregion="UK"', 1, ("UK", "1988-01", 48.4)),
        ("uk/regional_income.xlsx", "", 14, ("EA", "1975-01", 0.600986)),
        ("uk/nationwide_regional.xls", 'regions=["NORTH"]', 1, ("NORTH", "1973-10", 16.876205)),
        (
            "uk/oecd_cpi.csv",
            'period="TIME"\nvalue="Value"\nregion_column="LOCATION"',
            51,
            ("AUS", "1973-01", 10.58742),
        ),
        ("us/case_shiller_seattle.csv", "", 1, ("SEXRNSA", "1990-01", 58.233382)),
        ("us/mortgage_rate.csv", 'value="MORTGAGE30US"', 1, ("all", "1971-03", 7.33)),
    ],
)
def test_public_files_are_read_as_they_are(read, public_data, file, settings, regions, first):
    rows = read(None, settings, public_data / file)
    assert rows["region"].nunique() == regions
    assert listed(rows)[0] == pytest.approx(first)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r,w\nN,1\nN,2\n", "line 3"),
        ("r,w\nN,1\nS,0\n", "line 3"),
        ("N,1\nS,2\nW,3\n", "needs a header"),
        ("r,w,z\nN,1,2\n", "two columns"),
    ],
)
def test_faulty_weights_are_refused(tmp_path, text, message):
    (tmp_path / "w.csv").write_text(text)
    (tmp_path / "hpi.toml").write_text(
        '[[series]]\nname="x"\nfiles="x.csv"\n'
        '[[aggregates]]\nname="A"\nseries="x"\nweights_file="w.csv"'
    )
    settings = load_settings(tmp_path)
    with pytest.raises(InputError, match=message):
        read_weights(settings, settings.aggregates[0])
