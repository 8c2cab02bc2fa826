"""The report's charts of a planned scenario."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import duckdb
import numpy as np
import polars as pl

from fcrlab.nordic.auction import constant_offer_eur
from fcrlab.nordic.clock import local_time
from fcrlab.nordic.planning.config import BIDDING, FORECAST, FORESIGHT
from fcrlab.nordic.planning.year import plan_year
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import QUARTER_PRICE_COLUMNS, MarketPrices
from fcrlab.nordic.prices.series import price_column
from fcrlab.nordic.products import (
    ACTIVATION_MARKET,
    DAY_AHEAD_MARKET,
    FCR_N,
    PRODUCTS,
)
from fcrlab.nordic.study.options import PLAN_COLUMNS, Study
from fcrlab.nordic.study.queries import scenario_rows
from fcrlab.nordic.study.scenario import Scenario, ScenarioResult, make_scenario_id
from fcrlab.progress import progress_reporter
from fcrlab.report.page import (
    BLUE,
    GREY,
    INK,
    STEPS_AXIS,
    Page,
    Trace,
    format_short_eur,
    waterfall_trace,
)
from fcrlab.report.revenue_stack import PRODUCT_COLORS, add_stacked_streams

_PLAN_TITLES = {BIDDING: "Bidding<br>plan", FORECAST: "Forecast<br>plan"}


def add_plan_sections(
    page: Page,
    connection: duckdb.DuckDBPyConnection,
    result: ScenarioResult,
    prices: HourlyPrices | None,
) -> None:
    """Add a planned scenario's charts: its revenue by market, its bridge and a typical week.

    `prices` is None if those that it was run on are gone.
    """
    months = scenario_rows(connection, "monthly", [result.scenario_id]).pl().sort("month")
    add_stacked_streams(page, "Revenue by market and month", months["month"], months, y="EUR")
    if isinstance(prices, MarketPrices):
        _add_bridge(page, connection, result, prices)
        if result.has_hourly:
            _add_typical_week(page, connection, result, prices)


def _add_bridge(
    page: Page, connection: duckdb.DuckDBPyConnection, result: ScenarioResult, prices: MarketPrices
) -> None:
    """A waterfall from foresight's plan to the cash after the replay."""

    def planned_eur(strategy: str) -> float:
        stored = (
            result
            if strategy == result.strategy
            else _find_like(connection, result, strategy=strategy)
        )
        if stored and stored.planned_eur is not None:
            return stored.planned_eur
        config = replace(result.dispatch_config, strategy=strategy)
        return plan_year(config, prices, progress_reporter()).planned_eur

    ceiling_eur, plan_eur = planned_eur(FORESIGHT), planned_eur(result.strategy)
    steps: dict[str, float | None] = {"Foresight,<br>a ceiling": ceiling_eur}
    if result.strategy != FORESIGHT:
        steps |= {"Forecast<br>error": plan_eur - ceiling_eur, _PLAN_TITLES[result.strategy]: None}
    wear_eur = result.wear_eur - result.activation_wear_eur
    traded_eur = plan_eur + wear_eur - result.sold_bid_eur
    capacity_eur = sum(eur for stream, eur in result.eur_by_stream.items() if stream.products)
    steps |= {
        "Cycling cost,<br>not cash": wear_eur,
        "Not<br>delivered": capacity_eur - result.sold_bid_eur,
    }
    if result.penalty_eur or prices.sells("mfrr"):
        steps["Penalties"] = -result.penalty_eur
    if prices.sells(ACTIVATION_MARKET):
        steps["Activation"] = result.activation_eur
    steps["Energy for<br>reserves"] = result.energy_eur - traded_eur
    beside = {_PLAN_TITLES[BIDDING]: planned_eur(BIDDING)} if result.strategy == FORESIGHT else {}
    text = (
        "The daily plan counts a cycling cost against each trade, but that is not cash. Reserve "
        "that is not delivered is not paid. The energy that reserves move, and that restores the "
        "state of charge, is bought or sold."
    )
    if prices.sells("fcr"):
        defaults = Study.parameter_defaults()
        fixed = _find_like(connection, result, **{name: defaults[name] for name in PLAN_COLUMNS})
        beside["Fixed<br>FCR-N"] = fixed.revenue_eur if fixed else _fixed_bid_eur(result, prices)
        text += " For comparison, the grey bar is one fixed bid of FCR-N, before its energy"
        text += "." if fixed else ", and as if it lost no hour."
    bars = {
        "type": "bar",
        "x": [*beside],
        "y": [*beside.values()],
        "text": list(map(format_short_eur, beside.values())),
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "x+y",
        "marker": {"color": GREY},
    }
    page.chart(
        "From perfect foresight to the revenue earned",
        [waterfall_trace(steps, "Revenue"), bars],
        y="EUR",
        xaxis=STEPS_AXIS,
        showlegend=False,
    )
    page.text(text)


