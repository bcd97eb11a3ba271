from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from hpi_pipeline import InputError
from hpi_pipeline.intake.drafting.series import draft_series, series_settings
from hpi_pipeline.intake.series.read import read_series
from hpi_pipeline.settings.project import load_settings
from tests.intake.publishers import LAYOUTS, QUARTERS


@pytest.fixture
def drafted(file_of, tmp_path):
    """Return the settings that are drafted for a file, and their text."""

    def draft(content, name="a.csv"):
        text = series_settings(draft_series(file_of(content, name), name))
        file_of(text, "hpi.toml")
        return load_settings(tmp_path), text

    return draft


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_a_publishers_file_gives_its_index_with_no_edit(drafted, layout):
    name, content, expected = layout()
    settings, text = drafted(content, name)
    (source,) = settings.series
    rows, _ = read_series(settings, source)
    found = {(r.region, r.period_start, r.period_end): r.value for r in rows.itertuples()}
    assert found == {
        (region, period.start_time, period.end_time.normalize()): value
        for region, path in expected.items()
        for period, value in path.items()
    }
    assert source.rebase
    assert source.adjusted == ("_sa_" in name)
    assert "# NEEDED:" not in text


def made_up_sales(count, days, areas):
    random = np.random.default_rng(1)
    dates = pd.Timestamp("2015-01-01") + pd.to_timedelta(random.integers(0, days, count), "D")
    prices = np.exp(random.normal(12, 0.4, count)).round(-3)
    return pd.DataFrame({"when": dates, "area": random.choice(list(areas), count), "price": prices})


SALES = made_up_sales(600, 1_500, "ABCDE")
OTHER_TABLES = {
    "sales": SALES,
    "sales, seldom on one day": made_up_sales(60, 3_000, "AB"),
    "sales in other words": made_up_sales(60, 3_000, "A").set_axis(["日付", "区", "価格"], axis=1),
    "sales, day first": made_up_sales(60, 3_000, "AB")
    .assign(when=lambda d: d["when"].dt.strftime("%d/%m/%Y"))
    .rename(columns={"price": "sum"}),
    "a sale each day": SALES.assign(when=pd.date_range("2015", periods=600))[["when", "price"]],
    "a sale each quarter": SALES[:16].assign(when=QUARTERS, area="A"),
    "sales by month": SALES.assign(when=SALES["when"].dt.to_period("M")),
    "numbered sales by month": SALES.assign(when=SALES["when"].dt.to_period("M")).reset_index(),
    "sales with streets": SALES.assign(
        when=SALES["when"].dt.year, street=SALES.index.map("R{}".format)
    ),
    "blocks": pd.DataFrame(
        {"block": range(60), "lon": 3.1, "lat": 1.2, "year": np.arange(60) + 1950}
    ),
    "assessments": pd.DataFrame(
        {"parcel": ["a", "b"]} | {year: [5, 6] for year in range(2015, 2023)}
    ),
    "weights": pd.DataFrame({"country": ["A", "B", "C", "D"], "weight": [2010, 2011, 2012, 2013]}),
}


@pytest.mark.parametrize("name", OTHER_TABLES)
def test_sales_and_look_ups_are_no_series(file_of, name):
    assert draft_series(file_of(OTHER_TABLES[name].to_csv(index=False)), "a.csv") == []


def quarterly(**columns):
    return pd.DataFrame(columns, QUARTERS.rename("quarter")).to_csv()


RISING = np.arange(100.5, 116)


def test_each_kind_of_column_gets_a_block_and_rates_keep_their_units(drafted):
    columns = {
        "North": RISING,
        "South": RISING,
        "mortgage rate": RISING / 30,
        "growth": RISING - 105,
    }
    settings, text = drafted(quarterly(**columns))
    found = [(block.name, block.regions, block.value, block.rebase) for block in settings.series]
    assert found == [
        ("a", {"North": "North", "South": "South"}, None, True),
        ("mortgage_rate", {}, "mortgage rate", False),
    ]
    assert 'there is also "growth"' in text
    assert settings.forecast.series == ("a",)


@pytest.mark.parametrize(
    ("columns", "key", "value"),
    [
        ({"index": [0, -999, *RISING[2:]]}, "missing", ("0.0", "-999.0")),
        ({"change": ["+0.2", "-", "-0.1", "+1.0"] * 4}, "zero", ("-",)),
        ({"index": [*RISING[:8], "-", *RISING[9:]]}, "zero", ()),
        ({"balance": RISING - 105}, "rebase", False),
        ({"Index, seasonally adjusted": RISING}, "adjusted", True),
        ({"Index, not seasonally adjusted": RISING}, "adjusted", False),
        ({"NSW": RISING, "SA": RISING}, "adjusted", False),
    ],
)
def test_the_figures_and_their_headings_decide_the_treatment(drafted, columns, key, value):
    (source,) = drafted(quarterly(**columns))[0].series
    assert getattr(source, key) == value


def test_columns_of_different_indices_are_series_and_not_regions(drafted):
    settings, _ = drafted(quarterly(cpi=RISING, house_prices=RISING, hpi=RISING))
    assert [(block.name, block.value) for block in settings.series] == [
        (name, name) for name in ("hpi", "house_prices", "cpi")
    ]


