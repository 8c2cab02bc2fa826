"""The Nordic calculator."""

from collections.abc import Sequence
from typing import Any

import polars as pl
import streamlit as st

from fcrlab.app.calculation import calculate
from fcrlab.app.commands import format_command
from fcrlab.app.form import APP_SAMPLE_NOTE, Form, OptionValues
from fcrlab.app.missing_prices import describe_missing_prices
from fcrlab.app.nordic_inputs import ask_nordic_inputs
from fcrlab.app.progress_bar import add_progress_slot, showing_progress
from fcrlab.app.rendering import page_section
from fcrlab.app.sizes import (
    PLAN_SIZES_INPUT,
    Sizes,
    complete_sizes,
    describe_best_size,
    study_of_sizes,
)
from fcrlab.app.study_file import ask_study_file, format_study_file
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.sizing import SIZE_COLUMNS
from fcrlab.investment.sizing_notes import size_bias_notes
from fcrlab.nordic.clock import local_time
from fcrlab.nordic.frequency.trace import Trace
from fcrlab.nordic.study.in_memory import RecentValues
from fcrlab.nordic.study.options import Study
from fcrlab.nordic.study.queries import scenario_rows
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.nordic.study.stored.estimates import check_single_scenario
from fcrlab.options.model import Options
from fcrlab.report.decision import AppraisedDecision
from fcrlab.report.investment import (
    add_basis_section,
    add_finance_section,
    add_outlook_section,
    add_risk_section,
)
from fcrlab.report.nordic import add_day_section, add_year_section, year_figures
from fcrlab.report.page import Page
from fcrlab.report.report_data import ReportData
from fcrlab.report.sweep import add_size_chart
from fcrlab.store.home import Home

_MONTHS = ("month", "revenue_eur", "available_hours", "hours", "avg_price_eur_per_mw")
_SIZE_FIGURES = (*SIZE_COLUMNS, "investment_eur", "npv_p50_eur", "irr_pct", "payback_years")
_LISTED_SIZES = 9
_Blocks = list[dict[str, Any]]
_PLANNED_YEARS = RecentValues[_Blocks](20)


def show_nordic_calculator(home: Home) -> None:
    """Show the Nordic calculator: its inputs, one battery's revenue and NPV, and the best size."""
    form, progress = Form("nordic"), add_progress_slot()
    with form.showing_errors():
        with st.sidebar:
            ask_study_file(form)
            typed_sizes, lacking = ask_nordic_inputs(form, home)
        form.show_notices()
        study, assumptions = form.options(Study), form.options(Assumptions)
        if lacking:
            st.info(lacking)
            return
        check_single_scenario(study)
        sizes = complete_sizes(study, typed_sizes)
        sweep = study_of_sizes(form, sizes)
        with showing_progress(progress, "This battery"):
            data, trace, refusal, prices = calculate(study, assumptions, home)

        causes = list(describe_missing_prices(data.scenarios, prices))
        problems = causes or ([str(refusal)] if refusal else [])
        for problem in problems:
            form.show_beside_input(problem)
        one_row = _show_headline(data, problems, has_cause=bool(causes))
        best_size = st.container()
        with showing_progress(progress, "Perfect foresight, for comparison"):
            year_blocks = _year_blocks(data, one_row)
        other_sizes = _show_details(data, one_row, year_blocks, trace)
        _show_commands(form, data, sizes, home)

        with best_size:
            label = f"Find the best size, which means planning {len(sweep.batteries())} sizes"
            if study.planned and not form.switch(PLAN_SIZES_INPUT, label, st.toggle):
                return
            verdict = st.empty()
        if study.planned:  # in place of the last battery's, which would stand for minutes
            with verdict.container(), page_section("best-size") as page:
                page.facts([("Best size", "The other sizes are being compared.")])
        if data.appraisal:  # only the headline's case of an outlook
            case = data.appraisal.assumptions.outlook_case
            assumptions = assumptions.model_copy(update={"outlook_case": case})
        with showing_progress(progress, "The other sizes"):
            compared = calculate(sweep, assumptions, home).data
        _show_sizes(data, compared, (verdict.container(), other_sizes))


def _show_headline(data: ReportData, problems: Sequence[str], *, has_cause: bool) -> pl.DataFrame:
    """Returns the scenario whose year is shown. `has_cause` if the problems explain a part year."""
    decision, years = data.decision, data.scenarios["year"].to_list()
    with page_section("battery") as page:
        page.warnings(
            APP_SAMPLE_NOTE if note.code == APP_SAMPLE_NOTE.code else note
            for note in data.alerts
            if not (has_cause and note.code == "part-years-ranked")
        )
        page.heading(decision.battery.size)
        page.text(decision.introduce())
    typical = years.index(data.typical_scenario(data.best)["year"][0])
    year = st.selectbox("Year shown", years, typical) if len(years) > 1 else years[0]
    one_row = data.scenarios.filter(year=year)
    scenario = ScenarioResult.from_row(one_row.row(0, named=True))
    with page_section("figures") as page:
        figures = year_figures(scenario)
        if isinstance(decision, AppraisedDecision):
            repeats = {"size"}
            if len(years) == 1 and round(decision.revenue_eur_per_year - scenario.revenue_eur) == 0:
                repeats.add("revenue")
            figures += [figure for key, figure in decision.figures().items() if key not in repeats]
        page.figures(figures)
        lead = "" if data.appraisal else "There is no NPV. "
        page.warnings(lead + problem for problem in problems)
    return one_row


