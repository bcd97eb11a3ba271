"""Fit members of the structural family by maximum likelihood, so that their AICs compare."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hpi_pipeline.estimates import Booleans, Floats
from hpi_pipeline.series.breaks import Break, decay, without_outliers
from hpi_pipeline.series.likelihood import (
    Sample,
    concentrated_likelihood,
    diffuse_gains,
    innovations,
)
from hpi_pipeline.series.maximisation import Objective, maximise, parameters_at
from hpi_pipeline.series.model import Spec

_SHORTEST_CYCLE = 1.5  # years
_MOST_PERSISTENCE = 0.995
# At most, by a damped trend. A boom looks as if it would last, until it ends.
_GROWTH_KEPT_EACH_QUARTER = 0.9

# The likelihood has several maxima. In the coordinates of `maximisation`, these are series of:
_STARTS = np.array(
    [
        [0.5, 1.0, 0.7, 0.5, 0.5, 0.7, 1.0, 0.8],  # a random walk
        [1.0, 0.2, 1.0, 1.0, 0.3, 0.7, 1.2, 0.3],  # noise about a smooth trend and a slow cycle
        [0.4, 0.3, 0.1, 0.1, 1.0, 0.7, 1.4, 0.4],  # a long cycle about a stiff trend
    ]
)


@dataclass(frozen=True)
class Scale:
    """Takes a series to the numbers that a model sees, which are of order 1 in any units."""

    unit: float
    log: bool

    @classmethod
    def of(cls, values: Floats, log: bool) -> "Scale":
        sizes = np.abs(values[~np.isnan(values)])
        return cls(float(np.median(sizes) or sizes.max() or 1), log)

    def to_model(self, values: Floats) -> Floats:
        return np.log(values / self.unit) if self.log else values / self.unit

    def to_series(self, modelled: Floats) -> Floats:
        return self.unit * (np.exp(modelled) if self.log else modelled)

    def log_jacobian(self, values: Floats) -> float:
        return float(-np.log(values).sum() if self.log else -len(values) * np.log(self.unit))


@dataclass(frozen=True)
class Candidate:
    """A fitted model. Its variances are on its `scale`, its likelihood in the series' units."""

    spec: Spec
    scale: Scale
    objective: Objective
    point: Floats
    log_likelihood: float
    breaks: tuple[Break, ...]  # other than outliers, which are missing values

    @property
    def parameters(self) -> Floats:
        parameters = parameters_at(self.point, self.objective)
        parameters[:6] *= concentrated_likelihood(self.objective.sample, parameters)[1]
        return parameters

    @property
    def shock_size(self) -> float:
        return float(np.sqrt(self.parameters[:6].sum()))

    @property
    def prediction_sd(self) -> float:
        """The usual size of a one-step error."""
        variances = innovations(self.objective.sample, self.parameters)[1]
        return float(np.sqrt(np.median(variances[self.scored])))

    @property
    def residuals(self) -> Floats:
        """The standardised one-step errors, which are missing unless `scored`."""
        errors, variances = innovations(self.objective.sample, self.parameters)
        return np.asarray(errors / np.sqrt(np.where(self.scored, variances, np.nan)))

    @property
    def scored(self) -> Booleans:
        return self.objective.sample.scored

    @property
    def aic(self) -> float:
        return 2 * len(self.spec.free) - 2 * self.log_likelihood

    @property
    def degrees_of_freedom(self) -> int:
        return max(int(self.scored.sum()) - len(self.spec.free), 1)


def family(
    values: Floats, per_year: int, seasonal: bool | None, log: bool | None, spent: int = 0
) -> list[Spec]:
    """Return the models that a series is long enough for, simplest first.

    `spent` of its values go on the sizes of breaks.
    """
    seen = np.flatnonzero(~np.isnan(values))
    seasons = [] if seasonal else [False]
    logs = [False, True] if log is None else [log]

    def is_estimable(spec: Spec) -> bool:
        layout = spec.layout(per_year)
        spare = len(seen) - spent - layout.trend - layout.seasonal - 2 * len(spec.free)
        if spare < 0 and (spec.trend > 1 or spec.cycle):
            return False
        return not spec.log or bool((values[seen] > 0).all())

    each_season_twice = np.bincount(seen % per_year, minlength=per_year).min() >= 2
    if seasonal is not False and per_year > 1 and each_season_twice:
        seasons.append(True)
    return list(
        filter(is_estimable, (Spec(*x) for x in product(range(3), range(3), seasons, logs)))
    )


