"""How the report and the exported files cope with many areas."""

import shutil
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.data import project
from benchmarks.measure import Findings, Row, cost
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


def many_areas() -> Findings:
    """The report and the files with 2,000 areas.

    A release of simulated figures over 192 months, with square boundaries, beside one of 200
    areas. The time is for writing every file. The page is opened in headless Chromium, and a
    choice of area is timed to the next frame.
    """
    for count in (200, 2_000):
        db = empty_release()
        add_market(db, areas=[f"{number:06}" for number in range(count)], years=16)
        with project() as folder:
            with cost() as spent:
                write_report(db, manifest(), folder)
                write_exports(db, list(TABLES.values()), manifest(), folder)
            page = _in_browser(folder / "report.html")
        yield Row(f"{count:,} areas", seconds=spent.seconds, **page)


def _in_browser(path: Path) -> dict[str, float]:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        start = time.perf_counter()
        page.goto(path.as_uri())
        opening = time.perf_counter() - start
        choosing = page.evaluate(_CHOOSE_AREAS)
    return {"megabytes": path.stat().st_size / 1e6, "opening": opening, "choosing_ms": choosing}


BENCHMARKS = [many_areas]
