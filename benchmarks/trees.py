"""Boosted trees, as a rival that sees all that the tract model sees."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

from hpi_pipeline.evaluation.models import Training
from hpi_pipeline.sales_frame import month_numbers


@dataclass(frozen=True)
class Trees:
    regressor: HistGradientBoostingRegressor
    known: pd.DataFrame  # the training sales, each with its `residual`
    columns: list[str]
    notes: tuple[str, ...] = ()

    def predict(self, sales: pd.DataFrame) -> pd.DataFrame:
        value = np.exp(self.regressor.predict(self.features(sales)))
        return pd.DataFrame({"value": value, "lower": value, "upper": value}, sales.index)

    def features(self, sales: pd.DataFrame) -> pd.DataFrame:
        own = sales[[*self.columns, "longitude", "latitude"]]
        own = own.assign(month=month_numbers(sales), area=sales["area"].astype("category"))
        return own.join(other_sales(sales, self.known))


def fit_trees(columns: list[str], training: Training) -> Trees:
    sales = training.sales
    regressor = HistGradientBoostingRegressor(
        loss="absolute_error",
        learning_rate=0.05,
        max_iter=3000,
        max_leaf_nodes=63,
        early_stopping=True,
        n_iter_no_change=30,
        random_state=0,
    )
    trees = Trees(regressor, sales.assign(residual=_residuals(sales, columns)), columns)
    regressor.fit(trees.features(sales), np.log(sales["price"]))
    return trees


def other_sales(sales: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """Describe the parcel's nearest known sale before each sale, and after it.

    A sale is never matched to itself, which is the row of `known` with the same label.
    """
    pairs = (
        sales[["parcel_id", "date"]]
        .reset_index(names="row")
        .merge(known.reset_index(names="other"), on="parcel_id", suffixes=("_sold", ""))
        .query("row != other")
    )
    days = (pairs["date_sold"] - pairs["date"]).dt.days
    pairs = pairs.assign(days=days.abs(), log_price=np.log(pairs["price"]), earlier=days >= 0)
    nearest = pairs.sort_values("days").drop_duplicates(["row", "earlier"]).set_index("row")
    sides = {"earlier_": nearest["earlier"], "later_": ~nearest["earlier"]}
    facts = nearest[["days", "log_price", "residual"]]
    found = [facts[rows].add_prefix(side) for side, rows in sides.items()]
    return pd.concat(found, axis=1).reindex(sales.index)


def _residuals(sales: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """Return log prices less a regression on the features, the area and the quarter."""
    groups = pd.DataFrame({"area": sales["area"], "quarter": month_numbers(sales) // 3})
    features = np.arcsinh(sales[columns].fillna(sales[columns].median()))
    design = np.column_stack([features, pd.get_dummies(groups.astype(str))]).astype(float)
    log_price = np.log(sales["price"].to_numpy())
    return log_price - design @ np.linalg.lstsq(design.T @ design, design.T @ log_price)[0]
