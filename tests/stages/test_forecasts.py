import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from hpi_pipeline.errors import InputError
from hpi_pipeline.stages.forecasts import STAGE
from tests.forecast.simulated import index_from, persistent_index, published

RELEASE = pd.Period("2016Q4")
PROJECT = """
[market_series]
deflator = "cpi"
[[series]]
name = "prices"
files = "prices.csv"
deflator = "cpi"
[[series]]
name = "cpi"
files = "cpi.csv"
[[series]]
name = "rate"
files = "rate.csv"
[forecast]
"""
AREAS = pd.DataFrame(
    {"market": "city", "area": ["01", "02"], "deviation": np.log(1.2), "persistence": [1.0, 0.5]}
).assign(deviation_sd=0.01, long_run=0.0, shock_sd=0.01)
TRACTS = {
    "market_index": pd.DataFrame({"market": ["city"], "month": pd.Period("2016-12")}),
    "market_growth": pd.DataFrame({"market": ["city"], "quarter": RELEASE, "value": 150.0}),
    "area_growth": AREAS[["market", "area"]].assign(quarter=RELEASE, value=180.0),
    "area_dynamics": AREAS,
    "market_draws": pd.DataFrame(
        {"market": ["far"], "draw": 0, "quarter": RELEASE, "deviation": 0.0}
    ),
}


@pytest.fixture
def forecast(tmp_path, run_stages):
    def run(levels, settings="", nowcasts=None, yearly=(), **tracts):
        (tmp_path / "hpi.toml").write_text(PROJECT + settings)
        given = published(levels, nowcasts, yearly) | TRACTS | tracts
        return run_stages(tmp_path, RELEASE, STAGE, **given)

    return run


def adma(tables):
    return tables["forecasts"].query("model == 'adma'").reset_index(drop=True)


def messages(tables):
    return " ".join(tables["notes"]["message"])


def test_seven_years_of_a_market_give_four_quarters_ahead_for_it_and_its_areas(forecast):
    index = persistent_index(quarters=28)
    tables = forecast({("market_index", "city"): index})
    market = adma(tables)
    assert set(tables["forecasts"]["model"]) == {"adma", "ar1"}
    assert list(market["quarter"]) == [RELEASE + ahead for ahead in (1, 2, 3, 4)]
    growth = 400 / market["horizon"] * np.log(market["value"] / index.iloc[-1])
    assert_allclose(market["growth"], growth)
    assert (np.diff(market["upper"] - market["lower"]) > 0).all()
    assert set(tables["forecast_inclusion"]["predictor"]) == {f"own_lag_{k}" for k in (1, 2, 3, 4)}
    assert tables["notes"].empty

    steady, reverting = (rows for _, rows in tables["area_forecasts"].groupby("area"))
    assert_allclose(steady["value"], market["value"] * 180 / 150)
    assert reverting["value"].iloc[-1] == pytest.approx(steady["value"].iloc[-1] / 1.2, rel=1e-3)
    assert (steady["growth_upper"].to_numpy() > market["growth_upper"]).all()
    for table in STAGE.writes:
        required = [column.name for column in table.columns if not column.optional]
        assert tables[table.name][required].notna().all(axis=None)
        assert not tables[table.name].duplicated(list(table.key)).any()


def test_steady_growth_is_continued_in_real_terms_where_there_is_a_deflator(forecast):
    levels = {
        ("market_index", "city"): index_from([9.0] * 30),
        ("real_market_index", "city"): index_from([4.0] * 30),
    }
    tables = forecast(levels)
    assert set(tables["forecasts"]["series"]) == {"real_market_index"}
    assert set(tables["area_forecasts"]["series"]) == {"real_market_index"}
    assert_allclose(adma(tables)["value"], 100 * np.exp(np.arange(31, 35) / 100))
    steady = tables["area_forecasts"].query("area == '01'")
    assert_allclose(steady["value"], adma(tables)["value"] * 180 / 150)


def test_too_short_or_stale_a_history_is_a_note(forecast):
    levels = {
        ("market_index", "city"): persistent_index(quarters=11),
        ("market_index", "town"): persistent_index(quarters=12),
        ("market_index", "ruin"): persistent_index(last="2013Q4"),
    }
    tables = forecast(levels)
    assert set(tables["forecasts"]["region"]) == {"town"}
    assert tables["area_forecasts"].empty
    assert "11 quarters are too short" in messages(tables)
    assert "stale: it ends in 2013Q4" in messages(tables)


@pytest.mark.parametrize(
    ("settings", "reason"), [("", "Name others"), ("enabled = false", "turned off")]
)
def test_nothing_to_forecast_is_explained(forecast, settings, reason):
    tables = forecast({("cpi", "all"): persistent_index()}, settings)
    assert tables["forecasts"].empty
    assert reason in messages(tables)


