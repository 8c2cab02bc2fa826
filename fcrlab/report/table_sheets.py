"""A table's rows as a sheet, with real dates and numbers. Text stays text."""

from collections.abc import Iterable
from typing import Any

import polars as pl
import polars.selectors as cs
import xlsxwriter

from fcrlab.formatting import SHARES
from fcrlab.nordic.clock import ZONE
from fcrlab.progress import progress_reporter


def write_rows(
    book: xlsxwriter.Workbook, sheet: Any, frames: Iterable[pl.DataFrame], count: int
) -> None:
    """Write a table to an Excel sheet, under a header row with filters.

    `frames` are the table's consecutive parts, and `count` is their total number of rows.
    """
    row = 0
    for frame in map(_for_excel, frames):
        if not row:
            for column, (name, dtype) in enumerate(frame.schema.items()):
                shape = book.add_format({"num_format": _number_format(name, dtype)})
                sheet.set_column(column, column, max(len(name), 16) + 3, shape)
            sheet.write_row(0, 0, frame.columns, book.add_format({"bold": True}))
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, count, frame.width - 1)
        for values in frame.iter_rows():
            row += 1
            for column, value in enumerate(values):
                # write() would take "{=...}" for a formula whatever the options say.
                (sheet.write_string if isinstance(value, str) else sheet.write)(row, column, value)
        progress_reporter().advance(f"Writing {sheet.name}", row, count)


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
