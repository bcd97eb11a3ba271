from datetime import date, timedelta

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpi_pipeline import InputError
from hpi_pipeline.release_calendar import due_between, latest_due, parse_quarter, release_date


@pytest.mark.parametrize(
    ("quarter", "day"),
    [
        ("2025Q4", date(2026, 4, 6)),
        ("2023Q4", date(2024, 4, 1)),
        ("2024Q2", date(2024, 10, 7)),
        ("2026Q3", date(2027, 1, 4)),
    ],
)
def test_a_quarter_is_due_on_the_first_monday_three_months_after_it_ends(quarter, day):
    assert release_date(pd.Period(quarter)) == day
    assert latest_due(day) == pd.Period(quarter)
    assert latest_due(day - timedelta(days=1)) == pd.Period(quarter) - 1


@given(
    st.dates(date(1990, 1, 1), date(2050, 1, 1)),
    st.integers(0, 800),
    st.none() | st.integers(0, 366),
)
def test_the_quarters_due_between_two_days_are_those_whose_dates_fall_between(since, days, lag):
    until = since + timedelta(days)
    candidates = pd.period_range("1985Q1", "2055Q1", freq="Q")
    assert due_between(since, until, lag) == [
        q for q in candidates if since < release_date(q, lag) <= until
    ]


@pytest.mark.parametrize(
    ("quarter", "days", "day"),
    [
        ("2025Q4", 80, date(2026, 3, 21)),
        ("2023Q4", 80, date(2024, 3, 20)),
        ("2025Q1", 0, date(2025, 3, 31)),
    ],
)
def test_a_set_date_is_counted_from_the_last_day(quarter, days, day):
    assert release_date(pd.Period(quarter), days) == day
    assert latest_due(day, days) == pd.Period(quarter)
    assert latest_due(day - timedelta(days=1), days) == pd.Period(quarter) - 1


@pytest.mark.parametrize("text", ["2016Q4", "2016q4", " 2016-Q4 "])
def test_a_quarter_may_be_spelt_loosely(text):
    assert parse_quarter(text) == pd.Period("2016Q4")


@pytest.mark.parametrize("text", ["2016", "2016Q5", "2016-12", "16Q4", "1066Q1", "../2016Q4"])
def test_what_is_no_quarter_is_refused(text):
    with pytest.raises(InputError):
        parse_quarter(text)
