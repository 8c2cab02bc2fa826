"""The report's section "Markets side by side": revenue per MW and year in each market."""

import math
from typing import Any, NamedTuple

import duckdb
import polars as pl

from fcrlab.investment.battery import StudiedBattery
from fcrlab.investment.sizing import BATTERY_KEY, sort_best_first
from fcrlab.nordic.prices.areas import SAMPLE
from fcrlab.nordic.study import coverage
from fcrlab.nordic.study.scenario import ScenarioResult
from fcrlab.report.markets import read_ercot_years
from fcrlab.report.page import BLUE, GREY, Page, escape_chart_label
from fcrlab.report.report_data import ReportData


class MarketRevenue(NamedTuple):
    """A market's revenue per MW and year, with a text on its basis, for comparing markets."""

    market: str
    currency: str
    per_mw_year: float
    basis: str
    is_partial: bool


def add_market_comparison(page: Page, data: ReportData) -> None:
    """Add a report section that compares markets' revenue per MW and year, currency by currency."""
    revenues = _nordic_revenues(data.scenarios)
    if not data.scenario_filter.given:
        revenues += _belgian_revenues(data.connection) + _ercot_revenues(data.connection)
    if len(revenues) < 2:
        return
    page.heading("Markets side by side")
    page.text(
        "Revenue for one MW and year, before costs. Part years "
        "are scaled up. Currencies are not converted."
    )
    for currency in dict.fromkeys(revenue.currency for revenue in revenues):
        alike = [revenue for revenue in revenues if revenue.currency == currency]
        if len(alike) > 1:
            trace = {
                "type": "bar",
                "x": [_bar_label(revenue) for revenue in alike],
                "y": [revenue.per_mw_year for revenue in alike],
                "marker": {"color": [GREY if revenue.is_partial else BLUE for revenue in alike]},
            }
            page.chart(f"{currency} per MW-year", [trace], y=currency)
        page.table(
            ("market", f"revenue_{currency.lower()}_per_mw_year", "basis"),
            [(revenue.market, revenue.per_mw_year, revenue.basis) for revenue in alike],
        )


def _bar_label(revenue: MarketRevenue) -> str:
    label = escape_chart_label(revenue.market)
    return f"{label}<br>(part year)" if revenue.is_partial else label


def _nordic_revenues(scenarios: pl.DataFrame) -> list[MarketRevenue]:
    """Each area and year, by the area's best battery that was run in it."""
    revenues: list[MarketRevenue] = []
    usable = scenarios.filter(~pl.col("is_stale"), pl.col("covered_hours") > 0)
    for _, rows in usable.sort("area", "year").group_by("area", maintain_order=True):
        measure = pl.col("npv_eur" if rows["npv_eur"].count() else "revenue_eur")
        is_fair = pl.col("is_whole_year") | ~pl.col("is_whole_year").any()
        median = measure.filter(pl.col("is_fair")).median().over(BATTERY_KEY).fill_null(-math.inf)
        rows = rows.with_columns(is_fair=is_fair, share=coverage.year_share(rows))
        rows = sort_best_first(rows.with_columns(median=median), "median")
        revenues += map(_revenue_per_mw, rows.unique("year", keep="first").sort("year").to_dicts())
    return revenues


def _revenue_per_mw(row: dict[str, Any]) -> MarketRevenue:
    scenario, battery = ScenarioResult.from_row(row), StudiedBattery.from_row(row)
    basis = f"{battery.size}, {battery.title}, {scenario.covered_hours:,} hours"
    name = f"{scenario.area} {scenario.year}"
    if scenario.source == SAMPLE:
        name += " (SAMPLE)"
    eur = scenario.revenue_eur / scenario.power_mw / row["share"]
    return MarketRevenue(name, "EUR", eur, basis, row["share"] < 1)


def _belgian_revenues(connection: duckdb.DuckDBPyConnection) -> list[MarketRevenue]:
    years = connection.sql(
        "FROM belgium_years ORDER BY hours DESC, remuneration_eur DESC, scenario_id"
    ).pl()
    each_year = (
        years.filter(pl.col("bid_mw") > 0, ~pl.col("is_stale"))
        .unique("year", keep="first")
        .sort("year")
    )
    basis = "{bid_mw:g} MW bid, {hours:,} hours; capacity payment only"
    return [
        MarketRevenue(
            f"Belgium {row['year']}",
            "EUR",
            row["remuneration_eur_per_year"] / row["bid_mw"],
            basis.format_map(row),
            row["hours"] < row["hours_in_year"],
        )
        for row in each_year.to_dicts()
    ]


def _ercot_revenues(connection: duckdb.DuckDBPyConnection) -> list[MarketRevenue]:
    years = read_ercot_years(connection)
    rated = (
        years.filter(~pl.col("is_stale"))
        .drop_nulls("usd_per_kw_year")
        .group_by("year")
        .agg(
            usd=1000
            * (pl.col("usd_per_kw_year") * pl.col("capacity_mw")).sum()
            / pl.col("capacity_mw").sum(),
            days=pl.col("days").max(),
            is_partial=pl.col("is_partial").any(),
        )
    )
    revenues = []
    for year, usd, days, is_partial in rated.sort("year").rows():
        period = f"{days} days, PARTIAL" if is_partial else f"{days} days"
        basis = f"fleet mean, {years['method'][0]}, {period}; energy and reserves"
        revenues.append(MarketRevenue(f"ERCOT {year}", "USD", usd, basis, is_partial or days < 365))
    return revenues
