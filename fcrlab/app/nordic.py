"""The Nordic calculator."""

from typing import get_args

import polars as pl
import streamlit as st

from fcrlab.app.calculation import calculate
from fcrlab.app.form import APP_SAMPLE_NOTE, SOURCES, STORED, UPLOAD, Form
from fcrlab.app.rendering import page_section
from fcrlab.errors import InputError
from fcrlab.investment.assumptions import Assumptions
from fcrlab.investment.sizing import SIZE_COLUMNS
from fcrlab.investment.sizing_notes import size_bias_notes
from fcrlab.nordic.clock import local_time
from fcrlab.nordic.frequency.trace import Trace
from fcrlab.nordic.planning.config import FIXED
from fcrlab.nordic.prices.areas import SAMPLE, Area
from fcrlab.nordic.prices.stored.years import PRICES
from fcrlab.nordic.products import ACTIVATION_MARKET, DAY_AHEAD_MARKET, MARKETS, products_in
from fcrlab.nordic.study.options import BATTERY_COLUMNS, Study
from fcrlab.nordic.study.queries import scenario_rows
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.nordic.study.stored.estimates import check_single_scenario
from fcrlab.options.model import declared_options
from fcrlab.report.decision import AppraisedDecision
from fcrlab.report.investment import add_basis_section, add_risk_section
from fcrlab.report.nordic import add_day_section, add_year_section, year_figures
from fcrlab.report.report_data import ReportData
from fcrlab.report.sweep import add_size_chart
from fcrlab.store.artifacts import ArtifactIndex
from fcrlab.store.home import Home

_ASSUMPTION_INPUTS = (
    *("cost_eur_per_mw", "cost_eur_per_mwh", "fixed_eur_per_year", "lifetime_years"),
    *("discount_rate", "price_trend", "end_of_life_capacity", "temperature_c"),
    *("tariff_eur_per_mwh", "scale_part_years"),
)
# Times the chosen size. A plan takes a second for each.
_SIZE_FACTORS, _PLANNED_SIZE_FACTORS = (0.5, 0.75, 1, 1.5, 2), (0.5, 1, 2)
_MONTHS = ("month", "revenue_eur", "available_hours", "hours", "avg_price_eur_per_mw")


def show_nordic_calculator(home: Home) -> None:
    """Show the Nordic calculator: its inputs, one battery's revenue and NPV, and other sizes."""
    form = Form("nordic")
    with form.showing_errors():
        with st.sidebar:
            lacking = _ask_inputs(form, home)
        if lacking:
            st.info(lacking)
            return
        study, assumptions = form.options(Study), form.options(Assumptions)
        check_single_scenario(study)
        data, trace, refusal = calculate(study, assumptions, home)
        one_row = _show_headline(data, refusal)
        with page_section("year") as page:
            add_year_section(page, data, one_row)
            # Next to the figures, but after the first chart, which a slider should move in sight.
            first, rest = page.blocks[:1], page.blocks[1:]
            page.blocks = first
            add_basis_section(page, data)
            page.heading(f"The year {one_row['year'][0]}")
            page.blocks += rest
            months = scenario_rows(data.connection, "monthly", one_row["scenario_id"]).pl()
            page.table(_MONTHS, months.sort("month").select(_MONTHS).rows())
        hours = scenario_rows(data.connection, "hourly", one_row["scenario_id"]).pl()
        _show_day(
            hours.sort("timestamp"), trace, ScenarioResult.from_row(one_row.row(0, named=True))
        )
        sizes = _nearby_sizes(study)
        if isinstance(data.decision, AppraisedDecision):
            with page_section("risk") as page:
                add_risk_section(page, data.decision)
        with page_section("sizes") as page:
            page.heading("Other sizes")
            page.warnings(size_bias_notes(data.batteries))
        later = st.container()
        _show_commands(form, home, sizes)
        with later:
            if not study.planned or st.toggle("Plan them too, which takes a while"):
                around = calculate(form.options(Study, **sizes), assumptions, home).data
                with page_section("size-charts") as page:
                    add_size_chart(page, around, data.best)


