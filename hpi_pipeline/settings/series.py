"""The `[[series]]`, `[market_series]` and `[[aggregates]]` sections."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hpi_pipeline.errors import suggestion
from hpi_pipeline.release_calendar import parse_quarter
from hpi_pipeline.settings.layout import Texts
from hpi_pipeline.settings.section import Section
from hpi_pipeline.settings.series_files import SeriesFiles

MARKET_SERIES = "market_index"

_Quarter = Annotated[str, AfterValidator(lambda text: str(parse_quarter(text)))]


def _period(given: object) -> str:
    text = str(given).strip().upper().replace("-Q", "Q")
    if not re.fullmatch(r"[12]\d{3}(Q[1-4]|-0[1-9]|-1[0-2])?", text):
        raise ValueError(f"{str(given)!r} is no period. Write it as 2015, 2015Q3 or 2015-07.")
    return text


class SeriesBreak(Section):
    """A break that you know of. The release warns of those that it finds for itself."""

    period: Annotated[str, BeforeValidator(_period)]
    """The first year, quarter or month that it affects, as `2015`, `2015Q3` or `2015-07`."""
    kind: Literal["rebasing", "level shift", "temporary change", "seasonal break", "outlier"]
    """A rebasing is linked out, by scaling all earlier values. The other kinds stay in the
    published series, but don't bend its seasons or its nowcasts."""
    regions: Texts = ()
    """The regions that have it. By default, all."""


class SeriesTreatment(Section):
    """How each market's own index becomes the quarterly series `market_index`."""

    splice: Texts = ()
    """Older series whose growth extends this one backwards, newest first. They are not published
    by themselves."""
    adjust: Literal["before", "after"] | None = None
    """Whether seasons are removed before the splice or after it. By default after, if the series
    are alike in frequency and in being adjusted; otherwise before."""
    log: bool = False
    """Whether to interpolate and splice in logs, which keeps a series positive through severe
    inflation."""
    start: _Quarter | None = None
    """The first quarter to publish, such as `1975Q1`. Earlier data are left out, and a series
    that begins later is backcast towards it, by two years at most."""
    smooth: bool = False
    """Whether to publish trend plus cycle, without the noise, as the Dallas Fed does."""
    replace_outliers: bool = False
    """Whether an outlier is published as the model's estimate. It never enters the fit."""
    deflator: str | None = None
    """The price index that gives `real_<name>`: the same region's, or its only region's."""


class SeriesSource(SeriesFiles, SeriesTreatment):
    """A published series, and how it is read. Blocks may share a name if their regions differ."""

    name: str = Field(min_length=1)
    """What the series is called in the release and in other settings."""
    lag_days: int = Field(0, ge=0, le=3650)
    """Days from the end of a period to its publication. A release sees nothing published later
    than its own date, which by default is at least 91 days after its quarter."""
    adjusted: bool = False
    """Whether the publisher has removed the seasons already, or there are none to remove."""
    how: Literal["average", "sum"] = "average"
    """Whether a longer period is the average of its parts, as with prices, or their sum."""
    indicator: str | None = None
    """A quarterly or finer series whose movements guide the interpolation of a coarser one."""
    method: Literal["denton", "chow-lin"] = "denton"
    """How the indicator is used: in proportion, or by regression."""
    rebase: bool = True
    """Whether to publish an index. Turn it off for rates, and whatever may be zero or negative."""
    population: str | None = None
    """The series to divide by, which gives `<name>_per_head`."""
    splice_by: Literal["ratio", "difference"] | None = None
    """Whether older series are scaled to meet this one, or moved up or down as a rate must be. By
    default by ratio, unless `rebase` is off and the values look like a rate."""
    breaks: tuple[SeriesBreak, ...] = ()
    """Known breaks, as `[{ period = "2015Q3", kind = "rebasing" }]`."""
    find_breaks: bool = True
    """Whether to look for outliers and breaks besides those."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if "method" in self.model_fields_set and not self.indicator:
            raise ValueError("method says how an indicator is used. Set indicator too.")
        return self


class Aggregate(Section):
    """A weighted mean of regions, published as a region of its own."""

    name: str = Field(min_length=1)
    """The region under which it is published."""
    series: Texts = Field(min_length=1)
    """The series to aggregate. Their real and per-head forms are aggregated too."""
    weights: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """Each member's weight, in any units, as `{ US = 13.0, Japan = 3.9 }`."""
    weights_file: str | None = None
    """Instead, a table with a header and two columns: region and weight. With the headers
    `year`, `region` and `weight`, the aggregate is chained each year."""

    @model_validator(mode="after")
    def _has_weights(self) -> Self:
        if bool(self.weights) == bool(self.weights_file):
            raise ValueError("Give either weights or weights_file.")
        return self


def form_name(series: str, real: bool, per_head: bool) -> str:
    """Return the name under which a series is published when deflated, or per head."""
    return f"{'real_' * real}{series}{'_per_head' * per_head}"


def check_series_names(
    sources: Sequence[SeriesSource], markets: SeriesTreatment, aggregates: Sequence[Aggregate]
) -> None:
    """Refuse a name that clashes, or that refers to no series which can play its part."""
    treatments = [(MARKET_SERIES, markets), *((source.name, source) for source in sources)]
    names = {source.name for source in sources}
    older = {name for _, treatment in treatments for name in treatment.splice}
    guided = {source.name for source in sources if source.indicator}
    if MARKET_SERIES in names:
        raise ValueError(f"{MARKET_SERIES!r} is the markets' own series. Choose another name.")

    def refer(user: str, role: str, name: str | None, known: set[str]) -> None:
        if name is not None and name not in known:
            raise ValueError(f"{user}: {role} {name!r} is no series. {suggestion(name, known)}")
        if name in older and role != "splice":
            raise ValueError(
                f"{user}: {role} {name!r} only extends another series. To use it for both, read "
                "it under a second name."
            )

    for name, treatment in treatments:
        user = f"Series {name!r}"
        indicator, population = (getattr(treatment, x, None) for x in ("indicator", "population"))
        for other in treatment.splice:
            refer(user, "splice", other, names - {name})
        refer(user, "deflator", treatment.deflator, names - {name})
        refer(user, "population", population, names - {name})
        refer(user, "indicator", indicator, names - guided)
        if name in older and (treatment.splice or indicator or treatment.deflator or population):
            raise ValueError(
                f"{user} only extends another series, so its own splice, indicator, deflator and "
                "population would have no effect. Set them on the current series."
            )
        for real, per_head in product({False, bool(treatment.deflator)}, {False, bool(population)}):
            if (form := form_name(name, real, per_head)) in names - {name}:
                raise ValueError(f"{user} gives {form!r}, which is another's name. Rename one.")
    made_twice = Counter((each.name, name) for each in aggregates for name in each.series)
    for (aggregate_name, name), count in made_twice.items():
        if count > 1:
            raise ValueError(f"Aggregate {aggregate_name!r} is given twice for series {name!r}.")
    for aggregate in aggregates:
        for name in aggregate.series:
            refer(f"Aggregate {aggregate.name!r}", "series", name, names | {MARKET_SERIES})
