import gzip
import zipfile
from datetime import date
from decimal import Decimal

import pandas as pd
import pytest

from hpi_pipeline import InputError, InputWarning, read_sales
from hpi_pipeline.intake.files import delimited
from hpi_pipeline.intake.files.text_table import read_table
from hpi_pipeline.settings.layout import Layout
from tests.intake.forms import write_workbook

pytestmark = pytest.mark.filterwarnings("error::hpi_pipeline.errors.InputWarning")

PLAIN = "date,price,area\n2020-01-31,100,A\n2020-02-29,200,B\n"
HEADER = ["date", "price", "area"]


@pytest.mark.parametrize("block", [1, 30, 10_000])
def test_lines_are_those_of_the_file_wherever_blocks_end(file_of, monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    text = 'Title\n\nid,"long\nname",note\n1,a,x\n\n2,b,"two\nlines"\n3,c,12" pipe\n,,\n4,d,z'
    frame = read_table(file_of(text)).frame()
    assert list(frame.columns) == ["id", "long name", "note"]
    assert frame["note"].to_dict() == {5: "x", 7: "two lines", 9: '12" pipe', 11: "z"}


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\n" + PLAIN.replace(",", ";"),
        "Date,2021-05-05\nUser,someone\n\n" + PLAIN,
        "Sale,,Place\n" + PLAIN,
        PLAIN.replace("area\n", "area\nyyyy-mm-dd,(USD),\n"),
        PLAIN.replace("\n", ",\n"),
        PLAIN.replace("A\n", "A,,\n"),
        PLAIN.replace(",", ", ").replace("B", '"B"'),
        PLAIN.replace(",", "  "),
        PLAIN.replace("A\n", "A\ndate,price,area\n"),
        PLAIN + "Total,300,\n\n(2 rows affected)\n\x1a",
        "".join(f",{line}\n" for line in PLAIN.splitlines()),
    ],
)
def test_what_surrounds_a_table_is_not_data(file_of, text):
    pd.testing.assert_frame_equal(read_sales(file_of(text)), read_sales(file_of(PLAIN)))


def test_a_last_row_is_not_taken_for_a_total_because_of_its_name(file_of):
    sales = read_sales(file_of("area,date,price,baths\nA,1 May 2020,5,1\nTotal,2 May 2020,6,\n"))
    assert sales["area"].tolist() == ["A", "Total"]


def test_a_row_with_an_unquoted_separator_is_not_read_shifted(file_of):
    with pytest.warns(InputWarning, match=r"more fields than headers in 1 row \(line 4"):
        sales = read_sales(file_of(PLAIN + "2020-03-31,350,000,C\n"))
    assert len(sales) == 3
    assert sales.iloc[2].isna().all()


def test_a_short_row_is_reported(file_of):
    with pytest.warns(InputWarning, match=r"lacking in 1 row \(line 4"):
        assert read_sales(file_of(PLAIN + "2020-03-31,35"))["price"].tolist() == [100, 200, 35]


def test_an_open_quote_does_not_swallow_rows(file_of):
    with pytest.raises(InputError, match="line 2: a quote is not closed"):
        read_sales(file_of(PLAIN.replace("A", '"A')))


@pytest.mark.parametrize(
    ("encoding", "area"),
    [
        ("cp1252", "Größe Straße"),
        ("cp1251", "Центральный район города"),
        ("cp932", "東京都の世田谷区です"),
    ],
)
def test_a_code_page_is_guessed_aloud_and_can_be_stated(file_of, encoding, area):
    path = file_of(PLAIN.replace("B", area).encode(encoding))
    with pytest.warns(InputWarning, match="`encoding`"):
        assert read_sales(path)["area"][1] == area
    assert read_sales(path, encoding=encoding)["area"][1] == area


def test_a_stray_byte_does_not_spoil_the_rest_of_utf8(file_of):
    data = PLAIN.replace("A", "Zürich").encode().replace(b"B", b"Gen\xe8ve")
    with pytest.warns(InputWarning, match="Genève"):
        assert read_sales(file_of(data))["area"].tolist() == ["Zürich", "Genève"]


def test_every_sheet_with_the_columns_is_read(tmp_path):
    path = tmp_path / "book.xlsx"
    north = [["Title"], HEADER, [date(2020, 2, 1), 100.5, 53033000100]]
    south = [HEADER, [43862, 200, "007"]]
    write_workbook(path, {"Notes": [["Read me"]], "North": north, "South": south, "Blank": []})
    sales = read_sales(path)
    assert sales["area"].tolist() == ["53033000100", "007"]
    assert set(sales["date"]) == {pd.Timestamp("2020-02-01")}
    assert read_sales(path, sheet="south")["price"].tolist() == [200]
    assert read_table(path, Layout(sheet="North")).frame().index.tolist() == [3]
    with pytest.raises(InputError, match="Choose one with `sheet`"):
        read_table(path, expected=HEADER)
    with pytest.raises(InputError, match="Did you mean 'South'"):
        read_sales(path, sheet="Suoth")


