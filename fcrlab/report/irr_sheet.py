"""The workbook's search for each IRR, which finds the same rate as `finance.irr`.

A spreadsheet's IRR function gives whichever root its guess leads to, even one below -100%. So the
rate is first moved from the discount rate in small steps, until the NPV changes sign.
"""

from xlsxwriter.utility import quote_sheetname, xl_rowcol_to_cell

from fcrlab.investment import finance
from fcrlab.report.sheet_grid import PERCENT, Content, Grid

_STEP_FACTOR, _STEPS = 1.02, 200  # which reach from -98% to over 5,000%
_HEADER_ROW, _DIRECTION_ROW, _FIRST_RATE_ROW = 2, 3, 4


class IrrSheet:
    """A sheet with a column for each IRR. `rate_cell` is the address of the discount rate."""

    name = "irr search"

    def __init__(self, discount_rate: float, rate_cell: str) -> None:
        self._discount_rate, self._rate_cell, self._columns = discount_rate, rate_cell, 0
        legend = (
            "Each rate moves from the discount rate until the NPV changes sign. The IRR function "
            "starts from the last."
        )
        self.grid: Grid = {
            (0, 0): Content(legend),
            (_DIRECTION_ROW, 0): Content("Up (1) or down (-1)"),
            (_FIRST_RATE_ROW, 0): Content("Rate"),
        }

    def add_irr(self, title: str, flows_eur: finance.Floats, cells: str) -> Content:
        """Add the search for the IRR of the cash flows in `cells`. Returns a cell with that IRR."""
        self._columns += 1
        column, rate = self._columns, self._discount_rate

        def address(row: int) -> str:
            return f"{quote_sheetname(self.name)}!{xl_rowcol_to_cell(row, column)}"

        def goes_on_from(row: int) -> str:
            return f"{address(_DIRECTION_ROW)}*NPV({address(row)},{cells})>0"

        direction = 1 if finance.npv_eur(flows_eur, rate) > 0 else -1
        self.grid[_HEADER_ROW, column] = Content(title, style="header")
        self.grid[_DIRECTION_ROW, column] = Content(
            direction, formula=f"=IF(NPV({self._rate_cell},{cells})>0,1,-1)"
        )
        self.grid[_FIRST_RATE_ROW, column] = Content(rate, PERCENT, f"={self._rate_cell}")
        last_row = _FIRST_RATE_ROW + _STEPS
        for row in range(_FIRST_RATE_ROW, last_row):
            if direction * finance.npv_eur(flows_eur, rate) > 0:
                rate = (1 + rate) * _STEP_FACTOR**direction - 1
            moved = f"(1+{address(row)})*{_STEP_FACTOR}^{address(_DIRECTION_ROW)}-1"
            formula = f"=IF({goes_on_from(row)},{moved},{address(row)})"
            self.grid[row + 1, column] = Content(rate, PERCENT, formula)
        irr, _ = finance.irr(flows_eur, self._discount_rate)
        formula = f'=IF({goes_on_from(last_row)},"none",IRR({cells},{address(last_row)}))'
        return Content("none" if irr is None else irr, PERCENT, formula)
