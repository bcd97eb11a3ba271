"""The one kind of process pool.

Unlike the standard library's, loky's processes don't run the user's script again, and can be
stopped in the middle of a task.
"""

import atexit
import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from threading import Thread

# Without these, glibc hands a sampler's scratch arrays back to the system in every sweep.
_KEEP_HEAP = {"MALLOC_TOP_PAD_": str(2**24), "MALLOC_MMAP_THRESHOLD_": str(2**24)}
_MOST_ON_WINDOWS = 60  # it waits on at most 63 handles, and the pool has some of its own


def local_cores() -> int:
    """Return how many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def collect_garbage_seldom() -> None:
    """Spare a process of ours most searches of the libraries' objects, which live to its end."""
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)


@contextmanager
def process_pool(count: int) -> Iterator[Executor]:
    """Give processes that start when first needed, and end with the block or with their parent.

    Don't cancel its futures: if the workers then die, the pool hangs.
    """
    from loky import ProcessPoolExecutor

    # loky replaces a worker whose memory has grown, as a large market's does. No task is lost.
    warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while some jobs were given")
    if sys.platform == "win32":
        count = min(count, _MOST_ON_WINDOWS)
    lifeline, parents_end = Pipe(duplex=False)
    with lifeline, parents_end:
        pool = ProcessPoolExecutor(
            count, initializer=_start_worker, initargs=(lifeline.recv,), env=_KEEP_HEAP
        )
        try:
            yield pool
        finally:
            # Waiting for a long task would make a cancelled run slow to stop.
            pool.shutdown(kill_workers=True)


def _start_worker(listen_to_parent: Callable[[], object]) -> None:
    _end_with_parent(listen_to_parent)
    collect_garbage_seldom()


def _end_with_parent(listen_to_parent: Callable[[], object]) -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            listen_to_parent()  # nothing is ever sent, so this lasts until the other end closes
        os._exit(1)

    # Ctrl-C, `timeout` and systemd signal every process at once, and only the parent should act:
    # the pool would wait for ever for the rest of a result whose sender had died.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    Thread(target=watch, daemon=True).start()
