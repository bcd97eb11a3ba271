"""The unshrunken estimates: each equation by least squares, and φ from their area effects."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hpi_pipeline.estimates import ESTIMATE, Floats, Integers, tails
from hpi_pipeline.formulas import independent_columns
from hpi_pipeline.land.equations import Equation
from hpi_pipeline.land.features import Terms
from hpi_pipeline.land.market import Market


class Unshrunken(NamedTuple):
    """Estimates by least squares. What the sales can't determine has no row."""

    parameters: pd.DataFrame  # an estimate, indexed by name
    effects: pd.DataFrame  # area, equation, and an estimate


def unshrunken_estimates(market: Market, level: float) -> Unshrunken:
    """Fit each equation with an effect for every area and calendar year."""
    parameters, effects = [_estimates([], [], [], 1, level)], {}
    kinds = ("vacant", "improved")
    for kind, equation, terms in zip(kinds, market.model.equations, market.terms, strict=False):
        year = (market.first_quarter.quarter - 1 + equation.quarter) // 4
        coefficients, effects[kind] = _fit(equation, terms, year, level)
        parameters.append(coefficients)
    if "improved" in effects:
        parameters.insert(0, _phi(effects["vacant"]["value"], effects["improved"]["value"], level))
    by_area = pd.concat(effects, names=["equation", "area"]).reset_index()
    by_area["area"] = market.model.places.names[by_area["area"].to_numpy(int)]
    return Unshrunken(
        pd.concat(parameters).rename_axis("parameter"), by_area[["area", "equation", *ESTIMATE]]
    )


def _fit(
    equation: Equation, terms: Terms, year: Integers, level: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    years = year[:, None] == np.unique(year)[1:]
    columns = pd.DataFrame(np.column_stack([equation.features[:, 1:], years, equation.log_price]))
    means = columns.groupby(equation.cell).mean().to_numpy()
    within = columns.to_numpy() - means[equation.cell]
    within[:, np.abs(within).max(axis=0) < 1e-9] = 0  # the areas' effects absorb these
    kept = independent_columns(within[:, :-1])
    degrees = len(within) - len(means) - len(kept)
    if degrees < 1:
        return _estimates([], [], [], 1, level), _estimates([], [], [], 1, level)

    x, y = within[:, kept], within[:, -1]
    inverse = np.linalg.inv(x.T @ x)
    slopes = inverse @ (x.T @ y)
    variance = ((y - x @ slopes) ** 2).sum() / degrees
    shown = [j for j in kept if j < len(terms.names)]
    scale = np.array(terms.scale)[shown]
    errors = np.sqrt(variance * inverse.diagonal())
    names = [terms.names[j] for j in shown]
    coefficients = _estimates(
        names, slopes[: len(shown)] / scale, errors[: len(shown)] / scale, degrees, level
    )

    gaps, areas, shares = means - means.mean(axis=0), len(means), 1 / np.bincount(equation.cell)
    variance_factors = shares * (1 - 2 / areas) + shares.sum() / areas**2
    variance_factors += ((gaps[:, kept] @ inverse) * gaps[:, kept]).sum(axis=1)
    effects = gaps[:, -1] - gaps[:, kept] @ slopes
    errors = np.sqrt(variance * np.maximum(variance_factors, 0))
    return coefficients, _estimates(equation.areas.tolist(), effects, errors, degrees, level)


def _phi(vacant: pd.Series, improved: pd.Series, level: float) -> pd.DataFrame:
    """Regress the improved effects on the vacant ones, whose noise biases the slope to zero."""
    both = pd.concat([vacant, improved], axis=1, join="inner")
    x, y = (both - both.mean()).to_numpy().T
    if len(x) < 3 or x @ x < 1e-12:
        return _estimates([], [], [], 1, level)
    slope, degrees = x @ y / (x @ x), len(x) - 2
    error = np.sqrt(((y - slope * x) ** 2).sum() / degrees / (x @ x))
    return _estimates(["phi"], [slope], [error], degrees, level)


def _estimates(
    names: list[str] | list[int],
    values: Floats | list[float],
    errors: Floats | list[float],
    degrees: int,
    level: float,
) -> pd.DataFrame:
    value, half_width = (
        np.array(values),
        special.stdtrit(degrees, tails(level)[1]) * np.array(errors),
    )
    return pd.DataFrame(
        {"value": value, "lower": value - half_width, "upper": value + half_width}, names
    )
