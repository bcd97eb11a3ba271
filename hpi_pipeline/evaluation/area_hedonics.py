"""Price properties with a given index and a regression for each area, as Ren, Fox and Bruce do.

log price = index + common · γ + local · b(area) + noise. The areas' b are normal about zero, and
their variances are fitted by EM, so that a thin area is shrunk to the market instead of failing.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import Floats
from hpi_pipeline.evaluation.monthly_index import MonthlyIndex
from hpi_pipeline.evaluation.terms import (
    Terms,
    cross_products,
    price_estimates,
    quadratic_forms,
    summing,
)

_ROUNDS = 100
_TOLERANCE = 1e-4  # the relative change in every variance at which EM stops
_PRIOR_SALES = 10  # the weight of the market's noise in each area's
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True)
class AreaHedonics:
    """A fitted baseline. The last row of each array by area is for areas without training sales."""

    index: MonthlyIndex
    terms: Terms
    common: Floats  # (common terms,)
    effects: Floats  # (areas + 1, local terms)
    covariances: Floats  # (areas + 1, local terms, local terms)
    noise: Floats  # (areas + 1,), variances
    level: float

    @property
    def notes(self) -> tuple[str, ...]:
        return self.index.notes

    def predict(self, sales: pd.DataFrame) -> pd.DataFrame:
        """Return the median and interval of each row's price."""
        return price_estimates(*self.log_moments(sales), self.level, sales.index)

    def log_moments(self, sales: pd.DataFrame) -> tuple[Floats, Floats]:
        """Return the mean and variance of each row's log price."""
        (local, common), codes = self.terms.columns(sales), self.terms.area_codes(sales)
        mean = self.index.at(sales) + common @ self.common + (local * self.effects[codes]).sum(1)
        return mean, self.noise[codes] + quadratic_forms(self.covariances, codes, local)


def fit_area_hedonics(
    sales: pd.DataFrame, terms: Terms, index: MonthlyIndex, level: float
) -> AreaHedonics:
    """Fit the regressions to prices deflated by `index`."""
    (local, common), codes = terms.columns(sales), terms.area_codes(sales)
    deflated = np.log(sales["price"].to_numpy(float)) - index.at(sales)
    by_area = summing(codes, len(terms.areas) + 1)
    counts, size = by_area.sum(axis=1), local.shape[1]
    both = np.column_stack([common, deflated])
    products = cross_products(by_area, local, both)
    grams = products[:, :, :size]

    noise = np.full(len(counts), deflated.var() + _LEAST_VARIANCE)
    effect_variances = noise[0] * np.r_[1, np.full(size - 1, 0.01)]
    for _ in range(_ROUNDS):
        scaled = products / noise[:, None, None]
        covariances = np.linalg.inv(scaled[:, :, :size] + np.diag(1 / effect_variances))
        gains = covariances @ scaled
        # Generalised least squares for γ, with the areas' effects integrated out.
        normal = (both / noise[codes, None]).T @ both - np.tensordot(scaled, gains, ([0, 1],) * 2)
        shared = np.linalg.lstsq(normal[:-1, :-1], normal[:-1, -1])[0]
        effects = gains @ np.r_[-shared, 1]

        residuals = deflated - common @ shared - (local * effects[codes]).sum(axis=1)
        squares = by_area @ residuals**2 + (grams * covariances).sum(axis=(1, 2))
        pooled = squares.sum() / len(sales) + _LEAST_VARIANCE
        before = np.r_[noise, effect_variances]
        noise = (squares + _PRIOR_SALES * pooled) / (counts + _PRIOR_SALES)
        effect_variances = (effects**2 + np.diagonal(covariances, axis1=1, axis2=2))[:-1].mean(
            axis=0
        )
        if np.allclose(np.r_[noise, effect_variances], before, rtol=_TOLERANCE, atol=0):
            break
    return AreaHedonics(index, terms, shared, effects, covariances, noise, level)
