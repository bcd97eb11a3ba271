import numpy as np
import pytest

from hpi_pipeline.land.fit import fit_land_values
from tests.land.simulation import IMPROVEMENTS, LOT, simulate_county


@pytest.fixture(scope="session")
def county():
    """Three years of a boom, in which land rises half as fast again as built property."""
    trend = np.linspace(0, 0.5, 12)
    return simulate_county(70, 400, 4000, land=(0.8, 30), trend=trend, leverage=1.5, seed=1)


@pytest.fixture(scope="session")
def fit(county):
    """The county fitted without the sales of its first six areas."""
    sales = county.sales[county.sales["area"] >= "0006"]
    return fit_land_values(sales, LOT, IMPROVEMENTS, locations=county.areas.iloc[3:])
