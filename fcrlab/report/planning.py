"""The report's charts of a planned scenario."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import duckdb
import numpy as np
import polars as pl

from fcrlab.nordic.clock import local_time
from fcrlab.nordic.planning.config import FORECAST, FORESIGHT
from fcrlab.nordic.planning.year import plan_year
from fcrlab.nordic.prices.hourly_prices import HourlyPrices
from fcrlab.nordic.prices.market_prices import (
    DAY_AHEAD_MARKET,
    QUARTER_PRICE_COLUMNS,
    RESERVES,
    MarketPrices,
)
from fcrlab.nordic.prices.series import price_column, volume_column
from fcrlab.nordic.study.description import STREAMS
from fcrlab.nordic.study.options import PLAN_COLUMNS, Study
from fcrlab.nordic.study.queries import scenario_rows
from fcrlab.nordic.study.scenario import PARAMETERS
from fcrlab.nordic.study.scenario_notes import PRODUCT_TITLES
from fcrlab.nordic.study.scenarios import terms_of
from fcrlab.progress import progress_reporter
from fcrlab.report.page import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    STEPS_AXIS,
    Page,
    Trace,
    format_short_eur,
    waterfall,
)

Row = dict[str, Any]
_COLORS = {
    **dict(
        zip(
            RESERVES, (BLUE, "#5fa8d3", "#a9d2ea", GREEN, "#8fc9a6", ORANGE, "#f0bd87"), strict=True
        )
    ),
    **{"afrr": GREEN, "mfrr": ORANGE, "energy": INK},
}


def add_plan_sections(
    page: Page,
    connection: duckdb.DuckDBPyConnection,
    row: Row,
    quotes: HourlyPrices | None,
) -> None:
    """`quotes` is None if the prices that it was run on are gone."""
    months = scenario_rows(connection, "monthly", [row["scenario_id"]]).pl().sort("month")
    bars = [
        {
            "type": "bar",
            "name": title,
            "x": months["month"],
            "y": months[name],
            "marker": {"color": _COLORS[name.removesuffix("_eur").removesuffix("_revenue")]},
        }
        for name, title in STREAMS.items()
        if months[name].ne(0).any()
    ]
    page.chart(
        "Revenue by market and month",
        bars,
        y="EUR",
        barmode="relative",
        showlegend=True,
        xaxis={"type": "category"},
    )
    if isinstance(quotes, MarketPrices):
        _steps(page, connection, row, quotes)
        if row["has_hourly"]:
            _week(page, connection, row, quotes)


def _steps(
    page: Page, connection: duckdb.DuckDBPyConnection, row: Row, quotes: MarketPrices
) -> None:
    def planned_eur(strategy: str) -> float:
        stored = (
            row if strategy == row["strategy"] else _twin(connection, row | {"strategy": strategy})
        )
        terms = replace(terms_of(row), strategy=strategy)
        return (
            float(stored["planned_eur"])
            if stored
            else plan_year(terms, quotes, progress_reporter()).planned_eur
        )

    steps: dict[str, float | None] = {"Foresight,<br>a ceiling": planned_eur(FORESIGHT)}
    if row["strategy"] == FORECAST:
        steps |= {
            "Not<br>knowing": row["planned_eur"] - steps["Foresight,<br>a ceiling"],
            "Forecast<br>plan": None,
        }
    lost_eur = row["revenue_eur"] - row["energy_eur"] - row["sold_bid_eur"]
    traded_eur = row["planned_eur"] + row["wear_eur"] - row["sold_bid_eur"]
    steps |= {
        "Wear is<br>not cash": row["wear_eur"],
        "Lost<br>hours": lost_eur,
        "Energy<br>for FCR": row["energy_eur"] - traded_eur,
    }
    beside = {"Forecast<br>plan": planned_eur(FORECAST)} if row["strategy"] == FORESIGHT else {}
    text = (
        "A plan counts wear against each trade. The replay then loses hours, and pays for the "
        "energy that FCR moves and for steering the charge back."
    )
    if quotes.sells("fcr"):
        usual = Study.parameter_defaults()
        fixed = _twin(
            connection,
            row | {name: usual[name] for name in PLAN_COLUMNS},
        )
        beside["Fixed<br>FCR-N"] = (
            fixed["revenue_eur"] if fixed else _always_available_eur(row, quotes)
        )
        text += " The fixed bid is before the cost of its energy" + (
            "." if fixed else ", and as if it lost no hour."
        )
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
        "From foresight to the replay",
        [waterfall(steps, "Replay"), bars],
        y="EUR",
        xaxis=STEPS_AXIS,
        showlegend=False,
    )
    page.text(text)


def _twin(connection: duckdb.DuckDBPyConnection, like: Row) -> Row | None:
    """The current scenario with these parameters, over the same hours."""
    names = (*PARAMETERS, "hours")
    query = f"FROM scenarios WHERE NOT is_stale AND {' AND '.join(f'{name} = ?' for name in names)}"
    rows: list[Row] = connection.sql(query, params=[like[name] for name in names]).pl().to_dicts()
    return rows[0] if rows else None


def _always_available_eur(row: Row, quotes: MarketPrices) -> float:
    terms = terms_of(row)
    price, volume_mw = np.nan_to_num(
        quotes.array([price_column("fcr_n"), volume_column("fcr_n")])
    ).T
    most_mw = volume_mw if terms.cap_to_market else np.inf
    return float((price * np.minimum(terms.rules.bid(terms.battery).n_mw, most_mw)).sum())


def _week(
    page: Page, connection: duckdb.DuckDBPyConnection, row: Row, quotes: MarketPrices
) -> None:
    """The week whose revenue is the median."""
    hours, bids = (
        scenario_rows(connection, table, [row["scenario_id"]]).pl().sort("timestamp")
        for table in ("hourly", "bids")
    )
    weeks = hours.group_by(start=local_time().dt.truncate("1w")).agg(
        pl.sum("revenue_eur"), pl.len()
    )
    weeks = weeks.filter(pl.col("len") >= pl.col("len").max() - 2).sort("revenue_eur", "start")
    start = weeks["start"][len(weeks) // 2]
    hours, bids, prices = (
        each.with_columns(local_time())
        .filter(pl.col("timestamp").is_between(start, start + timedelta(7), "left"))
        .with_columns(x=pl.col("timestamp").dt.to_string("%Y-%m-%d %H:%M"))
        for each in (hours, bids, quotes.hours)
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

    sold = [each for each in RESERVES if bids[f"{each}_mw"].sum()]
    traces = [
        line(
            PRODUCT_TITLES[each],
            bids,
            pl.col(f"{each}_mw"),
            _COLORS[each],
            stackgroup="bids",
            fillcolor=_COLORS[each],
        )
        for each in sold
    ]
    traces += [
        line("Day-ahead, sold less bought", bids, pl.col("day_ahead_mw"), INK)
    ] * quotes.sells(DAY_AHEAD_MARKET)
    page.chart(f"A typical week, from {start:%Y-%m-%d}: bids", traces, y="MW", showlegend=True)
    traces = [
        line(PRODUCT_TITLES[each], prices, pl.col(price_column(each)), _COLORS[each])
        for each in sold
    ]
    traces += [
        line("Day-ahead", prices, pl.mean_horizontal(QUARTER_PRICE_COLUMNS), INK)
    ] * quotes.has_spot
    page.chart("The week's prices", traces, y="EUR/MW, or EUR/MWh", showlegend=True)
    traces = [
        line("Planned", bids, 100 * pl.col("planned_soc"), GREY, "linear"),
        line("Replayed", hours, 100 * pl.col("soc_start"), BLUE, "linear"),
    ]
    page.chart("The week's state of charge", traces, y="%", yaxis={"range": [0, 100]})
