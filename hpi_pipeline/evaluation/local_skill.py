"""Score an index, and not a price: how much local movement it finds in sales that it never saw.

Most of a held-out price's error is the home's own, so that error hardly tells indices apart.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from hpi_pipeline.errors import TooLittleDataError
from hpi_pipeline.estimates import Booleans, Floats
from hpi_pipeline.evaluation.terms import summing
from hpi_pipeline.formulas import learn_design
from hpi_pipeline.tracts.prepared import MIN_SALES

_SLOPE_RIDGE = 40.0
_FAINT_RIDGE = 1e-6  # month and area effects can't both have a mean
_CLIP = 2.5
_PRIOR_SALES = 5  # the weight of the market's residual variance in each area's


class LocalSkill(NamedTuple):
    skill: float  # the fall in squared log error, times 10,000
    slope: float  # 1 for an index that is shrunk by the right amount
    sales: int


def random_half(sales: pd.DataFrame, rng: np.random.Generator) -> Booleans:
    """Mark half of the parcels. A sale without an identifier is a parcel of its own."""
    parcel = pd.factorize(sales.get("parcel_id", pd.Series(index=sales.index)))[0]
    parcel = np.where(parcel < 0, parcel.max() + 1 + np.arange(len(sales)), parcel)
    return np.asarray(rng.random(parcel.max() + 1)[parcel] < 0.5)


def local_skill(
    indices: pd.DataFrame, sales: pd.DataFrame, hedonics: str | None, controls: str | None = None
) -> LocalSkill:
    """Score the areas' monthly `indices` on those of the `sales` that they cover."""
    value = indices.set_index(["area", "month"])["value"]
    cells = pd.MultiIndex.from_arrays([sales["area"], sales["date"].dt.to_period("M")])
    index = np.log(value.reindex(cells).to_numpy())
    sales, index = sales[np.isfinite(index)], index[np.isfinite(index)]
    area = pd.factorize(sales["area"])[0]
    if len(sales) < MIN_SALES or area.max() == 0:
        raise TooLittleDataError(f"It takes {MIN_SALES} held-out sales, in two areas or more.")
    columns = np.column_stack([np.log(sales["price"].to_numpy(float)), index])
    price, movement = _residuals(columns, sales, hedonics, controls).T

    squares = np.bincount(area, price**2) + _PRIOR_SALES * price.var()
    variance = (squares / (np.bincount(area) + _PRIOR_SALES))[area]
    price = price.clip(-_CLIP * np.sqrt(variance), _CLIP * np.sqrt(variance))
    cross, own = np.average([price * movement, movement**2], axis=1, weights=1 / variance)
    return LocalSkill(1e4 * (2 * cross - own), cross / own if own > 1e-12 else np.nan, len(sales))


def _residuals(
    columns: Floats, sales: pd.DataFrame, hedonics: str | None, controls: str | None
) -> Floats:
    """Regress out months, areas, the features, and each area's own slopes for the hedonics."""
    local = learn_design(hedonics, sales)[1]
    common = np.hstack([local, learn_design(controls, sales, beside=local)[1]])
    areas, months = _dummies(sales["area"]), _dummies(sales["date"].dt.to_period("M"))
    slopes = [areas.multiply(feature[:, None]) for feature in local.T]
    design = sparse.hstack([*slopes, areas, months, sparse.csr_array(common)], format="csc")
    is_slope = np.arange(design.shape[1]) < len(slopes) * areas.shape[1]
    ridge = sparse.diags_array(np.where(is_slope, _SLOPE_RIDGE, _FAINT_RIDGE))
    normal = splu((design.T @ design + ridge).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    centred = columns - columns.mean(axis=0)
    return np.asarray(centred - design @ normal.solve(design.T @ centred))


def _dummies(labels: pd.Series) -> sparse.csr_array:
    codes, names = pd.factorize(labels)
    return summing(codes, len(names)).T
