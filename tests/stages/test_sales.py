from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hpi_pipeline.errors import InputError
from hpi_pipeline.release.notes import Note, incomplete_markets, merged
from hpi_pipeline.stages import raw_sales, sales

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def ordinary(rows=1500, seed=0):
    """Return simulated sales of 2018 to 2020 that break no rule."""
    rng = np.random.default_rng(seed)
    area = rng.integers(0, 4, rows)
    return pd.DataFrame(
        {
            "date": (
                pd.Timestamp("2018-01-01") + pd.to_timedelta(np.arange(rows) * 1096 // rows, "D")
            ).strftime("%Y-%m-%d"),
            "price": np.exp(12 + 0.6 * area + rng.normal(0, 0.2, rows)).round(),
            "area": [f"0{number}" for number in area],
            "parcel_id": [f"p{number}" for number in range(rows)],
            "floor_area": 1500,
            "use": "house",
        }
    )


def odd(*changes):
    """Return an ordinary sale with each of the changes. `expect` is the reason it should get."""
    usual = {"date": "2019-06-15", "area": "00", "floor_area": 1500, "use": "house"}
    rows = [
        usual | {"parcel_id": f"odd{n}", "price": 160_001 + n} | change
        for n, change in enumerate(changes)
    ]
    return pd.concat([ordinary(), pd.DataFrame(rows)])


@pytest.fixture
def screened(tmp_path_factory, run_stages):
    def screen(*files, settings="", quarter="2020Q4"):
        folder = tmp_path_factory.mktemp("project")
        for number, rows in enumerate(files):
            rows.to_csv(folder / f"{number}.csv", index=False)
        (folder / "hpi.toml").write_text(f'[[sales]]\nfiles = "*.csv"\n{settings}')
        return run_stages(folder, quarter, raw_sales.STAGE, sales.STAGE)

    return screen


@pytest.fixture
def example(public_data, tmp_path, run_stages):
    def screen(city, quarter):
        text = (EXAMPLES / city / "hpi.toml").read_text()
        (tmp_path / "hpi.toml").write_text(text.replace('"data/', f'"{public_data}/{city}/'))
        return run_stages(tmp_path, quarter, raw_sales.STAGE, sales.STAGE)

    return screen


def assert_expected_reasons(tables):
    excluded = tables["excluded_sales"]
    assert excluded["reason"].tolist() == excluded["expect"].tolist()
    assert tables["sales"]["expect"].isna().all()
    assert len(tables["sales"]) + len(excluded) == len(tables["raw_sales"])
    counts = tables["exclusions"].groupby("reason")["rows"].sum()
    assert counts.to_dict() == excluded["reason"].value_counts().to_dict()


def test_each_row_that_breaks_a_rule_gets_its_reason(screened):
    rows = odd(
        {"date": "2021-01-01", "expect": "after_quarter"},
        {"date": "2020-12-31", "recorded": "2021-04-05"},
        {"recorded": "2021-04-06", "expect": "recorded_later"},
        {"use": "shop", "expect": "filtered_out"},
        {"use": None, "expect": "filtered_out"},
        {"use": "flat", "expect": "flats"},
        {"price": "ask", "expect": "unreadable"},
        {"vacant": "perhaps", "expect": "unreadable"},
        {"floor_area": "large"},
        {"date": None, "expect": "missing_value"},
        {"price": -5, "expect": "impossible_value"},
        {"floor_area": -1, "expect": "impossible_value"},
        {"latitude": 147, "expect": "impossible_value"},
        {"price": 0, "expect": "nominal_price"},
        {"price": 1000, "expect": "nominal_price"},
        {"date": "1019-06-15", "expect": "date_out_of_range"},
        {"date": "2009-06-15", "expect": "date_out_of_range"},
        {"date": "2017-03-15"},
        {"area": None, "expect": "no_area"},
        {"floor_area": 90_000, "expect": "out_of_range"},
        {"price": 1_600_000, "expect": "price_outlier"},
        {"price": 16_000, "expect": "price_outlier"},
        {"price": 1_000_001, "area": "03"},
        {"price": 1_000_002, "floor_area": 7000},
        {"price": 16_001, "vacant": "yes"},
    )
    settings = """keep = "use != 'shop'"
        exclude = { flats = "use = 'flat'" }
        [screening]
        ranges = { floor_area = [100, 20000] }
    """
    tables = screened(rows, settings=settings)
    assert_expected_reasons(tables)
    assert tables["sales"]["vacant"].value_counts(dropna=False).to_dict() == {False: 1505, True: 1}


REPEATS = odd(
    {"parcel_id": "007", "price": 150_000},
    {"parcel_id": "7", "price": 150_000, "expect": "duplicate"},
    {"parcel_id": "7", "price": 150_000, "date": "2019-09-13", "expect": "quick_resale"},
    {"parcel_id": "7", "price": 150_000, "date": "2019-12-13"},
    {"parcel_id": "7", "price": 175_000, "date": "2019-12-20"},
    *[{"price": 201_000, "expect": "multi_parcel"}] * 2,
    *[{"price": 312_345, "area": area, "expect": "multi_parcel"} for area in ("00", "01", "02")],
    *[{"price": 250_000, "area": area} for area in ("00", "01")],
    *[{"price": 210_000, "parcel_id": None}] * 2,
)


def test_repeated_sales_are_told_from_coincidences(screened):
    assert_expected_reasons(screened(REPEATS))


def test_rules_can_be_turned_off(screened):
    settings = "[screening]\ndrop_duplicates = false\nmulti_parcel = 0\nresale_days = 0"
    assert screened(REPEATS, settings=settings)["excluded_sales"].empty


def test_a_deal_on_many_rows_counts_once_or_not_at_all(screened):
    deal, once = {"expect": "multi_parcel"}, {"expect": "duplicate"}
    rows = odd(
        *[{"parcel_id": "block", "price": 380_000, "floor_area": n} | deal for n in (1900, 800)],
        *[{"parcel_id": "twins", "price": 390_000} | deal] * 2,
        {"parcel_id": "garage", "price": 171_000, "floor_area": None} | once,
        {"parcel_id": "garage", "price": 171_000},
        *[{"price": 164_950, "floor_area": n} for n in (1500, 1520, 1480)],
        *[{"parcel_id": None, "price": 410_000} | deal] * 20,
        *[{"parcel_id": None, "price": 222_000, "floor_area": n} | deal for n in (900, 700)],
        {"parcel_id": None, "price": 173_000},
        *[{"parcel_id": None, "price": 173_000} | once] * 9,
    )
    assert_expected_reasons(screened(rows))


@pytest.mark.slow
@pytest.mark.parametrize("dropped", [[], ["parcel_id"]])
def test_round_prices_that_match_by_chance_are_no_deals_in_a_large_area(screened, dropped):
    rng = np.random.default_rng(1)
    rows = ordinary(20_000).assign(area="all", floor_area=rng.integers(900, 2000, 20_000))
    rows["price"] = (rng.lognormal(12.8, 0.3, len(rows)) / 5000).round() * 5000
    assert rows.duplicated(["date", "price"], keep=False).mean() > 0.15
    deal = rows[:3].assign(parcel_id=["a", "b", "c"], price=777_500, expect="multi_parcel")
    excluded = screened(pd.concat([rows, deal]).drop(columns=dropped))["excluded_sales"]
    assert excluded["expect"].count() == 3
    assert len(excluded) < 0.003 * len(rows)


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1000, 10_000, 1_000_000])
def test_token_prices_are_told_from_cheap_homes_in_any_unit(screened, unit):
    rows = odd(*[{"price": price, "expect": "nominal_price"} for price in (0, 1, 10, 500)])
    assert_expected_reasons(screened(rows.assign(price=rows["price"] / unit + 1e-7)))


