"""Run benchmarks, and write their figures into docs/benchmarks.md.

    python -m benchmarks                  all of them
    python -m benchmarks land             one module
    python -m benchmarks land.county      one benchmark

Each runs in a process of its own, so that its memory is its own.
"""

import re
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

from benchmarks.measure import Benchmark, section

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"
MODULES = (
    "pipeline",
    "intake",
    "tracts",
    "markets",
    "accuracy",
    "official",
    "series",
    "breaks",
    "nowcasts",
    "forecast",
    "releases",
    "land",
    "submarkets",
    "report",
)


def chosen(names: list[str]) -> dict[str, Benchmark]:
    found = {}
    for name in names:
        module, _, only = name.partition(".")
        for benchmark in import_module(f"benchmarks.{module}").BENCHMARKS:
            if only in ("", benchmark.__name__):
                found[f"{module}.{benchmark.__name__}"] = benchmark
    return found


def write(name: str, text: str) -> None:
    opening, *parts = re.split(r"(?m)^(?=## )", PAGE.read_text(encoding="utf-8"))
    sections = {re.findall(r"-m benchmarks (\S+)`", part)[0]: part for part in parts} | {name: text}
    order = sorted(sections, key=lambda key: MODULES.index(key.partition(".")[0]))
    blocks = [block.strip() for block in (opening, *map(sections.__getitem__, order))]
    PAGE.write_text("\n\n".join(blocks) + "\n", encoding="utf-8")


def main() -> None:
    for name, benchmark in chosen(sys.argv[1:] or list(MODULES)).items():
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
            text = process.submit(section, name, benchmark).result()
        print(text, flush=True)
        write(name, text)


if __name__ == "__main__":
    main()
