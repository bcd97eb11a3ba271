"""The features that the baselines share with the tract model, and sums of them by area."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.sparse import csc_array
from scipy.special import ndtri

from hpi_pipeline.estimates import ESTIMATE, Floats, Integers, tails
from hpi_pipeline.formulas import Design, learn_design


@dataclass(frozen=True)
class Terms:
    """The formulas and the areas, as fitted to the training sales."""

    hedonics: Design
    controls: Design
    areas: pd.Index

    @classmethod
    def learn(cls, sales: pd.DataFrame, hedonics: str | None, controls: str | None) -> Self:
        """Fit the formulas to `sales`."""
        design, columns = learn_design(hedonics, sales)
        areas = pd.Index(sales["area"]).unique().sort_values()
        return cls(design, learn_design(controls, sales, beside=columns)[0], areas)

    def columns(self, rows: pd.DataFrame) -> tuple[Floats, Floats]:
        """Return a constant with the hedonics, which vary by area; and those with the controls."""
        local = np.column_stack([np.ones(len(rows)), self.hedonics.matrix(rows)])
        return local, np.hstack([local, self.controls.matrix(rows)])

    def area_codes(self, rows: pd.DataFrame) -> Integers:
        """Return each row's place in `areas`, or -1 for an area that had no training sale."""
        return np.asarray(self.areas.get_indexer(pd.Index(rows["area"])), np.int64)


def summing(codes: Integers, groups: int) -> csc_array:
    """Return the matrix that sums a column of the sales within each group."""
    return csc_array((np.ones(len(codes)), (codes, np.arange(len(codes)))), (groups, len(codes)))


def cross_products(by_group: csc_array, left: Floats, right: Floats) -> Floats:
    """Return `left.T @ right` over the sales of each group."""
    return np.stack([by_group @ (column[:, None] * right) for column in left.T], axis=1)


def quadratic_forms(matrices: Floats, codes: Integers, rows: Floats) -> Floats:
    """Return `row @ matrix @ row` for each row, with the matrix of its group."""
    parts = [rows[:, i] * (matrices[codes, i] * rows).sum(axis=1) for i in range(rows.shape[1])]
    return np.asarray(sum(parts))


def price_estimates(mean: Floats, variance: Floats, level: float, index: pd.Index) -> pd.DataFrame:
    """Return the median and interval of prices whose logs are normal."""
    steps = ndtri([0.5, *tails(level)])
    prices = np.exp(mean[:, None] + np.sqrt(variance)[:, None] * steps)
    return pd.DataFrame(prices, index=index, columns=ESTIMATE)
