import numpy as np
import pandas as pd
import pytest

from hpi_pipeline.errors import InputError, InputWarning
from hpi_pipeline.land.predictor import LandPredictor
from hpi_pipeline.release.models import decode_model, encode_model

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def lots(county):
    """Built-on lots, which the fit never saw sold vacant."""
    return county.sales.query("not vacant and area >= '0006'").drop(columns="price")


def log_sd(estimate):
    return np.log(estimate["upper"] / estimate["value"]).to_numpy() / 1.644854


def test_intervals_cover_true_land_values_and_wider_ones_cover_prices(fit, lots):
    value, price = fit.land_value(lots), fit.predict(lots)
    sold = lots["land_value"] * np.random.default_rng(0).lognormal(0, 0.6, len(lots))
    assert 0.8 < lots["land_value"].between(value["lower"], value["upper"]).mean() < 0.98
    assert 0.87 < sold.between(price["lower"], price["upper"]).mean() < 0.93
    assert log_sd(price) ** 2 - log_sd(value) ** 2 == pytest.approx(0.36, rel=0.15)


def test_a_stored_model_gives_the_same_figures_in_the_rows_order(fit, lots):
    stored = LandPredictor.from_stored(decode_model(encode_model(fit.predictor.to_stored())))
    rows = lots.iloc[::-7].assign(price=-1.0)
    pd.testing.assert_frame_equal(stored.predict(rows), fit.predict(lots).loc[rows.index])


def test_lots_without_a_date_are_valued_in_the_models_quarter(fit, lots):
    rows = lots.iloc[:2]
    expected = fit.land_value(rows.assign(date="2020-11-15"))
    for undated in (rows.drop(columns="date"), rows.assign(date=[None, "2020-12-31"])):
        pd.testing.assert_frame_equal(fit.land_value(undated), expected)


def test_land_follows_the_boom_and_then_grows_less_certain(fit, lots):
    dates = ["2018-01-01", "2020-10-01", "2021-10-01", "2022-10-01"]
    value = fit.land_value(lots.iloc[[0] * 4].assign(date=dates))
    first, last, later, _ = value["value"]
    assert np.log(last / first) == pytest.approx(0.75, abs=0.2)
    assert later == pytest.approx(last)
    assert np.diff(log_sd(value)[1:] ** 2) == pytest.approx(4 * fit.predictor.step_sd**2, rel=1e-4)


def test_an_unseen_area_is_valued_from_its_place_much_as_the_fit_would(fit, county):
    lots = county.sales[county.sales["area"].between("0003", "0005")].drop_duplicates("area")
    model = fit.predictor.to_stored()
    kept = np.delete(np.arange(len(model["mean"])), np.arange(3) - len(model["areas"]))
    without = model | {
        "areas": model["areas"][3:],
        "degrees": model["degrees"][3:],
        "mean": model["mean"][kept],
        "covariance": model["covariance"][np.ix_(kept, kept)],
    }
    with pytest.warns(InputWarning, match="has no area 000"):
        found = LandPredictor.from_stored(without).land_value(lots)
    expected = fit.land_value(lots)
    assert found["value"].to_numpy() == pytest.approx(expected["value"], rel=0.06)
    assert log_sd(found) == pytest.approx(log_sd(expected), rel=0.1)


def test_a_lot_of_unknown_place_could_be_anywhere_in_the_market(fit, lots):
    lot = lots.iloc[:1].drop(columns=["longitude", "latitude"])
    anywhere = fit.land_value(lot.iloc[[0] * len(fit.areas)].assign(area=fit.areas["area"].array))
    with pytest.warns(InputWarning, match="no area nowhere"):
        found = fit.land_value(lot.assign(area="nowhere")).iloc[0]
    assert anywhere["value"].between(found["lower"], found["upper"]).mean() > 0.8


def test_no_lots_give_no_rows_and_bad_lots_are_refused(fit, lots):
    assert fit.predict(lots.iloc[:0]).shape == (0, 3)
    with pytest.raises(InputError, match="no column 'lot_area'"):
        fit.predict(lots.drop(columns="lot_area"))
    with pytest.raises(InputError, match="not a date"):
        fit.predict(lots.assign(date="spring"))
