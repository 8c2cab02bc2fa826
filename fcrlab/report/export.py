"""Results as a workbook, or one table as CSV or parquet."""

from collections.abc import Iterator
from pathlib import Path

import duckdb
import polars as pl
import polars.selectors as cs
import pyarrow.parquet as pq
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from fcrlab.errors import InputError
from fcrlab.progress import watcher
from fcrlab.report.contents import Contents, input_files
from fcrlab.spreadsheet import FORMULA_STARTS
from fcrlab.store.home import replacing
from fcrlab.store.schema import definitions

EXCEL_ROWS = 1_048_575  # and one for the header
_OTHER_SHEETS = ("belgium_years", "belgium_months", "ercot_years", "ercot_months", "prequal_checks")
_BY_SCENARIO = {"monthly": "month", "hourly": "timestamp"}
_IDENTITY = ("scenario_id", "source", "area", "rules", "power_mw", "energy_mwh", "seed")
_SHARES = ("efficiency", "soc_min", "soc_max", "soc_start", "soc_end", "nem_share", "availability")
_LOCAL_ZONE = "Europe/Oslo"


class Exporter:
    def __init__(self, connection: duckdb.DuckDBPyConnection, contents: Contents) -> None:
        self._connection, self._contents = connection, contents
        summary = contents.scenarios
        if contents.appraisal:
            summary = summary.with_columns(appraisal=pl.lit(contents.appraisal["label"]))
        connection.register("_summary", summary.with_row_index("_order").to_arrow())

    def write_table(self, table: str, path: Path) -> int:
        """As CSV or parquet. Returns the number of rows."""
        count = self._count(table)
        if not count:
            filled = [name for name in ("summary", *_OTHER_SHEETS) if self._count(name)]
            cure = f" Choose with --table: {', '.join(filled)}." * bool(filled)
            raise InputError(f"There are no rows in {table} to export.{cure}")
        with replacing(path) as partial, partial.open("wb") as file:
            if path.suffix.lower() == ".csv":
                file.write(b"\xef\xbb\xbf")  # or Excel would not read it as UTF-8
                is_formula = cs.string().str.head(1).is_in(FORMULA_STARTS)
                for index, frame in enumerate(self._frames(table)):
                    frame = _flat(frame).with_columns(
                        pl.when(is_formula)
                        .then("'" + cs.string())
                        .otherwise(cs.string())
                        .name.keep()
                    )
                    frame.write_csv(
                        file, include_header=not index, datetime_format="%Y-%m-%dT%H:%M:%S%:z"
                    )
            else:
                reader = self._connection.sql(self._query(table)).to_arrow_reader(250_000)
                with pq.ParquetWriter(file, reader.schema) as writer:
                    for batch in reader:
                        writer.write_batch(batch)
        if count > EXCEL_ROWS and path.suffix.lower() == ".csv":
            self._contents.notes.append(
                f"Excel would show only {EXCEL_ROWS:,} of these {count:,} rows."
            )
        return count

    def write_workbook(self, tables: tuple[str, ...], path: Path) -> dict[str, int]:
        """Returns the rows of each sheet. Without `tables`, all the main ones that have rows."""
        counts = {
            table: self._count(table)
            for table in tables or ("summary", *_BY_SCENARIO, *_OTHER_SHEETS)
        }
        counts = {table: count for table, count in counts.items() if count}
        if not counts:
            raise InputError("There are no rows to export.")
        for table, count in counts.items():
            if count > EXCEL_ROWS:
                raise InputError(
                    f"The {table} sheet would have {count:,} rows, "
                    f"and Excel's limit is {EXCEL_ROWS:,}. "
                    "Choose fewer scenarios with --scenario, --area or --year; leave it out with "
                    "--table summary,monthly; or write it whole with "
                    f"--table {table} --out {table}.parquet."
                )
        options = {
            "constant_memory": True,
            "strings_to_formulas": False,
            "strings_to_urls": False,
            "use_zip64": True,
        }
        with replacing(path) as partial:
            try:
                with xlsxwriter.Workbook(partial, options) as book:
                    for table, count in counts.items():
                        self._sheet(book, table, count)
                    self._about(book)
            except FileCreateError as error:
                raise error.args[0] from None
        return counts

    def _query(self, table: str) -> str:
        if table == "summary":
            return "SELECT * EXCLUDE _order FROM _summary ORDER BY _order"
        if table in _BY_SCENARIO:
            identity = ", ".join(f"s.{name}" for name in _IDENTITY)
            return (
                f"SELECT {identity}, t.* EXCLUDE scenario_id FROM {table} t JOIN _summary s "
                f"USING (scenario_id) ORDER BY _order, {_BY_SCENARIO[table]}"
            )
        if table not in definitions():
            known = ", ".join(name for name in definitions() if not name.startswith("fcrlab_"))
            raise InputError(f"Unknown table {table!r}. Choose from summary, {known}.")
        return f"FROM {table}"

    def _count(self, table: str) -> int:
        return int(
            self._connection.sql(f"SELECT count(*) FROM ({self._query(table)})").fetchall()[0][0]
        )

    def _frames(self, table: str) -> Iterator[pl.DataFrame]:
        return map(pl.DataFrame, self._connection.sql(self._query(table)).to_arrow_reader(50_000))

    def _sheet(self, book: xlsxwriter.Workbook, table: str, count: int) -> None:
        sheet, row = book.add_worksheet(table), 0
        for frame in map(_for_excel, self._frames(table)):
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
                    (sheet.write_string if isinstance(value, str) else sheet.write)(
                        row, column, value
                    )
            watcher().advance(f"Writing {table}", row, count)

    def _about(self, book: xlsxwriter.Workbook) -> None:
        contents = self._contents
        files = input_files(self._connection, contents.scenarios["prices_hash"])
        notes = dict.fromkeys([*contents.notes, *(contents.appraisal or {}).get("notes", ())])
        facts = [*(("Note", note) for note in notes), *(("Price file", name) for name in files)]
        sheet = book.add_worksheet("about")
        sheet.set_column(0, 0, 14)
        for row, pair in enumerate([("Made by", "fcrlab"), *facts, *contents.assumptions()]):
            for column, text in enumerate(pair):
                sheet.write_string(row, column, text)


def _flat(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(cs.list().cast(pl.List(pl.String)).list.join("; "))


def _for_excel(frame: pl.DataFrame) -> pl.DataFrame:
    """Excel has no time zones, so a moment becomes two columns. A month becomes its first day."""
    columns: list[pl.Expr] = []
    for name, dtype in frame.schema.items():
        column = pl.col(name)
        if isinstance(dtype, pl.Datetime):
            zones = {"local": _LOCAL_ZONE, "utc": "UTC"}
            columns += [
                column.dt.convert_time_zone(zone).dt.replace_time_zone(None).alias(f"{name}_{key}")
                for key, zone in zones.items()
            ]
        elif name == "month":
            columns.append((column + "-01").str.to_date())
        else:
            columns.append(column.alias(f"{name} (0-1)" if name in _SHARES else name))
    return _flat(frame.select(columns))


def _number_format(name: str, dtype: pl.DataType) -> str:
    if dtype.is_temporal():
        return (
            "yyyy-mm"
            if name == "month"
            else "yyyy-mm-dd"
            if dtype == pl.Date
            else "yyyy-mm-dd hh:mm"
        )
    return "#,##0.00" if any(unit in name for unit in ("_eur", "_usd", "_pct")) else "General"
