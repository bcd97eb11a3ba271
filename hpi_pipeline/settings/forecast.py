"""The `[forecast]` section."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hpi_pipeline.errors import suggestion
from hpi_pipeline.forecast.limits import check_predictor_count
from hpi_pipeline.release_calendar import parse_quarter
from hpi_pipeline.settings.section import Section
from hpi_pipeline.settings.series import MARKET_SERIES, SeriesSource, SeriesTreatment

Names = Annotated[
    tuple[str, ...], BeforeValidator(lambda given: (given,) if isinstance(given, str) else given)
]
Quarter = Annotated[str, AfterValidator(lambda text: str(parse_quarter(text)))]
Rival = Literal["edma", "dma_0.99", "dma_0.95", "bma", "dlm", "ar1"]


class PredictorSettings(Section):
    """A predictor, made from a published series. It is used for every market and region."""

    series: str
    """The published series that it is made from."""
    region: str | None = None
    """The region to read, for a national predictor. By default the region being forecast, or the
    series' only region."""
    ratio_to: str | None = None
    """Another series to divide by before the transform, such as income."""
    transform: Literal["level", "log", "change", "growth"] = "level"
    """`change` is the difference from the quarter before; `growth` is annualised log growth."""
    lag: int = Field(default=0, ge=0, le=40)
    """Quarters to go back from the latest value that a release knows. The series' publication
    lag is allowed for already."""
    name: str | None = None
    """What the tables call it. By default a description, such as `growth(income)`."""

    @property
    def label(self) -> str:
        source = self.series if self.region is None else f"{self.series}[{self.region}]"
        ratio = source if self.ratio_to is None else f"{source}/{self.ratio_to}"
        described = ratio if self.transform == "level" else f"{self.transform}({ratio})"
        return self.name or (f"{described} lag {self.lag}" if self.lag else described)


class ForecastSettings(Section):
    """What is forecast, and from what."""

    enabled: bool = True
    """Whether to forecast."""
    series: Names = ()
    """The series to forecast besides each market's index. One that has a deflator is forecast in
    real terms."""
    regions: Names | None = None
    """The regions of those series to forecast. By default, all."""
    horizons: int = Field(default=4, ge=1, le=12)
    """How many quarters past the release's own to forecast."""
    own_lags: int | None = Field(default=None, ge=0, le=12)
    """How many of the series' latest quarterly growth rates are predictors. By default four, or
    one where there are other predictors. For a yearly series they are rounded up to years."""
    predictors: tuple[PredictorSettings, ...] = ()
    """Further predictors, a `[[forecast.predictors]]` block each. With own lags and neighbours
    there may be 20; each one doubles the work."""
    neighbours: dict[str, Names] = Field(default_factory=dict)
    """For a region or market, those whose mean growth is a predictor: `Wales = ["South West"]`.
    By default they are all the other regions of its series; an empty list means none."""
    rivals: tuple[Rival, ...] = ("ar1",)
    """The models whose forecasts are published beside `adma`. `hpi evaluate` scores them all."""
    weight_floor: float = Field(default=0.0, ge=0, lt=1)
    """The constant c that `dma_0.99` and `dma_0.95` add to every model's weight each quarter."""
    score_from: Quarter | None = None
    """The first quarter that `hpi evaluate` scores, such as `1995Q1`. By default the first third
    of each history is left for learning."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for label, count in Counter(predictor.label for predictor in self.predictors).items():
            if count > 1:
                raise ValueError(f"{count} predictors are called {label!r}. Remove or rename one.")
            if re.fullmatch(r"neighbours|own_lag_\d+", label):
                raise ValueError(f"{label!r} is kept for a built-in predictor. Set another name.")
        if self.regions is not None and not self.series:
            raise ValueError("regions chooses among the regions of series. Set series too.")
        check_predictor_count(self.lags + len(self.predictors) + bool(self.neighbours))
        return self

    @property
    def lags(self) -> int:
        """How many of the series' own growth rates are predictors."""
        if self.own_lags is not None:
            return self.own_lags
        return 1 if self.predictors else 4


def check_forecast_names(
    forecast: ForecastSettings, sources: Sequence[SeriesSource], markets: SeriesTreatment
) -> None:
    """Refuse a target or predictor that names no published series."""
    treatments = [(MARKET_SERIES, markets), *((source.name, source) for source in sources)]
    older = {name for _, treatment in treatments for name in treatment.splice}
    published = {
        f"{real}{name}{per_head}"
        for name, treatment in treatments
        if name not in older
        for real in ("", "real_" if treatment.deflator else "")
        for per_head in ("", "_per_head" if getattr(treatment, "population", None) else "")
    }
    used = [name for one in forecast.predictors for name in (one.series, one.ratio_to) if name]
    for name in (*forecast.series, *used):
        if name not in published:
            raise ValueError(
                f"[forecast] names {name!r}, which is no published series. "
                f"{suggestion(name, sorted(published))}"
            )
