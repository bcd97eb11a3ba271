"""Give a stratum the change of comparable ones, where it has no figure of its own."""

import numpy as np
from scipy import sparse

from hpi_pipeline.estimates import Booleans, Floats, Integers


def imputed_levels(
    levels: Floats,
    known: Booleans,
    value: Floats,
    market: Integers,
    stratum: Integers,
    errors: Floats,
) -> Floats:
    """Return log levels, as strata × periods × draws, with those that are not `known` filled in.

    A stratum moves on from its last known level with the others of its market; failing those,
    with its like in other markets; and failing those, with all. Each counts by its `value` of
    sales in the period. `errors` are added to the changes that it borrows. Its next known level
    is its own again, so that what was borrowed does not last.
    """
    if known.all():
        return levels
    count, steps = known.shape[1], np.arange(known.shape[1])
    before = np.maximum.accumulate(np.where(known, steps, -1), axis=1)
    after = np.minimum.accumulate(np.where(known, steps, count)[:, ::-1], axis=1)[:, ::-1]
    start, end = before[:, :-1], after[:, 1:]
    # Across a gap, each period has an even share of the change. It serves if nothing else does.
    changes = (_at(levels, end) - _at(levels, start)) / (end - start)[..., None]
    spanned, everyone = (start >= 0) & (end < count), np.zeros_like(market)
    direct = value[:, 1:] * (known[:, :-1] & known[:, 1:])
    borrowed = np.zeros_like(changes)
    # Each choice overrules those before it.
    for group, weights in (
        (everyone, spanned * 1.0),
        (np.arange(len(market)), spanned * 1.0),
        (everyone, direct),
        (stratum, direct),
        (market, direct),
    ):
        members = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
        sums = members @ (weights[..., None] * changes).reshape(len(group), -1)
        total = (members @ weights)[..., None]
        means = sums.reshape(-1, *changes.shape[1:]) / np.where(total > 0, total, 1)
        borrowed = np.where(total[group] > 0, means[group], borrowed)
    path = np.concatenate([np.zeros_like(levels[:, :1]), borrowed], axis=1) + errors
    path = path.cumsum(axis=1)
    anchor = np.where(before >= 0, before, after)
    return np.asarray(_at(levels, anchor) + path - _at(path, anchor))


def _at(levels: Floats, periods: Integers) -> Floats:
    return np.asarray(levels[np.arange(len(levels))[:, None], periods.clip(0, levels.shape[1] - 1)])
