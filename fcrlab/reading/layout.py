"""What a table must look like, and how its header is recognised."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import chain, repeat
from typing import Any

from fcrlab.errors import InputError
from fcrlab.reading.limits import EmptyFileError, UnrelatedFileError

Cells = Sequence[str]


def normalise_header(header: str) -> str:
    """A column header reduced for matching, without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", header.casefold().replace("€", "eur"))


def quote_cell(value: object, max_length: int = 60) -> str:
    """A table cell's value in quotes for an error message, shortened if it is long."""
    text = str(value)
    return repr(text if len(text) <= max_length else text[: max_length - 1] + "…")


@dataclass(frozen=True, eq=False)
class Layout:
    """The columns that one kind of table has, and the headers that they may have in a file.

    `required` and `optional` map our column names to the headers accepted. The first required
    column is the key: it starts with a digit in every row of data, unless `key_is_name`. If its
    publisher's other reports have like columns, `distinctive_columns` has those that they lack.
    """

    title: str
    required: Mapping[str, Sequence[str]]
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)
    key_is_name: bool = False
    distinctive_columns: Collection[str] | None = None

    @property
    def key(self) -> str:
        """The name of the table layout's first required column, which every row of data fills."""
        return next(iter(self.required))

    @cached_property
    def _accepted(self) -> dict[str, list[str]]:
        columns = {**self.required, **self.optional}
        return {name: list(map(normalise_header, texts)) for name, texts in columns.items()}

    def find_columns(self, cells: Sequence[str], first_row: Cells = ()) -> dict[str, list[int]]:
        """Find the expected columns among the `cells` of a header row, as positions by name.

        Of the headers accepted for a column, the first listed wins.
        """
        positions: dict[str, list[int]] = {}
        for position, cell in enumerate(cells):
            positions.setdefault(normalise_header(cell), []).append(position)
        found = {}
        for name, texts in self._accepted.items():
            if text := next((text for text in texts if text in positions), None):
                found[name] = positions.pop(text)
        return found

    def implied_names(self, row: Cells) -> Cells:
        """Column names for a file without a header, if its first row shows what they hold."""
        return ()

    def records_in(self, document: Mapping[str, Any]) -> list[dict[str, Any]] | None:
        """Extract a table's rows from a JSON object in a publisher's own shape, or else None.

        This base class knows no such shape.
        """
        return None

    def missing_columns(self, found: Collection[str]) -> list[str]:
        """The required columns that a file's header lacks, in words for an error message.

        `found` names the columns that it has.
        """
        return [
            f"a column {texts[0]!r}" for name, texts in self.required.items() if name not in found
        ]

    def is_intended(self, found: Collection[str]) -> bool:
        """Whether a faulty header was meant as this kind of table, judging by the columns `found`.

        If not, the table is unrelated. Two familiar names, such as a time and an area, are found in
        many unrelated tables.
        """
        return len(found) > 2 and (
            self.distinctive_columns is None
            or any(map(found.__contains__, self.distinctive_columns))
        )

    def suggest_fix(self, cells: Cells) -> str:
        """A sentence that tells the user how to mend a header that lacks a required column."""
        found = self.find_columns(cells)
        taken = {at for positions in found.values() for at in positions}
        spare = {
            normalise_header(cell): cell.strip() for at, cell in enumerate(cells) if at not in taken
        }
        for name, texts in self.required.items():
            # Several look alike where the publisher has one for each country or product.
            near = get_close_matches(normalise_header(texts[0]), spare, 2, 0.7)
            if name not in found and len(near) == 1:
                return (
                    f"If {quote_cell(spare[near[0]])} is the same thing as {texts[0]!r}, in the "
                    "same unit, rename it so."
                )
        names = ", ".join(texts[0] for texts in self.required.values())
        return f"These columns would do: {names}."


@dataclass(frozen=True)
class Header:
    """A table's header as it was found in a file, with the position of each known column.

    `rows` has the header as written, and its row of units if it has one. It `is_implied` if the
    file has none, and the names were taken from the data.
    """

    layout: Layout
    rows: Sequence[Cells]
    positions: dict[str, int]
    is_implied: bool = False

    @property
    def lines(self) -> int:
        """The number of lines that the table's header takes up in its file."""
        return 0 if self.is_implied else len(self.rows)

    @cached_property
    def cells(self) -> list[str]:
        """The header text of every column in the file, each with its unit joined on."""
        return _join_header_and_units(self.rows)

    @cached_property
    def texts(self) -> dict[str, str]:
        """The header text that the file has for each recognised column, by fcrlab's name for it."""
        cells = self.cells
        return {name: cells[position] for name, position in self.positions.items()}


