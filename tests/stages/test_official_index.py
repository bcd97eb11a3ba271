import pandas as pd
import pytest

from hpi_pipeline import InputError
from hpi_pipeline.stages import official_index
from tests.official.simulation import simulated_strata, wide

SECTION = '[official_index]\nstrata = ["kind"]\n'
NO_GROWTH = pd.DataFrame({"market": ["none"], "quarter": [pd.Period("2015Q1")], "yearly": [0.0]})


@pytest.fixture(scope="module")
def rows():
    return simulated_strata(20, 9).drop(columns="trend")


@pytest.fixture
def index_of(tmp_path, run_stages):
    def run(rows, settings=SECTION, growth=NO_GROWTH, quarter="2017Q1", weights=None):
        (tmp_path / "hpi.toml").write_text(
            f'[[sales]]\nfiles = "sales.csv"\n'
            f'[tract_index]\nhedonics = "log(floor_area)"\n{settings}'
        )
        if weights:
            (tmp_path / "weights.csv").write_text(weights)
        given = pd.DataFrame({"vacant": False, "date_precision": None}, rows.index).astype(
            {"date_precision": "str"}
        )
        screened = pd.concat([rows, given.drop(columns=rows.columns, errors="ignore")], axis=1)
        return run_stages(
            tmp_path, quarter, official_index.STAGE, sales=screened, market_growth=growth
        )

    return run


def warnings_of(tables):
    return tables["notes"].query("kind == 'warning'")


def test_without_the_section_there_are_no_strata_and_one_provisional_quarter(index_of, rows):
    figures = index_of(rows, "")["official_index"]
    assert list(wide(figures)) == [("east", "total"), ("total", "total"), ("west", "total")]
    assert figures["status"].eq("provisional").equals(figures["quarter"] == "2017Q1")


def test_figures_do_not_depend_on_the_order_of_the_sales_or_on_vacant_lots(index_of, rows):
    lots = rows[:50].assign(vacant=True, price=5_000.0)
    mixed = pd.concat([rows.assign(vacant=False), lots], ignore_index=True).sample(
        frac=1, random_state=0
    )
    first, second = (index_of(given)["official_index"] for given in (rows, mixed))
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_a_control_for_the_strata_themselves_changes_no_figure(index_of, rows):
    plain = index_of(rows)["official_index"]
    controlled = index_of(rows, f'controls = "C(kind)"\n{SECTION}')["official_index"]
    pd.testing.assert_frame_equal(controlled, plain)


def test_final_after_sets_how_many_quarters_are_provisional(index_of, rows):
    for count, expected in ((0, set()), (2, {"2016Q4", "2017Q1"})):
        figures = index_of(rows, f"{SECTION}final_after = {count}")["official_index"]
        assert set(figures.query("status == 'provisional'")["quarter"].astype(str)) == expected


def test_a_tract_model_that_is_more_than_a_point_away_is_warned_of(index_of, rows):
    growth = index_of(rows, "")["official_index"].query("market != 'total'")
    growth["yearly"] += growth["market"].map({"east": 0.9, "west": -1.1})
    [warning] = warnings_of(index_of(rows, "", growth)).itertuples()
    assert (warning.subject, "by the tract model" in warning.message) == ("west", True)


def test_a_market_whose_last_quarter_is_missing_is_warned_of(index_of, rows):
    [warning] = warnings_of(
        index_of(rows.query("market == 'east' or date < '2017-01-01'"))
    ).itertuples()
    assert (warning.subject, "imputed" in warning.message) == ("west", True)


def test_sales_dated_to_the_year_have_no_quarterly_figure(index_of, rows):
    dates = pd.to_datetime(rows["date"].dt.strftime("%Y-07-01"))
    tables = index_of(rows.assign(date=dates, date_precision="year"), quarter="2017Q4")
    assert set(tables["official_index"]["quarter"].astype(str)) == {"2015Q4", "2016Q4", "2017Q4"}


def test_one_quarter_of_sales_gives_no_index_and_says_why(index_of, rows):
    tables = index_of(rows.query("date < '2015-04-01'"))
    assert tables["official_index"].empty
    assert set(tables["notes"].query("kind == 'skipped'")["subject"]) == {"east", "west"}


def test_a_stratum_that_is_no_column_is_refused(index_of, rows):
    with pytest.raises(InputError, match="Did you mean 'kind'"):
        index_of(rows, '[official_index]\nstrata = ["kinds"]')


def test_weights_are_read_from_a_file(index_of, rows):
    text = "Kind;Weight\nflat;0,5\nhouse;0,25\nvilla;0,25\n"
    tables = index_of(rows, SECTION + 'weights_file = "weights.csv"', weights=text)
    assert wide(tables["official_index"], "weight")["total", "flat"].tolist() == pytest.approx(
        [0.5] * 9
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("stratum,weight\nflat,1\nflat,2\n", "line 3: an earlier row"),
        ("stratum,weight\nflat,-1\n", "below zero"),
        ("year,stratum,weight\n15,flat,1\n", "the year"),
        ("type,weight\nflat,1\n", "market or stratum"),
        ("stratum,weight\nflat,0\nhouse,0\nvilla,0\n", "no stratum a weight"),
    ],
)
def test_faulty_weights_are_refused(index_of, rows, text, fault):
    with pytest.raises(InputError, match=fault):
        index_of(rows[:200], SECTION + 'weights_file = "weights.csv"', weights=text)
