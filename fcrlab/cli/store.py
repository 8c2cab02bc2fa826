"""`fcrlab sql`, `fcrlab load` and `fcrlab rebuild`."""

import csv
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from fcrlab.cli.flags import JsonFlag
from fcrlab.errors import RunError
from fcrlab.notes import Note
from fcrlab.options.model import HomeOption

if TYPE_CHECKING:
    from fcrlab.store.loading import LoadResult

_MAX_TABLE_ROWS = 1000


def sql(
    query: Annotated[
        str, Parameter(allow_leading_hyphen=True, help="One statement, or - for standard input.")
    ],
    /,
    *,
    format: Annotated[
        Literal["table", "csv", "json"],
        Parameter(help="How to print the rows: table, csv or json."),
    ] = "table",
    home_option: HomeOption,
    json: JsonFlag = False,
) -> None:
    """Runs one SQL statement on all stored results, also those not yet loaded into DuckDB."""
    from fcrlab.catalog import ARTIFACT_TYPES
    from fcrlab.cli.output import print_notes
    from fcrlab.store.home import Home
    from fcrlab.store.querying import run_user_query

    query = sys.stdin.read() if query == "-" else query
    notes: list[Note] = []
    try:
        with run_user_query(Home.at(home_option.home), ARTIFACT_TYPES, query, notes) as result:
            _print_rows(result.columns, iter(result.iter_rows()), "json" if json else format, notes)
    finally:
        print_notes(notes)


def load(*, home_option: HomeOption, json: JsonFlag = False) -> None:
    """Brings results.duckdb up to date, as is needed if it was open elsewhere during a run."""
    from fcrlab.store import loading

    _update_database(home_option.home, json, loading.load)


def rebuild(
    *,
    force: Annotated[
        bool, Parameter(help="Drop rows whose parquet files are gone.", show_default=False)
    ] = False,
    home_option: HomeOption,
    json: JsonFlag = False,
) -> None:
    """Empties fcrlab's tables and loads them again. A damaged database is set aside first."""
    from fcrlab.store import loading

    _update_database(home_option.home, json, partial(loading.rebuild, force=force))


def _update_database(home: str | None, json: bool, update: Callable[..., "LoadResult"]) -> None:
    from fcrlab.catalog import ARTIFACT_TYPES
    from fcrlab.cli.output import print_notes, showing_progress, to_json
    from fcrlab.store.home import Home
    from fcrlab.store.querying import check_has_results

    store = Home.at(home)
    check_has_results(store)
    with showing_progress() as terminal, store.locked():
        terminal.advance("Loading DuckDB", 0, None)
        loaded = update(store, ARTIFACT_TYPES)
    if loaded.pending_note:
        raise RunError(str(loaded.pending_note))
    counts = ", ".join(f"{count:,} in {table}" for table, count in loaded.counts.items())
    summary = f"Loaded {counts}." if counts else "Nothing was waiting."
    print(to_json(loaded.counts) if json else f"{summary} {store.database} is up to date.")
    print_notes(loaded.notes)


def _print_rows(
    headers: Sequence[str], rows: Iterator[Sequence[Any]], output_format: str, notes: list[Note]
) -> None:
    from fcrlab.cli.output import print_table, to_json
    from fcrlab.spreadsheet import escape_formula

    if output_format == "table":
        first_rows = list(islice(rows, _MAX_TABLE_ROWS + 1))
        print_table(headers, first_rows[:_MAX_TABLE_ROWS], raw=True)
        if len(first_rows) > _MAX_TABLE_ROWS:
            finding = f"Only the first {_MAX_TABLE_ROWS:,} rows are shown."
            notes.append(Note("rows-cut-off", finding, explanation="--format csv gives all."))
    elif output_format == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(escape_formula, headers))
        writer.writerows(map(escape_formula, row) for row in rows)
    else:
        keys = [
            f"{h}_{headers[:i].count(h)}" if h in headers[:i] else h for i, h in enumerate(headers)
        ]
        print("[", end="")
        for index, row in enumerate(rows):
            separator = "," if index else ""
            print(f"{separator}\n  {to_json(dict(zip(keys, row, strict=True)), None)}", end="")
        print("\n]")
