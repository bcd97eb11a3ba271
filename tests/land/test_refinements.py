from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from hpi_pipeline.errors import InputWarning
from hpi_pipeline.land.blending import blending_error, blending_weights, shows_steps
from hpi_pipeline.land.fit import fit_land_values
from hpi_pipeline.land.gradients import fit_gradients
from hpi_pipeline.land.market import Formulas, prepare
from hpi_pipeline.land.predictor import LandPredictor
from hpi_pipeline.land.refining import refine
from hpi_pipeline.land.spatial import Places
from hpi_pipeline.land.surface import fit_surface
from hpi_pipeline.land.within_areas import Regression, less_area_means, t_statistic
from hpi_pipeline.release.models import decode_model, encode_model
from tests.land.simulation import DEGREE, IMPROVEMENTS, LOT, simulate_county, with_local_effects


def town(**local):
    county = simulate_county(45, 400, 4000, noise=(0.35, 0.2), radius_km=12)
    return with_local_effects(county, **local)


def market_of(sales, lot=LOT):
    return prepare(sales, Formulas(lot, IMPROVEMENTS, None, [], None), None)


def error(fit, lots):
    return np.sqrt(np.mean(np.log(fit.land_value(lots)["value"] / lots["land_value"]) ** 2))


@pytest.fixture(scope="module")
def hilly():
    return town(surface=0.3, gradients=0.25)


@pytest.fixture(scope="module")
def refined(hilly):
    with pytest.warns(InputWarning, match="can't pin it down"):
        return fit_land_values(hilly.sales, LOT, IMPROVEMENTS)


@pytest.mark.slow
def test_a_true_surface_and_gradients_bring_parcels_closer_to_the_truth(hilly, refined):
    lots = hilly.sales.query("not vacant")
    plain = fit_land_values(hilly.sales, LOT, IMPROVEMENTS, refine=False)
    assert error(refined, lots) < 0.85 * error(plain, lots)
    found = refined.land_value(lots)
    assert 0.82 < lots["land_value"].between(found["lower"], found["upper"]).mean() < 0.98
    assert "smoothly across" in repr(refined)
    assert not plain.areas["gradient"].any()


@pytest.mark.slow
def test_a_value_does_not_jump_at_the_edge_of_an_area(hilly, refined):
    near = hilly.distances.argsort(axis=1)[:, 1]
    places = hilly.areas[["longitude", "latitude"]]
    edges = ((places + places.iloc[near].to_numpy()) / 2).assign(lot_area=np.exp(8.87), corner=0)

    def jump(predictor):
        one, other = (
            np.log(predictor.land_value(edges.assign(area=names))["value"])
            for names in (hilly.areas["area"], hilly.areas["area"].to_numpy()[near])
        )
        return np.abs(one - other).mean()

    smooth = refined.predictor
    stepped = replace(smooth, refinements=replace(smooth.refinements, blended=False))
    assert jump(smooth) < 0.02 < 0.05 < jump(stepped)


@pytest.mark.slow
def test_a_published_gradient_is_what_a_larger_lot_gains_over_the_markets_slope(refined):
    areas = refined.areas
    small, large = (
        np.log(refined.land_value(areas[["area"]].assign(lot_area=size, corner=0))["value"])
        for size in (5000, 10_000)
    )
    market = 1 + refined.parameters.loc["vacant:log(lot_area)", "value"]
    assert areas["gradient"].std() > 0.1
    assert ((large - small) / np.log(2) - market).to_numpy() == pytest.approx(
        areas["gradient"], abs=0.005
    )


@pytest.mark.slow
def test_a_stored_model_keeps_its_refinements_and_an_unplaced_lot_is_less_sure(hilly, refined):
    stored = LandPredictor.from_stored(decode_model(encode_model(refined.predictor.to_stored())))
    lots = hilly.sales.iloc[::40]
    placed = stored.land_value(lots)
    pd.testing.assert_frame_equal(placed, refined.land_value(lots))
    unplaced = stored.land_value(lots.drop(columns="latitude"))
    assert (unplaced["upper"] / unplaced["value"] > placed["upper"] / placed["value"]).mean() > 0.9


def test_nothing_is_added_where_there_is_nothing_to_find():
    found = refine(market_of(town(smooth=False).sales)).refinements
    assert (found.names, found.own_areas) == ([], [])


def test_a_surface_that_only_built_property_has_is_not_lands():
    flat, hills = town(smooth=False).sales, town(surface=0.5, smooth=False).sales
    hills["price"] = hills["price"].mask(hills["vacant"], flat["price"] ** 2 / hills["price"])
    assert refine(market_of(hills)).refinements.surface is None


