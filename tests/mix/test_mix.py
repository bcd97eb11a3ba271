import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from hpi_pipeline.mix.regression import Regressions
from hpi_pipeline.mix.selection import select_features
from hpi_pipeline.mix.shifts import mix_warnings
from tests.drafting.publishers import simulate

SIMULATED = simulate()
SALES = SIMULATED[["date", "price", "flat", "rooms"]].assign(
    area=SIMULATED["name"], floor_area=SIMULATED["size"]
)


def test_a_trial_agrees_with_two_dense_regressions():
    rows = SALES.assign(
        quarter=SALES["date"].dt.to_period("Q").astype(str), y=np.log(SALES["price"])
    )
    fits = [
        smf.ols(f"y ~ 0 + quarter + area + rooms{more}", rows).fit() for more in ("", " + flat")
    ]
    weights = rows.groupby(rows["date"].dt.year)["quarter"].value_counts(normalize=True)
    changes = []
    for fit in fits:
        levels = fit.params[[f"quarter[{q}]" for _, q in weights.index]].to_numpy() * weights
        changes.append(levels[2022].sum() - levels[2019].sum())
    terms = {name: SALES[[name]].to_numpy(float) for name in ("rooms", "flat")}
    trial = Regressions(SALES, terms).trials(["rooms"])["flat"]
    assert trial.share == pytest.approx(1 - fits[1].ssr / fits[0].ssr)
    assert trial.shift[1:] == ("2019", "2022")
    assert trial.shift.points == pytest.approx(100 * (np.exp(changes[1]) - np.exp(changes[0])))


def test_an_unused_column_is_named_with_the_points_by_which_it_misleads():
    rows = SALES.drop(columns=["floor_area", "rooms"])
    rows["price"] = np.where(rows["flat"], 200_000, 400_000) * np.exp(0.2 * SIMULATED["draw"])
    means = np.log(rows["price"]).groupby(rows["date"].dt.year).mean()
    nothing, shift = mix_warnings(rows, [])
    assert "holds no feature constant" in nothing
    points = float(
        re.search(r"mix of flat .* lower the index for 2022 by about ([\d.]+)", shift)[1]
    )
    assert points == pytest.approx(100 * np.expm1(means[2022] - means[2019]), abs=1)
    assert not list(mix_warnings(rows, ["flat"]))


@pytest.mark.parametrize("seed", range(3))
def test_columns_whose_mix_only_varies_by_chance_raise_no_warning(seed):
    rng = np.random.default_rng(seed)
    extras = {f"x{n}": rng.normal(size=len(SALES)) for n in range(8)}
    rows = SALES.assign(**extras, street=rng.integers(0, 200, len(SALES)).astype(str))
    rows["price"] *= np.exp(0.1 * sum(extras.values()))
    assert not list(mix_warnings(rows, ["log(floor_area) + flat"]))


def test_a_drift_to_dearer_streets_is_noticed():
    rng = np.random.default_rng(0)
    street = (100 * (0.7 * rng.random(len(SALES)) + 0.3 * SIMULATED["serial"] / len(SALES))).astype(
        int
    )
    rows = SALES.assign(street=street.astype(str), price=SALES["price"] * np.exp(street / 200))
    [warning] = mix_warnings(rows, ["log(floor_area) + flat"])
    assert re.search("mix of street .* would lower .* make it the `area`", warning)


DERIVED = {
    "per square metre": lambda s: s["price"] / s["size"],
    "assessment": lambda s: s["assessed"],
    "in thousands": lambda s: s["price"] // 1000,
    "logarithm": lambda s: np.log(s["price"]),
    "band": lambda s: pd.qcut(s["price"], 4, list("abcd")).astype(str),
    "rate of interest": lambda s: s["date"].dt.year + s["date"].dt.quarter / 7,
    "spelt anew": lambda s: s["flat"].astype(str) + (s["date"].dt.year > 2020).astype(str),
}


@pytest.mark.parametrize("kind", DERIVED)
def test_what_follows_the_price_or_the_date_is_never_chosen_and_is_warned_of(kind):
    rows = SALES.assign(x=DERIVED[kind](SIMULATED))
    selection = select_features(rows)
    assert list(selection.terms)[:2] == ["floor_area", "flat"]
    assert list(selection.refused) == ["x"]
    assert "x is held constant, but" in next(mix_warnings(rows, ["log(floor_area) + flat + x"]))


def test_an_assessment_in_any_unit_is_known_by_its_revisions():
    again = SIMULATED[:300].assign(date=lambda s: s["date"] + pd.Timedelta(days=900))
    rows = pd.concat(
        [SIMULATED, again.assign(assessed=again["assessed"] * 1.13)], ignore_index=True
    )
    sales = rows[["date", "price"]].assign(
        area="A", parcel_id=rows["serial"], x=rows["assessed"] / 2000
    )
    assert list(select_features(sales).refused) == ["x"]
    fixed = sales.assign(x=sales.groupby("parcel_id")["x"].transform("first"))
    assert list(select_features(fixed).terms) == ["x"]