def match_header(rows: Sequence[Cells], layouts: Sequence[Layout], where: str) -> Header | None:
    """Recognise the first of `rows` as the header of an expected table layout, or return None.

    The next two rows, if they are given, help to read it.
    """
    cells, second, third, *_ = (*rows, (), ())
    for layout in layouts:
        header_rows, found = [cells], layout.find_columns(cells, second)
        if layout.missing_columns(found):
            continue
        if _is_units_row(second, cells) and not layout.key_is_name:
            # Units are read as part of the header, so one that we do not know is never skipped.
            with_units = layout.find_columns(_join_header_and_units([cells, second]), third)
            kept = {at for positions in with_units.values() for at in positions}
            if not layout.missing_columns(with_units) and all(
                positions[0] in kept for positions in found.values()
            ):
                header_rows, found = [cells, second], with_units
        for positions in found.values():
            if len(positions) > 1:
                one, other = (f"{at + 1} ({quote_cell(cells[at])})" for at in positions[:2])
                raise InputError(
                    f"{where}: columns {one} and {other} name the same thing. Remove one, or "
                    "give each its whole name in this row."
                )
        return Header(
            layout, header_rows, {name: positions[0] for name, positions in found.items()}
        )
    return None


def implied_header(
    row: Cells, above: Iterable[Cells], layouts: Sequence[Layout], where: str
) -> Header | None:
    """Infer a header for a file that has none from its first row of data, or return None.

    Only titles and remarks may stand `above` that row.
    """
    for layout in layouts:
        if names := layout.implied_names(row):
            rows = (cells for cells in above if not "".join(cells[:1]).startswith("#"))
            if all(sum(bool(cell.strip()) for cell in cells) < 2 for cells in rows):
                header = match_header([names], [layout], where)
                return header and replace(header, is_implied=True)
    return None


def _is_units_row(row: Cells, header: Cells) -> bool:
    filled = [text for cell in row if (text := cell.strip())]
    is_own_row = len(row) > 1 and list(row) != list(header) and not row[0].startswith("#")
    is_remark = len(filled) == 1 and bool(row[0].strip())
    has_number = any(re.match(r"\W*\d", text) for text in filled)
    return bool(filled) and is_own_row and not is_remark and not has_number


def _join_header_and_units(rows: Sequence[Cells]) -> list[str]:
    header, units, *_ = (*rows, ())
    return [
        cell.strip()
        if normalise_header(unit) in normalise_header(cell)
        else f"{cell} {unit.strip()}".strip()
        for cell, unit in zip(header, chain(units, repeat("")), strict=False)
    ]


def no_header_error(
    label: str, rows: Sequence[tuple[int, Cells]], layouts: Sequence[Layout]
) -> InputError:
    """The error for a file with no recognised header, naming the closest row and what it lacks.

    `rows` has the file's first rows, split in every way that was tried.
    """
    rows = [(line, cells) for line, cells in rows if any(cell.strip() for cell in cells)]
    if not rows:
        return EmptyFileError(f"{label} is empty. Download or save it again.")
    line, cells, layout = max(
        ((line, cells, layout) for line, cells in rows for layout in layouts),
        key=lambda tried: (len(tried[2].find_columns(tried[1])), -tried[0], len(tried[1])),
    )
    found = layout.find_columns(cells)
    seen = quote_cell(", ".join(cell.strip() for cell in cells), 160)
    if found:
        likeness = f"comes nearest to {layout.title}, but"
    else:
        likeness = f"has nothing of {layout.title}:"
    fix = layout.suggest_fix(cells)
    if not found and re.match(r"\W*\d", "".join(cells)):
        fix = f"The columns need names, in a row above the values. {fix}"
    error_type = InputError if layout.is_intended(found) else UnrelatedFileError
    return error_type(
        f"{label}, line {line}: the header {seen} {likeness} it lacks "
        f"{' and '.join(layout.missing_columns(found))}. {fix}"
    )
