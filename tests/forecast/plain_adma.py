"""Algorithm 1 and the two weighting rules as the paper prints them, one model at a time."""

from itertools import product
from types import SimpleNamespace

import numpy as np
from scipy import stats


def algorithm_1(x, y, g=100.0, lam=0.99, gamma=5e-3, b1=0.8, b2=0.8):
    """Return each row's forecast, its variance, and the coefficients and λ behind it."""
    eye = np.eye(x.shape[1])
    path = [(0.0, np.nan, np.zeros(len(eye)), lam)]
    C, dC = g * eye, 0 * eye
    Q = x[0] @ C @ x[0]
    theta, dtheta = y[0] * C @ x[0] / Q, np.zeros(len(eye))
    S, dS, n, m, v = (y[0] ** 2 + y[0] ** 2 / Q) / 2, 0.0, 2, 0.0, 0.0
    gradients = [0.0]
    for t, (xt, yt) in enumerate(zip(x[1:], y[1:], strict=True), start=2):
        n += 1
        Q = xt @ C @ xt / lam + S
        path.append((xt @ theta, Q, theta, lam))
        dQ = xt @ dC @ xt / lam - xt @ C @ xt / lam**2 + dS
        e = yt - xt @ theta
        dJ = -e * xt @ dtheta
        A = C @ xt / (lam * Q)
        dA = dC @ xt / (lam * Q) - A * (1 / lam + dQ / Q)
        dS += (dS * (e**2 - Q) - S * (2 * e * xt @ dtheta + e**2 / Q * dQ)) / (n * Q)
        S += S * (e**2 / Q - 1) / n
        theta, dtheta = theta + A * e, dtheta + e * dA - xt @ dtheta * A
        Ax = np.outer(A, xt)
        dC = (eye - Ax) @ dC / lam - (eye + lam * np.outer(dA, xt) - Ax) @ C / lam**2
        C = C / lam - np.outer(A, A) * Q
        m, v = b1 * m + (1 - b1) * dJ, b2 * v + (1 - b2) * dJ**2
        if gamma:
            step = gamma * m / ((1 - b1**t) * (np.sqrt(v / (1 - b2**t)) + 1e-8))
            lam = np.clip(lam - step, 0.9, 0.999)
        gradients.append(dJ)
    mean, Q, theta, lam = map(np.array, zip(*path, strict=True))
    return SimpleNamespace(mean=mean, Q=Q, theta=theta, lam=lam, gradient=np.array(gradients))


def every_subset(x, y, **options):
    """Return which predictors each model holds, and its path."""
    held = np.array(list(product([False, True], repeat=x.shape[1])))
    return held, [algorithm_1(np.c_[np.ones(len(y)), x[:, row]], y, **options) for row in held]


def confhedge(paths, y, prior):
    """Equations 25 to 32, from the second row, which is the first that is forecast."""
    K = len(paths)
    weights, delta = [prior] * 2, 0.0
    for t in range(1, len(y) - 1):
        w, loss = weights[-1], np.array([(y[t] - path.mean[t]) ** 2 / 2 for path in paths])
        if t == 1:
            mixed, posterior = loss.min(), 1.0 * (loss == loss.min())
        else:
            eta = max(1, np.log(K)) / delta
            posterior = w * np.exp(-eta * loss)
            mixed = -np.log(posterior.sum()) / eta
        delta += w @ loss - mixed
        weights.append(prior / (t + 1) + t / (t + 1) * posterior / posterior.sum())
    return np.array(weights)


def bayes(paths, y, alpha, c):
    """Equation 24: the weights with which each row is forecast."""
    weights = [np.full(len(paths), 1 / len(paths))] * 2
    for t in range(1, len(y) - 1):
        means, Q = np.array([(path.mean[t], path.Q[t]) for path in paths]).T
        posterior = weights[-1] * stats.t.pdf(y[t], t + 1, means, np.sqrt(Q))
        prior = (posterior / posterior.sum()) ** alpha + c
        weights.append(prior / prior.sum())
    return np.array(weights)
