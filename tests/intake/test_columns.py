import numpy as np
import pandas as pd
import pytest

from hpi_pipeline import InputError, InputWarning, read_sales

pytestmark = pytest.mark.filterwarnings("error::hpi_pipeline.errors.InputWarning")


@pytest.mark.parametrize(
    ("values", "separator", "expected"),
    [
        (["357,000", "99,500"], ",", [357_000, 99_500]),
        (["357,000", "99,500"], "\t", [357_000, 99_500]),
        (["357.000", "99.500"], ";", [357_000, 99_500]),
        (["357.000", "1.200.000"], ",", [357_000, 1_200_000]),
        (["357.000 €", "99.500 €"], ",", [357_000, 99_500]),
        (["357000.125", "99500.250"], ";", [357_000.125, 99_500.25]),
        (["12,34,567", "₹ 5,00,000"], ",", [1_234_567, 500_000]),
        (["350.000,-", "kr. 1.250.000"], ";", [350_000, 1_250_000]),
        (["−5", "(6)", "7-", "-$8", "１２"], ",", [-5, -6, -7, -8, 12]),
        (["3.5E+05", "$ -", "0"], ",", [350_000, np.nan, 0]),
    ],
)
def test_prices_are_read_as_written(column_of, values, separator, expected):
    np.testing.assert_array_equal(column_of("price", values, separator), expected)


@pytest.mark.parametrize(
    ("name", "values", "separator"),
    [
        ("price", ["357.000", "99.500"], ","),
        ("floor_area", ["1.234", "2.500"], ";"),
        ("floor_area", ["1,234", "2,500"], "\t"),
        ("baths", ["1.5", "2,5"], ";"),
    ],
)
def test_an_ambiguous_mark_names_the_setting(column_of, name, values, separator):
    with pytest.raises(InputError, match=f"'{name}'.*`decimal`"):
        column_of(name, values, separator)


@pytest.mark.parametrize(("decimal", "expected"), [(".", 1.234), (",", 1234)])
def test_the_stated_decimal_mark_settles_it(column_of, decimal, expected):
    assert column_of("floor_area", ["1.234"], ";", decimal=decimal).item() == expected


def test_other_columns_settle_an_ambiguous_mark(file_of):
    sales = read_sales(file_of("date;price;floor_area;baths\n2020-01-31;5000;1.234;1,5\n"))
    assert sales["floor_area"].item() == 1234


def test_a_price_is_not_shrunk_because_coordinates_have_points(file_of):
    with pytest.raises(InputError, match="`decimal`"):
        read_sales(file_of("date;price;longitude\n2020-01-31;350.000;8.54321\n"))


def test_one_slip_does_not_turn_thousands_into_decimals(column_of):
    with pytest.warns(InputWarning, match="line 32: '12,5'"):
        sizes = column_of("floor_area", ["1,500"] * 30 + ["12,5"])
    np.testing.assert_array_equal(sizes, [1500] * 30 + [np.nan])


@pytest.mark.parametrize("odd", ["350k", "about 5", "1,23,4", "inf", "#VALUE!", "€900", "5-6"])
def test_an_unreadable_cell_is_missing_with_its_line(column_of, odd):
    with pytest.warns(InputWarning, match=r"price.*1 row \(line 3"):
        prices = column_of("price", ["$100", odd, "$300"])
    np.testing.assert_array_equal(prices, [100, np.nan, 300])


