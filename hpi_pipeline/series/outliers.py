"""Find outliers: single observations far from what all the others say of them."""

import numpy as np
from scipy.special import ndtr, stdtrit

from hpi_pipeline.estimates import Booleans, Floats
from hpi_pipeline.series.search import Candidate, family, search
from hpi_pipeline.series.smoothing import smooth
from hpi_pipeline.series.spacing import fewest_values

# In standard deviations of a model that saw no suspect, by which sound official indices stray as
# far as 6. At either end an outlier can't be told from a turn, and to miss a turn is worse.
_SUSPECT, _OUTLIER, _OUTLIER_AT_AN_END = 3.5, 7.0, 10.0
_LARGEST_SHARE = 0.1
_NEARBY = 6  # periods on either side


def find_outliers(
    values: Floats, per_year: int, seasonal: bool | None, log: bool | None
) -> Booleans:
    """Mark the outliers.

    An outlier swells the variances and so hides itself and others. Suspects are therefore set
    aside one at a time by a robust scale, and each is then judged by a model that saw none of them.
    """
    seen = int(np.count_nonzero(~np.isnan(values)))
    room = min(max(2, int(_LARGEST_SHARE * seen)), seen - fewest_values(per_year) + 1)
    aside = np.zeros(len(values), dtype=bool)
    model = _pilot(values, per_year, seasonal, log)
    while model and aside.sum() < room:
        suspect = _worst(np.where(aside, np.nan, values), per_year, model)
        if suspect is None:
            break
        trial = aside | (np.arange(len(values)) == suspect)
        if not (refitted := _pilot(np.where(trial, np.nan, values), per_year, seasonal, log)):
            break
        aside, model = trial, refitted
    return _judged(values, aside, per_year, model) if model and aside.any() else aside


def _judged(values: Floats, aside: Booleans, per_year: int, model: Candidate) -> Booleans:
    """Mark the suspects that are outliers indeed."""
    rest = np.where(aside, np.nan, values)
    forward, backward = smooth(rest, per_year, model), smooth(rest[::-1], per_year, model)
    with np.errstate(divide="ignore", invalid="ignore"):
        y = np.nan_to_num(model.scale.to_model(values), nan=-np.inf, neginf=-np.inf)
        errors = (y - forward.means.sum(axis=1)) / np.sqrt(
            abs(forward.covariances.sum(axis=(1, 2)))
        )
        from_past = (y - forward.predictions) / forward.prediction_sds
        from_future = ((y[::-1] - backward.predictions) / backward.prediction_sds)[::-1]
    # A short series knows its own variance poorly, which Student's t allows for.
    sizes = np.abs(errors) * _SUSPECT / -stdtrit(model.degrees_of_freedom, ndtr(-_SUSPECT))
    sizes /= _local_volatility(forward.outlier_t, ~np.isnan(rest))
    # A value beside a lasting shift agrees with one side of it.
    agrees = (np.sign(errors) * [from_past, from_future] < _SUSPECT).any(axis=0)
    outliers = aside & (sizes > _OUTLIER) & ~agrees
    for marks, size in ((outliers, sizes[0]), (outliers[::-1], sizes[-1])):
        run = int(marks.argmin())
        if run > 1 or size < _OUTLIER_AT_AN_END:  # a turn, as far as anyone can tell
            marks[:run] = False
    return np.asarray(outliers)


def _local_volatility(outlier_t: Floats, seen: Booleans) -> Floats:
    """Return how much rougher than usual the series is about each period, as it is in a crisis."""
    window = np.ones(2 * _NEARBY + 1)
    squares, counts = (np.convolve(x, window)[_NEARBY:-_NEARBY] for x in (outlier_t**2, seen))
    return np.asarray(np.sqrt(np.maximum(squares / np.maximum(counts, 1), 1)))


def _pilot(
    values: Floats, per_year: int, seasonal: bool | None, log: bool | None
) -> Candidate | None:
    """Return the best of a few plain models, which are quick enough to fit again and again."""
    specs = [x for x in family(values, per_year, seasonal, log) if (x.trend, x.cycle) == (1, 0)]
    return search(values, per_year, specs)[0] if specs else None


def _worst(values: Floats, per_year: int, model: Candidate) -> int | None:
    sizes = np.abs(smooth(values, per_year, model).outlier_t)
    scale = np.clip(1.4826 * np.median(sizes[~np.isnan(values)]), 0.5, 1)
    # Among n values, none can stand out by more than about √n.
    limit = min(_SUSPECT * scale, 0.75 * np.sqrt(model.scored.sum()))
    return int(sizes.argmax()) if sizes.max() > limit else None
