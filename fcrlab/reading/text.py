"""Delimited text in any common encoding and dialect, read in pieces of bounded size."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain, islice
from typing import IO

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.csv

from fcrlab.errors import InputError
from fcrlab.notes import Note
from fcrlab.reading.layout import (
    Header,
    Layout,
    implied_header,
    match_header,
    no_header_error,
    quote_cell,
)
from fcrlab.reading.limits import HEADER_WITHIN_ROWS, MAX_LINE_BYTES, MIB, UnrelatedFileError
from fcrlab.reading.rows import Row, RowFilter, check_width
from fcrlab.reading.table import Table

_PIECE_BYTES = 8 * MIB
_LINE = re.compile(rb"([^\r\n]*)(?:\r\n?|\n|$)")
_SEPARATORS = ",;\t|"
_WIDE_ENCODING_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(
    label: str, file: IO[bytes], layouts: Sequence[Layout], notes: list[Note]
) -> Iterator[Table]:
    """Read delimited text, such as CSV, in chunks, as a table that fits one of the `layouts`."""
    pieces = _split_into_pieces(label, file)
    first = next(pieces, b"")
    head = list(islice(_LINE.finditer(first), HEADER_WITHIN_ROWS))
    lines = [_decode(match[1]) for match in head]
    line, separator, header, wrapped = _find_header(label, lines, layouts)
    row_filter = RowFilter(label, header, lines[: line - 1], notes)
    line += header.lines - 1
    body = first[head[line - 1].end() :] if line else first.removeprefix(codecs.BOM_UTF8)
    for piece in _prefetch(body, pieces):
        _check_line_lengths(label, piece, line + 1)
        line_ends = _count_byte(piece, b"\n")
        frame = (
            None
            if wrapped
            else _parse_regular_piece(piece, line_ends, separator, row_filter, line + 1)
        )
        if frame is None:
            text = _decode(piece).replace("\r\n", "\n").replace("\r", "\n")
            if wrapped:
                text = "\n".join(map(_unwrap_row, text.split("\n")))
            line_ends = text.count("\n")
            unended_line = None if text.endswith("\n") else line + line_ends + 1
            frame = row_filter.frame(_parse_rows(label, text, separator, line), unended_line)
        line += line_ends
        table = Table(label, header.layout, header.texts, frame, point_is_decimal=separator == ",")
        yield replace(table, cells=row_filter.cells, titles=row_filter.titles)


def _prefetch(first: bytes, others: Iterator[bytes]) -> Iterator[bytes]:
    """Read and unpack the next piece while this one is parsed."""
    with ThreadPoolExecutor(1) as pool:
        piece: bytes | None = first
        while piece is not None:
            coming = pool.submit(next, others, None)
            yield piece
            piece = coming.result()


def _split_into_pieces(label: str, file: IO[bytes]) -> Iterator[bytes]:
    """Whole lines, in UTF-8 or a code page. Each pass over the bytes counts here."""
    carried = b""
    for index, block in enumerate(_read_8_bit_blocks(file)):
        if not index:
            _refuse_other_content(label, block[:4096])
            ends_in_cr = block.count(b"\r", 0, MIB) > 4 * block.count(b"\n", 0, MIB) + 1
        if ends_in_cr:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not index:
            _check_line_lengths(label, block[: 4 * MAX_LINE_BYTES], 1)
        # A short block is the file's last, and needs no cut.
        end = block.rfind(b"\n") + 1 if len(block) >= _PIECE_BYTES // 4 else 0
        if (
            end and (_count_byte(block, b'"', end) + carried.count(b'"')) % 2
        ):  # inside a quoted cell
            end = block.rfind(b"\n", 0, max(block.rfind(b'"', 0, end), 0)) + 1 or end
        if end or len(carried) > _PIECE_BYTES:
            yield b"".join([carried, memoryview(block)[:end]])
            carried = b""
        carried += block[end:]
    if carried:
        yield carried


def _count_byte(data: bytes, byte: bytes, end: int | None = None) -> int:
    """As `bytes.count`, which is many times slower."""
    values = np.frombuffer(data, np.uint8)[:end]
    steps = range(0, len(values), 1 << 18)
    return sum(int(np.count_nonzero(values[at : at + steps.step] == byte[0])) for at in steps)


def _read_8_bit_blocks(file: IO[bytes]) -> Iterator[bytes]:
    first = file.read(_PIECE_BYTES)
    blocks = chain([first], iter(lambda: file.read(_PIECE_BYTES), b""))
    encoding = next((name for mark, name in _WIDE_ENCODING_BOMS if first.startswith(mark)), None)
    even, odd = first[0:200:2].count(0), first[1:200:2].count(0)
    if encoding is None and abs(even - odd) > len(first[:200]) // 3:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    if encoding is None:
        return blocks
    return (text.encode() for text in codecs.iterdecode(blocks, encoding))


def _decode(data: bytes) -> str:
    try:
        return data.decode().removeprefix("\ufeff")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _refuse_other_content(label: str, start: bytes) -> None:
    text = _decode(start).lstrip()
    if re.match(r"<(!doctype|html|head|body|title|h1|\?xml|!--)", text, re.IGNORECASE):
        words = " ".join(re.sub(r"<[^>]*>?", " ", text).split())
        raise UnrelatedFileError(
            f"{label} is an HTML or XML page, not a table: {quote_cell(words, 100)}. "
            "The download probably failed; download it again."
        )
    if b"\0" in start:
        raise UnrelatedFileError(f"{label} is a binary file, not a table. Save it as CSV or xlsx.")


def _check_line_lengths(label: str, piece: bytes, first_line: int) -> None:
    start = 0
    while len(piece) - start > MAX_LINE_BYTES:
        end = piece.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line = first_line + piece.count(b"\n", 0, start)
            raise (UnrelatedFileError if line == 1 else InputError)(
                f"{label}, line {line} is longer than the limit of {MAX_LINE_BYTES:,} bytes. "
                "Check that this is the right file, and that it has line ends."
            )
        start = end + 1


def _find_header(
    label: str, lines: Sequence[str], layouts: Sequence[Layout]
) -> tuple[int, str, Header, bool]:
    """The header's line, the separator, the header, and whether each row is wrapped in one cell."""
    declared = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)
    separators = (declared[1] if declared and declared[1] != '"' else "") + _SEPARATORS
    tried: list[Row] = []
    for line, text in enumerate(lines, 1):
        if len(text) > MAX_LINE_BYTES:
            break
        for wrapped, form in enumerate(dict.fromkeys((text, _unwrap_row(text)))):
            below = [later[:MAX_LINE_BYTES] for later in lines[line : line + 2]]
            for separator in separators:
                rows = [
                    next(csv.reader([row], delimiter=separator, skipinitialspace=True))
                    for row in (form, *(map(_unwrap_row, below) if wrapped else below))
                ]
                where, above = f"{label}, line {line}", (cells for at, cells in tried if at < line)
                header = match_header(rows, layouts, where)
                if header := header or implied_header(rows[0], above, layouts, where):
                    check_width(label, line, len(rows[0]))
                    return line, separator, header, bool(wrapped)
                tried.append((line, rows[0]))
    raise no_header_error(label, tried, layouts)


