"""The one kind of process pool.

Unlike the standard library's, loky's processes don't run the user's script again, and can be
stopped in the middle of a task.
"""

import os
import signal
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from threading import Thread

# Without these, glibc hands a sampler's scratch arrays back to the system in every sweep.
_KEEP_HEAP = {"MALLOC_TOP_PAD_": str(2**24), "MALLOC_MMAP_THRESHOLD_": str(2**24)}


@contextmanager
def process_pool(count: int) -> Iterator[Executor]:
    """Give processes that start when first needed, and end with the block or with their parent.

    Don't cancel its futures: if the workers then die, the pool hangs.
    """
    from loky import ProcessPoolExecutor

    # loky replaces a worker whose memory has grown, as a large market's does. No task is lost.
    warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while some jobs were given")
    lifeline, parents_end = Pipe(duplex=False)
    with lifeline, parents_end:
        pool = ProcessPoolExecutor(
            count, initializer=_end_with_parent, initargs=(lifeline,), env=_KEEP_HEAP
        )
        try:
            yield pool
        finally:
            # Waiting for a long task would make a cancelled run slow to stop.
            pool.shutdown(kill_workers=True)


def _end_with_parent(lifeline: Connection) -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()  # nothing is ever sent, so this lasts until the other end closes
        os._exit(1)

    # Ctrl-C reaches every process of the terminal. Only the parent should act on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=watch, daemon=True).start()
