"""Held-out accuracy of the tract index in two cities, beside its baselines and boosted trees."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from benchmarks.data import FEATURES, cleaned_sales
from benchmarks.measure import Findings, Row, Target
from benchmarks.trees import fit_trees
from hpi_pipeline import InputWarning
from hpi_pipeline.evaluation.comparison import NOT_SCORED, compare
from hpi_pipeline.evaluation.models import Model, Training, models_for
from hpi_pipeline.evaluation.scores import score
from hpi_pipeline.sales_frame import checked_sales
from hpi_pipeline.settings.project import Settings

OURS = "tract index"
THREE = ["floor_area", "lot_area", "baths"]
OTHERS = {"seattle": ["age", "grade"], "milwaukee": ["age"]}
CONTROLS = {
    "seattle": "bs(log(floor_area), df=6) + bs(log(lot_area), df=6) + bs(age, df=8) + C(grade)",
    "milwaukee": "bs(log(floor_area), df=6) + bs(log(lot_area), df=6) + bs(age, df=8)",
}
THREE_FEATURES_TARGETS = {"seattle": 11.0, "milwaukee": 12.9}
EVERY_COLUMN_TARGETS = {"seattle": 8.8, "milwaukee": 12.0}


def three_features() -> Findings:
    """Held-out accuracy with three features.

    Sales from the King County Assessor and the City of Milwaukee Assessor, on their fixed splits,
    with default settings. Every model has the log of floor area, the log of lot area and baths.
    The error is the median absolute error, in per cent of price, as `hpi evaluate` gives it.
    `thin` is the error in areas with under a sale a month.
    """
    for city, most in THREE_FEATURES_TARGETS.items():
        settings = _settings(hedonics=FEATURES)
        for row in _scores(city, settings, models_for(settings)):
            yield row
            if row.name.endswith(OURS):
                yield Target(f"an error of at most {most}%", row.figures["error"] <= most)
                yield Target("coverage of 88 to 92%", 88 <= row.figures["coverage"] <= 92)


def every_column() -> Findings:
    """Held-out accuracy with every column and the surface.

    The same splits. The tract index adds splines of the features, common to all areas, and the
    location surface; the baselines add the splines. The formulas were chosen on a split of the
    training rows.
    """
    for city, most in EVERY_COLUMN_TARGETS.items():
        settings = _settings(hedonics=FEATURES, controls=CONTROLS[city], surface=True)
        offered = models_for(settings)
        models = {name: offered[name] for name in (OURS, "repeat sales", "time dummy", "Kalman")}
        for row in _scores(city, settings, models):
            yield row
            if row.name.endswith(OURS):
                yield Target(f"an error of at most {most}%", row.figures["error"] <= most)


def boosted_trees() -> Findings:
    """Held-out accuracy of boosted trees.

    The same splits and features. The trees are scikit-learn's histogram gradient boosting of log
    price, with absolute loss and early stopping. They also get the month, the area and the
    coordinates. The tract model learns from a parcel's other training sales, so the trees get the
    nearest before and after: its price, its distance in days and its residual from a regression.
    Their settings were chosen on a split of the training rows. They give no intervals.
    """
    for city, others in OTHERS.items():
        columns = {"three features": THREE, "every column": THREE + others}
        models = {name: partial(fit_trees, given) for name, given in columns.items()}
        for row in _scores(city, _settings(), models):
            del row.figures["coverage"]
            yield row


def _settings(**tract_index: Any) -> Settings:
    return Settings.model_validate({"sales": [{"files": "*.csv"}], "tract_index": tract_index})


def _scores(city: str, settings: Settings, models: dict[str, Model]) -> Iterator[Row]:
    sales = checked_sales(cleaned_sales(city))
    held = sales.pop("holdout") == 1
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        found = compare(models, Training(sales[~held], settings), sales[held])
    if failures := [note for note in found.notes if NOT_SCORED in note]:
        raise RuntimeError(f"Not every model was fitted to {city}: {failures}")
    scores = score(pd.concat(found.predictions).assign(market=city)).set_index("model")
    overall, thin = (scores[scores["areas"] == areas] for areas in ("all", "under 1 a month"))
    for model, row in overall.iterrows():
        yield Row(
            f"{city.title()}, {model}",
            error=row["median_ape"],
            mean=row["mean_ape"],
            cod=row["cod"],
            coverage=row["coverage"],
            thin=thin.loc[model, "median_ape"],
        )


BENCHMARKS = [three_features, every_column, boosted_trees]