def test_every_member_with_the_columns_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name, text in {"a.csv": PLAIN, "b.csv": PLAIN, "readme.txt": "Sales\n"}.items():
            archive.writestr(name, text)
    assert len(read_sales(tmp_path / "all.zip")) == 4
    assert len(read_sales(tmp_path / "all.zip", member="b.csv")) == 2


@pytest.mark.parametrize(
    "when",
    [pd.Timestamp("2020-03-01 00:30", tz="Asia/Tokyo"), pd.Period("2020-03"), date(2020, 3, 1)],
)
def test_parquet_keeps_its_local_dates_and_long_identifiers(tmp_path, when):
    given = {"date": [when], "price": [Decimal("350.5")], "area": [53033000100.0], "tags": [[1]]}
    pd.DataFrame(given).to_parquet(tmp_path / "sales.parquet")
    assert read_sales(tmp_path / "sales.parquet").to_dict("records") == [
        {"area": "53033000100", "date": pd.Timestamp("2020-03-01"), "price": 350.5}
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"<!DOCTYPE html><html>Not found</html>", "HTML"),
        (b"%PDF-1.4 and so on", "not a table"),
        (gzip.compress(PLAIN.encode())[:-9], "cut short"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"PAR1 and no more", "can't be read as Parquet"),
        (b"\xd0\xcf\x11\xe0 and no more", "as a workbook"),
        (b"2020-01-31,100,A\n2020-02-29,200,B\n", "`names`"),
        (b"date,prize,area\n2020-01-31,100,A\n", "no column 'price'. Did you mean 'prize'"),
        (b"date,price,PRICE\n2020-01-31,100,200\n", "more than one column"),
        (b"a," * 3000 + b"\n", "limit is 2,000"),
        (b"a" * 2_000_000, "line longer than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_used_says_why(file_of, content, message):
    with pytest.raises(InputError, match=message):
        read_sales(file_of(content))


def test_a_file_that_unpacks_absurdly_is_refused(file_of):
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_sales(file_of(gzip.compress(b"1\n" * 500_000) * 200))


def test_a_sheet_with_a_far_cell_is_refused_before_it_is_laid_out(tmp_path):
    write_workbook(
        tmp_path / "far.xlsx", {"Sales": [HEADER, *[[]] * 10_000, [None] * 16_000 + [1]]}
    )
    with pytest.raises(InputError, match="past the limit"):
        read_sales(tmp_path / "far.xlsx")


@pytest.mark.parametrize(
    ("encoding", "areas"),
    [
        ("gbk", ["朝阳区", "海淀区", "丰台区"]),
        ("gbk", ["北京", "南京", "成都", "大连"]),
        ("cp949", ["서울특별시 강남구", "개포동", "래미안 아파트"]),
        ("cp950", ["大安區", "信義區", "中山區", "住宅大樓"]),
        ("cp932", ["千代田区", "中古マンション等", "宅地"]),
    ],
)
def test_east_asian_code_pages_are_told_apart(file_of, encoding, areas):
    text = "date,price,area\n" + "".join(f"2020-01-31,5,{area}\n" for area in areas)
    with pytest.warns(InputWarning, match="`encoding`"):
        assert read_sales(file_of(text.encode(encoding)))["area"].tolist() == areas


def test_values_under_blank_last_headers_are_kept(file_of):
    sales = read_sales(file_of("date,price,,\n2020-01-31,5,x,7\n2020-02-29,6,y,8\n"))
    assert sales[["column_3", "column_4"]].values.tolist() == [["x", 7], ["y", 8]]


def test_a_header_with_many_blanks_is_not_taken_for_a_title(file_of):
    rows = "".join(f"2020-01-{day},5,A,x,7\n" for day in range(11, 20))
    table = read_table(file_of(f"date,price,area,,\n{rows}"), Layout())
    assert table.header == [*HEADER, "column_4", "column_5"]
    assert len(table.frame()) == 9


def test_a_second_header_is_passed_over_and_a_first_sale_with_gaps_is_not(file_of):
    second = PLAIN.replace("area\n", "area\nDatum,Preis in €,Ort\n")
    pd.testing.assert_frame_equal(read_sales(file_of(second)), read_sales(file_of(PLAIN)))
    assert len(read_sales(file_of(PLAIN.replace("area\n", "area\nunknown,null,C\n")))) == 3


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize("header_row", [None, 1])
def test_a_header_with_no_line_break_loses_no_sale(file_of, quote, header_row):
    rows = [f"{quote}2020-01-{day}{quote},{day},A\n" for day in (11, 12, 13)]
    table = read_table(file_of("date,price,area" + "".join(rows)), Layout(header_row=header_row))
    assert table.header == HEADER
    assert table.frame()["date"].to_dict() == {1: "2020-01-11", 2: "2020-01-12", 3: "2020-01-13"}


def test_a_header_that_cannot_be_parted_from_the_first_row_says_so(file_of):
    with pytest.raises(InputError, match="no line break between them"):
        read_table(file_of("area,date,priceNorth,2020-01-31,5\nWest,2020-01-31,6\nA,2020-01-31,7"))
