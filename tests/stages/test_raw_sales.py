import json
import re

import pandas as pd
import pytest
from pyproj import Transformer

from hpi_pipeline.errors import InputError
from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.stages import raw_sales, sales

BLOCK = '[[sales]]\nfiles = "*.csv"\n'
ONE_SALE = "date,price,area,Built\n2020-01-31,5000,A,1990\n"


@pytest.fixture
def read(tmp_path, run_stages):
    def read(settings, *stages, **files):
        (tmp_path / "hpi.toml").write_text(settings)
        for name, text in files.items():
            (tmp_path / name.replace("_", ".")).write_text(text)
        return run_stages(tmp_path, "2020Q4", raw_sales.STAGE, *stages)

    return read


def warnings_of(tables):
    return " ".join(tables["notes"].query("kind == 'warning'")["message"])


def squares(crs=None):
    """Return GeoJSON of three squares side by side, a hundredth of a degree wide."""
    project = Transformer.from_crs("EPSG:4326", crs or "EPSG:4326", always_xy=True).transform
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
    features = [
        {
            "type": "Feature",
            "properties": {"name": f"US0{n + 1}"},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[project(-88 + (n + x) / 100, 43 + y / 100) for x, y in corners]],
            },
        }
        for n in range(3)
    ]
    stated = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": features, **stated})


def test_layouts_meet_in_one_table_with_file_and_line(read):
    second = '[[sales]]\nfiles = "b.txt"\nmarket = "town"\ncolumns = { price = "Preis" }\n'
    text = "Title\nAREA;DATE;Preis;BUILT\n\nB;13.02.2020;6.000,50;unknown\n"
    rows = read(BLOCK + second, a_csv=ONE_SALE, b_txt=text)["raw_sales"]
    assert rows[["file", "line", "market", "price", "Built"]].fillna(0).to_numpy().tolist() == [
        ["a.csv", 2, "all", 5000, 1990],
        ["b.txt", 4, "town", 6000.5, 0],
    ]


def test_files_of_one_block_share_what_their_values_show(read):
    head = "date,price,area,ward\n"
    files = {"a_csv": head + "01/02/2020,5,A,7\n", "b_csv": head + "13/02/2020,5,A,08\n"}
    rows = read(BLOCK, **files)["raw_sales"]
    assert rows["date"][0] == pd.Timestamp("2020-02-01")
    assert rows["ward"].tolist() == ["7", "08"]


def test_a_feature_is_spelt_as_the_formula_spells_it(read):
    tables = read(BLOCK + '[tract_index]\nhedonics = "log(built)"', a_csv=ONE_SALE)
    assert "built" in tables["raw_sales"]


def test_derived_columns_may_come_in_any_order_and_alter_a_column(read):
    derive = """[sales.derive]
        vacant = "age < 0"
        age = "year(date) - built"
        price = "price * 1000"
        parcel_id = "built + 1"
        ratio = "price / (built - 1990)"
    """
    row = read(BLOCK + derive, a_csv=ONE_SALE)["raw_sales"].iloc[0]
    assert row[["vacant", "age", "price", "parcel_id"]].tolist() == [False, 30, 5e6, "1991"]
    assert pd.isna(row["ratio"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ('derive = { x = "bilt + 1" }', "no column 'bilt', which derive.x needs. Did you mean"),
        ('derive = { x = "1 +" }', "derive.x = '1 \\+' can't be used"),
        ('derive = { x = "area + 1" }', "`types`"),
        ('derive = { x = "y", y = "x" }', "circle"),
        ('derive = { x = "random()" }', "only the row's own columns"),
        ('derive = { x = "year(today())" }', "only the row's own columns"),
        ('keep = "price > avg(price) OVER ()"', "only the row's own columns"),
        ('keep = "price > (SELECT 1)"', "only the row's own columns"),
        ('derive = { line = "1" }', "can't be named 'line'"),
        ('types = { bilt = "text" }', "Did you mean 'Built'"),
        ('columns = { floor_area = "area" }', "no column 'area'.*lookups"),
        (BLOCK, "More than one"),
        ('crs = "EPSG:0"', "not a known projection"),
    ],
)
def test_a_mistaken_setting_is_named(read, setting, message):
    with pytest.raises(InputError, match=message):
        read(BLOCK + setting, a_csv=ONE_SALE)


LOOKUPS = """
[[sales.lookups]]
file = "zones.txt"
key = { area = "tract" }
columns = { zone = "zone" }
[[sales.lookups]]
file = "parcels.txt"
key = { parcel_id = "key" }
columns = { area = "tract", longitude = "x" }
"""
BY_PARCEL = "date,price,parcel_id\n2020-01-31,5000,12\n2020-01-31,5000,99\n2020-01-31,5000,\n"


def test_lookups_chain_and_count_the_rows_with_no_match(read, tmp_path):
    parcels = "key,tract,x\n0012,01,-88.5\n0012,01,-88.5\n,02,-87\n"
    tables = read(
        BLOCK + LOOKUPS, a_csv=BY_PARCEL, parcels_txt=parcels, zones_txt="tract,zone\n1,N"
    )
    assert tables["raw_sales"][["area", "longitude", "zone"]].dropna(how="all").values.tolist() == [
        ["01", -88.5, "N"]
    ]
    assert "no match was found for 2 rows (a.csv line 3: '99'" in warnings_of(tables)
    declared = raw_sales.STAGE.files(load_settings(tmp_path))
    assert {path.name for path in declared} == {"a.csv", "parcels.txt", "zones.txt"}


def test_keys_that_differ_only_in_zeros_are_kept_apart(read):
    parcels = "key,tract,x\n012,A,1\n12,B,2\n"
    tables = read(BLOCK + LOOKUPS, a_csv=BY_PARCEL, parcels_txt=parcels, zones_txt="tract,zone\n")
    assert tables["raw_sales"]["area"][0] == "B"


