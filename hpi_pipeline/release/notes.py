"""A release's notes as readers get them: each said once, with the names of all that it concerns."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from hpi_pipeline.database import Connection
from hpi_pipeline.errors import listing

INCOMPLETE = "The last month looks incomplete"  # opens the warning that goes beside the headline

_NAMES_SHOWN = 30
_MOST_VARIANTS = 3  # of a warning, before one stands for all
# As the readers count faulty rows: "3 rows (line 7: ...)", or "... on lines 7, 9".
_OF_LINES = re.compile(r"([\d,]+) rows? \(.*?line \d|lacking on lines \d")
# As a formula's note counts the sales that lack a feature: "missing(baths) in 9 of 44,957".
_OF_GAPS = re.compile(r"\) in ([\d,]+) of ([\d,]+)[,.]")
_READERS = ("raw_sales", "raw_series")
_OF_SERIES = ("quarterly_series", "adjusted_series", "published_series")
_FEW_ROWS = 0.05  # of all the rows of sales
_FEW_GAPS = 0.001  # less than a month's sales, whose growth the gaps' own effect could take
_NUMBER = re.compile(r"\b\d[\d,.]*\b")


class Note(NamedTuple):
    """A row of the table `notes`."""

    stage: str
    kind: str
    subject: str | None
    message: str


class MergedNote(NamedTuple):
    stages: list[str]
    kind: str
    subjects: list[str]
    message: str

    @property
    def line(self) -> str:
        names = listing(self.subjects, _NAMES_SHOWN)
        return f"{names}: {self.message}" if self.subjects else self.message


def read_notes(db: Connection) -> list[Note]:
    rows = db.execute("SELECT stage, kind, subject, message FROM notes").fetchall()
    return [_named_once(Note(*row)) for row in rows]


def _named_once(note: Note) -> Note:
    """Leave a series' name out of the message, where the subject gives it."""
    if note.stage not in _OF_SERIES or not note.subject:
        return note
    name = re.escape(note.subject.partition(" (")[0])
    message = re.sub(rf"^{name}(?= has | is )", "The series", note.message)
    message = re.sub(rf"(?<=^Seasons remain in ){name}(?= \()", "the series", message)
    return note._replace(message=message)


def notes_for_readers(db: Connection) -> list[Note]:
    """Return the notes, with warnings about a few lines of an input file as the kind `lines`.

    Those don't belong beside the figures. A fault in many rows, as of a look-up that fails, does.
    That the settings lack a kind of block is left out.
    """
    [(rows,)] = db.execute(
        "SELECT (SELECT coalesce(sum(sales), 0) FROM areas) + coalesce(sum(rows), 0) "
        "FROM exclusions"
    ).fetchall()

    def is_of_few_lines(note: Note) -> bool:
        if note.stage in _READERS:
            found = _OF_LINES.search(note.message)
            return found is not None and _count(found[1] or "0") <= _FEW_ROWS * rows
        gaps = _OF_GAPS.findall(note.message) if "lack a feature" in note.message else []
        return bool(gaps) and all(_count(few) <= _FEW_GAPS * _count(of) for few, of in gaps)

    return [
        note._replace(kind="lines") if note.kind == "warning" and is_of_few_lines(note) else note
        for note in read_notes(db)
        if not note.message.startswith("The project has no [[")
    ]


def _count(digits: str) -> int:
    return int(digits.replace(",", ""))


def merged(notes: Iterable[Note], markets: Collection[str] = ()) -> list[MergedNote]:
    """Merge the notes that have one message, and many warnings that differ only in figures.

    What is skipped in all of the `markets` needn't name them.
    """
    alike: dict[tuple[str, str], list[Note]] = {}
    for note in notes:
        alike.setdefault((note.kind, _NUMBER.sub("#", note.message)), []).append(note)
    return [
        one._replace(subjects=[])
        if one.kind == "skipped" and {*one.subjects} == {*markets}
        else one
        for group in alike.values()
        for one in _merge(group)
    ]


def _merge(alike: Sequence[Note]) -> Iterator[MergedNote]:
    variants: dict[str, list[Note]] = {}
    for note in alike:
        variants.setdefault(note.message, []).append(note)
    first = alike[0]
    subjects = {note.subject for note in alike}
    is_of_many = min(len(variants), len(subjects)) > _MOST_VARIANTS and None not in subjects
    if first.kind == "warning" and is_of_many:
        example = f"{first.message} (These are the figures of {first.subject}.)"
        variants = {example: list(alike)}
    for message, notes in variants.items():
        stages = dict.fromkeys(note.stage for note in notes)
        named = dict.fromkeys(note.subject for note in notes if note.subject)
        yield MergedNote(list(stages), first.kind, list(named), message)


def incomplete_markets(notes: Iterable[Note]) -> list[str]:
    """Return the markets whose last month has far fewer sales than usual."""
    return [note.subject for note in notes if note.subject and note.message.startswith(INCOMPLETE)]


def incomplete_warning(markets: Sequence[str]) -> str:
    """Return what goes beside a headline. That of a single market needn't name it."""
    where = f" in {listing(markets)}" if markets else ""
    return f"{INCOMPLETE}{where}, so the latest figures may move when the rest of its sales arrive."
