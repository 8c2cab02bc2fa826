"""The workbook's first sheet: the decision in words, and what it rests on."""

import math
from collections.abc import Iterator
from typing import Any

import xlsxwriter

from fcrlab.investment import risk
from fcrlab.notes import without_advice
from fcrlab.report.decision import AppraisedDecision
from fcrlab.report.investment import compare_appraisals
from fcrlab.report.page import format_eur
from fcrlab.report.recommendation import describe_recommendation
from fcrlab.report.report_data import ReportData, list_price_files

_TITLE_WIDTH, _TEXT_WIDTH = 26, 100
# These figures are given in full, under the label that `invest` prints them with.
_IN_FULL = {"npv": "NPV", "break_even": "Break-even"}


def write_about_sheet(book: xlsxwriter.Workbook, sheet: Any, data: ReportData) -> None:
    """Write the Excel export's first sheet: warnings, the best battery's results, and notes.

    They are two columns of text.
    """
    wrapped = {"text_wrap": True, "valign": "top"}
    bold, plain = book.add_format(wrapped | {"bold": True}), book.add_format(wrapped)
    shaded = book.add_format(wrapped | {"bg_color": "#fff6e5"})
    sheet.set_column(0, 0, _TITLE_WIDTH)
    sheet.set_column(1, 1, _TEXT_WIDTH)
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    alerts = [("Note", without_advice(note)) for note in data.alerts]
    for row, (title, text) in enumerate([*alerts, *_about_rows(data)]):
        lines = math.ceil(max(len(text) / _TEXT_WIDTH, len(title) / _TITLE_WIDTH, 1))
        sheet.set_row(row, 15 * lines + 3)
        sheet.write_string(row, 0, title, bold)
        sheet.write_string(row, 1, text, shaded if row < len(alerts) else plain)
    sheet.activate()


def _about_rows(data: ReportData) -> Iterator[tuple[str, str]]:
    if len(data.scenarios):
        if isinstance(data.decision, AppraisedDecision):
            yield from _appraisal_rows(data, data.decision)
        else:
            yield "Most revenue", f"{data.best.size}, {data.best.title}. No costs are counted."
            yield from data.decision.basis
    yield from (("Note", without_advice(note)) for note in data.other_notes())
    files = list_price_files(data.connection, data.scenarios["prices_hash"])
    yield from (("Price file", name) for name in files)
    yield "Made by", "fcrlab"


def _appraisal_rows(data: ReportData, decision: AppraisedDecision) -> Iterator[tuple[str, str]]:
    in_full = dict(decision.battery.describe())
    yield "Verdict", describe_recommendation(data)
    yield "Best size for", decision.battery.title
    yield "Battery", f"{in_full['Battery']}. {decision.introduce()}"
    yield "Appraisal", decision.appraisal_name
    if data.appraisal and data.appraisal.is_named:
        yield "Label", data.appraisal.label
    for key, figure in decision.figures().items():
        if key in _IN_FULL:
            yield _IN_FULL[key], f"{in_full[_IN_FULL[key]]}. {figure.meaning}"
        elif key != "size":
            yield figure.title, f"{figure.value}. {figure.meaning}"
    yield from (row for row in decision.basis if row[0] != "Battery")
    yield "Risk", decision.describe_spread()
    by_year = risk.summarise_by_price_year(decision.scenarios)
    for year, eur in by_year.select("year", "npv_p50_eur").rows():
        yield f"NPV on the prices of {year}", format_eur(eur)
    yield from ((f"NPV: {change}", format_eur(eur)) for change, eur in decision.sensitivities)
    for case in decision.cases[1:]:
        yield f"NPV in the {case.name} case", format_eur(case.battery.npv_p50_eur)
    if data.selected.others:
        for row in compare_appraisals(data).to_dicts()[1:]:
            yield (
                f"Appraisal {row['appraisal']}",
                f"It differs in {row['differs_in']}. Its best is {row['its_best_battery']}, at an "
                f"NPV of {format_eur(row['npv_of_its_best_eur'])}.",
            )
