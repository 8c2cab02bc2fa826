"""The report's sections on one Nordic scenario."""

from datetime import timedelta
from typing import Any

import polars as pl

from fcrlab.investment.battery import StudiedBattery
from fcrlab.nordic.clock import local_time, year_start
from fcrlab.nordic.frequency.trace import Trace, to_hz
from fcrlab.nordic.planning.config import FORESIGHT
from fcrlab.nordic.study.description import describe_scenario
from fcrlab.nordic.study.queries import scenario_rows
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.nordic.study.scenario_notes import scenario_notes
from fcrlab.nordic.study.scenarios import IS_PLANNED
from fcrlab.nordic.study.setting_names import describe_setting
from fcrlab.notes import arrange_notes, unmerge_notes
from fcrlab.report.decision import Figure, describe_revenue
from fcrlab.report.frequency import add_frequency_histogram
from fcrlab.report.page import BLUE, GREY, RED, STEPS_AXIS, Page, format_eur, waterfall_trace
from fcrlab.report.planning import add_plan_sections
from fcrlab.report.report_data import ReportData, list_price_files

_FREQUENCY_STEP_SECONDS = 20
_BID_TITLES = {"chosen": "Bid, as chosen", "planned": "Mean reserve bid"}


def add_year_section(page: Page, data: ReportData, one_row: pl.DataFrame) -> None:
    """Add a report's charts and facts on one simulated year of a battery in the Nordic markets.

    `one_row` is that scenario's row of `data.scenarios`.
    """
    connection, row = data.connection, one_row.row(0, named=True)
    scenario, ids = ScenarioResult.from_row(row), one_row["scenario_id"]
    if scenario.is_planned:
        [(_, prices)] = data.price_lookup(connection, one_row)
        add_plan_sections(page, connection, scenario, prices)
    else:
        months = scenario_rows(connection, "monthly", ids).pl().sort("month")
        page.months("Revenue by month", months["month"], months["revenue_eur"])
        _add_revenue_waterfall(page, scenario, one_row["energy_cost_eur"][0])
    if scenario.has_hourly:
        hours = scenario_rows(connection, "hourly", ids).pl().sort("timestamp")
        _add_hourly_charts(page, hours, scenario)
    else:
        page.text("Its hourly results were not kept, so it has no charts of prices and charge.")

    def trace_rows(table: str) -> pl.DataFrame:
        query = f"FROM {table} WHERE profile = ? AND seed = ? ORDER BY ALL"
        return pl.DataFrame(connection.sql(query, params=[scenario.profile, scenario.seed]).pl())

    add_frequency_histogram(page, trace_rows("frequency_histogram"))
    summary = trace_rows("frequency_summary")
    origin = f"{scenario.year}, from {describe_setting('source', scenario.source)}"
    if files := list_price_files(connection, one_row["prices_hash"]):
        origin += f" ({', '.join(files)})"
    facts = describe_scenario(scenario, summary.row(0, named=True) if len(summary) else None)
    page.facts([("Prices", origin), *facts])


def add_typical_year_section(page: Page, data: ReportData) -> None:
    """Add the report's section on the most typical of the best battery's simulated years."""
    one_row, count = data.typical_scenario(data.best), len(data.decision.scenarios)
    scenario = ScenarioResult.from_row(one_row.row(0, named=True))
    page.heading(f"A simulated year: {data.best.size} in {scenario.year}")
    text = "The battery is simulated second by second against the grid's frequency."
    if count > 1:
        text += f" This is the most typical of its {count:,} simulated years."
    page.text(text)
    page.figures(year_figures(scenario))
    add_year_section(page, data, one_row)


def add_best_plan_section(page: Page, data: ReportData) -> None:
    """Add a report section on a typical year of the best battery whose bids are planned daily.

    It is added only if the battery that ranks first has one fixed bid instead.
    """
    plans = data.batteries.filter(IS_PLANNED)
    if data.best.is_planned or plans.is_empty():
        return
    battery = StudiedBattery.from_row(plans.row(0, named=True))
    one_row = data.typical_scenario(battery)
    scenario = ScenarioResult.from_row(one_row.row(0, named=True))
    [(_, prices)] = data.price_lookup(data.connection, one_row)
    page.heading(f"The best plan, {battery.size} in {scenario.year}: {battery.title}")
    page.facts(describe_scenario(scenario, None))
    alerts = unmerge_notes(data.alerts)
    notes = unmerge_notes(scenario_notes(one_row, [prices] if prices else []))
    page.notes(arrange_notes(note for note in notes if note not in alerts))
    add_plan_sections(page, data.connection, scenario, prices)


