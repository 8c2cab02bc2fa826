"""Results go to standard output; notes and progress go to standard error."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from datetime import date, time
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TimeRemainingColumn
from rich.table import Table

from fcrlab.formatting import escape_unprintable, format_cell
from fcrlab.notes import Note, arrange_notes
from fcrlab.progress import ProgressReporter, TimeLeft, report_progress_to

if TYPE_CHECKING:
    import polars as pl


def print_notes(notes: Iterable[Note]) -> None:
    """Print notes to standard error, the most serious first and with like notes merged."""
    sys.stdout.flush()
    for note in arrange_notes(notes):
        print(f"Note: {note}", file=sys.stderr)


def to_json(value: object, indent: int | None = 2) -> str:
    """A value as JSON text, with dates in ISO format, and null for NaN and infinity."""

    def to_json_value(other: object) -> object:
        if isinstance(other, date | time):
            return other.isoformat()
        return float(other) if isinstance(other, Decimal) else str(other)

    text = json.dumps(value, default=to_json_value, indent=indent)
    if "NaN" in text or "Infinity" in text:  # which JSON does not have
        text = json.dumps(json.loads(text, parse_constant=lambda _: None), indent=indent)
    return text


def print_table(
    headers: Sequence[str], rows: Sequence[Sequence[Any]], *, raw: bool = False
) -> None:
    """Print rows as an aligned table on standard output.

    Numbers are shown in full if `raw`, and otherwise as suits the unit in their header.
    """
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        is_number = any(isinstance(row[index], int | float | Decimal) for row in rows)
        table.add_column(header, justify="right" if is_number else "left")
    for row in rows:
        table.add_row(
            *(_format_table_cell(h, value, raw) for h, value in zip(headers, row, strict=True))
        )
    # A narrow terminal may wrap a line, but must never get a shortened figure.
    console = Console(width=100_000, markup=False, emoji=False, highlight=False)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_frame(frame: "pl.DataFrame") -> None:
    """Print a Polars frame as an aligned table on standard output."""
    print_table(frame.columns, frame.rows())


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    """Print pairs of a label and its text, one pair on each line."""
    for label, text in facts:
        print(f"{label:<15}{text}")


def _format_table_cell(header: str, value: object, raw: bool) -> str:
    return (
        escape_unprintable("NULL" if value is None else value)
        if raw
        else format_cell(header, value)
    )


class _TerminalProgress(ProgressReporter):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._bars: dict[str, TaskID] = {}
        self._time_left = TimeLeft()

    def say(self, message: str) -> None:
        self._progress.console.print(message, markup=False, highlight=False, soft_wrap=True)

    def advance(self, stage: str, done: int, total: int | None) -> None:
        if self._progress.disable and (line := self._time_left.describe(stage, done, total)):
            self.say(line)
        if stage not in self._bars:
            for earlier in self._bars.values():
                self._progress.update(earlier, visible=False)
            self._bars[stage] = self._progress.add_task(stage, total=total)
        self._progress.update(self._bars[stage], completed=done, total=total)


@contextmanager
def showing_progress() -> Iterator[ProgressReporter]:
    """Show progress on standard error in this context: a bar in a terminal, or else lines."""
    console = Console(stderr=True, emoji=False)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    progress = Progress(
        *columns,
        console=console,
        transient=True,
        redirect_stdout=False,
        speed_estimate_period=600,
        disable=not console.is_terminal,
    )
    terminal = _TerminalProgress(progress)
    with progress if console.is_terminal else nullcontext(), report_progress_to(terminal):
        yield terminal
