import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpi_pipeline import InputError, splice, to_quarterly
from tests.series.simulated import on_periods, prices

WHOLE = prices(40)[0]


def test_the_older_growth_leads_up_to_the_current_level():
    current, older = on_periods([200, 210], start="2000Q3"), on_periods([40, 44, 50, 99])
    pd.testing.assert_series_equal(splice(current, older), on_periods([160, 176, 200, 210]))


@given(st.floats(1e-6, 1e6), st.floats(1e-6, 1e6), st.integers(1, 19), st.booleans())
def test_pieces_in_any_units_make_the_whole_again(first_unit, second_unit, cut, log):
    pieces = WHOLE[20:], WHOLE[cut:21] * first_unit, WHOLE[: cut + 3] * second_unit
    pd.testing.assert_series_equal(splice(*pieces, log=log), WHOLE)


def test_a_coarser_history_is_first_brought_to_the_current_frequency():
    t = np.arange(48.0)
    truth = 100 + t + 0.1 * t**2
    halves = on_periods(truth.reshape(-1, 2).mean(axis=1), "2Q")
    pairs_of_years = on_periods(truth.reshape(-1, 8).mean(axis=1) / 7, "2Y")
    joined = splice(halves[14:], pairs_of_years[:4])
    pd.testing.assert_series_equal(joined, halves)
    np.testing.assert_allclose(to_quarterly(joined), truth)


def test_a_finer_history_is_averaged():
    months = on_periods(np.arange(1.0, 13), "M")
    assert splice(on_periods([22], start="2000Q4"), months).tolist() == [4, 10, 16, 22]


def test_fiscal_years_are_brought_to_calendar_years():
    fiscal = on_periods([1, 2, 3, 4], "Y-JUN", "2000")  # the year to June 2000 comes first
    assert splice(on_periods([35, 36], "Y", "2002"), fiscal).tolist() == pytest.approx(
        [15, 25, 35, 36]
    )


def test_a_hyperinflation_stays_positive():
    current, older = on_periods([9e5, 1e6], start="2003Q4"), on_periods([1, 3, 400, 9000], "Y")
    assert (splice(current, older) > 0).all()
    assert (splice(current, older, log=True) > 0).all()


def test_the_link_moves_past_a_gap_and_a_later_history_adds_nothing():
    older = WHOLE.drop(WHOLE.index[20]) * 3
    pd.testing.assert_series_equal(splice(WHOLE[20:], WHOLE[25:], older), WHOLE)


@pytest.mark.parametrize(
    ("older", "message"),
    [
        (WHOLE[:20].rename("old"), r"old \(2000Q1 to 2004Q4\) does not overlap prices"),
        (WHOLE[:20].rename(None), "historical series 1"),
        (WHOLE * 0, "Neither may be zero"),
        (-WHOLE, "signs"),
    ],
)
def test_a_history_that_cannot_be_linked_is_named(older, message):
    with pytest.raises(InputError, match=message):
        splice(WHOLE[20:], older)
