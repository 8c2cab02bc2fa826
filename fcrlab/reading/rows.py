"""Sort the rows under a header into data and the things people leave between it."""

import re
from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from fcrlab.errors import InputError
from fcrlab.notes import Note
from fcrlab.reading.layout import Header, match_header, quote_cell
from fcrlab.reading.limits import HEADER_WITHIN_ROWS, MAX_COLUMNS, skipped_note

Row = tuple[int, Sequence[str]]

BLANKS = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff\x1a"
_LABEL = re.compile(r"|[^\W\d](?:(?!\d{4}|\d:\d).)*")  # empty, or words with no year or time
_MAX_FOOTER_ROWS = 30
_TOTAL = re.compile(
    r"(grand |sub)?(total[ten]?|totals|totaal|sum|summa|summe|som|somme|i alt|average|mean"
    r"|gjennomsnitt|gennemsnit|snitt|medel|gemiddelde|moyenne)\b",
    re.IGNORECASE,
)


def check_width(label: str, line: int, columns: int) -> None:
    """Raise an error if a row of an input file has more columns than the reader allows."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{label}, line {line}: {columns:,} columns is over the limit of {MAX_COLUMNS:,}. "
            "Remove the columns that are not needed."
        )


class RowFilter:
    """Picks the data rows from those under an input file's header, and refuses damaged ones.

    It drops blank rows, totals and repeats of the header. Titles and remarks may state a unit, so
    they are added to `titles`, and headers to `cells`.
    """

    def __init__(
        self, label: str, header: Header, titles: Iterable[str], notes: list[Note]
    ) -> None:
        self.label = label
        self.header = header
        self._notes = notes
        self.names = list(header.positions)
        self.titles, self.cells = list(titles), header.cells

    def frame(self, rows: Iterable[Row], unended_line: int | None = None) -> pl.DataFrame:
        """The data rows among an input file's `rows`, as a frame of text with their `line` numbers.

        It has the columns of the table's layout. `unended_line` is the number of a last line that
        has no line end.
        """
        lines: list[int] = []
        records: list[list[str | None]] = []
        short: list[InputError] = []
        lengths: list[int] = []
        odd: dict[int, Row] = {}
        positions, key, width, needed = self._column_positions()
        for line, cells in self._without_footer(rows):
            check_width(self.label, line, len(cells))
            is_plain = key < len(cells) and cells[key].lstrip(BLANKS + "\"'")[:1].isdigit()
            if not is_plain and not self._is_data(line, cells):
                positions, key, width, needed = self._column_positions()
                continue
            if len(cells) > width and any(cell.strip(BLANKS) for cell in cells[width:]):
                raise InputError(
                    f"{self._describe_ragged_row(line, cells)} A separator inside a value, "
                    "such as a decimal comma, needs quotes round it."
                )
            if len(cells) < needed:
                error = InputError(
                    f"{self._describe_ragged_row(line, cells)} The row is cut off, or has lost a "
                    "cell. Download or save the file again."
                )
                if line == unended_line and not short:
                    raise error
                short.append(error)
            elif len(cells) not in lengths[-1:] and (
                len(cells) != width or not self.header.cells[-1].strip()  # or it has a remark
            ):
                odd[len(lines)] = line, cells
            lengths.append(len(cells))
            lines.append(line)
            records.append([cells[at] if 0 <= at < len(cells) else None for at in positions])
        # Some programs leave out empty cells at the end of every row. A lone short row is damage.
        if short and len(short) < max(2, len(lines) // 10):
            raise short[0]
        self._check_header_is_in_place(max(lengths, default=MAX_COLUMNS))
        # Empty or unread cells at its end would hide that a lone row has shifted.
        for at, (line, cells) in odd.items():
            if (
                len(around := lengths[max(at - 2, 0) : at + 3]) > 2
                and around.count(lengths[at]) == 1
            ):
                raise InputError(
                    f"{self.label}, line {line}: {len(cells)} cells, unlike the rows round it, so "
                    f"it has lost or gained one: {quote_cell(' | '.join(cells), 100)}. Correct it."
                )
        frame = pl.DataFrame(records, dict.fromkeys(self.names, pl.String), orient="row")
        return frame.with_columns(line=pl.Series(lines, dtype=pl.Int64))

    def _check_header_is_in_place(self, longest_row: int) -> None:
        named = [at for at, cell in enumerate(self.header.cells) if cell.strip(BLANKS)]
        gaps = sorted({*range(named[-1])} - {*named})
        if gaps and longest_row <= named[-1]:
            raise InputError(
                f"{self.label}: the header has no name in column {gaps[0] + 1}, and is longer than "
                "every row, so its names may stand over the wrong columns. Remove that empty cell."
            )

    def _without_footer(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Under the last row of data, a few rows with no date are the user's own figures."""
        held: list[Row] = []
        last: Sequence[str] = ()
        for row in rows:
            key = self.header.positions[self.header.layout.key]
            cell = "".join(row[1][key : key + 1]).strip(BLANKS + "\"'")
            is_keyed = bool(cell) if self.header.layout.key_is_name else not _LABEL.fullmatch(cell)
            if is_keyed or len(held) > _MAX_FOOTER_ROWS:
                yield from held
                held, last = [], row[1] if is_keyed else ()
                yield row
            else:
                held.append(row)
        sums = []
        for line, cells in held:
            filled = [cell for cell in cells if cell.strip(BLANKS)]
            others = "".join(cell for at, cell in enumerate(cells) if at != key)
            is_sparse = 2 * len(filled) <= sum(bool(cell.strip(BLANKS)) for cell in last)
            if not last or not (is_sparse or not any(map(str.isalpha, others))):
                yield line, cells
            elif self._is_data(line, cells):
                sums.append(line)
        if len(sums) > 1:
            reason = (
                f"{self.label}: the {len(sums)} rows from line {sums[0]}, which have no date, are "
                "taken as figures under the table."
            )
            self._notes.append(skipped_note("skipped-rows", reason, self.label))

    def _column_positions(self) -> tuple[list[int], int, int, int]:
        found = self.header.positions
        positions = [found.get(name, -1) for name in self.names]
        return (
            positions,
            found[self.header.layout.key],
            len(self.header.rows[0]),
            max(positions) + 1,
        )

    def _is_data(self, line: int, cells: Sequence[str]) -> bool:
        filled = [text for cell in cells if (text := cell.strip(BLANKS))]
        if not filled or _TOTAL.match(filled[0]) or cells in self.header.rows:
            return False
        if self.header.layout.key_is_name and len(filled) == 1 and re.fullmatch(r"\w+", filled[0]):
            return True
        # Where two files were joined, the second may have its columns in another order.
        if again := match_header([cells], [self.header.layout], f"{self.label}, line {line}"):
            if again.positions.keys() - set(self.names):
                raise InputError(
                    f"{self.label}, line {line}: this header has columns that the first lacks. "
                    "Keep the two tables in separate files."
                )
            self.header = again
            self.cells += again.cells
            return False
        key = self.header.positions[self.header.layout.key]
        if key < len(cells) and _TOTAL.match(cells[key].strip(BLANKS)):
            return False
        is_number = re.match(r"[.,]?\d", filled[0])  # perhaps the end of one that a line end split
        is_remark = filled[0].startswith("#") or (len(filled) == 1 and not is_number)
        if not is_remark or filled[0].startswith(("##", "#N/A", "#VALUE", "#REF")):
            return True
        if len(self.titles) < 2 * HEADER_WITHIN_ROWS:
            self.titles.append(" ".join(filled))
        return False

    def _describe_ragged_row(self, line: int, cells: Sequence[str]) -> str:
        return (
            f"{self.label}, line {line}: {len(cells)} cells where the header has "
            f"{len(self.header.cells)}: {quote_cell(' | '.join(cells), 100)}."
        )
