"""Results as a workbook, or one table as CSV or parquet."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import duckdb
import polars as pl
import polars.selectors as cs
import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

from fcrlab.catalog import ARTIFACT_TYPES
from fcrlab.errors import InputError
from fcrlab.formatting import format_count
from fcrlab.investment.sizing import BATTERY_KEY
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.study.queries import HOURLY_CHUNK_SCENARIOS
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.notes import Note
from fcrlab.options.naming import option_name
from fcrlab.report.about_sheet import write_about_sheet
from fcrlab.report.decision import AppraisedDecision
from fcrlab.report.financial_model import FinancialModel
from fcrlab.report.markets import other_markets_left_out_notes
from fcrlab.report.report_data import ReportData
from fcrlab.report.sheet_xml import SheetRows
from fcrlab.report.table_sheets import join_list_columns, workbook_with_tables
from fcrlab.spreadsheet import FORMULA_STARTS
from fcrlab.store.derived import stale_entries, stale_note
from fcrlab.store.home import atomic_replace
from fcrlab.store.schema import sql_literal, table_definitions

MAX_EXCEL_ROWS = 1_048_575  # and one for the header
_OTHER_SHEETS = ("belgium_years", "belgium_months", "ercot_years", "ercot_months", "prequal_checks")
_PRICE_TABLES = ("prices", "reserve_prices", "day_ahead_prices", "balancing_prices")
_NORDIC_TABLES = (*_PRICE_TABLES, "investment_batteries")
_TIME_COLUMN_BY_TABLE = {"monthly": "month", "hourly": "timestamp", "bids": "timestamp"}
_SCENARIO_SHEETS = ("summary", *_TIME_COLUMN_BY_TABLE)
_SCENARIO_COLUMNS = ("scenario_id", "source", "area", "rules", "power_mw", "energy_mwh", "seed")


def gather_for_export(
    connection: duckdb.DuckDBPyConnection,
    tables: Collection[str],
    scenario_filter: ScenarioFilter,
    notes: list[Note],
    appraisals: Sequence[str],
) -> ReportData:
    """Gather the stored results that are needed to export the named `tables` to a file.

    Price tables can be filtered whether or not a scenario was run on those prices.
    """
    if not tables or not set(tables) <= {*_PRICE_TABLES}:
        return ReportData.gather(connection, scenario_filter, notes, appraisals)
    for name in scenario_filter.given.keys() & _columns("prices"):
        query = " UNION ".join(f"SELECT {name} FROM {table}" for table in tables)
        held = {
            value for (value,) in connection.sql(f"SELECT DISTINCT * FROM ({query})").fetchall()
        }
        if missing := set(scenario_filter.given[name]) - held:
            raise InputError(
                f"No stored price has {option_name(name)} {min(missing)}. There are: "
                f"{', '.join(map(str, sorted(held))) or 'none'}."
            )
    whole = ReportData.gather(connection, ScenarioFilter(), [], appraisals)
    return replace(whole, scenario_filter=scenario_filter, notes=notes)


def other_market_tables(scenario_filter: ScenarioFilter) -> tuple[str, ...]:
    """The workbook's tables that are not Nordic. A choice of Nordic scenarios leaves them out."""
    return () if scenario_filter.given else _OTHER_SHEETS


