"""Split a series into the components of a fitted model, with statsmodels' exact smoother."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from hpi_pipeline.estimates import Floats
from hpi_pipeline.series.likelihood import cycle_start
from hpi_pipeline.series.search import Candidate

COMPONENTS = ("trend", "cycle", "seasonal", "irregular")


@dataclass(frozen=True)
class Smoothed:
    """What a model makes of each period, given all observations, on the model's scale."""

    means: Floats  # period, component
    covariances: Floats  # period, component, component
    residuals: Floats  # standardised one-step errors of the scored observations
    outlier_t: Floats  # t-statistics of each value against what all others say of it
    predictions: Floats  # of each value from the earlier ones alone; missing while diffuse
    prediction_sds: Floats


def smooth(values: Floats, per_year: int, model: Candidate) -> Smoothed:
    """Return the components in each period of `values`, missing or not."""
    layout = model.spec.layout(per_year)
    # statsmodels' tolerances are absolute, so it works in units of the shocks' size.
    parameters = model.parameters
    unit = np.sqrt(parameters[:6].sum())
    parameters[:6] /= unit**2
    y = model.scale.to_model(values)
    origin = y[~np.isnan(y)][0]
    # The irregular is the last state, so that it is smoothed and tested like the others.
    loadings = block_diag(layout.loadings, 1.0)
    states = loadings.shape[1]
    smoother = KalmanSmoother(k_endog=1, k_states=states, tolerance=0)
    # A blank first period gives the first value a shock to be tested by.
    smoother.bind(np.append(np.nan, (y - origin) / unit)[:, None])
    smoother["design"] = loadings.sum(axis=0)
    smoother["transition"] = block_diag(layout.transition(parameters[6:]), 0.0)
    smoother["selection"] = np.eye(states)
    smoother["state_cov"] = np.diag(np.append(layout.shock_variances(parameters), parameters[0]))
    start = Initialization(states)
    cycle_end = layout.trend + layout.cycle
    start.set((0, layout.trend), "diffuse")
    if layout.cycle:
        variance, lagged = cycle_start(*parameters[[4, 6, 7]])
        covariance = np.array([[variance, lagged], [lagged, variance]])
        known = covariance[: layout.cycle, : layout.cycle]
        start.set((layout.trend, cycle_end), "known", stationary_cov=known)
    if layout.seasonal:
        start.set((cycle_end, states - 1), "diffuse")
    start.set(states - 1, "known", stationary_cov=[[parameters[0]]])
    smoother.initialize(start)
    result = smoother.smooth()

    # Shocks are indexed by the period before the one that they move.
    information = result.scaled_smoothed_estimator_cov[-1, -1, :-1]
    score = result.scaled_smoothed_estimator[-1, :-1]
    design = loadings.sum(axis=0)
    unknown = design @ result.predicted_diffuse_state_cov.T[1:-1] @ design > 1e-8
    predictions = origin + unit * design @ result.predicted_state[:, 1:-1]
    return Smoothed(
        means=unit * result.smoothed_state.T[1:] @ loadings.T + [origin, 0, 0, 0],
        covariances=unit**2 * loadings @ result.smoothed_state_cov.T[1:] @ loadings.T,
        residuals=result.standardized_forecasts_error[0, 1:],
        outlier_t=score / np.sqrt(np.where(information > 1e-9, information, np.inf)),
        predictions=np.where(unknown, np.nan, predictions),
        prediction_sds=unit * np.sqrt(np.abs(design @ result.predicted_state_cov.T[1:-1] @ design)),
    )
