"""An edit to a copy of the source must change the versions of just the stages that run it."""

import ast
import gc
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from hpi_pipeline import code_versions
from hpi_pipeline.work.flow import STAGES
from hpi_pipeline.work.workspace import code_version
from tests.projects import edit

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]


def versions():
    code_versions.code_digest.cache_clear()
    code_versions._module.cache_clear()
    of_stages = {stage.name: code_version(stage) for stage in STAGES}
    return of_stages | {"release": code_versions.product_digest()}


@pytest.fixture(scope="module")
def unedited():
    return versions()


@pytest.fixture
def copy(tmp_path, unedited):
    for folder in ("hpi_pipeline", "sql"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pyc*"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(code_versions, "_PACKAGE", tmp_path / "hpi_pipeline")
        patch.setattr(code_versions, "files", lambda _: tmp_path / "sql")
        yield tmp_path
    assert versions() == unedited


def changed(before):
    return {name for name, version in versions().items() if version != before[name]}


def test_comments_docstrings_layout_and_the_terminals_code_change_nothing(copy, unedited):
    edit(copy / "hpi_pipeline/tracts/sampler/kalman.py", '"""', '# A comment.\n\n"""More. ')
    edit(copy / "sql/screening/rows.sql", "SELECT", "SELECT  -- it's a comment\n")
    edit(copy / "sql/display/diff_largest.sql", "<= 3", "<= 4")
    edit(copy / "hpi_pipeline/commands/diff.py", "What differs", "Differences")
    assert changed(unedited) == set()


@pytest.mark.parametrize(
    ("file", "old", "new", "stages"),
    [
        ("hpi_pipeline/tracts/sampler/sweep.py", "\ndef ", "\nx = 1\ndef ", {"tract_index"}),
        ("sql/screening/rows.sql", "'no_area'", "'no_area --'", {"sales"}),
        ("sql/tables/areas.sql", "SELECT", "SELECT DISTINCT", {"sales"}),
        ("hpi_pipeline/report/templates/land.html", "<p", "<p hidden", set()),
        ("hpi_pipeline/report/static/map.js", "const", "let", set()),
    ],
)
def test_an_edit_reaches_what_runs_it_and_the_release(copy, unedited, file, old, new, stages):
    edit(copy / file, old, new)
    assert changed(unedited) == {*stages, "release"}


def test_every_query_is_named_in_full_where_a_digest_can_find_it():
    trees = [ast.parse(path.read_bytes()) for path in (ROOT / "hpi_pipeline").rglob("*.py")]
    texts = {n.value for tree in trees for n in ast.walk(tree) if isinstance(n, ast.Constant)}
    assert {f"{path.parent.name}/{path.stem}" for path in ROOT.glob("sql/*/*.sql")} <= texts


def test_several_threads_of_a_worker_may_ask_at_once():
    expected = versions()["release"]
    code_versions.code_digest.cache_clear()
    code_versions._module.cache_clear()
    code_versions._parsed.cache_clear()
    thresholds = gc.get_threshold()
    gc.set_threshold(700)  # Python's default, at which collections fall within a parse
    gc.callbacks.append(lambda *_: time.sleep(0))  # lets another thread in, mid-parse
    try:
        with ThreadPoolExecutor(3) as pool:
            asked = [pool.submit(code_versions.product_digest) for _ in range(3)]
    finally:
        gc.callbacks.pop()
        gc.set_threshold(*thresholds)
    assert {future.result() for future in asked} == {expected}