def led_by_rate(lead):
    """Return prices whose growth is the rate of `lead` quarters before, and that rate."""
    quarters = pd.period_range(end=RELEASE, periods=80 + lead)
    rate = pd.Series(np.random.default_rng(0).normal(0, 5, len(quarters)), quarters)
    noise = np.random.default_rng(1).normal(0, 0.3, 80)
    return {("prices", "north"): index_from(rate.iloc[:80] + noise), ("rate", "all"): rate}


RATE = 'series = "prices"\n[[forecast.predictors]]\nseries = "rate"\n'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unpublished", "lag", "horizon"), [(0, 0, 3), (2, 0, 1), (1, 1, 1), (0, 1, 2)]
)
def test_a_predictor_helps_at_the_horizon_that_its_lags_allow(forecast, unpublished, lag, horizon):
    tables = forecast(led_by_rate(3), f'{RATE}name = "r"\nlag = {lag}', {"rate": unpublished})
    latest = tables["forecast_inclusion"].query("predictor == 'r'").groupby("horizon").last()
    assert_allclose(latest["coefficient"], latest.index == horizon, atol=0.35)
    assert latest.loc[horizon, "coefficient_lower"] < 1 < latest.loc[horizon, "coefficient_upper"]


def test_nowcasts_are_not_learnt_from_and_horizons_count_from_the_release(forecast):
    levels, nowcasts = led_by_rate(3), {"rate": 2, "prices": 1}
    spoilt = {key: values.where(values.index < RELEASE, 1e6) for key, values in levels.items()}
    one, other = (adma(forecast(given, RATE, nowcasts)) for given in (levels, spoilt))
    assert_frame_equal(one, other)
    assert (one["origin"] == pd.Timestamp("2016-07-01")).all()
    assert list(one["quarter"]) == [RELEASE + ahead for ahead in (1, 2, 3, 4)]
    level = levels["prices", "north"][RELEASE - 1]
    assert_allclose(one["value"], level * np.exp(one["growth"] * (one["horizon"] + 1) / 400))


def test_a_region_follows_its_neighbours_and_a_ratio_uses_its_own_region(forecast):
    growth = np.random.default_rng(0).normal(0, 5, (2, 81))
    levels = {
        ("prices", "west"): index_from(growth[0, 1:]),
        ("prices", "east"): index_from(growth[1, 1:]),
        ("prices", "middle"): index_from(growth[:, :-1].mean(axis=0)),
        ("cpi", "all"): persistent_index(quarters=81),
    }
    settings = """series = "prices"
        regions = ["middle"]
        neighbours.middle = ["west", "east"]
        predictors = [{ series = "prices", ratio_to = "cpi", transform = "log" }]"""
    tables = forecast(levels, settings)
    assert set(tables["forecasts"]["region"]) == {"middle"}
    assert adma(tables)["growth"][0] == pytest.approx(growth[:, -1].mean(), abs=0.2)
    assert set(tables["forecast_inclusion"]["predictor"]) == {
        "own_lag_1",
        "neighbours",
        "log(prices/cpi)",
    }


def test_whatever_is_missing_or_idle_is_named(forecast):
    levels = {
        ("prices", "north"): persistent_index(),
        ("rate", "east"): persistent_index(),
        ("rate", "west"): persistent_index(),
        ("cpi", "all"): index_from([0.0] * 59),
    }
    settings = """series = "prices"
        regions = ["north", "nort"]
        neighbours = { north = ["south"], nroth = ["north"] }
        predictors = [{ series = "rate" }, { series = "cpi" }]"""
    tables = forecast(levels, settings)
    assert len(adma(tables)) == 4
    for expected in (
        "prices has no 'nort'. Did you mean 'north'?",
        "Predictor rate is left out",
        "Predictor cpi is constant",
        "Neighbour south is left out",
        "neighbours names 'nroth'",
    ):
        assert expected in messages(tables)


def test_an_impossible_forecast_or_predictor_is_left_out_and_stops_no_other(forecast):
    settings = 'series = ["prices", "rate"]\npredictors = [{ series = "rate", transform = "log" }]'
    wild = index_from(np.random.default_rng(0).normal(0, 200, 40))
    tables = forecast(led_by_rate(1) | {("prices", "wild"): wild}, settings)
    assert set(zip(*adma(tables)[["series", "region"]].T.values, strict=True)) == {
        ("prices", "north"),
        ("prices", "wild"),
    }
    for expected in (
        "No forecast: rate in all is -",
        "Predictor log(rate) is left out: rate in all is -",
        "The forecast says little from 2017Q1 on",
    ):
        assert expected in messages(tables)


