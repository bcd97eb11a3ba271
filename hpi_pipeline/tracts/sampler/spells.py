"""Draw the batches that last longer than a month, with the areas' own paths integrated out.

Each area may have one that starts in each year. Its first month is any of that year's, its end is
drawn independently, and its effect is normal with one of a few sds, as a month's batch is.
"""

import math

import numpy as np

from hpi_pipeline.compiled import compiled, vectorised
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.tracts.sampler.batches import draw_shares
from hpi_pipeline.tracts.sampler.factors import filter_own
from hpi_pipeline.tracts.sampler.kalman import Filtered, Monthly
from hpi_pipeline.tracts.sampler.model import Model
from hpi_pipeline.tracts.sampler.state import Spells, State
from hpi_pipeline.tracts.sampler.volume import Volume, crowding

_STARTS, _ENDS = 3, 5  # how many of each a step chooses among


def draw_spells(model: Model, monthly: Monthly, state: State, rng: np.random.Generator) -> None:
    """Choose among each spell's present dates and some from the prior, then draw the shares."""
    assert state.batches is not None
    batches, priors, spells = state.batches, model.priors, state.batches.spells
    shape, first = spells.effect.shape, np.arange(0, model.months, 12)[:, None]
    starts = first + rng.integers(12, size=(*shape, _STARTS))
    ends = first + rng.geometric(1 / priors.spell_end, (*shape, _ENDS))
    starts[..., 0], ends[..., 0] = spells.start, spells.end
    sizes, crowded = _scan_years(
        model.volume,
        filter_own(monthly.less(batches.long_effect), state),
        state.persistence,
        starts.clip(max=model.months),
        np.sort(ends.clip(max=model.months)),
        np.square(priors.batch_sds),
        batches.long_shares,
        spells,
        rng.random(shape),
        rng.standard_normal(shape),
    )
    batches.long_effect = summed(spells, model.months)
    by_crowding = enumerate(priors.batch_counts)
    batches.long_shares = np.array(
        [draw_shares(sizes[crowded == k], row, rng) for k, row in by_crowding]
    )


@compiled
def summed(spells: Spells, months: int) -> Floats:
    """Return the sum of the spells' effects, as areas × months."""
    total = np.zeros((len(spells.effect), months))
    for i in range(len(total)):
        for year in range(spells.effect.shape[1]):
            for t in range(spells.start[i, year], spells.end[i, year]):
                total[i, t] += spells.effect[i, year]
    return total


@vectorised
def _scan_years(
    volume: Volume,
    filtered: Filtered,
    persistence: Floats,
    starts: Integers,
    ends: Integers,
    variances: Floats,
    shares: Floats,
    spells: Spells,
    uniforms: Floats,
    normals: Floats,
) -> tuple[Integers, Integers]:
    """Redraw the spells, and keep the filter's scores in step. Return their sds and crowding."""
    count, work = len(variances), np.empty(filtered.score.shape[1])
    sizes, crowded = np.zeros_like(spells.start), np.full_like(spells.start, -1)
    score, precision = np.empty(_STARTS * _ENDS), np.empty(_STARTS * _ENDS)
    odds = np.empty(len(score) * count)  # cumulative, by dates and then by sd
    for i, a in enumerate(persistence):
        for year in range(starts.shape[1] if volume.may_have_batches[i] else 0):
            start, end, effect = spells.start[i, year], spells.end[i, year], spells.effect[i, year]
            _take_out(filtered, i, a, start, end, -effect, work)
            _weigh_spells(filtered, i, a, starts[i, year], ends[i, year], score, precision)
            top = 0.0
            for n in range(len(score)):
                top = max(top, score[n] ** 2 / (precision[n] + 1 / variances[-1]))
            none, total = math.exp(-0.5 * top), 0.0
            for n in range(len(score)):
                kind = crowding(volume, i, starts[i, year, n // _ENDS], ends[i, year, n % _ENDS])
                odds[n * count] = total = total + shares[kind, 0] * none
                for k in range(1, count):
                    kept = 1 / (1 + variances[k] * precision[n])
                    fit = math.exp(0.5 * (score[n] ** 2 * variances[k] * kept - top))
                    odds[n * count + k] = total = total + shares[kind, k] * fit * math.sqrt(kept)
            n, k = divmod(np.searchsorted(odds, uniforms[i, year] * total), count)
            posterior = variances[k] / (1 + variances[k] * precision[n])
            start, end = starts[i, year, n // _ENDS], ends[i, year, n % _ENDS]
            effect = posterior * score[n] + math.sqrt(posterior) * normals[i, year]
            spells.start[i, year], spells.end[i, year], spells.effect[i, year] = start, end, effect
            sizes[i, year], spells.variance[i, year] = k, variances[k]
            crowded[i, year] = crowding(volume, i, start, end)
            _take_out(filtered, i, a, start, end, effect, work)
    return sizes, crowded


@vectorised
def _weigh_spells(
    filtered: Filtered,
    i: int,
    a: float,
    starts: Integers,
    ends: Integers,
    scores: Floats,
    precisions: Floats,
) -> None:
    """Fill in the terms of each start with each rising end. The shocks are 1, 1 − a, … and −a."""
    months = filtered.score.shape[1]
    for j, start in enumerate(starts):
        t, carried, score, precision, along_level = start, 0.0, 0.0, 0.0, 0.0
        for n, end in enumerate(ends):
            while t < end:
                shock = 1.0 if t == start else 1 - a
                precision += filtered.innovation_precision[i, t] * (carried + shock) ** 2
                score += filtered.score[i, t] * shock
                along_level += filtered.level[i, t] * shock
                carried, t = filtered.damping[i, t] * (carried + shock), t + 1
            last, after = min(end, months - 1), 1.0 if start < end < months else 0.0
            whole = precision + after * filtered.curvature[i, last] * (carried - a) ** 2
            lost = along_level - after * a * filtered.level[i, last]
            scores[j * _ENDS + n] = score - after * a * filtered.score[i, last]
            precisions[j * _ENDS + n] = max(whole - lost**2, 0.0)


@vectorised
def _take_out(
    filtered: Filtered, i: int, a: float, start: int, end: int, effect: float, work: Floats
) -> None:
    """Change an area's scores as if `effect` were taken from its prices in these months."""
    if effect == 0 or end <= start:
        return
    months, carried, along_level = len(work), 0.0, 0.0
    work[:start] = 0.0
    for t in range(start, months):
        shock = effect * ((t < end) - a * (start < t <= end))
        work[t] = filtered.innovation_precision[i, t] * (carried + shock)
        carried = filtered.damping[i, t] * (carried + shock)
        along_level += filtered.level[i, t] * shock
    r = 0.0
    for t in range(months - 1, -1, -1):
        r = work[t] + filtered.damping[i, t] * r
        filtered.score[i, t] -= r - filtered.level[i, t] * along_level
