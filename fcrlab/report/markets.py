"""The report's sections on Belgium and ERCOT."""

from typing import Any

import duckdb
import polars as pl

from fcrlab.belgium.asset import ACTIVATION_HOURS
from fcrlab.belgium.stored import ASSETS
from fcrlab.ercot.checks import summarise_checks
from fcrlab.ercot.settlement import STREAMS, sum_or_null
from fcrlab.ercot.stored.results import YEARS
from fcrlab.formatting import format_count
from fcrlab.nordic.study.queries import scenario_rows
from fcrlab.nordic.study.scenario_filter import ScenarioFilter
from fcrlab.notes import Note
from fcrlab.options.naming import option_name
from fcrlab.report.page import BLUE, GREEN, Page, format_eur
from fcrlab.store.derived import stale_note

_MAX_ROWS = 1000
_GROSS_WARNING = "These figures are by the gross method, which overstates revenue."
_DAYS_TAKEN_PART = {
    "daily": "every day",
    "weekly": "one day a week",
    "monthly": "one day a month",
    "yearly": "one day a year",
}
_STREAM_TITLES = ("Day-ahead", "Real time", "RegUp", "RegDown", "RRS", "ECRS", "Non-spin")


def other_markets_left_out_notes(
    connection: duckdb.DuckDBPyConnection, scenario_filter: ScenarioFilter
) -> list[Note]:
    """A note if filtering on Nordic scenarios hides Belgian, ERCOT or prequalification results."""
    tables = ("belgium_years", "ercot_years", "prequal_checks")
    any_rows = " UNION ".join(f"SELECT 1 FROM {table}" for table in tables)
    if not scenario_filter.given or not connection.execute(any_rows).fetchall():
        return []
    flags = " and ".join(map(option_name, scenario_filter.given))
    finding = (
        f"Only Nordic revenue is chosen by {flags}, so the store's other results are left out."
    )
    return [Note("other-markets-left-out", finding)]


def belgian_figures(row: dict[str, Any]) -> list[tuple[str, str, str]]:
    """A Belgian asset's headline figures for a year: FCR remuneration, and share of bids accepted.

    `row` is from the table `belgium_years`. Each figure is a name, a value and an explanation.
    """
    yearly_eur = format_eur(row["remuneration_eur_per_year"])
    meaning = "What it is paid for holding FCR, the reserve that steadies the grid's frequency."
    figures = [("Remuneration a year", yearly_eur, meaning)]
    if row["hours"] < row["hours_in_year"]:
        figures = [
            ("Remuneration a year", yearly_eur, f"{meaning} Estimated from a part year."),
            (
                f"In the {row['hours']:,} hours known",
                format_eur(row["remuneration_eur"]),
                f"The year has {row['hours_in_year']:,}.",
            ),
        ]
    allocation = f"Of its bids of {row['bid_mw']:g} MW, the share that the auctions took."
    return [*figures, ("Allocated", f"{row['bid_allocation_pct']:.1f}%", allocation)]


def describe_belgian_asset(row: dict[str, Any]) -> str:
    """Sentences on how a Belgian asset bids, from its row in the table `belgium_years`."""
    if row["why_no_bid"]:
        return f"It makes no bid, since {row['why_no_bid']}."
    price = row["bid_price_eur_per_mw_h"]
    asked = f"at {price:g} EUR/MW/h or more" if price else "at any price"
    return f"It offers {row['bid_mw']:g} MW {asked}, {_describe_participation(row)}."


def _describe_participation(row: dict[str, Any]) -> str:
    parts = [_DAYS_TAKEN_PART[row["activation_frequency"]]]
    if row["energy_mwh"] is None and row["activation_time"] != "unlimited":
        parts.append(f"for up to {ACTIVATION_HOURS[row['activation_time']]:g} h")
    if row["unavailable"]:
        parts.append(f"except {row['unavailable'].replace('..', ' to ').replace(',', ' and ')}")
    if row["availability"] < 1:
        parts.append(f"with an availability of {100 * row['availability']:g}%")
    return ", ".join(parts)


def add_belgium_section(
    page: Page, connection: duckdb.DuckDBPyConnection, notes: list[Note]
) -> None:
    """Add a report section on the stored Belgian FCR results, if there are any."""
    years = connection.sql(
        "FROM belgium_years ORDER BY is_stale, hours / hours_in_year DESC, "
        "year DESC, remuneration_eur DESC, scenario_id"
    ).pl()
    if years.is_empty():
        return
    best = years.row(0, named=True)
    page.heading(f"Belgium: {best['bid_mw']:g} MW of FCR in {best['year']}")
    notes += stale_note(ASSETS, years.filter("is_stale"))
    _add_stale_warning(page, years)
    page.text(describe_belgian_asset(best))
    page.figures(belgian_figures(best))
    if takers := best["price_taker_blocks"]:
        auctions = format_count(takers, "auction")
        page.warnings(
            [f"In {auctions} it is paid the published price, which a few more MW can lower a lot."]
        )
    months = scenario_rows(connection, "belgium_months", [best["scenario_id"]]).pl().sort("month")
    page.months("Remuneration by month", months["month"], months["remuneration_eur"])
    if len(years) > 1:
        page.text(
            "The assets that were studied, with the fullest and latest year first."
            + _describe_truncation(years)
        )
        shown = years.head(_MAX_ROWS)
        listed = shown.select(
            *("year", "bid_mw", "remuneration_eur_per_year"),
            pl.Series("takes_part", map(_describe_participation, shown.to_dicts())),
            "bid_price_eur_per_mw_h",
            pl.col("bid_allocation_pct").alias("allocated_pct"),
            pl.col("hours").alias("known_hours"),
            pl.col("merit_order_blocks").gt(0).alias("price_impact_counted"),
            *_stale_column(years),
        )
        page.table(listed.columns, listed.rows())


