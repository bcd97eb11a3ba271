"""Follow the tutorials, and write their output and pictures: `python -m docs.tutorials [NAME...]`.

The names are singapore, europe and demo. The public data sets must be in HPI_DATA. The projects are
left in build/tutorials.
"""

import gzip
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

DOCS = Path(__file__).parent
_WIDTH = 1180  # of a picture, in pixels
_STEP = re.compile(r"(?ms)^```(console|diff)\n(.*?)^```")


class Picture(NamedTuple):
    file: str
    release: str
    section: str  # the id of a part of the report
    from_top: bool = False  # True to show all that comes before it too


class Tutorial(NamedTuple):
    page: str | None
    inputs: dict[str, str]  # each file as the page saves it, and its packed copy in HPI_DATA
    pictures: tuple[Picture, ...]


_RESALES = ("2012-03_2014-12", "2015-01_2016-12", "2017-01_2026-08")
TUTORIALS = {
    "singapore": Tutorial(
        "tutorial.md",
        {f"data/resale_{span[:4]}.csv": f"singapore/resale_{span}.csv.gz" for span in _RESALES},
        (
            Picture("pictures/singapore-headlines.png", "releases/2026Q1", "headlines"),
            Picture("pictures/singapore-areas.png", "releases/2026Q1", "areas"),
            Picture("pictures/singapore-revisions.png", "releases/2026Q2", "revisions"),
        ),
    ),
    "europe": Tutorial(
        "tutorial-series.md",
        {"prc_hpi_q.csv": "official/eurostat_prc_hpi_q.csv.gz"},
        (
            Picture("pictures/europe-series.png", "releases/2023Q4", "series"),
            Picture("pictures/europe-forecasts.png", "releases/2023Q4", "forecasts"),
        ),
    ),
    "demo": Tutorial(
        None, {}, (Picture("report.png", "demo/releases/2025Q4", "area-facts", from_top=True),)
    ),
}


def follow(text: str, folder: Path, hpi: Callable[..., str]) -> str:
    """Run a page's commands and edit `hpi.toml` as it says. Return it with what they printed."""

    def step(block: re.Match[str]) -> str:
        kind, lines = block[1], block[2].splitlines()
        if kind == "diff":
            _edit(folder / "hpi.toml", lines)
            return block[0]
        program, *arguments = shlex.split(lines[0].removeprefix("$ "))
        if program != "hpi":
            raise ValueError(f"A console block must open with a command of hpi: {lines[0]}")
        printed = hpi(*arguments).replace(str(folder.parent), "…")
        shown = "\n".join(line.rstrip() for line in printed.strip("\n").splitlines())
        return f"```console\n{lines[0]}\n{shown}\n```"

    return _STEP.sub(step, text)


def _edit(settings: Path, lines: list[str]) -> None:
    """Apply a diff. One that only adds lines adds them at the end."""
    old, new = (
        "".join(f"{line[1:]}\n" for line in lines if not line.startswith(other)) for other in "+-"
    )
    text = settings.read_text(encoding="utf-8")
    if old and text.count(old) != 1:
        raise ValueError(f"The draft no longer has these lines:\n{old}")
    settings.write_text(text.replace(old, new) if old else text + new, encoding="utf-8")


def _hpi(folder: Path, *arguments: str) -> str:
    command = [sys.executable, "-m", "hpi_pipeline", *arguments]
    environment = os.environ | {"PYTHONUTF8": "1"}
    return subprocess.check_output(command, cwd=folder, env=environment, encoding="utf-8")


def photograph(folder: Path, pictures: tuple[Picture, ...]) -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": _WIDTH, "height": 900})
        for file, release, section, from_top in pictures:
            page.goto((folder / release / "report.html").as_uri())
            box = page.locator(f"#{section}").evaluate(
                "one => one.getBoundingClientRect().toJSON()"
            )
            top = 0 if from_top else box["top"] + 10
            page.screenshot(
                path=DOCS / file,
                full_page=True,
                clip={
                    "x": 0,
                    "y": top,
                    "width": _WIDTH,
                    "height": box["bottom"] + (20 if from_top else -10) - top,
                },
            )


def remake(name: str) -> None:
    tutorial, folder = TUTORIALS[name], DOCS.resolve().parent / "build" / "tutorials" / name
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "data").mkdir(parents=True)
    for saved, packed in tutorial.inputs.items():
        source = Path(os.environ["HPI_DATA"], packed)
        (folder / saved).write_bytes(gzip.decompress(source.read_bytes()))
    if tutorial.page:
        page = DOCS / tutorial.page
        text = follow(page.read_text(encoding="utf-8"), folder, partial(_hpi, folder))
        page.write_text(text, encoding="utf-8")
    else:
        print(_hpi(folder, "demo"))
    photograph(folder, tutorial.pictures)


if __name__ == "__main__":
    for chosen in sys.argv[1:] or TUTORIALS:
        remake(chosen)
