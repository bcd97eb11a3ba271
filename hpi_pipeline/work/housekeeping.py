"""Keep the work folder in order: one run of a quarter at a time, and nothing left half built."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import pandas as pd

from hpi_pipeline.settings.project import Settings
from hpi_pipeline.work.locks import Locks
from hpi_pipeline.work.workspace import EVERY_QUARTER, tables_folder


@contextmanager
def running(settings: Settings, quarter: pd.Period) -> Iterator[None]:
    """Be the only run of a quarter, after clearing away what killed runs left."""
    locks = Locks(settings.work_folder)
    with locks.holding(f"quarter-{quarter}", f"another run of {quarter}"):
        for parent in (settings.releases_folder, *tables_folder(settings).glob("*")):
            locks.tidy(parent)
        yield


@contextmanager
def queued(settings: Settings, quarter: pd.Period) -> Iterator[None]:
    """Let later quarters know that this one is coming, so that they compare with it."""
    with Locks(settings.work_folder).trying(f"quarter-{quarter}-queued"):
        yield


def prune(settings: Settings) -> tuple[int, list[str]]:
    """Remove the work files that no run is using. Return their bytes, and the busy quarters."""
    locks, folder = Locks(settings.work_folder), tables_folder(settings)
    with ExitStack() as held:
        busy = {
            name.split("-")[1]
            for name in locks.names("quarter-*")
            if not held.enter_context(locks.trying(name))
        }
        in_use = busy | {EVERY_QUARTER} if busy else set()
        idle = [scope for scope in folder.glob("*") if scope.name not in in_use]
        size = sum(path.stat().st_size for scope in idle for path in scope.rglob("*.parquet"))
        for scope in idle:
            shutil.rmtree(scope)
    return size, sorted(busy)
