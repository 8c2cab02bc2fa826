"""The workbook's sheets for a reader: the decision, and a cash flow to change."""

from collections.abc import Iterator
from typing import Any

import polars as pl
import xlsxwriter

from fcrlab.investment import finance, risk, sizing
from fcrlab.report.decision import Decision
from fcrlab.report.investment import compare_appraisals
from fcrlab.report.page import format_eur
from fcrlab.report.report_data import ReportData, list_price_files

_TEXT_WIDTH = 100
_EUR, _PERCENT = "#,##0", "0.0%"
# The cash flow's inputs stand in column B from the second row on, and its years from this row.
_FIRST_YEAR_ROW = 16
_HEADERS = (
    *("Project year", "Capacity, %", "Share still running", "Revenue at today's prices, EUR"),
    *("Revenue, EUR", "Energy cost, EUR", "Investment and fixed cost, EUR", "Cash flow, EUR"),
    *("Discounted, EUR", "Running sum, EUR"),
)


def write_about_sheet(book: xlsxwriter.Workbook, sheet: Any, data: ReportData) -> None:
    """Two columns of text."""
    wrapped = {"text_wrap": True, "valign": "top"}
    name, text = book.add_format(wrapped | {"bold": True}), book.add_format(wrapped)
    warning = book.add_format(wrapped | {"bg_color": "#fff6e5"})
    sheet.set_column(0, 0, 26)
    sheet.set_column(1, 1, _TEXT_WIDTH)
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    for row, (title, words) in enumerate(_about_rows(data)):
        sheet.set_row(row, 15 * max(-(-len(words) // _TEXT_WIDTH), -(-len(title) // 26), 1) + 3)
        sheet.write_string(row, 0, title, name)
        sheet.write_string(row, 1, words, warning if words in data.alerts else text)
    sheet.activate()


def _about_rows(data: ReportData) -> Iterator[tuple[str, str]]:
    yield from (("Note", note) for note in data.alerts)
    if len(data.scenarios):
        decision, best = data.decision, data.best
        if decision.assumptions and data.appraisal:
            said = dict(sizing.described(best))
            yield "Best size for", sizing.title(best)
            yield "Battery", f"{said['Battery']}. {decision.introduction()}"
            yield "Appraisal", decision.appraisal_name
            yield from [("Label", data.appraisal["label"])] * bool(data.appraisal["label"])
            # These have their figures in full, as `invest` prints them.
            in_full = {"Net present value": "NPV", "Break-even price": "Break-even"}
            for title, value, meaning in decision.figures()[1:]:
                key = in_full.get(title.removesuffix(", P50"))
                yield key or title, f"{said[key] if key else value}. {meaning}"
        else:
            yield "Most revenue", f"{decision.size}, {sizing.title(best)}. No costs are counted."
        yield from decision.basis
        if decision.assumptions:
            yield "Risk", decision.describe_spread()
            for row in risk.summarise_by_price_year(decision.scenarios).to_dicts():
                yield f"NPV on the prices of {row['year']}", format_eur(row["npv_p50_eur"])
            yield from (
                (f"NPV: {change}", format_eur(eur)) for change, eur in decision.sensitivities()
            )
        for row in compare_appraisals(data).to_dicts()[1:] if len(data.appraisals) > 1 else ():
            yield (
                f"Appraisal {row['appraisal']}",
                f"With {row['against_the_headline']}, the best is {row['its_best_battery']}, at an "
                f"NPV of {format_eur(row['npv_of_its_best_eur'])}.",
            )
    yield from (("Note", note) for note in data.other_notes())
    files = list_price_files(data.connection, data.scenarios["prices_hash"])
    yield from (("Price file", name) for name in files)
    yield "Made by", "fcrlab"


def write_cash_flow_sheet(book: xlsxwriter.Workbook, sheet: Any, decision: Decision) -> None:
    """Each formula has its value beside it, for readers that do not calculate."""
    assumptions, battery = decision.assumptions, decision.battery
    assert assumptions
    flows = risk.median_cash_flows(decision.scenarios, decision.flows)
    eur, percent = (book.add_format({"num_format": each}) for each in (_EUR, _PERCENT))
    bold = book.add_format({"bold": True})
    sheet.set_column(0, 0, 26)
    sheet.set_column(1, len(_HEADERS), 15)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.write_string(
        0, 0, f"{decision.size}, {sizing.title(battery)}; appraisal {decision.appraisal_name}", bold
    )
    inputs = (
        ("Cost, EUR/MW", assumptions.cost_eur_per_mw, _EUR),
        ("Cost, EUR/MWh", assumptions.cost_eur_per_mwh, _EUR),
        ("Fixed cost, EUR a year", assumptions.fixed_eur_per_year, _EUR),
        ("Discount rate", assumptions.discount_rate, _PERCENT),
        ("Price trend, a year", assumptions.price_trend, _PERCENT),
        ("Price level", 1, _PERCENT),
    )
    for row, (title, value, shape) in enumerate(inputs, 1):
        sheet.write_string(row, 0, title)
        sheet.write(row, 1, value, book.add_format({"num_format": shape, "bg_color": "#fff6e5"}))

    first, last = _FIRST_YEAR_ROW, _FIRST_YEAR_ROW + len(flows) - 1
    cash = flows["cash_flow_eur"].to_numpy()
    irr, _ = finance.irr(cash)
    investment = f"=B2*{battery['power_mw']!r}+B3*{battery['energy_mwh']!r}"
    results = (
        ("Investment, EUR", investment, eur, battery["investment_eur"]),
        (
            "NPV, EUR",
            f"=SUM(I{first}:I{last})",
            eur,
            finance.npv_eur(cash, assumptions.discount_rate),
        ),
        ("IRR", f'=IFERROR(IRR(H{first}:H{last},{irr or 0:.3f}),"none")', percent, irr or "none"),
    )
    for row, (title, *calculated) in enumerate(results, 8):
        sheet.write_string(row, 0, title, bold)
        sheet.write_formula(row, 1, *calculated)
    sheet.write_string(
        12,
        0,
        "Change the shaded cells. The size, the ageing and the bid stay as simulated. The sheet "
        "`about` says what they rest on, and does not follow these cells.",
    )
    if len(decision.scenarios) > 1:
        sheet.write_string(
            13,
            0,
            "This is the scenario with the median NPV, or the mean of the two round it. So its NPV "
            "is the P50, and its IRR is near the median one.",
        )
    sheet.set_row(first - 2, 48)
    sheet.write_row(
        first - 2, 0, _HEADERS, book.add_format({"bold": True, "text_wrap": True, "align": "right"})
    )
    year = pl.col("project_year")
    flows = flows.with_columns(
        today_eur=pl.col("revenue_eur") / (1 + assumptions.price_trend) ** (year - 1),
        discounted_eur=pl.col("cash_flow_eur") / (1 + assumptions.discount_rate) ** year,
        sum_eur=pl.col("cash_flow_eur").cum_sum(),
    )
    for at, each in enumerate(flows.to_dicts(), first):
        sheet.write_row(at - 1, 0, [each["project_year"], round(each["capacity_pct"], 1)])
        sheet.write(at - 1, 2, each["running"], percent)
        sheet.write(at - 1, 3, each["today_eur"], eur)
        sheet.write(at - 1, 5, each["energy_cost_eur"], eur)
        formulas = {
            4: (f"=D{at}*$B$7*(1+$B$6)^(A{at}-1)", "revenue_eur"),
            6: ("=$B$9" if at == first else f"=$B$4*C{at}", "other_cost_eur"),
            7: (f"=E{at}-F{at}-G{at}", "cash_flow_eur"),
            8: (f"=H{at}/(1+$B$5)^A{at}", "discounted_eur"),
            9: (f"=SUM(H${first}:H{at})", "sum_eur"),
        }
        for column, (formula, name) in formulas.items():
            sheet.write_formula(at - 1, column, formula, eur, each[name])
