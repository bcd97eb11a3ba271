"""Final figures, corrections and public folders, through whole releases."""

import re
import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest

from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.work.flow import STAGES
from hpi_pipeline.work.publication import publish
from hpi_pipeline.work.workspace import Workspace
from tests.official.simulation import simulated_strata
from tests.projects import edit, hpi, query, succeed, table

pytestmark = pytest.mark.slow

KEY = ["market", "stratum", "quarter"]
QUARTERS = ["2016Q4", "2017Q1"]
SETTINGS = """
[[sales]]
files = "sales.csv"
[tract_index]
hedonics = "log(floor_area)"
max_sweeps = 20
[submarkets]
enabled = false
[forecast]
enabled = false
[compute]
workers = 1
[release]
days_after_quarter = 30
[official_index]
strata = ["kind"]
"""
CORRECTION = '[[official_index.corrections]]\nsince = "2016Q1"\nreason = "A file was late."\n'


def project(folder):
    sales = simulated_strata(20, 9, ["east"]).drop(columns="trend").round({"price": 0})
    delay = pd.to_timedelta(np.where(sales.index % 4, 10, 300), "D")
    parcels = [f"PARCEL-{number % 300}" for number in sales.index]
    sales.assign(recorded=sales["date"] + delay, parcel_id=parcels).to_csv(
        folder / "sales.csv", index=False
    )
    (folder / "hpi.toml").write_text(SETTINGS)
    return folder


def release(folder, quarter):
    workspace = Workspace(load_settings(folder), pd.Period(quarter))
    for stage in STAGES:
        workspace.build(stage)
    return table(folder, publish(workspace).name, "official_index")


def finals(figures):
    return figures.query("status == 'final'").reset_index(drop=True)


def assert_kept(old, new):
    assert len(old)
    pd.testing.assert_frame_equal(new.merge(old[KEY]), old, check_exact=True)


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("history"))
    for quarter in QUARTERS:
        release(folder, quarter)
    return folder


@pytest.fixture
def copy(history, tmp_path):
    return shutil.copytree(history, tmp_path / "copy")


def test_late_sales_revise_provisional_figures_and_no_final_one(history):
    before, after = QUARTERS
    assert_kept(
        finals(table(history, before, "official_index")),
        table(history, after, "official_index"),
    )
    revised = table(history, after, "revisions").query("figure == 'official_index'")
    assert set(zip(revised["previous_status"], revised["reason"], strict=True)) == {
        ("final", "unchanged"),
        ("provisional", "new sales"),
    }


def test_a_parallel_backfill_gives_the_figures_of_releases_made_in_order(history, tmp_path):
    edit(project(tmp_path) / "hpi.toml", "workers = 1", "workers = 1\nconcurrent_quarters = 2")
    succeed(tmp_path, "backfill", *QUARTERS)
    for quarter in QUARTERS:
        backfilled, in_order = (table(f, quarter, "official_index") for f in (tmp_path, history))
        pd.testing.assert_frame_equal(backfilled, in_order, check_exact=True)


def test_a_release_sees_the_sales_recorded_by_its_set_date(history):
    given = pd.read_csv(history / "sales.csv").query("date < '2017'")
    late = table(history, "2016Q4", "exclusions").set_index("reason")["rows"]["recorded_later"]
    assert late == (given["recorded"] > "2017-01-30").sum()


def test_a_correction_is_made_once_from_its_quarter_and_is_recorded(copy):
    before = finals(table(copy, "2016Q4", "official_index"))
    with (copy / "sales.csv").open("a") as file:
        for year in (2015, 2016):
            file.write(f"east,flat,1,{year}-02-01,150000,80,{year}-02-02,LATE-{year}\n")
    (copy / "hpi.toml").write_text(SETTINGS + CORRECTION)
    corrected = release(copy, "2016Q4")
    assert_kept(before.query("quarter < '2016-01-01'").reset_index(drop=True), corrected)
    revised = table(copy, "2016Q4-r2", "revisions").query("previous_status == 'final'")
    moved = revised.query("reason != 'unchanged'")
    assert set(moved["reason"]) == {"correction: A file was late."}
    assert moved["period"].min() == pd.Timestamp("2016-01-01")
    # The first edition of 2017Q1 is the latest release, but it lacks the correction.
    assert_kept(finals(corrected), release(copy, "2017Q1"))
    assert "A file was late." in succeed(copy, "diff", "2016Q4", "2016Q4-r2").out


