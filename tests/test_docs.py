import re
import runpy
import shlex
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

from docs.reference import pages
from docs.tutorials import TUTORIALS, follow
from hpi_pipeline import InputWarning
from hpi_pipeline.commands.app import app
from hpi_pipeline.demo.city import write_city
from hpi_pipeline.settings.project import Settings, load_settings
from tests.projects import ONE_WORKER, edit, succeed

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# tests/commands runs these.
SLOW_COMMANDS = ("backfill", "diff", "evaluate", "run")


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def tried(folder, name, *arguments):
    """Return what a command prints. A slow one is only parsed, which refuses a wrong option."""
    if name not in SLOW_COMMANDS:
        return succeed(folder, name, *arguments).out
    return typer.main.get_command(app).commands[name].make_context(name, list(arguments)).info_name


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's project, with a smaller city and shorter chains."""
    settings = write_city(tmp_path_factory.mktemp("demo"), areas=4, years=4, sales=1_000)
    edit(settings, "[tract_index]", "[compute]\nworkers = 1\n[tract_index]\nmax_sweeps = 40")
    edit(settings, "[market_series]", "[submarkets]\nk = 2\nstarts = 2\n[market_series]")
    succeed(settings.parent, "run", "2025Q4")
    return settings.parent


def test_the_reference_pages_are_as_make_docs_writes_them():
    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text


@pytest.mark.parametrize("page", [*PAGES, ROOT / "examples/README.md"], ids=lambda page: page.name)
def test_links_lead_to_files_and_their_headings(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], name


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pages_with("toml")
def test_settings_are_valid(page):
    for block in blocks(page, "toml"):
        given = tomllib.loads(block)
        settings = Settings.model_validate({"sales": [{"files": "sales.csv"}]} | given)
        assert settings.model_fields_set >= set(given)


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*/")), ids=lambda path: path.name)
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
        assert tried(demo, *arguments)


@pytest.mark.slow
@pages_with("python")
def test_python_runs_on_the_demo(page, demo, monkeypatch, tmp_path):
    monkeypatch.chdir(demo)
    (script := tmp_path / "page.py").write_text("".join(blocks(page, "python")), encoding="utf-8")
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        names = runpy.run_path(str(script))
    assert names["forecast"].forecast.iloc[-1].notna().all()


def simulated_resales(rng):
    """Flats in the layout of Singapore's files, whose prices rise by 4% a year."""
    month = pd.period_range("2023-01", "2026-06", freq="M").repeat(30)
    rooms = rng.integers(3, 5, len(month))
    size = 22 * rooms + rng.integers(0, 20, len(month))
    log_price = np.log(6_000 * size) + 0.04 * (month.asi8 - month.asi8[0]) / 12
    sales = pd.DataFrame(
        {
            "month": month,
            "town": rng.choice(["NORTH", "SOUTH", "WEST"], len(month)),
            "flat_type": [f"{count} ROOM" for count in rooms],
            "floor_area_sqm": size,
            "resale_price": np.exp(log_price + rng.normal(0, 0.05, len(month))).round(),
        }
    )
    return sales[:400], sales[400:800], sales[800:]


def simulated_indices(rng):
    """Five countries in the layout of Eurostat's file."""
    quarters = pd.period_range("2015Q1", "2023Q4", freq="Q").strftime("%Y-Q%q")
    keys = pd.MultiIndex.from_product([["DE", "ES", "FR", "IE", "NL"], quarters])
    rows = keys.to_frame(index=False, name=["geo", "TIME_PERIOD"])
    growth = rng.normal(0.01, 0.005, (5, len(quarters)))
    return [rows.assign(OBS_VALUE=(100 * np.exp(growth.cumsum(axis=1))).round(2).ravel())]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "simulated"), [("singapore", simulated_resales), ("europe", simulated_indices)]
)
def test_a_tutorials_draft_edits_and_commands_work(name, simulated, demo, tmp_path, monkeypatch):
    tutorial = TUTORIALS[name]
    page = (ROOT / "docs" / tutorial.page).read_text(encoding="utf-8")
    (tmp_path / "data").mkdir()
    for file, rows in zip(tutorial.inputs, simulated(np.random.default_rng(0)), strict=True):
        rows.to_csv(tmp_path / file, index=False)
    monkeypatch.chdir(tmp_path)

    def hpi(command, *arguments):
        if command == "check":
            settings = tmp_path / "hpi.toml"
            settings.write_text(settings.read_text("utf-8") + ONE_WORKER, "utf-8")
        return tried(demo if command == "sql" else tmp_path, command, *arguments)

    printed = follow(page, tmp_path, hpi)
    shown, found = (set(re.findall(r"(?m)^(.*)\n─", re.sub(" +", " ", t))) for t in (page, printed))
    assert len(shown & found) >= 3  # headers of tables
    assert re.search(r"forecasts +yes", printed)
