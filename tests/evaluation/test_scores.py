import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import linregress

from hpi_pipeline.evaluation.scores import random_holdout, score


def predictions(price, value, sales_a_month=2.0):
    rows = pd.DataFrame({"price": price, "value": value, "sales_a_month": sales_a_month})
    return rows.assign(
        market="m", model="a", lower=0.85 * rows["value"], upper=rows["value"] / 0.85
    )


def test_the_scores_of_five_sales_are_those_worked_by_hand():
    price, value = np.array([100.0, 200, 300, 400, 500]), np.array([130.0, 210, 300, 320, 460])
    found = score(predictions(price, value)).iloc[0]
    # The ratios are 1.3, 1.05, 1, 0.8 and 0.92.
    assert found["rmse"] == pytest.approx(np.sqrt((900 + 100 + 0 + 6400 + 1600) / 5))
    assert found[["mean_ape", "median_ape", "p90_ape"]].tolist() == pytest.approx([12.6, 8, 26])
    assert found[["sales", "within_10", "coverage"]].tolist() == pytest.approx([5, 60, 60])
    assert found["cod"] == pytest.approx(12.6)
    assert found["prd"] == pytest.approx(1.014 / (1420 / 1500))
    assert found["prb"] == pytest.approx(
        linregress(np.log2((price + value) / 2), value / price).slope
    )


@pytest.mark.parametrize("factor", [0.2, 5])
def test_the_assessors_measures_ignore_the_level_of_the_values(factor):
    price, noise = np.random.default_rng(0).lognormal([[12], [0]], 0.3, (2, 50))
    plain, scaled = (score(predictions(price, by * price * noise)) for by in (1, factor))
    np.testing.assert_allclose(scaled[["cod", "prd", "prb"]], plain[["cod", "prd", "prb"]])


def test_scores_are_given_overall_and_then_from_the_thinnest_areas():
    found = score(predictions([100.0] * 4, [110.0, 120, 130, 140], [9, 3, 1, 0]))
    assert found["areas"].str[:6].tolist() == ["all", "under ", "1 to 3", "3 to 5", "5 or m"]
    assert found["median_ape"].tolist() == pytest.approx([25, 40, 30, 20, 10])
    assert found["prb"][1:].isna().all()


@given(st.lists(st.integers(1, 40), min_size=1, max_size=8), st.floats(0.01, 0.99))
def test_each_area_gives_its_share_and_keeps_a_sale(counts, share):
    areas = pd.Series(np.repeat(np.arange(len(counts)), counts)).sample(frac=1, random_state=0)
    held = np.bincount(areas, random_holdout(areas, share, np.random.default_rng(0)))
    assert (np.abs(held - share * np.array(counts)) < 1).all()
    assert (held < counts).all()
