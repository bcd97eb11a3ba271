"""House price indices, quarterly series, land values, submarkets and forecasts."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hpi_pipeline.errors import InputError, InputWarning

if TYPE_CHECKING:
    from hpi_pipeline.forecast.fit import fit_adma
    from hpi_pipeline.intake.sales.read import read_sales
    from hpi_pipeline.land.fit import fit_land_values
    from hpi_pipeline.series.fit import fit_bsts
    from hpi_pipeline.series.frequency import to_quarterly
    from hpi_pipeline.series.splicing import splice
    from hpi_pipeline.submarkets.fit import fit_submarkets
    from hpi_pipeline.tracts.fit import fit_tract_index

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "InputWarning",
    "fit_adma",
    "fit_bsts",
    "fit_land_values",
    "fit_submarkets",
    "fit_tract_index",
    "read_sales",
    "splice",
    "to_quarterly",
]

# Loaded on first use, so that the command line starts without pandas and numba.
_MODULES = {
    "fit_adma": "forecast.fit",
    "fit_bsts": "series.fit",
    "fit_land_values": "land.fit",
    "fit_submarkets": "submarkets.fit",
    "fit_tract_index": "tracts.fit",
    "read_sales": "intake.sales.read",
    "splice": "series.splicing",
    "to_quarterly": "series.frequency",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
