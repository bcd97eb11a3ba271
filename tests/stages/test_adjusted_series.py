import re

import numpy as np
import pandas as pd
import pytest

from hpi_pipeline import fit_bsts, splice, to_quarterly
from hpi_pipeline.errors import InputWarning
from hpi_pipeline.tasks import Workers, using
from tests.series.project import STAGES, Release, market_tables, publish, write_block
from tests.series.simulated import SEASONS, on_periods, prices

PRICES, TRUTH = prices()  # 2000Q1 to 2011Q4
YEARS = on_periods(TRUTH.groupby(TRUTH.index.year).mean(), "Y")
MONTHS = on_periods(np.repeat(PRICES, 3), "M")
SALES = '[[sales]]\nfiles = "sales.csv"\nmarket = "city"\n'


@pytest.fixture
def adjust(run_stages, tmp_path):
    def adjust(quarter, *blocks, **markets):
        release = publish(run_stages, tmp_path, quarter, *blocks, stages=STAGES[:3], **markets)
        rows = release["adjusted_series"]
        assert ((rows["lower"] <= rows["value"]) & (rows["value"] <= rows["upper"])).all()
        return release, rows[rows["series"] == "x"].set_index("quarter")

    return adjust


def runs(rows):
    """Return each stretch of one status, with its length."""
    stretch = (rows["status"] != rows["status"].shift()).cumsum()
    return [(part.iloc[0], len(part)) for _, part in rows["status"].groupby(stretch)]


@pytest.mark.slow
def test_a_release_sees_only_what_was_published_by_its_date(adjust, tmp_path):
    # 2009Q4 is released on 5 April 2010, which is 95 days after its end.
    late, rows = adjust("2009Q4", write_block(tmp_path, "x", {"N": MONTHS}, "lag_days = 96"))
    assert runs(rows) == [("observed", 39), ("nowcast", 1)]
    with using(Workers(1)):
        cut, _ = adjust("2009Q4", write_block(tmp_path, "x", {"N": MONTHS[:"2009-11"]}))
    for table in ("series_sources", "quarterly_series", "adjusted_series", "series_models"):
        pd.testing.assert_frame_equal(late[table], cut[table], check_exact=True)
    _, on_time = adjust("2009Q4", write_block(tmp_path, "x", {"N": MONTHS}, "lag_days = 95"))
    assert runs(on_time) == [("observed", 40)]
    assert rows["lower"].iloc[-1] < on_time["value"].iloc[-1] < rows["upper"].iloc[-1]


@pytest.mark.slow
def test_the_ends_reach_two_years_and_no_further(adjust, tmp_path):
    block = write_block(tmp_path, "x", {"N": PRICES.drop(PRICES.index[20])}, 'start = "1997Q1"')
    release, rows = adjust("2014Q1", block)
    middle = [("observed", 20), ("interpolated", 1), ("observed", 27)]
    assert runs(rows) == [("backcast", 8), *middle, ("nowcast", 8)]
    np.testing.assert_allclose(rows["value"][TRUTH.index], TRUTH, rtol=0.01)
    for words in ("x (N): The series is stale", "starts in 1998Q1", "no value for 2005Q1"):
        assert words in release.said()
    models = release["series_models"]
    assert (len(models), models["chosen"].sum(), models["seasonality_p"].count()) == (36, 1, 1)


def test_an_annual_series_is_nowcast_and_then_interpolated(adjust, tmp_path):
    settings = 'how = "sum"\nlag_days = 300'
    _, rows = adjust("2011Q2", write_block(tmp_path, "x", {"N": 4 * YEARS}, settings))
    assert runs(rows) == [("interpolated", 40), ("nowcast", 6)]
    known = 4 * YEARS[:"2009"]
    expected = to_quarterly(pd.concat([known, fit_bsts(known).nowcast(2)["value"]]), "sum")
    np.testing.assert_allclose(rows["value"], expected[:-2])
    assert TRUTH[rows.index].between(rows["lower"], rows["upper"]).mean() > 0.75
    widths = rows["upper"] / rows["lower"] - 1
    assert 0 < 2 * widths.iloc[20] < widths.iloc[-1]


def test_an_indicator_shapes_the_years_and_carries_them_on(adjust, tmp_path):
    release, rows = adjust(
        "2011Q4",
        write_block(tmp_path, "x", {"N": 7 * YEARS}, 'indicator = "y"\nlag_days = 300'),
        write_block(tmp_path, "y", {"UK": PRICES}),
    )
    assert runs(rows) == [("interpolated", 44), ("nowcast", 4)]
    np.testing.assert_allclose(rows["value"], 7 * TRUTH, rtol=0.004)
    unadjusted = release.figures("x", "N", "quarterly_series")["value"]
    np.testing.assert_allclose(unadjusted, 7 * PRICES[:44], rtol=0.002)


