"""Forecast a series by adaptive dynamic model averaging, or by one of its rivals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, listing, raise_warnings, suggestion
from hpi_pipeline.estimates import Booleans, Floats, tails
from hpi_pipeline.forecast.averaging import METHODS, Method, average
from hpi_pipeline.forecast.distributions import (
    StudentT,
    autoregression,
    mixture,
    recalibrated,
    running_mean,
)
from hpi_pipeline.forecast.inputs import aligned
from hpi_pipeline.forecast.scaling import predictor_warnings, scalings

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
    law: StudentT
    """The predictive distribution behind each row of `forecast`."""
    notes: tuple[str, ...]
    """All that the user should know of the fit."""
    doubts: tuple[str, ...]
    """Those of the notes that were also raised as warnings."""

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
    target, predictors = aligned(y, X)
    _check_options(level, model, weight_floor)
    if not isinstance(horizon, int | np.integer) or not 1 <= horizon < len(target):
        raise InputError(
            f"horizon must be a whole number of rows, from 1 to {len(target) - 1}. It is {horizon}."
        )
    fit = fit_rows(target.to_numpy(), predictors, model, int(horizon), weight_floor)
    predictive = fit.predictive
    if fit.warm.any():
        predictive = recalibrated(predictive, target.to_numpy(), int(horizon), fit.warm)
    notes = tuple(fit.notes.values())
    raise_warnings(notes)
    index = pd.Series(y).index
    rows = target.index.get_indexer(index)

    def by_predictor(table: Floats) -> pd.DataFrame:
        return pd.DataFrame(table[rows], index, predictors.columns[: table.shape[1]])

    predictive = StudentT(*(part[rows] for part in predictive))
    return ForecastFit(
        model,
        predictive.estimate(level).set_axis(index),
        by_predictor(fit.inclusion),
        by_predictor(fit.coefficients),
        by_predictor(fit.coefficient_sd),
        pd.Series(fit.forgetting[rows], index, name="forgetting"),
        predictive,
        notes=notes,
        doubts=notes,
    )


class RowFit(NamedTuple):
    """A model's forecasts by row, with the scales that its filters give."""

    predictive: StudentT
    warm: Booleans  # whether the filters made the row's forecast
    inclusion: Floats
    coefficients: Floats
    coefficient_sd: Floats
    forgetting: Floats
    notes: dict[str, str]  # by predictor


def fit_rows(
    y: Floats, predictors: pd.DataFrame, model: str, horizon: int, weight_floor: float
) -> RowFit:
    """Fit a model to checked input, of any length."""
    if model != "ar1":
        return _averaged(METHODS[model], y, predictors, horizon, weight_floor)
    nothing, never = np.empty((len(y), 0)), np.zeros(len(y), bool)
    return RowFit(autoregression(y, horizon), never, nothing, nothing, nothing, np.ones(len(y)), {})


def _averaged(
    method: Method, y: Floats, predictors: pd.DataFrame, horizon: int, weight_floor: float
) -> RowFit:
    # These stand until the models have warmed up.
    predictive, warm, notes = running_mean(y, horizon), np.zeros(len(y), bool), dict[str, str]()
    inclusion = np.full(predictors.shape, method.prior_inclusion(predictors.shape[1]))
    coefficients, spread = np.zeros((2, *predictors.shape))
    forgetting = np.full(len(y), np.mean(method.forgetting))

    for scaled in scalings(y, predictors.to_numpy(), horizon):
        totals = average(scaled.y, scaled.x, method, horizon, weight_floor)
        mixed, rows = mixture(totals, scaled.y, horizon), slice(scaled.ready, len(scaled.y))
        warm[rows] = True
        predictive.mean[rows] = scaled.centre + scaled.scale * mixed.mean[rows]
        predictive.scale[rows] = scaled.scale * mixed.scale[rows]
        predictive.freedom[rows] = mixed.freedom[rows]
        forgetting[rows] = totals.forgetting[rows]
        inclusion[rows] = np.minimum(totals.inclusion[rows, 1:-1], 1.0)
        coefficients[rows] = totals.coefficient[rows, 1:-1] * scaled.per_unit[rows]
        variance = np.maximum(totals.coefficient_square - totals.coefficient**2, 0.0)
        spread[rows] = np.sqrt(variance[rows, 1:-1]) * scaled.per_unit[rows]
        notes = predictor_warnings(predictors, scaled)
    return RowFit(predictive, warm, inclusion, coefficients, spread, forgetting, notes)


def _check_options(level: float, model: str, weight_floor: float) -> None:
    tails(level)
    if model not in MODELS:
        raise InputError(f"There is no model {model!r}. {suggestion(str(model), MODELS)}")
    if not 0 <= weight_floor < 1:
        raise InputError(f"weight_floor must be at least 0 and below 1. It is {weight_floor}.")
