"""Read the sheets of a workbook as text."""

import io
import re
import zipfile
from collections.abc import Iterator

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.files.archives import Content
from hpi_pipeline.intake.files.grid import TOP_ROWS, Block, Record, block_of, cell_text
from hpi_pipeline.intake.limits import MAX_SHEET_CELLS, MAX_WHOLE_BYTES, check_size
from hpi_pipeline.intake.notes import Notes

_BLOCK_ROWS = 50_000


class Workbook:
    """An xls, xlsx or ods file."""

    def __init__(self, content: Content) -> None:
        self._content = content
        found = [s for s in self._open().sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.sheets = [sheet.name for sheet in found]
        self.hidden = {
            sheet.name: "a hidden sheet"
            for sheet in found
            if sheet.visible != SheetVisibleEnum.Visible
        }

    def grid(self, sheet: str, notes: Notes) -> "SheetGrid":
        return SheetGrid(self, sheet)

    def rows(self, sheet: str) -> list[list[object]]:
        try:
            cells = self._open().get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        except CalamineError as error:
            raise self._damaged(error) from None
        return cells  # type: ignore[return-value]

    def _open(self) -> CalamineWorkbook:
        data = io.BytesIO(self._content.whole())
        try:
            if data.getvalue().startswith(b"PK"):
                self._check_limits(data)
            data.seek(0)
            return CalamineWorkbook.from_filelike(data)
        except (CalamineError, zipfile.BadZipFile) as error:
            raise self._damaged(error) from None

    def _check_limits(self, data: io.BytesIO) -> None:
        name = self._content.name
        with zipfile.ZipFile(data) as archive:
            size = sum(part.file_size for part in archive.infolist())
            check_size(name, size, MAX_WHOLE_BYTES, packed=len(data.getvalue()))
            for part in archive.namelist():
                with archive.open(part) as stream:
                    corner = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', stream.read(2048))
                if corner and _column_number(corner[1]) * int(corner[2]) > MAX_SHEET_CELLS:
                    raise InputError(
                        f"{name} has a sheet that reaches {(corner[1] + corner[2]).decode()}, past "
                        f"the limit of {MAX_SHEET_CELLS:,} cells. Clear those outside the table."
                    )

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self._content.name} can't be opened as a workbook ({error}). "
            "It may be another kind of Office file. Fetch it again, or save it as xlsx with no "
            "password."
        )


class SheetGrid:
    """One sheet. It is held in memory once read, as text."""

    separator: str | None = None

    def __init__(self, workbook: Workbook, sheet: str) -> None:
        rows = workbook.rows(sheet)
        self.description = f"sheet {sheet!r} of a workbook"
        self.top = _records(rows, 0, 2 * TOP_ROWS)
        self._blocks = [
            block_of(_records(rows, start, _BLOCK_ROWS), len(rows[0]))
            for start in range(0, len(rows), _BLOCK_ROWS)
        ]

    def blocks(self, after_line: int, width: int) -> Iterator[Block]:
        for block in self._blocks:
            yield block._replace(columns=block.columns[:width]).where(block.lines > after_line)


def _records(rows: list[list[object]], start: int, count: int) -> list[Record]:
    return [
        (line, [cell if isinstance(cell, str) else cell_text(cell) for cell in row])
        for line, row in enumerate(rows[start : start + count], start + 1)
    ]


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters)))
