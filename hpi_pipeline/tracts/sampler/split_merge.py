"""Split, merge and otherwise move whole clusters, with the factors integrated out."""

import math
from functools import cache

import numpy as np

from hpi_pipeline.compiled import vectorised
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.tracts.sampler.factors import factor_evidence
from hpi_pipeline.tracts.sampler.kalman import Filtered, Monthly, filter_areas
from hpi_pipeline.tracts.sampler.moves import accepts
from hpi_pipeline.tracts.sampler.precisions import weigh_factors
from hpi_pipeline.tracts.sampler.state import State

_FLIP_PROBABILITY = 0.2
_ALIKE = 8
_TIGHT = 0.15  # the private sd over the mean loading, below which a factor pins persistence
_HARMONICS = 24  # the low frequencies by which a proposal judges which areas move together


def flip_signs(state: State, rng: np.random.Generator) -> None:
    """Draw the sign of each cluster's loadings, of which the likelihood knows nothing."""
    totals = np.bincount(state.cluster, state.loading)
    log_odds = -2 * state.loading_mean * totals / state.loading_sd**2
    signs = np.where(log_odds > rng.logistic(size=len(totals)), -1, 1)
    state.loading = state.loading * signs[state.cluster]


def shift_persistences(monthly: Monthly, state: State, rng: np.random.Generator) -> None:
    """Shift the persistence of each tight group as a whole.

    Two parts of a true cluster could otherwise drift apart in it, and never merge.
    """
    if state.private_sd > _TIGHT * state.loading_mean:
        return
    values, mean, sd = state.persistence_z
    dynamics, values = state.dynamics(state.private_variance), values.copy()

    def log_posterior(members: Integers, z: Floats) -> float:
        moved = dynamics.of(members)._replace(persistence=np.tanh(z))
        filtered = filter_areas(monthly.of(members), moved)
        shared = factor_evidence(filtered, np.arange(len(z)), state.loading[members])
        return shared + float(np.sum(filtered.log_likelihood - 0.5 * ((z - mean) / sd) ** 2))

    for members in state.groups():
        proposed = values[members] + rng.normal(0, 2 * sd / math.sqrt(len(members)))
        if accepts(log_posterior(members, proposed) - log_posterior(members, values[members]), rng):
            values[members] = proposed
    state.persistence_z = state.persistence_z._replace(values=values)


