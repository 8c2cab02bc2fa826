"""Day-ahead prices, from ENTSO-E's export or a plain table."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from fcrlab.errors import InputError
from fcrlab.nordic.clock import ZONE
from fcrlab.options.naming import named
from fcrlab.reading.files import Member, as_paths, read_each
from fcrlab.reading.layout import Layout, simplified
from fcrlab.reading.numbers import numbers
from fcrlab.reading.once import once
from fcrlab.reading.reader import read_tables
from fcrlab.reading.stamps import Order, instants, wall_clock
from fcrlab.reading.table import Table

_PRICES = ("Day-ahead Price", "Spot price", "Price", "Spot", "Pris")
_NOT_EUR = "Its prices are not in EUR, and fcrlab does not convert."
_LAYOUT = Layout(
    "a table of day-ahead prices",
    required={
        "timestamp": [
            "MTU (CET/CEST)",
            "MTU (UTC)",
            "MTU",
            "timestamp",
            "timestamp UTC",
            "HourUTC",
            "TimeUTC",
            "datetime",
            "datetime UTC",
            "time",
            "Time(Local)",
            "date",
        ],
        "price": [f"{name} {unit}".strip() for unit in ("(EUR/MWh)", "EUR", "") for name in _PRICES]
        + ["EUR/MWh"],
    },
    optional={
        "area": ["Area", "Bidding zone", "Price area", "Zone"],
        "currency": ["Currency"],
        "sequence": ["Sequence"],
    },
)


@once
def read_spot(paths: tuple[str, ...]) -> tuple[pl.DataFrame, list[str]]:
    """`area` (null if the file does not say), `timestamp` and `spot_eur_per_mwh`, by the hour; and
    the notes on them. Where files overlap, the one saved last counts.
    """
    notes: list[str] = []
    found = sorted(
        read_each(as_paths(paths), _read, notes), key=lambda pair: pair[0].stat().st_mtime_ns
    )
    hours = pl.concat(
        frame.with_columns(file=pl.lit(path.name)) for path, frames in found for frame in frames
    ).drop_nulls("spot_eur_per_mwh")
    used = hours.unique(["area", "timestamp"], keep="last")
    replaced = hours.join(used, ["area", "timestamp"], nulls_equal=True).filter(
        pl.col("spot_eur_per_mwh") != pl.col("spot_eur_per_mwh_right")
    )
    notes += [
        f"{count:,} day-ahead prices of {older} are replaced by those of {newer}, saved later."
        for older, newer, count in replaced.group_by("file", "file_right").len().sort("file").rows()
    ]
    return used.drop("file"), notes


def on_hours(spot: pl.DataFrame, area: str, stamps: pl.Series) -> pl.DataFrame:
    """A price for each of the UTC `stamps`. Gaps take the month's mean, or else the year's."""
    own = spot.filter(area=area)
    own = own if len(own) else spot.filter(pl.col("area").is_null())
    price, local = pl.col("spot_eur_per_mwh"), pl.col("timestamp").dt.convert_time_zone(ZONE)
    rows = stamps.to_frame("timestamp").join(
        own.drop("area"), "timestamp", "left", maintain_order="left"
    )
    covered = rows["spot_eur_per_mwh"].count()
    fullest = max(own.group_by(local.dt.year()).len()["len"], default=0)
    # A few stray hours in a file that is mostly another year must not price this one.
    if not covered or covered < min(fullest, len(rows)) / 2:
        held = spot.select(
            pl.format("{} {}", pl.col("area").fill_null("any area"), local.dt.year())
        ).to_series()
        raise InputError(
            f"The day-ahead prices have {covered:,} hours of {area} in "
            f"{rows.select(local.dt.year())[0, 0]}. They "
            f"cover {', '.join(held.unique().sort()) or 'nothing'}. "
            f"Add a file, or choose with {named('area')} and {named('year')}."
        )
    month = local.dt.to_string("%Y-%m")
    return rows.with_columns(
        pl.coalesce(price, price.mean().over(month), price.mean()),
        is_filled=price.is_null(),
        month=month,
    )


def _read(member: Member) -> Sequence[pl.DataFrame]:
    return [_hours(table) for table in read_tables(member, [_LAYOUT])]


def _hours(table: Table) -> pl.DataFrame:
    table.refuse(
        "currency", table.text("currency").str.to_uppercase() != "EUR", f"is not EUR. {_NOT_EUR}"
    )
    # A second sequence is another auction than the coupled one.
    table = table.where(~table.text("sequence").str.contains("[2-9]$").fill_null(False))
    header = simplified(table.headers["timestamp"])
    is_entsoe = header.startswith("mtu")
    order: Order | None = "day first" if is_entsoe else None
    if is_entsoe:
        start = table.text("timestamp").str.replace(r" [-–] .*", "")
        start = start.str.replace(r"\s*\(CEST\)", " +02:00").str.replace(r"\s*\(CET\)", " +01:00")
        table = replace(table, frame=table.frame.with_columns(timestamp=start))
    values = numbers(table, "price").to_series()
    if values.is_null().all():
        raise InputError(f"{table.label} has no price in column {table.headers['price']!r}.")
    # Older exports have an empty row for the hour that spring skips. Autumn's keep their place.
    is_autumn = wall_clock(table, "timestamp", order)["clock"].dt.month() == 10
    table, values = table.where(kept := values.is_not_null() | is_autumn), values.filter(kept)
    area = table.text("area").str.to_uppercase().str.replace_all(r"^BZN\||[\s_]", "")
    table.refuse(
        "area", ~area.str.contains(r"^[A-Z0-9()-]+$"), "is not a bidding zone, such as NO1."
    )
    zone = "UTC" if "utc" in header else ZONE
    stamps = instants(table, "timestamp", zone, area, order=order)
    rows = table.without_repeats(
        pl.DataFrame([area, stamps, values]), ["area", "timestamp"], ["price"]
    )
    hour = pl.col("timestamp").dt.truncate("1h")
    return (
        rows.sort("timestamp").group_by("area", hour).agg(spot_eur_per_mwh=pl.col("price").mean())
    )
