"""Find outliers, level shifts, temporary changes and seasonal breaks.

A break swells the variances, and so hides itself and others. Suspects are therefore set aside one
at a time by a robust scale, and then judged together by a model that saw none of them. One pass of
the smoother gives the t-statistic of each kind of break in every period (de Jong and Penzer 1998).
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtr, stdtrit

from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.series.breaks import (
    Break,
    Kind,
    has_each_season,
    seasonal_regimes,
    without_outliers,
)
from hpi_pipeline.series.model import Spec
from hpi_pipeline.series.search import Candidate, family, search
from hpi_pipeline.series.smoothing import as_regression, smooth
from hpi_pipeline.series.spacing import fewest_values

_SUSPECT = 3.5  # robust standard deviations
# The standard deviations that a break must reach. They are above X-13ARIMA-SEATS's 3.8 or so, as
# house prices have heavy tails and a turn that is taken for a break spoils the nowcast. Where two
# kinds fit alike, the slight differences choose the plainer.
_THRESHOLDS: dict[Kind, float] = {"outlier": 5.0, "level shift": 5.5, "temporary change": 5.7}
_SUSPECT_SEASONAL_P, _SEASONAL_BREAK_P = 1e-2, 1e-5  # at any one date
_LARGEST_SHARE = 0.1  # of the values, that may be suspects
_LONGEST_EPISODE = 4  # suspects whose kinds are chosen together
_NEARBY = 6  # periods on either side
_MISPRINT = 1.75  # a factor that no true change from one period to the next is likely to reach


class _Explanation(NamedTuple):
    """The breaks of one period that were found, and the pilot models with and without them."""

    found: list[Break]
    model: Candidate
    plain: Candidate

    @property
    def deviance(self) -> float:
        """Twice the log-likelihood, negated, plus the price of the breaks."""
        return _deviance(self.model) + sum(_THRESHOLDS[kind] ** 2 for _, kind in self.found)


@dataclass(frozen=True)
class Detector:
    """A series, with the user's choices of its model."""

    values: Floats
    per_year: int
    seasonal: bool | None
    log: bool | None

    def find(self, named: Sequence[Break]) -> list[Break]:
        """Return the breaks that there are besides those `named`."""
        seasonal: list[Break] = []
        best = self._shocks(named)
        while best and (new := self._seasonal_break([*named, *seasonal], best)):
            trial = self._shocks([*named, *seasonal, new])
            if not trial:
                break
            volatility = _local_volatility(trial.model.residuals)[new.place]
            price = chdtri(self.per_year - 1, _SEASONAL_BREAK_P) * volatility**2
            if trial.deviance + price > best.deviance:
                break
            seasonal, best = [*seasonal, new], trial
        return sorted([*seasonal, *best.found]) if best else []

    def family(self, breaks: Sequence[Break]) -> list[Spec]:
        """Return the models that can be fitted with these breaks."""
        rest = without_outliers(self.values, breaks)
        if not any(each.kind == "seasonal break" for each in breaks):
            return family(rest, self.per_year, self.seasonal, self.log, self._sizes(breaks))
        regimes = pairwise(seasonal_regimes(breaks, len(rest)))
        if self.seasonal is False or not all(
            stop - start > self.per_year and has_each_season(rest[start:stop], self.per_year)
            for start, stop in regimes
        ):
            return []
        return family(rest, self.per_year, True, self.log, self._sizes(breaks))

    def plain_family(self, breaks: Sequence[Break]) -> list[Spec]:
        return [spec for spec in self.family(breaks) if (spec.trend, spec.cycle) == (1, 0)]

    def can_fit(self, breaks: Sequence[Break]) -> bool:
        return self._room(breaks) >= 0 and bool(self.family(breaks))

    def _pilot(self, breaks: Sequence[Break], may_be_log: bool = True) -> Candidate | None:
        """Return the best of a few plain models, which are quick enough to fit again and again."""
        specs = [spec for spec in self.plain_family(breaks) if may_be_log or not spec.log]
        return search(self.values, self.per_year, specs, breaks)[0] if specs else None

    def _sizes(self, breaks: Sequence[Break]) -> int:
        """Return how many sizes the breaks have, other than outliers'."""
        sizes = {"outlier": 0, "seasonal break": self.per_year - 1}
        return sum(sizes.get(kind, 1) for _, kind in breaks)

    def _room(self, breaks: Sequence[Break]) -> int:
        """Return how many more sizes can be estimated."""
        seen = int(np.count_nonzero(~np.isnan(without_outliers(self.values, breaks))))
        return seen - self._sizes(breaks) - fewest_values(self.per_year) + 2

    def _shocks(self, given: Sequence[Break]) -> _Explanation | None:
        """Find the outliers, level shifts and temporary changes, if any model can be fitted."""
        if not (plain := self._pilot(given)):
            return None
        most = max(3, int(_LARGEST_SHARE * np.count_nonzero(~np.isnan(self.values))))
        suspects: list[Break] = []
        model = plain
        while len(suspects) < min(most, self._room(given)):
            trials = self._suspects([*given, *suspects], model)
            if not (best := self._likeliest([*given, *suspects], trials)):
                break
            suspects, model = [*suspects, best[0]], best[1]
        if not self._can_judge(model, given):
            model = self._pilot([*given, *suspects], may_be_log=False) or model
        found = self._judged(given, suspects, model) if suspects else []
        # Without the cleared suspects the variances were too small, so judge the rest again.
        while 0 < len(found) <= self._room(given) and (final := self._pilot([*given, *found])):
            if not self._can_judge(final, given):
                return _Explanation(found, final, plain)
            if len(kept := self._judged(given, found, final)) >= len(found):
                return _Explanation(found, final, plain)
            found = kept
        return _Explanation([], plain, plain)

    def _can_judge(self, model: Candidate, given: Sequence[Break]) -> bool:
        """A model of logs can't judge a suspect that has none."""
        return not model.spec.log or bool(np.nanmin(without_outliers(self.values, given)) > 0)

    def _likeliest(
        self, breaks: Sequence[Break], trials: Iterable[Break]
    ) -> tuple[Break, Candidate] | None:
        """Return the one of `trials` that fits best beside `breaks`, and its pilot model."""
        fits = [(each, model) for each in sorted(trials) if (model := self._pilot([*breaks, each]))]
        return min(fits, key=lambda fit: round(_deviance(fit[1]), 6), default=None)

    def _suspects(self, breaks: Sequence[Break], model: Candidate) -> set[Break]:
        """Return the further break of greatest t-statistic, if that stands out.

        Swollen variances can put it a period early, so the greatest one-step error is tried too.
        """
        rest, layout = without_outliers(self.values, breaks), model.spec.layout(self.per_year)
        smoothed, kinds = smooth(rest, self.per_year, model), list(_THRESHOLDS)
        states = [Break(0, kind).states(layout)[0] for kind in kinds]
        information = smoothed.information[:, states, states]
        possible = (information * model.shock_size**2 > 1e-6) & ~np.isnan(rest)[:, None]
        possible[[place for place, kind in breaks if kind != "seasonal break"]] = False
        sizes = np.abs(smoothed.scores[:, states]) / np.sqrt(
            np.where(possible, information, np.inf)
        )
        scale = np.clip(1.4826 * np.median(sizes[possible]), 0.5, 1)
        # Among n values, none can stand out by more than about √n.
        limit = min(_SUSPECT * scale, 0.75 * np.sqrt(model.scored.sum()))
        errors = np.nan_to_num(np.abs(model.residuals)) * possible.any(axis=1)
        places = {x.round(6).argmax() for x in (sizes.max(axis=1), errors) if x.max() > limit}
        return {Break(int(place), kinds[sizes[place].round(6).argmax()]) for place in places}

    def _judged(
        self, given: Sequence[Break], suspects: Sequence[Break], model: Candidate
    ) -> list[Break]:
        """Return the breaks that best explain the suspects' periods, each paying its threshold."""
        values = without_outliers(self.values, given)
        seen = np.flatnonzero(~np.isnan(values))
        # A shock that the next period undoes in part needs a break in that period too.
        ranks = np.searchsorted(seen, [each.place for each in suspects])
        near = set(seen[np.minimum([ranks, ranks + 1], len(seen) - 1)].ravel().tolist())
        places = sorted(near - {place for place, kind in given if kind != "seasonal break"})
        if not places:
            return []
        trials = [Break(place, kind) for place in places for kind in _THRESHOLDS]
        fixed = [each for each in given if each.kind != "outlier"]
        y, X = as_regression(values, self.per_year, model, fixed, trials)
        # A short series knows its own variance poorly, which Student's t allows for.
        caution = -stdtrit(model.degrees_of_freedom, ndtr(-_SUSPECT)) / _SUSPECT
        scales = caution * _local_volatility(model.residuals)
        costs = np.array([(_THRESHOLDS[kind] * scales[place]) ** 2 for place, kind in trials])

        def loss(columns: list[int]) -> float:
            left = y - X[:, columns] @ np.linalg.lstsq(X[:, columns], y, rcond=1e-9)[0]
            return float(left @ left + costs[columns].sum())

        chosen = [trials.index(each) for each in suspects if each in trials]
        for episode in 2 * _episodes(places):
            others = [i for i in chosen if trials[i].place not in episode]
            options = [[None, *(trials.index(Break(t, k)) for k in _THRESHOLDS)] for t in episode]
            choices = ([i for i in choice if i is not None] for choice in product(*options))
            chosen = min((others + choice for choice in choices), key=loss)
        found = {trials[i].place: self._at_the_end(trials[i], seen).kind for i in chosen}
        # A value on the way to a new level fits as well as an outlier, but is part of the shift.
        for place in sorted(found, reverse=True):
            if (found[place], found.get(place + 1)) == ("outlier", "level shift") and place:
                before, own, after = values[place - 1 : place + 2]
                if (own - before) * (after - own) > 0:
                    found[place] = "level shift"
        return [Break(*each) for each in found.items()]

    def _at_the_end(self, found: Break, seen: Integers) -> Break:
        """Name a break in the last value, where all kinds fit alike."""
        if found.place != seen[-1]:
            return found
        last, earlier = self.values[seen[-1]], self.values[seen[:-1]]
        is_near = abs(last) < _MISPRINT * abs(earlier[-1]) < _MISPRINT**2 * abs(last)
        is_likely = (is_near and last * earlier[-1] > 0) or earlier.min() <= last <= earlier.max()
        return found._replace(kind="level shift" if is_likely else "outlier")

    def _seasonal_break(self, given: Sequence[Break], best: _Explanation) -> Break | None:
        """Return the likeliest further seasonal break, if there is any sign of one."""
        if self._room(given) < 2 * self.per_year:
            return None
        places = set()
        # Other kinds may have been mistaken for it, or may hide it.
        for model, breaks in ((best.plain, given), (best.model, [*given, *best.found])):
            if model.spec.seasonal:
                statistics = self._seasonal_statistics(breaks, model)
                if statistics.max() > chdtri(self.per_year - 1, _SUSPECT_SEASONAL_P):
                    near = np.arange(-2, 3) + statistics.argmax()
                    places |= set(near[statistics.take(near, mode="clip") > 0].tolist())
        lasting = [each for each in best.found if each.kind == "level shift"]
        trials = [Break(place, "seasonal break") for place in places]
        likeliest = self._likeliest([*given, *lasting], trials)
        return likeliest[0] if likeliest else None

    def _seasonal_statistics(self, breaks: Sequence[Break], model: Candidate) -> Floats:
        """Return the chi-square of a seasonal break in each period, or 0 where none can be told."""
        rest = without_outliers(self.values, breaks)
        smoothed, statistics = smooth(rest, self.per_year, model), np.zeros(len(rest))
        states = Break(0, "seasonal break").states(model.spec.layout(self.per_year))
        for start, stop in pairwise(seasonal_regimes(breaks, len(rest))):
            for t in range(start + 2 * self.per_year, stop - 2 * self.per_year + 1):
                if has_each_season(rest[start:t], self.per_year) and has_each_season(
                    rest[t:stop], self.per_year
                ):
                    score = smoothed.scores[t, states]
                    information = smoothed.information[t][np.ix_(states, states)]
                    statistics[t] = score @ np.linalg.lstsq(information, score)[0]
        return statistics


def _deviance(model: Candidate) -> float:
    """Return -2 log-likelihood, counting each value that a break takes as fitted like the rest."""
    return float(-2 * model.log_likelihood / model.scored.sum() * len(model.scored))


def _episodes(places: Sequence[int]) -> list[list[int]]:
    """Return the runs of consecutive places, a long one as overlapping stretches."""
    runs = np.split(np.array(places), np.flatnonzero(np.diff(places) > 1) + 1)
    return [
        run[start : start + _LONGEST_EPISODE].tolist()
        for run in runs
        for start in range(max(len(run) - _LONGEST_EPISODE, 0) + 1)
    ]


def _local_volatility(residuals: Floats) -> Floats:
    """Return how much rougher than usual the series is about each period, as it is in a crisis."""
    window = np.ones(2 * _NEARBY + 1)
    squares, counts = (
        np.convolve(x, window)[_NEARBY:-_NEARBY]
        for x in (np.nan_to_num(residuals) ** 2, ~np.isnan(residuals))
    )
    return np.asarray(np.sqrt(np.maximum(squares / np.maximum(counts, 1), 1)))
