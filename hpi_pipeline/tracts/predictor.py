"""Price properties from a fitted tract model."""

import warnings
from dataclasses import asdict, dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputWarning, listing
from hpi_pipeline.estimates import Booleans, Floats, Integers, StoredModel, tails
from hpi_pipeline.formulas import Design
from hpi_pipeline.sales_frame import checked_rows
from hpi_pipeline.tracts.prepared import vacant_rows
from hpi_pipeline.tracts.surface import Grids


@dataclass(frozen=True)
class TractPredictor:
    """Posterior means and variances, on the log scale.

    Arrays by area, and by parcel, end with a row for one that the fit never saw.
    """

    interval: float  # the probability that intervals cover, by default
    areas: list[str]
    first_month: str
    hedonics: Design
    controls: Design

    level: Floats  # areas × months: the log price of the area's mean sale
    level_variance: Floats
    month_effect: Floats  # from January
    shock_variance: Floats  # by area: how fast it leaves the market, for dates outside the fit
    market_step_variance: float

    mean_features: Floats  # areas × terms
    effects: Floats
    effect_covariance: Floats
    local_effects: Floats  # areas × hedonic terms
    local_variance: Floats

    grids: Grids | None
    heights: Floats  # the coefficient of each node's basis function
    layer_variance: Floats
    mean_surface: Floats  # by area
    surface_variance: Floats  # by area: what is unknown of the surface near its sales

    parcel_ids: list[str]
    parcel_area: Integers
    parcel_effect: Floats
    parcel_variance: Floats
    new_parcel_variance: Floats  # by area
    noise_variance: Floats  # by area
    degrees: float | None  # None for normal noise

    def __repr__(self) -> str:
        return f"TractPredictor({len(self.areas):,} areas, from {self.first_month})"

    def predict(self, rows: pd.DataFrame, level: float | None = None) -> pd.DataFrame:
        """Return the median and interval of each row's sale price on its date."""
        _, upper_tail = tails(self.interval if level is None else level)
        rows = checked_rows(rows, ("date", "area"))
        area = pd.Index(self.areas).get_indexer(pd.Index(rows["area"]))
        _warn(
            area < 0,
            f"are in areas without sales ({listing(rows['area'][area < 0].unique())})",
            "They get the market's prices, with wide intervals.",
        )
        _warn(vacant_rows(rows), "are vacant lots", "They are priced as if built on.")
        parts = (
            self._in_time(rows, area),
            self._of_features(rows, area),
            self._of_location(rows, area),
            self._of_parcel(rows, area),
        )
        mean, variance = np.sum(parts, axis=0)
        half_width = _quantile(upper_tail, variance, self.noise_variance[area], self.degrees)
        estimate = {"value": mean, "lower": mean - half_width, "upper": mean + half_width}
        return pd.DataFrame({name: np.exp(log) for name, log in estimate.items()}, rows.index)

    def to_stored(self) -> StoredModel:
        stored = {field.name: getattr(self, field.name) for field in fields(self)}
        stored |= {"hedonics": asdict(self.hedonics), "controls": asdict(self.controls)}
        if self.grids:
            stored |= {
                "grids": [self.grids.origin, self.grids.spacings_km],
                "nodes": self.grids.nodes,
            }
        return stored

    @classmethod
    def from_stored(cls, model: StoredModel) -> Self:
        parts = {field.name: model[field.name] for field in fields(cls)}
        parts |= {name: Design(**model[name]) for name in ("hedonics", "controls")}
        if model["grids"]:
            (longitude, latitude), spacings = model["grids"]
            parts["grids"] = Grids((longitude, latitude), spacings, model["nodes"])
        return cls(**parts)

    # Each part gives its mean and variance for every row.

    def _in_time(self, rows: pd.DataFrame, area: Integers) -> tuple[Floats, Floats]:
        first, dates = pd.Period(self.first_month, "M"), rows["date"].dt
        month = ((dates.year - first.year) * 12 + dates.month - first.month).to_numpy(np.int64)
        nearest = month.clip(0, self.level.shape[1] - 1)
        away = np.abs(month - nearest)
        _warn(
            away > 0,
            f"are dated outside {first} to {first + self.level.shape[1] - 1}",
            "They get the nearest month's prices, with wider intervals.",
        )
        effect, start = self.month_effect, first.month - 1
        season = effect[(start + month) % 12] - effect[(start + nearest) % 12]
        # A market's monthly steps tend to go one way, so they add up as standard deviations.
        drift = away * self.shock_variance[area] + away**2 * self.market_step_variance
        return self.level[area, nearest] + season, self.level_variance[area, nearest] + drift

    def _of_features(self, rows: pd.DataFrame, area: Integers) -> tuple[Floats, Floats]:
        features = np.hstack([self.hedonics.matrix(rows), self.controls.matrix(rows)])
        gaps = features - self.mean_features[area]
        local = gaps[:, : len(self.hedonics.names)]
        return (
            gaps @ self.effects + np.vecdot(local, self.local_effects[area]),
            np.vecdot(gaps @ self.effect_covariance, gaps)
            + np.vecdot(local**2, self.local_variance[area]),
        )

    def _of_location(self, rows: pd.DataFrame, area: Integers) -> tuple[Floats, Floats]:
        if self.grids is None:
            return np.zeros(len(rows)), np.zeros(len(rows))
        node, basis = self.grids.basis(rows)
        lost = rows[["longitude", "latitude"]].isna().any(axis=1).to_numpy()
        _warn(lost, "lack coordinates", "They get their area's mean location.")
        surface = (np.where(node < 0, 0, self.heights[node]) * basis).sum(axis=(1, 2))
        unknown = ((node < 0) * basis**2).sum(axis=2) @ self.layer_variance
        return ~lost * (surface - self.mean_surface[area]), self.surface_variance[area] + unknown

    def _of_parcel(self, rows: pd.DataFrame, area: Integers) -> tuple[Floats, Floats]:
        parcel = np.full(len(rows), -1)
        if self.parcel_ids and "parcel_id" in rows:
            known = pd.MultiIndex.from_arrays([self.parcel_area, self.parcel_ids])
            parcel = known.get_indexer(pd.MultiIndex.from_arrays([area, rows["parcel_id"]]))
        return (
            self.parcel_effect[parcel],
            np.where(parcel < 0, self.new_parcel_variance[area], self.parcel_variance[parcel]),
        )


