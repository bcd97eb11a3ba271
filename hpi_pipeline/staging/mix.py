"""Look in each market for changes in the mix of homes sold."""

from collections.abc import Iterator

from hpi_pipeline.database import Connection, query_text
from hpi_pipeline.mix.shifts import mix_warnings
from hpi_pipeline.progress import report_progress
from hpi_pipeline.settings.tract_index import TractIndexSettings

_SAMPLE_ROWS = 40_000


def mix_by_market(db: Connection, settings: TractIndexSettings) -> Iterator[tuple[str, str]]:
    """Yield each market of the table `sales` with each warning about it."""
    formulas = [formula for formula in (settings.hedonics, settings.controls) if formula]
    markets = db.execute("SELECT DISTINCT market FROM sales ORDER BY market").fetchall()
    for done, (market,) in enumerate(markets):
        report_progress("Comparing the mix of sales", done, len(markets))
        chosen = {"market": market, "limit": _SAMPLE_ROWS}
        sales = db.execute(query_text("checks/sample_of_sales"), chosen).df()
        yield from ((market, message) for message in mix_warnings(sales, formulas))
