import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Proj

from hpi_pipeline.errors import InputError
from hpi_pipeline.geography import central_origin, planar_km


@given(st.floats(-179, 179), st.floats(-80, 80))
def test_the_projection_matches_proj(longitude, latitude):
    points = np.random.default_rng(0).uniform(-1, 1, (2, 20)) + np.c_[[longitude, latitude]]
    project = Proj(proj="aeqd", lon_0=longitude, lat_0=latitude, R=6371008.8, units="km")
    expected = np.column_stack(project(*points))
    assert planar_km(*points, (longitude, latitude)) == pytest.approx(expected, abs=1e-5)


def test_neighbours_across_the_date_line_stay_neighbours():
    longitude, latitude = [179.99, -179.99], [0, 0]
    points = planar_km(longitude, latitude, central_origin(longitude, latitude))
    assert points[:, 0] == pytest.approx([-1.112, 1.112], abs=1e-3)


def test_a_missing_coordinate_gives_a_missing_point():
    longitude, latitude = pd.Series([10, None, 12], dtype="Float64"), [50, 51, np.nan]
    assert central_origin(longitude, latitude) == pytest.approx((10, 50))
    assert np.isnan(planar_km(longitude, latitude, (10, 50))[1:]).all()


@pytest.mark.parametrize(
    ("longitude", "latitude", "message"),
    [
        ([2_550_000], [43], "longitude must be in degrees.*2550000"),
        ([47.6], [-122.3], "latitude must be in degrees.*swapped"),
        (["122 W"], [47], "longitude must be numbers"),
        ([np.nan], [47], "No row has both"),
    ],
)
def test_values_that_are_not_degrees_are_refused(longitude, latitude, message):
    with pytest.raises(InputError, match=message):
        central_origin(longitude, latitude)
