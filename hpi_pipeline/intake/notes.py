"""What reading has to tell the user, short of an error."""

import warnings
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from hpi_pipeline.errors import InputWarning


class Note(NamedTuple):
    kind: Literal["warning", "info"]
    subject: str
    message: str


class Notes:
    """The notes on one file. Each is kept once, however often the file is read."""

    def __init__(self, subject: str) -> None:
        self.subject = subject
        self._made: dict[Note, None] = {}

    def __iter__(self) -> Iterator[Note]:
        return iter(self._made)

    def warn(self, message: str) -> None:
        self._made[Note("warning", self.subject, message)] = None

    def inform(self, message: str) -> None:
        self._made[Note("info", self.subject, message)] = None


def raise_warnings(notes: Iterable[Note]) -> None:
    """Pass the warnings on to whoever called a public function."""
    for note in notes:
        if note.kind == "warning":
            warnings.warn(f"{note.subject}: {note.message}", InputWarning, stacklevel=3)


class Tally:
    """A count of rows that have some fault, with the first few as examples."""

    def __init__(self) -> None:
        self.count = 0
        self._examples: list[str] = []

    def add(self, count: int, examples: Iterator[str]) -> None:
        self.count += count
        while len(self._examples) < 3 and (example := next(examples, None)):
            self._examples.append(example)

    def __str__(self) -> str:
        rows = "row" if self.count == 1 else "rows"
        more = "; ..." if self.count > len(self._examples) else ""
        return f"{self.count:,} {rows} ({'; '.join(self._examples)}{more})"
