"""Sum up draws of clusterings without regard to their labels."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import Floats, Integers

LEAST_PROBABILITY = 0.05  # of a pair that is listed
_CANDIDATES = 50
_PASSES = 5
_READABLE = 0.7  # the least mean probability of a consensus that is worth reading


class Consensus(NamedTuple):
    clusters: pd.DataFrame  # area, cluster, probability
    co_clustering: pd.DataFrame  # area, other_area, probability
    error: float  # the root mean square Monte Carlo error of all pairs' probabilities

    @property
    def notes(self) -> list[str]:
        probability = self.clusters["probability"].mean()
        if probability >= _READABLE:
            return []
        return [
            "The clusters are too uncertain to read: on average, an area goes with another of its "
            f"cluster in {probability:.0%} of the draws. The areas' indices don't depend on them."
        ]


def find_consensus(labels: Integers, areas: list[str], sales: Integers) -> Consensus:
    """Return the consensus of `labels`, which are chains × draws × areas."""
    chains, count = len(labels), len(areas)
    together, squares = np.zeros((count, count)), 0.0
    for chain in labels:
        shares = _share_together(chain)
        together += shares / chains
        squares += float((shares**2).sum()) / chains
    variance = max(squares - float((together**2).sum()), 0.0) / max(count * (count - 1), 1)

    flat = labels.reshape(-1, count)
    candidates = flat[:: max(1, len(flat) // _CANDIDATES)]
    best = _improved(min(candidates, key=lambda drawn: _loss(drawn, together)), together)
    same = best[:, None] == best
    others = same.sum(axis=1) - 1
    alone = np.mean([np.bincount(drawn)[drawn] == 1 for drawn in flat], axis=0)
    with_others = ((together * same).sum(axis=1) - 1) / np.maximum(others, 1)
    rank = np.argsort(np.argsort(-np.bincount(best, sales), kind="stable"))

    names = np.array(areas, object)
    first, second = np.nonzero(np.triu(together >= LEAST_PROBABILITY, 1))
    return Consensus(
        pd.DataFrame(
            {
                "area": areas,
                "cluster": rank[best] + 1,
                "probability": np.where(others > 0, with_others, alone).clip(0, 1),
            }
        ),
        pd.DataFrame(
            {
                "area": names[first],
                "other_area": names[second],
                "probability": together[first, second],
            }
        ).astype({"area": "str", "other_area": "str"}),
        (variance / max(chains - 1, 1)) ** 0.5,
    )


def _share_together(draws: Integers) -> Floats:
    counts = np.zeros((draws.shape[1],) * 2, np.int32)
    for drawn in draws:
        counts += drawn[:, None] == drawn
    return counts / len(draws)


def _loss(labels: Integers, together: Floats) -> float:
    """Return Wade and Ghahramani's (2018) bound on the expected variation of information."""
    same = labels[:, None] == labels
    return float((np.log(same.sum(axis=1)) - 2 * np.log((together * same).sum(axis=1))).sum())


def _improved(start: Integers, together: Floats) -> Integers:
    """Move one area at a time to the cluster, or the new one, that lowers the loss most."""
    labels, count = start.astype(np.int64), len(start)
    support = (together * (labels[:, None] == labels)).sum(axis=1)
    for _ in range(_PASSES):
        before = labels.copy()
        for i, row in enumerate(together):
            support -= row * (labels == labels[i])
            support[i], labels[i] = 1.0, count
            sizes = np.bincount(labels)[:count]
            cost = (sizes + 1) * np.log(sizes + 1) - sizes * np.log(np.maximum(sizes, 1))
            cost -= 2 * np.log1p(np.bincount(labels, row)[:count])
            cost -= 2 * np.bincount(labels, np.log1p(row / support))[:count]
            labels[i] = cost.argmin()
            members = labels == labels[i]
            support += row * members
            support[i] = row[members].sum()
        if ((labels[:, None] == labels) == (before[:, None] == before)).all():
            break
    return labels
