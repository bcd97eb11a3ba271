"""One release of simulated series, each with a trouble that publishers' files have."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.projects import ONE_WORKER, releases, succeed, table
from tests.series.project import write_block
from tests.series.simulated import on_periods, prices

pytestmark = pytest.mark.slow

PRICES, TRUTH = prices()  # 2000Q1 to 2011Q4
YEARS = on_periods(TRUTH.groupby(TRUTH.index.year).sum(), "Y")
NEW_BASE = {"Early": "2005Q3", "Late": "2011Q1"}
SHOCK = np.r_[np.ones(46), 0.8, 0.94]
BUILT = (40 * TRUTH * np.resize([0.7, 1.2, 1.3, 0.85], 48)).round()
STARTS = on_periods([900, 700, 650, 280, 260, 300, 80, 5, 3, 3, 2, 2], "Y")
INFLATED = on_periods(np.exp(np.cumsum([*[0.3, 0.31] * 17, 0.6, 0.8, 1, 1.1, 0.4, *[0.03] * 5])))
MONTHS = on_periods(100 * np.exp(np.cumsum(np.random.default_rng(0).normal(3e-3, 1e-3, 143))), "M")
MONTHS[-2:] *= [0.97, 0.94]
OLD_RATE = on_periods([6, 6, 5.5, 4, 3, 2, 1, 0.5, 0.1], start="2004")
RATE = on_periods(0.4 + 0.25 * (np.arange(24) // 3), start="2006")
OWN_UNITS, AS_IT_IS = "rebase = false\n", "rebase = false\nadjusted = true\n"


def rebased(series, first):
    return series * np.where(series.index >= first, 0.6, 1)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("series")
    bases = {region: rebased(PRICES, first)[:-2] for region, first in NEW_BASE.items()}
    blocks = [
        ("rebased", bases, OWN_UNITS),
        ("shocked", {"A": PRICES * SHOCK}, OWN_UNITS),
        ("built", {"A": BUILT}, OWN_UNITS + 'how = "sum"'),
        ("listed", {"A": BUILT}, OWN_UNITS),
        ("starts", {"A": STARTS}, OWN_UNITS + 'how = "sum"'),
        ("income", {"A": YEARS}, OWN_UNITS + 'how = "sum"\nindicator = "wages"'),
        ("wages", {"A": TRUTH["2004Q1":]}, AS_IT_IS),
        ("inflated", {"A": INFLATED}, AS_IT_IS + "log = true"),
        ("monthly", {"A": MONTHS}, AS_IT_IS),
        ("rents", {"Long": YEARS, "Short": YEARS[-2:], "Shorter": YEARS[-1:]}, "lag_days = 0"),
        ("rate", {"A": RATE}, AS_IT_IS + 'splice = "old_rate"'),
        ("old_rate", {"A": OLD_RATE}, AS_IT_IS),
    ]
    text = "".join(write_block(folder, *block) for block in blocks)
    (folder / "hpi.toml").write_text(f"{text}[forecast]\nenabled = false\n{ONE_WORKER}")
    succeed(folder, "run", "2011Q4")
    return folder


def published(folder, series, region="A"):
    rows = table(folder, "2011Q4", "published_series")
    rows = rows[(rows["series"] == series) & (rows["region"] == region)]
    return rows.set_axis(pd.PeriodIndex(rows["quarter"], freq="Q"))


def said(folder, subject, kind="warning"):
    notes = table(folder, "2011Q4", "notes")
    return " ".join(notes["message"][(notes["subject"] == subject) & (notes["kind"] == kind)])


def by_year(quarters):
    return quarters.groupby(quarters.index.year).sum().to_numpy()


@pytest.mark.parametrize(("region", "first"), NEW_BASE.items())
def test_a_rebasing_is_listed_and_bends_neither_seasons_nor_nowcasts(project, region, first):
    rows, truth = published(project, "rebased", region), rebased(TRUTH, first)
    np.testing.assert_allclose(rows["value"][:-2], truth[:-2], rtol=0.004)
    growth = np.log(rows["value"]).diff()[-2:]
    np.testing.assert_allclose(growth, 0.01, atol=0.003)  # the simulation's drift
    assert f"a level shift in {first}" in said(project, f"rebased ({region})")
    breaks = table(project, "2011Q4", "series_breaks").set_index("region").loc[region]
    assert (breaks["period_start"], breaks["kind"]) == (pd.Period(first).start_time, "level shift")


def test_the_setting_in_the_warning_links_a_rebasing_out(project, tmp_path):
    shutil.copy(project / "rebased.csv", tmp_path)
    warnings = [said(project, f"rebased ({region})") for region in NEW_BASE]
    entries = ", ".join(re.search(r"breaks = \[(\{.*\})\]", text)[1] for text in warnings)
    block = f'[[series]]\nname = "rebased"\nfiles = "rebased.csv"\n{OWN_UNITS}'
    (tmp_path / "hpi.toml").write_text(f"{block}breaks = [{entries}]\n{ONE_WORKER}")
    succeed(tmp_path, "run", "2011Q4")
    for region, first in NEW_BASE.items():
        values = published(tmp_path, "rebased", region)["value"]
        np.testing.assert_allclose(values[:-2], 0.6 * TRUTH[:-2], rtol=0.015)
        assert not said(tmp_path, f"rebased ({region})")
        assert f"rebased in {first}" in said(tmp_path, f"rebased ({region})", "info")
    assert set(table(tmp_path, "2011Q4", "series_breaks")["kind"]) == {"rebasing"}


def test_a_shock_in_the_last_two_quarters_stays_out_of_the_seasons(project):
    # With no shock, the seasons of such series are already estimated with errors of 0.3%.
    np.testing.assert_allclose(published(project, "shocked")["value"], TRUTH * SHOCK, rtol=0.006)
    assert "2011Q3" in said(project, "shocked (A)")


def test_adjusted_sums_keep_their_yearly_totals(project):
    values = published(project, "built")["value"]
    np.testing.assert_allclose(by_year(values), by_year(BUILT), rtol=1e-9)
    assert np.log(values / TRUTH).std() < 0.005


def test_adjusted_averages_keep_their_level(project):
    ratios = by_year(published(project, "listed")["value"]) / by_year(BUILT)
    np.testing.assert_allclose(ratios, 1, atol=0.004)


def test_positive_years_give_positive_quarters(project):
    rows = published(project, "starts")
    assert (rows["value"] > 0).all()
    assert (rows["lower"] >= 0).all()
    np.testing.assert_allclose(by_year(rows["value"]), STARTS)


def test_years_before_an_indicator_starts_are_interpolated_without_it(project):
    values = published(project, "income")["value"]
    np.testing.assert_allclose(by_year(values), YEARS)
    np.testing.assert_allclose(values["2004Q1":], TRUTH["2004Q1":])
    np.testing.assert_allclose(values, TRUTH, rtol=0.015)
    assert "does not cover 2000, 2001, 2002, 2003" in said(project, "income (A)")


def test_a_nowcast_after_a_hyperinflation_allows_that_it_is_over(project):
    last = published(project, "inflated").iloc[-1]
    assert last["lower"] < INFLATED.iloc[-1] * np.exp(4 * 0.03) < last["upper"]
    assert "too erratically" in said(project, "inflated (A)")


def test_a_nowcast_uses_the_months_that_are_known(project):
    last, (october, november) = published(project, "monthly").iloc[-1], MONTHS[-2:]
    assert last["status"] == "nowcast"
    assert last["value"] == pytest.approx((october + 2 * november) / 3, rel=0.01)
    assert "months up to 2011-11" in said(project, "monthly (A)", "info")


def test_short_regions_are_left_out_with_a_warning(project):
    assert releases(project) == ["2011Q4"]
    assert len(published(project, "rents", "Long")) == 48
    for region in ("Short", "Shorter"):
        assert published(project, "rents", region).empty
        assert "left out" in said(project, f"rents ({region})")


def test_a_rate_is_spliced_by_difference(project):
    np.testing.assert_allclose(published(project, "rate")["value"], [*OLD_RATE[:-1] + 0.3, *RATE])
    assert "moved by +0.3" in said(project, "rate (A)")


def test_a_backfill_names_the_series_whose_lag_was_never_set(project):
    out = " ".join(succeed(project, "backfill", "2011Q4", "2011Q4").out.split())
    named = re.search("lag_days is not set for (.*?), so", out)[1].split(", ")
    assert {"built", "rate"} <= set(named)
    assert {"rents", "old_rate"}.isdisjoint(named)
