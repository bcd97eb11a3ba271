"""Run benchmarks, keep their figures in results/, and rewrite the pages that quote them.

    python -m benchmarks                  all of them
    python -m benchmarks land             one module
    python -m benchmarks land.county      one benchmark
    python -m benchmarks pages            none: only rewrite the pages

Each runs in a process of its own, so that its memory is its own. Targets are printed, not kept.
"""

import sys
from importlib import import_module

from benchmarks import pages, results
from benchmarks.measure import Benchmark, alone, run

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
        if module not in MODULES:
            sys.exit(f"There is no module {module}. Choose from {', '.join(MODULES)}.")
        offered = {one.__name__: one for one in import_module(f"benchmarks.{module}").BENCHMARKS}
        if only and only not in offered:
            sys.exit(f"{module} has no benchmark {only}. Choose from {', '.join(offered)}.")
        found |= {f"{module}.{key}": one for key, one in offered.items() if only in ("", key)}
    return found


def main(names: list[str]) -> None:
    for name, benchmark in chosen([] if names == ["pages"] else names or list(MODULES)).items():
        print(name, flush=True)
        results.save(name, alone(run, benchmark))
    written, untrue = pages.render(results.load())
    for path, text in written.items():
        path.write_text(text, encoding="utf-8")
    if untrue:
        opening = "The figures no longer bear out these words in benchmarks/templates:"
        sys.exit("\n  ".join([opening, *untrue]))


if __name__ == "__main__":
    main(sys.argv[1:])
