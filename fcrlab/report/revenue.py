"""The revenue report: whatever the store has, in one page."""

from pathlib import Path

import duckdb
import polars as pl

from fcrlab.errors import InputError
from fcrlab.investment.sizing import CASE, SIZE, title
from fcrlab.nordic.clock import hours_in
from fcrlab.report import markets
from fcrlab.report.contents import Contents
from fcrlab.report.nordic import scenario_sections
from fcrlab.report.page import Page
from fcrlab.report.sweep import sweep_section


def write_report(
    connection: duckdb.DuckDBPyConnection, contents: Contents, heading: str, path: Path
) -> None:
    page = Page(heading)
    page.warnings([*contents.notes, *(contents.appraisal or {}).get("notes", ())])
    earnings = []
    if len(contents.scenarios):
        ordered = _best_first(contents.scenarios)
        if len(ordered) > 1:
            measure = "net present value" if contents.appraisal else "revenue"
            page.text(
                f"First comes the best of {len(ordered):,} scenarios "
                f"by {measure}, and then all of them."
            )
        scenario_sections(page, connection, contents, ordered.head(1))
        if len(ordered) > 1:
            sweep_section(page, contents.scenarios, ordered.row(0, named=True))
        for row in ordered.unique(["area", "year"], keep="first").sort("area", "year").to_dicts():
            eur = row["revenue_eur"] / row["power_mw"] * hours_in(row["year"]) / row["hours"]
            basis = (
                f"{row['power_mw']:g} MW / {row['energy_mwh']:g} "
                f"MWh, {title(row)}, {row['hours']:,} hours"
            )
            name = f"{row['area']} {row['year']}" + " (SAMPLE)" * (row["source"] == "sample")
            earnings.append(
                markets.Earning(name, "EUR", eur, basis, row["hours"] < hours_in(row["year"]))
            )
    earnings += markets.belgium_section(page, connection) + markets.ercot_section(page, connection)
    if not any(block["kind"] == "heading" for block in page.blocks):
        raise InputError(
            "There is no revenue to report. Run `fcrlab run`, `belgium` or `ercot` first."
        )
    markets.comparison_section(page, earnings)
    page.write(path)


def _best_first(scenarios: pl.DataFrame) -> pl.DataFrame:
    """The most realistic rules come first, and of the best size, its most typical scenario."""
    worth = pl.col("npv_eur" if scenarios["npv_eur"].count() else "revenue_eur")
    typical = worth.median().over(*CASE, *SIZE)
    order = [
        worth.is_null(),
        pl.col("rules") != "nordic",
        ~pl.col("cap_to_market"),
        -typical.round(2),
    ]
    return scenarios.sort(
        *order, "energy_mwh", "power_mw", (worth - typical).abs().round(2), maintain_order=True
    )