@pytest.mark.slow
def test_a_sale_dated_to_a_year_is_known_only_when_that_ends(screened):
    rows = ordinary().assign(date=lambda rows: rows["date"].str[:4])
    tables = screened(rows, quarter="2020Q3")
    assert tables["sales"]["date"].dt.year.max() == 2019
    assert tables["notes"].query("kind == 'warning'").empty
    assert screened(rows, quarter="2020Q4")["sales"]["date"].dt.year.max() == 2020


def test_round_prices_in_one_month_are_no_deal_where_files_give_no_days(screened):
    rows = ordinary()
    rows = rows.assign(date=rows["date"].str[:7], price=(rows["price"] / 1e5).round() * 1e5)
    reasons = screened(rows)["excluded_sales"]["reason"]
    assert (reasons == "multi_parcel").sum() < 0.01 * len(rows)


@pytest.mark.slow
@pytest.mark.parametrize("dropped", [[], ["parcel_id"]])
def test_overlapping_files_give_each_sale_once(screened, dropped):
    rows = ordinary().drop(columns=dropped)
    tables = screened(rows[:1000], rows[800:])
    assert sorted(tables["sales"]["price"]) == sorted(rows["price"])
    assert tables["exclusions"][["reason", "rows"]].values.tolist() == [["duplicate", 200]]


