"""Forecast a series by adaptive dynamic model averaging, or by one of its rivals."""

import warnings
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, InputWarning, listing, suggestion
from hpi_pipeline.estimates import Floats, tails
from hpi_pipeline.forecast.averaging import METHODS, average
from hpi_pipeline.forecast.inputs import aligned
from hpi_pipeline.forecast.laws import Law, autoregression, mixture, recalibrated, running_mean
from hpi_pipeline.forecast.scaling import doubts, standardise

MODELS = (*METHODS, "ar1")


@dataclass(frozen=True, eq=False)
class ForecastFit:
    """A model's forecasts, and what lay behind each. Every table is indexed as `y` was."""

    model: str
    forecast: pd.DataFrame
    """`value`, `lower` and `upper`, from the row's predictors and the values known before it."""
    inclusion: pd.DataFrame
    """The weight of the models that hold each predictor."""
    coefficients: pd.DataFrame
    """The weighted coefficients, in units of `y` per unit of each predictor."""
    coefficient_sd: pd.DataFrame
    """Their standard deviations, within and between models."""
    forgetting: pd.Series
    """The weighted forgetting factor λ."""
    law: Law
    """The Student-t behind each row of `forecast`."""
    notes: tuple[str, ...]
    """What was done about constant, repeated or incomplete predictors."""

    def __repr__(self) -> str:
        last, leading = self.forecast.iloc[-1], self.inclusion.iloc[-1].nlargest(5)
        lines = [
            f"{self.model}: {len(self.forecast)} rows, {self.inclusion.shape[1]} predictors",
            f"  {last.name}: {last['value']:.4g} ({last['lower']:.4g} to {last['upper']:.4g}), "
            f"forgetting factor {self.forgetting.iloc[-1]:.3f}",
            f"  inclusion: {listing(f'{name} {share:.2f}' for name, share in leading.items())}",
        ]
        return "\n".join([*lines, *(f"  {note}" for note in self.notes)])


def fit_adma(
    y: pd.Series,
    X: pd.DataFrame | None = None,
    *,
    level: float = 0.9,
    horizon: int = 1,
    model: str = "adma",
    weight_floor: float = 0.0,
) -> ForecastFit:
    """Forecast each row of `y` from its row of `X` and the earlier rows, never from later ones.

    Row t of `X` is known before `y[t]`. Rows at the end with `y` missing are the future. Every
    subset of the columns of `X`, at most 20, is a model with a constant.

    With `horizon=h`, row t is forecast when `y` is known only up to row t − h. `model` may name a
    rival: `edma`, `dma_0.99`, `dma_0.95`, `bma`, `dlm` or `ar1`. `weight_floor` is the constant c
    of the two `dma` models.
    """
    fit = fit_quietly(y, X, level=level, horizon=horizon, model=model, weight_floor=weight_floor)
    for note in fit.notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    return fit


def fit_quietly(
    y: pd.Series,
    X: pd.DataFrame | None,
    *,
    level: float,
    horizon: int,
    model: str,
    weight_floor: float,
) -> ForecastFit:
    """Do the work of `fit_adma`, for callers that pass on its notes themselves."""
    _check_options(level, horizon, model, weight_floor)
    target, predictors = aligned(y, X)
    values, horizon = target.to_numpy(), int(horizon)
    if model == "ar1":
        predictors, notes = predictors.iloc[:, :0], tuple[str, ...]()
        law, forgetting = autoregression(values, horizon), np.ones(len(values))
        inclusion = coefficients = spread = predictors.to_numpy()
    else:
        method = METHODS[model]
        scaled = standardise(values, predictors.to_numpy(), horizon)
        totals = average(scaled.y, scaled.x, method, horizon, weight_floor)
        warm = np.arange(len(values)) >= scaled.ready
        mean, scale, freedom = recalibrated(
            mixture(totals, values, horizon), scaled.y, horizon, warm
        )
        law = Law(scaled.centre + scaled.scale * mean, scaled.scale * scale, freedom)
        law = law.where(warm, running_mean(values, horizon))
        forgetting = np.where(warm, totals.forgetting, np.mean(method.forgetting))
        shares = np.minimum(totals.inclusion[:, 1:-1], 1.0)
        inclusion = np.where(warm[:, None], shares, 0.5 if method.subsets else 1.0)
        coefficients = totals.coefficient[:, 1:-1] * scaled.per_unit
        variance = np.maximum(totals.coefficient_square - totals.coefficient**2, 0.0)
        spread = np.sqrt(variance[:, 1:-1]) * scaled.per_unit
        notes = doubts(predictors, scaled)

    index = pd.Series(y).index
    rows = target.index.get_indexer(index)

    def by_predictor(table: Floats) -> pd.DataFrame:
        return pd.DataFrame(table[rows], index, predictors.columns)

    law = Law(*(part[rows] for part in law))
    return ForecastFit(
        model,
        law.estimate(level).set_axis(index),
        by_predictor(inclusion),
        by_predictor(coefficients),
        by_predictor(spread),
        pd.Series(forgetting[rows], index, name="forgetting"),
        law,
        notes,
    )


def _check_options(level: float, horizon: object, model: str, weight_floor: float) -> None:
    tails(level)
    if model not in MODELS:
        raise InputError(f"There is no model {model!r}. {suggestion(str(model), MODELS)}")
    if not isinstance(horizon, Integral) or horizon < 1:
        raise InputError(f"horizon must be a whole number of rows, 1 or more. It is {horizon}.")
    if not 0 <= weight_floor < 1:
        raise InputError(f"weight_floor must be at least 0 and below 1. It is {weight_floor}.")
