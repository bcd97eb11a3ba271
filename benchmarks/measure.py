"""What every benchmark uses: the public data, a stopwatch, and one form of result."""

import inspect
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Thread
from typing import NamedTuple

import psutil

DATA = Path(os.environ.get("HPI_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
VERDICTS = {True: "met", False: "**missed**", None: ""}


class Figure(NamedTuple):
    """A row of the results. `met` is None where there is no target."""

    what: str
    measured: str
    target: str = ""
    met: bool | None = None


Benchmark = Callable[[], Iterator[Figure]]


@dataclass
class Cost:
    seconds: float = 0.0
    gigabytes: float = 0.0


@contextmanager
def cost(own_memory: bool = True) -> Iterator[Cost]:
    """Measure a block's wall time, and the peak memory of its child processes and of this one."""
    spent, stop = Cost(), Event()

    def watch() -> None:
        while True:
            spent.gigabytes = max(spent.gigabytes, _memory_in_use(own_memory) / 1e9)
            if stop.wait(0.1):
                return

    watcher = Thread(target=watch, daemon=True)
    watcher.start()
    start = time.perf_counter()
    try:
        yield spent
    finally:
        spent.seconds = time.perf_counter() - start
        stop.set()
        watcher.join()


def _memory_in_use(own: bool) -> int:
    total, this = 0, psutil.Process()
    for process in this.children(recursive=True) + ([this] if own else []):
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total


def section(name: str, benchmark: Benchmark) -> str:
    """Run a benchmark, and return its part of the page. Its docstring is the title and method."""
    title, _, method = (inspect.getdoc(benchmark) or name).partition("\n\n")
    rows = [
        f"| {row.what} | {row.measured} | {row.target} | {VERDICTS[row.met]} |"
        for row in benchmark()
    ]
    table = "\n".join(["| figure | measured | target | |", "|---|---|---|---|", *rows])
    return f"## {title.rstrip('.')}\n\n`python -m benchmarks {name}`\n\n{method}\n\n{table}\n\n"
