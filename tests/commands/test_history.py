"""Backfills, and the commands that read several releases."""

import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from tests.projects import (
    LATE_SERIES,
    ONE_WORKER,
    SALES,
    edit,
    hpi,
    query,
    releases,
    small_project,
    succeed,
    table,
)

pytestmark = pytest.mark.slow

SETTINGS = SALES + LATE_SERIES + ONE_WORKER


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """2025Q3 first; then the two quarters before it, at once."""
    folder = small_project(tmp_path_factory.mktemp("history"), SETTINGS)
    succeed(folder, "run", "2025Q3")
    outcome = succeed(folder, "backfill", "2025Q3", "2025Q1")
    assert "2025Q3 already has" in outcome.out
    return folder


@pytest.fixture
def copy(history, tmp_path):
    return shutil.copytree(history, tmp_path / "copy")


def test_a_backfill_publishes_only_what_is_missing(history):
    assert releases(history) == ["2025Q1", "2025Q2", "2025Q3"]


def test_a_backfilled_release_equals_one_from_files_cut_off_at_its_date(history, tmp_path):
    folder = small_project(tmp_path, SETTINGS)
    sales = pd.read_csv(folder / "simulated/sales.csv", dtype=str, keep_default_na=False)
    known = (sales["sale_date"] <= "2025-06-30") & (sales["recorded"] <= "2025-10-06")
    sales[known].to_csv(folder / "simulated/sales.csv", index=False)
    prices = pd.read_csv(folder / "simulated/house_prices.csv", dtype=str)
    published = pd.PeriodIndex(prices.iloc[:, 0].str.replace(r"\W", "", regex=True), freq="Q")
    prices[published <= "2025Q1"].to_csv(folder / "simulated/house_prices.csv", index=False)
    succeed(folder, "run", "2025Q2")
    for name in ("tract_index", "published_series", "forecasts", "land_values", "submarkets"):
        pd.testing.assert_frame_equal(
            table(folder, "2025Q2", name), table(history, "2025Q2", name), check_exact=True
        )


def test_a_quarter_backfilled_beside_an_earlier_one_keeps_its_final_figures(history):
    first, second = (table(history, name, "official_index") for name in ("2025Q1", "2025Q2"))
    final = first.query("status == 'final'").reset_index(drop=True)
    kept = second.merge(final[["market", "stratum", "quarter"]])
    assert len(final) > 20
    pd.testing.assert_frame_equal(kept, final, check_exact=True)


def test_revisions_are_the_differences_from_the_quarter_before(history):
    old, new = (table(history, name, "tract_index") for name in ("2025Q1", "2025Q2"))
    both = old.merge(new, on=["market", "area", "month"])
    revisions = table(history, "2025Q2", "revisions").query("figure == 'tract_index'")
    assert revisions["change"].tolist() == pytest.approx(both["value_y"] - both["value_x"])
    assert set(revisions["previous_release"]) == {"2025Q1"}
    assert set(revisions["reason"]) == {"new sales"}


def test_a_nowcast_that_is_replaced_shows_its_miss(history):
    replaced = table(history, "2025Q2", "revisions").query("reason == 'nowcast replaced'")
    assert set(replaced["period"]) == {pd.Timestamp("2025-01-01")}
    assert set(replaced["series"]) == {"house_prices"}
    assert replaced["change"].abs().min() > 0


def test_revisions_across_releases_know_of_quarters_that_were_published_later(history):
    pairs = query(history, "SELECT DISTINCT previous_release, release FROM revisions ORDER BY ALL")
    assert pairs.to_numpy().tolist() == [["2025Q1", "2025Q2"], ["2025Q2", "2025Q3"]]


def test_a_figure_has_a_real_time_triangle(history):
    triangle = query(
        history,
        "PIVOT (SELECT period, release, value FROM figures WHERE figure = 'market_index') "
        "ON release USING first(value) ORDER BY period",
    )
    assert triangle.isna().sum().tolist() == [0, 6, 3, 0]
    published = table(history, "2025Q3", "market_index")["value"]
    assert triangle["2025Q3"].tolist() == pytest.approx(published)


def test_diff_names_the_file_and_the_reason(copy):
    sales = pd.read_csv(copy / "simulated/sales.csv", dtype=str)
    sales.drop(index=range(100, 120)).to_csv(copy / "simulated/sales.csv", index=False)
    succeed(copy, "run", "2025Q3")
    out = succeed(copy, "diff", "2025Q3", "2025Q3-r2").out
    assert "simulated/sales.csv" in out
    assert "changed inputs" in out
    assert "new sales" in succeed(copy, "diff", "2025Q3-r2", "2025Q3").out
    assert "has moved" in succeed(copy, "diff", "2025Q1", "2025Q1").out


def test_a_reader_who_locks_a_release_blocks_neither_a_run_nor_a_query(copy):
    script = "import duckdb, sys; db = duckdb.connect(sys.argv[1]); print(flush=True); input()"
    command = [sys.executable, "-c", script, copy / "releases/2025Q3/release.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        edit(copy / "hpi.toml", "[compute]", '[release]\ntitle = "Again"\n[compute]')
        succeed(copy, "run", "2025Q3")
        reasons = query(copy, "SELECT DISTINCT reason FROM revisions WHERE release = '2025Q3-r2'")
        reader.communicate(b"\n")
    assert reasons["reason"].tolist() == ["unchanged"]


@pytest.mark.parametrize("text", ["SELEC 1", "FROM nowhere", 'DROP TABLE "2025Q1".sales'])
def test_a_faulty_or_writing_query_is_bad_input(history, text):
    assert hpi(history, "sql", text).status == 2
    succeed(history, "verify")


def test_verify_names_each_file_that_is_not_as_published(copy):
    (copy / "releases/2025Q1/tract_index.csv").write_text("edited")
    (copy / "releases/2025Q1/extra.txt").touch()
    (copy / "releases/2025Q1/report.html").unlink()
    (copy / "releases/2025Q2/manifest.json").write_text("{")
    outcome = hpi(copy, "verify")
    assert outcome.status == 1
    for fault in ("tract_index.csv is changed", "extra.txt is added", "report.html is missing"):
        assert f"2025Q1: {fault}" in outcome.out
    assert "manifest.json is missing or damaged" in outcome.out
    succeed(copy, "verify", "2025Q3")


@pytest.mark.parametrize("command", [["verify"], ["sql", "FROM notes"], ["run", "2025Q4"]])
def test_a_newer_format_is_refused(copy, command):
    path = copy / "releases/2025Q2/manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    outcome = hpi(copy, *command)
    assert outcome.status == 2
    assert "format version 99" in outcome.err


def test_a_backfill_beyond_the_data_is_refused_before_any_work(copy):
    outcome = hpi(copy, "backfill", "2025Q4", "2031Q1")
    assert (outcome.status, releases(copy)) == (2, ["2025Q1", "2025Q2", "2025Q3"])