@pytest.mark.slow
def test_series_with_unlike_seasons_are_adjusted_before_the_splice(adjust, tmp_path):
    older = 3 * TRUTH * np.exp(-np.resize(SEASONS, 48))
    release, rows = adjust(
        "2011Q4",
        write_block(tmp_path, "x", {"N": PRICES[28:]}, 'splice = ["y", "z"]\nadjust = "before"'),
        write_block(tmp_path, "y", {"N": older[12:32]}),
        write_block(tmp_path, "z", {"N": YEARS[:4] / 2}),
    )
    assert runs(rows) == [("spliced", 28), ("observed", 20)]
    expected = splice(fit_bsts(PRICES[28:]).adjusted, fit_bsts(older[12:32]).adjusted, YEARS[:4])
    np.testing.assert_allclose(rows["value"], expected)
    with pytest.warns(InputWarning, match="a seasonal break"):
        after = fit_bsts(splice(PRICES[28:], older[12:32])).adjusted
    assert (rows["value"] / TRUTH)[12:].std() < (after / TRUTH).std() / 2
    assert set(release["series_models"]["source"]) == {"x", "y"}
    assert set(release["adjusted_series"]["series"]) == {"x"}


@pytest.mark.slow
def test_series_that_are_alike_are_adjusted_after_the_splice(adjust, tmp_path):
    release, rows = adjust(
        "2011Q4",
        write_block(tmp_path, "x", {"N": PRICES[42:]}, 'splice = "y"'),
        write_block(tmp_path, "y", {"N": 3 * PRICES[:43]}),
    )
    assert runs(rows) == [("spliced", 42), ("observed", 6)]
    np.testing.assert_allclose(rows["value"], fit_bsts(PRICES).adjusted)
    assert not release.said()


def test_half_years_are_spliced_to_pairs_of_years_in_two_stages(adjust, tmp_path):
    halves = on_periods(TRUTH.to_numpy().reshape(-1, 2).mean(axis=1), "2Q")[12:]
    pairs = on_periods(TRUTH.to_numpy().reshape(-1, 8).mean(axis=1), "2Y")[:4]
    _, rows = adjust(
        "2011Q4",
        write_block(tmp_path, "x", {"N": halves}, 'splice = "y"\nadjusted = true'),
        write_block(tmp_path, "y", {"N": pairs}),
    )
    assert runs(rows) == [("spliced", 24), ("interpolated", 24)]
    np.testing.assert_allclose(rows["value"], to_quarterly(splice(halves, pairs)))


@pytest.mark.slow
def test_a_doubtful_link_is_pointed_out(adjust, tmp_path):
    older = PRICES[:30].mask(PRICES.index[:30] == "2006Q1", 1.0)
    blocks = [write_block(tmp_path, "x", {"N": PRICES[24:]}, 'splice = "y"')]
    release, _ = adjust("2011Q4", *blocks, write_block(tmp_path, "y", {"N": older}))
    assert "y is linked in 2006Q1" in release.said()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "value", "unsmoothed", "status"),
    [
        ("", 10, 10, "observed"),
        ("smooth = true", 1, 10, "observed"),
        ("replace_outliers = true", 1, 1, "interpolated"),
    ],
)
def test_an_outlier_is_reported(adjust, tmp_path, settings, value, unsmoothed, status):
    spoilt = PRICES.mask(PRICES.index == "2005Q1", 10 * PRICES)
    release, rows = adjust("2011Q4", write_block(tmp_path, "x", {"N": spoilt}, settings))
    row = rows.loc["2005Q1"]
    ratios = [row[name] / TRUTH["2005Q1"] for name in ("value", "unsmoothed")]
    assert (ratios, row["status"]) == (pytest.approx([value, unsmoothed], rel=0.01), status)
    assert "outliers in 2005Q1" in release.said()
    assert release["series_components"]["outlier"].sum() == 1


def test_an_adjusted_source_passes_as_it_is_with_a_word_on_its_seasons(adjust, tmp_path):
    release, rows = adjust("2011Q4", write_block(tmp_path, "x", {"N": PRICES}, "adjusted = true"))
    for column in ("value", "lower", "upper"):
        np.testing.assert_allclose(rows[column], PRICES, rtol=1e-15)
    assert "Seasons remain" in release.said()


