"""Numbers as spreadsheets of any locale write them. What reads two ways is never guessed."""

from collections.abc import Collection

import polars as pl

from fcrlab.reading.table import Table

_MISSING = ["-", "n/a", "n/e", "na", "#n/a", "#i/t", "null", "none"]
_GROUP_SPACES = r"[ \u{a0}\u{202f}\u{2009}'’]"


def _number_pattern(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:\{thousands}\d{{3}})+|(?:{_GROUP_SPACES}\d{{3}})+)"
    return rf"^[+-]?(?:(?:\d+|{grouped})(?:\{decimal}\d*)?|\{decimal}\d+)(?:[eE][+-]?\d+)?$"


def parse_numbers(
    table: Table,
    *names: str,
    under_1000: Collection[str] = (),
    nan_is_missing: bool = False,
    is_ungrouped: bool = False,
) -> pl.DataFrame:
    """Parse the named columns of an input table as numbers, with a decimal point or comma.

    The result is Float64, and null where a cell is empty or the column absent. A value such as
    1,234 is settled by the decimal mark that its column shows elsewhere, then by the other columns.
    In columns known to be `under_1000`, it can only be a decimal. So it is if nothing tells, and
    the publisher `is_ungrouped`: it writes no thousands separators.
    """
    plain = [_parse_plain_column(table, name) for name in names]
    if (table.point_is_decimal or table.from_workbook) and all(
        column is not None for column in plain
    ):
        columns = [column for column in plain if column is not None]
    else:
        readings = {name: _parse_both_ways(table, name) for name in names}
        file_marks = set().union(*map(_evident_decimal_marks, readings.values()))
        for both in (readings[name] for name in under_1000):
            two_ways = both.filter(pl.col("point") != pl.col("comma"))["text"]
            file_marks |= {"point" if "." in text else "comma" for text in two_ways.head(1)}
        columns = [
            _resolve_decimal_mark(
                table,
                name,
                both,
                file_marks,
                name in under_1000 or (is_ungrouped and not file_marks),
            )
            for name, both in readings.items()
        ]
    frame = pl.DataFrame(columns)
    if nan_is_missing:
        frame = frame.fill_nan(None)
    for column in frame:
        problem = "is not a finite number. Correct it, or leave the cell empty if it is unknown."
        table.refuse(column.name, ~column.is_finite(), problem)
    return frame


def _parse_plain_column(table: Table, name: str) -> pl.Series | None:
    """The column, if every cell is empty or a number as a program would write it."""
    if name not in table.frame:
        return pl.Series(name, dtype=pl.Float64).extend_constant(None, len(table.frame))
    cells = table.frame[name]
    if cells.dtype.is_numeric():
        return cells.cast(pl.Float64)
    cells = cells.cast(pl.String)
    values = cells.cast(pl.Float64, strict=False)
    return None if (values.is_null() & (cells != "")).any() else values


def _parse_both_ways(table: Table, name: str) -> pl.DataFrame:
    """Each cell as read with a decimal `point` and with a decimal `comma`, or null."""
    if name in table.frame:
        # A stray quote earlier in the row can split a value at its decimal comma.
        is_split = table.frame[name].cast(pl.String).str.count_matches('"') % 2 == 1
        table.refuse(name, is_split, "has a stray quote, so its row may have shifted. Remove it.")
    text = pl.col("text")
    cleaned = (
        table.text(name)
        .str.replace(r"^[−–‒]", "-")
        .str.replace(r"^(-?)(?:€|\$|EUR)\s*|\s*(?:€|EUR)$", "${1}")
        .to_frame("text")
        .select(pl.when(~text.str.to_lowercase().is_in(_MISSING)).then(text))
    )

    def reading(decimal: str, thousands: str) -> pl.Expr:
        digits = text.str.replace_all(rf"\{thousands}|{_GROUP_SPACES}", "").str.replace(",", ".")
        fits = text.str.contains(
            _number_pattern(decimal, thousands) + r"|^(?i)[+-]?(nan|inf|infinity)$"
        )
        return pl.when(fits).then(digits.cast(pl.Float64, strict=False))

    both = cleaned.with_columns(point=reading(".", ","), comma=reading(",", "."))
    table.refuse(
        name,
        both["text"].is_not_null() & both["point"].is_null() & both["comma"].is_null(),
        "is not a number. Correct it, or leave the cell empty if it is unknown.",
    )
    return both


def _evident_decimal_marks(both: pl.DataFrame) -> set[str]:
    return {
        mark
        for mark, other in (("point", "comma"), ("comma", "point"))
        if (both[mark].is_not_null() & both[other].is_null()).any()
    }


def _resolve_decimal_mark(
    table: Table, name: str, both: pl.DataFrame, file_marks: set[str], small: bool
) -> pl.Series:
    point, comma, has_point = pl.col("point"), pl.col("comma"), pl.col("text").str.contains(r"\.")
    marks = _evident_decimal_marks(both) or file_marks
    choice = pl.lit(None, pl.Float64)
    if small:
        choice = pl.when(has_point).then(point).otherwise(comma)
    elif len(marks) == 1:
        choice = pl.col(*marks)
    # A workbook's real numbers reach us with a decimal point, whatever its text cells have.
    if table.from_workbook or (table.point_is_decimal and not marks):
        choice = pl.when(has_point).then(point).otherwise(choice)
    values = both.select(pl.when(point != comma).then(choice).otherwise(pl.coalesce(point, comma)))
    table.refuse(
        name,
        values.to_series().is_null() & both["text"].is_not_null(),
        "reads two ways, with decimals or with a thousands separator, and nothing else in the "
        "file tells which. Save it without thousands separators, or with two decimals.",
    )
    return values.to_series().alias(name)
