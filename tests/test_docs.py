import re
import runpy
import shlex
import tomllib
import warnings
from pathlib import Path

import pytest

from docs.reference import pages
from hpi_pipeline import InputWarning
from hpi_pipeline.demo.city import write_city
from hpi_pipeline.settings.project import Settings, load_settings
from tests.projects import edit, succeed

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's project, with a smaller city and shorter chains."""
    settings = write_city(tmp_path_factory.mktemp("demo"), areas=6, years=5, sales=1_500)
    edit(settings, "[tract_index]", "[compute]\nworkers = 1\n[tract_index]\nmax_sweeps = 40")
    edit(settings, "[market_series]", "[submarkets]\nk = 2\nstarts = 2\n[market_series]")
    succeed(settings.parent, "backfill", "2025Q3", "2025Q4")
    return settings.parent


def test_the_reference_pages_are_as_make_docs_writes_them():
    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pages_with("toml")
def test_settings_are_valid(page):
    for block in blocks(page, "toml"):
        given = tomllib.loads(block)
        settings = Settings.model_validate({"sales": [{"files": "sales.csv"}]} | given)
        assert settings.model_fields_set >= set(given)


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*")), ids=lambda path: path.name)
def test_examples_are_valid(example):
    settings = load_settings(example)
    assert settings.sales or settings.series


@pytest.mark.slow
@pages_with("sh")
def test_commands_succeed_on_the_demo(page, demo, monkeypatch):
    monkeypatch.chdir(demo)
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line)
        assert program == "hpi"
        assert succeed(demo, *arguments).out


@pytest.mark.slow
@pages_with("python")
def test_python_runs_on_the_demo(page, demo, monkeypatch, tmp_path):
    monkeypatch.chdir(demo)
    (script := tmp_path / "page.py").write_text("".join(blocks(page, "python")), encoding="utf-8")
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        names = runpy.run_path(str(script))
    assert names["forecast"].forecast.iloc[-1].notna().all()