def test_a_changed_method_leaves_final_figures_and_says_how_to_revise_them(copy):
    before = finals(table(copy, "2017Q1", "official_index"))
    (copy / "hpi.toml").write_text(SETTINGS + "window = 2")
    assert_kept(before, release(copy, "2017Q1"))
    warnings = table(copy, "2017Q1-r2", "notes").query("kind == 'warning'")["message"]
    assert warnings.str.contains("official_index.corrections").any()


def test_a_public_release_has_the_same_figures_and_no_sale_or_parcel(copy):
    edit(copy / "hpi.toml", "[release]", "[release]\npublic = true")
    with (copy / "sales.csv").open("a") as file:
        file.write("east,flat,1,2016-01-01,PARCEL-9 swapped,80,2016-01-02,PARCEL-9\n")
    release(copy, "2017Q1")
    for name in ("sales", "excluded_sales", "models"):
        assert table(copy, "2017Q1-r2", name).empty
    assert "PARCEL" not in table(copy, "2017Q1-r2", "notes").to_csv()
    assert not [p for p in (copy / "releases/2017Q1-r2").iterdir() if b"PARCEL" in p.read_bytes()]
    for name in ("price_levels", "tract_index"):
        pd.testing.assert_frame_equal(table(copy, "2017Q1", name), table(copy, "2017Q1-r2", name))
    (copy / "homes.csv").write_text("area,floor_area\n1,80\n")
    assert "is public" in hpi(copy, "value", copy / "homes.csv").err
    assert "Brought 0" not in succeed(copy, "value", copy / "sales.csv").out


def tables_that_tell(folder, name, price):
    """Return the tables of a release that hold this price, its log, or any parcel's name."""
    found = set()
    with duckdb.connect(next((folder / "releases" / name).glob("*.duckdb")), read_only=True) as db:
        for (each,) in db.execute("SHOW TABLES").fetchall():
            rows = db.table(each).df()
            numbers = rows.select_dtypes("number").to_numpy(float, na_value=np.nan)
            near = np.isclose(numbers[..., None], [price, np.log(price)], rtol=1e-7)
            if near.any() or re.search(f"PARCEL|{price}|{price:,}", rows.to_csv()):
                found.add(each)
    return found


def test_no_table_of_a_public_release_gives_the_price_of_an_areas_only_sale(tmp_path):
    with (project(tmp_path) / "sales.csv").open("a") as file:
        file.write("east,flat,alone,2016-12-01,187654,80,2016-12-02,PARCEL-ALONE\n")
    release(tmp_path, "2016Q4")
    assert "sales" in tables_that_tell(tmp_path, "2016Q4", 187_654)
    edit(tmp_path / "hpi.toml", "[release]", "[release]\npublic = true")
    release(tmp_path, "2016Q4")
    assert tables_that_tell(tmp_path, "2016Q4-r2", 187_654) == set()
    files = (tmp_path / "releases/2016Q4-r2").iterdir()
    assert not [path for path in files if re.search(rb"\b187,?654\b", path.read_bytes())]


def test_a_sales_own_price_is_brought_to_a_date_by_its_areas_index(history, tmp_path):
    (tmp_path / "rows.csv").write_text(
        "area,date,price,floor_area\n2,2015-03-20,200000,80\n2,2016-11-02,200000,80\n"
        "2,,200000,80\n99,2015-03-20,200000,80\n2,2009-01-01,200000,80\n2,2015-03-20,,80\n"
    )
    arguments = ["value", tmp_path / "rows.csv", "--output", tmp_path / "out.csv", "--date"]
    succeed(history, *arguments, "2016-11-30")
    found = pd.read_csv(tmp_path / "out.csv")
    index = query(history, "FROM tract_index WHERE release = '2017Q1' AND area = '2'")
    then, now = index.set_index("month")["value"][["2015-03-01", "2016-11-01"]]
    assert found["indexed_price"][:2].tolist() == pytest.approx([200_000 * now / then, 200_000])
    assert (found["indexed_price_lower"] < found["indexed_price"])[:2].tolist() == [True, False]
    assert found["indexed_price"][2:].isna().all()
    assert found["indexed_reason"][2:].tolist() == [
        "It has no date.",
        "Its area has no index for 2016-11.",
        "Its date is outside the index.",
        "It has no price.",
    ]
    assert found["date"][2] == "2016-11-30"
    assert "outside the indices" in hpi(history, *arguments, "2030-01-01").err