def _ask_inputs(form: Form, home: Home) -> str | None:
    """Returns what is still lacking for a result."""
    given = form.given(Study)
    source = st.radio("Prices", SOURCES, **form.persistent("source"))
    lacking = _ask_stored_prices(form, home) if source == STORED else None
    if source == UPLOAD:
        form.upload(Study, "prices", "Price files", "FCR prices, and aFRR or mFRR for a plan.")
        lacking = None if "prices" in given else "Upload a price file."
    if source != STORED:
        # Unset, as without the flag: a file that states no zone must not pass for NO1's.
        area = st.selectbox(
            "Area", get_args(Area), None, placeholder="NO1", **form.persistent("area")
        )
        form.take(Study, "area", area)
    form.ask(Study, *BATTERY_COLUMNS, "strategy")
    if is_planned := given.get("strategy", FIXED) != FIXED:
        text = declared_options(Study)["markets"].help
        markets = st.multiselect("Markets", MARKETS, help=text, **form.persistent("markets"))
        form.take(Study, "markets", "+".join(markets))
        if ACTIVATION_MARKET in markets:
            form.ask(Study, "activation_margin")
        if {DAY_AHEAD_MARKET, ACTIVATION_MARKET}.intersection(markets) or not markets:
            form.ask(Study, "wear")
        if any(product.recovery_share is None for product in products_in(*markets)):
            form.ask(Study, "recovery_share")
    else:
        form.ask(Study, "rules")
        if "rules" in given:
            form.ask(Study, "products")
    if is_planned or "rules" in given:
        form.ask(Study, "nem_share", "endurance_hours")
    form.ask(Study, "cap_to_market", "profile", "seed")
    with st.expander("Costs and rates"):
        form.ask(Assumptions, *_ASSUMPTION_INPUTS)
    with st.expander("Day-ahead prices, and dates", expanded=is_planned):
        owner = Study if is_planned else Assumptions
        form.upload(owner, "spot", "Day-ahead files", "Without any, the store's are used.")
        form.ask(Assumptions, "spot_eur_per_mwh", if_empty="The stored prices, or 50")
        form.ask(Study, "date_order")
        if "date_order" in given and "spot" in form.given(Assumptions):
            form.given(Assumptions)["date_order"] = given["date_order"]
    return lacking


def _ask_stored_prices(form: Form, home: Home) -> str | None:
    """Only what is there is offered, since any other year would be downloaded."""
    rows = ArtifactIndex(home, PRICES).rows()
    if len(rows):
        is_priced = pl.any_horizontal(pl.col("^.*_price_eur_per_mw$").is_not_null())
        rows = rows.filter(pl.col("source") != SAMPLE, is_priced).select("area", "year").unique()
    if rows.is_empty():
        return "The store has no prices yet. `fcrlab ingest` and `fcrlab fetch` put them there."
    areas = rows["area"].unique().sort().to_list()
    first = areas.index("NO1") if "NO1" in areas else 0
    area = st.selectbox("Area", areas, first, **form.persistent("stored-area"))
    form.take(Study, "area", area)
    held = rows.filter(area=area)["year"].sort().to_list()
    years = st.multiselect("Year", held, held, **form.persistent(f"years-{area}"))
    form.take(Study, "year", sorted(years))
    return None if years else "Choose a year."


def _show_headline(data: ReportData, refusal: InputError | None) -> pl.DataFrame:
    """Returns the scenario whose year is shown."""
    decision, years = data.decision, data.scenarios["year"].to_list()
    with page_section("battery") as page:
        page.warnings(
            APP_SAMPLE_NOTE if note.code == APP_SAMPLE_NOTE.code else note for note in data.alerts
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
            if len(years) == 1 and scenario.is_whole_year:
                repeats |= {"revenue", "npv_range"}
            figures += [figure for key, figure in decision.figures().items() if key not in repeats]
        page.figures(figures)
        if refusal:
            page.warnings([f"There is no NPV. {refusal}"])
    return one_row


@st.fragment
def _show_day(hours: pl.DataFrame, trace: Trace, scenario: ScenarioResult) -> None:
    days = hours.select(local_time().dt.date()).to_series()
    with page_section("day-heading") as page:
        page.heading("One day")
    day = st.date_input("Day", days[0], days[0], days[-1], format="YYYY-MM-DD") or days[0]
    with page_section("day") as page:
        add_day_section(page, hours.filter(days == day), trace, scenario)
    st.download_button(
        "Every hour, as CSV",
        lambda: hours.with_columns(local_time()).write_csv(datetime_format="%Y-%m-%dT%H:%M:%S%:z"),
        f"hourly-{scenario.source}-{scenario.area}-{scenario.year}.csv",
        on_click="ignore",
    )


def _nearby_sizes(study: Study) -> dict[str, list[float]]:
    sizes = {}
    for name in SIZE_COLUMNS:
        [given], limits = getattr(study, name), declared_options(Study)[name].number
        factors = _PLANNED_SIZE_FACTORS if study.planned else _SIZE_FACTORS
        nearby = (given if factor == 1 else round(given * factor, 2) for factor in factors)
        sizes[name] = [
            size for size in nearby if (limits.low or 0) <= size <= (limits.high or size)
        ]
    return sizes


def _show_commands(form: Form, home: Home, sizes: dict[str, list[float]]) -> None:
    with page_section("repeat") as page:
        page.heading("Repeat it")
        page.text("In a folder with any files that you uploaded, this gives the revenue:")
    st.code(form.command("fcrlab estimate", Study, home=home), "bash", wrap_lines=True)
    with page_section("study") as page:
        page.text("Saved as study.toml, this also gives the NPV, and stores the result:")
    lines = [
        f"# {form.command('fcrlab run --study study.toml', home=home)}",
        *form.toml(Study),
        f"# The other sizes: {', '.join(f'{name} = {values}' for name, values in sizes.items())}",
        "\n[invest]",
        *form.toml(Assumptions),
    ]
    st.code("\n".join(lines), "toml", wrap_lines=True)