def year_figures(scenario: ScenarioResult) -> list[Figure]:
    """The report's headline figures for a battery's simulated year: revenue, bid, availability."""
    period = scenario.year if scenario.is_whole_year else f"{scenario.covered_hours:,} hours"
    revenue_title = f"Revenue in {period}"
    if scenario.strategy == FORESIGHT:
        revenue_title += ", a CEILING"
    if scenario.is_stale:
        revenue_title += ", STALE"
    bid_mw = round(scenario.bid_mw, 2) if scenario.is_planned else scenario.bid_mw
    return [
        Figure(
            revenue_title,
            format_eur(scenario.revenue_eur),
            describe_revenue(has_energy=scenario.has_energy),
        ),
        Figure(
            _BID_TITLES.get(scenario.bid_limit, f"Bid, set by {scenario.bid_limit}"),
            f"{bid_mw:g} MW",
            "The reserve that it offers in an hour.",
        ),
        Figure(
            "Availability",
            f"{scenario.availability_pct:.2f}%",
            "The share of hours in which FCR could be delivered. An hour is not paid if the "
            "battery is too full or too empty for a minute of it.",
        ),
    ]


def _add_revenue_waterfall(
    page: Page, scenario: ScenarioResult, energy_cost_eur: float | None
) -> None:
    steps = {"All power<br>sold": scenario.full_power_eur}
    if scenario.rules == "nordic":
        steps["Permitted<br>bid"] = scenario.full_bid_eur - scenario.full_power_eur
    if scenario.depth_rule.needs_volume:
        steps["Market<br>depth"] = scenario.sold_bid_eur - scenario.full_bid_eur
    steps["Lost<br>hours"] = scenario.revenue_eur - scenario.sold_bid_eur
    if energy_cost_eur is not None:
        steps["Energy<br>cost"] = -energy_cost_eur
    page.chart(
        "From all its power sold in every hour, to what is left",
        [waterfall_trace(steps, "Revenue" if energy_cost_eur is None else "Merchant<br>margin")],
        y="EUR",
        xaxis=STEPS_AXIS,
    )


def add_day_section(
    page: Page, hours: pl.DataFrame, trace: Trace, scenario: ScenarioResult
) -> None:
    """Add a report's charts of a battery's charge and the frequency on one day, and a table.

    `hours` has the day's rows of the table `hourly`, and `trace` the whole year's frequency.
    """
    start, stop = hours["timestamp"][0], hours["timestamp"][-1] + timedelta(hours=1)
    first = int((start - year_start(scenario.year)).total_seconds())

    def clock(every: str) -> pl.Series:
        moments = pl.datetime_range(start, stop, every, eager=True).to_frame("timestamp")
        return moments.select(local_time().dt.to_string("%Y-%m-%d %H:%M:%S")).to_series()

    soc_pct = 100 * hours["soc_start"].head(1).append(hours["soc_end"])
    page.chart(
        "State of charge at each full hour, and its limits",
        [{"x": clock("1h"), "y": soc_pct, "line": {"color": BLUE}}],
        y="%",
        shapes=_horizontal_lines(100 * scenario.soc_min, 100 * scenario.soc_max),
        yaxis={"range": [0, 100]},
    )
    hz = to_hz(trace[first : first + 3600 * len(hours) : _FREQUENCY_STEP_SECONDS])
    page.chart(
        f"Frequency, every {_FREQUENCY_STEP_SECONDS} seconds, and the normal band",
        [
            {
                "x": clock(f"{_FREQUENCY_STEP_SECONDS}s")[:-1],
                "y": hz,
                "line": {"color": BLUE, "width": 1},
            }
        ],
        y="Hz",
        shapes=_horizontal_lines(49.9, 50.1),
    )
    rows = hours.select(
        local_time().dt.to_string("%H:%M").alias("hour"),
        *("price_eur_per_mw", "available", "soc_start", "soc_end"),
        revenue_eur_per_hour="revenue_eur",
    )
    page.table(rows.columns, rows.rows())


def _horizontal_lines(*values: float) -> list[dict[str, Any]]:
    line = {"color": GREY, "dash": "dot", "width": 1}
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": line}
    return [across | {"y0": value, "y1": value} for value in values]


def _add_hourly_charts(page: Page, hours: pl.DataFrame, scenario: ScenarioResult) -> None:
    hours = hours.with_columns(
        local_time().dt.to_string("%Y-%m-%d %H:%M"), soc_pct=(100 * pl.col("soc_start")).round(1)
    )
    line = {"mode": "lines", "x": hours["timestamp"], "line": {"color": BLUE, "width": 1}}
    page.chart(
        "Reserve price; gaps are hours without one",
        [line | {"y": hours["price_eur_per_mw"]}],
        y="EUR/MW",
    )
    lost = hours.filter(~pl.col("available"))
    traces = [
        line | {"name": "State of charge", "y": hours["soc_pct"]},
        {
            "name": "Lost hours",
            "mode": "markers",
            "x": lost["timestamp"],
            "y": lost["soc_pct"],
            "marker": {"color": RED, "size": 4},
        },
    ]
    page.chart(
        "State of charge (SOC): how full the battery is, and its limits",
        traces,
        y="%",
        shapes=_horizontal_lines(100 * scenario.soc_min, 100 * scenario.soc_max),
        yaxis={"range": [0, 100]},
    )
