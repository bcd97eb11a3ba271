"""Algorithm 1 of Yusupova, Pavlidis and Pavlidis: regressions that learn how fast to forget.

The symbols are the paper's. theta holds a model's coefficients and C their covariance, S is the
variance of the noise and Q of a forecast, A is the gain, and lam the forgetting factor. A leading
d marks a derivative with respect to lam. m and v are ADAM's moments of the gradient.

Models run side by side in lanes, the last axis of every array, so that each innermost loop becomes
vector instructions. C and dC hold their lower triangles, row by row.
"""

from typing import NamedTuple

import numpy as np

from hpi_pipeline.compiled import compiled, vectorised
from hpi_pipeline.estimates import Floats, Integers

LANES = 64
LEAST_FORGETTING, MOST_FORGETTING = 0.999, 0.9
ADAM_DECAY, ADAM_EPSILON = 0.8, 1e-8
# Forgetting inflates the variance of a coefficient that the data say nothing about (a constant or
# repeated predictor) until rounding swamps the rest. It may grow to this multiple of its prior.
WINDUP_LIMIT = 1e4


class Problem(NamedTuple):
    """What all models share."""

    x: Floats  # rows × columns: the constant, the predictors, and zeros to pad small models with
    y: Floats  # NaN where missing
    prior: Floats  # each column's prior variance g; 0 for the padding
    least_first_noise: float  # a floor under the first S
    step_size: float  # ADAM's γ; 0 holds lam fixed
    horizon: int  # a forecast has seen y up to this many rows before its own
    first: int  # the first row that is reported
    by_density: bool  # whether a loss is minus the log density, or half the squared error


class Totals(NamedTuple):
    """Weighted sums over models, for each reported row."""

    mean: Floats
    square: Floats  # of the squared mean
    variance: Floats  # of Q
    forgetting: Floats
    inclusion: Floats  # rows × columns, as are the next two
    coefficient: Floats
    coefficient_square: Floats  # of theta² + C


class Lanes(NamedTuple):
    """The state of models that run side by side."""

    theta: Floats
    dtheta: Floats
    C: Floats
    dC: Floats
    S: Floats
    dS: Floats
    lam: Floats
    m: Floats
    v: Floats


@compiled
def run_filters(
    problem: Problem,
    subsets: Integers,
    forgetting: Floats,
    cells: Floats,
    begin: int,
    end: int,
    totals: Totals,
) -> None:
    """Filter the models `begin` to `end`, whose `subsets` have a bit set for each predictor held.

    `cells` is reported rows × models. If `totals` has no rows, it receives the models' losses.
    Otherwise it holds their weights, with which they are added to `totals`.
    """
    y, horizon = problem.y, problem.horizon
    summing = len(totals.mean) > 0
    for start in range(begin, end, LANES):
        stop = min(start + LANES, end)
        columns = _columns(subsets[start:stop], len(problem.prior) - 1)
        lanes = _prior(problem.prior, columns, forgetting[start:stop])
        # Forecasts wait here, with their x and their derivative, until their y is known.
        xs = np.empty((horizon, len(columns), LANES))
        means, dmeans = np.empty((horizon, LANES)), np.empty((horizon, LANES))
        Q, work = np.empty(LANES), np.empty((4, len(columns), LANES))
        seen = 0
        for row in range(len(y)):
            x, mean, dmean = xs[row % horizon], means[row % horizon], dmeans[row % horizon]
            known = y[row - horizon] if row >= horizon else np.nan
            if not np.isnan(known):
                seen += 1
                if seen == 1:
                    _begin(lanes, x, known, problem.least_first_noise)
                else:
                    _update(lanes, x, known, seen + 1.0, work)
                    _adapt(lanes, known, mean, dmean, seen, problem.step_size)
                    _limit_windup(lanes, problem.prior, columns)
            elif seen:
                _forget(lanes)
                _limit_windup(lanes, problem.prior, columns)
            _gather(problem.x[row], columns, x)
            _dot(x, lanes.theta, mean)
            _dot(x, lanes.dtheta, dmean)
            if row < problem.first:
                continue
            at = row - problem.first
            if summing or problem.by_density:
                _forecast_variance(lanes, x, horizon, Q)
            if summing:
                _add(totals, at, cells[at, start:stop], lanes, columns, mean, Q)
            else:
                _score(y[row], mean, Q, seen + 1.0, problem.by_density, cells[at, start:stop])