class ClusterMoves:
    """The moves, with the work that they share. `filtered` is of the private shocks alone."""

    def __init__(self, filtered: Filtered, state: State, rng: np.random.Generator) -> None:
        self.filtered, self.state, self.rng = filtered, state, rng
        self.linear, self.quadratic = weigh_factors(filtered, _sine_basis(filtered.score.shape[1]))

    def log_posterior(self, members: Integers, loadings: Floats) -> float:
        """Return one cluster's term of the log posterior."""
        state = self.state
        gaps = (loadings - state.loading_mean) / state.loading_sd
        prior = math.log(state.concentration) + math.lgamma(len(members)) - 0.5 * float(gaps @ gaps)
        return prior + factor_evidence(self.filtered, members, loadings)

    def rescale(self) -> None:
        """Scale the loadings of one group, chosen at random."""
        state = self.state
        if not (groups := state.groups()):
            return
        members = groups[self.rng.integers(len(groups))]
        loadings = state.loading[members]
        # The prior's information on the log of the scale, and a guess at the sales'.
        information = len(members) * (2 + (state.loading_mean / state.loading_sd) ** 2) + 20
        step = 2 * self.rng.standard_normal() / math.sqrt(information)
        proposed = loadings * math.exp(step)
        gain = self.log_posterior(members, proposed) - self.log_posterior(members, loadings)
        if accepts(gain + len(members) * step, self.rng):
            state.loading[members] = proposed

    def split_or_merge(self) -> None:
        """Split the cluster of two random areas, or merge their two (Dahl 2005)."""
        self._propose(self.rng.permutation(len(self.state.cluster)))

    def split_or_merge_alike(self) -> None:
        """Do so around a random area, and one of the few whose sales move most like its own."""
        order, mean = self.rng.permutation(len(self.linear)), self.state.loading_mean
        if len(order) < 2:
            return
        score, precision = mean * self.linear[order], 1 + mean**2 * self.quadratic[order]
        joined = precision[1:] + precision[0] - 1
        fit = (score[1:] + score[0]) ** 2 / joined - score[1:] ** 2 / precision[1:]
        evidence = (fit - np.log(joined / precision[1:])).sum(axis=1)
        # The choice doesn't depend on the partition, so it has no part in the acceptance ratio.
        second = 1 + self.rng.choice(np.argsort(-evidence)[:_ALIKE])
        order[[1, second]] = order[[second, 1]]
        self._propose(order)

    def _propose(self, order: Integers) -> None:
        """Split or merge around the first two areas.

        Now and then the second part changes its sign on the way.
        """
        state, rng = self.state, self.rng
        if len(order) < 2:
            return
        first, second = state.cluster[order[:2]]
        order = order[(state.cluster[order] == first) | (state.cluster[order] == second)]
        sign, splitting = -1.0 if rng.random() < _FLIP_PROBABILITY else 1.0, first == second

        side = (state.cluster[order] == second).astype(np.int64)
        side[:2] = 0, 1
        merged = state.loading[order] * (1 if splitting else np.where(side, sign, 1))
        log_proposal = _allocate(
            self.linear[order] * merged[:, None],
            self.quadratic[order] * merged[:, None] ** 2,
            (sign - 1) * merged * state.loading_mean / state.loading_sd**2,
            side,
            rng.random(len(order) if splitting else 0),
        )

        members, moved = order, side == 1
        apart = np.where(moved, sign * merged, merged)
        log_ratio = (
            self.log_posterior(members[moved], apart[moved])
            + self.log_posterior(members[~moved], apart[~moved])
            - self.log_posterior(members, merged)
            - log_proposal
        )
        if accepts(log_ratio if splitting else -log_ratio, rng):
            state.cluster[members[moved]] = state.cluster.max() + 1 if splitting else first
            state.loading[members] = apart if splitting else merged
            state.renumber()


@cache
def _sine_basis(months: int) -> Floats:
    """Return orthonormal shocks, months × harmonics, in which an area's M is nearly diagonal."""
    cycles = np.arange(1, min(_HARMONICS, months - 1) + 1)
    harmonics = np.sin(np.pi * np.outer(np.arange(months), cycles) / months)
    return np.asarray(harmonics * math.sqrt(2 / months))


@vectorised
def _allocate(
    linear: Floats, quadratic: Floats, prior_odds: Floats, side: Integers, uniforms: Floats
) -> float:
    """Allocate the areas to two sides in turn, and return the log probability of doing so.

    The first two found the sides. Without `uniforms`, the allocation is the one in `side`.
    """
    areas, harmonics = linear.shape
    score, precision = np.zeros((2, harmonics)), np.full((2, harmonics), 1.0)
    sizes, log_probability = np.zeros(2), 0.0
    for i in range(areas):
        if i >= 2:
            log_odds = prior_odds[i] + math.log(sizes[1] / sizes[0])
            for k in range(2):
                fit, determinant = 0.0, 1.0
                for j in range(harmonics):
                    joined = precision[k, j] + quadratic[i, j]
                    fit += (score[k, j] + linear[i, j]) ** 2 / joined
                    fit -= score[k, j] ** 2 / precision[k, j]
                    determinant *= joined / precision[k, j]
                log_odds += (k - 0.5) * (fit - math.log(determinant))
            # The harmonics only approximate the likelihood, so no allocation is ruled out.
            probability = 1 / (1 + math.exp(-min(max(log_odds, -8.0), 8.0)))
            if len(uniforms):
                side[i] = uniforms[i] < probability
            log_probability += math.log(probability if side[i] else 1 - probability)
        sizes[side[i]] += 1
        for j in range(harmonics):
            score[side[i], j] += linear[i, j]
            precision[side[i], j] += quadratic[i, j]
    return log_probability