def test_a_key_with_two_values_is_refused(read):
    parcels = "key,tract,x\n12,A,1\n12,B,1\n"
    with pytest.raises(InputError, match="key 12 two values of area, on lines 2 and 3"):
        read(BLOCK + LOOKUPS, a_csv=BY_PARCEL, parcels_txt=parcels, zones_txt="tract,zone\n")


OUTLINES = '[sales.boundaries]\nfile = "map.geojson"\nkey = "NAME"\nstrip_prefix = "US"\n'


def located(*points):
    rows = [f"2020-01-31,5000,{x},{y}\n" for x, y in points]
    return "date,price,longitude,latitude\n" + "".join(rows)


@pytest.mark.slow
@pytest.mark.parametrize("crs", [None, "urn:ogc:def:crs:EPSG::32054", "EPSG:3857"])
def test_coordinates_find_their_area_in_any_projection(read, crs):
    text = located((-87.995, 43.005), (-87.985, 43.005), (-80, 43), (0, 0))
    tables = read(BLOCK + OUTLINES, sales.STAGE, a_csv=text, map_geojson=squares(crs))
    assert tables["raw_sales"]["area"].fillna("").tolist() == ["01", "02", "", ""]
    assert tables["raw_sales"]["longitude"].isna().tolist() == [False, False, False, True]
    assert "no area was found for 2 rows" in warnings_of(tables)
    areas = tables["areas"].set_index("area")
    assert areas["sales"].to_dict() == {"01": 1, "02": 1, "03": 0}
    assert areas.loc["03", "longitude"] == pytest.approx(-87.975, abs=1e-4)
    ring = json.loads(areas.loc["01", "geometry"])["coordinates"][0]
    assert min(ring) == pytest.approx([-88, 43], abs=1e-5)


def test_projected_sales_need_their_crs(read):
    point = Transformer.from_crs(4326, 3857, always_xy=True).transform(-87.985, 43.005)
    files = {"a_csv": located(point), "map_geojson": squares()}
    with pytest.raises(InputError, match=r"not degrees.*crs"):
        read(BLOCK + OUTLINES, **files)
    rows = read(BLOCK + 'crs = "EPSG:3857"\n' + OUTLINES, **files)["raw_sales"]
    assert rows[["area", "latitude"]].values.tolist() == [["02", pytest.approx(43.005)]]


def test_a_named_area_stands_unless_coordinates_are_to_decide(read):
    text = "date,price,area,longitude,latitude\n2020-01-31,5000,3,-87.995,43.005\n"
    tables = read(BLOCK + OUTLINES, a_csv=text, map_geojson=squares())
    assert sorted(tables["area_shapes"]["area"]) == ["01", "02", "3"]
    assert read(BLOCK + OUTLINES + "locate = true")["raw_sales"]["area"].item() == "01"


@pytest.mark.parametrize(
    ("geojson", "message"),
    [
        ("[1, 2]", "not a collection of GeoJSON"),
        (squares().replace('"name"', '"names"'), "Did you mean 'names'"),
        (squares("EPSG:3857").replace('"crs"', '"other"'), "not in degrees"),
        (squares().replace('"Polygon"', '"Blob"'), "outline of 01"),
    ],
    ids=["no features", "no key", "no projection", "no geometry"],
)
def test_boundaries_that_cannot_be_used_say_why(read, geojson, message):
    with pytest.raises(InputError, match=message):
        read(BLOCK + OUTLINES, a_csv=ONE_SALE, map_geojson=geojson)


def test_one_unreadable_file_among_sound_ones_stops_the_run(read):
    files = {
        "a_csv": "date,price,area\n" + "2020-01-31,5000,A\n" * 500,
        "b_csv": "date,price,area\n2020-01-31,5000,A\n" + "2020-01-31,call us,A\n" * 3,
    }
    with pytest.raises(InputError, match=r"(?s)3 of the 4 rows.*b\.csv, line 3: price 'call us'"):
        read(BLOCK, **files)
    rows = read(BLOCK + "[screening]\nmax_unreadable = 0.8")["raw_sales"]
    assert rows["unreadable"].count() == 3


def test_whole_numbers_need_no_cast_and_a_date_a_quarter_is_known_for_one(read):
    rows = [f"{year},{quarter},5000,A\n" for year in (2019, 2020) for quarter in (1, 2, 3, 4)]
    text = "yr,qtr,price,area\n" + "".join(rows * 3)
    found = read(BLOCK + 'derive = { date = "make_date(yr, qtr * 3 - 1, 15)" }', a_csv=text)
    assert found["raw_sales"]["date"].max() == pd.Timestamp("2020-11-15")
    assert set(found["raw_sales"]["date_precision"]) == {"quarter"}


@pytest.mark.parametrize(
    ("row", "name", "expected"),
    [("31x01x2020,5000,A", "date", pd.Timestamp("2020-01-31")), ("2020-01-31,~5k,A", "price", 5)],
)
def test_a_column_that_mostly_fails_is_named_with_a_derive_that_mends_it(read, row, name, expected):
    with pytest.raises(InputError, match=f"Most of the column '{name}'") as refusal:
        read(BLOCK, a_csv="date,price,area\n" + f"{row}\n" * 4)
    assert "max_unreadable" not in str(refusal.value)
    advice = re.findall(r"(?:types|derive) = \{.*?\}", str(refusal.value))
    mended = read(BLOCK + "\n".join(advice).replace("%d.%m.%Y", "%dx%mx%Y"))
    assert set(mended["raw_sales"][name]) == {expected}
