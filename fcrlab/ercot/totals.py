"""Days added up to months and years."""

import calendar
from typing import NamedTuple

import polars as pl

from fcrlab.ercot import checks
from fcrlab.ercot.settlement import STREAMS, sum_or_null
from fcrlab.notes import Note


class Revenue(NamedTuple):
    """What ERCOT batteries earned by year, month and day, with the data checks and the notes.

    The frames are the tables `ercot_years`, `ercot_months`, `ercot_checks` and `ercot_days`.
    """

    years: pl.DataFrame
    months: pl.DataFrame
    checks: pl.DataFrame
    days: pl.DataFrame
    notes: list[Note]


def total_by_year(days: pl.DataFrame, findings: pl.DataFrame) -> dict[int, Revenue]:
    """Add up ERCOT batteries' daily revenue and data checks into a `Revenue` for each year.

    The days are those of one settlement method.

    usd_per_kw_year = total_usd / (1000 * capacity_mw) * days in the year / days covered
    """
    year = pl.col("day").dt.year()
    return {
        number: _year_totals(days.filter(year == number), findings.filter(year == number))
        for number in days["day"].dt.year().unique().sort()
    }


def _year_totals(days: pl.DataFrame, findings: pl.DataFrame) -> Revenue:
    first = days.row(0, named=True)
    method, year = first["method"], first["day"].year
    span = days.select(pl.date_range(pl.col("day").min(), pl.col("day").max()))
    absent = checks.CheckLog()
    absent.add(checks.NO_FILES)
    gaps = span.join(days, "day", "anti").join(absent.to_frame(), how="cross")
    findings = pl.concat([findings, gaps], how="diagonal").with_columns(
        method=pl.lit(method), year=year
    )

    def totals(*by: pl.Expr) -> pl.DataFrame:
        groups = days.sort("day").group_by("resource", pl.lit(year).alias("year"), *by, "method")
        return groups.agg(
            *map(sum_or_null, (*STREAMS, "total_usd")),
            pl.col("capacity_mw").max(),
            days=pl.len(),
            partial_days=pl.col("is_partial").sum(),
            is_partial=pl.col("is_partial").any(),
        )

    per_kw = pl.col("total_usd") / (1000 * pl.col("capacity_mw"))
    whole_year = (365 + calendar.isleap(year)) / pl.col("days")
    years = totals().with_columns(
        usd_per_kw_year=pl.when(pl.col("capacity_mw") > 0).then(per_kw * whole_year)
    )
    loads = pl.col("load_resource", "load_certainty").drop_nulls().unique().sort().str.join(", ")
    years = years.join(
        days.group_by("resource").agg(loads).with_columns(pl.exclude("resource").replace("", None)),
        "resource",
    )
    months = totals(pl.col("day").dt.to_string("%Y-%m").alias("month"))
    findings = findings.sort("day", "finding", "resource", "amount", "detail")
    return Revenue(years.sort("resource"), months.sort("resource", "month"), findings, days, [])
