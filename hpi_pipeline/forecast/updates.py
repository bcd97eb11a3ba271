"""Algorithm 1 of Yusupova, Pavlidis and Pavlidis: regressions that learn how fast to forget.

The symbols are the paper's. theta holds a model's coefficients and C their covariance, S is the
variance of the noise and Q of a forecast, A is the gain, and lam the forgetting factor. A leading
d marks a derivative with respect to lam. m and v are ADAM's moments of the gradient.
"""

import numpy as np

from hpi_pipeline.compiled import compiled
from hpi_pipeline.forecast.lanes import (
    LAM,
    MOMENT,
    NOISE,
    NOISE_SLOPE,
    SECOND_MOMENT,
    Lanes,
    packed,
)
from hpi_pipeline.forecast.vectors import LANES, Vector, any_above, clipped, dot, filled, fma, sqrt

LEAST_FORGETTING, MOST_FORGETTING = 0.999, 0.9
ADAM_DECAY, ADAM_EPSILON = 0.8, 1e-8


@compiled
def update_first(lanes: Lanes, y: float, least_noise: float) -> None:
    """Take in the first observation: lines 1 to 13."""
    for i in range(lanes.size):
        lanes.A[i] = lanes.C[packed(i, i)] * lanes.x[i]
    Q = dot(lanes.x, lanes.A, lanes.size)
    for i in range(lanes.size):
        lanes.theta[i] = y * lanes.A[i] / Q
    lanes.scalars[NOISE] = clipped(0.5 * (y * y + y * y / Q), least_noise, np.inf)


@compiled
def update(lanes: Lanes, y: float, n: float) -> None:
    """Take in a later observation, without the derivatives."""
    size, _, C, _, theta, _, x, _, A, _, scalars, _, _ = lanes
    for i in range(size):
        Cx, at = filled(0.0), packed(i, 0)
        for j in range(size):
            Cx = fma(C[at], x[j], Cx)
            at += 1 if j < i else j + 1  # along the row to the diagonal, then down the column
        A[i] = Cx
    S, r, error = scalars[NOISE], 1.0 / scalars[LAM], y - dot(x, theta, size)
    Q = r * dot(x, A, size) + S
    precision = 1.0 / Q
    scalars[NOISE] = S + S * (error * error * precision - 1.0) * (1.0 / n)
    for i in range(size):
        row, Ai = packed(i, 0), r * A[i] * precision
        theta[i] += Ai * error
        A[i], fall = Ai, -1.0 * Ai * Q
        for j in range(i + 1):
            C[row + j] = fma(fall, A[j], r * C[row + j])


@compiled
def update_with_derivatives(lanes: Lanes, y: float, n: float) -> None:
    """Take in a later observation: lines 15 to 28, with line 27 in its symmetric form."""
    size, _, C, dC, theta, dtheta, x, _, A, B, scalars, _, _ = lanes
    for i in range(size):
        Cx, dCx, at = filled(0.0), filled(0.0), packed(i, 0)
        for j in range(size):
            Cx, dCx = fma(C[at], x[j], Cx), fma(dC[at], x[j], dCx)
            at += 1 if j < i else j + 1
        A[i], B[i] = Cx, dCx

    S, dS, r = scalars[NOISE], scalars[NOISE_SLOPE], 1.0 / scalars[LAM]
    error, dmean, spread = y - dot(x, theta, size), dot(x, dtheta, size), r * dot(x, A, size)
    Q, dQ = spread + S, r * (dot(x, B, size) - spread) + dS
    precision = 1.0 / Q
    square = error * error * precision
    through_error = S * precision * (2.0 * error * dmean + square * dQ)
    scalars[NOISE_SLOPE] = dS + (dS * (square - 1.0) - through_error) * (1.0 / n)
    scalars[NOISE] = S + S * (square - 1.0) * (1.0 / n)

    for i in range(size):
        gain = r * A[i] * precision
        Q_dgain = r * (B[i] - gain * Q) - gain * dQ
        theta[i] += gain * error
        dtheta[i] += Q_dgain * precision * error - gain * dmean
        A[i], B[i] = gain, Q_dgain + 0.5 * gain * dQ  # so that d(A Q Aᵀ) = A Bᵀ + B Aᵀ
    for i in range(size):
        row, minus_Ai, minus_Bi = packed(i, 0), -1.0 * A[i], -1.0 * B[i]
        fall = minus_Ai * Q
        for j in range(i + 1):
            inflated, Aj = r * C[row + j], A[j]
            dC[row + j] = fma(minus_Bi, Aj, fma(minus_Ai, B[j], r * (dC[row + j] - inflated)))
            C[row + j] = fma(fall, Aj, inflated)


@compiled
def adapt(lanes: Lanes, gradient: Vector, unbias: float, step_size: float) -> None:
    """Move lam against the gradient of the forecast's squared error: lines 20 and 30 to 32."""
    scalars = lanes.scalars
    m = scalars[MOMENT] = ADAM_DECAY * scalars[MOMENT] + (1.0 - ADAM_DECAY) * gradient
    v = scalars[SECOND_MOMENT] = (
        ADAM_DECAY * scalars[SECOND_MOMENT] + (1.0 - ADAM_DECAY) * gradient * gradient
    )
    step = step_size * unbias * m / (sqrt(v * unbias) + ADAM_EPSILON)
    scalars[LAM] = clipped(scalars[LAM] - step, MOST_FORGETTING, LEAST_FORGETTING)


@compiled
def forget(lanes: Lanes) -> None:
    """Let a period pass without an observation."""
    lam = lanes.scalars[LAM]
    for ij in range(packed(lanes.size, 0)):
        lanes.C[ij] /= lam
        lanes.dC[ij] = (lanes.dC[ij] - lanes.C[ij]) / lam


@compiled
def limit_windup(lanes: Lanes) -> None:
    """Halve a runaway variance, as if its coefficient had been observed where it stands."""
    C, dC, A, dCx = lanes.C, lanes.dC, lanes.A, lanes.B
    for p in range(lanes.size):
        pp = packed(p, p)
        if not any_above(C[pp], lanes.limit[p]):
            continue
        for k in range(LANES):
            if C[pp, k] <= lanes.limit[p, k]:
                continue
            Q, dQ = 2.0 * C[pp, k], 2.0 * dC[pp, k]
            for i in range(lanes.size):
                A[i, k], dCx[i, k] = C[packed(i, p), k] / Q, dC[packed(i, p), k]
                for j in range(i + 1):
                    both = A[i, k] * A[j, k]
                    C[packed(i, j), k] -= both * Q
                    dC[packed(i, j), k] += both * dQ - A[i, k] * dCx[j, k] - dCx[i, k] * A[j, k]


@compiled
def forecast_variance(lanes: Lanes, horizon: int) -> Vector:
    C, x, Q = lanes.C, lanes.x, filled(0.0)
    for i in range(lanes.size):
        row, below = packed(i, 0), filled(0.0)
        for j in range(i):
            below = fma(C[row + j], x[j], below)
        Q = fma(x[i], fma(C[row + i], x[i], below + below), Q)
    for _ in range(horizon):
        Q /= lanes.scalars[LAM]
    return Q + lanes.scalars[NOISE]
