"""Excel workbooks, old and new. Every sheet that has the header is read."""

import csv
import re
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import IO

import fastexcel
import polars as pl

from fcrlab.errors import InputError
from fcrlab.notes import Note
from fcrlab.reading.layout import Layout, implied_header, match_header, no_header_error
from fcrlab.reading.limits import (
    HEADER_WITHIN_ROWS,
    MAX_COLUMNS,
    MAX_SHEET_CELLS,
    MIB,
    UnrelatedFileError,
    skipped_note,
)
from fcrlab.reading.rows import Row, RowFilter
from fcrlab.reading.table import Table


def read_workbook(
    label: str, content: bytes, layouts: Sequence[Layout], notes: list[Note]
) -> Iterator[Table]:
    """Read an Excel workbook, as a table for each sheet whose columns fit one of the `layouts`."""
    is_uncalculated = False
    if content.startswith(b"PK"):
        # From memory, a damaged offset is a ValueError; from a file it would be an OSError.
        with tempfile.TemporaryFile() as file:
            file.write(content)
            _check_extent(label, file)
            is_uncalculated = _is_uncalculated(file)
    headers: list[set[str]] = []
    unread: dict[str, list[Row]] = {}
    sheets = _read_sheets(label, content)
    for name, rows in sheets.items():
        where = f"{label} (sheet {name})" if len(sheets) > 1 else label
        for index, (line, cells) in enumerate(rows[:HEADER_WITHIN_ROWS]):
            top = [row for _, row in rows[index : index + 3]]
            above, place = (row for _, row in rows[:index]), f"{where}, line {line}"
            header = match_header(top, layouts, place)
            if header := header or implied_header(cells, above, layouts, place):
                titles = (" ".join(row) for _, row in rows[:index])
                row_filter = RowFilter(where, header, titles, notes)
                frame = row_filter.frame(rows[index + header.lines :])
                notes += _check_sheet(where, frame, rows, is_uncalculated)
                table = Table(where, header.layout, header.texts, frame, from_workbook=True)
                yield replace(table, cells=row_filter.cells, titles=row_filter.titles, sheet=name)
                headers.append(set(filter(None, cells)))
                break
        else:
            unread[where] = rows[:HEADER_WITHIN_ROWS]
    if not headers:
        raise no_header_error(label, [*chain(*unread.values())], layouts)
    for where, rows in unread.items():
        problem = str(no_header_error(where, rows, layouts))
        # With most of another sheet's header, it is a damaged part of the same table.
        if any(len(names & {*cells}) > len(names) / 2 for names in headers for _, cells in rows):
            raise InputError(problem)
        if any(any(cells) for _, cells in rows):
            notes.append(skipped_note("skipped-sheet", problem, where))


def _check_sheet(
    where: str, frame: pl.DataFrame, rows: list[Row], is_uncalculated: bool
) -> list[Note]:
    notes = []
    if is_uncalculated:
        note = Note(
            "uncalculated-formulas",
            f"{where} has formulas that were never calculated, which read as 0 or as empty.",
            where,
            explanation="Open it in a spreadsheet, and save it.",
        )
        if any(column.is_in(["", "0"]).all() for column in frame.drop("line")):
            raise InputError(str(note))
        notes.append(note)
    # A sheet's rows have no length, so a cell that was deleted shows only as an early end.
    early = [line for line in frame["line"] if not rows[line - 1][1][-1]]
    if len(early) == 1 and len(frame) > 5:
        notes.append(
            Note(
                "short-row",
                f"{where}, line {early[0]}: only this row is empty in the last column.",
                where,
                explanation="If one of its cells was deleted, those after it are read from the "
                "wrong columns.",
            )
        )
    return notes


def _read_sheets(label: str, content: bytes) -> dict[str, list[Row]]:
    sheets = {}
    try:
        book = fastexcel.read_excel(content)
        for name in book.sheet_names:
            frame = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            rows: list[Sequence[str]] = list(frame.fill_null("").iter_rows())
            if frame.width == 1:  # a CSV file that the spreadsheet did not split into columns
                lines = [row[0] for row in rows]
                separator = max(",;\t", key="".join(lines[:HEADER_WITHIN_ROWS]).count)
                rows = [next(csv.reader([line], delimiter=separator)) for line in lines]
            sheets[name] = list(enumerate(rows, 1))
    except BaseException as error:
        # On some damage the Rust parser panics, which is no `Exception`.
        if isinstance(error, KeyboardInterrupt | SystemExit):
            raise
        raise UnrelatedFileError(
            f"{label} cannot be read as a workbook: it is damaged, has a password, or is "
            "something else. Save it again as xlsx or CSV."
        ) from None
    return sheets


def _check_extent(label: str, packed: IO[bytes]) -> None:
    """The parser fills the rectangle round all cells, so one far-off cell could exhaust memory."""
    with zipfile.ZipFile(packed) as archive:
        for entry in archive.infolist():
            if entry.flag_bits & 1:
                raise InputError(f"{label} is damaged or has a password. Save it again.")
            columns = rows = 0
            with archive.open(entry) as file:
                tail = b""
                while block := file.read(MIB):
                    cells = re.findall(rb"""\sr=["']([A-Za-z]{1,7})(\d{1,10})""", tail + block)
                    tail = block[-32:]
                    if cells:
                        letters, numbers = map(set, zip(*cells, strict=True))
                        columns = max(columns, *map(_column_number, letters))
                        rows = max(rows, *map(int, numbers))
            if columns > MAX_COLUMNS or columns * rows > MAX_SHEET_CELLS:
                raise InputError(
                    f"{label} has a sheet of {rows:,} rows and {columns:,} columns. The limit is "
                    f"{MAX_COLUMNS:,} columns and {MAX_SHEET_CELLS:,} cells. Remove stray cells."
                )


def _is_uncalculated(packed: IO[bytes]) -> bool:
    """A script gives each formula the value 0 or none, and asks Excel to work them out."""
    with zipfile.ZipFile(packed) as archive:
        if b"fullCalcOnLoad" not in archive.read("xl/workbook.xml"):
            return False
        parts = map(archive.read, archive.namelist())
        values = {value for part in parts for value in re.findall(rb"</f>(?:<v>([^<]*))?", part)}
    return bool(values) and values <= {b"", b"0"}


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + letter - ord("A") + 1
    return number
