"""What each table must satisfy before it is published, and what the reader is warned of."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from hpi_pipeline.database import Connection, query_text, quoted
from hpi_pipeline.settings.release import ReleaseSettings
from hpi_pipeline.tables.table import Table

# An interval of no width may miss its own value by rounding.
_ROUNDING = 1e-9


class Outcome(NamedTuple):
    """A row of the table `checks`."""

    asset: str
    name: str
    blocking: bool
    passed: bool
    failures: int
    description: str
    example: str | None


@dataclass(frozen=True)
class Check:
    """A requirement. Each of its queries gives the rows that fail it."""

    asset: str
    name: str
    description: str
    queries: tuple[str, ...]
    blocking: bool = True
    limit: Callable[[ReleaseSettings], float] | None = None  # the queries' $limit

    def run(self, db: Connection, settings: ReleaseSettings) -> Outcome:
        """Count the rows that fail, and keep the first as an example."""
        parameters = {"limit": self.limit(settings)} if self.limit else {}
        failing = " UNION ALL ".join(
            f"SELECT CAST(to_json(failing) AS VARCHAR) AS row FROM ({query}\n) AS failing"
            for query in self.queries
        )
        count = f"SELECT count(*), min(row) FROM ({failing})"
        [(failures, example)] = db.execute(count, parameters).fetchall()
        return Outcome(
            self.asset, self.name, self.blocking, not failures, failures, self.description, example
        )


def checks_of(asset: str, tables: list[Table]) -> list[Check]:
    """Return the checks that follow from an asset's tables, and those that are its own."""
    general = [
        Check(asset, name, description, queries)
        for name, description, rule in (
            ("keys_unique", "No two rows have the same key.", _repeated_keys),
            ("values_finite", "No required value is missing, and none is infinite.", _not_finite),
            ("intervals_ordered", "Each estimate lies within its interval.", _out_of_order),
        )
        if (queries := tuple(query for table in tables for query in rule(table)))
    ]
    return general + [check for check in _particular() if check.asset == asset]


def _particular() -> list[Check]:
    return [
        Check(
            "sales",
            "rows_conserved",
            "Each input row is in sales or in excluded_sales, once.",
            (query_text("checks/rows_conserved"),),
        ),
        Check(
            "market_index",
            "aggregates_consistent",
            "Each market's index moves as the weighted geometric mean of its areas'.",
            (query_text("checks/market_index"),),
        ),
        Check(
            "published_series",
            "aggregates_consistent",
            "Each aggregate is the weighted mean of its members, or of their growth if chained.",
            (query_text("checks/aggregates"), query_text("checks/chained_aggregates")),
        ),
        Check(
            "tract_index",
            "converged",
            "Each area's figures met the limits on R-hat and effective sample size.",
            (query_text("checks/converged"),),
            blocking=False,
        ),
        Check(
            "published_series",
            "nowcast_share",
            "No aggregate has more of its weight nowcast than release.high_nowcast_share.",
            (query_text("checks/nowcast_share"),),
            blocking=False,
            limit=lambda settings: settings.high_nowcast_share,
        ),
        Check(
            "revisions",
            "revisions_small",
            "No market's index or series is revised by more than release.large_revision.",
            (query_text("checks/revisions"),),
            blocking=False,
            limit=lambda settings: settings.large_revision,
        ),
    ]


def _repeated_keys(table: Table) -> Iterator[str]:
    if table.key:
        yield f"{_keys(table)} GROUP BY ALL HAVING count(*) > 1"


def _not_finite(table: Table) -> Iterator[str]:
    faults = [f"{quoted(c.name)} IS NULL" for c in table.columns if not c.optional]
    faults += [f"NOT isfinite({quoted(c.name)})" for c in table.columns if c.type == "DOUBLE"]
    if faults:
        yield f"{_keys(table)} WHERE {' OR '.join(faults)}"


def _out_of_order(table: Table) -> Iterator[str]:
    names = [column.name for column in table.columns]
    for lead in (name.removesuffix("lower") for name in names if name.endswith("lower")):
        trio = (f"{lead}lower", lead.rstrip("_") or "value", f"{lead}upper")
        if set(trio) <= set(names):
            lower, value, upper = map(quoted, trio)
            slack = f"{_ROUNDING} * (1 + abs({value}))"
            within = f"{value} BETWEEN {lower} - {slack} AND {upper} + {slack}"
            yield f"{_keys(table)} WHERE NOT {within}"


def _keys(table: Table) -> str:
    columns = "".join(f", {quoted(name)}" for name in table.key)
    return f"SELECT '{table.name}' AS \"table\"{columns} FROM {quoted(table.name)}"