def _find_like(
    connection: duckdb.DuckDBPyConnection, result: ScenarioResult, **changes: Any
) -> ScenarioResult | None:
    """The current scenario that differs from this one only by `changes`, over the same hours."""
    query = "FROM scenarios WHERE NOT is_stale AND scenario_id = ? AND hours = ?"
    rows = connection.sql(
        query, params=[make_scenario_id(result.parameters | changes), result.hours]
    )
    return next(map(ScenarioResult.from_row, rows.pl().to_dicts()), None)


def _fixed_bid_eur(scenario: Scenario, prices: MarketPrices) -> float:
    """What this battery's fixed bid of FCR-N would earn if it were always available."""
    bid_mw = np.array([scenario.fcr_rules.bid(scenario.battery).n_mw])
    results = scenario.price_levels.scale_auctions(prices.auction_results([FCR_N]), [FCR_N])
    return float(constant_offer_eur(bid_mw, results, scenario.depth_rule).sum())


def _add_typical_week(
    page: Page, connection: duckdb.DuckDBPyConnection, result: ScenarioResult, prices: MarketPrices
) -> None:
    """Charts of the bids, prices and state of charge in the week whose revenue is the median."""
    hours, bids = (
        scenario_rows(connection, table, [result.scenario_id]).pl().sort("timestamp")
        for table in ("hourly", "bids")
    )
    weeks = hours.group_by(start=local_time().dt.truncate("1w")).agg(
        pl.sum("revenue_eur"), pl.len()
    )
    weeks = weeks.filter(pl.col("len") >= pl.col("len").max() - 2).sort("revenue_eur", "start")
    start = weeks["start"][len(weeks) // 2]
    hours, bids, week_prices = (
        rows.with_columns(local_time())
        .filter(pl.col("timestamp").is_between(start, start + timedelta(7), "left"))
        .with_columns(x=pl.col("timestamp").dt.to_string("%Y-%m-%d %H:%M"))
        for rows in (hours, bids, prices.hours)
    )

    def line(
        name: str, rows: pl.DataFrame, y: pl.Expr, color: str, shape: str = "hv", **more: Any
    ) -> Trace:
        style = {"color": color, "width": 0 if more else 1.5, "shape": shape}
        return {
            "name": name,
            "mode": "lines",
            "x": rows["x"],
            "y": rows.select(y.round(3)).to_series(),
            "line": style,
        } | more

    levels = result.price_levels
    sold = [product for product in PRODUCTS if bids[f"{product.name}_mw"].sum()]
    traces = [
        line(
            p.title,
            bids,
            pl.col(f"{p.name}_mw"),
            PRODUCT_COLORS[p],
            stackgroup="bids",
            fillcolor=PRODUCT_COLORS[p],
        )
        for p in sold
    ]
    if prices.sells(DAY_AHEAD_MARKET):
        traces.append(line("Day-ahead, sold less bought", bids, pl.col("day_ahead_mw"), INK))
    page.chart(f"A typical week, from {start:%Y-%m-%d}: bids", traces, y="MW", showlegend=True)
    traces = [
        line(p.title, week_prices, levels[p.name] * pl.col(price_column(p.name)), PRODUCT_COLORS[p])
        for p in sold
    ]
    if prices.has_day_ahead:
        traces.append(
            line(
                "Day-ahead",
                week_prices,
                levels[DAY_AHEAD_MARKET] * pl.mean_horizontal(QUARTER_PRICE_COLUMNS),
                INK,
            )
        )
    page.chart("The week's prices", traces, y="EUR/MW, or EUR/MWh", showlegend=True)
    traces = [
        line("Planned", bids, 100 * pl.col("planned_soc"), GREY, "linear"),
        line("Simulated", hours, 100 * pl.col("soc_start"), BLUE, "linear"),
    ]
    page.chart("The week's state of charge", traces, y="%", yaxis={"range": [0, 100]})
