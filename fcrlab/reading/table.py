"""The wanted cells of a table, each of which can still be traced to its line and column."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import polars as pl

from fcrlab.errors import InputError
from fcrlab.reading.layout import Layout, shown
from fcrlab.reading.rows import BLANKS


@dataclass(frozen=True)
class Table:
    """`frame` has `line`, and the layout's columns that the file has: as text, unless typed."""

    label: str
    layout: Layout
    headers: Mapping[str, str]
    frame: pl.DataFrame
    point_is_decimal: bool = False
    from_workbook: bool = False
    row_word: str = "line"
    declared_rows: int | None = None  # how many the publisher says there are

    def where(self, keep: pl.Series) -> "Table":
        return replace(self, frame=self.frame.filter(keep))

    def text(self, name: str) -> pl.Series:
        """A column without stray spaces and quotes. Empty cells and absent columns are null."""
        if name not in self.frame:
            return pl.repeat(None, len(self.frame), dtype=pl.String, eager=True).alias(name)
        return self.frame[name].cast(pl.String).str.strip_chars(BLANKS + "\"'").replace("", None)

    def refuse(self, name: str, is_bad: pl.Series, problem: str) -> None:
        """Raise for the first row marked bad. `problem` completes the sentence after the value."""
        rows = is_bad.arg_true()
        if len(rows):
            value = self.text(name)[rows[0]]
            others = f" ({len(rows):,} rows are like this.)" if len(rows) > 1 else ""
            raise InputError(
                f"{self.label}, {self.row_word} {self.frame['line'][rows[0]]}, column "
                f"{self.headers.get(name, name)!r}: "
                f"{'the empty cell' if value is None else shown(value)} {problem}{others}"
            )
