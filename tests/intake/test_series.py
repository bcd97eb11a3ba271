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
            (tmp_path / file).write_text(text)
        (tmp_path / "hpi.toml").write_text(f'[[series]]\nname="x"\nfiles="{file}"\n{settings}')
        project = load_settings(tmp_path)
        return read_series(project, project.series[0])[0]

    return read


def listed(rows):
    return [(r.region, f"{r.period_start:%Y-%m}", r.value) for r in rows.itertuples()]


@pytest.mark.parametrize(
    ("periods", "spell"),
    [
        *[(QUARTERS, f) for f in ("%Y:Q%q", "Q%q %Y", "%Y-Q%q", "%YQ%q", "%qQ%Y", "%Y k%q")],
        *[(QUARTERS, f) for f in ("%Y:%q", "%Y-%q", "%Y Q%q (p)", "%Y Quarter %q")],
        *[(MONTHS, f) for f in ("%Y %b", "%B %Y", "%YM%m", "%Y-%m")],
        (HALVES, lambda p: f"{p.start_time.year}-S{(p.start_time.quarter + 1) // 2}"),
        (YEARS, "%Y"),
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


def test_a_workbook_is_read(read, tmp_path):
    table = pd.DataFrame({"N": [1, 2], "S": [3, 4]}, pd.to_datetime(["2000-03-31", "2000-06-30"]))
    table.to_excel(tmp_path / "series.xlsx", startrow=2)
    assert listed(read(None, file="series.xlsx")) == EXPECTED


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
        ("q,price\n2000Q1,1\n", 'value="prize"', "Did you mean 'price'"),
    ],
)
def test_a_doubtful_table_is_refused_by_name(read, text, settings, message):
    with pytest.raises(InputError, match=f"Series 'x'.*{message}"):
        read(text, settings)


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
def test_doubtful_weights_are_refused(tmp_path, text, message):
    (tmp_path / "w.csv").write_text(text)
    (tmp_path / "hpi.toml").write_text(
        '[[series]]\nname="x"\nfiles="x.csv"\n'
        '[[aggregates]]\nname="A"\nseries="x"\nweights_file="w.csv"'
    )
    settings = load_settings(tmp_path)
    with pytest.raises(InputError, match=message):
        read_weights(settings, settings.aggregates[0])
