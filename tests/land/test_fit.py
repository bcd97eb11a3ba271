import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy import log  # noqa: F401 (for statsmodels' formulas)

from hpi_pipeline.errors import InputError, InputWarning, TooLittleDataError
from hpi_pipeline.land.diagnostics import weaknesses
from hpi_pipeline.land.fit import fit_land_values
from hpi_pipeline.land.market import MAX_AREAS
from hpi_pipeline.tasks import Workers, using
from tests.land.simulation import DEGREE, IMPROVEMENTS, LOT, simulate_county

pytestmark = pytest.mark.slow
# A small town says little of φ.
vague_phi = pytest.mark.filterwarnings("ignore:φ is .* can't pin it down")


@pytest.fixture(scope="module")
def town():
    return simulate_county(15, 60, 300, land=(0.6, 20)).sales


def errors_in_sds(fit, truth):
    rows = fit.parameters.loc[list(truth)]
    return ((rows["value"] - pd.Series(truth)) / rows["sd"]).abs()


def test_simulated_parameters_are_recovered(fit):
    truth = {
        "phi": 0.43,
        "premium_sd": 0.14,
        "leverage": 1.5,
        "vacant_noise_sd": 0.6,
        "improved_noise_sd": 0.26,
        "vacant:log(lot_area)": -0.38,
        "improved:log(lot_area)": -0.86,
        "improved:log(floor_area)": 0.57,
        "improved:age": -0.002,
    }
    assert errors_in_sds(fit, truth).max() < 3
    assert fit.parameters.loc["phi", "sd"] < 0.07
    assert fit.parameters["rhat"].max() < 1.05
    assert fit.doubts == ()


def test_effects_are_near_the_truth_even_without_any_sale(fit, county):
    areas = fit.areas.set_index("area")
    truth = county.areas.set_index("area")["effect"][areas.index]
    standardised = (areas["effect"] - (truth - truth.mean())) / areas["effect_sd"]
    assert 0.75 < standardised.std() < 1.25
    empty = areas["vacant_sales"] + areas["improved_sales"] == 0
    assert areas.index[empty].tolist() == ["0003", "0004", "0005"]
    assert standardised[empty].abs().max() < 3
    assert areas["effect_sd"][empty].min() > areas["effect_sd"][~empty].median()


def test_improved_sales_help_most_where_no_vacant_lot_sold(fit, county):
    vacant = county.sales.query("vacant and area >= '0006'")
    with pytest.warns(InputWarning, match="no improved sales"):
        alone = fit_land_values(vacant, LOT, None, locations=county.areas.iloc[3:], seed=1)
    assert "no improved sales" in repr(alone)
    assert fit.areas["effect_sd_vacant_only"].to_numpy() == pytest.approx(
        alone.areas["effect_sd"], rel=0.08
    )
    areas = fit.areas.query("improved_sales > 0")
    gain = 100 * (1 - areas["effect_sd"] / areas["effect_sd_vacant_only"])
    assert areas["certainty_gain"].to_numpy() == pytest.approx(gain)
    assert gain[areas["vacant_sales"] == 0].mean() > gain[areas["vacant_sales"] > 15].mean() > 0


def test_values_are_those_of_typical_lots_in_the_last_quarter(fit, county):
    areas = fit.areas.merge(county.areas, on="area", suffixes=("", "_true"))
    assert areas["vacant_lot_area"].median() == pytest.approx(np.exp(9.5), rel=0.1)
    assert areas["improved_lot_area"].median() == pytest.approx(np.exp(8.8), rel=0.1)
    for column, size in (("value", "vacant_lot_area"), ("improved", "improved_lot_area")):
        truth = 5.48 - 0.38 * np.log(areas[size]) + 0.014 + areas["effect_true"] + 0.75
        assert abs((np.log(areas[column]) - truth).mean()) < 0.15