def test_the_series_that_is_still_published_is_chosen_over_a_longer_one(drafted):
    rows = [f"{year},A,I05,100.{year}" for year in range(1990, 2016)]
    rows += [f"{year},A,I15,90.{year}" for year in range(2016, 2024)]
    (source,) = drafted("\n".join(["year,geo,unit,value", *rows]))[0].series
    assert source.select == {"unit": "I15"}


@pytest.mark.parametrize(
    ("row", "are_shares"),
    [
        (lambda i: (400 + i, 600 - i, ""), True),
        (lambda i: (40 + i, 30 - i, 100), True),
        (lambda i: (100 + i, 100 - i, 100), False),
    ],
)
def test_shares_of_a_whole_are_neither_rebased_nor_forecast(drafted, row, are_shares):
    lines = [
        f"{2000 + i},{region},{value}\n"
        for i in range(12)
        for region, value in zip(("North", "South", "All"), row(i), strict=True)
    ]
    settings, _ = drafted("year,region,value\n" + "".join(lines))
    assert settings.series[0].rebase != are_shares
    assert bool(settings.forecast.series) != are_shares


def test_a_lone_region_is_not_named_after_another_constant_label(drafted):
    lines = [f"XX,{quarter},{100 + i},checked\n" for i, quarter in enumerate(QUARTERS)]
    settings, _ = drafted("geo,period,value,comment\n" + "".join(lines))
    assert settings.series[0].region_columns == ("geo",)


def test_a_region_with_no_figures_is_reported(drafted):
    lines = [f"{quarter},{100 + i},,{200 + i}\n" for i, quarter in enumerate(QUARTERS)]
    settings, _ = drafted("period,North,West,South\n" + "".join(lines))
    rows, notes = read_series(settings, settings.series[0])
    assert set(rows["region"]) == {"North", "South"}
    assert "Columns without numbers were passed over: West." in [note.message for note in notes]


def test_what_the_file_leaves_open_is_marked(drafted):
    rows = [f"{year}-{year - 1999:02};1.{year - 1900}" for year in range(2005, 2020)]
    _, text = drafted("\n".join(["year;price", *rows]))
    assert "fiscal_year_start = 4  # GUESS" in text
    assert '# decimal = ","  # NEEDED' in text
    _, text = drafted(quarterly(index=[*RISING[1:], "twelve"]))
    assert "# NEEDED: a.csv, line 17: 'twelve'" in text


def test_a_files_text_cannot_write_settings_and_names_do_not_clash(file_of, tmp_path):
    heading = 'x"\n[compute]\nworkers = 9 # \\'
    content = quarterly(**{heading: RISING, "South": RISING, f"{heading} change": RISING})
    drafts = draft_series(file_of(content, "market_index.csv"), "market_index.csv")
    file_of(series_settings(drafts * 2), "hpi.toml")
    settings = load_settings(tmp_path)
    assert [block.name for block in settings.series] == ["market_index_2", "market_index_3"]
    assert settings.compute.workers is None
    assert read_series(settings, settings.series[0])[0]["region"].nunique() == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "regions", "region", "first"),
    [
        ("official/eurostat_prc_hpi_q.csv.gz", 36, "AT", 75.05),
        ("uk/nationwide_regional.xls", 14, "NORTH", 16.876205),
        ("us/fhfa_monthly.xls", 10, "USA", 100),
        ("us/fhfa_metro.txt", 100, "Akron, OH", 100),
    ],
)
def test_public_files_are_drafted(public_data, file_of, tmp_path, file, regions, region, first):
    path = public_data / file
    file_of(series_settings(draft_series(path, str(path))), "hpi.toml")
    settings = load_settings(tmp_path)
    rows, _ = read_series(settings, settings.series[0])
    assert rows["region"].nunique() == regions
    assert rows.loc[rows["region"] == region, "value"].iloc[0] == pytest.approx(first)


CELLS = st.sampled_from(
    ["", "", "x", "North", "2015", "2015Q1", "Q2", "-", "1.5", "1/2/2015", "(3)"]
)


@pytest.mark.slow
@hypothesis_settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 16), st.integers(0, 2), CELLS), max_size=4), st.booleans())
def test_a_damaged_table_is_drafted_and_read_or_is_refused_by_name(
    tmp_path_factory, faults, across
):
    cells = np.array(
        [["", "N", "S"], *([str(q), v, v + 1] for q, v in zip(QUARTERS, RISING, strict=True))],
        "U12",
    )
    for row, column, text in faults:
        cells[row, column] = text
    path = tmp_path_factory.mktemp("damaged") / "a.csv"
    path.write_text("\n".join(map(",".join, cells.T if across else cells)))
    if text := series_settings(draft_series(path, "a.csv")):
        path.with_name("hpi.toml").write_text(text)
        project = load_settings(path.parent)
        with suppress(InputError):
            rows, _ = read_series(project, project.series[0])
            assert set(rows["value"]) <= {*RISING, *(RISING + 1), 1.5, 2015, 3, -3}
            return
    assert faults
