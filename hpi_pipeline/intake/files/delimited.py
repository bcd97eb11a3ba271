"""Split a text file into rows and fields, and keep the line on which each row starts."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.files.archives import Content
from hpi_pipeline.intake.files.encodings import find_encoding
from hpi_pipeline.intake.files.grid import TOP_ROWS, Block, Record, block_of, tidied
from hpi_pipeline.intake.files.headers import looks_like_data, looks_like_number
from hpi_pipeline.intake.notes import Notes
from hpi_pipeline.settings.layout import Layout

BLOCK_CHARACTERS = 1 << 23

# On a tie the earlier wins: commas are often inside fields, and tabs seldom are.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}


class DelimitedGrid:
    """A text file of separated fields."""

    def __init__(self, content: Content, layout: Layout, notes: Notes) -> None:
        self._content, self._name = content, notes.subject
        self._encoding, self._errors = find_encoding(content, layout.encoding, notes)
        with self._text() as text:
            lines = list(islice(text, 2 * TOP_ROWS))
        if re.match(r"\s*<(!doctype|html|\?xml|table)", "".join(lines[:3]).lower()):
            raise InputError(
                f"{self._name} holds HTML or XML, as a failed download may. "
                "Fetch it again, or save it as CSV."
            )
        declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
        if declared:
            lines[0] = "\n"
        self._separator = layout.separator or (declared[1] if declared else _separator(lines))
        self.separator: str | None = self._separator
        self.top: list[Record] = _sample(lines, self._separator)
        self._glued = self._unglue(notes) if len(self.top) > 2 else None
        between = _SEPARATORS.get(self._separator, repr(self._separator))
        self.description = f"{self._encoding} text separated by {between}"

    def blocks(self, after_line: int, width: int) -> Iterator[Block]:
        if self._glued and after_line <= 1:
            yield block_of([self._glued], width)
        with self._text() as text:
            line = 1 + sum(1 for _ in islice(text, max(after_line, bool(self._glued))))
            while chunk := text.read(BLOCK_CHARACTERS):
                chunk = (chunk + text.readline()).removesuffix("\n") + "\n"
                if block := self._regular(chunk, line, width):
                    line += len(block.lines)
                else:
                    block, line = self._irregular(chunk, text, line, width)
                yield block

    def _unglue(self, notes: Notes) -> Record | None:
        """Part a header from a first row that follows it with no line break, and return the row."""
        first, *below = (fields for _, fields in self.top if fields)
        widths = {len(fields) for fields in below}
        width = max(widths, default=0)
        if len(widths) != 1 or width < 3 or len(first) != 2 * width - 1 or self.top[0][1] != first:
            return None
        if looks_like_data(first[: width - 1]) or not any(map(looks_like_number, first[width:])):
            return None
        fault = "Line 1 holds the header and the first row, with no line break between them."
        joint, lengths = first[width - 1], {len(fields[0]) for fields in below}
        if '"' in joint:
            name, _, value = joint.partition('"')
        elif len(lengths) == 1 and len(joint) > min(lengths):
            name, value = joint[: len(joint) - min(lengths)], joint[len(joint) - min(lengths) :]
        else:
            raise InputError(f"{self._name}: {fault} Add one within {joint!r}.")
        notes.inform(f"{fault} They were parted after {name!r}.")
        row = (1, [value.strip('"'), *first[width:]])
        self.top[:1] = [(1, [*first[: width - 1], name]), row]
        return row

    @contextmanager
    def _text(self) -> Iterator[io.TextIOWrapper]:
        encoding = "utf-8-sig" if self._encoding == "utf-8" else self._encoding
        with self._content.open() as stream:
            yield io.TextIOWrapper(stream, encoding, self._errors)

    def _regular(self, chunk: str, line: int, width: int) -> Block | None:
        """Return the rows quickly, if each is one line and all have the same number of fields."""
        first_line = chunk[: chunk.index("\n")]
        last_line = chunk[chunk.rfind("\n", 0, -1) + 1 :]
        spaced_quote = '"' in chunk and f'{self._separator} "' in chunk
        if self._separator == " " or spaced_quote or last_line.count('"') % 2:
            return None
        fields = max([width, *(len(row) for _, row in _sample([first_line], self._separator))])
        names = [str(j) for j in range(fields)]
        data = chunk.encode()
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(data),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(data) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=self._separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False, column_types=dict.fromkeys(names, pa.string())
                ),
            )
        except pa.ArrowInvalid:
            return None
        rows = table.num_rows
        columns = [tidied(column.combine_chunks()) for column in table.columns]
        if rows != data.count(b"\n") or any(cells.null_count < rows for cells in columns[width:]):
            return None
        return Block(np.arange(line, line + rows), columns[:width], np.zeros(rows, np.int64))

    def _irregular(
        self, chunk: str, rest: Iterable[str], line: int, width: int
    ) -> tuple[Block, int]:
        """Return the rows that start in `chunk`, one by one, and the line that follows them."""
        reader = csv.reader(
            chain(io.StringIO(chunk), rest), delimiter=self._separator, skipinitialspace=True
        )
        records, lines, done = [], chunk.count("\n"), 0
        try:
            while done < lines:
                fields = next(reader)
                if reader.line_num > done + 1 and self._swallows_rows(fields, width):
                    raise csv.Error
                records.append((line + done, fields))
                done = reader.line_num
        except csv.Error:
            raise InputError(
                f"{self._name}, line {line + done}: a quote is not closed, so that the rows after "
                f"it would be lost; or a field has over {csv.field_size_limit():,} characters. "
                "Correct that line."
            ) from None
        return block_of(records, width), line + done

    def _swallows_rows(self, fields: list[str], width: int) -> bool:
        """Whether a row that runs over several lines has whole rows inside one of its fields."""
        inside = sum(field.count(self._separator) for field in fields if "\n" in field)
        whole_rows = any(
            part.count(self._separator) >= max(width - 1, 2)
            for field in fields
            for part in field.split("\n")[1:]
        )
        breaks = sum(field.count("\n") for field in fields)
        return whole_rows or inside == breaks * (width - 1) > 1


def _sample(lines: list[str], separator: str) -> list[Record]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    records, done = [], 0
    with suppress(csv.Error):  # an unclosed quote, which `blocks` will report
        for fields in reader:
            records.append((done + 1, fields))
            done = reader.line_num
    return records


def _separator(lines: list[str]) -> str:
    """Return the separator that splits most lines into the same number of fields."""

    def agreeing(separator: str) -> int:
        widths = Counter(len(row) for _, row in _sample(lines, separator) if len(row) > 1)
        return max(widths.values(), default=0)

    best = max(_SEPARATORS, key=agreeing)
    if agreeing(" ") > 0.9 * len(lines) and agreeing(best) < 0.1 * len(lines):
        return " "
    return best if agreeing(best) else ","
