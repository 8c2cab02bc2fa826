"""The report's section on the revenue stack: what each market pays for one MW of the battery."""

from collections.abc import Sequence
from itertools import chain, repeat
from typing import Any

import polars as pl

from fcrlab.formatting import join_with_and
from fcrlab.investment.lines import STREAM_LINES
from fcrlab.nordic.products import (
    ACTIVATION_STREAM,
    PENALTY_STREAM,
    PRODUCTS,
    REVENUE_STREAMS,
    RevenueStream,
)
from fcrlab.report.comparable import describe_left_out, revenue_per_mw
from fcrlab.report.decision import AppraisedDecision, describe_revenue
from fcrlab.report.page import BLUE, GREEN, GREY, INK, ORANGE, RED, Page, Trace
from fcrlab.report.report_data import ReportData

_PALETTE = (BLUE, "#5fa8d3", "#a9d2ea", GREEN, "#8fc9a6", ORANGE, "#f0bd87")
PRODUCT_COLORS = dict(zip(PRODUCTS, chain(_PALETTE, repeat(GREY)), strict=False))
_OTHER_COLORS = {ACTIVATION_STREAM: "#8e5ea2", PENALTY_STREAM: RED}


def add_stacked_streams(
    page: Page,
    title: str,
    labels: Sequence[object] | pl.Series,
    rows: pl.DataFrame,
    y: str,
    x: str = "",
) -> None:
    """Add a chart with a bar for each of the `rows`, stacked from its revenue streams."""
    bars: list[Trace] = [
        {
            "type": "bar",
            "name": stream.title,
            "x": labels,
            "y": stream.sign * rows[stream.column],
            "marker": {"color": _color(stream)},
        }
        for stream in _streams_in(rows)
    ]
    if bars:
        axis = {"type": "category"}
        page.chart(title, bars, x, y, barmode="relative", showlegend=True, xaxis=axis)


def _color(stream: RevenueStream) -> str:
    return PRODUCT_COLORS[stream.products[0]] if stream.products else _OTHER_COLORS.get(stream, INK)


def _streams_in(rows: pl.DataFrame) -> list[RevenueStream]:
    return [stream for stream in REVENUE_STREAMS if rows[stream.column].ne(0).any()]


def add_revenue_stack_section(page: Page, data: ReportData) -> None:
    """Add the best battery's revenue per MW by market: in each zone and price year, and ahead."""
    rows = revenue_per_mw(data.scenarios, data.best)
    if rows.is_empty():
        return
    page.heading("The revenue stack")
    _add_price_years(page, rows)
    if left_out := list(describe_left_out(data.scenarios, data.best)):
        page.text("These are left out, since they cannot be compared like with like:")
        page.notes(left_out)
    if isinstance(data.decision, AppraisedDecision):
        _add_project_years(page, data.decision)


def _add_price_years(page: Page, rows: pl.DataFrame) -> None:
    labels = list(map(_label, rows.to_dicts()))
    text = "This is what the battery would have earned on past prices, new and without outages. "
    if rows["has_energy"].n_unique() == 1:
        text += describe_revenue(has_energy=rows["has_energy"][0])
    else:
        text += "Only the rows with an amount for energy are after the energy bought and sold."
    if rows["seeds"].gt(1).any():
        text += " A row is the median over the random draws of the grid's frequency."
    page.text(text)
    title = "Revenue by zone and price year, in EUR per MW"
    if len(rows) > 1:
        add_stacked_streams(page, title, labels, rows, y="EUR/MW")
    else:
        page.caption(title)
    streams = _streams_in(rows)
    amounts = rows.select("revenue_eur", *(pl.col(s.column) * s.sign for s in streams))
    headings = {"label": "Zone and year", "revenue_eur": "Total"}
    headings |= {stream.column: stream.title for stream in streams}
    page.table(
        list(headings),
        [(label, *eur) for label, eur in zip(labels, amounts.rows(), strict=True)],
        headings.__getitem__,
    )


def _label(row: dict[str, Any]) -> str:
    if row["is_whole_year"]:
        return str(row["label"])
    return f"{row['label']}, part year" + (" scaled up" if row["share"] < 1 else "")


def _add_project_years(page: Page, decision: AppraisedDecision) -> None:
    # The streams are in today's money. This brings them to what the cash flow has.
    factor = (pl.col("market_revenue_eur") / pl.col("base_revenue_eur")).fill_nan(0)
    flows = decision.median_cash_flows.filter(pl.col("project_year") > 0)
    rows = flows.select(
        (pl.col(line) * factor / decision.battery.power_mw).alias(stream.column)
        for stream, line in STREAM_LINES.items()
    )
    title = "Revenue per MW in the years ahead"
    if case := decision.assumptions.outlook_case:
        title += f", in the {case} case"
    terms = decision.assumptions
    changes = {
        "the outlook's prices": terms.outlook,
        "the price trend": terms.price_trend,
        "outages": terms.uptime < 1,
        "inflation": terms.inflation,
        "the battery's degradation": True,
    }
    page.text(
        "The years ahead start from that revenue, and then allow for "
        f"{join_with_and(name for name, applies in changes.items() if applies)}."
    )
    years = decision.label_years(flows)
    add_stacked_streams(page, title, years, rows, x=decision.year_heading, y="EUR/MW")
