"""Choose and fit a structural time series model: trend, cycle, seasonal and irregular."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hpi_pipeline.errors import InputError, listing, raise_warnings
from hpi_pipeline.estimates import Floats, tails
from hpi_pipeline.series.breaks import Break, Kind, without_outliers
from hpi_pipeline.series.detection import Detector
from hpi_pipeline.series.diagnostics import SIGNIFICANT, Diagnostics, diagnose, friedman
from hpi_pipeline.series.extension import Extension, extend
from hpi_pipeline.series.frequency import require_positive
from hpi_pipeline.series.model import COEFFICIENTS, SHOCKS, Spec
from hpi_pipeline.series.named_breaks import parse_breaks, place_breaks
from hpi_pipeline.series.search import Candidate, family, search, with_moving_seasons
from hpi_pipeline.series.smoothing import COMPONENTS, Smoothed, smooth
from hpi_pipeline.series.spacing import (
    LONGEST_EXTENSION,
    length_in_months,
    name_of,
    periods_per_year,
    regular,
    require_length,
)

# In AIC, as in X-13ARIMA-SEATS: where the two forms fit about alike, seasons are mostly factors.
_ADDITIVE_HANDICAP = 2.0


@dataclass(frozen=True, repr=False, eq=False)
class StructuralFit:
    """A series and its chosen model. Results run from its first value to its last."""

    observed: pd.Series
    """The series, with absent periods as missing."""
    models: pd.DataFrame
    """Every model that was tried, in order of AIC, with its parameters."""
    diagnostics: Diagnostics
    """Tests of the residuals, and for seasonality that remains."""
    level: float
    """The probability that intervals cover, unless a call says otherwise."""
    _model: Candidate
    _smoothed: Smoothed
    _breaks: tuple[Break, ...]
    _named: tuple[Break, ...]
    _choices: tuple[bool | None, bool | None]  # the user's, of `seasonal` and `log`
    _unused: tuple[str, ...]  # why a named break has no effect

    @property
    def spec(self) -> Spec:
        """The chosen model."""
        return self._model.spec

    @property
    def outliers(self) -> pd.Series:
        """The outliers, which were left out of the fit."""
        return self.observed.iloc[[place for place, kind in self._breaks if kind == "outlier"]]

    @cached_property
    def breaks(self) -> pd.DataFrame:
        """Each outlier and other break, by period: its `kind`, whether it was `named`, and its
        `size`, which is how much it adds to the series in that period."""
        scale, sizes = (
            self._model.scale,
            dict(zip(self._model.breaks, self._smoothed.sizes, strict=True)),
        )
        rows = []
        for each in self._breaks:
            without = self._smoothed.means[each.place].sum() - sizes.get(each, 0)
            size = self.observed.iloc[each.place] - scale.to_series(without)
            rows.append((each.kind, each in self._named, float(size)))
        index = self.observed.index[[each.place for each in self._breaks]]
        types = {"kind": "str", "named": "bool", "size": "float"}
        return pd.DataFrame(rows, index, list(types)).astype(types)

    @property
    def notes(self) -> tuple[str, ...]:
        """All that the user should know of the fit."""
        return self.doubts

    @property
    def doubts(self) -> tuple[str, ...]:
        """Those of the notes that were also raised as warnings."""
        name, found = name_of(self.observed), list(self._unused)
        if len(gaps := self.observed.index[self.observed.isna()]):
            found.append(f"{name} has no value for {listing(gaps)}: the model fills in.")
        unnamed = self.breaks[~self.breaks["named"]]
        is_outlier = unnamed["kind"] == "outlier"
        if is_outlier.any():
            periods = listing(unnamed.index[is_outlier])
            found.append(f"{name} has outliers, left out of the fit: {periods}.")
        if not is_outlier.all():
            found.append(f"{name} has {describe_breaks(unnamed[~is_outlier], self.observed)}.")
        if (p := self.diagnostics.seasonality_p) < SIGNIFICANT:
            found.append(f"Seasons remain in {name} (p = {p:.2g}).")
        return tuple(found)

    @property
    def components(self) -> pd.DataFrame:
        """Trend, cycle, seasonal and irregular. They add up to the series; or, where `spec.log`,
        the last three are factors and they multiply to it. Level shifts are in the trend, and
        temporary changes and outliers in the irregular."""
        scale, means = self._model.scale, self._smoothed.means.copy()
        means[:, 0] = scale.to_series(means[:, 0])
        means[:, 1:] = np.exp(means[:, 1:]) if scale.log else scale.unit * means[:, 1:]
        signal = means[:, :3].prod(axis=1) if scale.log else means[:, :3].sum(axis=1)
        means[:, 3] = self.observed / signal if scale.log else self.observed - signal
        return pd.DataFrame(means, self.observed.index, list(COMPONENTS))

    @property
    def adjusted(self) -> pd.Series:
        """The series less its seasonal. Gaps stay missing, and shifts and outliers stay in."""
        seasonal = self.components["seasonal"]
        adjusted = self.observed / seasonal if self.spec.log else self.observed - seasonal
        return pd.Series(adjusted, name=self.observed.name)

    @property
    def smoothed(self) -> pd.Series:
        """Trend plus cycle, in every period."""
        estimates = self.estimate(adjusted=True, smoothed=True)
        return pd.Series(estimates["value"], name=self.observed.name)

    def estimate(
        self, *, adjusted: bool = False, smoothed: bool = False, level: float | None = None
    ) -> pd.DataFrame:
        """Return an estimate for each period, gaps and outliers replaced.

        `adjusted` leaves out the seasonal, and `smoothed` the irregular.
        """
        model, parts = self._model, self._smoothed
        kept = np.array([1.0, 1.0, not adjusted, not smoothed])
        # As the variances are estimated, an unbiased scale is a little larger.
        unbiased = model.scored.sum() / model.degrees_of_freedom
        variance = unbiased * np.maximum(kept @ parts.covariances @ kept, 0)
        return self._estimates(parts.means @ kept, variance, level).set_axis(self.observed.index)

    def nowcast(
        self, n: int, *, adjusted: bool = False, smoothed: bool = False, level: float | None = None
    ) -> pd.DataFrame:
        """Return an estimate for each of the `n` periods after the last value."""
        self._check_reach(n)
        moments = self._ahead.moments(adjusted, smoothed)
        ahead = self._estimates(*moments, level, self._ahead.leeway).iloc[:n]
        return ahead.set_axis(pd.period_range(self.observed.index[-1] + 1, periods=n))

    def backcast(
        self, n: int, *, adjusted: bool = False, smoothed: bool = False, level: float | None = None
    ) -> pd.DataFrame:
        """Return an estimate for each of the `n` periods before the first value, in order."""
        self._check_reach(n)
        behind = self._estimates(*self._behind.moments(adjusted, smoothed), level).tail(n)
        return behind.set_axis(pd.period_range(self.observed.index[0] - n, periods=n))

    def __repr__(self) -> str:
        index = self.observed.index
        tests = [f"{name} {p:.3f}" for name, p in self.diagnostics._asdict().items()]
        return (
            f"Structural model of {name_of(self.observed)}, {index[0]} to {index[-1]}\n"
            f"  {self.spec}: AIC {self._model.aic:.1f}, chosen from {len(self.models)}\n"
            f"  gaps: {self.observed.isna().sum()}; "
            f"breaks: {describe_breaks(self.breaks, self.observed)}\n"
            f"  {', '.join(tests)}"
        )

    @property
    def _reach(self) -> int:
        return LONGEST_EXTENSION // length_in_months(self.observed.index)

    @cached_property
    def _ahead(self) -> Extension:
        return self._extend(self._reach)

    @cached_property
    def _behind(self) -> Extension:
        return self._extend(-self._reach)

    def _extend(self, count: int) -> Extension:
        values, per_year = self.observed.to_numpy(), periods_per_year(self.observed)
        return extend(
            values, per_year, self._model, self._breaks, self._named, self._choices, count
        )

    def _check_reach(self, n: int) -> None:
        if not isinstance(n, Integral) or not 0 <= n <= self._reach:
            raise InputError(
                f"Nowcasts and backcasts of {name_of(self.observed)} reach two years at most, so n "
                f"must be a whole number from 0 to {self._reach}. It is {n!r}."
            )

    def _estimates(
        self, mean: Floats, variance: Floats, level: float | None, leeway: Floats | float = 0.0
    ) -> pd.DataFrame:
        model, (_, upper) = self._model, tails(self.level if level is None else level)
        margin = stdtrit(model.degrees_of_freedom, upper) * np.sqrt(variance) + leeway
        ends = {"value": mean, "lower": mean - margin, "upper": mean + margin}
        estimates = pd.DataFrame({name: model.scale.to_series(end) for name, end in ends.items()})
        return estimates.clip(lower=0) if self.observed.min() >= 0 else estimates


def describe_breaks(breaks: pd.DataFrame, observed: pd.Series) -> str:
    """Return rows of `StructuralFit.breaks` in words."""
    texts = []
    for period, kind, size in zip(breaks.index, breaks["kind"], breaks["size"], strict=True):
        without = observed[period] - size
        amount = f"{size / without:+.1%}" if min(observed.min(), without) > 0 else f"{size:+.3g}"
        text = f"{'an' if kind == 'outlier' else 'a'} {kind} in {period}"
        texts.append(text if kind == "seasonal break" else f"{text} ({amount})")
    return listing(texts, most=12)


def fit_bsts(
    series: pd.Series,
    *,
    seasonal: bool | None = None,
    log: bool | None = None,
    level: float = 0.9,
    breaks: Mapping[str | pd.Period, Kind] | None = None,
    find_breaks: bool = True,
) -> StructuralFit:
    """Fit each structural model to a monthly to two-yearly series, and keep the one of least AIC.

    The family has a trend of order 0, 1 or 2 and an autoregressive cycle of order 0, 1 or 2, with
    or without a stochastic seasonal, additive or log-additive. An additive model must lead by 2.
    Set `seasonal` or `log` to make that choice yourself. Gaps are missing values.

    `breaks` names those that you know of, as `{"2015Q3": "level shift"}`. The other kinds are
    "outlier", "temporary change" and "seasonal break". More are looked for if `find_breaks`.
    """
    named = parse_breaks({} if breaks is None else breaks)
    fit = fit_quietly(
        series, seasonal=seasonal, log=log, level=level, breaks=named, find_breaks=find_breaks
    )
    raise_warnings(fit.doubts)
    return fit


def fit_quietly(
    series: pd.Series,
    *,
    seasonal: bool | None = None,
    log: bool | None = None,
    level: float = 0.9,
    breaks: Iterable[tuple[pd.Period, Kind]] = (),
    find_breaks: bool = True,
    quick: bool = False,
) -> StructuralFit:
    """Do the work of `fit_bsts`, for callers that pass on its notes themselves.

    If `quick`, only the local linear trends without a cycle are tried.
    """
    tails(level)
    observed = regular(series)
    values, per_year, name = observed.to_numpy(), periods_per_year(observed), name_of(observed)
    require_length(observed)
    if log:
        require_positive(observed)
    if not family(values, per_year, seasonal, log):
        raise InputError(
            f"A seasonal needs two values in each of several seasons, which {name} lacks. "
            "Leave seasonal unset."
        )
    detector = Detector(values, per_year, seasonal, log)
    named, unused = place_breaks(observed, breaks, detector.can_fit)
    every = sorted([*named, *(detector.find(named) if find_breaks else ())])
    rest = without_outliers(values, every)
    specs = detector.plain_family(every) if quick else detector.family(every)
    candidates = search(values, per_year, specs, every)
    best, parts = _choose(sorted(candidates, key=_handicapped_aic), rest, per_year)
    models = [best if model.spec == best.spec else model for model in candidates]
    adjusted = best.scale.to_model(rest) - parts.means[:, 2]
    return StructuralFit(
        observed=observed,
        models=pd.DataFrame([_describe(model, model is best) for model in models]),
        diagnostics=diagnose(best.residuals, adjusted, per_year, len(best.spec.free)),
        level=level,
        _model=best,
        _smoothed=parts,
        _breaks=tuple(every),
        _named=tuple(named),
        _choices=(seasonal, log),
        _unused=tuple(unused),
    )


def _handicapped_aic(model: Candidate) -> float:
    return model.aic + _ADDITIVE_HANDICAP * (not model.spec.log)


def _choose(ranked: list[Candidate], values: Floats, per_year: int) -> tuple[Candidate, Smoothed]:
    """Return the first model, unless it leaves seasons in or makes positives negative."""
    seasonal = [model for model in ranked if model.spec.seasonal]
    if seasonal and friedman(np.diff(ranked[0].scale.to_model(values)), per_year) < SIGNIFICANT:
        ranked = seasonal
    best = with_moving_seasons(ranked[0])
    parts = smooth(values, per_year, best)
    trend, cycle, _, irregular = parts.means.T
    in_logs = [model for model in ranked if model.spec.log]
    if in_logs and not best.spec.log and (trend + cycle + np.minimum(irregular, 0) <= 0).any():
        return _choose(in_logs, values, per_year)
    return best, parts


def _describe(model: Candidate, chosen: bool) -> dict[str, object]:
    spec, values = model.spec, model.parameters
    values[:6] = np.sqrt(values[:6]) * (1 if spec.log else model.scale.unit)
    names = [*(f"{shock}_sd" for shock in SHOCKS), *COEFFICIENTS]
    return {
        "trend_order": spec.trend,
        "cycle_order": spec.cycle,
        "seasonal": spec.seasonal,
        "log": spec.log,
        "parameters": len(spec.free),
        "log_likelihood": model.log_likelihood,
        "aic": model.aic,
        "chosen": chosen,
    } | {name: values[i] if i in spec.free else np.nan for i, name in enumerate(names)}
