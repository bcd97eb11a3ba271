"""How the report and the exported files cope with many areas."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.measure import Figure, cost
from hpi_pipeline.release.exports import write_exports
from hpi_pipeline.report.page import write_report
from tests.report.made_up_release import TABLES, add_market, empty_release, manifest

_CHOOSE_AREAS = """async () => {
  const list = document.getElementById("area"), start = performance.now();
  for (let choice = 1; choice <= 20; choice++) {
    list.value = 5 * choice;
    list.dispatchEvent(new Event("change"));
    await new Promise(requestAnimationFrame);
  }
  return (performance.now() - start) / 20;
}"""


def many_areas() -> Iterator[Figure]:
    """The report and the files with 2,000 areas.

    A release of simulated figures over 192 months, with square boundaries, beside one of 200
    areas. The page is opened in headless Chromium; a choice of area is timed to the next frame.
    """
    writing = {}
    for count in (200, 2_000):
        db = empty_release()
        add_market(db, areas=[f"{number:06}" for number in range(count)], years=16)
        with tempfile.TemporaryDirectory() as name:
            with cost() as spent:
                write_report(db, manifest(), Path(name))
                write_exports(db, list(TABLES.values()), manifest(), Path(name))
            writing[count] = spent.seconds
            yield Figure(f"{count:,} areas: writing every file", f"{spent.seconds:.1f} s")
            yield Figure(f"{count:,} areas: the page", _in_browser(Path(name) / "report.html"))
    yield Figure(
        "cost of writing ten times the areas", f"{writing[2_000] / writing[200]:.1f} times"
    )


def _in_browser(path: Path) -> str:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        start = time.perf_counter()
        page.goto(path.as_uri())
        opening = time.perf_counter() - start
        choosing = page.evaluate(_CHOOSE_AREAS)
    size = path.stat().st_size / 1e6
    return f"{size:.1f} MB, opens in {opening:.1f} s, shows another area in {choosing:.0f} ms"


BENCHMARKS = [many_areas]
