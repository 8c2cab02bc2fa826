"""The workbook's financial model: a sheet of inputs and results, and one for each scenario."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
import polars as pl
import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from fcrlab.formatting import column_heading
from fcrlab.investment import cash_flow, finance, risk, sizing
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.formula import Cell
from fcrlab.investment.lines import FINANCING_LINES, LEVELS, PROJECT_LINES, SIZES
from fcrlab.options.model import declared_options
from fcrlab.report import input_checks
from fcrlab.report.decision import AppraisedDecision
from fcrlab.report.irr_sheet import IrrSheet
from fcrlab.report.model_sheet import ModelSheet
from fcrlab.report.sheet_grid import EUR, PERCENT, PLAIN, RATIO, Content, Grid, write_grid

_FRONT = "cash flow"
# These stand in B2 to B7, and the results from B9, where scripts find them.
_FIRST_INPUTS = {
    "cost_eur_per_mw": "Cost, EUR/MW",
    "cost_eur_per_mwh": "Cost, EUR/MWh",
    "fixed_eur_per_year": "Fixed cost, EUR a year",
    "discount_rate": "Discount rate",
    "price_trend": "Price trend, a year",
    "revenue_level": "Price level",
}
_RESULTS_ROW, _VERDICT_ROW, _MORE_INPUTS_ROW = 8, 14, 15
_TABLE_COLUMN, _SCENARIOS_ROW, _YEARS_ROW = 3, 7, 15
_REMARKS = (
    "Change the shaded cells. An empty one is a term that does not apply, such as a toll.",
    "The size, the ageing and the dispatch stay as simulated, and so does the sheet `about`.",
    "The NPV and the equity IRR are the medians over the battery's scenarios, and the DSCR is the "
    "lowest.",
    "Each scenario that makes one of them has a sheet. They stay the same ones when inputs change.",
)
_SCENARIO_HEADERS = (
    "Sheet",
    "NPV, EUR",
    "Weight in the NPV",
    "Equity IRR",
    "Weight in that",
    "Lowest DSCR",
)
_YEAR_COLUMNS = {
    "ebitda_eur": "EBITDA, EUR",
    "cash_flow_eur": "Project cash flow, EUR",
    "debt_service_eur": "Debt service, EUR",
    "equity_cash_flow_eur": "Equity cash flow, EUR",
}


class FinancialModel:
    """The sheets that work out the best battery's NPV, IRRs and DSCR with live formulas."""

    def __init__(self, decision: AppraisedDecision) -> None:
        self._decision, scenarios = decision, decision.scenarios
        self._npv_weights = self._equity_weights = risk.median_weights(scenarios, pl.col("npv_eur"))
        if decision.battery.debt_eur:
            self._equity_weights = risk.median_weights(scenarios, sizing.EQUITY_IRR_PCT)
        lowest = (
            scenarios.sort(name, "npv_eur", nulls_last=True)["scenario_id"][0]
            for name in ("npv_eur", "min_dscr")
        )
        self._irrs = IrrSheet(decision.assumptions.discount_rate, f"'{_FRONT}'!$B$5")
        self._sheets: dict[str, ModelSheet] = {}
        for number, key in enumerate(
            dict.fromkeys([*self._npv_weights, *self._equity_weights, *lowest]), 1
        ):
            year, seed = scenarios.filter(scenario_id=key).select("year", "seed").row(0)
            self._sheets[key] = ModelSheet(
                "model" if number == 1 else f"model {number}",
                f"{decision.battery.size} on the prices of {year}, seed {seed}",
                decision.cash_flows.filter(scenario_id=key),
            )

    @property
    def sheet_names(self) -> list[str]:
        """The names of the sheets that `write` fills, in order."""
        return [_FRONT, *(sheet.name for sheet in self._sheets.values()), self._irrs.name]

    def write(self, book: xlsxwriter.Workbook, sheets: Mapping[str, Any]) -> None:
        """Fill the workbook's sheets of these names."""
        decision, battery = self._decision, self._decision.battery
        title = f"{battery.size}, {battery.title}; appraisal {decision.appraisal_name}"
        grid = {(0, 0): Content(title, style="bold")}
        rows = _add_inputs(grid, decision)
        inputs = {name: Cell(f"'{_FRONT}'!$B${row + 1}") for name, row in rows.items()}
        checks = input_checks.list_checks({name: f"B{row + 1}" for name, row in rows.items()})
        input_checks.add_validation(sheets[_FRONT], checks)
        grid[_VERDICT_ROW, 0] = input_checks.verdict(checks)
        for row, remark in enumerate(_REMARKS, 1):
            grid[row, _TABLE_COLUMN] = Content(remark)
        self._add_scenarios(grid)
        self._add_years(grid)
        self._add_results(grid)
        sheets[_FRONT].set_column(0, 0, 34)
        sheets[_FRONT].set_column(1, _TABLE_COLUMN + len(_SCENARIO_HEADERS), 15)
        sheets[_FRONT].set_row(_YEARS_ROW, 32)
        write_grid(book, sheets[_FRONT], grid)
        for model in self._sheets.values():
            sheet = sheets[model.name]
            sheet.set_column(0, 0, 56)
            sheet.set_column(2, 2 + len(model.flows), 13)
            sheet.freeze_panes(3, 2)
            write_grid(book, sheet, model.build(inputs, self._sizing_formula))
        sheets[self._irrs.name].set_column(0, len(self._sheets) + 1, 20)
        write_grid(book, sheets[self._irrs.name], self._irrs.grid)

    def _column_of_scenarios(self, offset: int) -> str:
        first, last = (
            xl_rowcol_to_cell(_SCENARIOS_ROW + row, _TABLE_COLUMN + offset, True, True)
            for row in (1, len(self._sheets))
        )
        return f"'{_FRONT}'!{first}:{last}"

    def _sizing_formula(self, year: int) -> str:
        """The cash flow of the sheet with the lowest NPV, unless that scenario was left out."""
        flows = [sheet.flows.filter("is_in_every_life") for sheet in self._sheets.values()]
        if not any(
            np.allclose(each["cash_flow_eur"], each["sizing_cash_flow_eur"]) for each in flows
        ):
            return ""
        cells, npvs = (
            [sheet.cell("cash_flow_eur", year) for sheet in self._sheets.values()],
            self._column_of_scenarios(1),
        )
        if len(cells) == 1:
            return f"={cells[0]}"
        return f"=CHOOSE(MATCH(MIN({npvs}),{npvs},0),{','.join(cells)})"

    def _add_scenarios(self, grid: Grid) -> None:
        rate = self._decision.assumptions.discount_rate
        _add_row(
            grid, _SCENARIOS_ROW, [Content(text, style="header") for text in _SCENARIO_HEADERS]
        )
        for row, (key, sheet) in enumerate(self._sheets.items(), _SCENARIOS_ROW + 1):
            flows, ratios = sheet.flows, sheet.years("coverage_ratio")
            npv = f"={sheet.cell('cash_flow_eur', 0)}+NPV($B$5,{sheet.years('cash_flow_eur', 1)})"
            lowest_dscr = flows["coverage_ratio"].min()
            contents = [
                Content(sheet.name),
                Content(finance.npv_eur(flows["cash_flow_eur"].to_numpy(), rate), EUR, npv),
                Content(self._npv_weights.get(key, 0), PERCENT),
                self._irrs.add_irr(
                    f"Equity, {sheet.name}",
                    flows["equity_cash_flow_eur"].to_numpy(),
                    sheet.years("equity_cash_flow_eur"),
                ),
                Content(self._equity_weights.get(key, 0), PERCENT),
                Content(
                    _or_none(lowest_dscr), RATIO, f'=IF(COUNT({ratios})>0,MIN({ratios}),"none")'
                ),
            ]
            _add_row(grid, row, contents)

    def _add_years(self, grid: Grid) -> None:
        """The cash flows at the median NPV."""
        headers = ("Project year", *_YEAR_COLUMNS.values())
        _add_row(grid, _YEARS_ROW, [Content(text, style="header") for text in headers])
        for year, values in enumerate(self._decision.median_cash_flows.to_dicts()):
            contents = [Content(year)]
            for name in _YEAR_COLUMNS:
                cells = [sheet.cell(name, year) for sheet in self._sheets.values()]
                contents.append(
                    Content(values[name], EUR, f"={self._weighted(cells, self._npv_weights, 2)}")
                )
            _add_row(grid, _YEARS_ROW + 1 + year, contents)

    def _weighted(self, cells: list[str], weights: Mapping[str, float], offset: int) -> str:
        """The sum of a cell for each scenario, times that scenario's weight in one column."""
        return "+".join(
            cell
            if weights[key] == 1
            else f"{xl_rowcol_to_cell(row, _TABLE_COLUMN + offset, True, True)}*{cell}"
            for row, (key, cell) in enumerate(
                zip(self._sheets, cells, strict=True), _SCENARIOS_ROW + 1
            )
            if key in weights
        )

    def _add_results(self, grid: Grid) -> None:
        battery, first = self._decision.battery, next(iter(self._sheets.values()))
        npvs, equity_irrs = (
            [
                xl_rowcol_to_cell(_SCENARIOS_ROW + 1 + row, _TABLE_COLUMN + offset)
                for row in range(len(self._sheets))
            ]
            for offset in (1, 3)
        )
        cash_eur = self._decision.median_cash_flows["cash_flow_eur"].to_numpy()
        cash_cells = ":".join(
            xl_rowcol_to_cell(_YEARS_ROW + row, _TABLE_COLUMN + 2) for row in (1, len(cash_eur))
        )
        equity_irr, ratios = battery.equity_irr_pct, self._column_of_scenarios(5)
        lacks_irr = ",".join(
            f"ISTEXT({cell})"
            for key, cell in zip(self._sheets, equity_irrs, strict=True)
            if key in self._equity_weights
        )
        median_irr = self._weighted(equity_irrs, self._equity_weights, 4)
        results = {
            "Investment, EUR": Content(
                battery.investment_eur, EUR, f"={first.cell('capex_eur', 0)}"
            ),
            "NPV, EUR": Content(
                battery.npv_p50_eur, EUR, f"={self._weighted(npvs, self._npv_weights, 2)}"
            ),
            "IRR": self._irrs.add_irr("Project", cash_eur, f"'{_FRONT}'!{cash_cells}"),
            "Debt, EUR": Content(battery.debt_eur, EUR, f"={first.cell('debt_drawn_eur', 0)}"),
            "Equity IRR": Content(
                "none" if equity_irr is None else equity_irr / 100,
                PERCENT,
                f'=IF(OR({lacks_irr}),"none",{median_irr})',
            ),
            "Lowest DSCR": Content(
                _or_none(battery.min_dscr), RATIO, f'=IF(COUNT({ratios})>0,MIN({ratios}),"none")'
            ),
        }
        for row, (title, content) in enumerate(results.items(), _RESULTS_ROW):
            grid[row, 0], grid[row, 1] = (
                Content(title, style="bold"),
                content._replace(style="bold"),
            )


