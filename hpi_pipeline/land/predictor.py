"""Value any lot from a fitted land model, which a release can store."""

import warnings
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from hpi_pipeline.errors import InputWarning, listing
from hpi_pipeline.estimates import Floats, Integers, StoredModel, tails
from hpi_pipeline.formulas import Design, formula_columns
from hpi_pipeline.land.features import with_distance
from hpi_pipeline.land.noise import quantile_with_noise
from hpi_pipeline.land.spatial import Places, coordinates, correlation
from hpi_pipeline.sales_frame import checked_rows

_CHUNK = 2_000  # lots valued at a time


@dataclass(frozen=True, repr=False)
class LandPredictor:
    """The posterior mean and covariance of all that a lot's log value is a sum of."""

    lot: Design
    lot_columns: list[int]
    controls: Design
    centres: list[list[float]]
    areas: list[str]
    degrees: Floats
    first_quarter: str
    quarter: str  # in which lots without a date are valued
    mean: Floats  # of [constant, lot columns, controls, quarters but the last, areas]
    covariance: Floats
    land_sd: float
    land_range_km: float
    step_sd: float  # of land's value over a quarter
    noise_sd: float
    student: bool
    level: float

    def predict(self, lots: pd.DataFrame) -> pd.DataFrame:
        """Return the price that each lot would fetch if it were sold vacant."""
        rows = self._checked(lots)
        absent = [name for name in formula_columns(self.controls.formula) if name not in rows]
        if absent:
            warnings.warn(
                f"The lots have no {listing(absent)}, so the controls of a sale are all at zero.",
                InputWarning,
                stacklevel=2,
            )
        mean, sd = self._log_values(rows, None if absent else self.controls.matrix(rows))
        if self.student:
            half_width = quantile_with_noise(tails(self.level)[1], sd, self.noise_sd)
            return _estimate(mean, half_width, lots.index)
        return self.estimate(mean, np.hypot(sd, self.noise_sd), lots.index)

    def land_value(self, lots: pd.DataFrame) -> pd.DataFrame:
        """Return the value of each lot's land, which is free of the noise of any one sale."""
        return self.estimate(*self._log_values(self._checked(lots), None), lots.index)

    def unit_values(self, lots: Floats) -> pd.DataFrame:
        """Return the value per unit of area of one lot in each area, given its lot columns."""
        quarter = np.full(len(lots), pd.Period(self.quarter).ordinal)
        mean, variance = self._moments(lots, None, quarter, np.eye(len(lots)))
        return self.estimate(mean, np.sqrt(variance), pd.RangeIndex(len(lots)))

    def estimate(self, mean: Floats, sd: Floats, index: pd.Index) -> pd.DataFrame:
        """Return the median and interval of figures whose logs have these moments."""
        return _estimate(mean, special.ndtri(tails(self.level)[1]) * sd, index)

    def to_stored(self) -> StoredModel:
        """Return the model as arrays and plain values."""
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        return parts | {"lot": asdict(self.lot), "controls": asdict(self.controls)}

    @classmethod
    def from_stored(cls, model: StoredModel) -> Self:
        """Return the predictor that `to_stored` was called on."""
        designs: StoredModel = {name: Design(**model[name]) for name in ("lot", "controls")}
        return cls(**model | designs)

    def __repr__(self) -> str:
        return f"LandPredictor({len(self.areas):,} areas, as of {self.quarter})"

    @cached_property
    def _places(self) -> Places:
        return Places.locate(pd.DataFrame(self.degrees, self.areas, ["longitude", "latitude"]))

    @cached_property
    def _correlation_factor(self) -> tuple[Floats, bool]:
        correlations = correlation(self._places.distances, self.land_range_km)
        factor: tuple[Floats, bool] = cho_factor(correlations + 1e-10 * np.eye(len(correlations)))
        return factor

    def _checked(self, lots: pd.DataFrame) -> pd.DataFrame:
        rows = checked_rows(lots, ("area", "lot_area"))
        quarter = np.full(len(rows), pd.Period(self.quarter).ordinal)
        if "date" in rows and (dated := rows["date"].notna().to_numpy()).any():
            dates = checked_rows(rows.loc[dated, ["date"]], ["date"])["date"]
            quarter[dated] = dates.dt.to_period("Q").astype("int64")
        return with_distance(rows, self._places, self.centres).assign(_quarter=quarter)

    def _log_values(self, rows: pd.DataFrame, controls: Floats | None) -> tuple[Floats, Floats]:
        """Return the mean and standard deviation of each lot's log value."""
        area = self._places.names.get_indexer(pd.Index(rows["area"]))
        if (area < 0).any():
            warnings.warn(
                f"The land model has no area {listing(rows['area'][area < 0].unique())}. Lots "
                "there are valued from the areas near them, or as anywhere if those are unknown.",
                InputWarning,
                stacklevel=3,
            )
        columns, quarter = self.lot.matrix(rows)[:, self.lot_columns], rows["_quarter"].to_numpy()
        mean, variance = np.empty(len(rows)), np.empty(len(rows))
        for start in range(0, len(rows), _CHUNK):
            part = slice(start, start + _CHUNK)
            weights, unexplained = self._area_weights(area[part], rows.iloc[part])
            mean[part], variance[part] = self._moments(
                columns[part], None if controls is None else controls[part], quarter[part], weights
            )
            variance[part] += unexplained
        return mean + np.log(rows["lot_area"].to_numpy()), np.sqrt(variance)

    def _area_weights(self, area: Integers, rows: pd.DataFrame) -> tuple[Floats, Floats]:
        """Return each lot's weights on the areas' effects, and the variance that they leave."""
        weights = (area[:, None] == np.arange(len(self.areas))).astype(float)
        unexplained = np.zeros(len(area))
        if (unseen := area < 0).any():
            distances = self._places.distances_to(coordinates(rows[unseen]))
            correlations = correlation(distances, self.land_range_km)
            weights[unseen] = cho_solve(self._correlation_factor, correlations.T).T
            unexplained[unseen] = self.land_sd**2 * (
                1 - (weights[unseen] * correlations).sum(axis=1)
            )
        return weights, np.maximum(unexplained, 0)

    def _moments(
        self, lots: Floats, controls: Floats | None, quarter: Integers, areas: Floats
    ) -> tuple[Floats, Floats]:
        """Return the mean and variance of log value per unit of lot area."""
        if controls is None:
            controls = np.tile(
                -np.divide(self.controls.centre, self.controls.scale), (len(lots), 1)
            )
        features = np.column_stack([np.ones(len(lots)), lots, controls])
        last = len(self.mean) - features.shape[1] - len(self.areas)
        quarter = quarter - pd.Period(self.first_quarter).ordinal
        nearest = quarter.clip(0, last)
        weights = np.column_stack([features, nearest[:, None] == np.arange(last), areas])
        variance = ((csr_array(weights) @ self.covariance) * weights).sum(axis=1)
        return weights @ self.mean, variance + np.abs(quarter - nearest) * self.step_sd**2


def _estimate(mean: Floats, half_width: Floats, index: pd.Index) -> pd.DataFrame:
    logs = {"value": mean, "lower": mean - half_width, "upper": mean + half_width}
    return pd.DataFrame({name: np.exp(log) for name, log in logs.items()}, index)
