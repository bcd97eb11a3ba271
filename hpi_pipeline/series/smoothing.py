"""Split a series into the components of a fitted model, and weigh the evidence for breaks.

This is de Jong's augmented smoother. The unknown start and the breaks are coefficients β, so the
state mean A, the innovation v and the smoothing sum r have a column for the data and one for each
coefficient. N is the variance of r. Other symbols are as in `likelihood`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from hpi_pipeline.compiled import compiled
from hpi_pipeline.estimates import Floats
from hpi_pipeline.series.breaks import Break, decay
from hpi_pipeline.series.likelihood import cycle_start
from hpi_pipeline.series.search import Candidate

COMPONENTS = ("trend", "cycle", "seasonal", "irregular")


@dataclass(frozen=True)
class Smoothed:
    """What a model makes of each period, given all observations, on the model's scale.

    Level shifts are part of the trend, and temporary changes of the irregular.
    """

    means: Floats  # period, component
    covariances: Floats  # period, component, component
    sizes: Floats  # of each break; of a seasonal one, in its first period
    # A further shock to the state in a period would be estimated as information⁻¹·score.
    scores: Floats  # period, state
    information: Floats  # period, state, state


class _System(NamedTuple):
    design: Floats
    transition: Floats
    shock_variances: Floats
    start_covariance: Floats
    unknown_shocks: Floats  # period, state, column


class _Pass(NamedTuple):
    A: Floats
    P: Floats
    whitened: Floats  # v / √F, and zero in a gap
    r: Floats
    N: Floats


def smooth(values: Floats, per_year: int, model: Candidate, lead: int = 0) -> Smoothed:
    """Return the components in each period of `values`, missing or not.

    `values` begin `lead` periods before those to which the model was fitted.
    """
    layout, unit = model.spec.layout(per_year), model.shock_size
    breaks = [Break(place + lead, kind) for place, kind in model.breaks]
    y = model.scale.to_model(values)
    origin = y[~np.isnan(y)][0]
    A, P, whitened, r, N = _run((y - origin) / unit, _system(len(y), per_year, model, breaks))
    lengths = np.linalg.norm(whitened[:, 1:], axis=0).clip(1e-300)
    inverse = np.linalg.pinv(whitened[:, 1:] / lengths) / lengths[:, None]
    weights, beta_covariance = np.append(1, -inverse @ whitened[:, 0]), inverse @ inverse.T

    def from_beta(columns: Floats) -> Floats:
        return np.asarray(columns[..., 1:] @ beta_covariance @ columns[..., 1:].mT)

    loadings = block_diag(layout.loadings, [1.0, 1.0])
    components = loadings @ (A + P @ r)
    covariances = loadings @ (P - P @ N @ P) @ loadings.T + from_beta(components)
    columns = np.cumsum([1 + layout.diffuse.sum(), *(len(b.states(layout)) for b in breaks)])
    return Smoothed(
        means=unit * components @ weights + [origin, 0, 0, 0],
        covariances=unit**2 * covariances,
        sizes=unit * np.append(weights, 0)[columns[:-1].astype(int)],
        scores=r @ weights / unit,
        information=(N - from_beta(r)) / unit**2,
    )


def as_regression(
    values: Floats,
    per_year: int,
    model: Candidate,
    breaks: Sequence[Break],
    trials: Sequence[Break],
) -> tuple[Floats, Floats]:
    """Return the values and a regressor for each of `trials`, whitened.

    The unknown start and `breaks` are regressed out of both. Only the model's variances are used.
    """
    y = model.scale.to_model(values)
    y = (y - np.nanmedian(y)) / model.shock_size
    whitened = _run(y, _system(len(y), per_year, model, [*breaks, *trials])).whitened
    known, asked = whitened[:, 1 : -len(trials)], whitened[:, [0, *range(-len(trials), 0)]]
    known = known / np.linalg.norm(known, axis=0).clip(1e-300)
    left = asked - known @ np.linalg.lstsq(known, asked)[0]
    return left[:, 0], -left[:, 1:]


def _system(count: int, per_year: int, model: Candidate, breaks: Sequence[Break]) -> _System:
    """Return the model's matrices, in units of its shocks' size."""
    layout, parameters = model.spec.layout(per_year), model.parameters
    parameters[:6] /= parameters[:6].sum()
    # Any variance will do for an unknown start, and one above zero keeps F so.
    start = np.diag(np.append(layout.diffuse, [0, parameters[0]]))
    if layout.cycle:
        variance, lagged = cycle_start(*parameters[[4, 6, 7]])
        cycle = slice(layout.trend, layout.trend + layout.cycle)
        start[cycle, cycle] = lagged + (variance - lagged) * np.eye(layout.cycle)
    unknown = [(0, int(state)) for state in np.flatnonzero(layout.diffuse)]
    unknown += [(each.place, state) for each in breaks for state in each.states(layout)]
    shocks = np.zeros((count, len(start), 1 + len(unknown)))
    for column, (place, state) in enumerate(unknown, start=1):
        shocks[place, state, column] = 1
    transition = block_diag(layout.transition(parameters[6:]), decay(per_year), 0.0)
    transition[0, layout.trend] += model.objective.sample.damped
    return _System(
        design=np.append(layout.loadings.sum(axis=0), [1.0, 1.0]),
        transition=transition,
        shock_variances=np.diag(np.append(layout.shock_variances(parameters), [0, parameters[0]])),
        start_covariance=start,
        unknown_shocks=shocks,
    )


def _run(y: Floats, system: _System) -> _Pass:
    n, m, k = system.unknown_shocks.shape
    A, r = np.zeros((2, n, m, k))
    P, N = np.zeros((2, n, m, m))
    result = _Pass(A, P, np.zeros((n, k)), r, N)
    _filter_and_smooth(y, system, result)
    return result


@compiled
def _filter_and_smooth(y: Floats, system: _System, result: _Pass) -> None:
    Z, T, Q, variance, shocks = system
    A, P, whitened, r, N = result
    n, m, k = shocks.shape
    mean, K, root_F = np.zeros((m, k)), np.zeros((n, m)), np.full(n, np.inf)
    variance = variance.copy()
    for t in range(n):
        for i in range(m):
            for j in range(k):
                mean[i, j] += shocks[t, i, j]
                A[t, i, j] = mean[i, j]
            for j in range(m):
                variance[i, j] += Q[i, j] if t else 0.0
                P[t, i, j] = variance[i, j]
        if not np.isnan(y[t]):
            M, predicted = variance @ Z, Z @ mean
            F = M @ Z
            root_F[t] = np.sqrt(F)
            for j in range(k):
                whitened[t, j] = ((0.0 if j else y[t]) - predicted[j]) / root_F[t]
            for i in range(m):
                K[t, i] = M[i] / F
                for j in range(k):
                    mean[i, j] += M[i] * whitened[t, j] / root_F[t]
                for j in range(m):
                    variance[i, j] -= M[i] * M[j] / F
        mean, variance = T @ mean, T @ variance @ T.T

    total, spread, L = np.zeros((m, k)), np.zeros((m, m)), np.zeros((m, m))
    for t in range(n - 1, -1, -1):
        moved = T @ K[t]
        for i in range(m):
            for j in range(m):
                L[i, j] = T[i, j] - moved[i] * Z[j]
        total, spread = L.T @ total, L.T @ spread @ L
        for i in range(m):
            for j in range(k):
                total[i, j] += Z[i] * whitened[t, j] / root_F[t]
                r[t, i, j] = total[i, j]
            for j in range(m):
                spread[i, j] += Z[i] * Z[j] / root_F[t] ** 2
                N[t, i, j] = spread[i, j]