def test_a_series_still_too_young_is_left_out_of_an_early_release(adjust, tmp_path):
    regions = {"N": PRICES, "S": PRICES[12:], "W": PRICES[24:]}
    release, rows = adjust("2004Q4", write_block(tmp_path, "x", regions))
    assert set(rows["region"]) == {"N"}
    assert "x (S): It is left out" in release.said()
    assert "x (W): It is left out" in release.said()


def test_a_market_keeps_the_tract_models_adjustment_and_interval(run_stages, tmp_path):
    given = market_tables(city=MONTHS[1:], town=MONTHS[-18:])
    growth = given["market_growth"]
    true = TRUTH[growth["quarter"]].to_numpy()
    growth[["value", "lower", "upper"]] = np.outer(true, [1, 0.98, 1.02])
    (tmp_path / "hpi.toml").write_text(SALES)
    release = Release(run_stages(tmp_path, "2011Q4", *STAGES[:3], **given))
    for market, start in (("city", 1), ("town", -6)):
        rows = release.figures("market_index", market, "adjusted_series")
        np.testing.assert_allclose(rows["value"], TRUTH[start:])
        np.testing.assert_allclose(rows["upper"], 1.02 * TRUTH[start:])
        unadjusted = release.figures("market_index", market, "quarterly_series")
        np.testing.assert_allclose(unadjusted["value"], PRICES[start:])


@pytest.mark.slow
def test_a_market_is_spliced_to_an_outside_series(adjust, tmp_path):
    blocks = (
        SALES,
        '[market_series]\nsplice = "y"',
        write_block(tmp_path, "y", {"city": 2 * PRICES}),
    )
    release, _ = adjust("2011Q4", *blocks, city=MONTHS[-18:], town=MONTHS[-48:])
    assert runs(release.figures("market_index", "city", "adjusted_series"))[0] == ("spliced", 42)
    assert "market_index (town): There is nothing to splice from y" in release.said("info")


def test_without_input_each_stage_says_so(run_stages, tmp_path):
    release = publish(run_stages, tmp_path, "2011Q4", SALES)
    assert release["published_series"].empty
    assert release["notes"]["stage"].tolist() == [stage.name for stage in STAGES]


@pytest.mark.slow
@pytest.mark.parametrize("month", ["2006-08", "2006-09"])
def test_a_rebasing_within_a_quarter_is_linked_out_as_the_warning_says(adjust, tmp_path, month):
    steps = np.random.default_rng(0).normal(0.003, 0.002, 96)
    months = on_periods(100 * np.exp(np.cumsum(steps)), "M", "2004")
    rebased = {"N": months * np.where(months.index >= month, 0.7, 1)}
    release, _ = adjust("2011Q4", write_block(tmp_path, "x", rebased, "adjusted = true"))
    setting = re.search(r"breaks = \[.*\]", release.said())[0]
    release, rows = adjust(
        "2011Q4", write_block(tmp_path, "x", rebased, f"adjusted = true\n{setting}")
    )
    np.testing.assert_allclose(rows["value"], 0.7 * to_quarterly(months), rtol=0.006)
    assert not release.said()


def test_an_earlier_release_knows_nothing_of_a_named_rebasing(adjust, tmp_path):
    settings = 'adjusted = true\nbreaks = [{ period = "2010Q1", kind = "rebasing" }]'
    release, rows = adjust("2009Q4", write_block(tmp_path, "x", {"N": TRUTH}, settings))
    np.testing.assert_allclose(rows["value"], TRUTH[:40])
    assert not release.said()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("own", "other", "expected"),
    [
        ("", "", TRUTH / 50 + 0.1),
        ('splice_by = "ratio"', "", TRUTH / 50 * (1 + 5 / TRUTH.iloc[24])),
        ("", 'population = "x"', TRUTH / 50 * (1 + 5 / TRUTH.iloc[24])),
    ],
)
def test_only_what_may_be_a_rate_is_spliced_by_difference(adjust, tmp_path, own, other, expected):
    plain = "adjusted = true\nrebase = false\n"
    release, rows = adjust(
        "2011Q4",
        write_block(tmp_path, "x", {"N": TRUTH[24:] / 50 + 0.1}, f'{plain}splice = "y"\n{own}'),
        write_block(tmp_path, "y", {"N": TRUTH[:25] / 50}, plain),
        write_block(tmp_path, "z", {"N": YEARS}, other),
    )
    np.testing.assert_allclose(rows["value"][:24], expected[:24])
    assert ("looks like a rate" in release.said("info")) == (not own and not other)
