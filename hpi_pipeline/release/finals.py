"""Find the figures of the official index that earlier releases made final."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from hpi_pipeline.database import connect, quoted, with_periods
from hpi_pipeline.release.archive import Release
from hpi_pipeline.tables.official import OFFICIAL_INDEX

Correction = Mapping[str, str]


def new_corrections(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[Correction]:
    """Return the corrections that the `new` settings have and the `old` lack."""
    before, after = ((s.get("official_index") or {}).get("corrections", []) for s in (old, new))
    return [correction for correction in after if correction not in before]


def final_figures(
    history: Sequence[Release], settings: Mapping[str, Any]
) -> tuple[pd.DataFrame, list[Correction]]:
    """Return the final rows that bind the next release, and the corrections that it makes."""
    for last in reversed(history):
        if len(rows := _final_rows(last)):
            break
    else:
        return pd.DataFrame(), []
    if not (corrections := new_corrections(last.manifest["settings"], settings)):
        return rows, []
    since = min(pd.Period(correction["since"], "Q") for correction in corrections)
    kept = [rows[rows["quarter"] < since]]
    # When several quarters are published again, the first makes the correction for them all.
    for release in reversed(history):
        if not new_corrections(release.manifest["settings"], settings):
            if len(corrected := _final_rows(release)):
                kept.append(corrected[corrected["quarter"] >= since])
            break
    return pd.concat(kept, ignore_index=True), corrections


def _final_rows(release: Release) -> pd.DataFrame:
    with connect() as db:
        if OFFICIAL_INDEX.name not in release.attach(db):
            return pd.DataFrame()
        query = f"FROM {quoted(release.name)}.official_index WHERE status = 'final'"
        return with_periods(db.execute(query).df())
