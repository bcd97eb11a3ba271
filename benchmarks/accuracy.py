"""Held-out accuracy of the tract index in two cities, beside its baselines and boosted trees."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

from benchmarks.measure import DATA, Figure
from hpi_pipeline import InputWarning
from hpi_pipeline.evaluation.comparison import NOT_SCORED, compare
from hpi_pipeline.evaluation.models import Model, Training, models_for
from hpi_pipeline.evaluation.scores import score
from hpi_pipeline.sales_frame import checked_sales, month_numbers
from hpi_pipeline.settings.project import Settings

OURS = "tract index"
HEDONICS = "log(floor_area) + log(lot_area) + baths"
CONTROLS = {
    "seattle": "bs(log(floor_area), df=6) + bs(log(lot_area), df=6) + bs(age, df=8) + C(grade)",
    "milwaukee": "bs(log(floor_area), df=6) + bs(log(lot_area), df=6) + bs(age, df=8)",
}
THREE_FEATURES_TARGETS = {"seattle": 11.0, "milwaukee": 12.9}
EVERY_COLUMN_TARGETS = {"seattle": 8.8, "milwaukee": 12.0}
LOSSES = {
    "boosted trees, squared loss": "squared_error",
    "boosted trees, absolute loss": "absolute_error",
}


def three_features() -> Iterator[Figure]:
    """Held-out accuracy with three features.

    Sales from the King County Assessor and the City of Milwaukee Assessor, on their fixed splits,
    with default settings. Every model has the log of floor area, the log of lot area and baths.
    The error is the median absolute error, in per cent of price, as `hpi evaluate` gives it.
    """
    for city, most in THREE_FEATURES_TARGETS.items():
        settings = _settings(hedonics=HEDONICS)
        overall, thin = _scores(city, settings, models_for(settings))
        yield from _figures(city, overall, most)
        coverage = overall.loc[OURS, "coverage"]
        what = f"{city.title()}, {OURS}: coverage of 90% intervals"
        yield Figure(what, f"{coverage:.1f}%", "88 to 92%", 88 <= coverage <= 92)
        errors = "; ".join(f"{model} {error:.1f}%" for model, error in thin["median_ape"].items())
        yield Figure(f"{city.title()}, areas with under a sale a month: error", errors)


def every_column() -> Iterator[Figure]:
    """Held-out accuracy with every column and the surface.

    The same splits. The tract index adds splines of the features, common to all areas, and the
    location surface; the baselines add the splines. The trees are scikit-learn's histogram gradient
    boosting of log price on every feature, the month, the area and the coordinates, with early
    stopping. The formulas and the trees' settings were chosen on a split of the training rows.
    """
    for city, most in EVERY_COLUMN_TARGETS.items():
        settings = _settings(hedonics=HEDONICS, controls=CONTROLS[city], surface=True)
        offered = models_for(settings)
        models = {name: offered[name] for name in (OURS, "repeat sales", "time dummy", "Kalman")}
        models |= {name: partial(_fit_trees, loss) for name, loss in LOSSES.items()}
        overall, _ = _scores(city, settings, models)
        yield from _figures(city, overall, most)
        ratio = overall.loc[OURS, "median_ape"] / overall.loc[list(LOSSES), "median_ape"].min()
        what = f"{city.title()}, {OURS}: error as a ratio to the better trees'"
        yield Figure(what, f"{ratio:.3f}", "below 1", ratio < 1)


def _settings(**tract_index: Any) -> Settings:
    return Settings.model_validate({"sales": [{"files": "*.csv"}], "tract_index": tract_index})


def _scores(city: str, settings: Settings, models: dict[str, Model]) -> list[pd.DataFrame]:
    """Return the scores by model, in all areas and in the thinnest."""
    sales = checked_sales(pd.read_csv(DATA / city / "benchmark.csv"))
    held = sales.pop("holdout") == 1
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        found = compare(models, Training(sales[~held], settings), sales[held])
    if failures := [note for note in found.notes if NOT_SCORED in note]:
        raise RuntimeError(f"Not every model was fitted to {city}: {failures}")
    scores = score(pd.concat(found.predictions).assign(market=city)).set_index("model")
    return [scores[scores["areas"] == areas] for areas in ("all", "under 1 a month")]


def _figures(city: str, scores: pd.DataFrame, most: float) -> Iterator[Figure]:
    for model, row in scores.sort_values("median_ape").iterrows():
        what = f"{city.title()}, {model}: error"
        others = f"mean {row['mean_ape']:.1f}%, COD {row['cod']:.1f}"
        if model not in LOSSES:
            others += f", coverage {row['coverage']:.1f}%"
        target = (f"at most {most}%", row["median_ape"] <= most) if model == OURS else ()
        yield Figure(what, f"{row['median_ape']:.2f}% ({others})", *target)


@dataclass(frozen=True)
class _Trees:
    regressor: HistGradientBoostingRegressor
    notes: tuple[str, ...] = ()

    def predict(self, sales: pd.DataFrame) -> pd.DataFrame:
        value = np.exp(self.regressor.predict(_tree_features(sales)))
        return pd.DataFrame({"value": value, "lower": value, "upper": value}, sales.index)


def _fit_trees(loss: str, training: Training) -> _Trees:
    regressor = HistGradientBoostingRegressor(
        loss=loss,
        learning_rate=0.05,
        max_iter=1000,
        max_leaf_nodes=63,
        early_stopping=True,
        n_iter_no_change=30,
        random_state=0,
    )
    return _Trees(regressor.fit(_tree_features(training.sales), np.log(training.sales["price"])))


def _tree_features(sales: pd.DataFrame) -> pd.DataFrame:
    features = sales.drop(columns=["price", "parcel_id"], errors="ignore")
    return features.assign(date=month_numbers(sales), area=sales["area"].astype("category"))


BENCHMARKS = [three_features, every_column]
