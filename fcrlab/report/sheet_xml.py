"""Rows put into a finished workbook as SpreadsheetML (ECMA-376), a whole column at a time.

XlsxWriter takes several microseconds for each cell, which is minutes for a sweep's hours. So it
writes only a table's header and formats, and Polars makes the XML of the rows.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import IO, NamedTuple
from zipfile import ZIP64_LIMIT, ZIP_DEFLATED, ZipFile

import polars as pl
from xlsxwriter.utility import xl_col_to_name, xl_rowcol_to_cell

_DAY_ZERO = datetime(1899, 12, 30)
_MICROSECONDS_PER_DAY = 86_400_000_000
_MAX_CHARACTERS_PER_CELL = 32_767
_MAX_MEAN_BYTES_PER_CELL = 80
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"} | {
    chr(code): f"_x{code:04X}_" for code in (*range(32), 0xFFFE, 0xFFFF) if chr(code) not in "\t\n"
}


class SheetRows(NamedTuple):
    """A table to go on a sheet: its columns, its consecutive parts, and their number of rows."""

    schema: pl.Schema
    frames: Iterable[pl.DataFrame]
    row_count: int


def copy_with_rows(source: Path, target: Path, rows_by_sheet: Mapping[int, SheetRows]) -> None:
    """Copy a workbook that XlsxWriter wrote, and add rows to some sheets, numbered from 1.

    Each such sheet must hold only a header row, and have a format for each column.
    """
    rows_by_part = {f"xl/worksheets/sheet{key}.xml": rows for key, rows in rows_by_sheet.items()}
    # Higher levels take three times as long, and save a quarter of the size.
    with ZipFile(source) as bare, ZipFile(target, "w", ZIP_DEFLATED, compresslevel=1) as filled:
        for name in bare.namelist():
            if name not in rows_by_part:
                filled.writestr(name, bare.read(name))
                continue
            sheet, rows = bare.read(name).decode(), rows_by_part[name]
            styles = re.findall(r'<col [^>]*?style="(\d+)"', sheet)
            # Older spreadsheet programs cannot read ZIP64, so it is used only where it may be due.
            is_huge = rows.row_count * len(styles) * _MAX_MEAN_BYTES_PER_CELL > ZIP64_LIMIT
            with filled.open(name, "w", force_zip64=is_huge) as part:
                _write_sheet(part, sheet, styles, rows)


def _write_sheet(part: IO[bytes], bare_sheet: str, styles: list[str], rows: SheetRows) -> None:
    last_cell = xl_rowcol_to_cell(rows.row_count, len(styles) - 1)
    sheet = re.sub(r'<dimension ref="[^"]*"', f'<dimension ref="A1:{last_cell}"', bare_sheet)
    start, closing_tag, end = sheet.rpartition("</sheetData>")
    part.write(start.encode())
    part.writelines(_rows_as_xml(rows.frames, styles))
    part.write((closing_tag + end).encode())


def _rows_as_xml(frames: Iterable[pl.DataFrame], styles: list[str]) -> Iterator[bytes]:
    first_row = 2
    for frame in frames:
        row = pl.col("_row")
        cells = (
            pl.concat_str(
                pl.lit(f'<c r="{xl_col_to_name(index)}'),
                row,
                pl.lit(f'" s="{style}"'),
                _cell_content(pl.col(name), dtype),
                pl.lit("</c>"),
            )
            for index, ((name, dtype), style) in enumerate(
                zip(frame.schema.items(), styles, strict=True)
            )
        )
        # A null value makes its whole cell null, and so leaves the cell out.
        xml = pl.concat_str(
            pl.lit('<row r="'), row, pl.lit('">'), *cells, pl.lit("</row>"), ignore_nulls=True
        )
        numbered = frame.with_row_index("_row", first_row).with_columns(row.cast(pl.String))
        yield numbered.select(xml.str.join().cast(pl.Binary)).item()
        first_row += len(frame)


def _cell_content(value: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """A cell's XML from its type attribute to its value. No cell is a formula."""
    if dtype == pl.Boolean:
        return pl.format(' t="b"><v>{}</v>', value.cast(pl.Int8))
    if dtype in (pl.Date, pl.Datetime):
        elapsed = value.cast(pl.Datetime("us")) - _DAY_ZERO
        return pl.format("><v>{}</v>", elapsed.dt.total_microseconds() / _MICROSECONDS_PER_DAY)
    if dtype.is_float():
        number = pl.format("><v>{}</v>", value.cast(pl.String).str.strip_suffix(".0"))
        return pl.when(~value.is_finite()).then(pl.lit(' t="e"><v>#NUM!</v>')).otherwise(number)
    if dtype.is_numeric():
        return pl.format("><v>{}</v>", value)
    text = (
        value.cast(pl.String)
        .str.head(_MAX_CHARACTERS_PER_CELL)
        .str.replace_all(r"(_x[0-9a-fA-F]{4}_)", "_x005F${1}")  # or it would be read as an escape
        .str.replace_many(_ESCAPES)
    )
    return pl.format(' t="inlineStr"><is><t xml:space="preserve">{}</t></is>', text)
