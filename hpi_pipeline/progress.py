"""Let long steps say how far they are, to whoever is listening."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta
from threading import Event, Thread

Listener = Callable[[str, int, int | None], None]

_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())
_subject = ContextVar("subject", default="")
_HEARTBEAT_SECONDS = 30.0


def report_progress(label: str, done: int = 0, total: int | None = None) -> None:
    """Say that `done` of `total` parts of the work called `label` are finished."""
    for listener in _listeners.get():
        listener(_subject.get() + label, done, total)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send progress to `listener` too, for the length of the block."""
    token = _listeners.set((*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


@contextmanager
def concerning(subject: str) -> Iterator[None]:
    """Put `subject`, such as a market's name, before the labels of the block's progress."""
    token = _subject.set(f"{subject}: ")
    try:
        yield
    finally:
        _subject.reset(token)


def described(label: str, done: int, total: int | None) -> str:
    """Return a report of progress in words."""
    return label + (f": {done:,}{f' of {total:,}' if total else ''}" if done else "")


@contextmanager
def heartbeat(write: Callable[[str], None]) -> Iterator[None]:
    """Write the latest progress twice a minute, so that a log shows that a long step is alive."""
    latest, start, ended = "Starting", time.monotonic(), Event()

    def remember(label: str, done: int, total: int | None) -> None:
        nonlocal latest
        latest = described(label, done, total)

    def beat() -> None:
        while not ended.wait(_HEARTBEAT_SECONDS):
            write(f"{latest} ({timedelta(seconds=round(time.monotonic() - start))} so far)")

    thread = Thread(target=beat, daemon=True)
    thread.start()
    try:
        with listening(remember):
            yield
    finally:
        ended.set()
        thread.join()
