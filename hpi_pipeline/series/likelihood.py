"""The compiled likelihood of a structural model, with an exact diffuse start.

Symbols are Durbin and Koopman's: state mean a and variance P, innovation v with variance F,
M = P·Z′ and gain K. A break makes part of the state diffuse again. While any part is diffuse the
gain is the same for all parameters, so it is worked out once, outside the kernel.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from hpi_pipeline.compiled import compiled, vectorised
from hpi_pipeline.estimates import Booleans, Floats
from hpi_pipeline.series.breaks import Break
from hpi_pipeline.series.model import Layout

# The data are scaled to about 1, so a variance below this is rounding: the model fits exactly.
EXACT_FIT = 1e-18


class Sample(NamedTuple):
    """Observations, with what the filter needs to know of them under one model."""

    y: Floats  # missing in gaps
    scored: Booleans  # counts in the likelihood; the others are conditioned on
    diffuse: Booleans  # reveals part of the unknown start, or the size of a break
    gains: Floats  # a row per observation, used where `diffuse`
    layout: Layout
    decay: float = 0.0  # of temporary changes, which are a last state if `gains` has room for it
    damped: bool = False  # whether the cycle is added to the next level


def diffuse_gains(
    seen: Booleans, layout: Layout, breaks: Sequence[Break] = (), decay: float = 0.0
) -> tuple[Booleans, Floats]:
    """Return which observations reveal the unknown start or a break, and the gain at each."""
    loading, transition = layout.loadings.sum(axis=0), layout.transition(np.zeros(2))
    if any(each.kind == "temporary change" for each in breaks):
        loading, transition = np.append(loading, 1), block_diag(transition, decay)
    arrivals = {0: np.flatnonzero(layout.diffuse).tolist()}
    for each in breaks:
        arrivals.setdefault(each.place, []).extend(each.states(layout))
    states = np.eye(len(loading))
    unknown = states[:, :0]  # a basis of what is still unknown
    diffuse, gains = np.zeros(len(seen), dtype=bool), np.zeros((len(seen), len(loading)))
    for t in range(len(seen)):
        if t in arrivals:
            unknown = np.hstack([unknown, states[:, arrivals[t]]])
        if not unknown.size:
            continue
        shown = loading @ unknown
        if seen[t] and shown @ shown > 1e-14:
            diffuse[t], gains[t] = True, unknown @ shown / (shown @ shown)
            unknown = unknown @ np.linalg.svd(shown[None])[2][1:].T
        unknown = transition @ unknown
    return diffuse, gains


@compiled
def cycle_start(variance: float, ar1: float, ar2: float) -> tuple[float, float]:
    """Return the stationary cycle's variance, and its covariance with its lag."""
    correlation = ar1 / (1 - ar2)
    stationary = variance / ((1 - ar2 * ar2) * (1 - correlation * correlation))
    return stationary, stationary * correlation


@vectorised
def innovations(sample: Sample, parameters: Floats) -> tuple[Floats, Floats]:
    """Return the error of each observation's prediction from the earlier ones, and its variance."""
    y, _, diffuse, gains, (trend, cycle, seasonal), decay, damped = sample
    m, c, s, e = gains.shape[1], trend, trend + cycle, trend + cycle + seasonal
    ar1, ar2 = parameters[6], parameters[7]
    P = np.zeros((m + 1, m))  # its last row is a, which moves as every row does
    M, K = np.zeros(m + 1), np.zeros(m)
    if cycle:
        P[c, c], lagged = cycle_start(parameters[4], ar1, ar2)
        if cycle == 2:
            P[c + 1, c + 1], P[c, c + 1], P[c + 1, c] = P[c, c], lagged, lagged
    errors, variances = np.zeros(len(y)), np.ones(len(y))
    for t in range(len(y)):
        if not np.isnan(y[t]):
            for i in range(m + 1):
                M[i] = P[i, 0] + (P[i, c] if cycle else 0.0) + (P[i, s] if seasonal else 0.0)
                M[i] += P[i, e] if m > e else 0.0
            F = parameters[0] + M[0] + (M[c] if cycle else 0.0) + (M[s] if seasonal else 0.0)
            F += M[e] if m > e else 0.0
            v = y[t] - M[m]
            for j in range(m):
                K[j] = gains[t, j] if diffuse[t] else M[j] / F
                P[m, j] += K[j] * v
            if diffuse[t]:
                for i in range(m):
                    for j in range(m):
                        P[i, j] += K[i] * (F * K[j] - M[j])
            for i in range(m):
                for j in range(m):
                    P[i, j] -= M[i] * K[j]
            errors[t], variances[t] = v, F

        for i in range(m + 1):  # P·T′
            for j in range(trend - 1):
                P[i, j] += P[i, j + 1]
            if damped:
                P[i, 0] += P[i, c]
            if cycle == 2:
                P[i, c], P[i, c + 1] = ar1 * P[i, c] + ar2 * P[i, c + 1], P[i, c]
            elif cycle:
                P[i, c] *= ar1
            if seasonal:
                total = P[i, e - 1]
                for j in range(e - 1, s, -1):
                    P[i, j] = P[i, j - 1]
                    total += P[i, j]
                P[i, s] = -total
            if m > e:
                P[i, e] *= decay
        for j in range(m):  # T·P
            for i in range(trend - 1):
                P[i, j] += P[i + 1, j]
            if damped:
                P[0, j] += P[c, j]
            if cycle == 2:
                P[c, j], P[c + 1, j] = ar1 * P[c, j] + ar2 * P[c + 1, j], P[c, j]
            elif cycle:
                P[c, j] *= ar1
            if seasonal:
                total = P[e - 1, j]
                for i in range(e - 1, s, -1):
                    P[i, j] = P[i - 1, j]
                    total += P[i, j]
                P[s, j] = -total
            if m > e:
                P[e, j] *= decay
        for i in range(trend):
            P[i, i] += parameters[1 + i]
        if cycle:
            P[c, c] += parameters[4]
        if seasonal:
            P[s, s] += parameters[5]
    return errors, variances


@compiled
def concentrated_likelihood(sample: Sample, parameters: Floats) -> tuple[float, float]:
    """Return the log-likelihood at the best common multiple of the variances, and that multiple."""
    errors, variances = innovations(sample, parameters)
    squares, log_determinant, count = 0.0, 0.0, 0
    for t in range(len(errors)):
        if sample.scored[t]:
            squares += errors[t] ** 2 / variances[t]
            log_determinant += np.log(variances[t])
            count += 1
    multiple = squares / count
    if multiple < EXACT_FIT:  # all exact fits tie, so that the simplest wins
        multiple, log_determinant = EXACT_FIT, 0.0
    return -0.5 * (count * (np.log(2 * np.pi * multiple) + 1) + log_determinant), multiple