@pytest.mark.slow
def test_gradients_and_a_bend_that_only_vacant_lots_have_are_found():
    sales = simulate_county(12, 900, 300, noise=(0.3, 0.26)).sales
    size = np.log(sales["lot_area"]) - 9.5
    slopes = np.random.default_rng(0).normal(0, 0.3, 12)[sales["area"].astype(int)]
    change = np.exp(sales["vacant"] * (slopes * size - 0.6 * size.clip(0)))
    sales[["price", "land_value"]] = sales[["price", "land_value"]].mul(change, axis=0)
    fit, lots = fit_land_values(sales, LOT, IMPROVEMENTS), sales.query("vacant")
    assert fit.parameters.loc["vacant:large_lots", "value"] == pytest.approx(-0.6, abs=0.12)
    assert error(fit, lots) < 0.07
    assert refine(market_of(sales, lot="corner")).refinements.own_areas == []


def test_gradients_are_those_of_the_dense_mixed_model_at_its_maximum():
    rng, area = np.random.default_rng(0), np.arange(120) % 8
    size = less_area_means(rng.normal(size=120), area)
    residuals = less_area_means(rng.normal(0, 0.4, 8)[area] * size + rng.normal(0, 0.3, 120), area)
    found = fit_gradients(Regression(residuals, 112), size, area, 8)

    design = np.eye(8)[area] * size[:, None]

    def covariance(sd, noise):
        return sd**2 * design @ design.T + noise**2 * np.eye(120) + 100 * (area == area[:, None])

    grid = [(sd, noise) for sd in np.arange(0.2, 0.6, 0.02) for noise in (0.26, 0.28, 0.3, 0.32)]
    sd, noise = max(grid, key=lambda at: multivariate_normal(cov=covariance(*at)).logpdf(residuals))
    assert found.sd == pytest.approx(sd, rel=0.1)
    expected = sd**2 * design.T @ np.linalg.solve(covariance(sd, noise), residuals)
    assert found.slopes == pytest.approx(expected, abs=0.01)


def test_a_surface_follows_hills_and_is_not_fooled_by_steps_between_areas():
    rng = np.random.default_rng(0)
    km = rng.uniform(0, 6, (3000, 2))
    area = (km // 2 @ [1, 3]).astype(int)
    hills = 0.2 * np.sin(1.5 * km[:, 0]) * np.cos(km[:, 1])
    rest = rng.normal(size=9)[area] + rng.normal(0, 0.2, 3000)
    assert fit_surface(rest, km / DEGREE, area) is None
    found, within = fit_surface(rest + hills, km / DEGREE, area), less_area_means(hills, area)
    assert less_area_means(found.surface.at(km / DEGREE) - hills, area).std() < 0.4 * within.std()
    assert found.found < found.variance == pytest.approx(within.var(), rel=0.35)


def test_a_t_statistic_is_that_of_statsmodels():
    market = market_of(simulate_county(10, 150, 50, trend=(0, 0.1, 0.2)).sales)
    lots = market.sales.query("vacant").assign(y=market.model.equations[0].log_price)
    lots["x"] = np.random.default_rng(0).normal(lots["y"], 3)
    ols = smf.ols("y ~ C(area) + C(date) + np.log(lot_area) + corner + x", lots).fit()
    found = t_statistic(market.model.equations[0], lots["x"].to_numpy())
    assert found == pytest.approx(ols.tvalues["x"], rel=0.02)


def test_the_error_of_a_blend_is_that_of_a_simulated_process():
    rng = np.random.default_rng(0)
    km = rng.uniform(0, 10, (13, 2))
    places = Places.locate(pd.DataFrame(km[:10] / DEGREE, columns=["longitude", "latitude"]))
    lots = np.vstack([km[10:] / DEGREE, [np.nan, np.nan]])
    weights = blending_weights(places, np.zeros(4, int), lots)
    drawn = rng.multivariate_normal(np.zeros(13), np.exp(-cdist(km, km) / 8), 20_000).T
    expected = (drawn[10:] - (weights @ drawn[:10])[:3]).var(axis=1)
    assert blending_error(places, weights, lots, 8) == pytest.approx([*expected, 0], rel=0.04)


@pytest.mark.parametrize("stepped", [True, False])
def test_steps_are_kept_only_if_left_out_prices_show_them(stepped):
    rng, place = np.random.default_rng(0), np.linspace(0, 19, 400)
    own = np.eye(20)[place.round().astype(int)]
    blended = (1 - np.abs(place[:, None] - np.arange(20))).clip(0)
    prices = rng.normal((own if stepped else blended) @ rng.normal(size=20), 0.3)
    covariance = np.linalg.inv(own.T @ own / 0.09 + np.eye(20))
    moments = covariance @ own.T @ prices / 0.09, covariance
    assert shows_steps(csr_array(own), csr_array(blended), prices, moments, 0.3) == stepped
