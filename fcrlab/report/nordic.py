"""The report's sections on one Nordic scenario."""

from typing import Any

import duckdb
import polars as pl

from fcrlab.investment.sizing import title
from fcrlab.nordic.clock import local
from fcrlab.nordic.frequency.profiles import CALM, TOO_CALM
from fcrlab.nordic.planning.terms import FIXED, FORESIGHT
from fcrlab.nordic.study.caveats import caveats
from fcrlab.nordic.study.description import describe_scenario
from fcrlab.nordic.study.queries import by_prices, rows_of
from fcrlab.nordic.study.scenarios import IS_PLANNED
from fcrlab.report.contents import Contents, input_files
from fcrlab.report.frequency import histogram
from fcrlab.report.page import BLUE, GREY, RED, STEPS_AXIS, Page, money, waterfall
from fcrlab.report.planning import plan_sections

Row = dict[str, Any]
_BIDS = {"chosen": "Bid, as chosen", "planned": "Mean reserve bid"}
_NOT_MEASURED = (
    "The frequency is synthetic. It is fitted to the real grid, but has no trips of power plants "
    "and no daily or seasonal pattern."
)


def scenario_sections(
    page: Page, connection: duckdb.DuckDBPyConnection, contents: Contents
) -> None:
    chosen = contents.typical()
    row = chosen.row(0, named=True)
    page.heading(_named(row))
    page.figures(_headline(row, contents))
    page.facts(contents.decision())
    [(_, market)] = by_prices(connection, chosen)
    if row["strategy"] == FIXED:
        _waterfall(page, row)
        months = rows_of(connection, "monthly", chosen["scenario_id"]).pl().sort("month")
        page.months("Revenue by month", months["month"], months["revenue_eur"])
    else:
        plan_sections(page, connection, row, market)
    if contents.appraisal and row["npv_eur"] is not None:
        flows = rows_of(connection, "investment_cash_flows", chosen["scenario_id"]).pl()
        _cash_flows(
            page, flows.filter(invest_id=contents.appraisal["invest_id"]).sort("project_year")
        )
    if row["has_hourly"]:
        _hours(
            page, rows_of(connection, "hourly", chosen["scenario_id"]).pl().sort("timestamp"), row
        )
    else:
        page.text(
            "This scenario was run with --no-hourly, so it has no charts of prices and charge."
        )

    def of_trace(table: str) -> pl.DataFrame:
        query = f"FROM {table} WHERE profile = ? AND seed = ? ORDER BY ALL"
        return pl.DataFrame(connection.sql(query, params=[row["profile"], row["seed"]]).pl())

    histogram(page, of_trace("frequency_histogram"))
    page.heading("Inputs, gaps and assumptions")
    summary = of_trace("frequency_summary")
    files = ", ".join(input_files(connection, chosen["prices_hash"]))
    facts = [("Prices", f"{row['source'].title()} {row['year']}" + f", from {files}" * bool(files))]
    facts += describe_scenario(row, summary.row(0, named=True) if len(summary) else None)
    page.facts([*facts, *contents.assumptions(), ("Scenario", row["scenario_id"])])
    notes = caveats(chosen, filter(None, [market]))
    if row["frequency_mode"] == "synthetic":
        notes.append(TOO_CALM if row["profile"] in CALM else _NOT_MEASURED)
    page.warnings(note for note in notes if note not in contents.notes)


def best_plan_section(
    page: Page, connection: duckdb.DuckDBPyConnection, contents: Contents
) -> None:
    """Where a fixed bid comes first."""
    plans = contents.batteries.filter(IS_PLANNED)
    if contents.best["strategy"] == FIXED and len(plans):
        chosen = contents.typical(plans.row(0, named=True))
        row, [(_, quotes)] = chosen.row(0, named=True), by_prices(connection, chosen)
        page.heading(f"The best plan, {_named(row)}")
        page.facts(describe_scenario(row, None))
        plan_sections(page, connection, row, quotes)
        page.warnings(
            note for note in caveats(chosen, filter(None, [quotes])) if note not in contents.notes
        )


def _named(row: Row) -> str:
    return f"{row['power_mw']:g} MW / {row['energy_mwh']:g} MWh in {row['year']}: {title(row)}"


def _headline(row: Row, contents: Contents) -> list[tuple[str, str]]:
    """The appraisal's figures are the battery's, over all its years and seeds."""
    period = row["year"] if row["is_whole_year"] else f"{row['covered_hours']:,} hours"
    figures = [
        (
            f"Revenue in {period}"
            + ", a CEILING" * (row["strategy"] == FORESIGHT)
            + ", STALE" * row["is_stale"],
            money(row["revenue_eur"]),
        ),
        (
            _BIDS.get(row["bid_limit"], f"Bid, set by {row['bid_limit']}"),
            f"{row['bid_mw'] if row['strategy'] == FIXED else round(row['bid_mw'], 2):g} MW",
        ),
        ("Availability", f"{row['availability_pct']:.1f}%"),
    ]
    if contents.appraisal:
        best = contents.best
        irr, payback = best["irr_pct"], best["payback_years"]
        figures += [
            ("Net present value" + ", P50" * (best["scenarios"] > 1), money(best["npv_p50_eur"])),
            ("IRR", f"none: {best['why_no_irr']}" if irr is None else f"{irr:.1f}%"),
            ("Payback", "never" if payback is None else f"{payback:.1f} years"),
        ]
    return figures


def _waterfall(page: Page, row: Row) -> None:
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
        "From the simple figure to what is left",
        [waterfall(steps, "Net<br>revenue" if has_cost else "Revenue")],
        y="EUR",
        xaxis=STEPS_AXIS,
    )


def _cash_flows(page: Page, flows: pl.DataFrame) -> None:
    years, eur = flows["project_year"], flows["cash_flow_eur"]
    bids = [
        f"{mw:g} MW bid, {pct:.0f}% capacity"
        for mw, pct in flows.select("bid_mw", "capacity_pct").rows()
    ]
    traces = [
        {
            "type": "bar",
            "name": "Each year",
            "x": years,
            "y": eur,
            "hovertext": bids,
            "marker": {"color": BLUE},
        },
        {
            "name": "Running sum, not discounted",
            "x": years,
            "y": eur.cum_sum(),
            "line": {"color": GREY},
        },
    ]
    page.chart("Cash flow as the battery ages", traces, "Project year", "EUR")


def _hours(page: Page, hours: pl.DataFrame, row: Row) -> None:
    hours = hours.with_columns(
        local().dt.to_string("%Y-%m-%d %H:%M"), soc_pct=(100 * pl.col("soc_start")).round(1)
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
    limits = [
        {
            "type": "line",
            "xref": "paper",
            "x0": 0,
            "x1": 1,
            "y0": 100 * soc,
            "y1": 100 * soc,
            "line": {"color": GREY, "dash": "dot", "width": 1},
        }
        for soc in (row["soc_min"], row["soc_max"])
    ]
    page.chart(
        "State of charge and its limits; drag to zoom",
        traces,
        y="%",
        shapes=limits,
        xaxis={"rangeslider": {"thickness": 0.08}},
        yaxis={"range": [0, 100]},
    )
