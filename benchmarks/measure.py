"""What every benchmark uses: a stopwatch, and the two things that it can yield."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing import get_context
from threading import Event, Thread
from typing import Any, NamedTuple, TypeVar

import psutil

T = TypeVar("T")


class Row:
    """Named figures, which are kept for the pages. Shares are in per cent."""

    def __init__(self, name: str, /, **figures: float) -> None:
        self.name = name
        self.figures = {key: float(f"{float(value):.7g}") for key, value in figures.items()}

    def __str__(self) -> str:
        return f"{self.name}: " + ", ".join(f"{key} {x:.5g}" for key, x in self.figures.items())


class Target(NamedTuple):
    """What the row before it should show. The verdict is printed, and not kept."""

    what: str
    met: bool

    def __str__(self) -> str:
        return f"    {'met' if self.met else 'MISSED'}: {self.what}"


Findings = Iterator[Row | Target]
Benchmark = Callable[[], Findings]


def covers(*shares: float) -> Target:
    """Return the usual target for the coverage of 90% intervals."""
    return Target("coverage of 85 to 95%", all(85 <= share <= 95 for share in shares))


def run(benchmark: Benchmark) -> list[Row]:
    """Print what a benchmark finds as it goes, and return the rows to keep."""
    rows = []
    for found in benchmark():
        print(f"  {found}", flush=True)
        if isinstance(found, Row):
            rows.append(found)
    return rows


def alone(function: Callable[..., T], *arguments: Any) -> T:
    """Call a function in a new process, so that its memory is its own."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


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
