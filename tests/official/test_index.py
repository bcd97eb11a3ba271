import numpy as np
import pandas as pd
import pytest

from hpi_pipeline import InputError
from hpi_pipeline.official.index import KEY
from tests.official.simulation import (
    official,
    plain_chain,
    simulated_strata,
    true_index,
    wide,
    with_totals,
)

ALL = ("total", "total")


@pytest.fixture(scope="module")
def sales():
    return simulated_strata()


@pytest.fixture(scope="module")
def figures(sales):
    return official(sales).figures


def cells_of(figures, column="value"):
    return wide(figures.query("market != 'total' and stratum != 'total'"), column)


def in_quarter(sales, *quarters):
    return sales["date"].dt.to_period("Q").astype(str).isin(quarters)


def finals_of(figures):
    return figures.query("status == 'final'").reset_index(drop=True)


def assert_equal(found, expected):
    assert found[expected.columns].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-9)


def test_without_noise_every_stratum_and_total_is_the_truth():
    exact = simulated_strata(noise=0)
    assert_equal(wide(official(exact).figures), true_index(exact))


def test_totals_are_chained_from_the_published_strata_and_last_years_value(sales, figures):
    assert_equal(wide(figures), with_totals(cells_of(figures), sales))
    assert_equal(wide(figures, "yearly")[4:], 100 * wide(figures).pct_change(4)[4:])
    assert wide(figures, "sales")[ALL].sum() == len(sales)


@pytest.mark.slow
def test_intervals_of_levels_and_growth_cover_the_truth():
    covered = {"": [], "quarterly_": [], "yearly_": []}
    for seed in range(20):
        sales = simulated_strata(25, seed=seed)
        figures, truth = official(sales).figures, true_index(sales)
        for lead, lag in zip(covered, (0, 1, 4), strict=True):
            true = (100 * truth.pct_change(lag) if lag else truth)[lag:]
            lower, upper = (
                wide(figures, lead + end)[truth.columns][lag:] for end in ("lower", "upper")
            )
            covered[lead].append(((lower <= true) & (true <= upper)).mean(axis=None))
    assert [np.mean(shares) for shares in covered.values()] == pytest.approx([0.9] * 3, abs=0.03)


@pytest.mark.parametrize("left", [0, 3])
def test_a_thin_stratum_takes_its_markets_change_and_then_returns_to_its_own_level(left):
    exact = simulated_strata(noise=0).query("kind != 'villa'")
    thin = exact.index[in_quarter(exact, "2016Q2")].intersection(
        exact.query("market == 'east' and kind == 'flat'").index
    )
    figures = official(exact.drop(thin[left:])).figures
    growth, flagged = wide(figures, "quarterly").loc["2016Q2"], figures[figures["imputed"]]
    assert growth["east", "flat"] == pytest.approx(growth["east", "house"])
    assert flagged.query("stratum == 'flat' and market == 'east'")["quarter"].tolist() == [
        pd.Period("2016Q2")
    ]
    assert set(flagged["quarter"]) == {pd.Period("2016Q2")}
    assert_equal(
        cells_of(figures)["2016Q3":], true_index(exact)[cells_of(figures).columns]["2016Q3":]
    )
    # The prices are exact, so all that is unknown is how far the two strata parted.
    assert (
        wide(figures, "quarterly_upper").loc["2016Q2"]["east", "flat"] > growth["east", "flat"] + 1
    )


def test_a_market_without_sales_takes_the_change_of_its_strata_elsewhere(sales):
    figures = official(sales[~(in_quarter(sales, "2018Q1") & (sales["market"] == "west"))]).figures
    growth, share = (wide(figures, name).iloc[-1] for name in ("quarterly", "imputed_share"))
    assert growth["west", "villa"] == pytest.approx(growth["east", "villa"])
    assert share[ALL] == pytest.approx(wide(figures, "weight").iloc[-1]["west", "total"])


def test_a_quarter_without_any_sale_is_interpolated_and_flagged(sales):
    figures = official(sales[~in_quarter(sales, "2016Q2")]).figures
    cells = cells_of(figures)
    between = np.sqrt(cells.loc["2016Q1"] * cells.loc["2016Q3"])
    assert cells.loc["2016Q2"].to_numpy() == pytest.approx(between.to_numpy())
    assert figures["imputed"].equals(figures["quarter"] == "2016Q2")


def test_a_market_that_starts_late_has_its_own_base_and_joins_the_total_next_year(sales):
    index = official(sales.query("market == 'east' or date >= '2016-02-01'"), base_year=2015)
    values, weights = wide(index.figures), wide(index.figures, "weight")["west", "total"]
    assert values["west", "total"].first_valid_index() == pd.Period("2016Q1")
    assert values["west", "total"]["2017"].mean() == pytest.approx(100)
    assert values[ALL][:"2016"].tolist() == pytest.approx(values["east", "total"][:"2016"].tolist())
    assert (weights["2016Q4"], weights["2017Q1"] > 0.4) == (0, True)
    assert "west, which has another" in index.warnings[0]