def _unwrap_row(line: str) -> str:
    """A spreadsheet that expects another separator puts each row in one cell, and quotes it."""
    whole = re.fullmatch(r'"((?:[^"]|"")*)"[;,\t]*', line)
    return whole[1].replace('""', '"') if whole else line


def _parse_regular_piece(
    piece: bytes, line_ends: int, separator: str, row_filter: RowFilter, first_line: int
) -> pl.DataFrame | None:
    """Parse a piece at speed if each of its lines is a whole row of data, or else give up."""
    header = row_filter.header
    unended = not piece.endswith(b"\n")
    last_line = piece[piece.rfind(b"\n", 0, -1) + 1 :]
    if list(header.positions) != row_filter.names or last_line.count(b'"') % 2:
        return None
    wanted = {str(position): name for name, position in header.positions.items()}
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(piece),
            pyarrow.csv.ReadOptions(column_names=[str(at) for at in range(len(header.cells))]),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                include_columns=list(wanted), column_types=dict.fromkeys(wanted, pa.string())
            ),
        )
    except pa.ArrowException:
        return None
    frame = pl.DataFrame(table).rename(wanted)
    is_data = frame[header.layout.key].str.head(1).is_in(list("0123456789"))
    if len(frame) != line_ends + unended or not is_data.all():
        return None
    return frame.with_columns(line=pl.int_range(first_line, first_line + len(frame)))


def _parse_rows(label: str, text: str, separator: str, lines_before: int) -> Iterable[Row]:
    # The mark shows a quote that is still open at the end: it then lands inside that cell.
    end_mark = "\uffff"
    lines = chain(io.StringIO(text if text.endswith("\n") else text + "\n"), [end_mark])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = lines_before + 1
    try:
        for cells in reader:
            if cells == [end_mark]:
                return
            next_line = lines_before + reader.line_num + 1
            if next_line > line + 1 and any(
                end_mark in cell or cell.partition("\n")[2].count(separator) >= len(cells) - 1 > 0
                for cell in cells
            ):
                raise csv.Error
            yield line, cells
            line = next_line
    except csv.Error:
        raise InputError(
            f"{label}, line {line}: a quote is opened and not closed, so the row is cut off or "
            "swallows the next ones. Remove the quote, or download the file again."
        ) from None
