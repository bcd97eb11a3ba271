import json

import numpy as np
import pandas as pd
import pytest
import shapely

from hpi_pipeline.demo.city import write_city
from hpi_pipeline.errors import InputError
from hpi_pipeline.settings.project import load_settings


def sales_of(folder):
    rows = pd.read_csv(folder / "simulated/sales.csv", dtype={"tract": str})
    return rows.assign(
        price=pd.to_numeric(rows["sale_price"], errors="coerce"),
        date=pd.to_datetime(rows["sale_date"]),
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*.*")}


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return write_city(tmp_path_factory.mktemp("city")).parent


def test_the_settings_name_files_that_exist_and_call_them_simulated(city):
    settings = load_settings(city)
    assert all(settings.find_files(source.files) for source in (*settings.sales, *settings.series))
    assert "simulated" in settings.release.title


def test_prices_boom_then_bust_and_end_in_2025(city):
    sales = sales_of(city).query("vacant == 'no'")
    median = sales.groupby(sales["date"].dt.year)["price"].median()
    assert list(median.index) == list(range(2016, 2026))
    assert median[2020] > 1.2 * median[2016]
    assert median[2022] < 0.92 * median[2020]


def test_the_city_has_thin_areas_repeat_sales_vacant_lots_and_a_few_bad_rows(city):
    sales = sales_of(city)
    by_area = sales["tract"].value_counts()
    assert len(by_area) == 40
    assert by_area.max() > 15 * by_area.min()
    assert sales["parcel"].duplicated().mean() == pytest.approx(0.2, abs=0.01)
    assert 200 < (sales["vacant"] == "yes").sum() < 800
    for bad in (sales["price"].isna(), sales["date"].isna(), sales["price"] == 1):
        assert 0 < bad.mean() < 0.01
    assert sales.duplicated().any()


@pytest.mark.parametrize(("areas", "markets"), [(1, 1), (3, 2), (300, 1)])
def test_every_sale_lies_within_the_boundary_of_its_area(areas, markets, tmp_path):
    write_city(tmp_path, areas=areas, years=2, sales=500, markets=markets)
    features = json.loads((tmp_path / "simulated/tracts.geojson").read_text())["features"]
    shapes = {f["properties"]["tract"]: shapely.geometry.shape(f["geometry"]) for f in features}
    sales = sales_of(tmp_path)
    points = shapely.points(sales[["longitude", "latitude"]].to_numpy())
    assert (len(shapes), sales["city"].nunique()) == (areas * markets, markets)
    assert np.max(shapely.distance(sales["tract"].map(shapes).to_numpy(), points)) < 2e-6


def test_the_seed_decides_the_files(tmp_path):
    first, again, other = (
        contents(write_city(tmp_path / name, sales=300, seed=seed).parent)
        for name, seed in (("first", 1), ("again", 1), ("other", 2))
    )
    assert first == again
    assert first["sales.csv"] != other["sales.csv"]


def test_an_edited_demo_keeps_its_settings(tmp_path):
    settings = write_city(tmp_path, sales=300)
    settings.write_text(edited := settings.read_text() + "\n[land]\nenabled = false\n")
    assert write_city(tmp_path, sales=300).read_text() == edited


def test_another_project_is_left_alone(tmp_path):
    (tmp_path / "hpi.toml").write_text("[[sales]]")
    with pytest.raises(InputError, match="another project"):
        write_city(tmp_path)
    assert contents(tmp_path) == {"hpi.toml": b"[[sales]]"}
