"""The `[release]` and `[compute]` sections."""

from datetime import time
from typing import Annotated
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field

from hpi_pipeline.errors import suggestion
from hpi_pipeline.settings.layout import Texts
from hpi_pipeline.settings.section import Section


def _known_zone(name: str) -> str:
    if name != "UTC" and name not in available_timezones():
        raise ValueError(f"{name!r} is not a time zone. {suggestion(name, available_timezones())}")
    return name


class ReleaseSettings(Section):
    """What a release is called, when it starts, and the conventions of its figures."""

    title: str = "House price release"
    """The heading of the report and the workbook."""
    currency: str | None = None
    """The unit of the prices, such as `€` or `thousands of yen`. It labels the report and the
    workbook, and converts nothing."""
    area_unit: str | None = None
    """The unit of `floor_area` and `lot_area`, such as `m²`. It too is only a label."""
    labels: dict[str, str] = Field(default_factory=dict)
    """What the report calls a series, a predictor or a geography: `{ cpi = "Consumer prices" }`."""
    folder: str = "releases"
    """Where releases are kept."""
    base_year: int | None = None
    """The year over which indices average 100. By default, the first full year."""
    level: float = Field(0.9, gt=0, lt=1)
    """The probability that each interval covers."""
    seed: int = Field(0, ge=0)
    """The seed of every random draw."""
    days_after_quarter: int | None = Field(None, ge=0, le=366)
    """The release date, in days from the quarter's last day. A release sees only what was known by
    then. By default it is the first Monday of the quarter after next."""
    time_zone: Annotated[str, AfterValidator(_known_zone)] = "UTC"
    """The time zone of the schedule, such as `Europe/London`."""
    start_time: time = time(6)
    """The time of day at which a scheduled release starts."""
    republish_on_change: bool = False
    """Whether the latest quarter is published again when an input file changes."""
    notify: Texts = Field((), exclude=True)  # no part of a manifest, as it may hold a token
    """A program and its arguments, such as `["python3", "notify.py"]`, to run after each
    publication and each failed run."""
    suppress_below: int = Field(5, ge=1)
    """Prices and values from fewer sales than this are withheld from `price_levels`."""
    public: bool = False
    """Whether to keep single sales and parcels out of the release, so that its folder can be made
    public. The fitted models go too, so `hpi value` can't price from it."""
    large_revision: float = Field(2.0, gt=0)
    """Warn when a market's index or a series is revised by more than this percentage."""
    high_nowcast_share: float = Field(0.2, ge=0, le=1)
    """Warn when more than this share of an aggregate's weight is nowcast."""


class ComputeSettings(Section):
    """Where the work runs. Nothing here changes a figure."""

    workers: int | None = Field(None, ge=1)
    """How many local cores to use. By default, all."""
    scheduler: str | None = None
    """The address of a Dask scheduler, such as `tcp://127.0.0.1:8786`, to use instead."""
    concurrent_quarters: int = Field(2, ge=1)
    """How many quarters a backfill works on at once."""
    memory: str = Field("1GB", pattern=r"^\d+(\.\d+)? ?[MGT]i?B$")
    """The memory that DuckDB may use in a stage, before it spills to disk. It runs a thread for
    each 250 MB of this, up to `workers`."""
    work_folder: str = ".hpi"
    """Where work files and Dagster's history are kept."""