def _year_blocks(data: ReportData, one_row: pl.DataFrame) -> _Blocks:
    """The charts and facts of a simulated year.

    A plan's are kept, since they take a second plan to draw, and no cost changes them.
    """
    key = repr(scenario_rows(data.connection, "scenarios", one_row["scenario_id"]).pl().rows())
    if blocks := _PLANNED_YEARS.get(key):
        return blocks
    add_year_section(page := Page("year"), data, one_row)
    return _PLANNED_YEARS.put(key, page.blocks) if data.best.is_planned else page.blocks


def _show_details(data: ReportData, one_row: pl.DataFrame, year: _Blocks, trace: Trace) -> Any:
    """Returns the place for the other sizes, which take longer."""
    with page_section("investment") as page:
        # The first chart stays next to the figures, where a slider moves it in sight.
        page.blocks += year[:1]
        if isinstance(data.decision, AppraisedDecision):
            add_outlook_section(page, data)
            add_finance_section(page, data.decision)
            add_risk_section(page, data.decision)
        add_basis_section(page, data)
    other_sizes = st.container()
    with page_section("year") as page:
        page.heading(f"The year {one_row['year'][0]}")
        page.blocks += year[1:]
        months = scenario_rows(data.connection, "monthly", one_row["scenario_id"]).pl()
        page.table(_MONTHS, months.sort("month").select(_MONTHS).rows())
    hours = scenario_rows(data.connection, "hourly", one_row["scenario_id"]).pl()
    _show_day(hours.sort("timestamp"), trace, ScenarioResult.from_row(one_row.row(0, named=True)))
    return other_sizes


@st.fragment
def _show_day(hours: pl.DataFrame, trace: Trace, scenario: ScenarioResult) -> None:
    days = hours.select(local_time().dt.date()).to_series()
    with page_section("day-heading") as page:
        page.heading("One day")
    # A plan sells nothing on its first day, when it has no earlier prices to go by.
    first = days[hours["revenue_eur"].ne(0).arg_max() or 0]
    day = st.date_input("Day", first, days[0], days[-1], format="YYYY-MM-DD") or first
    with page_section("day") as page:
        add_day_section(page, hours.filter(days == day), trace, scenario)
    st.download_button(
        "Every hour, as CSV",
        lambda: hours.with_columns(local_time()).write_csv(datetime_format="%Y-%m-%dT%H:%M:%S%:z"),
        f"hourly-{scenario.source}-{scenario.area}-{scenario.year}.csv",
        on_click="ignore",
    )


def _show_sizes(data: ReportData, compared: ReportData, slots: tuple[Any, Any]) -> None:
    """The best size goes in the first slot, by the figures, and all the sizes in the second."""
    if len(compared.batteries) == 1:
        return
    with slots[0], page_section("best-size") as page:
        if compared.appraisal:
            page.facts([("Best size", describe_best_size(compared, data.best.size))])
            page.notes(size_bias_notes(compared.batteries))
    with slots[1], page_section("sizes") as page:
        page.heading("Other sizes")
        add_size_chart(page, compared, data.best)
        if compared.appraisal:
            rows = compared.batteries.head(_LISTED_SIZES).select(_SIZE_FIGURES)
            page.caption(f"The {len(rows)} sizes with the highest NPV, best first")
            page.table(_SIZE_FIGURES, rows.rows())
        else:
            page.text("Without an NPV there is no best size, since revenue only grows with size.")


def _show_commands(form: Form, data: ReportData, sizes: Sizes, home: Home) -> None:
    with page_section("repeat") as page:
        page.heading("Repeat it")
    estimate, study = (
        form.command("fcrlab estimate", Study, home=home),
        format_study_file(form, sizes, home),
    )
    _show_code("In a folder with any files that you uploaded, this gives the revenue:", estimate)
    _show_code(
        "Saved as study.toml, this also gives the NPV, and stores the result:", study, "toml"
    )
    # Made on the click. The next input would delete a ready file while the browser checks it.
    st.download_button("Download study.toml", lambda: f"{study}\n", "study.toml", on_click="ignore")
    # By their ids, since the store may hold other scenarios too.
    values: dict[type[Options], OptionValues] = {
        Assumptions: form.typed_values(Assumptions, home),
        ScenarioFilter: {"scenario_id": data.scenarios["scenario_id"].to_list()},
    }
    both = (
        form.command("fcrlab run", Study, home=home),
        format_command("fcrlab invest", values, home),
    )
    _show_code("These two commands do the same as the study file:", "\n".join(both))


def _show_code(text: str, code: str, language: str = "bash") -> None:
    with page_section("code") as page:
        page.text(text)
    st.code(code, language, wrap_lines=True)
