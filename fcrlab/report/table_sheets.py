"""A table's rows as a sheet, with real dates and numbers. Text stays text."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl
import polars.selectors as cs
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from fcrlab.formatting import SHARES
from fcrlab.nordic.clock import ZONE
from fcrlab.progress import progress_reporter
from fcrlab.report.sheet_xml import SheetRows, copy_with_rows

_OPTIONS = {"strings_to_formulas": False, "strings_to_urls": False, "use_zip64": True}
_MIN_ROWS_TO_ANNOUNCE = 100_000


@contextmanager
def workbook_with_tables(
    path: Path, tables: Mapping[str, SheetRows]
) -> Iterator[xlsxwriter.Workbook]:
    """A context that yields an empty Excel workbook, and then writes it to `path` with `tables`.

    The caller adds the sheets in the order that it wants, with an empty one for each table under
    the table's name. There the rows go under a header row with filters.
    """
    total = sum(rows.row_count for rows in tables.values())
    if total >= _MIN_ROWS_TO_ANNOUNCE:
        progress_reporter().say(f"Writing {total:,} rows to the workbook.")
    done = 0

    def with_progress(frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        nonlocal done
        for frame in frames:
            yield frame
            done += len(frame)
            progress_reporter().advance("Writing the workbook", done, total)

    progress_reporter().advance("Writing the workbook", 0, total)
    rows_by_sheet = {}
    with TemporaryDirectory() as folder:
        bare = Path(folder, "without-rows.xlsx")
        try:
            with xlsxwriter.Workbook(bare, _OPTIONS) as book:
                yield book
                for number, sheet in enumerate(book.worksheets(), 1):
                    if rows := tables.get(sheet.name):
                        schema = _for_excel(pl.DataFrame(schema=rows.schema)).schema
                        _write_header(book, sheet, schema, rows.row_count)
                        frames = with_progress(map(_for_excel, rows.frames))
                        rows_by_sheet[number] = SheetRows(schema, frames, rows.row_count)
        except FileCreateError as error:
            raise error.args[0] from None
        copy_with_rows(bare, path, rows_by_sheet)


def _write_header(book: xlsxwriter.Workbook, sheet: Any, schema: pl.Schema, row_count: int) -> None:
    for column, (name, dtype) in enumerate(schema.items()):
        shape = book.add_format({"num_format": _number_format(name, dtype)})
        sheet.set_column(column, column, max(len(name), 16) + 3, shape)
    sheet.write_row(0, 0, schema.names(), book.add_format({"bold": True}))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, row_count, len(schema) - 1)


def join_list_columns(frame: pl.DataFrame) -> pl.DataFrame:
    """The table with each list value joined into one text, for export to a format without lists."""
    return frame.with_columns(cs.list().cast(pl.List(pl.String)).list.join("; "))


def _for_excel(frame: pl.DataFrame) -> pl.DataFrame:
    """Excel has no time zones, so a moment becomes two columns. A month becomes its first day."""
    columns: list[pl.Expr] = []
    for name, dtype in frame.schema.items():
        column = pl.col(name)
        if isinstance(dtype, pl.Datetime):
            zones = {"local": ZONE, "utc": "UTC"}
            columns += [
                column.dt.convert_time_zone(zone).dt.replace_time_zone(None).alias(f"{name}_{key}")
                for key, zone in zones.items()
            ]
        elif name == "month":
            columns.append((column + "-01").str.to_date())
        else:
            columns.append(column.alias(f"{name} (0-1)" if name in SHARES else name))
    return join_list_columns(frame.select(columns))


def _number_format(name: str, dtype: pl.DataType) -> str:
    if dtype == pl.Date:
        return "yyyy-mm" if name == "month" else "yyyy-mm-dd"
    if dtype.is_temporal():
        return "yyyy-mm-dd hh:mm"
    return "#,##0.00" if any(unit in name for unit in ("_eur", "_usd", "_pct")) else "General"