def test_sizes_in_another_unit_are_not_mixed_in(column_of):
    with pytest.warns(InputWarning, match="2 acres"):
        sizes = column_of("lot_area", ["5,000 sq ft", "2 acres", "700 sqft"])
    np.testing.assert_array_equal(sizes, [5000, np.nan, 700])


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["01/02/2020", "13/02/2020"], ["2020-02-01", "2020-02-13"]),
        (["01/02/2020", "02/13/2020"], ["2020-01-02", "2020-02-13"]),
        (["01.02.99", "13.02.03"], ["1999-02-01", "2003-02-13"]),
        (["2018-07", "07/2018", "Jul-18", "2018 JUL", "2018M07", "201807"], ["2018-07-01"] * 6),
        (["3. März 2020", "3rd of March 2020", "2020年3月3日"], ["2020-03-03"] * 3),
        (["43831", "43831.75"], ["2020-01-01"] * 2),
        (["2020-01-31", "2/13/2020", "3/3/2020"], ["2020-01-31", "2020-02-13", "2020-03-03"]),
        (["980131", "991231"], ["1998-01-31", "1999-12-31"]),
        (
            ["10/1/1959", "11/1/1959", "12/1/1959", "1/1/1960"],
            ["1959-10-01", "1959-11-01", "1959-12-01", "1960-01-01"],
        ),
    ],
)
def test_one_order_holds_for_a_whole_column(column_of, values, expected):
    assert column_of("date", values).tolist() == list(pd.to_datetime(expected))


@pytest.mark.parametrize(
    "values",
    [
        ["01/02/2020", "03/04/2020"],
        ["13/02/2020", "02/13/2020", "01/02/2020"],
        ["19/03/05", "19/04/28", "20/01/14"],
        [f"2020-{n:02d}-{13 - n:02d}" for n in range(1, 10)] + [f"3/{n}/20" for n in range(13, 22)],
    ],
    ids=["no day past 12", "both orders", "year may be first", "half swapped by a spreadsheet"],
)
def test_ambiguous_dates_name_the_setting(column_of, values):
    with pytest.raises(InputError, match="`date_order`"):
        column_of("date", values)


@pytest.mark.parametrize(
    ("order", "expected"), [("DMY", "2003-02-01"), ("MDY", "2003-01-02"), ("YMD", "2001-02-03")]
)
def test_the_stated_order_settles_it(column_of, order, expected):
    assert column_of("date", ["01/02/03"], date_order=order).item() == pd.Timestamp(expected)


@pytest.mark.parametrize("odd", ["2020-02-30", "31/31/2020", "2020", "45000", "soon", "19-Jan"])
def test_what_is_no_date_is_missing(column_of, odd):
    with pytest.warns(InputWarning, match=f"line 3: '{odd}'"):
        dates = column_of("date", ["1/31/2020", odd, "2/1/2020"])
    assert dates.isna().tolist() == [False, True, False]
    assert dates[2] == pd.Timestamp("2020-02-01")


def test_identifiers_stay_text(column_of):
    areas = column_of("area", ["007", "101.10", "12.0", "53,033,009,702", "Café", "Cafe\u0301"])
    assert areas.tolist() == ["007", "101.10", "12", "53033009702", "Café", "Café"]


def test_an_identifier_that_a_spreadsheet_rounded_is_refused(column_of):
    with pytest.warns(InputWarning, match=r"5\.3033E\+10"):
        assert column_of("area", ["5.3033E+10"]).isna().all()


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("rooms", ["3", "4.5"], [3.0, 4.5]),
        ("district", ["01", "12"], ["01", "12"]),
        ("zip_code", ["10312", "10314"], ["10312", "10314"]),
        ("tax_class", ["1", "1", "1", "2A", "2B"], ["1", "1", "1", "2A", "2B"]),
        ("garage", ["None", "Attached"], ["None", "Attached"]),
        ("pool", ["Yes", "no"], [True, False]),
    ],
)
def test_a_feature_gets_the_type_of_its_values(column_of, name, values, expected):
    assert column_of(name, values).tolist() == expected


def test_types_and_spellings_of_missing_can_be_stated(column_of):
    found = column_of("ward", ["5", "-999"], types={"ward": "text"}, missing="-999")
    assert found.fillna("gap").tolist() == ["5", "gap"]


@pytest.mark.parametrize("separator", ["\t", "|", ","])
def test_a_point_that_appears_at_a_thousand_is_not_taken_for_decimals(column_of, separator):
    with pytest.raises(InputError, match="`decimal`"):
        column_of("floor_area", ["979", "1.013", "997", "1.030"], separator)


def test_three_decimals_between_tabs_are_read_aloud(column_of):
    with pytest.warns(InputWarning, match="`decimal`"):
        assert column_of("floor_area", ["1.013", "12.400"], "\t").tolist() == [1.013, 12.4]
