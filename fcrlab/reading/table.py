"""The wanted cells of a table, each of which can still be traced to its line and column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from fcrlab.errors import InputError
from fcrlab.options.dates import DayMonthOrder
from fcrlab.reading.layout import Layout, quote_cell
from fcrlab.reading.rows import BLANKS


@dataclass(frozen=True)
class Table:
    """A table that was read from a file, whose cells can be traced to their line and column.

    `frame` has `line`, and the layout's columns that the file has: as text, unless typed. `headers`
    has their names in the file, and `cells` the whole header. `titles` has the text above, between
    and below the rows.
    """

    label: str
    layout: Layout
    headers: Mapping[str, str]
    frame: pl.DataFrame
    point_is_decimal: bool = False
    from_workbook: bool = False
    row_word: str = "line"
    declared_rows: int | None = None  # how many the publisher says there are
    cells: Sequence[str] = ()
    titles: Sequence[str] = ()
    sheet: str = ""
    date_order: DayMonthOrder | None = None  # as the user gave it

    def where(self, keep: pl.Series) -> "Table":
        """The table with only the rows for which `keep` is true."""
        return replace(self, frame=self.frame.filter(keep))

    def text(self, name: str) -> pl.Series:
        """A column as text, without stray spaces and quotes. Empty and absent cells are null."""
        if name not in self.frame:
            return pl.repeat(None, len(self.frame), dtype=pl.String, eager=True).alias(name)
        return self.frame[name].cast(pl.String).str.strip_chars(BLANKS + "\"'").replace("", None)

    def without_repeats(
        self, rows: pl.DataFrame, key: Sequence[str], values: Sequence[str]
    ) -> pl.DataFrame:
        """Drop exact duplicates among rows parsed from a file, and refuse two values for one key.

        `rows` must line up with the table's own, so that an error can name their lines.
        """
        rows = rows.with_columns(self.frame["line"])
        rows = rows.unique([*key, *values], keep="first", maintain_order=True)
        if (is_clash := rows.select(key).is_duplicated()).any():
            clashes = rows.filter(is_clash)
            pair = clashes.join(clashes.select(key).head(1), key, "semi", nulls_equal=True)
            first, second, *_ = pair.sort("line").to_dicts()
            name = next(name for name in values if first[name] != second[name])
            one, other = ("empty" if row[name] is None else row[name] for row in (first, second))
            shared_key = ", ".join(str(first[part]) for part in key if first[part] is not None)
            raise InputError(
                f"{self.label}, {self.row_word}s {first['line']} and {second['line']}, column "
                f"{self.headers.get(name, name)!r}: two different values, {one} and {other}, for "
                f"{shared_key}. Remove the wrong row."
            )
        return rows.drop("line")

    def refuse(self, name: str, is_bad: pl.Series, problem: str) -> None:
        """Raise an `InputError` that points to the first bad cell in the column `name`, if any.

        `is_bad` marks the bad rows. `problem` completes the message after the cell's value.
        """
        rows = is_bad.arg_true()
        if len(rows):
            value = self.text(name)[rows[0]]
            others = f" ({len(rows):,} rows are like this.)" if len(rows) > 1 else ""
            raise InputError(
                f"{self.label}, {self.row_word} {self.frame['line'][rows[0]]}, column "
                f"{self.headers.get(name, name)!r}: "
                f"{'the empty cell' if value is None else quote_cell(value)} {problem}{others}"
            )
