"""The report's sections on one Nordic scenario."""

from datetime import timedelta
from typing import Any

import polars as pl

from fcrlab.investment.sizing import size_of, title
from fcrlab.nordic.clock import local_time, year_start
from fcrlab.nordic.frequency.trace import Trace, to_hz
from fcrlab.nordic.planning.config import FIXED, FORESIGHT
from fcrlab.nordic.study.description import describe_scenario
from fcrlab.nordic.study.queries import scenario_rows
from fcrlab.nordic.study.scenario_notes import scenario_notes
from fcrlab.nordic.study.scenarios import IS_PLANNED
from fcrlab.report.frequency import add_frequency_histogram
from fcrlab.report.page import BLUE, GREY, RED, STEPS_AXIS, Page, format_eur, waterfall
from fcrlab.report.planning import add_plan_sections
from fcrlab.report.report_data import ReportData, list_price_files

Row = dict[str, Any]
_FREQUENCY_STEP_SECONDS = 20
_BID_TITLES = {"chosen": "Bid, as chosen", "planned": "Mean reserve bid"}


def add_year_section(page: Page, data: ReportData, chosen: pl.DataFrame) -> None:
    """`chosen` has one of the scenarios."""
    connection, row = data.connection, chosen.row(0, named=True)
    [(_, market)] = data.price_lookup(connection, chosen)
    if row["strategy"] == FIXED:
        months = scenario_rows(connection, "monthly", chosen["scenario_id"]).pl().sort("month")
        page.months("Revenue by month", months["month"], months["revenue_eur"])
        _add_revenue_waterfall(page, row)
    else:
        add_plan_sections(page, connection, row, market)
    if row["has_hourly"]:
        _add_hourly_charts(
            page,
            scenario_rows(connection, "hourly", chosen["scenario_id"]).pl().sort("timestamp"),
            row,
        )
    else:
        page.text(
            "This scenario was run with --no-hourly, so it has no charts of prices and charge."
        )

    def of_trace(table: str) -> pl.DataFrame:
        query = f"FROM {table} WHERE profile = ? AND seed = ? ORDER BY ALL"
        return pl.DataFrame(connection.sql(query, params=[row["profile"], row["seed"]]).pl())

    add_frequency_histogram(page, of_trace("frequency_histogram"))
    summary = of_trace("frequency_summary")
    files = ", ".join(list_price_files(connection, chosen["prices_hash"]))
    facts = [("Prices", f"{row['source'].title()} {row['year']}" + f", from {files}" * bool(files))]
    facts += describe_scenario(row, summary.row(0, named=True) if len(summary) else None)
    page.facts([*facts, ("Scenario", row["scenario_id"])])


def add_typical_year_section(page: Page, data: ReportData) -> None:
    chosen = data.typical()
    row, count = chosen.row(0, named=True), len(data.decision.scenarios)
    page.heading(f"A simulated year: {_named(row)}")
    if count > 1:
        page.text(
            "A scenario is one battery in one price year, on one frequency. This is the most "
            f"typical of this battery's {count:,}."
        )
    page.figures(year_figures(row))
    add_year_section(page, data, chosen)


def add_best_plan_section(page: Page, data: ReportData) -> None:
    """Where a fixed bid comes first."""
    plans = data.batteries.filter(IS_PLANNED)
    if data.best["strategy"] == FIXED and len(plans):
        chosen = data.typical(plans.row(0, named=True))
        row, [(_, quotes)] = (
            chosen.row(0, named=True),
            data.price_lookup(data.connection, chosen),
        )
        page.heading(f"The best plan, {_named(row)}: {title(row)}")
        page.facts(describe_scenario(row, None))
        page.notes(
            note
            for note in scenario_notes(chosen, filter(None, [quotes]))
            if note not in data.alerts
        )
        add_plan_sections(page, data.connection, row, quotes)


def _named(row: Row) -> str:
    return f"{size_of(row)} in {row['year']}"


def year_figures(row: Row) -> list[tuple[str, str, str]]:
    period = row["year"] if row["is_whole_year"] else f"{row['covered_hours']:,} hours"
    return [
        (
            f"Revenue in {period}"
            + ", a CEILING" * (row["strategy"] == FORESIGHT)
            + ", STALE" * row["is_stale"],
            format_eur(row["revenue_eur"]),
            "After the energy that it bought." if row["has_energy"] else "Before any cost.",
        ),
        (
            _BID_TITLES.get(row["bid_limit"], f"Bid, set by {row['bid_limit']}"),
            f"{row['bid_mw'] if row['strategy'] == FIXED else round(row['bid_mw'], 2):g} MW",
            "The reserve that it offers in an hour.",
        ),
        (
            "Availability",
            f"{row['availability_pct']:.2f}%",
            "Of all hours. One is lost, and its reserve unpaid, if the battery is too full or too "
            "empty for a minute of it.",
        ),
    ]


def _add_revenue_waterfall(page: Page, row: Row) -> None:
    steps = {"All power<br>sold": row["full_power_eur"]}
    if row["rules"] == "nordic":
        steps["Permitted<br>bid"] = row["full_bid_eur"] - row["full_power_eur"]
    if row["cap_to_market"]:
        steps["Market<br>depth"] = row["sold_bid_eur"] - row["full_bid_eur"]
    steps["Lost<br>hours"] = row["revenue_eur"] - row["sold_bid_eur"]
    has_cost = row["energy_cost_eur"] is not None
    if has_cost:
        steps["Energy<br>cost"] = -row["energy_cost_eur"]
    page.chart(
        "From all its power sold in every hour, to what is left",
        [waterfall(steps, "Net<br>revenue" if has_cost else "Revenue")],
        y="EUR",
        xaxis=STEPS_AXIS,
    )


def add_day_section(page: Page, hours: pl.DataFrame, trace: Trace, row: Row) -> None:
    """`hours` are a day's rows of `hourly`, and `trace` is the frequency of the whole year."""
    start, stop = hours["timestamp"][0], hours["timestamp"][-1] + timedelta(hours=1)
    first = int((start - year_start(row["year"])).total_seconds())

    def clock(every: str) -> pl.Series:
        moments = pl.datetime_range(start, stop, every, eager=True).to_frame("timestamp")
        return moments.select(local_time().dt.to_string("%Y-%m-%d %H:%M:%S")).to_series()

    soc_pct = 100 * hours["soc_start"].head(1).append(hours["soc_end"])
    page.chart(
        "State of charge at each full hour, and its limits",
        [{"x": clock("1h"), "y": soc_pct, "line": {"color": BLUE}}],
        y="%",
        shapes=_horizontal_lines(100 * row["soc_min"], 100 * row["soc_max"]),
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


def _add_hourly_charts(page: Page, hours: pl.DataFrame, row: Row) -> None:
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
        shapes=_horizontal_lines(100 * row["soc_min"], 100 * row["soc_max"]),
        yaxis={"range": [0, 100]},
    )
