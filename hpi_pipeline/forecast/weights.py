"""Two ways to weigh models by their record: ConfHedge, and Bayes' rule with forgetting."""

import math

import numpy as np

from hpi_pipeline.estimates import Floats

# Losses this close, as a share of the largest, differ by rounding alone.
_TIE = 1e-9


class ConfHedge:
    """V'yugin and Trunov's exponential weights with a fixed share, tuned by their own regret."""

    def __init__(self, prior: Floats) -> None:
        self.weights = self._prior = prior
        self._gap = 0.0  # Δ: how much the weighted loss has exceeded the mix loss
        self._rounds = 0

    def learn(self, losses: Floats) -> None:
        """Reweigh the models after one more outcome."""
        models, excess = len(losses), losses - losses.min()
        if self._gap > 0:
            rate = max(1.0, math.log(models)) / self._gap
            posterior = np.exp(-rate * excess)
        else:  # the rate is infinite: the leaders take all
            excess[excess <= _TIE * losses.max()] = 0.0
            rate, posterior = math.inf, 1.0 * (excess == 0)
        posterior *= self.weights
        evidence = float(posterior.sum())
        mix_loss = -math.log(evidence) / rate
        self._gap += max(float(np.einsum("i,i", self.weights, excess)) - mix_loss, 0.0)
        self._rounds += 1
        share = 1 / (self._rounds + 1)
        posterior *= (1 - share) / evidence
        posterior += share * self._prior
        self.weights = posterior


class Bayes:
    """Posterior probabilities, raised to the power `alpha` and lifted by `floor` each period."""

    def __init__(self, models: int, alpha: float, floor: float) -> None:
        self.weights = np.full(models, 1 / models)
        self._logs = np.zeros(models)  # in logs, so that no model is lost to underflow
        self._alpha, self._floor = alpha, floor

    def learn(self, losses: Floats) -> None:
        """Reweigh the models by minus their log densities at one more outcome."""
        self._logs = self._alpha * _normalised(self._logs - losses)
        if self._floor:
            self._logs = np.log(np.exp(self._logs) + self._floor)
        self.weights = np.exp(_normalised(self._logs))


def _normalised(logs: Floats) -> Floats:
    shifted = logs - logs.max()
    return np.asarray(shifted - np.log(np.exp(shifted).sum()))
