"""The workbook's cash flow, with live formulas that are drawn from the model's lines."""

from typing import Any, NamedTuple

import polars as pl
import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from fcrlab.formatting import column_heading
from fcrlab.investment import cash_flow, finance, risk
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.formula import Cell
from fcrlab.options.model import declared_options
from fcrlab.report.decision import AppraisedDecision

_EUR, _PERCENT, _PLAIN = "#,##0", "0.0%", "General"
# These stand in B2 to B7, where scripts find them. Other inputs follow in blocks to their right.
_FIRST_INPUTS = {
    "cost_eur_per_mw": "Cost, EUR/MW",
    "cost_eur_per_mwh": "Cost, EUR/MWh",
    "fixed_eur_per_year": "Fixed cost, EUR a year",
    "discount_rate": "Discount rate",
    "price_trend": "Price trend, a year",
    "revenue_level": "Price level",
}
# Rows and columns count from 0 here, and from 1 in a formula.
_RESULTS_ROW, _HEADER_ROW, _FIRST_YEAR_ROW = 8, 14, 15
_TOTAL_HEADERS = ("Project year", "Cash flow, EUR", "Discounted, EUR", "Running sum, EUR")


class _Content(NamedTuple):
    value: Any
    number_format: str = _PLAIN
    formula: str = ""
    style: str = ""


_STYLES: dict[str, dict[str, Any]] = {
    "": {},
    "bold": {"bold": True},
    "input": {"bg_color": "#fff6e5"},
    "header": {"bold": True, "text_wrap": True, "align": "right"},
}
_Grid = dict[tuple[int, int], _Content]


def write_cash_flow_sheet(
    book: xlsxwriter.Workbook, sheet: Any, decision: AppraisedDecision
) -> None:
    """Write the Excel sheet of the best battery's assumptions, returns and yearly cash flow.

    The one or two scenarios that make the median NPV each have their own cash-flow lines, so the
    formulas need not be linear. Each formula is stored with its value, for programs that do not
    calculate.
    """
    title = f"{decision.battery.size}, {decision.battery.title}"
    grid = {(0, 0): _Content(f"{title}; appraisal {decision.appraisal_name}", style="bold")}
    inputs = _add_inputs(grid, decision.assumptions)
    scenarios = decision.median_cash_flows.partition_by("scenario_id", maintain_order=True)
    blocks, first_column = [], len(_TOTAL_HEADERS)
    for flows in scenarios:
        columns = _add_scenario(grid, flows, inputs, first_column)
        blocks.append((flows, columns))
        first_column += len(columns)
    _add_totals(grid, decision, inputs, blocks)
    grid[12, 0] = _Content(
        "Change the shaded cells. The size, the ageing and the bid stay as simulated. The sheet "
        "`about` says what they rest on, and does not follow these cells."
    )
    if len(decision.scenarios) > 1:
        grid[13, 0] = _Content(
            "This is the scenario with the median NPV, or the mean of the two round it. So its NPV "
            "is the P50, and its IRR is near the median one."
        )
    sheet.set_column(0, 0, 26)
    sheet.set_column(1, max(column for _, column in grid), 15)
    sheet.set_row(_HEADER_ROW, 64)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    # The workbook keeps only one row in memory, so rows must be written in order.
    for (row, column), content in sorted(grid.items()):
        shape = book.add_format({"num_format": content.number_format} | _STYLES[content.style])
        if content.formula:
            sheet.write_formula(row, column, content.formula, shape, content.value)
        elif isinstance(content.value, str):
            sheet.write_string(row, column, content.value, shape)
        else:
            sheet.write(row, column, content.value, shape)


def _add_inputs(grid: _Grid, assumptions: Assumptions) -> dict[str, Cell]:
    """A shaded cell for each parameter that a formula names. Returns where each is."""
    parameters, options = cash_flow.parameters_of(assumptions), declared_options(Assumptions)
    used = (name for line in cash_flow.LINES for name in line.formula.names if name in parameters)
    cells = {}
    for index, name in enumerate(dict.fromkeys((*_FIRST_INPUTS, *used))):
        block, place = divmod(index, len(_FIRST_INPUTS))
        row, label_column, column = 1 + place, 4 * block - 1, 4 * block + 1
        if name in cash_flow.LEVELS or options[name].number.is_fraction:
            number_format = _PERCENT
        else:
            number_format = _EUR if "eur" in name.split("_") else _PLAIN
        grid[row, max(label_column, 0)] = _Content(_FIRST_INPUTS.get(name) or column_heading(name))
        grid[row, column] = _Content(parameters[name], number_format, style="input")
        cells[name] = Cell(xl_rowcol_to_cell(row, column, row_abs=True, col_abs=True))
    return cells


