"""Judge Markov chains: split R-hat and effective sample size (Vehtari et al. 2021).

Draws are arrays of chains × draws × figures, with any number of axes of figures. Neither measure
ranks the draws first, so give skewed figures on the log scale.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import numpy.typing as npt

from hpi_pipeline.estimates import Floats

Draws = npt.NDArray[np.floating[Any]]

_BLOCK = 250_000  # numbers handled at a time, so that memory doesn't grow with the figures


def split_rhat(draws: Draws) -> Floats:
    """Return each figure's split R-hat: 1 if it is constant, infinite if chains stick apart."""
    return _by_blocks(_rhat, draws)


def effective_sample_size(draws: Draws) -> Floats:
    """Return how many independent draws would fix each figure's mean as well as these do."""
    return _by_blocks(_ess, draws)


def _by_blocks(measure: Callable[[Floats], Floats], draws: Draws) -> Floats:
    """Apply `measure` to arrays of figures × half-chains × draws."""
    chains, length, *shape = draws.shape
    if length < 4:
        raise ValueError(f"Judging convergence needs 4 draws a chain, and there are {length}.")
    flat, half = draws.reshape(chains, length, -1), length // 2
    result = np.empty(flat.shape[2])
    step = max(1, _BLOCK // (chains * length))
    for start in range(0, len(result), step):
        block = flat[:, :, start : start + step].transpose(2, 0, 1)
        halves = np.concatenate([block[..., :half], block[..., -half:]], axis=1, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            # Less the first draw, a constant figure has a variance of exactly zero.
            result[start : start + step] = measure(np.ascontiguousarray(halves - halves[:, :1, :1]))
    return result.reshape(shape)


def _variances(halves: Floats) -> tuple[Floats, Floats]:
    """Return the variance within chains, and the estimate of the whole that pools them."""
    length = halves.shape[2]
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (length - 1) / length + halves.mean(axis=2).var(axis=1, ddof=1)


def _rhat(halves: Floats) -> Floats:
    within, pooled = _variances(halves)
    return np.where(pooled == 0, 1.0, np.sqrt(pooled / within))


def _ess(halves: Floats) -> Floats:
    figures, chains, length = halves.shape
    total = chains * length
    within, pooled = _variances(halves)
    spectrum = np.fft.rfft(halves - halves.mean(axis=2, keepdims=True), 2 * length)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = np.fft.irfft(power)[:, :length] / length
    correlation = 1 - (within[:, None] - covariance) / pooled[:, None]
    correlation[:, 0] = 1

    # Geyer's rule: sum pairs of lags until one is not positive, and let no pair exceed the last.
    count = max(1, (length - 1) // 2)
    pairs = correlation[:, : 2 * count].reshape(figures, count, 2).sum(axis=2)
    used = np.logical_and.accumulate(pairs > 0, axis=1)
    used[:, -1] = False
    summed = (np.minimum.accumulate(pairs, axis=1) * used).sum(axis=1)
    next_lag = correlation[np.arange(figures), 2 * used.sum(axis=1)]
    time = np.maximum(2 * summed - 1 + np.maximum(next_lag, 0), 1 / np.log10(total))
    return np.asarray(np.where(pooled == 0, total, total / time))
