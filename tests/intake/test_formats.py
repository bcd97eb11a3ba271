import gzip
import json
import sqlite3
import zipfile
from contextlib import closing
from datetime import date

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pyogrio.raw
import pyreadstat
import pytest
import shapely
from pyproj import Transformer

from hpi_pipeline import InputError, InputWarning, read_sales
from hpi_pipeline.intake.files.archives import with_companions
from hpi_pipeline.intake.sales.boundaries import Outlines
from hpi_pipeline.settings.sales import Boundaries

pytestmark = pytest.mark.filterwarnings("error::hpi_pipeline.errors.InputWarning")

SALES = pd.DataFrame(
    {
        "area": ["Größe", "007", "B"],
        "date": [date(2020, 1, 31), date(2020, 2, 29), date(2021, 12, 1)],
        "price": [350_000.5, 1_200_000, np.nan],
    }
)
RECORDS = json.loads(SALES.astype({"date": "str"}).to_json(orient="records"))
TO_UTM = Transformer.from_crs(4326, 32632, always_xy=True).transform


def assert_read_whole(path, **options):
    sales = read_sales(path, **options)
    assert sales["area"].tolist() == SALES["area"].tolist()
    assert sales["date"].dt.date.tolist() == SALES["date"].tolist()
    np.testing.assert_array_equal(sales["price"], SALES["price"])
    return sales


def write_layer(path, rows, shapes, **options):
    projected = shapely.transform(shapes, TO_UTM, interleaved=False)
    columns = [np.array(rows[c].tolist(), "M8[D]") if c == "date" else rows[c] for c in rows]
    pyogrio.raw.write(
        path,
        shapely.to_wkb(projected),
        [np.asarray(column) for column in columns],
        list(rows),
        geometry_type=shapes[0].geom_type,
        crs="EPSG:32632",
        **options,
    )


def zipped(folder, stem):
    parts = list(folder.glob(f"{stem}.*"))
    with zipfile.ZipFile(folder / "all.zip", "w") as archive:
        for part in parts:
            archive.write(part, f"inner/{part.name}")
            part.unlink()
    return folder / "all.zip"


def write_sqlite(path):
    with closing(sqlite3.connect(path)) as db:
        SALES.astype({"date": "str"}).to_sql("my sales", db, index=False)
        db.execute("CREATE TABLE about (note)")


def write_duckdb(path):
    with duckdb.connect(path) as db:
        db.from_df(SALES).create("sales")


WRITERS = {
    "Stata": lambda path: pyreadstat.write_dta(SALES, path),
    "old Stata": lambda path: SALES.astype({"date": "M8[s]"}).to_stata(
        path, write_index=False, convert_dates={"date": "td"}
    ),
    "SAS": lambda path: pyreadstat.write_xport(SALES, path),
    "SPSS": lambda path: pyreadstat.write_sav(SALES, path),
    "Feather": SALES.to_feather,
    "SQLite": write_sqlite,
    "DuckDB": write_duckdb,
    "records": lambda path: path.write_text(json.dumps(RECORDS)),
    "lines": lambda path: path.write_text("\n".join(map(json.dumps, RECORDS))),
    "CKAN": lambda path: path.write_text(json.dumps({"ok": 1, "result": {"records": RECORDS}})),
    "ArcGIS": lambda path: path.write_text(
        json.dumps({"features": [{"attributes": row} for row in RECORDS]})
    ),
    **{
        orient: lambda path, orient=orient: pd.DataFrame(RECORDS).to_json(path, orient=orient)
        for orient in ("columns", "split", "index")
    },
}


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("packed", [False, True])
def test_a_format_is_known_by_its_content_and_read_whole(tmp_path, form, packed):
    WRITERS[form](path := tmp_path / "sales.data")
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    assert_read_whole(path)


def test_value_labels_and_quarters_are_read_as_stata_shows_them(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"date": [720.0, 731], "price": [5.0, 6], "kind": [1, 3], "when": [240, 243]}),
        tmp_path / "sales.dta",
        variable_value_labels={"kind": {1: "house"}},
        variable_format={"date": "%tm", "when": "%tq"},
    )
    sales = read_sales(tmp_path / "sales.dta", types={"kind": "text"})
    assert sales["date"].dt.date.tolist() == [date(2020, 1, 1), date(2020, 12, 1)]
    assert sales[["kind", "when"]].values.tolist() == [["house", "2020Q1"], ["3", "2020Q4"]]


