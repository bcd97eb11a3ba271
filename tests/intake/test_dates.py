import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpi_pipeline import InputError, InputWarning, read_sales
from hpi_pipeline.intake.columns.date_notations import DECIMAL_YEARS

pytestmark = pytest.mark.filterwarnings("error::hpi_pipeline.errors.InputWarning")


@pytest.fixture
def dated(file_of):
    """Read rows of date parts under some headers, and return the dates and their precisions."""

    def read(headers, rows):
        text = "\n".join([f"{headers};price", *(f"{row};5000" for row in rows)])
        sales = read_sales(file_of(text), {"date": headers.split(";")})
        return sales["date"].dt.strftime("%F").tolist(), set(sales.get("date_precision", ()))

    return read


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["20230103T000000", "20231231T235959Z"], "2023-01-03 2023-12-31"),
        (["20230103093000", "202312312359"], "2023-01-03 2023-12-31"),
        (["1672704000000", "1703977200000"], "2023-01-03 2023-12-31"),
        (["1120103", "991231", "1130229"], "2023-01-03 2010-12-31 2024-02-29"),
        (["112/01/03", "112.12.31", "民國99年2月1日"], "2023-01-03 2023-12-31 2010-02-01"),
        (["11201", "11212"], "2023-01-01 2023-12-01"),
        (["令和5年1月3日", "令和元年5月1日", "H31.4.30"], "2023-01-03 2019-05-01 2019-04-30"),
        (["03/01/2566", "29/02/2567"], "2023-01-03 2024-02-29"),
        (
            ["2012.917", "2013", "2013.083", "2013.25"],
            "2012-12-01 2013-01-01 2013-02-01 2013-04-01",
        ),
        (["2023.0055", "2023.9973"], "2023-01-03 2023-12-31"),
        (["2019.09", "2019.1", "2019.11"], "2019-09-01 2019-10-01 2019-11-01"),
        (["2019.1", "2019.9", "2019.10"], "2019-01-01 2019-09-01 2019-10-01"),
    ],
)
def test_days_and_months_are_read_in_any_notation(dated, values, expected):
    assert dated("when", values) == (expected.split(), set())


@pytest.mark.parametrize(
    ("headers", "rows", "expected", "precision"),
    [
        (
            "when",
            ["2022-Q1", "4Q22", "1er trimestre 2023"],
            "22-02-15 22-11-15 23-02-15",
            "quarter",
        ),
        ("when", ["2022年第１四半期", "令和4年第4四半期"], "22-02-15 22-11-15", "quarter"),
        ("when", ["111Q1", "111年第4季"], "22-02-15 22-11-15", "quarter"),
        ("when", ["2022H1", "H2 2022"], "22-04-01 22-10-01", "half-year"),
        ("when", ["2022", "2023"], "22-07-01 23-07-01", "year"),
        ("quarter", ["20221", "20224"], "22-02-15 22-11-15", "quarter"),
        ("year;quarter", ["2022;1", "2022;2"], "22-02-15 22-05-15", "quarter"),
        ("SaleQtr;SaleYr", ["Q1;22", "Q4;22"], "22-02-15 22-11-15", "quarter"),
        ("Mo Sold;Yr Sold", ["1;2022", "12;2022"], "22-01-01 22-12-01", None),
        ("Tag;Monat;Jahr", ["3;Jan;22", "4;Feb;22"], "22-01-03 22-02-04", None),
        ("month;day;year", ["1;3;2022", "2;4;2022"], "22-01-03 22-02-04", None),
        ("계약년월;계약일", ["202201;3", "202212;31"], "22-01-03 22-12-31", None),
        ("年;月;日", ["111;1;3", "111;12;31"], "22-01-03 22-12-31", None),
    ],
)
def test_periods_and_parts_give_a_date_with_its_precision(
    dated, headers, rows, expected, precision
):
    assert dated(headers, rows) == ([f"20{day}" for day in expected.split()], {precision} - {None})


@pytest.mark.parametrize("headers", ["year;period", "when"])
def test_a_part_that_never_exceeds_four_is_no_month(dated, headers):
    between = ";" if ";" in headers else "-"
    rows = [f"{year}{between}{part}" for year in (2022, 2023) for part in (1, 2, 3, 4)]
    with pytest.warns(InputWarning, match="never exceeds 4"):
        dates, precisions = dated(headers, rows)
    assert (dates[-1], precisions) == ("2023-11-15", {"quarter"})


def test_fiscal_years_do_not_pass_for_months(dated):
    with pytest.raises(InputError, match=r"fiscal years.*`derive`"):
        dated("when", ["2009-10", "2010-11", "2011-12"])


def test_days_since_1970_do_not_pass_for_a_spreadsheets_in_silence(dated):
    with pytest.warns(InputWarning, match=r"end in 1953.*25569"):
        dated("when", ["19360", "19400"])


@given(st.dates(pd.Timestamp("1950").date(), pd.Timestamp("2049").date()))
def test_a_decimal_year_gives_back_its_day(day):
    stamp = pd.Timestamp(day)
    text = f"{day.year + (stamp.day_of_year - 0.5) / (365 + stamp.is_leap_year):.6f}"
    assert abs(pd.Timestamp(DECIMAL_YEARS.plain(text)) - stamp).days <= 1


def test_a_joined_identifier_survives_a_blank_part(file_of):
    path = file_of(
        "date,price,a,b,c\n" + "".join(f"2020-01-31,5,{p}\n" for p in (",AB,1", "9,,2", ",,"))
    )
    parcels = read_sales(path, {"parcel_id": ["a", "b", "c"]})["parcel_id"]
    assert parcels.fillna("none").tolist() == ["AB-1", "9-2", "none"]
