"""Draw the areas' loadings, given the factors, and the distribution that they share."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.tracts.sampler.kalman import Filtered
from hpi_pipeline.tracts.sampler.model import Model
from hpi_pipeline.tracts.sampler.moves import draw_positive
from hpi_pipeline.tracts.sampler.precisions import times_precision
from hpi_pipeline.tracts.sampler.state import State


class LoadingTerms(NamedTuple):
    """Log-likelihoods linear λ − quadratic λ² / 2 of loadings, by area."""

    linear: Floats
    quadratic: Floats

    def evidence(self, mean: float, sd: float) -> Floats:
        """Return the log-likelihoods with loadings from N(mean, sd²) integrated out."""
        gradient, shrinkage = self.linear - mean * self.quadratic, 1 + sd**2 * self.quadratic
        at_mean = mean * (self.linear + gradient)
        return 0.5 * (at_mean + sd**2 * gradient**2 / shrinkage - np.log(shrinkage))

    def draw(self, mean: float, sd: float, rng: np.random.Generator) -> Floats:
        precision = self.quadratic + sd**-2
        noise = rng.standard_normal(precision.shape) * np.sqrt(precision)
        return (self.linear + mean / sd**2 + noise) / precision


def draw_loadings(
    model: Model, filtered: Filtered, factors: Floats, state: State, rng: np.random.Generator
) -> None:
    """Draw their mean and spread with the loadings integrated out, and then those."""
    own = factors[state.cluster]
    terms = LoadingTerms(
        np.vecdot(filtered.score, own), np.vecdot(times_precision(filtered, own), own)
    )
    _draw_mean_and_spread(model, terms, state, rng)
    state.loading = terms.draw(state.loading_mean, state.loading_sd, rng)


def _draw_mean_and_spread(
    model: Model, terms: LoadingTerms, state: State, rng: np.random.Generator
) -> None:
    least_sd = state.floor_sd  # which stays, since `terms` rest on it

    def log_density(mean: float, cv: float) -> float:
        of_floor = model.log_floor_prior(least_sd / mean, state.concentration)
        return float(terms.evidence(mean, mean * cv).sum()) + of_floor

    state.loading_mean = draw_positive(
        partial(log_density, cv=state.loading_cv),
        model.priors.loading_mean,
        state.loading_mean,
        rng,
    )
    state.floor = least_sd / state.loading_mean
    state.loading_cv = draw_positive(
        partial(log_density, state.loading_mean), model.priors.loading_cv, state.loading_cv, rng
    )