@pytest.mark.parametrize("name", ["sales.shp", "sales.gpkg", "sales.geojson", "zipped"])
def test_points_give_sales_their_coordinates_in_degrees(tmp_path, name):
    path = tmp_path / name.replace("zipped", "sales.shp")
    write_layer(path, SALES, shapely.points([9, 9.5, 10], [50, 51, 52]))
    sales = assert_read_whole(zipped(tmp_path, "sales") if name == "zipped" else path)
    assert sales["latitude"].tolist() == pytest.approx([50, 51, 52], abs=1e-6)


def test_a_dbf_file_is_read_alone_and_a_shapefile_needs_its_parts(tmp_path):
    write_layer(tmp_path / "sales.shp", SALES, shapely.points([9] * 3, [50] * 3))
    assert len(with_companions([tmp_path / "sales.shp"])) == 5
    (tmp_path / "sales.shx").unlink()
    with pytest.raises(InputError, match=r"\.shx file is missing"):
        read_sales(tmp_path / "sales.shp")
    (tmp_path / "sales.shp").unlink()
    assert_read_whole(tmp_path / "sales.dbf")


@pytest.mark.parametrize("name", ["areas.shp", "areas.gpkg", "zipped"])
def test_boundaries_come_in_any_format_and_projection(tmp_path, name):
    path = tmp_path / name.replace("zipped", "areas.shp")
    write_layer(path, pd.DataFrame({"code": [11.0, 12]}), shapely.box([9, 10], 50, [10, 11], 51))
    path = zipped(tmp_path, "areas") if name == "zipped" else path
    outlines = Outlines(Boundaries(file=name, key="CODE"), path, name)
    assert outlines.areas.to_pylist() == ["11", "12"]
    assert outlines.containing(np.array([10.5, 9.5, 12]), np.full(3, 50.5)).tolist() == [1, 0, -1]


def test_one_of_several_layers_of_outlines_must_be_named(tmp_path):
    path = tmp_path / "map.gpkg"
    for layer in ("wards", "towns"):
        write_layer(path, pd.DataFrame({"n": [layer]}), shapely.box([9], 50, 10, 51), layer=layer)
    with pytest.raises(InputError, match=r"several layers.*`layer`"):
        Outlines(Boundaries(file="", key="n"), path, "map")
    assert (
        Outlines(Boundaries(file="", key="n", layer="Towns"), path, "").areas[0].as_py() == "towns"
    )


def test_hidden_sheets_and_views_are_read_only_when_named(tmp_path):
    book = openpyxl.Workbook()
    for name, state in {"Now": "visible", "Old": "hidden", "Draft": "veryHidden"}.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = state
        for row in (["date", "price"], ["2020-01-31", 5]):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.warns(InputWarning, match="'(Old|Draft)' is a hidden sheet") as caught:
        assert len(read_sales(tmp_path / "book.xlsx")) == 1
    assert len(caught) == 2
    assert len(read_sales(tmp_path / "book.xlsx", sheet=["Now", "Old"])) == 2
    write_sqlite(tmp_path / "sales.db")
    with closing(sqlite3.connect(tmp_path / "sales.db")) as db:
        db.execute('CREATE VIEW dear AS SELECT * FROM "my sales" WHERE price > 1e6')
    with pytest.warns(InputWarning, match="'dear' is a view"):
        assert len(read_sales(tmp_path / "sales.db")) == 3
    assert len(read_sales(tmp_path / "sales.db", sheet="dear")) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"X\n\x00\x00\x00\x03\xff"), "an R data file"),
        (b"\x00\x01\x00\x00Standard ACE DB\x00\xff", "an Access database"),
        (b"7z\xbc\xaf\x27\x1c\xff", "a 7z archive.*Unpack"),
        (b"\x89HDF\r\n\x1a\n\xff", "HDF5"),
        (b"\xfe\x00\x00\x00\xf1\x00\x00z" * 50, "binary file of an unknown format"),
        (b"SQLite format 3\x00" + b"\xff" * 200, "can't be read as a SQLite file"),
        (b"<stata_dta><header>\xff", "can't be read as a Stata file"),
        (b'{"error": "Not found"}', "JSON with no list of records.*Not found"),
        (b'[{"date": "2020-01-31", "pri', "JSON that is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_format_is_named_and_not_blamed_on_its_encoding(file_of, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_sales(file_of(content))
    assert "`encoding`" not in str(refusal.value)
