"""Hourly reserve prices in one shape, whoever published them."""

from collections.abc import Iterable

import polars as pl

from fcrlab.nordic.clock import local
from fcrlab.reading.table import Table

PRODUCTS = ("fcr_n", "fcr_d_up", "fcr_d_down")
PRICE_COLUMNS = tuple(f"{product}_price_eur_per_mw" for product in PRODUCTS)
VOLUME_COLUMNS = tuple(f"{product}_volume_mw" for product in PRODUCTS)
VALUE_COLUMNS = (*PRICE_COLUMNS, *VOLUME_COLUMNS)


def hourly_prices(table: Table, rows: pl.DataFrame, source: str, notes: list[str]) -> pl.DataFrame:
    """One row for each area and hour, from `rows` that line up with the table's.

    `rows` has `area`, `timestamp` and some of `VALUE_COLUMNS`. Quarter hours are averaged.
    """
    values = [name for name in VALUE_COLUMNS if name in rows]
    for name in set(values) & set(VOLUME_COLUMNS):
        table.refuse(name, rows[name] < 0, "is a negative volume. Correct it.")
    table.refuse(
        table.layout.key,
        rows["timestamp"] != rows["timestamp"].dt.truncate("15m"),
        "is not the start of an hour or a quarter hour. Correct it.",
    )
    rows = table.without_repeats(rows.with_columns(local()), ["area", "timestamp"], values)
    rows = rows.with_columns(pl.col("timestamp").dt.convert_time_zone("UTC"))

    hour = pl.col("timestamp").dt.truncate("1h")
    hours = rows.sort("timestamp").group_by("area", hour, maintain_order=True)
    hourly = hours.agg(
        pl.col(values).mean(),
        is_partial=(pl.col("timestamp") != hour).any() & pl.col(values[0]).count().is_between(1, 3),
    )
    if partial := hourly["is_partial"].sum():
        notes.append(
            f"{table.label}: {partial:,} hours lack a quarter's "
            "price, and take the mean of the rest."
        )
    return hourly.select(
        pl.lit(source).alias("source"),
        local().dt.year().alias("year"),
        "area",
        "timestamp",
        *(
            name if name in values else pl.lit(None, pl.Float64).alias(name)
            for name in VALUE_COLUMNS
        ),
    ).sort("area", "timestamp")


def merged(oldest_first: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Join price frames. A newer one replaces every hour from its first to its last, by area."""
    result, *newer = oldest_first
    series = ["source", "year", "area"]
    for frame in newer:
        stamp = pl.col("timestamp")
        spans = frame.group_by(series).agg(first=stamp.min(), last=stamp.max())
        kept = result.join(spans, on=series, how="left").filter(
            ~stamp.is_between(pl.col("first"), pl.col("last")).fill_null(False)
        )
        result = pl.concat([kept.select(frame.columns), frame])
    return result.sort(*series, "timestamp")
