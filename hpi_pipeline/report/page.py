"""Write `report.html`, and a page for each market where there are too many for one."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from hpi_pipeline.database import Connection
from hpi_pipeline.release.downloads import OTHER_FILES, downloads
from hpi_pipeline.release.labels import Labels
from hpi_pipeline.release.manifest import changed_settings
from hpi_pipeline.release.notes import incomplete_markets, notes_for_readers
from hpi_pipeline.release.wording import check_warnings, coverage, leads_with_official
from hpi_pipeline.report.markets import headlines, market_charts, market_tables
from hpi_pipeline.report.official import latest_prices, official_lead
from hpi_pipeline.report.quality import notes_for, previous_index, soundness
from hpi_pipeline.report.reading import Row, rows
from hpi_pipeline.report.rendering import render
from hpi_pipeline.report.series import latest_series, series_charts
from hpi_pipeline.settings.series import MARKET_SERIES

REPORT = "report.html"

# Past either of these, several markets get a page each.
_MOST_MARKETS = 4
_MOST_AREAS = 2_000


def write_report(db: Connection, manifest: Mapping[str, Any], folder: Path) -> None:
    """Write the release's pages, each a single file that needs no network."""
    markets = headlines(db)
    names = [market["market"] for market in markets]
    order = [MARKET_SERIES, *(source["name"] for source in manifest["settings"]["series"])]
    series = latest_series(db, order)
    notes, labels = notes_for_readers(db), Labels(manifest)
    release = _about_release(db, manifest) | {"downloads": downloads(db, folder)}

    def write(path: str, only: str | None, detailed: list[Row], shown: list[Row]) -> None:
        charts = [
            market_charts(db, market["market"]) | {"previous": previous_index(db, market["market"])}
            for market in detailed
        ]
        pages = {} if detailed else {market["market"]: market["page"] for market in markets}
        official = official_lead(db, only, pages) if leads_with_official(manifest) else None
        text = render(
            "report.html",
            **release,
            **soundness(db, only),
            only=only,
            labels=labels,
            official=official,
            prices=latest_prices(db, only, bool(detailed)),
            listed=[] if detailed else markets,
            markets=[market | market_tables(db, market["market"]) for market in detailed],
            series=shown,
            notes=notes_for(notes, only, names, labels),
            incomplete=incomplete_markets(notes),
            data={
                "official": official and official["chart"],
                "markets": charts,
                "series": series_charts(db, shown, labels),
                "landUnit": labels.money(f"land value {labels.per('lot area')}"),
            },
        )
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_text(text, encoding="utf-8", newline="\n")

    areas = sum(market["areas"] for market in markets)
    if len(markets) <= 1 or (len(markets) <= _MOST_MARKETS and areas <= _MOST_AREAS):
        write(REPORT, None, markets, series)
        return
    for number, market in enumerate(markets, start=1):
        market["page"] = _page_name(number, market["market"])
        own = [row for row in series if row["market"] == market["market"]]
        write(market["page"], market["market"], [market], own)
    write(REPORT, None, [], [row for row in series if row["market"] is None])


def _about_release(db: Connection, manifest: Mapping[str, Any]) -> Row:
    settings = changed_settings({}, manifest["settings"])
    return {
        "manifest": manifest,
        "other_files": OTHER_FILES,
        "title": manifest["settings"]["release"]["title"],
        "quarter": pd.Period(manifest["quarter"]).start_time.date(),
        "level": coverage(manifest),
        "checks": rows(db, "FROM checks ORDER BY passed, asset, name"),
        "failed_checks": check_warnings(db, manifest),
        "settings": {
            name: json.dumps(value, ensure_ascii=False) for name, (_, value) in settings.items()
        },
    }


def _page_name(number: int, market: str) -> str:
    """Return a path that is safe on any system, whatever the market is called."""
    words = re.findall(r"[a-z0-9]+", market.lower())
    return f"markets/{'-'.join([str(number), *words])[:60]}.html"
