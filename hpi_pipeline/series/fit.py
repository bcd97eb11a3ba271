"""Choose and fit a structural time series model: trend, cycle, seasonal and irregular."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hpi_pipeline.errors import InputError, listing, raise_warnings
from hpi_pipeline.estimates import Floats, tails
from hpi_pipeline.series.diagnostics import SIGNIFICANT, Diagnostics, diagnose, friedman
from hpi_pipeline.series.frequency import require_positive
from hpi_pipeline.series.model import COEFFICIENTS, SHOCKS, Spec
from hpi_pipeline.series.outliers import find_outliers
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


@dataclass(frozen=True, repr=False, eq=False)
class StructuralFit:
    """A series and its chosen model. Results run from its first value to its last."""

    observed: pd.Series
    """The series, with absent periods as missing."""
    outliers: pd.Series
    """The outliers, which were left out of the fit."""
    models: pd.DataFrame
    """Every model that was tried, in order of AIC, with its parameters."""
    diagnostics: Diagnostics
    """Tests of the residuals, and for seasonality that remains."""
    level: float
    """The probability that intervals cover, unless a call says otherwise."""
    _model: Candidate
    _smoothed: Smoothed

    @property
    def spec(self) -> Spec:
        """The chosen model."""
        return self._model.spec

    @property
    def notes(self) -> tuple[str, ...]:
        """All that the user should know of the fit."""
        return self.doubts

    @property
    def doubts(self) -> tuple[str, ...]:
        """Those of the notes that were also raised as warnings."""
        name, found = name_of(self.observed), []
        if len(gaps := self.observed.index[self.observed.isna()]):
            found.append(f"{name} has no value for {listing(gaps)}: the model fills in.")
        if len(self.outliers):
            found.append(
                f"{name} has outliers, left out of the fit: {listing(self.outliers.index)}."
            )
        if (p := self.diagnostics.seasonality_p) < SIGNIFICANT:
            found.append(f"Seasons remain in {name} (p = {p:.2g}).")
        return tuple(found)

    @property
    def components(self) -> pd.DataFrame:
        """Trend, cycle, seasonal and irregular. They add up to the series; or, where `spec.log`,
        the last three are factors and they multiply to it."""
        scale, means = self._model.scale, self._smoothed.means.copy()
        means[:, 0] = scale.to_series(means[:, 0])
        means[:, 1:] = np.exp(means[:, 1:]) if scale.log else scale.unit * means[:, 1:]
        signal = means[:, :3].prod(axis=1) if scale.log else means[:, :3].sum(axis=1)
        means[:, 3] = self.observed / signal if scale.log else self.observed - signal
        return pd.DataFrame(means, self.observed.index, list(COMPONENTS))

    @property
    def adjusted(self) -> pd.Series:
        """The series less its seasonal. Gaps stay missing, and outliers stay in."""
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
        frame = self._estimates(self._smoothed, adjusted, smoothed, level)
        return frame.set_axis(self.observed.index)

    def nowcast(
        self, n: int, *, adjusted: bool = False, smoothed: bool = False, level: float | None = None
    ) -> pd.DataFrame:
        """Return an estimate for each of the `n` periods after the last value."""
        ahead = self._extend(self._fitted_values(), n, adjusted, smoothed, level)
        return ahead.set_axis(pd.period_range(self.observed.index[-1] + 1, periods=n))

    def backcast(
        self, n: int, *, adjusted: bool = False, smoothed: bool = False, level: float | None = None
    ) -> pd.DataFrame:
        """Return an estimate for each of the `n` periods before the first value, in order."""
        # Each component has the same distribution backwards, so the parameters serve as they are.
        behind = self._extend(self._fitted_values()[::-1], n, adjusted, smoothed, level)
        return behind[::-1].set_axis(pd.period_range(self.observed.index[0] - n, periods=n))

    def __repr__(self) -> str:
        index = self.observed.index
        tests = [f"{name} {p:.3f}" for name, p in self.diagnostics._asdict().items()]
        return (
            f"Structural model of {name_of(self.observed)}, {index[0]} to {index[-1]}\n"
            f"  {self.spec}: AIC {self._model.aic:.1f}, chosen from {len(self.models)}\n"
            f"  gaps: {self.observed.isna().sum()}; outliers: {listing(self.outliers.index)}\n"
            f"  {', '.join(tests)}"
        )

    def _fitted_values(self) -> Floats:
        return self.observed.mask(self.observed.index.isin(self.outliers.index)).to_numpy()

    def _extend(
        self, values: Floats, n: int, adjusted: bool, smoothed: bool, level: float | None
    ) -> pd.DataFrame:
        most = LONGEST_EXTENSION // length_in_months(self.observed.index)
        if not isinstance(n, Integral) or not 0 <= n <= most:
            raise InputError(
                f"Nowcasts and backcasts of {name_of(self.observed)} reach two years at most, so n "
                f"must be a whole number from 0 to {most}. It is {n!r}."
            )
        longer = smooth(
            np.append(values, [np.nan] * n), periods_per_year(self.observed), self._model
        )
        return self._estimates(longer, adjusted, smoothed, level).iloc[len(values) :]

    def _estimates(
        self, parts: Smoothed, adjusted: bool, smoothed: bool, level: float | None
    ) -> pd.DataFrame:
        model, kept = self._model, np.array([1.0, 1.0, not adjusted, not smoothed])
        mean, variance = parts.means @ kept, np.maximum(kept @ parts.covariances @ kept, 0)
        # The variances are estimated, which Student's t and an unbiased scale allow for.
        freedom, (_, upper) = (
            model.degrees_of_freedom,
            tails(self.level if level is None else level),
        )
        margin = stdtrit(freedom, upper) * np.sqrt(variance * model.scored.sum() / freedom)
        ends = {"value": mean, "lower": mean - margin, "upper": mean + margin}
        return pd.DataFrame({name: model.scale.to_series(end) for name, end in ends.items()})


def fit_bsts(
    series: pd.Series, *, seasonal: bool | None = None, log: bool | None = None, level: float = 0.9
) -> StructuralFit:
    """Fit each structural model to a monthly to two-yearly series, and keep the one of least AIC.

    The family has a trend of order 0, 1 or 2 and an autoregressive cycle of order 0, 1 or 2, with
    or without a stochastic seasonal, additive or log-additive. Set `seasonal` or `log` to make
    that choice yourself. Gaps are missing values, and so are outliers once they are found.
    """
    fit = fit_quietly(series, seasonal=seasonal, log=log, level=level)
    raise_warnings(fit.doubts)
    return fit


def fit_quietly(
    series: pd.Series, *, seasonal: bool | None = None, log: bool | None = None, level: float = 0.9
) -> StructuralFit:
    """Do the work of `fit_bsts`, for callers that pass on its notes themselves."""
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
    outliers = find_outliers(values, per_year, seasonal, log)
    values = np.where(outliers, np.nan, values)
    candidates = search(values, per_year, family(values, per_year, seasonal, log))
    best = with_moving_seasons(_choose(candidates, values, per_year))
    models = [best if model.spec == best.spec else model for model in candidates]
    parts = smooth(values, per_year, best)
    residuals = np.where(best.scored, parts.residuals, np.nan)
    adjusted = best.scale.to_model(values) - parts.means[:, 2]
    return StructuralFit(
        observed=observed,
        outliers=observed[outliers],
        models=pd.DataFrame([_describe(model, model is best) for model in models]),
        diagnostics=diagnose(residuals, adjusted, per_year, len(best.spec.free)),
        level=level,
        _model=best,
        _smoothed=parts,
    )


def _choose(ranked: list[Candidate], values: Floats, per_year: int) -> Candidate:
    """Return the model of least AIC, unless it would leave significant seasons in."""
    seasonal = [model for model in ranked if model.spec.seasonal]
    if seasonal and friedman(np.diff(ranked[0].scale.to_model(values)), per_year) < SIGNIFICANT:
        return seasonal[0]
    return ranked[0]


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