def test_unshrunken_estimates_are_those_of_statsmodels(fit, county):
    sales = county.sales[county.sales["area"] >= "0006"]
    sales = sales.assign(y=np.log(sales["price"] / sales["lot_area"]), year=sales["date"].dt.year)
    effects = {}
    for kind, formula in (("vacant", LOT), ("improved", f"{LOT} + {IMPROVEMENTS}")):
        rows = sales[sales["vacant"] == (kind == "vacant")]
        ols = smf.ols(f"y ~ C(area, Sum) + C(year) + {formula}", rows).fit()
        expected = pd.concat([ols.params, ols.conf_int(0.1)], axis=1)
        for term in formula.split(" + "):
            found = fit.least_squares.loc[f"{kind}:{term}"]
            assert found.to_numpy() == pytest.approx(expected.loc[term].to_numpy())
        found = fit.unshrunken_effects.query("equation == @kind").set_index("area").iloc[:, 1:]
        assert found.to_numpy()[:-1] == pytest.approx(
            expected.filter(like="Sum", axis=0).to_numpy()
        )
        effects[kind] = found["value"]
    line = smf.ols("improved ~ vacant", pd.DataFrame(effects)).fit()
    assert fit.least_squares.loc["phi"].tolist() == pytest.approx(
        [line.params["vacant"], *line.conf_int(0.1).loc["vacant"]]
    )


def test_each_group_of_areas_gets_its_own_phi_whatever_its_price_level():
    sales = simulate_county(60, 900, 2500, phi=(0.2, 0.7), land=(0.8, 10), premium=(0.05, 1)).sales
    sales["price"] *= np.where(~sales["vacant"] & (sales["group"] == "g1"), 2, 1)
    fit = fit_land_values(sales, LOT, IMPROVEMENTS, groups="group")
    assert errors_in_sds(fit, {"phi[g0]": 0.2, "phi[g1]": 0.7, "phi": 0.45}).max() < 3
    assert fit.parameters.loc["phi[g0]", "upper"] < fit.parameters.loc["phi[g1]", "lower"]


@vague_phi
def test_student_noise_is_recovered_and_shrugs_off_stray_prices():
    county = simulate_county(20, 200, 600, land=(0.6, 20), degrees=4)
    sales = county.sales.copy()
    sales.loc[:3, "price"] /= 1e4
    fit = fit_land_values(sales, LOT, IMPROVEMENTS, errors="student")
    truth = {"phi": 0.43, "vacant_noise_sd": 0.6, "improved_noise_sd": 0.26}
    assert errors_in_sds(fit, truth).max() < 3
    lots = sales.iloc[4:200]
    assert abs(np.log(fit.land_value(lots)["value"] / lots["land_value"]).mean()) < 0.12
    predicted = fit.predict(lots)
    assert 0.85 < lots["price"].between(predicted["lower"], predicted["upper"]).mean() < 0.96


@vague_phi
def test_distance_to_the_nearest_centre_and_controls_of_vacant_sales_are_features():
    sales = simulate_county(15, 400, 300, land=(0.2, 5)).sales
    rng = np.random.default_rng(0)
    sales[["longitude", "latitude"]] += rng.normal(0, 0.05, (len(sales), 2))
    away = [DEGREE * np.hypot(sales["longitude"] - x, sales["latitude"]) for x in (-0.2, 0.2)]
    sales["auction"] = rng.random(len(sales)) < 0.4
    sales["price"] *= np.exp(-0.03 * np.minimum(*away) - 0.5 * sales["auction"] * sales["vacant"])
    fit = fit_land_values(
        sales,
        f"{LOT} + distance_to_centre",
        IMPROVEMENTS,
        vacant_controls="auction",
        centres=[(-0.2, 0), (0.2, 0)],
    )
    truth = {"vacant:distance_to_centre": -0.03, "vacant:auction": -0.5}
    assert errors_in_sds(fit, truth | {"improved:distance_to_centre": -0.03}).max() < 3
    discount = np.log(fit.predict(sales)["value"] / fit.land_value(sales)["value"])
    effect = fit.parameters.loc["vacant:auction", "value"]
    assert discount.to_numpy() == pytest.approx(effect * sales["auction"].to_numpy(), abs=0.01)


@vague_phi
def test_neither_workers_nor_the_order_of_rows_nor_numeric_areas_change_a_figure(town):
    town = town.assign(area=town["area"].astype(int).astype(str))
    before = town.copy()
    with using(Workers(1)):
        first = fit_land_values(town, LOT, IMPROVEMENTS, seed=3)
    recoded = town.assign(area=town["area"].astype(float), vacant=town["vacant"].astype(int))
    with using(Workers(3)):
        second = fit_land_values(recoded.sample(frac=1, random_state=0), LOT, IMPROVEMENTS, seed=3)
    pd.testing.assert_frame_equal(first.areas, second.areas, check_exact=True)
    pd.testing.assert_frame_equal(first.parameters, second.parameters, check_exact=True)
    pd.testing.assert_frame_equal(town, before)


