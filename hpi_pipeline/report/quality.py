"""What a page says of a release's soundness: notes, revisions, exclusions and convergence.

Each function takes the market of the page, or None for the whole release.
"""

import re

from hpi_pipeline.database import Connection
from hpi_pipeline.release.labels import Labels
from hpi_pipeline.release.notes import MergedNote, Note, merged
from hpi_pipeline.report.reading import MONTHLY, Row, rows, tracks

_MOST_REVISIONS = 6
_MARKET = "($market IS NULL OR market = $market)"
_REGION = "($market IS NULL OR region = $market)"


def notes_for(
    notes: list[Note], market: str | None, markets: list[str], labels: Labels
) -> list[MergedNote]:
    """Return the notes, less those on other markets. Like notes merge, and list their subjects.

    A page about one market needn't name it.
    """
    kept, names = [], set(markets)
    for note in notes:
        subject = note.subject or ""
        of_series = re.fullmatch(r"\w*market_index(?:, (.*)| \((.*)\))", subject)
        about = (of_series[1] or of_series[2]) if of_series else subject
        if market is None or about == market or about not in names:
            is_the_page = not subject or [subject] == ([market] if market else markets)
            named = None if is_the_page else labels.opening(subject)
            kept.append(note._replace(subject=named, message=labels.opening(note.message)))
    return merged(kept, markets)


def soundness(db: Connection, market: str | None) -> Row:
    """Return the rows of the tables of exclusions, convergence and revisions."""
    published = f"FROM revisions WHERE {_REGION} AND figure IN ('market_index', 'published_series')"
    queries = {
        "used": f"SELECT coalesce(sum(sales), 0) AS sales FROM areas WHERE {_MARKET}",
        "exclusions": "SELECT reason, min(description) AS description, sum(rows) AS rows "
        f"FROM exclusions WHERE {_MARKET} GROUP BY reason ORDER BY rows DESC, reason",
        "convergence": f"FROM convergence WHERE {_MARKET} ORDER BY converged, market",
        "revised": "SELECT figure, min(previous_release) AS previous, count(*) AS figures, "
        "count_if(reason != 'unchanged') AS changed, "
        "avg(abs(change_percent)) FILTER (reason != 'unchanged') AS mean, "
        "max(abs(change_percent)) AS largest, "
        "list_sort(list(DISTINCT reason) FILTER (reason != 'unchanged')) AS reasons "
        f"FROM revisions WHERE {_REGION} GROUP BY figure ORDER BY figure",
        "largest_revisions": f"{published} AND reason != 'unchanged' QUALIFY row_number() OVER "
        "(PARTITION BY series, region ORDER BY abs(change_percent) DESC, period) = 1 "
        f"ORDER BY abs(change_percent) DESC, series, region LIMIT {_MOST_REVISIONS}",
        "replaced_nowcasts": f"{published} AND reason = 'nowcast replaced' "
        "ORDER BY abs(change_percent) DESC, series, region, period",
    }
    return {name: rows(db, query, market=market) for name, query in queries.items()}


def previous_index(db: Connection, market: str) -> Row | None:
    """Return a market's index as the previous release gave it."""
    query = (
        "SELECT region, period, previous_value AS value FROM revisions "
        "WHERE figure = 'market_index' AND region = $market"
    )
    return tracks(db, query, MONTHLY, figures=4, market=market).get((market,))