def _add_inputs(grid: Grid, decision: AppraisedDecision) -> dict[str, int]:
    """A shaded cell for each parameter that a formula names, by group. Returns the row of each."""
    parameters, options = (
        cash_flow.parameters_of(decision.assumptions),
        declared_options(Assumptions),
    )
    used = {
        name
        for line in (*PROJECT_LINES, *FINANCING_LINES)
        if line.formula
        for name in line.formula.names
    }
    groups = {name: spec.option.group for name, spec in options.items()}
    groups |= dict.fromkeys(LEVELS, "Sensitivity") | dict.fromkeys(SIZES, "As simulated")
    rows, row = {name: row for row, name in enumerate(_FIRST_INPUTS, 1)}, _MORE_INPUTS_ROW
    for group, names in groupby((name for name in groups if name in used - set(rows)), groups.get):
        grid[row, 0], grid[row, 1] = Content(group, style="section"), Content(None, style="section")
        rows |= {name: (row := row + 1) for name in names}
        row += 1
    for name, row in rows.items():
        label, number_format = column_heading(name).removesuffix(", %"), PLAIN
        if name in LEVELS or (name in options and options[name].number.is_fraction):
            number_format = PERCENT
        elif "eur" in name.split("_") and "tariff" not in name:
            number_format = EUR
        grid[row, 0] = Content(_FIRST_INPUTS.get(name, label))
        if name in SIZES:
            grid[row, 1] = Content(getattr(decision.battery, name), style="simulated")
        else:
            grid[row, 1] = Content(parameters[name], number_format, style="input")
    return rows


def _add_row(grid: Grid, row: int, contents: list[Content]) -> None:
    grid.update({(row, column): content for column, content in enumerate(contents, _TABLE_COLUMN)})


def _or_none(value: object) -> object:
    return "none" if value is None else value