def test_regions_learn_from_one_another_unless_told_not_to(forecast):
    growth = np.random.default_rng(0).normal(0, 5, (2, 81))
    levels = {
        ("prices", "west"): index_from(growth[0, 1:]),
        ("prices", "east"): index_from(growth[1, 1:]),
        ("prices", "middle"): index_from(growth[:, :-1].mean(axis=0)),
        ("prices", "new"): index_from([50.0] * 5),
    }
    tables = forecast(levels, 'series = "prices"\nhorizons = 1\nneighbours.west = []')
    found = adma(tables).set_index("region")["growth"]
    assert found["middle"] == pytest.approx(growth[:, -1].mean(), abs=0.2)
    learning = tables["forecast_inclusion"].query("predictor == 'neighbours'")
    assert set(learning["region"]) == {"east", "middle"}


def test_a_yearly_series_is_learnt_from_its_years_as_a_target_and_as_a_predictor(forecast):
    levels = {
        (name, "all"): persistent_index(84, seed) for seed, name in enumerate(["prices", "rate"])
    }
    within_year = np.tile([0.0, 3.0, -3.0, 0.0], 21)
    reshaped = {key: values + within_year for key, values in levels.items()}
    one, other = (
        forecast(given, RATE, {"prices": 4}, yearly=["prices", "rate"])
        for given in (levels, reshaped)
    )
    assert_frame_equal(adma(one), adma(other))
    assert list(adma(one)["quarter"]) == [RELEASE + ahead for ahead in (1, 2, 3, 4)]
    assert set(one["forecast_paths"]["origin"].dt.month) == {10}
    assert one["notes"].empty


def test_a_markets_draws_widen_its_forecast_and_its_areas(forecast):
    index = index_from(4 + np.sin(np.arange(27) / 4))
    keys = pd.MultiIndex.from_product([range(8), index.index], names=["draw", "quarter"])
    noise = np.random.default_rng(0).normal(0, 0.02, len(keys))
    draws = pd.DataFrame({"market": "city", "deviation": noise}, keys).reset_index()
    given = {("market_index", "city"): index}, "horizons = 1"
    exact, drawn = forecast(*given), forecast(*given, market_draws=draws)
    for table in ("forecasts", "area_forecasts"):
        narrow, wide = (
            np.log(one[table]["upper"] / one[table]["value"])[0] for one in (exact, drawn)
        )
        assert narrow < 1.645 * 0.02 < wide < 0.08


def test_an_aggregate_of_markets_is_as_uncertain_as_its_members(forecast):
    index = index_from(4 + np.sin(np.arange(27) / 4))
    names = ["market", "draw", "quarter"]
    keys = pd.MultiIndex.from_product([["city", "far"], range(16), index.index], names=names)
    noise = np.random.default_rng(0).normal(0, 0.02, len(keys))
    draws = pd.DataFrame({"deviation": noise}, keys).reset_index()
    levels = {("market_index", region): index for region in ("city", "both")}
    rows = adma(forecast(levels, "horizons = 1", market_draws=draws)).set_index("region")
    margin = rows["growth_upper"] - rows["growth"]
    assert margin["both"] == pytest.approx(margin["city"], rel=0.2)


def test_a_jump_is_named_and_a_filled_gap_is_not_learnt_from(tmp_path, run_stages):
    index = persistent_index()
    index["2010Q1":] *= 0.5
    given = published({("prices", "north"): index})
    rows, found = given["published_series"], []
    rows.loc[50, "status"] = "interpolated"
    (tmp_path / "hpi.toml").write_text(PROJECT + 'series = "prices"')
    for factor in (1.0, 1.02):
        rows.loc[50, "unsmoothed"] *= factor
        found.append(run_stages(tmp_path, RELEASE, STAGE, **given, **TRACTS))
    assert_frame_equal(*map(adma, found))
    assert messages(found[0]) == "The forecast does not learn from the jump in 2010Q1 (-50%)."


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('series = "price"', "Did you mean 'prices'"),
        ('predictors = [{ series = "real_rate" }]', "'real_rate', which is no published series"),
        ('predictors = [{ series = "rate" }, { series = "rate" }]', "2 predictors are called"),
        ('predictors = [{ series = "rate", name = "neighbours" }]', "kept for a built-in"),
        ('regions = ["north"]', "Set series too"),
        (
            "".join(f'[[forecast.predictors]]\nseries = "rate"\nlag = {k}\n' for k in range(20)),
            "21 predictors would make .*2,097,152 models",
        ),
    ],
)
def test_bad_settings_are_refused_by_name(forecast, settings, message):
    with pytest.raises(InputError, match=message):
        forecast(led_by_rate(1), settings)
