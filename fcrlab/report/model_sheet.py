"""One scenario's sheet of the financial model: a row for each line, and a column for each year."""

from collections.abc import Callable, Mapping

import polars as pl
from xlsxwriter.utility import quote_sheetname, xl_rowcol_to_cell

from fcrlab.investment.formula import Cell
from fcrlab.investment.lines import FINANCING_SECTIONS, PROJECT_SECTIONS, Line
from fcrlab.report.sheet_grid import EUR, PERCENT, PLAIN, RATIO, Content, Grid

_YEAR_ROW, _FIRST_YEAR_COLUMN = 2, 2
_SECTIONS = PROJECT_SECTIONS | FINANCING_SECTIONS
# By the last word of a line's name: its unit, and how its numbers are shown.
_LOOKS = {
    "eur": ("EUR", EUR),
    "mwh": ("MWh", "#,##0.0"),
    "pct": ("%", "0.0"),
    "share": ("", PERCENT),
    "index": ("", "0.000"),
    "ratio": ("", RATIO),
    "profile": ("", "#,##0.00"),
}
_IN_BOLD = ("ebitda_eur", "cash_flow_eur", "debt_service_eur", "equity_cash_flow_eur")


def _lay_out() -> tuple[dict[str, int], dict[str, int]]:
    """The row of each section's heading, and of each line."""
    headings, rows, row = {}, {"project_year": _YEAR_ROW}, _YEAR_ROW
    for title, lines in _SECTIONS.items():
        headings[title] = row = row + 2
        rows |= {line.name: (row := row + 1) for line in lines}
    return headings, rows


_HEADING_ROWS, _ROWS = _lay_out()


class ModelSheet:
    """The sheet `name`, which works out one scenario's `flows` with live formulas."""

    def __init__(self, name: str, title: str, flows: pl.DataFrame) -> None:
        self.name, self.title, self.flows = name, title, flows

    def cell(self, line: str, year: int) -> str:
        """How another sheet refers to a line in one project year. It is 0 after retirement."""
        is_there = year < len(self.flows)
        return f"{quote_sheetname(self.name)}!{_address(line, year)}" if is_there else "0"

    def years(self, line: str, first: int = 0) -> str:
        """How another sheet refers to a line from one project year to the last."""
        return f"{self.cell(line, first)}:{_address(line, len(self.flows) - 1)}"

    def build(self, inputs: Mapping[str, Cell], sizing_formula: Callable[[int], str]) -> Grid:
        """The sheet's cells. `sizing_formula` gives the cash flow that the loan is sized on."""
        legend = (
            "Blue figures come from the simulation. Black ones are formulas, which follow the "
            "inputs on the sheet `cash flow`."
        )
        grid = {(0, 0): Content(self.title, style="bold"), (1, 0): Content(legend)}
        grid[_YEAR_ROW, 0] = Content("Project year", style="bold")
        last_year = len(self.flows) - 1
        for title, row in _HEADING_ROWS.items():
            for column in range(_FIRST_YEAR_COLUMN + last_year + 1):
                grid[row, column] = Content(None if column else title, style="section")
        lines = [line for section in _SECTIONS.values() for line in section]
        for line in lines:
            grid[_ROWS[line.name], 0] = Content(line.label, style=_emphasis(line))
            grid[_ROWS[line.name], 1] = Content(_look(line)[0] or None)
        for year, values in enumerate(self.flows.iter_rows(named=True)):
            cells = {**inputs, **{name: _year_cell(name, year, last_year) for name in _ROWS}}
            column = _FIRST_YEAR_COLUMN + year
            grid[_YEAR_ROW, column] = Content(year, style="header")
            for line in lines:
                formula = line.formula.to_spreadsheet(cells) if line.formula else ""
                if line.name == "sizing_cash_flow_eur" and values["is_in_every_life"]:
                    formula = sizing_formula(year)
                value = None if values[line.name] is None else float(values[line.name])
                style = _emphasis(line) if formula else "simulated"
                grid[_ROWS[line.name], column] = Content(value, _look(line)[1], formula, style)
        return grid


def _look(line: Line) -> tuple[str, str]:
    return _LOOKS.get(line.name.rpartition("_")[2], ("", PLAIN))


def _emphasis(line: Line) -> str:
    return "bold" if line.name in _IN_BOLD else ""


def _address(line: str, year: int, *, is_fixed: bool = False) -> str:
    return str(xl_rowcol_to_cell(_ROWS[line], _FIRST_YEAR_COLUMN + year, col_abs=is_fixed))


def _year_cell(line: str, year: int, last_year: int) -> Cell:
    first, last = (_address(line, end, is_fixed=True) for end in (0, last_year))
    this_year = _address(line, year)
    return Cell(
        this_year,
        _address(line, year - 1) if year else "0",
        f"{first}:{this_year}",
        f"{first}:{last}",
    )