@compiled
def _columns(subsets: Integers, padding: int) -> Integers:
    """Return the columns of x that each lane reads: the constant, its predictors, then padding."""
    columns = np.full((padding, LANES), padding)
    most = 1
    for k in range(len(subsets)):
        columns[0, k], size = 0, 1
        for column in range(1, padding):
            if subsets[k] >> (column - 1) & 1:
                columns[size, k] = column
                size += 1
        most = max(most, size)
    for k in range(len(subsets), LANES):
        columns[0, k] = 0
    return columns[:most]


@compiled
def _prior(prior: Floats, columns: Integers, forgetting: Floats) -> Lanes:
    size = len(columns)
    C, dC = np.zeros((_at(size, 0), LANES)), np.zeros((_at(size, 0), LANES))
    theta, dtheta = np.zeros((size, LANES)), np.zeros((size, LANES))
    S, lam = np.zeros(LANES), np.zeros(LANES)
    for k in range(LANES):
        S[k], lam[k] = 1.0, forgetting[min(k, len(forgetting) - 1)]
        for i in range(size):
            C[_at(i, i), k] = prior[columns[i, k]]
    return Lanes(theta, dtheta, C, dC, S, np.zeros(LANES), lam, np.zeros(LANES), np.zeros(LANES))


@compiled
def _at(i: int, j: int) -> int:
    """Return where a packed triangle holds row i and column j."""
    return i * (i + 1) // 2 + j if j <= i else j * (j + 1) // 2 + i


@compiled
def _gather(row: Floats, columns: Integers, x: Floats) -> None:
    for i in range(len(columns)):
        for k in range(LANES):
            x[i, k] = row[np.uint64(columns[i, k])]


@vectorised
def _dot(a: Floats, b: Floats, product: Floats) -> None:
    for k in range(LANES):
        product[k] = 0.0
    for i in range(len(a)):
        for k in range(LANES):
            product[k] += a[i, k] * b[i, k]


@compiled
def _begin(lanes: Lanes, x: Floats, y: float, least_noise: float) -> None:
    """Take in the first observation: lines 1 to 13."""
    for k in range(LANES):
        Q = 0.0
        for i in range(len(x)):
            Q += lanes.C[_at(i, i), k] * x[i, k] ** 2
        for i in range(len(x)):
            lanes.theta[i, k] = y * lanes.C[_at(i, i), k] * x[i, k] / Q
        lanes.S[k] = max(0.5 * (y * y + y * y / Q), least_noise)


@vectorised
def _update(lanes: Lanes, x: Floats, y: float, n: float, work: Floats) -> None:
    """Take in a later observation: lines 15 to 28, with line 27 in its symmetric form."""
    theta, dtheta, C, dC, S, dS, lam, _, _ = lanes
    Cx, dCx, A, B = work[0], work[1], work[2], work[3]
    size = len(x)
    for i in range(size):
        for k in range(LANES):
            Cx[i, k] = dCx[i, k] = 0.0
        for j in range(size):
            ij = np.uint64(_at(i, j))
            for k in range(LANES):
                Cx[i, k] += C[ij, k] * x[j, k]
                dCx[i, k] += dC[ij, k] * x[j, k]

    sums = np.empty((6, LANES))
    error, dmean, Q, dQ, r, precision = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]
    _dot(x, theta, error)
    _dot(x, dtheta, dmean)
    _dot(x, Cx, Q)
    _dot(x, dCx, dQ)
    for k in range(LANES):
        r[k] = 1.0 / lam[k]
        dQ[k] = r[k] * (dQ[k] - r[k] * Q[k]) + dS[k]
        Q[k] = r[k] * Q[k] + S[k]
        precision[k] = 1.0 / Q[k]
    for k in range(LANES):
        error[k] = y - error[k]
        standardised_square = error[k] * error[k] * precision[k]
        through_error = (
            S[k] * precision[k] * (2.0 * error[k] * dmean[k] + standardised_square * dQ[k])
        )
        dS[k] += (dS[k] * (standardised_square - 1.0) - through_error) / n
        S[k] += S[k] * (standardised_square - 1.0) / n

    for i in range(size):
        for k in range(LANES):
            A[i, k] = r[k] * Cx[i, k] * precision[k]
        for k in range(LANES):
            B[i, k] = r[k] * (dCx[i, k] - A[i, k] * Q[k]) - A[i, k] * dQ[k]  # Q dA, for now
        for k in range(LANES):
            theta[i, k] += A[i, k] * error[k]
            dtheta[i, k] += B[i, k] * precision[k] * error[k] - A[i, k] * dmean[k]
        for k in range(LANES):
            B[i, k] += 0.5 * A[i, k] * dQ[k]  # so that d(A Q Aᵀ) = A Bᵀ + B Aᵀ
        for j in range(i + 1):
            ij = np.uint64(_at(i, j))
            for k in range(LANES):
                inflated = r[k] * C[ij, k]
                dC[ij, k] = r[k] * (dC[ij, k] - inflated) - A[i, k] * B[j, k] - B[i, k] * A[j, k]
                C[ij, k] = inflated - A[i, k] * A[j, k] * Q[k]


