"""The time zone of stamps that have no offset."""

import re

from fcrlab.nordic.clock import ZONE
from fcrlab.nordic.prices.reader.statements import TableContext
from fcrlab.nordic.prices.reader.wording import Meaning, parse_label
from fcrlab.notes import Note
from fcrlab.reading.table import Table


def choose_timezone(table: Table, zones: set[str], context: TableContext, notes: list[Note]) -> str:
    """The IANA time zone of a price table's stamps: the one stated, or else Central European.

    `zones` are the bidding zones that the table prices.
    """
    first_stamp = table.text("timestamp")[0] or ""
    if (
        first_stamp.endswith("Z")
        or "+" in first_stamp
        or (first_stamp.replace(".", "").isdigit() and len(first_stamp) > 8)
    ):
        notes = []  # the stamps speak for themselves
    clocks, where = (parse_label(table.headers["timestamp"]) or Meaning()).clock, ""
    if not clocks and (suffix := re.search(r"\((UTC|[CE]ET|[CE]EST)[/A-Z]*\)$", first_stamp)):
        clocks = (parse_label(suffix[1]) or Meaning()).clock  # it ends a range, and holds for both
    if clocks == {"local"} and not table.text("timezone").count():
        return "Europe/Helsinki" if zones == {"FI"} else ZONE
    if not clocks - {"local"}:
        clocks, where = _timezone_from_column(table) or context.first_stated("clock")
    # "CET (UTC+1)" means CET. "From UTC to local time" means neither for sure.
    named = {name for name in clocks if name.startswith("Europe")}
    stated = named or (clocks - {"local"} if not where else clocks)
    if len(stated) == 1 and stated != {"local"}:
        [clock] = stated
        if clock.startswith("Etc") or (where and clock != ZONE):
            words = clock
            if clock.startswith("Etc"):
                words = f"{clock.replace('Etc/GMT-', 'UTC+')} all year"
            finding = f"its times are taken to be in {words}, by {where or 'its header'}."
            notes.append(Note("timezone-inferred", finding, table.label))
        return clock
    if len(stated) > 1 or "FI" in zones:
        notes.append(
            Note(
                "timezone-assumed",
                "its times are taken as Central European, like the market's.",
                table.label,
                explanation="If they are not, write UTC or EET in their header.",
            )
        )
    return ZONE


def _timezone_from_column(table: Table) -> tuple[frozenset[str], str] | None:
    cells = table.text("timezone")
    clocks = {
        cell: (parse_label(cell) or Meaning()).clock
        for cell in cells.drop_nulls().unique(maintain_order=True)
    }
    if not clocks:
        return None
    first = next(iter(clocks.values()))
    others = [cell for cell, named in clocks.items() if not named or named != first]
    problem = (
        "is not one of UTC, CET and EET, the same in every row. Add each stamp's offset instead."
    )
    table.refuse("timezone", cells.is_in(others).fill_null(False), problem)
    return first, f"its column {table.headers['timezone']!r}"