@pytest.mark.slow
def test_a_release_is_the_same_from_files_cut_off_at_its_date(screened):
    late = {"recorded": "2020-06-01"}
    rows = odd(
        {"price": 222_000},
        {"price": 222_000} | late,
        {"parcel_id": "7", "price": 150_000} | late,
        {"parcel_id": "7", "price": 150_000, "date": "2019-06-20"},
        {"price": 1_700_000, "expect": "an outlier until the boom"},
        *[{"price": 1_700_001 + n, "date": "2019-11-01"} for n in range(300)],
    )
    known = rows[(rows["date"] <= "2019-06-30") & rows["recorded"].isna()]
    whole, cut = (screened(given, quarter="2019Q2") for given in (rows, known))
    columns = ["date", "price", "area", "parcel_id"]
    pd.testing.assert_frame_equal(whole["sales"][columns], cut["sales"][columns])
    pd.testing.assert_frame_equal(whole["areas"], cut["areas"])
    assert cut["excluded_sales"]["price"].tolist() == [1_700_000]


@pytest.mark.slow
def test_a_thin_month_and_like_names_are_warned_of(screened):
    rows = odd({"area": "1", "price": 300_000})
    partial = rows[rows["date"] < "2020-12-06"]
    assert screened(ordinary())["notes"].query("kind == 'warning'").empty
    thin, names = screened(partial)["notes"].query("kind == 'warning'")["message"]
    assert "far fewer sales than usual in 2020-12 (7 against" in thin
    assert "01 and 1" in names


@pytest.mark.slow
def test_markets_that_share_a_thin_month_share_one_warning(screened):
    a, b, c = (ordinary(1500 + 300 * n, seed=n).assign(market=name) for n, name in enumerate("ABC"))
    rows = pd.concat([a, b]).query("date < '2020-12-06'")
    rows = pd.concat([rows, c[~c["date"].str.startswith("2019-03")]])
    found = screened(rows)["notes"].query("kind == 'warning'").itertuples(index=False)
    notes = [Note(*row) for row in found]
    last, earlier = (note.line for note in merged(notes))
    assert last.startswith("A, B: The last month looks incomplete.")
    assert f"2020-12 ({(rows['date'] >= '2020-12')[rows['market'] != 'C'].sum()} against" in last
    assert earlier.startswith("C: There are far fewer sales than usual in 2019-03 (0 against")
    assert incomplete_markets(notes) == ["A", "B"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        (ordinary(50).assign(price=1), "", "no usable sales.*50 nominal_price"),
        (ordinary(50)[:0], "", "no usable sales.*no rows"),
        (ordinary(50), "[screening]\nfirst_date = 2021-01-01", "50 date_out_of_range"),
        (ordinary(50), "[screening.ranges]\nflor_area = [1, 2]", "Did you mean 'floor_area'"),
        (odd({"date": "1019-06-15"}), "[screening]\nstray_gap_months = 0", "limit is 1,200"),
        (ordinary(11_000).assign(area=range(11_000)), "", "limit is 10,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_sales_that_cannot_be_modelled_say_why(screened, rows, settings, message):
    with pytest.raises(InputError, match=message):
        screened(rows, settings=settings)


@pytest.mark.slow
@pytest.mark.parametrize(("city", "quarter"), [("seattle", "2016Q4"), ("milwaukee", "2022Q4")])
def test_raw_files_give_the_tracts_of_the_cleaned_table(public_data, example, city, quarter):
    found = example(city, quarter)["sales"]
    cleaned = pd.read_csv(public_data / city / "benchmark.csv", dtype=str)
    parcels = found.assign(parcel_id=found["parcel_id"].str.strip(".").str.zfill(10))
    both = cleaned.merge(parcels.drop_duplicates("parcel_id"), on="parcel_id")
    assert len(both) > 0.98 * len(cleaned)
    assert (both["area_x"] == both["area_y"]).all()


@pytest.mark.slow
def test_staten_islands_workbooks_give_each_sale_once(example):
    tables = example("staten_island", "2025Q2")
    assert tables["sales"]["file"].nunique() == 11
    assert not tables["sales"].duplicated(["parcel_id", "date", "price"]).any()
    assert tables["sales"]["area"].nunique() == 58