@vectorised
def _adapt(lanes: Lanes, y: float, mean: Floats, dmean: Floats, t: int, step_size: float) -> None:
    """Move lam against the gradient of the forecast's squared error: lines 20 and 30 to 32."""
    if step_size == 0.0:
        return
    lam, m, v = lanes.lam, lanes.m, lanes.v
    unbias = 1.0 / (1.0 - ADAM_DECAY ** float(t))
    for k in range(LANES):
        gradient = (mean[k] - y) * dmean[k]
        m[k] = ADAM_DECAY * m[k] + (1.0 - ADAM_DECAY) * gradient
        v[k] = ADAM_DECAY * v[k] + (1.0 - ADAM_DECAY) * gradient * gradient
        step = step_size * m[k] * unbias / (np.sqrt(v[k] * unbias) + ADAM_EPSILON)
        lam[k] = min(max(lam[k] - step, MOST_FORGETTING), LEAST_FORGETTING)


@compiled
def _forget(lanes: Lanes) -> None:
    """Let a period pass without an observation."""
    for ij in range(len(lanes.C)):
        for k in range(LANES):
            lanes.C[ij, k] /= lanes.lam[k]
            lanes.dC[ij, k] = (lanes.dC[ij, k] - lanes.C[ij, k]) / lanes.lam[k]


@compiled
def _limit_windup(lanes: Lanes, prior: Floats, columns: Integers) -> None:
    """Halve a runaway variance, as if its coefficient had been observed where it stands."""
    C, dC, size = lanes.C, lanes.dC, len(columns)
    for p in range(size):
        pp = np.uint64(_at(p, p))
        for k in range(LANES):
            if C[pp, k] <= WINDUP_LIMIT * prior[np.uint64(columns[p, k])]:
                continue
            Q, dQ = 2.0 * C[pp, k], 2.0 * dC[pp, k]
            A, dCx = np.empty(size), np.empty(size)
            for i in range(size):
                A[i], dCx[i] = C[_at(i, p), k] / Q, dC[_at(i, p), k]
                for j in range(i + 1):
                    C[_at(i, j), k] -= A[i] * A[j] * Q
                    dC[_at(i, j), k] += A[i] * A[j] * dQ - A[i] * dCx[j] - dCx[i] * A[j]


@vectorised
def _forecast_variance(lanes: Lanes, x: Floats, horizon: int, Q: Floats) -> None:
    C, S, lam = lanes.C, lanes.S, lanes.lam
    for k in range(LANES):
        Q[k] = 0.0
    for i in range(len(x)):
        for j in range(i + 1):
            ij, copies = np.uint64(_at(i, j)), 1.0 if i == j else 2.0
            for k in range(LANES):
                Q[k] += copies * C[ij, k] * x[i, k] * x[j, k]
    for _ in range(horizon):
        for k in range(LANES):
            Q[k] /= lam[k]
    for k in range(LANES):
        Q[k] += S[k]


@compiled
def _score(y: float, mean: Floats, Q: Floats, n: float, by_density: bool, losses: Floats) -> None:
    """Write each lane's loss. That of the Student-t density omits what all models share."""
    for k in range(len(losses)):
        square = (y - mean[k]) ** 2
        if by_density:
            losses[k] = 0.5 * (np.log(Q[k]) + (n + 1.0) * np.log(1.0 + square / (n * Q[k])))
        else:
            losses[k] = 0.5 * square


@compiled
def _add(
    totals: Totals,
    row: int,
    weights: Floats,
    lanes: Lanes,
    columns: Integers,
    mean: Floats,
    Q: Floats,
) -> None:
    theta, C, lam = lanes.theta, lanes.C, lanes.lam
    inclusion, first = totals.inclusion[row], totals.coefficient[row]
    second = totals.coefficient_square[row]
    for k in range(len(weights)):
        weight = weights[k]
        totals.mean[row] += weight * mean[k]
        totals.square[row] += weight * mean[k] ** 2
        totals.variance[row] += weight * Q[k]
        totals.forgetting[row] += weight * lam[k]
        for i in range(len(columns)):
            column = np.uint64(columns[i, k])
            inclusion[column] += weight
            first[column] += weight * theta[i, k]
            second[column] += weight * (theta[i, k] ** 2 + C[np.uint64(i * (i + 3) // 2), k])
