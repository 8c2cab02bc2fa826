"""A battery's NPV on each price year, and a warning if the latest is far from the headline."""

from collections.abc import Iterator

import polars as pl

from fcrlab.investment import sizing
from fcrlab.investment.battery import AppraisedBattery
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name

# The latest year is far off if it differs by both of these shares, or has the other sign.
_FAR_SHARE_OF_NPV, _FAR_SHARE_OF_CAPEX = 0.25, 0.1


def npv_by_price_year(scenarios: pl.DataFrame) -> pl.DataFrame:
    """Each battery's median NPV on each price year, as if its whole life had that year's prices."""
    return (
        scenarios.group_by(*sizing.BATTERY_KEY, "year").agg(pl.col("npv_eur").median()).sort("year")
    )


def describe_price_years(battery: AppraisedBattery, by_year: pl.DataFrame) -> str:
    """One battery's rows of `npv_by_price_year` as text: `2024: 1,200 EUR; 2025: 900 EUR`."""
    rows = by_year.filter(sizing.has_values(battery.parameters)).select("year", "npv_eur").rows()
    return "; ".join(f"{year}: {eur:,.0f} EUR" for year, eur in rows)


def latest_year_notes(batteries: pl.DataFrame, by_price_year: pl.DataFrame) -> Iterator[Note]:
    """A warning if the best battery's NPV on the latest price year lies far from its headline."""
    best = AppraisedBattery.from_row(batteries.row(0, named=True))
    by_year = by_price_year.filter(sizing.has_values(best.parameters))
    year, latest_eur, headline_eur = by_year["year"][-1], by_year["npv_eur"][-1], best.npv_p50_eur
    limit_eur = max(
        _FAR_SHARE_OF_NPV * abs(headline_eur), _FAR_SHARE_OF_CAPEX * best.investment_eur
    )
    if abs(latest_eur - headline_eur) > limit_eur or latest_eur * headline_eur < 0:
        yield Note(
            "latest-year-far-off",
            f"On the prices of the latest year, {year}, the NPV is {latest_eur:,.0f} EUR. The "
            f"headline of {headline_eur:,.0f} EUR is the median of {len(by_year)} price years.",
            level=Level.CRITICAL,
            explanation="Past prices are no forecast.",
            advice=f"To use the latest year alone, give {option_name('year')}. An outlook can then "
            "give the years ahead.",
        )
