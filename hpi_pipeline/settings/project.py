"""A whole `hpi.toml`, read and validated."""

import glob
import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import Field, PrivateAttr, ValidationError, model_validator
from pydantic_core import ErrorDetails

from hpi_pipeline.errors import InputError
from hpi_pipeline.settings.forecast import ForecastSettings, check_forecast_names
from hpi_pipeline.settings.land import LandSettings
from hpi_pipeline.settings.official_index import OfficialIndexSettings
from hpi_pipeline.settings.release import ComputeSettings, ReleaseSettings
from hpi_pipeline.settings.sales import SalesSource
from hpi_pipeline.settings.screening import ScreeningSettings
from hpi_pipeline.settings.section import Section
from hpi_pipeline.settings.series import (
    Aggregate,
    SeriesSource,
    SeriesTreatment,
    check_series_names,
)
from hpi_pipeline.settings.submarkets import SubmarketSettings
from hpi_pipeline.settings.tract_index import TractIndexSettings


class Settings(Section):
    """A project's settings. Paths in them are relative to `folder`."""

    sales: tuple[SalesSource, ...] = ()
    screening: ScreeningSettings = Field(default_factory=ScreeningSettings)
    tract_index: TractIndexSettings = Field(default_factory=TractIndexSettings)
    official_index: OfficialIndexSettings | None = None
    land: LandSettings = Field(default_factory=LandSettings)
    submarkets: SubmarketSettings = Field(default_factory=SubmarketSettings)
    series: tuple[SeriesSource, ...] = ()
    market_series: SeriesTreatment = Field(default_factory=SeriesTreatment)
    aggregates: tuple[Aggregate, ...] = ()
    forecast: ForecastSettings = Field(default_factory=ForecastSettings)
    release: ReleaseSettings = Field(default_factory=ReleaseSettings)
    compute: ComputeSettings = Field(default_factory=ComputeSettings)

    _path: Path = PrivateAttr(default_factory=lambda: Path.cwd() / "hpi.toml")

    @model_validator(mode="after")
    def _has_input(self) -> Self:
        if not self.sales and not self.series:
            raise ValueError("There is no input. Add a [[sales]] or a [[series]] block.")
        return self

    @model_validator(mode="after")
    def _names_its_series(self) -> Self:
        check_series_names(self.series, self.market_series, self.aggregates)
        check_forecast_names(self.forecast, self.series, self.market_series)
        return self

    @property
    def path(self) -> Path:
        return self._path

    @property
    def folder(self) -> Path:
        return self._path.parent

    @property
    def releases_folder(self) -> Path:
        return self.folder / self.release.folder

    @property
    def work_folder(self) -> Path:
        return self.folder / self.compute.work_folder

    def as_json(self) -> dict[str, Any]:
        """Return every setting, defaults included, as a manifest holds them."""
        return self.model_dump(mode="json", by_alias=True)

    def find_files(self, patterns: str | Sequence[str]) -> list[Path]:
        """Return the files that the patterns name, in order. Each must match at least one."""
        found: list[Path] = []
        for pattern in [patterns] if isinstance(patterns, str) else patterns:
            root, within = self._located(pattern)
            matches = [root / within] if (root / within).is_file() else _matches(root, within)
            if not matches:
                raise InputError(f"No file matches {pattern!r}, looking from {root}.")
            found += matches
        return list(dict.fromkeys(found))

    def _located(self, pattern: str) -> tuple[Path, Path]:
        """Return the folder that a pattern starts from, and the rest of it.

        In a project with no folder `data`, that name stands for its own folder under HPI_DATA.
        """
        path, store = Path(pattern).expanduser(), os.environ.get("HPI_DATA")
        if store and path.parts[:1] == ("data",) and not (self.folder / "data").exists():
            return Path(store).expanduser().resolve() / self.folder.name, path.relative_to("data")
        return self.folder, path

    def file_name(self, path: Path) -> str:
        """Return the name by which tables, messages and the manifest know an input file."""
        return (
            path.relative_to(self.folder) if path.is_relative_to(self.folder) else path
        ).as_posix()


def _matches(root: Path, pattern: Path) -> list[Path]:
    # Unlike Path.glob, this takes absolute patterns and passes over hidden files.
    names = sorted(glob.glob(str(pattern), root_dir=root, recursive=True))  # noqa: PTH207
    # An open workbook has a lock file beside it, named ~$...
    paths = (root / name for name in names)
    return [path for path in paths if path.is_file() and not path.name.startswith("~$")]


def load_settings(path: Path) -> Settings:
    """Read the settings in `path`, or in the `hpi.toml` of that folder."""
    path = path / "hpi.toml" if path.is_dir() else path
    try:
        return settings_at(path, tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except FileNotFoundError:
        raise InputError(
            f"There is no {path}. Draft one with `hpi init FILE...`, or name one with --config."
        ) from None
    except (OSError, UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path} can't be read as TOML in UTF-8: {error}") from None


def settings_at(path: Path, given: dict[str, Any]) -> Settings:
    """Return the settings that a file at `path` would give, if it held these."""
    try:
        settings = Settings.model_validate(given)
    except ValidationError as error:
        raise InputError("\n".join(_explain(path, fault) for fault in error.errors())) from None
    settings._path = path.resolve()
    return settings


def _explain(path: Path, fault: ErrorDetails) -> str:
    # A union adds the name of each type that it tried, which the user never wrote.
    steps = [step for step in fault["loc"] if isinstance(step, int) or "[" not in step]
    place = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps)
    message = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "missing":
        message = "This setting is required."
    elif fault["type"] == "tuple_type" and isinstance(fault["input"], dict):
        message = "Write this block's name in double brackets, as [[sales]] is."
    elif fault["type"] != "value_error":
        message += f". It is {fault['input']!r}."
    return f"{path.name}{', ' if place else ''}{place.lstrip('.')}: {message}"