def _add_scenario(
    grid: _Grid, flows: pl.DataFrame, inputs: dict[str, Cell], first_column: int
) -> dict[str, int]:
    """One scenario's drivers and lines, side by side. Returns the column of each."""
    lines = {line.name: line for line in cash_flow.LINES}
    headers = {"capacity_pct": "Capacity, %", **cash_flow.DRIVERS}
    headers |= {name: f"{line.label}, {line.unit}".rstrip(", ") for name, line in lines.items()}
    if flows["weight"][0] != 1:
        scenario = f"{flows['year'][0]}, {flows['scenario_id'][0][:8]}"
        headers = {name: f"{header} ({scenario})" for name, header in headers.items()}
    columns = {name: column for column, name in enumerate(headers, first_column)}
    for name, column in columns.items():
        grid[_HEADER_ROW, column] = _Content(headers[name], style="header")
    size = {name: Cell(repr(flows[name][0])) for name in ("power_mw", "energy_mwh")}
    for row, values in enumerate(flows.to_dicts(), _FIRST_YEAR_ROW):
        cells = inputs | size
        for name, column in {"project_year": 0, **columns}.items():
            cells[name] = _year_cell(row, column)
        for name, column in columns.items():
            number_format = {"eur": _EUR, "pct": "0.0"}.get(name.split("_")[-1], _PLAIN)
            formula = lines[name].formula.to_spreadsheet(cells) if name in lines else ""
            grid[row, column] = _Content(float(values[name]), number_format, formula)
    return columns


def _add_totals(
    grid: _Grid,
    decision: AppraisedDecision,
    inputs: dict[str, Cell],
    scenarios: list[tuple[pl.DataFrame, dict[str, int]]],
) -> None:
    """The weighted cash flow of the scenarios in the first columns, and the results above it."""
    rate, rate_cell = decision.assumptions.discount_rate, inputs["discount_rate"].this_year
    cash_eur = risk.mean_by_project_year(decision.median_cash_flows)["cash_flow_eur"].to_numpy()
    for column, header in enumerate(_TOTAL_HEADERS):
        grid[_HEADER_ROW, column] = _Content(header, style="header")
    for year, (eur, sum_eur) in enumerate(zip(cash_eur, cash_eur.cumsum(), strict=True)):
        row = _FIRST_YEAR_ROW + year
        terms = []
        for flows, columns in scenarios:
            if year < len(flows):  # or it has retired
                net = "".join(
                    ("+" if line.sign > 0 else "-") + xl_rowcol_to_cell(row, columns[line.name])
                    for line in cash_flow.LINES
                    if line.sign
                ).removeprefix("+")
                terms.append(f"{flows['weight'][0]!r}*({net})" if len(scenarios) > 1 else net)
        cash = _year_cell(row, 1)
        discounted = f"={cash.this_year}/(1+{rate_cell})^{xl_rowcol_to_cell(row, 0)}"
        grid[row, 0] = _Content(year)
        grid[row, 1] = _Content(eur, _EUR, f"={'+'.join(terms)}")
        grid[row, 2] = _Content(eur / (1 + rate) ** year, _EUR, discounted)
        grid[row, 3] = _Content(sum_eur, _EUR, f"=SUM({cash.years_so_far})")

    last_row = _FIRST_YEAR_ROW + len(cash_eur) - 1
    all_cash, all_discounted = (_year_cell(last_row, column).years_so_far for column in (1, 2))
    irr, _ = finance.irr(cash_eur)
    results = {
        "Investment, EUR": _Content(
            decision.battery.investment_eur, _EUR, f"=-{xl_rowcol_to_cell(_FIRST_YEAR_ROW, 1)}"
        ),
        "NPV, EUR": _Content(finance.npv_eur(cash_eur, rate), _EUR, f"=SUM({all_discounted})"),
        "IRR": _Content(
            irr or "none", _PERCENT, f'=IFERROR(IRR({all_cash},{irr or 0:.3f}),"none")'
        ),
    }
    for row, (title, content) in enumerate(results.items(), _RESULTS_ROW):
        grid[row, 0], grid[row, 1] = _Content(title, style="bold"), content


def _year_cell(row: int, column: int) -> Cell:
    this_year = xl_rowcol_to_cell(row, column)
    first_year = xl_rowcol_to_cell(_FIRST_YEAR_ROW, column, row_abs=True)
    return Cell(this_year, f"{first_year}:{this_year}")
