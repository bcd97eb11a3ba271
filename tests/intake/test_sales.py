import pandas as pd
import pytest

from hpi_pipeline import InputError, read_sales


def test_mapped_columns_take_their_new_names_and_others_keep_theirs(file_of):
    path = file_of("Sold,Sale  Price,area,Tract,Block,Lot,line\n2020-01-31,5,90,007,12,3,x\n")
    mapping = {
        "date": "sold",
        "price": "SALE PRICE",
        "area": "Tract",
        "parcel_id": ["Block", "Lot"],
    }
    assert read_sales(path, mapping).to_dict("records") == [
        {"area": "007", "date": pd.Timestamp("2020-01-31"), "price": 5, "parcel_id": "12-3"}
        | {"area_in_file": 90, "Block": 12, "Lot": 3, "line_in_file": "x"}
    ]


def test_a_header_with_no_rows_gives_typed_columns(file_of):
    sales = read_sales(file_of("date,price,area\n"))
    assert sales.empty
    assert sales.dtypes.astype(str).tolist() == ["str", "datetime64[us]", "float64"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"price": "cost"}}, "no column 'cost'"),
        ({"columns": {"Price": "price"}}, "differ only in case"),
        ({"names": ["date", "price"]}, "3 columns, but `names` has 2"),
        ({"decimals": ","}, "Did you mean 'decimal'"),
        ({"encoding": "klingon"}, "not an encoding"),
        ({"types": {"price": "text"}}, "always of the type number"),
        ({"header_row": 9}, "no line 9"),
    ],
)
def test_a_mistaken_option_is_named(file_of, options, message):
    with pytest.raises(InputError, match=message):
        read_sales(file_of("date,price,area\n2020-01-31,5,A\n"), **options)


def test_an_absent_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"no file .*nowhere\.csv"):
        read_sales(tmp_path / "nowhere.csv")


def test_milwaukee_is_read_as_pandas_reads_it_when_told_the_formats(public_data):
    path = public_data / "milwaukee" / "2020-property-sales-data.csv"
    sales = read_sales(path, {"date": "Sale_date", "price": "Sale_price"})
    text = pd.read_csv(path, dtype=str)
    assert sales["date"].tolist() == pd.to_datetime(text["Sale_date"], format="%m/%d/%y").tolist()
    prices = text["Sale_price"].str.replace(r"[$, ]", "", regex=True).astype(float)
    assert sales["price"].tolist() == prices.tolist()


def test_an_old_workbook_with_title_rows_is_read(public_data):
    path = public_data / "staten_island" / "2015_statenisland.xls"
    sales = read_sales(path, {"date": "SALE DATE", "price": "SALE PRICE", "area": "NEIGHBORHOOD"})
    assert len(sales) == 8005
    assert set(sales["date"].dt.year) == {2015}


@pytest.mark.parametrize("units", ["yyyy-mm-dd,USD,sq ft", ",$,-"])
def test_a_row_of_units_is_not_a_sale(file_of, units):
    sales = read_sales(file_of(f"date,price,floor_area\n{units}\n2020-01-31,5000,80\n"))
    assert sales["price"].tolist() == [5000]
