"""The report's section "Markets side by side": revenue per MW and year in each market."""

from collections.abc import Iterator
from typing import NamedTuple

import duckdb
import polars as pl

from fcrlab.formatting import format_count
from fcrlab.investment.battery import StudiedBattery
from fcrlab.nordic.price_levels import NO_LEVELS
from fcrlab.nordic.study.queries import scenario_rows
from fcrlab.report.comparable import revenue_per_mw
from fcrlab.report.markets import read_ercot_years
from fcrlab.report.page import BLUE, GREY, STEPS_AXIS, Page, escape_chart_label
from fcrlab.report.report_data import ReportData

_CAPACITY_ONLY = "Capacity payments, before the cost of its energy"
_AFTER_ENERGY = "Reserves and trading, after the energy that it bought"
_ERCOT_METHODS = {
    "settled": "after the energy that they bought",
    "gross": "by the gross method, which overstates revenue",
}


class MarketRevenue(NamedTuple):
    """A market's revenue per MW and year, for comparing markets.

    Attributes:
        market: The zone or country, with the price year.
        counts: What the figure is made of, in words.
        period: The time that it rests on, in words.
        is_partial: Whether it was scaled up from a part year, or has gaps.
    """

    market: str
    currency: str
    per_mw_year: float
    counts: str
    period: str
    is_partial: bool


def add_market_comparison(page: Page, data: ReportData) -> None:
    """Add a report section that compares markets' revenue per MW and year, like with like.

    The Nordic zones are shown for the headline battery alone, and Belgium at its published prices.
    """
    nordic = _nordic_revenues(data.scenarios, data.best) if len(data.scenarios) else []
    belgian: list[MarketRevenue] = []
    ercot: list[MarketRevenue] = []
    if not data.scenario_filter.given:
        belgian, ercot = _belgian_revenues(data.connection), _ercot_revenues(data.connection)
    revenues = [*nordic, *belgian, *ercot]
    # The revenue stack has the Nordic zones, so they alone do not call for this section.
    if len(revenues) < 2 or not (belgian or ercot):
        return
    page.heading("Markets side by side")
    page.text(" ".join(_introduce(revenues, data.best if nordic else None)))
    for currency in dict.fromkeys(revenue.currency for revenue in revenues):
        _add_chart_and_table(page, [each for each in revenues if each.currency == currency])
    if belgian:
        page.notes(_describe_belgian_basis(data.best if nordic else None))


def _introduce(revenues: list[MarketRevenue], battery: StudiedBattery | None) -> Iterator[str]:
    yield "Revenue for one MW and year, before running costs and the investment."
    if battery:
        yield (
            f"Every Nordic figure is for the same new battery of {battery.size}, run in the same "
            "way, and is divided by its rated power."
        )
    if any(revenue.is_partial for revenue in revenues):
        yield "Part years are scaled up, though prices vary by season."
    if len({revenue.currency for revenue in revenues}) > 1:
        yield "Currencies are not converted."


def _add_chart_and_table(page: Page, revenues: list[MarketRevenue]) -> None:
    """The revenues must be in one currency."""
    currency = revenues[0].currency
    if len(revenues) > 1:
        bars = {
            "type": "bar",
            "x": [_bar_label(revenue) for revenue in revenues],
            "y": [revenue.per_mw_year for revenue in revenues],
            "marker": {"color": [GREY if revenue.is_partial else BLUE for revenue in revenues]},
        }
        page.chart(f"{currency} per MW-year", [bars], y=currency, xaxis=STEPS_AXIS)
    page.table(
        ("market", f"revenue_{currency.lower()}_per_mw_year", "what_it_counts", "based_on"),
        [(each.market, each.per_mw_year, each.counts, each.period) for each in revenues],
    )


def _bar_label(revenue: MarketRevenue) -> str:
    label = escape_chart_label(revenue.market)
    return f"{label}<br>(part year)" if revenue.is_partial else label


def _nordic_revenues(scenarios: pl.DataFrame, battery: StudiedBattery) -> list[MarketRevenue]:
    return [
        MarketRevenue(
            market=row["label"],
            currency="EUR",
            per_mw_year=row["revenue_eur"],
            counts=_AFTER_ENERGY if row["has_energy"] else _CAPACITY_ONLY,
            period=format_count(row["covered_hours"], "hour"),
            is_partial=not row["is_whole_year"],
        )
        for row in revenue_per_mw(scenarios, battery).to_dicts()
    ]


def _belgian_revenues(connection: duckdb.DuckDBPyConnection) -> list[MarketRevenue]:
    """What one MW earns in every block at the published price, in each year that is stored.

    Every stored asset has those prices among its blocks, so none of its own limits, its bid price
    or its size comes into the figure.
    """
    fullest = connection.sql(
        "SELECT DISTINCT ON (year) scenario_id, year, hours, hours_in_year FROM belgium_years "
        "WHERE NOT is_stale ORDER BY year, hours DESC, scenario_id"
    ).pl()
    totals = (
        scenario_rows(connection, "belgium_blocks", fullest["scenario_id"])
        .pl()
        .group_by("scenario_id")
        .agg(eur=pl.col("published_price_eur_per_mw").sum())
    )
    return [
        MarketRevenue(
            market=f"Belgium {row['year']}",
            currency="EUR",
            per_mw_year=row["eur"] * row["hours_in_year"] / row["hours"],
            counts="FCR capacity payments at the published price, before the cost of its energy",
            period=format_count(row["hours"], "hour"),
            is_partial=row["hours"] < row["hours_in_year"],
        )
        for row in fullest.join(totals, "scenario_id").sort("year").to_dicts()
    ]


def _describe_belgian_basis(nordic_battery: StudiedBattery | None) -> Iterator[str]:
    yield (
        "Belgium's figure is the market's own rate, for one MW that is sold in every auction. It "
        "is an upper limit: the assets of the section on Belgium earn less per MW if they take "
        "part less often, ask a higher price, have outages or are large enough to lower the price."
    )
    if not nordic_battery:
        return
    yield (
        "Belgium's figure is for each MW that is sold, whereas a Nordic battery may have to keep "
        "some of its rated power back, and loses the hours in which it is full or empty."
    )
    if nordic_battery.cap_to_market or nordic_battery.parameters["price_impact"]:
        yield "The Nordic figures allow for the size of their markets, and Belgium's does not."
    if nordic_battery.parameters["price_level"] != NO_LEVELS:
        yield "The Nordic figures are at assumed price levels, and Belgium's at the real prices."


def _ercot_revenues(connection: duckdb.DuckDBPyConnection) -> list[MarketRevenue]:
    """The mean revenue of ERCOT's real batteries in each year, weighted by their power."""
    capacity_mw = pl.col("capacity_mw")
    years = (
        read_ercot_years(connection)
        .filter(~pl.col("is_stale"))
        .drop_nulls("usd_per_kw_year")
        .group_by("year", "method")
        .agg(
            usd=1000 * (pl.col("usd_per_kw_year") * capacity_mw).sum() / capacity_mw.sum(),
            days=pl.col("days").max(),
            has_gaps=pl.col("is_partial").any(),
        )
    )
    return [
        MarketRevenue(
            market=f"ERCOT {year}",
            currency="USD",
            per_mw_year=usd,
            counts="The mean of real batteries of all sizes, from reserves and trading, "
            + _ERCOT_METHODS[method],
            period=format_count(days, "day") + (", with gaps" if has_gaps else ""),
            is_partial=has_gaps or days < 365,
        )
        for year, method, usd, days, has_gaps in years.sort("year").rows()
    ]