def _warn(chosen: Booleans, fault: str, remedy: str) -> None:
    if chosen.any():
        message = f"{chosen.sum():,} of {len(chosen):,} rows {fault}. {remedy}"
        warnings.warn(message, InputWarning, stacklevel=3)


def _quantile(
    probability: float, normal_variance: Floats, noise_variance: Floats, degrees: float | None
) -> Floats:
    """Return the quantile of a normal variable plus Student's t, whose scale² is the noise's."""
    from scipy.special import gammaincinv, ndtr, ndtri, stdtrit

    total = normal_variance + noise_variance
    if degrees is None:
        return np.asarray(ndtri(probability) * np.sqrt(total))
    # Bisect a mixture of normals, for a table of the noise's share in the total.
    nodes, quadrature = np.polynomial.legendre.leggauss(200)
    weights = gammaincinv(degrees / 2, (nodes + 1) / 2) * 2 / degrees
    shares = np.linspace(0, 1, 41)
    sds = np.sqrt(1 - shares[:, None] + shares[:, None] / weights)
    low, high = np.zeros(len(shares)), np.full(len(shares), 2 * stdtrit(degrees, probability))
    for _ in range(30):
        middle = (low + high) / 2
        short = ndtr(middle[:, None] / sds) @ quadrature / 2 < probability
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.asarray(np.interp(noise_variance / total, shares, high) * np.sqrt(total))
