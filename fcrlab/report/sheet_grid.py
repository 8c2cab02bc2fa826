"""A sheet's cells, gathered in any order and written with their formulas and values."""

from typing import Any, NamedTuple

import xlsxwriter

EUR, PERCENT, RATIO, PLAIN = "#,##0", "0.0#%", "0.00", "General"

_STYLES: dict[str, dict[str, Any]] = {
    "": {},
    "bold": {"bold": True},
    "input": {"bg_color": "#fff6e5"},
    "simulated": {"font_color": "#1f5fa8"},
    "header": {"bold": True, "text_wrap": True, "align": "right", "bottom": 1},
    "section": {"bold": True, "bg_color": "#e8eef5"},
}


class Content(NamedTuple):
    """One cell: its value, and the formula that gives it, if any. None is an empty cell."""

    value: Any
    number_format: str = PLAIN
    formula: str = ""
    style: str = ""


# By row and column, which count from 0 here and from 1 in a formula.
Grid = dict[tuple[int, int], Content]


def write_grid(book: xlsxwriter.Workbook, sheet: Any, grid: Grid) -> None:
    """Write a sheet's cells. A formula has its value too, for programs that do not calculate."""
    looks = dict.fromkeys((content.number_format, content.style) for content in grid.values())
    formats = {look: book.add_format({"num_format": look[0]} | _STYLES[look[1]]) for look in looks}
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    # The workbook keeps only one row in memory, so rows must be written in order.
    for (row, column), (value, number_format, formula, style) in sorted(grid.items()):
        shape = formats[number_format, style]
        if formula:
            sheet.write_formula(row, column, formula, shape, "" if value is None else value)
        elif isinstance(value, str):
            sheet.write_string(row, column, value, shape)
        else:
            sheet.write(row, column, value, shape)
