import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from hpi_pipeline import InputError
from hpi_pipeline.official import strata
from hpi_pipeline.official.strata import Method, fit_strata
from tests.official.simulation import FORMULA, official, simulated_strata, wide


@pytest.fixture(scope="module")
def sales():
    rows = simulated_strata(12, 9, ["east"])
    return rows.assign(period=rows["date"].dt.to_period("Q").array.asi8 - 180)


def links_of(sales, formula=FORMULA):
    [stratum] = fit_strata(sales, "east", 1, Method(formulas=[formula]))
    return stratum.links


def test_links_and_their_covariance_are_those_of_dense_least_squares(sales):
    changes, influences = [], []
    for now in range(1, 9):
        last = max(now, 4)
        window = sales[sales["period"].between(last - 4, last)]
        model = f"log(price) ~ C(period, Treatment({now - 1})) + C(area) + {FORMULA}"
        fit = smf.ols(model.replace("log", "np.log"), window).fit()
        [at] = np.flatnonzero(fit.params.index.str.match(rf"C\(period.*\[T.{now}\]"))
        changes.append(fit.params.iloc[at])
        weights = pd.Series(np.linalg.pinv(fit.model.exog)[at], window.index)
        deviation = np.sqrt(fit.ssr / (fit.df_resid - 2))
        influences.append(deviation * weights.reindex(sales.index, fill_value=0))
    links = links_of(sales)
    assert links.changes == pytest.approx(changes, abs=1e-10)
    assert links.covariance == pytest.approx(np.inner(influences, influences), abs=1e-12)


def test_a_feature_that_only_tells_periods_or_areas_apart_changes_nothing(sales):
    rows = sales.assign(rate=np.sin(sales["period"]), height=sales["area"].astype(int) * 0.37)
    padded = links_of(rows, f"rate + {FORMULA} + height + C(market)")
    assert padded.changes == pytest.approx(links_of(sales).changes, abs=1e-9)


@pytest.mark.parametrize("alone", [0, 3])
def test_a_quarter_that_shares_no_area_with_the_others_is_passed_over(sales, alone):
    rows = sales.assign(area=sales["area"].mask(sales["period"] == alone, "estate"))
    assert list(links_of(rows).periods - 180) == [p for p in range(9) if p != alone]


def test_a_gap_longer_than_the_window_is_spanned():
    rows = simulated_strata(12, 12, ["east"], noise=0).query("kind == 'flat'")
    rows = rows[~rows["date"].between("2015-07-01", "2017-03-31")]
    truth = rows.groupby(rows["date"].dt.to_period("Q"))["trend"].mean()
    assert links_of(rows).changes == pytest.approx(np.diff(truth))


def test_features_learnt_from_a_sample_keep_rare_categories_and_gaps(sales, monkeypatch):
    rows = sales.assign(view=np.where(sales.index % 97 == 1, "sea", "none"))
    rows.loc[[5, 200], "floor_area"] = np.nan
    whole = links_of(rows, f"{FORMULA} + view")
    monkeypatch.setattr(strata, "_DESIGN_ROWS", 20)
    assert links_of(rows, f"{FORMULA} + view").changes == pytest.approx(whole.changes, abs=1e-9)


def test_strata_of_two_columns_are_named_by_both_and_keep_sales_that_lack_one(sales):
    rows = sales.assign(rooms=np.where(sales.index % 2, 3.0, np.nan))
    found = fit_strata(rows, "east", 1, Method(["kind", "rooms"]))
    assert [stratum.name for stratum in found[:2]] == ["flat / 3", "flat / unknown"]
    assert sum(stratum.sales.sum() for stratum in found) == len(rows)


@pytest.mark.parametrize(("column", "fault"), [("price", "the limit is 200"), ("sum", "'total'")])
def test_unusable_strata_are_refused(sales, column, fault):
    with pytest.raises(InputError, match=fault):
        fit_strata(sales.assign(sum="total"), "east", 1, Method([column]))


@pytest.mark.parametrize(
    ("window", "column"), [(5, "rolling_timedummy_rechained"), (99, "timedummy")]
)
def test_the_indices_of_reps_are_reproduced(public_data, window, column):
    rows = pd.read_csv(public_data / "official/reps_sales.csv")
    dates = pd.PeriodIndex(rows["period"], freq="Q").to_timestamp()
    rows = rows.assign(market="all", date=dates, area=rows["neighbourhood_code"])
    index = wide(official(rows, (), window=window, base_year=2015).figures)["all", "total"]
    expected = pd.read_csv(public_data / "official/reps_expected.csv")[column]
    assert index.to_numpy() == pytest.approx(expected, abs=1e-6)