class Exporter:
    """Writes the stored results chosen as an Excel workbook, or one table as CSV or parquet."""

    def __init__(self, data: ReportData) -> None:
        self._connection, self._data = data.connection, data
        self._other_sheets = other_market_tables(data.scenario_filter)
        summary = data.scenarios
        if data.appraisal:
            spread = data.batteries.select(*BATTERY_KEY, "^npv_p.*$", "is_best")
            summary = summary.with_columns(appraisal=pl.lit(data.appraisal.label))
            summary = summary.join(
                spread, BATTERY_KEY, "left", nulls_equal=True, maintain_order="left"
            )
        self._choose_scenarios(summary)

    def write_table(self, table: str, path: Path) -> int:
        """Write one table as CSV or parquet, by the path's ending. Returns its number of rows."""
        count = self._count(table)
        if not count:
            filled = [name for name in ("summary", *self._other_sheets) if self._count(name)]
            cure = f" Choose with --table: {', '.join(filled)}." if filled else ""
            raise InputError(f"There are no rows in {table} to export.{cure}")
        self._add_notes([table])
        with atomic_replace(path) as partial, partial.open("wb") as file:
            if path.suffix.lower() == ".csv":
                file.write(b"\xef\xbb\xbf")  # or Excel would not read it as UTF-8
                is_formula = cs.string().str.head(1).is_in(FORMULA_STARTS)
                for index, frame in enumerate(self._frames(table)):
                    frame = join_list_columns(frame).with_columns(
                        pl.when(is_formula)
                        .then("'" + cs.string())
                        .otherwise(cs.string())
                        .name.keep()
                    )
                    frame.write_csv(
                        file, include_header=not index, datetime_format="%Y-%m-%dT%H:%M:%S%:z"
                    )
            else:
                batches = self._batches(table, 250_000)
                first = next(batches)
                with pq.ParquetWriter(file, first.schema) as writer:
                    for batch in chain([first], batches):
                        writer.write_batch(batch)
        if count > MAX_EXCEL_ROWS and path.suffix.lower() == ".csv":
            finding = f"Excel would show only {MAX_EXCEL_ROWS:,} of these {count:,} rows."
            self._data.notes.append(Note("too-long-for-excel", finding))
        return count

    def write_workbook(
        self, tables: tuple[str, ...], path: Path, max_rows: int | None = None
    ) -> dict[str, int]:
        """Write a workbook, and return the number of rows on each table's sheet.

        Without `tables`, it has those of the main ones that have from 1 to `max_rows` rows, and
        only the scenarios of the headline appraisal, if there is one.
        """
        if not tables:
            self._keep_appraised_scenarios()
        counts = {
            table: self._count(table)
            for table in tables or (*_SCENARIO_SHEETS, *self._other_sheets)
        }
        notes = self._data.notes
        if not tables:
            notes += other_markets_left_out_notes(self._connection, self._data.scenario_filter)
        for table, count in list(counts.items()):
            if not count:
                del counts[table]
                if tables:
                    notes.append(
                        Note("empty-table", f"{table} has no rows, and is left out.", table)
                    )
            elif not tables and count > (max_rows or MAX_EXCEL_ROWS):
                del counts[table]
                finding = (
                    f"The {table} rows are left out: {count:,} are too many for a sheet. Choose "
                    f"fewer scenarios, or write them with --table {table} --out {table}.parquet."
                )
                notes.append(Note("sheet-too-long", finding, table))
        self._add_notes(counts)
        if not counts:
            raise InputError("There are no rows to export.")
        for table, count in counts.items():
            if count > MAX_EXCEL_ROWS:
                raise InputError(
                    f"The {table} sheet would have {count:,} rows, "
                    f"and Excel's limit is {MAX_EXCEL_ROWS:,}. "
                    "Choose fewer scenarios with --scenario, --area or --year; leave it out with "
                    "--table summary,monthly; or write it whole with "
                    f"--table {table} --out {table}.parquet."
                )
        rows = {
            table: SheetRows(self._schema(table), self._frames(table), count)
            for table, count in counts.items()
        }
        with atomic_replace(path) as partial, workbook_with_tables(partial, rows) as book:
            self._add_sheets(book, list(counts), is_chosen=bool(tables))
        return counts

    def _choose_scenarios(self, summary: pl.DataFrame) -> None:
        self._summary = summary
        self._connection.register("_summary", summary.with_row_index("_order").to_arrow())

    def _keep_appraised_scenarios(self) -> None:
        """Scenarios that were asked for by their ids stay, whether or not they are appraised."""
        appraisal, appraised = self._data.appraisal, self._summary.drop_nulls("npv_eur")
        others = len(self._summary) - len(appraised)
        if not appraisal or not others or self._data.scenario_filter.scenario_id:
            return
        finding = (
            f"The workbook has only the {format_count(len(appraised), 'scenario')} of its "
            f"appraisal, and leaves out {others:,} more."
        )
        cure = f"`fcrlab export --table {','.join(_SCENARIO_SHEETS)}` writes them all."
        self._data.notes.append(Note("unappraised-left-out", finding, advice=cure))
        self._choose_scenarios(appraised)

    def _add_sheets(self, book: xlsxwriter.Workbook, tables: list[str], *, is_chosen: bool) -> None:
        """It opens on `about`. A table that was asked for comes first, where programs look."""
        data = self._data
        decision = data.decision if data.appraisal else None
        model = FinancialModel(decision) if isinstance(decision, AppraisedDecision) else None
        summaries = ["about", *(model.sheet_names if model else ())]
        order = [*tables, *summaries] if is_chosen else [*summaries, *tables]
        sheets = {name: book.add_worksheet(name) for name in order}
        write_about_sheet(book, sheets["about"], data)
        if model:
            model.write(book, sheets)

    def _query(self, table: str) -> str:
        if table == "summary":
            return "SELECT * EXCLUDE _order FROM _summary ORDER BY _order"
        if table in _TIME_COLUMN_BY_TABLE:
            identity = ", ".join(f"s.{name}" for name in _SCENARIO_COLUMNS)
            return (
                f"SELECT {identity}, t.* EXCLUDE scenario_id, s.is_whole_year, s.is_stale, "
                "s.strategy, s.markets "
                f"FROM {table} t JOIN _summary s USING (scenario_id)"
            )
        if table not in table_definitions():
            known = ", ".join(
                name for name in table_definitions() if not name.startswith("fcrlab_")
            )
            raise InputError(f"Unknown table {table!r}. Choose from summary, {known}.")
        return self._filtered_query(table)

    def _filtered_query(self, table: str) -> str:
        """By the chosen scenarios where the table has their ids, and else by its own columns."""
        if table == "scenarios" or (
            table.startswith("investment_") and "scenario_id" in _columns(table)
        ):
            return f"FROM {table} SEMI JOIN _summary USING (scenario_id)"
        scenario_filter, shown = self._data.scenario_filter, set(self._data.scenarios["source"])
        columns = _columns(table) if table in _NORDIC_TABLES else set()
        if unfit := [name for name in scenario_filter.given if name not in columns]:
            raise InputError(
                f"{option_name(unfit[0])} chooses Nordic scenarios, and cannot narrow {table}. "
                "Leave it out, or use `fcrlab sql` with --format csv."
            )
        conditions = [
            f"{name}::VARCHAR IN ({', '.join(sql_literal(str(value)) for value in values)})"
            for name, values in scenario_filter.given.items()
        ]
        if "source" in columns and shown and SAMPLE not in shown and not scenario_filter.source:
            finding = f"Any rows of {table} on the made-up sample are left out: see --source."
            note = Note("sample-rows-left-out", finding, table)
            if note not in self._data.notes and self._has_sample():
                self._data.notes.append(note)
            conditions.append(f"source <> '{SAMPLE}'")
        return f"FROM {table} WHERE {' AND '.join(conditions) or 'true'}"

    def _add_notes(self, tables: Collection[str]) -> None:
        """What the tables lack, and what is stale. That of the scenarios is noted already."""
        if lacking := (~self._summary["has_hourly"]).sum():
            for table in sorted({"hourly", "bids"}.intersection(tables)):
                finding = f"{table} lacks {lacking:,} scenarios run with --no-hourly."
                self._data.notes.append(Note("hourly-rows-lacking", finding, table))
        for kind in ARTIFACT_TYPES:
            if kind.head != "scenarios" and set(kind.tables).intersection(tables):
                self._data.notes += stale_note(kind, stale_entries(self._connection, kind))

    def _has_sample(self) -> bool:
        return bool(
            self._connection.sql(f"FROM prices WHERE source = '{SAMPLE}' LIMIT 1").fetchall()
        )

    def _count(self, table: str) -> int:
        return int(
            self._connection.sql(f"SELECT count(*) FROM ({self._query(table)})").fetchall()[0][0]
        )

    def _schema(self, table: str) -> pl.Schema:
        no_rows: pl.DataFrame = self._connection.sql(self._query(table)).limit(0).pl()
        return no_rows.schema

    def _frames(self, table: str) -> Iterator[pl.DataFrame]:
        return map(pl.DataFrame, self._batches(table, 20_000))

    def _batches(self, table: str, rows: int) -> Iterator[pa.RecordBatch]:
        """Scenarios' rows are sorted a few scenarios at a time: all at once would take GiB."""
        queries = [self._query(table)]
        if table in _TIME_COLUMN_BY_TABLE:
            size = HOURLY_CHUNK_SCENARIOS * (100 if table == "monthly" else 1) // 2
            queries = [
                f"{queries[0]} WHERE _order >= {first} AND _order < {first + size} "
                f"ORDER BY _order, {_TIME_COLUMN_BY_TABLE[table]}"
                for first in range(0, len(self._summary), size)
            ]
        for query in queries:
            yield from self._connection.sql(query).to_arrow_reader(rows)


def _columns(table: str) -> set[str]:
    return {column.name for column in table_definitions()[table].columns}