def _add_stale_warning(page: Page, rows: pl.DataFrame) -> None:
    """The command's note says how to mend them. The report's reader needs only to be warned."""
    if len(stale := rows.filter("is_stale")):
        reasons = "; ".join(stale["why_stale"].unique(maintain_order=True).head(3))
        which = "These results" if len(stale) == len(rows) else "Some of these results"
        page.warnings([f"{which} are out of date ({reasons}), and should not be relied on."])


def _stale_column(rows: pl.DataFrame) -> list[pl.Expr]:
    return [pl.col("is_stale").alias("out_of_date")] if rows["is_stale"].any() else []


def read_ercot_years(connection: duckdb.DuckDBPyConnection) -> pl.DataFrame:
    """The rows of `ercot_years` that a report shows, with the highest revenue per kW first."""
    # `settled` sorts last, and is the one to show where there are both.
    years: pl.DataFrame = connection.sql(
        "FROM ercot_years WHERE method = (SELECT max(method) FROM ercot_years) "
        "ORDER BY usd_per_kw_year DESC NULLS LAST, resource"
    ).pl()
    return years


def add_ercot_section(page: Page, connection: duckdb.DuckDBPyConnection, notes: list[Note]) -> None:
    """Add a report section on the stored revenue of ERCOT batteries, if there is any."""
    years = read_ercot_years(connection)
    if years.is_empty():
        return
    method = years["method"][0]
    page.heading(f"ERCOT: {format_count(years['resource'].n_unique(), 'battery', 'batteries')}")
    notes += stale_note(YEARS, years.filter("is_stale").unique("year"))
    _add_stale_warning(page, years)
    checks = connection.sql(
        "FROM ercot_checks WHERE method = ? AND makes_partial", params=[method]
    ).pl()
    if method == "gross":
        page.warnings([_GROSS_WARNING])
    if len(checks):
        findings = " ".join(note.finding for note in summarise_checks(checks))
        page.warnings([f"These figures are partial. {findings}"])
    fleet = years.group_by("year").agg(map(sum_or_null, STREAMS)).sort("year")
    titles = [
        f"{title}<br>(unknown)" if fleet[name].is_null().all() else title
        for title, name in zip(_STREAM_TITLES, STREAMS, strict=True)
    ]
    bars = [
        {"type": "bar", "name": str(year), "x": titles, "y": usd} for year, *usd in fleet.rows()
    ]
    page.chart(
        "The fleet's revenue by stream, on the days covered",
        bars,
        y="USD",
        showlegend=True,
        colorway=[BLUE, GREEN],
    )
    listed = years.head(_MAX_ROWS).select(
        "resource",
        "year",
        "capacity_mw",
        "total_usd",
        "usd_per_kw_year",
        "days",
        "partial_days",
        *_stale_column(years),
    )
    page.text(f"The batteries, by revenue for each kW.{_describe_truncation(years)}")
    page.table(listed.columns, listed.rows())


def add_ercot_battery_section(page: Page, connection: duckdb.DuckDBPyConnection, name: str) -> None:
    """Add a report section on one ERCOT battery's revenue, by stream and month."""
    months = connection.sql(
        "FROM ercot_months WHERE resource = $1 AND method = "
        "(SELECT max(method) FROM ercot_months WHERE resource = $1) ORDER BY month",
        params=[name],
    ).pl()
    page.heading(name)
    if months["method"][0] == "gross":
        page.warnings([_GROSS_WARNING])
    bars = [
        {"type": "bar", "name": title, "x": months["month"], "y": months[stream]}
        for title, stream in zip(_STREAM_TITLES, STREAMS, strict=True)
        if months[stream].ne(0).any()
    ]
    axis = {"type": "category"}
    page.chart(
        "Revenue by stream and month",
        bars,
        y="USD",
        barmode="relative",
        showlegend=True,
        xaxis=axis,
    )
    rows = months.select(
        "month", "capacity_mw", "total_usd", "days", "partial_days", *_stale_column(months)
    )
    page.table(rows.columns, rows.rows())


def _describe_truncation(rows: pl.DataFrame) -> str:
    return f" The first {_MAX_ROWS:,} of {len(rows):,} are shown." if len(rows) > _MAX_ROWS else ""
