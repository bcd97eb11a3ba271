import pytest

from hpi_pipeline.database import connect
from hpi_pipeline.errors import RunError
from hpi_pipeline.release.checks import checks_of
from hpi_pipeline.settings.release import ReleaseSettings
from hpi_pipeline.stages.checks import require_passed
from hpi_pipeline.tables.table import AREA, Table, estimate

PRICES = Table(
    "prices", "", ("area",), (AREA, *estimate(""), *estimate("", "growth", optional=True))
)
SOUND = "('a', 2, 1, 3, NULL, NULL, NULL)"


def failures(asset, tables, script, **settings):
    with connect() as db:
        db.execute(script)
        outcomes = [
            check.run(db, ReleaseSettings(**settings)) for check in checks_of(asset, tables)
        ]
    return {outcome.name: outcome for outcome in outcomes if not outcome.passed}


def with_row(row):
    columns = ", ".join(f"{column.name} {column.type}" for column in PRICES.columns)
    script = f"CREATE TABLE prices ({columns}); INSERT INTO prices VALUES {SOUND}, {row}"
    return failures("prices", [PRICES], script)


@pytest.mark.parametrize(
    ("row", "failed"),
    [
        ("('b', 2, 2, 2, 1, 0, 2)", set()),
        (SOUND, {"keys_unique"}),
        ("('b', NULL, 1, 3, 1, 0, 2)", {"values_finite"}),
        ("('b', 2, 1, 'inf', 1, 0, 2)", {"values_finite"}),
        ("('b', 2, 1, 3, 1, 0, 'nan')", {"values_finite"}),
        ("('b', 2, 3, 1, 1, 0, 2)", {"intervals_ordered"}),
        ("('b', 2, 1, 3, 2.001, 0, 2)", {"intervals_ordered"}),
    ],
)
def test_each_fault_fails_its_own_check(row, failed):
    assert set(with_row(row)) == failed


def test_a_blocking_failure_stops_the_release_and_shows_the_row():
    with pytest.raises(RunError, match=r'intervals_ordered.*1 rows fail.*"area":"b"'):
        require_passed(list(with_row("('b', 2, 3, 1, 1, 0, 2)").values()))


@pytest.mark.parametrize(("excluded", "wrong"), [([3], 0), ([], 1), ([2, 3], 1), ([4], 2)])
def test_rows_that_are_lost_doubled_or_invented_are_counted(excluded, wrong):
    script = "".join(
        f"CREATE TABLE {name} AS SELECT 'f' AS file, unnest({lines}::INT[]) AS line;"
        for name, lines in [
            ("raw_sales", [1, 2, 3]),
            ("sales", [1, 2]),
            ("excluded_sales", excluded),
        ]
    )
    assert sum(found.failures for found in failures("sales", [], script).values()) == wrong


@pytest.mark.parametrize(("second_month", "wrong"), [(6.0, 0), (6.5, 1)])
def test_a_market_must_move_as_the_geometric_mean_of_its_areas(second_month, wrong):
    script = f"""
        CREATE TABLE area_dynamics AS
            FROM (VALUES ('m', 'a', 0.5), ('m', 'b', 0.5)) AS given (market, area, weight);
        CREATE TABLE tract_index AS
            FROM (VALUES ('m', 'a', 1, 1), ('m', 'b', 1, 1), ('m', 'a', 2, 4), ('m', 'b', 2, 9))
            AS given (market, area, month, value);
        CREATE TABLE market_index AS
            FROM (VALUES ('m', 1, 1), ('m', 2, {second_month})) AS given (market, month, value)"""
    assert len(failures("market_index", [], script)) == wrong


def test_a_large_revision_of_a_market_warns_and_does_not_block():
    script = """CREATE TABLE revisions AS
        FROM (VALUES ('market_index', NULL, 'a', 1, -2.5), ('tract_index', NULL, 'a', 1, 9.0))
        AS given (figure, series, region, period, change_percent)"""
    assert not failures("revisions", [], script, large_revision=3)
    [outcome] = failures("revisions", [], script, large_revision=2).values()
    assert (outcome.failures, outcome.blocking) == (1, False)
    require_passed([outcome])