def test_sales_dated_to_the_year_give_yearly_figures_and_so_does_their_total():
    exact = simulated_strata(quarters=16, noise=0)
    west = exact["market"] == "west"
    yearly = 0.1 * (exact["date"].dt.year - 2015)
    exact.loc[west, "price"] *= np.exp(yearly - exact["trend"])
    figures = official(exact, months={"west": 12}).figures
    coarse = figures[figures["market"] != "east"]
    assert set(coarse["precision"]) == {"year"}
    assert set(coarse["quarter"].dt.quarter) == {4}
    assert coarse["quarterly"].isna().all()
    growth = wide(figures, "yearly")["west", "total"].dropna()
    assert growth.tolist() == pytest.approx([100 * np.expm1(0.1)] * 3)
    assert wide(figures, "sales")[ALL].sum() == len(exact)
    assert wide(figures)["east", "total"].count() == 16


def test_supplied_weights_replace_the_value_of_sales(sales):
    given = pd.DataFrame(
        {"year": [2015] * 3 + [2017] * 3, "stratum": ["flat", "house", "villa"] * 2}
    ).assign(weight=[1, 1, 0, 7, 2, 1])
    index = official(sales.query("market == 'east'"), weights=given)
    cells = cells_of(index.figures)
    weights = {2015: [1, 1, 0], 2016: [1, 1, 0], 2017: [7, 2, 1], 2018: [7, 2, 1]}
    expected = plain_chain(cells, {y: pd.Series(w, cells.columns) for y, w in weights.items()})
    assert wide(index.figures)[ALL].tolist() == pytest.approx(expected.tolist())
    assert "lacks 2016, 2018" in index.warnings[0]
    with pytest.raises(InputError, match="no weight for villa"):
        official(sales, weights=given.query("stratum != 'villa'"))


def test_a_markets_weight_is_shared_among_its_strata_by_value(sales, figures):
    given = pd.DataFrame({"market": ["east", "west"], "weight": [3, 1]})
    weighted = official(sales, weights=given).figures
    assert wide(weighted, "weight")["east", "total"].tolist() == pytest.approx([0.75] * 13)
    assert_equal(wide(weighted)["east"], wide(figures)["east"])


@pytest.fixture(scope="module")
def earlier(sales):
    """The final figures of a release of 2017Q2, which lacked a third of the sales."""
    return finals_of(official(sales[(sales["date"] < "2017-07") & (sales.index % 3 > 0)]).figures)


def test_final_figures_stay_and_later_quarters_link_on(sales, figures, earlier):
    later = official(sales, finals=earlier).figures
    pd.testing.assert_frame_equal(later.merge(earlier[KEY]), earlier, check_exact=True)
    assert_equal(cells_of(later).pct_change()["2017Q2":], cells_of(figures).pct_change()["2017Q2":])
    assert_equal(wide(later, "quarterly")[1:], 100 * wide(later).pct_change()[1:])
    # The year keeps its weights, so a reader can still work out the total from its parts.
    weights = cells_of(later, "weight")
    assert weights.loc["2017Q4"].tolist() == pytest.approx(weights.loc["2017Q1"].tolist())
    by_year = {quarter.year: row for quarter, row in weights.iterrows()}
    assert wide(later)[ALL].tolist() == pytest.approx(
        plain_chain(cells_of(later), by_year).tolist()
    )


def test_a_new_base_year_scales_final_figures_and_keeps_their_growth(sales, earlier):
    same, moved = (official(sales, finals=earlier, base_year=y).figures for y in (None, 2016))
    assert_equal(wide(moved), 100 * wide(same) / wide(same)["2016":"2016"].mean())
    assert set(moved["base_year"]) == {2016}
    assert moved["value"].between(moved["lower"], moved["upper"]).all()


def test_final_figures_outlast_their_sales_and_their_strata(sales, earlier):
    index = official(sales.query("date >= '2016-01-01'"), strata=(), finals=earlier)
    pd.testing.assert_frame_equal(index.figures.merge(earlier[KEY]), earlier, check_exact=True)
    fresh = wide(official(sales.query("date >= '2016-01-01'"), strata=()).figures)
    markets = [("east", "total"), ("west", "total")]
    later = wide(index.figures)[markets].pct_change()["2017Q2":]
    assert_equal(later, fresh[markets].pct_change()["2017Q2":])
    assert set(index.figures["base_year"]) == {2015}
