"""Carry a series past either end, by an average of models.

The model of least AIC fits the past best, but its slope may run on too far. So a few plain models
are averaged, among them damped trends. The weights go as the inverse of the one-step error variance
(Bates and Granger), which is far more even than Akaike's weights and nowcasts better.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.series.breaks import Break, decay, without_outliers
from hpi_pipeline.series.search import Candidate, Scale, family, search
from hpi_pipeline.series.smoothing import Smoothed, smooth

# Trend, cycle and whether damped: a local level, a local linear trend, a random walk with drift,
# and growth that dies away to nothing or to its mean.
_PLAIN_MODELS = ((0, 0, False), (1, 0, False), (1, 0, True), (0, 1, True), (1, 1, True))
# The chosen model joins them only if its AIC is this much lower, in all and for each value.
_CLEAR_LEAD, _CLEAR_LEAD_EACH = 10.0, 0.25
_MEMORY = 0.85  # of the errors that tell how volatile the series now is, from period to period
_LONG_RUN_SHARE = 0.25  # of its variance
_CLEAR_BREAK = 12.0  # in one-step standard deviations; a smaller one may be the start of a turn


class _Member(NamedTuple):
    weight: float
    parts: Smoothed
    scale: Scale
    volatility: float  # its variance near the end, over its variance throughout


@dataclass(frozen=True)
class Extension:
    """What each model makes of the periods beyond one end, in order of time."""

    chosen: Candidate
    seasons: Floats  # of the chosen model, on its scale
    members: list[_Member]
    leeway: Floats  # how far a late break could move each period, by lasting or by passing

    def moments(self, adjusted: bool, smoothed: bool) -> tuple[Floats, Floats]:
        """Return the mean and variance of the mixture, on the chosen model's scale."""
        scale, kept = self.chosen.scale, np.array([1.0, 1.0, not adjusted, not smoothed])
        means, variances = [], []
        for _, parts, own, volatility in self.members:
            mean = parts.means @ [1.0, 1.0, 1.0, not smoothed]
            sd = np.sqrt(volatility * np.maximum(kept @ parts.covariances @ kept, 0))
            centre, above = (scale.to_model(own.to_series(x)) for x in (mean, mean + sd))
            means.append(centre - adjusted * self.seasons)
            variances.append((above - centre) ** 2)
        weights = [member.weight for member in self.members]
        mean = np.average(means, 0, weights)
        return mean, np.average(variances + (means - mean) ** 2, 0, weights)


def extend(
    values: Floats,
    per_year: int,
    chosen: Candidate,
    breaks: Sequence[Break],
    named: Sequence[Break],
    choices: tuple[bool | None, bool | None],
    count: int,
) -> Extension:
    """Return `count` periods after the end or, if that is negative, before the start.

    `choices` are the user's of `seasonal` and `log`.
    """
    lead, ahead = max(-count, 0), count > 0
    beyond = slice(len(values), None) if ahead else slice(lead)

    def carried(model: Candidate, breaks: Sequence[Break]) -> Smoothed:
        rest = without_outliers(values, breaks)
        longer = np.pad(rest, (lead, count + lead), constant_values=np.nan)
        parts = smooth(longer, per_year, model, lead)
        return replace(parts, means=parts.means[beyond], covariances=parts.covariances[beyond])

    def members(breaks: Sequence[Break]) -> list[_Member]:
        models = _weighted_models(values, per_year, chosen, breaks, *choices)
        found = [
            _Member(weight, carried(model, breaks), model.scale, _volatility(model, ahead))
            for weight, model in models
        ]
        if np.nanmin(without_outliers(values, breaks)) > 0:
            found = [member for member in found if _stays_positive(member)] or found
        total = sum(member.weight for member in found)
        return [member._replace(weight=member.weight / total) for member in found]

    own, mixture, leeway = carried(chosen, breaks), members(breaks), np.zeros(abs(count))
    sizes = dict(zip(chosen.breaks, own.sizes, strict=True))
    for (place, kind), size in sizes.items():
        if ahead and kind == "temporary change":  # what is left of it may stay
            left = abs(size) * decay(per_year) ** (len(values) - 1 - place)
            leeway += left * (1 - decay(per_year) ** np.arange(1, count + 1))
    if ahead and (latest := _latest_shifts(sizes, named, values)):
        steps = np.array([sizes[each] for each in latest])
        leeway += abs(steps[-1])
        is_run = len(steps) > 2 and len(set(np.sign(steps))) == 1
        if is_run or np.abs(steps).max() < _CLEAR_BREAK * chosen.prediction_sd:
            mixture += members([each for each in breaks if each not in latest])
    return Extension(chosen, own.means[:, 2], mixture, leeway)


def _weighted_models(
    values: Floats,
    per_year: int,
    chosen: Candidate,
    breaks: Sequence[Break],
    seasonal: bool | None,
    log: bool | None,
) -> list[tuple[float, Candidate]]:
    # Faint seasons are worth a share. Clear ones must not be diluted, nor made additive.
    forms = chosen.spec.seasonal or seasonal, chosen.spec.log or log
    specs = family(without_outliers(values, breaks), per_year, *forms)
    plain = [
        replace(spec, damped=damped)
        for trend, cycle, damped in _PLAIN_MODELS
        for spec in specs
        if (spec.trend, spec.cycle) == (trend, cycle)
    ]
    fitted = search(values, per_year, list(dict.fromkeys([*plain, chosen.spec])), breaks)
    count, excess = fitted[0].scored.sum(), {x.spec: x.aic - fitted[0].aic for x in fitted}
    # Growth that is as steady as a random walk's needs no damping, so Akaike's weights come in.
    steadiness = np.exp(-min(excess[x] for x in plain if x.damped and not x.cycle) / 2)
    rate = 1 / count + steadiness / 2
    weights = {spec: np.exp(-min(rate * excess[spec], 200)) for spec in plain}
    if min(excess[spec] for spec in plain) > max(_CLEAR_LEAD, _CLEAR_LEAD_EACH * count):
        weights[chosen.spec] = len(plain)
    return [
        (weights[x.spec], chosen if (x.spec, x.breaks) == (chosen.spec, chosen.breaks) else x)
        for x in fitted
        if x.spec in weights
    ]


def _stays_positive(member: _Member) -> bool:
    trend, cycle, seasonal, irregular = member.parts.means.T
    lowest = trend + cycle + np.minimum(seasonal, 0) + np.minimum(irregular, 0)
    return member.scale.log or bool((lowest > 0).all())


def _volatility(model: Candidate, at_end: bool) -> float:
    squares = model.residuals[model.scored] ** 2
    weights = _MEMORY ** np.arange(len(squares))
    nearby = np.average(squares[::-1] if at_end else squares, weights=weights)
    # As the variances are estimated, an unbiased scale is a little larger.
    unbiased = len(squares) / model.degrees_of_freedom
    return float(unbiased * (_LONG_RUN_SHARE + (1 - _LONG_RUN_SHARE) * nearby))


def _latest_shifts(
    sizes: dict[Break, float], named: Sequence[Break], values: Floats
) -> list[Break]:
    """Return the unbroken run of breaks that were found up to the last value, in order."""
    found = {b.place: b for b in sizes if b not in named and b.kind != "seasonal break"}
    places = np.flatnonzero(~np.isnan(values))[::-1].tolist()
    return [found[place] for place in takewhile(found.__contains__, places)][::-1]
