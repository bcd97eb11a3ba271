"""What reading has to tell the user, short of an error."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple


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


def warnings_in(notes: Iterable[Note]) -> list[str]:
    """Return the warnings among some notes, each led by its subject."""
    return [f"{note.subject}: {note.message}" for note in notes if note.kind == "warning"]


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