def search(
    values: Floats, per_year: int, specs: Sequence[Spec], breaks: Sequence[Break] = ()
) -> list[Candidate]:
    """Return the fitted models, best first.

    All are conditioned on the observations that the largest needs for its unknown start and breaks.
    """
    values = without_outliers(values, breaks)
    seen, breaks = ~np.isnan(values), tuple(each for each in breaks if each.kind != "outlier")
    layouts, kept = {spec.layout(per_year) for spec in specs}, decay(per_year)
    starts = {layout: diffuse_gains(seen, layout, breaks, kept) for layout in layouts}
    scored = seen & ~np.any([diffuse for diffuse, _ in starts.values()], axis=0)
    fastest_cycle = max(float(np.cos(2 * np.pi / max(_SHORTEST_CYCLE * per_year, 4))), 0)
    scales = {log: Scale.of(values, log) for log in {spec.log for spec in specs}}
    fitted: dict[Spec, Candidate] = {}
    for spec in specs:
        scale, layout = scales[spec.log], spec.layout(per_year)
        damped = spec.damped and spec.cycle > 0
        # Rounding makes the search, and so the maximum that it finds, the same in any units.
        sample = Sample(
            scale.to_model(values).round(11), scored, *starts[layout], layout, kept, damped
        )
        most = _GROWTH_KEPT_EACH_QUARTER ** (4 / per_year) if damped else _MOST_PERSISTENCE
        objective = Objective(sample, spec.free, fastest_cycle, most)
        points = _STARTS.copy()
        if shorter := fitted.get(replace(spec, cycle=spec.cycle - 1)):
            points = np.vstack([points, _with_longer_cycle(shorter)])
        maxima = [maximise(point, objective) for point in points]
        loglik = max(maxima) + scale.log_jacobian(values[scored])
        fitted[spec] = Candidate(spec, scale, objective, points[np.argmax(maxima)], loglik, breaks)
    least = min(candidate.aic for candidate in fitted.values())
    return sorted(fitted.values(), key=lambda candidate: round(candidate.aic - least, 6))


def with_moving_seasons(model: Candidate) -> Candidate:
    """Return a chosen model, refitted with a penalty that keeps its seasonal variance off zero.

    That variance is weakly known, and its likelihood often peaks at zero when the seasons do
    change. The penalty moves such an estimate by about one standard error, and a clear one hardly.
    The more likelihood that costs, the firmer the seasons are, and the more the penalty is eased.
    """
    if not model.spec.seasonal:
        return model
    point = _off_boundaries(model)
    point[5] = max(point[5], 0.3)
    maximise(point, model.objective._replace(penalty=1.0))
    best, moved = (
        concentrated_likelihood(model.objective.sample, parameters_at(x, model.objective))[0]
        for x in (model.point, point)
    )
    maximise(point, model.objective._replace(penalty=float(np.exp(2 * min(moved - best, 0)))))
    return replace(model, point=point)


def _with_longer_cycle(model: Candidate) -> Floats:
    point = _off_boundaries(model)
    if model.spec.cycle:
        point[7] = 0.96  # where the second coefficient is about zero
    else:
        point[4], point[6] = 0.2, 0.8
    return point


def _off_boundaries(model: Candidate) -> Floats:
    """Return a model's estimates with no variance at zero, where the gradient would be zero too."""
    point, variances = model.point.copy(), model.spec.free[model.spec.free < 6]
    sizes = np.abs(point[variances])
    point[variances] = np.maximum(sizes / sizes.max(), 0.05)
    return point
