"""The official index and the price levels, in SDMX-CSV and in the workbook."""

import openpyxl
import pandas as pd
import pytest

from hpi_pipeline.release.sdmx import write_sdmx
from hpi_pipeline.release.workbook import write_workbook
from tests.release.test_exports import rows_of, sheet_titled
from tests.report.made_up_release import add_market, add_official, empty_release, manifest


@pytest.fixture(scope="module")
def db():
    add_market(db := empty_release())
    add_official(db)
    return db


def sdmx(db, folder, table):
    write_sdmx(db, manifest(), folder)
    return pd.read_csv(folder / f"{table}_sdmx.csv").fillna({"OBS_FLAG": ""})


def book_of(db, folder, **sections):
    write_workbook(db, manifest(**sections), folder / "release.xlsx")
    return openpyxl.load_workbook(folder / "release.xlsx")


def test_sdmx_flags_provisional_and_imputed_figures_of_the_index(db, tmp_path):
    rows = sdmx(db, tmp_path, "official_index")
    assert list(rows.iloc[0, :3]) == ["HPI:OFFICIAL_INDEX(1.0)", "06/04/26 00:00:00", "Q"]
    rows = rows.set_index(["market", "unit", "stratum", "TIME_PERIOD"]).sort_index().loc["Town"]
    flags = rows.loc["I2022", "OBS_FLAG"]
    assert flags[flags != ""].to_dict() == {
        ("flats", "2025-Q3"): "e",
        ("flats", "2025-Q4"): "ep",
        ("houses", "2025-Q4"): "p",
        ("total", "2025-Q4"): "p",
    }
    assert rows["OBS_VALUE"][:, "flats", "2023-Q1"].to_dict() == pytest.approx(
        {"I2022": 109, "RCH_A": 9, "RCH_Q": 2.25}
    )


def test_sdmx_gives_a_withheld_figure_no_value_and_flags_it_confidential(db, tmp_path):
    rows = sdmx(db, tmp_path, "price_levels").set_index(["place", "measure"])
    hidden = ["sales_value", "first_quartile", "median", "third_quartile"]
    confidential = rows["OBS_FLAG"] == "c"
    assert set(rows.index[confidential]) == {("A", "sales_value"), *(("B", m) for m in hidden)}
    assert rows["OBS_VALUE"].isna().equals(confidential)
    assert rows["OBS_VALUE"]["B", "sales"] == 2
    assert rows["OBS_FLAG"]["B", "typical_price"] == "e"


@pytest.mark.parametrize(
    ("precision", "frequency", "period"), [("half-year", "S", "2025-S2"), ("year", "A", "2025")]
)
def test_sdmx_names_a_longer_period_as_such(tmp_path, precision, frequency, period):
    add_official(db := empty_release())
    db.execute("UPDATE price_levels SET precision = ?", [precision])
    rows = sdmx(db, tmp_path, "price_levels")
    assert (set(rows["freq"]), set(rows["TIME_PERIOD"].astype(str))) == ({frequency}, {period})


def test_the_workbook_leads_with_the_official_index_and_marks_its_figures(db, tmp_path):
    book = book_of(db, tmp_path, official_index={})
    sheet = book.worksheets[1]
    assert sheet["A1"].value == "Official index"
    assert rows_of(sheet)[1][:4] == ("Quarter", "total", "flats", "houses")
    [last] = [row for row in sheet.rows if row[0].value == "2025 Q4"]
    assert last[1].value == pytest.approx(100 * 1.07**3.75)
    assert [cell.number_format.split()[-1] for cell in last[1:4]] == ['[p]"', '[ep]"', '[p]"']
    assert rows_of(sheet_titled(book, "Median price"))[3][1:4] == (200_000, 210_000, "[c]")
    assert rows_of(sheet_titled(book, "Lower quartile price"))[3][1:4] == (100_000, 105_000, "[c]")
    assert rows_of(sheet_titled(book, "Upper quartile price"))[3][1:4] == (400_000, 420_000, "[c]")


def test_without_the_section_the_workbook_leads_with_the_tract_model(db, tmp_path):
    assert book_of(db, tmp_path).worksheets[1]["A1"].value.startswith("Market index")