ODD_MARKETS = {
    "no coordinates": (lambda s: s.drop(columns=["longitude", "latitude"]), "are independent"),
    "one area": (lambda s: s.assign(area="all"), "can't pin it down"),
    "few vacant sales": (lambda s: s.iloc[53:], "too few vacant sales"),
    "no vacant corner": (lambda s: s.assign(corner=s["corner"] * ~s["vacant"]), "vary in corner"),
    "shared and missing points": (
        lambda s: s.assign(
            longitude=s["longitude"].where(s["area"] > "0003", 0.0).where(s["area"] != "0009"),
            latitude=s["latitude"].where(s["area"] > "0003", 0.0),
        ),
        "no near neighbours: 0009",
    ),
}


@pytest.mark.parametrize("case", ODD_MARKETS)
def test_an_odd_market_gets_finite_values_and_a_plain_word(town, case):
    change, message = ODD_MARKETS[case]
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as raised:
        fit = fit_land_values(change(town), LOT, IMPROVEMENTS)
    assert [str(warning.message) for warning in raised] == list(fit.doubts)
    assert message in repr(fit)
    for frame in (fit.areas, fit.parameters, fit.least_squares, fit.unshrunken_effects):
        assert np.isfinite(frame.select_dtypes("number")).all(axis=None)
        assert frame["value"].between(frame["lower"], frame["upper"]).all()
    assert (fit.areas["upper"] / fit.areas["lower"]).max() < 200


@pytest.mark.parametrize(
    ("column", "figure", "message"),
    [
        ("value", 1.45, "φ is 1.45.*outside 0 to 1"),
        ("value", -0.5, "outside 0 to 1"),
        ("sd", 0.3, "can't pin it down"),
        ("rhat", 1.2, "did not converge.*phi"),
    ],
)
def test_an_uncertain_phi_is_said_plainly(fit, column, figure, message):
    parameters = fit.parameters.copy()
    parameters.loc["phi", column] = figure
    assert pd.Series(list(weaknesses(parameters, fit.areas))).str.contains(message).tolist() == [
        True
    ]


@pytest.mark.parametrize(
    ("columns", "keywords", "message"),
    [
        ({"vacant": "yes"}, {}, "vacant must be true or false"),
        ({"lot_area": 0}, {}, "lot_area is missing or not a positive"),
        ({"longitude": 2_500_000}, {}, "must be in degrees"),
        ({"date": lambda s: s["date"].where(s.index > 0, "1818-01-01")}, {}, "mistyped year"),
        ({}, {"errors": "cauchy"}, "errors must be"),
        ({}, {"level": 90}, "level must lie"),
        ({}, {"quarter": "soon"}, "quarter must be"),
        ({}, {"centres": (0, 0)}, "centres must be pairs"),
        ({"longitude": np.nan}, {"centres": [(0, 0)]}, "no sale or area has a longitude"),
        ({}, {"lot": "distance_to_centre"}, "needs centres"),
        ({}, {"groups": "groups"}, "Did you mean 'group'"),
        ({}, {"groups": "area"}, "Use a coarser grouping"),
        ({"group": None}, {"groups": "group"}, "missing for whole areas"),
    ],
)
def test_bad_input_is_refused_with_its_cause(town, columns, keywords, message):
    with pytest.raises(InputError, match=message):
        fit_land_values(town.assign(**columns), **{"lot": LOT, "improvements": ""} | keywords)


@pytest.mark.parametrize(("first", "message"), [(60, "no vacant sales"), (58, "Too few vacant")])
def test_land_is_not_valued_without_enough_vacant_sales(town, first, message):
    with pytest.raises(TooLittleDataError, match=message):
        fit_land_values(town.iloc[first:], LOT, IMPROVEMENTS)


def test_too_many_areas_are_refused(town):
    sales = town.sample(MAX_AREAS + 1, replace=True, random_state=0)
    with pytest.raises(InputError, match=r"3,001 areas.*at most 3,000"):
        fit_land_values(sales.assign(area=range(len(sales))), LOT, IMPROVEMENTS)
