"""Print to the terminal. Users' text is never read as markup or as a control code."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import datetime, time
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from hpi_pipeline.progress import described, heartbeat, listening

if TYPE_CHECKING:
    import pandas as pd

console = Console(markup=False, highlight=False, emoji=False)
messages = Console(markup=False, highlight=False, emoji=False, stderr=True)

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_UNLIMITED_WIDTH = 10_000


def plain(text: object) -> Text:
    """Return text with any control codes spelt out."""
    return Text(_CONTROL_CODES.sub(lambda code: repr(code[0])[1:-1], str(text)))


def say(text: object = "", style: str | None = None) -> None:
    """Print a line, unbroken so that a path in it can be copied."""
    console.print(plain(text), style=style, soft_wrap=True)


def print_table(frame: "pd.DataFrame", title: str | None = None, *, exact: bool = False) -> None:
    """Print a frame. Unless `exact`, numbers are rounded for reading."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, kind in frame.dtypes.items():
        table.add_column(
            plain(name), justify="right" if kind.kind in "iuf" else "left", overflow="fold"
        )
    cells = frame.astype(object).where(frame.notna(), "")
    for row in cells.itertuples(index=False, name=None):
        table.add_row(*(plain(_cell(value, exact)) for value in row))
    if title:
        say(title, "bold")
    # A file or a pipe has no edge to fold at.
    page = console if console.is_terminal else Console(width=_UNLIMITED_WIDTH)
    page.print(table)
    say()


def _cell(value: object, exact: bool) -> object:
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    if exact or not isinstance(value, float) or not math.isfinite(value):
        return value
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the block's progress: as a bar on a terminal, and elsewhere as a line per step."""
    bar = Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=messages,
        transient=True,
        disable=not messages.is_terminal,
    )
    bar.add_task("Starting", total=None)
    task, seen = bar.tasks[0], set()

    def log(line: str) -> None:
        messages.print(plain(line), style="dim", soft_wrap=True)

    def show(label: str, done: int, total: int | None) -> None:
        if bar.disable and label not in seen:
            seen.add(label)
            log(label)
        task.description = plain(described(label, done, total)).plain
        task.completed, task.total = done, total

    with bar, listening(show), heartbeat(log) if bar.disable else nullcontext():
        yield
