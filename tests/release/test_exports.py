import csv
import json

import openpyxl
import pandas as pd
import pytest
import shapely

from hpi_pipeline.database import query_text
from hpi_pipeline.release import workbook
from hpi_pipeline.release.exports import write_exports
from hpi_pipeline.release.geojson import LATEST_FIGURES
from tests.report.made_up_release import (
    AWKWARD_NAMES,
    TABLES,
    add,
    add_market,
    add_series,
    empty_release,
    manifest,
)


def exported(db, folder):
    write_exports(db, list(TABLES.values()), manifest(title="=Title"), folder)
    return folder


def rows_of(sheet):
    return list(sheet.iter_rows(min_row=4, values_only=True))


def sheet_titled(book, title):
    return next(sheet for sheet in book if sheet["A1"].value == title)


@pytest.fixture(scope="module")
def db():
    db = empty_release()
    add_market(db, "@Town", AWKWARD_NAMES)
    add_series(db, "prices", "North")
    add_series(db, "prices", "South")
    add_series(db, "a/b: [very]* long name that no sheet's tab could hold", "=A1")
    add(db, "notes", kind="warning", subject="=B2", message="+1 file is odd.")
    db.execute('ALTER TABLE sales ADD COLUMN "=rooms" DOUBLE')
    return db


@pytest.fixture(scope="module")
def folder(db, tmp_path_factory):
    return exported(db, tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module")
def book(folder):
    return openpyxl.load_workbook(folder / "release.xlsx")


@pytest.mark.slow
def test_exported_tables_are_written_in_both_forms_and_sales_are_not(folder):
    expected = {name for name, table in TABLES.items() if table.kept == "exported"}
    assert {path.stem for path in folder.glob("*.parquet")} == expected
    assert {path.stem for path in folder.glob("*.csv")} == expected | {"data_dictionary"}
    assert not {"sales", "excluded_sales"} & expected


def test_parquet_keeps_names_exactly_and_csv_has_the_same_figures(folder):
    parquet = pd.read_parquet(folder / "tract_index.parquet")
    text = pd.read_csv(folder / "tract_index.csv")
    assert list(parquet["area"].unique()) == sorted(AWKWARD_NAMES)
    assert text["value"].equals(parquet["value"])


def test_no_cell_of_any_csv_file_opens_like_a_formula(folder):
    for path in folder.glob("*.csv"):
        with path.open(newline="", encoding="utf-8") as file:
            cells = [cell for row in csv.reader(file) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))], path.name


def test_the_workbook_has_no_formula_and_keeps_names_as_text(book):
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} == {"n", "s"}
    markets, areas, *_ = rows_of(sheet_titled(book, "Area index, monthly"))
    assert set(markets[1:]) == {"@Town"}
    assert list(areas) == ["Month", *sorted(AWKWARD_NAMES)]


def test_the_contents_come_first_and_link_to_every_other_sheet(book):
    links = [cell.hyperlink.location for row in book["Contents"] for cell in row if cell.hyperlink]
    assert book.sheetnames[0] == "Contents"
    assert links == [f"'{name}'!A1" for name in book.sheetnames[1:]]


def test_a_series_has_periods_down_regions_across_and_its_nowcast_marked(book):
    sheet = sheet_titled(book, "Series prices")
    heading, *rows = rows_of(sheet)
    assert heading == ("Quarter", "North", "South", "Notes")
    assert rows[4] == ("2023 Q1", pytest.approx(104), pytest.approx(104), None)
    assert (rows[-1][0], rows[-1][-1]) == ("2025 Q4", "Includes nowcast")
    marked = [cell.coordinate for row in sheet for cell in row if "[n]" in cell.number_format]
    assert marked == ["B20", "C20"]


def test_intervals_have_a_sheet_of_their_own(book):
    regions, limits, *rows = rows_of(sheet_titled(book, "Market growth, yearly: 90% intervals"))
    assert (regions[1:], limits[1:]) == (("@Town",) * 2, ("lower limit", "upper limit"))
    assert rows[-1] == ("2025 Q4", 4, 6)


def test_a_table_too_large_for_a_sheet_is_named_in_the_contents(db, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_FIGURES", 200)
    workbook.write_workbook(db, manifest(), tmp_path / "small.xlsx")
    contents = {
        row[0]: row[1:3] for row in rows_of(openpyxl.load_workbook(tmp_path / "small.xlsx").active)
    }
    assert contents["Area index, monthly"] == ("Too large for a sheet: see tract_index.csv", None)
    assert contents["Area index, quarterly"][1] is not None


def test_geojson_has_each_areas_latest_figures_on_an_anticlockwise_outline(folder):
    features = json.loads((folder / "areas.geojson").read_text(encoding="utf-8"))["features"]
    figures = {feature["properties"]["area"]: feature["properties"] for feature in features}
    assert [figures[name]["yearly"] for name in AWKWARD_NAMES] == [-1, 0, 1, 2, 3, 4]
    expected = {"quarter": "2025-10-01", "land_value": 90, "submarket": 2, "cluster": 1}
    assert expected.items() <= figures["007"].items()
    assert all(shapely.geometry.shape(f["geometry"]).exterior.is_ccw for f in features)


def test_the_dictionary_describes_every_column_of_the_database_and_the_geojson(db, folder):
    dictionary = pd.read_csv(folder / "data_dictionary.csv").set_index(["table", "column"])
    for name in TABLES:
        assert [c.lstrip("'") for c in dictionary.loc[name].index] == db.table(name).columns
    properties = db.sql(query_text("display/latest_figures")).columns
    assert list(dictionary.loc[LATEST_FIGURES.name].index) == properties
    assert dictionary["description"].notna().all()


def test_a_release_of_series_alone_has_no_sheets_or_map_of_areas(tmp_path):
    add_series(db := empty_release())
    book = openpyxl.load_workbook(exported(db, tmp_path) / "release.xlsx")
    assert not [name for name in book.sheetnames if "Area" in name or "Market" in name]
    assert not (tmp_path / "areas.geojson").exists()
    assert (tmp_path / "tract_index.csv").read_text().startswith("market,area,month,value")
