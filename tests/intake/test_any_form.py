import warnings

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpi_pipeline import InputWarning, read_sales
from tests.intake.forms import ANSWERS, DATES, HEADERS, NUMBERS, Form, simulated_sales

forms = st.builds(
    Form,
    container=st.sampled_from(["csv", "txt", "csv.gz", "zip", "xlsx", "parquet"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    separator=st.sampled_from(",;\t|"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quote_all=st.booleans(),
    numbers=st.sampled_from(list(NUMBERS)),
    dates=st.sampled_from(list(DATES)),
    answers=st.sampled_from(ANSWERS),
    missing=st.sampled_from(["", "NULL", "n/a", "NA", " - ", "#N/A"]),
    header=st.sampled_from([*HEADERS, None]),
    titles=st.booleans(),
    footer=st.booleans(),
    blank_rows=st.booleans(),
)


@pytest.mark.slow
@settings(max_examples=300)
@given(form=forms, seed=st.integers(0, 10_000))
def test_a_table_reads_back_the_same_from_any_form(tmp_path_factory, form, seed):
    sales = simulated_sales(seed)
    path = form.write(sales, tmp_path_factory.mktemp("form"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        warnings.filterwarnings("ignore", ".*was read as cp1252")
        found = read_sales(path, names=None if form.header else list(sales.columns))
    pd.testing.assert_frame_equal(found, sales)
